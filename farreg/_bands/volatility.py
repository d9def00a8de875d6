"""The size that a stack's next errors are expected to have, by point, by recent spell and by place in the season."""

import numpy as np

from farreg._bands.calibration import ErrorScale, ratio_or_zero
from farreg._support.types import Array

_POOLED_CYCLES = 8  # a place in the season needs this many errors to have half its own size


class Volatility:
    def __init__(self, errors: Array, places: Array, season: int) -> None:
        """One-step errors `(m, points, d)` in time order, and their places in the season."""
        sizes, places = np.abs(errors), places % season
        usual = sizes.mean(axis=0)
        self._factors = np.ones((season, *usual.shape))
        for place in np.unique(places) if season > 1 else ():
            own = ratio_or_zero(sizes[places == place], usual)
            whole = ratio_or_zero(own.sum(axis=(0, 1)), len(own) * np.count_nonzero(usual, axis=0))
            whole = (len(own) * whole + _POOLED_CYCLES) / (len(own) + _POOLED_CYCLES)
            self._factors[place] = (own.sum(axis=0) + 4 * _POOLED_CYCLES * whole) / (len(own) + 4 * _POOLED_CYCLES)
        levelled = errors / self.at(places)
        self._scales = [ErrorScale(levelled[..., channel]) for channel in range(errors.shape[2])]

    def at(self, places: Array) -> Array:
        """`(places, points, d)`: how much larger than usual errors are there."""
        return self._factors[places % len(self._factors)]

    def track(self, errors: Array, places: Array) -> Array:
        """`(m + 1, points, d)`: the scale before each error and after the last, apart from the season."""
        levelled = errors / self.at(places)
        return np.stack([scale(levelled[..., channel]) for channel, scale in enumerate(self._scales)], axis=-1)
