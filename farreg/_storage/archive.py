"""The container: a NumPy .npz archive, whose arrays are read only within a limit of size."""

import io
import json
import math
import os
import zipfile
from typing import IO, Any, TypeAlias

import numpy as np

from farreg._support.arrays import Array
from farreg._support.files import atomic_path

# Measured numbers hardly compress, so a real model stays far below this ratio. Zeros reach 1,000.
_ALWAYS_ALLOWED, _LARGEST_RATIO = 256 * 2**20, 100
Header: TypeAlias = dict[str, Any]
Arrays: TypeAlias = dict[str, Array]


class TooLargeToOpenError(Exception):
    pass


def default_limit(file_size: int) -> int:
    return max(_ALWAYS_ALLOWED, _LARGEST_RATIO * file_size)


def write_archive(path: str | os.PathLike[str], header: str, arrays: dict[str, Array]) -> None:
    members: dict[str, Any] = {"header": np.frombuffer(header.encode(), np.uint8), **arrays}
    # Past the size that always opens, compression could take the file over the ratio.
    is_large = sum(array.nbytes for array in members.values()) > _ALWAYS_ALLOWED / 2
    with atomic_path(path) as scratch, open(scratch, "wb") as file:
        (np.savez if is_large else np.savez_compressed)(file, **members)


def read_archive(file: IO[bytes], limit: int) -> tuple[Header, Arrays]:
    """Every array is read to its end, where zipfile compares its checksum."""
    with zipfile.ZipFile(file) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        if sum(_unpacked_size(archive, member) for member in members.values()) > limit:
            raise TooLargeToOpenError
        arrays = {name: np.load(io.BytesIO(archive.read(member))) for name, member in members.items()}
    return json.loads(arrays.pop("header").tobytes()), arrays


def _unpacked_size(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    """NumPy allocates what an array's own header claims, before it reads."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("zipfile cannot bound what other kinds of compression unpack to.")
    with archive.open(member) as file:
        if np.lib.format.read_magic(file) != (1, 0):
            raise ValueError("Models hold arrays of NumPy's first format only.")
        shape, _, kind = np.lib.format.read_array_header_1_0(file)
    return max(member.file_size, abs(math.prod(shape)) * max(kind.itemsize, 1))
