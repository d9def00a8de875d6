"""Covariates as people hold them: in a column of words, or in a second table that has their future."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from farreg._data.reader.cells import Kind
from farreg._data.reader.keys import Roles, key_codes, key_text
from farreg._data.reader.numerals import TRUTH, read_values
from farreg._data.reader.options import Options
from farreg._data.reader.stamps import Stamps
from farreg._data.reader.table import Column, Table, folded, make_column
from farreg._data.reader.time_columns import find_stamps
from farreg._data.time.units import DAY, Integers, distinct
from farreg._data.time.zones import from_utc
from farreg._support.arrays import Mask
from farreg._support.text import counted, is_missing, listed, quoted

_MOST_WORDS = 50
_MOST_DAYS = 0.8  # a column that fewer days fill, such as the names of holidays, means "none" where it is blank
_UNKNOWN = re.compile(r"|nan|n/?a|<na>|null|\?|#n/a", re.IGNORECASE)  # "none" and "-" are words


def indicator_columns(column: Column, stamps: Stamps, notes: list[str]) -> list[Column] | None:
    """A column of 0 and 1 for each word. None for a column that is read as it is: numbers, or yes and no."""
    if column.kind is not Kind.TEXT:
        return None
    codes, labels = key_codes([column])
    if all(label.lower() in TRUTH or is_missing(label) for label in labels):
        return None
    labels = ["" if _UNKNOWN.fullmatch(label) else label.casefold().rstrip(".") or label for label in labels]
    codes, words = pd.factorize(np.array(labels, object)[codes])
    if len(words) > _MOST_WORDS:
        raise ValueError(
            f"Column {quoted(column.name)} holds {len(words):,} different words, and a covariate may have "
            f"{_MOST_WORDS}. Group them, or leave it out of --exog."
        )
    days, blank = stamps.times // DAY if stamps.dated else stamps.times, (words == "")[codes]
    if len(distinct(days[~blank])) < _MOST_DAYS * len(distinct(days)) and not _are_regular(days[~blank]):
        blank[:] = False
    named = {code: word or "(blank)" for code, word in enumerate(words) if word or not blank.any()}
    notes.append(f"Coded the words of {quoted(column.name)} as covariates of 0 and 1: {listed(named.values())}.")
    return [
        Column(f"{column.name}={word}", pd.Series(np.where(blank, np.nan, codes == code)), Kind.NUMBER)
        for code, word in named.items()
    ]


def _are_regular(days: np.ndarray) -> bool:
    """Whether the days are evenly spaced and not consecutive, as for a word that is given once a week."""
    steps = np.diff(distinct(days))
    return len(steps) > 2 and steps.min() > 1 and steps.max() <= 1.15 * steps.min()


def with_future(
    table: Table, stamps: Stamps, roles: Roles, future: Table, options: Options, notes: list[str]
) -> tuple[Table, Stamps]:
    """Join the covariates of `future` to the table, by their times and the labels of a row's series or point.

    Where both have a covariate, the table's wins up to its last value. A future row without a label holds for all.
    """
    covariates = _future_columns(future, options)
    labels = [*roles.keys, *([roles.axis.column] if roles.axis else [])]
    valued = np.any([~np.isnan(column.numbers) for column in roles.measured or table.columns], axis=0) & stamps.known
    last = int(stamps.times[valued].max(initial=stamps.times.min()))
    times, known = _future_times(future, stamps, last, covariates, options, notes)
    old = pd.DataFrame({"time": stamps.times} | {j: column.cells.map(key_text) for j, column in enumerate(labels)})
    shared = {j: twin.cells.map(key_text) for j, column in enumerate(labels) if (twin := future.find(column.name))}
    new = pd.DataFrame({"time": times, "row": np.arange(len(times))} | shared)[known]
    if labels:
        combinations = old.drop(columns="time").drop_duplicates().reset_index(names="like")
        new = new.merge(combinations, on=list(shared)) if shared else new.merge(combinations, how="cross")
    names = pd.MultiIndex.from_frame(new[old.columns])
    added, first = new[~names.isin(pd.MultiIndex.from_frame(old))], ~names.duplicated()
    positions = names[first].get_indexer(pd.MultiIndex.from_frame(old))
    matched = np.append(new["row"].to_numpy()[first], -1)[positions]

    def extended(column: Column) -> Column:
        more = column.cells.iloc[added["like"]] if column in labels else column.cells.iloc[:0].reindex(added.index)
        more = more.fillna("") if column.holds_text else more
        return replace(column, cells=pd.concat([column.cells, more], ignore_index=True))

    columns = {column: extended(column) for column in table.columns}
    for given in covariates:
        existing = table.find(given.name)
        with blaming_the_future():
            cells, later = _cells(future, given, options, notes), added["row"].to_numpy()
        earlier = _cells(table, existing, options, notes) if existing else np.full(len(old), np.nan, cells.dtype)
        taken = (matched >= 0) & ~pd.isna(cells)[matched] & (pd.isna(earlier) | (stamps.times > last))
        joined = pd.Series(np.concatenate([np.where(taken, cells[matched], earlier), cells[later]]))
        target = existing or given
        columns[target] = make_column(target.name, joined.fillna("") if joined.dtype == object else joined)
    notes.append(f"Took {listed(c.name for c in covariates)} from {counted(new['row'].nunique(), 'row')} of --future.")
    numbers = np.append(table.row_numbers, future.row_numbers[added["row"]])
    times, known = np.append(stamps.times, added["time"]), np.append(stamps.known, np.ones(len(added), bool))
    stamps = replace(stamps, times=times, known=known, columns=[columns[column] for column in stamps.columns])
    return replace(table, columns=list(columns.values()), row_numbers=numbers), stamps


@contextmanager
def blaming_the_future() -> Iterator[None]:
    """Say in any error that it is about the table of --future, and not the main one."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In --future: {error}") from None


def _future_columns(future: Table, options: Options) -> list[Column]:
    """The columns that --exog names. A wide table has several for a name, such as temp_1 to temp_24."""
    columns = []
    for name in options.exog:
        exact = future.find(name)
        columns += [exact] if exact else [c for c in future.columns if folded(c.name).startswith(folded(name))]
    if not columns:
        raise ValueError(
            f"--future has none of the covariates {listed(options.exog)}. "
            f"Its columns are {listed((column.name for column in future.columns), 30)}."
        )
    return list(dict.fromkeys(columns))


def _future_times(
    future: Table, stamps: Stamps, last: int, covariates: list[Column], options: Options, notes: list[str]
) -> tuple[Integers, Mask]:
    """The future rows' times on the main table's clock, and which are known. Without times, they follow `last`."""
    if not stamps.columns:
        return last + 1 + np.arange(len(future.row_numbers)), np.ones(len(future.row_numbers), bool)
    names = tuple(column.name for column in stamps.columns)
    alike = replace(
        options,
        time=names if all(map(future.find, names)) else (),
        value=(),
        exog=tuple(column.name for column in covariates),
        date_order=options.date_order or stamps.date_order,
    )
    with blaming_the_future():
        later = find_stamps(future, alike, notes)
    if later is None or later.dated != stamps.dated:
        raise ValueError(f"--future needs times like those of the first table. Give it the column {listed(names)}.")
    if not later.dated:
        return np.round(later.times * (stamps.scale / later.scale)).astype(np.int64), later.known
    if later.zone is None:
        return later.times, later.known
    if stamps.zone is None:
        raise ValueError("--future has a time zone, and the first table has none. Name its zone with --timezone.")
    return from_utc(later.times - later.zone.offsets(later.times), stamps.zone.tzinfo), later.known


def _cells(table: Table, column: Column, options: Options, notes: list[str]) -> np.ndarray:
    """Numbers by the table's own decimal mark, or words. NaN where there is neither."""
    if column.kind is not Kind.TEXT:
        return read_values(table, [column], options, notes)[:, 0]
    return np.array([np.nan if pd.isna(cell) or cell == "" else cell for cell in column.cells], object)
