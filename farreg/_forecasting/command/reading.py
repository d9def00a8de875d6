"""Reading a file for a command of the suite."""

import argparse
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from farreg._data.reader.keys import key_text
from farreg._data.reader.options import to_options
from farreg._data.reader.series import CurveSeries
from farreg._data.time.holidays import holiday_covariates
from farreg._forecasting.command.reading_flags import reading_options
from farreg._forecasting.tables.history import usable
from farreg._forecasting.tables.running import SeriesSource, split
from farreg._forecasting.tables.settings import Settings
from farreg._support.console import Note, say


def read_for_command(arguments: argparse.Namespace) -> CurveSeries:
    """Read the file and say what was done. Any `holidays` become covariates."""
    return _read(SeriesSource(arguments.file), Settings(reading=reading_options(arguments)), arguments, say)


def read_each_for_command(arguments: argparse.Namespace) -> Iterator[tuple[str, CurveSeries | ValueError]]:
    """The name of each series that `by` tells apart, with the series or the reason that it cannot be read."""
    settings = Settings(by=tuple(arguments.by), reading=reading_options(arguments))
    names, keys, sources, settings = split(SeriesSource(arguments.file), settings, say)
    for key, source in zip(keys, sources, strict=True):
        name = ", ".join(f"{column}={key_text(cell)}" for column, cell in zip(names, key, strict=True))
        try:
            yield name, _read(source, settings, arguments, lambda text: None)  # the report has each one's notes
        except ValueError as error:
            yield name, error


def _read(source: SeriesSource, settings: Settings, arguments: argparse.Namespace, note: Note) -> CurveSeries:
    series = usable(source.record(to_options(settings.reading)).series(), None, note)[0]
    if (holidays := getattr(arguments, "holidays", None)) is None:
        return series
    if series.dates is None:
        raise ValueError("--holidays needs a file with dates. Name their column with --time, or leave it out.")
    flags = holiday_covariates(holidays, series.dates, series._timeline.date_order)
    flags = flags[:, flags.any(axis=0)]
    if not flags.size:
        note("None of those holidays falls within the series.")
        return series
    exog = np.repeat(flags[:, None], len(series.grid), axis=1)
    names = (*series.exog_names, *(f"holiday flag {number + 1}" for number in range(flags.shape[1])))
    exog = exog if series.exog is None else np.concatenate([series.exog[: len(exog)], exog], axis=2)
    return replace(series, exog=exog, exog_names=names, _word_sources=("",) * len(names))
