"""What members know at a batch of origins, and how it moves on by one curve."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from farreg._stack.smoothing import moving_level
from farreg._support.types import Array

FAST, SLOW = 0.3, 0.05  # how much of each new curve the two moving levels take in
_CYCLE_RATE = 0.3


@dataclass(frozen=True)
class Past:
    """Arrays are `(origins, g, d)`, and measured from the baseline."""

    lags: tuple[Array, ...]  # the latest first
    fast: Array
    slow: Array
    cycle: tuple[Array, ...]  # how far each place in the season has lately been from `fast`; the next place first
    places: Array  # (origins,): the next curve's place in the season

    @classmethod
    def of(cls, series: Array, origins: Array, depth: int, season: int, start: int = 0) -> Self:
        """An origin is the first row to forecast. Lags before the series repeat its first curve."""
        series = series[: origins.max()]
        lags = tuple(series[np.maximum(origins - lag, 0)] for lag in range(1, depth + 1))
        fast = moving_level(series, FAST)
        slow, cycle = _unbiased_level(series, SLOW), _cycle(series - fast[:-1], origins, season)
        return cls(lags, fast[origins], slow[origins], cycle, (start + origins) % season)

    def advanced(self, curves: Array) -> Self:
        cycle = self.cycle and (*self.cycle[1:], self.cycle[0] + _CYCLE_RATE * (curves - self.fast - self.cycle[0]))
        fast, slow = self.fast + FAST * (curves - self.fast), self.slow + SLOW * (curves - self.slow)
        return type(self)((curves, *self.lags[:-1]), fast, slow, cycle, (self.places + 1) % max(len(cycle), 1))

    def of_channels(self, channels: slice) -> Self:
        return self._cut(slice(None), channels)

    def of_origins(self, origins: slice) -> Self:
        return self._cut(origins, slice(None))

    def _cut(self, origins: slice, channels: slice) -> Self:
        part = origins, slice(None), channels
        lags, cycle = (tuple(curves[part] for curves in parts) for parts in (self.lags, self.cycle))
        return type(self)(lags, self.fast[part], self.slow[part], cycle, self.places[origins])


def _unbiased_level(series: Array, rate: float) -> Array:
    """A slow level would remember its start for long, so it weighs only the curves that there are."""
    weights = 1 - (1 - rate) ** np.arange(len(series) + 1).clip(1)
    return moving_level(series, rate, np.zeros(1)) / weights[:, None, None]


def _cycle(deviations: Array, origins: Array, season: int) -> tuple[Array, ...]:
    if season == 1:
        return ()
    whole = np.pad(deviations, ((0, -len(deviations) % season), (0, 0), (0, 0)))
    by_row = moving_level(whole.reshape(-1, season, *whole.shape[1:]), _CYCLE_RATE, np.zeros(1))
    by_row = by_row.reshape(-1, *whole.shape[1:])
    return tuple(by_row[origins + ahead] for ahead in range(season))
