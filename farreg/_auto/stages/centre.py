"""The moving centre: a level that follows the curves, and a pattern for each place in the season."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from farreg._auto.moving import (
    LATEST_CURVES,
    TINY,
    WILD,
    curve_mean,
    lagged,
    mean_of_seen,
    moving_mean,
    moving_median,
    seasonal_mean,
)
from farreg._support.types import Array, Mask

_LEVEL_RATE, _PATTERN_RATE = 0.2, 0.05  # they remember five curves, and twenty cycles
_VOLATILITY_RATE, _RECENT_SHARE = 0.1, 0.7  # as in a GARCH model, it reverts towards its usual value
_FADING = 0.6  # of alike curves, for each curve of age: the latest counts most
_MOST_CYCLES_AS_EVIDENCE = 8  # patterns drift, so more cycles do not tell two places further apart
_LONGEST_POOLED_SEASON = 31  # the cost of pooling places grows with their number


@dataclass(frozen=True)
class Pooling:
    """How alike the places of a season are, as Tuesdays and Wednesdays are."""

    of_means: Array  # (season, season): near 1 only where the data cannot tell their mean curves apart
    of_curves: Array  # near 1 where they differ by little beside the noise
    shrinkage: float = 0.3  # the noise over the pattern, in variance: so many cycles go into shrinking it

    @classmethod
    def of(cls, curves: Array, start: int, season: int, is_pooled: bool) -> Self:
        if not (is_pooled and 1 < season <= _LONGEST_POOLED_SEASON):
            return cls(np.eye(season), np.eye(season))
        about = _about_the_cycle(curves, season)[-LATEST_CURVES:]
        places, cycles = (start + np.arange(len(curves))[-LATEST_CURVES:]) % season, len(about) / season
        members = places == np.arange(season)[:, None]
        means = members @ about / np.maximum(members.sum(axis=1, keepdims=True), 1)
        noise = np.mean((about - means[places]) ** 2) + TINY**2
        apart = np.mean((means[:, None] - means) ** 2, axis=-1) / noise
        # Chance alone sets two means 2 / cycles apart.
        evidence = apart * min(cycles, _MOST_CYCLES_AS_EVIDENCE) / 2
        shrinkage = float(min(noise / (2 * np.mean(means**2) + TINY**2), 1))
        return cls(np.exp(-np.maximum(evidence - 1, 0)), np.exp(-2 * np.maximum(apart - 2 / cycles, 0)), shrinkage)


class MovingCentre:
    """Of a series whose first curve is at `start` on the clock. Every array is `(n, g)`."""

    def __init__(self, curves: Array, start: int, pooling: Pooling) -> None:
        self.curves, self._start, self._pooling = curves, start, pooling
        self.season = season = len(pooling.of_means)
        self.adjusted, self.pattern = curves, np.zeros_like(curves)  # `adjusted` is without the pattern
        if season > 1:
            own = seasonal_mean(_about_the_cycle(curves, season), season, _PATTERN_RATE, pooling.shrinkage)
            self.pattern = self._mean_of_alike(own, pooling.of_means, 0, np.ones(season))
            # The newest pattern holds part of the curve's own noise, and the one before is stale.
            earlier = np.concatenate([self.pattern[:season], self.pattern[:-season]])
            self.adjusted = curves - (earlier + self.pattern) / 2
        self.level = moving_mean(self.adjusted, _LEVEL_RATE)
        self._innovation_sizes = curve_mean(np.abs(self.adjusted - lagged(self.level, 1)))

    def of_other(self, curves: Array) -> "MovingCentre":
        """That of other curves on the same rows."""
        return MovingCentre(curves, self._start, self._pooling)

    def usual_innovation(self, present: Mask) -> float:
        """How far a typical curve lies from the centre before it."""
        sizes = self._innovation_sizes[1:][present[1:]][-LATEST_CURVES:]
        return max(float(np.median(sizes)), float(sizes.mean()) / 10, 1e3 * TINY)

    def volatility(self, present: Mask, usual: float) -> Array:
        """`(n, 1)`: the same lately. No single curve moves it far."""
        sizes = np.vstack([usual, self._innovation_sizes[1:]])
        sizes = np.minimum(sizes, WILD * np.maximum(lagged(moving_median(sizes, 5), 1), usual))
        return _RECENT_SHARE * mean_of_seen(sizes, present[:, None], _VOLATILITY_RATE) + (1 - _RECENT_SHARE) * usual

    def pattern_at(self, step: int) -> Array:
        """Of the curve `step` ahead of each row."""
        return lagged(self.pattern, -step % self.season)

    def alike_curves(self, step: int) -> Array:
        """The mean of two cycles' adjusted curves like the one `step` ahead. Ages are in sevenths of a long cycle."""
        ages = np.arange(2 * self.season) * min(7 / self.season, 1)
        return self._mean_of_alike(self.adjusted, self._pooling.of_curves, step, _FADING**ages)

    def _mean_of_alike(self, series: Array, likeness: Array, step: int, by_age: Array) -> Array:
        rows, season, backs = np.arange(len(series))[:, None], self.season, np.arange(len(by_age))
        backs = backs if season <= _LONGEST_POOLED_SEASON else backs[(backs + step) % season == 0]
        weights = likeness[(self._start + rows + step) % season, (self._start + rows - backs) % season]
        weights = weights * (rows >= backs) * by_age[backs] + TINY
        weights /= weights.sum(axis=1, keepdims=True)
        return (weights[:, None] @ series[(rows - backs).clip(0)])[:, 0]


def _about_the_cycle(curves: Array, season: int) -> Array:
    """Each curve less the mean of the cycle that ends with it. The first cycle's curves all get its mean."""
    sums = np.cumsum(np.concatenate([np.zeros_like(curves[:1]), curves]), axis=0)
    ends = np.arange(1, len(curves) + 1).clip(min(season, len(curves)))
    return curves - (sums[ends] - sums[(ends - season).clip(0)]) / min(season, len(curves))
