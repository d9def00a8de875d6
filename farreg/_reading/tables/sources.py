"""Any supported source to a `Table`. A format is the bytes that its files start with, and a `Format` function."""

import gzip
import io
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from farreg._reading.options import MAX_FILE_BYTES, Options, check_size
from farreg._reading.tables.frames import from_array, from_frame
from farreg._reading.tables.header import find_table
from farreg._reading.tables.nem12 import nem12_table
from farreg._reading.tables.rows import Rows
from farreg._reading.tables.table import Table
from farreg._reading.tables.text import split_text
from farreg._reading.tables.workbook import read_workbook
from farreg._series.tables import arrow_to_pandas, as_pandas

Format = Callable[[bytes, Options, list[str]], Table | Rows]


def load_table(source: Any, options: Options, notes: list[str]) -> Table:
    source = as_pandas(source)
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        return from_frame(source)
    if isinstance(source, np.ndarray):
        return from_array(source)
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"Cannot read a {type(source).__name__}. Give a path, or a pandas, polars or Arrow table.")
    if (path := Path(source).expanduser()).is_dir():
        raise ValueError(f"{path} is a folder. Give the path of a file.")
    with path.open("rb") as file:
        data = _within_limit(file)
    # Go by the first bytes, as exports often have the wrong extension.
    found = next(read for start, read in _FORMATS.items() if data.startswith(start))(data, options, notes)
    if isinstance(found, Table):
        return found
    return nem12_table(found, notes) or find_table(found, options, notes)


def _within_limit(file: IO[bytes] | gzip.GzipFile) -> bytes:
    if len(data := file.read(MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
        raise ValueError(
            f"The file is over the limit of {MAX_FILE_BYTES // 10**6} MB. Save a shorter span or fewer columns."
        )
    return data


@contextmanager
def _damage_reported(format_name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # A damaged file can fail anywhere in a parser. Our own messages are sentences, and pass through.
        if type(error) is ValueError and str(error).endswith("."):
            raise
        raise ValueError(f"The {format_name} file is damaged or cut short. Save it again.") from error


def _gzip(data: bytes, options: Options, notes: list[str]) -> Rows:
    with _damage_reported("gzip"), gzip.open(io.BytesIO(data)) as packed:
        data = _within_limit(packed)
    return split_text(data, options, notes)


def _zip(data: bytes, options: Options, notes: list[str]) -> Rows:
    """A workbook, or one packed text file."""
    with _damage_reported("zip or xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if "content.xml" in names or any(name.startswith("xl/") for name in names):
            return read_workbook(data, "ods" if "content.xml" in names else "xlsx", options.sheet, notes)
        if len(names) != 1 or not names[0].lower().endswith((".csv", ".tsv", ".txt", ".dat")):
            raise ValueError("The archive is neither a workbook nor one text file. Unpack it.")
        data = _within_limit(archive.open(names[0]))
    return split_text(data, options, notes)


def _xls(data: bytes, options: Options, notes: list[str]) -> Rows:
    return read_workbook(data, "xls", options.sheet, notes)


def _parquet(data: bytes, options: Options, notes: list[str]) -> Table:
    from pyarrow.parquet import ParquetFile

    with _damage_reported("Parquet"), ParquetFile(io.BytesIO(data)) as file:
        check_size(file.metadata.num_rows * file.metadata.num_columns, "The file")
        table = file.read(use_threads=False)
        table.validate(full=True)
        return from_frame(arrow_to_pandas(table))


def _npy(data: bytes, options: Options, notes: list[str]) -> Table:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:
        raise ValueError(
            "The npy file is damaged or holds pickled objects, which are never loaded. Save it as floats."
        ) from error
    return from_array(array)


_FORMATS: dict[bytes, Format] = {
    b"PK\x03\x04": _zip,
    b"\xd0\xcf\x11\xe0": _xls,
    b"PAR1": _parquet,
    b"\x93NUMPY": _npy,
    b"\x1f\x8b": _gzip,
    b"": split_text,
}
