"""The part of a curve that does not depend on earlier curves: mean, season, covariates and scale."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from farreg._series.curves import Curves
from farreg._spectral.ridge import ridge_coefficients
from farreg._spectral.space import Space
from farreg._support.types import Array

_ROUNDING = 1e-12  # variation this small beside the level is rounding error of the mean


@dataclass(frozen=True)
class Centring:
    """Turns curves into centred, scaled coordinates and back."""

    means: Array  # (season, g, d)
    scales: Array  # (d,)
    covariate_means: Array | None = None  # (season, c)
    covariate_scales: Array | None = None  # (c,)
    effects: Array | None = None  # (c, g·d), from standardised covariates to coordinates

    def phases(self, curves: Curves) -> Array:
        return (curves.start + np.arange(len(curves))) % len(self.means)

    def standardised_covariates(self, curves: Curves) -> Array:
        """Unknown covariates, which only missing curves have, count as average."""
        assert curves.covariates is not None and self.covariate_means is not None
        centred = curves.covariates - self.covariate_means[self.phases(curves)]
        return np.nan_to_num(centred / self.covariate_scales)

    def encode(self, curves: Curves, space: Space) -> Array:
        """Coordinates `(n, g·d)`, zero for missing curves."""
        centred = _without_means(curves, self.means)
        if (self.scales != 1).any():
            centred /= self.scales
        coordinates = space.encode(centred, overwrite=True)
        if self.effects is not None:
            coordinates -= self.standardised_covariates(curves) @ self.effects
        coordinates[~curves.present] = 0
        level = space.encode(self.means / self.scales)
        if np.vdot(coordinates, coordinates) <= _ROUNDING**2 * len(curves) * np.vdot(level, level):
            coordinates[:] = 0
        return coordinates

    def decode(self, coordinates: Array, curves: Curves, space: Space) -> Array:
        """Curves `(n, g, d)` from coordinates, at the places and covariates of `curves`."""
        if self.effects is not None:
            coordinates = coordinates + self.standardised_covariates(curves) @ self.effects
        return self.deviations(coordinates, space) + self.means[self.phases(curves)]

    def deviations(self, coordinates: Array, space: Space) -> Array:
        """Differences of curves, in the data's units, from differences of coordinates."""
        return space.decode(coordinates) * self.scales

    @classmethod
    def fit(cls, curves: Curves, space: Space, center: bool, scale: bool, season: int, widths: tuple[int, ...]) -> Self:
        """Estimate from the curves that are present. `widths` counts each covariate's columns."""
        means = np.zeros((1, *curves.values.shape[1:]))
        if center:
            means = _phase_means(curves.values, curves, season)
        scales = _channel_scales(curves, means, space) if scale else np.ones(means.shape[2])
        plain = cls(means, scales)
        if curves.covariates is None:
            return plain
        covariates = np.nan_to_num(curves.covariates)
        centres = _phase_means(covariates, curves, season) if center else np.zeros((1, covariates.shape[1]))
        centred = (covariates - centres[plain.phases(curves)])[curves.present]
        # Each variable gets total variance 1, so a curve does not outweigh a number by having more columns.
        starts = np.cumsum([0, *widths[:-1]])
        spreads = np.sqrt(np.add.reduceat((centred**2).mean(axis=0), starts))
        varies = spreads > _ROUNDING * np.maximum.reduceat(np.abs(centres).max(axis=0), starts)
        spreads = np.repeat(np.where(varies, spreads, np.inf), widths)
        responses = plain.encode(curves, space)[curves.present]
        effects = ridge_coefficients(centred / spreads, responses, spent=season * center)
        return replace(plain, covariate_means=centres, covariate_scales=spreads, effects=effects)


def _phase_means(values: Array, curves: Curves, season: int) -> Array:
    """The mean at each place in the season; the overall mean where a place has no curve."""
    flat = values.reshape(len(values), -1)
    sums, counts = np.zeros((season, flat.shape[1])), np.zeros((season, 1))
    for phase in range(season):
        rows = slice((phase - curves.start) % season, None, season)
        weights = curves.present[rows].astype(float)
        sums[phase], counts[phase] = weights @ flat[rows], weights.sum()
    means = np.where(counts > 0, sums / np.maximum(counts, 1), sums.sum(axis=0) / counts.sum())
    return means.reshape(season, *values.shape[1:])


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
    return np.where(scales > _ROUNDING * levels, scales, np.where(levels > 0, levels, 1))
