import numpy as np

from farreg._support.arrays import Array

from .._protocol import Task


class Mean:
    """The mean of the training curves."""

    name = "Mean"
    reads = 0

    def fit(self, task: Task) -> None:
        self._mean = task.curves[task.present].mean(axis=0) * (not task.mean_is_zero)

    def predict(self, lags: Array) -> Array:
        return np.repeat(self._mean[None], len(lags), axis=0)
