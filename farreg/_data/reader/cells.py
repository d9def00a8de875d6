"""What a cell holds: a number in any spelling, a date, a time of day, text or nothing."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from enum import Enum, auto
from functools import lru_cache
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from farreg._data.time.spelling import NUMBER_AND_YEAR, YEAR_AND_NUMBER, date_fields, split_stamp, yearless_fields
from farreg._support.arrays import Array
from farreg._support.text import FOOTNOTE, is_missing, tidy, unmarked

_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[+-]?)[$€£¥]? ?(?P<digits>[+-]?[.,]?\d(?:[\d.,']| (?=\d{3}))*(?:[eE][+-]?\d+)?)"
    r"(?P<space> ?)(?P<unit>[$€£¥%]|(?i:thousand|[mb]illion)"
    r"|°?[^\W\d_]{1,4}[23]?(?:/[^\W\d_]{1,2}[23]?)?\.?|°)?(?(open)\))"
    rf"(?P<flag>{FOOTNOTE}| ?[(\[][^\W\d_]{{2}}[)\]]|(?<=\D) [bcdefnprsuz]{{1,3}})?"
)
# By decimal mark. The groups of two are India's lakh and crore.
STYLES = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group} ']\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}


class Kind(Enum):
    MISSING = auto()
    NUMBER = auto()
    DATE = auto()  # with or without a time of day
    CLOCK = auto()
    TEXT = auto()


@lru_cache(maxsize=4096, typed=True)
def kind_of(cell: object) -> Kind:
    if isinstance(cell, Real):
        return Kind.NUMBER if cell == cell else Kind.MISSING
    text = tidy(str(cell))
    if is_missing(text):
        return Kind.MISSING
    if re.fullmatch(r"[+-]?\d*[.,]?\d+|<\d+|\d+\+", text):  # <1 and 85+ are ages
        return Kind.NUMBER
    date, clock, _ = split_stamp(text)
    if date and (date_fields(date) or _may_be_week(date) or (clock is not None and yearless_fields(date))):
        return Kind.DATE
    if not date and clock is not None:
        return Kind.CLOCK
    return Kind.NUMBER if split_number(text) else Kind.TEXT


def _may_be_week(text: str) -> bool:
    """Whether this is a year with a week or a span's end, as in 2019/20. With a space, 2019 20 may be a number."""
    return bool(NUMBER_AND_YEAR.fullmatch(text) or (YEAR_AND_NUMBER.fullmatch(text) and text[4] in "-–_/"))


def common_kind(cells: Iterable[object]) -> Kind:
    """Return the kind of a column, given a sample that may hold a header and some stray words."""
    cells = list(cells)
    kinds = [kind_of(cell) for cell in cells]
    counts = Counter(kind for kind in kinds if kind not in (Kind.MISSING, Kind.TEXT))
    words = {cell for cell, kind in zip(cells, kinds, strict=True) if kind is Kind.TEXT}
    if not counts:
        return Kind.TEXT if words else Kind.MISSING
    # On a tie the later cell wins, as the earlier one may be the header.
    kind, count = max(reversed(counts.items()), key=lambda item: item[1])
    return kind if count >= len(words) else Kind.TEXT


class Numeral(NamedTuple):
    digits: str  # with their sign
    unit: str  # or scale, or flag: only the column can tell
    flag: str
    is_spaced: bool


def split_number(text: str) -> Numeral | None:
    """The parts of a number such as `-1,200.5 kW`, `$3`, `1.16M`, `12.3 (p)` or the accountant's `(12)`."""
    if text.endswith("-"):  # as SAP writes negative numbers
        text = "-" + text[:-1]
    if (match := _NUMBER.fullmatch(text.replace("–", "-"))) is None:
        return None
    digits = ("-" if match["open"] else match["sign"]) + match["digits"]
    return Numeral(digits, (match["unit"] or "").rstrip("."), (match["flag"] or "").strip(), bool(match["space"]))


def to_float(digits: str, mark: str) -> float | None:
    with suppress(ValueError):
        if STYLES[mark].fullmatch(digits):
            return float(re.sub(r"[ ',]" if mark == "." else r"[ '.]", "", digits).replace(",", "."))
    return None


def bare_numbers(cells: pd.Series, mark: str) -> Array:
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


def _floats(texts: pa.Array) -> Array:
    return np.require(pc.cast(texts, pa.float64()), requirements="W")  # Arrow may lend its own memory


def loose_numbers(cells: pd.Series) -> Array:
    """Read a column of times or row numbers, which has no thousands separators. Text becomes NaN."""
    numbers = bare_numbers(cells.str.replace(",", ".") if cells.dtype.kind == "U" else cells, ".")
    if cells.dtype.kind in "OU" and (failed := np.isnan(numbers)).any():
        codes, distinct = pd.factorize(cells[failed], use_na_sentinel=False)
        texts = pd.Series([unmarked(str(cell)).replace(",", ".") for cell in distinct.tolist()], dtype=object)
        numbers[failed] = pd.to_numeric(texts, errors="coerce").to_numpy(float)[codes]
    # Beyond 64-bit integers a number is neither a time nor a count.
    return np.where(np.abs(numbers) < 9e18, numbers, np.nan)
