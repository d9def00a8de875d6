"""What a picture shows of one channel, as small arrays that a worker can send back."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from farreg._support.types import Array
from farreg._time.timeline import Timeline

MOST_PANELS = 12


@dataclass(frozen=True, eq=False)
class Panel:
    name: str
    times: Array
    observed: Array
    band: Array  # (3, times): forecast, lower and upper
    is_summary: bool


def to_panels(
    timeline: Timeline, first: int, observed: Array, band: Array, channels: tuple[str, ...], summary: tuple[str, ...]
) -> Iterator[Panel]:
    """From `(n, points or statistics, d)` values of the curves from `first` on, and three such arrays."""
    times = timeline.times(first, len(observed))
    shut = np.where(timeline.occurs(first, len(observed)), 0, np.nan)
    for j, channel in enumerate(channels[:MOST_PANELS]):
        for place, statistic in enumerate(summary):
            yield Panel(f"{channel}, {statistic}", times[:, 0], observed[:, place, j], band[:, :, place, j], True)
        if not summary:
            lines = (observed[..., j] + shut).ravel(), (band[..., j] + shut).reshape(3, -1)
            yield Panel(channel, times.ravel(), *lines, False)
