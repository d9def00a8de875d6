"""Nearest-neighbour regression of the next curve on the lags."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.metrics import euclidean_distances

from farreg._support.arrays import Array

from .._protocol import Task
from .windows import Split, centred_lags, cross_validate

_MOST_NEIGHBOURS = 60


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
