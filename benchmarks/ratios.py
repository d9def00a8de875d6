"""Ratios measured side by side, for a fit and one forecast. asv reads a rise as a regression, so less is better."""

import subprocess
import sys
import tempfile
import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

from competitors import Task
from farreg import FAR
from farreg._support.arrays import Array
from scenarios._scoring.truth import Truth
from scenarios._simulations.batch import tuning_rows
from scenarios._simulations.processes import example1, example2

from .common import ESTIMATORS, LONG, ORDER, best_time_ratio, curves, fit_and_forecast

_GROWTH = {"curves": [(20_000, 101), (200_000, 101)], "points": [(500, 2_000), (500, 20_000)]}


def _fpca_var(series: Array) -> object:
    from skfda import FDataGrid
    from skfda.preprocessing.dim_reduction import FPCA
    from statsmodels.tsa.api import VAR

    fpca = FPCA(10)
    scores = fpca.fit_transform(FDataGrid(series, np.linspace(0, 1, series.shape[1])))
    return fpca.inverse_transform(VAR(scores).fit(ORDER).forecast(scores[-ORDER:], 1))


def _ridge_cv(series: Array) -> object:
    from sklearn.linear_model import RidgeCV

    lags = np.hstack([series[ORDER - lag : len(series) + 1 - lag] for lag in range(1, ORDER + 1)])
    return RidgeCV(np.logspace(-3, 5, 35)).fit(lags[:-1], series[ORDER:]).predict(lags[-1:])


class AgainstFpcaVar:
    params = ([(100, 101), (1000, 101), (10000, 101), (1000, 1001)],)
    param_names = ("n, g",)
    unit = "share of its time"

    def track_time(self, shape: tuple[int, int]) -> float:
        series = curves(*shape)
        return best_time_ratio(lambda: fit_and_forecast("fixed", series), lambda: _fpca_var(series), 9)


class AgainstRidgeCV:
    params = (["cross-validated", "bayesian"],)
    param_names = ("estimator",)
    unit = "share of its time"

    def track_time(self, estimator: str) -> float:
        series = curves(1000, 101)
        return best_time_ratio(lambda: fit_and_forecast(estimator, series), lambda: _ridge_cv(series), 4)


class NineTuningsAgainstOneFit:
    """Three families of filters under three tunings, with their true errors, against one cross-validated `FAR`."""

    params = ([1, 2], [100, 500])
    param_names = ("example", "n")
    unit = "times"

    def track_time(self, example: int, n: int) -> float:
        threadpool_limits(1)
        process = (example1, example2)[example - 1]()
        truth, series = Truth(process, process.order, 0, None), process.simulate(n, 0).reshape(n, 101, -1)
        task = Task(series, process.order, order_is_given=True)
        return best_time_ratio(
            lambda: tuning_rows(task, truth.spectra_of(series)), lambda: FAR(process.order).fit(series)
        )


class TenTimesTheData:
    params = (list(ESTIMATORS), list(_GROWTH))
    param_names = ("estimator", "more")
    unit, timeout = "times", 300

    def track_time(self, estimator: str, more: str) -> float:
        small, large = (curves(*shape) for shape in _GROWTH[more])
        return best_time_ratio(
            lambda: fit_and_forecast(estimator, large), lambda: fit_and_forecast(estimator, small), 3 if LONG else 1
        )

    def track_memory_over_input(self, estimator: str, more: str) -> float:
        series = curves(*_GROWTH[more][1])
        tracemalloc.start()
        fit_and_forecast(estimator, series)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / series.nbytes


class UpdateAgainstRefit:
    params = (["fixed", "bayesian"],)
    param_names = ("estimator",)
    unit = "share of its time"

    def track_time(self, estimator: str) -> float:
        series = curves(100_000, 101)
        model = ESTIMATORS[estimator](ORDER).fit(series)
        return best_time_ratio(
            lambda: model.update(series[:10]).forecast(), lambda: fit_and_forecast(estimator, series), 3
        )


class TwoJobsAgainstOne:
    """The whole default run, from start-up to the last page."""

    unit, timeout = "share of its time", 3600

    def setup(self) -> None:
        if not LONG:
            raise NotImplementedError  # asv's way to skip

    def track_time(self) -> float:
        def seconds(jobs: int) -> float:
            with tempfile.TemporaryDirectory() as folder:
                started = time.perf_counter()
                command = [sys.executable, "-m", "scenarios", "run", "--jobs", str(jobs), "--out", folder]
                subprocess.run(command, check=True, capture_output=True)
                return time.perf_counter() - started

        return seconds(2) / seconds(1)
