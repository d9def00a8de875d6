"""The data and the timing that all benchmarks share: Example 1 at order 4, on one BLAS thread."""

import os
import time
import tracemalloc
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from farreg import FAR, BayesianFAR
from farreg._support.arrays import Array
from scenarios._simulations.processes import example1_curves

threadpool_limits(1)

# A plain run must stay short. With this set, the cases that take minutes each run too.
LONG = bool(os.environ.get("FARREG_LONG_BENCHMARKS"))
ORDER = 4
ESTIMATORS: dict[str, Callable[[int], Any]] = {
    "fixed": lambda order: FAR(order, k=10, alpha=0.04),
    "cross-validated": lambda order: FAR(order),
    "bayesian": lambda order: BayesianFAR(order),
}


@cache  # asv sets a case up again before each sample
def curves(n: int, points: int, channels: int = 1) -> Array:
    series = [example1_curves(n, points, seed) for seed in range(channels)]
    return series[0] if channels == 1 else np.stack(series, axis=-1)


def daily_loads(n: int, points: int, seed: int = 0) -> Array:
    """Like a meter's days: a daily shape, lower weekends, a wandering level, and Example 1 about them."""
    shape = 20 - 5 * np.cos(np.linspace(0, 2 * np.pi, points, endpoint=False))
    level = lfilter([0.1], [1, -0.99], np.random.default_rng([seed, 1]).standard_normal(n))
    return np.outer(np.where(np.arange(n) % 7 < 5, 1, 0.8), shape) + level[:, None] + example1_curves(n, points, seed)


def fit_and_forecast(estimator: str, series: Array) -> Array:
    return ESTIMATORS[estimator](ORDER).fit(series).forecast()


def best_time_ratio(top: Callable[[], object], bottom: Callable[[], object], rounds: int = 7) -> float:
    """The ratio of the best times. The two take turns, so that both see the same state of the machine."""
    bottom()  # pays for the imports; a first turn of `top` that does so is not its best
    times = np.zeros((rounds, 2))
    for turn, side in np.ndindex(times.shape):
        started = time.perf_counter()
        (top, bottom)[side]()
        times[turn, side] = time.perf_counter() - started
    best = times.min(axis=0)
    return float(best[0] / best[1])


def peak_memory(call: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
