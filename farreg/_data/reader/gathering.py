"""Choose the series to read, and reduce the rows to one for each time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from farreg._data.reader.covariates import indicator_columns
from farreg._data.reader.keys import Roles, key_codes, polling_window
from farreg._data.reader.numerals import read_values
from farreg._data.reader.options import Options, check_size
from farreg._data.reader.points import Blocks, Points
from farreg._data.reader.stamps import Stamps
from farreg._data.reader.table import Column, Table, folded, unknown_name
from farreg._data.time.units import DAY, Integers
from farreg._support.arrays import Array, Mask
from farreg._support.text import counted, listed, quoted


@dataclass(frozen=True, eq=False)
class Readings:
    """Values of shape (times, points, channels then covariates), in time order. Long data has one point."""

    stamps: Stamps
    values: Array
    channels: tuple[str, ...]
    exog_names: tuple[str, ...]
    points: Points | None
    word_sources: tuple[str, ...]  # for each covariate, the column whose word it marks, if any
    copied: Mask | None = None  # rows that repeat the reading of a longer interval
    are_intervals: bool = False  # each value is a sum or a mean up to the next time

    def take(self, rows: Mask | Integers) -> "Readings":
        if rows.dtype == bool and rows.all():
            return self
        copied = None if self.copied is None else self.copied[rows]
        return replace(self, stamps=self.stamps.take(rows), values=self.values[rows], copied=copied)

    @cached_property
    def has_value(self) -> Mask:
        return np.asarray(~np.isnan(self.values[:, :, : len(self.channels)]).all(axis=(1, 2)))


def gather(
    table: Table, stamps: Stamps, roles: Roles, points: Points | None, options: Options, notes: list[str]
) -> Readings:
    """Read the series that --value and --exog name, among the blocks and the names in the key columns."""
    keys, axis = roles.keys, roles.axis
    codes, levels = key_codes(keys) if keys else (np.zeros(len(stamps.times), np.int64), [""])
    blocks = dict(points.blocks) if points and not axis else {column.name: [column] for column in roles.numeric}
    value_blocks, value_levels = _resolve(options.value, "--value", table, blocks, list(levels))
    exog_blocks, exog_levels = _resolve(options.exog, "--exog", table, blocks, list(levels))
    value_blocks = value_blocks or [name for name in blocks if name not in exog_blocks]
    value_levels = value_levels or [level for level in levels if level not in exog_levels]
    sources: dict[str, str] = {}
    for block in list(exog_blocks):
        if words := indicator_columns(blocks[block][0], stamps, notes):
            at = exog_blocks.index(block)
            exog_blocks[at : at + 1] = [word.name for word in words]
            blocks |= {word.name: [word] * len(blocks[block]) for word in words}
            sources |= {word.name: block for word in words}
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
    size, row_points = 1, np.zeros(len(values), np.int64)
    if axis:
        size, row_points = len(axis.points.positions), axis.row_points
        values[row_points < 0] = np.nan
    rows = _usable_rows(table, stamps, values, options, notes)
    times, first_rows, time_codes = np.unique(stamps.times[rows], return_index=True, return_inverse=True)
    if keys and not axis and options.rows not in ("sales", "settings"):
        apart = np.append(True, np.diff(times) >= polling_window(stamps.times[rows], codes[rows]))
        time_codes = (np.cumsum(apart) - 1)[time_codes]
        first_rows = np.unique(time_codes, return_index=True)[1]
    shape = (len(first_rows) * size, values.shape[2], len(channels + covariates))
    check_size(shape[0] * shape[1] * shape[2], "The series", "Pick some with --value.")
    cells = (time_codes * size + row_points[rows]) * len(levels) + codes[rows]
    free = [column for column in table.columns if column not in (*stamps.columns, *keys)]
    advice = partial(_advice_on_repeats, cells, rows, free, keys, points is None)
    cells, means = _merge_repeats(cells, values[rows], len(value_blocks), advice, options, notes)
    cells, cell_codes = np.divmod(cells, len(levels))
    by_level = pd.Series(cells).groupby(cell_codes).indices if keys else {0: slice(None)}
    series = np.full(shape, np.nan)
    level_codes = {level: code for code, level in enumerate(levels)}
    for i, (level, block) in enumerate(channels + covariates):
        of_level = by_level.get(level_codes[level], slice(0))
        series[cells[of_level], :, i] = means[of_level, used.index(block)]

    def name(level: str, block: str) -> str:
        return level if level and value_blocks == [block] else f"{level} {block}".strip() or "value"

    names = tuple(name(*pair) for pair in channels), tuple(name(*pair) for pair in covariates)
    series = series.reshape(len(first_rows), -1, shape[2])
    words_of = tuple(name(level, sources[block]) if block in sources else "" for level, block in covariates)
    readings = Readings(stamps.take(rows[first_rows]), series, *names, points, words_of)
    return _without_empty_series(readings, options, notes)


def _resolve(
    names: tuple[str, ...], flag: str, table: Table, blocks: Blocks, levels: list[str]
) -> tuple[list[str], list[str]]:
    """Sort names into blocks and key levels. A column that is no block yet becomes a constant one."""
    named_blocks, named_levels = [], []
    width = len(next(iter(blocks.values()), [None]))
    for name in names:
        if name in blocks:
            named_blocks.append(name)
        elif column := table.find(name):
            blocks.setdefault(column.name, [column] * width)
            named_blocks.append(column.name)
        elif matches := [block for block in blocks if folded(block) == folded(name)]:
            named_blocks.append(matches[0])
        elif matches := [level for level in levels if level and folded(level) == folded(name)]:
            named_levels.append(name if name in matches else matches[0])
        else:
            known = [*levels, *blocks, *(column.name for column in table.columns)]
            raise unknown_name(name, flag, filter(None, dict.fromkeys(known)))
    return named_blocks, named_levels


def _usable_rows(table: Table, stamps: Stamps, values: Array, options: Options, notes: list[str]) -> Integers:
    usable = ~np.isnan(values).all(axis=(1, 2))
    if len(untimed := np.flatnonzero(usable & ~stamps.known)):
        notes.append(f"Left out {counted(len(untimed), 'row')} with no time (row {table.row_numbers[untimed[0]]}).")
    if not (usable := usable & stamps.known).any():
        raise ValueError("No row has both a time and a value. Check --time, --value and --na-value.")
    for flag, text, side in (("--since", options.since, 1), ("--until", options.until, -1)):
        if text is not None:
            midnight_ends_day = stamps.ends_at_24 and stamps.dated and ":" not in text
            usable &= side * (stamps.times - midnight_ends_day - stamps.parse(text, flag, end=side < 0)) >= 0
    if not usable.any():
        raise ValueError("No row lies between --since and --until. Widen them.")
    return np.flatnonzero(usable)


def _merge_repeats(
    cells: Integers, values: Array, value_count: int, advice: Callable[[], str], options: Options, notes: list[str]
) -> tuple[Integers, Array]:
    """Merge the rows that share a cell, which is a time, a point and a key. Return the cells in order, with values."""
    if (np.diff(cells) > 0).all():
        return cells, values
    if (np.diff(cells) < 0).all():
        notes.append("Sorted the rows, which were newest first.")
    order = np.argsort(cells, kind="stable")
    if (np.diff(cells[order]) > 0).all():
        return cells[order], values[order]
    groups = pd.DataFrame(values.reshape(len(values), -1)).groupby(cells)
    means = groups.mean()
    if options.rows in ("sales", "settings"):  # Sales add up, and the later of two settings holds.
        value_columns = means.columns[: value_count * values.shape[2]]
        means[value_columns] = (groups.sum(min_count=1) if options.rows == "sales" else groups.last())[value_columns]
        return means.index.to_numpy(), means.to_numpy().reshape(len(means), *values.shape[1:])
    disagree = (groups.max() > groups.min()).iloc[:, : value_count * values.shape[2]].any(axis=1)
    if disagree.mean() > 0.25 and not options.average_repeats:
        raise ValueError(
            f"{disagree.sum():,} of the {len(means):,} times occur more than once with different values. "
            f"{advice()} To take their means, add --average-repeats, and to add them up, --rows sales."
        )
    notes.append(
        f"Averaged {counted(len(cells) - len(means), 'row')} into earlier ones with the same local time "
        f"({counted(disagree.sum(), 'time')} had differing values)."
    )
    return means.index.to_numpy(), means.to_numpy().reshape(len(means), *values.shape[1:])


def _advice_on_repeats(cells: Integers, rows: Integers, columns: list[Column], keys: list[Column], long: bool) -> str:
    """Name a column that would tell the rows apart, if there is one."""
    for column in columns[:50]:
        codes, labels = key_codes([column])
        if len(labels) <= len(rows) / 4 and pd.DataFrame({0: cells, 1: codes[rows]}).duplicated().mean() < 0.01:
            names = " ".join(quoted(key.name) for key in (*keys, column))
            axis = f", or --axis {quoted(column.name)} if it gives the points of each time's curve" if long else ""
            return f"Add --channel {names} if that column names separate series{axis}."
    return "If they are separate series, give the file a column that names them, for --channel."


def _without_empty_series(readings: Readings, options: Options, notes: list[str]) -> Readings:
    names = np.array(readings.channels + readings.exog_names, dtype=object)
    filled, count = np.asarray(~np.isnan(readings.values).all(axis=(0, 1))), len(readings.channels)
    if filled.all():
        return readings
    if options.value or not filled[:count].any() or not filled[count:].all():
        raise ValueError(f"{quoted(names[~filled][-1])} has no values. Check --value, --exog and --na-value.")
    notes.append(f"Left out {listed(names[~filled])}, without values.")
    channels = tuple(names[:count][filled[:count]])
    return replace(readings, values=readings.values[:, :, filled], channels=channels)


def refuse_stray_times(readings: Readings) -> None:
    """Refuse a few times far from all others: a mistyped year would otherwise set the forecast's date."""
    stamps = readings.stamps
    times = stamps.times[readings.has_value]
    if len(times) < 4:
        return
    steps = np.diff(times)
    usual = np.median(steps)
    wide = np.flatnonzero(steps > 30 * usual)
    for cut in wide[np.argsort(steps[wide])[::-1][:3]] + 1:
        early = cut <= len(times) / 2
        few, rest = (times[:cut], times[cut:]) if early else (times[cut:], times[:cut])
        gap = steps[cut - 1]
        distant = gap > (300 * DAY if stamps.dated else 1000 * usual)
        remote = gap > max(10 * int(np.ptp(rest)), 3000 * DAY if stamps.dated else 0)
        one_date = stamps.dated and np.ptp(few) < DAY
        if distant and (len(few) <= 2 or ((remote or one_date) and len(few) <= len(rest) / 4)):
            flag, edge, stray = ("--since", rest[0], few[-1]) if early else ("--until", rest[-1], few[0])
            raise ValueError(
                f"The time {stamps.text(stray)} lies far from the others, the nearest of which is "
                f"{stamps.text(edge)}. Correct it if it is mistyped, or leave it out with {flag} {stamps.text(edge)}."
            )
