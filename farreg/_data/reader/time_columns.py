"""Find the columns that hold time, and combine them: a date, or its parts, and perhaps a time of day."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from farreg._data.reader.cells import Kind
from farreg._data.reader.local_clock import on_local_clock, slots_on_clock
from farreg._data.reader.options import Options
from farreg._data.reader.points import POINTS_PER_DAY
from farreg._data.reader.stamps import Stamps, dates_from_numbers, read_lone_numbers, read_time_numbers, read_written
from farreg._data.reader.table import TEXT, Column, Table, is_index_name, is_time_name, name_words, sample_evenly
from farreg._data.time.parsing import WrittenTimes, in_stand_in_year, naive
from farreg._data.time.spelling import MONTHS, UNKNOWN_OFFSET, split_stamp, week_starts
from farreg._data.time.units import DAY, HOUR, MINUTE, SECOND, duration_text
from farreg._support.arrays import Array
from farreg._support.text import counted, listed, quoted, unmarked

_PART_NAMES = {
    "year": "year|yr|yyyy|yy|jahr|année|año",
    "month": "month|mo|mon|mnth|monat|mois|mes",
    "quarter": "quarter|qtr",
    "week": "week|iso week",
    "day": "day|dy|dd|day of month|tag|jour|día",
    "day of year": "doy|day of year|dayofyear",
    "hour": r"(\w+ )?(hour|hr|he|hh|stunde|hora|ora|heure|period[eo]?|interval|slot)( of day| \w+ing| id| no| number)?"
    "|time|hhmm|sp|tp|isp|ptu|settlementperiod|tradingperiod|viertelstunde",
    "minute": "minute|min|mn",
    "second": "second|sec",
}
_DATE_FORMS = ("year,month,day", "year,day of year", "year,month", "year,quarter", "year,week", "month,day")


def find_stamps(table: Table, options: Options, notes: list[str]) -> Stamps | None:
    """Return the time of each row, or None if the table has no time column."""
    columns = table.require(options.time, "--time") or _detect(table, options)
    return replace(_combine(table, columns, options, notes), columns=columns) if columns else None


def _detect(table: Table, options: Options) -> list[Column]:
    """The time columns by their cells and names: those of the date, and of the time of day if dates repeat."""
    taken = [table.find(name) for name in (*options.value, *options.exog, *options.channel, *options.axis)]
    free = [column for column in table.columns if column not in taken and column.kind is not Kind.MISSING]
    dates = [column for column in free if _as_clock(column).kind is Kind.DATE]
    clocks = [column for column in free if _as_clock(column).kind is Kind.CLOCK]
    clocks.sort(key=lambda column: bool(re.search(r"\b(end|to|bis)\b", name_words(column.name))))
    numeric = [column for column in free if column.kind is Kind.NUMBER]
    parts = {part: column for column in reversed(free) if (part := _part_of(column)) and column not in dates}
    named = [column for column in numeric if is_time_name(column.name) and _orders_rows(column)]
    weeks = [column for column in numeric if _part_of(column) == "week"]

    if dates:
        date = [_main_date_column(table, dates, options)]
    elif "year" in parts and (codes := [column for column in free if _holds_period_codes(column)]):
        return [parts["year"], codes[0]]
    elif dated := [c for c in named + numeric[:1] + weeks if _holds_dates(c, c in named, options)]:
        date = dated[:1]
    elif (calendar := _date_parts(free)) and ("year" in calendar or calendar["month"].cells.nunique() > 1):
        date = list(calendar.values())
    elif not table.has_header and "year" in _date_parts(_named_by_values(free[:2], options)):
        # Without names, take as many columns as it needs to tell the rows apart.
        return next((free[:count] for count in range(2, min(6, len(free))) if _repeats(free[:count]) < 0.3), [])
    elif clocks or named:
        days = [column for column in named if _part_of(column) == "day"][:1]
        within = clocks or ([parts["hour"]] if "hour" in parts and days else [])
        return days + within[:1] if within else [max(named, key=lambda column: column.cells.nunique())]
    elif not table.has_header and len(ticking := [column for column in numeric[:8] if _ticks(column)]) in (1, 2):
        return ticking[:1] if len(numeric) + len(options.value) > len(ticking) else []
    else:
        is_axis = options.period is not None and len(numeric) + len(options.value) > 1 and len(numeric) > 0
        return numeric[:1] if is_axis and _counts_up(table, numeric[0]) else []
    # A time of day is needed only if the dates repeat.
    if not (clocks or "hour" in parts) or _repeats(date) < 0.3:
        return date
    if dates and any(split_stamp(str(cell))[1] for cell in sample_evenly(date[0].cells.unique(), 25)):
        return date
    if clocks:
        return date + clocks[:1]
    within = [parts[part] for part in ("hour", "minute", "second") if part in parts]
    return date + [c for c in within if "hour" in parts and c.kind is Kind.NUMBER and c not in date]


def _main_date_column(table: Table, dates: list[Column], options: Options) -> Column:
    counts = [column.cells.nunique() if len(dates) > 1 else 1 for column in dates]
    finest = [column for column, count in zip(dates, counts, strict=True) if count >= 0.95 * max(counts)]
    local = [column for column in finest if "local" in column.name.lower()]
    if len(finest) == 1 or len(local) == 1:
        return (local or finest)[0]
    times = [read_written(table, column, options, []) for column in finest]
    known = np.all([written.known for written in times], axis=0)
    # The start and the end of an interval differ by the same amount, clock changes aside.
    shifts = [(written.times - times[0].times)[known] for written in times]
    if known.any() and all(np.mean(shift == np.median(shift)) > 0.95 for shift in shifts):
        return finest[int(np.argmin([np.median(shift) for shift in shifts]))]
    raise ValueError(f"Several columns hold times: {listed(c.name for c in finest)}. Pick one with --time.")


def _holds_dates(column: Column, named: bool, options: Options) -> bool:
    numbers = column.numbers
    if not np.isfinite(numbers).any() or (_part_of(column) == "year" and np.nanmax(numbers) < 1e5):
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


def _holds_period_codes(column: Column) -> bool:
    """Whether the cells are codes of months, quarters or half years, such as M01 or Q3."""
    cells = sample_evenly(column.cells.array, 25) if column.kind is Kind.TEXT else []
    return len(cells) > 0 and all(re.fullmatch(r"[MQSH]\d\d?", str(cell)) for cell in cells) and len(set(cells)) > 1


def _orders_rows(column: Column) -> bool:
    """Tell a time from a measurement with a time's name, such as T for temperature or travel_time."""
    numbers = column.numbers
    steps = np.diff(numbers[np.isfinite(numbers)])
    in_order = len(steps) > 0 and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.9 and steps.any()
    sure = re.fullmatch("time|date|date ?time|time ?stamp|epoch|year|jahr|day", name_words(column.name))
    return bool(in_order or sure)


def _ticks(column: Column) -> bool:
    """Whether a column rises at a recorder's steady pace. Steps of 1 only number the rows."""
    steps = np.diff(replace(column, cells=column.cells[:2000]).numbers)
    if len(steps) < 20 or not (step := np.median(steps)) > 0 or step == 1:
        return False
    return bool(np.mean(steps >= 0) > 0.98 and np.mean(np.abs(steps - step) < step / 2) > 0.8)


def _counts_up(table: Table, column: Column) -> bool:
    steps = np.diff(column.numbers)
    counter = re.fullmatch("0|x|hours?|minutes?|step|frame|week", name_words(column.name)) is not None
    may_count = counter or not table.has_header or is_index_name(column.name)
    return may_count and len(steps) > 0 and bool((steps > 0).all())


def _repeats(columns: list[Column]) -> float:
    return float(pd.DataFrame({i: column.cells for i, column in enumerate(columns)}).duplicated().mean())


def _combine(table: Table, columns: list[Column], options: Options, notes: list[str]) -> Stamps:
    if len(columns) == 2 and _holds_period_codes(columns[1]):
        years, codes = (column.cells.astype(str) for column in columns)
        texts = years + codes.mask(codes.isin(["M13", "Q05", "S03"]), "")  # as the year's own value is coded
        columns = [Column(columns[0].name, texts.astype(TEXT), Kind.DATE)]
    parts = _named_by_values([_as_clock(column) for column in columns], options)
    first, *rest = sorted(parts, key=lambda c: (c.kind is not Kind.DATE, c.kind is Kind.CLOCK or _part_of(c) == "hour"))
    if first.kind is not Kind.DATE and (calendar := _date_parts(parts)):
        written = _read_date_parts(table, calendar, options, notes)
        rest = [column for column in (first, *rest) if _part_of(column) not in ("quarter", *calendar)]
    elif first.kind is Kind.CLOCK and not rest:
        return _clock_alone(table, first, options, notes)
    elif first.kind is not Kind.NUMBER:
        written = read_written(table, first, options, notes)
    elif not rest:
        if isinstance(lone := read_lone_numbers(table, first, options, notes), Stamps):
            return lone
        written = lone
    else:
        numbers = read_time_numbers(table, first, options)
        if (dates := dates_from_numbers(numbers, first.name, options, notes)) is None:  # then it numbers the days
            days = naive(np.nan_to_num(numbers * DAY).astype(np.int64), np.isfinite(numbers))
            days = _add_time_of_day(table, days, rest, options, notes)
            return Stamps(days.times, days.known, False, DAY, ends_at_24=days.ends_at_24, clock=True)
        written = dates
    stamps = on_local_clock(table, columns, _add_time_of_day(table, written, rest, options, notes), options, notes)
    return replace(stamps, date_order=written.date_order, spelling=None if rest else written.spelling)


def _as_clock(column: Column) -> Column:
    """Read 18.00.00 as a time of day under a name such as Time, though it looks like a date."""
    if column.kind is Kind.DATE and column.holds_text and _part_of(column) == "hour":
        parts = (sample_evenly(column.cells.array, 5), column.cells)
        if all(pd.Series(cells).astype(str).str.fullmatch(r" *(\d\d?\.\d\d\.00)? *").all() for cells in parts):
            return Column(column.name, column.cells.astype(str).str.replace(".", ":").astype(TEXT), Kind.CLOCK)
    return column


def _part_of(column: Column) -> str | None:
    words = name_words(column.name)
    return next((part for part, names in _PART_NAMES.items() if re.fullmatch(names, words)), None)


def _date_parts(columns: list[Column]) -> dict[str, Column]:
    """The columns whose names make a date together, if any do."""
    parts = {_part_of(column): column for column in reversed(columns) if column.kind is not Kind.DATE}
    form = next((form.split(",") for form in _DATE_FORMS if set(form.split(",")) <= set(parts)), [])
    return {part: parts[part] for part in form}


def _named_by_values(columns: list[Column], options: Options) -> list[Column]:
    """Name columns of numbers as the parts of a date, if their ranges allow that. Larger parts usually come first."""
    if len(columns) < 2 or _date_parts(columns) or any(column.kind is not Kind.NUMBER for column in columns[:2]):
        return columns

    def within(j: int, low: int, high: int) -> bool:
        numbers = columns[j].numbers if j < len(columns) else np.zeros(1)
        return bool(np.mean((numbers >= low) & (numbers <= high) & (numbers % 1 == 0)) > 0.99)

    if within(0, 1000, 2200) and within(1, 1, 366):
        second = "month" if within(1, 1, 12) else "week" if within(1, 1, 53) and len(columns) == 2 else "day of year"
        quarters = len(columns) == 2 and within(1, 1, 4) and columns[0].cells.nunique() > 1
        names = ["year", "quarter" if quarters else second, *(["day"] if second == "month" else [])]
    elif within(2, 1000, 2200) and within(0, 1, 31) and within(1, 1, 31):
        if within(0, 1, 12) and within(1, 1, 12) and options.date_order is None:
            raise ValueError("The time columns do not show which is the month. Add --dayfirst or --monthfirst.")
        month_first = within(0, 1, 12) and not (within(1, 1, 12) and options.date_order == "dmy")
        names = ["month", "day", "year"] if month_first else ["day", "month", "year"]
    elif within(0, 1, 12) and within(1, 1000, 2200):
        names = ["month", "year"]
    elif within(0, 1, 12) and within(1, 1, 31) and np.nanmax(columns[1].numbers) >= 28:
        names = ["month", "day"]
    else:
        return columns
    names += ["hour", "minute", "second"]
    return [replace(column, name=name) for column, name in zip(columns, names, strict=False)] + columns[len(names) :]


def _read_date_parts(table: Table, parts: dict[str, Column], options: Options, notes: list[str]) -> WrittenTimes:
    def numbers(part: str, absent: int = 1) -> Array:
        if (column := parts.get(part)) is None:
            return np.full(len(table.row_numbers), float(absent))
        if column.kind is Kind.TEXT:
            names = (unmarked(str(cell)).lower().rstrip(".") for cell in column.cells.tolist())
            column = replace(column, cells=pd.Series([MONTHS.get(n, n.lstrip("qw")) for n in names], dtype=object))
        return read_time_numbers(table, column, options)

    year = pd.Series(numbers("year", 2004)).ffill().to_numpy()
    year = np.where(year >= 100, year, year + np.where(year < 50, 2000, 1900))
    month = numbers("month") + 3 * (numbers("quarter") - 1)
    fields = np.array([year, month, numbers("day"), numbers("day of year"), numbers("week")])
    known = np.isfinite(fields.sum(axis=0))
    fields[:, ~known] = 1
    valid = ((fields >= 1) & (fields <= np.c_[[9999, 12, 31, 366, 53]]) & (fields % 1 == 0)).all(axis=0)
    year, month, day, day_of_year, week = np.where(valid, fields, 1).astype(np.int64)
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    dates = months.astype("M8[D]") + (day - 1)
    if len(bad := table.row_numbers[~valid | (dates.astype("M8[M]") != months)]):
        raise ValueError(f"Row {bad[0]}: the {' and '.join(parts)} are not a date. Correct them.")
    days = dates.astype(np.int64) + day_of_year - 1
    if "week" in parts:
        days[known] = week_starts(year[known], week[known])
    if "year" not in parts and known.any():
        days[known] = in_stand_in_year(days[known], notes)
    return naive(days * DAY, known)


def _add_time_of_day(
    table: Table, days: WrittenTimes, columns: list[Column], options: Options, notes: list[str]
) -> WrittenTimes:
    if not columns:
        return days
    if (days.times % DAY).any() or any(column.kind not in (Kind.CLOCK, Kind.NUMBER) for column in columns):
        raise ValueError("Give --time one column of times, or a column of dates and one of times of day.")
    # A merged cell gives the date on the day's first row only.
    latest = np.maximum.accumulate(np.where(days.known, np.arange(len(days.known)), 0))
    if days.known.mean() <= 0.5:
        days = WrittenTimes(days.times[latest], days.known[latest], days.offsets[latest])
    for column in columns:
        if column.kind is Kind.CLOCK:
            clock = read_written(table, column, options, notes)
        else:
            clock = _clock_from_numbers(read_time_numbers(table, column, options), column, days, options, notes)
        offsets = np.where(clock.offsets == UNKNOWN_OFFSET, days.offsets, clock.offsets)
        days = WrittenTimes(days.times + clock.times, days.known & clock.known, offsets, clock.ends_at_24)
    return days


def _clock_from_numbers(
    numbers: Array, column: Column, days: WrittenTimes, options: Options, notes: list[str]
) -> WrittenTimes:
    """Read hours, numbered parts of the day, 1330 for 13:30, or a sheet's fractions of a day."""
    known = np.isfinite(numbers)
    low, high, whole = np.nanmin(numbers), np.nanmax(numbers), not (numbers[known] % 1).any()
    parts_of_day = next((n for n in POINTS_PER_DAY if n - 1 <= high <= n + n // 24), None)
    numbered = parts_of_day is not None and whole and (parts_of_day == 24 or len(pd.unique(numbers[known])) > 24)
    if _part_of(column) in ("minute", "second"):
        times = numbers * (MINUTE if _part_of(column) == "minute" else SECOND)
    elif numbered and parts_of_day is not None:
        from_one = low >= 1 and high >= parts_of_day
        slots, dated = numbers - from_one, known & days.known
        # Days that often run from 0 to 24 name both their midnights.
        if dated.any() and (from_one or np.mean(numbers == parts_of_day) < 0.5 / parts_of_day):
            slots[dated] = slots_on_clock(days.times[dated], slots[dated].astype(int), parts_of_day, options, notes)
        times = slots * (DAY // parts_of_day)
        if from_one:
            notes.append(f"Read {quoted(column.name)} 1 as the {duration_text(DAY // parts_of_day)} from 00:00.")
            if extra := int((times >= DAY).sum()):
                notes.append(f"Merged {counted(extra, 'row')} past the day's end (clock change) into its last.")
                times = np.minimum(times, DAY - DAY // parts_of_day)
    elif high <= 1 and not whole:
        times = np.round(numbers * 1440) * MINUTE
    elif high <= 24 and not re.search("period|interval|slot", name_words(column.name)):
        # 13.30 is a clock time when no fraction is a half or three quarters.
        hundredths = np.round(numbers % 1 * 100)
        dotted = (hundredths == 30).any() and set(hundredths[known]) <= {0, 15, 30, 45}
        times = numbers // 1 * HOUR + hundredths * MINUTE if dotted else np.round(numbers * 60) * MINUTE
    elif whole and 100 <= high <= 2400 and (numbers[known] % 100 < 60).all():
        times = numbers // 100 * HOUR + numbers % 100 * MINUTE
    else:
        raise ValueError(
            f"Column {quoted(column.name)} runs from {low:g} to {high:g}, which is no time of day. "
            "Write it as hh:mm, or leave it out of the columns given to --time."
        )
    written = naive(np.nan_to_num(times).astype(np.int64), known)
    return replace(written, ends_at_24=bool(np.nanmax(times) == DAY and np.nanmin(times) > 0))


def _clock_alone(table: Table, column: Column, options: Options, notes: list[str]) -> Stamps:
    """Without dates, times count seconds, and a new day starts wherever the clock jumps back."""
    clock = read_written(table, column, options, notes)
    times = clock.times.copy()
    steps = np.diff(times[clock.known], prepend=times[clock.known][:1])
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    if column.cells.dtype.kind != "m" and pd.Series(times).duplicated().any() | (np.ptp(times) > 23 * HOUR):
        days = direction * np.cumsum(direction * steps < -HOUR)
        times[clock.known] += (days - days.min()) * DAY
    return Stamps(times, clock.known, dated=False, ends_at_24=clock.ends_at_24, clock=True)
