"""The three routes from moments to the spectrum of D, and the choice between them."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from farreg._spectral.eigenpairs import lanczos, leading_eigenpairs, prefers_iteration
from farreg._spectral.moments import LaggedSeries, Moments, StackedMoments
from farreg._support.checks import ensure_memory
from farreg._support.types import Array

SOLVERS = ("auto", "covariance", "gram", "iterative")
# Costs are in multiply-adds of a large matrix product; these factors were measured against that.
_DENSE_EIGEN_COST = 4.0
_THIN_PRODUCT_COST = 2.0


@dataclass(frozen=True)
class Spectrum:
    """Eigenpairs (λ_j, ν_j) of D, with the images Eν_j."""

    eigenvalues: Array  # (k,)
    eigenvectors: Array  # (p·q, k)
    images: Array  # (q, k)


def solve(moments: Moments, wanted: int | None, solver: str = "auto") -> Spectrum:
    """The `wanted` leading components, or all of them."""
    count = min(wanted or moments.largest_rank, moments.largest_rank)
    routes = _routes(moments, count)
    if solver == "auto":
        solver = min(routes, key=lambda name: routes[name][0])
    ensure_memory(
        routes[solver][1],
        f"The {solver} solver, for {len(moments.targets):,} windows of {moments.order * moments.size:,} numbers,",
        "Use solver='auto' with a small k, a lower order or a coarser grid.",
    )
    if solver == "covariance":
        values, vectors = leading_eigenpairs(moments.covariance(), count)
    elif solver == "gram":
        values, vectors = _through_gram(moments, count)
    else:
        values, vectors = lanczos(moments.covariance_times, moments.order * moments.size, count)
    return Spectrum(values, vectors, moments.cross_times(vectors))


def joint_spectrum(joint: Array, size: int, wanted: int | None) -> Spectrum:
    """The spectrum from joint moments that are already formed."""
    values, vectors = leading_eigenpairs(joint[size:, size:], wanted)
    return Spectrum(values, vectors, joint[:size, size:] @ vectors)


def is_worth_compressing(shape: tuple[int, ...], order: int, wanted: int | None) -> bool:
    """Whether the eigenvectors would outweigh the data, for curves with more points than there are curves."""
    return shape[1] > 2 * shape[0] and (wanted is None or 2 * order * wanted > shape[0])


def compress(coordinates: Array) -> tuple[Array, Array]:
    """Lossless coordinates `(n, n)` in an orthonormal basis `(q, n)` of the curves' span. Overwrites its input."""
    basis, triangle = scipy.linalg.qr(coordinates.T, mode="economic", overwrite_a=True, check_finite=False)
    return np.ascontiguousarray(triangle.T), basis


def _through_gram(moments: Moments, count: int) -> tuple[Array, Array]:
    if isinstance(moments, StackedMoments):
        values, weights = leading_eigenpairs(moments.gram(), count)
        weights = weights / np.sqrt(values * len(moments.targets))
        return values, moments.window_sums(weights, range(1, moments.order + 1))
    # Toeplitz moments are no mean of windows, so each lag is solved in the span of the curves instead.
    reduced, basis = compress(moments.series.coordinates.copy())
    small = type(moments)(LaggedSeries(reduced, moments.series.present), moments.order)
    values, vectors = leading_eigenpairs(small.covariance(), count)
    lifted = basis @ vectors.reshape(moments.order, small.size, len(values))
    return values, lifted.reshape(moments.order * moments.size, len(values))


def _routes(moments: Moments, count: int) -> dict[str, tuple[float, float]]:
    """Each route's arithmetic, and the numbers it holds in memory."""
    (length, size), order = moments.series.coordinates.shape, moments.order
    stacked, products = order * size, 6 * count + 40
    gram_size = length if isinstance(moments, StackedMoments) else order * min(length, size)

    def eigen(side: int) -> float:
        if prefers_iteration(side, count):
            return _THIN_PRODUCT_COST * products * side * (side + 4 * products)
        return _DENSE_EIGEN_COST * side**3

    iterating = _THIN_PRODUCT_COST * products * stacked * (2 * length + 4 * products)
    result = 2.0 * (stacked + order * length) * count
    routes = {
        "covariance": ((order + 0.5) * length * size**2 + eigen(stacked), 4.0 * (stacked + size) ** 2),
        "gram": (length**2 * size / 2 + eigen(gram_size), 5.0 * gram_size**2 + result),
        "iterative": (
            iterating if prefers_iteration(moments.largest_rank, count) else np.inf,
            2.0 * stacked * min(products, stacked) + result,
        ),
    }
    # A long, narrow history is summed once whatever the count says, since `update` can then add to the sums.
    if length >= 4 * stacked and stacked <= 1000:
        routes["covariance"] = (0.0, routes["covariance"][1])
    return routes
