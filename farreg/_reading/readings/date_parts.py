"""Dates that are spread over several columns, such as year, month and day."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from farreg._reading.cells.kinds import Kind
from farreg._reading.cells.numbers import Floats
from farreg._reading.options import Options
from farreg._reading.readings.stamps import read_time_numbers
from farreg._reading.tables.table import Column, Table, name_words
from farreg._support.text import unmarked
from farreg._time.text.date_order import in_stand_in_year
from farreg._time.text.moments import Written, naive
from farreg._time.text.periods import week_starts
from farreg._time.text.spelling import MONTHS
from farreg._time.ticks import DAY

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
_WAYS = ("year,month,day", "year,day of year", "year,month", "year,quarter", "year,week", "month,day")


def part_of(column: Column) -> str | None:
    words = name_words(column.name)
    return next((part for part, names in _PART_NAMES.items() if re.fullmatch(names, words)), None)


def date_parts(columns: list[Column]) -> dict[str, Column]:
    """The columns whose names make a date together, if any do."""
    parts = {part_of(column): column for column in reversed(columns) if column.kind is not Kind.DATE}
    way = next((way.split(",") for way in _WAYS if set(way.split(",")) <= set(parts)), [])
    return {part: parts[part] for part in way}


def named_by_values(columns: list[Column], options: Options) -> list[Column]:
    """Name columns of numbers as the parts of a date, if their ranges allow that. Larger parts usually come first."""
    if len(columns) < 2 or date_parts(columns) or any(column.kind is not Kind.NUMBER for column in columns[:2]):
        return columns

    def within(place: int, low: int, high: int) -> bool:
        numbers = columns[place].numbers if place < len(columns) else np.zeros(1)
        return bool(np.mean((numbers >= low) & (numbers <= high) & (numbers % 1 == 0)) > 0.99)

    if within(0, 1000, 2200) and within(1, 1, 366):
        second = "month" if within(1, 1, 12) else "week" if within(1, 1, 53) and len(columns) == 2 else "day of year"
        quarters = len(columns) == 2 and within(1, 1, 4) and columns[0].cells.nunique() > 1
        names = ["year", "quarter" if quarters else second, *["day"] * (second == "month")]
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


def read_date_parts(table: Table, parts: dict[str, Column], options: Options, notes: list[str]) -> Written:
    def numbers(part: str, absent: int = 1) -> Floats:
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
    for row in table.row_numbers[~valid | (dates.astype("M8[M]") != months)]:
        raise ValueError(f"Row {row}: the {' and '.join(parts)} are not a date. Correct them.")
    days = dates.astype(np.int64) + day_of_year - 1
    if "week" in parts:
        days[known] = week_starts(year[known], week[known])
    if "year" not in parts and known.any():
        days[known] = in_stand_in_year(days[known], notes)
    return naive(days * DAY, known)
