"""The data and the timing that all benchmarks share: Example 1 at order 4, on one BLAS thread."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from farreg import FAR, BayesianFAR
from farreg.toolkit import Array
from scenarios._processes import example1_curves

ORDER = 4
ESTIMATORS: dict[str, Callable[[int], Any]] = {
    "fixed": lambda order: FAR(order, k=10, alpha=0.04),
    "cross-validated": lambda order: FAR(order),
    "bayesian": lambda order: BayesianFAR(order),
}


def curves(n: int, points: int, channels: int = 1) -> Array:
    threadpool_limits(1)
    series = [example1_curves(n, points, seed) for seed in range(channels)]
    return series[0] if channels == 1 else np.stack(series, axis=-1)


def fit_and_forecast(estimator: str, series: Array, order: int = ORDER) -> Array:
    return ESTIMATORS[estimator](order).fit(series).forecast()


def best_time_ratio(top: Callable[[], object], bottom: Callable[[], object], rounds: int = 7) -> float:
    """The ratio of the best times. The two take turns, so that both see the same state of the machine."""
    times = np.zeros((rounds + 1, 2))
    for turn, place in np.ndindex(times.shape):
        started = time.perf_counter()
        (top, bottom)[place]()
        times[turn, place] = time.perf_counter() - started
    best = times[1:].min(axis=0)
    return float(best[0] / best[1])
