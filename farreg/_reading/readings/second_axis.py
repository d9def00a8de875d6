"""A long table over a second axis, such as year and age: the rows of one time are the points of one curve."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from farreg._reading.cells.kinds import Kind
from farreg._reading.options import Options
from farreg._reading.readings.keys import ID_WORDS, key_codes
from farreg._reading.readings.maturities import find_maturities
from farreg._reading.readings.points import AXIS_NAME, Axis, Points, find_points
from farreg._reading.readings.stamps import Stamps
from farreg._reading.tables.table import Column, Table, name_words
from farreg._support.phrases import listed, quoted
from farreg._time.ticks import DAY, HOUR, Ticks, distinct, typical_step

_MOST_POINTS = 10_000


@dataclass(frozen=True, eq=False)
class SecondAxis:
    column: Column
    points: Points
    row_points: Ticks  # -1 where a row is no point, as a total is not

    def beside(self, stamps: Stamps) -> Stamps:
        """Stand-in times that are equal where both the time and the point are, for finding the series."""
        ticks = np.unique(stamps.ticks, return_inverse=True)[1] * len(self.points.positions) + self.row_points
        known = stamps.known & (self.row_points >= 0)
        return Stamps(ticks, known, dated=False, columns=[*stamps.columns, self.column])


def find_axis(table: Table, stamps: Stamps, options: Options, notes: list[str]) -> SecondAxis | None:
    if options.axis and not stamps.columns:
        raise ValueError("--axis needs a column that says which curve each row belongs to. Name it with --time.")
    columns = table.require(options.axis, "--axis") or _candidates(table, stamps, options)
    if not columns:
        return None
    if len(columns) > 1:
        raise ValueError(f"The curves may run over any of {listed(c.name for c in columns)}. Pick one with --axis.")
    codes, labels = key_codes(columns)
    if not 2 <= len(labels) <= _MOST_POINTS:
        raise ValueError(f"{quoted(columns[0].name)} has {len(labels):,} labels, which are no grid. Leave out --axis.")
    points, places = _points(labels, columns[0].name)
    notes.append(
        f"Read one curve a time over the {len(points.positions):,} points in {quoted(columns[0].name)}"
        f"{'' if options.axis else ' (given to --channel, they would be separate series)'}."
    )
    if others := [label for label, place in zip(labels, places, strict=True) if place < 0]:
        notes.append(f"Left out the rows of {listed(others)}, which is no point among the others.")
    return SecondAxis(columns[0], points, places[codes])


def _candidates(table: Table, stamps: Stamps, options: Options) -> list[Column]:
    """Rows within a day make daily curves of their own, so there a second column names channels."""
    step, period = typical_step(stamps.ticks[stamps.known]), options.period
    if options.layout == "wide" or not stamps.columns or stamps.clock or (stamps.dated and step < 23 * HOUR):
        return []
    if period and not (stamps.dated and 0.9 * step <= (period.ticks or period.months * 30 * DAY) <= 1.1 * step):
        return []
    times = len(distinct(stamps.ticks))
    taken = [*stamps.columns, *map(table.find, (*options.value, *options.exog, *options.channel))]
    named, numbered = [], []
    for column in table.columns if times <= len(stamps.ticks) / 2 else []:
        if column in taken or column.kind not in (Kind.NUMBER, Kind.TEXT):
            continue
        if not 3 <= column.cells.nunique() <= min(_MOST_POINTS, 2 * len(stamps.ticks) / times):
            continue
        codes, labels = key_codes([column])
        if len(distinct(stamps.ticks // max(1, step // 2) * len(labels) + codes)) < 0.6 * times * len(labels):
            continue
        words, with_numbers = name_words(column.name), sum(bool(re.search(r"\d", label)) for label in labels)
        if (AXIS_NAME.search(words) and with_numbers > len(labels) / 2) or find_maturities(labels):
            named.append(column)
        elif column.kind is Kind.NUMBER and stamps.dated and step > 300 * DAY and not ID_WORDS & set(words.split()):
            numbered.append(column)  # Yearly series make no curves of their own.
    # A code and its label, or the two ends of an age group, are one axis.
    return list({key_codes([column])[0].tobytes(): column for column in reversed(named or numbered)}.values())[::-1]


def _points(labels: list[str], name: str) -> tuple[Points, Ticks]:
    """Read the labels as a wide table's names are read. Failing that go by their first numbers, or their order."""
    stand_ins = [Column(label, pd.Series(), Kind.NUMBER) for label in labels]
    numbers = {place: _first_number(label) for place, label in enumerate(labels) if re.search(r"\d", label)}
    try:
        ranges = any(re.search(r"(?<![\d:])\d+ ?([-–]|to) ?\d+(?![\d:])", label) for label in labels)
        points = None if ranges else find_points(stand_ins)
    except ValueError:  # Many labels share a position.
        points = None
    if points and len(points.blocks) == 1 and set(points.columns) >= {stand_ins[place] for place in numbers}:
        order = [labels.index(column.name) for column in points.columns]
    else:
        # Where groups overlap, as 15-19 and 15-64 do, no number tells their place.
        ranked = len(set(numbers.values())) == len(numbers) > len(labels) / 2
        order = sorted(numbers, key=numbers.__getitem__) if ranked else list(range(len(labels)))
        positions = np.array([numbers[place] for place in order] if ranked else order, dtype=float)
        points = Points(Axis.NUMBER if ranked else Axis.ORDER, positions, tuple(labels[i] for i in order), {})
    places = np.full(len(labels), -1)
    places[order] = np.arange(len(order))
    return replace(points, blocks={}, prefix=points.prefix or name), places


def _first_number(label: str) -> float:
    """5-9 and Y_GE85 start at their number, and <1 and Y_LT5 at zero."""
    if re.search(r"<|under|unter|less|moins|_lt", label, re.IGNORECASE):
        return 0.0
    return float(re.findall(r"(?:^-)?\d+(?:[.,]\d+)?", label)[0].replace(",", "."))
