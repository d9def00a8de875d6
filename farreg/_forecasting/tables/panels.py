"""What a picture shows of one channel, as small arrays that a worker can send back."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from farreg._data.time.timeline import Timeline
from farreg._support.arrays import Array

MOST_PANELS = 12


@dataclass(frozen=True, eq=False)
class Panel:
    name: str
    times: Array  # or the grid, where points are no times
    observed: Array
    band: Array  # (3, times): forecast, lower and upper
    is_summary: bool = False
    is_one_curve: bool = False


def to_panels(
    timeline: Timeline, first: int, observed: Array, band: Array, channels: tuple[str, ...], summary: tuple[str, ...]
) -> Iterator[Panel]:
    """From `(n, points or statistics, d)` values of the curves from `first` on, and three such arrays."""
    times = timeline.times(first, len(observed))
    shut = np.where(timeline.occurs(first, len(observed)), 0, np.nan)
    for j, channel in enumerate(channels[:MOST_PANELS]):
        for place, statistic in enumerate(summary):
            yield Panel(f"{channel}, {statistic}", times[:, 0], observed[:, place, j], band[:, :, place, j], True)
        if not summary and timeline.offsets is None:
            yield _one_curve(channel, timeline, first, observed[..., j], band[..., j])
        elif not summary:
            lines = (observed[..., j] + shut).ravel(), (band[..., j] + shut).reshape(3, -1)
            yield Panel(channel, times.ravel(), *lines)


def _one_curve(channel: str, timeline: Timeline, first: int, observed: Array, band: Array) -> Panel:
    """Ages or maturities do not run on into the next curve. So the last forecast is drawn over the last curve seen."""
    seen, ahead = (len(part) - 1 - int(np.isfinite(part[::-1]).any(axis=1).argmax()) for part in (observed, band[0]))
    when = [timeline.time_text(first + row, 0) for row in (ahead, seen)]
    name = f"{channel}: forecast of {when[0]}" + f", observed {when[1]}" * (seen != ahead)
    return Panel(name, timeline.grid, observed[seen], band[:, ahead], is_one_curve=True)
