"""What a known process says about the best forecast from a given number of observed lags."""

from dataclasses import asdict

import numpy as np

from farreg import FARProcess, Filter
from farreg._method.filters import TIKHONOV
from farreg._method.mspe import decompose, least_pair
from farreg._method.process import window_covariance
from farreg._method.shared_spectra import SharedSpectra
from farreg._support.arrays import Array
from farreg._support.linalg import leading_eigenpairs

from .probes import Probes


class Truth:
    """The best linear forecast, its spectrum, and probes to measure any forecaster against it.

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
        self._observed = process, measurement_variance, factor
        size, joint = self._size, self._covariance(self.lags + 1)

        values, vectors = leading_eigenpairs(joint[size:, size:])
        self.operator = (vectors / values) @ (vectors.T @ joint[size:, :size])  # (lags·q, q), on row vectors
        self.root = (vectors * np.sqrt(values)).T
        self._probes = {self.lags: self._probes_of(values, vectors)}
        self._joint = joint
        self._spectra = {self.lags: self._with_gains(values, vectors)}
        self.signal = self._signal(order)

    def _covariance(self, length: int) -> Array:
        """Of that many observed curves in a row, each over √g."""
        process, measurement_variance, factor = self._observed
        joint = window_covariance(process, length)
        joint += np.eye(len(joint)) * measurement_variance / self.points
        if factor is None:
            return joint
        change = np.kron(np.eye(length), np.kron(factor, np.eye(self.channels)))
        return change.T @ joint @ change

    def probes(self, lags: int = 1) -> Probes:
        """With at least that many lags."""
        if (lags := max(lags, self.lags)) not in self._probes:
            self._probes[lags] = self._probes_of(*leading_eigenpairs(self._covariance(lags)))
        return self._probes[lags]

    def _probes_of(self, values: Array, vectors: Array) -> Probes:
        return Probes.exact(values * self.points, vectors, self.operator, (self.points, self.channels))

    def spectra_of(self, curves: Array, center: bool = True) -> SharedSpectra:
        """Of a series from this process, with the means to tell each filter's true error."""
        return SharedSpectra(curves, center, lambda lags: (self.probes(lags).lags, self.probes(lags).targets))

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

    def least_total(self, n: int, k: int | str | None, alpha: float | str, order: int, filter: Filter) -> float:
        """The least asymptotic error of a filter, over the settings that are text."""
        values, gains, noise = self.spectrum(order)
        pair = least_pair(values, values * gains, noise / n, k, alpha, filter)
        return sum(self.parts(n, *pair, order, filter).values()) + self.missed(order)

    def best_forecast(self, lags: Array) -> Array:
        """`(m, g, d)` from `(m, lags, g, d)`."""
        return (lags.reshape(len(lags), -1) @ self.operator).reshape(lags[:, 0].shape)

    def parts(
        self, n: int, k: int | None, alpha: float, order: int | None = None, filter: Filter = TIKHONOV
    ) -> dict[str, float]:
        """The paper's asymptotic B1, B2 and V, as means over the channels."""
        parts = asdict(decompose(*self.spectrum(order or self._order), n, k, alpha, filter))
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
