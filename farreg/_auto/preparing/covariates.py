"""Covariates as terms of a regression that acts point by point: straight, bent, along the curve and in pairs."""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from farreg._auto.moving import curve_mean, lagged, moving_mean, smoothed
from farreg._support.types import Array

_MARGIN = 0.25  # how far beyond its history a covariate is believed, as a share of its range
_KNOTS, _FEW_KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9), (0.3, 0.7)
_MOST_WITH_ALL_TERMS = 10  # the cost grows with the square of the terms, and pairs with the square of the covariates
_SIDE_WEIGHT = 0.5  # such terms are expected to matter less than the covariate itself, and so are shrunk more
_HARMONICS, _OUTLINED_PARTS = 3, 24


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
    unusual: float  # the spread of its departures from its own moving level, in standard units

    @classmethod
    def of(cls, values: Array, is_one_of_many: bool) -> Self:
        least, most, mean = float(values.min()), float(values.max()), float(values.mean())
        spread = float(values.std()) if most - least > 1e-12 * abs(mean) else np.inf
        standard = (values - mean) / spread
        is_flag = np.all((values == least) | (values == most))
        knots = np.unique(np.quantile(standard, () if is_flag else _FEW_KNOTS if is_one_of_many else _KNOTS))
        return cls(least, most, mean, spread, knots, float(_departures(standard).std()))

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


def describe_covariates(covariates: Array) -> tuple[Covariate, ...]:
    count = covariates.shape[-1]
    return tuple(Covariate.of(covariates[..., number], count > _MOST_WITH_ALL_TERMS) for number in range(count))


def covariate_terms(known: tuple[Covariate, ...], covariates: Array, shapes: Array) -> list[list[Array]]:
    """A list of terms `(n, g)` for each covariate, and a last one for their products.

    `shapes` `(2, n, g)` has the channel's mean curve, and what would turn each curve into the season's lowest.
    """
    points = covariates.shape[1]
    turns = 2 * np.pi * np.outer(np.arange(1, min(_HARMONICS, points // 2) + 1), np.arange(points) + 0.5) / points
    along = [*np.cos(turns), *np.sin(turns), shapes[0]]
    standards = [each.standard(covariates[..., number]) for number, each in enumerate(known)]
    is_rich, groups = len(known) <= _MOST_WITH_ALL_TERMS, []
    for each, values in zip(known, standards, strict=True):
        terms, sides = [values, *(np.maximum(values - knot, 0) for knot in each.knots)], [lagged(values, 1)]
        if not len(each.knots):
            raised = values - (each.least - each.mean) / each.spread
            terms.append(2 * raised * shapes[1])  # a holiday is like a Sunday
            sides += [raised * shape for shape in (along if is_rich else along[-1:])]
        elif is_rich:
            nearby, (low, high) = _nearby(values), np.quantile(each.knots, [0.25, 0.75])
            parts = (values, np.minimum(nearby[-1] - low, 0), np.maximum(nearby[-1] - high, 0))
            sides += [part * shape for part in parts for shape in (*along, np.tanh(shapes[1] / 2))]
            sides += [*nearby, *_extremes(_departures(values), each.unusual)]
            slower = (nearby[0], nearby[-1], lagged(nearby[0], 1))
            sides += [np.maximum(part - knot, 0) for part in slower for knot in each.knots[::2]]
        groups.append(terms + [_SIDE_WEIGHT * term for term in sides])
    pairs = combinations(standards if is_rich else (), 2)
    return [*groups, [_SIDE_WEIGHT * first * second for first, second in pairs]]


def _departures(values: Array) -> Array:
    return values - lagged(moving_mean(values, 0.05), 1)


def _nearby(values: Array) -> list[Array]:
    """Its mean over the curve, its neighbours, and a memory of the last quarter of a curve."""
    joined, points = values.ravel(), values.shape[1]
    earlier = [part.reshape(values.shape) for part in (lagged(joined, 1), moving_mean(joined, min(4 / points, 0.9)))]
    following = np.hstack([values[:, 1:], values[:, -1:]])
    return [np.broadcast_to(curve_mean(values), values.shape), smoothed(values, 12), following, *earlier]


def _extremes(departures: Array, unusual: float) -> list[Array]:
    return [np.maximum(departures, 0), np.maximum(departures - unusual, 0), np.minimum(departures + unusual, 0)]


def covariate_outlines(known: tuple[Covariate, ...], covariates: Array) -> Array:
    """`(n, outline)`: each covariate, straight and bent, as means over parts of its curve and of the one before."""
    points, columns = covariates.shape[1], [np.zeros((len(covariates), 0))]
    parts = max(_OUTLINED_PARTS // max(len(known), 3), 1)
    firsts = np.unique(np.arange(parts) * points // parts)
    for number, each in enumerate(known):
        values = each.standard(covariates[..., number])
        for bent in (values, *(np.maximum(values - knot, 0) for knot in each.knots)):
            means = np.add.reduceat(bent, firsts, axis=1) / np.diff(firsts, append=points)
            columns += [means, _SIDE_WEIGHT * lagged(means, 1)]
    return np.hstack(columns)
