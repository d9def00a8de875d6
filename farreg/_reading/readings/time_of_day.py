"""Times of day in columns of their own: clock times, hours, or numbered parts of the day."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from farreg._reading.cells.kinds import Kind
from farreg._reading.cells.numbers import Floats
from farreg._reading.options import Options
from farreg._reading.readings.date_parts import part_of
from farreg._reading.readings.local_clock import slots_on_clock
from farreg._reading.readings.stamps import Stamps, read_time_numbers, read_written
from farreg._reading.tables.table import Column, Table, name_words
from farreg._support.phrases import counted, quoted
from farreg._time.period import duration_text
from farreg._time.text.moments import Written, naive
from farreg._time.text.spelling import UNKNOWN_OFFSET
from farreg._time.ticks import DAY, HOUR, MINUTE, POINTS_PER_DAY, SECOND


def add_time_of_day(table: Table, days: Written, columns: list[Column], options: Options, notes: list[str]) -> Written:
    if not columns:
        return days
    if (days.ticks % DAY).any() or any(column.kind not in (Kind.CLOCK, Kind.NUMBER) for column in columns):
        raise ValueError("Give --time one column of times, or a column of dates and one of times of day.")
    # A merged cell gives the date on the day's first row only.
    latest = np.maximum.accumulate(np.where(days.known, np.arange(len(days.known)), 0))
    if days.known.mean() <= 0.5:
        days = Written(days.ticks[latest], days.known[latest], days.offsets[latest])
    for column in columns:
        if column.kind is Kind.CLOCK:
            clock = read_written(table, column, options, notes)
        else:
            clock = _clock_from_numbers(read_time_numbers(table, column, options), column, days, options, notes)
        offsets = np.where(clock.offsets == UNKNOWN_OFFSET, days.offsets, clock.offsets)
        days = Written(days.ticks + clock.ticks, days.known & clock.known, offsets, clock.ends_at_24)
    return days


def _clock_from_numbers(numbers: Floats, column: Column, days: Written, options: Options, notes: list[str]) -> Written:
    """Read hours, numbered parts of the day, 1330 for 13:30, or a sheet's fractions of a day."""
    known = np.isfinite(numbers)
    low, high, whole = np.nanmin(numbers), np.nanmax(numbers), not (numbers[known] % 1).any()
    parts_of_day = next((n for n in POINTS_PER_DAY if n - 1 <= high <= n + n // 24), None)
    numbered = parts_of_day is not None and whole and (parts_of_day == 24 or len(pd.unique(numbers[known])) > 24)
    if part_of(column) in ("minute", "second"):
        ticks = numbers * (MINUTE if part_of(column) == "minute" else SECOND)
    elif numbered and parts_of_day is not None:
        from_one = low >= 1 and high >= parts_of_day
        slots, dated = numbers - from_one, known & days.known
        # Days that often run from 0 to 24 name both their midnights.
        if dated.any() and (from_one or np.mean(numbers == parts_of_day) < 0.5 / parts_of_day):
            slots[dated] = slots_on_clock(days.ticks[dated], slots[dated].astype(int), parts_of_day, options, notes)
        ticks = slots * (DAY // parts_of_day)
        if from_one:
            notes.append(f"Read {quoted(column.name)} 1 as the {duration_text(DAY // parts_of_day)} from 00:00.")
            if extra := int((ticks >= DAY).sum()):
                notes.append(f"Merged {counted(extra, 'row')} past the day's end (clock change) into its last.")
                ticks = np.minimum(ticks, DAY - DAY // parts_of_day)
    elif high <= 1 and not whole:
        ticks = np.round(numbers * 1440) * MINUTE
    elif high <= 24 and not re.search("period|interval|slot", name_words(column.name)):
        # 13.30 is a clock time when no fraction is a half or three quarters.
        hundredths = np.round(numbers % 1 * 100)
        dotted = (hundredths == 30).any() and set(hundredths[known]) <= {0, 15, 30, 45}
        ticks = numbers // 1 * HOUR + hundredths * MINUTE if dotted else np.round(numbers * 60) * MINUTE
    elif whole and 100 <= high <= 2400 and (numbers[known] % 100 < 60).all():
        ticks = numbers // 100 * HOUR + numbers % 100 * MINUTE
    else:
        raise ValueError(
            f"Column {quoted(column.name)} runs from {low:g} to {high:g}, which is no time of day. "
            "Write it as hh:mm, or leave it out of the columns given to --time."
        )
    written = naive(np.nan_to_num(ticks).astype(np.int64), known)
    return replace(written, ends_at_24=bool(np.nanmax(ticks) == DAY and np.nanmin(ticks) > 0))


def clock_alone(table: Table, column: Column, options: Options, notes: list[str]) -> Stamps:
    """Without dates, times count seconds, and a new day starts wherever the clock jumps back."""
    clock = read_written(table, column, options, notes)
    ticks = clock.ticks.copy()
    steps = np.diff(ticks[clock.known], prepend=ticks[clock.known][:1])
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    if column.cells.dtype.kind != "m" and pd.Series(ticks).duplicated().any() | (np.ptp(ticks) > 23 * HOUR):
        days = direction * np.cumsum(direction * steps < -HOUR)
        ticks[clock.known] += (days - days.min()) * DAY
    return Stamps(ticks, clock.known, dated=False, ends_at_24=clock.ends_at_24, clock=True)
