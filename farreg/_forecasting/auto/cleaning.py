"""Cells that were not seen or say nothing, and their stand-ins from the curves before them.

Spikes: values far from the three curves before them, and from the same place in the last three seasons.

Covariates that switch a channel off, as a closed shop does its sales.

What the history rules out: values beyond a floor or a ceiling, a change at points that never move, or of a total.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from farreg._forecasting.auto.moving import TINY, lagged, mean_of_seen, median_of_three, moving_median
from farreg._support.arrays import Array, Mask

_DORMANT_CURVES, _CURVES_SINCE = 5, 3  # a shorter spell is a holiday, and fewer curves since may be a stray reading
_QUICK_RATE, _SLOW_RATE = 0.6, 0.15  # a stand-in follows the last curves, and the pattern several cycles
_ACTIVE_SHARE = 1 / 3  # of the other values must differ from the flat one: rare counts lie flat by chance


def dormant_spell(curves: Array, places: Array) -> range:
    """The `places` of the one spell in which a series lay flat, as before a launch or while a sensor was off.

    It says nothing about the curves since. There is none if such spells recur, or if the series ends in one.
    """
    is_flat = np.append(False, np.all(curves[1:] == curves[:-1, :1], axis=1) & (np.ptp(curves[:-1], axis=1) == 0))
    edges = np.flatnonzero(np.diff(is_flat, append=False)).reshape(-1, 2)
    spells = edges[np.diff(edges)[:, 0] + 1 >= _DORMANT_CURVES]
    if len(spells) != 1 or len(curves) - 1 - (last := spells[0, 1]) < _CURVES_SINCE:
        return range(0)
    is_active = np.mean(curves[last + 1 :] != curves[last, 0]) > _ACTIVE_SHARE
    return range(places[spells[0, 0]], places[last] + 1) if is_active else range(0)


def filled(curves: Array, seen: Mask, season: int) -> Array:
    """A quickly moving level plus the season's pattern. A point that was never seen keeps the value it has."""
    if seen.all():
        return curves
    pattern = np.zeros_like(curves)
    if season > 1:
        about = curves - mean_of_seen(curves, seen, _SLOW_RATE)
        for place in range(min(season, len(curves))):
            pattern[place::season] = mean_of_seen(about[place::season], seen[place::season], _SLOW_RATE)
    guesses = mean_of_seen(curves - pattern, seen, _QUICK_RATE) + pattern
    return np.where(seen | ~np.logical_or.accumulate(seen, axis=0), curves, guesses)


# The limit is a multiple of a curve's largest jump, at a quantile low enough that spikes do not move it.
_QUANTILE, _QUANTILE_IF_FREQUENT, _FREQUENT_FACTOR = 0.9, 0.6, 8.0
# The multiple is larger where large jumps tend to last, as in a random walk, since damping one then does harm.
_LASTING_SHARES, _MULTIPLES = (0.6, 0.95), (2.0, 4.0)
_RECENT = 5  # it rises once most of this many curves have jumped further
_FEWEST_JUMPS = 5  # fewer cannot say what is usual
CONFIRMING = 3  # so many curves in a row make a change of level


@dataclass(frozen=True)
class Spikes:
    pattern: Array  # (season, g): what the season explains is no spike
    usual_jump: float
    multiple: float

    @classmethod
    def fit(cls, curves: Array, present: Mask, start: int, season: int) -> Self:
        pattern = np.zeros((season, curves.shape[1]))
        if season > 1:
            cycles = curves[len(curves) % season :].reshape(-1, season, curves.shape[1])
            pattern = np.median(cycles - np.median(cycles, axis=1, keepdims=True), axis=0)
            pattern = np.roll(pattern, start + len(curves), axis=0)
        jumps = cls(pattern, 0.0, 0.0)._jumps(curves, start)
        sizes = np.abs(jumps[present]).max(axis=1)
        # Curves that stand still say nothing about how far a moving one goes, unless hardly any move.
        sizes = sizes[sizes > TINY] if np.sum(sizes > TINY) >= _FEWEST_JUMPS else sizes
        lower, upper = np.quantile(sizes, [_QUANTILE_IF_FREQUENT, _QUANTILE], method="lower")
        usual = 2 * lower if upper > _FREQUENT_FACTOR * lower else upper
        multiple = np.interp(_lasting_share(curves, jumps), _LASTING_SHARES, _MULTIPLES)
        return cls(pattern, float(usual) if len(curves) >= _FEWEST_JUMPS else np.inf, float(multiple))

    @property
    def limit(self) -> float:
        return max(self.multiple * self.usual_jump, TINY)

    def damped(self, curves: Array, start: int) -> tuple[Array, Array]:
        """A jump J beyond the limit L becomes L²/J: the further out a value is, the less of it is believed.

        Returns the curves, and each one's limit `(n, 1)`.
        """
        jumps = self._jumps(curves, start)
        sizes = np.abs(jumps).max(axis=1, keepdims=True)
        recent = moving_median(np.concatenate([np.zeros((_RECENT, 1)), sizes]), _RECENT)[_RECENT - 1 : -1]
        limits = np.maximum(self.limit, self.multiple * recent)
        if (sizes <= limits).all():
            return curves, limits
        return curves - jumps * (1 - (limits / np.maximum(np.abs(jumps), limits)) ** 2), limits

    def outliers(self, curves: Array, start: int) -> Mask:
        """The values that damping more than halves, unless later curves show them to be a change of level."""
        jumps = self._jumps(curves, start)
        found = 2 * np.abs(curves - self.damped(curves, start)[0]) > np.abs(jumps) + TINY
        rows, points = np.nonzero(found)
        near = rows[:, None] + np.arange(1 - CONFIRMING, CONFIRMING)
        partway = (curves - 0.7 * jumps)[rows, points, None]
        beyond = (curves[near.clip(0, len(curves) - 1), points[:, None]] - partway) * jumps[rows, points, None] > 0
        beyond &= (near >= 0) & (near < len(curves))
        runs = np.lib.stride_tricks.sliding_window_view(beyond, CONFIRMING, axis=1)
        found[rows, points] = ~np.any(np.all(runs, axis=2), axis=1)
        return found

    def _jumps(self, curves: Array, start: int) -> Array:
        """How far each value lies outside the range of the medians that it is compared with."""
        season = len(self.pattern)
        pattern = self.pattern[(start + np.arange(len(curves))) % season]
        low = high = _median_before(curves - pattern, 1) + pattern
        if season > 1:
            is_early = np.arange(len(curves))[:, None] < CONFIRMING * season
            for other in (_median_before(curves, 1), np.where(is_early, low, _median_before(curves, season))):
                low, high = np.minimum(low, other), np.maximum(high, other)
        return curves - curves.clip(low, high)


def _median_before(curves: Array, stride: int) -> Array:
    """The first three rows, which lack three before them, get their own median."""
    medians = median_of_three(*(lagged(curves, stride * back) for back in (1, 2, 3)))
    medians[:CONFIRMING] = np.median(curves[:CONFIRMING], axis=0)
    return medians


def _lasting_share(curves: Array, jumps: Array) -> float:
    """How much of a large jump is typically still there one curve later."""
    large = np.abs(jumps[:-1]) > max(np.quantile(np.abs(jumps), _QUANTILE), TINY)
    return float(np.median(1 + np.diff(curves, axis=0)[large] / jumps[:-1][large])) if large.any() else 0.0


_FEWEST_CURVES = 2  # one curve at a setting may be low by chance
_OFF_WITHIN = 0.05  # of the distance from the value when off to the usual value when on
_LEAST_SHARE_OFF, _MOST_SHARE_OFF_OTHERWISE = 0.9, 0.5  # they allow for stray sales, and for days without any


@dataclass(frozen=True)
class Switch:
    covariate: int
    setting: float  # its least or its greatest value
    off_values: Array  # what the channel was at that setting, in rising order

    def is_off(self, covariates: Array) -> Mask:
        return covariates[..., self.covariate] == self.setting


def find_switches(curves: Array, covariates: Array) -> tuple[Switch, ...]:
    """`curves` is `(n, g)` and `covariates` `(n, g, m)`, both without missing curves."""
    found = []
    for number, covariate in enumerate(np.moveaxis(covariates, -1, 0)):
        for setting in (covariate.min(), covariate.max()):
            off = covariate == setting
            if off.any(axis=1).sum() >= _FEWEST_CURVES and not off.all() and _switches_off(curves, off):
                found.append(Switch(number, float(setting), np.sort(curves[off])))
                break
    return tuple(found)


def _switches_off(curves: Array, off: Mask) -> bool:
    """The channel is then at one value, at the bottom of its range, and otherwise mostly well above it."""
    rest, points = np.median(curves[off]), off.any(axis=0)
    # Compared at the same points, or the hours when a channel is always low would count.
    values, on = curves[:, points], ~off[:, points]
    if not on.any() or (tolerance := _OFF_WITHIN * (values[on].mean() - rest)) <= 0:
        return False
    peaks = values.max(axis=1, where=on, initial=-np.inf)[on.any(axis=1)]
    return bool(
        np.mean(np.abs(curves[off] - rest) <= tolerance) >= _LEAST_SHARE_OFF
        and np.quantile(values[on], 0.02) >= rest - tolerance
        and np.mean(peaks <= rest + tolerance) <= _MOST_SHARE_OFF_OTHERWISE
    )


_RESTING_CELLS, _RESTING_CURVES = 5, 3  # fewer values at an extreme may be chance, or one stuck reading
_STILL_CURVES, _STILL_CYCLES = 7, 5  # and so may fewer curves without a change
_TOTAL_WITHIN = 2e-3  # of itself, which allows for shares that are rounded


@dataclass(frozen=True)
class Bounds:
    floor: float
    ceiling: float
    still: Array  # (season, g), by place on the clock: the value of a point that never moves; NaN at the others

    @classmethod
    def of(cls, curves: Array, places: Array, season: int) -> Self:
        """An extreme that the data rests on, and zero for data that has never been negative."""
        least, most = float(curves.min()), float(curves.max())
        floor = least if _rests_on(curves, least) else 0.0 if least >= 0 else -np.inf
        is_still = (np.ptp(curves, axis=0) == 0) & (len(curves) >= _STILL_CURVES)
        still = np.tile(np.where(is_still, curves[0], np.nan), (season, 1))
        for place in range(season) if season > 1 else ():
            # A day that is always closed. Single points of rare counts would be the same by chance.
            if len(own := curves[places % season == place]) >= _STILL_CYCLES and not np.ptp(own):
                still[place] = own[0]
        return cls(floor, most if _rests_on(curves, most) else np.inf, still)

    def after(self, curves: Array, present: Mask, start: int, origins: Array, ahead: Array) -> tuple[Array, Array]:
        """The floors and ceilings of the rows `ahead` of each origin. One that a later curve has crossed is none."""

        def holds(crossed: Mask) -> Mask:
            return ~np.logical_or.accumulate(crossed & present[:, None], axis=0)[origins, None]

        floors = np.where(holds(curves.min(axis=1, keepdims=True) < self.floor), self.floor, -np.inf)
        ceilings = np.where(holds(curves.max(axis=1, keepdims=True) > self.ceiling), self.ceiling, np.inf)
        before, later = (self.still[(start + rows) % len(self.still)] for rows in (np.arange(len(curves)), ahead))
        is_still = holds(np.abs(curves - before) > 0) & ~np.isnan(later)
        return np.where(is_still, later, floors), np.where(is_still, later, ceilings)


def _rests_on(curves: Array, extreme: float) -> bool:
    """Values pile up there. Rounded values meet their extreme again by chance, but its neighbour more often."""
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
        for axis in (-2, -1, (-2, -1)) if len(curves) > 2 and curves.min() >= 0 else ():
            sums = curves.sum(axis=axis, keepdims=True)
            # A sum can also seem fixed because nothing in it moves much.
            limit = np.minimum(_TOTAL_WITHIN * sums[-1], np.ptp(curves, axis=0).max(axis=axis, keepdims=True) / 4)
            if (np.ptp(sums, axis=0) < limit).all():
                return cls(axis, np.median(sums, axis=0))
        return None

    def factors(self, curves: Array) -> Array:
        """What brings these curves to the total."""
        sums = curves.sum(axis=self.axis, keepdims=True)
        return np.divide(self.totals, sums, out=np.ones(sums.shape), where=sums > 0)
