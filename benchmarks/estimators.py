"""What `AutoFAR`, the bands and the tests cost, and how that grows with the data."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.tsa.seasonal import MSTL

from farreg import (
    FAR,
    AutoFAR,
    BayesianFAR,
    change_point,
    forecast_table,
    granger_test,
    order_test,
    portmanteau,
    stationarity_test,
)
from farreg._support.arrays import Array

from .common import ORDER, best_time_ratio, curves, daily_loads, peak_memory

_LEVELS, _SERIES_IN_TABLE = np.arange(1, 10) / 10, 20
_TESTS: dict[str, Callable[[Array], object]] = {
    "order": lambda series: order_test(series, ORDER),
    "granger": lambda series: granger_test(series, 0, 1),
    "change point": change_point,
    "stationarity": stationarity_test,
    "portmanteau": portmanteau,
    "first band": lambda series: FAR().fit(series).interval(),
    "decomposition": lambda series: FAR().fit(series).decomposition(),
    "Bayesian fit": lambda series: BayesianFAR().fit(series),
}


def _fit_and_quantiles(series: Array | pd.DataFrame, steps: int = 2) -> Array:
    """`AutoFAR` learns a step's coefficients when it is first asked for them."""
    return AutoFAR().fit(series).quantiles(_LEVELS, steps)


def _with_covariates(count: int, points: int, covariates: int) -> Array:
    exog = np.random.default_rng(0).normal(size=(count + 2, points, covariates))
    return AutoFAR().fit(daily_loads(count, points), exog=exog[:count]).quantiles(_LEVELS, 2, exog=exog[count:])


class AgainstMSTL:
    """The time for one series, in units of statsmodels' decomposition of a month of hourly values."""

    params = (["month", "table", "two years"],)
    param_names = ("case",)
    unit, timeout = "times", 300

    def track_time(self, case: str) -> float:
        month, hours = daily_loads(35, 24), pd.date_range("2024", periods=35 * 24, freq="h")
        years = pd.DataFrame(daily_loads(730, 24), pd.date_range("2024", periods=730))
        table = pd.concat(
            pd.DataFrame({"unique_id": number, "ds": hours, "y": daily_loads(35, 24, number).ravel()})
            for number in range(_SERIES_IN_TABLE)
        )
        calls: dict[str, Callable[[], object]] = {
            "month": partial(_fit_and_quantiles, month),
            "table": partial(forecast_table, table, by="unique_id", steps=2, jobs=1),
            "two years": partial(_fit_and_quantiles, years, 7),
        }
        ratio = best_time_ratio(calls[case], lambda: MSTL(month.ravel(), periods=(24, 168)).fit(), 5)
        return ratio / _SERIES_IN_TABLE if case == "table" else ratio


class AutoOnTenTimesTheData:
    params = (["curves", "many curves", "points", "channels", "curves with covariates", "covariates"],)
    param_names = ("more",)
    unit, timeout = "times", 300

    def setup(self, more: str) -> None:
        shapes = {
            "curves": [(1000, 24, 1), (100, 24, 1)],
            "many curves": [(20_000, 24, 1), (2000, 24, 1)],
            "points": [(200, 960, 1), (200, 96, 1)],
            "channels": [(200, 24, 20), (200, 24, 2)],
        }
        if more not in shapes:
            sizes = {
                "curves with covariates": [(730, 288, 10), (73, 288, 10)],
                "covariates": [(365, 48, 20), (365, 48, 2)],
            }
            self.large, self.small = (partial(_with_covariates, *size) for size in sizes[more])
            return
        series = (np.stack([daily_loads(n, g, seed) for seed in range(d)], axis=-1) for n, g, d in shapes[more])
        self.large, self.small = (partial(_fit_and_quantiles, values) for values in series)

    def track_time(self, more: str) -> float:
        return best_time_ratio(self.large, self.small, 3)

    def track_memory(self, more: str) -> float:
        self.small()  # pays for the imports
        return peak_memory(self.large) / peak_memory(self.small)


class Inference:
    params = (list(_TESTS),)
    param_names = ("test",)
    unit = "times"

    def setup(self, test: str) -> None:
        self.small, self.large = (curves(n, 101, 2 if test == "granger" else 1) for n in (1000, 10_000))

    def track_time_over_a_cross_validated_fit(self, test: str) -> float:
        """Of order 1, which is the cheapest."""
        return best_time_ratio(lambda: _TESTS[test](self.small), lambda: FAR().fit(self.small))

    def track_time_of_ten_times_the_curves(self, test: str) -> float:
        return best_time_ratio(lambda: _TESTS[test](self.large), lambda: _TESTS[test](self.small), 3)
