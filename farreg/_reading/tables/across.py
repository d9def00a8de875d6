"""Which axis of a table is time. Where the column names are times and the row labels are not, it is turned."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from farreg._reading.cells.kinds import Kind, kind_of
from farreg._reading.options import Options
from farreg._reading.tables.table import Column, Table, make_column, name_words, spread
from farreg._support.phrases import listed, quoted
from farreg._support.text import is_total, tidy, unmarked
from farreg._time.text.date_order import possible_orders
from farreg._time.text.spelling import yearless_fields

# As R, the FAO and the World Bank write a year for a name.
_YEAR_NAME = re.compile(r"(?:[XYF]|YR|FY ?|year ?)?(1[7-9]\d\d|20\d\d|2100)(?:\.0| ?\[YR\d+\])?", re.I)
_YEAR_STEPS = (1, 5, 10)  # other numbers in that range are more likely wavelengths or clock times
_LEAST_SHARE = 0.7  # of the columns after the labels: the rest are totals, changes and notes


def with_time_down(table: Table, options: Options, notes: list[str]) -> Table:
    columns = [column for column in table.columns if column.name or column.kind is not Kind.MISSING]
    times = {column: time for column in columns if (time := _time_in(column.name))}
    if len(times) < 2 or options.time or any(table.find(name) for name in options.value):
        return table
    others = [column for column in columns if column not in times]
    sides = [column for column in others if not is_total(column.name)]
    sides = [column for column in sides if columns.index(column) < columns.index(next(iter(times)))] or sides[:1]
    years = sorted({int(time) for time in times.values() if time.isdecimal() and len(time) == 4})
    are_years = all(time.isdecimal() and len(time) == 4 for time in times.values())
    if len(times) < _LEAST_SHARE * (len(columns) - len(sides)) or any(_holds_times(c, are_years) for c in sides):
        return table
    if are_years and (len(years) < 3 or np.diff(years).min() not in _YEAR_STEPS):
        return table
    notes.append("The column names are times, so time runs across the table (--time names a column for it instead).")
    if unused := [column.name for column in others if column not in sides]:
        notes.append(f"Left out {listed(unused)}, which is no time.")
    labels = pd.DataFrame([[tidy(str(cell)) for cell in side.cells] for side in sides], columns=table.row_numbers).T
    is_kept = ~labels.map(is_total).any(axis=1).to_numpy() | (len(labels) == 1)
    if not is_kept.all():
        notes.append(f"Left out the total in row {table.row_numbers[~is_kept][0]}.")
    labels, cells = labels[is_kept], np.array([column.cells.to_numpy(object) for column in times])[:, is_kept]
    # A constant label tells nothing apart, and a code tells no more than its name.
    telling = {labels[j].factorize()[0].tobytes(): j for j in reversed(labels.columns) if labels[j].nunique() > 1}
    named = {sides[j].name or f"label {j + 1}": labels[j].to_numpy() for j in sorted(telling.values())}
    stamps, (first, *more) = np.array(list(times.values()), object), [*named.values(), None]
    if first is not None and [name_words(name) for name in named] == ["week"] and all(map(str.isdecimal, first)):
        first = "W" + first
    if are_years and len(named) == 1 and first is not None and _are_days_of_a_year(first):
        found = _long({"date": first + " " + stamps[:, None]}, cells)
    elif len(more) > 1:
        found = _long({"year" if are_years else "date": stamps[:, None]} | named, cells)
    else:
        names = first if first is not None else range(len(labels)) if len(labels) > 1 else ["value"]
        found = [_column("date", stamps), *map(_column, map(str, names), cells.T)]
    if len({column.name for column in found}) < len(found):
        twice = pd.Series([column.name for column in found]).mode()[0]
        raise ValueError(
            f"Several rows have the label {quoted(twice)}. Give each its own, or a column that parts them."
        )
    return replace(
        table, columns=found, row_numbers=np.arange(1, len(found[0].cells) + 1), has_header=True, is_turned=True
    )


def _time_in(name: str) -> str | None:
    if year := _YEAR_NAME.fullmatch(unmarked(name)):
        return year[1]
    is_packed = re.fullmatch(r"(19|20)\d\d[0-5]\d(\d\d)?", name)
    return name if is_packed or kind_of(name) is Kind.DATE else None


def _holds_times(side: Column, beside_years: bool) -> bool:
    """Times with their years. Months, days of the year and ages are places within a curve."""
    if side.kind is Kind.DATE:
        return not (beside_years and side.holds_text and _are_days_of_a_year(side.cells.to_numpy(str)))
    return beside_years and side.kind is Kind.NUMBER and bool(np.mean(side.numbers > 1700) > 0.5) and _rises(side)


def _rises(side: Column) -> bool:
    """Unlike the codes of places."""
    steps = np.diff(side.numbers)
    return len(steps) > 0 and bool(np.mean(steps == np.median(steps)) > 0.5) and np.median(steps) != 0


def _are_days_of_a_year(labels: np.ndarray) -> bool:
    texts = spread(labels, 400).tolist()
    return len(texts) > 31 and all(map(yearless_fields, texts)) and not possible_orders(texts)


def _long(labels: dict[str, np.ndarray], cells: np.ndarray) -> list[Column]:
    """A row for each cell that holds anything, as 29 February does not in most years."""
    filled = np.array([kind_of(cell) is not Kind.MISSING for cell in cells.ravel()])
    parts = {name: np.broadcast_to(part, cells.shape) for name, part in labels.items()} | {"value": cells}
    return [_column(name, part.ravel()[filled]) for name, part in parts.items()]


def _column(name: str, cells: np.ndarray) -> Column:
    return make_column(name, pd.Series(cells, dtype=object))
