"""Choose the series to read, and reduce the rows to one for each time."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from farreg._reading.cells.kinds import Kind, tidy
from farreg._reading.options import Options, check_size
from farreg._reading.period import DAY, Ticks
from farreg._reading.phrases import counted, listed, quoted
from farreg._reading.readings.numerals import Floats, loose_numbers, read_values
from farreg._reading.readings.stamps import Mask, Stamps
from farreg._reading.tables.table import Column, Table, folded, name_words, unknown_name

# A block is one quantity: one column of a long table, or a column for each point of a wide one.
Blocks = dict[str, list[Column]]

_ID_WORDS = {
    "id",
    "no",
    "nr",
    "number",
    "code",
    "channel",
    "sensor",
    "station",
    "site",
    "zone",
    "meter",
    "store",
}


@dataclass(frozen=True, eq=False)
class Readings:
    """Values of shape (times, points, channels then covariates), in time order. Long data has one point."""

    stamps: Stamps
    values: Floats
    channels: tuple[str, ...]
    exog_names: tuple[str, ...]

    def take(self, rows: Mask) -> "Readings":
        return Readings(self.stamps.take(rows), self.values[rows], self.channels, self.exog_names)

    @property
    def has_value(self) -> Mask:
        return np.asarray(~np.isnan(self.values[:, :, : len(self.channels)]).all(axis=(1, 2)))


def find_keys(table: Table, stamps: Stamps, measured: list[Column], options: Options) -> list[Column]:
    """Return the columns that say which series a row belongs to, if several series share the table."""
    if options.channel or options.average_repeats:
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
        names = key_names(keys)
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
    numbers = loose_numbers(column)
    counts = pd.Series(numbers).value_counts()
    balanced = len(counts) > 0 and counts.min() == counts.max()
    return bool((balanced or _ID_WORDS & set(name_words(column.name).split())) and (numbers % 1 == 0).all())


def key_names(keys: list[Column]) -> pd.Series:
    names = []
    for key in keys:
        codes, distinct = pd.factorize(key.cells, use_na_sentinel=False)
        names.append(np.array([tidy(str(cell)) for cell in distinct], dtype=object)[codes])
    return pd.Series(reduce(lambda left, right: left + " " + right, names), dtype=object)


def _moment(ticks: Ticks, codes: Ticks) -> float:
    """Sensors polled in turn are stamped a moment apart. Return its bound, or 0 if a series repeats times."""
    by_name = np.lexsort((ticks, codes))
    own_steps = np.diff(ticks[by_name])[np.diff(codes[by_name]) == 0]
    return float(np.quantile(own_steps, 0.25) / (4 * (codes.max() + 1))) if len(own_steps) else 0.0


def _simultaneous_share(stamps: Stamps, names: pd.Series, values: list[Column]) -> float:
    """Return the share of rows that have another name and value than the row before, at nearly its time."""
    rows = np.flatnonzero(stamps.known)
    codes, ticks = pd.factorize(names)[0][rows], stamps.ticks[rows]
    if not (moment := _moment(ticks, codes)):
        return 0.0
    by_time = np.lexsort((codes, ticks))
    near = np.diff(ticks[by_time]) < moment
    differs = np.any([np.diff(pd.factorize(column.cells)[0][rows][by_time]) != 0 for column in values], axis=0)
    return float(np.mean(near & differs & (np.diff(codes[by_time]) != 0)))


def _take_turns(stamps: Stamps, names: pd.Series, column: Column) -> bool:
    """Detect series read in rotation within the day: merged, their values would jump from row to row."""
    rows = pd.DataFrame({"time": stamps.ticks, "name": names, "value": loose_numbers(column)})
    rows = rows[stamps.known].sort_values("time")
    if (rows["name"] != rows["name"].shift()).mean() < 0.9:
        return False
    own = rows.groupby("name")[["time", "value"]].diff().abs().median()
    return bool(stamps.dated and own["time"] < DAY / 2 and rows["value"].diff().abs().median() > 3 * own["value"])


def gather(
    table: Table, stamps: Stamps, blocks: Blocks, keys: list[Column], options: Options, notes: list[str]
) -> Readings:
    """Read the series that --value and --exog name, among the blocks and the names in the key columns."""
    codes, levels = pd.factorize(key_names(keys)) if keys else (np.zeros(len(stamps.ticks), int), [""])
    blocks = dict(blocks)
    value_blocks, value_levels = _resolve(options.value, "--value", table, blocks, list(levels))
    exog_blocks, exog_levels = _resolve(options.exog, "--exog", table, blocks, list(levels))
    value_blocks = value_blocks or [name for name in blocks if name not in exog_blocks]
    value_levels = value_levels or [level for level in levels if level not in exog_levels]
    if not value_blocks or not value_levels:
        raise ValueError("There is no column of numbers to forecast. Name one with --value.")
    channels = [(level, block) for level in value_levels for block in value_blocks]
    covariates = [(level, block) for level in exog_levels for block in value_blocks]
    covariates += [(level, block) for level in value_levels for block in exog_blocks]
    if keys:
        notes.append(f"Split the rows into series by {listed(key.name for key in keys)}.")

    used = value_blocks + exog_blocks
    values = read_values(table, [column for name in used for column in blocks[name]], options, notes)
    values = values.reshape(len(values), len(used), -1)
    rows = _usable_rows(table, stamps, values, options, notes)
    ticks, times = np.unique(stamps.ticks[rows], return_inverse=True)
    if keys:
        apart = np.append(True, np.diff(ticks) >= _moment(stamps.ticks[rows], codes[rows]))
        ticks, times = ticks[apart], (np.cumsum(apart) - 1)[times]
    check_size(len(ticks) * values.shape[2] * len(channels + covariates), "The series", "Pick some with --value.")
    merged = _merge_repeats(times * len(levels) + codes[rows], values[rows], len(value_blocks), options, notes)
    places, means = merged
    table_of_series = np.full((len(ticks), values.shape[2], len(channels + covariates)), np.nan)
    level_codes = {level: code for code, level in enumerate(levels)}
    for i, (level, block) in enumerate(channels + covariates):
        own = places % len(levels) == level_codes[level]
        table_of_series[places[own] // len(levels), :, i] = means[own, used.index(block)]

    def name(level: str, block: str) -> str:
        return level if level and value_blocks == [block] else f"{level} {block}".strip() or "value"

    first_rows = rows[np.unique(times, return_index=True)[1]]
    names = tuple(name(*series) for series in channels), tuple(name(*series) for series in covariates)
    return _without_empty_series(Readings(stamps.take(first_rows), table_of_series, *names), options, notes)


def _resolve(
    names: tuple[str, ...], flag: str, table: Table, blocks: Blocks, levels: list[str]
) -> tuple[list[str], list[str]]:
    """Sort names into blocks and key levels. A column that is no block yet becomes a constant one."""
    found_blocks, found_levels = [], []
    width = len(next(iter(blocks.values()), [None]))
    for name in names:
        if name in blocks:
            found_blocks.append(name)
        elif column := table.find(name):
            blocks.setdefault(column.name, [column] * width)
            found_blocks.append(column.name)
        elif matches := [block for block in blocks if folded(block) == folded(name)]:
            found_blocks.append(matches[0])
        elif matches := [level for level in levels if level and folded(level) == folded(name)]:
            found_levels.append(name if name in matches else matches[0])
        else:
            known = [*levels, *blocks, *(column.name for column in table.columns)]
            raise unknown_name(name, flag, filter(None, dict.fromkeys(known)))
    return found_blocks, found_levels


def _usable_rows(table: Table, stamps: Stamps, values: Floats, options: Options, notes: list[str]) -> Ticks:
    usable = ~np.isnan(values).all(axis=(1, 2))
    if len(untimed := np.flatnonzero(usable & ~stamps.known)):
        notes.append(f"Left out {counted(len(untimed), 'row')} with no time (row {table.row_numbers[untimed[0]]}).")
    if not (usable := usable & stamps.known).any():
        raise ValueError("No row has both a time and a value. Check --time, --value and --na-value.")
    if options.since is not None:
        usable &= stamps.ticks >= stamps.parse(options.since, "--since")
    if options.until is not None:
        usable &= stamps.ticks <= stamps.parse(options.until, "--until", end=True)
    if not usable.any():
        raise ValueError("No row lies between --since and --until. Widen them.")
    return np.flatnonzero(usable)


def _merge_repeats(
    places: Ticks, values: Floats, value_count: int, options: Options, notes: list[str]
) -> tuple[Ticks, Floats]:
    """Average the rows that share a place, which is a time and a key."""
    if (np.diff(places) > 0).all():
        return places, values
    groups = pd.DataFrame(values.reshape(len(values), -1)).groupby(places)
    means = groups.mean()
    if repeats := len(places) - len(means):
        disagree = (groups.max() > groups.min()).iloc[:, : value_count * values.shape[2]].any(axis=1)
        if disagree.mean() > 0.25 and not options.average_repeats:
            raise ValueError(
                f"{disagree.sum():,} of the {len(means):,} times occur more than once with different values. "
                "Name the column that tells the series apart with --channel, or all the time columns with "
                "--time, or add --average-repeats."
            )
        notes.append(
            f"Averaged {counted(repeats, 'row')} into earlier ones with the same local time "
            f"({counted(disagree.sum(), 'time')} had differing values)."
        )
    elif (np.diff(places) < 0).all():
        notes.append("Sorted the rows, which were newest first.")
    return means.index.to_numpy(), means.to_numpy().reshape(len(means), *values.shape[1:])


def _without_empty_series(readings: Readings, options: Options, notes: list[str]) -> Readings:
    names = np.array(readings.channels + readings.exog_names, dtype=object)
    filled, count = np.asarray(~np.isnan(readings.values).all(axis=(0, 1))), len(readings.channels)
    if filled.all():
        return readings
    if options.value or not filled[:count].any() or not filled[count:].all():
        raise ValueError(f"{quoted(names[~filled][-1])} has no values. Check --value, --exog and --na-value.")
    notes.append(f"Left out {listed(names[~filled])}, without values.")
    channels = tuple(names[:count][filled[:count]])
    return Readings(readings.stamps, readings.values[:, :, filled], channels, readings.exog_names)
