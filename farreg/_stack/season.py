"""Finding the season: a number of curves after which the mean curve repeats."""

import numpy as np
from scipy.stats import chi2

from farreg._series.curves import Curves
from farreg._spectral.eigenpairs import principal_axes
from farreg._stack.smoothing import bridged
from farreg._support.types import Array, Mask

_LENGTHS = (*range(2, 32), 48, 52, 96, 168)
_FEWEST_CYCLES, _LATEST_CURVES = 3, 1500
_COMPONENTS, _OWN_LAGS = 4, 3
# How rare the pattern must be by chance. Some thirty lengths are tried, and one that the dates suggest needs less.
_CHANCE, _CHANCE_IF_SUGGESTED = 1e-5, 1e-2
_PENALTY = 2.0  # for each parameter, as in AIC: it keeps a multiple of the season from winning


def find_season(curves: Curves, suggested: tuple[int, ...]) -> int:
    """The length whose means best explain what each leading component's own lags cannot; 1 if none does."""
    curves = curves[-_LATEST_CURVES:]
    scores = _tamed_scores(bridged(curves.values, curves.present), curves.present)
    rows = _OWN_LAGS + np.flatnonzero(curves.present[_OWN_LAGS:])
    best, best_gain = 1, 0.0
    for length in sorted({*_LENGTHS, *suggested}):
        if curves.present.sum() < _FEWEST_CYCLES * length or len(rows) < length + 3 * _OWN_LAGS or not scores.size:
            continue
        places = np.unique((curves.start + rows) % length, return_inverse=True)[1]
        statistic, freedom = _likelihood_ratio(scores, rows, places), places.max() * scores.shape[1]
        chance = _CHANCE_IF_SUGGESTED if length in suggested else _CHANCE
        gain = statistic - _PENALTY * freedom
        if freedom and gain > best_gain and chi2.sf(statistic, freedom) < chance:
            best, best_gain = length, gain
    return best


def _tamed_scores(values: Array, present: Mask) -> Array:
    """The leading components of each channel's changes, as levels. Changes are clipped, so no spike leads them."""
    changes = np.diff(values, axis=0, prepend=values[:1])
    sizes = np.sqrt(np.mean(changes**2, axis=1, keepdims=True))
    typical = np.quantile(sizes[present], 0.9, axis=0, method="lower")
    changes = (changes / np.maximum(np.maximum(sizes / 2, typical), np.finfo(float).tiny)).reshape(len(values), -1)
    return np.cumsum(changes @ principal_axes(changes, _COMPONENTS)[1], axis=0)


def _likelihood_ratio(scores: Array, rows: Array, places: Array) -> float:
    total = 0.0
    for score in scores.T:
        table = score[rows[:, None] - np.arange(_OWN_LAGS + 1)]
        means = np.stack([np.bincount(places, column) for column in table.T], axis=1) / np.bincount(places)[:, None]
        plain, seasonal = (_unexplained(table - centre) for centre in (table.mean(axis=0), means[places]))
        floor = 1e-20 * np.vdot(table, table) + np.finfo(float).tiny
        # Bartlett's factor, without which short series show seasons that are not there.
        total += (len(rows) - _OWN_LAGS - 2 - places.max() / 2) * np.log(max(plain, floor) / max(seasonal, floor))
    return total


def _unexplained(table: Array) -> float:
    residuals = table[:, 0] - table[:, 1:] @ np.linalg.lstsq(table[:, 1:], table[:, 0])[0]
    return float(residuals @ residuals)
