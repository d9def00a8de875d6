"""Covariates as the terms of a regression: straight, bent, smoothed and in pairs.

Regressions on what is known ahead. Both sides first lose their level, season and persistence.

The covariates' effect has one size for the whole history. These features let the regression vary it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy.fft import dct, idct

from farreg._forecasting.auto.members import MovingCentre
from farreg._forecasting.auto.moving import TINY, curve_mean, lagged, moving_mean, seasonal_mean
from farreg._forecasting.auto.stacking import Frequencies, blocks_of
from farreg._support.arrays import Array, Mask
from farreg._support.linalg import BlockedRidge, robust_ridge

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


FITTED_CURVES, FITTED_FREQUENCIES = 1000, 24  # the latest and the lowest: they bound the time and the memory
_PENALTIES = np.logspace(-1, 6, 8)  # from nearly none, to so much that useless covariates do no harm
_RELATIVE_PENALTIES = np.logspace(-3.5, 2, 12)  # beside the largest eigenvalue
_HALF_LIFE = 600  # curves: effects change over the years
_LEAST_NOISE = 1e-3  # or an exact series would outweigh every penalty
_LEVEL_RATE, _SEASON_RATE, _CARRIED = 0.15, 0.05, 0.5  # about what the later stages would forecast without the terms


class Prewhitened:
    """Curves as the errors of a simple forecast, weighted so that calm and recent ones count more."""

    def __init__(self, curves: Array, present: Mask, season: int) -> None:
        self._season, self._known = season, present[-FITTED_CURVES:][1:]
        self._errors = self._whitened(curves)
        sizes = moving_mean(curve_mean(np.abs(self._errors)), 0.1)
        # No calm counts without end.
        sizes = sizes + np.median(sizes[self._known]) / 2 + sizes.mean() / 100 + _LEAST_NOISE
        ages = np.arange(len(sizes))[::-1, None]
        self._weights = self._known[:, None] * 0.5 ** (ages / _HALF_LIFE / 2) / sizes
        self._blocks, self._count = blocks_of(len(sizes)), len(curves)

    def pointwise(self, terms: Iterable[Array], unit: float, frequencies: int = FITTED_FREQUENCIES) -> Array:
        """One coefficient for each term `(n or more, g)`, which is expected to be of about the size of `unit`."""

        def lowest(curves: Array) -> Array:
            return dct(curves[: self._count][-FITTED_CURVES:], norm="ortho")[:, :frequencies]

        errors = lowest(self._errors)
        noise = np.abs(errors * self._weights).mean(axis=0)
        weights = self._weights / (noise + noise.mean() / 5 + _LEAST_NOISE)
        design = np.stack([self._whitened(lowest(term)) * (unit * weights) for term in terms])
        return unit * robust_ridge(design, errors * weights, self._blocks, _PENALTIES)[-1]

    def whole_curves(self, inputs: Array) -> Array:
        """`(width, g)`: a linear map from `inputs` `(n or more, width)` to the curve."""
        points, sizes = self._errors.shape[1], curve_mean(np.abs(self._errors)) * self._weights
        weights = self._weights / np.sqrt(np.maximum(sizes / (2 * np.median(sizes[self._known]) + TINY), 1))
        design = self._whitened(inputs[: self._count]) * weights
        penalties = (np.linalg.norm(design.T @ design, 2) + TINY) * _RELATIVE_PENALTIES
        targets = dct(self._errors, norm="ortho")[:, :FITTED_FREQUENCIES] * weights
        ridge, bands = BlockedRidge(design.T[..., None], self._blocks, penalties), Frequencies(targets.shape[1]).band_of
        return idct(ridge.fit(targets[:, None], self._known, bands)[0][-1], n=points, norm="ortho")

    def _whitened(self, series: Array) -> Array:
        series, season = series[-FITTED_CURVES:], self._season
        series = series - lagged(moving_mean(series, _LEVEL_RATE), 1)
        if season > 1:
            series[season:] -= seasonal_mean(series, season, _SEASON_RATE)[:-season]
        return series[1:] - _CARRIED * series[:-1]


_GAIN_RATES = (0.15, 0.03)  # they remember a week and a month of days
_SPREAD = 2.0  # their coefficients may stray so many times as far as the members'
_STRENGTH_CARRIED = 0.6  # the share of a departure that is taken to last one more curve


class EffectStrength:
    def __init__(self, effect: Array, rest: MovingCentre, turbulence: Array) -> None:
        """`effect` runs on to the curves to come, and leaves `rest`. `turbulence` is the volatility over its usual."""
        own = MovingCentre(effect[: len(rest.curves)], rest.season)
        self._effect, self._own, self._last = effect, own, own.adjusted - own.level
        left, news = _unforeseen(rest), _unforeseen(own)
        energy, products = curve_mean(news**2), curve_mean(news * left)
        # The recent slope of what was left on the effect, shrunk where the effect has lately been small.
        floor = moving_mean(energy, _GAIN_RATES[-1] / 10) / 3 + TINY
        self._gains = [(moving_mean(products, r) / (moving_mean(energy, r) + floor)).clip(-2, 2) for r in _GAIN_RATES]
        self._gains.append(np.tanh(np.log(turbulence)))

    def features(self, step: int) -> list[Array]:
        rows = np.minimum(np.arange(len(self._last)) + step, len(self._effect) - 1)
        ahead = self._effect[rows] - self._own.level - self._own.pattern_at(step)
        news = ahead - _STRENGTH_CARRIED**step * self._last
        return [_SPREAD * feature for feature in (ahead, self._last, *(news * gain for gain in self._gains))]


def _unforeseen(centre: MovingCentre) -> Array:
    return centre.adjusted - lagged(centre.level + _STRENGTH_CARRIED * (centre.adjusted - centre.level), 1)
