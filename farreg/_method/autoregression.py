"""A fitted autoregression, whichever rule estimated its operator: its forecasts, and the sums that make updates cheap.

    X_t − μ = ρ₁(X_{t−1} − μ) + … + ρ_p(X_{t−p} − μ) + ε_t

Shapes count n curves of g points and d channels, q = g·d coordinates, p lags and k components.
"""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
import pandas as pd

from farreg._data.curves import Curves, complete_windows, stack_lags
from farreg._method.coordinates import Centring, CentringRule, Space
from farreg._method.moments import LaggedSeries, Moments, StackedMoments
from farreg._support.arrays import Array
from farreg._support.linalg import spectral_radius
from farreg._support.ridge import ridge_coefficients


@dataclass(frozen=True)
class Operator:
    """Sends lags x₁ … x_p to (Σ x_l · inputs_l) · outputs, within the span of `basis` if there is one."""

    inputs: Array  # (p, r, k)
    outputs: Array  # (k, r)
    basis: Array | None = None  # (q, r), orthonormal columns

    @property
    def order(self) -> int:
        return len(self.inputs)

    def apply(self, lags: Array) -> Array:
        """Predictions `(..., q)` from lags `(..., p, q)`, the latest first."""
        reduced = self._reduce(lags)
        return self._lift(sum(reduced[..., lag, :] @ self.inputs[lag] for lag in range(self.order)))

    def along(self, series: Array) -> Array:
        """Predictions of rows p … n−1 of a series, each from the rows before it."""
        reduced, order = self._reduce(series), self.order
        count = max(len(series) - order, 0)
        return self._lift(sum(reduced[order - 1 - lag :][:count] @ self.inputs[lag] for lag in range(order)))

    def run(self, lags: Array, innovations: Array) -> Array:
        """Paths `(..., steps, q)` from lags `(..., p, q)`, with an innovation added at each step."""
        path = np.empty(np.broadcast_shapes((*lags.shape[:-2], 1, 1), innovations.shape))
        lags = np.broadcast_to(lags, (*path.shape[:-2], *lags.shape[-2:]))
        for step in range(innovations.shape[-2]):
            path[..., step, :] = self.apply(lags) + innovations[..., step, :]
            lags = np.concatenate([path[..., step : step + 1, :], lags[..., :-1, :]], axis=-2)
        return path

    def propagate(self, shocks: Array, steps: int) -> Array:
        """`(..., steps, q)`: what shocks `(..., q)` at the first step add to each step."""
        innovations = np.zeros((*shocks.shape[:-1], steps, shocks.shape[-1]))
        innovations[..., 0, :] = shocks
        return self.run(np.zeros((self.order, shocks.shape[-1])), innovations)

    def factors(self) -> tuple[Array, Array]:
        """The inputs `(p, q, k)` and outputs `(k, q)` in the full coordinates."""
        if self.basis is None:
            return self.inputs, self.outputs
        return self.basis @ self.inputs, self.outputs @ self.basis.T

    def spectral_radius(self) -> float:
        # AB and BA share their non-zero eigenvalues, so the smaller product will do.
        _, size, rank = self.inputs.shape
        return spectral_radius(self.outputs @ self.inputs if rank < size else self.inputs @ self.outputs)

    def _reduce(self, coordinates: Array) -> Array:
        return coordinates if self.basis is None else coordinates @ self.basis

    def _lift(self, scores: Array | int) -> Array:
        reduced = np.asarray(scores) @ self.outputs
        return reduced if self.basis is None else reduced @ self.basis.T


@dataclass(frozen=True)
class LinearForecaster:
    space: Space
    centring: Centring
    operator: Operator
    correction: Array | None = None  # (2c, q), from `CovariateEffect.with_previous` to the innovation

    def with_correction(self, curves: Curves) -> Self:
        """Also regress the residuals on the covariates.

        The centring's regression ignores serial dependence, and cannot see an effect that carries over.
        """
        if self.centring.effect is None:
            return self
        order, coordinates = self.operator.order, self.encode(curves)
        rows = complete_windows(curves.present, order)
        residuals = coordinates[rows] - self.operator.along(coordinates)[rows - order]
        features = self.centring.effect.with_previous(curves)[rows]
        return replace(self, correction=ridge_coefficients(features, residuals))

    def encode(self, curves: Curves) -> Array:
        return self.centring.encode(curves, self.space)

    def decode(self, coordinates: Array, curves: Curves) -> Array:
        return self.centring.decode(coordinates, curves, self.space)

    def deviations(self, coordinates: Array) -> Array:
        return self.centring.deviations(coordinates, self.space)

    def shocks(self, deviations: Array) -> Array:
        """The inverse of `deviations`."""
        return self.space.encode(deviations / self.centring.scales)

    def on_grid(self, coordinates: Array) -> Array:
        return self.space.pointwise(self.deviations(coordinates))

    def covariate_term(self, curves: Curves) -> Array:
        """`(n, q)`: what the covariates add to each curve's innovation."""
        if self.correction is None or self.centring.effect is None:
            return np.broadcast_to(0.0, (len(curves), curves.values[0].size))
        return self.centring.effect.with_previous(curves) @ self.correction

    def filled(self, curves: Curves) -> Array:
        """Coordinates in which each missing curve is its own forecast."""
        coordinates, covariate_term = self.encode(curves), self.covariate_term(curves)
        lags = range(1, self.operator.order + 1)
        with np.errstate(over="ignore", invalid="ignore"):
            for row in np.flatnonzero(~curves.present):
                coordinates[row] = (
                    self.operator.apply(stack_lags(coordinates, np.array([row]), lags)[0]) + covariate_term[row]
                )
        if not np.isfinite(coordinates[~curves.present]).all():
            raise ValueError(
                "The forecast overflows, because the fitted operator is explosive. "
                "Ask for fewer steps, or difference the curves or raise alpha and fit again."
            )
        return coordinates

    def predict(self, curves: Curves) -> Array:
        """One-step predictions `(n, g, d)`; NaN for the first p rows."""
        coordinates, order = self.filled(curves), self.operator.order
        coordinates[order:] = self.operator.along(coordinates) + self.covariate_term(curves)[order:]
        predictions = self.decode(coordinates, curves)
        predictions[:order] = np.nan
        return predictions

    def forecast(self, history: Curves, steps: int, covariates: Array | None) -> Array:
        """The next curves `(steps, g, d)`, given their covariates."""
        padded = self.recent(history).padded(steps, covariates)
        return self.decode(self.filled(padded)[-steps:], padded[len(padded) - steps :])

    def errors(self, curves: Curves, origins: Array, steps: int) -> Array:
        """`(origins, steps, g, d)`: errors of forecasts whose first step is each origin; NaN without a truth."""
        coordinates = self.filled(curves)
        rows = origins[:, None] + np.arange(steps)
        inside = rows < len(curves)
        rows = np.where(inside, rows, 0)
        known = inside & curves.present[rows]
        lags = stack_lags(coordinates, origins, range(1, self.operator.order + 1))
        errors = self.deviations(coordinates[rows] - self.operator.run(lags, self.covariate_term(curves)[rows]))
        errors[~known] = np.nan
        return errors

    def recent(self, curves: Curves) -> Curves:
        """The end of a series: from its last full set of lags on."""
        complete = complete_windows(curves.present, self.operator.order - 1)
        return curves[complete[-1] + 1 - self.operator.order :] if len(complete) else curves


@dataclass(frozen=True)
class WindowSums:
    """The sums and the mean square of the windows (next curve, Y) of the first `length` curves, under one centring."""

    length: int
    centring: Centring
    joint: Array  # ((p+1)·q, (p+1)·q)
    sums: Array  # (season, (p+1)·q), by the next curve's phase
    counts: Array  # (season,)

    @classmethod
    def of(cls, moments: Moments, curves: Curves, centring: Centring) -> Self | None:
        """The sums behind stacked moments, where a later centring is only a shift and a scale."""
        if not isinstance(moments, StackedMoments) or curves.covariates is not None:
            return None
        member = centring.phases(curves)[moments.targets, None] == np.arange(len(centring.means))
        sums = moments.window_sums(member.astype(float), range(moments.order + 1)).T
        return cls(len(curves), centring, moments.joint, sums, member.sum(axis=0))

    def advanced(self, curves: Curves, new: Centring, space: Space) -> Self:
        """The sums for all the `curves`, under the centring `new`."""
        old, season, order = self.centring, len(new.means), len(self.joint) // curves.values[0].size - 1
        phases = (np.arange(season)[:, None] - np.arange(order + 1)) % season
        shifts = space.encode((old.means - new.means) / old.scales)[phases].reshape(season, -1)
        ratios = np.tile(old.scales / new.scales, (order + 1) * space.size)
        sums = self.sums + self.counts[:, None] * shifts
        scatter = (self.joint * self.counts.sum() + self.sums.T @ shifts + shifts.T @ sums) * np.outer(ratios, ratios)
        sums, counts = sums * ratios, self.counts

        tail = curves[self.length - order :]
        moments = StackedMoments(LaggedSeries(new.encode(tail, space), tail.present), order)
        if len(moments.targets) and (extra := self.of(moments, tail, new)):
            scatter, sums, counts = scatter + extra.joint * extra.counts.sum(), sums + extra.sums, counts + extra.counts
        return type(self)(len(curves), new, scatter / counts.sum(), sums, counts)


@dataclass(frozen=True)
class Estimate:
    operator: Operator
    effective_dimension: float
    sums: WindowSums | None = None
    eigenvalues: Array | None = None  # of a filter
    posterior: pd.DataFrame | None = None  # of an average over priors


class Rule(Protocol):
    """How to estimate the operator, with every choice made that refits and updates keep."""

    @property
    def moments(self) -> str: ...

    def estimate(self, curves: Curves, centring: Centring, space: Space, sums: WindowSums | None) -> Estimate:
        """`sums`, if given, are those of the curves' lag windows under this centring."""


@dataclass(frozen=True)
class Autoregression:
    centring_rule: CentringRule
    rule: Rule
    forecaster: LinearForecaster
    estimate: Estimate

    @classmethod
    def fit(
        cls, curves: Curves, space: Space, centring_rule: CentringRule, rule: Rule, sums: WindowSums | None = None
    ) -> Self:
        """With the `sums` of a fit to the first of these curves, only the later ones are multiplied out."""
        centring = centring_rule.fit(curves, space)
        estimate = rule.estimate(curves, centring, space, sums and sums.advanced(curves, centring, space))
        forecaster = LinearForecaster(space, centring, estimate.operator).with_correction(curves)
        return cls(centring_rule, rule, forecaster, estimate)

    def refit(self, curves: Curves, sums: WindowSums | None = None) -> Self:
        return self.fit(curves, self.forecaster.space, self.centring_rule, self.rule, sums)
