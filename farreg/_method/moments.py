"""The second moments of a centred series and its lags, and their spectrum.

With q coordinates in a curve, Y stacks the last p curves. D = cov(Y) is (p·q, p·q), and E = cov(next curve, Y) is
(q, p·q). Neither needs the lag windows written out. `solve` finds D's eigenpairs by the cheapest of three routes.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from farreg._data.curves import complete_windows, stack_lags
from farreg._support.arrays import Array, Mask
from farreg._support.checks import ensure_memory
from farreg._support.linalg import lanczos, leading_eigenpairs, prefers_iteration

_CHUNK_NUMBERS, _STRIP_ROWS = 2**20, 64
_WINDOWS_AT_ONCE = 2000
SOLVERS = ("auto", "covariance", "gram", "iterative")
# Costs are in multiply-adds of a large matrix product; these factors were measured against that.
_DENSE_EIGEN_COST = 4.0
_THIN_PRODUCT_COST = 2.0


def lag_windows(series: Array, rows: Array, order: int) -> Iterator[tuple[Array, Array]]:
    """The lags `(m, p·q)` and the curves `(m, q)` at `rows`, in parts, since all the lags would outweigh the data."""
    for part in np.array_split(rows, 1 + len(rows) // _WINDOWS_AT_ONCE):
        yield stack_lags(series, part, range(1, order + 1)).reshape(len(part), -1), series[part]


class LaggedSeries:
    """Centred coordinates, zero where missing. Keeps the lag products that every order shares."""

    def __init__(self, coordinates: Array, present: Mask) -> None:
        self.coordinates, self.present = coordinates, present
        self._products: dict[int, Array] = {}

    def product(self, lag: int) -> Array:
        """Σ x_t x_{t−lag}ᵀ."""
        if lag not in self._products:
            series = self.coordinates
            self._products[lag] = series[lag:].T @ series[: len(series) - lag]
        return self._products[lag]

    @cached_property
    def inner_products(self) -> Array:
        return self.coordinates @ self.coordinates.T


class Moments(ABC):
    """The covariance D of the stacked lags Y, and the cross-covariance E of the next curve with Y."""

    def __init__(self, series: LaggedSeries, order: int) -> None:
        self.series, self.order = series, order
        self.size = series.coordinates.shape[1]
        self.targets = complete_windows(series.present, order)
        self._lags = range(1, order + 1)

    @property
    @abstractmethod
    def largest_rank(self) -> int: ...

    @abstractmethod
    def _joint(self) -> Array: ...

    @abstractmethod
    def _mix(self, scores: Array, lags: range) -> Array:
        """`(n, lags, b)`: the weight of each curve in each lag's block of the joint moments times Y-directions."""

    @abstractmethod
    def response_rows(self) -> Array:
        """The rows whose mean square is C₀."""

    @cached_property
    def joint(self) -> Array:
        """The covariance of (next curve, Y): C₀, E and D in one matrix."""
        return self._joint()

    @property
    def is_formed(self) -> bool:
        return "joint" in vars(self)

    def covariance(self) -> Array:
        return self.joint[self.size :, self.size :]

    def covariance_times(self, directions: Array) -> Array:
        """D times `(p·q, b)` directions, without forming D."""
        return self._times(directions, self._lags)

    def cross_times(self, directions: Array) -> Array:
        """E times `(p·q, b)` directions."""
        if self.is_formed:
            return self.joint[: self.size, self.size :] @ directions
        return self._times(directions, range(1))

    def _times(self, directions: Array, lags: range) -> Array:
        series, count = self.series.coordinates, directions.shape[1]
        by_lag = directions.reshape(self.order, self.size, count).transpose(1, 0, 2)
        scores = series @ by_lag.reshape(self.size, self.order * count)  # of each curve, on each lag's part
        return self._combine(self._mix(scores.reshape(len(series), self.order, count), lags))

    def _combine(self, weights: Array) -> Array:
        length, lags, count = weights.shape
        sums = weights.reshape(length, lags * count).T @ self.series.coordinates
        return sums.reshape(lags, count, self.size).transpose(0, 2, 1).reshape(lags * self.size, count)

    def _block_toeplitz(self, divisors: Array) -> Array:
        blocks = self.order + 1
        joint = np.empty((blocks, self.size, blocks, self.size))
        for lag in range(blocks):
            product = self.series.product(lag) / divisors[lag]
            for first in range(blocks - lag):
                joint[first, :, first + lag] = product
                joint[first + lag, :, first] = product.T
        return joint.reshape(blocks * self.size, -1)


class StackedMoments(Moments):
    """Averages over the complete lag windows."""

    @property
    def largest_rank(self) -> int:
        return min(self.order * self.size, len(self.targets))

    def response_rows(self) -> Array:
        return self.targets

    def gram(self) -> Array:
        """The windows' inner products over their number: a matrix with the eigenvalues of D."""
        first, last = self.targets[0], self.targets[-1] + 1
        products = self.series.inner_products
        gram = np.zeros((last - first, last - first))
        for lag in self._lags:
            gram += products[first - lag : last - lag, first - lag : last - lag]
        if len(self.targets) < last - first:
            gram = gram[np.ix_(self.targets - first, self.targets - first)]
        return gram / len(self.targets)

    def window_sums(self, weights: Array, lags: range) -> Array:
        """`(lags·q, b)`: weighted sums of the windows, for weights `(windows, b)`."""
        return self._combine(self._spread(weights, lags))

    def _spread(self, weights: Array, lags: range) -> Array:
        spread = np.zeros((len(self.series.coordinates), len(lags), weights.shape[1]))
        for column, lag in enumerate(lags):
            spread[self.targets - lag, column] = weights
        return spread

    def _mix(self, scores: Array, lags: range) -> Array:
        window_scores = sum(scores[self.targets - lag, lag - 1] for lag in self._lags)
        return self._spread(np.divide(window_scores, len(self.targets)), lags)

    def _joint(self) -> Array:
        # Lag products sum over every zero-padded window; those that touch an end or a gap come off again.
        touched = np.convolve(self.series.present, np.ones(self.order + 1, int)) > 0
        touched[self.targets] = False
        broken = np.flatnonzero(touched)
        count, blocks = len(self.targets), self.order + 1
        if len(broken) >= count:
            return self._add_squares(np.zeros((blocks * self.size,) * 2), self.targets, 1 / count)
        return self._add_squares(self._block_toeplitz(np.full(blocks, count)), broken, -1 / count)

    def _add_squares(self, joint: Array, rows: Array, weight: float) -> Array:
        """Add the weighted squares of some windows, in place: a second matrix would cost more than the sums."""
        width = len(joint)
        for chunk in np.array_split(rows, 1 + len(rows) // max(width, _CHUNK_NUMBERS // width)):
            windows = stack_lags(self.series.coordinates, chunk, range(self.order + 1)).reshape(-1, width)
            for first in range(0, width, _STRIP_ROWS):
                strip = slice(first, first + _STRIP_ROWS)
                joint[strip] += (weight * windows[:, strip].T) @ windows
        return joint


class ToeplitzMoments(Moments):
    """Lag covariances, each divided by its own number of pairs. D may have negative eigenvalues."""

    @property
    def largest_rank(self) -> int:
        return self.order * min(self.size, int(self.series.present.sum()))

    def response_rows(self) -> Array:
        return np.flatnonzero(self.series.present)

    @cached_property
    def _pairs(self) -> Array:
        present = self.series.present
        return np.array([(present[lag:] & present[: len(present) - lag]).sum() for lag in range(self.order + 1)])

    def _joint(self) -> Array:
        return self._block_toeplitz(self._pairs)

    def _mix(self, scores: Array, lags: range) -> Array:
        length = len(scores)
        padded = np.pad(scores, ((self.order, self.order), (0, 0), (0, 0)))
        mixed = np.zeros((length, len(lags), scores.shape[2]))
        for column, lag in enumerate(lags):
            for other in self._lags:
                first = self.order + lag - other
                mixed[:, column] += padded[first : first + length, other - 1] / self._pairs[abs(lag - other)]
        return mixed


MOMENTS: dict[str, type[Moments]] = {"stacked": StackedMoments, "toeplitz": ToeplitzMoments}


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


def compress_if_wide(coordinates: Array, order: int = 1, wanted: int | None = None) -> tuple[Array, Array | None]:
    """`compress`, where curves have so many points that the eigenvectors would outweigh the data. Else no basis."""
    count, size = coordinates.shape
    is_wide = size > 2 * count and (wanted is None or 2 * order * wanted > count)
    return compress(coordinates) if is_wide else (coordinates, None)


def compress(coordinates: Array) -> tuple[Array, Array]:
    """Lossless coordinates `(n, n)` in an orthonormal basis `(q, n)` of the curves' span. Overwrites its input."""
    basis, triangle = scipy.linalg.qr(coordinates.T, mode="economic", overwrite_a=True, check_finite=False)
    return np.ascontiguousarray(triangle.T), basis


def _through_gram(moments: Moments, count: int) -> tuple[Array, Array]:
    if isinstance(moments, StackedMoments):
        values, weights = leading_eigenpairs(moments.gram(), count)
        weights = weights / np.sqrt(values * len(moments.targets))
        return values, moments.window_sums(weights, moments._lags)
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
