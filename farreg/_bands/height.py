"""Errors are often larger where the forecast is unusually high, or unusual at all: prices, rates, pollution."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from farreg._bands.calibration import ratio_or_zero
from farreg._stack.smoothing import moving_level
from farreg._support.types import Array

_RATE = 0.05  # "usual" spans about twenty curves
_HIGHEST = 2.0  # heights level off at this many standard deviations, so that no band runs away with a trend
_PRIOR_CURVES = 10  # no effect at all counts as this many curves
_MOST_VALUES, _ITERATIONS = 50_000, 8


@dataclass(frozen=True)
class Usual:
    """The moving mean and standard deviation of each point, `(origins, points, d)`."""

    means: Array
    deviations: Array

    @classmethod
    def of(cls, curves: Array, counts: Array) -> Self:
        """After each of the `counts` of `curves`, which has no gaps."""
        moved = curves - curves[0]  # exactly zero where a point never changes
        means = moving_level(moved, _RATE)
        variances = moving_level((moved - means[:-1]) ** 2, _RATE, np.zeros(1))
        return cls(means[counts] + curves[0], np.sqrt(variances[counts]))

    def heights(self, forecasts: Array) -> Array:
        return _HIGHEST * np.tanh(ratio_or_zero(forecasts - self.means, self.deviations) / _HIGHEST)


@dataclass(frozen=True)
class HeightEffect:
    """The log of an error's size is linear in the forecast's height and in its absolute value."""

    coefficients: Array  # (d, 3), with a constant last

    @classmethod
    def fit(cls, heights: Array, errors: Array) -> Self:
        """Both are `(m, points, d)`, and the errors are in units of their scale."""
        latest = slice(-max(_MOST_VALUES // heights.shape[1], 1), None)
        channels = zip(heights[latest].T, np.abs(errors[latest]).T, strict=True)
        return cls(np.array([_laplace_fit(own, sizes, _PRIOR_CURVES / len(errors)) for own, sizes in channels]))

    def factors(self, heights: Array) -> Array:
        return np.exp(np.sum(_features(heights) * self.coefficients, axis=-1))


def _features(heights: Array) -> Array:
    return np.stack([heights, np.abs(heights), np.ones_like(heights)], axis=-1)


def _laplace_fit(heights: Array, sizes: Array, penalty: float) -> Array:
    """Newton's method on the Laplace likelihood with a ridge. Its steps are damped by weights of at least 1."""
    moves = sizes.any(axis=1)
    features, sizes = _features(heights[moves].ravel()), sizes[moves].ravel()
    coefficients, ridge = np.zeros(3), np.diag([penalty, penalty, 0]) * len(sizes)
    for _ in range(_ITERATIONS if len(sizes) else 0):
        ratios = sizes * np.exp(-features @ coefficients)
        curvature = (features.T * np.maximum(ratios, 1)) @ features + ridge
        coefficients += np.linalg.solve(curvature, features.T @ (ratios - 1) - ridge @ coefficients)
    return coefficients
