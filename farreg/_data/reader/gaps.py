"""Fill short gaps, and mark curves with long ones as missing.

Channels that end, or begin, at different times. Curves of them all would lose what the others have.
"""

import numpy as np
import pandas as pd

from farreg._data.reader.cells import Floats
from farreg._data.reader.options import Options
from farreg._data.time.timeline import Timeline
from farreg._support.arrays import Mask
from farreg._support.text import counted, quoted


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


# A channel has stopped for good if it lacks this many last periods, or this share of them. Otherwise it is late.
_DEAD_PERIODS, _DEAD_SHARE = 28, 0.25
_FEW_CURVES = 21


def group_by_span(
    seen: Mask, names: tuple[str, ...], timeline: Timeline, options: Options, notes: list[str]
) -> list[list[int]]:
    """Group the channels of (n, g, d) values that can share curves, the latest first. Dead ones are in no group."""
    size, flat = seen.shape[1], seen.reshape(-1, seen.shape[2])
    firsts, lasts = flat.argmax(axis=0), len(flat) - 1 - flat[::-1].argmax(axis=0)
    latest, span = lasts.max() // size, lasts.max() // size - firsts.min() // size + 1
    groups: list[list[int]] = []
    curves = (lasts - firsts + 1) // size
    new = (curves < _FEW_CURVES) & (curves < span / 4) & (span >= _FEW_CURVES)

    def label(point: int) -> str:
        return timeline.labels(point // size, 1)[0][point % size]

    for channel in np.argsort(-lasts, kind="stable").tolist():
        name, unfinished = quoted(names[channel]), (lasts[channel] + 1) // size
        behind = latest - lasts[channel] // size
        ends = f"{name} ends at {label(lasts[channel])}, {counted(behind, 'period')} early" if behind else ""
        if behind > max(3, min(_DEAD_PERIODS, _DEAD_SHARE * span)) and not options.value:
            notes.append(f"{ends}, and is left out. --value {name} reads it.")
            continue
        if unfinished < latest or new[channel]:
            notes.append(f"{ends}." if unfinished < latest else f"{name} begins only at {label(firsts[channel])}.")
        fits = (own for own in groups if unfinished >= lasts[own[0]] // size and new[own[0]] == new[channel])
        if (group := next(fits, None)) is None:
            groups.append(group := [])
        group.append(channel)
    return [sorted(group) for group in sorted(groups, key=lambda group: new[group[0]])]
