from farreg._support.arrays import Array

from .._protocol import Task


class LastCurve:
    """The latest curve again, with no season and no covariates."""

    name = "Last curve"
    takes_plain_curves = True
    reads = 1

    def fit(self, task: Task) -> None:
        """There is nothing to learn."""

    def predict(self, lags: Array) -> Array:
        return lags[:, 0]
