"""A file or a frame to a DataFrame with named columns, and its times to numbers."""

import csv
import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.common import get_handle

from farreg._data.reader.read import read_numbers
from farreg._data.reader.text import decode
from farreg._support.arrays import Array
from farreg._support.files import original_text
from farreg._support.warned import silenced

_DELIMITERS = ",;\t|"


def as_frame(source: Any, notes: list[str]) -> pd.DataFrame:
    if isinstance(source, str | os.PathLike):
        table = _read(Path(source).expanduser(), notes)
    elif hasattr(source, "to_pandas"):
        table = source.to_pandas()
    elif isinstance(source, pd.DataFrame | dict | np.ndarray):
        table = pd.DataFrame(source)
    else:
        raise ValueError(f"Cannot judge a {type(source).__name__}. Give a path, or a pandas, polars or Arrow table.")
    if named := [name for name in table.index.names if name is not None and name not in table.columns]:
        table = table.reset_index(named)
    elif isinstance(table.index, pd.DatetimeIndex) and "time" not in table:
        table = table.reset_index(names="time")
    table = table.reset_index(drop=True).rename(columns=lambda name: str(name).strip())
    if table.empty:
        raise ValueError("The table has no rows.")
    for name in table.columns[table.columns.duplicated()]:
        raise ValueError(f"Two columns are named {name!r}. Give each its own name, in the first row.")
    return table


def _read(path: Path, notes: list[str]) -> pd.DataFrame:
    with path.open("rb") as file:
        start = file.read(4)
    try:
        if start == b"PAR1":
            return pd.read_parquet(path)
        if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
            return pd.read_excel(path, engine="calamine")
        with get_handle(path, "rb", compression="infer", is_text=False) as unpacked:
            return _read_text(decode(unpacked.handle.read(), None, notes))
    except Exception as error:  # a damaged file can fail anywhere in a parser
        raise ValueError(f"{path} is no table with names in its first row. {str(error).strip()}") from error


def _read_text(text: str) -> pd.DataFrame:
    header = next((line for line in io.StringIO(text, newline=None) if line.strip()), "")
    delimiter = max(_DELIMITERS, key=lambda mark: len(next(csv.reader([header], delimiter=mark))))
    # All is text at first: the series "007" is not 7, and "NA" may be Namibia.
    rows = pd.read_csv(io.StringIO(text), sep=delimiter, header=None, dtype=str, na_filter=False)
    rows = rows[(rows != "").any(axis=1)]
    return rows[1:].set_axis([original_text(name) for name in rows.iloc[0]], axis=1)


def as_numbers(cells: pd.Series) -> Array | None:
    """None for a column of words or times."""
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(float, na_value=np.nan)
    if cells.dtype.kind in "Mmb":
        return None
    try:
        return cells.mask(cells == "").astype(float).to_numpy()
    except (ValueError, TypeError):
        pass
    try:
        return read_numbers(cells)
    except ValueError as error:  # its remedy is a flag of the other commands
        raise ValueError(f"{str(error).split('. ')[0]}. Save plain numbers.") from None


def in_time_order(columns: list[pd.Series]) -> list[Array]:
    """The rank of each cell among all their times. Labels that are no times keep the order in which they come."""
    for cells in columns:
        if (lacking := cells.isna() | (cells.astype(str) == "" if cells.dtype.kind in "OU" else False)).any():
            raise ValueError(f"Row {lacking.argmax() + 1} has nothing in the column {cells.name!r}.")
    codes, labels = pd.factorize(pd.concat(columns, ignore_index=True))
    ranks = pd.factorize(_times(pd.Series(labels), len(columns) > 1), sort=True)[0]
    return np.split(ranks[codes], len(columns))


def _times(labels: pd.Series, must_be_times: bool) -> pd.Series:
    if labels.dtype.kind in "iufMm" or isinstance(labels.dtype, pd.PeriodDtype):
        return labels
    texts = labels.astype(str)
    if (numbers := pd.to_numeric(texts, errors="coerce")).notna().all():
        return numbers
    spellings: list[dict[str, Any]] = [{"format": "ISO8601"}, {"dayfirst": False}, {"dayfirst": True}]
    with silenced():
        for tried in (spellings[:1], spellings[1:]):
            found = [pd.to_datetime(texts, errors="coerce", utc=True, **spelling) for spelling in tried]
            if whole := [times for times in found if times.notna().all()]:
                return min(whole, key=lambda times: times.max() - times.min())  # days taken for months lie far apart
    if must_be_times:
        raise ValueError(
            f"The times and cut-offs, such as {texts.iloc[0]!r}, must all be numbers or dates of one form."
        )
    return pd.Series(range(len(labels)))
