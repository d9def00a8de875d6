"""Linear methods as paths of matrices: how any is tuned, and two from the literature."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from farreg._method.moments import Spectrum
from farreg._method.tuning import error_surface, searched_components
from farreg._support.arrays import Array
from farreg._support.linalg import principal_axes

from ._adapter import checked
from ._contracts import Task
from ._regression import LagRegressor, Split, splits, summed

Step = tuple[dict[str, Any], Array | tuple[Array, Array]]


class OperatorPath(LagRegressor, ABC):
    """A linear `Competitor`. Give it a `name` and a `path`, and it gets the centring, folds, orders and oracle.

    In `path`, `self.shape` is a curve's `(g, d)`. Its q = g·d values go point by point.

    Examples
    --------
    >>> import numpy as np
    >>> from competitors import OperatorPath, Task
    >>> class Damped(OperatorPath):
    ...     name = "Damped"
    ...
    ...     def path(self, lags, responses):
    ...         for share in (0, 0.5, 1):
    ...             yield {"share": share}, share * np.linalg.lstsq(lags, responses)[0].T
    >>> method = Damped()  # or run(scenarios, [Damped()])
    >>> method.fit(Task(np.sin(np.arange(60.0)).reshape(30, 2, 1), max_order=1))
    >>> method.settings, method.matrix.shape
    ({'order': 1, 'share': 1}, (2, 2))
    """

    @abstractmethod
    def path(self, lags: Array, responses: Array) -> Iterable[Step]:
        """Yield each dict of settings with its `(q, p·q)` matrix, from centred lags `(m, p·q)` and responses `(m, q)`.

        The latest lag is first. A setting's values may be scaled to the data: its first value in one fold is matched
        with its first in the others, and so on. In place of a matrix, a pair `A` `(q, r)` and `B` `(r, p·q)` stands
        for ``A[:, :k] @ B[:k]`` at every `k`. That is far quicker, and says that the method `reads` ``B[:k]``.
        """

    def fit(self, task: Task) -> None:
        self.shape = task.curves.shape[1:]
        folds, split = splits(task), Split(task)
        totals = {order: self._totals(folds, order) for order in task.orders}
        order = min(totals, key=lambda order: min(map(np.min, totals[order].values())))
        errors = defaultdict(lambda: np.array([np.inf]), totals[order])
        place, settings, fitted = min(self._steps(split, order), key=lambda step: errors[step[0]].min())
        self._mean, self.settings = split.mean, {"order": order} | settings
        if isinstance(fitted, tuple):
            k = self.settings["k"] = min(int(errors[place].argmin()) + 1, len(fitted[1]))
            self.reads, fitted = fitted[1][:k].reshape(k, order, *self.shape), fitted[0][:, :k] @ fitted[1][:k]
        self.matrix = fitted

    def _centred_forecasts(self, lags: Array) -> Array:
        return lags @ self.matrix.T

    def _totals(self, folds: list[Split], order: int) -> dict[tuple, Array]:
        """The summed errors of the steps that every fold has."""
        by_fold = []
        for fold in folds:
            tests, truth = fold.testing(order)
            by_fold.append({place: _errors(fitted, tests, truth) for place, _, fitted in self._steps(fold, order)})
        shared = [place for place in by_fold[0] if all(place in errors for errors in by_fold)]
        if not all(by_fold) or 2 * len(shared) <= min(map(len, by_fold)):
            raise ValueError("path must yield at least one step, and the same settings in the same order in each fold.")
        return {place: summed([errors[place] for errors in by_fold]) for place in shared}

    def _steps(self, split: Split, order: int) -> Iterator[tuple[tuple, dict[str, Any], Any]]:
        """Checked copies, each after its place: the position of each setting among its values so far."""
        size, seen, places = len(split.mean), defaultdict[str, dict](dict), set()
        for step in self.path(*split.training(order)) or ():
            if len(step) != 2 or not isinstance(step[0], dict) or "order" in step[0]:
                raise ValueError("path must yield pairs: a dict of settings other than 'order', and a matrix.")
            settings, fitted = dict(step[0]), step[1]
            place = tuple((name, seen[name].setdefault(value, len(seen[name]))) for name, value in settings.items())
            if place in places:
                raise ValueError(f"path gave {settings} twice. Each matrix needs settings of its own.")
            places.add(place)
            yield place, settings, _checked(f"path, at {settings},", fitted, size, order * size)


def _checked(call: str, fitted: Any, rows: int, columns: int) -> Array | tuple[Array, Array]:
    if isinstance(fitted, tuple):
        rank = len(fitted[1])
        return checked(call, fitted[0], (rows, rank)).copy(), checked(call, fitted[1], (rank, columns)).copy()
    return checked(call, fitted, (rows, columns)).copy()


def _errors(fitted: Array | tuple[Array, Array], tests: Array, truth: Array) -> Array:
    """The summed squared error of a matrix, or of a pair at each k from 1."""
    if not isinstance(fitted, tuple):
        return np.array([np.sum((tests @ fitted.T - truth) ** 2)])
    ones = np.ones(len(fitted[1]))
    return error_surface(Spectrum(ones, fitted[1].T, fitted[0]), ones[None], tests, truth)[0, min(len(ones), 1) :]


class PredictiveFactors(OperatorPath):
    """A ridge regression of rank k, after Kargin and Onatski (2008), with order, k and α cross-validated."""

    name = "Predictive factors"
    costly = True
    cutoffs = (0, *np.logspace(-6, 1, 22))  # α over λ₁: the range of the filters' search

    def path(self, lags: Array, responses: Array) -> Iterator[Step]:
        energies, axes = principal_axes(lags, searched_components(min(lags.shape)))
        values, cross = energies / len(lags), responses.T @ lags @ axes / len(lags)  # λ_j and Êν_j
        for alpha in np.unique(np.multiply(self.cutoffs, values.max(initial=0))):
            root = (values + alpha) ** -0.5
            factors = root[:, None] * principal_axes(cross * root)[1]
            yield {"alpha": float(alpha / self.shape[0])}, (cross @ factors, (axes @ factors).T)


class SmoothedFar(OperatorPath):
    """Truncation on smoothed curves, after Besse, Cardot and Stephenson (2000). Order, k and penalty are tuned."""

    name = "Smoothed FAR"
    costly = True
    strengths = (0.0, *np.logspace(-9, -2, 8).tolist())  # of ∫x″² on [0, 1]: they halve waves of 28 cycles to ½

    def path(self, lags: Array, responses: Array) -> Iterator[Step]:
        points, channels = self.shape
        bends = np.diff(np.eye(points), 2, axis=0) * (points - 1) ** 2
        for penalty in self.strengths:
            smoother = np.kron(np.linalg.inv(np.eye(points) + penalty * bends.T @ bends), np.eye(channels))
            smooth = (lags.reshape(-1, len(smoother)) @ smoother).reshape(lags.shape)
            energies, axes = principal_axes(smooth, searched_components(min(lags.shape)))
            images = smoother @ responses.T @ (smooth @ axes) / energies
            yield {"penalty": penalty}, (images, (axes.T.reshape(-1, len(smoother)) @ smoother).reshape(axes.T.shape))
