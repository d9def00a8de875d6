"""Moving means along a series."""

import numpy as np
from scipy.ndimage import convolve1d
from scipy.signal import lfilter

from farreg._support.types import Array, Mask


def moving_level(series: Array, rate: float, start: Array | None = None) -> Array:
    """`(n + 1, ...)`: the exponentially weighted mean of the rows before each row, and of all rows."""
    start = series[:1] if start is None else np.broadcast_to(start, (1, *series.shape[1:]))
    return np.concatenate([start, lfilter([rate], [1, rate - 1], series, axis=0, zi=(1 - rate) * start)[0]])


def without_local_mean(series: Array, present: Mask, width: int) -> Array:
    """Each row less the mean of the `width` rows about it, which takes out a trend and leaves a cycle that long."""
    window = np.ones(width) if width % 2 else np.convolve(np.ones(width), [0.5, 0.5])
    counted = present.reshape(-1, *[1] * (series.ndim - 1)).astype(float)
    sums, counts = (convolve1d(part, window, axis=0, mode="constant") for part in (series * counted, counted))
    return (series - sums / np.maximum(counts, 0.5)) * counted


def bridged(series: Array, present: Mask) -> Array:
    """Missing rows on the straight line between their neighbours; at the ends, copies of the nearest."""
    if present.all():
        return series
    rows, gaps = np.flatnonzero(present), np.flatnonzero(~present)
    places = np.interp(gaps, rows, np.arange(len(rows)))
    before, share = places.astype(int), (places % 1).reshape(-1, *[1] * (series.ndim - 1))
    filled = series.copy()
    filled[gaps] = (1 - share) * series[rows[before]] + share * series[rows[np.minimum(before + 1, len(rows) - 1)]]
    return filled
