"""`farreg forecast` and `farreg backtest`: from flags to files and an exit status."""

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

from farreg._forecasting.command.reading_flags import reading_options
from farreg._forecasting.tables.forecast import read_keywords
from farreg._forecasting.tables.outcomes import Outcomes
from farreg._forecasting.tables.output import MOST_PANELS
from farreg._forecasting.tables.running import BACKTEST, FORECAST, run_name, run_on_each_series
from farreg._forecasting.tables.settings import Settings
from farreg._support.console import say
from farreg._support.files import atomic_path, check_writable, csv_writer, spreadsheet_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PARQUET_SUFFIXES = (".parquet", ".pq")
_TIMES = ("time", "ds", "cutoff")
_PLOT_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_SOME_FAILED = 3  # 1 is any error, and argparse gives 2
_PLOTTED_SERIES = 4


def run_on_file(flags: Namespace) -> int:
    """Run the command that the flags name, and give its exit status."""
    given: dict[str, Any] = vars(flags) | {"reading": reading_options(flags), "progress": sys.stderr.isatty()}
    settings, workers = read_keywords(flags.command, given)
    function, write = (FORECAST, _write_forecasts) if flags.command == "forecast" else (BACKTEST, _write_backtest)
    inputs = [path for path in (flags.file, flags.future, settings.model) if path]
    _check_paths([given[flag] for flag in ("out", "plot", "save_model", "scores") if given.get(flag)], inputs)
    if flags.plot and Path(flags.plot).suffix[1:].lower() not in _PLOT_FORMATS:
        raise ValueError(f"--plot needs a name that ends in one of: {', '.join(_PLOT_FORMATS)}.")
    if settings.by:
        workers = replace(workers, run=run_name(inputs, (function, settings)))
    is_drawn = bool(flags.plot or settings.by)  # the repeat of an interrupted run may be the first to ask for a plot
    with run_on_each_series(function, flags.file, flags.future, settings, workers, say, is_drawn) as outcomes:
        summary = write(outcomes, flags, settings)
    if settings.by:
        outcomes.report_failures(say)
        say(f"Forecast {outcomes.written:,} of {len(outcomes):,} series.")
    if summary:
        print(summary, flush=True)
    return _SOME_FAILED if outcomes.failures() else 0


def _write_forecasts(outcomes: Outcomes, flags: Namespace, settings: Settings) -> str:
    """Gives no text to print, as standard output may hold the rows."""
    if flags.plot and (panels := outcomes.panels()):
        from farreg._forecasting.tables.drawing import forecast_figure

        shown = panels[: _PLOTTED_SERIES if settings.by else MOST_PANELS]
        if len(shown) < max(len(panels), len(outcomes)):
            say(f"The plot shows the first {len(shown)} {'series' if settings.by else 'channels'}.")
        _write_figure(forecast_figure(shown, settings.level), flags.plot)
    elif flags.plot:
        say(f"There is no plot, as none of the first {MOST_PANELS} series has a forecast.")
    _write_rows(outcomes.chunks("forecasts", say), flags.out or None, outcomes.key_columns("forecasts"))
    return ""


def _write_backtest(outcomes: Outcomes, flags: Namespace, settings: Settings) -> str:
    """Gives the scores and the verdict, to print."""
    from farreg._forecasting.backtesting.backtest import Backtest

    chunks = outcomes.chunks("forecasts", say)
    if flags.out:
        _write_rows(chunks, flags.out, outcomes.key_columns("forecasts"))
    deque(chunks, maxlen=0)  # passes the notes on
    result = Backtest._of(outcomes, pd.DataFrame(), [], settings.level)  # the forecasts may not fit in memory
    if flags.scores:
        _write_rows([result.scores], flags.scores, outcomes.key_columns("scores"))
    if flags.plot:
        from matplotlib.figure import Figure

        _write_figure(result.plot(Figure()), flags.plot)
    return str(result)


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


def _write_rows(chunks: Iterable[pd.DataFrame], path: str | None, key_columns: int = 0) -> None:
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


def _write_figure(figure: "Figure", path: str) -> None:
    from matplotlib import rc_context

    with atomic_path(path) as scratch, rc_context({"pdf.fonttype": 42}):  # many journals refuse Type 3 fonts
        figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=120)


def _write_csv(chunks: Iterable[pd.DataFrame], file: TextIO, key_columns: int) -> None:
    writer = csv_writer(file)
    for number, rows in enumerate(chunks):
        if number == 0:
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
