"""Covariates from a second table, joined to the first by their times and labels.

Covariates as people hold them, brought to the points of the curves.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from farreg._data.reader.cells import Floats, Kind
from farreg._data.reader.gaps import blank_incomplete, fill_short_gaps
from farreg._data.reader.keys import key_text
from farreg._data.reader.numerals import read_values
from farreg._data.reader.options import Options
from farreg._data.reader.stamps import Stamps
from farreg._data.reader.table import Column, Table, folded, make_column
from farreg._data.reader.time_columns import find_stamps
from farreg._data.time.timeline import Timeline
from farreg._data.time.units import Integers
from farreg._data.time.zones import from_utc
from farreg._support.arrays import Mask
from farreg._support.text import counted, listed, quoted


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
) -> tuple[Integers, Mask]:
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


_UNEVEN = 1.15  # months are this uneven, and still a rhythm
_REGULAR_SHARE = 0.8


def fill_covariates(
    raw: Floats,
    first: int,
    count: int,
    names: tuple[str, ...],
    timeline: Timeline,
    gaps: tuple[int, int],
    notes: list[str],
) -> tuple[Floats, dict[int, tuple[str, int]]]:
    """Covariates from the curve `first` on, which is where `timeline` and the `count` curves of values begin.

    `gaps` are the most points to fill between values, and after the last. Each curve comes out complete or all NaN.
    For the future ones that are NaN, the second result has the name and the point of the first missing value.
    """
    earlier = replace(timeline, first_rank=timeline.first_rank - first)
    spans = [_curves_in_a_step(raw[:, :, column]) for column in range(len(names))]
    raw = np.pad(raw, ((0, max(spans) - 1), (0, 0), (0, 0)), constant_values=np.nan)
    lines = [
        _filled(raw[:, :, column], span, quoted(name.partition("=")[0]), earlier, gaps, notes)
        for column, (name, span) in enumerate(zip(names, spans, strict=True))
    ]
    raw, filled = raw[first:], np.stack(lines, axis=2)[first:]
    values = blank_incomplete(filled)
    if not len(complete := np.flatnonzero(~np.isnan(values[:, 0, 0]))):
        raise ValueError(f"No period has complete covariates {listed(names)}. Leave some out of --exog.")
    values = values[: max(count, complete[-1] + 1)]
    notes.append(
        f"Covariates {listed(names)}: {counted(len(values) - count, 'future curve')}, "
        f"{len(values) - len(complete):,} missing, "
        f"{counted((np.isnan(raw[: len(values)]) & ~np.isnan(values)).sum(), 'value')} filled."
    )
    unknown = {row: np.argwhere(np.isnan(filled[row])) for row in range(count, len(filled))}
    return values, {row: (names[at[0, 1]].partition("=")[0], int(at[0, 0])) for row, at in unknown.items() if len(at)}


def _curves_in_a_step(raw: Floats) -> int:
    """Over 1 for a covariate that is given only once in so many curves."""
    steps = np.diff(np.flatnonzero(~np.isnan(raw).all(axis=1)))
    step = int(np.median(steps)) if len(steps) > 2 else 1
    return step if step > 1 and np.mean(np.abs(steps / step - 1) < _UNEVEN - 1) >= _REGULAR_SHARE else 1


def _filled(raw: Floats, span: int, name: str, timeline: Timeline, gaps: tuple[int, int], notes: list[str]) -> Floats:
    known, size = ~np.isnan(raw), raw.shape[1]
    if known.all() or not known.any():
        return raw
    counts = known.sum(axis=1)
    if span > 1 or np.median(counts[counts > 0]) == 1:
        each = "each curve" if span == 1 else f"every {span} curves"
        notes.append(f"The covariate {name} has one value for {each}, which holds throughout.")
        held = pd.DataFrame(raw).mean(axis=1)
        if span > 1:
            held = held.ffill(limit=span - 1).fillna(held.ffill(limit=round(_UNEVEN * span) - 1, limit_area="inside"))
        return np.where(known, raw, held.to_numpy()[:, None])
    places = np.flatnonzero(known)
    steps = np.diff(places)
    step = int(steps[1:][(steps[1:] == steps[:-1]) & (steps[1:] <= size / 2)].max(initial=1))
    if step > 1:
        notes.append(f"The covariate {name} has stretches with a value only every {step} points; filled between them.")
    line = fill_short_gaps(raw[:, :, None], timeline.grid, max(gaps[0], step - 1), timeline.joined).ravel()
    if np.isin(raw[known], (0, 1)).all():  # A switch holds until it is thrown.
        line = np.where(np.isnan(line), np.nan, pd.Series(raw.ravel()).ffill().to_numpy())
    if (before := places[0] % size) < step:
        line[places[0] - before : places[0]] = line[places[0]]
    if 0 < (lacking := -(places[-1] + 1) % size) <= max(gaps[1], step - 1):
        line[places[-1] + 1 :][:lacking] = line[places[-1]]
        last = timeline.labels(places[-1] // size, 1)[0][places[-1] % size]
        notes.append(f"The covariate {name} ends at {last}. Its last value holds for {counted(lacking, 'more point')}.")
    return line.reshape(raw.shape)
