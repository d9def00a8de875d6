"""What a known process says about the best forecast, and windows of lags on which to measure any other."""

import math
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np

from farreg import FARProcess, Filter
from farreg._method.filters import TIKHONOV
from farreg._method.mspe import decompose, least_pair
from farreg._method.process import window_covariance
from farreg._method.shared_spectra import SharedSpectra
from farreg._support.arrays import Array
from farreg._support.linalg import leading_eigenpairs, principal_axes

_FEWEST_PROBES = 300


@dataclass(frozen=True)
class Probes:
    """Windows, their best forecasts, and the lags as a linear map of uncorrelated draws, on which to project."""

    lags: Array  # (m, lags, g, d), the latest first
    targets: Array  # (m, g, d)
    draws: Array  # (m, r): centred and uncorrelated, with a mean square of 1
    root: Array  # (r, lags·q): what each draw puts into the flattened lags
    images: Array  # (r, q): and into the targets

    @classmethod
    def sampled(cls, lags: Array, targets: Array) -> Self:
        """From real draws of any process."""
        centred = (lags - lags.mean(axis=0)).reshape(len(lags), -1)
        energies, axes = principal_axes(centred)
        sizes = np.sqrt(energies / len(lags))
        draws = centred @ (axes / sizes)
        return cls(lags, targets, draws, (axes * sizes).T, draws.T @ targets.reshape(len(lags), -1) / len(lags))

    @classmethod
    def linear(cls, draws: Array, root: Array, images: Array, shape: tuple[int, ...]) -> Self:
        lags, targets = (draws @ root).reshape(len(draws), -1, *shape), (draws @ images).reshape(-1, *shape)
        return cls(lags, targets, draws, root, images)

    @cached_property
    def centred_targets(self) -> Array:
        return self.targets - self.targets.mean(axis=0)

    @cached_property
    def overfit(self) -> float:
        """The mean square that each regressor explains by chance, of what is not linear in the lags."""
        rest = self.centred_targets.reshape(len(self.draws), -1) - self.draws @ self.images
        return float(np.mean(rest**2)) / max(len(self.draws) - 1 - self.draws.shape[1], 1)

    def on(self, curves: Array) -> Self:
        """Exact probes of a process whose values are the coefficients of `curves` `(q, g, d)`."""
        basis = curves.reshape(len(curves), -1)
        root = (self.root.reshape(-1, len(basis)) @ basis).reshape(len(self.root), -1)
        return self.linear(self.draws, root, self.images @ basis, curves.shape[1:])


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
        self._joint = self._covariance(self.lags + 1)
        self._eigenpairs, self._probes = cache(self._eigenpairs_of), cache(self._probes_of)
        self.spectrum = cache(self._spectrum_of)

        values, vectors = self._eigenpairs(self.lags)
        cross = self._joint[self._size :, : self._size]
        self.operator = (vectors / values) @ (vectors.T @ cross)  # (lags·q, q), on row vectors
        self.root = (vectors * np.sqrt(values)).T

    def _covariance(self, length: int) -> Array:
        """Of that many observed curves in a row, each over √g."""
        process, measurement_variance, factor = self._observed
        joint = window_covariance(process, length)
        joint += np.eye(len(joint)) * measurement_variance / self.points
        if factor is None:
            return joint
        change = np.kron(np.eye(length), np.kron(factor, np.eye(self.channels)))
        return change.T @ joint @ change

    def _eigenpairs_of(self, lags: int) -> tuple[Array, Array]:
        """Of the covariance of that many lags."""
        used = slice(self._size, (lags + 1) * self._size)
        return leading_eigenpairs(self._joint[used, used] if lags <= self.lags else self._covariance(lags))

    def probes(self, lags: int = 1) -> Probes:
        """With at least that many lags."""
        return self._probes(max(lags, self.lags))

    def _probes_of(self, lags: int) -> Probes:
        """They look like draws from the process, but have exactly its mean of zero and its covariance.

        A linear forecaster's mean error on them is tr((ρ̂ − ρ) D (ρ̂ − ρ)*) plus the error of its mean, with no
        sampling noise.
        """
        values, vectors = self._eigenpairs(lags)
        count = max(len(vectors) + 1, _FEWEST_PROBES)
        normals = np.random.default_rng(0).standard_normal((count, len(vectors)))
        # Going through the eigenvectors makes the probes the same whatever signs a solver gave them.
        draws = np.linalg.qr(normals - normals.mean(axis=0))[0] @ vectors * math.sqrt(count)
        root = (vectors * np.sqrt(values * self.points)).T
        return Probes.linear(draws, root, root[:, : len(self.operator)] @ self.operator, (self.points, self.channels))

    def spectra_of(self, curves: Array, center: bool = True) -> SharedSpectra:
        """The spectra of a series from this process, which can also give each filter's true error."""
        return SharedSpectra(curves, center, lambda lags: (self.probes(lags).lags, self.probes(lags).targets))

    def _spectrum_of(self, order: int) -> tuple[Array, Array, float]:
        """For the best forecast from `order` lags: the eigenvalues λ_j, the gains ‖ρν_j‖², and σ²."""
        size, (values, vectors) = self._size, self._eigenpairs(order)
        gains = np.sum((self._joint[:size, size : size + len(vectors)] @ vectors / values) ** 2, axis=0)
        return values, gains, float(np.trace(self._joint[:size, :size]) - values @ gains)

    def signal(self, order: int) -> float:
        """The variance that `order` lags explain."""
        values, gains, _ = self.spectrum(order)
        return float(values @ gains)

    def missed(self, order: int) -> float:
        """What the lags beyond `order` would explain, as a mean over the channels."""
        return max(self.signal(self.lags) - self.signal(order), 0.0) / self.channels

    def least_total(self, n: int, k: float | str | None, alpha: float | str, order: int, filter: Filter) -> float:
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
    if key not in _truths:
        if len(_truths) > 3:
            _truths.clear()
        _truths[key] = Truth(process, order, measurement_variance, factor)
    return _truths[key]
