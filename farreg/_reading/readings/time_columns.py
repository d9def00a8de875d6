"""Find the columns that hold time, and combine them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from farreg._reading.cells.kinds import Kind
from farreg._reading.options import Options
from farreg._reading.readings.date_parts import date_parts, named_by_values, part_of, read_date_parts
from farreg._reading.readings.local_clock import on_local_clock
from farreg._reading.readings.stamps import (
    Stamps,
    dates_from_numbers,
    plain_numbers,
    read_time_numbers,
    read_written,
)
from farreg._reading.readings.time_of_day import add_time_of_day, clock_alone
from farreg._reading.tables.table import TEXT, Column, Table, is_index_name, is_time_name, name_words, spread
from farreg._support.phrases import listed
from farreg._time.text.moments import naive
from farreg._time.text.spelling import split_stamp
from farreg._time.ticks import DAY


def find_stamps(table: Table, options: Options, notes: list[str]) -> Stamps | None:
    """Return the time of each row, or None if the table has no time column."""
    columns = table.require(options.time, "--time") or _detect(table, options)
    if not columns:
        return None
    return replace(_combine(table, columns, options, notes), columns=columns)


def _as_clock(column: Column) -> Column:
    """18.00.00 looks like a date, but not under the name Time."""
    if column.kind is Kind.DATE and column.holds_text and part_of(column) == "hour":
        parts = (spread(column.cells.array, 5), column.cells)
        if all(pd.Series(cells).astype(str).str.fullmatch(r" *(\d\d?\.\d\d\.00)? *").all() for cells in parts):
            return Column(column.name, column.cells.astype(str).str.replace(".", ":").astype(TEXT), Kind.CLOCK)
    return column


def _detect(table: Table, options: Options) -> list[Column]:
    taken = [table.find(name) for name in (*options.value, *options.exog, *options.channel, *options.axis)]
    free = [column for column in table.columns if column not in taken and column.kind is not Kind.MISSING]
    dates = [column for column in free if _as_clock(column).kind is Kind.DATE]
    clocks = [column for column in free if _as_clock(column).kind is Kind.CLOCK]
    clocks.sort(key=lambda column: bool(re.search(r"\b(end|to|bis)\b", name_words(column.name))))
    numeric = [column for column in free if column.kind is Kind.NUMBER]
    parts = {part: column for column in reversed(free) if (part := part_of(column)) and column not in dates}
    named = [column for column in numeric if is_time_name(column.name) and _orders_rows(column)]
    weeks = [column for column in numeric if part_of(column) == "week"]

    if dates:
        found = [_main_date_column(table, dates, options)]
    elif "year" in parts and (codes := [column for column in free if _holds_period_codes(column)]):
        return [parts["year"], codes[0]]
    elif dated := [c for c in named + numeric[:1] + weeks if _holds_dates(c, c in named, options)]:
        found = dated[:1]
    elif (calendar := date_parts(free)) and ("year" in calendar or calendar["month"].cells.nunique() > 1):
        found = list(calendar.values())
    elif not table.has_header and "year" in date_parts(named_by_values(free[:2], options)):
        # Without names, take as many columns as it needs to tell the rows apart.
        return next((free[:count] for count in range(2, min(6, len(free))) if _repeats(free[:count]) < 0.3), [])
    elif clocks or named:
        days = [column for column in named if part_of(column) == "day"][:1]
        within = clocks or [parts[part] for part in ("hour",) if part in parts and days]
        return days + within[:1] if within else [max(named, key=lambda column: column.cells.nunique())]
    else:
        is_axis = options.period is not None and len(numeric) + len(options.value) > 1 and len(numeric) > 0
        return numeric[:1] if is_axis and _counts_up(table, numeric[0]) else []
    # A time of day is needed only if the dates repeat.
    if not (clocks or "hour" in parts) or _repeats(found) < 0.3:
        return found
    if dates and any(split_stamp(str(cell))[1] for cell in spread(found[0].cells.unique(), 25)):
        return found
    if clocks:
        return found + clocks[:1]
    within = [parts[part] for part in ("hour", "minute", "second") if part in parts]
    return found + [c for c in within if "hour" in parts and c.kind is Kind.NUMBER and c not in found]


def _holds_period_codes(column: Column) -> bool:
    """Such as M01 or Q3, under any name."""
    cells = spread(column.cells.array, 25) if column.kind is Kind.TEXT else []
    return len(cells) > 0 and all(re.fullmatch(r"[MQSH]\d\d?", str(cell)) for cell in cells) and len(set(cells)) > 1


def _repeats(columns: list[Column]) -> float:
    return float(pd.DataFrame({i: column.cells for i, column in enumerate(columns)}).duplicated().mean())


def _orders_rows(column: Column) -> bool:
    """Tell a time from a measurement with a time's name, such as T for temperature or travel_time."""
    numbers = column.numbers
    steps = np.diff(numbers[np.isfinite(numbers)])
    in_order = len(steps) > 0 and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.9 and steps.any()
    sure = re.fullmatch("time|date|date ?time|time ?stamp|epoch|year|jahr|day", name_words(column.name))
    return bool(in_order or sure)


def _holds_dates(column: Column, named: bool, options: Options) -> bool:
    numbers = column.numbers
    if not np.isfinite(numbers).any() or (part_of(column) == "year" and np.nanmax(numbers) < 1e5):
        return False
    numbers = numbers[np.isfinite(numbers)]
    if not named:
        # A meter's running total also rises, but not in equal steps.
        steps = np.diff(pd.unique(numbers))
        step = float(np.median(steps)) if len(steps) else 0.0
        serial = 30_000 < numbers.min() < 60_000 and abs(step) <= 1
        even = abs(step) > 1e-4 and np.mean(np.abs(steps - step) < 1e-4) >= 0.6
        if not (even and (serial or numbers.min() >= 1e5 or round(abs(step), 6) == 0.01)):
            return False
    return dates_from_numbers(numbers, column.name, options, []) is not None


def _counts_up(table: Table, column: Column) -> bool:
    steps = np.diff(column.numbers)
    counter = re.fullmatch("0|x|hours?|minutes?|step|frame|week", name_words(column.name)) is not None
    return (
        (counter or not table.has_header or is_index_name(column.name)) and len(steps) > 0 and bool((steps > 0).all())
    )


def _main_date_column(table: Table, dates: list[Column], options: Options) -> Column:
    counts = [column.cells.nunique() if len(dates) > 1 else 1 for column in dates]
    finest = [column for column, count in zip(dates, counts, strict=True) if count >= 0.95 * max(counts)]
    local = [column for column in finest if "local" in column.name.lower()]
    if len(finest) == 1 or len(local) == 1:
        return (local or finest)[0]
    times = [read_written(table, column, options, []) for column in finest]
    known = np.all([each.known for each in times], axis=0)
    # The start and the end of an interval differ by the same amount, clock changes aside.
    shifts = [(each.ticks - times[0].ticks)[known] for each in times]
    if known.any() and all(np.mean(shift == np.median(shift)) > 0.95 for shift in shifts):
        return finest[int(np.argmin([np.median(shift) for shift in shifts]))]
    raise ValueError(f"Several columns hold times: {listed(c.name for c in finest)}. Pick one with --time.")


def _combine(table: Table, columns: list[Column], options: Options, notes: list[str]) -> Stamps:
    if len(columns) == 2 and _holds_period_codes(columns[1]):
        years, codes = (column.cells.astype(str) for column in columns)
        texts = years + codes.mask(codes.isin(["M13", "Q05", "S03"]), "")  # as the year's own value is coded
        columns = [Column(columns[0].name, texts.astype(TEXT), Kind.DATE)]
    parts = named_by_values([_as_clock(column) for column in columns], options)
    first, *rest = sorted(parts, key=lambda c: (c.kind is not Kind.DATE, c.kind is Kind.CLOCK or part_of(c) == "hour"))
    if first.kind is not Kind.DATE and (calendar := date_parts(parts)):
        written = read_date_parts(table, calendar, options, notes)
        rest = [column for column in (first, *rest) if part_of(column) not in ("quarter", *calendar)]
    elif first.kind is Kind.CLOCK and not rest:
        return clock_alone(table, first, options, notes)
    elif first.kind is not Kind.NUMBER:
        written = read_written(table, first, options, notes)
    else:
        numbers = read_time_numbers(table, first, options)
        unitless = options.period is not None and options.period.number > 0 and not rest
        unitless &= not re.search("date|month|week", name_words(first.name))
        dates = None if unitless else dates_from_numbers(numbers, first.name, options, notes)
        if dates is None and not rest:
            return plain_numbers(numbers, first.name, options, notes)
        if dates is None:  # a day number and a time of day
            days = naive(np.nan_to_num(numbers * DAY).astype(np.int64), np.isfinite(numbers))
            days = add_time_of_day(table, days, rest, options, notes)
            return Stamps(days.ticks, days.known, False, DAY, ends_at_24=days.ends_at_24, clock=True)
        written = dates
    stamps = on_local_clock(table, columns, add_time_of_day(table, written, rest, options, notes), options, notes)
    return replace(stamps, date_order=written.date_order, spelling=None if rest else written.spelling)
