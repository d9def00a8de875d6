"""Which times occur at all: trading days, the office hours of hourly curves, and a short Saturday's hours."""

from dataclasses import dataclass, field

import numpy as np

from farreg._support.types import Mask
from farreg._time.text.spelling import WEEKDAY_NAMES
from farreg._time.ticks import DAY, MINUTE, MONDAY, Ticks, distinct

# A weekday with data in at most this share of its weeks is a stray, such as one Saturday of overtime.
_STRAY_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Schedule:
    """Of every `length` periods, those at the positions `active` occur. Ranks count only these."""

    length: int = 1
    active: Ticks = field(default_factory=lambda: np.zeros(1, dtype=np.int64))

    def includes(self, numbers: Ticks) -> Mask:
        return np.isin(numbers % self.length, self.active)

    def rank(self, numbers: Ticks) -> Ticks:
        """A period that does not occur has the rank of the last that did."""
        cycles, positions = np.divmod(numbers, self.length)
        return cycles * len(self.active) + np.searchsorted(self.active, positions, "right") - 1

    def number(self, ranks: Ticks) -> Ticks:
        cycles, positions = np.divmod(ranks, len(self.active))
        return cycles * self.length + self.active[positions]


def find_schedule(numbers: Ticks, period: int, origin: int, notes: list[str]) -> Schedule:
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


def _usual_weekdays(days: Ticks) -> Mask:
    """Take days since some Monday. Weeks without any data say nothing of the pattern."""
    calendar = (7 * distinct(days // 7)[:, None] + np.arange(7)).ravel()
    chances = np.bincount(calendar[(calendar >= days[0]) & (calendar <= days[-1])] % 7, minlength=7)
    seen = np.bincount(days % 7, minlength=7)
    absent = (seen <= _STRAY_SHARE * chances) & (chances >= 2)
    # One absent day may be an outage, but one absent weekend is a pattern.
    absent[5:] |= not seen[5:].any() and chances[5:].all()
    return ~absent


def shut_points(seen: Mask, weekdays: Ticks) -> Mask:
    """From the (n, g) points seen on days of these weekdays, the (7, g) that a weekday never has and others do."""
    begun = seen.any(axis=1)
    days = np.bincount(weekdays[begun], minlength=7)[:, None]
    hits = np.array([seen[weekdays == day].sum(axis=0) for day in range(7)])
    shut = (hits <= _STRAY_SHARE * days) & (days >= 3) & (hits > 0.5 * days).any(axis=0)
    # Where many readings are lost, some point is never seen on some weekday by chance.
    lost = 1 - hits[~shut].sum() / (days * ~shut).sum()
    return shut & (lost ** (days - hits) * shut.size < 0.1)
