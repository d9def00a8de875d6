"""Fill short gaps, and mark curves with long ones as missing."""

import numpy as np
import pandas as pd

from farreg._reading.cells.numbers import Floats
from farreg._support.types import Mask


def default_max_gap(point_count: int) -> int:
    return -(-point_count // 8)


def fill_short_gaps(curves: Floats, grid: Floats, max_gap: int, joined: bool) -> Floats:
    """Interpolate runs of at most `max_gap` NaN in (n, g, d) curves.

    If the curves are `joined`, each runs on into the next and `grid` is in periods. Otherwise a gap at a
    curve's edge takes the nearest value. Nothing is filled before the first value or after the last.
    """
    filled = curves.copy()
    size = curves.shape[1]
    for channel in range(curves.shape[2]):
        line = curves[:, :, channel].ravel()
        known, gaps = np.flatnonzero(~np.isnan(line)), np.flatnonzero(np.isnan(line))
        if not len(known) or not len(gaps):
            continue
        gaps = gaps[(gaps > known[0]) & (gaps < known[-1])]
        following = np.searchsorted(known, gaps)
        before, after = known[following - 1], known[following]
        if joined:
            lengths = after - before - 1
        else:
            start = gaps // size * size
            lengths = np.minimum(after, start + size) - np.maximum(before + 1, start)
            lengths[lengths == size] = max_gap + 1
            before, after = (
                np.where(before < start, after, before),
                np.where(after >= start + size, before, after),
            )
        short = lengths <= max_gap
        gaps, before, after = gaps[short], before[short], after[short]
        here, left, right = (index // size + grid[index % size] for index in (gaps, before, after))
        share = np.divide(here - left, right - left, out=np.zeros(len(gaps)), where=after != before)
        filled[gaps // size, gaps % size, channel] = line[before] + share * (line[after] - line[before])
    return filled


def fill_shut_hours(curves: Floats, occurs: Mask) -> Floats:
    """Hours that a weekday never has repeat a neighbour, so that its other hours still make a curve."""
    filled = curves.copy()
    for own in filled.transpose(2, 0, 1) if not occurs.all() else ():
        known = ~np.isnan(own)
        # An unfinished last day is not padded beyond the hours that are still to come.
        to_come = np.arange(own.size).reshape(own.shape) > np.flatnonzero(known).max(initial=-1)
        padded = ~occurs & ~known & ~np.maximum.accumulate(to_come & occurs, axis=1)
        own[padded] = pd.DataFrame(own).ffill(axis=1).bfill(axis=1).to_numpy()[padded]
    return filled


def blank_incomplete(curves: Floats) -> Floats:
    return np.where(np.isnan(curves).any(axis=(1, 2), keepdims=True), np.nan, curves)
