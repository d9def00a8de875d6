"""Find the columns that hold time, and combine them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from farreg._reading.cells.dates import MONTHS, UNKNOWN_OFFSET, split_stamp
from farreg._reading.cells.kinds import Kind, tidy
from farreg._reading.options import Options
from farreg._reading.period import DAY, HOUR, MINUTE, POINTS_PER_DAY, SECOND, duration_text
from farreg._reading.phrases import counted, listed, quoted
from farreg._reading.readings.numerals import Floats, loose_numbers
from farreg._reading.readings.stamps import (
    Stamps,
    Written,
    dates_from_numbers,
    naive,
    plain_numbers,
    read_time_numbers,
    read_written,
)
from farreg._reading.readings.zones import named_zone
from farreg._reading.tables.table import Column, Table, is_index_name, is_time_name, name_words, spread

_PART_NAMES = {
    "year": "year|yr|yyyy|yy|jahr",
    "month": "month|mo|mon|mnth|monat",
    "quarter": "quarter|qtr",
    "day": "day|dy|dd|day of month|tag",
    "hour": r"(\w+ )?(hour|hr|he|hh|stunde|hora|heure|period|interval|slot)( of day| \w+ing)?|time|hhmm",
    "minute": "minute|min|mn",
    "second": "second|sec",
}


def find_stamps(table: Table, options: Options, notes: list[str]) -> Stamps | None:
    """Return the time of each row, or None if the table has no time column."""
    columns = table.require(options.time, "--time") or _detect(table, options)
    if not columns:
        return None
    rules = getattr(columns[0].cells.dtype, "tz", None)
    if rules is not None and options.timezone is None and len(columns) == 1:
        written = read_written(table, columns[0], options, notes)
        stamps = Stamps(written.ticks, written.known, zone=named_zone(rules))
    else:
        stamps = _combine(table, [_as_clock(column) for column in columns], options, notes)
    return replace(stamps, columns=columns)


def _part(column: Column) -> str | None:
    words = name_words(column.name)
    return next((part for part, names in _PART_NAMES.items() if re.fullmatch(names, words)), None)


def _as_clock(column: Column) -> Column:
    """18.00.00 looks like a date, but not under the name Time."""
    if column.kind is Kind.DATE and column.cells.dtype == object and _part(column) == "hour":
        texts = column.cells.astype(str).str.strip()
        if texts.str.fullmatch(r"(\d\d?\.\d\d\.00)?").all():
            return Column(column.name, texts.str.replace(".", ":").astype(object), Kind.CLOCK)
    return column


def _detect(table: Table, options: Options) -> list[Column]:
    taken = [table.find(name) for name in (*options.value, *options.exog, *options.channel)]
    free = [column for column in table.columns if column not in taken and column.kind is not Kind.MISSING]
    dates = [column for column in free if _as_clock(column).kind is Kind.DATE]
    clocks = [column for column in free if _as_clock(column).kind is Kind.CLOCK]
    clocks.sort(key=lambda column: bool(re.search(r"\b(end|to|bis)\b", name_words(column.name))))
    numeric = [column for column in free if column.kind is Kind.NUMBER]
    parts = {part: column for column in reversed(free) if (part := _part(column)) and column not in dates}
    named = [column for column in numeric if is_time_name(column.name) and _orders_rows(column)]

    if dates:
        found = [_main_date_column(table, dates, options)]
    elif dated := [c for c in named + numeric[:1] if _holds_dates(c, c in named, options)]:
        found = dated[:1]
    elif "year" in parts and ("month" in parts or "quarter" in parts):
        found = [parts[part] for part in ("year", "month" if "month" in parts else "quarter", "day") if part in parts]
    elif clocks or named:
        days = [column for column in named if _part(column) == "day"][:1]
        within = clocks or [parts[part] for part in ("hour",) if part in parts and days]
        return days + within[:1] if within else [max(named, key=lambda column: column.cells.nunique())]
    else:
        is_axis = options.period is not None and len(numeric) + len(options.value) > 1 and len(numeric) > 0
        return numeric[:1] if is_axis and _counts_up(table, numeric[0]) else []
    # A time of day is needed only if the dates repeat.
    if pd.DataFrame({i: column.cells for i, column in enumerate(found)}).duplicated().mean() < 0.3:
        return found
    if dates and any(split_stamp(str(cell))[1] for cell in spread(found[0].cells.unique(), 25)):
        return found
    if clocks:
        return found + clocks[:1]
    within = [parts[part] for part in ("hour", "minute", "second") if part in parts]
    return found + [c for c in within if "hour" in parts and c.kind is Kind.NUMBER and c not in found]


def _orders_rows(column: Column) -> bool:
    """Tell a time from a measurement with a time's name, such as T for temperature or travel_time."""
    numbers = loose_numbers(column)
    steps = np.diff(numbers[np.isfinite(numbers)])
    in_order = len(steps) > 0 and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.9 and steps.any()
    sure = re.fullmatch("time|date|date ?time|time ?stamp|epoch|year|day", name_words(column.name))
    return bool(in_order or sure)


def _holds_dates(column: Column, named: bool, options: Options) -> bool:
    numbers = loose_numbers(column)
    if _part(column) == "year" or not np.isfinite(numbers).any():
        return False
    if not named:
        # A meter's running total also rises, but not in equal steps.
        steps = np.diff(numbers)
        step = float(np.median(steps)) if len(steps) else 0.0
        serial = 30_000 < numbers.min() < 60_000 and abs(step) <= 1
        even = abs(step) > 1e-4 and np.mean(np.abs(steps - step) < 1e-4) >= 0.6
        if not (even and (serial or numbers.min() >= 1e7)):
            return False
    return dates_from_numbers(numbers, column.name, options, []) is not None


def _counts_up(table: Table, column: Column) -> bool:
    steps = np.diff(loose_numbers(column))
    counter = re.fullmatch("0|x|hours?|minutes?|step|frame|week", name_words(column.name)) is not None
    return (
        (counter or not table.has_header or is_index_name(column.name)) and len(steps) > 0 and bool((steps > 0).all())
    )


def _main_date_column(table: Table, dates: list[Column], options: Options) -> Column:
    counts = [column.cells.nunique() for column in dates]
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
    columns = sorted(columns, key=lambda c: (c.kind is not Kind.DATE, c.kind is Kind.CLOCK or _part(c) == "hour"))
    first, *rest = columns
    parts = {_part(column): column for column in columns}
    if rest and first.kind is not Kind.DATE and "year" in parts and ("month" in parts or "quarter" in parts):
        written = _from_calendar_parts(table, parts, options)
        rest = [column for column in columns if _part(column) not in ("year", "month", "quarter", "day")]
    elif first.kind is Kind.CLOCK and not rest:
        return _clock_alone(table, first, options, notes)
    elif first.kind is not Kind.NUMBER:
        written = read_written(table, first, options, notes)
    else:
        numbers = read_time_numbers(table, first, options)
        unitless = options.period is not None and options.period.number > 0 and not rest
        unitless &= not re.search("date|month", name_words(first.name))
        dates = None if unitless else dates_from_numbers(numbers, first.name, options, notes)
        if dates is None and not rest:
            return plain_numbers(numbers, first.name, options, notes)
        if dates is None:  # a day number and a time of day
            days = naive(np.nan_to_num(numbers * DAY).astype(np.int64), np.isfinite(numbers))
            days = _add_time_of_day(table, days, rest, options, notes)
            return Stamps(days.ticks, days.known, False, DAY, ends_at_24=days.ends_at_24, clock=True)
        written = dates
    return _add_time_of_day(table, written, rest, options, notes).localised(options, notes)


def _from_calendar_parts(table: Table, parts: dict[str | None, Column], options: Options) -> Written:
    def numbers(part: str) -> Floats:
        column = parts[part]
        if column.kind is Kind.TEXT:
            names = column.cells.map(lambda cell: tidy(str(cell)).lower().rstrip("."))
            column = replace(column, cells=names.map(lambda name: MONTHS.get(name, name.removeprefix("q"))))
        return read_time_numbers(table, column, options)

    month = numbers("month") if "month" in parts else 3 * numbers("quarter") - 2
    year = pd.Series(numbers("year")).ffill()
    year = year.where(year >= 100, year + np.where(year < 50, 2000, 1900))
    fields = pd.DataFrame({"year": year, "month": month, "day": numbers("day") if "day" in parts else 1})
    known = fields.notna().all(axis=1).to_numpy()
    moments = pd.to_datetime(fields.fillna({"year": 2000, "month": 1, "day": 1}), errors="coerce")
    for row in np.flatnonzero(moments.isna()):
        raise ValueError(f"Row {table.row_numbers[row]}: the year, month and day are not a date. Correct them.")
    return naive(moments.to_numpy("M8[us]").astype(np.int64), known)


def _add_time_of_day(table: Table, days: Written, columns: list[Column], options: Options, notes: list[str]) -> Written:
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
            clock = _clock_from_numbers(read_time_numbers(table, column, options), column, notes)
        offsets = np.where(clock.offsets == UNKNOWN_OFFSET, days.offsets, clock.offsets)
        days = Written(days.ticks + clock.ticks, days.known & clock.known, offsets, clock.ends_at_24)
    return days


def _clock_from_numbers(numbers: Floats, column: Column, notes: list[str]) -> Written:
    """Read hours, numbered parts of the day, 1330 for 13:30, or a sheet's fractions of a day."""
    known = np.isfinite(numbers)
    low, high, whole = np.nanmin(numbers), np.nanmax(numbers), not (numbers[known] % 1).any()
    parts_of_day = next((n for n in POINTS_PER_DAY if n - 1 <= high <= n + n // 24), None)
    numbered = parts_of_day is not None and whole and (parts_of_day == 24 or len(set(numbers[known])) > 24)
    if _part(column) in ("minute", "second"):
        ticks = numbers * (MINUTE if _part(column) == "minute" else SECOND)
    elif numbered and parts_of_day is not None:
        from_one = low >= 1 and high >= parts_of_day
        ticks = (numbers - from_one) * (DAY // parts_of_day)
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
            "Write it as hh:mm, or name the time columns with --time."
        )
    written = naive(np.nan_to_num(ticks).astype(np.int64), known)
    return replace(written, ends_at_24=bool(np.nanmax(ticks) == DAY and np.nanmin(ticks) > 0))


def _clock_alone(table: Table, column: Column, options: Options, notes: list[str]) -> Stamps:
    """Without dates, times count seconds, and a new day starts wherever the clock jumps back."""
    clock = read_written(table, column, options, notes)
    ticks = clock.ticks.copy()
    steps = np.diff(ticks[clock.known], prepend=ticks[clock.known][:1])
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    if column.cells.dtype.kind != "m" and pd.Series(ticks).duplicated().any() | (np.ptp(ticks) > 23 * HOUR):
        days = direction * np.cumsum(direction * steps < -HOUR)
        ticks[clock.known] += (days - days.min()) * DAY
    return Stamps(ticks, clock.known, dated=False, ends_at_24=clock.ends_at_24, clock=True)
