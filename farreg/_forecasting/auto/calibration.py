"""Corrections of the network's distribution by a series' own held-out errors: its width, and its mean."""

import numpy as np
from scipy.special import ndtri, softmax

from farreg._forecasting.auto.channel import ChannelPass, StepForecasts
from farreg._forecasting.auto.distribution import MEDIAN, mean_and_spread
from farreg._forecasting.auto.members import MEMBERS
from farreg._forecasting.auto.moving import LATEST_CURVES, ahead_of, arrived_mean, curve_mean, mean_of_seen, smoothed
from farreg._forecasting.auto.network import LEVELS
from farreg._method.bands.calibration import ratio_or_zero
from farreg._support.arrays import Array

_DECILE = int(np.searchsorted(LEVELS, 0.1))
_LATEST_ERRORS, _PRIOR_ERRORS = 30, 5  # origins that judge a band, and as how many the network's own word counts
_TOLERATED = 0.1  # of misses, beyond the band's 20%. Following smaller ones only adds noise.
_CELLS, _FEWEST_ORIGINS = 2000, 24  # the mean is judged on a sample of so many, which bounds the cost
_MOST_SKEWS = 2.0  # of the distance from the median to the mean: a bias without skew is a trend that may end
_RATES = (0.002, 0.03, 0.2)  # of smoothing, for intermittent series
_ODDS = np.array([[5, 1], [3, 0], [1, 0]])  # their prior log odds, with the long mean and with the regression
_CHANCE = 2.0  # a bias counts as far as its square exceeds so many times its variance


def calibrated(run: ChannelPass, forecasts: StepForecasts, origins: Array) -> tuple[Array, Array, Array, Array]:
    """The last four fields of `ChannelMarginals`, for one step."""
    medians, quantiles, weights = run.blended(forecasts, origins)
    return medians, _widened(quantiles, run, forecasts, origins), weights, _intermittent_mean(run, forecasts, origins)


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


def mean_bias(run: ChannelPass, forecasts: StepForecasts) -> float:
    """How far the training curves lay above the held-out distributions' means, in units of their spread."""
    prepared, errors = run.prepared, forecasts.errors
    counted = errors.known[:, None] & errors.seen & ahead_of(prepared.seen, errors.step)
    if len(rows := np.flatnonzero(counted.any(axis=1))[-LATEST_CURVES:]) < 2:
        return 0.0
    count = min(max(_CELLS // counted.shape[1], _FEWEST_ORIGINS), len(rows))
    sample = rows[np.linspace(0, len(rows) - 1, count).round().astype(int)]
    blend = (part[:, None] for part in calibrated(run, forecasts, sample))
    marginals = prepared.marginals(sample + errors.step - 1, *blend, biases=lambda: np.zeros(1))
    means, spreads = (part[:, 0][counted[sample]] for part in mean_and_spread(marginals.nodes()))
    # The regression is known from every origin, so as a control variate it brings in those that were not sampled.
    regression = prepared.preparation.scale.back(forecasts.members[0])
    misses = (ahead_of(prepared.given, errors.step) - regression)[rows]
    gaps = np.mean(misses, axis=1, where=counted[rows])
    bias = gaps.mean() - np.mean(means - regression[sample][counted[sample]])
    chance = _CHANCE * errors.step * gaps.var(ddof=1) / len(gaps)  # neighbouring origins share their steps
    if bias**2 <= chance or not spreads.any():
        return 0.0
    medians = marginals.at(MEDIAN)[0, :, 0][counted[sample]]
    most = _MOST_SKEWS * max(abs(np.mean(means - medians)), abs(gaps.mean() - np.median(misses[counted[rows]])))
    return float(np.clip(bias - chance / bias, -most, most) / spreads.mean())


def _intermittent_mean(run: ChannelPass, forecasts: StepForecasts, origins: Array) -> Array:
    """`(origins, g, 2)`: the share of each point's values that lay at the floor, and a mean for such a point.

    Its quantiles rest on a few recent events, and hold little of its mean. So this one is a member plus its
    smoothed errors, as in Croston's method. Two members and three rates are averaged by their likelihood.
    """
    prepared, errors, floor = run.prepared, forecasts.errors, run.channel.preparation.bounds.floor
    if not (at_floor := (prepared.given == floor) & prepared.seen).any():
        return np.zeros((len(origins), at_floor.shape[1], 2))
    members = prepared.preparation.scale.back(forecasts.members[[MEMBERS.index("mean"), 0]]).clip(floor)
    gaps = curve_mean((ahead_of(prepared.given, errors.step) - members) * ahead_of(prepared.seen, errors.step)).T[0]
    smooth = np.stack([arrived_mean(gaps, errors.known, rate, errors.step, 0.0) for rate in _RATES], axis=1)
    losses = arrived_mean((gaps[:, None] - smooth) ** 2, errors.known, _RATES[0], errors.step, 0.0)[origins]
    counts = np.cumsum(errors.known)[(origins - errors.step).clip(0), None, None].clip(max=LATEST_CURVES) / errors.step
    weights = softmax(_ODDS - counts / 2 * np.log(losses + 1e-300), axis=(1, 2))  # (origins, rates, members)
    shape = smoothed(mean_of_seen(prepared.given - floor, prepared.seen, _RATES[0])[origins])
    means = np.einsum("trm,mtg->tg", weights, members[:, origins])
    means += np.einsum("trm,trm->t", weights, smooth[origins])[:, None] * ratio_or_zero(shape, curve_mean(shape))
    return np.stack([mean_of_seen(1.0 * at_floor, prepared.seen, _RATES[1])[origins], means], axis=-1)
