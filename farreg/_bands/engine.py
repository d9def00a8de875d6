"""Bands, quantiles and paths, for every estimator. They read one distribution, and so agree with each other."""

from typing import Protocol

import numpy as np
from scipy.special import ndtri

from farreg._series.request import Request
from farreg._support.types import Array


class Distribution(Protocol):
    """Of the curves to come."""

    def at(self, scores: Array) -> Array:
        """`(k, steps, points, d)`: the values at normal scores of that shape, or one that broadcasts to it."""

    def whole_curves(self, level: float) -> Array:
        """`(2, steps, points, d)`: the band that holds all of each curve."""


class HeldOutErrors(Protocol):
    """What an estimator knows of its errors, from forecasts that did not see their target."""

    def distribution(self, request: Request, forecast: Array, level: float | None) -> Distribution:
        """About a forecast `(steps, points, d)` on the grid. `level` is that of the widest band wanted, if any."""

    def scores(self, request: Request, count: int, random: np.random.Generator) -> Array:
        """`(count, steps, points, d)`: standard normal values that move together as the errors do."""

    def completed(self, request: Request, forecast: Array) -> Array:
        """The forecast, corrected by what has been seen of its first curve."""


def band(errors: HeldOutErrors, request: Request, forecast: Array, level: float, simultaneous: bool) -> Array:
    if simultaneous:
        return errors.distribution(request, forecast, level).whole_curves(level)
    return quantiles(errors, request, forecast, np.array([1 - level, 1 + level]) / 2)


def quantiles(errors: HeldOutErrors, request: Request, forecast: Array, levels: Array) -> Array:
    return errors.distribution(request, forecast, widest_band(levels)).at(ndtri(levels)[:, None, None, None])


def widest_band(levels: Array) -> float:
    """The level of the band that reaches the outermost of these quantiles."""
    return round(float(np.abs(2 * levels - 1).max(initial=0)), 12)


def paths(errors: HeldOutErrors, request: Request, forecast: Array, count: int, random: np.random.Generator) -> Array:
    scores = errors.scores(request, count, random)
    return errors.distribution(request, forecast, None).at(scores)
