"""The yardsticks: each point repeats its last real value, from one curve back or from one week back."""

import numpy as np

from farreg._support.types import Array

NAIVE, WEEKLY = "Seasonal naive", "Weekly naive"
_REMEMBERED_CURVES = 200


def naive_after(actual: Array, cut: int, count: int, levels: Array, cycle: int) -> Array:
    """`(levels, count, d)`: the places from `cut` on, where `actual` has NaN for gaps."""
    size, channels = actual.shape[1:]
    # These curves end at the cut-off, wherever in the day that is.
    past = np.pad(actual.reshape(-1, channels)[:cut], ((-cut % (size * cycle), 0), (0, 0)), constant_values=np.nan)
    quantiles = _quantiles(past.reshape(-1, size, channels), -(-count // size), levels, cycle)
    return quantiles.reshape(len(levels), -1, channels)[:, :count]


def _quantiles(past: Array, steps: int, levels: Array, cycle: int) -> Array:
    """`(levels, steps, g, d)` after whole cycles of curves.

    The bands are symmetric, at the quantiles of each point's recent changes over as many curves as its value is old.
    """
    cycles = past.reshape(-1, cycle, *past.shape[1:])
    ages, (later, places) = 1 + np.isnan(cycles[::-1]).argmin(axis=0), np.divmod(np.arange(steps), cycle)
    last = np.take_along_axis(cycles, len(cycles) - ages[None], axis=0)[0][places]
    recent = past[-_REMEMBERED_CURVES:]
    lags = cycle * np.minimum(ages[places] + later[:, None, None], max(len(recent) // cycle // 2, 1))
    widths = np.zeros((len(levels), *lags.shape))
    for lag in np.unique(lags[lags < len(recent)]):
        sizes = np.sort(np.abs(recent[lag:] - recent[:-lag]), axis=0)  # NaN sorts last
        counts = (~np.isnan(sizes)).sum(axis=0)
        ranks = np.minimum(np.ceil(np.abs(2 * levels - 1)[:, None, None] * (counts + 1)), counts).astype(int) - 1
        found = np.nan_to_num(np.take_along_axis(sizes, ranks.clip(0), axis=0))
        widths = np.where(lags == lag, found[:, None], widths)
    return last + np.sign(levels - 0.5)[:, None, None, None] * widths
