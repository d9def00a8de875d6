"""The `farreg` command. It imports nothing heavy until the flags are parsed."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any

from farreg import __version__
from farreg._forecasting.command.reading_flags import add_reading_flags
from farreg._forecasting.tables.settings import METHODS, STATISTICS, STYLES
from farreg._support.console import POINT_FORECASTS, add_holidays_flag, add_series_flags, positive_whole, run_command

_STATUS = "exit status: 0 all written, 1 an error and nothing written, 2 wrong flags, 3 some series left out\n"
_FORECASTS = """  farreg forecast load.csv --value demand --plot tomorrow.png
  farreg forecast load.csv --value demand --holidays DE --horizon 36 --out ahead.csv
  farreg forecast load.csv --value demand --exog temperature --future weather.csv --summary sum max
  farreg forecast meters.csv --by unique_id --style nixtla --out forecasts.parquet
"""
_BACKTESTS = """  farreg backtest load.csv --value demand --plot backtest.png
  farreg backtest load.csv --value demand --at 10:00 --stride 2
  farreg backtest meters.csv --by unique_id --steps 2 --windows 10 --refit 5 --scores scores.csv
"""
_CHOOSERS = ("cv", "mspe")


def _level(text: str) -> float:
    try:
        if 0 < float(text) < 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"needs a number between 0 and 1, such as 0.95, not {text!r}")


def _steps(text: str) -> int:
    return 0 if text == "0" else positive_whole(text)


def _components(text: str) -> int | str:
    return text if text in _CHOOSERS else positive_whole(text)


def _shrinkage(text: str) -> float | str:
    try:
        return text if text in _CHOOSERS else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"needs a number, cv or mspe, not {text!r}") from None


def build_parser() -> argparse.ArgumentParser:
    def epilog(examples: str) -> dict[str, Any]:
        return {"epilog": f"examples:\n{examples}\n{_STATUS}", "formatter_class": argparse.RawDescriptionHelpFormatter}

    def add_command(name: str, brief: str, description: str, examples: str) -> argparse.ArgumentParser:
        usage = f"farreg {name} FILE [options]"
        return commands.add_parser(
            name, help=brief, description=description, usage=usage, allow_abbrev=False, **epilog(examples)
        )

    parser = argparse.ArgumentParser(
        prog="farreg",
        description="Forecast a series of curves.",
        **epilog(f"  farreg sample\n{_FORECASTS}{_BACKTESTS}"),
    )
    parser.add_argument("--version", action="version", version=f"farreg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    description = "Forecast the next curves of FILE, as CSV: time, channel, forecast, lower, upper."
    forecast = add_command("forecast", "forecast the next curves of a file", description, _FORECASTS)
    add = _add_output_flags(forecast, "curves to forecast after any unfinished one", "points to forecast")
    add("--out", metavar="FILE", help="write here instead of to standard output: CSV, or Parquet if named .parquet")
    add("--plot", metavar="PNG", help="draw recent history, the forecast and the band")
    _add_model_flags(forecast)("--save-model", metavar="PATH", help="save the fitted model")

    description = "Forecast the end of FILE from past cut-offs, and print the scores beside those of naive forecasts."
    backtest = add_command("backtest", "see how well it would have done", description, _BACKTESTS)
    add = _add_output_flags(backtest, "curves in a window", "points in a window")
    add("--windows", type=positive_whole, metavar="N", help="windows to forecast (default: 20, within the last 30%%)")
    add("--at", metavar="HH:MM", help="issue each forecast at this time of the day before its window")
    add("--stride", type=positive_whole, metavar="N", help="curves between windows (default: a window's length)")
    add("--refit", type=positive_whole, metavar="N", help="windows between fits (default: fit once)")
    add("--out", metavar="FILE", help="write the forecasts and actual values: CSV, or Parquet if named .parquet")
    add("--scores", metavar="FILE", help="write each series' scores")
    add("--plot", metavar="PNG", help="draw the forecasts, and the error and coverage along the curve")
    _add_model_flags(backtest)

    for command in (forecast, backtest):
        add = command.add_argument_group("many series (FILE may be a folder of Parquet files)").add_argument
        add("--by", nargs="+", action="extend", metavar="COL", help="key columns: fit a model to each series")
        add("--jobs", type=positive_whole, metavar="N", help="worker processes (default: up to one for each core)")
        add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
        add_reading_flags(command)

    description = "Write three small simulated files to try farreg on: load.csv, weather.csv and meters.csv."
    sample = commands.add_parser("sample", help="write small files to try it on", description=description)
    sample.add_argument("folder", nargs="?", default=".", metavar="FOLDER", help="where (default: here)")
    return parser


def _add_output_flags(command: argparse.ArgumentParser, steps: str, horizon: str) -> Callable[..., Any]:
    add = command.add_argument_group("output").add_argument
    add("--steps", type=_steps, default=1, metavar="N", help=f"{steps} (default: 1)")
    add("--horizon", type=positive_whole, metavar="N", help=f"{horizon}, in place of --steps")
    add("--summary", choices=STATISTICS, nargs="+", action="extend", help="forecast these statistics of each curve")
    add("--point", choices=POINT_FORECASTS, help="forecast the median (the default), or the mean, which adds up")
    add("--level", type=_level, default=0.95, metavar="L", help="coverage of the band (default: 0.95)")
    add("--quantiles", type=_level, nargs="+", action="extend", metavar="P", help="add a column for each quantile")
    add("--wide", action="store_true", help="write one curve a row")
    add("--style", choices=STYLES, help="write statsforecast's columns: unique_id, ds, AutoFAR, ...")
    return add


def _add_model_flags(command: argparse.ArgumentParser) -> Callable[..., Any]:
    add = command.add_argument_group("model").add_argument
    add("--method", choices=METHODS, help="AutoFAR (the default), BayesianFAR or FAR")
    add_holidays_flag(add)
    add("--future", metavar="FILE", help="a second table with the times and values of the --exog columns")
    add_series_flags(add)
    add("--order", type=positive_whole, metavar="P", help="number of lags; without --method, use BayesianFAR")
    add("--k", type=_components, metavar="K", help="use FAR with K components, or choose by cv or mspe")
    add("--alpha", type=_shrinkage, metavar="A", help="use FAR with this shrinkage, or choose by cv or mspe")
    add("--filter", metavar="NAME", help="use FAR with this filter, such as tikhonov (the default), ridge or landweber")
    add("--model", metavar="PATH", help="forecast from FILE with a saved model, without fitting")
    return add


def main(arguments: Sequence[str] | None = None) -> int:
    flags = build_parser().parse_args(arguments)

    def command() -> int:
        if flags.command == "sample":
            from farreg._forecasting.command.sample import write_sample

            write_sample(flags.folder)
            return 0
        from farreg._forecasting.command.runs import run_on_file

        return run_on_file(flags)

    return run_command("farreg", command)
