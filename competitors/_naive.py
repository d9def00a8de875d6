"""Methods that estimate next to nothing."""

import numpy as np

from farreg._support.arrays import Array

from ._contracts import History, Task
from ._rival import Rival


class Mean:
    """The mean of the training curves."""

    name = "Mean"
    reads = 0

    def fit(self, task: Task) -> None:
        self._mean = np.zeros_like(task.curves[0]) if task.mean_is_zero else task.curves[task.present].mean(axis=0)

    def predict(self, lags: Array) -> Array:
        return np.repeat(self._mean[None], len(lags), axis=0)


class LastCurve:
    """The latest curve again, with no season and no covariates."""

    name = "Last curve"
    takes_plain_curves = True
    reads = 1

    def fit(self, task: Task) -> None:
        """There is nothing to learn."""

    def predict(self, lags: Array) -> Array:
        return lags[:, 0]


class SeasonalLastCurve:
    """The curve one period ago. With no known period, the lag over 1 that was best on the training curves."""

    name = "Seasonal last curve"
    takes_plain_curves = True

    def fit(self, task: Task) -> None:
        def error(lag: int) -> float:
            return float(np.nanmean((task.curves[lag:] - task.curves[:-lag]) ** 2))

        self.settings = {"order": task.period or min(range(2, task.orders[-1] + 1), key=error, default=1)}
        self._size = task.curves[0].size

    @property
    def reads(self) -> Array:
        return np.kron(np.eye(self.settings["order"])[-1], np.eye(self._size))

    def predict(self, lags: Array) -> Array:
        return lags[:, self.settings["order"] - 1]


class Drift(Rival):
    """A random walk with drift at each point: the last curve, plus the mean change so far for each step."""

    name = "Drift"

    def learn(self, history: History, targets: Array) -> None:
        """There is nothing to learn."""

    def paths(self, history: History, origins: Array, steps: int) -> Array:
        last = history.curves[origins - 1]
        drift = (last - history.curves[0]) / np.maximum(origins - 1, 1)[:, None, None]
        return last[:, None] + np.arange(1, steps + 1)[:, None, None] * drift[:, None]
