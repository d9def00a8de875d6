"""Time zones and UTC offsets: times move to the local clock, labels get their offsets back, and models keep to it."""

import datetime
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from farreg._data.time.units import DAY, HOUR, MINUTE, WEEK, Integers, commonest, duration_text, local_microseconds


@dataclass(frozen=True, eq=False)
class NamedZone:
    tzinfo: datetime.tzinfo

    def offsets(self, local: Integers, fold: int = 0) -> Integers:
        """A repeated or skipped hour gets the offset from before the change, or with `fold=1` that from after it."""
        moments = local.astype("datetime64[us]").tolist()
        offsets = [moment.replace(tzinfo=self.tzinfo, fold=fold).utcoffset() for moment in moments]
        return np.array(offsets, dtype="timedelta64[us]").astype(np.int64)


@dataclass(frozen=True, eq=False)
class WrittenOffsets:
    """The offsets in a file. The last one holds for the future, since the zone's rules are unknown."""

    starts: Integers
    values: Integers

    @property
    def tzinfo(self) -> datetime.tzinfo:
        return datetime.timezone(datetime.timedelta(microseconds=int(self.values[-1])))

    def offsets(self, local: Integers, fold: int = 0) -> Integers:
        return self.values[np.maximum(np.searchsorted(self.starts, local, side="right") - 1, 0)]


Zone = NamedZone | WrittenOffsets


def offset_text(offset: int) -> str:
    hours, minutes = divmod(abs(offset) // MINUTE, 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"


def find_zone(name: Any) -> ZoneInfo:
    try:
        return ZoneInfo("UTC" if str(name).upper() == "UTC" else str(name))
    except (KeyError, ValueError, OSError):
        raise ValueError(f"Unknown time zone {name!r}. Give --timezone a name like Europe/Vienna.") from None


def from_utc(utc: Integers, rules: datetime.tzinfo) -> Integers:
    return local_microseconds(pd.DatetimeIndex(utc.astype("M8[us]"), tz="UTC").tz_convert(rules))


def in_zone(local: pd.DatetimeIndex, rules: datetime.tzinfo | None) -> pd.DatetimeIndex:
    """Attach a zone. In a repeated hour a time's first row is in summer time, and a skipped hour moves to its end."""
    return local.tz_localize(rules, ambiguous=~local.duplicated(), nonexistent="shift_forward")


def to_utc(local: Integers, rules: datetime.tzinfo) -> Integers:
    return local_microseconds(in_zone(pd.DatetimeIndex(local.astype("M8[us]")), rules).tz_convert(None))


def follow_offsets(local: Integers, offsets: Integers, notes: list[str]) -> tuple[Integers, WrittenOffsets]:
    """Keep the written clock if its offsets are those of one place; otherwise move to the commonest."""
    order = np.argsort(local - offsets, kind="stable")
    changes = order[np.flatnonzero(np.diff(offsets[order], prepend=DAY))]
    brief_spell = np.any(np.diff(local[changes[1:]]) < 7 * DAY)
    if np.ptp(offsets) > HOUR or brief_spell:
        common = commonest(offsets)
        notes.append(f"Moved mixed UTC offsets to {offset_text(common)} (--timezone picks the clock).")
        return local - offsets + common, WrittenOffsets(local[:1], np.array([common]))
    if len(changes) > 1:
        notes.append(
            "Curves follow the local clock across daylight saving. Future times keep the last UTC offset "
            "unless --timezone names the zone."
        )
    return local, WrittenOffsets(local[changes], offsets[changes])


@dataclass(frozen=True)
class Cut:
    """Where readings were cut into curves. A model holds only for curves that are cut alike."""

    period: int  # in microseconds
    start: int  # the local time at which some curve begins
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
            ours, theirs = (np.datetime64(cut.start, "us").astype("M8[s]") for cut in (self, other))
            raise ValueError(
                f"The model's curves start at times like {ours}, and those of {name} at times like {theirs}. "
                f"Read it with --origin {ours}."
            )
        if self.offsets and other.offsets and not self._shares_clock(other):
            remedy = f"--timezone {self.zone}" if self.zone else "--timezone, naming the zone of the fit"
            zone, other_zone = (cut.zone or f"UTC{offset_text(cut.offsets[0])}" for cut in (self, other))
            raise ValueError(
                f"The model's curves follow the clock of {zone}, and those of {name} that of {other_zone}. "
                f"Read it with {remedy}."
            )

    def _shares_clock(self, other: "Cut") -> bool:
        ours, theirs = set(self.offsets), set(other.offsets)
        if self.zone and other.zone:
            return self.zone == other.zone or ours <= theirs or theirs <= ours
        if self.zone or other.zone:
            return theirs <= ours if self.zone else ours <= theirs
        # Without a zone's rules, an hour may be that of summer time.
        return max(ours | theirs) - min(ours | theirs) <= HOUR
