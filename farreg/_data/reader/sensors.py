"""The clocks of sensors' files: a start and a rate in place of stamps, a second clock, and a clock that goes back."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from farreg._data.reader.cells import Kind, kind_of, split_number, to_float
from farreg._data.reader.keys import Roles, key_codes
from farreg._data.reader.options import IF_WRONG, TIME_UNITS, Options
from farreg._data.reader.stamps import Stamps
from farreg._data.reader.table import Column, Rows, Table, is_time_name, make_column, name_words
from farreg._data.reader.time_columns import find_stamps
from farreg._data.time.units import MINUTE, SECOND, typical_step
from farreg._support.text import counted, quoted, tidy

_UNIX = re.compile(r"1\d{9}(\d{3})*([.,]\d*)?")
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_RATE = re.compile(rf"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bhz)\W*{_NUMBER}(?![\d.,]| ?k)|{_NUMBER} ?hz\b", re.I)
_START = re.compile(r"\W*(?:\w+ )?start\w*[ _]?(?:date|time)?\W+(\d.*)", re.I)
_MOST_CHANNELS = 7  # more columns under a rate may be one curve a row
_SHORTEST_RUN = 10  # in readings. Less is a few rows out of order.


def lift_start_and_rate(rows: Rows) -> tuple[Rows, tuple[str, ...]]:
    """Take out two rows on top that give the start and the rate, by name or for each column. Return them as remarks."""
    top = {i: cells for i in range(min(len(rows), 12)) if (cells := [str(c) for c in rows[i][:50] if c != ""])}
    for (i, first), (j, second) in pairwise(list(top.items())[:-1]):
        texts = " ".join(first), " ".join(second)
        is_named = any(map(_START.fullmatch, texts)) and any(map(_RATE.match, texts))
        start, rate = _shared_number(first), _shared_number(second)
        is_unix = 1e9 < start < 2e9 or 1e12 < start < 2e12
        # Above a lone column, a date is more often a title than a start, unless a device's usual rate follows.
        is_date = len(set(first)) == 1 and kind_of(first[0]) is Kind.DATE and ":" in first[0]
        is_date &= len(first) > 1 or rate in (1, 4, 32, 64)
        if is_named or ((is_unix or is_date) and 0 < rate < 1e5):
            stated = texts if is_named else (f"Start {start if is_unix else first[0]}", f"{rate} Hz")
            return rows.take(np.delete(np.arange(len(rows)), [i, j])), stated
        if all(kind_of(cell) is not Kind.TEXT for cell in first) and len(first) == len(second):
            break  # The data have begun.
    return rows, ()


def _shared_number(cells: list[str]) -> float:
    """The one number that a row repeats, or NaN."""
    numerals = [split_number(tidy(cell)) for cell in cells if kind_of(cell) is not Kind.MISSING]
    numbers = {numeral and (to_float(numeral.digits, ".") or to_float(numeral.digits, ",")) for numeral in numerals}
    return (numbers.pop() if len(numbers) == 1 else None) or np.nan


def at_a_rate(table: Table, stamps: Stamps | None, options: Options, notes: list[str]) -> Stamps | None:
    """The times of rows that come at --rate, or at the rate stated above them. Without a rate, `stamps` itself."""
    rate, count = options.rate, len(table.row_numbers)
    is_timed = options.period and options.period.duration
    is_long = options.layout == "long" or is_timed or len(table.columns) <= _MOST_CHANNELS
    if not (rate or stamps or options.channel or options.layout == "wide") and is_long:
        stated = {float((m[1] or m[2]).replace(",", ".")) for text in table.remarks for m in _RATE.finditer(text)}
        rate = stated.pop() if len(stated) == 1 else None
    if not rate:
        return stamps
    elapsed = np.round(np.arange(count) * SECOND / rate).astype(np.int64)
    columns = stamps.columns if stamps else [Column("the order of the rows", pd.Series(), Kind.NUMBER)]
    if stamps and not (np.diff(columns[0].numbers) == 1).all():  # a counter has nothing to say
        times = stamps.times[stamps.known]
        if abs(times[-1] - times[0] - elapsed[-1]) > 1.5 * typical_step(times) + elapsed[-1] / 1000:
            raise ValueError(f"The times in {quoted(columns[0].name)} do not keep to --rate {rate:g}. Leave it out.")
    elif options.channel:
        raise ValueError("--rate needs one row for each time. Give each --channel a column of its own.")
    start = stamps if stamps and stamps.dated else _stated_start(table, options)
    first = start.times[start.known][0] if start else 0
    since = f", from the start time {start.text(first)}" if start else ""
    notes.append(f"The rows come at a sampling rate of {rate:g} Hz{since} (--rate changes that).")
    known = np.ones(count, bool)
    base = start or Stamps(elapsed, known, dated=False)
    return replace(base, times=first + elapsed, known=known, columns=columns, rate=rate)


def _stated_start(table: Table, options: Options) -> Stamps | None:
    parts = [match[1].strip() for text in table.remarks if (match := _START.fullmatch(text))]
    start = " ".join(sorted(parts, key=lambda part: kind_of(part) is Kind.CLOCK))
    if not (_UNIX.fullmatch(start) or kind_of(start) is Kind.DATE):
        return None
    alone = replace(table, columns=[make_column("time", pd.Series([start], dtype=object))], row_numbers=np.ones(1, int))
    return find_stamps(alone, Options(("time",), date_order=options.date_order, timezone=options.timezone), [])


def restates_time(column: Column, stamps: Stamps) -> bool:
    """Whether a column keeps step with the time. A meter may too, so it needs a clock's name or a clock's pace."""
    numbers, times = replace(column, cells=column.cells[:2000]).numbers, stamps.times[:2000]
    lag = len(times) // 10 + 1
    changes, elapsed = numbers[lag:] - numbers[:-lag], times[lag:] - times[:-lag]
    if len(times) < _SHORTEST_RUN or not (moves := np.abs(changes) > 0).any():
        return False
    paces = elapsed[moves] / changes[moves]
    usual = np.median(paces)
    is_named = is_time_name(column.name) or re.search(r"clock|uptime|tick|sample|packet", name_words(column.name))
    is_unit = any(abs(usual / size - 1) < 0.001 for size in TIME_UNITS.values())
    return bool((is_named or is_unit) and np.sum(np.abs(paces - usual) < 0.05 * usual) > 0.8 * len(changes))


def with_runs_apart(table: Table, stamps: Stamps, roles: Roles, options: Options, notes: list[str]) -> Stamps:
    """Where a recorder's clock goes back, move the runs apart by whole periods, so that no curve joins two."""
    rows = np.flatnonzero(stamps.known)
    times, tells_time = stamps.times[rows], stamps.dated or stamps.clock
    if not ((steps := np.diff(times)) < 0).any():
        return stamps
    series = key_codes(roles.keys)[0][rows] if roles.keys else np.zeros(len(rows), int)
    within = pd.Series(times).groupby(series).diff()[1:]
    if not (step := within.median()) > 0 or (tells_time and step >= MINUTE):
        return stamps
    edges = np.r_[0, 1 + np.flatnonzero(np.maximum(steps, within) < -_SHORTEST_RUN * step), len(times)]
    if len(edges) < 3 or np.median(np.diff(edges)) < _SHORTEST_RUN:
        return stamps
    # Exports that were joined repeat some rows, or come in the wrong order. Sorting them is right.
    cells = pd.DataFrame(dict(enumerate(column.cells for column in roles.keys + roles.measured[:5])))
    is_new = ~cells.iloc[rows].assign(t=times).duplicated()
    gaps = np.diff(np.sort(times[is_new]))
    spans = sorted((run.min(), run.max()) for run in np.split(times, edges[1:-1]) if len(run) >= _SHORTEST_RUN)
    overlap = any(later[0] < earlier[1] for earlier, later in pairwise(spans))
    if not is_new.iloc[edges[1:-1]].any() or not (overlap or (not tells_time and gaps.max() > _SHORTEST_RUN * step)):
        return stamps
    said = f"The time goes back at row {table.row_numbers[rows[edges[1]]]}"
    if len({frozenset(run) for run in np.split(series, edges[1:-1])}) > 1:
        raise ValueError(f"{said}, within one channel. Give each run a file, or add --average-repeats to merge them.")
    if (period := options.period) is None or period.months:
        raise ValueError(f"{said}. Give --period to keep the runs apart, or add --average-repeats to merge them.")
    length = period.duration or round(period.number * (step if stamps.dated else stamps.scale))
    shifts = np.append(0, np.cumsum(2 - steps[edges[1:-1] - 1] // length)) * length
    moved = stamps.times.copy()
    moved[rows] += np.repeat(shifts - shifts[-1] * stamps.dated, np.diff(edges))  # The latest dates stay true.
    notes.append(
        f"{said}. Kept the {counted(len(shifts), 'run')} in the file's order, and moved their times so that missing "
        f"curves part them. {IF_WRONG} add --average-repeats."
    )
    return replace(stamps, times=moved)
