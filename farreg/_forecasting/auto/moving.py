"""Moving statistics along the first axis, where row t uses the rows up to t alone, and means along a curve."""

import math
from functools import lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from farreg._support.arrays import Array, Mask

TINY = 1e-9  # channels are standardised, so anything smaller is rounding
WILD = 4.0  # a change or an error counts as no more than so many usual ones
LATEST_CURVES = 400  # what describes a series as it is now: over a year of days
YEAR = 364  # days, in whole weeks
LARGEST_MATRIX = 128  # on curves of up to so many points, a product with its matrix beats a filter or a fast transform
_FILL_LEVEL_RATE, _FILL_PATTERN_RATE = 0.6, 0.15  # a stand-in follows the last curves, and the pattern several cycles


def lagged(series: Array, lag: int) -> Array:
    """The series delayed by `lag` rows. The first row stands in for those before it."""
    if lag == 0:
        return series
    return np.concatenate([np.repeat(series[:1], min(lag, len(series)), axis=0), series[:-lag]])


def ahead_of(series: Array, step: int) -> Array:
    """Each row's target. The last row stands in for those after it."""
    return lagged(series[::-1], step)[::-1]


def _by_row(values: Array, like: Array) -> Array:
    return values.reshape(-1, *[1] * (like.ndim - 1))


def _moving_sum(series: Array, rate: float) -> Array:
    return lfilter([1.0], [1.0, rate - 1], series, axis=0)


def moving_mean(series: Array, rate: float) -> Array:
    """Exponentially weighted: each row counts 1 − rate times as much as the next."""
    return _moving_sum(series, rate) * _by_row(rate / (1 - (1 - rate) ** np.arange(1, len(series) + 1)), series)


def mean_of_seen(series: Array, seen: Mask, rate: float) -> Array:
    """The moving mean of each column's seen cells, which holds its value over the others; 0 before the first."""
    if seen.all():
        return moving_mean(series, rate)
    seen = np.broadcast_to(seen, series.shape)
    packed = np.take_along_axis(series, np.argsort(~seen, axis=0, kind="stable"), axis=0)
    latest = np.cumsum(seen, axis=0) - 1
    return np.take_along_axis(moving_mean(packed, rate), latest.clip(0), axis=0) * (latest >= 0)


def filled(curves: Array, seen: Mask, season: int) -> Array:
    """Fill unseen cells with a moving level plus the seasonal pattern. Those before a point's first sight stay."""
    if seen.all():
        return curves
    pattern = np.zeros_like(curves)
    if season > 1:
        about = curves - mean_of_seen(curves, seen, _FILL_PATTERN_RATE)
        for phase in range(min(season, len(curves))):
            pattern[phase::season] = mean_of_seen(about[phase::season], seen[phase::season], _FILL_PATTERN_RATE)
    guesses = mean_of_seen(curves - pattern, seen, _FILL_LEVEL_RATE) + pattern
    return np.where(seen | ~np.logical_or.accumulate(seen, axis=0), curves, guesses)


def moving_median(series: Array, count: int) -> Array:
    """The median of the latest `count` rows, which must be odd."""
    rows = (np.arange(len(series))[:, None] - np.arange(count)).clip(0)
    return np.sort(series[rows], axis=1)[:, count // 2]


def seasonal_mean(series: Array, season: int, rate: float) -> Array:
    """The moving mean of the rows of each row's phase. A mean of k rows is shrunk by k / (k + 1/3)."""
    padding = np.zeros((-len(series) % season, *series.shape[1:]))
    cycles = np.concatenate([series, padding]).reshape(math.ceil(len(series) / season), season, *series.shape[1:])
    counts = np.arange(1, len(cycles) + 1)
    means = moving_mean(cycles, rate) * _by_row(counts / (counts + 1 / 3), cycles)
    return means.reshape(len(cycles) * season, *series.shape[1:])[: len(series)]


def curve_mean(curves: Array) -> Array:
    """The mean over the last axis, which is kept. A product is several times as fast as a sum along a short axis."""
    return curves @ np.full((curves.shape[-1], 1), 1 / curves.shape[-1])


def smoothed(curves: Array) -> Array:
    """Smooth along each curve, by a Gaussian as wide as 40 minutes are of a day, or enough to reach a neighbour."""
    points = curves.shape[-1]
    width = min(max(points / 36, 0.65), 12)
    if points > LARGEST_MATRIX:
        return gaussian_filter1d(curves, width, mode="nearest")
    return curves @ _smoother(points, width)


@lru_cache(maxsize=32)
def _smoother(points: int, width: float) -> Array:
    return gaussian_filter1d(np.eye(points), width, mode="nearest")


def arrived_mean(errors: Array, known: Mask, rate: float, delay: int, guess: Array | float) -> Array:
    """The moving mean of the errors that are in by each row, where each comes in `delay` rows after its own.

    `guess` counts as half an error, so it stands in until there are some. The mean holds its value over a gap.
    """
    counts = np.concatenate([np.zeros(min(delay, len(known)), int), np.cumsum(known)[:-delay]])
    sums = _moving_sum(np.concatenate([np.zeros_like(errors[:1]), errors[known]]), rate)[counts]
    return (sums + guess / 2) / (_by_row((1 - (1 - rate) ** counts) / rate, errors) + 0.5)
