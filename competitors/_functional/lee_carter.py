from itertools import product

import numpy as np

from farreg._support.arrays import Array
from farreg._support.linalg import principal_axes

from .._history import History
from .._rival import Rival


class LeeCarter(Rival):
    """Lee and Carter (1992): a mean curve and one component, whose score is a random walk with drift.

    As in Lee and Miller (2001), it may start from the last curve itself, and fit the later half alone.
    """

    name = "Lee–Carter"

    def learn(self, history: History, targets: Array) -> None:
        def error(choice: tuple[int, bool]) -> float:
            self.estimate(history, targets[choice[0] :], choice[1])
            return self.late_error()

        first, from_last_curve = min(product((0, len(targets) // 2), (False, True)), key=error)
        self.estimate(history, targets[first:], from_last_curve)

    def estimate(self, history: History, rows: Array, from_last_curve: bool) -> None:
        self._mean, self._from_last_curve = history.curves[rows].mean(axis=0), from_last_curve
        centred = np.moveaxis(history.curves[rows] - self._mean, 2, 0)
        self._pattern = np.array([_first_component(channel) for channel in centred]).T
        scores = np.einsum("dtg,gd->td", centred, self._pattern)
        self._drift = (scores[-1] - scores[0]) / max(rows[-1] - rows[0], 1)

    def paths(self, history: History, origins: Array, steps: int) -> Array:
        start = history.curves[origins - 1]
        if not self._from_last_curve:
            start = self._mean + self._pattern * np.sum((start - self._mean) * self._pattern, axis=1, keepdims=True)
        return start[:, None] + np.arange(1, steps + 1)[:, None, None] * self._drift * self._pattern


def _first_component(centred: Array) -> Array:
    axes = principal_axes(centred, 1)[1]
    return axes[:, 0] if axes.size else np.zeros(centred.shape[1])
