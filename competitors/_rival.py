"""What the rivals from other fields share: channel scales, bridged gaps, and quantiles from past errors."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from farreg._support.arrays import Array

from ._contracts import History, season_phases

_FEWEST_ERRORS = 3


class Rival(ABC):
    """A `Forecaster` made from `learn` and `paths`, which see gapless curves with channels of equal variance.

    Its quantiles are the forecast plus those of its errors on the last training curves. The errors have
    a scale for each step and point, and one shape for each step.
    """

    past_origins = 100
    takes_shown_season = True  # its seasonal means are taken out first; False for a rival that models the season

    @abstractmethod
    def learn(self, history: History, targets: Array) -> None:
        """`targets` are the rows that were observed. The rest are bridged, and serve as lags only."""

    @abstractmethod
    def paths(self, history: History, origins: Array, steps: int) -> Array:
        """`(origins, steps, g, d)`, each from the curves before its origin alone."""

    def past_paths(self, history: History, origins: Array, steps: int) -> Array:
        """Paths within the training curves. A flexible method must correct them for its overfitting."""
        return self.paths(history, origins, steps)

    def fit(self, history: History) -> None:
        spreads = np.sqrt(np.nanvar(history.curves, axis=0).mean(axis=0))
        self._scales = np.where(spreads > 0, spreads, 1)
        self._season_means = _season_means(history, history.shown_season if self.takes_shown_season else None)
        self._training, self._targets = self._prepared(history), np.flatnonzero(history.present)
        self._errors = np.zeros((0, 0, *history.curves.shape[1:]))
        self.learn(self._training, self._targets)

    def forecast(self, history: History, steps: int) -> Array:
        paths = self.paths(self._prepared(history), np.array([len(history.curves)]), steps)[0]
        return self._scales * paths + self._season(history, len(history.curves) + np.arange(steps))

    def backtest(self, history: History, first: int) -> Array:
        rows = np.arange(first, len(history.curves))
        return self._scales * self.paths(self._prepared(history), rows, 1)[:, 0] + self._season(history, rows)

    def quantiles(self, history: History, steps: int, levels: Sequence[float]) -> Array:
        if self._errors.shape[1] < steps:
            self._errors = self._past_errors(steps)
        offsets: list[Array] = []
        for step in range(steps):
            errors = self._errors[~np.isnan(self._errors[:, step, 0, 0]), step]
            if len(errors) < _FEWEST_ERRORS and step:  # too few origins reach this far: widen as a random walk does
                offsets.append(offsets[-1] * np.sqrt((step + 1) / step))
                continue
            sizes = np.sqrt(np.mean(errors**2, axis=0))
            shape = (errors[:, sizes > 0] / sizes[sizes > 0]) if sizes.any() else np.zeros(1)
            offsets.append(np.multiply.outer(np.quantile(shape, levels), sizes))
        return self.forecast(history, steps) + self._scales * np.stack(offsets, axis=1)

    def late_origins(self) -> Array:
        """The observed rows of the later half of training, for tuning and for the quantiles."""
        return self._targets[-min(self.past_origins, len(self._targets) // 2) :]

    def _past_errors(self, steps: int) -> Array:
        origins = self.late_origins()
        rows = origins[:, None] + np.arange(steps)
        errors = self._training.curves.take(rows, axis=0, mode="clip") - self.past_paths(self._training, origins, steps)
        errors[~np.isin(rows, self._targets)] = np.nan
        return errors

    def _season(self, history: History, rows: Array) -> Array:
        return self._season_means[season_phases(history.dates, rows, len(self._season_means))]

    def _prepared(self, history: History) -> History:
        curves, present = history.curves - self._season(history, np.arange(len(history.curves))), history.present
        curves /= self._scales
        first = int(present.argmax())
        curves[:first] = curves[first]
        for row in first + np.flatnonzero(~present[first:]):
            curves[row] = curves[row - (history.period if history.period and row >= history.period else 1)]
        return replace(history, curves=curves)


def recursive_paths(
    next_curves: Callable[[Array, Array], Array], curves: Array, origins: Array, steps: int, reach: int
) -> Array:
    """Feed a one-step model its own forecasts. It maps `(m, reach, g, d)` lags, latest first, and m rows to curves."""
    lags, path = lags_at(curves, origins, reach), []
    for step in range(steps):
        path.append(next_curves(lags, origins + step))
        lags = np.concatenate([path[-1][:, None], lags[:, :-1]], axis=1)
    return np.stack(path, axis=1)


def lags_at(curves: Array, rows: Array, reach: int) -> Array:
    return curves.take(rows[:, None] - np.arange(1, reach + 1), axis=0, mode="clip")


def cycle_phases(history: History, rows: Array) -> Array:
    return season_phases(history.dates, rows, history.period or 1)


def _season_means(history: History, length: int | None) -> Array:
    """`(length, g, d)`: the seasonal means, fitted beside a line so that a trend does not pass for them."""
    rows = np.flatnonzero(history.present)
    if length is None or length == 1:
        return np.zeros((1, *history.curves.shape[1:]))
    members = season_phases(history.dates, rows, length)[:, None] == np.arange(length)
    curves = history.curves[rows].reshape(len(rows), -1)
    means = np.linalg.lstsq(np.column_stack([members, rows - rows.mean()]), curves - curves.mean(axis=0))[0][:-1]
    return means.reshape(length, *history.curves.shape[1:])
