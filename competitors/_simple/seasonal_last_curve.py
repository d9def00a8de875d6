import numpy as np

from farreg._support.arrays import Array

from .._protocol import Task


class SeasonalLastCurve:
    """The curve one period ago. With no known period, the lag over 1 that was best on the training curves."""

    name = "Seasonal last curve"
    takes_plain_curves = True

    def fit(self, task: Task) -> None:
        def error(lag: int) -> float:
            return float(np.nanmean((task.curves[lag:] - task.curves[:-lag]) ** 2))

        self.settings = {"order": task.period or min(range(2, task.orders[-1] + 1), key=error, default=1)}

    def predict(self, lags: Array) -> Array:
        return lags[:, self.settings["order"] - 1]
