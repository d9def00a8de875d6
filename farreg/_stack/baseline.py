"""What a curve is expected to be before any earlier curve is seen: its mean, season and covariates."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from farreg._series.curves import Curves
from farreg._spectral.ridge import ridge_coefficients
from farreg._stack.hinges import Hinges
from farreg._stack.smoothing import without_local_mean
from farreg._support.types import Array

_LOCAL_CURVES = 28  # an effect is measured against the curves about it, so that two trends do not pass for one


@dataclass(frozen=True)
class Baseline:
    mean: Array  # (g, d)
    pattern: Array  # (season, g, d), of mean zero
    hinges: Hinges | None = None
    coefficients: Array | None = None  # (features, g·d)

    def __call__(self, curves: Curves) -> Array:
        return self.by_season(curves)[len(self.pattern)]

    def by_season(self, curves: Curves) -> dict[int, Array]:
        """The baseline without the pattern, as for a season of 1, and with it where there is a season."""
        plain, season = self.effect(curves) + self.mean, len(self.pattern)
        return {1: plain} if season == 1 else {1: plain, season: plain + self.pattern[curves.phases(season)]}

    def effect(self, curves: Curves) -> Array:
        if self.hinges is None:
            return np.zeros(curves.values.shape)
        return (self.hinges(curves) @ self.coefficients).reshape(curves.values.shape)

    @classmethod
    def fit(cls, curves: Curves, season: int, widths: tuple[int, ...], robust: bool = False) -> Self:
        """With `robust`, the season's pattern is a median, which a spike cannot move."""
        shape = curves.values.shape[1:]
        baseline = cls(np.zeros(shape), np.zeros((season, *shape)))
        if widths:
            hinges = Hinges.fit(curves, widths)
            features, responses = (
                _unexpected(part, curves, season) for part in (hinges(curves), curves.values.reshape(len(curves), -1))
            )
            spent = season + len(features) // _LOCAL_CURVES
            baseline = replace(baseline, hinges=hinges, coefficients=ridge_coefficients(features, responses, spent))
        rest = curves.values - baseline.effect(curves)
        pattern = _pattern(rest, curves, season, robust) if season > 1 else baseline.pattern
        mean = (rest - pattern[curves.phases(season)])[curves.present].mean(axis=0)
        return replace(baseline, mean=mean, pattern=pattern)


def _unexpected(table: Array, curves: Curves, season: int) -> Array:
    """The present rows, less their local mean and their mean at each place in the season."""
    local = without_local_mean(table, curves.present, season * -(-_LOCAL_CURVES // season))
    return (local - curves.phase_means(local, season)[curves.phases(season)])[curves.present]


def _pattern(values: Array, curves: Curves, season: int, robust: bool) -> Array:
    local, phases = without_local_mean(values, curves.present, season), curves.phases(season)
    pattern = curves.phase_means(local, season)
    if robust:
        for phase in np.unique(phases[curves.present]):
            pattern[phase] = np.median(local[curves.present & (phases == phase)], axis=0)
    pattern -= pattern.mean(axis=0)
    # A channel keeps only what its pattern has beyond chance, so that one channel's season does not harm another.
    chance = (local - pattern[phases])[curves.present].var(axis=0).mean(axis=0) * (season - 1) / curves.present.sum()
    found = np.maximum(np.mean(pattern**2, axis=(0, 1)), np.finfo(float).tiny)
    return pattern * (1 - np.minimum(chance, found) / found) if values.shape[2] > 1 else pattern
