"""The user's choices, checked once, and the size limits."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict
from zoneinfo import ZoneInfo

from farreg._data.time.ticks import Period
from farreg._support.console import ROW_MEANINGS

MAX_FILE_BYTES = 200_000_000
MAX_VALUES = 20_000_000
ROWS_REMEDY = " If each value holds until the next row, add --rows settings; if no row means zero, --rows sales."


class ReadingKeywords(TypedDict, total=False):
    """The keywords of `read_curves`, for the signatures of functions that pass them on."""

    time: str | Sequence[str] | None
    value: str | Sequence[str] | None
    period: Any
    na_value: Any
    exog: str | Sequence[str] | None
    channel: str | Sequence[str] | None
    axis: str | None
    layout: str | None
    header: bool | None
    dayfirst: bool | None
    yearfirst: bool
    decimal: str | None
    delimiter: str | None
    encoding: str | None
    sheet: str | int | None
    timezone: Any
    origin: Any
    since: Any
    until: Any
    max_gap: int | None
    average_repeats: bool
    rows: str | None


@dataclass(frozen=True)
class Options:
    """The keywords of `read_curves`, each in one form, and what a forecast adds."""

    time: tuple[str, ...]
    value: tuple[str, ...]
    exog: tuple[str, ...]
    channel: tuple[str, ...]
    axis: tuple[str, ...]  # at most one
    na_value: tuple[str, ...]
    period: Period | None
    layout: str | None
    header: bool | None
    date_order: str | None
    decimal: str | None
    delimiter: str | None
    encoding: str | None
    sheet: str | None
    timezone: ZoneInfo | None
    origin: str | None
    since: str | None
    until: str | None
    max_gap: int | None
    average_repeats: bool
    rows: str | None
    horizon: int | None = None  # the points to forecast, where they are not whole curves

    def __post_init__(self) -> None:
        if self.layout not in (None, "wide", "long"):
            raise ValueError(f"--layout is wide or long, not {self.layout!r}.")
        if self.rows not in (None, *ROW_MEANINGS):
            raise ValueError(f"--rows is one of {', '.join(ROW_MEANINGS)}, not {self.rows!r}.")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal is '.' or ',', not {self.decimal!r}.")
        if self.max_gap is not None and self.max_gap < 0:
            raise ValueError(f"--max-gap is a number of points, 0 or more, not {self.max_gap}.")
        if len(self.axis) > 1:
            raise ValueError("--axis names one column. Give the others to --channel.")
        for name in set(self.value) & set(self.exog):
            raise ValueError(f"{name!r} is in both --value and --exog. Keep it in one of them.")


def as_texts(given: Any) -> tuple[str, ...]:
    """Accept nothing, one item or several."""
    if given is None:
        return ()
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(dict.fromkeys(map(str, given if several else [given])))


def check_size(count: int, subject: str, remedy: str = "Save a shorter span or fewer columns.") -> None:
    if count > MAX_VALUES:
        raise ValueError(f"{subject} has {count:,} values, over the limit of {MAX_VALUES:,}. {remedy}")
