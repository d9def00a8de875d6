"""The methods of demography: a few principal components, with a model of each score."""

from itertools import product

import numpy as np

from farreg._support.arrays import Array
from farreg._support.linalg import principal_axes

from ._contracts import History
from ._rival import Rival
from ._scalar_models import best_model

_COMPONENTS = 6  # what Hyndman and Booth (2008) advise, and the default of R's ftsa
_USUAL_LAGS = 5


class LeeCarter(Rival):
    """Lee and Carter (1992): a mean curve and one component, whose score is a random walk with drift.

    As in Lee and Miller (2001), it may start from the last curve itself, and fit the later half alone.
    """

    name = "Lee–Carter"

    def learn(self, history: History, targets: Array) -> None:
        def error(choice: tuple[int, bool]) -> float:
            self.estimate(history, targets[choice[0] :], choice[1])
            origins = self.late_origins()
            return float(np.mean((self.paths(history, origins, 1)[:, 0] - history.curves[origins]) ** 2))

        first, from_last_curve = min(product((0, len(targets) // 2), (False, True)), key=error)
        self.estimate(history, targets[first:], from_last_curve)

    def estimate(self, history: History, rows: Array, from_last_curve: bool) -> None:
        self._mean, self._from_last_curve = history.curves[rows].mean(axis=0), from_last_curve
        centred = np.moveaxis(history.curves[rows] - self._mean, 2, 0)
        # Summing over at most one component leaves zeros for a constant channel.
        self._pattern = np.array([principal_axes(channel, 1)[1][:, :1].sum(axis=1) for channel in centred]).T
        scores = np.einsum("dtg,gd->td", centred, self._pattern)
        self._drift = (scores[-1] - scores[0]) / max(rows[-1] - rows[0], 1)

    def paths(self, history: History, origins: Array, steps: int) -> Array:
        start = history.curves[origins - 1]
        if not self._from_last_curve:
            start = self._mean + self._pattern * np.sum((start - self._mean) * self._pattern, axis=1, keepdims=True)
        return start[:, None] + np.arange(1, steps + 1)[:, None, None] * self._drift * self._pattern


class HyndmanUllah(Rival):
    """Hyndman and Ullah (2007): six principal components, with ETS or ARIMA for each score, chosen by AICc.

    What the components leave of the last curve is carried forward at its own autocorrelation, which
    lies between the jump-off from the fitted curve and from the actual one.
    """

    name = "Hyndman–Ullah"
    costly = True

    def learn(self, history: History, targets: Array) -> None:
        flat = history.curves.reshape(len(history.curves), -1)
        self._mean = flat[targets].mean(axis=0)
        self._axes = principal_axes(flat[targets] - self._mean, _COMPONENTS)[1]
        scores, rest = self._split(history.curves)
        most_lags = history.max_order or max(_USUAL_LAGS, 2 * (history.period or 0) + 1)
        self._models = [best_model(score, most_lags) for score in scores.T]
        rows = self.late_origins()
        size = np.sum(rest[rows - 1] ** 2)
        self._carried = np.clip(np.sum(rest[rows] * rest[rows - 1]) / size, 0, 1) if size else 0.0

    def paths(self, history: History, origins: Array, steps: int) -> Array:
        scores, rest = self._split(history.curves)
        paths = self._mean + rest[origins - 1, None] * self._carried ** np.arange(1, steps + 1)[:, None]
        for model, score, axis in zip(self._models, scores.T, self._axes.T, strict=True):
            paths += model.paths(score, origins, steps)[..., None] * axis
        return paths.reshape(len(origins), steps, *history.curves.shape[1:])

    def _split(self, curves: Array) -> tuple[Array, Array]:
        centred = curves.reshape(len(curves), -1) - self._mean
        scores = centred @ self._axes
        return scores, centred - scores @ self._axes.T
