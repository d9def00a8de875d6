"""The length of one curve."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from farreg._time.ticks import DAY, HOUR, MINUTE, SECOND, WEEK

_MONTHS_IN = {"M|MS|ME|(?i:mo|months?|monthly)": 1, "(?i:q[se]?|quarters?|quarterly)": 3}
_MONTHS_IN["(?i:[ya][se]?|yr|years?|yearly|annual)"] = 12
_TICKS_IN = {"w|wk|weeks?|weekly": WEEK, "d|days?|daily": DAY, "h|hr|hours?|hourly": HOUR}
_TICKS_IN |= {"m|t|mins?|minutes?": MINUTE, "s|secs?|seconds?": SECOND, "ms|milliseconds?": 1000}


@dataclass(frozen=True)
class Period:
    """Exactly one of a duration, a count of calendar months, or a number without a unit."""

    ticks: int = 0
    months: int = 0
    number: float = 0.0

    def __str__(self) -> str:
        if self.months:
            return f"{self.months // 12}Y" if self.months % 12 == 0 else f"{self.months}M"
        return duration_text(self.ticks) if self.ticks else f"{self.number:g}"


def duration_text(ticks: float) -> str:
    units = {"W": WEEK, "D": DAY, "h": HOUR, "min": MINUTE, "s": SECOND}
    whole = (f"{int(ticks // size)}{unit}" for unit, size in units.items() if ticks % size == 0)
    return next(whole, f"{ticks / SECOND:g}s")


def parse_period(given: Any) -> Period | None:
    if given is None:
        return None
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
        for pattern, ticks in _TICKS_IN.items():
            if re.fullmatch(pattern, match[2].lower()) and 1 <= count * ticks < 400_000 * DAY:
                return Period(ticks=round(count * ticks))
    raise ValueError(f"Cannot read the period {given!r}. Give --period as 1s, 1h, 1D, 1W, 1Y or a number.")
