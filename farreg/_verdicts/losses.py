"""The loss of each forecast value. Every score of a backtest or a report is a mean of these."""

from collections.abc import Sequence

import numpy as np

from farreg._support.arrays import Array

# CRPS is twice the pinball loss, averaged over all levels. The middles of twenty equal parts come within 1% of that.
CRPS_LEVELS = tuple(((np.arange(20) + 0.5) / 20).tolist())
_ROUNDING = 1e-13


def misses(actual: Array, forecast: Array) -> Array:
    """`actual - forecast`, without what is only rounding: the ratio of two such errors would mean nothing."""
    errors = actual - forecast
    return np.where(np.abs(errors) <= _ROUNDING * np.abs(actual), 0, errors)


def pinball(actual: Array, quantiles: Array, levels: Sequence[float] = CRPS_LEVELS) -> Array:
    """Twice the pinball loss of `(levels, values)` quantiles, as a mean over the levels. By default, the CRPS."""
    errors, shares = misses(actual, quantiles), np.array(levels)[:, None]
    return 2 * np.maximum(shares * errors, (shares - 1) * errors).mean(axis=0)


def band_scores(actual: Array, lower: Array, upper: Array, level: float) -> dict[str, Array]:
    """Coverage, width and the interval score of Gneiting and Raftery."""
    missed = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return {"coverage": 1.0 * (missed == 0), "width": upper - lower, "score": upper - lower + 2 / (1 - level) * missed}


def mase_scales(curves: Array, ends: Array, pooled: bool = True) -> Array:
    """`(ends, 1 or g, d)`: the mean absolute change from one curve to the next, before each end. NaN if it is zero.

    Where the points of a curve are `pooled`, `ends` count points, and otherwise curves.
    """
    changes = np.abs(np.diff(curves, axis=0, prepend=np.nan))
    lines = changes.reshape(-1, 1, curves.shape[2]) if pooled else changes
    sums, counts = np.nancumsum(lines, axis=0)[ends - 1], np.cumsum(~np.isnan(lines), axis=0)[ends - 1]
    return np.where(sums > 0, sums / np.maximum(counts, 1), np.nan)
