"""What one cell looks like: missing, a number, a date, a clock time or text."""

import re
from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache
from numbers import Real

from farreg._reading.cells.grammar import split_number
from farreg._support.text import is_missing, tidy
from farreg._time.text.periods import NUMBER_AND_YEAR, YEAR_AND_NUMBER
from farreg._time.text.spelling import date_fields, split_stamp, yearless_fields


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
