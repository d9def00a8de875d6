"""What a sweep costs beyond the work that it cannot avoid."""

from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

from competitors._registry import as_methods
from farreg import FARProcess
from farreg._data.curves import stack_lags
from farreg._support.arrays import Array
from scenarios import Simulation, Sweep
from scenarios._protocol import Plan, joined
from scenarios._sweeps import sweep_tables

from .common import best_time_ratio

_FILTERS = ("Tikhonov-truncation", "Pure truncation", "Pure Tikhonov")
_DECAYS, _REPLICATES = [1.5, 3], 20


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
        threadpool_limits(1)
        (n, points, order), plan, methods = shape, Plan(), as_methods(_FILTERS)
        processes = {decay: _process(decay, points) for decay in _DECAYS}
        sweep = Sweep(
            "sweep", lambda own: Simulation("cell", own, n, order=order, replicates=_REPLICATES), own=processes
        )

        def whole() -> None:
            cells = map(sweep._cell_at, range(len(sweep)))
            tables = [joined(cell.run(job, plan, methods) for job in cell.jobs(plan)) for cell in cells]
            sweep_tables(sweep._labels, tables, [False] * len(sweep), 0.01)

        def bare() -> None:
            for process, seed in product(processes.values(), range(_REPLICATES)):
                _decompose(process.simulate(n, seed), order)

        return best_time_ratio(whole, bare, 2)
