"""On which days and hours a series has data, such as trading days or office hours, found from its times."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from farreg._data.time.spelling import WEEKDAY_NAMES
from farreg._data.time.units import DAY, MINUTE, MONDAY, WEEK, Integers, distinct, in_unit, local_microseconds
from farreg._data.time.zones import in_zone
from farreg._support.arrays import Array, Mask
from farreg._support.warned import silenced

# A weekday with data in at most this share of its weeks is a stray, such as one Saturday of overtime.
_STRAY_SHARE = 0.1
# What dates are counted in, and how many of those make the cycle in which some may never occur. "utc" counts
# elapsed time, and the others the local clock. Where two fit equally, the earlier is taken.
_UNITS = {"D": 7, "utc": WEEK, "us": WEEK, "M": 12}
_RARE_GAPS = 0.1  # a week of six days has a gap after a sixth of its curves, and that is no accident


@dataclass(frozen=True, eq=False)
class Schedule:
    """Of every `length` periods, those at the positions `active` occur. Ranks count only these."""

    length: int = 1
    active: Integers = field(default_factory=lambda: np.zeros(1, dtype=np.int64))

    def includes(self, numbers: Integers) -> Mask:
        return np.isin(numbers % self.length, self.active)

    def rank(self, numbers: Integers) -> Integers:
        """A period that does not occur has the rank of the last that did."""
        cycles, positions = np.divmod(numbers, self.length)
        return cycles * len(self.active) + np.searchsorted(self.active, positions, "right") - 1

    def number(self, ranks: Integers) -> Integers:
        cycles, positions = np.divmod(ranks, len(self.active))
        return cycles * self.length + self.active[positions]


def find_schedule(numbers: Integers, period: int, origin: int, notes: list[str]) -> Schedule:
    """Find the weekly pattern in the numbers of the periods that hold data."""
    if period < MINUTE or DAY % period:
        return Schedule()
    per_day = DAY // period
    days, within = np.divmod(distinct(numbers), per_day)
    distinct_days = distinct(days)
    first_weekday = (origin - MONDAY) // DAY
    weekdays = _usual_weekdays(distinct_days + first_weekday)
    if not weekdays.all():
        absent = ", ".join(name for name, used in zip(WEEKDAY_NAMES, weekdays, strict=True) if not used)
        notes.append(f"Skipped weekdays without data: {absent}.")
    seen = np.bincount(within, minlength=per_day)
    hours = (seen > _STRAY_SHARE * seen.max()) | (len(distinct_days) < 2) | (seen.max() < 2)
    if not hours.all():
        notes.append(f"Skipped {per_day - hours.sum():,} of each day's {per_day:,} periods, without data.")
    return Schedule(7 * per_day, np.flatnonzero(np.outer(np.roll(weekdays, -first_weekday), hours)))


def _usual_weekdays(days: Integers) -> Mask:
    """Which of the 7 weekdays have data, given days counted from a Monday. Empty weeks are ignored."""
    calendar = (7 * distinct(days // 7)[:, None] + np.arange(7)).ravel()
    chances = np.bincount(calendar[(calendar >= days[0]) & (calendar <= days[-1])] % 7, minlength=7)
    seen = np.bincount(days % 7, minlength=7)
    absent = (seen <= _STRAY_SHARE * chances) & (chances >= 2)
    # One absent day may be an outage, but one absent weekend is a pattern.
    absent[5:] |= not seen[5:].any() and chances[5:].all()
    return ~absent


def shut_points(seen: Mask, weekdays: Integers) -> Mask:
    """From the (n, g) points seen on days of these weekdays, the (7, g) that a weekday never has and others do."""
    begun = seen.any(axis=1)
    days = np.bincount(weekdays[begun], minlength=7)[:, None]
    hits = np.array([seen[weekdays == day].sum(axis=0) for day in range(7)])
    shut = (hits <= _STRAY_SHARE * days) & (days >= 3) & (hits > 0.5 * days).any(axis=0)
    # Where many readings are lost, some point is never seen on some weekday by chance.
    lost = 1 - hits[~shut].sum() / (days * ~shut).sum()
    return shut & (lost ** (days - hits) * shut.size < 0.1)


@dataclass(frozen=True)
class CyclicCalendar:
    """Curves at the same offsets in every cycle: each day, each Monday to Friday, or each third month."""

    first: pd.Timestamp
    unit: str
    schedule: Schedule

    def rows(self, dates: pd.DatetimeIndex) -> Array:
        """The row of each date, counted from the first; between two rows, the earlier."""
        origin = _counts(pd.DatetimeIndex([self.first]), self.unit)[0]
        return self.schedule.rank(_counts(dates, self.unit) - origin)

    def dates(self, rows: Array) -> pd.DatetimeIndex:
        steps = self.schedule.number(rows)
        if self.unit == "utc":
            return self.first + pd.to_timedelta(steps, "us")
        first = self.first.tz_localize(None)
        if self.unit == "M":
            to_end = pd.offsets.MonthEnd(0) if first.is_month_end else pd.Timedelta(0)
            local = pd.DatetimeIndex([first + pd.DateOffset(months=int(step)) + to_end for step in steps])
        else:
            local = first + pd.to_timedelta(steps, self.unit)
        return in_zone(local, self.first.tz)


@dataclass(frozen=True)
class FrequencyCalendar:
    """Curves at a pandas frequency of uneven steps, such as month ends or working days without holidays."""

    first: pd.Timestamp
    step: Any

    def rows(self, dates: pd.DatetimeIndex) -> Array:
        first, local = self.first.tz_localize(None), dates.tz_localize(None)
        before = pd.date_range(first, local[0] - self.step, freq=-self.step)[:0:-1]
        span = before.append(pd.date_range(first, max(local[-1], first) + self.step, freq=self.step))
        if span.normalize().is_unique:  # then the time of day says nothing
            span, local = span.normalize(), local.normalize()
        return np.searchsorted(_counts(span, "us"), _counts(local, "us"), "right") - 1 - len(before)

    def dates(self, rows: Array) -> pd.DatetimeIndex:
        first, earlier = self.first.tz_localize(None), max(-int(rows.min()), 0)
        before = pd.date_range(first, periods=earlier + 1, freq=-self.step)[:0:-1]
        span = before.append(pd.date_range(first, periods=max(int(rows.max()), 0) + 1, freq=self.step))
        return in_zone(span[rows + earlier], self.first.tz)


Calendar: TypeAlias = CyclicCalendar | FrequencyCalendar


def frequency(dates: pd.DatetimeIndex) -> Any:
    with silenced():  # pandas 3 warns that it will give an offset; either will do
        return dates.freq or (dates.inferred_freq if len(dates) > 2 else None)


def find_calendar(dates: pd.DatetimeIndex, season: int, may_skip: bool) -> Calendar | None:
    """The calendar that leaves the fewest dates absent; with none absent unless `may_skip`."""
    if (name := frequency(dates)) is not None:
        step = pd.tseries.frequencies.to_offset(name)
        if not isinstance(step, pd.offsets.Tick | pd.offsets.Day):
            calendar = FrequencyCalendar(dates[0], step)
            # pandas takes the first Sunday of each year for the first Sunday of each month.
            if dates.freq is not None or calendar.rows(dates)[-1] == len(dates) - 1:
                return calendar
    with_gaps = []
    for candidate in _candidates(dates, season):
        if (last := candidate.rows(dates[-1:])[0]) == len(dates) - 1:
            return candidate
        with_gaps.append((last, candidate))
    return min(with_gaps, key=lambda pair: pair[0])[1] if with_gaps and may_skip else None


def _candidates(dates: pd.DatetimeIndex, season: int) -> Iterator[CyclicCalendar]:
    for unit, cycle in _UNITS.items():
        counts = _counts(dates, unit)
        counts = counts - counts[0]
        if len(counts) < 2 or (np.diff(counts) <= 0).any():
            continue
        options = [CyclicCalendar(dates[0], unit, Schedule(int(np.gcd.reduce(counts))))]
        offsets = np.unique(counts % cycle)
        if 2 * len(offsets) <= len(counts) and (season % len(offsets) == 0 or len(offsets) % season == 0):
            options.append(CyclicCalendar(dates[0], unit, Schedule(cycle, offsets)))
        for calendar in options:
            gaps = np.mean(np.diff(calendar.rows(dates)) > 1)
            # Gaps that recur are harmless only if the season recurs with them.
            keeps_step = season == 1 or season * calendar.schedule.length % (cycle * len(calendar.schedule.active)) == 0
            if gaps < (0.5 if keeps_step else _RARE_GAPS):
                yield calendar


def _counts(dates: pd.DatetimeIndex, unit: str) -> Array:
    if unit == "utc":
        return local_microseconds(dates if dates.tz is None else dates.tz_convert(None))
    return in_unit(local_microseconds(dates), unit)
