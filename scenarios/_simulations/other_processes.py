"""Processes that are no linear autoregression. Each changes one thing about `hourly`, and knows its best forecast."""

from dataclasses import dataclass

import numpy as np

from farreg import FARProcess
from farreg._support.arrays import Array

from .processes import hourly

TRAINING, _BURN_IN = 120, 100
_OPERATOR, _NOISE = hourly().kernels[0] / 24, hourly().noise_covariance


def _noise(n: int, seed: int) -> Array:
    return np.random.default_rng(seed).standard_normal((n, 24)) @ np.linalg.cholesky(_NOISE).T


def with_garch(noise: Array, mean_square: float) -> Array:
    """Independent noise of this mean square, with a variance that follows a GARCH(1, 1) in it."""
    shocks, variance = noise.copy(), 1.0
    for shock in shocks[1:]:
        shock *= np.sqrt(variance)
        variance = 0.1 + 0.25 * np.mean(shock**2) / mean_square + 0.65 * variance
    return shocks


def driven_by(process: FARProcess, noise: Array) -> Array:
    """The process's curves under this noise, from zeros."""
    curves = noise.copy()
    for row in range(1, len(curves)):
        curves[row] += process.conditional_mean(curves[max(row - process.order, 0) : row + 1])[-1]
    return curves


class MovingAverage:
    """X_t = ε_t + θε_{t−1}, so that no finite order is right."""

    def simulate(self, n: int, seed: int) -> Array:
        shocks = _noise(n + 1, seed)
        return shocks[1:] + shocks[:-1] @ _OPERATOR.T

    def conditional_mean(self, curves: Array) -> Array:
        means = np.zeros_like(curves)
        for row in range(1, len(curves)):
            means[row] = _OPERATOR @ (curves[row - 1] - means[row - 1])
        return means


class Garch:
    """The noise's variance follows a GARCH(1, 1) in its mean square."""

    def simulate(self, n: int, seed: int) -> Array:
        return driven_by(hourly(), with_garch(_noise(_BURN_IN + n, seed), 1.0))[_BURN_IN:]

    def conditional_mean(self, curves: Array) -> Array:
        return hourly().conditional_mean(curves)


class Nonlinear:
    """The operator acts on a sine of the last curve: small values carry over, and large ones reverse."""

    def simulate(self, n: int, seed: int) -> Array:
        curves = _noise(_BURN_IN + n, seed)
        for row in range(1, len(curves)):
            curves[row] += self.conditional_mean(curves[row - 1 : row + 1])[1]
        return curves[_BURN_IN:]

    def conditional_mean(self, curves: Array) -> Array:
        return hourly().conditional_mean(3 * np.sin(curves))


@dataclass(frozen=True)
class MovingMean:
    """The mean curve climbs by `slope` a curve, and jumps by `jump` twenty curves before the test."""

    slope: Array | float = 0.0
    jump: Array | float = 0.0

    def simulate(self, n: int, seed: int) -> Array:
        return hourly().simulate(n, seed) + self._means(n)

    def conditional_mean(self, curves: Array) -> Array:
        means = self._means(len(curves))
        return means + hourly().conditional_mean(curves - means)

    def _means(self, n: int) -> Array:
        rows = np.arange(n)[:, None]
        return rows * self.slope + (rows >= TRAINING - 20) * self.jump + np.zeros(24)


class Spikes:
    """One curve in 20 has a spike of three points, 10 to 40 times the noise, that no later curve feels."""

    def simulate(self, n: int, seed: int) -> Array:
        random = np.random.default_rng(seed)
        heights = random.choice([-1, 0, 1], n, p=[0.025, 0.95, 0.025]) * random.uniform(10, 40, n)
        near = np.abs(np.arange(24) - random.integers(24, size=(n, 1))) <= 1
        return hourly().simulate(n, random) + heights[:, None] * near

    def conditional_mean(self, curves: Array) -> Array:
        """A spike is too large to mistake. The noise beneath it is told from that of the other points."""
        means = np.zeros_like(curves)
        for row in range(1, len(curves)):
            shock = curves[row - 1] - means[row - 1]
            if not (calm := np.abs(shock) < 6).all():
                shock = _NOISE[:, calm] @ np.linalg.solve(_NOISE[np.ix_(calm, calm)], shock[calm])
            means[row] = _OPERATOR @ (means[row - 1] + shock)
        return means
