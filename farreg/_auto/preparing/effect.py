"""Regressions on what is known ahead. Both sides first lose their level, season and persistence."""

from collections.abc import Iterable

import numpy as np
from scipy.fft import dct, idct

from farreg._auto.moving import TINY, curve_mean, lagged, moving_mean, seasonal_mean
from farreg._auto.stages.folds import blocks_of
from farreg._auto.stages.frequencies import Frequencies
from farreg._spectral.ridge import BlockedRidge, robust_ridge
from farreg._support.types import Array, Mask

FITTED_CURVES, FITTED_FREQUENCIES = 1000, 24  # the latest and the lowest: they bound the time and the memory
_PENALTIES = np.logspace(-1, 6, 8)  # from nearly none, to so much that useless covariates do no harm
_RELATIVE_PENALTIES = np.logspace(-3.5, 2, 12)  # beside the largest eigenvalue
_HALF_LIFE = 600  # curves: effects change over the years
_LEAST_NOISE = 1e-3  # or an exact series would outweigh every penalty
_LEVEL_RATE, _SEASON_RATE, _CARRIED = 0.15, 0.05, 0.5  # about what the later stages would forecast without the terms


class Prewhitened:
    """Curves as the errors of a simple forecast, weighted so that calm and recent ones count more."""

    def __init__(self, curves: Array, present: Mask, season: int) -> None:
        self._season, self._known = season, present[-FITTED_CURVES:][1:]
        self._errors = self._whitened(curves)
        sizes = moving_mean(curve_mean(np.abs(self._errors)), 0.1)
        # No calm counts without end.
        sizes = sizes + np.median(sizes[self._known]) / 2 + sizes.mean() / 100 + _LEAST_NOISE
        ages = np.arange(len(sizes))[::-1, None]
        self._weights = self._known[:, None] * 0.5 ** (ages / _HALF_LIFE / 2) / sizes
        self._blocks, self._count = blocks_of(len(sizes)), len(curves)

    def pointwise(self, terms: Iterable[Array], unit: float, frequencies: int = FITTED_FREQUENCIES) -> Array:
        """One coefficient for each term `(n or more, g)`, which is expected to be of about the size of `unit`."""

        def lowest(curves: Array) -> Array:
            return dct(curves[: self._count][-FITTED_CURVES:], norm="ortho")[:, :frequencies]

        errors = lowest(self._errors)
        noise = np.abs(errors * self._weights).mean(axis=0)
        weights = self._weights / (noise + noise.mean() / 5 + _LEAST_NOISE)
        design = np.stack([self._whitened(lowest(term)) * (unit * weights) for term in terms])
        return unit * robust_ridge(design, errors * weights, self._blocks, _PENALTIES)[-1]

    def whole_curves(self, inputs: Array) -> Array:
        """`(width, g)`: a linear map from `inputs` `(n or more, width)` to the curve."""
        points, sizes = self._errors.shape[1], curve_mean(np.abs(self._errors)) * self._weights
        weights = self._weights / np.sqrt(np.maximum(sizes / (2 * np.median(sizes[self._known]) + TINY), 1))
        design = self._whitened(inputs[: self._count]) * weights
        penalties = (np.linalg.norm(design.T @ design, 2) + TINY) * _RELATIVE_PENALTIES
        targets = dct(self._errors, norm="ortho")[:, :FITTED_FREQUENCIES] * weights
        ridge, bands = BlockedRidge(design.T[..., None], self._blocks, penalties), Frequencies(targets.shape[1]).band_of
        return idct(ridge.fit(targets[:, None], self._known, bands)[0][-1], n=points, norm="ortho")

    def _whitened(self, series: Array) -> Array:
        series, season = series[-FITTED_CURVES:], self._season
        series = series - lagged(moving_mean(series, _LEVEL_RATE), 1)
        if season > 1:
            series[season:] -= seasonal_mean(series, season, _SEASON_RATE)[:-season]
        return series[1:] - _CARRIED * series[:-1]
