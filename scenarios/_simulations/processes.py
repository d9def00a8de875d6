"""Known processes: the paper's two examples, others built to tell the methods apart, and some that are not linear."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from farreg import FARProcess
from farreg._support.arrays import Array
from farreg._support.linalg import spectral_radius

_POINTS, _COMPONENTS = 51, 30
_RANKS = np.arange(1.0, _COMPONENTS + 1)
TRAINING, _BURN_IN = 120, 100


def _mesh(points: int) -> tuple[Array, ...]:
    return np.meshgrid(*[np.linspace(0, 1, points)] * 2, indexing="ij")


@cache
def example1(points: int = 101) -> FARProcess:
    """Order 4, one channel, Brownian-motion noise."""
    u, v = _mesh(points)
    return FARProcess(0.3 * np.array([np.sin(u - v), np.cos(u - v), np.sin(2 * u), np.cos(v)]), np.minimum(u, v))


def example1_curves(n: int, points: int = 101, seed: int = 0) -> Array:
    """A series from Example 1 on any grid, with no g × g matrix: its kernels have rank 2 at most."""
    u, random = np.linspace(0, 1, points), np.random.default_rng(seed)
    sin, cos, one, zero = np.sin(u), np.cos(u), np.ones(points), np.zeros(points)
    outputs = 0.3 * np.array([[sin, -cos], [cos, sin], [np.sin(2 * u), zero], [one, zero]]).reshape(8, points)
    inputs = np.array([[cos, sin], [cos, sin], [one, zero], [cos, zero]]).reshape(8, points).T / points
    burn_in, lag_of_column, columns = 200, np.repeat(np.arange(1, 5), 2), np.arange(8)
    curves = random.standard_normal((burn_in + n, points))
    curves *= np.sqrt(np.diff(u, prepend=0))
    np.cumsum(curves, axis=1, out=curves)
    scores, weights, carried = curves @ inputs, np.zeros((len(curves), 8)), outputs @ inputs
    for row in range(4, len(curves)):
        weights[row] = scores[row - lag_of_column, columns]
        scores[row] += weights[row] @ carried
    curves += weights @ outputs
    return curves[burn_in:].copy()


@cache
def example2(points: int = 101) -> FARProcess:
    """Order 1, two channels, independent Brownian-bridge noise."""
    u, v = _mesh(points)
    kernels = [[0.3 * np.exp((u**2 + v**2) / 2), 0.3 * (u + v)], [0.9 * (u - v), 0.3 * np.sin(2 * v)]]
    return FARProcess([kernels], np.multiply.outer(np.eye(2), np.minimum(u, v) - u * v))


def _on_cosines(operators: list[Array], noise_variances: Array) -> FARProcess:
    """A process from its matrices and noise variances in an orthonormal cosine basis."""
    basis = np.cos(np.pi * np.outer(np.arange(_POINTS) + 0.5, np.arange(_COMPONENTS)) / _POINTS)
    return FARProcess.from_matrices(operators, np.diag(noise_variances), basis / np.sqrt(np.mean(basis**2, axis=0)))


def _smooth_operator(norm: float) -> Array:
    matrix = 0.4 ** np.abs(_RANKS[:, None] - _RANKS) / (_RANKS[:, None] * _RANKS) ** 0.25
    return norm * matrix / np.linalg.norm(matrix, 2)


def polynomial_decay() -> FARProcess:
    return _on_cosines([_smooth_operator(0.8)], _RANKS**-1.5)


def exponential_decay() -> FARProcess:
    return _on_cosines([_smooth_operator(0.8)], 0.5 ** (_RANKS - 1))


def trailing_signal() -> FARProcess:
    persistent = (_RANKS >= 7) & (_RANKS <= 10)
    return _on_cosines([np.diag(0.9 * persistent)], np.where(persistent, 0.19, 1) / _RANKS)


def near_unit_root() -> FARProcess:
    return _on_cosines([0.98 * np.eye(_COMPONENTS)], _RANKS**-2)


def two_factors() -> FARProcess:
    operator = np.pad([[0.6, -0.6], [0.6, 0.6]], (0, _COMPONENTS - 2))
    return _on_cosines([operator], np.where(_RANKS <= 2, 0.5, 0.15))


def late_lag() -> FARProcess:
    return _on_cosines([_smooth_operator(0.25), 0 * _smooth_operator(1), _smooth_operator(0.6)], _RANKS**-2)


@cache
def hourly() -> FARProcess:
    """Order 1 on 24 points, with noise of variance 1: a small process to disturb."""
    distances = np.abs(np.subtract(*_mesh(24)))
    smoother = np.exp(-distances / 0.1)
    return FARProcess([0.7 * 24 * smoother / np.linalg.norm(smoother, 2)], np.exp(-distances / 0.3))


def random_process(random: np.random.Generator, radius: float) -> FARProcess:
    """One of a wide family, with this spectral radius: any decay of the noise, one or two lags, and any mixing."""
    points, order = int(random.choice([12, 24, 36])), int(random.integers(1, 3))
    ranks = np.arange(1.0, points + 1)
    variances = ranks ** -random.uniform(1, 3) if random.random() < 0.7 else random.uniform(0.4, 0.8) ** ranks
    fading = np.outer(ranks, ranks) ** -random.uniform(0.2, 1)
    near = random.uniform(0.1, 0.9) ** np.abs(ranks[:, None] - ranks)
    matrices = fading * (random.normal(size=(order, points, points)) * near + random.uniform(0, 2) * np.eye(points))
    matrices *= (radius / spectral_radius(matrices)) ** np.arange(1, order + 1)[:, None, None]
    basis = np.linalg.qr(random.normal(size=(points, points)).cumsum(axis=0))[0] * np.sqrt(points)
    return FARProcess(basis @ matrices @ basis.T, (basis * variances) @ basis.T)


# The processes below are no linear autoregression. Each changes one thing about `hourly`, and knows its best forecast.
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


def driven_by(process: "FARProcess | Nonlinear", noise: Array) -> Array:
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

    order = 1

    def simulate(self, n: int, seed: int) -> Array:
        return driven_by(self, _noise(_BURN_IN + n, seed))[_BURN_IN:]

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
