"""The autoregression member of the blend, for curves that join end to end into one signal.

`JoinedCurves` is a linear autoregression of the changes from point to point. `Rhythm` replaces it with a kernel ridge
regression for a free rhythm: a signal, such as a repeated movement, whose cycle is not the length of its curves. Such a
signal can be cut into curves anywhere, which multiplies the training examples.
"""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from farreg._forecasting.auto.moving import TINY, curve_mean, lagged, moving_mean
from farreg._forecasting.auto.stacking import Folds, by_fold
from farreg._support.arrays import Array, Mask
from farreg._support.ridge import ridge_coefficients

_HIGHEST_ORDER, _LATEST_POINTS = 110, 4000  # they bound the cost
_LARGEST_CHANGE = 12.0  # medians: beyond that, one change would decide the fit
_CURVES_FOR_A_DRIFT = 8  # the drift of so few is mostly noise
_SHAPE_RATE = 0.03  # the lags carry quicker changes of the mean curve

# For a free rhythm.
_FEWEST_CURVES = 10  # fewer hold no cycles to compare
_MOST_CURVES = 120  # with more, the operator has examples enough, and a rhythm's drift from any season shows
_MOST_CUTS, _MOST_VALUES = 360, 2000  # of examples, and in a curve: they bound the time and the memory
_PENALTY = 0.2  # beside a kernel of about 2 on its diagonal. From 0.02 to 1 the loss moves by 3%.


def shape_share(curves: Array) -> float:
    """The share of the mean curve that is neither sampling noise nor the ramp of a linear trend."""
    means = curve_mean(curves)
    shapes = curves - means - _ramp(curves) * np.diff(means, axis=0).mean()
    noise, energy = 2 * shapes.var(axis=0).mean() / len(shapes), np.mean(shapes.mean(axis=0) ** 2) + TINY**2
    return float(1 - min(noise / energy, 1))


def _ramp(curves: Array) -> Array:
    return (np.arange(curves.shape[1]) + 0.5) / curves.shape[1] - 0.5


class JoinedCurves:
    def __init__(self, curves: Array, share: float) -> None:
        """Join the curves `(n, g)` end to end, after taking off `share` of their moving mean shape."""
        means, self._points = curve_mean(curves), curves.shape[1]
        shape = share * moving_mean(curves - means - _ramp(curves) * (means - lagged(means, 1)), _SHAPE_RATE)
        joined = (curves - lagged(shape, 1)).ravel()
        self._changes = np.diff(joined, prepend=joined[0])
        order = min(3 * self._points + 2, _HIGHEST_ORDER)
        self._windows = sliding_window_view(np.concatenate([np.zeros(order), self._changes]), order)
        self._ends = np.ascontiguousarray(self._windows[self._points :: self._points])
        self.last_point = joined[self._points - 1 :: self._points, None] + shape  # the forecast without changes

    def fit(self, present: Mask) -> tuple[Array, float]:
        """The ridge coefficients of a change on its lags, the oldest first; and the drift."""
        rows = (self._points + np.flatnonzero(np.repeat(present[1:], self._points)))[-_LATEST_POINTS:]
        limit = _LARGEST_CHANGE * np.median(np.abs(self._changes[rows])) + TINY
        drift = float(self._changes[rows].mean()) if len(present) > _CURVES_FOR_A_DRIFT else 0.0
        lags, changes = ((part[rows] - drift).clip(-limit, limit) for part in (self._windows, self._changes))
        spreads = np.arange(lags.shape[1], 0, -1) ** -0.5  # the prior variance falls with age (Minnesota prior)
        return spreads * ridge_coefficients(lags * spreads, changes[:, None])[:, 0], drift

    def forecasts(self, coefficients: Array, drift: float, step: int) -> Array:
        length = step * self._points
        # Each lag of the window drives the first changes to come, and the recursion carries them on.
        drives = np.zeros((len(coefficients), max(length, len(coefficients))))
        lag, ahead = np.tril_indices(len(coefficients))
        drives[lag, ahead] = coefficients[lag - ahead]
        with np.errstate(over="ignore", invalid="ignore"):
            responses = lfilter([1.0], np.r_[1.0, -coefficients[::-1]], drives[:, :length]).cumsum(axis=1)
        responses = responses[:, -self._points :]
        drifted = self.last_point + drift * np.arange(length - self._points + 1, length + 1)
        is_stable = np.abs(responses).max() < length
        return drifted + (self._ends - drift) @ responses if is_stable else drifted


def is_a_free_rhythm(curves: Array) -> bool:
    """Whether curves `(n, g, d)` are few, smooth across their ends, and without a shape of their own."""
    if len(curves) > _MOST_CURVES or curves.shape[1] < 2:
        return False
    curves = curves / np.where((sizes := curves.std(axis=(0, 1))) > 0, sizes, np.inf)
    inner, across = np.abs(np.diff(curves, axis=1)).mean(), np.abs(curves[1:, 0] - curves[:-1, -1]).mean()
    is_smooth = across < 2 * inner < np.abs(np.diff(curves, axis=0)).mean()
    return bool(is_smooth and np.median([shape_share(channel) for channel in np.moveaxis(curves, -1, 0)]) < 3 / 4)


@dataclass(frozen=True)
class Rhythm:
    curves: Array  # (n, g, d), the training ones
    present: Mask
    folds: Folds
    cuts: Array  # how many points lie before each example
    duals: dict[int, Array] = field(default_factory=dict)  # by step: (folds + 1, cuts, g · d)

    @classmethod
    def fit(cls, curves: Array, present: Mask, folds: Folds) -> Self | None:
        count, points = curves.shape[:2]
        if count < _FEWEST_CURVES or curves[0].size > _MOST_VALUES or not is_a_free_rhythm(curves):
            return None
        stride = math.ceil(count * points / _MOST_CUTS)
        while math.gcd(stride, points) > 1:  # so that every point of the curve gets its turn
            stride += 1
        return cls(curves, present, folds, np.arange((count - 1) * points, points - 1, -stride))

    def forecasts(self, curves: Array, left_out: Array, step: int) -> Array:
        """`(n, g, d)`: the curve `step` ahead of each row, by the fit without the row's fold."""
        if step not in self.duals:
            self.duals[step] = self._learn(step)
        kernel, levels = self._kernel(curves, curves.shape[1] * np.arange(1, len(curves) + 1))
        return levels + by_fold(kernel, self.duals[step], left_out).reshape(curves.shape)

    def _learn(self, step: int) -> Array:
        """The dual coefficients of each fold, which leaves out every example whose response overlaps its targets."""
        count, points, channels = self.curves.shape
        positions = self.cuts[:, None] + (step - 1) * points + np.arange(points)
        first, last = positions[:, 0] // points, positions[:, -1] // points
        known = (last < count) & self.present.take([first, last], mode="clip").all(axis=0)
        kernel, levels = self._kernel(self.curves, self.cuts)
        responses = self.curves.reshape(-1, channels).take(positions, axis=0, mode="clip") - levels
        kernel += _PENALTY * np.eye(len(kernel))
        edges = self.folds.edges + step
        duals = np.zeros((len(edges), len(positions), points * channels))
        for dual, low, high in zip(duals, edges, [*edges[1:], 0], strict=True):
            kept = known & ((last < low) | (first >= high))
            dual[kept] = np.linalg.solve(kernel[np.ix_(kept, kept)], responses.reshape(len(positions), -1)[kept])
        return duals

    def _kernel(self, curves: Array, cuts: Array) -> tuple[Array, Array]:
        """Linear plus Matérn 3/2, between these cuts' windows and the examples'. Also the windows' levels."""
        (windows, levels), examples = _windows(curves, cuts), _windows(self.curves, self.cuts)[0]
        centre, size = examples.mean(axis=0), np.sqrt(examples.var(axis=0).sum()) + TINY
        windows, examples = (windows - centre) / size, (examples - centre) / size
        products = windows @ examples.T
        squares = np.sum(windows**2, axis=1)[:, None] + np.sum(examples**2, axis=1) - 2 * products
        distances = np.sqrt(3 * squares.clip(0))
        return products + (1 + distances) * np.exp(-distances), levels


def _windows(curves: Array, cuts: Array) -> tuple[Array, Array]:
    """The three curves' worth of points before each cut, weighted by age and centred; and their levels."""
    points, channels = curves.shape[1:]
    ages = np.arange(3 * points, 0, -1)
    values = curves.reshape(-1, channels)[(cuts[:, None] - ages).clip(0)]
    levels = values.mean(axis=1, keepdims=True)  # a kernel cannot extrapolate them
    return ((values - levels) / (ages[:, None] + points / 8)).reshape(len(cuts), -1), levels
