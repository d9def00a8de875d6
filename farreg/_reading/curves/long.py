"""Cut a long series of readings into periods."""

import numpy as np

from farreg._reading.curves.assembly import assemble
from farreg._reading.curves.calendars import Calendar, CommonYears, Months, WeeksOfYears, is_monthly
from farreg._reading.curves.sampling import place
from farreg._reading.curves.series import CurveSeries
from farreg._reading.curves.timeline import Timeline
from farreg._reading.options import Options
from farreg._reading.period import DAY, HOUR, MONDAY, WEEK, Period, Ticks, natural_period, typical_step
from farreg._reading.phrases import counted, listed
from farreg._reading.readings.channels import Readings
from farreg._reading.readings.stamps import Stamps

_MANY_LEFT_OUT = 0.02


def cut_long(readings: Readings, options: Options, notes: list[str]) -> CurveSeries:
    stamps = readings.stamps
    sample = stamps.ticks[readings.has_value]
    if len(sample) < 2:
        raise ValueError("All values have the same time. Name the time columns with --time.")
    period = _settle_period(stamps, sample, options.period, notes)
    calendar, length = _calendar(stamps, sample, period)
    counts, fits = calendar.encode(stamps.ticks)
    if not fits.all():
        notes.append(f"Left out {counted((~fits).sum(), 'reading')} {calendar.left_out}.")
    readings, counts = readings.take(fits), counts[fits]
    origin = _origin(stamps, sample, period, calendar, options)
    valued = counts[readings.has_value]
    if np.ptp(valued) + 1.5 * typical_step(valued) < length:
        raise ValueError(
            f"The readings span less than one period of {period}, so there is no complete curve. "
            "Give a shorter --period."
        )
    placement = place(counts - origin, readings.has_value, length)
    if len(placement.offsets) < 2:
        raise ValueError(
            f"A period of {period} holds only one reading, and a curve needs several. Give a longer "
            "--period, name the time of day with --time, or add --layout wide if each row is a curve."
        )
    if placement.moved:
        notes.append(f"Moved {counted(placement.moved, 'reading')} off the grid to a point, averaging any that met.")
    if outside := int((~placement.placed & readings.has_value).sum()):
        notes.append(f"Left out {counted(outside, 'reading')} at times that most periods lack.")
        if stamps.dated and outside > _MANY_LEFT_OUT * readings.has_value.sum():
            notes.append(
                "Those times are not forecast. If the hours shift with daylight saving, name the local zone with "
                "--timezone. If absent rows mean zero, as at night, write the zeros."
            )
    timeline = Timeline(
        origin,
        length,
        placement.offsets / length,
        placement.offsets,
        calendar=calendar,
        dated=stamps.dated,
        scale=stamps.scale,
        zone=stamps.zone,
        clock=stamps.clock,
    )
    by = f", time in {listed(column.name for column in stamps.columns)}" if stamps.columns else ""
    placed = placement.placed
    numbers, points = placement.numbers[placed], placement.points[placed]
    return assemble(readings.take(placed), numbers, points, timeline, f"period {period}{by}", options, notes)


def _settle_period(stamps: Stamps, sample: Ticks, given: Period | None, notes: list[str]) -> Period:
    if not stamps.dated:
        counts_days = stamps.scale == DAY or stamps.clock
        if given is None and counts_days and np.ptp(sample) >= DAY:
            given = Period(ticks=DAY)
        if given is None or given.months or (not stamps.columns and not given.number):
            unit = "in the units of the time column, or such as 1s" if stamps.columns else "as a number of rows"
            raise ValueError(
                f"The table has no dates. Give the length of one curve with --period, {unit}; name the time "
                "column with --time; or add --layout wide if each row is a curve."
            )
        return given
    if given is None:
        period = natural_period(sample)
        notes.append(f"Took the period to be {period}, from the sampling (--period changes that).")
        return period
    if given.number:
        period = _period_of_readings(sample, given.number)
        notes.append(f"Took --period {given} as a number of readings, which is {period}.")
        return period
    return given


def _period_of_readings(sample: Ticks, count: float) -> Period:
    step = typical_step(sample)
    if is_monthly(sample):
        return Period(months=max(1, round(count * round(step / (30.4 * DAY)))))
    for cycle in (DAY, WEEK):  # Office hours and trading days fill less than their cycle.
        if np.median(np.unique((sample - MONDAY) // cycle, return_counts=True)[1]) == count:
            return Period(ticks=cycle)
    if not 1 <= count * step < 400_000 * DAY:
        raise ValueError(f"--period {count:g} does not suit these times. Give a length such as 1h or 1D.")
    return Period(ticks=round(count * step))


def _calendar(stamps: Stamps, sample: Ticks, period: Period) -> tuple[Calendar, int]:
    """Return the calendar, and the period's length in its count."""
    if not stamps.dated:
        return Calendar(), period.ticks or round(period.number * stamps.scale)
    if is_monthly(sample) and (period.months or period.ticks in (365 * DAY, 366 * DAY)):
        return Months.like(sample), period.months or 12
    if period.ticks:
        return Calendar(), period.ticks
    if period.months % 12:
        raise ValueError(
            f"Periods of {period} differ in length, so their curves would too. Give --period as 1W, 4W or 1Y"
            " (a minute is 1min)."
        )
    if 6 * DAY <= typical_step(sample) <= 8 * DAY:
        return WeeksOfYears.like(sample), 52 * period.months // 12
    return CommonYears(), CommonYears.year * period.months // 12


def _origin(stamps: Stamps, sample: Ticks, period: Period, calendar: Calendar, options: Options) -> int:
    """Return the start of some period, in the calendar's count."""
    if options.origin is not None:
        return int(calendar.encode(np.array([stamps.parse(options.origin, "--origin")]))[0][0])
    first, step = int(sample[0]), typical_step(sample)
    if not stamps.dated:
        counts_from_one = first == step and not stamps.clock and options.since is None
        return step if stamps.ends_at_24 or counts_from_one else 0
    if not period.ticks or type(calendar) is not Calendar:
        return 0
    # In a file that runs from 01:00 to 24:00, midnight belongs to the day before.
    late = min(step, 12 * HOUR) if stamps.ends_at_24 else 0
    if period.ticks % WEEK == 0:
        return first - (first - MONDAY) % WEEK + late
    return first - first % DAY + late
