"""The prior's quantiles, corrected by how they fared on the held-out curves, and read at any level."""

import numpy as np

from farreg._auto.stages.spread import LEVELS, SCORES, SIDE
from farreg._support.types import Array

_PRIOR_SPELLS = 120  # with so many independent errors, half of the measured correction is believed
_LARGEST_FACTOR = 3.0


def learn_factors(errors: Array, quantiles: Array, step: int) -> Array:
    """`(levels,)`, from errors `(origins, points)` and the quantiles `(origins, points, levels)` about the median."""
    factors = np.ones(len(LEVELS))
    if not errors.size:
        return factors
    sides = np.flatnonzero(SCORES)
    ratios = np.sort((errors[..., None] / quantiles[..., sides]).reshape(-1, len(sides)), axis=0)
    ranks = (np.maximum(LEVELS, 1 - LEVELS)[sides] * len(ratios)).astype(int)
    measured = ratios[ranks, np.arange(len(sides))].clip(1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
    # Forecasts from neighbouring origins share most of their steps, and so of their error.
    spells = len(errors) / np.sqrt(step)
    factors[sides] += spells / (spells + _PRIOR_SPELLS) * (measured - 1)
    return factors


def corrected(quantiles: Array, factors: Array) -> Array:
    return np.sort(quantiles * factors, axis=-1)


def at_scores(quantiles: Array, scores: Array) -> Array:
    """`quantiles` `(..., levels)` at normal scores that broadcast to `(k, ...)`: straight between and beyond."""
    below = (np.searchsorted(SCORES, scores, "right") - 1).clip(0, 2 * SIDE - 1)
    shares = (scores - SCORES[below]) / np.diff(SCORES)[below]
    places = np.arange(quantiles.size // len(SCORES)).reshape(quantiles.shape[:-1]) * len(SCORES) + below
    low, high = quantiles.take(places), quantiles.take(places + 1)
    return low + shares * (high - low)
