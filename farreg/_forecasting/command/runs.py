"""Writing the output: rows, a chunk at a time, as CSV or Parquet, and figures.

`farreg forecast` and `farreg backtest`: from flags to files and an exit status.
"""

import sys
from argparse import Namespace
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from farreg._forecasting.tables.outcomes import Outcomes
from farreg._forecasting.tables.panels import MOST_PANELS
from farreg._forecasting.tables.pieces import Piece, load_future
from farreg._forecasting.tables.running import BACKTEST, FORECAST, Workers, run_job, run_name
from farreg._forecasting.tables.settings import Settings
from farreg._support.console import say
from farreg._support.files import atomic_path, check_writable, csv_writer, spreadsheet_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PARQUET_SUFFIXES = (".parquet", ".pq")
_TIMES = ("time", "ds", "cutoff")


def write_rows(chunks: Iterable[pd.DataFrame], path: str | None, key_columns: int = 0) -> None:
    """The chunks have the same columns. Without a path they go to standard output."""
    if path is None:
        _write_csv(chunks, sys.stdout, key_columns)
        sys.stdout.flush()
        return
    with atomic_path(path) as scratch:
        if Path(path).suffix.lower() in _PARQUET_SUFFIXES:
            _write_parquet(chunks, scratch)
        else:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                _write_csv(chunks, file, key_columns)


def write_figure(figure: "Figure", path: str) -> None:
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=120)


def _write_csv(chunks: Iterable[pd.DataFrame], file: TextIO, key_columns: int) -> None:
    writer = csv_writer(file)
    for place, rows in enumerate(chunks):
        if place == 0:
            writer.writerow(map(spreadsheet_text, rows.columns))
        # Keys and times keep every digit, so that they still join.
        forms = ["" if j < key_columns or name in _TIMES else ".10g" for j, name in enumerate(rows.columns)]
        writer.writerows(map(_cell, row, forms) for row in rows.itertuples(index=False, name=None))


def _cell(value: Any, form: str) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if pd.isna(value) else format(value, form)


def _write_parquet(chunks: Iterable[pd.DataFrame], path: Path) -> None:
    tables = (pa.Table.from_pandas(rows, preserve_index=False) for rows in chunks)
    first = next(tables)
    with pq.ParquetWriter(path, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table.cast(first.schema))


_PLOT_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_SOME_FAILED = 3  # 1 is any error, and argparse gives 2
_PLOTTED_SERIES = 4


def forecast_file(flags: Namespace, settings: Settings) -> int:
    if flags.save_model and settings.by:
        raise ValueError("--save-model is for one series. Leave out either it or --by.")
    whole, workers = _prepare(FORECAST, flags, settings, flags.save_model)
    if not flags.save_model:
        with run_job(FORECAST, whole, settings, workers, say) as outcomes:
            return _write_forecasts(outcomes, flags, settings)
    from farreg._forecasting.tables.one_series import forecast_series
    from farreg._forecasting.tables.saved import save_model

    result = forecast_series(whole, settings, say, one_model=True)
    save_model(result.fits[0].model, result.fits[0].history, settings.reading, flags.save_model)
    return _write_forecasts(Outcomes.of_one(result.outcome, settings.style), flags, settings)


def backtest_file(flags: Namespace, settings: Settings) -> int:
    from farreg._forecasting.backtesting.backtest import Backtest

    whole, workers = _prepare(BACKTEST, flags, settings, flags.scores)
    with run_job(BACKTEST, whole, settings, workers, say) as outcomes:
        chunks = outcomes.chunks("forecasts", say)
        if flags.out:
            write_rows(chunks, flags.out, outcomes.key_columns("forecasts"))
        deque(chunks, maxlen=0)  # passes the notes on
        result = Backtest._of(outcomes, pd.DataFrame(), [], settings.level)  # the forecasts may not fit in memory
        if flags.scores:
            write_rows([result.scores], flags.scores, outcomes.key_columns("scores"))
        if flags.plot:
            from matplotlib.figure import Figure

            write_figure(result.plot(Figure()), flags.plot)
        status = _status(outcomes, settings)
    print(result, flush=True)
    return status


def _write_forecasts(outcomes: Outcomes, flags: Namespace, settings: Settings) -> int:
    if flags.plot and (panels := outcomes.panels()):
        from farreg._forecasting.tables.drawing import forecast_figure

        shown = panels[: _PLOTTED_SERIES if settings.by else MOST_PANELS]
        if len(shown) < max(len(panels), len(outcomes)):
            say(f"The plot shows the first {len(shown)} {'series' if settings.by else 'channels'}.")
        write_figure(forecast_figure(shown, settings.level), flags.plot)
    elif flags.plot:
        say(f"There is no plot, as none of the first {MOST_PANELS} series has a forecast.")
    write_rows(outcomes.chunks("forecasts", say), flags.out or None, outcomes.key_columns("forecasts"))
    return _status(outcomes, settings)


def _status(outcomes: Outcomes, settings: Settings) -> int:
    if settings.by:
        outcomes.report_failures(say)
        say(f"Forecast {outcomes.written:,} of {len(outcomes):,} series.")
    return _SOME_FAILED if outcomes.failures() else 0


def _prepare(job: str, flags: Namespace, settings: Settings, other_output: str | None) -> tuple[Piece, Workers]:
    inputs = [path for path in (flags.file, flags.future, settings.model) if path]
    _check_paths([path for path in (flags.out, flags.plot, other_output) if path], inputs)
    if flags.plot and Path(flags.plot).suffix[1:].lower() not in _PLOT_FORMATS:
        raise ValueError(f"--plot needs a name that ends in one of: {', '.join(_PLOT_FORMATS)}.")
    workers = Workers(flags.jobs, flags.scheduler, progress=sys.stderr.isatty())
    if settings.by:
        workers = replace(workers, run=run_name(inputs, (job, settings)))
    # Series of a run with --by are always ready to be drawn, since its repeat may be the first to ask for the plot.
    return Piece(flags.file, load_future(flags.future, settings, say), bool(flags.plot or settings.by)), workers


def _check_paths(outputs: list[str], inputs: list[str]) -> None:
    """Fail before the work is done, and never write over an input or another output."""
    taken = {Path(path).expanduser().resolve() for path in inputs}
    for path in outputs:
        check_writable(path)
        if Path(path).resolve() in taken:
            raise ValueError(f"{path} is named twice, and writing it would lose the other. Choose another name.")
        if not taken.isdisjoint(Path(path).resolve().parents):
            raise ValueError(f"{path} is inside the folder that is read, and would pass for data. Write it elsewhere.")
        taken.add(Path(path).resolve())
