"""Gaussian priors on the operator, and the closed-form average of their posteriors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.linalg.lapack import dpstrf
from scipy.special import entr, softmax

from ._filters import Filter, effective_dimension
from ._moments import LaggedSeries, StackedMoments, complete_windows
from ._operator import Operator
from ._spectrum import leading_eigenpairs, principal_axes
from ._types import Array

DECAYS = (0.0, 0.5, 1.0, 2.0)
EXPONENTS = (0.0, 0.5, 1.0)
RELATIVE_CUTOFFS = np.logspace(-7, 1.5, 35)
_NEGLIGIBLE_ORDERS = 0.01  # the highest orders are dropped while together they weigh less than this
_FEWEST_COMPONENTS, _MOST_FEATURES = 64, 1500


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
        if basis.shape[1] == 0:
            return cls(basis, np.zeros((0, 0)), len(targets))
        reduced = StackedMoments(LaggedSeries(series.coordinates @ basis, series.present), order)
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
    triangle, pivots, rank, _ = dpstrf(scatter)
    return np.triu(triangle[:rank])[:, np.argsort(pivots)]


class Design:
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

    def filtered(self, exponent: float) -> Array:
        """`(cutoffs, k)`: the filter values for each strength of the prior."""
        spectral_filter = Filter(exponent)
        return spectral_filter(self.eigenvalues, spectral_filter.alpha_at(self.cutoffs)[:, None])

    def log_evidence(self, exponent: float, response: "ResponseWeights") -> Array:
        """The log marginal likelihood of each response component, weighted and summed."""
        penalties = Filter(exponent).alpha_at(self.cutoffs)[:, None] / self.eigenvalues**exponent
        volume = np.log1p(self.eigenvalues / penalties).sum(axis=1)
        explained = self.filtered(exponent) @ (self.images @ response.axes) ** 2 / response.variances
        misfit = np.log(np.maximum(1 - explained, 1e-14)) @ response.shares
        return -0.5 * response.power * (volume + response.freedom * misfit)


class ResponseWeights:
    """How much each principal component of the next curve counts in the evidence.

    A plain likelihood would count hundreds of tiny components as much as the few that make up the error.
    Each counts by its share of variance, and together they count as the entropy rank of those shares.
    """

    def __init__(self, windows: ReducedWindows) -> None:
        energies, self.axes = principal_axes(windows.responses)
        self.variances = energies / windows.count
        self.shares = energies / energies.sum()
        self.power = float(np.exp(entr(self.shares).sum()))
        self.freedom = windows.count - 1


@dataclass(frozen=True)
class Posterior:
    operator: Operator
    effective_dimension: float
    table: pd.DataFrame  # order, decay, exponent, alpha, weight


def average_posterior(windows: ReducedWindows, orders: Sequence[int], positions: Array) -> Posterior:
    """Average the posterior means over order, decay, exponent and α.

    `positions` says how far through its period each coordinate lies.
    """
    size = windows.basis.shape[1]
    if size == 0:
        cell = {"order": orders[0], "decay": 0.0, "exponent": 1.0, "relative_alpha": 0.0, "alpha": 0.0}
        table = pd.DataFrame([{**cell, "weight": 1.0}])
        return Posterior(Operator(np.zeros((orders[0], 0, 0)), np.zeros((0, 0)), windows.basis), 0.0, table)
    response = ResponseWeights(windows)
    designs = list(_designs(windows, orders, positions))
    evidence = np.array([[design.log_evidence(e, response) for e in EXPONENTS] for design in designs])
    weights = _family_weights(evidence.reshape(len(orders), len(DECAYS), len(EXPONENTS), -1))

    from_here_on = np.cumsum(weights.sum(axis=(1, 2, 3))[::-1])[::-1]
    weights[from_here_on < _NEGLIGIBLE_ORDERS] = 0
    weights /= weights.sum()
    order = orders[np.count_nonzero(from_here_on >= _NEGLIGIBLE_ORDERS) - 1]

    matrices, dimension = np.zeros((order, size, size)), 0.0
    for design, weight in zip(designs, weights.reshape(evidence.shape), strict=True):
        if design.order <= order:
            filtered = np.array([design.filtered(exponent) for exponent in EXPONENTS])
            matrices[: design.order] += design.inputs @ (
                np.tensordot(weight, filtered)[:, None] * design.images
            )
            dimension += float(np.vdot(weight, effective_dimension(design.eigenvalues, filtered)))

    cells = pd.MultiIndex.from_product([orders, DECAYS, EXPONENTS, RELATIVE_CUTOFFS**2])
    table = cells.to_frame(index=False, name=["order", "decay", "exponent", "relative_alpha"])
    table["alpha"] = np.ravel([[Filter(e).alpha_at(design.cutoffs) for e in EXPONENTS] for design in designs])
    table["weight"] = weights.ravel()
    return Posterior(Operator(matrices, np.eye(size), windows.basis), dimension, table)


def _designs(windows: ReducedWindows, orders: Sequence[int], positions: Array) -> Iterator[Design]:
    """One design for each order and decay. A value's prior variance falls as (its age)^−decay."""
    ages = np.arange(1, max(orders) + 1)[:, None] - positions + positions.min()
    ages /= ages.min()
    basis = windows.basis
    roots = [
        np.linalg.cholesky([(basis.T * age**-decay) @ basis for age in ages] / np.mean(ages[0] ** -decay))
        for decay in DECAYS
    ]
    return (Design(windows, root[:order]) for order in orders for root in roots)


def _family_weights(evidence: Array) -> Array:
    """Weights over (order, decay, exponent, α): the plain mean of the posteriors of three nested families.

    They are the Tikhonov prior; that prior with any decay; and every prior. Evidence alone would
    stake everything on one shape, which short or misspecified series cannot justify.
    """
    tikhonov = EXPONENTS.index(1.0)
    families = (np.s_[:, 0, tikhonov], np.s_[:, :, tikhonov], np.s_[:])
    weights = np.zeros_like(evidence)
    for family in families:
        weights[family] += softmax(evidence[family]) / len(families)
    return weights
