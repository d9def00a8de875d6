"""Covariates as the terms of a regression: straight, bent, smoothed and in pairs."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from farreg._auto.moving import curve_mean, lagged, moving_mean
from farreg._support.types import Array

_MARGIN = 0.25  # how far beyond its history a covariate is believed, as a share of its range
_KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)  # the quantiles at which its effect may bend
_MOST_SMOOTHED, _MOST_PAIRED = 10, 5  # later covariates get fewer terms, since the cost grows with the terms' square
_SIDE_WEIGHT = 0.5  # such terms are expected to matter less than the covariate itself, and so are shrunk more
_OUTLINE = 24  # parts of a curve, shared among the covariates
_INERTIA = 0.25  # of a curve: a building answers to the heat of the last hours


class HeldBack(UserWarning):
    """A covariate lies far outside its history. The arguments are its number, and what to say of it."""

    def __str__(self) -> str:
        return f"Covariate {self.args[0]} of exog {self.args[1]}"


@dataclass(frozen=True)
class Covariate:
    """What the training curves showed of one."""

    least: float
    most: float
    mean: float
    spread: float
    knots: Array  # in standard units; none for a flag
    is_given: bool  # by the user, and no flag of the holidays

    @classmethod
    def of(cls, values: Array, is_given: bool) -> Self:
        least, most, mean = float(values.min()), float(values.max()), float(values.mean())
        spread = float(values.std()) if most - least > 1e-12 * abs(mean) else np.inf
        is_flag = np.all((values == least) | (values == most))
        knots = np.unique(np.quantile((values - mean) / spread, () if is_flag else _KNOTS))
        return cls(least, most, mean, spread, knots, is_given)

    def held_back(self, values: Array) -> Array:
        margin = _MARGIN * (self.most - self.least)
        return values.clip(self.least - margin, self.most + margin)

    def objection(self, number: int, values: Array) -> HeldBack | None:
        held = self.held_back(values)
        furthest = np.unravel_index(np.abs(values - held).argmax(), values.shape)
        if abs(values[furthest] - held[furthest]) <= 1e-9 * abs(held[furthest]):
            return None
        history = f"{self.least:.6g} to {self.most:.6g}"
        return HeldBack(
            number,
            f"is {values[furthest]:.10g}, far outside its history ({history}). It is taken as {held[furthest]:.6g}.",
        )

    def standard(self, values: Array) -> Array:
        return (self.held_back(values) - self.mean) / self.spread


def pointwise_terms(known: tuple[Covariate, ...], covariates: Array, shape: Array, to_lowest: Array) -> Iterator[Array]:
    """Terms `(n, g)`, one at a time: together they would outweigh all the rest of a fit.

    `shape` is the channel's mean curve, and `to_lowest` what would turn each curve into the season's lowest.
    """
    for number, each in enumerate(known):
        values = each.standard(covariates[..., number])
        yield from _bent(values, each.knots if number < _MOST_SMOOTHED else each.knots[1::2])
        yield _SIDE_WEIGHT * lagged(values, 1)
        if not len(each.knots):
            raised = values - (each.least - each.mean) / each.spread
            yield from (2 * raised * to_lowest, _SIDE_WEIGHT * raised * shape)  # a holiday is like a Sunday
        elif number < _MOST_SMOOTHED:
            means = np.broadcast_to(curve_mean(values), values.shape)
            recent = moving_mean(values.ravel(), min(1 / _INERTIA / values.shape[1], 0.9)).reshape(values.shape)
            yield from (_SIDE_WEIGHT * values * part for part in (shape, np.tanh(to_lowest / 2)))
            for part in (means, recent, lagged(means, 1)):
                yield from (_SIDE_WEIGHT * term for term in _bent(part, each.knots[::2]))
    for (one, first), (other, second) in combinations(enumerate(known[:_MOST_PAIRED]), 2):
        yield _SIDE_WEIGHT * first.standard(covariates[..., one]) * second.standard(covariates[..., other])


def most_terms(count: int) -> int:
    """That `pointwise_terms` gives for so many covariates."""
    smoothed, paired = min(count, _MOST_SMOOTHED), min(count, _MOST_PAIRED)
    return 21 * smoothed + 4 * (count - smoothed) + paired * (paired - 1) // 2


def outlines(known: tuple[Covariate, ...], covariates: Array) -> Array:
    """`(n, width)`: each covariate, straight and bent, as means over parts of its curve and of the one before.

    Holidays are left out: each way in which they fall is so rare that the regression would learn it by heart.
    """
    known = tuple(each for each in known if each.is_given)
    points, parts, columns = covariates.shape[1], max(_OUTLINE // max(len(known), 3), 1), []
    firsts = np.unique(np.arange(parts) * points // parts)
    for number, each in enumerate(known[:_MOST_SMOOTHED]):
        for bent in _bent(each.standard(covariates[..., number]), each.knots):
            means = np.add.reduceat(bent, firsts, axis=1) / np.diff(firsts, append=points)
            columns += [means, _SIDE_WEIGHT * lagged(means, 1)]
    return np.hstack(columns)


def _bent(values: Array, knots: Array) -> Iterator[Array]:
    yield values
    yield from (np.maximum(values - knot, 0) for knot in knots)
