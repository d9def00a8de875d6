"""The scale on which a channel is modelled: plain, logarithmic, or one that softens spikes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from farreg._forecasting.auto.moving import LATEST_CURVES, lagged, moving_mean, seasonal_mean
from farreg._support.arrays import Array

# By how much, in log loss, a scale must beat the plain one. A bent scale skews every band, so it needs clear evidence.
_HANDICAPS = {"plain": 0.0, "softened": 0.015, "logarithmic": 0.01}
_HALF_LIFE = 80  # curves: the scale should suit the series as it is now
_FEWEST_CURVES = 8  # with fewer, the scales' errors differ by chance alone
_LEVEL_RATE, _PATTERN_RATE = 0.4, 0.3  # of the simple forecast, which must be quick to follow a trend
_SOFT_BEYOND = 3.0  # upper quartiles of the distance from the median
_UNLIKE_SIZES = 60.0  # points whose changes differ by this factor cannot share coefficients on the plain scale


@dataclass(frozen=True)
class Scale:
    """z = asinh((x − origin) / width) / unit. Beyond `reach` it goes on straight, so that no band explodes."""

    name: str
    origin: float
    width: float
    reach: float  # in widths from the origin; the plain scale has none
    unit: float = 1.0

    @classmethod
    def choose(cls, curves: Array, season: int, may_bend: bool) -> Self:
        """By the errors of a simple forecast on each scale, in the data's units."""
        middle = float(np.median(curves))
        distances, least_spread = np.abs(curves - middle), 1e-12 * abs(middle)
        spread = next((s for s in (np.quantile(distances, 0.75), distances.mean()) if s > least_spread), None)
        if spread is None:
            return cls("plain", middle, abs(middle) or 1.0, 0.0)
        width = _SOFT_BEYOND * spread
        scales = [cls("plain", middle, width, 0.0), cls("softened", middle, width, distances.max() / width)]
        if curves.min() >= 0:
            scales.append(cls._logarithmic(curves))
        recent = curves[-LATEST_CURVES:]
        if may_bend and len(scales) == 3 and _has_unlike_points(recent):
            best = scales[2]
        elif not may_bend or len(recent) < _FEWEST_CURVES:
            best = scales[0]
        else:
            best = min(scales, key=lambda scale: scale._loss(recent, season) + _HANDICAPS[scale.name])
        values = best.forward(curves)
        return replace(best, unit=float(np.abs(values - np.median(values)).mean()))

    @classmethod
    def _logarithmic(cls, curves: Array) -> Self:
        """Straight near zero: over a stretch as small as the small values, or a wide one where zeros are common."""
        has_zeros = np.mean(curves == 0) >= 0.02 and not _has_unlike_points(curves)
        least, small = np.quantile(curves[curves > 0], [0.01, 0.25])
        # Rare counts have a tiny mean, and a bend there would turn the band's error of one into many.
        width = max(curves.mean() / 5, small) if has_zeros else least / 2
        return cls("logarithmic", 0.0, float(width), curves.max() / width)

    def forward(self, values: Array) -> Array:
        widths = (values - self.origin) / self.width
        inner = widths.clip(-self.reach, self.reach)
        return (np.arcsinh(inner) + (widths - inner) / np.hypot(1, self.reach)) / self.unit

    def back(self, values: Array) -> Array:
        inner = self._inner(values)
        return self.origin + self.width * (np.sinh(inner) + (values * self.unit - inner) * np.hypot(1, self.reach))

    def slope(self, values: Array) -> Array:
        """Of `back`."""
        return self.width * self.unit * np.cosh(self._inner(values))

    def curvature(self, values: Array) -> Array:
        """The slope of the logarithm of `slope`."""
        return self.unit * np.tanh(self._inner(values))

    def _inner(self, values: Array) -> Array:
        return np.clip(values * self.unit, -np.arcsinh(self.reach), np.arcsinh(self.reach))

    def _loss(self, curves: Array, season: int) -> float:
        """Half the log of the mean error, and half a Laplace likelihood, which rewards errors of even size."""
        values, lag = self.forward(curves), season if len(curves) > 2 * season else 1
        forecasts = lagged(moving_mean(values, _LEVEL_RATE), 1)
        if lag > 1:
            forecasts = forecasts + lagged(seasonal_mean(values - forecasts, lag, _PATTERN_RATE), lag)
        errors, slopes = np.abs(curves - self.back(forecasts))[lag:] / self.width, self.slope(forecasts[lag:])
        ages = 0.5 ** (np.arange(len(errors))[::-1] / _HALF_LIFE)
        errors, slopes = errors + 1e-100, slopes / self.width
        sizes = np.average(errors / slopes, 0, ages)
        logs = np.average(np.log((sizes + sizes.mean() / 20) * slopes), 0, ages)
        return float(logs.mean() + np.log(np.average(errors, 0, ages).mean())) / 2 + np.log(self.width)


def _has_unlike_points(curves: Array) -> bool:
    sizes = np.median(np.abs(np.diff(curves, axis=0)), axis=0)
    return bool(sizes.any() and sizes.max() > _UNLIKE_SIZES * np.quantile(sizes[sizes > 0], 0.25))
