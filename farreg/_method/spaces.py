"""Hilbert spaces of curves, each reduced to one factor of its Gram matrix."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from farreg._support.arrays import Array, checked_grid
from farreg._support.checks import ensure_memory, non_negative, whole_number

_BASIS_BAND_POINTS = 101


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
        return np.sqrt(self.gram) if self.gram.ndim == 1 else _cholesky(self.gram)

    @property
    def positions(self) -> Array:
        """How far through the period each coordinate lies; the middle if coordinates are not points."""
        return np.cumsum(self.gram) if self.gram.ndim == 1 else np.full(self.size, 0.5)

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


def _along_grid(curves: Array, matrix: Array) -> Array:
    return np.moveaxis(np.tensordot(curves, matrix, axes=(-2, 0)), -1, -2)


def _cholesky(gram: Array) -> Array:
    try:
        return np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        raise ValueError("The Gram matrix of the space must be positive definite.") from None


def _checked_gram(space: Any, size: int) -> Array:
    problem = f"space must be 'l2', 'sobolev', a Sobolev, or a symmetric {size} × {size} Gram matrix."
    try:
        gram = np.array(space, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(problem) from None
    if gram.shape != (size, size) or not np.abs(gram - gram.T).max() <= 1e-10 * np.abs(gram).max():
        raise ValueError(problem)
    return gram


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
