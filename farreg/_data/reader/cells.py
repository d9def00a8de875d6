"""The grammar of a number's cell: a sign, a currency, the digits, a unit or a scale, and a flag.

What one cell looks like: missing, a number, a date, a clock time or text.

Numbers written as text: one cell, or a whole column at once.
"""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from numbers import Real
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from farreg._data.time.spelling import NUMBER_AND_YEAR, YEAR_AND_NUMBER, date_fields, split_stamp, yearless_fields
from farreg._support.text import FOOTNOTE, is_missing, tidy, unmarked

_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[+-]?)[$€£¥]? ?(?P<digits>[+-]?[.,]?\d(?:[\d.,']| (?=\d{3}))*(?:[eE][+-]?\d+)?)"
    r"(?P<space> ?)(?P<unit>[$€£¥%]|(?i:thousand|[mb]illion)"
    r"|°?[^\W\d_]{1,4}[23]?(?:/[^\W\d_]{1,2}[23]?)?\.?|°)?(?(open)\))"
    rf"(?P<flag>{FOOTNOTE}| ?[(\[][^\W\d_]{{2}}[)\]]|(?<=\D) [bcdefnprsuz]{{1,3}})?"
)
_SCALES = {"k": 1e3, "tsd": 1e3, "m": 1e6, "mn": 1e6, "mln": 1e6, "mio": 1e6, "b": 1e9, "bn": 1e9, "mrd": 1e9}
_SCALES |= {"t": 1e12, "tn": 1e12, "thousand": 1e3, "million": 1e6, "billion": 1e9}
# A lone m may be metres, and so needs another scale beside it. So does any letter after a space.
_SURE_SCALE = re.compile("[KkMB]|(?i:tsd|mn|mln|mio|bn|mrd|tn|thousand|[mb]illion)")
_IN_KELVIN = re.compile(r"temp|kelvin|[(\[_]k\b", re.IGNORECASE)
_FLAG = re.compile("[bcdefinprsuxz]{1,3}|[AEFPRU]")  # such as break, estimated, provisional and revised
_CURRENCIES = {"", "%", "€", "$"}


class Numeral(NamedTuple):
    digits: str  # with their sign
    unit: str  # or scale, or flag: only the column can tell
    flag: str
    is_spaced: bool


def split_number(text: str) -> Numeral | None:
    """Of `-1,200.5 kW`, `$3`, `1.16M`, `12.3 (p)` or the accountant's `(12)`."""
    if text.endswith("-"):  # as SAP writes negative numbers
        text = "-" + text[:-1]
    if (match := _NUMBER.fullmatch(text.replace("–", "-"))) is None:
        return None
    digits = ("-" if match["open"] else match["sign"]) + match["digits"]
    return Numeral(digits, (match["unit"] or "").rstrip("."), (match["flag"] or "").strip(), bool(match["space"]))


@dataclass(frozen=True)
class Suffixes:
    """What the letters after the numbers of one column are. Any that is none of these is the column's unit."""

    scales: dict[str, float]
    flags: set[str]
    stray: set[str]  # units other than the column's

    @classmethod
    def of(cls, numerals: Iterable[Numeral], has_bare_numbers: bool, name: str) -> Self:
        numerals = list(numerals)
        counts = Counter(each.unit for each in numerals)
        units, has_bare_numbers = set(counts) - {""}, has_bare_numbers or "" in counts
        scales = {unit: _SCALES[unit.lower()] for unit in units if unit.lower() in _SCALES}
        is_sure = any(_SURE_SCALE.fullmatch(n.unit) and (len(n.unit) > 1 or not n.is_spaced) for n in numerals)
        is_sure &= not (units == {"K"} and _IN_KELVIN.search(name))
        is_mixed = len(set(scales.values())) > 1
        scales = scales if is_sure or (is_mixed and all(map(_FLAG.fullmatch, units - set(scales)))) else {}
        flags = {unit for unit in units - set(scales) if _FLAG.fullmatch(unit) and (has_bare_numbers or scales)}
        rest = units - set(scales) - flags - _CURRENCIES
        is_the_unit = len(rest) == 1 and not has_bare_numbers and units == rest
        usual = set() if has_bare_numbers else {unit for unit, _ in counts.most_common(1)}
        return cls(scales, flags, set() if is_the_unit else rest - usual or rest)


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
    """Or the end of a span, as in 2019/20. With a space it could be a number in thousands."""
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
