"""What a known process says about the best forecast from a given number of observed lags."""

import math
from dataclasses import asdict

import numpy as np

from farreg import FARProcess
from farreg.toolkit import Array, decompose, leading_eigenpairs, window_covariance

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
        shape = process.noise_covariance.shape
        self.points, self.channels = shape[-1], shape[0] if len(shape) == 4 else 1
        self.lags = max(order, process.order)
        self._order, self._size = order, self.points * self.channels
        size = self._size
        joint = window_covariance(process, self.lags + 1)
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

        self._joint = joint
        self._spectra = {self.lags: self._with_gains(values, vectors)}
        self.signal = self._signal(order)

    def spectrum(self, order: int) -> tuple[Array, Array, float]:
        """For the best forecast from `order` lags: the eigenvalues λ_j, the gains ‖ρν_j‖², and σ²."""
        if order not in self._spectra:
            used = slice(self._size, (order + 1) * self._size)
            self._spectra[order] = self._with_gains(*leading_eigenpairs(self._joint[used, used]))
        return self._spectra[order]

    def _with_gains(self, values: Array, vectors: Array) -> tuple[Array, Array, float]:
        size = self._size
        gains = np.sum((self._joint[:size, size : size + len(vectors)] @ vectors / values) ** 2, axis=0)
        return values, gains, float(np.trace(self._joint[:size, :size]) - values @ gains)

    def _signal(self, order: int) -> float:
        values, gains, _ = self.spectrum(order)
        return float(values @ gains)

    def missed(self, order: int) -> float:
        """What the lags beyond `order` would explain, as a mean over the channels."""
        return max(self._signal(self.lags) - self._signal(order), 0.0) / self.channels

    def error_of(self, operator: Array) -> float:
        """The expected error of a matrix like `operator`, which may have fewer lags, as a mean over the channels."""
        gap = np.pad(operator, ((0, len(self.operator) - len(operator)), (0, 0))) - self.operator
        return float(np.sum((self.root @ gap) ** 2)) / self.channels

    def best_forecast(self, lags: Array) -> Array:
        """`(m, g, d)` from `(m, lags, g, d)`."""
        return (lags.reshape(len(lags), -1) @ self.operator).reshape(lags[:, 0].shape)

    def parts(self, n: int, k: int | None, alpha: float, order: int | None = None) -> dict[str, float]:
        """B1, B2 and V, as means over the channels."""
        parts = asdict(decompose(*self.spectrum(order or self._order), n, k, alpha))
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
