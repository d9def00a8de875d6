"""An autoregression of the changes from point to point, for curves that join end to end."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter
from scipy.special import softmax

from farreg._auto.moving import TINY, curve_mean, lagged, moving_mean
from farreg._auto.stages.centre import MovingCentre
from farreg._support.types import Array, Mask

_HIGHEST_ORDER, _LATEST_POINTS = 110, 4000
_PENALTIES = np.logspace(-6, 1, 15)  # beside the largest eigenvalue
_TEMPERING = 0.5  # neighbouring points are not the independent evidence that the likelihood takes them for
_LARGEST_CHANGE = 12.0  # medians
_SHAPE_RATE = 0.03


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


class Sliding:
    def __init__(self, centre: MovingCentre, share: float) -> None:
        """`share` is that of `shape_share`."""
        plain, self._points = centre.plain, centre.plain.shape[1]
        means = curve_mean(plain)
        shape = share * moving_mean(plain - means - _ramp(plain) * (means - lagged(means, 1)), _SHAPE_RATE)
        joined = (plain - lagged(shape, 1)).ravel()
        self._changes = np.diff(joined, prepend=joined[0])
        order = min(3 * self._points + 2, _HIGHEST_ORDER)
        self._windows = sliding_window_view(np.concatenate([np.zeros(order), self._changes]), order)
        self._flat = joined[self._points - 1 :: self._points, None] + shape - centre.level
        self._ends = np.ascontiguousarray(self._windows[self._points :: self._points])

    def fit(self, present: Mask) -> Recursion:
        """A posterior mean, over priors whose variance falls with a lag's age, or its distance from whole curves."""
        rows = (self._points + np.flatnonzero(np.repeat(present[1:], self._points)))[-_LATEST_POINTS:]
        limit = _LARGEST_CHANGE * np.median(np.abs(self._changes[rows])) + TINY
        drift = float(self._changes[rows].mean()) * (len(present) > 8)
        lags, changes = ((part[rows] - drift).clip(-limit, limit) for part in (self._windows, self._changes))
        gram, cross, total = lags.T @ lags, lags.T @ changes, changes @ changes + TINY**2
        ages = np.arange(len(gram), 0, -1.0)
        from_whole = np.abs(ages - self._points * np.maximum(np.round(ages / self._points), 1)) + 1
        roots = np.stack([ages**-0.5, 1 / np.minimum(ages, from_whole * (1 + ages / self._points))])
        energies, axes = np.linalg.eigh(gram * roots[:, None] * roots[..., None])
        penalties = (energies[:, None, -1:] + TINY**2) * _PENALTIES[:, None]
        images, energies = (cross * roots)[:, None] @ axes, energies[:, None].clip(0)
        unexplained = np.maximum(1 - np.sum(images**2 / (energies + penalties), axis=2) / total, 1e-14)
        evidence = -(np.log1p(energies / penalties).sum(axis=2) + len(rows) * np.log(unexplained)) / 2
        means = images / (energies + penalties) @ axes.swapaxes(1, 2) * roots[:, None]
        return Recursion(np.tensordot(softmax(_TEMPERING * evidence), means, 2), drift)

    def forecasts(self, recursion: Recursion, step: int) -> Array:
        """`(n, g)`, about the level."""
        coefficients, length = recursion.coefficients, step * self._points
        # Each lag of the window drives the first changes to come, and the recursion carries them on.
        drives = np.zeros((len(coefficients), max(length, len(coefficients))))
        lag, ahead = np.tril_indices(len(coefficients))
        drives[lag, ahead] = coefficients[lag - ahead]
        with np.errstate(over="ignore", invalid="ignore"):
            responses = lfilter([1.0], np.r_[1.0, -coefficients[::-1]], drives[:, :length]).cumsum(axis=1)
        responses = responses[:, -self._points :]
        drifted = self._flat + recursion.drift * np.arange(length - self._points + 1, length + 1)
        is_stable = np.abs(responses).max() < length
        return drifted + (self._ends - recursion.drift) @ responses if is_stable else drifted
