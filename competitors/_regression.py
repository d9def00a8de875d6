"""The next curve as a regression on its lags: the data, their cross-validation, and general-purpose regressors."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.metrics import euclidean_distances

from farreg._data.curves import complete_windows, stack_lags
from farreg._support.arrays import Array, Mask
from farreg._support.linalg import principal_axes

from ._contracts import Task
from ._estimators import Configured

MOST_COMPONENTS, _MOST_NEIGHBOURS = 30, 60


class Split:
    """Flattened curves, centred by the mean of the training ones."""

    def __init__(self, task: Task, train: Mask | None = None, targets: Array | None = None) -> None:
        self.train = task.present if train is None else train
        self.targets = np.zeros(0, int) if targets is None else targets
        flat = task.curves.reshape(len(task.curves), -1)
        self.mean = np.zeros(flat.shape[1]) if task.mean_is_zero else flat[self.train].mean(axis=0)
        self.centred = np.nan_to_num(flat - self.mean)

    @cached_property
    def axes(self) -> Array:
        """The principal components. Points weigh the same, as in the loss; scikit-fda would use Simpson's weights."""
        axes = principal_axes(self.centred[self.train], MOST_COMPONENTS)[1]
        if axes.shape[1] == 0:
            raise ValueError("The curves do not vary, so they have no principal components.")
        return axes

    def training(self, order: int) -> tuple[Array, Array]:
        return regression_data(self.centred, complete_windows(self.train, order), order)

    def testing(self, order: int) -> tuple[Array, Array]:
        return regression_data(self.centred, self.targets, order)


def regression_data(series: Array, rows: Array, order: int) -> tuple[Array, Array]:
    """The lags `(m, p·q)` and the responses `(m, q)` at `rows`."""
    return stack_lags(series, rows, range(1, order + 1)).reshape(len(rows), -1), series[rows]


class LagRegressor:
    """A method on the stacked lags, about the `_mean`, whose `settings` have its order."""

    takes_oracle = True
    settings: dict[str, Any]
    _mean: Array
    _model: Any

    def predict(self, lags: Array) -> Array:
        order = self.settings["order"]
        centred = (lags[:, :order].reshape(len(lags), order, -1) - self._mean).reshape(len(lags), -1)
        return (self._mean + self._centred_forecasts(centred).reshape(len(lags), -1)).reshape(lags[:, 0].shape)

    def _centred_forecasts(self, lags: Array) -> Array:
        return self._model.predict(lags)


def cross_validate(task: Task, errors: Callable[[Split, int], Array]) -> tuple[int, int]:
    """The best order and size. `errors` gives the test errors of sizes 1, 2, … at an order."""
    folds = splits(task)
    totals = {order: summed([errors(fold, order) for fold in folds]) for order in task.orders}
    return min((total.min(), order, int(total.argmin()) + 1) for order, total in totals.items())[1:]


def summed(by_fold: Sequence[Array]) -> Array:
    """The errors of each size. A fold too small for a size is scored at its own largest, as `FAR` does with k."""
    sizes = np.arange(max(map(len, by_fold)))
    return np.sum([errors.take(sizes, mode="clip") for errors in by_fold], axis=0)


def splits(task: Task) -> list[Split]:
    """The folds; or all the curves, followed by the oracle's windows to test on."""
    if task.oracle is None:
        return [Split(task, fold.train, fold.targets) for fold in task.folds]
    lags, best = task.oracle
    windows = np.concatenate([lags[:, ::-1], best[:, None]], axis=1)
    curves = np.concatenate([task.curves, *windows])
    targets = len(task.curves) + windows.shape[1] * np.arange(1, len(windows) + 1) - 1
    return [Split(replace(task, curves=curves), np.pad(task.present, (0, len(curves) - len(task.curves))), targets)]


class NearestNeighbours(LagRegressor):
    """scikit-fda's KNeighborsRegressor under the L² distance, with neighbours and order cross-validated."""

    name = "Nearest neighbours"

    def fit(self, task: Task) -> None:
        from skfda.ml.regression import KNeighborsRegressor

        order, count = cross_validate(task, nested_errors)
        split = Split(task)
        self._lags, responses = split.training(order)
        # scikit-fda's own L² metric integrates each pair separately, which takes far longer than the rest.
        self._model = KNeighborsRegressor(n_neighbors=count, metric="precomputed")
        self._model.fit(euclidean_distances(self._lags), responses)
        self._mean, self.settings = split.mean, {"order": order, "k": count}
        self.reads = order

    def _centred_forecasts(self, lags: Array) -> Array:
        return self._model.predict(euclidean_distances(lags, self._lags))


def nested_errors(split: Split, order: int) -> Array:
    (lags, responses), (tests, truth) = split.training(order), split.testing(order)
    nearest = np.argsort(euclidean_distances(tests, lags), axis=1, kind="stable")[:, :_MOST_NEIGHBOURS]
    total, errors = np.zeros_like(truth), []
    for count, rows in enumerate(nearest.T, start=1):
        total += responses[rows]
        errors.append(np.sum((total / count - truth) ** 2))
    return np.array(errors)


class Regression(Configured, LagRegressor):
    """A scikit-learn regressor from the stacked, centred lags to the next curve. The order is cross-validated."""

    takes_oracle = False

    def fit(self, task: Task) -> None:
        split = Split(task)
        order = task.orders[0] if len(task.orders) == 1 else cross_validate(task, self._errors)[0]
        self._mean, self._model = split.mean, clone(self.estimator).fit(*split.training(order))
        self.settings = {"order": order}

    def _errors(self, split: Split, order: int) -> Array:
        tests, truth = split.testing(order)
        predicted = clone(self.estimator).fit(*split.training(order)).predict(tests)
        return np.array([np.sum((predicted.reshape(truth.shape) - truth) ** 2)])
