"""The time of every point of every curve, past or future.

Months and years differ in length, so a `Counting` first maps real times to a count in which all periods are equal.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from farreg._data.time.calendars import Schedule
from farreg._data.time.spelling import Spelling
from farreg._data.time.units import DAY, MONDAY, WEEK, Integers, commonest, distinct, in_unit, start_of, weekday_of
from farreg._data.time.zones import Cut, Zone, offset_text
from farreg._support.arrays import Array, Mask

Roll = Literal["forward", "backward"]
_FEBRUARY_29 = 59 * DAY
_LATEST_MONTHS, _MOST = 60, 0.85  # a rule must give this share of so many dates


class Counting:
    """Counts microseconds, as the clock does. `encode` also says which times have a count."""

    left_out = ""
    extra = 0  # the length of the time that is left out, in some years

    def encode(self, times: Integers) -> tuple[Integers, Mask]:
        return times, np.ones(len(times), dtype=bool)

    def decode(self, counts: Integers) -> Integers:
        return counts


@dataclass(frozen=True)
class DayOfMonth:
    """A time since the month began, or its last day; moved on or back to the nearest of some weekdays."""

    into_month: int = 0
    weekdays: str = "1111111"
    roll: Roll = "forward"

    @classmethod
    def like(cls, times: Integers) -> "DayOfMonth":
        """The rule of these dates, such as the 15th, the last working day or the third Friday. A few may break it."""
        months, times = in_unit(times[-_LATEST_MONTHS:], "M"), times[-_LATEST_MONTHS:]
        into_month = times - start_of(months, "M")
        is_end = into_month.min() >= 24 * DAY and np.ptp(into_month) >= DAY
        plain = cls(30 * DAY if is_end else commonest(into_month))
        if plain.share_of(times) >= _MOST:
            return plain
        time = commonest(into_month % DAY)
        weekdays = "".join(str(int(day in weekday_of(times))) for day in range(7))
        rules = [cls(day * DAY + time, weekdays, roll) for day in (30, *range(30)) for roll in get_args(Roll)]
        best = max(rules, key=lambda rule: rule.share_of(times))
        return best if best.share_of(times) >= max(_MOST, plain.share_of(times)) else plain

    def share_of(self, times: Integers) -> float:
        return float(np.mean(self.of(in_unit(times, "M")) // DAY == times // DAY))

    def of(self, months: Integers) -> Integers:
        days = np.minimum(start_of(months, "M") + self.into_month, start_of(months + 1, "M") - 1) // DAY
        days = np.busday_offset(days.astype("M8[D]"), 0, self.roll, self.weekdays).astype(np.int64)
        return days * DAY + self.into_month % DAY


@dataclass(frozen=True)
class Months(Counting):
    """Counts months, or their halves or thirds: one for each of `days`."""

    days: tuple[DayOfMonth, ...] = (DayOfMonth(),)

    def encode(self, times: Integers) -> tuple[Integers, Mask]:
        counts = in_unit(times, "M")[:, None] * len(self.days) + np.arange(len(self.days))
        nearest = np.abs(self.decode(counts) - times[:, None]).argmin(axis=1)
        return super().encode(counts[:, 0] + nearest)

    def decode(self, counts: Integers) -> Integers:
        months, parts = np.divmod(counts, len(self.days))
        return np.choose(parts, [day.of(months) for day in self.days])


def months_like(times: Integers) -> Months | None:
    """The `Months` for times that are monthly or rarer, or on the same two or three days of each month. Or None."""
    times = distinct(times)
    step = np.median(steps := np.diff(times)) if len(times) > 1 else 0
    if step >= 27 * DAY:
        return Months((DayOfMonth.like(times),)) if (steps != 28 * DAY).any() else None
    if step < 9 * DAY or not (steps % WEEK).any():
        return None
    _, month, sizes = np.unique(in_unit(times, "M"), return_inverse=True, return_counts=True)
    size = commonest(sizes)
    columns = times[sizes[month] == size].reshape(-1, size).T
    days = tuple(map(DayOfMonth.like, columns))
    shares = [day.share_of(column) for day, column in zip(days, columns, strict=True)]
    return Months(days) if size in (2, 3) and columns.shape[1] > 2 and min(shares) >= _MOST else None


class CommonYears(Counting):
    """Counts microseconds in years of 365 days."""

    left_out, extra = "on 29 February", DAY
    year = 365 * DAY

    def encode(self, times: Integers) -> tuple[Integers, Mask]:
        years = in_unit(times, "Y")
        within = times - start_of(years, "Y")
        after_leap = self._is_leap(years) & (within >= _FEBRUARY_29)
        return years * self.year + within - after_leap * DAY, ~(after_leap & (within < _FEBRUARY_29 + DAY))

    def decode(self, counts: Integers) -> Integers:
        years, within = np.divmod(counts, self.year)
        return start_of(years, "Y") + within + (self._is_leap(years) & (within >= _FEBRUARY_29)) * DAY

    def _is_leap(self, years: Integers) -> Mask:
        return start_of(years + 1, "Y") - start_of(years, "Y") > self.year


@dataclass(frozen=True)
class WeeksOfYears(Counting):
    """Counts weeks in years of 52. `into_week` is the usual time since Monday."""

    into_week: int
    left_out, extra = "in a 53rd week", WEEK

    @classmethod
    def like(cls, times: Integers) -> "WeeksOfYears":
        return cls(commonest((times - MONDAY) % WEEK))

    def encode(self, times: Integers) -> tuple[Integers, Mask]:
        usual = times - (times - MONDAY - self.into_week + WEEK // 2) % WEEK + WEEK // 2
        years = in_unit(usual, "Y")
        weeks = (usual - start_of(years, "Y")) // WEEK
        return 52 * years + weeks, weeks < 52

    def decode(self, counts: Integers) -> Integers:
        years, weeks = np.divmod(counts, 52)
        new_year = start_of(years, "Y")
        return new_year + (MONDAY + self.into_week - new_year) % WEEK + weeks * WEEK


@dataclass(frozen=True, eq=False)
class Instants:
    """Times in order. `indices` number their points through the curves: a clock change skips or repeats some."""

    indices: Integers
    labels: Array
    times: pd.Index  # time stamps, in their zone if they have one, or numbers; a curve's own where points are no times


@dataclass(frozen=True, eq=False)
class Timeline:
    """Period number k starts at `origin + k * period`, as `counting` counts.

    Points lie at `offsets` from that start. Where a file names its points without timing them, `offsets`
    is None and a label is the row's stamp followed by the point's name.
    """

    origin: int
    period: int
    grid: Array
    offsets: Integers | None = None
    point_names: tuple[str, ...] = ()
    counting: Counting = field(default_factory=Counting)
    schedule: Schedule = field(default_factory=Schedule)
    first_rank: int = 0
    dated: bool = True
    scale: float = 1
    zone: Zone | None = None
    clock: bool = False
    row_name: str = ""
    date_order: str | None = None  # in which the file wrote day, month and year
    shut: Mask | None = None  # (7, g): the points that each weekday, from Monday, never has
    spelling: Spelling | None = None  # of periods that the file does not write as dates
    last_seen: int | None = None  # the last time with a value

    @property
    def joined(self) -> bool:
        """One curve runs on into the next unless a night or a weekend lies between them."""
        if self.offsets is None:
            return False
        return bool(0 < self.period - np.ptp(self.offsets) <= 1.5 * np.diff(self.offsets).max())

    def labels(self, first: int, count: int) -> list[list[str]]:
        if self.offsets is not None:
            texts = self._texts(self._point_times(first, count).ravel())
            return [texts[i : i + len(self.grid)] for i in range(0, len(texts), len(self.grid))]
        return [[f"{row} {name}".strip() for name in self.point_names] for row in self._curve_labels(first, count)]

    def label(self, index: int) -> str:
        """The label of a point that is numbered through all the curves."""
        curve, point = divmod(index, len(self.grid))
        return self.labels(curve, 1)[0][point]

    def time_text(self, curve: int, point: int) -> str:
        """When a curve has this point. Where points are no times, that is the curve's own label."""
        return self._curve_labels(curve, 1)[0] if self.offsets is None else self.labels(curve, 1)[0][point]

    def _curve_labels(self, first: int, count: int) -> list[str]:
        rows = self._texts(self.counting.decode(self._starts(first, count)))
        return [f"{self.row_name} {row}".strip() for row in rows]

    def times(self, first: int, count: int) -> NDArray[Any]:
        times, into = self._point_times(first, count), np.zeros(1)
        if self.offsets is None:  # Spread the points over their period.
            ends = self.counting.decode(self._starts(first, count)[:, None] + self.period)
            into = (ends - times) * ((self.grid - self.grid[0]) / np.ptp(self.grid) * (1 - 1 / len(self.grid)))
        return (times + into.round().astype(np.int64)).astype("M8[us]") if self.dated else (times + into) / self.scale

    def weekdays(self, first: int, count: int) -> Integers:
        return weekday_of(self._starts(first, count))

    def occurs(self, first: int, count: int) -> Mask:
        """(count, g): False at the hours that a curve's weekday never has."""
        return np.ones((count, len(self.grid)), bool) if self.shut is None else ~self.shut[self.weekdays(first, count)]

    def instants(self, first: int, count: int) -> Instants:
        """The times that some curves really have: a change of the clocks takes an hour away, or gives it twice."""
        indices = np.flatnonzero(self.occurs(first, count))
        if self.offsets is None:
            stamps = replace(self, grid=self.grid[:1], offsets=np.zeros(1, np.int64)).instants(first, count).times
            return Instants(indices, np.ravel(self.labels(first, count)), stamps.repeat(len(self.grid)))
        local = self._point_times(first, count).ravel()[indices]
        indices, local = self._with_extra_times(indices, local)
        if self.zone is None:
            times = local.astype("M8[us]") if self.dated else local / self.scale
            counts = not self.dated and not (np.append(self.offsets, [self.origin, self.period]) % self.scale).any()
            stamps = pd.Index(times.astype(np.int64) if counts else times)
            return Instants(indices, np.array(self._texts(local)), stamps)
        offsets, later = self.zone.offsets(local), self.zone.offsets(local, fold=1)
        # Points further apart than the change keep their number, and only move.
        if type(self.counting) is Counting and np.diff(self.offsets).min(initial=DAY) <= np.abs(later - offsets).max():
            rows = np.concatenate([np.flatnonzero(later <= offsets), repeated := np.flatnonzero(later < offsets)])
            offsets = np.concatenate([offsets[later <= offsets], later[repeated]])
            order = np.argsort(local[rows] - offsets, kind="stable")
            indices, local, offsets = indices[rows][order], local[rows][order], offsets[order]
        utc = pd.DatetimeIndex((local - offsets).astype("M8[us]"), tz="UTC")
        return Instants(indices, np.array(self._texts(local, offsets)), utc.tz_convert(self.zone.tzinfo))

    def _with_extra_times(self, indices: Integers, local: Integers) -> tuple[Integers, Integers]:
        """Add any 53rd week or 29 February to come. It shares the point before it, or else the one after."""
        if not self.counting.extra or self.last_seen is None:
            return indices, local
        times = np.concatenate([local + self.counting.extra, local - self.counting.extra])
        is_extra = ~self.counting.encode(times)[1] & (times > self.last_seen) & (np.tile(local, 2) > self.last_seen)
        is_extra[len(local) :] &= times[len(local) :] - self.counting.extra <= self.last_seen
        indices, local = np.append(indices, np.tile(indices, 2)[is_extra]), np.append(local, times[is_extra])
        return indices[np.argsort(local)], np.sort(local)

    def cut(self, count: int) -> Cut | None:
        """Where the first `count` curves were cut, if they are spans of one length on a clock."""
        if not self.dated or self.offsets is None or type(self.counting) is not Counting:
            return None
        starts = self._starts(0, count)
        if self.zone is None:
            return Cut(int(self.period), int(starts[0]))
        name = getattr(self.zone.tzinfo, "key", None)
        offsets = self.zone.offsets(starts[-1] - np.arange(0, 365, 30) * DAY if name else starts)
        return Cut(int(self.period), int(starts[0]), name, tuple(np.unique(offsets).tolist()))

    def _point_times(self, first: int, count: int) -> Integers:
        """`(count, g)`, or the curves' starts `(count, 1)` where points are no times."""
        return self.counting.decode(self._starts(first, count)[:, None] + (0 if self.offsets is None else self.offsets))

    def _starts(self, first: int, count: int) -> Integers:
        return self.origin + self.period * self.schedule.number(self.first_rank + first + np.arange(count))

    def _texts(self, times: Integers, offsets: Integers | None = None) -> list[str]:
        if self.spelling:
            return self.spelling.texts(times)
        if not self.dated and not self.clock:
            return [f"{number:.15g}" for number in (times / self.scale).tolist()]
        # The whole first curve sets the precision, so that it is the same in every call.
        example = self._point_times(0, 2)
        units: Any = ("D", "s", "ms", "us") if self.zone is None and not self.clock else ("s", "ms", "us")
        unit = next(unit for unit in units if (start_of(in_unit(example, unit), unit) == example).all())
        texts: list[str] = np.datetime_as_string(times.astype("datetime64[us]"), unit=unit).tolist()
        if self.clock:
            days = (times // DAY).tolist()
            return [f"day {day} {text.partition('T')[2]}" for day, text in zip(days, texts, strict=True)]
        if self.zone is None:
            return texts
        offsets = self.zone.offsets(times) if offsets is None else offsets
        return [text + offset_text(offset) for text, offset in zip(texts, offsets.tolist(), strict=True)]
