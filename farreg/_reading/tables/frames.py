"""Arrays and data frames to a `Table`."""

from typing import Any

import numpy as np
import pandas as pd

from farreg._reading.options import check_size
from farreg._reading.tables.table import TEXT, Table, make_column
from farreg._reading.tables.workbook import plain_cell
from farreg._time.labels import are_labels, are_years

LABELS = "farreg labels"  # in a DataFrame's attrs: columns that may give times or keys, but no values


def from_array(array: Any) -> Table:
    check_size(array.size, "The array")
    if array.dtype.names and array.ndim == 1:
        return from_frame(pd.DataFrame(np.array(array)))
    if array.dtype.kind not in "iuf" or not 1 <= array.ndim <= 3 or not array.size:
        raise ValueError(
            f"The array has shape {array.shape} and type {array.dtype}. "
            "Give real numbers shaped (curves, points) or (curves, points, channels)."
        )
    values = np.ma.filled(array.astype(float), np.nan).reshape(len(array), -1)
    names: list[str] | None = ["value"] if array.ndim == 1 else None
    if array.ndim == 3:
        names = [f"channel {channel + 1} {point}" for point, channel in np.ndindex(array.shape[1:])]
    return from_frame(pd.DataFrame(np.array(values), columns=names))


def from_frame(frame: pd.DataFrame) -> Table:
    check_size(frame.size, "The table")
    if frame.empty:
        raise ValueError("The table is empty.")
    named = []
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        years = index.dtype.kind in "iu" and are_years(index)
        if are_labels(index):
            unnamed = "year" if years else "date" if index.dtype.kind in "iu" else "index"
            unnamed = "time" if index.dtype.kind in "fMm" else unnamed
            if name is None or name not in frame.columns:
                named.append((unnamed if name is None else str(name), pd.Series(index)))
    labels = (*frame.attrs.get(LABELS, ()), *(name for name, _ in named))
    named += [(_label(label), cells) for label, cells in frame.items()]
    columns = [make_column(name, _plain(cells.reset_index(drop=True))) for name, cells in named]
    return Table(columns, np.arange(1, len(frame) + 1), labels=labels)


def _label(label: Any) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(str(plain_cell(part)).strip() for part in parts).strip()


def _plain(cells: pd.Series) -> pd.Series:
    """Reduce pandas' many types to numbers, times, text and Python objects."""
    if isinstance(cells.dtype, pd.PeriodDtype):
        return cells.dt.start_time
    own_type = cells.dtype.categories.dtype if isinstance(cells.dtype, pd.CategoricalDtype) else cells.dtype
    if own_type.kind in "iu" and not isinstance(cells.dtype, np.dtype):
        whole = pd.Series(pd.array(cells.astype(object).where(cells.notna(), None).tolist()))
        if whole.notna().any() and whole.abs().max() > 2**53:  # floats would merge such keys
            return whole
        return pd.Series(whole.to_numpy(float, na_value=np.nan) if whole.hasnans else whole.to_numpy(np.int64))
    if isinstance(cells.dtype, pd.ArrowDtype | pd.CategoricalDtype):
        cells = pd.Series(cells.astype(object).where(cells.notna(), None).tolist())
    if cells.dtype.kind in "Mm" or (cells.dtype.kind in "iuf" and isinstance(cells.dtype, np.dtype)):
        return cells
    if cells.dtype.kind in "iuf":
        return pd.Series(cells.to_numpy(float, na_value=np.nan))
    if pd.api.types.infer_dtype(cells) == "string":
        return cells.astype(TEXT).fillna("")
    return pd.Series([plain_cell(c) for c in cells.astype(object).where(cells.notna(), None)], dtype=object)
