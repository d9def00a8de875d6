"""The reader's keywords: as users give them, and checked. Also the size limits."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypedDict
from zoneinfo import ZoneInfo

from farreg._data.time.units import Period, parse_period
from farreg._data.time.zones import find_zone
from farreg._support.console import ROW_MEANINGS

MAX_FILE_BYTES = 200_000_000
MAX_VALUES = 20_000_000
TIME_UNITS = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}  # in microseconds
IF_WRONG = "If that is wrong,"  # in each note on a guess that changes the meaning of the data
ROWS_REMEDY = " If each value holds until the next row, add --rows settings; if no row means zero, --rows sales."


class ReadingKeywords(TypedDict, total=False):
    """The signatures of `read_curves` and of its callers, and the flags that are passed to it, follow this list."""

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
    time_unit: str | None
    rate: float | None


@dataclass(frozen=True)
class Options:
    """The keywords as the reader uses them. A field's type says how `to_options` converts its keyword."""

    time: tuple[str, ...] = ()
    value: tuple[str, ...] = ()
    exog: tuple[str, ...] = ()
    channel: tuple[str, ...] = ()
    axis: tuple[str, ...] = ()  # at most one
    na_value: tuple[str, ...] = ()
    period: Period | None = None
    layout: str | None = None
    header: bool | None = None
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    timezone: ZoneInfo | None = None
    origin: str | None = None
    since: str | None = None
    until: str | None = None
    max_gap: int | None = None
    average_repeats: bool = False
    rows: str | None = None
    time_unit: str | None = None
    rate: float | None = None
    end: int | None = None  # the last time of the table that this series is a part of
    horizon: int | None = None  # the points to forecast, where they are not whole curves
    names_methods: bool = False  # a label such as Mean that recurs may be a method's name, and is then no total
    room: int = 1  # multiplies the limits on a source's size

    def __post_init__(self) -> None:
        for name, choices in {"layout": ("wide", "long"), "rows": ROW_MEANINGS, "time_unit": TIME_UNITS}.items():
            if (given := getattr(self, name)) not in (None, *choices):
                raise ValueError(f"--{name.replace('_', '-')} is one of {', '.join(choices)}, not {given!r}.")
        if self.rate is not None and not 1e-6 <= self.rate <= 1e6:
            raise ValueError(f"--rate is the number of rows a second, above 0 and up to a million, not {self.rate:g}.")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal is '.' or ',', not {self.decimal!r}.")
        if self.max_gap is not None and self.max_gap < 0:
            raise ValueError(f"--max-gap is a number of points, 0 or more, not {self.max_gap}.")
        if len(self.axis) > 1:
            raise ValueError("--axis names one column. Give the others to --channel.")
        if both := set(self.value) & set(self.exog):
            raise ValueError(f"{min(both)!r} is in both --value and --exog. Keep it in one of them.")


def to_options(keywords: Mapping[str, Any]) -> Options:
    """Convert and check any of the `ReadingKeywords`."""
    given = {name: setting for name, setting in keywords.items() if setting is not None}
    dayfirst, yearfirst = given.pop("dayfirst", None), given.pop("yearfirst", False)
    if yearfirst and dayfirst:
        raise ValueError("Give only one of --dayfirst and --yearfirst.")
    if yearfirst or dayfirst is not None:
        given["date_order"] = "ymd" if yearfirst else "dmy" if dayfirst else "mdy"
    converters: dict[Any, Callable[[Any], Any]] = {
        tuple[str, ...]: as_texts,
        str | None: str,
        float | None: float,
        Period | None: parse_period,
        ZoneInfo | None: find_zone,
    }
    for field in fields(Options):
        if field.name in given and field.type in converters:
            given[field.name] = converters[field.type](given[field.name])
    return Options(**given)


def as_texts(given: Any) -> tuple[str, ...]:
    """Accept nothing, one item or several."""
    if given is None:
        return ()
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(dict.fromkeys(map(str, given if several else [given])))


def check_size(count: int, subject: str, remedy: str = "Save a shorter span or fewer columns.", room: int = 1) -> None:
    if count > room * MAX_VALUES:
        raise ValueError(f"{subject} has {count:,} values, over the limit of {room * MAX_VALUES:,}. {remedy}")
