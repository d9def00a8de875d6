"""The reader's entry point, and a source that is read once to give its series as it stood at any cut-off.

The way of a file: `sources` makes a table of cells, `layout` readings of it, `cutting` gives those their periods
and points, and `assembly` makes the curves.
"""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from inspect import Parameter, Signature
from typing import Any, Unpack

import numpy as np

from farreg._data.reader.assembly import GriddedReadings, assemble, lay_out
from farreg._data.reader.cells import Kind
from farreg._data.reader.cutting import cut_long, stack_wide
from farreg._data.reader.gathering import Readings
from farreg._data.reader.layout import to_readings
from farreg._data.reader.meaning import apply_row_meaning
from farreg._data.reader.options import IF_WRONG, Options, ReadingKeywords, to_options
from farreg._data.reader.series import CurveSeries
from farreg._data.reader.sources import load_table
from farreg._data.reader.table import Table
from farreg._data.reader.time_columns import find_stamps
from farreg._data.time.timeline import Timeline
from farreg._data.time.units import Integers
from farreg._support.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class Recording:
    """A source's readings before any repair. Cut-offs are indices that number the points through all curves."""

    readings: Readings
    gridded: GriddedReadings
    options: Options
    notes: tuple[str, ...]

    def series(self) -> CurveSeries:
        return assemble(self.gridded, self.options, list(self.notes))

    @property
    def timeline(self) -> Timeline:
        return self._laid_out[1]

    @property
    def actual(self) -> Array:
        """`(n, g, d)`: the file's own values, up to the last curve that has any. Nothing is filled in."""
        return self._laid_out[0]

    def before(self, cut: int, stop: int) -> CurveSeries:
        """The series of a file whose values end before the index `cut`, with covariates for the curves up to `stop`.

        Every repair is made anew, so none of them knows a later value.
        """
        seen = np.flatnonzero(~np.isnan(self.actual).all(axis=2).ravel()[:cut])
        if not len(seen):
            raise ValueError("There are no values before the cut-off.")
        options = replace(self.options, horizon=stop - int(seen[-1]) - 1)
        unseen, beyond = self._indices >= cut, self._indices >= stop + -stop % len(self.timeline.grid)
        if self.readings.points is not None:
            readings, kept = _hidden(self.gridded.readings, unseen, beyond)
            points = None if self.gridded.points is None else self.gridded.points[kept]
            gridded = replace(self.gridded, readings=readings, numbers=self.gridded.numbers[kept], points=points)
        else:  # The times of the readings also set the grid and the resolution, so those are found anew too.
            times, gridded_times = self.readings.stamps.times[:, None], self.gridded.readings.stamps.times
            firsts = (gridded_times[mask[:, 0]].min(initial=times[-1, 0] + 1) for mask in (unseen, beyond))
            gridded = cut_long(_hidden(self.readings, *(times >= first for first in firsts))[0], options, [])
        # Only the times that have a point can be scored.
        return assemble(replace(gridded, timeline=replace(gridded.timeline, last_seen=None)), options, [])

    @cached_property
    def _laid_out(self) -> tuple[Array, Timeline]:
        raw, given, timeline = lay_out(self.gridded, [])
        actual = np.where(given, raw, np.nan)[:, :, : len(self.readings.channels)]
        begun = np.flatnonzero(~np.isnan(actual).all(axis=(1, 2)))
        return actual[begun[0] : begun[-1] + 1], replace(timeline, first_rank=timeline.first_rank + int(begun[0]))

    @cached_property
    def _indices(self) -> Integers:
        """The index of each value, shaped `(readings, their points)`."""
        gridded, size = self.gridded, len(self.timeline.grid)
        rows = self.timeline.schedule.rank(gridded.numbers) - self.timeline.first_rank
        return rows[:, None] * size + (np.arange(size) if gridded.points is None else gridded.points[:, None])


def record(source: Any, options: Options, future: Table | None = None) -> Recording:
    """Read a source or a loaded table, up to but without the repairs. `future` has more of its covariates."""
    notes: list[str] = []
    table = source if isinstance(source, Table) else load_table(source, options, notes)
    readings = apply_row_meaning(to_readings(table, future, options, notes), options, notes)
    if readings.points is None:
        gridded = cut_long(readings, options, notes)
    else:
        gridded = stack_wide(readings, readings.points, options, notes)
    return Recording(readings, gridded, options, tuple(notes))


def last_time(source: Any, options: Options) -> int | None:
    """The time of the last row with a value in a table of any number of series, if it has times."""
    with suppress(ValueError):  # Each series gives its own reason.
        table = source if isinstance(source, Table) else load_table(source, options, [])
        if stamps := find_stamps(table, options, []):
            counts = stamps.known
            if options.exog:  # Later rows may hold only covariates.
                others = [*stamps.columns, *map(table.find, options.exog)]
                columns = table.require(options.value, "--value") or table.of_kind(Kind.NUMBER)
                counts = counts & np.all([np.isfinite(c.numbers) for c in columns if c not in others], axis=0)
            if options.until:
                counts = counts & (stamps.times <= stamps.parse(options.until, "--until", end=True))
            return int(stamps.times[counts].max())
    return None


def warn_of_guesses(notes: Iterable[str]) -> None:
    """Python prints no notes, so those that change the meaning of the data are also a warning, at the user's call."""
    if guesses := [text for text in notes if IF_WRONG in text]:
        warnings.warn("\n".join(guesses[:5]), stacklevel=3)


def _hidden(readings: Readings, unseen: Mask, beyond: Mask) -> tuple[Readings, Mask]:
    """Blank the `unseen` values, and covariates too `beyond`. Drop what is left empty, and say which rows stay."""
    values, count = readings.values.copy(), len(readings.channels)
    values[unseen, :count], values[beyond] = np.nan, np.nan
    columns = ~np.isnan(values).all(axis=(0, 1)) | (np.arange(values.shape[2]) >= count)
    channels = tuple(name for name, is_kept in zip(readings.channels, columns, strict=False) if is_kept)
    kept = np.asarray(~np.isnan(values).all(axis=(1, 2)))
    return replace(readings, values=values[:, :, columns], channels=channels).take(kept), kept


def read_curves(source: Any, **keywords: Unpack[ReadingKeywords]) -> CurveSeries:
    """Read a file or a table as a series of curves.

    A wide table has one curve a row. A long one has one time a row, and is cut into periods. Whatever is
    left as None is detected. Each keyword is also a command-line flag, which is how messages name it:
    ``--na-value`` is `na_value`, and ``--monthfirst`` is ``dayfirst=False``.

    Parameters
    ----------
    source : path, Series or DataFrame
        A CSV, TSV, NEM12, xlsx, xls, ods, Parquet or npy file, or a pandas, polars or Arrow table with its
        times in the index or a column.
    time : str or list of str, optional
        The time column, or several that combine, such as a date and a time of day. Without a header, columns are
        numbered from 1.
    value : str or list of str, optional
        The columns or channels to read. By default, all numeric ones but row numbers, parts of the date, index
        levels and Parquet partitions.
    period : str, number or timedelta, optional
        The length of one curve, such as "1s", "1h", "1D", "1W" or "1Y". A number is in the units of a
        numeric time column, and otherwise counts readings.
    na_value : str, number or list of them, optional
        Further values that mean missing.
    exog : str or list of str, optional
        Covariate columns or channels. Rows after the last value give their future.
    channel : str or list of str, optional
        Columns that name the series each row belongs to.
    axis : str, optional
        The column that gives each row's point, such as an age or a maturity. Each time is then one curve.
    layout : {"wide", "long"}, optional
        Whether a row is a curve or a reading.
    header : bool, optional
        Whether a first row of numbers holds column names.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February.
    yearfirst : bool, default False
        Whether 24/02/01 is 1 February 2024.
    decimal : {".", ","}, optional
        The decimal mark.
    delimiter, encoding : str, optional
        The field separator and the encoding of a text file.
    sheet : str or int, optional
        The worksheet, by name or by number from 1.
    timezone : str, optional
        The zone whose clock the curves follow. Times without an offset are taken to be in it.
    origin : str, datetime or number, optional
        Any time at which a curve of a long table starts. By default midnight, Monday or 1 January.
    since, until : str, datetime or number, optional
        The first and last local times to read.
    max_gap : int, optional
        The most points in a row to interpolate. By default an eighth of a curve, rounded up.
    average_repeats : bool, default False
        Whether to average rows that share a time even when many of them disagree.
    rows : {"readings", "running-totals", "settings", "sales"}, optional
        What a row means. A running total can be reset. A setting holds until the next row. Sales are added up, and
        no row means zero. The default is readings, unless the data clearly show otherwise.
    time_unit : {"s", "ms", "us", "ns"}, optional
        The unit of a time column of numbers, which may count from any origin.
    rate : float, optional
        The rows a second of a recording without time stamps. A `period` without a unit then counts rows.

    Returns
    -------
    CurveSeries
        The curves and their times, with `notes` on what was read and repaired.

    Raises
    ------
    ValueError
        If the source is unreadable, ambiguous or too large. The message names the remedy.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> import pandas as pd
    >>> from farreg import read_curves
    >>> hours = pd.date_range("2024-01-01", periods=250, freq="h")
    >>> pd.DataFrame({"time": hours, "load": hours.hour % 7}).to_csv("load.csv", index=False)
    >>> series = read_curves("load.csv", value="load", period="1D")
    >>> series.values.shape  # curves, points and channels
    (10, 24, 1)
    >>> series.labels(10, 1)[0][0]  # where the unfinished curve, series.partial, begins
    '2024-01-11T00:00:00'
    """
    if unknown := keywords.keys() - ReadingKeywords.__annotations__.keys():
        raise TypeError(f"read_curves() got an unexpected keyword argument {min(unknown)!r}")
    series = record(source, to_options(keywords)).series()
    warn_of_guesses(series.notes)
    return series


# `help`, the reference and editors show each keyword with its default, in place of **keywords.
read_curves.__signature__ = Signature(  # type: ignore[attr-defined]
    [Parameter("source", Parameter.POSITIONAL_OR_KEYWORD, annotation=Any)]
    + [
        Parameter(name, Parameter.KEYWORD_ONLY, default=False if annotation is bool else None, annotation=annotation)
        for name, annotation in ReadingKeywords.__annotations__.items()
    ],
    return_annotation=CurveSeries,
)
