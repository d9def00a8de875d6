"""The linear effect of covariates on a curve.

The part of a curve that does not depend on earlier curves: mean, season, covariates and scale.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from farreg._data.curves import Curves
from farreg._method.moments import stack_lags
from farreg._method.spaces import Space
from farreg._support.arrays import Array
from farreg._support.linalg import ridge_coefficients

ROUNDING = 1e-12  # variation this small beside the level is rounding error of the mean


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
        scales = group_scales((centred**2).mean(axis=0), np.abs(means).max(axis=0), np.array(widths))
        return cls(means, scales, ridge_coefficients(centred / scales, coordinates[curves.present], spent=season))


def group_scales(variances: Array, levels: Array, widths: Array) -> Array:
    """Divisors that give each group of columns total variance 1, so a curve does not outweigh a number.

    A group that varies only by the rounding of its level gets infinity, which leaves it out.
    """
    starts = np.cumsum(widths) - widths
    spreads = np.sqrt(np.add.reduceat(variances, starts))
    return np.repeat(np.where(spreads > ROUNDING * np.maximum.reduceat(levels, starts), spreads, np.inf), widths)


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
        """Curves `(n, g, d)` from coordinates, at the places and covariates of `curves`."""
        if self.effect is not None:
            coordinates = coordinates + self.effect(curves)
        return self.deviations(coordinates, space) + self.means[self.phases(curves)]

    def deviations(self, coordinates: Array, space: Space) -> Array:
        """Differences of curves, in the data's units, from differences of coordinates."""
        return space.decode(coordinates) * self.scales


@dataclass(frozen=True)
class Centre:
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
