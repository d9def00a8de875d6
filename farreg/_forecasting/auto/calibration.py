"""Corrections of the network's distribution by a series' own held-out errors: its width, and its mean."""

import numpy as np
from scipy.special import ndtri

from farreg._forecasting.auto.channel import ChannelPass, StepForecasts
from farreg._forecasting.auto.distribution import mean_and_spread
from farreg._forecasting.auto.moving import LATEST_CURVES, ahead_of
from farreg._forecasting.auto.network import LEVELS
from farreg._support.arrays import Array

_DECILE = int(np.searchsorted(LEVELS, 0.1))
_LATEST_ERRORS, _PRIOR_ERRORS = 30, 5  # origins that judge a band, and as how many the network's own word counts
_TOLERATED = 0.1  # of misses, beyond the band's 20%. Following smaller ones only adds noise.
_CELLS, _FEWEST_ORIGINS = 2000, 24  # the mean is judged on a sample of so many, which bounds the cost
_CHANCE = 2.0  # a bias counts as far as its square exceeds so many times its variance


def widened(quantiles: Array, run: ChannelPass, forecasts: StepForecasts, origins: Array) -> Array:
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
    medians, quantiles, weights = run.blended(forecasts, sample)
    blend = (part[:, None] for part in (medians, widened(quantiles, run, forecasts, sample), weights))
    marginals = prepared.marginals(sample + errors.step - 1, *blend, lambda: np.zeros(1))
    means, spreads = (part[:, 0][counted[sample]] for part in mean_and_spread(marginals.nodes()))
    # The regression is known from every origin, so as a control variate it brings in those that were not sampled.
    regression = prepared.preparation.scale.back(forecasts.members[0])
    gaps = np.mean((ahead_of(prepared.given, errors.step) - regression)[rows], axis=1, where=counted[rows])
    bias = gaps.mean() - np.mean(means - regression[sample][counted[sample]])
    chance = _CHANCE * errors.step * gaps.var(ddof=1) / len(gaps)  # neighbouring origins share their steps
    return float((bias - chance / bias) / spreads.mean()) if bias**2 > chance and spreads.any() else 0.0
