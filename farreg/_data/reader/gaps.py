"""Fill short gaps in values and covariates, and mark curves with long ones as missing."""

import numpy as np
import pandas as pd

from farreg._data.time.timeline import Timeline
from farreg._support.arrays import Array, Mask
from farreg._support.text import counted, listed, quoted

_UNEVEN = 1.15  # months are this uneven, and still a rhythm
_REGULAR_SHARE = 0.8


def fill_short_gaps(curves: Array, grid: Array, max_gap: int, joined: bool) -> Array:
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
            before, after = np.where(before < start, after, before), np.where(after >= start + size, before, after)
        short = lengths <= max_gap
        gaps, before, after = gaps[short], before[short], after[short]
        here, left, right = (index // size + grid[index % size] for index in (gaps, before, after))
        share = np.divide(here - left, right - left, out=np.zeros(len(gaps)), where=after != before)
        filled[gaps // size, gaps % size, channel] = line[before] + share * (line[after] - line[before])
    return filled


def fill_shut_hours(curves: Array, occurs: Mask) -> Array:
    """Give the hours that a weekday never has a neighbour's value, so that its other hours still make a curve."""
    if occurs.all():
        return curves
    filled = curves.copy()
    for channel in filled.transpose(2, 0, 1):
        known = ~np.isnan(channel)
        # An unfinished last day is not padded beyond the hours that are still to come.
        to_come = np.arange(channel.size).reshape(channel.shape) > np.flatnonzero(known).max(initial=-1)
        padded = ~occurs & ~known & ~np.maximum.accumulate(to_come & occurs, axis=1)
        channel[padded] = pd.DataFrame(channel).ffill(axis=1).bfill(axis=1).to_numpy()[padded]
    return filled


def blank_incomplete(curves: Array) -> Array:
    return np.where(np.isnan(curves).any(axis=(1, 2), keepdims=True), np.nan, curves)


def fill_covariates(
    raw: Array, curves: range, names: tuple[str, ...], timeline: Timeline, gaps: tuple[int, int], notes: list[str]
) -> tuple[Array, dict[int, tuple[str, int]]]:
    """The covariates of these `curves` of `raw`, and of any later ones. Each comes out complete or all NaN.

    `gaps` are the most points to fill between values, and after the last. For each future curve that stays NaN, the
    second result has the name and the point of the first missing value.
    """
    first, count = curves.start, len(curves)
    spans = [_curves_in_a_step(raw[:, :, column]) for column in range(len(names))]
    raw = np.pad(raw, ((0, max(spans) - 1), (0, 0), (0, 0)), constant_values=np.nan)
    lines = [
        _filled_covariate(raw[:, :, column], span, quoted(name.partition("=")[0]), timeline, gaps, notes)
        for column, (name, span) in enumerate(zip(names, spans, strict=True))
    ]
    raw, filled = raw[first:], np.stack(lines, axis=2)[first:]
    values = blank_incomplete(filled)
    if not len(complete := np.flatnonzero(~np.isnan(values[:, 0, 0]))):
        raise ValueError(f"No period has complete covariates {listed(names)}. Leave some out of --exog.")
    values = values[: max(count, complete[-1] + 1)]
    notes.append(
        f"Covariates {listed(names)}: {counted(len(values) - count, 'future curve')}, "
        f"{len(values) - len(complete):,} missing, "
        f"{counted((np.isnan(raw[: len(values)]) & ~np.isnan(values)).sum(), 'value')} filled."
    )
    unknown = {row: np.argwhere(np.isnan(filled[row])) for row in range(count, len(filled))}
    return values, {row: (names[at[0, 1]].partition("=")[0], int(at[0, 0])) for row, at in unknown.items() if len(at)}


def _curves_in_a_step(raw: Array) -> int:
    """How many curves lie between a covariate's values: 7 for a weekly one beside daily curves, and usually 1."""
    steps = np.diff(np.flatnonzero(~np.isnan(raw).all(axis=1)))
    step = int(np.median(steps)) if len(steps) > 2 else 1
    return step if step > 1 and np.mean(np.abs(steps / step - 1) < _UNEVEN - 1) >= _REGULAR_SHARE else 1


def _filled_covariate(
    raw: Array, span: int, name: str, timeline: Timeline, gaps: tuple[int, int], notes: list[str]
) -> Array:
    """Fill one covariate `(n, g)`: a lone value holds for its `span` curves, and coarse ones are interpolated."""
    known, size = ~np.isnan(raw), raw.shape[1]
    if known.all() or not known.any():
        return raw
    counts = known.sum(axis=1)
    if span > 1 or np.median(counts[counts > 0]) == 1:
        curves = "each curve" if span == 1 else f"every {span} curves"
        notes.append(f"The covariate {name} has one value for {curves}, which holds throughout.")
        held = pd.DataFrame(raw).mean(axis=1)
        if span > 1:
            held = held.ffill(limit=span - 1).fillna(held.ffill(limit=round(_UNEVEN * span) - 1, limit_area="inside"))
        return np.where(known, raw, held.to_numpy()[:, None])
    given = np.flatnonzero(known)
    steps = np.diff(given)
    step = int(steps[1:][(steps[1:] == steps[:-1]) & (steps[1:] <= size / 2)].max(initial=1))
    if step > 1:
        notes.append(f"The covariate {name} has stretches with a value only every {step} points; filled between them.")
    line = fill_short_gaps(raw[:, :, None], timeline.grid, max(gaps[0], step - 1), timeline.joined).ravel()
    if np.isin(raw[known], (0, 1)).all():  # A switch holds until it is thrown.
        line = np.where(np.isnan(line), np.nan, pd.Series(raw.ravel()).ffill().to_numpy())
    if (before := given[0] % size) < step:
        line[given[0] - before : given[0]] = line[given[0]]
    if 0 < (lacking := -(given[-1] + 1) % size) <= max(gaps[1], step - 1):
        line[given[-1] + 1 :][:lacking] = line[given[-1]]
        last = timeline.label(given[-1])
        notes.append(f"The covariate {name} ends at {last}. Its last value holds for {counted(lacking, 'more point')}.")
    return line.reshape(raw.shape)
