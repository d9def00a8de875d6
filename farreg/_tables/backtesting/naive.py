"""Seasonal naive, the yardstick: each point repeats its last real value."""

import numpy as np

from farreg._support.types import Array

_REMEMBERED_CURVES = 200


def naive_quantiles(past: Array, steps: int, levels: Array) -> Array:
    """`(levels, steps, g, d)` after `past`, which has NaN for gaps.

    The bands are symmetric, at the quantiles of each point's recent changes over as many curves as its value is old.
    """
    ages = 1 + np.isnan(past[::-1]).argmin(axis=0)
    last = np.take_along_axis(past, len(past) - ages[None], axis=0)[0]
    recent = past[-_REMEMBERED_CURVES:]
    lags = np.minimum(ages + np.arange(steps)[:, None, None], max(len(recent) // 2, 1))
    widths = np.zeros((len(levels), *lags.shape))
    for lag in np.unique(lags):
        sizes = np.sort(np.abs(recent[lag:] - recent[:-lag]), axis=0)  # NaN sorts last
        counts = (~np.isnan(sizes)).sum(axis=0)
        ranks = np.minimum(np.ceil(np.abs(2 * levels - 1)[:, None, None] * (counts + 1)), counts).astype(int) - 1
        found = np.nan_to_num(np.take_along_axis(sizes, ranks.clip(0), axis=0))
        widths = np.where(lags == lag, found[:, None], widths)
    return last + np.sign(levels - 0.5)[:, None, None, None] * widths
