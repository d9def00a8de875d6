"""The next curve as a regression on its lags: the data, their cross-validation, and general-purpose regressors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.metrics import euclidean_distances

from farreg._data.curves import complete_windows, stack_lags
from farreg._support.arrays import Array, Mask

from ._contracts import Task
from ._estimators import Configured

_MOST_NEIGHBOURS = 60


@dataclass(frozen=True)
class Split:
    """Flattened curves, centred by the mean of the training ones."""

    mean: Array
    centred: Array
    train: Mask
    targets: Array

    @classmethod
    def of(cls, task: Task, train: Mask | None = None, targets: Array | None = None) -> "Split":
        train = task.present if train is None else train
        flat = task.curves.reshape(len(task.curves), -1)
        mean = np.zeros(flat.shape[1]) if task.mean_is_zero else flat[train].mean(axis=0)
        return cls(mean, np.nan_to_num(flat - mean), train, np.zeros(0, int) if targets is None else targets)

    def training(self, order: int) -> tuple[Array, Array]:
        return regression_data(self.centred, complete_windows(self.train, order), order)

    def testing(self, order: int) -> tuple[Array, Array]:
        return regression_data(self.centred, self.targets, order)


def regression_data(series: Array, rows: Array, order: int) -> tuple[Array, Array]:
    """The lags `(m, p·q)` and the responses `(m, q)` at `rows`."""
    return stack_lags(series, rows, range(1, order + 1)).reshape(len(rows), -1), series[rows]


def centred_lags(lags: Array, order: int, mean: Array) -> Array:
    """`(m, p, q)` from the `(m, lags, g, d)` that `predict` is given."""
    return lags[:, :order].reshape(len(lags), order, -1) - mean


def cross_validate(task: Task, errors: Callable[[Split, range], Iterator[Array]]) -> tuple[int, int]:
    """The best order and size. `errors` yields, for each order, the test errors of sizes 1, 2, ….

    A fold too small for a size is scored at its own largest, as `FAR` does with k.
    """
    by_fold = [list(errors(split, task.orders)) for split in _splits(task)]
    best = []
    for order, curves in zip(task.orders, zip(*by_fold, strict=True), strict=True):
        sizes = max(map(len, curves))
        total = np.sum([np.pad(curve, (0, sizes - len(curve)), mode="edge") for curve in curves], axis=0)
        best.append((total.min(), order, int(total.argmin()) + 1))
    return min(best)[1:]


def _splits(task: Task) -> list[Split]:
    """The folds; or all the curves, followed by the oracle's windows to test on."""
    if task.oracle is None:
        return [Split.of(task, fold.train, fold.targets) for fold in task.folds]
    lags, best = task.oracle
    windows = np.concatenate([lags[:, ::-1], best[:, None]], axis=1)
    curves = np.concatenate([task.curves, *windows])
    targets = len(task.curves) + windows.shape[1] * np.arange(1, len(windows) + 1) - 1
    return [Split.of(replace(task, curves=curves), np.pad(task.present, (0, len(curves) - len(task.curves))), targets)]


class NearestNeighbours:
    """scikit-fda's KNeighborsRegressor under the L² distance, with neighbours and order cross-validated."""

    name = "Nearest neighbours"
    takes_oracle = True

    def fit(self, task: Task) -> None:
        from skfda.ml.regression import KNeighborsRegressor

        order, count = cross_validate(task, nested_errors)
        split = Split.of(task)
        self._lags, responses = split.training(order)
        # scikit-fda's own L² metric integrates each pair separately, which takes far longer than the rest.
        self._model: Any = KNeighborsRegressor(n_neighbors=count, metric="precomputed")
        self._model.fit(euclidean_distances(self._lags), responses)
        self._mean, self.settings = split.mean, {"order": order, "k": count}
        self.reads = order

    def predict(self, lags: Array) -> Array:
        centred = centred_lags(lags, self.settings["order"], self._mean).reshape(len(lags), -1)
        predicted = self._model.predict(euclidean_distances(centred, self._lags))
        return (self._mean + predicted).reshape(lags[:, 0].shape)


def nested_errors(split: Split, orders: range) -> Iterator[Array]:
    for order in orders:
        (lags, responses), (tests, truth) = split.training(order), split.testing(order)
        nearest = np.argsort(euclidean_distances(tests, lags), axis=1, kind="stable")[:, :_MOST_NEIGHBOURS]
        total, errors = np.zeros_like(truth), []
        for count, rows in enumerate(nearest.T, start=1):
            total += responses[rows]
            errors.append(np.sum((total / count - truth) ** 2))
        yield np.array(errors)


class Regression(Configured):
    """A scikit-learn regressor from the stacked, centred lags to the next curve. The order is cross-validated."""

    def fit(self, task: Task) -> None:
        split = Split.of(task)
        self.reads = task.orders[0] if len(task.orders) == 1 else cross_validate(task, self._errors)[0]
        self._mean, self._model = split.mean, clone(self.estimator).fit(*split.training(self.reads))
        self.settings = {"order": self.reads}

    def predict(self, lags: Array) -> Array:
        predicted = self._model.predict(centred_lags(lags, self.reads, self._mean).reshape(len(lags), -1))
        return (self._mean + predicted.reshape(len(lags), -1)).reshape(lags[:, 0].shape)

    def _errors(self, split: Split, orders: range) -> Iterator[Array]:
        for order in orders:
            tests, truth = split.testing(order)
            predicted = clone(self.estimator).fit(*split.training(order)).predict(tests)
            yield np.array([np.sum((predicted.reshape(truth.shape) - truth) ** 2)])
