"""From curves to centred, orthonormal coordinates, and back.

The theory holds in any Hilbert space. With its Gram matrix factored as G = LLᵀ, a curve x has the coordinates
Lᵀ(x − μ), whose plain dot product is the space's inner product. L², Sobolev spaces, uneven grids, channels and basis
expansions then share one estimator. μ is whatever does not depend on earlier curves: a mean, a season and covariates.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.linalg

from farreg._data.curves import Curves, stack_lags
from farreg._data.training import Training
from farreg._support.arrays import Array, checked_grid
from farreg._support.checks import ensure_memory, non_negative, whole_number
from farreg._support.ridge import ridge_coefficients

_BASIS_BAND_POINTS = 101
ROUNDING = 1e-12  # variation this small beside the level is rounding error of the mean


@dataclass(frozen=True)
class Sobolev:
    """A space in which the curves' derivatives count too, for an estimator's `space`.

    The squared norm is ‖x‖² + weight · (‖x′‖² + ‖x″‖² + …), on a domain of length 1. The derivatives are finite
    differences, or those of the curves' basis.

    Parameters
    ----------
    order : int
        The highest derivative.
    weight : float
        How much the derivatives count beside the values.

    Examples
    --------
    >>> from farreg import FAR, FARProcess, Sobolev
    >>> X = FARProcess.from_spectrum([1, 0.5, 0.25], 0.7).simulate(200, seed=0)
    >>> model = FAR(space=Sobolev(order=1, weight=0.01)).fit(X)
    >>> model.forecast(at=[0.25, 0.5], derivative=1).shape  # the next curve's slope at two points
    (1, 2)
    """

    order: int = 1
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class Space:
    """Maps curves `(..., g, d)` to orthonormal coordinates `(..., g·d)` and back.

    Parameters
    ----------
    grid : (g,) array
        The grid, or for a basis the points at which bands are given.
    gram : (g,) or (g, g) array
        The Gram matrix, or its diagonal.
    basis : scikit-fda basis, optional
        Given when the curves are coefficients.
    """

    grid: Array
    gram: Array
    basis: Any = None

    @property
    def size(self) -> int:
        return len(self.gram)

    @cached_property
    def _factor(self) -> Array:
        try:
            return np.sqrt(self.gram) if self.gram.ndim == 1 else np.linalg.cholesky(self.gram)
        except np.linalg.LinAlgError:
            raise ValueError("The Gram matrix of the space must be positive definite.") from None

    def encode(self, curves: Array, overwrite: bool = False) -> Array:
        if self._factor.ndim == 1:
            scaled = np.multiply(curves, self._factor[:, None], out=curves if overwrite else None)
        else:
            scaled = _along_grid(curves, self._factor)
        return scaled.reshape(*curves.shape[:-2], curves.shape[-2] * curves.shape[-1])

    def decode(self, coordinates: Array) -> Array:
        curves = coordinates.reshape(*coordinates.shape[:-1], self.size, coordinates.shape[-1] // self.size)
        if self._factor.ndim == 1:
            return curves / self._factor[:, None]
        by_point = np.moveaxis(curves, -2, 0)
        solved = scipy.linalg.solve_triangular(self._factor.T, by_point.reshape(self.size, -1), check_finite=False)
        return np.moveaxis(solved.reshape(by_point.shape), 0, -2)

    def kernel_of(self, matrices: Array) -> Array:
        """Integral kernels of `(..., g, g)` matrices that act on a curve's values."""
        if self.basis is None:
            return matrices / quadrature_weights(self.grid)
        return matrices @ np.linalg.inv(_basis_gram(self.basis))

    def pointwise(self, curves: Array) -> Array:
        """Values on the grid: the curves themselves, unless they are coefficients."""
        return curves if self.basis is None else self.evaluate(curves, self.grid, axis=-2)

    def from_points(self, values: Array) -> Array:
        """The nearest curves to values on the grid: the inverse of `pointwise`."""
        if self.basis is None:
            return values
        functions = self.evaluate(np.eye(self.size), self.grid, axis=1)
        return _along_grid(values, np.linalg.pinv(functions))

    def evaluate(self, values: Array, points: Any, axis: int, derivative: int = 0) -> Array:
        """Curves, or a derivative of them, at any points of the domain."""
        points = np.atleast_1d(np.asarray(points, dtype=float))
        derivative = whole_number("derivative", derivative, least=0)
        low, high = self.grid[0], self.grid[-1]
        slack = 1e-9 * (high - low)
        if points.ndim != 1 or not np.all((points >= low - slack) & (points <= high + slack)):
            raise ValueError(f"Points must be a list of numbers inside the domain [{low:g}, {high:g}].")
        if self.basis is not None:
            functions = self.basis.to_basis().derivative(order=derivative)(points)[..., 0]
            return np.moveaxis(np.tensordot(values, functions, axes=(axis, 0)), -1, axis)
        if self.size < 2 or derivative > 2:
            raise ValueError("Evaluation uses a cubic spline: it needs 2 grid points and derivative <= 2.")
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.grid, values, axis=axis)(points, derivative)


def quadrature_weights(grid: Array) -> Array:
    """Each point's share of a domain of length 1; 1/g on an even grid."""
    widths = np.gradient(grid) if len(grid) > 1 else np.ones(1)
    return widths / widths.sum()


def build_space(space: Any, size: int, grid: Any = None, basis: Any = None) -> Space:
    """The space that the settings `space` and `grid` describe, for curves of `size` numbers a channel."""
    if basis is None:
        points = np.linspace(0, 1, size) if grid is None else checked_grid(grid, size)
    elif grid is not None:
        raise ValueError("grid does not apply to an FDataBasis. Leave grid=None.")
    else:
        low, high = basis.domain_range[0]
        points = np.linspace(low, high, max(_BASIS_BAND_POINTS, 2 * size))
    if isinstance(space, str):
        if space.lower() not in ("l2", "sobolev"):
            raise ValueError(f"space must be 'l2', 'sobolev', a Sobolev or a Gram matrix; got {space!r}.")
        space = Sobolev() if space.lower() == "sobolev" else None
    if space is None:
        gram = quadrature_weights(points) if basis is None else _basis_gram(basis)
    elif isinstance(space, Sobolev):
        gram = _sobolev_gram(space, points, basis)
    else:
        gram = _checked_gram(space, size)
    return Space(points, gram, basis)


def space_of(training: Training, space: Any, grid: Any) -> Space:
    """Likewise for a fit's curves, whose own grid serves where `grid` is None."""
    layout = training.layout
    return build_space(space, training.curves.values.shape[1], layout.grid if grid is None else grid, layout.basis)


def _along_grid(curves: Array, matrix: Array) -> Array:
    return np.moveaxis(np.tensordot(curves, matrix, axes=(-2, 0)), -1, -2)


def _checked_gram(space: Any, size: int) -> Array:
    with suppress(TypeError, ValueError):
        gram = np.array(space, dtype=float)
        if gram.shape == (size, size) and np.abs(gram - gram.T).max() <= 1e-10 * np.abs(gram).max():
            return gram
    raise ValueError(f"space must be 'l2', 'sobolev', a Sobolev, or a symmetric {size} × {size} Gram matrix.")


def _basis_gram(basis: Any, derivative: int = 0) -> Array:
    low, high = basis.domain_range[0]
    if derivative == 0:
        return np.asarray(basis.gram_matrix()) / (high - low)
    derived = basis.to_basis().derivative(order=derivative)
    products = derived.coefficients @ derived.basis.gram_matrix() @ derived.coefficients.T
    return products * (high - low) ** (2 * derivative - 1)


def _sobolev_gram(space: Sobolev, grid: Array, basis: Any) -> Array:
    order = whole_number("The Sobolev order", space.order)
    weight = non_negative("The Sobolev weight", space.weight)
    if basis is not None:
        return _basis_gram(basis) + weight * sum(_basis_gram(basis, m) for m in range(1, order + 1))
    if len(grid) <= order:
        raise ValueError(f"A Sobolev space of order {order} needs more than {order} grid points.")
    ensure_memory(4 * len(grid) ** 2, "The Sobolev Gram matrix", "Use a coarser grid.")
    gram = np.diag(quadrature_weights(grid))
    points, differences = (grid - grid[0]) / (grid[-1] - grid[0]), np.eye(len(grid))
    for _ in range(order):
        widths = np.diff(points)
        differences = np.diff(differences, axis=0) / widths[:, None]
        gram += weight * (differences.T * (widths / widths.sum())) @ differences
        points = points[:-1] + widths / 2
    return gram


@dataclass(frozen=True)
class CovariateEffect:
    means: Array  # (season, c)
    scales: Array  # (c,)
    coefficients: Array  # (c, g·d), from standardised covariates to coordinates

    def __call__(self, curves: Curves) -> Array:
        return self.standardised(curves) @ self.coefficients

    def standardised(self, curves: Curves) -> Array:
        """Unknown covariates, which only missing curves have, count as average."""
        assert curves.covariates is not None
        return np.nan_to_num((curves.covariates - self.means[curves.phases(len(self.means))]) / self.scales)

    def with_previous(self, curves: Curves) -> Array:
        """Each curve's covariates beside those of the curve before."""
        return stack_lags(self.standardised(curves), np.arange(len(curves)), range(2)).reshape(len(curves), -1)

    @classmethod
    def fit(cls, curves: Curves, coordinates: Array, season: int, widths: tuple[int, ...]) -> Self:
        """Regress centred `coordinates` on the covariates, about `season` means of their own, or about zero if 0."""
        assert curves.covariates is not None
        covariates = np.nan_to_num(curves.covariates)
        means = curves.phase_means(covariates, season) if season else np.zeros((1, covariates.shape[1]))
        centred = (covariates - means[curves.phases(len(means))])[curves.present]
        # Each covariate gets a total variance of 1, so that a curve does not outweigh a number.
        starts = np.cumsum(widths) - widths
        spreads = np.sqrt(np.add.reduceat((centred**2).mean(axis=0), starts))
        levels = np.maximum.reduceat(np.abs(means).max(axis=0), starts)
        # One that varies only by the rounding of its level is divided by infinity, which leaves it out.
        scales = np.repeat(np.where(spreads > ROUNDING * levels, spreads, np.inf), widths)
        return cls(means, scales, ridge_coefficients(centred / scales, coordinates[curves.present], spent=season))


@dataclass(frozen=True)
class Centring:
    """Turns curves into centred, scaled coordinates and back."""

    means: Array  # (season, g, d)
    scales: Array  # (d,)
    effect: CovariateEffect | None = None

    def phases(self, curves: Curves) -> Array:
        return curves.phases(len(self.means))

    def encode(self, curves: Curves, space: Space) -> Array:
        """Coordinates `(n, g·d)`, zero for missing curves."""
        centred = _without_means(curves, self.means)
        if (self.scales != 1).any():
            centred /= self.scales
        coordinates = space.encode(centred, overwrite=True)
        if self.effect is not None:
            coordinates -= self.effect(curves)
        coordinates[~curves.present] = 0
        level = space.encode(self.means / self.scales)
        if np.vdot(coordinates, coordinates) <= ROUNDING**2 * len(curves) * np.vdot(level, level):
            coordinates[:] = 0
        return coordinates

    def decode(self, coordinates: Array, curves: Curves, space: Space) -> Array:
        """Curves `(n, g, d)` from coordinates, at the phases and covariates of `curves`."""
        if self.effect is not None:
            coordinates = coordinates + self.effect(curves)
        return self.deviations(coordinates, space) + self.means[self.phases(curves)]

    def deviations(self, coordinates: Array, space: Space) -> Array:
        """Differences of curves, in the data's units, from differences of coordinates."""
        return space.decode(coordinates) * self.scales


@dataclass(frozen=True)
class CentringRule:
    """Which centring to estimate. `widths` counts each covariate's columns."""

    center: bool = True
    scale: bool = False
    season: int = 1
    widths: tuple[int, ...] = ()

    def fit(self, curves: Curves, space: Space) -> Centring:
        """Estimate from the curves that are present."""
        means = np.zeros((1, *curves.values.shape[1:]))
        if self.center:
            means = curves.phase_means(curves.values, self.season)
        plain = Centring(means, _channel_scales(curves, means, space) if self.scale else np.ones(means.shape[2]))
        if curves.covariates is None:
            return plain
        effect = CovariateEffect.fit(curves, plain.encode(curves, space), self.season * self.center, self.widths)
        return replace(plain, effect=effect)


def _without_means(curves: Curves, means: Array) -> Array:
    centred = np.empty_like(curves.values)
    for phase, mean in enumerate(means):
        rows = slice((phase - curves.start) % len(means), None, len(means))
        np.subtract(curves.values[rows], mean, out=centred[rows])
    return centred


def _channel_scales(curves: Curves, means: Array, space: Space) -> Array:
    centred = _without_means(curves, means)
    centred[~curves.present] = 0
    by_channel = space.encode(centred, overwrite=True).reshape(centred.shape)
    scales = np.sqrt(np.einsum("tgd,tgd->d", by_channel, by_channel) / curves.present.sum())
    levels = np.abs(means).max(axis=(0, 1))
    # A constant channel keeps its level as its unit, which leaves its rounding error negligible.
    return np.where(scales > ROUNDING * levels, scales, np.where(levels > 0, levels, 1))
