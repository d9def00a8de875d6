"""The distribution of a stack's errors at one step: a size for each point, and a shape for each channel."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from farreg._bands.calibration import errors_needed, ratio_or_zero
from farreg._support.types import Array

# The shape is kept at these normal scores, and continued in a straight line beyond them.
SCORES = np.linspace(-4, 4, 81)
_POOLED_CURVES = 5  # the channel's size counts as so many errors of each point
_POINTS_AS_ONE = 2  # a curve's points err together: they are worth about so many independent errors
_SPELLS_FOR_SKEW = 30  # with this many independent errors, half of the measured skew is believed
_CENTRAL_SCORE = 1.3  # within it the shape is bent to pass through the forecast


@dataclass(frozen=True)
class Distribution:
    sizes: Array  # (points, d), in units of the one-step scale
    shapes: Array  # (scores, d), in units of the size
    examples: Array  # (m, points, d): the errors, in units of the size

    @classmethod
    def of(cls, errors: Array, true_errors: Array, step: int) -> Self:
        """Errors `(m, points, d)` are in units of their scale. Spikes count in the shape, and not in the size."""
        # Forecasts from neighbouring origins share most of their steps, and so of their error.
        spells = max(len(errors) / math.sqrt(step + 1), 1.0)
        own = np.abs(errors).mean(axis=0)
        moves = own > 0
        pooled = ratio_or_zero(own.sum(axis=0), moves.sum(axis=0))
        sizes = moves * (spells * own + _POOLED_CURVES * pooled) / (spells + _POOLED_CURVES)
        examples = ratio_or_zero(true_errors, sizes)
        shapes = [_shape(examples[:, moves[:, channel], channel], spells) for channel in range(own.shape[1])]
        return cls(sizes, np.stack(shapes, axis=1), examples)

    def at(self, scores: Array) -> Array:
        """The errors at normal scores that broadcast to `(..., points, d)`."""
        places = (scores - SCORES[0]) / (SCORES[1] - SCORES[0]) + np.zeros(self.sizes.shape)
        below, channels = places.clip(0, len(SCORES) - 2).astype(int), np.arange(self.shapes.shape[1])
        low, high = self.shapes[below, channels], self.shapes[below + 1, channels]
        return self.sizes * (low + (places - below) * (high - low))

    def whole_curve_factor(self, level: float) -> float:
        """By how much the pointwise band must grow to hold every point of a curve."""
        score = ndtri((1 + level) / 2)
        lower, upper = (ratio_or_zero(self.at(np.array(side * score)), self.sizes) for side in (-1, 1))
        reach = ratio_or_zero(np.abs(self.examples), np.where(self.examples > 0, upper, -lower)).max(axis=(1, 2))
        if len(reach) >= errors_needed(level):
            return max(np.sort(reach)[math.ceil(level * (len(reach) + 1) - 1e-9) - 1], 1.0)
        return max(reach.max(), -ndtri((1 - level) / 2 / self.sizes.size) / score)

    def resized(self, sizes: Array) -> Self:
        return replace(self, sizes=sizes)


def _shape(examples: Array, spells: float) -> Array:
    """Pooled quantiles, read at the scores of Student's t, which allows for how few errors there are."""
    if not examples.any():
        return np.zeros(len(SCORES))
    count = spells * min(examples.shape[1], _POINTS_AS_ONE)
    wanted = stdtrit(max(count - 1, 2), ndtr(SCORES)) * math.sqrt(1 + 1 / count)
    measured = np.clip(wanted, *(side * ndtri(1 - 0.5 / (count + 1)) for side in (-1, 1)))
    ordered = np.sort(examples, axis=None)
    stretch = np.divide(wanted, measured, out=np.ones(len(SCORES)), where=measured != 0)
    skewed = np.quantile(ordered, ndtr(measured)) * stretch
    even = np.sign(SCORES) * np.quantile(np.abs(ordered), 2 * ndtr(np.abs(measured)) - 1) * stretch
    shape = even + spells / (spells + _SPELLS_FOR_SKEW) * (skewed - even)
    middle = len(SCORES) // 2
    shape -= shape[middle] * (1 - np.abs(SCORES) / _CENTRAL_SCORE).clip(0)
    return np.concatenate([np.minimum.accumulate(shape[middle::-1])[:0:-1], np.maximum.accumulate(shape[middle:])])
