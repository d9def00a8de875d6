"""Where the windows begin and end."""

from dataclasses import dataclass

import numpy as np

from farreg._auto.prepared import FEWEST_CURVES
from farreg._reading.recording import Recording
from farreg._support.phrases import counted
from farreg._tables.settings import Settings, seconds_of_day
from farreg._time.ticks import DAY, SECOND, Ticks
from farreg._time.timeline import Timeline

_USUAL_WINDOWS, _USUAL_SHARE = 20, 0.3  # of the curves


@dataclass(frozen=True)
class Windows:
    """Each is forecast from the places before its cut, and scored from its start to before its stop."""

    cuts: Ticks
    starts: Ticks
    stops: Ticks

    def __len__(self) -> int:
        return len(self.cuts)

    @property
    def lanes(self) -> int:
        """Windows that are this many apart never share a place, so they can share an array."""
        return int((np.searchsorted(self.starts, self.stops) - np.arange(len(self))).max())


def plan_windows(recording: Recording, places: Ticks, settings: Settings) -> Windows:
    """The last ends with the data. `places` are those of the instants."""
    if settings.steps == 0:
        raise ValueError("A backtest needs --steps of 1 or more.")
    timeline, seen = recording.timeline, np.asarray(~np.isnan(recording.actual).all(axis=2))
    size, end = seen.shape[1], int(np.flatnonzero(seen)[-1]) + 1
    end = end if (places >= end).any() else seen.size
    # Times that only count have no midnight for a window to begin at.
    has_edges = timeline.dated or timeline.offsets is None or recording.options.origin is not None
    if settings.summary or settings.at or (has_edges and settings.horizon is None):
        end -= end % size if settings.summary else 0
        starts = np.arange(-(-end // size) - settings.steps, 0, -(settings.stride or settings.steps)) * size
        stops = np.minimum(starts + settings.steps * size, end)
    else:
        length, instants = settings.horizon or settings.steps * size, np.append(np.sort(places[places < end]), end)
        if settings.stride is None:
            firsts = np.arange(len(instants) - 1 - length, -1, -length)
        else:  # at one time of day, whatever the clocks do
            last = instants[max(len(instants) - 1 - length, 0)]
            firsts = np.searchsorted(instants, np.arange(last, 0, -settings.stride * size))
        starts, stops = instants[firsts], instants[(firsts + length).clip(max=len(instants) - 1)]
    cuts = (starts - _unseen_points(timeline, settings.at)).clip(0)
    curves_before = np.append(0, seen.any(axis=1).cumsum())[cuts // size]
    most = int((curves_before >= FEWEST_CURVES).sum())
    usual = int(np.clip((starts >= (1 - _USUAL_SHARE) * end).sum(), 1, _USUAL_WINDOWS))
    if (count := settings.windows or usual) > most:
        remedy = f"Give --windows {most} or fewer." if most else "Give more data, or a shorter window."
        raise ValueError(
            f"{counted(len(seen), 'curve')} are too few for {counted(count, 'window')} after {FEWEST_CURVES} curves "
            f"to learn from. {remedy}"
        )
    windows = Windows(*(edges[:count][::-1] for edges in (cuts, starts, stops)))
    if settings.wide and windows.lanes > 1:
        raise ValueError("--wide has one row a curve, and these windows overlap. Leave it out, or raise --stride.")
    return windows


def _unseen_points(timeline: Timeline, at: str | None) -> int:
    """How many points of the day before a window are still to come at that time."""
    if at is None:
        return 0
    if timeline.offsets is None or timeline.period != DAY or not (timeline.dated or timeline.clock):
        raise ValueError("--at needs curves of one day, whose points have times. Leave it out, or give --period 1d.")
    first = timeline.origin + timeline.offsets[0]
    into = (seconds_of_day(at) * SECOND - first) % DAY
    return int((timeline.offsets - timeline.offsets[0] >= into).sum()) % len(timeline.offsets)
