"""Prediction bands, quantiles and paths for every estimator, from one distribution of its held-out forecast errors."""

import math
import warnings
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri, stdtrit

from farreg._data.training import Request
from farreg._support.arrays import Array, Mask, ratio_or_zero
from farreg._support.ridge import ridge_coefficients

# The typical error at each point is remembered for about 30 curves, a spell of large errors for about 3.
_SLOW_MEMORY, _FAST_MEMORY = 0.97, 0.65
_SPELL_WEIGHTS = (0.0, 0.2, 0.4, 0.6, 0.8)
# A point that was long exact, such as solar power at dawn, must not get a scale of nearly zero.
_LEAST_SHARE_OF_MEAN_SCALE = 0.05
FEWEST_ERRORS = 3
# Against the other m − 1 errors alone, a ratio s is s(m − 1)/(m − s). This floor keeps one huge error finite.
_LEAST_SHARE_OF_OTHERS = 0.1
# A conformal bound reads the level L at L(1 + 1/m). Pooled points give more errors, but they move together.
_POOLED_ALLOWANCE = 0.5
_DEVIATION_PER_MEAN_SIZE = math.sqrt(math.pi / 2)  # of Gaussian errors
_FOLDS = 10


def _moving_level(series: Array, rate: float, start: Array) -> Array:
    """`(n + 1, ...)`: the exponentially weighted mean of the rows before each row, and of all. It holds over NaN."""
    start = np.broadcast_to(start, (1, *series.shape[1:]))
    if (unseen := np.isnan(series)).any():
        packed = np.take_along_axis(np.nan_to_num(series), np.argsort(unseen, axis=0, kind="stable"), axis=0)
        return np.concatenate([start, np.take_along_axis(_moving_level(packed, rate, start), np.cumsum(~unseen, 0), 0)])
    return np.concatenate([start, lfilter([rate], [1, rate - 1], series, axis=0, zi=(1 - rate) * start)[0]])


class ErrorScale:
    """Tracks the size of one-step errors: slowly at each point, and quickly for the whole curve."""

    def __init__(self, errors: Array) -> None:
        """`errors` `(m, points)` are in time order, and NaN at holes."""
        sizes, seen = np.nan_to_num(np.abs(errors)), ~np.isnan(errors)
        weights = _SLOW_MEMORY ** np.arange(len(sizes))
        self._start = ratio_or_zero(weights @ sizes, weights @ seen)
        self._floor = _LEAST_SHARE_OF_MEAN_SCALE * ratio_or_zero(sizes.sum(axis=0), seen.sum(axis=0))
        slow, spell = self._track(np.abs(errors))
        relative = ratio_or_zero(sizes, slow[:-1]).sum(axis=1) / seen.sum(axis=1)

        def laplace_loss(weight: float) -> float:
            factor = 1 + weight * (spell[:-1] - 1)
            return float(np.sum(np.log(factor) + relative / factor))

        self._spell_weight = min(_SPELL_WEIGHTS, key=laplace_loss)

    def __call__(self, errors: Array) -> Array:
        """`(m + 1, points)`: the scale expected before each error, and after the last."""
        slow, spell = self._track(np.abs(errors))
        return slow * (1 + self._spell_weight * (spell - 1))[:, None]

    def _track(self, sizes: Array) -> tuple[Array, Array]:
        slow = np.maximum(_moving_level(sizes, 1 - _SLOW_MEMORY, self._start), self._floor)
        counts = ~np.isnan(sizes) @ (1 * (self._floor > 0))
        relative = np.nansum(ratio_or_zero(sizes, slow[:-1]), axis=1) / counts.clip(1)
        return slow, _moving_level(relative, 1 - _FAST_MEMORY, np.ones(1))


class StepErrors:
    """The sizes of the held-out errors at one step, in units of the one-step scale."""

    def __init__(self, errors: Array, scales: Array) -> None:
        """`errors` `(m, points)` is NaN where there was no truth; `scales` were known at each origin."""
        known = ~np.isnan(errors).all(axis=1)
        seen = ~np.isnan(errors[known])
        counts = seen.sum(axis=0)
        self.count, self.fewest = int(np.median(counts)), int(counts.min())  # of errors at a point
        self.is_usable = self.fewest >= FEWEST_ERRORS
        sizes = np.where(seen, ratio_or_zero(np.abs(errors[known]), scales[known]), np.nan)
        self._shape = np.nansum(sizes, axis=0) / counts.clip(1)
        scores, counts = sizes[:, self._shape > 0] / self._shape[self._shape > 0], counts[self._shape > 0]
        # Each error is part of its own divisor, which hides large ones; measure it against the others alone.
        self._scores = scores * (counts - 1) / np.maximum(counts - scores, _LEAST_SHARE_OF_OTHERS * counts)

    @cached_property
    def _pooled(self) -> Array:
        return np.sort(self._scores[~np.isnan(self._scores)])

    def is_too_few_for(self, level: float | Array) -> Array:
        return np.logical_and(self._scores.size > 0, self.count < errors_needed(level))

    def pointwise(self, level: float | Array) -> Array:
        """The half-width that holds each point with probability `level`."""
        if not self._scores.size:
            return self._shape * level
        scores = self._pooled
        ranks = np.asarray(level) * (1 + _POOLED_ALLOWANCE / self.count) * (len(scores) - 1)
        factors, beyond = np.array(np.interp(ranks, np.arange(len(scores)), scores)), self.is_too_few_for(level)
        factors[beyond] = self._gaussian((1 - np.asarray(level)[beyond]) / 2)
        return self._shape * factors

    def simultaneous(self, level: float) -> Array:
        if not self._scores.size:
            return self._shape
        bound = None if self.is_too_few_for(level) else whole_curve_bound(self._scores, level)
        return self._shape * (self._gaussian((1 - level) / 2 / self._scores.shape[1]) if bound is None else bound)

    def _gaussian(self, tail: float | Array) -> Array:
        inflation = _DEVIATION_PER_MEAN_SIZE * math.sqrt(1 + 1 / self.count)
        return inflation * stdtrit(max(self.count - 1, 1), 1 - tail)


def errors_needed(level: float | Array) -> Array:
    """The fewest past errors whose largest is a conformal bound at this level."""
    return np.ceil(level / (1 - level) - 1e-9)


def whole_curve_bound(scores: Array, level: float) -> float | None:
    """What all scores of a further curve stay under, from those of past curves `(m, points)`; None if too few.

    NaN is unseen. The seen part of a curve stays within a band more often than the whole, so its level is raised.
    """
    seen = ~np.isnan(scores)
    if not seen.any():
        return None
    rows = seen.any(axis=1)
    level **= seen[rows][:, seen.any(axis=0)].mean()
    if rows.sum() < errors_needed(level):
        return None
    return float(np.sort(np.nanmax(scores[rows], axis=1))[math.ceil(level * (rows.sum() + 1) - 1e-9) - 1])


def require_errors(steps: list[StepErrors], level: float) -> None:
    """Refuse a band at a step that has hardly any errors, and warn of one that has too few for its level."""
    for step, errors in enumerate(steps):
        if not errors.is_usable:
            raise ValueError(
                f"Too few curves for an interval {step + 1} step(s) ahead: only {errors.fewest} past errors "
                "can be measured. Give more curves or fewer missing values, or ask for fewer steps."
            )
    if scarce := [errors.count for errors in steps if errors.is_too_few_for(level)]:
        warnings.warn(
            f"Too few curves to calibrate a {100 * level:g}% band: it needs {errors_needed(level):.0f} past errors and "
            f"has {min(scarce)}. This band assumes Gaussian errors instead. Give more curves or a lower level.",
            stacklevel=4,
        )


def complete(past: Array, errors: Array, seen: Mask) -> Array:
    """`errors` with their unseen points predicted from the seen ones, by ridge regression on `past` errors."""
    units = np.sqrt(np.mean(past**2, axis=(0, 1)))
    units = np.broadcast_to(np.where(units > 0, units, 1), seen.shape)
    coefficients = ridge_coefficients((past / units)[:, seen], (past / units)[:, ~seen])
    completed = errors.copy()
    completed[:, ~seen] = (errors[:, seen] / units[seen]) @ coefficients * units[~seen]
    return completed


def held_out_completions(errors: Array, seen: Mask) -> Array:
    """Each of the errors `(m, g, d)` completed from the others; zero where it is NaN."""
    completed, usable = np.zeros_like(errors), ~np.isnan(errors[:, 0, 0])
    for rows in np.array_split(np.flatnonzero(usable), _FOLDS):
        others = usable.copy()
        others[rows] = False
        completed[rows] = complete(errors[others], errors[rows], seen)
    return completed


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


def quantiles(errors: HeldOutErrors, request: Request, forecast: Array, levels: Array) -> Array:
    return errors.distribution(request, forecast, widest_band(levels)).at(ndtri(levels)[:, None, None, None])


def widest_band(levels: Array) -> float:
    """The level of the band that reaches the outermost of these quantiles."""
    return round(float(np.abs(2 * levels - 1).max(initial=0)), 12)
