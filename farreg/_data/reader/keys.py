"""The roles of columns, above all keys, which name a row's series: finding them, and splitting a table by them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from farreg._data.reader.cells import Kind, loose_numbers
from farreg._data.reader.numerals import proven_mark_of
from farreg._data.reader.options import Options
from farreg._data.reader.points import SecondAxis
from farreg._data.reader.stamps import Stamps
from farreg._data.reader.table import Column, Table, make_column, name_words
from farreg._data.time.units import DAY, Integers
from farreg._support.text import listed, tidy

ID_WORDS = {"id", "no", "nr", "number", "code", "channel", "sensor", "station", "site", "zone", "meter", "store"}


@dataclass(frozen=True, eq=False)
class Roles:
    """What a table's columns stand for, other than its times."""

    numeric: list[Column]  # those that have no other role
    chosen: list[Column]  # by --value
    measured: list[Column]  # those chosen, or else the numeric ones
    keys: list[Column]
    reserved: list[Column | None]  # for times, channels and covariates
    axis: SecondAxis | None


def find_keys(table: Table, stamps: Stamps, measured: list[Column], options: Options) -> list[Column]:
    """The columns of --channel, or else those whose labels tell apart rows that have the same time."""
    if options.channel or options.average_repeats or not stamps.columns:
        return table.require(options.channel, "--channel")
    taken = [*stamps.columns, *(table.find(name) for name in (*options.value, *options.exog))]
    free = [column for column in table.columns if column not in taken]
    candidates = [c for c in free if c.kind is Kind.TEXT or (c.kind is Kind.NUMBER and _may_be_id(c))]
    candidates = [c for c in candidates if 2 <= c.cells.nunique() <= len(c.cells) / 2]
    candidates.sort(key=lambda column: (column.kind is not Kind.TEXT, -column.cells.nunique()))
    texts = [column for column in candidates if column.kind is Kind.TEXT]
    for keys in [[column] for column in candidates] + ([texts] if len(texts) > 1 else []):
        values = [column for column in measured if column not in keys][:20]
        if not values:
            continue
        names = key_codes(keys)[0]
        share = _simultaneous_share(stamps, names, values)
        if share >= 0.3:
            return keys
        if share >= 0.05 or _take_turns(stamps, names, values[0]):
            raise ValueError(
                f"The column {listed(key.name for key in keys)} may name separate series that overlap in "
                "time. If so, give it to --channel; if the rows are one series, add --average-repeats."
            )
    return []


def _may_be_id(column: Column) -> bool:
    if (loose_numbers(column.cells.iloc[:100]) % 1 != 0).any():
        return False
    numbers = column.numbers
    counts = pd.Series(numbers).value_counts()
    balanced = len(counts) > 0 and counts.min() == counts.max()
    return bool((balanced or ID_WORDS & set(name_words(column.name).split())) and (numbers % 1 == 0).all())


def key_codes(keys: list[Column]) -> tuple[Integers, list[str]]:
    """Number each row by its cells in these columns, in the order of first appearance, and name the numbers."""
    codes, names = np.zeros(len(keys[0].cells), np.int64), [""]
    for key in keys:
        cell_codes, cells = pd.factorize(key.cells, use_na_sentinel=False)
        texts = [tidy(str(cell)) for cell in cells.tolist()]
        codes, pairs = pd.factorize(codes * len(texts) + cell_codes)
        names = [f"{names[pair // len(texts)]} {texts[pair % len(texts)]}".strip() for pair in pairs]
    same, labels = pd.factorize(np.array(names, dtype=object))
    return same[codes], list(labels)


def polling_window(times: Integers, codes: Integers) -> float:
    """How close two times must be to count as one, where sensors are polled in turn. 0 if a series repeats times."""
    by_name = np.lexsort((times, codes))
    steps = np.diff(times[by_name])[np.diff(codes[by_name]) == 0]
    return float(np.quantile(steps, 0.25) / (4 * (codes.max() + 1))) if len(steps) else 0.0


def _simultaneous_share(stamps: Stamps, names: Integers, values: list[Column]) -> float:
    """Return the share of rows that have another name and value than the row before, at nearly its time."""
    rows = np.flatnonzero(stamps.known)
    codes, times = names[rows], stamps.times[rows]
    if not (window := polling_window(times, codes)):
        return 0.0
    by_time = np.lexsort((codes, times))
    near = np.diff(times[by_time]) < window
    differs = np.any([np.diff(pd.factorize(column.cells)[0][rows][by_time]) != 0 for column in values], axis=0)
    return float(np.mean(near & differs & (np.diff(codes[by_time]) != 0)))


def _take_turns(stamps: Stamps, names: Integers, column: Column) -> bool:
    """Detect series read in rotation within the day: merged, their values would jump from row to row."""
    rows = pd.DataFrame({"time": stamps.times, "name": names, "value": column.numbers})
    rows = rows[stamps.known].sort_values("time")
    if (rows["name"] != rows["name"].shift()).mean() < 0.9:
        return False
    within_series = rows.groupby("name")[["time", "value"]].diff().abs().median()
    return bool(
        stamps.dated
        and within_series["time"] < DAY / 2
        and rows["value"].diff().abs().median() > 3 * within_series["value"]
    )


def key_text(cell: object) -> str:
    """A key as two tables would agree on it, whether they hold it as text, a whole number or a float."""
    if pd.isna(cell):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def split_table(table: Table, by: Sequence[str]) -> tuple[list[str], Iterator[tuple[tuple[Any, ...], Table]]]:
    """The key columns' names, and each key with its rows of the other columns, in the order of first appearance.

    A key from a text file stays text, so that 007 and 7 are two series.
    """
    keys = table.require(by, "--by")
    table = replace(table, decimal=proven_mark_of(table))
    others = [column for column in table.columns if column not in keys]
    cells = [key.cells.map(_stripped) if key.holds_text else key.cells for key in keys]
    positions = pd.Series(range(len(table.row_numbers)))

    def tables() -> Iterator[tuple[tuple[Any, ...], Table]]:
        for key, rows in positions.groupby(cells, sort=False, dropna=False):
            columns = [make_column(c.name, c.cells.iloc[rows].reset_index(drop=True)) for c in others]
            yield key, replace(table, columns=columns, row_numbers=table.row_numbers[rows])

    return [key.name for key in keys], tables()


def _stripped(cell: Any) -> Any:
    return cell.strip() if isinstance(cell, str) else cell
