"""The time of every point of every curve, past or future."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from farreg._support.types import Array, Mask
from farreg._time.counting import Counting
from farreg._time.cut import Cut
from farreg._time.schedule import Schedule
from farreg._time.text.periods import Spelling
from farreg._time.ticks import DAY, MONDAY, SECOND, Ticks
from farreg._time.zones import Zone, offset_text


@dataclass(frozen=True, eq=False)
class Instants:
    """In order of time. `places` counts points through the curves, and may skip one or have it twice."""

    places: Ticks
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
    offsets: Ticks | None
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
            texts = self._texts(self.counting.decode(self._starts(first, count)[:, None] + self.offsets).ravel())
            return [texts[i : i + len(self.grid)] for i in range(0, len(texts), len(self.grid))]
        return [[f"{row} {name}".strip() for name in self.point_names] for row in self._curve_labels(first, count)]

    def time_text(self, curve: int, point: int) -> str:
        """When a curve has this point. Where points are no times, that is the curve's own label."""
        return self._curve_labels(curve, 1)[0] if self.offsets is None else self.labels(curve, 1)[0][point]

    def _curve_labels(self, first: int, count: int) -> list[str]:
        rows = self._texts(self.counting.decode(self._starts(first, count)))
        return [f"{self.row_name} {row}".strip() for row in rows]

    def times(self, first: int, count: int) -> NDArray[Any]:
        starts = self._starts(first, count)[:, None]
        if self.offsets is not None:
            ticks = self.counting.decode(starts + self.offsets)
            return ticks.astype("datetime64[us]") if self.dated else ticks / self.scale
        begin, end = self.counting.decode(starts), self.counting.decode(starts + self.period)
        shares = (self.grid - self.grid[0]) / np.ptp(self.grid) * (1 - 1 / len(self.grid))
        into = (end - begin) * shares
        return (begin + into.round().astype(np.int64)).astype("M8[us]") if self.dated else (begin + into) / self.scale

    def weekdays(self, first: int, count: int) -> Ticks:
        return (self._starts(first, count) - MONDAY) // DAY % 7

    def occurs(self, first: int, count: int) -> Mask:
        """(count, g): False at the hours that a curve's weekday never has."""
        return np.ones((count, len(self.grid)), bool) if self.shut is None else ~self.shut[self.weekdays(first, count)]

    def instants(self, first: int, count: int) -> "Instants":
        """The times that some curves really have: a change of the clocks takes an hour away, or gives it twice."""
        places = np.flatnonzero(self.occurs(first, count))
        if self.offsets is None:
            stamps = replace(self, grid=self.grid[:1], offsets=np.zeros(1, np.int64)).instants(first, count).times
            return Instants(places, np.ravel(self.labels(first, count)), stamps.repeat(len(self.grid)))
        local = self.counting.decode(self._starts(first, count)[:, None] + self.offsets).ravel()[places]
        places, local = self._with_extra_times(places, local)
        if self.zone is None:
            times = local.astype("M8[us]") if self.dated else local / self.scale
            counts = not self.dated and not (np.append(self.offsets, [self.origin, self.period]) % self.scale).any()
            return Instants(places, np.array(self._texts(local)), pd.Index(times.astype(np.int64) if counts else times))
        offsets, later = self.zone.offsets(local), self.zone.offsets(local, fold=1)
        # Points further apart than the change keep their number, and only move.
        if type(self.counting) is Counting and np.diff(self.offsets).min(initial=DAY) <= np.abs(later - offsets).max():
            rows = np.concatenate([np.flatnonzero(later <= offsets), repeated := np.flatnonzero(later < offsets)])
            offsets = np.concatenate([offsets[later <= offsets], later[repeated]])
            order = np.argsort(local[rows] - offsets, kind="stable")
            places, local, offsets = places[rows][order], local[rows][order], offsets[order]
        utc = pd.DatetimeIndex((local - offsets).astype("M8[us]"), tz="UTC")
        return Instants(places, np.array(self._texts(local, offsets)), utc.tz_convert(self.zone.tzinfo))

    def _with_extra_times(self, places: Ticks, local: Ticks) -> tuple[Ticks, Ticks]:
        """A 53rd week or a 29 February to come has no point of its own. It takes the one before, or else after."""
        if not self.counting.extra or self.last_seen is None:
            return places, local
        times = np.concatenate([local + self.counting.extra, local - self.counting.extra])
        is_extra = ~self.counting.encode(times)[1] & (times > self.last_seen) & (np.tile(local, 2) > self.last_seen)
        is_extra[len(local) :] &= times[len(local) :] - self.counting.extra <= self.last_seen
        places, local = np.append(places, np.tile(places, 2)[is_extra]), np.append(local, times[is_extra])
        return places[np.argsort(local)], np.sort(local)

    def cut(self, count: int) -> Cut | None:
        """Of the first `count` curves, if they are spans of one length on a clock."""
        if not self.dated or self.offsets is None or type(self.counting) is not Counting:
            return None
        starts = self._starts(0, count)
        if self.zone is None:
            return Cut(int(self.period), int(starts[0]))
        name = getattr(self.zone.tzinfo, "key", None)
        offsets = self.zone.offsets(starts[-1] - np.arange(0, 365, 30) * DAY if name else starts)
        return Cut(int(self.period), int(starts[0]), name, tuple(np.unique(offsets).tolist()))

    def _starts(self, first: int, count: int) -> Ticks:
        return self.origin + self.period * self.schedule.number(self.first_rank + first + np.arange(count))

    def _texts(self, ticks: Ticks, offsets: Ticks | None = None) -> list[str]:
        if self.spelling:
            return self.spelling.texts(ticks)
        if not self.dated and not self.clock:
            return [f"{number:.15g}" for number in (ticks / self.scale).tolist()]
        # The whole first curve sets the precision, so that it is the same in every call.
        example = self.counting.decode(self._starts(0, 2)[:, None] + (0 if self.offsets is None else self.offsets))
        units: dict[Any, int] = {"D": DAY, "s": SECOND, "ms": 1000, "us": 1}
        if self.zone is not None or self.clock:
            del units["D"]
        unit = next(unit for unit, size in units.items() if not (example % size).any())
        texts: list[str] = np.datetime_as_string(ticks.astype("datetime64[us]"), unit=unit).tolist()
        if self.clock:
            days = (ticks // DAY).tolist()
            return [f"day {day} {text.partition('T')[2]}" for day, text in zip(days, texts, strict=True)]
        if self.zone is None:
            return texts
        offsets = self.zone.offsets(ticks) if offsets is None else offsets
        return [text + offset_text(offset) for text, offset in zip(texts, offsets.tolist(), strict=True)]
