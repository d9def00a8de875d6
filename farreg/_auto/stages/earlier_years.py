"""Forecasts from the same time of earlier years, moved by how far this year has lately stood from each."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from farreg._auto.moving import mean_of_seen
from farreg._support.types import Array, Mask

_MOST_YEARS = 6  # more cost time, and are less like this one
_WEEKS_IN_A_YEAR = 365.25 / 7
# For each member: over how many days to either side it smooths, and how many it remembers of this year's offset.
SPANS = {"last year": (3, 10), "earlier years": (10, 120)}


class EarlierYears:
    def __init__(self, dates: Array, curves: Array, member: str) -> None:
        """`dates` has the first day of each of the `curves`, and of those to come."""
        apart, (reach, memory) = int(np.median(np.diff(dates).astype(int))), SPANS[member]
        count = int(np.clip((dates[-1] - dates[0]).astype(int) // 364, 1, _MOST_YEARS))
        wanted = dates - 7 * np.round(np.arange(1, count + 1) * _WEEKS_IN_A_YEAR).astype(int)[:, None]
        self._rows, self._reach = np.searchsorted(dates, wanted, "right") - 1, reach // apart
        self._smooth = uniform_filter1d(curves, 2 * self._reach + 1, axis=0, mode="nearest")
        self._offsets = [
            mean_of_seen(curves - self._smooth[rows], rows[:, None] >= 0, apart / (apart + memory))
            for rows in self._rows[:, : len(curves)]
        ]

    def forecasts(self, origins: Array, steps: Array | int) -> tuple[Array, Mask]:
        """The mean over the years that each origin has seen, and whether there is one. The two arguments broadcast."""
        rows = self._rows[:, np.minimum(origins + steps, self._rows.shape[1] - 1)]
        usable = (rows >= 0) & (rows <= origins)
        # The smoothing must not reach past the origin.
        years = zip(np.minimum(rows, origins - self._reach).clip(0), usable, self._offsets, strict=True)
        total = sum((self._smooth[own] + offsets[origins]) * is_seen[..., None] for own, is_seen, offsets in years)
        return total / np.maximum(usable.sum(axis=0), 1)[..., None], usable.any(axis=0)
