"""Cells that were not seen or say nothing, and their stand-ins from the curves before them."""

import numpy as np

from farreg._auto.moving import mean_of_seen
from farreg._support.types import Array, Mask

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
