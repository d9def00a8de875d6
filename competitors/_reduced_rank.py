"""Two linear estimators of low rank from the literature, each as a path of matrices."""

from collections.abc import Iterator

import numpy as np

from farreg._method.tuning import searched_components
from farreg._support.arrays import Array
from farreg._support.linalg import principal_axes

from ._operator_path import OperatorPath, Step


class PredictiveFactors(OperatorPath):
    """A ridge regression of rank k, after Kargin and Onatski (2008), with order, k and α cross-validated."""

    name = "Predictive factors"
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
