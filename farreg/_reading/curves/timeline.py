"""The time of every point of every curve, past or future."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farreg._reading.cells.numbers import Floats
from farreg._reading.curves.calendars import Calendar
from farreg._reading.curves.schedule import Schedule
from farreg._reading.period import DAY, MONDAY, SECOND, Ticks
from farreg._reading.readings.zones import Zone, offset_text
from farreg._support.types import Mask


@dataclass(frozen=True, eq=False)
class Timeline:
    """Period number k starts at `origin + k * period`, in the calendar's count.

    Points lie at `offsets` from that start. Where a file names its points without timing them, `offsets`
    is None and a label is the row's stamp followed by the point's name.
    """

    origin: int
    period: int
    grid: Floats
    offsets: Ticks | None
    point_names: tuple[str, ...] = ()
    calendar: Calendar = field(default_factory=Calendar)
    schedule: Schedule = field(default_factory=Schedule)
    first_rank: int = 0
    dated: bool = True
    scale: float = 1
    zone: Zone | None = None
    clock: bool = False
    row_name: str = ""
    shut: Mask | None = None  # (7, g): the points that each weekday, from Monday, never has

    @property
    def joined(self) -> bool:
        """One curve runs on into the next unless a night or a weekend lies between them."""
        if self.offsets is None:
            return False
        return bool(0 < self.period - np.ptp(self.offsets) <= 1.5 * np.diff(self.offsets).max())

    def labels(self, first: int, count: int) -> list[list[str]]:
        starts = self._starts(first, count)
        if self.offsets is not None:
            texts = self._texts(self.calendar.decode(starts[:, None] + self.offsets).ravel())
            return [texts[i : i + len(self.grid)] for i in range(0, len(texts), len(self.grid))]
        rows = self._texts(self.calendar.decode(starts))
        return [[f"{self.row_name} {row} {name}".strip() for name in self.point_names] for row in rows]

    def times(self, first: int, count: int) -> NDArray[Any]:
        starts = self._starts(first, count)[:, None]
        if self.offsets is not None:
            ticks = self.calendar.decode(starts + self.offsets)
            return ticks.astype("datetime64[us]") if self.dated else ticks / self.scale
        begin, end = self.calendar.decode(starts), self.calendar.decode(starts + self.period)
        shares = (self.grid - self.grid[0]) / np.ptp(self.grid) * (1 - 1 / len(self.grid))
        into = (end - begin) * shares
        return (begin + into.round().astype(np.int64)).astype("M8[us]") if self.dated else (begin + into) / self.scale

    def weekdays(self, first: int, count: int) -> Ticks:
        return (self._starts(first, count) - MONDAY) // DAY % 7

    def occurs(self, first: int, count: int) -> Mask:
        """(count, g): False at the hours that a curve's weekday never has."""
        return np.ones((count, len(self.grid)), bool) if self.shut is None else ~self.shut[self.weekdays(first, count)]

    def _starts(self, first: int, count: int) -> Ticks:
        return self.origin + self.period * self.schedule.number(self.first_rank + first + np.arange(count))

    def _texts(self, ticks: Ticks) -> list[str]:
        if not self.dated and not self.clock:
            return [f"{number:.15g}" for number in (ticks / self.scale).tolist()]
        # The whole first curve sets the precision, so that it is the same in every call.
        example = self.calendar.decode(self._starts(0, 2)[:, None] + (0 if self.offsets is None else self.offsets))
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
        return [text + offset_text(o) for text, o in zip(texts, self.zone.offsets(ticks).tolist(), strict=True)]
