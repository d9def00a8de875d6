"""What the history rules out: values beyond a floor or a ceiling, and movement at points that stand still."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from farreg._support.types import Array, Mask

_RESTING_CELLS, _RESTING_CURVES = 5, 3
_NEVER_MOVED_CURVES, _NEVER_MOVED_CYCLES, _LONG_STILL_CURVES = 7, 5, 28


@dataclass(frozen=True)
class Bounds:
    floor: float
    ceiling: float

    @classmethod
    def of(cls, curves: Array) -> Self:
        """An extreme that the data rests on, and zero for data that has never been negative."""
        least, most = float(curves.min()), float(curves.max())
        floor = least if _rests_on(curves, least) else 0.0 if least >= 0 else -np.inf
        return cls(floor, most if _rests_on(curves, most) else np.inf)

    def after(self, curves: Array, present: Mask, origins: Array) -> tuple[Array, Array]:
        """The floor and the ceiling after each origin. One that a later curve has crossed is none."""
        below = np.cumsum(present & (curves.min(axis=1) < self.floor))[origins] > 0
        above = np.cumsum(present & (curves.max(axis=1) > self.ceiling))[origins] > 0
        return np.where(below, -np.inf, self.floor), np.where(above, np.inf, self.ceiling)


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
class Stillness:
    """Each is `(origins, steps, g)`."""

    values: Array
    expected: Mask  # the forecast is that value
    certain: Mask  # and so is its band

    @classmethod
    def of(cls, curves: Array, present: Mask, origins: Array, steps: int, season: int, is_driven: bool) -> Self:
        """Covariates can start a point again, so a series `is_driven` keeps only the points that have never moved."""
        values, runs, counts = _runs(curves, present, origins)
        certain = (runs == counts) & (counts >= _NEVER_MOVED_CURVES)
        expected = certain | ((runs >= max(_LONG_STILL_CURVES, 2 * season)) & (not is_driven))
        values, expected, certain = (np.repeat(part[:, None], steps, axis=1) for part in (values, expected, certain))
        places = (origins[:, None] + 1 + np.arange(steps)) % season
        for place in np.unique(places) if season > 1 and not is_driven else ():
            rows = np.nonzero(places == place)
            own, runs, counts = _runs(curves, present & (np.arange(len(curves)) % season == place), origins[rows[0]])
            # Rare counts are often the same at a place by chance, so this moves no band.
            found = (runs == counts) & (counts >= _NEVER_MOVED_CYCLES)
            values[rows], expected[rows] = np.where(found, own, values[rows]), expected[rows] | found
        return cls(values, expected, certain)


def _runs(curves: Array, counted: Mask, origins: Array) -> tuple[Array, Array, Array]:
    """At each origin: each point's latest value, for how many counted curves it has held, and how many there are."""
    counts = np.cumsum(counted)[origins, None]
    values = curves[counted] if counted.any() else curves[:1]
    rows, latest = np.arange(len(values))[:, None], (counts[:, 0] - 1).clip(0)
    began = np.maximum.accumulate(np.where(np.diff(values, axis=0, prepend=values[:1]) != 0, rows, 0), axis=0)
    return values[latest], counts - began[latest], counts
