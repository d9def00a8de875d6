import numpy as np

from farreg._support.arrays import Array

from .._history import History
from .._rival import Rival


class Drift(Rival):
    """A random walk with drift at each point: the last curve, plus the mean change so far for each step."""

    name = "Drift"

    def learn(self, history: History, targets: Array) -> None:
        """There is nothing to learn."""

    def paths(self, history: History, origins: Array, steps: int) -> Array:
        last = history.curves[origins - 1]
        drift = (last - history.curves[0]) / np.maximum(origins - 1, 1)[:, None, None]
        return last[:, None] + np.arange(1, steps + 1)[:, None, None] * drift[:, None]
