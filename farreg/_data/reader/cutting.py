"""Give each reading its period and its point: a long table is cut into periods, and a wide one has a period a row."""

from dataclasses import replace

import numpy as np
import pandas as pd

from farreg._data.reader.assembly import GriddedReadings
from farreg._data.reader.gathering import Readings
from farreg._data.reader.local_clock import note_moving_hours, slots_on_clock, to_user_zone
from farreg._data.reader.options import ROWS_REMEDY, Options
from farreg._data.reader.points import POINTS_PER_DAY, Axis, Points, point_offsets
from farreg._data.reader.sampling import at_one_resolution, find_cycle, find_offsets, nearest_points
from farreg._data.reader.stamps import Stamps
from farreg._data.time.timeline import CommonYears, Counting, DayOfMonth, Months, Timeline, WeeksOfYears, months_like
from farreg._data.time.units import DAY, HOUR, MONDAY, SECOND, WEEK, Integers, Period, duration_text, typical_step
from farreg._support.text import counted, listed

_MANY_LEFT_OUT = 0.02


def cut_long(readings: Readings, options: Options, notes: list[str]) -> GriddedReadings:
    """Cut a stream of readings into periods, and find the points that the periods share."""
    stamps = readings.stamps
    sample = stamps.times[readings.has_value]
    if len(sample) < 2:
        raise ValueError("All values have the same time, which makes no series. Give a file that spans several curves.")
    period = _settle_period(readings, sample, options.period, notes)
    counting, length = _counting(stamps, sample, period)
    counts, fits = counting.encode(stamps.times)
    if not fits.all():
        notes.append(f"Left out {counted((~fits).sum(), 'reading')} {counting.left_out}.")
    readings, counts = readings.take(fits), counts[fits]
    origin = _origin(stamps, sample, period, counting, options)
    late = 0
    if stamps.ends_at_24 and stamps.dated and period.duration and type(counting) is Counting and options.origin is None:
        # Midnight belongs to the day before, as in a file that runs from 01:00 to 24:00.
        notes.append("Took each time as the end of its interval (--origin 00:00 starts the curves at midnight).")
        late = 1
    readings, counts = at_one_resolution(readings, counts - origin - late, length, notes)
    valued = counts[readings.has_value]
    if late:
        shift = min(typical_step(valued), 12 * HOUR)
        origin, counts = origin + shift, counts + late - shift
    if not len(valued) or np.ptp(valued) + 1.5 * typical_step(valued) < length:
        raise ValueError(
            f"The readings span less than one period of {period}, so there is no complete curve. "
            "Give a shorter --period."
        )
    offsets, drift = find_offsets(counts[readings.has_value], length, by_weekday=stamps.dated and length == DAY)
    if len(offsets) < 2:
        raise ValueError(
            f"A period of {period} holds only one reading, and a curve needs several. Give a longer "
            f"--period{_or_wide(readings)}."
        )
    numbers, points = np.divmod(nearest_points(counts - drift, offsets, length), len(offsets))
    errors = counts - numbers * length - offsets[points]
    spacing = np.diff(offsets, append=offsets[0] + length)
    on_grid = np.abs(errors - drift) <= np.minimum(spacing, np.roll(spacing, 1))[points] / 2 + 1
    # Times rounded to the last digit are not worth a note.
    if moved := int((np.abs(errors[on_grid]) > spacing.min() / 100).sum()):
        notes.append(f"Moved {counted(moved, 'reading')} off the grid to a point, averaging any that met.")
    if outside := int((~on_grid & readings.has_value).sum()):
        notes.append(f"Left out {counted(outside, 'reading')} at times that most periods lack.")
        if stamps.dated and outside > _MANY_LEFT_OUT * readings.has_value.sum():
            notes.append("Those times are not forecast. If no row means zero, as with sales, add --rows sales.")
    if stamps.dated and options.timezone is None:
        note_moving_hours(sample, stamps, notes)
    timeline = Timeline(origin, length, offsets / length, offsets, counting=counting, last_seen=int(sample[-1]))
    timeline = replace(_as_written(timeline, stamps, options), clock=stamps.clock)
    by = f", time in {listed(column.name for column in stamps.columns)}" if stamps.columns else ""
    numbers, points = numbers[on_grid], points[on_grid]
    reach = typical_step(offsets) - 1 if readings.are_intervals and not late else int(errors[on_grid].max(initial=0))
    return GriddedReadings(readings.take(on_grid), numbers, points, timeline, f"period {period}{by}", reach)


def _as_written(timeline: Timeline, stamps: Stamps, options: Options) -> Timeline:
    """The timeline with its labels written as the file wrote its times."""
    order = options.date_order or stamps.date_order
    return replace(
        timeline, dated=stamps.dated, scale=stamps.scale, zone=stamps.zone, date_order=order, spelling=stamps.spelling
    )


def _or_wide(readings: Readings) -> str:
    return ", or add --layout wide if each row is a curve" if len(readings.channels) > 1 else ""


def _settle_period(readings: Readings, sample: Integers, given: Period | None, notes: list[str]) -> Period:
    """The length of one curve: the user's, converted to a time if need be, or else the one that the data suggest."""
    stamps = readings.stamps
    if stamps.rate and given and given.number:
        return Period(duration=round(given.number / stamps.rate * SECOND))
    if not stamps.dated:
        counts_days = stamps.scale == DAY or stamps.clock
        if given is None and counts_days and np.ptp(sample) >= DAY:
            given = Period(duration=DAY)
        if given is None and stamps.columns and not stamps.rate and (length := find_cycle(readings)):
            given = Period(number=length)
            notes.append(f"Took the period to be {given}, after which the values repeat (--period changes that).")
        if given is None or given.months or (not stamps.columns and not given.number):
            unit = "in the units of the time column, or such as 1s" if stamps.columns else "as a number of rows"
            unit += "" if stamps.columns else " (or such as 1s, with --rate)"
            raise ValueError(
                f"The table has no dates. Give the length of one curve with --period, {unit}{_or_wide(readings)}."
            )
        return given
    if given is None:
        period = _natural_period(sample, _or_wide(readings))
        notes.append(f"Took the period to be {period}, from the sampling (--period changes that).")
        return period
    if given.number:
        period = _period_of_readings(sample, given.number)
        notes.append(f"Took --period {given} as a number of readings, which is {period}.")
        return period
    return given


def _natural_period(times: Integers, other_remedy: str) -> Period:
    """Pick the cycle that people expect of this sampling."""
    step = typical_step(times)
    if 0 < step <= 20 * HOUR and np.ptp(times) >= DAY:
        return Period(duration=DAY)
    if 20 * HOUR < step <= 28 * HOUR:
        return Period(duration=WEEK)
    if 6 * DAY <= step <= 8 * DAY or (step <= 185 * DAY and (step >= 27 * DAY or months_like(times))):
        return Period(months=12)
    message = (
        f"Readings every {duration_text(step)} over {duration_text(int(np.ptp(times)))} have no natural "
        f"period. Give the length of one curve with --period, as a time or a number of readings{other_remedy}."
    )
    if 0 < step <= 20 * HOUR:
        message += " A forecast needs at least 3 curves, and so 3 days if a curve is a day."
    if step < 27 * DAY and np.mean(np.diff(times) == step) < 0.8:
        message += ROWS_REMEDY
    raise ValueError(message)


def _period_of_readings(sample: Integers, count: float) -> Period:
    step = typical_step(sample)
    if months := months_like(sample):
        return Period(months=max(1, round(count * typical_step(months.encode(sample)[0]) / len(months.days))))
    for cycle in (DAY, WEEK):  # Office hours and trading days fill less than their cycle.
        if np.median(np.unique((sample - MONDAY) // cycle, return_counts=True)[1]) == count:
            return Period(duration=cycle)
    if not 1 <= count * step < 400_000 * DAY:
        raise ValueError(f"--period {count:g} does not suit these times. Give a length such as 1h or 1D.")
    return Period(duration=round(count * step))


def _counting(stamps: Stamps, sample: Integers, period: Period) -> tuple[Counting, int]:
    """Return the way to count, and the period's length in its count."""
    if not stamps.dated:
        return Counting(), period.duration or round(period.number * stamps.scale)
    if (period.months or period.duration in (365 * DAY, 366 * DAY)) and (months := months_like(sample)):
        return months, (period.months or 12) * len(months.days)
    if period.duration:
        return Counting(), period.duration
    if period.months % 12:
        raise ValueError(
            f"Periods of {period} differ in length, so their curves would too. Give --period as 1W, 4W or 1Y"
            " (a minute is 1min)."
        )
    if 6 * DAY <= typical_step(sample) <= 8 * DAY:
        return WeeksOfYears.like(sample), 52 * period.months // 12
    return CommonYears(), CommonYears.year * period.months // 12


def _origin(stamps: Stamps, sample: Integers, period: Period, counting: Counting, options: Options) -> int:
    """Return the start of some period, as `counting` counts."""
    if options.origin is not None:
        return int(counting.encode(np.array([stamps.parse(options.origin, "--origin")]))[0][0])
    first, step = int(sample[0]), typical_step(sample)
    if not stamps.dated:
        counts_from_one = first == step and not stamps.clock and options.since is None
        return step if stamps.ends_at_24 or counts_from_one else 0
    if not period.duration or type(counting) is not Counting:
        return 0
    return first - (first - MONDAY) % (WEEK if period.duration % WEEK == 0 else DAY)


def stack_wide(readings: Readings, points: Points, options: Options, notes: list[str]) -> GriddedReadings:
    """Take each row as one curve. If --period or a zone asks for other curves, cut the values anew."""
    stamps = readings.stamps
    counting, origin, length = _row_spacing(stamps, points)
    offsets = point_offsets(points, origin, length, isinstance(counting, Months), notes) if stamps.dated else None
    if offsets is not None and length == DAY and points.axis is not Axis.CLOCK:
        readings = _on_the_clock(readings, offsets, options, notes)
    if points.axis is Axis.MONTH and offsets is not None:
        counting, origin = Months(), origin - origin % 12
    readings, kept = _without_sparse_points(readings, points, notes)
    grid = points.positions[kept] / (DAY if points.axis is Axis.CLOCK else 1)
    row_name = "" if stamps.dated else (stamps.columns[0].name if stamps.columns else "") or "row"
    timeline = _as_written(Timeline(origin, length, grid, counting=counting), stamps, options)
    timeline = replace(timeline, point_names=tuple(points.names[j] for j in kept), row_name=row_name)
    if offsets is not None:
        timeline = replace(timeline, grid=offsets[kept] / length, offsets=offsets[kept], spelling=None)
    counts = counting.encode(stamps.times)[0] - origin
    numbers = counts // length if points.axis is Axis.MONTH else (counts + length // 2) // length
    if len(np.unique(numbers)) < len(numbers) and not options.average_repeats:
        raise ValueError(
            "The rows are unevenly spaced in time, so they are not one curve a period. To merge the rows that "
            "fall in one period, add --average-repeats."
        )
    row_period = Period(months=length) if isinstance(counting, Months) else Period(duration=length)
    if stamps.stated_zone and offsets is not None and length == DAY and np.ptp(offsets[kept]) < DAY:
        readings = _melted(readings, numbers, timeline, row_period)
        times = to_user_zone(readings.stamps.times, stamps.stated_zone, options, notes)
        order = np.argsort(times, kind="stable")
        return cut_long(replace(readings, stamps=replace(readings.stamps, times=times)).take(order), options, notes)
    if options.period not in (None, row_period, Period(number=len(grid))) and stamps.dated:
        return cut_long(_melted(readings, numbers, timeline, row_period), options, notes)
    return GriddedReadings(readings, numbers, None, timeline, "one a row")


def _row_spacing(stamps: Stamps, points: Points) -> tuple[Counting, int, int]:
    """Return the way to count, and in that count the first row's time and the distance between rows."""
    times = stamps.times
    by_months = Months((DayOfMonth.like(times),)) if points.axis is Axis.MONTH else months_like(times)
    if stamps.dated and points.axis is not Axis.CLOCK and (counting := by_months):
        months = counting.encode(times)[0]
        return counting, int(months[0]), 12 if points.axis is Axis.MONTH else max(1, typical_step(months))
    step = typical_step(times) or (DAY if stamps.dated else max(1, round(stamps.scale)))
    common = int(np.gcd.reduce(np.diff(times))) if len(times) > 1 else step
    if not stamps.columns:
        step = 1
    elif stamps.dated and (common % DAY == 0 or points.axis is Axis.CLOCK) and step > 0.9 * DAY:
        weekly = np.mean(np.diff(times) % WEEK == 0) > 0.7 if len(times) > 1 else points.axis is Axis.WEEKDAY
        step = max(WEEK, step // WEEK * WEEK) if weekly else max(DAY, common // DAY * DAY)
    elif common * 4 >= step:
        step = common
    return Counting(), int(times[0]), step


def _on_the_clock(readings: Readings, offsets: Integers, options: Options, notes: list[str]) -> Readings:
    """Move the values of days with a clock change, where numbered columns count from local midnight."""
    per_day = DAY // max(1, int(offsets[1] - offsets[0]))
    if per_day not in POINTS_PER_DAY or not np.array_equal(offsets, np.arange(len(offsets)) * (DAY // per_day)):
        return readings
    rows, slots = np.nonzero(~np.isnan(readings.values[:, :, : len(readings.channels)]).all(axis=2))
    on_clock = np.minimum(slots_on_clock(readings.stamps.times[rows], slots, per_day, options, notes), len(offsets) - 1)
    if (on_clock == slots).all():
        return readings
    values = readings.values.copy()
    changed = np.isin(rows, rows[on_clock != slots])
    means = pd.DataFrame(values[rows[changed], slots[changed]]).groupby([rows[changed], on_clock[changed]]).mean()
    values[rows[changed]] = np.nan
    values[means.index.get_level_values(0), means.index.get_level_values(1)] = means
    return replace(readings, values=values[:, :per_day])


def _without_sparse_points(readings: Readings, points: Points, notes: list[str]) -> tuple[Readings, Integers]:
    """The second result numbers the points that stay."""
    seen = (~np.isnan(readings.values[:, :, : len(readings.channels)])).any(axis=2).sum(axis=0)
    usual = (seen >= seen.max() / 2) | points.asked_for
    if usual.sum() < 2:
        raise ValueError("A curve needs two columns of values or more. Check --value and --layout.")
    if sparse := [points.names[j] for j in np.flatnonzero(~usual)]:
        notes.append(f"Left out {counted(len(sparse), 'column')} empty in most rows: {listed(sparse, 3)}.")
        readings = replace(readings, values=readings.values[:, usual])
    return readings, np.flatnonzero(usual)


def _melted(readings: Readings, numbers: Integers, timeline: Timeline, row_period: Period) -> Readings:
    """Give each value its own time, so that rows can be cut by another period."""
    if timeline.offsets is None or np.ptp(timeline.offsets) >= timeline.period:
        raise ValueError(
            f"Each row is one curve of period {row_period}, and the columns have no times to cut it by. "
            "Leave out --period, or add --layout long if the columns are channels."
        )
    times = timeline.counting.decode(timeline.origin + timeline.period * numbers[:, None] + timeline.offsets).ravel()
    known, ends_at_24 = np.ones(len(times), dtype=bool), bool(timeline.offsets[-1] == DAY)
    stamps = replace(readings.stamps, times=times, known=known, ends_at_24=ends_at_24, spelling=None)
    return replace(readings, stamps=stamps, values=readings.values.reshape(len(times), 1, -1))
