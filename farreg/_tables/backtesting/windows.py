"""Where the windows begin and end."""

import numpy as np

from farreg._auto.prepared import FEWEST_CURVES
from farreg._reading.recording import Recording
from farreg._support.phrases import counted
from farreg._tables.settings import Settings
from farreg._time.ticks import Ticks

_USUAL_WINDOWS, _USUAL_SHARE = 20, 0.3  # of the curves


def window_edges(recording: Recording, places: Ticks, settings: Settings) -> Ticks:
    """The place at which each window begins, and then the data's end. `places` are those of the instants."""
    if settings.steps == 0:
        raise ValueError("A backtest needs --steps of 1 or more.")
    timeline, seen = recording.timeline, np.asarray(~np.isnan(recording.actual).all(axis=2))
    size, end = seen.shape[1], int(np.flatnonzero(seen)[-1]) + 1
    end = end if (places >= end).any() else seen.size
    # Times that only count have no midnight for a window to begin at.
    has_edges = timeline.dated or timeline.offsets is None or recording.options.origin is not None
    if settings.summary or (has_edges and settings.horizon is None):
        end -= end % size if settings.summary else 0
        cuts = np.arange(-(-end // size) - settings.steps, 0, -settings.steps) * size
    else:
        length = settings.horizon or settings.steps * size
        cuts = np.sort(places[places < end])[::-1][length - 1 :: length]
    curves_before = np.append(0, seen.any(axis=1).cumsum())[cuts // size]
    most = int((curves_before >= FEWEST_CURVES).sum())
    usual = int(np.clip((cuts >= (1 - _USUAL_SHARE) * end).sum(), 1, _USUAL_WINDOWS))
    if (count := settings.windows or usual) > most:
        remedy = f"Give --windows {most} or fewer." if most else "Give more data, or a shorter window."
        raise ValueError(
            f"{counted(len(seen), 'curve')} are too few for {counted(count, 'window')} after {FEWEST_CURVES} curves "
            f"to learn from. {remedy}"
        )
    return np.append(cuts[:count][::-1], end)
