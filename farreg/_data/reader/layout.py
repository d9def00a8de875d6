"""A table to its readings: which columns are times, keys, points and values.

A table is long, wide, or long over a second axis such as age. One whose column names are times is transposed first.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from farreg._data.reader.cells import Kind, kind_of
from farreg._data.reader.covariates import with_future
from farreg._data.reader.gathering import Readings, gather, refuse_stray_times
from farreg._data.reader.keys import ID_WORDS, Roles, find_keys, key_codes
from farreg._data.reader.options import Options
from farreg._data.reader.points import AXIS_NAME, Points, SecondAxis, find_maturities, in_column_order, wide_points
from farreg._data.reader.sensors import at_a_rate, restates_time, with_runs_apart
from farreg._data.reader.stamps import Stamps
from farreg._data.reader.table import Column, Table, is_index_name, make_column, name_words, sample_evenly
from farreg._data.reader.time_columns import find_stamps
from farreg._data.time.parsing import possible_orders
from farreg._data.time.spelling import yearless_fields
from farreg._data.time.units import DAY, HOUR, distinct, typical_step
from farreg._support.text import is_total, listed, quoted, tidy, unmarked

# As R, the FAO and the World Bank write a year for a name.
_YEAR_NAME = re.compile(r"(?:[XYF]|YR|FY ?|year ?)?(1[7-9]\d\d|20\d\d|2100)(?:\.0| ?\[YR\d+\])?", re.I)
_R_DATE = re.compile(r"X(\d+\.[^\W_]+\.\d+([.T]\d\d?(\.\d\d){1,2}Z?)?|(19|20)\d\d(\.?[QMW]\d\d?|\.?\d\d|\d{4}))")
_YEAR_STEPS = (1, 5, 10)  # other numbers in that range are more likely wavelengths or clock times
_LEAST_SHARE = 0.7  # of the columns after the labels: the rest are totals, changes and notes
_MOST_POINTS, _MOST_CHANNELS = 10_000, 200
_CALENDAR_NAME = re.compile("year|quarter|month|week|day|weekday|day ?of ?(week|year)|dow|hour|minute")


def to_readings(table: Table, future: Table | None, options: Options, notes: list[str]) -> Readings:
    table = _with_time_down(table, options, notes)
    stamps = at_a_rate(table, find_stamps(table, options, notes), options, notes) or _row_numbers(table, options)
    if future is not None:
        table, stamps = with_future(table, stamps, _roles(table, stamps, options, []), future, options, notes)
    roles = _roles(table, stamps, options, notes)
    axis, keys, chosen = roles.axis, roles.keys, roles.chosen
    points = _points(table, stamps, roles, options, notes)
    if stamps.columns and not (points or options.average_repeats or options.rows == "sales"):
        stamps = with_runs_apart(table, stamps, roles, options, notes)
    if not chosen:
        used = {*roles.reserved, *keys, *(points.columns if points and not axis else roles.numeric)}
        if unused := [c.name for c in table.columns if c not in used and c.kind is not Kind.MISSING and c.name]:
            notes.append(f"Did not use the {'columns' if len(unused) > 1 else 'column'} {listed(unused)}.")
    elif points and not axis:  # Those columns are the points, and no longer series to pick.
        options = replace(options, value=tuple(name for name in options.value if not table.find(name)))
    readings = gather(table, stamps, roles, points, options, notes)
    unclear = not points and not options.channel and [key.kind for key in keys] == [Kind.NUMBER]
    if unclear and typical_step(readings.stamps.times) >= 23 * HOUR:
        notes.append(f"If {quoted(keys[0].name)} gives the points of one curve a date, name it with --axis.")
    refuse_stray_times(readings)
    return readings


def _roles(table: Table, stamps: Stamps, options: Options, notes: list[str]) -> Roles:
    axis = _find_axis(table, stamps, options, notes)
    reserved = [*stamps.columns, *map(table.find, (*options.channel, *options.exog)), axis.column if axis else None]
    numeric = [column for column in table.of_kind(Kind.NUMBER) if column.name not in table.labels]
    numeric = [column for column in numeric if column not in reserved]
    numeric = [column for column in numeric if len(numeric) == 1 or not _numbers_rows(table, column)]
    chosen = [column for name in options.value if (column := table.find(name))]
    keys = find_keys(table, axis.beside(stamps) if axis else stamps, chosen or numeric, options)
    numeric = [column for column in numeric if column not in keys]
    if stamps.columns and not chosen and len(numeric) <= _MOST_CHANNELS:
        numeric = [c for c in numeric if not (restates_time(c, stamps) or _labels_rows(table, c, stamps))] or numeric
    if not numeric and not options.value:
        raise ValueError(
            f"None of the columns {listed(column.name for column in table.columns)} holds numbers to "
            "forecast, beside those that give the times. Check that it is the right file."
        )
    return Roles(numeric, chosen, chosen or numeric, keys, reserved, axis)


def _points(table: Table, stamps: Stamps, roles: Roles, options: Options, notes: list[str]) -> Points | None:
    """Those of a wide table or of a second axis. None for a long table."""
    axis, chosen = roles.axis, roles.chosen
    points = None if axis else wide_points(roles.measured, stamps, table.has_header, options)
    if points is None:
        if len({column.name for column in roles.numeric}) < len(roles.numeric) and not chosen:
            raise ValueError("Several columns have the same name. Give each its own.")
        return axis.points if axis else None
    if others := [column.name for column in chosen if column not in points.columns]:
        if len(points.blocks) > 1:
            raise ValueError(f"Only some channels have the point {listed(others)}. Leave it out of --value.")
        notes.append(f"{listed(others)} is no position like the others, so the points are in the order of --value.")
        points = in_column_order(chosen)
    return replace(points, asked_for=bool(chosen))


def _row_numbers(table: Table, options: Options) -> Stamps:
    """Stand in for times: rows count from 1, within each series."""
    rows = np.arange(len(table.row_numbers))
    if options.channel:
        codes = key_codes(table.require(options.channel, "--channel"))[0]
        rows = pd.Series(codes).groupby(codes).cumcount().to_numpy()
    if options.period is not None and not options.period.number.is_integer():
        raise ValueError("The table has no time column, so --period is a whole number of rows. Or give --time.")
    return Stamps(rows + 1, np.ones(len(rows), dtype=bool), dated=False, scale=1)


def _numbers_rows(table: Table, column: Column) -> bool:
    """Recognise an index that pandas, R or a database saved beside the data, or a part of the date."""
    first = column is table.columns[0]
    named = is_index_name(column.name) or _CALENDAR_NAME.fullmatch(name_words(column.name))
    if not (named or (first and not table.has_header)):
        return False
    numbers = column.numbers
    if table.has_header:
        return bool((numbers % 1 == 0).all() and (column.name or first))
    others = (np.diff(other.numbers) for other in table.columns[1:3])
    counts = len(numbers) > 3 and (np.diff(numbers) == 1).all() and numbers[0] % 1 == 0
    return bool(counts and not any(np.allclose(steps, 1) for steps in others))


def _labels_rows(table: Table, column: Column, stamps: Stamps) -> bool:
    """Without names, a number that stands before the time and hardly ever changes is that of a person or a device."""
    if table.has_header or stamps.columns[0] not in table.columns[table.columns.index(column) :]:
        return False
    return bool(np.mean(np.diff(column.numbers) != 0) < 0.01)


def _find_axis(table: Table, stamps: Stamps, options: Options, notes: list[str]) -> SecondAxis | None:
    """The column, such as age, over which the rows of one time make a curve. None if there is none."""
    if options.axis and not stamps.columns:
        raise ValueError("--axis needs a column that says which curve each row belongs to. Name it with --time.")
    columns = table.require(options.axis, "--axis") or _axis_candidates(table, stamps, options)
    if not columns:
        return None
    if len(columns) > 1:
        raise ValueError(f"The curves may run over any of {listed(c.name for c in columns)}. Pick one with --axis.")
    codes, labels = key_codes(columns)
    if not 2 <= len(labels) <= _MOST_POINTS:
        raise ValueError(f"{quoted(columns[0].name)} has {len(labels):,} labels, which are no grid. Leave out --axis.")
    axis = SecondAxis.of(columns[0], codes, labels)
    notes.append(
        f"Read one curve a time over the {len(axis.points.positions):,} points in {quoted(columns[0].name)}"
        f"{'' if options.axis else ' (given to --channel, they would be separate series)'}."
    )
    if others := [labels[code] for code in distinct(codes[axis.row_points < 0])]:
        notes.append(f"Left out the rows of {listed(others)}, which is no point among the others.")
    return axis


def _axis_candidates(table: Table, stamps: Stamps, options: Options) -> list[Column]:
    """The columns that may be a second axis. Rows within a day make daily curves, so they have none."""
    step, period = typical_step(stamps.times[stamps.known]), options.period
    if options.layout == "wide" or not stamps.columns or stamps.clock or (stamps.dated and step < 23 * HOUR):
        return []
    if period and not (stamps.dated and 0.9 * step <= period.rough_duration <= 1.1 * step):
        return []
    time_count = len(distinct(stamps.times))
    if time_count > len(stamps.times) / 2:
        return []
    taken = [*stamps.columns, *map(table.find, (*options.value, *options.exog, *options.channel))]
    named, numbered = [], []
    for column in table.columns:
        if column in taken or column.kind not in (Kind.NUMBER, Kind.TEXT):
            continue
        if not 3 <= column.cells.nunique() <= min(_MOST_POINTS, 2 * len(stamps.times) / time_count):
            continue
        codes, labels = key_codes([column])
        if len(distinct(stamps.times // max(1, step // 2) * len(labels) + codes)) < 0.6 * time_count * len(labels):
            continue
        words, with_numbers = name_words(column.name), sum(bool(re.search(r"\d", label)) for label in labels)
        if (AXIS_NAME.search(words) and with_numbers > len(labels) / 2) or find_maturities(labels):
            named.append(column)
        elif column.kind is Kind.NUMBER and stamps.dated and step > 300 * DAY and not ID_WORDS & set(words.split()):
            numbered.append(column)  # Yearly series make no curves of their own.
    # A code and its label, or the two ends of an age group, are one axis.
    return list({key_codes([column])[0].tobytes(): column for column in reversed(named or numbered)}.values())[::-1]


def _with_time_down(table: Table, options: Options, notes: list[str]) -> Table:
    """Transpose a table whose column names are times and whose row labels are not. Return any other as it is."""
    columns = [column for column in table.columns if column.name or column.kind is not Kind.MISSING]
    times = {column: time for column in columns if (time := _time_in(column.name))}
    if len(times) < 2 or options.time or any(table.find(name) for name in options.value):
        return table
    others = [column for column in columns if column not in times]
    label_columns = [column for column in others if not is_total(column.name)]
    first_time = columns.index(next(iter(times)))
    label_columns = [column for column in label_columns if columns.index(column) < first_time] or label_columns[:1]
    years = sorted({int(time) for time in times.values() if time.isdecimal() and len(time) == 4})
    are_years = all(time.isdecimal() and len(time) == 4 for time in times.values())
    are_few = len(times) < _LEAST_SHARE * (len(columns) - len(label_columns))
    if are_few or any(_holds_times(column, are_years) for column in label_columns):
        return table
    if are_years and (len(years) < 3 or np.diff(years).min() not in _YEAR_STEPS):
        return table
    notes.append("The column names are times, so time runs across the table (--time names a column for it instead).")
    if unused := [column.name for column in others if column not in label_columns]:
        notes.append(f"Left out {listed(unused)}, which is no time.")
    texts = [[tidy(str(cell)) for cell in column.cells] for column in label_columns]
    labels = pd.DataFrame(texts, columns=table.row_numbers).T
    is_kept = ~labels.map(is_total).any(axis=1).to_numpy() | (len(labels) == 1)
    if not is_kept.all():
        notes.append(f"Left out the total in row {table.row_numbers[~is_kept][0]}.")
    labels, cells = labels[is_kept], np.array([column.cells.to_numpy(object) for column in times])[:, is_kept]
    # A constant label tells nothing apart, and a code tells no more than its name.
    distinctive = {labels[j].factorize()[0].tobytes(): j for j in reversed(labels.columns) if labels[j].nunique() > 1}
    named = {label_columns[j].name or f"label {j + 1}": labels[j].to_numpy() for j in sorted(distinctive.values())}
    stamps, first = np.array(list(times.values()), object), next(iter(named.values()), None)
    if first is not None and [name_words(name) for name in named] == ["week"] and all(map(str.isdecimal, first)):
        first = "W" + first
    if are_years and len(named) == 1 and first is not None and _are_days_of_a_year(first):
        transposed = _cells_as_rows({"date": first + " " + stamps[:, None]}, cells)
    elif len(named) > 1:
        transposed = _cells_as_rows({"year" if are_years else "date": stamps[:, None]} | named, cells)
    else:
        names = first if first is not None else range(len(labels)) if len(labels) > 1 else ["value"]
        transposed = [make_column("date", stamps), *map(make_column, map(str, names), cells.T)]
    if len({column.name for column in transposed}) < len(transposed):
        twice = pd.Series([column.name for column in transposed]).mode()[0]
        raise ValueError(
            f"Several rows have the label {quoted(twice)}. Give each its own, or a column that parts them."
        )
    row_numbers = np.arange(1, len(transposed[0].cells) + 1)
    return replace(table, columns=transposed, row_numbers=row_numbers, has_header=True, is_transposed=True)


def _time_in(name: str) -> str | None:
    if _R_DATE.fullmatch(name):  # R puts an X before a digit, and a dot for any other mark.
        date, clock = re.findall(r"X(\d+\.\w+\.\d+|.*)[.T]?([\d.]*)", name)[0]
        name = f"{date.replace('.', '-' if date[:4].isdecimal() else '/')} {clock.replace('.', ':')}".strip()
    if year := _YEAR_NAME.fullmatch(unmarked(name)):
        return year[1]
    is_packed = re.fullmatch(r"(19|20)\d\d[0-5]\d(\d\d)?", name)
    return name if is_packed or kind_of(name) is Kind.DATE else None


def _holds_times(column: Column, beside_years: bool) -> bool:
    """Whether a column of labels has times with their years. Months, days of the year and ages are points instead."""
    if column.kind is Kind.DATE:
        return not (beside_years and column.holds_text and _are_days_of_a_year(column.cells.to_numpy(str)))
    if not (beside_years and column.kind is Kind.NUMBER and np.mean(column.numbers > 1700) > 0.5):
        return False
    steps = np.diff(column.numbers)  # Most are equal between years, and not between regions' codes.
    return len(steps) > 0 and bool(np.mean(steps == np.median(steps)) > 0.5) and np.median(steps) != 0


def _are_days_of_a_year(labels: np.ndarray) -> bool:
    texts = sample_evenly(labels, 400).tolist()
    return len(texts) > 31 and all(map(yearless_fields, texts)) and not possible_orders(texts)


def _cells_as_rows(labels: dict[str, np.ndarray], cells: np.ndarray) -> list[Column]:
    """A long table with a row for each filled cell, so that 29 February has none in most years."""
    filled = np.array([kind_of(cell) is not Kind.MISSING for cell in cells.ravel()])
    parts = {name: np.broadcast_to(part, cells.shape) for name, part in labels.items()} | {"value": cells}
    return [make_column(name, part.ravel()[filled]) for name, part in parts.items()]
