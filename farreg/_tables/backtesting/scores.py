"""A backtest's scores of each value, and their means."""

import numpy as np
import pandas as pd

from farreg._support.types import Array
from farreg._tables.backtesting.naive import NAIVE, WEEKLY
from farreg._verdicts.losses import CRPS_LEVELS, band_scores, misses, pinball

SCORES = ["mae", "rmse", "mase", "crps", "coverage"]


def losses(actual: Array, quantiles: Array, scales: Array, level: float) -> dict[str, Array]:
    """`quantiles` begin with the forecast, the lower and the upper bound, and end with those at `CRPS_LEVELS`."""
    errors = np.abs(misses(actual, quantiles[0]))
    return {
        "mae": errors,
        "rmse": errors**2,
        "mase": errors / scales,
        "crps": pinball(actual, quantiles[-len(CRPS_LEVELS) :]),
        "coverage": band_scores(actual, quantiles[1], quantiles[2], level)["coverage"],
    }


def mean_scores(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """From a row of `losses` for each value and method. Labels are categories, and give the order."""
    means = rows.groupby([*by, "method"], observed=True)[SCORES].mean().reset_index()
    labels = {name: str for name in means if isinstance(means[name].dtype, pd.CategoricalDtype)}
    return means.assign(rmse=np.sqrt(means["rmse"])).astype(labels)


def overall_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """Each method's means over the series. For a series without a week, seasonal naive stands in for the weekly."""
    is_last = scores["method"].shift(-1) != WEEKLY
    stand_ins = scores[is_last & (scores["method"] == NAIVE) & (scores["method"] == WEEKLY).any()]
    whole = pd.concat([scores, stand_ins.assign(method=WEEKLY)])
    return whole.groupby([name for name in ("statistic", "method") if name in whole], sort=False)[SCORES].mean()
