"""Corrections of the network's distribution by a series' own held-out errors: its width, and its mean."""

from functools import partial

import numpy as np
from scipy.special import ndtri, softmax

from farreg._forecasting.auto.channel import ChannelPass, StepForecasts
from farreg._forecasting.auto.members import MEMBERS
from farreg._forecasting.auto.moving import LATEST_CURVES, ahead_of, arrived_mean, curve_mean, mean_of_seen, smoothed
from farreg._forecasting.auto.network import LEVELS
from farreg._method.bands.calibration import ratio_or_zero
from farreg._support.arrays import Array

_DECILE = int(np.searchsorted(LEVELS, 0.1))
_LATEST_ERRORS, _PRIOR_ERRORS = 30, 5  # origins that judge a band, and as how many the network's own word counts
_TOLERATED = 0.1  # of misses, beyond the band's 20%. Following smaller ones only adds noise.
_RATES = (0.002, 0.03, 0.2)  # of smoothing, for the mean
_SKEWS = (0.15, 0.45)  # at which that mean begins to count, and is all; a log-normal's with σ = 1 is 0.6
_EVENTS = (4, 10)  # likewise, the curves that must show that skew
_AFTER_A_LOGARITHM = 0.7  # of that weight: there the quantiles hold much of the tail, and err to the other side
_ODDS = np.array([[5, 1], [3, 0], [1, 0]])  # of the rates: prior log odds, with the long mean and with the regression


def calibrated(run: ChannelPass, forecasts: StepForecasts, origins: Array) -> tuple[Array, Array, Array, Array]:
    """The last four fields of `ChannelMarginals`, for one step."""
    medians, quantiles, weights = run.blended(forecasts, origins)
    return medians, _widened(quantiles, run, forecasts, origins), weights, _smoothed_mean(run, forecasts, origins)


def _widened(quantiles: Array, run: ChannelPass, forecasts: StepForecasts, origins: Array) -> Array:
    """`quantiles` `(origins, g, levels)` about the median, wider if their 80% band misses too many of the last errors.

    Each error is measured in the error size of its own origin, so only what the sizes did not foresee counts.
    """
    errors = forecasts.errors
    rows = origins[:, None] - errors.step - np.arange(_LATEST_ERRORS)
    rows, is_in = rows.clip(0), rows >= 0
    counted = (errors.known[rows] & is_in)[..., None] & errors.seen[rows]
    # The errors are the regression's. Where another member has done better, the blend's were smaller too.
    losses = errors.losses[origins, 0].sum(axis=1)
    sizes = errors.sizes[origins] * losses.min(axis=1, keepdims=True) / losses[:, :1]
    past = errors.errors[rows] / errors.sizes[rows] * sizes[:, None]
    missed = counted & ((past < quantiles[:, None, :, _DECILE]) | (past > quantiles[:, None, :, -1 - _DECILE]))
    # The band is cut off at a floor, so it holds a value there even where it has no width.
    missed &= run.prepared.given.take(rows + errors.step, axis=0, mode="clip") > run.channel.preparation.bounds.floor
    excess = (missed - (0.2 + _TOLERATED) * counted).sum(axis=(1, 2)).clip(0)
    share = 0.2 + excess / (counted.sum(axis=(1, 2)) + _PRIOR_ERRORS * counted.shape[2])
    return quantiles * (ndtri(0.1) / ndtri(share / 2))[:, None, None]


def _smoothed_mean(run: ChannelPass, forecasts: StepForecasts, origins: Array) -> Array:
    """`(origins, g, 2)`: a weight, and a mean that needs no quantiles. Thirteen of those cannot hold a long tail.

    It is a member plus its smoothed errors in the data's units, as in Croston's method. Two members and three rates are
    averaged by their likelihood. Its weight is the share of values at the floor, or grows with the errors' skew.
    """
    prepared, scale, step = run.prepared, run.channel.preparation.scale, forecasts.errors.step
    arrived = partial(arrived_mean, known=forecasts.errors.known, delay=step, guess=0.0)
    members = forecasts.members[[MEMBERS.index("mean"), 0]].swapaxes(0, 1)
    members, slopes = scale.back(members), scale.slope(members)
    truth, limit = ahead_of(prepared.given, step)[:, None], prepared.preparation.largest_miss
    misses = (truth - members).clip(-limit, limit) / slopes * ahead_of(prepared.seen, step)[:, None]
    gaps, sizes = curve_mean(misses)[..., 0], smoothed(arrived(np.abs(misses[:, 1]), rate=_RATES[0])[origins])
    smooth = np.stack([arrived(gaps, rate=rate) for rate in _RATES], axis=1)  # (n, rates, members)
    losses = arrived(((gaps[:, None] - smooth) * curve_mean(slopes)[:, None, :, 0]) ** 2, rate=_RATES[0])[origins]
    counts = np.cumsum(forecasts.errors.known)[(origins - step).clip(0), None, None].clip(max=LATEST_CURVES) / step
    is_floor = prepared.given == run.channel.preparation.bounds.floor
    at_floor = mean_of_seen(1.0 * is_floor, prepared.seen, _RATES[1])[origins]
    odds = _ODDS + np.log(curve_mean(at_floor) + 1e-100)[..., None] * [2, 0]  # the long mean is for rare events alone
    weights = softmax(odds - counts / 2 * np.log(losses + 1e-300), axis=(1, 2))
    shifts = smooth[origins, ..., None] * (slopes[origins] * ratio_or_zero(sizes, curve_mean(sizes))[:, None])[:, None]
    means = np.einsum("trm,trmg->tg", weights, members[origins, None] + shifts)
    # A forecast that lags behind a trend has a bias too, but it shows in the errors' signs.
    signs = arrived(curve_mean(np.sign(misses[:, 1])), rate=_RATES[0])[origins]
    skews = np.interp(np.abs(ratio_or_zero(smooth[origins, 0, 1:], curve_mean(sizes)) - signs), _SKEWS, (0, 1))
    # Nor do a few curves after a break make a long tail: k like events give a squared score of k.
    scores = ratio_or_zero(smooth[:, 0, 1:] ** 2, arrived(gaps[:, 1:] ** 2, rate=_RATES[0]))[origins]
    skews *= np.interp(counts[:, 0] * scores, _EVENTS, (0, 1))
    skews *= _AFTER_A_LOGARITHM if scale.name == "logarithmic" else 1
    return np.stack([np.maximum(at_floor, skews), means], axis=-1)
