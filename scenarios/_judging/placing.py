"""Where each row belongs: its series, its case and its step."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from farreg._data.reader.cells import Kind
from farreg._data.reader.options import Options
from farreg._data.reader.stamps import dates_from_numbers, read_time_numbers, read_written
from farreg._data.reader.table import Column, Table
from farreg._data.time.spelling import UNKNOWN_OFFSET
from farreg._data.time.units import DAY, SECOND
from farreg._support.arrays import Array
from farreg._support.text import quoted

from .roles import Roles, doubt

_MONTH = 365.2425 * DAY / 12


@dataclass
class _Times:
    instants: Array  # microseconds, millionths of a plain number, or the order in which other labels come
    local: Array
    scale: str  # "dates", "numbers" or "labels"


def place_rows(table: Table, roles: Roles, options: Options, notes: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """The series' names, and for each row `series`, `case`, `row`, and where they are known `time` and `step`.

    Cases and times are ranks on one axis. Only the rows that forecast the same value share a `row`.
    """
    series, names = _series(roles.keys, len(table.row_numbers))
    places, read = pd.DataFrame({"series": series}), {}
    for role in (role for role in ("time", "cutoff", "case") if role in roles.single):
        read[role], options = _read_times(table, roles.single[role], options, notes)
    labels = [times.instants for times in read.values()]
    labels += [roles.single[role].cells for role in ("step", "point") if role in roles.single]
    time, start = read.get("time"), read.get("cutoff") or read.get("case")
    if time is None:
        if "method" not in roles.single and not (start and (len(labels) > 1 or "actual" not in roles.single)):
            labels.append(places.groupby([series, *labels]).cumcount().to_numpy())  # a wide row pairs its own cells
        order = start.instants if start else labels[-1] if "method" not in roles.single else series * 0
        places["case"] = pd.factorize(order, sort=True)[0]
    elif start is None and not roles.layout.is_day_ahead:
        places["case"] = pd.factorize(time.instants, sort=True)[0]
    else:
        is_cutoff = start is not None and "cutoff" in read and start.scale == time.scale != "labels"
        windows = time.local // DAY if start is None else start.instants
        # A window without a cut-off was forecast just before its first time.
        firsts = pd.Series(time.instants).groupby([series, windows]).transform("min").to_numpy()
        if "case" in read and "cutoff" not in read:
            _refuse_scattered_windows(table, roles.single["case"], time.instants, firsts, series)
        cutoffs = windows if is_cutoff else firsts - 1
        places["case"], places["time"] = np.split(pd.factorize(np.append(cutoffs, time.instants), sort=True)[0], 2)
        places["step"] = _steps(time, windows if is_cutoff else firsts, series) + (not is_cutoff)
    if (step := roles.single.get("step")) and step.kind is Kind.NUMBER:
        places["step"] = step.numbers
    # Most tables are in order of series and time, and then need no search for repeats.
    is_in_order = (
        time is not None and ((np.diff(series) > 0) | (np.diff(time.instants) > 0) & (np.diff(series) == 0)).all()
    )
    places["row"] = (
        places.index if is_in_order else places.groupby([series, *labels], sort=False, dropna=False).ngroup()
    )
    return places, names


def _refuse_scattered_windows(table: Table, column: Column, times: Array, firsts: Array, series: Array) -> None:
    """A window that begins later ends later. Whole forecasts of a method called Window do not."""
    ends = pd.Series(times).groupby([series, firsts]).max()
    if (ends.groupby(level=0).diff() < 0).mean() > 0.2:
        cause = f"The windows in {quoted(column.name)} do not follow each other in time."
        raise doubt(table, cause, "If it is a method, name all with --forecast. If not, name it with --cutoff.")


def _series(keys: list[Column], count: int) -> tuple[Array, list[str]]:
    if not keys:
        return np.zeros(count, int), ["The series"]
    cells = pd.DataFrame(dict(enumerate(key.cells for key in keys)))
    for j in (j for j, key in enumerate(keys) if key.name == "target" and key.kind is Kind.TEXT):
        cells[j] = cells[j].str.replace(r"^\d+ \w+ ahead ", "", regex=True)  # older hubs put the step there
    series = cells.groupby(list(cells), sort=False, dropna=False).ngroup().to_numpy()
    firsts = cells.iloc[np.unique(series, return_index=True)[1]]
    telling = [j for j in cells if firsts[j].nunique(dropna=False) > 1] or list(cells)
    names = ["/".join(map(str, row)).strip() or "(no name)" for row in firsts[telling].to_numpy(object)]
    if len(set(names)) < len(names):
        names = [f"{name} ({number + 1})" for number, name in enumerate(names)]
    return series, names


def _read_times(table: Table, column: Column, options: Options, notes: list[str]) -> tuple[_Times, Options]:
    """Also the options for the next column, which has its days and months in the same order."""
    if column.kind is Kind.TEXT:
        order, known = pd.factorize(column.cells)[0], np.asarray(column.cells != "", bool)
        times = _Times(order, order, "labels")
    else:
        if column.kind is Kind.NUMBER:
            numbers = read_time_numbers(table, column, options)
            written = dates_from_numbers(numbers, column.name, options, notes)
        else:
            written = read_written(table, column, options, notes)
        if written is None:
            known = ~np.isnan(numbers)
            scaled = np.nan_to_num(numbers) * (SECOND if np.nanmax(abs(numbers)) < 1e12 else 1)
            times = _Times(scaled.round().astype(np.int64), scaled, "numbers")
        else:
            offsets, known = np.where(written.offsets == UNKNOWN_OFFSET, 0, written.offsets), written.known
            times = _Times(written.times - offsets, written.times, "dates")
            if written.date_order in ("dmy", "mdy"):
                options = replace(options, date_order=written.date_order)
    if not known.all():
        row = table.row_numbers[known.argmin()]
        raise ValueError(f"Row {row} has no time in the column {quoted(column.name)}. Fill it, or delete the row.")
    return times, options


def _steps(time: _Times, cutoffs: Array, series: Array) -> Array:
    """The time from the cut-off, in the longest unit that divides the gaps between a series' times."""
    codes, leads = pd.factorize(time.instants - cutoffs)
    gaps = pd.unique(time.instants - pd.Series(time.instants).groupby(series).transform("min").to_numpy())
    # Months differ in length, and so do days when the clocks change.
    for size in (_MONTH, DAY) if time.scale == "dates" else ():
        spans = np.abs(np.append(leads, gaps)) / size
        if (np.abs(spans - spans.round()) < 0.125).all() and (spans[spans > 0] > 0.5).all():
            leads, gaps = (np.round(each / size).astype(np.int64) for each in (leads, gaps))
            break
    return np.ceil(leads / (np.gcd.reduce(gaps) or np.gcd.reduce(leads) or 1)).astype(int)[codes]
