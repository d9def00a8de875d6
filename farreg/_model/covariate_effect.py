"""The linear effect of covariates on a curve."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from farreg._series.curves import Curves
from farreg._spectral.moments import stack_lags
from farreg._spectral.ridge import ridge_coefficients
from farreg._support.types import Array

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
