"""The columns that say which series a row belongs to, where several series share a table."""

import numpy as np
import pandas as pd

from farreg._reading.cells.kinds import Kind
from farreg._reading.cells.numbers import loose_numbers
from farreg._reading.options import Options
from farreg._reading.readings.stamps import Stamps
from farreg._reading.tables.table import Column, Table, name_words
from farreg._support.phrases import listed
from farreg._support.text import tidy
from farreg._time.ticks import DAY, Ticks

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


def key_codes(keys: list[Column]) -> tuple[Ticks, list[str]]:
    """Number each row by its cells in these columns, in the order of first appearance, and name the numbers."""
    codes, names = np.zeros(len(keys[0].cells), np.int64), [""]
    for key in keys:
        own, cells = pd.factorize(key.cells, use_na_sentinel=False)
        texts = [tidy(str(cell)) for cell in cells.tolist()]
        codes, pairs = pd.factorize(codes * len(texts) + own)
        names = [f"{names[pair // len(texts)]} {texts[pair % len(texts)]}".strip() for pair in pairs]
    same, distinct = pd.factorize(np.array(names, dtype=object))
    return same[codes], list(distinct)


def moment_of(ticks: Ticks, codes: Ticks) -> float:
    """Sensors polled in turn are stamped a moment apart. Return its bound, or 0 if a series repeats times."""
    by_name = np.lexsort((ticks, codes))
    own_steps = np.diff(ticks[by_name])[np.diff(codes[by_name]) == 0]
    return float(np.quantile(own_steps, 0.25) / (4 * (codes.max() + 1))) if len(own_steps) else 0.0


def _simultaneous_share(stamps: Stamps, names: Ticks, values: list[Column]) -> float:
    """Return the share of rows that have another name and value than the row before, at nearly its time."""
    rows = np.flatnonzero(stamps.known)
    codes, ticks = names[rows], stamps.ticks[rows]
    if not (moment := moment_of(ticks, codes)):
        return 0.0
    by_time = np.lexsort((codes, ticks))
    near = np.diff(ticks[by_time]) < moment
    differs = np.any([np.diff(pd.factorize(column.cells)[0][rows][by_time]) != 0 for column in values], axis=0)
    return float(np.mean(near & differs & (np.diff(codes[by_time]) != 0)))


def _take_turns(stamps: Stamps, names: Ticks, column: Column) -> bool:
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
