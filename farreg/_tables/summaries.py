"""One number for a whole curve, such as a day's total or its peak."""

import numpy as np

from farreg._support.types import Array
from farreg._time.timeline import Timeline


def occurrences(timeline: Timeline, first: int, count: int) -> Array:
    """`(count, g)`: how often each point occurs. A day on which the clocks change lacks an hour, or has it twice."""
    places, size = timeline.instants(first, count).places, len(timeline.grid)
    return np.bincount(places, minlength=count * size).reshape(count, size)


def summarise(values: Array, counts: Array, statistics: tuple[str, ...]) -> Array:
    """`(..., statistics, d)` from curves `(..., g, d)` whose points occur `counts` times. NaN if a value is."""
    weights = counts[..., None]
    total = np.sum(values * weights, axis=-2, where=weights > 0)
    formulas = {
        "sum": lambda: total,
        "mean": lambda: total / weights.sum(axis=-2),
        "max": lambda: np.max(values, axis=-2, where=weights > 0, initial=-np.inf),
        "min": lambda: np.min(values, axis=-2, where=weights > 0, initial=np.inf),
    }
    return np.stack([formulas[name]() for name in statistics], axis=-2)
