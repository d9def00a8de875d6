"""Decide whether a table is wide or long, and read it that way."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from farreg._reading.cells.kinds import Kind, kind_of
from farreg._reading.curves.assembly import refuse_stray_times
from farreg._reading.curves.long import cut_long
from farreg._reading.curves.series import CurveSeries
from farreg._reading.curves.wide import stack_wide
from farreg._reading.options import Options
from farreg._reading.period import DAY, HOUR, POINTS_PER_DAY, WEEK, typical_step
from farreg._reading.phrases import listed
from farreg._reading.readings.channels import find_keys, gather, key_names
from farreg._reading.readings.numerals import loose_numbers
from farreg._reading.readings.points import Axis, Points, find_points, in_column_order
from farreg._reading.readings.stamps import Stamps
from farreg._reading.readings.time_columns import find_stamps
from farreg._reading.tables.table import Column, Table, is_index_name, make_column, name_words

_CALENDAR_NAME = re.compile("year|quarter|month|week|day|weekday|day ?of ?(week|year)|dow|hour|minute")


def read_table(table: Table, options: Options, notes: list[str]) -> CurveSeries:
    table = _turned_if_dates_run_across(table, options, notes)
    stamps = find_stamps(table, options, notes) or _row_numbers(table, options)
    reserved = [*stamps.columns, *table.require(options.channel, "--channel"), *map(table.find, options.exog)]
    numeric = [column for column in table.of_kind(Kind.NUMBER) if column not in reserved]
    counters = [column for column in numeric if _numbers_rows(table, column)] if len(numeric) > 1 else []
    numeric = [column for column in numeric if column not in counters]
    chosen = [column for name in options.value if (column := table.find(name))]
    keys = find_keys(table, stamps, chosen or numeric, options) if stamps.columns else reserved[: len(options.channel)]
    keys = [key for key in keys if key is not None]
    numeric = [column for column in numeric if column not in keys]
    if not numeric and not options.value:
        raise ValueError(
            f"None of the columns {listed(column.name for column in table.columns)} holds numbers to "
            "forecast. Check --time and --delimiter, or name one with --value."
        )

    points = _wide_points(chosen or numeric, stamps, table.has_header, options)
    blocks = points.blocks if points else {}
    if points is None:
        blocks = {column.name: [column] for column in numeric}
        if len(blocks) < len(numeric) and not chosen:
            raise ValueError("Several columns have the same name. Give each its own, or pick with --value.")
    elif chosen:
        options = replace(options, value=tuple(name for name in options.value if not table.find(name)))
    if not chosen:
        used = {*reserved, *keys, *(column for block in blocks.values() for column in block)}
        if unused := [c.name for c in table.columns if c not in used and c.kind is not Kind.MISSING and c.name]:
            notes.append(f"Did not use the column{'s' * (len(unused) > 1)} {listed(unused)}.")
    readings = gather(table, stamps, blocks, keys, options, notes)
    refuse_stray_times(readings)
    return cut_long(readings, options, notes) if points is None else stack_wide(readings, points, options, notes)


def _turned_if_dates_run_across(table: Table, options: Options, notes: list[str]) -> Table:
    """Transpose a table with one day a column."""
    if len(table.columns) < 3 or options.time or options.value or table.columns[0].kind is Kind.DATE:
        return table
    side, *days = [column for column in table.columns if column.name or column.kind is not Kind.MISSING]
    if not days or any(kind_of(column.name) is not Kind.DATE for column in days):
        return table
    names = [str(cell) for cell in side.cells]
    if kind_of(side.name) is Kind.DATE:
        days, names = [side, *days], [str(row) for row in range(len(names))]
    cells = np.array([column.cells.to_numpy(object) for column in days])
    columns = [make_column("date", pd.Series([column.name for column in days], dtype=object))]
    columns += [make_column(name, pd.Series(cells[:, j], dtype=object)) for j, name in enumerate(names)]
    notes.append("Read one curve a column, as the column names are dates.")
    return Table(columns, np.arange(1, len(days) + 1), True, table.delimiter)


def _row_numbers(table: Table, options: Options) -> Stamps:
    """Stand in for times: rows count from 1, within each series."""
    rows = np.arange(len(table.row_numbers))
    if options.channel:
        names = key_names(table.require(options.channel, "--channel"))
        rows = names.groupby(names).cumcount().to_numpy()
    if options.period is not None and not options.period.number.is_integer():
        raise ValueError("The table has no time column, so --period is a whole number of rows. Or give --time.")
    return Stamps(rows + 1, np.ones(len(rows), dtype=bool), dated=False, scale=1)


def _numbers_rows(table: Table, column: Column) -> bool:
    """Recognise an index that pandas, R or a database saved beside the data, or a part of the date."""
    first = column is table.columns[0]
    named = is_index_name(column.name) or _CALENDAR_NAME.fullmatch(name_words(column.name))
    if not (named or (first and not table.has_header)):
        return False
    numbers = loose_numbers(column)
    if table.has_header:
        return bool((numbers % 1 == 0).all() and (column.name or first))
    others = (np.diff(loose_numbers(other)) for other in table.columns[1:3])
    counts = len(numbers) > 3 and (np.diff(numbers) == 1).all() and numbers[0] % 1 == 0
    return bool(counts and not any(np.allclose(steps, 1) for steps in others))


def _wide_points(columns: list[Column], stamps: Stamps, has_header: bool, options: Options) -> Points | None:
    """Return the points of a wide table, or None for a long one."""
    if options.layout == "long" or (len(columns) < 2 and options.layout is None):
        return None
    points = find_points(columns) if has_header else None
    if options.layout == "wide" or _is_wide(columns, points, stamps, has_header, options):
        if len(columns) < 2:
            raise ValueError("A curve needs two columns of values or more. Check --value and --layout.")
        points = points or in_column_order(columns)
        return points if has_header else replace(points, names=tuple(f"point {j + 1}" for j in range(len(columns))))
    return None


def _is_wide(columns: list[Column], points: Points | None, stamps: Stamps, has_header: bool, options: Options) -> bool:
    period, size = options.period, len(points.positions) if points else len(columns)
    step = typical_step(stamps.ticks[stamps.known])
    if points and points.axis in (Axis.CLOCK, Axis.MONTH, Axis.WEEKDAY):
        # In rows less than a week apart, FR and SA are more likely places than weekdays.
        return points.axis is Axis.CLOCK or not stamps.dated or not 0 < step < 6 * DAY
    if period is not None and (stamps.columns or period.number):
        if period.number:
            return period.number == size and size > 3 and not stamps.dated and not stamps.columns
        row_is_period = stamps.dated and 0.9 <= (period.ticks or period.months * 30 * DAY) / (step or DAY) <= 1.1
        return row_is_period or bool(points and points.named_as_points and size > 3 and step >= 23 * HOUR)
    if not stamps.dated:
        if stamps.clock or (stamps.columns and points is None and size < 8):
            return False
        if points or size >= 8 or (not has_header and (size > 3 or not _is_axis(columns[0]))):
            return True
    elif 0 < step < 23 * HOUR:
        if size < 24 or (has_header and points is None):
            return False
    elif (step > WEEK * 50 and size > 3 and (points or not has_header)) or (
        points and points.named_as_points and (size > 3 or len(points.prefix) > 1)
    ):
        return True
    elif (has_header and points is None) or size <= 3:
        return False
    elif size in POINTS_PER_DAY or (
        (not points or len(points.prefix) <= 1) and (size >= 8 or not (points and points.prefix))
    ):
        return True
    raise ValueError(
        f"The columns {listed((column.name for column in columns), 3)} may be the points of one curve a row, "
        "or separate channels. Add --layout wide for the first, or --period (and --value) for the second."
    )


def _is_axis(column: Column) -> bool:
    steps = np.diff(loose_numbers(column))
    return len(steps) > 3 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.05)
