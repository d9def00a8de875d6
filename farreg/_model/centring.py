"""The part of a curve that does not depend on earlier curves: mean, season, covariates and scale."""

from dataclasses import dataclass, replace

import numpy as np

from farreg._model.covariate_effect import ROUNDING, CovariateEffect
from farreg._series.curves import Curves
from farreg._spectral.space import Space
from farreg._support.types import Array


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
