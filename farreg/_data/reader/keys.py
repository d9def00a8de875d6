"""The columns that say which series a row belongs to, where several series share a table.

A covariate of words, such as a day's type, as a column of 0 and 1 for each word.

A table of many series, loaded once and cut by its key columns.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from farreg._data.reader.cells import Kind, loose_numbers
from farreg._data.reader.numerals import TRUTH, proven_mark_of
from farreg._data.reader.options import Options
from farreg._data.reader.stamps import Stamps
from farreg._data.reader.table import Column, Table, make_column, name_words
from farreg._data.time.units import DAY, Integers, distinct
from farreg._support.text import is_missing, listed, quoted, tidy

ID_WORDS = {"id", "no", "nr", "number", "code", "channel", "sensor", "station", "site", "zone", "meter", "store"}


def find_keys(table: Table, stamps: Stamps, measured: list[Column], options: Options) -> list[Column]:
    if options.channel or options.average_repeats or not stamps.columns:
        return table.require(options.channel, "--channel")
    taken = [*stamps.columns, *(table.find(name) for name in (*options.value, *options.exog))]
    free = [column for column in table.columns if column not in taken]
    candidates = [c for c in free if c.kind is Kind.TEXT or (c.kind is Kind.NUMBER and _may_be_id(c))]
    candidates = [c for c in candidates if 2 <= c.cells.nunique() <= len(c.cells) / 2]
    candidates.sort(key=lambda column: (column.kind is not Kind.TEXT, -column.cells.nunique()))
    texts = [column for column in candidates if column.kind is Kind.TEXT]
    for keys in [[column] for column in candidates] + [texts] * (len(texts) > 1):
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
        own, cells = pd.factorize(key.cells, use_na_sentinel=False)
        texts = [tidy(str(cell)) for cell in cells.tolist()]
        codes, pairs = pd.factorize(codes * len(texts) + own)
        names = [f"{names[pair // len(texts)]} {texts[pair % len(texts)]}".strip() for pair in pairs]
    same, distinct = pd.factorize(np.array(names, dtype=object))
    return same[codes], list(distinct)


def moment_of(ticks: Integers, codes: Integers) -> float:
    """Sensors polled in turn are stamped a moment apart. Return its bound, or 0 if a series repeats times."""
    by_name = np.lexsort((ticks, codes))
    own_steps = np.diff(ticks[by_name])[np.diff(codes[by_name]) == 0]
    return float(np.quantile(own_steps, 0.25) / (4 * (codes.max() + 1))) if len(own_steps) else 0.0


def _simultaneous_share(stamps: Stamps, names: Integers, values: list[Column]) -> float:
    """Return the share of rows that have another name and value than the row before, at nearly its time."""
    rows = np.flatnonzero(stamps.known)
    codes, ticks = names[rows], stamps.ticks[rows]
    if not (moment := moment_of(ticks, codes)):
        return 0.0
    by_time = np.lexsort((codes, ticks))
    near = np.diff(ticks[by_time]) < moment
    differs = np.any([np.diff(pd.factorize(column.cells)[0][rows][by_time]) != 0 for column in values], axis=0)
    return float(np.mean(near & differs & (np.diff(codes[by_time]) != 0)))


def _take_turns(stamps: Stamps, names: Integers, column: Column) -> bool:
    """Detect series read in rotation within the day: merged, their values would jump from row to row."""
    rows = pd.DataFrame({"time": stamps.ticks, "name": names, "value": column.numbers})
    rows = rows[stamps.known].sort_values("time")
    if (rows["name"] != rows["name"].shift()).mean() < 0.9:
        return False
    own = rows.groupby("name")[["time", "value"]].diff().abs().median()
    return bool(stamps.dated and own["time"] < DAY / 2 and rows["value"].diff().abs().median() > 3 * own["value"])


def key_text(cell: object) -> str:
    """A key as two tables would agree on it, whether they hold it as text, a whole number or a float."""
    if pd.isna(cell):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


_MOST_WORDS = 50
_MOST_DAYS = 0.8  # a column that fewer days fill, such as the names of holidays, means "none" where it is blank
_UNKNOWN = re.compile(r"|nan|n/?a|<na>|null|\?|#n/a", re.IGNORECASE)  # "none" and "-" are words


def coded(column: Column, stamps: Stamps, notes: list[str]) -> list[Column] | None:
    """None for a column that is read as it is: numbers, or yes and no."""
    if column.kind is not Kind.TEXT:
        return None
    codes, labels = key_codes([column])
    if all(label.lower() in TRUTH or is_missing(label) for label in labels):
        return None
    codes, words = pd.factorize(
        np.array(["" if _UNKNOWN.fullmatch(x) else x.casefold().rstrip(".") or x for x in labels], object)[codes]
    )
    if len(words) > _MOST_WORDS:
        raise ValueError(
            f"Column {quoted(column.name)} holds {len(words):,} different words, and a covariate may have "
            f"{_MOST_WORDS}. Group them, or leave it out of --exog."
        )
    days, blank = stamps.ticks // DAY if stamps.dated else stamps.ticks, (words == "")[codes]
    if len(distinct(days[~blank])) < _MOST_DAYS * len(distinct(days)) and not _are_regular(days[~blank]):
        blank[:] = False
    named = {code: word or "(blank)" for code, word in enumerate(words) if word or not blank.any()}
    notes.append(f"Coded the words of {quoted(column.name)} as covariates of 0 and 1: {listed(named.values())}.")
    return [
        Column(f"{column.name}={word}", pd.Series(np.where(blank, np.nan, codes == code)), Kind.NUMBER)
        for code, word in named.items()
    ]


def _are_regular(days: np.ndarray) -> bool:
    """A word once a week holds for its week."""
    steps = np.diff(distinct(days))
    return len(steps) > 2 and steps.min() > 1 and steps.max() <= 1.15 * steps.min()


def split_table(table: Table, by: Sequence[str]) -> tuple[list[str], Iterator[tuple[tuple[Any, ...], Table]]]:
    """The key columns' names, and each key with its rows of the other columns, in the order of first appearance.

    A key from a text file stays text, so that 007 and 7 are two series.
    """
    keys = table.require(by, "--by")
    table = replace(table, decimal=proven_mark_of(table))
    others = [column for column in table.columns if column not in keys]
    cells = [key.cells.map(_stripped) if key.holds_text else key.cells for key in keys]
    positions = pd.Series(range(len(table.row_numbers)))

    def pieces() -> Iterator[tuple[tuple[Any, ...], Table]]:
        for key, rows in positions.groupby(cells, sort=False, dropna=False):
            columns = [make_column(c.name, c.cells.iloc[rows].reset_index(drop=True)) for c in others]
            yield key, replace(table, columns=columns, row_numbers=table.row_numbers[rows])

    return [key.name for key in keys], pieces()


def _stripped(cell: Any) -> Any:
    return cell.strip() if isinstance(cell, str) else cell
