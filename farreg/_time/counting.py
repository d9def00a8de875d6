"""Ways to count time in which every period has the same length: from real times to the count, and back."""

from dataclasses import dataclass

import numpy as np

from farreg._support.types import Mask
from farreg._time.ticks import DAY, MONDAY, WEEK, Ticks, commonest, distinct, in_unit, start_of

_FEBRUARY_29 = 59 * DAY


class Counting:
    """Clock time as it is. `encode` also says which times have a place."""

    left_out = ""

    def encode(self, ticks: Ticks) -> tuple[Ticks, Mask]:
        return ticks, np.ones(len(ticks), dtype=bool)

    def decode(self, counts: Ticks) -> Ticks:
        return counts


@dataclass(frozen=True)
class Months(Counting):
    """Counts months. `into_month` is the usual time since the month began."""

    into_month: int = 0

    @classmethod
    def like(cls, ticks: Ticks) -> "Months":
        into_month = ticks - start_of(in_unit(ticks, "M"), "M")
        if into_month.min() >= 24 * DAY and np.ptp(into_month) >= DAY:
            return cls(30 * DAY)
        return cls(commonest(into_month))

    def encode(self, ticks: Ticks) -> tuple[Ticks, Mask]:
        return super().encode(in_unit(ticks, "M"))

    def decode(self, counts: Ticks) -> Ticks:
        last_day = start_of(counts + 1, "M") - DAY + self.into_month % DAY
        return np.minimum(start_of(counts, "M") + self.into_month, last_day)


class CommonYears(Counting):
    """Counts ticks in years of 365 days."""

    left_out = "on 29 February"
    year = 365 * DAY

    def encode(self, ticks: Ticks) -> tuple[Ticks, Mask]:
        years = in_unit(ticks, "Y")
        within = ticks - start_of(years, "Y")
        after_leap = self._is_leap(years) & (within >= _FEBRUARY_29)
        return years * self.year + within - after_leap * DAY, ~(after_leap & (within < _FEBRUARY_29 + DAY))

    def decode(self, counts: Ticks) -> Ticks:
        years, within = np.divmod(counts, self.year)
        return start_of(years, "Y") + within + (self._is_leap(years) & (within >= _FEBRUARY_29)) * DAY

    def _is_leap(self, years: Ticks) -> Mask:
        return start_of(years + 1, "Y") - start_of(years, "Y") > self.year


@dataclass(frozen=True)
class WeeksOfYears(Counting):
    """Counts weeks in years of 52. `into_week` is the usual time since Monday."""

    into_week: int
    left_out = "in a 53rd week"

    @classmethod
    def like(cls, ticks: Ticks) -> "WeeksOfYears":
        return cls(commonest((ticks - MONDAY) % WEEK))

    def encode(self, ticks: Ticks) -> tuple[Ticks, Mask]:
        usual = ticks - (ticks - MONDAY - self.into_week + WEEK // 2) % WEEK + WEEK // 2
        years = in_unit(usual, "Y")
        weeks = (usual - start_of(years, "Y")) // WEEK
        return 52 * years + weeks, weeks < 52

    def decode(self, counts: Ticks) -> Ticks:
        years, weeks = np.divmod(counts, 52)
        new_year = start_of(years, "Y")
        return new_year + (MONDAY + self.into_week - new_year) % WEEK + weeks * WEEK


def is_monthly(ticks: Ticks) -> bool:
    steps = np.diff(distinct(ticks))
    return bool(len(steps) and np.median(steps) >= 27 * DAY and (steps != 28 * DAY).any())
