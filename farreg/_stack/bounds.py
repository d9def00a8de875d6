"""What the history rules out: values below zero, and movement at points that have long stood still."""

import numpy as np

from farreg._series.curves import Curves
from farreg._support.types import Array, Mask

_NEAR_ZERO = 0.05  # of the channel's standard deviation
_STILL_CURVES = 28


def rests_on_zero(curves: Curves) -> Mask:
    """`(d,)`: the channels that have never been negative, and have come down to zero."""
    values = curves.values[curves.present]
    least = values.min(axis=(0, 1))
    return (least >= 0) & (least <= _NEAR_ZERO * values.std(axis=(0, 1)))


def floors(curves: Curves, origins: Array, resting: Mask) -> Array:
    """`(origins, 1, d)`: zero for a resting channel that has not been negative before the origin, else −∞."""
    if not resting.any():
        return np.full((len(origins), 1, len(resting)), -np.inf)
    least = np.minimum.accumulate(curves.values.min(axis=1, keepdims=True))[origins - 1]
    return np.where(resting & (least >= 0), 0, -np.inf)


def standing(curves: Curves, origins: Array, season: int) -> Mask:
    """`(origins, g, d)`: the points that have had one value for long, as solar output has at night."""
    rows, needed = np.flatnonzero(curves.present), max(_STILL_CURVES, 2 * season)
    last = np.searchsorted(rows, origins) - 1
    first = max(last.min() - needed + 1, 0)
    values = curves.values[rows[first : last.max() + 1]]
    moves = np.cumsum(np.diff(values, axis=0, prepend=values[:1]) != 0, axis=0, dtype=np.int32)
    return (moves[last - first] == moves[(last - first - needed + 1).clip(0)]) & (last >= needed - 1)[:, None, None]
