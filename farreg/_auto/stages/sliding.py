"""An autoregression of the changes from point to point, for curves that join end to end."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from farreg._auto.moving import TINY, curve_mean, lagged, moving_mean
from farreg._auto.stages.centre import Centre
from farreg._support.types import Array, Mask

_HIGHEST_ORDER, _LATEST_POINTS = 100, 4000
_PENALTY = 100.0  # in points' worth of evidence
_LARGEST_CHANGE = 12.0  # medians


class Sliding:
    def __init__(self, centre: Centre) -> None:
        slow = moving_mean(centre.plain, 0.06)
        shape = slow - curve_mean(slow)
        joined, self._points = (centre.plain - lagged(shape, 1)).ravel(), slow.shape[1]
        self._changes = np.diff(joined, prepend=joined[0])
        order = min(2 * self._points + 2, _HIGHEST_ORDER)
        self._windows = sliding_window_view(np.concatenate([np.zeros(order), self._changes]), order)
        self._flat = joined[self._points - 1 :: self._points, None] + shape - centre.level
        self._ends = np.ascontiguousarray(self._windows[self._points :: self._points])

    def fit(self, present: Mask) -> Array:
        """The coefficients, the oldest lag first."""
        rows = (self._points + np.flatnonzero(np.repeat(present[1:], self._points)))[-_LATEST_POINTS:]
        limit = _LARGEST_CHANGE * np.median(np.abs(self._changes[rows])) + TINY
        lags, changes = self._windows[rows].clip(-limit, limit), self._changes[rows].clip(-limit, limit)
        gram = lags.T @ lags
        penalty = _PENALTY * gram[-1, -1] / len(rows) + TINY
        return np.linalg.solve(gram + penalty * np.eye(len(gram)), lags.T @ changes)

    def forecasts(self, coefficients: Array, step: int) -> Array:
        """`(n, g)`, about the level."""
        order, length = len(coefficients), step * self._points
        # Each lag of the window drives the first changes to come, and the recursion carries them on.
        drives = np.zeros((order, max(length, order)))
        lag, ahead = np.tril_indices(order)
        drives[lag, ahead] = coefficients[lag - ahead]
        with np.errstate(over="ignore", invalid="ignore"):
            responses = lfilter([1.0], np.r_[1.0, -coefficients[::-1]], drives[:, :length]).cumsum(axis=1)
        responses = responses[:, -self._points :]
        is_stable = np.abs(responses).max() < length
        return self._flat + self._ends @ responses if is_stable else self._flat
