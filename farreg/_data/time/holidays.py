"""Public holidays as covariates of each curve."""

import copy
import datetime
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from pandas.tseries.holiday import AbstractHolidayCalendar

from farreg._data.time.clock import Clock
from farreg._data.time.labels import possible_dates
from farreg._support.arrays import Array
from farreg._support.text import quoted
from farreg._support.warned import silenced

Holidays: TypeAlias = str | list[str]  # the code of a country or region, or ISO dates
_YEARS = range(1900, 2101)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
HOLIDAY_FLAGS = 6
_NEAR_DAYS = 3  # as between Christmas and New Year
_LONGEST_CURVE_IN_DAYS = 31
_EXPECTED = "holidays must be a country or region, such as 'DE' or 'AU-VIC', or a list of dates"


def checked_holidays(given: Any, order: str | None = None) -> Holidays | None:
    """Users' setting in a form that can be saved. `order` settles dates such as 01/05/2024."""
    if given is None:
        return None
    if hasattr(given, "expand") and hasattr(given, "weekend"):  # a calendar of the holidays package
        return _of_calendar(given)
    if isinstance(given, str) and not re.search(r"\d\d\D*\d\d", given):
        _country(given, 0, -1)  # checks the code, on no year
        return given
    if isinstance(given, AbstractHolidayCalendar):
        given = given.holidays()
    if isinstance(given, Iterator):
        raise ValueError(f"{_EXPECTED}; got an iterator, which a second fit would find empty. Wrap it in list().")
    days = [given] if isinstance(given, str | datetime.date) else given
    days = days.to_pylist() if hasattr(days, "to_pylist") else days  # Arrow's own items are no dates
    is_list = isinstance(days, Iterable) and getattr(days, "ndim", 1) == 1
    labels = pd.Index(list(days) if is_list else [None], dtype=object)
    texts = np.array([isinstance(day, str) and not _ISO_DATE.match(day) for day in labels], bool)
    if not all(isinstance(day, str | datetime.date | np.datetime64 | pd.Period) and day == day for day in labels):
        raise ValueError(f"{_EXPECTED}; got {quoted(given)}.")
    # Each is a day on its own clock, so zones may mix.
    plain = [str(day.start_time if isinstance(day, pd.Period) else day)[:10] for day in labels[~texts]]
    return sorted({*_iso_dates(plain, order), *_iso_dates(labels[texts].tolist(), order)})


def _iso_dates(texts: list[str], order: str | None) -> list[str]:
    if not texts:
        return []
    candidates = possible_dates(pd.Index(texts))
    if not candidates or "my" in candidates or any(text.isdecimal() and len(text) < 8 for text in texts):
        culprit = next((text for text in texts if not possible_dates(pd.Index([text]))), texts[0])
        raise ValueError(f"{_EXPECTED}, all spelt alike and with their years; got {culprit!r}.")
    if len(candidates) > 1 and order not in candidates:
        one, other, *_ = candidates.values()
        raise ValueError(
            f"The holiday {texts[(one != other).argmax()]!r} is ambiguous: the day or the month may come first. "
            "Write the dates as 2024-05-01."
        )
    return list(candidates.get(str(order), next(iter(candidates.values()))).strftime("%Y-%m-%d"))


def _of_calendar(given: Any) -> Holidays:
    """The code of a calendar's country if it holds just that country's days, and otherwise a list of its dates."""
    calendar = copy.deepcopy(given)
    with silenced():  # of years for which a lunar calendar has no dates
        for year in _YEARS:
            calendar.get(datetime.date(year, 1, 1))
        days = sorted(day.isoformat() for day in calendar)
        if isinstance(country := getattr(given, "country", None), str):
            code = "-".join(filter(None, (country, given.subdiv)))
            with suppress(ValueError):
                if sorted(_country(code, _YEARS[0], _YEARS[-1])) == sorted(calendar):
                    return code
    return days


def days_in_a_curve(clock: Clock, count: int) -> int:
    dates = clock.local_dates(0, count + 1)
    if dates is None:
        raise ValueError(
            "holidays needs the date of each curve. Give X as a DataFrame with regular dates in its index, "
            "or pass the holidays as a column of exog."
        )
    return _days_between(dates)


def _days_between(dates: pd.DatetimeIndex) -> int:
    days = max(round(np.median(np.diff(dates.to_numpy()) / np.timedelta64(1, "D"))), 1)
    if days > _LONGEST_CURVE_IN_DAYS:
        raise ValueError(f"holidays needs curves of a month or less, and these span {days} days. Leave it out.")
    return days


def holiday_columns(holidays: Holidays, dates: pd.DatetimeIndex, days: int) -> Array:
    """`(n, flags · days)`: for each day of each curve, six flags of 0 or 1.

    They mark a holiday on a working day, its eve, a holiday on a weekend's first day, one on a later day of the
    weekend, a working day near a holiday, and one between two.
    """
    firsts = dates.to_numpy().astype("datetime64[D]")
    around = firsts[:, None] + np.arange(-_NEAR_DAYS, days + _NEAR_DAYS)
    listed, is_working = holidays, np.is_busday(around)
    if isinstance(holidays, str):
        years = [pd.Timestamp(day).year for day in (around.min(), around.max())]
        listed, is_working = list(map(str, _country(holidays, *years))), ~np.isin(around, _weekends(holidays, *years))
    is_holiday = np.isin(around, np.array(listed, "datetime64[D]"))
    near = sliding_window_view(is_holiday, _NEAR_DAYS, axis=1).sum(axis=2) > 0  # from each day on
    in_curve, is_off = slice(_NEAR_DAYS, _NEAR_DAYS + days), is_holiday & is_working
    is_ordinary = (is_working & ~is_holiday)[:, in_curve]
    columns = (
        is_off[:, in_curve],
        is_off[:, _NEAR_DAYS + 1 :][:, :days] & ~is_holiday[:, in_curve],
        (is_holiday & ~is_working)[:, in_curve] & is_working[:, _NEAR_DAYS - 1 :][:, :days],
        (is_holiday & ~is_working)[:, in_curve] & ~is_working[:, _NEAR_DAYS - 1 :][:, :days],
        (near[:, :days] | near[:, -days:]) & is_ordinary,
        near[:, :days] & near[:, -days:] & is_ordinary,
    )
    return np.hstack(columns).astype(float)


def holiday_covariates(holidays: Any, dates: pd.DatetimeIndex, order: str | None = None) -> Array:
    """`(n, m)`: what `AutoFAR` makes of `holidays` for curves that begin at these dates, for any other method."""
    checked = checked_holidays(holidays, order)
    assert checked is not None
    return holiday_columns(checked, dates, _days_between(dates))


@lru_cache(maxsize=32)
def _country(code: str, first_year: int, last_year: int) -> Any:
    import holidays

    country, region = (*re.split(r"[-_/ ]", code.strip(), maxsplit=1), None)[:2]
    try:
        subdivision = region.upper() if region and len(region) <= 3 else region
        return holidays.country_holidays(str(country).upper(), subdivision, range(first_year, last_year + 1))
    except (NotImplementedError, TypeError) as error:
        raise ValueError(f"{_EXPECTED}; got {code!r}. The holidays package says: {error}.") from None


@lru_cache(maxsize=32)
def _weekends(code: str, first_year: int, last_year: int) -> Array:
    """The days that were the country's weekend at their time. Several countries have moved theirs."""
    days = np.arange(f"{first_year}", f"{last_year + 1}", dtype="datetime64[D]")
    calendar = _country(code, first_year, last_year)
    return days[[calendar.is_weekend(day) for day in days.tolist()]]
