"""The marginal distribution of each point to come, in the data's units.

Quantiles on the model's scale are interpolated in the normal score and transformed back. They then obey the limits that
the history shows: covariates that switch a channel off, floors and ceilings, and a fixed total.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, softmax

from farreg._forecasting.auto.cleaning import Scale
from farreg._forecasting.auto.network import SCORES, SIDE
from farreg._support.arrays import Array, Mask

NODES = np.linspace(-3.5, 3.5, 29)[:, None, None, None]  # normal scores for the mean, which leave out 0.0003
_NODE_WEIGHTS, MEDIAN = softmax(-(NODES.ravel() ** 2) / 2), np.zeros((1, 1, 1, 1))

_CURVES_FOR_A_SWITCH = 2  # one curve at a setting may be low by chance
_OFF_WITHIN = 0.05  # of the distance from the value when off to the usual value when on
_LEAST_SHARE_OFF, _MOST_SHARE_OFF_OTHERWISE = 0.9, 0.5  # they allow for stray sales, and for days without any

_RESTING_CELLS, _RESTING_CURVES = 5, 3  # fewer values at an extreme may be chance, or one stuck reading
_STILL_CURVES, _STILL_CYCLES = 7, 5  # and so may fewer curves without a change
_TOTAL_WITHIN = 2e-3  # of itself, which allows for shares that are rounded


@dataclass(frozen=True)
class Switch:
    """A covariate that switches a channel off at one setting, as a closed shop does its sales."""

    covariate: int
    setting: float  # its least or its greatest value
    off_values: Array  # what the channel was at that setting, in rising order

    def is_off(self, covariates: Array) -> Mask:
        return covariates[..., self.covariate] == self.setting


def find_switches(curves: Array, covariates: Array) -> tuple[Switch, ...]:
    """`curves` is `(n, g)` and `covariates` `(n, g, m)`, both without missing curves."""
    switches = []
    for number, covariate in enumerate(np.moveaxis(covariates, -1, 0)):
        for setting in (covariate.min(), covariate.max()):
            off = covariate == setting
            if off.any(axis=1).sum() >= _CURVES_FOR_A_SWITCH and not off.all() and _switches_off(curves, off):
                switches.append(Switch(number, float(setting), np.sort(curves[off])))
                break
    return tuple(switches)


def _switches_off(curves: Array, off: Mask) -> bool:
    """Whether the channel sits at the bottom of its range where `off`, and mostly well above that elsewhere."""
    off_value, points = np.median(curves[off]), off.any(axis=0)
    # Compared at the same points, or the hours when a channel is always low would count.
    values, on = curves[:, points], ~off[:, points]
    if not on.any() or (tolerance := _OFF_WITHIN * (values[on].mean() - off_value)) <= 0:
        return False
    peaks = values.max(axis=1, where=on, initial=-np.inf)[on.any(axis=1)]
    return bool(
        np.mean(np.abs(curves[off] - off_value) <= tolerance) >= _LEAST_SHARE_OFF
        and np.quantile(values[on], 0.02) >= off_value - tolerance
        and np.mean(peaks <= off_value + tolerance) <= _MOST_SHARE_OFF_OTHERWISE
    )


@dataclass(frozen=True)
class Bounds:
    floor: float
    ceiling: float
    still: Array  # (season, g), by phase: the value of a point that never moves; NaN at the others

    @classmethod
    def of(cls, curves: Array, positions: Array, season: int) -> Self:
        """A bound is an extreme at which values pile up, or zero for data that has never been negative."""
        least, most = float(curves.min()), float(curves.max())
        floor = least if _rests_on(curves, least) else 0.0 if least >= 0 else -np.inf
        is_still = (np.ptp(curves, axis=0) == 0) & (len(curves) >= _STILL_CURVES)
        still = np.tile(np.where(is_still, curves[0], np.nan), (season, 1))
        for phase in range(season):
            # A day that is always closed. Single points of rare counts would be the same by chance.
            in_phase = curves[positions % season == phase]
            if season > 1 and len(in_phase) >= _STILL_CYCLES and not np.ptp(in_phase):
                still[phase] = in_phase[0]
        return cls(floor, most if _rests_on(curves, most) else np.inf, still)

    def after(self, curves: Array, present: Mask, start: int, origins: Array, ahead: Array) -> tuple[Array, Array]:
        """The floors and ceilings of the rows `ahead` of each origin. A bound lapses once a curve has crossed it."""

        def holds(crossed: Mask) -> Mask:
            return ~np.logical_or.accumulate(crossed & present[:, None], axis=0)[origins, None]

        floors = np.where(holds(curves.min(axis=1, keepdims=True) < self.floor), self.floor, -np.inf)
        ceilings = np.where(holds(curves.max(axis=1, keepdims=True) > self.ceiling), self.ceiling, np.inf)
        before, later = (self.still[(start + rows) % len(self.still)] for rows in (np.arange(len(curves)), ahead))
        is_still = holds(np.abs(curves - before) > 0) & ~np.isnan(later)
        return np.where(is_still, later, floors), np.where(is_still, later, ceilings)


def _rests_on(curves: Array, extreme: float) -> bool:
    """Whether values pile up at `extreme`: twice as many as at the next value, so that rounding cannot explain it."""
    distances = np.abs(curves - extreme)
    at = distances == 0
    if at.all() or at.sum() < _RESTING_CELLS or at.any(axis=1).sum() < _RESTING_CURVES:
        return False
    # The top of a pattern that repeats exactly is no ceiling: there the series must also fall short of it.
    is_left = (at.any(axis=0) & ~at.all(axis=0)).any()
    return bool(at.sum() > 2 * np.sum(distances == distances[~at].min()) and (is_left or extreme == 0))


@dataclass(frozen=True)
class FixedTotal:
    """Shares: values that are never negative, and have the same sum in every curve."""

    axis: int | tuple[int, int]  # of curves `(g, d)`: the sum is over the points, the channels, or both
    totals: Array

    @classmethod
    def find(cls, curves: Array) -> Self | None:
        if len(curves) <= 2 or curves.min() < 0:
            return None
        for axis in (-2, -1, (-2, -1)):
            sums = curves.sum(axis=axis, keepdims=True)
            # A sum can also seem fixed because nothing in it moves much.
            limit = np.minimum(_TOTAL_WITHIN * sums[-1], np.ptp(curves, axis=0).max(axis=axis, keepdims=True) / 4)
            if (np.ptp(sums, axis=0) < limit).all():
                return cls(axis, np.median(sums, axis=0))
        return None

    def factors(self, curves: Array) -> Array:
        """The multipliers that bring these curves to the total."""
        sums = curves.sum(axis=self.axis, keepdims=True)
        return np.divide(self.totals, sums, out=np.ones(sums.shape), where=sums > 0)


def at_scores(quantiles: Array, scores: Array) -> Array:
    """Interpolate or extrapolate `quantiles` `(…, levels)` linearly, at normal scores that broadcast to `(k, …)`."""
    below = (np.searchsorted(SCORES, scores, "right") - 1).clip(0, 2 * SIDE - 1)
    shares = (scores - SCORES[below]) / np.diff(SCORES)[below]
    flat_index = np.arange(quantiles.size // len(SCORES)).reshape(quantiles.shape[:-1]) * len(SCORES) + below
    low, high = quantiles.take(flat_index), quantiles.take(flat_index + 1)
    return low + shares * (high - low)


def scores_of(quantiles: Array, values: Array) -> Array:
    """The inverse of `at_scores`."""
    below = (np.sum(quantiles <= values[..., None], axis=-1) - 1).clip(0, 2 * SIDE - 1)
    low, high = (np.take_along_axis(quantiles, below[..., None] + side, axis=-1)[..., 0] for side in (0, 1))
    return SCORES[below] + (values - low) / (high - low) * np.diff(SCORES)[below]


@dataclass(frozen=True)
class ChannelMarginals:
    """The marginal distributions of one channel. Arrays are `(origins, steps, g)`, or broadcast to that."""

    scale: Scale
    floors: Array
    ceilings: Array
    switched: tuple[tuple[Mask, Array], ...]  # where a switch is off, and the channel's values when it was
    medians: Array  # on the scale
    quantiles: Array  # about them, with a last axis of levels
    smoothed: Array  # the last axis has the weight of a mean that needs no quantiles, and that mean

    def at(self, scores: Array) -> Array:
        """The values at normal scores that broadcast to `(k, origins, steps, g)`."""
        values = self.scale.back(self.medians + at_scores(self.quantiles, scores))
        for is_off, off_values in self.switched:
            values = np.where(is_off, np.interp(ndtr(scores), np.linspace(0, 1, len(off_values)), off_values), values)
        return values.clip(self.floors, self.ceilings)

    def nodes(self, scores: Array) -> Array:
        """The values at the mean's nodes, shifted so that their mean moves towards the `smoothed` one."""
        values, (weights, means) = self.at(scores), np.moveaxis(self.smoothed, -1, 0)
        for is_off, _ in self.switched:
            weights = weights * ~is_off
        own = np.tensordot(_NODE_WEIGHTS, values, 1)
        # The smoothed mean knows nothing of a partly seen curve, so it is compared with the mean before that.
        before = own if np.array_equal(scores, NODES) else np.tensordot(_NODE_WEIGHTS, self.at(NODES), 1)
        shifts = weights * (means.clip(self.floors, self.ceilings) - before)
        return values + shifts.clip(self.floors - own, self.ceilings - own)


def split_mean(values: Array) -> tuple[Array, Array]:
    """The values at the scores, and the mean, from what `Marginals.at` gives `with_mean`."""
    means = np.tensordot(_NODE_WEIGHTS, nodes := values[-len(NODES) :], 1)
    return values[: -len(NODES)], means * (np.abs(means) > 1e-12 * np.abs(nodes).max(axis=0))  # a floor of 0 is exact


@dataclass(frozen=True)
class Marginals:
    channels: list[ChannelMarginals]
    total: FixedTotal | None

    def at(self, scores: Array, with_mean: bool, centres: Array | float = 0.0, spreads: Array | float = 1.0) -> Array:
        """`(k, origins, steps, g, d)`: the values at normal scores that broadcast to `(k, steps, g, d)`.

        `with_mean` appends the mean's nodes. `centres` and `spreads` move all scores, as a partly seen curve does.
        """
        values = self._by_channel(ChannelMarginals.at, centres + spreads * scores)
        if with_mean:
            values = np.concatenate([values, self._by_channel(ChannelMarginals.nodes, centres + spreads * NODES)])
        if self.total is None:
            return values
        return values * self.total.factors(self._by_channel(ChannelMarginals.at, MEDIAN))

    def _by_channel(self, read: Callable[[ChannelMarginals, Array], Array], scores: Array) -> Array:
        parts = [read(channel, scores[:, None, ..., j % scores.shape[3]]) for j, channel in enumerate(self.channels)]
        return np.stack(parts, axis=-1)
