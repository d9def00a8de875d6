"""Spikes: values far from the three curves before them, and from the same place in the last three seasons."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from farreg._auto.moving import TINY, lagged, median_of_three, moving_median
from farreg._support.types import Array, Mask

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
