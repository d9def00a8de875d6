"""Stand-ins for the cells that were not seen, from the curves before them."""

import numpy as np

from farreg._auto.moving import mean_of_seen
from farreg._support.types import Array, Mask


def filled(curves: Array, seen: Mask, season: int) -> Array:
    """A quickly moving level plus the season's pattern. A point that was never seen keeps the value it has."""
    if seen.all():
        return curves
    pattern = np.zeros_like(curves)
    if season > 1:
        about = curves - mean_of_seen(curves, seen, 0.1)
        for place in range(min(season, len(curves))):
            pattern[place::season] = mean_of_seen(about[place::season], seen[place::season], 0.2)
    guesses = mean_of_seen(curves - pattern, seen, 0.6) + pattern
    return np.where(seen | ~np.logical_or.accumulate(seen, axis=0), curves, guesses)
