"""Placed readings to a `CurveSeries`."""

from dataclasses import replace

import numpy as np

from farreg._reading.curves.gaps import blank_incomplete, default_max_gap, fill_short_gaps
from farreg._reading.curves.schedule import Schedule, find_schedule
from farreg._reading.curves.series import CurveSeries
from farreg._reading.curves.timeline import Timeline
from farreg._reading.options import Options, check_size
from farreg._reading.period import DAY, Ticks
from farreg._reading.phrases import counted, listed, quoted
from farreg._reading.readings.channels import Readings
from farreg._reading.readings.numerals import Floats


def refuse_stray_times(readings: Readings) -> None:
    """Refuse a few times far from all others: a mistyped year would otherwise set the forecast's date."""
    stamps = readings.stamps
    ticks = stamps.ticks[readings.has_value]
    if len(ticks) < 4:
        return
    steps = np.diff(ticks)
    for cut in np.argsort(steps)[::-1][:3] + 1:
        early = cut <= len(ticks) / 2
        few, rest = (ticks[:cut], ticks[cut:]) if early else (ticks[cut:], ticks[:cut])
        gap, usual = steps[cut - 1], np.median(steps)
        distant = gap > (max(300 * DAY, 30 * usual) if stamps.dated else 1000 * usual)
        remote = gap > max(10 * int(np.ptp(rest)), 3000 * DAY * stamps.dated)
        one_date = stamps.dated and np.ptp(few) < DAY
        if distant and (len(few) <= 2 or ((remote or one_date) and len(few) <= len(rest) / 4)):
            flag, edge, stray = ("--since", rest[0], few[-1]) if early else ("--until", rest[-1], few[0])
            raise ValueError(
                f"The time {stamps.text(stray)} lies far from the others, the nearest of which is "
                f"{stamps.text(edge)}. Correct it if it is mistyped, or leave it out with {flag}."
            )


def assemble(
    readings: Readings,
    numbers: Ticks,
    points: Ticks | None,
    timeline: Timeline,
    layout: str,
    options: Options,
    notes: list[str],
) -> CurveSeries:
    """Build the series from each reading's period number and point; a wide row has all its points."""
    schedule = Schedule()
    if timeline.dated:
        schedule = find_schedule(numbers[readings.has_value], timeline.period, timeline.origin, notes)
    kept = schedule.includes(numbers)
    if strays := int((~kept & readings.has_value).sum()):
        notes.append(f"Left out {counted(strays, 'row')} on those days or hours.")
    ranks = schedule.rank(numbers[kept])
    raw = _lay_out(readings.take(kept), ranks - ranks.min(), None if points is None else points[kept], timeline)

    size, count = len(timeline.grid), len(readings.channels)
    max_gap = default_max_gap(size) if options.max_gap is None else options.max_gap
    filled = fill_short_gaps(raw, timeline.grid, max_gap, timeline.joined)
    seen = ~np.isnan(raw[:, :, :count])
    complete = np.flatnonzero(~np.isnan(filled[:, :, :count]).any(axis=(1, 2)))
    if not len(complete):
        raise _no_complete_curve(readings.channels, seen, max_gap)
    begun = np.flatnonzero(seen.any(axis=(1, 2)))
    first, last = int(complete[0]), int(begun[-1])
    partial = filled[last, :, :count].copy() if last > complete[-1] else None
    stop = last + (partial is None)
    values = blank_incomplete(filled[first:stop, :, :count])
    observed = seen[first:stop] & ~np.isnan(values)
    timeline = replace(timeline, schedule=schedule, first_rank=int(ranks.min()) + first)

    if dropped := int((begun < first).sum()):
        notes.append(f"Dropped {counted(dropped, 'incomplete period')} at the start.")
    if interpolated := int((~observed & ~np.isnan(values)).sum()):
        notes.append(f"Interpolated {counted(interpolated, 'value')} in gaps of up to {counted(max_gap, 'point')}.")
    if missing := len(values) - len(complete):
        notes.append(f"Left {counted(missing, 'curve')} missing, for gaps of over {counted(max_gap, 'point')}.")
    if partial is not None:
        notes.append(f"The last period is unfinished: {seen[last].all(axis=1).sum():,} of {size:,} points.")
    exog = None
    if readings.exog_names:
        exog = _covariates(filled[first:, :, count:], raw[first:, :, count:], len(values), readings, notes)
    summary = (
        f"Read {counted(len(values), 'curve')} of {size:,} points of {listed(readings.channels)} ({layout}), "
        f"from {timeline.labels(0, 1)[0][0]} to {timeline.labels(len(values) - 1, 1)[0][-1]}."
    )
    names, all_notes = readings.exog_names, tuple(dict.fromkeys([summary, *notes]))
    return CurveSeries(values, observed, partial, readings.channels, all_notes, timeline.grid, exog, names, timeline)


def _lay_out(readings: Readings, rows: Ticks, points: Ticks | None, timeline: Timeline) -> Floats:
    """Put the readings on an array of (curves, points, series), averaging any that share a place."""
    shape = (int(rows.max()) + 1, len(timeline.grid), readings.values.shape[2])
    first, last = (readings.stamps.text(ticks) for ticks in readings.stamps.ticks[[0, -1]])
    remedy = "Look for a mistyped time, or shorten it with --since, --until or --value."
    check_size(shape[0] * shape[1] * shape[2], f"The span from {first} to {last}", remedy)
    places = (rows[:, None] * shape[1] + (np.arange(shape[1]) if points is None else points[:, None])).ravel()
    curves = np.full((shape[0] * shape[1], shape[2]), np.nan)
    for series, line in enumerate(readings.values.reshape(-1, shape[2]).T):
        known = ~np.isnan(line)
        sums, counts = (np.bincount(places[known], weights, len(curves)) for weights in (line[known], None))
        np.divide(sums, counts, out=curves[:, series], where=counts > 0)
    return curves.reshape(shape)


def _no_complete_curve(channels: tuple[str, ...], seen: np.ndarray, max_gap: int) -> ValueError:
    remedy = "Check --period, or raise --max-gap."
    if len(channels) > 1:
        remedy = f"Leave out {quoted(channels[seen.sum(axis=(0, 1)).argmin()])}, the sparsest, with --value."
    return ValueError(
        f"There is no complete curve: every period is cut short or has a gap of over "
        f"{counted(max_gap, 'point')}. {remedy}"
    )


def _covariates(filled: Floats, raw: Floats, count: int, readings: Readings, notes: list[str]) -> Floats:
    exog = blank_incomplete(filled)
    complete = np.flatnonzero(~np.isnan(exog[:, 0, 0]))
    if not len(complete):
        raise ValueError(f"No period has complete covariates {listed(readings.exog_names)}. Check --exog.")
    exog = exog[: max(count, complete[-1] + 1)]
    notes.append(
        f"Covariates {listed(readings.exog_names)}: {counted(len(exog) - count, 'future curve')}, "
        f"{len(exog) - len(complete):,} missing, "
        f"{counted((np.isnan(raw[: len(exog)]) & ~np.isnan(exog)).sum(), 'value')} interpolated."
    )
    return exog
