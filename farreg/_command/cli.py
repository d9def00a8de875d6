"""The `farreg` command. It imports nothing heavy until the flags are parsed."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import fields

from farreg import __version__
from farreg._command.reading_flags import add_reading_flags, reading_options
from farreg._support.console import add_series_flags, positive_whole, run_command
from farreg._tables.settings import METHODS, Settings

_EXAMPLES = """examples:
  farreg forecast days.csv                                 one curve a row
  farreg forecast load.csv --value demand --period 1D      time stamps, cut into days
  farreg forecast load.csv --value demand --holidays DE --steps 7 --out week.csv --plot week.png
  farreg forecast load.csv --value demand --save-model load.farreg
  farreg forecast newer.csv --value demand --model load.farreg
  farreg forecast meters.parquet --by unique_id --out forecasts.parquet

exit status: 0 all written, 1 an error and nothing written, 2 wrong flags, 3 some series left out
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


def _holidays(text: str) -> str | list[str]:
    return [day.strip() for day in text.split(",")] if re.search(r"\d\d\D*\d\d", text) else text


def build_parser() -> argparse.ArgumentParser:
    raw = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog="farreg", description="Forecast a series of curves.", epilog=_EXAMPLES, formatter_class=raw
    )
    parser.add_argument("--version", action="version", version=f"farreg {__version__}")
    forecast = parser.add_subparsers(dest="command", required=True).add_parser(
        "forecast",
        help="forecast the next curves of a file",
        description="Forecast the next curves of FILE, as CSV: time, channel, forecast, lower, upper.",
        usage="farreg forecast FILE [options]",
        epilog=_EXAMPLES,
        formatter_class=raw,
        allow_abbrev=False,
    )
    add = forecast.add_argument_group("output").add_argument
    add("--steps", type=_steps, default=1, metavar="N", help="curves to forecast after any unfinished one (default: 1)")
    add("--level", type=_level, default=0.95, metavar="L", help="coverage of the band (default: 0.95)")
    add("--quantiles", type=_level, nargs="+", action="extend", metavar="P", help="add a column for each quantile")
    add("--wide", action="store_true", help="write one curve a row")
    add("--out", metavar="FILE", help="write here instead of to standard output: CSV, or Parquet if named .parquet")
    add("--plot", metavar="PNG", help="draw recent history, the forecast and the band")
    add = forecast.add_argument_group("model").add_argument
    add("--method", choices=METHODS, help="AutoFAR (the default), BayesianFAR or FAR")
    add("--holidays", type=_holidays, metavar="PLACE", help="a country or region, such as DE or AU-VIC, or DATE,DATE")
    add_series_flags(add)
    add("--order", type=positive_whole, metavar="P", help="number of lags; without --method, use BayesianFAR")
    add("--k", type=_components, metavar="K", help="use FAR with K components, or choose by cv or mspe")
    add("--alpha", type=_shrinkage, metavar="A", help="use FAR with this shrinkage, or choose by cv or mspe")
    add("--save-model", metavar="PATH", help="save the fitted model")
    add("--model", metavar="PATH", help="forecast from FILE with a saved model, without fitting")
    add = forecast.add_argument_group("many series (FILE may be a folder of Parquet files)").add_argument
    add("--by", nargs="+", action="extend", metavar="COL", help="key columns: fit a model to each series")
    add("--jobs", type=positive_whole, metavar="N", help="worker processes (default: up to one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    add_reading_flags(forecast)
    return parser


def _settings(flags: argparse.Namespace) -> Settings:
    own = {item.name: getattr(flags, item.name) for item in fields(Settings) if item.name != "reading"}
    own |= {name: tuple(dict.fromkeys(own[name] or ())) for name in ("by", "quantiles")}
    return Settings(**own, reading=reading_options(flags))


def main(arguments: Sequence[str] | None = None) -> int:
    parsed = build_parser().parse_args(arguments)

    def command() -> int:
        from farreg._command.forecast import Outputs, forecast_file
        from farreg._tables.many_series import Workers

        outputs = Outputs(parsed.out, parsed.plot, parsed.save_model)
        workers = Workers(parsed.jobs, parsed.scheduler, progress=True)
        return forecast_file(parsed.file, _settings(parsed), outputs, workers)

    return run_command("farreg", command)
