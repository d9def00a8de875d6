"""`farreg forecast` and `farreg backtest`: from flags to files and an exit status."""

import sys
from argparse import Namespace
from collections import deque
from dataclasses import replace
from pathlib import Path

import pandas as pd

from farreg._command.writing import write_figure, write_rows
from farreg._support.console import say
from farreg._support.files import check_writable
from farreg._tables.many.journal import run_name
from farreg._tables.many.outcomes import Outcomes
from farreg._tables.many.pieces import Piece, load_future
from farreg._tables.many.running import BACKTEST, FORECAST, Workers, run_job
from farreg._tables.output.panels import MOST_PANELS
from farreg._tables.settings import Settings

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
    from farreg._tables.one_series import forecast_series
    from farreg._tables.saved import save_model

    result = forecast_series(whole, settings, say, one_model=True)
    save_model(result.fits[0].model, result.fits[0].history, settings.reading, flags.save_model)
    with Outcomes([], [()], settings.style) as outcomes:
        outcomes.add(0, result.outcome)
        return _write_forecasts(outcomes, flags, settings)


def backtest_file(flags: Namespace, settings: Settings) -> int:
    from farreg._tables.backtesting.result import Backtest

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
        from farreg._tables.output.drawing import forecast_figure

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
