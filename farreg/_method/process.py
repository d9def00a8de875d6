"""A known functional autoregression, to simulate from and to compute exact errors on."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.linalg

from farreg._data.inputs import as_floats
from farreg._support.arrays import Array
from farreg._support.checks import ensure_memory, non_negative, one_of, whole_number
from farreg._support.linalg import companion, spectral_radius

_FORGOTTEN = 1e-8  # what is left of the start from zeros once the burn-in ends
_LONGEST_BURN_IN = 100_000
_NOISES: dict[str, Callable[..., Any]] = {"motion": min, "bridge": lambda u, v: min(u, v) - u * v}


class FARProcess:
    """A known process to simulate from: each curve is a sum of operators on the p curves before it, plus noise.

    Its mean is zero, and its grid is even on [0, 1].

    Parameters
    ----------
    kernels : array (p, g, g) or (p, d, d, g, g)
        The kernels R_l(u, v), shaped like a fitted model's `kernels_`.
    noise_covariance : array (g, g) or (d, d, g, g)
        The kernel C_ε(u, v), shaped like `noise_covariance_`.

    Attributes
    ----------
    order : int
    spectral_radius : float
    noise_variance : float
        σ², the trace of the noise covariance.

    Raises
    ------
    ValueError
        If the process is not stationary, or the noise covariance is no covariance.

    References
    ----------
    * Bosq (2000). Linear Processes in Function Spaces. Springer.

    Examples
    --------
    >>> import numpy as np
    >>> from farreg import FARProcess
    >>> u, v = np.meshgrid(*[np.linspace(0, 1, 21)] * 2, indexing="ij")
    >>> process = FARProcess([0.7 * np.cos(u - v)], np.minimum(u, v))  # one lag, and Brownian noise
    >>> process.simulate(200, seed=0).shape
    (200, 21)
    """

    def __init__(self, kernels: Any, noise_covariance: Any) -> None:
        self.kernels = as_floats(kernels, "kernels")
        self.noise_covariance = as_floats(noise_covariance, "noise_covariance")
        shape = self.noise_covariance.shape
        is_square = len(shape) in (2, 4) and shape[-1] == shape[-2] and shape[0] == shape[1]
        if not is_square or self.kernels.shape[1:] != shape or self.kernels.size == 0:
            raise ValueError(
                "kernels must be (p, g, g) with noise_covariance (g, g), or (p, d, d, g, g) with "
                f"(d, d, g, g); got {self.kernels.shape} and {shape}."
            )
        if not (np.isfinite(self.kernels).all() and np.isfinite(self.noise_covariance).all()):
            raise ValueError("kernels and noise_covariance must be finite.")
        self.order, self._points = len(self.kernels), shape[-1]
        self._curve_shape = (shape[-1],) if len(shape) == 2 else (shape[-1], shape[0])
        # In coordinates x/√g, both operators have the matrix kernel/g.
        self._matrices = np.array([_as_matrix(kernel) for kernel in self.kernels]) / self._points
        self._noise = _as_matrix(self.noise_covariance) / self._points
        self._noise_root = _covariance_root(self._noise)
        self.noise_variance = float(np.trace(self._noise))
        self.spectral_radius = spectral_radius(self._matrices)
        if self.spectral_radius >= 1 - 1e-10:
            raise ValueError(
                f"The process is not stationary: its spectral radius is {self.spectral_radius:.4g}, "
                "and must be below 1. Scale the kernels down."
            )

    @classmethod
    def from_kernel(
        cls, kernel: Callable[..., Any], norms: Any, noise: str | Callable[..., Any] = "bridge", g: int = 41
    ) -> Self:
        """The process on `g` points whose kernels are `kernel(u, v)`, scaled to a Hilbert–Schmidt norm for each lag.

        The `noise` is a Brownian "bridge" or "motion", or has the covariance `noise(u, v)`.
        """
        covariance = noise if callable(noise) else _NOISES[one_of("noise", noise, tuple(_NOISES))]
        grid = np.linspace(0, 1, whole_number("g", g))
        shape, noises = (np.vectorize(function, [float])(grid[:, None], grid) for function in (kernel, covariance))
        if not 0 < (norm := np.sqrt(np.mean(shape**2))) < np.inf:
            raise ValueError("kernel(u, v) must be finite on [0, 1]², and not zero everywhere.")
        return cls(np.multiply.outer(as_floats(norms, "norms").ravel(), shape / norm), noises)

    @classmethod
    def from_matrices(cls, matrices: Any, noise_covariance: Any, basis: Any = None) -> Self:
        """The process X_t = A_1 X_{t−1} + … + ε_t, from the `matrices` `(p, J, J)` and the covariance `(J, J)` of ε.

        X_t holds a curve's values, or else its coefficients on the columns of `basis` `(g, J)`.
        """
        lags, noise = as_floats(matrices, "matrices"), as_floats(noise_covariance, "noise_covariance")
        if noise.ndim != 2 or lags.shape[1:] != noise.T.shape:
            raise ValueError(f"Give matrices (p, J, J) and a covariance (J, J); got {lags.shape} and {noise.shape}.")
        curves = np.eye(len(noise)) if basis is None else as_floats(basis, "basis")
        if curves.shape[1:] != noise.shape[1:] or np.linalg.matrix_rank(curves) < len(noise):
            raise ValueError(f"basis needs {len(noise)} independent columns; got shape {curves.shape}.")
        return cls(len(curves) * curves @ lags @ np.linalg.pinv(curves), curves @ noise @ curves.T)

    @classmethod
    def from_spectrum(cls, eigenvalues: Any, coefficients: Any, g: int = 41) -> Self:
        """The process of order 1 whose components are cosines, each an autoregression of its own.

        Parameters
        ----------
        eigenvalues : array (J,)
            The variance λ_j of each component of the curves, from the constant one on.
        coefficients : array (J,) or number
            The operator's own eigenvalues, between −1 and 1: how much of each component carries over.
        g : int
            The number of points, at least J.
        """
        values, slopes = as_floats(eigenvalues, "eigenvalues"), as_floats(coefficients, "coefficients")
        g = whole_number("g", g)
        if values.ndim != 1 or not len(values) or slopes.shape not in ((), values.shape):
            raise ValueError(
                f"Give a list of eigenvalues, and a coefficient for each; got shapes {values.shape} and {slopes.shape}."
            )
        if len(values) > g:
            raise ValueError(f"{len(values)} eigenvalues need curves of at least that many points. Raise g from {g}.")
        if not (np.all(np.isfinite(values) & (values >= 0)) and values.any()):
            raise ValueError("eigenvalues must be finite and non-negative, and not all zero.")
        if not np.all(np.abs(slopes) < 1):
            raise ValueError(
                f"The process is not stationary: coefficients must lie between −1 and 1; got {np.abs(slopes).max():g}."
            )
        basis = np.cos(np.pi * np.outer(np.arange(g) + 0.5, np.arange(len(values))) / g)
        basis /= np.sqrt(np.mean(basis**2, axis=0))
        return cls([basis * slopes @ basis.T], basis * (values * (1 - slopes**2)) @ basis.T)

    def simulate(self, n: int, seed: Any = None, *, burn_in: int | None = None, df: float | None = None) -> Array:
        """Draw `n` curves, `(n, g[, d])`, with Karhunen–Loève noise.

        Parameters
        ----------
        n : int
        seed : int or numpy Generator, optional
        burn_in : int, optional
            How many curves to discard after a start from zeros. By default, enough to forget the start.
        df : float, optional
            Draw Student-t noise with these degrees of freedom (over 2) and the same covariance.
        """
        n = whole_number("n", n)
        if burn_in is None:
            forgetting = math.log(_FORGOTTEN) / math.log(max(self.spectral_radius, 0.5))
            burn_in = min(math.ceil(forgetting), _LONGEST_BURN_IN) + self.order
        total, size = whole_number("burn_in", burn_in, least=0) + n, len(self._noise)
        ensure_memory(3.0 * total * size, f"Simulating {n:,} curves", "Ask for fewer.")
        random = np.random.default_rng(seed)
        series = np.zeros((self.order + total, size))
        np.matmul(random.standard_normal((total, size)), self._noise_root, out=series[self.order :])
        if df is not None:
            if non_negative("df", df) <= 2:
                raise ValueError(f"df must be over 2, for the noise to have a variance; got {df!r}.")
            series[self.order :] *= np.sqrt((df - 2) / random.chisquare(df, (total, 1)))
        oldest_first = np.hstack(list(self._matrices[::-1]))
        for row in range(self.order, len(series)):
            series[row] += oldest_first @ series[row - self.order : row].ravel()
        return (series[-n:] * math.sqrt(self._points)).reshape(n, *self._curve_shape)

    def conditional_mean(self, curves: Any) -> Array:
        """The best forecast of each of the `(n, g[, d])` curves from those before it, with zeros before the first."""
        values = as_floats(curves, "curves")
        if values.shape[1:] not in (self._curve_shape, (*self._curve_shape, 1)):
            raise ValueError(f"Each curve must have shape {self._curve_shape}; got {values.shape[1:]}.")
        flat, means = values.reshape(len(values), -1), np.zeros((len(values), len(self._noise)))
        for lag, matrix in enumerate(self._matrices, start=1):
            means[lag:] += flat[:-lag] @ matrix.T
        return means.reshape(values.shape)

    @property
    def eigenfunctions(self) -> Array:
        """`(p·g·d, p, g[, d])`, shaped like a fitted model's `eigenfunctions_`."""
        return self._eigenpairs[1].T.reshape(-1, self.order, *self._curve_shape) * math.sqrt(self._points)

    @property
    def eigenvalues(self) -> Array:
        """`(p·g·d,)`: those of the covariance of the p stacked curves, falling."""
        return self._spectrum[0]

    def _covariance(self) -> Array:
        """D, from the discrete Lyapunov equation of the companion form."""
        form = companion(self._matrices)
        noise = np.pad(self._noise, (0, len(form) - len(self._noise)))
        covariance = scipy.linalg.solve_discrete_lyapunov(form, noise)
        return (covariance + covariance.T) / 2

    @cached_property
    def _eigenpairs(self) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(self._covariance())
        return np.maximum(values[::-1], 0), vectors[:, ::-1]

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """The eigenvalues λ_j of D, and the gains ‖ρν_j‖²."""
        values, vectors = self._eigenpairs
        return values, np.sum((np.hstack(list(self._matrices)) @ vectors) ** 2, axis=0)


def _as_matrix(kernel: Array) -> Array:
    """A `(d, d, g, g)` kernel as a matrix on curves flattened from `(g, d)`."""
    if kernel.ndim == 2:
        return kernel
    size = kernel.shape[0] * kernel.shape[2]
    return kernel.transpose(2, 0, 3, 1).reshape(size, size)


def _covariance_root(covariance: Array) -> Array:
    """The symmetric root, which unlike the eigenvectors is the same on every machine."""
    values, vectors = np.linalg.eigh(covariance)
    slack = 1e-8 * np.abs(values).max()
    if np.abs(covariance - covariance.T).max() > slack or values[0] < -slack:
        raise ValueError("noise_covariance must be symmetric and positive semi-definite.")
    return (vectors * np.sqrt(np.where(values > 1e-6 * slack, values, 0))) @ vectors.T


def window_covariance(process: FARProcess, length: int) -> Array:
    """The covariance of `length` consecutive curves, the latest first, each flattened from `(g, d)` and over √g."""
    size = len(process._noise)
    stacked, form = process._covariance(), companion(process._matrices)
    products = []
    for _ in range(length):
        products.append(stacked[:size, :size])
        stacked = form @ stacked
    lags = range(length)
    return np.block([[products[j - i] if j >= i else products[i - j].T for j in lags] for i in lags])
