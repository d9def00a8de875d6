"""An autoregression of the changes from point to point, for curves that join end to end."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from farreg._auto.moving import TINY, curve_mean, lagged, moving_mean
from farreg._spectral.ridge import ridge_coefficients
from farreg._support.types import Array, Mask

_HIGHEST_ORDER, _LATEST_POINTS = 110, 4000  # they bound the cost
_LARGEST_CHANGE = 12.0  # medians: beyond that, one change would decide the fit
_SHAPE_RATE = 0.03  # the lags carry quicker changes of the mean curve


def shape_share(curves: Array) -> float:
    """How much of the mean curve is a shape of its own. That of a free oscillation is noise, and a trend's a ramp."""
    means = curve_mean(curves)
    about = curves - means - _ramp(curves) * np.diff(means, axis=0).mean()
    chance, found = 2 * about.var(axis=0).mean() / len(about), np.mean(about.mean(axis=0) ** 2) + TINY**2
    return float(1 - min(chance / found, 1))


def _ramp(curves: Array) -> Array:
    return (np.arange(curves.shape[1]) + 0.5) / curves.shape[1] - 0.5


@dataclass(frozen=True)
class Recursion:
    coefficients: Array  # the oldest lag first
    drift: float


class JoinedCurves:
    def __init__(self, curves: Array, share: float) -> None:
        """The curves end to end, less `share` of their moving shape."""
        means, self._points = curve_mean(curves), curves.shape[1]
        shape = share * moving_mean(curves - means - _ramp(curves) * (means - lagged(means, 1)), _SHAPE_RATE)
        joined = (curves - lagged(shape, 1)).ravel()
        self._changes = np.diff(joined, prepend=joined[0])
        order = min(3 * self._points + 2, _HIGHEST_ORDER)
        self._windows = sliding_window_view(np.concatenate([np.zeros(order), self._changes]), order)
        self._ends = np.ascontiguousarray(self._windows[self._points :: self._points])
        self.last_point = joined[self._points - 1 :: self._points, None] + shape  # the forecast without changes

    def fit(self, present: Mask) -> Recursion:
        """A lag's prior variance falls with its age, as in the Minnesota prior."""
        rows = (self._points + np.flatnonzero(np.repeat(present[1:], self._points)))[-_LATEST_POINTS:]
        limit = _LARGEST_CHANGE * np.median(np.abs(self._changes[rows])) + TINY
        drift = float(self._changes[rows].mean()) * (len(present) > 8)
        lags, changes = ((part[rows] - drift).clip(-limit, limit) for part in (self._windows, self._changes))
        spreads = np.arange(lags.shape[1], 0, -1) ** -0.5
        return Recursion(spreads * ridge_coefficients(lags * spreads, changes[:, None])[:, 0], drift)

    def forecasts(self, recursion: Recursion, step: int) -> Array:
        coefficients, length = recursion.coefficients, step * self._points
        # Each lag of the window drives the first changes to come, and the recursion carries them on.
        drives = np.zeros((len(coefficients), max(length, len(coefficients))))
        lag, ahead = np.tril_indices(len(coefficients))
        drives[lag, ahead] = coefficients[lag - ahead]
        with np.errstate(over="ignore", invalid="ignore"):
            responses = lfilter([1.0], np.r_[1.0, -coefficients[::-1]], drives[:, :length]).cumsum(axis=1)
        responses = responses[:, -self._points :]
        drifted = self.last_point + recursion.drift * np.arange(length - self._points + 1, length + 1)
        is_stable = np.abs(responses).max() < length
        return drifted + (self._ends - recursion.drift) @ responses if is_stable else drifted
