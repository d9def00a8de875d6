"""One number for a whole curve, such as a day's total or its peak."""

import numpy as np
from scipy.special import ndtr, ndtri

from farreg._support.types import Array
from farreg._time.timeline import Timeline

# Paths take the way that points move together as known, though it is estimated and drifts. On the development series
# their bands were too narrow, so they get this many times the normal score.
_ALLOWANCE = 1.05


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


def summary_quantiles(statistics: Array, levels: Array) -> Array:
    """Over the paths, which are the first axis."""
    return np.quantile(statistics, ndtr(_ALLOWANCE * ndtri(levels)), axis=0)
