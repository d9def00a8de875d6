"""Kernel ridge regression for a short series whose cycle is not that of its curves, such as a repeated movement.

Its curves join and have no shape of their own, so it can be cut anywhere. That multiplies the examples.
"""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.special import softmax

from farreg._auto.moving import TINY
from farreg._auto.stages.folds import Folds
from farreg._auto.stages.sliding import shape_share
from farreg._support.types import Array, Mask

_FEWEST_CURVES, _MOST_CURVES, _FEWEST_POINTS, _MOST_VALUES = 10, 120, 8, 2000
_MOST_SHAPE = 0.75
_MOST_CUTS, _CURVES_IN_WINDOW = 360, 3
_PENALTIES = np.array([0.01, 0.1, 1, 10])


def has_rhythm(curves: Array) -> bool:
    """Whether curves `(n, g, d)` are few, smooth across their ends, and without a shape of their own."""
    if not (_FEWEST_CURVES <= len(curves) <= _MOST_CURVES and curves.shape[1] >= _FEWEST_POINTS):
        return False
    sizes = curves.std(axis=(0, 1))
    curves = curves / np.where(sizes > 0, sizes, np.inf)
    inner, across = np.abs(np.diff(curves, axis=1)).mean(), np.abs(curves[1:, 0] - curves[:-1, -1]).mean()
    is_smooth = across < 2 * inner < np.abs(np.diff(curves, axis=0)).mean() and curves[0].size <= _MOST_VALUES
    return bool(is_smooth and np.median([shape_share(channel) for channel in np.moveaxis(curves, -1, 0)]) < _MOST_SHAPE)


@dataclass(frozen=True)
class Rhythm:
    curves: Array  # (n, g, d), the training ones
    present: Mask
    folds: Folds
    cuts: Array  # how many points lie before each example
    windows: Array  # (cuts, width), centred and of mean square 1
    centre: Array
    size: float
    duals: dict[int, Array] = field(default_factory=dict)  # by step: (folds + 1, cuts, g · d)

    @classmethod
    def fit(cls, curves: Array, present: Mask, folds: Folds) -> Self:
        count, points = curves.shape[:2]
        stride = -(-count * points // _MOST_CUTS)
        while math.gcd(stride, points) > 1:  # so that every point of the curve gets its turn
            stride += 1
        cuts = np.arange((count - 1) * points, points - 1, -stride)
        windows = _windows(curves, cuts)[0]
        centre = windows.mean(axis=0)
        size = float(np.sqrt(np.sum((windows - centre) ** 2) / len(cuts))) + TINY
        return cls(curves, present, folds, cuts, (windows - centre) / size, centre, size)

    def forecasts(self, curves: Array, left_out: Array, step: int) -> Array:
        """`(n, g, d)`: the curve `step` ahead of each row."""
        if step not in self.duals:
            self.duals[step] = self._learn(step)
        windows, levels = _windows(curves, curves.shape[1] * np.arange(1, len(curves) + 1))
        similarity, moves = _similarity((windows - self.centre) / self.size, self.windows), np.empty(curves.shape)
        for fold in np.unique(left_out):
            rows = left_out == fold
            moves[rows] = (similarity[rows] @ self.duals[step][fold]).reshape(-1, *curves.shape[1:])
        return levels + moves

    def _learn(self, step: int) -> Array:
        """A fold leaves out every example whose response touches its targets. Channels average over the penalty."""
        count, points, channels = self.curves.shape
        places = self.cuts[:, None] + (step - 1) * points + np.arange(points)
        first, last = places[:, 0] // points, places[:, -1] // points
        known = (last < count) & self.present[first.clip(max=count - 1)] & self.present[last.clip(max=count - 1)]
        responses = (
            self.curves.reshape(-1, channels).take(places, axis=0, mode="clip") - _windows(self.curves, self.cuts)[1]
        )
        responses, similarity = responses.reshape(len(places), -1), _similarity(self.windows, self.windows)
        edges = self.folds.edges + step
        duals, losses = np.zeros((len(edges), len(_PENALTIES), *responses.shape)), np.zeros((len(_PENALTIES), channels))
        for fold, (low, high) in enumerate(zip(edges, [*edges[1:], None], strict=True)):
            out = np.zeros_like(known) if high is None else known & (last >= low) & (first < high)
            kept = known & ~out
            systems = similarity[np.ix_(kept, kept)] + _PENALTIES[:, None, None] * np.eye(kept.sum())
            duals[fold][:, kept] = np.linalg.solve(systems, responses[kept][None])
            errors = similarity[out] @ duals[fold] - responses[out]
            losses += np.sum(errors.reshape(len(_PENALTIES), -1, channels) ** 2, axis=1)
        shares = softmax(-count / 2 * np.log(losses + TINY), axis=0)
        return np.einsum("fpcv,pv->fcv", duals, np.tile(shares, points))


def _windows(curves: Array, cuts: Array) -> tuple[Array, Array]:
    """The values before each cut, weighted by age and less their level, which a kernel could not extrapolate."""
    points, channels = curves.shape[1:]
    ages = np.arange(_CURVES_IN_WINDOW * points, 0, -1)
    values = curves.reshape(-1, channels)[(cuts[:, None] - ages).clip(0)]
    levels = values.mean(axis=1, keepdims=True)
    return ((values - levels) / (ages[:, None] + points / 8)).reshape(len(cuts), -1), levels


def _similarity(left: Array, right: Array) -> Array:
    """A linear kernel plus a Matérn 3/2."""
    products = left @ right.T
    distances = np.sqrt(3 * np.maximum(np.sum(left**2, axis=1)[:, None] + np.sum(right**2, axis=1) - 2 * products, 0))
    return products + (1 + distances) * np.exp(-distances)
