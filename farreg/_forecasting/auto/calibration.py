"""Corrections of the network's distribution by a series' own held-out errors: its width, and its mean."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import ndtri, softmax

from farreg._forecasting.auto.channel import ChannelPass, StepForecasts
from farreg._forecasting.auto.members import MEMBERS
from farreg._forecasting.auto.moving import LATEST_CURVES, ahead_of, arrived_mean, curve_mean, mean_of_seen, smoothed
from farreg._forecasting.auto.network import LEVELS
from farreg._support.arrays import Array, ratio_or_zero

_DECILE = int(np.searchsorted(LEVELS, 0.1))
_LATEST_ERRORS, _PRIOR_ERRORS = 30, 5  # origins that judge a band, and as how many the network's own word counts
_TOLERATED = 0.1  # of misses, beyond the band's 20%. Following smaller ones only adds noise.
_RATES = (0.002, 0.03, 0.2)  # of smoothing, for the mean
_SKEWS = (0.15, 0.45)  # at which that mean begins to count, and is all; a log-normal's with σ = 1 is 0.6
_EVENTS = (4, 10)  # likewise, the curves that must show that skew
_AFTER_A_LOGARITHM = 0.7  # of that weight: there the quantiles hold much of the tail, and err to the other side
_ODDS = np.array([[1, 5], [0, 3], [0, 1]])  # of the rates: prior log odds, with the regression and with the long mean


def calibrated(run: ChannelPass, forecasts: StepForecasts, origins: Array) -> tuple[Array, Array, Array]:
    """The last three fields of `ChannelMarginals`, for one step."""
    medians, quantiles, _ = run.blended(forecasts, origins)
    return medians, _widened(quantiles, run, forecasts, origins), _smoothed_mean(run, forecasts, origins)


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
    missed &= ~run.prepared.at_floor.take(rows + errors.step, axis=0, mode="clip")
    excess = (missed - (0.2 + _TOLERATED) * counted).sum(axis=(1, 2)).clip(0)
    share = 0.2 + excess / (counted.sum(axis=(1, 2)) + _PRIOR_ERRORS * counted.shape[2])
    return quantiles * (ndtri(0.1) / ndtri(share / 2))[:, None, None]


def _smoothed_mean(run: ChannelPass, forecasts: StepForecasts, origins: Array) -> Array:
    """`(origins, g, 2)`: a weight, and a mean that needs no quantiles. Thirteen of those cannot hold a long tail.

    It is a member plus its smoothed errors in the data's units, as in Croston's method. Two members and three rates are
    averaged by their likelihood. Its weight is the share of values at the floor, or grows with the errors' skew.
    """
    prepared, scale = run.prepared, run.channel.preparation.scale
    known, step = forecasts.errors.known, forecasts.errors.step
    arrived = partial(arrived_mean, known=known, rate=_RATES[0], delay=step, guess=0.0)
    counts = np.cumsum(known)[(origins - step).clip(0), None].clip(max=LATEST_CURVES) / step  # independent errors
    has_floor, at_floor = prepared.at_floor.any(), np.zeros((len(origins), prepared.seen.shape[1]))
    if has_floor:
        at_floor = mean_of_seen(1.0 * prepared.at_floor, prepared.seen, _RATES[1])[origins]

    # `(n, members, g)`: the regression, and for rare events the long mean. Over the slopes, misses follow the level.
    on_scale = forecasts.members[[0, MEMBERS.index("mean")] if has_floor else [0]].swapaxes(0, 1)
    members, slopes, limit = scale.back(on_scale), scale.slope(on_scale), prepared.preparation.largest_miss
    misses = (ahead_of(prepared.given, step)[:, None] - members).clip(-limit, limit) / slopes
    misses *= ahead_of(prepared.seen, step)[:, None]
    sizes = smoothed(arrived(np.abs(misses[:, 0]))[origins])
    by_skew = _long_tail(misses[:, 0], lambda values: arrived(values)[origins], curve_mean(sizes), counts)
    if not (share := np.maximum(at_floor, by_skew * (_AFTER_A_LOGARITHM if scale.name == "logarithmic" else 1))).any():
        return np.zeros((*share.shape, 2))

    # Each rate smooths each member's mean miss into a bias, `(n, rates, members)`. What is left gives their weight.
    gaps = curve_mean(misses)[..., 0]
    biases = np.stack([arrived(gaps, rate=rate) for rate in _RATES], axis=1)
    losses = arrived(((gaps[:, None] - biases) * curve_mean(slopes)[:, None, :, 0]) ** 2)[origins]
    odds = (_ODDS + np.log(curve_mean(at_floor) + 1e-100)[..., None] * [0, 2])[..., : members.shape[1]]
    weights = softmax(odds - counts[..., None] / 2 * np.log(losses + 1e-300), axis=(1, 2))

    # A bias is shared among the points by the sizes of the regression's misses.
    spreads = slopes[origins] * ratio_or_zero(sizes, curve_mean(sizes))[:, None]
    means = np.einsum("trm,trmg->tg", weights, members[origins, None] + biases[origins, ..., None] * spreads[:, None])
    return np.stack([share, means], axis=-1)


def _long_tail(misses: Array, average: Callable[[Array], Array], size: Array, counts: Array) -> Array:
    """`(origins, 1)`: from 0 to 1, how clearly the `misses` `(n, g)` are skewed, by each origin's `average` of them."""
    gaps = curve_mean(misses)
    bias = average(gaps)
    # A forecast that lags behind a trend has a bias too, but it shows in the errors' signs.
    skews = np.abs(ratio_or_zero(bias, size) - average(curve_mean(np.sign(misses))))
    # Nor do a few curves after a break make a long tail: k like events give a squared score of k.
    events = counts * ratio_or_zero(bias**2, average(gaps**2))
    return np.interp(skews, _SKEWS, (0, 1)) * np.interp(events, _EVENTS, (0, 1))
