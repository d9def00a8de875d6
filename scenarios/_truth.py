"""What a known process says about the best forecast from a given number of observed lags."""

import math
from dataclasses import asdict

import numpy as np

from farreg import FARProcess
from farreg.toolkit import Array, companion, decompose, leading_eigenpairs

_FEWEST_PROBES = 300


class Truth:
    """The best linear forecast, and probe windows on which any forecaster's expected error can be read off.

    The probes look like draws from the process, but have exactly its mean and covariance. For a linear
    forecaster their mean error is therefore tr((ρ̂ − ρ) D (ρ̂ − ρ)*) plus the error of the mean, with no sampling noise.

    Parameters
    ----------
    order : int
        The lags that methods may use.
    measurement_variance : float
        Of white noise added to each value.
    factor : array (g, g), optional
        Curves are observed as `factor.T @ curve`, which changes the norm.
    """

    def __init__(self, process: FARProcess, order: int, measurement_variance: float, factor: Array | None) -> None:
        self.points = process._points
        self.channels = len(process._noise) // self.points
        self.lags = max(order, process.order)
        size = self.points * self.channels
        joint = _joint_covariance(process, self.lags)
        joint += np.eye(len(joint)) * measurement_variance / self.points
        if factor is not None:
            change = np.kron(np.eye(self.lags + 1), np.kron(factor, np.eye(self.channels)))
            joint = change.T @ joint @ change

        values, vectors = leading_eigenpairs(joint[size:, size:])
        self.operator = (vectors / values) @ (vectors.T @ joint[size:, :size])  # (lags·q, q), on row vectors
        self.root = (vectors * np.sqrt(values)).T
        count = max(len(vectors) + 1, _FEWEST_PROBES)
        draws = np.random.default_rng(0).standard_normal((count, len(vectors)))
        whitened = np.linalg.qr(draws - draws.mean(axis=0))[0]
        probes = whitened @ vectors @ self.root * math.sqrt(count * self.points)
        self.probes = probes.reshape(count, self.lags, self.points, self.channels)
        self.targets = self.best_forecast(self.probes)

        used = slice(size, (order + 1) * size)
        if order < self.lags:
            values, vectors = leading_eigenpairs(joint[used, used])
        self.eigenvalues = values
        self._gains = np.sum((joint[:size, used] @ vectors / values) ** 2, axis=0)
        self.signal = float(self.eigenvalues @ self._gains)
        self._noise_variance = float(np.trace(joint[:size, :size])) - self.signal

    def best_forecast(self, lags: Array) -> Array:
        """`(m, g, d)` from `(m, lags, g, d)`."""
        return (lags.reshape(len(lags), -1) @ self.operator).reshape(lags[:, 0].shape)

    def parts(self, n: int, k: int | None, alpha: float) -> dict[str, float]:
        """B1, B2 and V, as means over the channels."""
        parts = asdict(decompose(self.eigenvalues, self._gains, self._noise_variance, n, k, alpha))
        return {name: value / self.channels for name, value in parts.items()}


_truths: dict[tuple, Truth] = {}


def truth_of(process: FARProcess, order: int, measurement_variance: float = 0.0, factor: Array | None = None) -> Truth:
    """Each job gets its own copy of the process, so the last truths are kept by content."""
    content = (process.kernels.tobytes(), process.noise_covariance.tobytes(), process.kernels.shape)
    key = (*content, order, measurement_variance, None if factor is None else factor.tobytes())
    truth = _truths.get(key)
    if truth is None:
        if len(_truths) > 3:
            _truths.clear()
        truth = _truths[key] = Truth(process, order, measurement_variance, factor)
    return truth


def _joint_covariance(process: FARProcess, lags: int) -> Array:
    """The covariance of `lags` + 1 consecutive curves, the latest first."""
    size = len(process._noise)
    stacked, form = process._covariance(), companion(process._matrices)
    products = []
    for _ in range(lags + 1):
        products.append(stacked[:size, :size])
        stacked = form @ stacked
    places = range(lags + 1)
    return np.block([[products[j - i] if j >= i else products[i - j].T for j in places] for i in places])
