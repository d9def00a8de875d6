"""Any supported source to a `Table`."""

import gzip
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from farreg._reading.options import MAX_FILE_BYTES, Options, check_size
from farreg._reading.tables.header import find_table
from farreg._reading.tables.table import Table, make_column
from farreg._reading.tables.text import split_text
from farreg._reading.tables.workbook import plain_cell, read_workbook

_TOO_LARGE = f"The file is over the limit of {MAX_FILE_BYTES // 10**6} MB. Save a shorter span or fewer columns."


def load_table(source: Any, options: Options, notes: list[str]) -> Table:
    if isinstance(source, pd.Series):
        return _from_frame(source.to_frame("value" if source.name is None else source.name))
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    if isinstance(source, np.ndarray):
        return _from_array(source)
    if isinstance(source, str | os.PathLike):
        return _from_file(Path(source).expanduser(), options, notes)
    raise ValueError(f"Cannot read a {type(source).__name__}. Give a path, a pandas Series or a DataFrame.")


def _from_file(path: Path, options: Options, notes: list[str]) -> Table:
    """Go by the first bytes, as exports often have the wrong extension."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give the path of a file.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(_TOO_LARGE)
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if data.startswith(b"PK\x03\x04"):
        with _damage_reported("xlsx"):
            cells = read_workbook(path, options.sheet, notes)
        return find_table(cells, None, options, notes)
    if data.startswith(b"PAR1"):
        return _from_frame(_read_parquet(path))
    if data.startswith(b"\x93NUMPY"):
        return _from_array(_read_npy(path))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("The file is an old or password-protected Excel file. Save it as xlsx or CSV.")
    if data.startswith(b"\x1f\x8b"):
        with _damage_reported("gzip"), gzip.open(path) as packed:
            data = packed.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(_TOO_LARGE)
    rows, delimiter = split_text(data, options, notes)
    return find_table(rows, delimiter, options, notes)


@contextmanager
def _damage_reported(format_name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # A damaged file can fail anywhere in a parser. Our own messages are sentences, and pass through.
        if type(error) is ValueError and str(error).endswith("."):
            raise
        raise ValueError(f"The {format_name} file is damaged or cut short. Save it again.") from error


def _read_parquet(path: Path) -> pd.DataFrame:
    from pyarrow.parquet import ParquetFile

    with _damage_reported("Parquet"), ParquetFile(path) as file:
        check_size(file.metadata.num_rows * file.metadata.num_columns, "The file")
        return file.read().to_pandas()


def _read_npy(path: Path) -> Any:
    try:
        # Mapping checks the stated shape against the file's size before any memory is taken.
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:
        raise ValueError(
            "The npy file is damaged or holds pickled objects, which are never loaded. Save it as floats."
        ) from error


def _from_array(array: Any) -> Table:
    check_size(array.size, "The array")
    if array.dtype.names and array.ndim == 1:
        return _from_frame(pd.DataFrame(np.array(array)))
    if array.dtype.kind not in "iuf" or not 1 <= array.ndim <= 3 or not array.size:
        raise ValueError(
            f"The array has shape {array.shape} and type {array.dtype}. "
            "Give real numbers shaped (curves, points) or (curves, points, channels)."
        )
    values = np.ma.filled(array.astype(float), np.nan).reshape(len(array), -1)
    names: list[str] | None = ["value"] if array.ndim == 1 else None
    if array.ndim == 3:
        names = [f"channel {channel + 1} {point}" for point, channel in np.ndindex(array.shape[1:])]
    return _from_frame(pd.DataFrame(np.array(values), columns=names))


def _from_frame(frame: pd.DataFrame) -> Table:
    check_size(frame.size, "The table")
    if frame.empty:
        raise ValueError("The table is empty.")
    named = []
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        years = index.dtype.kind in "iu" and 1700 < index.min() <= index.max() < 2200
        # Whole numbers without a name are only pandas' row labels.
        if name is not None or index.dtype.kind not in "iu" or years:
            unnamed = "year" if years else "time" if index.dtype.kind in "fMm" else "index"
            if name is None or name not in frame.columns:
                named.append((unnamed if name is None else str(name), pd.Series(index)))
    named += [(_label(label), cells) for label, cells in frame.items()]
    columns = [make_column(name, _plain(cells.reset_index(drop=True))) for name, cells in named]
    return Table(columns, np.arange(1, len(frame) + 1))


def _label(label: Any) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(str(plain_cell(part)).strip() for part in parts).strip()


def _plain(cells: pd.Series) -> pd.Series:
    """Reduce pandas' many types to numbers, times and Python objects."""
    if isinstance(cells.dtype, pd.PeriodDtype):
        return cells.dt.start_time
    if isinstance(cells.dtype, pd.ArrowDtype | pd.CategoricalDtype):
        cells = pd.Series(cells.astype(object).where(cells.notna(), None).tolist())
    if cells.dtype.kind in "Mm" or (cells.dtype.kind in "iuf" and isinstance(cells.dtype, np.dtype)):
        return cells
    if cells.dtype.kind in "iuf":
        return pd.Series(cells.to_numpy(float, na_value=np.nan))
    return pd.Series([plain_cell(c) for c in cells.astype(object).where(cells.notna(), None)], dtype=object)
