"""Days that were unusual in earlier years, and may be so again: by date, by weekday of the month, or by Easter.

The stretch of a history that one pass reads, with what is known of the curves to come.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from dateutil.easter import easter

from farreg._data.curves import Curves
from farreg._data.time.clock import Clock
from farreg._forecasting.auto.moving import TINY, curve_mean, mean_of_seen, smoothed
from farreg._support.arrays import Array, Mask

_MOST_YEARS = 12  # in eleven, a date has nearly always fallen on each weekday
_WEEKS_AROUND = 3  # a day is unusual against the same weekday of so many weeks to either side
_CLEARLY_UNUSUAL = 1.25  # upper quartiles of the first year's departures
_TURN_OF_THE_YEAR = 9  # days before it: from 23 December, even a faint lull is likely to come again
_MOVABLE_FEASTS = (-3, -2, -1, 0, 1, 2, 39, 40, 49, 50, 60)  # days from Easter
# How much of each term is expected to recur, before the series shows its own share.
EXPECTED_SHARES = {"date": 1.0, "date, seen once": 0.6, "weekday": 1.0, "weekday, seen once": 0.3, "Easter": 1.0}
EXPECTED_SHARES |= {"turn of the year": 1.0, "date, faint": 0.0, "last weekday": 0.0}


def days_of(firsts: Array, points: int) -> Array | None:
    """`(curves, days in a curve)`, if the curves that begin on these dates are days or weeks."""
    gaps = np.diff(firsts).astype(int)
    length = int(np.median(gaps))
    if length not in (1, 7) or gaps.min() < length:
        return None
    return firsts[:, None] + np.arange(length if points % length == 0 else 1)


def recurring_terms(days: Array, curves: Array, seen: Mask) -> dict[str, Array]:
    """For all of `days`, those to come included: the departures of the matching days in earlier years."""
    dates, count = days.ravel(), len(curves) * days.shape[1]
    values, is_seen = curves.reshape(count, -1), np.any(seen.reshape(count, -1), axis=1)
    weeks = 7 * np.arange(-_WEEKS_AROUND, _WEEKS_AROUND + 1)[:, None]
    around = _rows(dates[:count], dates[:count] + weeks, is_seen)
    departures = values - np.sort(values[np.where(around < 0, np.arange(count), around)], axis=0)[_WEEKS_AROUND]
    departures = smoothed(departures) if days.shape[1] == 1 else departures
    # The first year alone sets what is usual, since the terms begin after it.
    early = dates[:count] < dates[0] + 364 - weeks.max()
    usual = np.quantile(curve_mean(departures[early] ** 2), 0.75) + TINY**2

    def clear(found: Array) -> Array:
        squares = np.median(found**2, axis=1, keepdims=True) ** 2  # a spike of an hour makes no unusual day
        return found * squares / (squares + (_CLEARLY_UNUSUAL**2 * usual) ** 2)

    years = np.arange(1, np.clip((dates[-1] - dates[0]).astype(int) // 364, 1, _MOST_YEARS) + 1)[:, None]
    from_easter = (dates - _easter(dates, 0)).astype(int)
    is_fixed = is_seen & ~np.isin(from_easter[:count], _MOVABLE_FEASTS)
    wanted = (_date(dates, years), _weekday(dates, years), _weekday(dates, years, from_end=True))
    by_date, by_weekday, by_last = (_rows(dates[:count], each, is_fixed) for each in wanted)
    by_easter = _rows(dates[:count], _easter(dates, years) + from_easter, is_seen & ~is_fixed)
    # A holiday takes less away at a weekend, so years in which the date fell alike are preferred.
    is_alike = (by_date >= 0) & (np.is_busday(dates[by_date]) == np.is_busday(dates))
    by_date = np.where(is_alike | (is_alike.sum(axis=0) < 2), by_date, -1)
    # What one year alone says of a date may as well be chance, or belong to its weekday.
    once = (np.sum(by_date >= 0, axis=0) < 2)[:, None]
    date = _median_with_zero(departures, by_date)
    rest = departures - (date * ~once)[:count]
    weekday = clear(_median_with_zero(rest, by_weekday))
    is_turn = ~once & ((dates + _TURN_OF_THE_YEAR).astype("datetime64[Y]") != dates.astype("datetime64[Y]"))[:, None]
    turn, date, weekday = date * is_turn, date * ~is_turn, weekday * ~is_turn
    terms = {"date": clear(date) * ~once, "date, seen once": clear(date) * once, "date, faint": date - clear(date)}
    terms |= {"weekday": weekday * ~once, "weekday, seen once": weekday * once, "turn of the year": turn}
    terms["last weekday"] = clear(_median_with_zero(rest - weekday[:count], by_last))
    terms["Easter"] = clear(_median_with_zero(departures, by_easter))
    return {name: term.reshape(len(days), -1) for name, term in terms.items()}


def _easter(dates: Array, years: Array | int) -> Array:
    numbers = dates.astype("datetime64[Y]").astype(int) + 1970 - years
    sundays = np.array([easter(year) for year in range(numbers.min(), numbers.max() + 1)], "datetime64[D]")
    return sundays[numbers - numbers.min()]


def _rows(dates: Array, wanted: Array, is_seen: Mask) -> Array:
    """The row of each wanted date, or −1."""
    rows = np.searchsorted(dates, wanted).clip(max=len(dates) - 1)
    return np.where((dates[rows] == wanted) & is_seen[rows], rows, -1)


def _date(dates: Array, years: Array) -> Array:
    months = dates.astype("datetime64[M]")
    return (months - 12 * years).astype("datetime64[D]") + (dates - months)


def _weekday(dates: Array, years: Array, from_end: bool = False) -> Array:
    """The same weekday of the month, such as its fourth Thursday or, `from_end`, its last Monday; or NaT."""
    months = dates.astype("datetime64[M]")
    earlier, side = months - 12 * years, -1 if from_end else 1
    own, other = ((month + int(from_end)).astype("datetime64[D]") - int(from_end) for month in (months, earlier))
    same = other + side * ((side * (dates - other).astype(int)) % 7 + side * (dates - own).astype(int) // 7 * 7)
    return np.where(same.astype("datetime64[M]") == earlier, same, np.datetime64("NaT"))


def _median_with_zero(values: Array, rows: Array) -> Array:
    """Over the first axis of `rows`, where they are not −1. The zero halves what one year alone says."""
    found = np.where((rows < 0)[..., None], np.inf, values[rows])
    ordered = np.sort(np.concatenate([found, np.zeros_like(found[:1])]), axis=0)
    counts, columns = 1 + np.sum(rows >= 0, axis=0), np.arange(rows.shape[1])
    return (ordered[counts // 2, columns] + ordered[(counts - 1) // 2, columns]) / 2


# A pass reads at least the latest 1,200 curves. Its start moves in jumps, so that many origins share one pass.
_FEWEST_READ, _JUMP = 1200, 400
_YEAR = 364  # days, in whole weeks


def first_rows(present: Mask, origins: Array, season: int) -> Array:
    """Where the pass for each origin begins."""
    counts = np.cumsum(present)[origins]
    return np.flatnonzero(present)[np.maximum(counts - max(_FEWEST_READ, 3 * season), 0) // _JUMP * _JUMP]


@dataclass(frozen=True)
class Window:
    values: Array  # (n, g, d); the first and the last curve are present
    present: Mask
    start: int  # on the clock
    covariates: Array  # (n + ahead, g, m)
    days: Array | None  # (n + ahead, days in a curve), where curves are days or weeks and reach into a second year
    holes: Mask | None  # (n, g, d): filled values, which serve as lags, but whose errors do not count

    @classmethod
    def of(cls, curves: Curves, count: int, widths: tuple[int, ...], clock: Clock | None) -> Self:
        """The first `count` of `curves` are the history. Of the others only the covariates and dates are read."""
        length, points = curves.values.shape[:2]
        covariates = np.zeros((length, points, len(widths)))
        if curves.covariates is not None:
            given, known = np.nan_to_num(curves.covariates), np.isfinite(curves.covariates)
            columns = np.split(np.where(known, given, mean_of_seen(given, known, 0.5)), np.cumsum(widths)[:-1], axis=1)
            # A variable with a value for each day of a curve is spread over that day's points.
            covariates = np.stack([part[:, np.arange(points) * part.shape[1] // points] for part in columns], axis=-1)
        dates = clock.local_dates(curves.start, length) if clock and 7 * (length - 1) >= _YEAR else None
        days = None if dates is None else days_of(dates.to_numpy().astype("datetime64[D]"), points)
        days = days if days is not None and days[-1, 0] - days[0, 0] >= _YEAR else None
        return cls(curves.values[:count], curves.present[:count], curves.start, covariates, days, curves[:count].holes)

    @property
    def has_a_year(self) -> bool:
        """Whether the history itself reaches into a second year."""
        return self.days is not None and bool(self.days[len(self) - 1, 0] - self.days[0, 0] >= _YEAR)

    @property
    def whole(self) -> Mask:
        return self.present if self.holes is None else self.present & ~self.holes.any(axis=(1, 2))

    def __len__(self) -> int:
        return len(self.values)
