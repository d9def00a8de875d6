"""Where a stream of readings was cut into curves. A model holds only for curves that are cut alike."""

from dataclasses import dataclass

import numpy as np

from farreg._time.period import duration_text
from farreg._time.ticks import HOUR, WEEK
from farreg._time.zones import offset_text


@dataclass(frozen=True)
class Cut:
    """In ticks. `start` is the local time at which some curve begins."""

    period: int
    start: int
    zone: str | None = None  # its name, if that is known
    offsets: tuple[int, ...] = ()  # from UTC, that the curves had

    def require_same(self, other: "Cut", name: str) -> None:
        if self.period != other.period:
            raise ValueError(
                f"The model's curves span {duration_text(self.period)}, and those of {name} span "
                f"{duration_text(other.period)}. Read it with --period {duration_text(self.period)}."
            )
        # A curve of a week or less starts at the same time of the week again. Others need not.
        if WEEK % self.period == 0 and (self.start - other.start) % self.period:
            raise ValueError(
                f"The model's curves start at times like {self._start_text}, and those of {name} at times like "
                f"{other._start_text}. Read it with --origin {self._start_text}."
            )
        if self.offsets and other.offsets and not self._shares_clock(other):
            remedy = f"--timezone {self.zone}" if self.zone else "--timezone, naming the zone of the fit"
            raise ValueError(
                f"The model's curves follow the clock of {self._zone_text}, and those of {name} that of "
                f"{other._zone_text}. Read it with {remedy}."
            )

    def _shares_clock(self, other: "Cut") -> bool:
        own, theirs = set(self.offsets), set(other.offsets)
        if self.zone and other.zone:
            return self.zone == other.zone or own <= theirs or theirs <= own
        if self.zone or other.zone:
            return theirs <= own if self.zone else own <= theirs
        # Without a zone's rules, an hour may be that of summer time.
        return max(own | theirs) - min(own | theirs) <= HOUR

    @property
    def _zone_text(self) -> str:
        return self.zone or f"UTC{offset_text(self.offsets[0])}"

    @property
    def _start_text(self) -> str:
        return str(np.datetime64(self.start, "us").astype("M8[s]"))
