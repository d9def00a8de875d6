"""Times and durations as whole microseconds, counted from 1970, and the length of one curve."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Integers = NDArray[np.int64]
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
MONDAY = 4 * DAY  # 5 January 1970
# The units of --period. A capital M is a month, and a small one a minute.
_MONTHS_IN = {
    "M|MS|ME|(?i:mo|months?|monthly)": 1,
    "(?i:q[se]?|quarters?|quarterly)": 3,
    "(?i:[ya][se]?|yr|years?|yearly|annual)": 12,
}
_DURATIONS = {"w|wk|weeks?|weekly": WEEK, "d|days?|daily": DAY, "h|hr|hours?|hourly": HOUR}
_DURATIONS |= {"m|t|mins?|minutes?": MINUTE, "s|secs?|seconds?": SECOND, "ms|milliseconds?": 1000}


@dataclass(frozen=True)
class Period:
    """Exactly one of a duration, a count of calendar months, or a number without a unit."""

    duration: int = 0
    months: int = 0
    number: float = 0.0

    @property
    def rough_duration(self) -> int:
        return self.duration or self.months * 30 * DAY

    def __str__(self) -> str:
        if self.months:
            return f"{self.months // 12}Y" if self.months % 12 == 0 else f"{self.months}M"
        return duration_text(self.duration) if self.duration else f"{self.number:g}"


def parse_period(given: Any) -> Period:
    if isinstance(given, datetime.timedelta | np.timedelta64):
        given = f"{pd.Timedelta(given).total_seconds():f}s"
    elif isinstance(given, pd.DateOffset):
        given = given.freqstr.split("-")[0]
    match = re.fullmatch(r"(\d*\.?\d+(?:e-?\d+)?|)\s*([A-Za-z]*)", str(given).strip())
    if match and match[0] and 1e-9 < (count := float(match[1] or 1)) < 1e15:
        if not match[2]:
            return Period(number=count)
        for pattern, months in _MONTHS_IN.items():
            if re.fullmatch(pattern, match[2]) and (count * months).is_integer() and count < 1000:
                return Period(months=int(count * months))
        for pattern, duration in _DURATIONS.items():
            if re.fullmatch(pattern, match[2].lower()) and 1 <= count * duration < 400_000 * DAY:
                return Period(duration=round(count * duration))
    raise ValueError(f"Cannot read the period {given!r}. Give --period as 1s, 1h, 1D, 1W, 1Y or a number.")


def duration_text(duration: float) -> str:
    units = {"W": WEEK, "D": DAY, "h": HOUR, "min": MINUTE, "s": SECOND}
    whole = (f"{int(duration // size)}{unit}" for unit, size in units.items() if duration % size == 0)
    return next(whole, f"{duration / SECOND:g}s")


def in_unit(times: Integers, unit: str) -> Integers:
    """The day, month or year of each time, counted from 1970. `unit` is NumPy's."""
    return times.astype("M8[us]").astype(f"M8[{unit}]").astype(np.int64)


def start_of(counts: Integers, unit: str) -> Integers:
    return counts.astype(f"M8[{unit}]").astype("M8[us]").astype(np.int64)


def distinct(numbers: Integers) -> Integers:
    """As `np.unique`, which hashes and takes thirty times as long on a million times."""
    ordered = np.sort(numbers) if (numbers[1:] < numbers[:-1]).any() else numbers
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) > 0]


def commonest(numbers: Integers) -> int:
    values, counts = np.unique(numbers, return_counts=True)
    return int(values[counts.argmax()])


def typical_step(times: Integers) -> int:
    """Return the median distance between successive distinct times, or 0 if there is one time."""
    steps = np.sort(np.diff(distinct(times)))
    return int(steps[(len(steps) - 1) // 2]) if len(steps) else 0


def weekday_of(times: Integers) -> Integers:
    """From 0 for Monday."""
    return (times - MONDAY) // DAY % 7


def local_microseconds(dates: pd.DatetimeIndex) -> Integers:
    return dates.tz_localize(None).to_numpy("M8[us]").astype(np.int64)
