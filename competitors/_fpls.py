"""Functional partial least squares."""

import numpy as np
import scipy.linalg

from farreg._support.arrays import Array
from farreg._support.linalg import principal_axes

from ._contracts import Task
from ._regression import MOST_COMPONENTS, LagRegressor, Split, cross_validate

_PATIENCE, _OVERFITTED = 5, 1.08  # the search ends after so many components in a row this far above its best


class Fpls(LagRegressor):
    """scikit-fda's FPLSRegression of the next curve on the lags, with components and order cross-validated."""

    name = "FPLS"

    def fit(self, task: Task) -> None:
        from skfda.ml.regression import FPLSRegression

        order, components = cross_validate(task, nested_errors)
        split = Split(task)
        lags, responses = split.training(order)
        # PLS is the same in any orthonormal coordinates. These are fewer, and of a size that suits its tolerances.
        self._unit = np.sqrt(np.mean(responses**2))
        self._inputs = principal_axes(lags - lags.mean(axis=0))[1] / self._unit
        components = min(components, self._inputs.shape[1])
        self._model = FPLSRegression(components).fit(lags @ self._inputs, responses / self._unit)
        self._mean, self.settings = split.mean, {"order": order, "k": components}

    @property
    def reads(self) -> Array:
        """Its k directions of partial least squares."""
        directions = self._inputs @ self._model.fpls_.x_rotations_matrix_
        return directions.T.reshape(-1, self.settings["order"], len(self._mean))

    def _centred_forecasts(self, lags: Array) -> Array:
        return self._unit * self._model.predict(lags @ self._inputs)


def nested_errors(split: Split, order: int) -> Array:
    """The test error after each PLS component: one pass, where scikit-fda would refit for each count."""
    (lags, responses), (tests, truth) = split.training(order), split.testing(order)
    tests, truth = tests - lags.mean(axis=0), truth - responses.mean(axis=0)
    lags, responses = lags - lags.mean(axis=0), responses - responses.mean(axis=0)
    outside = 0.0  # the error beyond the span of the responses
    if responses.shape[1] > len(responses):
        span = np.linalg.qr(responses.T)[0]
        outside = np.sum(truth**2) - np.sum((truth @ span) ** 2)
        responses, truth = responses @ span, truth @ span
    cross = lags.T @ responses
    floor, last = 1e-20 * np.sum(cross**2), cross.shape[1] - 1
    rotations, loadings = np.zeros((2, 0, lags.shape[1]))
    errors = []
    for _ in range(min(MOST_COMPONENTS, len(lags) - 1, lags.shape[1])):
        strength, direction = scipy.linalg.eigh(cross.T @ cross, subset_by_index=(last, last), check_finite=False)
        if strength[0] <= floor:
            break
        weights = cross @ direction[:, 0]
        rotation = weights - (loadings @ weights) @ rotations
        rotation /= np.linalg.norm(lags @ rotation)
        scores = lags @ rotation
        loading, effect = scores @ lags, scores @ responses
        cross -= np.outer(loading, effect)
        rotations, loadings = np.vstack([rotations, rotation]), np.vstack([loadings, loading])
        truth = truth - np.outer(tests @ rotation, effect)
        errors.append(np.sum(truth**2))
        if min(errors[-_PATIENCE:]) > _OVERFITTED * min(errors):
            break
    return outside + np.array(errors or [np.inf])
