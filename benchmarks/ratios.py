"""Ratios measured side by side, mostly of a fit and a forecast. asv reads a rise as a regression."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from competitors import Task
from competitors._registry import as_methods
from farreg import FAR, FARProcess
from farreg._data.curves import stack_lags
from farreg._support.arrays import Array
from scenarios import Simulation, Sweep
from scenarios._protocol import Plan, joined
from scenarios._scoring.truth import Truth
from scenarios._simulations.batch import tuning_rows
from scenarios._simulations.processes import example1, example2
from scenarios._sweeps import sweep_tables

from .common import ESTIMATORS, LONG, ORDER, best_time_ratio, curves, fit_and_forecast, peak_memory

_GROWTH = {"curves": [(20_000, 101), (200_000, 101)], "points": [(500, 2_000), (500, 20_000)]}
_FILTERS = ("Tikhonov-truncation", "Pure truncation", "Pure Tikhonov")
_DECAYS, _REPLICATES = [1.5, 3], 20


def _fpca_var(series: Array) -> object:
    from skfda import FDataGrid
    from skfda.preprocessing.dim_reduction import FPCA
    from statsmodels.tsa.api import VAR

    fpca = FPCA(10)
    scores = fpca.fit_transform(FDataGrid(series, np.linspace(0, 1, series.shape[1])))
    return fpca.inverse_transform(VAR(scores).fit(ORDER).forecast(scores[-ORDER:], 1))


def _ridge_cv(series: Array, order: int) -> object:
    from sklearn.linear_model import RidgeCV

    lags = np.hstack([series[order - lag : len(series) + 1 - lag] for lag in range(1, order + 1)])
    return RidgeCV(np.logspace(-3, 5, 35)).fit(lags[:-1], series[order:]).predict(lags[-1:])


class AgainstFpcaVar:
    params = ([(100, 101), (1000, 101), (10000, 101), (1000, 1001)],)
    param_names = ("n, g",)
    unit = "share of its time"

    def track_time(self, shape: tuple[int, int]) -> float:
        series = curves(*shape)
        return best_time_ratio(lambda: fit_and_forecast("fixed", series), lambda: _fpca_var(series), 9)


class AgainstRivals:
    """Cross-validated Tikhonov-truncation, against rivals that tune on the same curves."""

    params = (
        ["RidgeCV", "Pure Tikhonov", "FPCA-VAR (CV)"],
        [(150, 30, 1), (400, 48, 7), (1000, 101, 4), (2000, 200, 5)],
    )
    param_names = ("rival", "n, g, p")
    unit, timeout = "share of its time", 300

    def track_time(self, rival: str, shape: tuple[int, int, int]) -> float:
        series, order = curves(*shape[:2]), shape[2]
        theirs: Callable[[], object] = partial(_ridge_cv, series, order)
        if rival != "RidgeCV":
            theirs = partial(as_methods([rival])[0].fit, Task(series[..., None], order, order_is_given=True))
        return best_time_ratio(lambda: FAR(order).fit(series).forecast(), theirs, max(1, 3000 // shape[0]))


class NineTuningsAgainstOneFit:
    """Three families of filters under three tunings, with their true errors, against one cross-validated `FAR`."""

    params = ([1, 2], [100, 500])
    param_names = ("example", "n")
    unit = "times"

    def track_time(self, example: int, n: int) -> float:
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
        return peak_memory(lambda: fit_and_forecast(estimator, series)) / series.nbytes


class UpdateAgainstRefit:
    unit = "share of its time"

    def track_time(self) -> float:
        series = curves(100_000, 101)
        model = ESTIMATORS["fixed"](ORDER).fit(series)
        return best_time_ratio(
            lambda: model.update(series[:10]).forecast(), lambda: fit_and_forecast("fixed", series), 3
        )


def _process(decay: float, points: int) -> FARProcess:
    ranks = np.arange(1.0, points)
    return FARProcess.from_spectrum(ranks**-decay, 0.8 / ranks, points)


def _decompose(curves: Array, order: int) -> None:
    """The covariance of the lags and its eigenpairs, for the whole series and for each of five folds."""
    lags = stack_lags(curves, np.arange(order, len(curves)), range(1, order + 1)).reshape(len(curves) - order, -1)
    for held_out in [[], *np.array_split(np.arange(len(lags)), 5)]:
        rows = np.delete(lags, np.array(held_out, int), axis=0)
        np.linalg.eigh(rows.T @ rows if len(rows) > rows.shape[1] else rows @ rows.T)


class SweepAgainstItsBareWork:
    """Three cross-validated filters with their terms and tables, but without the page."""

    params = ([(100, 41, 1), (1000, 41, 1), (400, 101, 1), (500, 101, 4)],)
    param_names = ("n, g, p",)
    unit, timeout = "times", 300

    def track_time(self, shape: tuple[int, int, int]) -> float:
        (n, points, order), plan, methods = shape, Plan(), as_methods(_FILTERS)
        processes = {decay: _process(decay, points) for decay in _DECAYS}
        sweep = Sweep(
            "sweep", lambda a: Simulation("", processes[a], n, order=order, replicates=_REPLICATES), a=_DECAYS
        )

        def whole() -> None:
            cells = map(sweep._cell_at, range(len(sweep)))
            tables = [joined(cell.run(job, plan, methods) for job in cell.jobs(plan)) for cell in cells]
            sweep_tables(sweep._labels, tables, [False] * len(sweep), 0.01)

        def bare() -> None:
            for process, seed in product(processes.values(), range(_REPLICATES)):
                _decompose(process.simulate(n, seed), order)

        return best_time_ratio(whole, bare, 2)
