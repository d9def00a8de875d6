"""The container: a NumPy .npz archive, whose arrays are read by name and only within a limit of size."""

import math
import os
import zipfile
from collections.abc import Iterator, Mapping
from typing import IO, Any, TypeAlias

import numpy as np

from farreg._support.arrays import Array
from farreg._support.checks import TooLargeError
from farreg._support.files import atomic_path

# Measured numbers hardly compress, so a real model stays far below this ratio. Zeros reach 1,000.
_ALWAYS_ALLOWED, _LARGEST_RATIO = 256 * 2**20, 100
Header: TypeAlias = dict[str, Any]
Arrays: TypeAlias = Mapping[str, Array]


def write_archive(path: str | os.PathLike[str], header: str, arrays: dict[str, Array]) -> None:
    members: dict[str, Any] = {"header": np.frombuffer(header.encode(), np.uint8), **arrays}
    # Past the size that always opens, compression could take the file over the ratio.
    is_large = sum(array.nbytes for array in members.values()) > _ALWAYS_ALLOWED / 2
    with atomic_path(path) as scratch, open(scratch, "wb") as file:
        (np.savez if is_large else np.savez_compressed)(file, **members)


class Archive(Mapping[str, Array]):
    """An array is unpacked only when it is asked for, and all together only up to `limit` bytes."""

    def __init__(self, file: IO[bytes], limit: int | None) -> None:
        if limit is None:
            limit = max(_ALWAYS_ALLOWED, _LARGEST_RATIO * os.fstat(file.fileno()).st_size)
        self._zip, self._limit, self._unpacked = zipfile.ZipFile(file), limit, 0
        self._members = {member.filename.removesuffix(".npy"): member for member in self._zip.infolist()}
        for member in self._members.values():
            self._zip.open(member).close()  # fails if the directory's name for it is not its own

    def rename(self, old_names: dict[str, str]) -> None:
        """From now on each key gives the array of its old name."""
        self._members = {name: self._members[old] for name, old in old_names.items()}

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def __getitem__(self, name: str) -> Array:
        member = self._members[name]
        self._unpacked += max(member.file_size, self._declared_size(member))
        if self._unpacked > self._limit:
            raise TooLargeError(
                f"{self._zip.filename} would unpack to more than the limit of {self._limit / 2**20:,.0f} MiB. "
                "If you trust the file, raise the limit with load(path, max_bytes=...)."
            )
        with self._zip.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    def _declared_size(self, member: zipfile.ZipInfo) -> int:
        """NumPy allocates what an array's own header claims, before it reads."""
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("zipfile cannot bound what other kinds of compression unpack to.")
        with self._zip.open(member) as file:
            if np.lib.format.read_magic(file) != (1, 0):
                raise ValueError("Models hold arrays of NumPy's first format only.")
            shape, _, kind = np.lib.format.read_array_header_1_0(file)
        return abs(math.prod(shape)) * max(kind.itemsize, 1)
