"""Cleaning a channel for the linear stages: transform its scale, find a dormant spell, and damp its spikes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from farreg._forecasting.auto.moving import LATEST_CURVES, TINY, lagged, moving_mean, moving_median, seasonal_mean
from farreg._support.arrays import Array, Mask

# By how much, in log loss, a scale must beat the plain one. A bent scale skews every band, so it needs clear evidence.
_HANDICAP, _MILD = 0.015, 0.01
# A mild logarithm is straight up to this quantile of the recent values, or this share of their mean. In a full one,
# the errors of small values can outweigh those that matter.
_SMALL, _SHARE = 0.1, 0.05
_MILD_WITH_COVARIATES, _SHARE_WITH_COVARIATES = -0.1, 0.5  # effects tend to scale with the level, and may lead to 0
_JUDGED_CURVES = 80  # the scale should suit the series as it is now
_CURVES_FOR_A_SCALE = 8  # with fewer, the scales' errors differ by chance alone
_LEVEL_RATE, _PATTERN_RATE = 0.4, 0.3  # of the simple forecast that compares scales; it must follow a trend
_SOFT_BEYOND = 3.0  # upper quartiles of the distance from the median
_UNLIKE_SIZES = 60.0  # points whose changes differ by this factor cannot share coefficients on the plain scale

_DORMANT_CURVES, _CURVES_SINCE = 5, 3  # a shorter spell is a holiday, and fewer curves since may be a stray reading
_ACTIVE_SHARE = 1 / 3  # of the other values must differ from the flat one: rare counts lie flat by chance

# A spike's limit is a multiple of a curve's largest jump, at a quantile low enough that spikes do not move it.
_QUANTILE, _QUANTILE_IF_FREQUENT, _FREQUENT_FACTOR = 0.9, 0.6, 8.0
# The multiple is larger where large jumps tend to last, as in a random walk, since damping one then does harm.
_LASTING_SHARES, _MULTIPLES = (0.6, 0.95), (2.0, 4.0)
_RECENT = 5  # the limit rises once most of this many curves have jumped further
_FEWEST_JUMPS = 5  # fewer cannot say what is usual
CONFIRMING = 3  # so many curves in a row make a change of level


@dataclass(frozen=True)
class Scale:
    """z = asinh((x − origin) / width) / unit. Beyond `reach` it goes on straight, so that no band explodes."""

    name: str
    origin: float
    width: float
    reach: float  # in widths from the origin; the plain scale has none
    unit: float = 1.0

    @classmethod
    def choose(cls, curves: Array, season: int, may_bend: bool, has_covariates: bool) -> Self:
        """The plain, softened or logarithmic scale on which a simple forecast errs least, in the data's units."""
        middle = float(np.median(curves))
        distances, least_spread = np.abs(curves - middle), 1e-12 * abs(middle)
        spread = next((s for s in (np.quantile(distances, 0.75), distances.mean()) if s > least_spread), None)
        if spread is None:
            return cls("plain", middle, abs(middle) or 1.0, 0.0)
        width = _SOFT_BEYOND * spread
        best, recent = cls("plain", middle, width, 0.0), curves[-LATEST_CURVES:]
        handicaps = {best: 0.0, cls("softened", middle, width, distances.max() / width): _HANDICAP}
        if may_bend and curves.min() >= 0:
            latest = curves[curves.any(axis=1)][-_JUDGED_CURVES:]
            small, mean = np.quantile(latest[latest > 0], _SMALL), latest[latest > 0].mean()
            handicap, share = (_MILD_WITH_COVARIATES, _SHARE_WITH_COVARIATES) if has_covariates else (_MILD, _SHARE)
            handicaps[cls._logarithmic(curves, max(small, share * mean))] = handicap
            if _has_unlike_points(recent):
                handicaps = {(best := cls._logarithmic(curves, small)): 0.0}
            elif curves.min() > 0:
                handicaps[cls._logarithmic(curves, np.quantile(curves, 0.01) / 2)] = _HANDICAP
        if may_bend and len(recent) >= _CURVES_FOR_A_SCALE:
            best = min(handicaps, key=lambda scale: scale._loss(recent, season) + handicaps[scale])
        values = best.forward(curves)
        return replace(best, unit=float(np.abs(values - np.median(values)).mean()))

    @classmethod
    def _logarithmic(cls, curves: Array, width: float) -> Self:
        return cls("logarithmic", 0.0, float(width), curves.max() / width)

    def forward(self, values: Array) -> Array:
        widths = (values - self.origin) / self.width
        inner = widths.clip(-self.reach, self.reach)
        return (np.arcsinh(inner) + (widths - inner) / np.hypot(1, self.reach)) / self.unit

    def back(self, values: Array) -> Array:
        inner = self._inner(values)
        return self.origin + self.width * (np.sinh(inner) + (values * self.unit - inner) * np.hypot(1, self.reach))

    def slope(self, values: Array) -> Array:
        """The derivative of `back`."""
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
        errors, slopes = errors[-_JUDGED_CURVES:] + 1e-100, slopes[-_JUDGED_CURVES:] / self.width
        sizes = np.mean(errors / slopes, axis=0)
        logs = np.log((sizes + sizes.mean() / 20) * slopes)
        return float(logs.mean() + np.log(errors.mean())) / 2 + np.log(self.width)


def _has_unlike_points(curves: Array) -> bool:
    sizes = np.median(np.abs(np.diff(curves, axis=0)), axis=0)
    return bool(sizes.any() and sizes.max() > _UNLIKE_SIZES * np.quantile(sizes[sizes > 0], 0.25))


def dormant_spell(curves: Array, positions: Array) -> range:
    """The `positions` of the one spell in which a series lay flat, as before a launch or while a sensor was off.

    Such a spell is treated as missing. There is none if flat spells recur, or if the series ends in one.
    """
    is_flat = np.append(False, np.all(curves[1:] == curves[:-1, :1], axis=1) & (np.ptp(curves[:-1], axis=1) == 0))
    edges = np.flatnonzero(np.diff(is_flat, append=False)).reshape(-1, 2)
    spells = edges[np.diff(edges)[:, 0] + 1 >= _DORMANT_CURVES]
    if len(spells) != 1 or len(curves) - 1 - (last := spells[0, 1]) < _CURVES_SINCE:
        return range(0)
    is_active = np.mean(curves[last + 1 :] != curves[last, 0]) > _ACTIVE_SHARE
    return range(positions[spells[0, 0]], positions[last] + 1) if is_active else range(0)


class SpikeFilter:
    """Finds and damps values far from the medians of the last three curves and of the last three seasons."""

    def __init__(self, curves: Array, present: Mask, start: int, season: int) -> None:
        self._pattern = np.zeros((season, curves.shape[1]))  # what the season explains is no spike
        if season > 1:
            cycles = curves[len(curves) % season :].reshape(-1, season, curves.shape[1])
            pattern = np.median(cycles - np.median(cycles, axis=1, keepdims=True), axis=0)
            self._pattern = np.roll(pattern, start + len(curves), axis=0)
        jumps = self._jumps(curves, start)
        sizes = np.abs(jumps[present]).max(axis=1)
        # Curves that stand still say nothing about how far a moving one goes, unless hardly any move.
        sizes = sizes[sizes > TINY] if np.sum(sizes > TINY) >= _FEWEST_JUMPS else sizes
        lower, upper = np.quantile(sizes, [_QUANTILE_IF_FREQUENT, _QUANTILE], method="lower")
        usual = 2 * lower if upper > _FREQUENT_FACTOR * lower else upper
        self._multiple = float(np.interp(_lasting_share(curves, jumps), _LASTING_SHARES, _MULTIPLES))
        self._limit = max(self._multiple * usual, TINY) if len(curves) >= _FEWEST_JUMPS else np.inf

    def damped(self, curves: Array, start: int) -> tuple[Array, Array]:
        """A jump J beyond the limit L becomes L²/J: the further out a value is, the less of it is believed.

        Returns the curves, and each one's limit `(n, 1)`.
        """
        jumps = self._jumps(curves, start)
        sizes = np.abs(jumps).max(axis=1, keepdims=True)
        recent = moving_median(np.concatenate([np.zeros((_RECENT, 1)), sizes]), _RECENT)[_RECENT - 1 : -1]
        limits = np.maximum(self._limit, self._multiple * recent)
        if (sizes <= limits).all():
            return curves, limits
        return curves - jumps * (1 - (limits / np.maximum(np.abs(jumps), limits)) ** 2), limits

    def outliers(self, curves: Array, start: int) -> Mask:
        """The values that damping more than halves, unless later curves show them to be a change of level."""
        jumps = self._jumps(curves, start)
        is_outlier = 2 * np.abs(curves - self.damped(curves, start)[0]) > np.abs(jumps) + TINY
        rows, points = np.nonzero(is_outlier)
        near = rows[:, None] + np.arange(1 - CONFIRMING, CONFIRMING)
        partway = (curves - 0.7 * jumps)[rows, points, None]
        beyond = (curves[near.clip(0, len(curves) - 1), points[:, None]] - partway) * jumps[rows, points, None] > 0
        beyond &= (near >= 0) & (near < len(curves))
        runs = np.lib.stride_tricks.sliding_window_view(beyond, CONFIRMING, axis=1)
        is_outlier[rows, points] = ~np.any(np.all(runs, axis=2), axis=1)
        return is_outlier

    def _jumps(self, curves: Array, start: int) -> Array:
        """How far each value lies outside the range of the medians that it is compared with."""
        season = len(self._pattern)
        pattern = self._pattern[(start + np.arange(len(curves))) % season]
        low = high = _median_before(curves - pattern, 1) + pattern
        if season > 1:
            is_early = np.arange(len(curves))[:, None] < CONFIRMING * season
            for other in (_median_before(curves, 1), np.where(is_early, low, _median_before(curves, season))):
                low, high = np.minimum(low, other), np.maximum(high, other)
        return curves - curves.clip(low, high)


def _median_before(curves: Array, stride: int) -> Array:
    """The median of the rows 1, 2 and 3 strides back. The first three rows get their own median."""
    first, second, third = (lagged(curves, stride * back) for back in (1, 2, 3))
    medians = third.clip(np.minimum(first, second), np.maximum(first, second))
    medians[:CONFIRMING] = np.median(curves[:CONFIRMING], axis=0)
    return medians


def _lasting_share(curves: Array, jumps: Array) -> float:
    """How much of a large jump is typically still there one curve later."""
    large = np.abs(jumps[:-1]) > max(np.quantile(np.abs(jumps), _QUANTILE), TINY)
    return float(np.median(1 + np.diff(curves, axis=0)[large] / jumps[:-1][large])) if large.any() else 0.0
