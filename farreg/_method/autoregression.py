"""A fitted centring and operator: everything that a point forecast needs.

A fitted model's operator and noise as kernels on the grid, built only on demand.

Sums over lag windows that can take in new curves without going over the old ones.

One fitted autoregression: a centre, a rule for the operator, and what they gave.

A whole fit as one immutable record. An estimator is a face on it, and a saved model is a copy of it.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from farreg._data.curves import Curves
from farreg._data.training import Training
from farreg._method.centring import Centre, Centring
from farreg._method.moments import MOMENTS, LaggedSeries, Moments, StackedMoments, complete_windows, stack_lags
from farreg._method.operator import Operator
from farreg._method.spaces import Space
from farreg._support.arrays import Array
from farreg._support.checks import ensure_memory
from farreg._support.linalg import ridge_coefficients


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

    def drive(self, curves: Curves) -> Array:
        """What the covariates add to each curve's innovation."""
        if self.correction is None or self.centring.effect is None:
            return np.broadcast_to(0.0, (len(curves), curves.values[0].size))
        return self.centring.effect.with_previous(curves) @ self.correction

    def filled(self, curves: Curves) -> Array:
        """Coordinates in which each missing curve is its own forecast."""
        coordinates, drive = self.encode(curves), self.drive(curves)
        lags = range(1, self.operator.order + 1)
        with np.errstate(over="ignore", invalid="ignore"):
            for row in np.flatnonzero(~curves.present):
                coordinates[row] = self.operator.apply(stack_lags(coordinates, np.array([row]), lags)[0]) + drive[row]
        if not np.isfinite(coordinates[~curves.present]).all():
            raise ValueError(
                "The forecast overflows, because the fitted operator is explosive. "
                "Ask for fewer steps, or difference the curves or raise alpha and fit again."
            )
        return coordinates

    def predict(self, curves: Curves) -> Array:
        """One-step predictions `(n, g, d)`; NaN for the first p rows."""
        coordinates, order = self.filled(curves), self.operator.order
        coordinates[order:] = self.operator.along(coordinates) + self.drive(curves)[order:]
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
        errors = self.deviations(coordinates[rows] - self.operator.run(lags, self.drive(curves)[rows]))
        errors[~known] = np.nan
        return errors

    def recent(self, curves: Curves) -> Curves:
        """The end of a series: from its last full set of lags on."""
        complete = complete_windows(curves.present, self.operator.order - 1)
        return curves[complete[-1] + 1 - self.operator.order :] if len(complete) else curves


_REMEDY = "Forecasts and intervals do not need it; to see it, fit on a coarser grid."


def operator_kernels(model: LinearForecaster) -> Array:
    """`(p, d, d, g, g)`: entry [l, a, b, u, v] carries channel b at v, l + 1 curves back, to channel a at u."""
    ensure_memory((3.0 * model.operator.order + 2) * model.centring.means[0].size ** 2, "kernels_", _REMEDY)
    inputs, outputs = model.operator.factors()
    return as_kernels(kernel_readings(model) @ inputs, model.deviations(outputs))


def kernel_readings(model: LinearForecaster) -> Array:
    """`(g · d, q)`: turns a direction that the operator reads into a function of v, for each channel."""
    points, channels = model.centring.means.shape[1:]
    unit_curves = model.shocks(np.eye(points * channels).reshape(-1, points, channels))
    return model.space.kernel_of(unit_curves.reshape(points, channels, -1).T).T.reshape(points * channels, -1)


def as_kernels(readings: Array, writings: Array) -> Array:
    """The sums of the products of `(p, g · d, k)` functions of v and `(k, g, d)` functions of u."""
    products = np.tensordot(readings, writings, axes=1)
    return products.reshape(-1, *writings.shape[1:], *writings.shape[1:]).transpose(0, 4, 2, 3, 1)


class Noise:
    """Ĉ_ε = Ĉ₀ − ρ̂Ê*, as the sum of products of two sets of curves."""

    def __init__(self, model: LinearForecaster, moments: Moments, drive: Array | None) -> None:
        self._model, self._moments = model, moments
        inputs, self._outputs = model.operator.factors()
        self._images = moments.cross_times(inputs.reshape(moments.order * moments.size, -1)).T
        self._rows, self._drive = moments.response_rows(), drive

    def _pairs(self) -> list[tuple[Array, Array]]:
        responses = self._moments.series.coordinates[self._rows]
        pairs = [(responses / len(responses), responses), (-self._outputs, self._images)]
        if self._drive is not None:
            explained = self._drive[self._moments.targets]
            pairs.append((-explained / len(explained), explained))
        return [(self._model.deviations(left), self._model.deviations(right)) for left, right in pairs]

    def kernel(self) -> Array:
        """`(d, d, g, g)`."""
        ensure_memory(4.0 * self._moments.size**2, "noise_covariance_", _REMEDY)
        total = np.sum([np.tensordot(left, right, axes=(0, 0)) for left, right in self._pairs()], axis=0)
        return (total.transpose(1, 3, 0, 2) + total.transpose(3, 1, 2, 0)) / 2

    @cached_property
    def pointwise_variance(self) -> Array:
        """The kernel's diagonal on the grid, `(g, d)`."""
        pointwise = self._model.space.pointwise
        products = [np.einsum("tgd,tgd->gd", pointwise(left), pointwise(right)) for left, right in self._pairs()]
        return np.maximum(np.sum(products, axis=0), 0)

    def carried_variances(self, steps: int) -> Array:
        """`(steps − 1, g, d)`: the variance that one curve's noise gives to each later curve."""
        model, total = self._model, 0
        for pair in self._pairs():
            left, right = (
                model.space.pointwise(model.deviations(model.operator.propagate(model.shocks(side), steps)[:, 1:]))
                for side in pair
            )
            total += np.einsum("tsgd,tsgd->sgd", left, right)
        return np.maximum(total, 0)

    def nuclear_norm(self) -> float:
        encode = self._model.space.encode
        left, right = (encode(np.concatenate(side)) for side in zip(*self._pairs(), strict=True))
        if len(left) < left.shape[1]:  # the same eigenvalues, in the span of the rows
            span = np.linalg.qr(np.concatenate([left, right]).T)[0]
            left, right = left @ span, right @ span
        product = left.T @ right
        return float(np.abs(np.linalg.eigvalsh((product + product.T) / 2)).sum())


@dataclass(frozen=True)
class WindowSums:
    """The sums and the mean square of the windows (next curve, Y), under one centring."""

    order: int
    joint: Array  # ((p+1)·q, (p+1)·q)
    sums: Array  # (season, (p+1)·q), by the next curve's place in the season
    counts: Array  # (season,)

    @property
    def count(self) -> int:
        return int(self.counts.sum())

    @classmethod
    def of(cls, moments: Moments, curves: Curves, centring: Centring) -> Self | None:
        """The sums behind stacked moments, where a later centring is only a shift and a scale."""
        if not isinstance(moments, StackedMoments) or curves.covariates is not None:
            return None
        member = centring.phases(curves)[moments.targets, None] == np.arange(len(centring.means))
        sums = moments.window_sums(member.astype(float), range(moments.order + 1)).T
        return cls(moments.order, moments.joint, sums, member.sum(axis=0))

    def advanced(self, curves: Curves, added: int, old: Centring, new: Centring, space: Space) -> Self:
        """The sums for `curves`, whose last `added` rows are new, under the centring `new`."""
        season = len(new.means)
        phases = (np.arange(season)[:, None] - np.arange(self.order + 1)) % season
        shifts = space.encode((old.means - new.means) / old.scales)[phases].reshape(season, -1)
        ratios = np.tile(old.scales / new.scales, (self.order + 1) * space.size)
        sums = self.sums + self.counts[:, None] * shifts
        scatter = (self.joint * self.count + self.sums.T @ shifts + shifts.T @ sums) * np.outer(ratios, ratios)
        sums, counts = sums * ratios, self.counts

        tail = curves[len(curves) - added - self.order :]
        moments = StackedMoments(LaggedSeries(new.encode(tail, space), tail.present), self.order)
        if len(moments.targets) and (extra := self.of(moments, tail, new)):
            scatter, sums, counts = (scatter + extra.joint * extra.count, sums + extra.sums, counts + extra.counts)
        return type(self)(self.order, scatter / counts.sum(), sums, counts)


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
    centre: Centre
    rule: Rule
    forecaster: LinearForecaster
    estimate: Estimate

    @classmethod
    def fit(cls, curves: Curves, space: Space, centre: Centre, rule: Rule) -> Self:
        return cls._about(centre.fit(curves, space), curves, space, centre, rule, None)

    def refit(self, curves: Curves) -> LinearForecaster:
        return self.fit(curves, self.forecaster.space, self.centre, self.rule).forecaster

    def updated(self, curves: Curves, added: int) -> Self:
        """The fit to `curves`, of which only the last `added` are new."""
        space, sums = self.forecaster.space, self.estimate.sums
        centring = self.centre.fit(curves, space)
        if sums is not None:
            sums = sums.advanced(curves, added, self.forecaster.centring, centring, space)
        return self._about(centring, curves, space, self.centre, self.rule, sums)

    def without_sums(self) -> Self:
        """For a fit that is never updated, since the sums outweigh all the rest."""
        return replace(self, estimate=replace(self.estimate, sums=None))

    def noise(self, curves: Curves) -> Noise:
        model = self.forecaster
        moments = MOMENTS[self.rule.moments](LaggedSeries(model.encode(curves), curves.present), model.operator.order)
        return Noise(model, moments, None if model.correction is None else model.drive(curves))

    @classmethod
    def _about(
        cls, centring: Centring, curves: Curves, space: Space, centre: Centre, rule: Rule, sums: WindowSums | None
    ) -> Self:
        estimate = rule.estimate(curves, centring, space, sums)
        return cls(centre, rule, LinearForecaster(space, centring, estimate.operator).with_correction(curves), estimate)


Model = TypeVar("Model")


@dataclass(frozen=True)
class Fit(Generic[Model]):
    estimator: str  # the name of the face
    params: dict[str, Any]  # its settings at the time of the fit, which a later `set_params` cannot change
    training: Training
    model: Model
    notes: dict[str, Any] = field(default_factory=dict)  # what the command remembers, such as a transform
