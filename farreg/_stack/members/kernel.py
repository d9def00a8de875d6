"""Kernel ridge regression on the lags: for what is not linear."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from farreg._spectral.eigenpairs import principal_axes
from farreg._stack.members.contract import Lesson, flat
from farreg._stack.members.signal import Signal
from farreg._stack.past import Past
from farreg._support.types import Array

_MOST_CURVES = 600  # the cost grows with the cube
_SHORT_SERIES, _MOST_CUTS = 100, 400  # a shorter series is also cut between its curves' ends
_LEVEL_CURVES = 3  # the mean of so many is taken out, since a kernel cannot extrapolate
_FEATURES, _COMPONENTS = 80, 64
_SAME_PLACE = 0.3  # how much more alike two curves are for having the same place in the season
_PENALTIES = np.logspace(-3, 3, 19)
_TEMPERING = 0.25


@dataclass(frozen=True)
class Kernel:
    signal: Signal
    axes: Array  # from a window about its level to features of mean square 1
    centre: Array
    features: Array  # (examples, features)
    places: Array  # (examples,)
    weights: Array  # (examples, components)
    components: Array  # (components, q)
    mean: Array  # (q,)

    @classmethod
    def fit(cls, lesson: Lesson) -> Self:
        count, points, channels = lesson.series.shape
        signal = Signal.fit(lesson, lesson.order * points)
        starts, blocks = lesson.rows[lesson.whole][-_MOST_CURVES:] * points, None
        if count < _SHORT_SERIES and points > 1:
            starts, blocks = signal.spread(signal.starts(lesson, points), _MOST_CUTS), max(4, count // 3)
        before, after = signal.windows(lesson, starts.clip(signal.length), points)
        levels = _levels(before, points)
        ages = np.repeat(np.arange(signal.length, 0, -1) + points / 8, channels) ** (-1 if blocks else -0.5)
        windows, responses = flat(before - levels) * ages, flat(after - levels)
        centre, mean = windows.mean(axis=0), responses.mean(axis=0)
        energies, axes = principal_axes(windows - centre, _FEATURES)
        axes = axes / np.sqrt(energies.sum() / len(windows) or 1)
        features, places = (windows - centre) @ axes, starts // points % max(len(lesson.past.cycle), 1)
        components = principal_axes(responses - mean, _COMPONENTS)[1].T
        similarity = _similarity(features, places, features, places)
        weights = _dual_weights(similarity, (responses - mean) @ components.T, blocks, len(lesson.rows))
        return cls(signal, axes * ages[:, None], centre @ axes, features, places, weights, components, mean)

    def predict(self, past: Past) -> Array:
        latest, offset = self.signal.latest(past), self.signal.offset
        levels = _levels(latest, len(offset))
        similarity = _similarity(
            flat(latest - levels) @ self.axes - self.centre, past.places, self.features, self.places
        )
        return levels - offset + (self.mean + similarity @ self.weights @ self.components).reshape(past.fast.shape)


def _levels(windows: Array, points: int) -> Array:
    return windows[:, -_LEVEL_CURVES * points :].mean(axis=1, keepdims=True)


def _similarity(left: Array, left_places: Array, right: Array, right_places: Array) -> Array:
    """A linear kernel plus a Matérn 3/2."""
    products = left @ right.T
    distances = np.sqrt(3 * np.maximum(np.sum(left**2, axis=1)[:, None] + np.sum(right**2, axis=1) - 2 * products, 0))
    return (products + (1 + distances) * np.exp(-distances)) * (
        1 + _SAME_PLACE * (left_places[:, None] == right_places)
    )


def _dual_weights(similarity: Array, responses: Array, blocks: int | None, curves: int) -> Array:
    """Each component averages over the penalties by its own held-out error and by that of all components."""
    values, vectors = np.linalg.eigh(similarity)
    filters, images = 1 / (values.clip(0) + _PENALTIES[:, None]), vectors.T @ responses
    duals = vectors @ (filters[:, :, None] * images)
    if blocks is None:
        losses = np.sum((duals / (filters @ vectors.T**2)[..., None]) ** 2, axis=1)
    else:  # windows that overlap must be left out together
        losses = np.zeros((len(_PENALTIES), responses.shape[1]))
        for rows in np.array_split(np.arange(len(responses)), min(blocks, len(responses))):
            inverse = (vectors[rows] * filters[:, None]) @ vectors[rows].T
            losses += np.sum(np.linalg.solve(inverse, duals[:, rows]) ** 2, axis=1)
    scores = np.log(losses * losses.sum(axis=1, keepdims=True) + np.finfo(float).tiny)
    return np.einsum("pec,pc->ec", duals, softmax(-_TEMPERING * curves * scores, axis=0))
