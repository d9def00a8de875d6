"""Readings whose periods and points are known, to a `CurveSeries`: laid out as curves, repaired and described."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from farreg._data.reader.gaps import blank_incomplete, fill_covariates, fill_short_gaps, fill_shut_hours
from farreg._data.reader.gathering import Readings
from farreg._data.reader.meaning import join_resets
from farreg._data.reader.options import ROWS_REMEDY, Options, check_size
from farreg._data.reader.series import CurveSeries
from farreg._data.time.calendars import Schedule, find_schedule, shut_points
from farreg._data.time.spelling import WEEKDAY_NAMES
from farreg._data.time.timeline import Timeline
from farreg._data.time.units import DAY, Integers
from farreg._support.arrays import Array, Mask
from farreg._support.text import counted, listed, quoted

# A channel has stopped for good if it lacks this many last periods, or this share of them. Otherwise it is late.
_DEAD_PERIODS, _DEAD_SHARE = 28, 0.25
_FEW_CURVES = 21


@dataclass(frozen=True, eq=False)
class GriddedReadings:
    """Readings with the number of each one's period, and its point. A wide row has all its points."""

    readings: Readings
    numbers: Integers
    points: Integers | None
    timeline: Timeline
    layout: str  # in words
    reach: int = 0  # how long after its time a point still takes in readings


def assemble(gridded: GriddedReadings, options: Options, notes: list[str]) -> CurveSeries:
    raw, given, timeline = lay_out(gridded, notes)
    readings, count = gridded.readings, len(gridded.readings.channels)
    join_resets(raw[:, :, :count], readings.channels, timeline, options, notes)
    given &= ~np.isnan(raw)
    groups = _group_by_span(~np.isnan(raw[:, :, :count]), readings.channels, timeline, options, notes)

    def series(channels: list[int]) -> CurveSeries:
        columns = [*channels, *range(count, raw.shape[2])]
        chosen = replace(readings, channels=tuple(readings.channels[channel] for channel in channels))
        part = replace(gridded, readings=chosen, timeline=timeline)
        return _series(raw[:, :, columns], given[:, :, channels], part, options, list(notes))

    parts = tuple(map(series, groups))
    if len(parts) == 1:
        return parts[0]
    notes.append("Curves of all the channels are missing wherever one is. --value reads some alone.")
    return replace(series(sorted(channel for group in groups for channel in group)), _parts=parts)


def lay_out(gridded: GriddedReadings, notes: list[str]) -> tuple[Array, Mask, Timeline]:
    """Values `(n, g, channels and covariates)` from the first period with data, and which of them the file gave."""
    readings, numbers, timeline, schedule = gridded.readings, gridded.numbers, gridded.timeline, Schedule()
    if timeline.dated:
        schedule = find_schedule(numbers[readings.has_value], timeline.period, timeline.origin, notes)
    kept = schedule.includes(numbers)
    if strays := int((~kept & readings.has_value).sum()):
        notes.append(f"Left out {counted(strays, 'row')} on those days or hours.")
    ranks, points = schedule.rank(numbers[kept]), None if gridded.points is None else gridded.points[kept]
    readings, rows = readings.take(kept), ranks - ranks.min()
    raw = _on_the_grid(readings, rows, points, timeline)
    given = ~np.isnan(raw)
    timeline = replace(timeline, schedule=schedule, first_rank=int(ranks.min()))
    timeline = _with_shut_hours(timeline, np.asarray(given[:, :, : len(readings.channels)].any(axis=2)), notes)
    if readings.copied is not None and points is not None:
        given[rows[readings.copied], points[readings.copied]] = False
    return fill_shut_hours(raw, timeline.occurs(0, len(raw))), given, timeline


def _on_the_grid(readings: Readings, rows: Integers, points: Integers | None, timeline: Timeline) -> Array:
    """Put the readings on an array of (curves, points, series), averaging any that share a point."""
    shape = (int(rows.max()) + 1, len(timeline.grid), readings.values.shape[2])
    first, last = (readings.stamps.text(time) for time in readings.stamps.times[[0, -1]])
    remedy = "Look for a mistyped time, or shorten it with --since, --until or --value."
    check_size(shape[0] * shape[1] * shape[2], f"The span from {first} to {last}", remedy)
    indices = (rows[:, None] * shape[1] + (np.arange(shape[1]) if points is None else points[:, None])).ravel()
    curves = np.full((shape[0] * shape[1], shape[2]), np.nan)
    for series, line in enumerate(readings.values.reshape(-1, shape[2]).T):
        known = ~np.isnan(line)
        sums, counts = (np.bincount(indices[known], weights, len(curves)) for weights in (line[known], None))
        np.divide(sums, counts, out=curves[:, series], where=counts > 0)
    return curves.reshape(shape)


def _with_shut_hours(timeline: Timeline, seen: Mask, notes: list[str]) -> Timeline:
    if not timeline.dated or timeline.period != DAY or timeline.offsets is None or seen.all():
        return timeline
    if not (shut := shut_points(seen, timeline.weekdays(0, len(seen)))).any():
        return timeline
    days = ", ".join(f"{name} {count:,}" for name, count in zip(WEEKDAY_NAMES, shut.sum(axis=1), strict=True) if count)
    notes.append(f"Some weekdays never have some points ({days}). Those repeat a neighbour, and are not forecast.")
    return replace(timeline, shut=shut)


def _group_by_span(
    seen: Mask, names: tuple[str, ...], timeline: Timeline, options: Options, notes: list[str]
) -> list[list[int]]:
    """Group the channels that begin and end at about the same time, the latest first. Stopped ones are left out."""
    size, flat = seen.shape[1], seen.reshape(-1, seen.shape[2])
    firsts, lasts = flat.argmax(axis=0), len(flat) - 1 - flat[::-1].argmax(axis=0)
    latest, span = lasts.max() // size, lasts.max() // size - firsts.min() // size + 1
    groups: list[list[int]] = []
    curves = (lasts - firsts + 1) // size
    new = (curves < _FEW_CURVES) & (curves < span / 4) & (span >= _FEW_CURVES)

    for channel in np.argsort(-lasts, kind="stable").tolist():
        name, unfinished = quoted(names[channel]), (lasts[channel] + 1) // size
        behind = latest - lasts[channel] // size
        ends = f"{name} ends at {timeline.label(lasts[channel])}, {counted(behind, 'period')} early" if behind else ""
        if behind > max(3, min(_DEAD_PERIODS, _DEAD_SHARE * span)) and not options.value:
            notes.append(f"{ends}, and is left out. --value {name} reads it.")
            continue
        if unfinished < latest or new[channel]:
            begins = f"{name} begins only at {timeline.label(firsts[channel])}"
            notes.append(f"{ends if unfinished < latest else begins}.")
        fits = (group for group in groups if unfinished >= lasts[group[0]] // size and new[group[0]] == new[channel])
        if (group := next(fits, None)) is None:
            groups.append(group := [])
        group.append(channel)
    return [sorted(group) for group in sorted(groups, key=lambda group: new[group[0]])]


def _series(raw: Array, given: Mask, gridded: GriddedReadings, options: Options, notes: list[str]) -> CurveSeries:
    """Repair `raw`, which has the channels and then the covariates. `given` marks the file's values of the channels."""
    readings, timeline = gridded.readings, gridded.timeline
    channels, exog_names = readings.channels, readings.exog_names
    size, count = len(timeline.grid), len(channels)
    max_gap = math.ceil(size / 8) if options.max_gap is None else options.max_gap
    filled = fill_short_gaps(raw[:, :, :count], timeline.grid, max_gap, timeline.joined)
    seen = ~np.isnan(raw[:, :, :count])
    complete = np.flatnonzero(~np.isnan(filled).any(axis=(1, 2)))
    if not len(complete):
        raise _no_complete_curve(raw[:, :, :count], channels, timeline, max_gap)
    begun = np.flatnonzero(seen.any(axis=(1, 2)))
    first, last = int(complete[0]), int(begun[-1])
    partial = filled[last].copy() if last > complete[-1] else None
    stop = last + (partial is None)
    values = blank_incomplete(filled[first:stop])
    present = ~np.isnan(values)

    if dropped := int((begun < first).sum()):
        notes.append(f"Dropped {counted(dropped, 'incomplete period')} at the start.")
    if interpolated := int((present & ~seen[first:stop]).sum()):
        notes.append(f"Interpolated {counted(interpolated, 'value')} in gaps of up to {counted(max_gap, 'point')}.")
    if missing := len(values) - len(complete):
        notes.append(f"Left {counted(missing, 'curve')} missing, for gaps of over {counted(max_gap, 'point')}.")
    if partial is not None:
        notes.append(f"The last period is unfinished: {seen[last].all(axis=1).sum():,} of {size:,} points.")
    exog, unknown = None, dict[int, tuple[str, int]]()
    if exog_names:
        # No covariate is needed beyond the horizon, though the model takes whole curves.
        spare = -(np.flatnonzero(seen.any(axis=2))[-1] + 1 + options.horizon) % size if options.horizon else 0
        gaps = max_gap, spare + (max(max_gap, size // 4) if options.max_gap is None else max_gap)
        exog, unknown = fill_covariates(raw[:, :, count:], range(first, stop), exog_names, timeline, gaps, notes)
    timeline = replace(timeline, first_rank=timeline.first_rank + first)
    summary = (
        f"Read {counted(len(values), 'curve')} of {size:,} points of {listed(channels)} ({gridded.layout}), "
        f"from {timeline.time_text(0, 0)} to {timeline.time_text(len(values) - 1, -1)}."
    )
    observed, all_notes = given[first:stop] & present, tuple(dict.fromkeys([summary, *notes]))
    fields = values, observed, partial, channels, all_notes, timeline.grid, exog, exog_names
    return CurveSeries(*fields, timeline, readings.word_sources, unknown)


def _no_complete_curve(raw: Array, channels: tuple[str, ...], timeline: Timeline, max_gap: int) -> ValueError:
    """The error, with a remedy that would work for these values."""

    def whole(gap: int) -> Any:
        return ~np.isnan(fill_short_gaps(raw, timeline.grid, gap, timeline.joined)).any(axis=1)

    remedy = "Give a shorter --period." if timeline.offsets is not None else "Keep the fuller points with --value."
    if (alone := whole(max_gap).sum(axis=0)).any():
        remedy = f"Some channels have curves alone: try --value {quoted(channels[alone.argmax()])}."
    elif whole(raw.shape[1]).all(axis=1).any():
        remedy = f"--max-gap {raw.shape[1]} would interpolate more."
    if timeline.offsets is not None:
        remedy += ROWS_REMEDY
    gap = counted(max_gap, "point")
    return ValueError(f"There is no complete curve: every period is cut short or has a gap of over {gap}. {remedy}")
