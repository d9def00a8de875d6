"""Covariates from a second table, joined to the first by their times and labels."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from farreg._reading.cells.kinds import Kind
from farreg._reading.options import Options
from farreg._reading.readings.keys import key_text
from farreg._reading.readings.numerals import read_values
from farreg._reading.readings.stamps import Stamps
from farreg._reading.readings.time_columns import find_stamps
from farreg._reading.tables.table import Column, Table, folded, make_column
from farreg._support.phrases import counted, listed
from farreg._support.types import Mask
from farreg._time.ticks import Ticks
from farreg._time.zones import from_utc


def with_future(
    table: Table,
    stamps: Stamps,
    labels: list[Column],
    measured: list[Column],
    future: Table,
    options: Options,
    notes: list[str],
) -> tuple[Table, Stamps]:
    """`labels` name a row's series or point. Where both tables have a covariate, the first wins up to its last value.

    A row of `future` that lacks a label holds for all of them.
    """
    covariates = _covariates(future, options)
    valued = np.any([~np.isnan(column.numbers) for column in measured or table.columns], axis=0) & stamps.known
    last = int(stamps.ticks[valued].max(initial=stamps.ticks.min()))
    ticks, known = _times(future, stamps, last, covariates, options, notes)
    old = pd.DataFrame({"tick": stamps.ticks} | {j: column.cells.map(key_text) for j, column in enumerate(labels)})
    shared = {j: own.cells.map(key_text) for j, column in enumerate(labels) if (own := future.find(column.name))}
    new = pd.DataFrame({"tick": ticks, "row": np.arange(len(ticks))} | shared)[known]
    if labels:
        kinds = old.drop(columns="tick").drop_duplicates().reset_index(names="like")
        new = new.merge(kinds, on=list(shared)) if shared else new.merge(kinds, how="cross")
    names = pd.MultiIndex.from_frame(new[old.columns])
    added, first = new[~names.isin(pd.MultiIndex.from_frame(old))], ~names.duplicated()
    found = names[first].get_indexer(pd.MultiIndex.from_frame(old))
    matched = np.append(new["row"].to_numpy()[first], -1)[found]

    def extended(column: Column) -> Column:
        more = column.cells.iloc[added["like"]] if column in labels else column.cells.iloc[:0].reindex(added.index)
        more = more.fillna("") if column.holds_text else more
        return replace(column, cells=pd.concat([column.cells, more], ignore_index=True))

    columns = {column: extended(column) for column in table.columns}
    for given in covariates:
        own = table.find(given.name)
        with blaming_the_future():
            cells, later = _cells(future, given, options, notes), added["row"].to_numpy()
        earlier = np.full(len(old), np.nan, cells.dtype) if own is None else _cells(table, own, options, notes)
        taken = (matched >= 0) & ~pd.isna(cells)[matched] & (pd.isna(earlier) | (stamps.ticks > last))
        joined = pd.Series(np.concatenate([np.where(taken, cells[matched], earlier), cells[later]]))
        columns[own or given] = make_column(
            (own or given).name, joined.fillna("") if joined.dtype == object else joined
        )
    notes.append(f"Took {listed(c.name for c in covariates)} from {counted(new['row'].nunique(), 'row')} of --future.")
    numbers = np.append(table.row_numbers, future.row_numbers[added["row"]])
    return replace(table, columns=list(columns.values()), row_numbers=numbers), replace(
        stamps,
        ticks=np.append(stamps.ticks, added["tick"]),
        known=np.append(stamps.known, np.ones(len(added), bool)),
        columns=[columns[column] for column in stamps.columns],
    )


@contextmanager
def blaming_the_future() -> Iterator[None]:
    """The reader's messages speak of "the file", and here there are two."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In --future: {error}") from None


def _covariates(future: Table, options: Options) -> list[Column]:
    """A wide table has several columns for a name, such as temp_1 to temp_24."""
    found = []
    for name in options.exog:
        exact = future.find(name)
        found += [exact] if exact else [c for c in future.columns if folded(c.name).startswith(folded(name))]
    if not found:
        raise ValueError(
            f"--future has none of the covariates {listed(options.exog)}. "
            f"Its columns are {listed((column.name for column in future.columns), 30)}."
        )
    return list(dict.fromkeys(found))


def _times(
    future: Table, stamps: Stamps, last: int, covariates: list[Column], options: Options, notes: list[str]
) -> tuple[Ticks, Mask]:
    """On the first table's clock. Rows without times follow its last value, if it has none either."""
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
        own = find_stamps(future, alike, notes)
    if own is None or own.dated != stamps.dated:
        raise ValueError(f"--future needs times like those of the first table. Give it the column {listed(names)}.")
    if not own.dated:
        return np.round(own.ticks * (stamps.scale / own.scale)).astype(np.int64), own.known
    if own.zone is None:
        return own.ticks, own.known
    if stamps.zone is None:
        raise ValueError("--future has a time zone, and the first table has none. Name its zone with --timezone.")
    return from_utc(own.ticks - own.zone.offsets(own.ticks), stamps.zone.tzinfo), own.known


def _cells(table: Table, column: Column, options: Options, notes: list[str]) -> np.ndarray:
    """Numbers by the table's own decimal mark, or words. NaN where there is neither."""
    if column.kind is not Kind.TEXT:
        return read_values(table, [column], options, notes)[:, 0]
    return np.array([np.nan if pd.isna(cell) or cell == "" else cell for cell in column.cells], object)
