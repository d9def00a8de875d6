from farreg.toolkit import Array

from .._protocol import Task


class LastCurve:
    """The latest curve again."""

    name = "Last curve"

    def fit(self, task: Task) -> None:
        """There is nothing to learn."""

    def predict(self, lags: Array) -> Array:
        return lags[:, 0]
