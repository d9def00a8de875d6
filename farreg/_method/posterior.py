"""Gaussian priors on the operator, and the closed-form average of their posteriors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from scipy.linalg.lapack import dpstrf
from scipy.special import entr, softmax

from farreg._data.curves import Curves, complete_windows, stack_lags
from farreg._method.autoregression import Estimate, Operator, WindowSums
from farreg._method.coordinates import Centring, Space
from farreg._method.filters import effective_dimension
from farreg._method.moments import LaggedSeries, StackedMoments
from farreg._method.tuning import largest_sound_order
from farreg._support.arrays import Array
from farreg._support.checks import ensure_memory
from farreg._support.linalg import leading_eigenpairs, principal_axes

DECAYS = (0.0, 0.5, 1.0, 2.0)
EXPONENTS = (0.0, 0.5, 1.0, 3.0)  # 0 is ridge, 1 is Tikhonov, and 3 is close to truncation
RELATIVE_CUTOFFS = np.logspace(-7, 1.5, 35)
_NEGLIGIBLE_ORDERS = 0.01  # the highest orders are dropped while together they weigh less than this
_FEWEST_COMPONENTS, _MOST_FEATURES = 64, 1500
_LARGEST_SUMMED_WINDOW = 2000


@dataclass(frozen=True)
class ReducedWindows:
    """The lag windows in the curves' leading principal components, as few rows with the same scatter."""

    basis: Array  # (q, r)
    rows: Array  # (rank, (p+1)·r)
    count: int

    @property
    def responses(self) -> Array:
        return self.rows[:, : self.basis.shape[1]]

    def lags(self, order: int) -> Array:
        size = self.basis.shape[1]
        return self.rows[:, size : (order + 1) * size]

    @classmethod
    def from_series(cls, series: LaggedSeries, order: int) -> Self:
        targets = complete_windows(series.present, order)
        # Each curve counts once for every window it is in, as in `from_joint`.
        uses = sum(np.bincount(targets - lag, minlength=len(series.present)) for lag in range(order + 1))
        weighted = series.coordinates * np.sqrt(uses)[:, None]
        basis = principal_axes(weighted, _component_limit(len(targets), order))[1]
        scores = series.coordinates @ basis
        if len(targets) <= (order + 1) * basis.shape[1] or basis.shape[1] == 0:
            return cls(basis, stack_lags(scores, targets, range(order + 1)).reshape(len(targets), -1), len(targets))
        reduced = StackedMoments(LaggedSeries(scores, series.present), order)
        return cls(basis, _square_root(reduced.joint * len(targets)), len(targets))

    @classmethod
    def from_joint(cls, joint: Array, count: int, order: int) -> Self:
        size = len(joint) // (order + 1)
        pooled = np.einsum("aiaj->ij", joint.reshape(order + 1, size, order + 1, size))
        basis = leading_eigenpairs(pooled, _component_limit(count, order))[1]
        if basis.shape[1] == 0:
            return cls(basis, np.zeros((0, 0)), count)
        half = (joint.reshape(-1, size) @ basis).reshape(order + 1, size, -1)
        reduced = (basis.T @ half).reshape((order + 1) * basis.shape[1], -1)
        return cls(basis, _square_root(reduced * count), count)


def _component_limit(windows: int, order: int) -> int:
    """More components than the data can inform only cost time."""
    return max(_FEWEST_COMPONENTS, min(windows // (4 * order), _MOST_FEATURES // order))


def _square_root(scatter: Array) -> Array:
    # NumPy first: SciPy has a thread pool of its own, and switching between the two slows both.
    try:
        return np.linalg.cholesky(scatter, upper=True)
    except np.linalg.LinAlgError:
        triangle, pivots, rank, _ = dpstrf(scatter)
        return np.triu(triangle[:rank])[:, np.argsort(pivots)]


class Regressors:
    """The regression of the next curve on weighted lags, in its own eigenbasis."""

    def __init__(self, windows: ReducedWindows, roots: Array) -> None:
        """`roots` `(p, r, r)` are square roots of the prior's weight on each lag."""
        self.order, size, _ = roots.shape
        lags = windows.lags(self.order).reshape(-1, self.order, size)
        features = np.hstack([lags[:, lag] @ roots[lag] for lag in range(self.order)])
        energies, axes = principal_axes(features)
        self.eigenvalues = energies / windows.count
        self.inputs = roots @ axes.reshape(self.order, size, len(energies))
        self.images = axes.T @ (features.T @ windows.responses) / windows.count
        self.cutoffs = RELATIVE_CUTOFFS * (self.eigenvalues[0] if len(energies) else 1.0)

    def penalties(self, exponent: float) -> Array:
        """`(cutoffs, k)`: α·λ^−exponent for each strength of the prior, written so that no power overflows."""
        return self.cutoffs[:, None] * (self.cutoffs[:, None] / self.eigenvalues) ** exponent

    def filtered(self, exponent: float) -> Array:
        return 1 / (self.eigenvalues + self.penalties(exponent))

    def log_evidence(self, exponent: float, response: "Response") -> Array:
        """`(cutoffs, components)`: each response component's log marginal likelihood, up to a constant."""
        penalties = self.penalties(exponent)
        volume = np.log1p(self.eigenvalues / penalties).sum(axis=1, keepdims=True)
        explained = 1 / (self.eigenvalues + penalties) @ (self.images @ response.axes) ** 2 / response.variances
        return -0.5 * (volume + response.freedom * np.log(np.maximum(1 - explained, 1e-14)))


class Response:
    """The principal components of the next curve."""

    def __init__(self, windows: ReducedWindows) -> None:
        energies, self.axes = principal_axes(windows.responses)
        self.variances = energies / windows.count
        self.shares = energies / energies.sum()
        self.freedom = windows.count - 1

    def pooled(self, log_evidence: Array) -> Array:
        """The components' evidence as one.

        A plain sum would count hundreds of tiny components as much as the few that make up the error.
        Each counts by its share of variance, and together they count as the entropy rank of those shares.
        """
        return log_evidence @ self.shares * np.exp(entr(self.shares).sum())


@dataclass(frozen=True)
class Posterior:
    operator: Operator
    effective_dimension: float
    table: pd.DataFrame  # order, decay, exponent, relative_alpha, weight


def average_posterior(windows: ReducedWindows, orders: Sequence[int], positions: Array) -> Posterior:
    """Average the posterior means over order, decay, exponent and α.

    `positions` says how far through its period each coordinate lies.
    """
    size = windows.basis.shape[1]
    if size == 0 or not windows.responses.any():
        nothing = Operator(np.zeros((orders[0], size, 0)), np.zeros((0, size)), windows.basis)
        cells = _table(orders[:1], np.ones(len(DECAYS) * len(EXPONENTS) * len(RELATIVE_CUTOFFS)))
        return Posterior(nothing, 0.0, cells)
    response = Response(windows)
    designs, weights = weighted_designs(windows, response, orders, positions)
    inputs, dimension = np.zeros((designs[-1].order, size, len(response.shares))), 0.0
    for design, weight in zip(designs, weights, strict=False):
        filtered = np.array([design.filtered(exponent) for exponent in EXPONENTS])
        by_component = np.tensordot(filtered, weight, axes=((0, 1), (0, 1)))
        inputs[: design.order] += design.inputs @ (by_component * (design.images @ response.axes))
        dimension += np.vdot(weight @ response.shares, effective_dimension(design.eigenvalues, filtered))
    operator = Operator(inputs, response.axes.T, windows.basis)
    return Posterior(operator, float(dimension), _table(orders, weights @ response.shares))


def weighted_designs(
    windows: ReducedWindows, response: Response, orders: Sequence[int], positions: Array
) -> tuple[list[Regressors], Array]:
    """The designs of the orders that count, and the weights `(all designs, exponents, cutoffs, components)`."""
    designs = list(_designs(windows, orders, positions))
    own = np.array([[design.log_evidence(e, response) for e in EXPONENTS] for design in designs])
    # The pooled evidence is each component's prior over the shapes, and its own evidence updates that.
    evidence = response.pooled(own)[..., None] + own
    weights = _family_weights(evidence.reshape(len(orders), len(DECAYS), *own.shape[1:]))

    from_here_on = np.cumsum((weights @ response.shares).sum(axis=(1, 2, 3))[::-1])[::-1]
    kept = int(np.count_nonzero(from_here_on >= _NEGLIGIBLE_ORDERS))
    if kept < len(orders):
        weights[:kept] = _family_weights(evidence.reshape(weights.shape)[:kept])
        weights[kept:] = 0
    return designs[: kept * len(DECAYS)], weights.reshape(own.shape)


def _table(orders: Sequence[int], weights: Array) -> pd.DataFrame:
    cells = np.meshgrid(orders, DECAYS, EXPONENTS, RELATIVE_CUTOFFS**2, indexing="ij")
    columns = dict(zip(("order", "decay", "exponent", "relative_alpha"), map(np.ravel, cells), strict=True))
    return pd.DataFrame({**columns, "weight": weights.ravel() / weights.sum()})


def _designs(windows: ReducedWindows, orders: Sequence[int], positions: Array) -> Iterator[Regressors]:
    """One design for each order and decay. A value's prior variance falls as (its age)^−decay."""
    ages = np.arange(1, max(orders) + 1)[:, None] - positions + positions.min()
    ages /= ages.min()
    basis = windows.basis
    roots = [
        np.linalg.cholesky([(basis.T * age**-decay) @ basis for age in ages] / np.mean(ages[0] ** -decay))
        for decay in DECAYS
    ]
    return (Regressors(windows, root[:order]) for order in orders for root in roots)


def _family_weights(evidence: Array) -> Array:
    """Weights over (order, decay, exponent, α) for each component: the mean posterior of three nested families.

    They are the priors at least as steep as Tikhonov's; those with any decay; and every prior. Evidence
    alone would stake everything on one shape, which short or misspecified series cannot justify.
    """
    steep = slice(EXPONENTS.index(1.0), None)
    families = (np.s_[:, :1, steep], np.s_[:, :, steep], np.s_[:, :, :])
    weights = np.zeros_like(evidence)
    for family in families:
        weights[family] += softmax(evidence[family], axis=(0, 1, 2, 3)) / len(families)
    return weights


@dataclass(frozen=True)
class PosteriorRule:
    order: int | None  # None averages over the orders up to `max_order`
    max_order: int
    moments: ClassVar[str] = "stacked"

    def orders(self, curves: Curves) -> range:
        return range(self.order or 1, (self.order or largest_sound_order(curves.present, self.max_order)) + 1)

    def estimate(self, curves: Curves, centring: Centring, space: Space, sums: WindowSums | None) -> Estimate:
        orders = self.orders(curves)
        highest = orders[-1]
        length, size = len(curves), curves.values[0].size
        if sums is None or sums.order != highest:
            series, sums = LaggedSeries(centring.encode(curves, space), curves.present), None
            width = (highest + 1) * size
            ensure_memory(4.0 * min(length, size) ** 2, "The principal components", "Use a coarser grid.")
            ensure_memory(20.0 * min(width, 64 * highest) ** 2, f"Order {highest}", "Use a lower order.")
            # A long history is summed in full, so that `update` can add to the sums.
            if width <= min(len(complete_windows(curves.present, highest)), _LARGEST_SUMMED_WINDOW):
                sums = WindowSums.of(StackedMoments(series, highest), curves, centring)
        if sums is None:
            windows = ReducedWindows.from_series(series, highest)
        else:
            windows = ReducedWindows.from_joint(sums.joint, sums.count, highest)
        positions = np.repeat(space.positions, curves.values.shape[2])
        posterior = average_posterior(windows, orders, positions)
        return Estimate(posterior.operator, posterior.effective_dimension, sums, posterior=posterior.table)
