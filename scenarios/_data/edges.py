"""Where one curve ends and the next begins."""

import numpy as np

from farreg._support.arrays import Array, Mask

# Times a large mean squared step within a curve. The very largest can be as odd as infant mortality.
_LARGEST_JUMP = 6.0


def without_hindsight(values: Array, present: Mask, observed: Mask) -> Array:
    """Curves `(n, g, d)` that owe nothing to later ones.

    A gap at a curve's end is interpolated towards the next curve's first reading, which is yet to be forecast.
    Here it holds the last reading instead, in training as in testing, so that no method learns to rely on it.
    A curve with no reading at all repeats the one before.
    """
    values, rows = values.copy(), np.flatnonzero(present)
    for place, channel in np.argwhere(~observed[rows, -1]):
        row = rows[place]
        seen = np.flatnonzero(observed[row, :, channel])
        if len(seen):
            values[row, seen[-1] :, channel] = values[row, seen[-1], channel]
        elif place:
            values[row, :, channel] = values[rows[place - 1], :, channel]
    return values


def seem_joined(curves: Array) -> bool:
    """Whether the step from each curve into the next is like those within a curve, in size and in spread."""
    steps = np.diff(np.concatenate([curves[:-1], curves[1:, :1]], axis=1), axis=1)
    steps = steps[~np.isnan(steps).any(axis=(1, 2))]
    if len(steps) < 2 or curves.shape[1] < 2:
        return False
    sizes = np.array([np.mean(steps**2, axis=0), steps.var(axis=0)])
    return bool(np.all(sizes[:, -1] <= _LARGEST_JUMP * np.quantile(sizes[:, :-1], 0.9, axis=1)))
