"""The moving centre: a level that follows the curves, and a pattern for each place in the season."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from farreg._auto.moving import TINY, lagged, moving_mean, seasonal_mean
from farreg._support.types import Array

LEVEL_RATE = 0.2
_PATTERN_RATE, _QUICK_PATTERN_RATE = 0.05, 0.3
_LATEST_CURVES, _MOST_CYCLES_AS_EVIDENCE = 400, 8
LONGEST_POOLED_SEASON = 31  # the cost of pooling places grows with their number


@dataclass(frozen=True)
class Likeness:
    """How alike the places of a season are, as Tuesdays and Wednesdays are."""

    pooling: Array  # (season, season), for their mean curves: near 1 only where the data cannot tell them apart
    kinship: Array  # for single curves: near 1 where they differ by little beside the noise
    doubt: float = 0.3  # the noise over the pattern, in variance: so many cycles go into shrinking it

    @classmethod
    def of(cls, curves: Array, start: int, season: int) -> Self:
        if not 1 < season <= LONGEST_POOLED_SEASON:
            return cls(np.eye(season), np.eye(season))
        about = _about_the_cycle(curves, season)[-_LATEST_CURVES:]
        places, cycles = (start + np.arange(len(curves))[-_LATEST_CURVES:]) % season, len(about) / season
        members = places == np.arange(season)[:, None]
        means = members @ about / np.maximum(members.sum(axis=1, keepdims=True), 1)
        noise = np.mean((about - means[places]) ** 2) + TINY**2
        apart = np.mean((means[:, None] - means) ** 2, axis=-1) / noise
        evidence = apart * min(cycles, _MOST_CYCLES_AS_EVIDENCE) / 2
        doubt = float(min(noise / (2 * np.mean(means**2) + TINY**2), 1))
        return cls(np.exp(-np.maximum(evidence - 1, 0)), np.exp(-2 * np.maximum(apart - 2 / cycles, 0)), doubt)


class MovingCentre:
    """Of a series whose first curve is at `start` on the clock. Every array is `(n, g)`."""

    def __init__(self, curves: Array, start: int, likeness: Likeness) -> None:
        self.curves, self._start, self._likeness = curves, start, likeness
        self.season = season = len(likeness.pooling)
        self.plain, self.pattern = curves, np.zeros_like(curves)  # `plain` is without the pattern
        if season > 1:
            about = _about_the_cycle(curves, season)
            self.own_pattern = seasonal_mean(about, season, _PATTERN_RATE, likeness.doubt)
            self.quick_pattern = seasonal_mean(about, season, _QUICK_PATTERN_RATE, likeness.doubt)
            self.pattern = self._mean_of_alike(self.own_pattern, likeness.pooling, 0, np.ones((1, season)))[0]
            # The newest pattern holds part of the curve's own noise, and the one before is stale.
            earlier = np.concatenate([self.pattern[:season], self.pattern[:-season]])
            self.plain = curves - (earlier + self.pattern) / 2
        self.level = moving_mean(self.plain, LEVEL_RATE)
        self.last = self.plain - self.level
        self.surprise = self.plain - lagged(self.level, 1)

    def at(self, step: int) -> Array:
        """The centre of the curve `step` ahead of each row."""
        return self.level + self.same_place(self.pattern, step) if self.season > 1 else self.level

    def same_place(self, series: Array, step: int) -> Array:
        """The latest row whose place in the season is that of the curve `step` ahead."""
        return lagged(series, -step % self.season)

    def kin(self, step: int, fadings: Array) -> Array:
        """For each fading, about the level: the mean of two seasons' curves like the one `step` ahead."""
        ages = fadings[:, None] ** (np.arange(2 * self.season) * min(7 / self.season, 1))
        return self._mean_of_alike(self.plain, self._likeness.kinship, step, ages) - self.level

    def _mean_of_alike(self, series: Array, likeness: Array, step: int, ages: Array) -> Array:
        rows, season = np.arange(len(series))[:, None], self.season
        backs = np.arange(ages.shape[1])
        backs = backs if season <= LONGEST_POOLED_SEASON else backs[(backs + step) % season == 0]
        weights = likeness[(self._start + rows + step) % season, (self._start + rows - backs) % season]
        weights = (weights * (rows >= backs))[:, None] * ages[:, backs] + 1e-12
        weights /= weights.sum(axis=2, keepdims=True)
        return (weights @ series[(rows - backs).clip(0)]).swapaxes(0, 1)


def _about_the_cycle(curves: Array, season: int) -> Array:
    """Each curve less the mean of the cycle that ends with it. The first cycle's curves all get its mean."""
    sums = np.cumsum(np.concatenate([np.zeros_like(curves[:1]), curves]), axis=0)
    ends = np.arange(1, len(curves) + 1).clip(min(season, len(curves)))
    return curves - (sums[ends] - sums[(ends - season).clip(0)]) / min(season, len(curves))
