"""Losses of forecasts, and their means."""

import numpy as np
import pandas as pd

from farreg._support.types import Array
from farreg._time.ticks import Ticks

NAIVE = "Seasonal naive"
# CRPS is twice the pinball loss, averaged over all levels. The middles of twenty equal parts come within 1% of that.
CRPS_LEVELS = (np.arange(20) + 0.5) / 20
SCORES = ["mae", "rmse", "mase", "crps", "coverage"]


def mase_scales(actual: Array, cuts: Ticks, pooled: bool) -> Array:
    """`(cuts, places, d)`: the mean absolute change from one curve to the next, before each cut.

    The points of a curve are `pooled`, and its statistics are not.
    """
    size, channels = actual.shape[1:]
    changes = np.abs(np.diff(actual, axis=0, prepend=np.nan))
    lines = changes.reshape(-1, 1, channels) if pooled else changes
    ends = (cuts if pooled else cuts // size) - 1
    sums, counts = np.nancumsum(lines, axis=0)[ends], np.cumsum(~np.isnan(lines), axis=0)[ends]
    return np.broadcast_to(np.where(sums > 0, sums / np.maximum(counts, 1), np.nan), (len(cuts), size, channels))


def losses(actual: Array, quantiles: Array, scales: Array) -> dict[str, Array]:
    """`quantiles` begin with the forecast, the lower and the upper bound, and end with those at `CRPS_LEVELS`."""
    forecast, lower, upper = quantiles[:3]
    misses, levels = actual - quantiles[-len(CRPS_LEVELS) :], CRPS_LEVELS[:, None]
    return {
        "mae": np.abs(actual - forecast),
        "rmse": (actual - forecast) ** 2,
        "mase": np.abs(actual - forecast) / scales,
        "crps": 2 * np.maximum(levels * misses, (levels - 1) * misses).mean(axis=0),
        "coverage": ((lower <= actual) & (actual <= upper)).astype(float),
    }


def mean_scores(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """From a row of `losses` for each value and method. Labels are categories, and give the order."""
    means = rows.groupby([*by, "method"], observed=True)[SCORES].mean().reset_index()
    labels = {name: str for name in means if isinstance(means[name].dtype, pd.CategoricalDtype)}
    return means.assign(rmse=np.sqrt(means["rmse"])).astype(labels)
