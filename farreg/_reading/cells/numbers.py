"""Numbers written as text: one cell, or a whole column at once."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from farreg._support.text import unmarked

Floats = NDArray[np.float64]

# By decimal mark. The groups of two are India's lakh and crore.
STYLES = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group} ']\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}


def to_float(digits: str, mark: str) -> float | None:
    with suppress(ValueError):
        if STYLES[mark].fullmatch(digits):
            return float(re.sub(r"[ ',]" if mark == "." else r"[ '.]", "", digits).replace(",", "."))
    return None


def bare_numbers(cells: pd.Series, mark: str) -> Floats:
    """Convert the cells that hold nothing but a number, which is nearly all. The others are NaN."""
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(float, copy=True, na_value=np.nan)
    if cells.dtype.kind != "U":
        return np.array([cell if isinstance(cell, int | float) else np.nan for cell in cells], dtype=float)
    texts = pa.array(cells)
    # A failing cast is slow, so a sample goes first.
    with suppress(pa.ArrowInvalid):
        if mark == ".":
            pc.cast(texts[:100], pa.float64())
            return _floats(texts)
    group = "," if mark == "." else "."
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+)"
    texts = pc.if_else(pc.match_substring_regex(texts, rf"^-?{whole}([{mark}]\d*)?([eE][+-]?\d+)?$"), texts, "nan")
    return _floats(pc.replace_substring(pc.replace_substring(texts, group, ""), mark, "."))


def _floats(texts: pa.Array) -> Floats:
    return np.require(pc.cast(texts, pa.float64()), requirements="W")  # Arrow may lend its own memory


def loose_numbers(cells: pd.Series) -> Floats:
    """Read a column of times or row numbers, which has no thousands separators. Text becomes NaN."""
    numbers = bare_numbers(cells.str.replace(",", ".") if cells.dtype.kind == "U" else cells, ".")
    if cells.dtype.kind in "OU" and (failed := np.isnan(numbers)).any():
        codes, distinct = pd.factorize(cells[failed], use_na_sentinel=False)
        texts = pd.Series([unmarked(str(cell)).replace(",", ".") for cell in distinct.tolist()], dtype=object)
        numbers[failed] = pd.to_numeric(texts, errors="coerce").to_numpy(float)[codes]
    # Beyond 64-bit integers a number is neither a time nor a count.
    return np.where(np.abs(numbers) < 9e18, numbers, np.nan)
