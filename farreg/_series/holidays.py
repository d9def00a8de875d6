"""Public holidays as covariates of each curve."""

import datetime
import re
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from farreg._series.clock import Clock
from farreg._support.types import Array

Holidays: TypeAlias = str | list[str]  # the code of a country or region, or ISO dates
_WEEKEND = frozenset({5, 6})
_NEAR_DAYS = 3  # as between Christmas and New Year
_LONGEST_CURVE_IN_DAYS = 31
_EXPECTED = "holidays must be a country or region, such as 'DE' or 'AU-VIC', or a list of dates"


def checked_holidays(given: Any) -> Holidays | None:
    """Users' setting in a form that can be saved."""
    if given is None:
        return None
    if isinstance(getattr(given, "country", None), str):  # a calendar of the holidays package
        given = "-".join(filter(None, (given.country, given.subdiv)))
    if isinstance(given, str):
        _country(given, 2000, 2000)
        return given
    try:
        return sorted({_iso_date(day) for day in given})
    except (TypeError, ValueError):
        raise ValueError(f"{_EXPECTED}; got {given!r}.") from None


def days_in_a_curve(clock: Clock, count: int) -> int:
    dates = clock.local_dates(0, count + 1)
    if dates is None:
        raise ValueError(
            "holidays needs the date of each curve. Give X as a DataFrame with regular dates in its index, "
            "or pass the holidays as a column of exog."
        )
    days = max(round(np.median(np.diff(dates.to_numpy()) / np.timedelta64(1, "D"))), 1)
    if days > _LONGEST_CURVE_IN_DAYS:
        raise ValueError(f"holidays needs curves of a month or less, and these span {days} days. Leave it out.")
    return days


def holiday_columns(holidays: Holidays, dates: pd.DatetimeIndex, days: int) -> Array:
    """`(n, days + 3)`: a working day off on each day of the curve or the next; one at a weekend; any nearby."""
    firsts = dates.to_numpy().astype("datetime64[D]")
    listed, weekend = holidays, _WEEKEND
    if isinstance(holidays, str):
        listed, weekend = _country(holidays, dates[0].year - 1, dates[-1].year + 1)
    around = firsts[:, None] + np.arange(-_NEAR_DAYS, days + _NEAR_DAYS)
    is_holiday = np.isin(around, np.array(listed, "datetime64[D]"))
    is_working = np.is_busday(around, [day not in weekend for day in range(7)])
    own = slice(_NEAR_DAYS, -_NEAR_DAYS)
    between = is_holiday[:, :_NEAR_DAYS].any(axis=1).astype(int) + is_holiday[:, -_NEAR_DAYS:].any(axis=1)
    columns = (
        (is_holiday & is_working)[:, _NEAR_DAYS : 1 - _NEAR_DAYS],
        (is_holiday & ~is_working)[:, own].any(axis=1),
        between * (is_working & ~is_holiday)[:, own].all(axis=1),
    )
    return np.column_stack(columns).astype(float)


def _iso_date(day: Any) -> str:
    if isinstance(day, int | float | np.number):  # pandas would read it as nanoseconds
        raise TypeError
    stamp = day.start_time if isinstance(day, pd.Period) else pd.Timestamp(day)
    return datetime.date(stamp.year, stamp.month, stamp.day).isoformat()


@lru_cache(maxsize=32)
def _country(code: str, first_year: int, last_year: int) -> tuple[list[str], frozenset[int]]:
    import holidays

    country, region = (*re.split(r"[-_/ ]", code.strip(), maxsplit=1), None)[:2]
    try:
        subdivision = region.upper() if region and len(region) <= 3 else region
        found = holidays.country_holidays(str(country).upper(), subdivision, range(first_year, last_year + 1))
    except (NotImplementedError, TypeError) as error:
        raise ValueError(f"{_EXPECTED}; got {code!r}. The holidays package says: {error}.") from None
    return [day.isoformat() for day in found], frozenset(found.weekend)
