"""What one cell looks like: missing, a number, a date, a clock time or text."""

import re
from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache
from numbers import Real

from farreg._support.text import is_missing, tidy
from farreg._time.text.spelling import date_fields, split_stamp, yearless_fields


class Kind(Enum):
    MISSING = auto()
    NUMBER = auto()
    DATE = auto()  # with or without a time of day
    CLOCK = auto()
    TEXT = auto()


_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[+-]?)[$€£¥]? ?(?P<digits>[+-]?[.,]?\d(?:[\d.,']| (?=\d{3}))*(?:[eE][+-]?\d+)?)"
    r" ?(?P<unit>[$€£¥%]|°?[^\W\d_]{1,4}[23]?(?:/[^\W\d_]{1,2}[23]?)?|°)?(?(open)\))"
)


def split_number(text: str) -> tuple[str, str] | None:
    """Return the signed digits and the unit of `-1,200.5 kW`, `$3` or the accountant's `(12)`."""
    if text.endswith("-"):  # as SAP writes negative numbers
        text = "-" + text[:-1]
    match = _NUMBER.fullmatch(text.replace("–", "-"))
    if match is None:
        return None
    return ("-" if match["open"] else match["sign"]) + match["digits"], match["unit"] or ""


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
    if date and (date_fields(date) or (clock is not None and yearless_fields(date))):
        return Kind.DATE
    if not date and clock is not None:
        return Kind.CLOCK
    return Kind.NUMBER if split_number(text) else Kind.TEXT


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
