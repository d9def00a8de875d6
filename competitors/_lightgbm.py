"""Gradient-boosted trees on lags and the calendar."""

from importlib import import_module
from typing import Any

import numpy as np

from farreg._support.arrays import Array

from ._contracts import History, NotInstalledError
from ._rival import Rival, cycle_phases, lags_at, recursive_paths

_USUAL_LAGS = 7
_HELD_OUT_SHARE, _MOST_ROUNDS, _PATIENCE = 0.2, 500, 30
_MOST_ROWS = 60_000
_SETTINGS = {
    "objective": "huber",  # of changes with variance 1, so that spikes do not draw the trees
    "learning_rate": 0.1,
    "num_leaves": 31,
    "min_data_in_leaf": 20,
    "feature_fraction": 0.7,
    "lambda_l2": 1.0,
    "max_bin": 127,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbose": -1,
}


class LightGbm(Rival):
    """One LightGBM model for all points, on each point's lags and neighbours, the lags' means, the calendar and
    the covariates.

    Trees cannot extrapolate, so it learns the change from a simple forecast: a least-squares mix of the
    mean curve and the point's lags. The last fifth of the training curves sets the number of trees.
    """

    name = "LightGBM"
    costly = True
    takes_shown_season = False

    def require_package(self) -> None:
        try:
            import_module("lightgbm")
        except (ImportError, OSError) as error:  # OSError: the package is there, but not its OpenMP library
            raise NotInstalledError('From a clone of farreg, run: python -m pip install ".[peers]"') from error

    def learn(self, history: History, targets: Array) -> None:
        self.require_package()
        import lightgbm

        cycle = history.period or 1
        lags = sorted({*range(1, _USUAL_LAGS + 1), cycle, cycle + 1, 2 * cycle})
        most = min(history.max_order or len(targets), max(len(targets) // 4, 1))
        self._lags, self._mean = np.array([lag for lag in lags if lag <= most]), history.curves[targets].mean(axis=0)
        rows = targets[targets >= targets[0] + self._lags[-1]][-max(_MOST_ROWS // self._mean.size, 30) :]
        self._held_out = rows[-max(round(_HELD_OUT_SHARE * len(rows)), 1) :]
        lagged = lags_at(history.curves, rows, self._lags[-1])
        changes = (history.curves[rows] - self._mean).ravel()
        cut = (len(rows) - len(self._held_out)) * self._mean.size

        terms = self._terms(lagged).reshape(len(changes), -1)
        self._mix = np.linalg.lstsq(terms, changes)[0]
        inputs, changes = self._inputs(history, lagged, rows), changes - terms @ self._mix
        self._unit = changes.std() or 1.0
        early = lightgbm.Dataset(inputs[:cut], changes[:cut] / self._unit, params=_SETTINGS)
        late = early.create_valid(inputs[cut:], changes[cut:] / self._unit)
        stop = lightgbm.early_stopping(_PATIENCE, verbose=False)
        self._early = lightgbm.train(_SETTINGS, early, _MOST_ROUNDS, [late], callbacks=[stop])
        whole = lightgbm.Dataset(inputs, changes / self._unit, params=_SETTINGS)
        self._trees = lightgbm.train(_SETTINGS, whole, max(self._early.best_iteration, 1))

    def paths(self, history: History, origins: Array, steps: int) -> Array:
        return self._paths(self._trees, history, origins, steps)

    def late_origins(self) -> Array:
        return self._held_out[-self.past_origins :]

    def past_paths(self, history: History, origins: Array, steps: int) -> Array:
        return self._paths(self._early, history, origins, steps)

    def _paths(self, trees: Any, history: History, origins: Array, steps: int) -> Array:
        def next_curves(lags: Array, rows: Array) -> Array:
            simple = self._mean + self._terms(lags) @ self._mix
            changes = trees.predict(self._inputs(history, lags, rows), num_threads=1)
            return simple + self._unit * changes.reshape(simple.shape)

        return recursive_paths(next_curves, history.curves, origins, steps, self._lags[-1])

    def _terms(self, lags: Array) -> Array:
        """`(m, g, d, terms)` of the simple forecast."""
        return np.moveaxis(lags[:, self._lags - 1] - self._mean, 1, -1)

    def _inputs(self, history: History, lags: Array, rows: Array) -> Array:
        """A row for each point of each curve."""
        points, channels = self._mean.shape
        terms = self._terms(lags)
        simple, last = terms @ self._mix, terms[..., 0]
        level, point = simple.mean(axis=1, keepdims=True), np.arange(points)
        columns = [
            point[:, None],
            np.arange(channels),
            simple,
            *np.moveaxis(terms - simple[..., None], -1, 0),
            *np.moveaxis(terms.mean(axis=1, keepdims=True)[..., [0, min(1, len(self._lags) - 1), -1]], -1, 0) - level,
            *(last.take(point + shift, axis=1, mode="clip") - last for shift in (-1, 1)),
            last[:, -1:] - simple,
            last[:, -1:] - simple[:, -1:],
            last[:, -1:] - last[:, -min(3, points), None],
            last[:, -max(points // 4, 1) :].mean(axis=1, keepdims=True) - level,
            last.std(axis=1, keepdims=True),
            last.mean(axis=2, keepdims=True) - last,
            cycle_phases(history, rows)[:, None, None],
        ]
        if history.dates is not None:
            columns.append(history.dates.day_of_year.to_numpy().take(rows, mode="clip")[:, None, None])
        if history.exog is not None:
            now, before = (history.exog.take(rows - back, axis=0, mode="clip") for back in (0, 1))
            for part in (now, now - before, now.mean(axis=1, keepdims=True), before.mean(axis=1, keepdims=True)):
                columns += list(np.moveaxis(part, -1, 0)[..., None])
        inputs = np.empty((*simple.shape, len(columns)), np.float32)
        for number, column in enumerate(columns):
            inputs[..., number] = column
        return inputs.reshape(-1, len(columns))
