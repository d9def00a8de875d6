"""The `farreg-suite` command. It imports nothing heavy until the flags are parsed."""

import argparse
from collections.abc import Sequence
from typing import Any

from farreg import __version__
from farreg._forecasting.command.reading_flags import add_reading_flags, add_spelling_flags
from farreg._support.console import add_holidays_flag, add_series_flags, positive_whole, run_command

_EXAMPLES = """examples:
  farreg-suite run --quick                      a small comparison, in half a minute
  farreg-suite run elnino heavy-tails --out out
  farreg-suite run paper-example1 --full        the paper's table, with 200 replicates
  farreg-suite run literature                   the field's usual designs, with every linear method
  farreg-suite run phase-diagram rates theorems   when combining pays, and the theory
  farreg-suite run archive                      public series, fetched on first use
  farreg-suite compare load.csv --value demand --holidays DE --steps 3
  farreg-suite compare meters.csv --by unique_id
  farreg-suite judge cv.csv --loss mae          verdicts on forecasts that are already made
  farreg-suite report results                   draw the pages again from the stored tables
"""


def build_parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {
        "epilog": _EXAMPLES,
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    parser = argparse.ArgumentParser("farreg-suite", description="Compare methods that forecast curves.", **style)
    parser.add_argument("--version", action="version", version=f"farreg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    run = commands.add_parser("run", help="run built-in scenarios", **style)
    run.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help="scenarios to run (default: all but ablation, inference and the archive; see `list`)",
    )
    size = run.add_mutually_exclusive_group().add_argument
    size("--quick", dest="size", action="store_const", const="quick", help="few scenarios and replicates")
    size("--full", dest="size", action="store_const", const="full", help="200 replicates")
    run.add_argument("--focus", metavar="NAME", help="the method to report on (default: Tikhonov-truncation)")
    run.add_argument("--asv", metavar="DIR", default=".asv/results", help="asv results for the speed page")

    compare = commands.add_parser(
        "compare", help="compare all methods on a file", usage="farreg-suite compare FILE [options]", **style
    )
    add = compare.add_argument
    add("--by", nargs="+", action="extend", metavar="COL", help="key columns: compare on each series, and across them")
    add("--steps", type=positive_whole, metavar="N", help="also rank the methods N curves ahead (default: up to 7)")
    add_holidays_flag(add)
    add_series_flags(add)
    add_reading_flags(compare)

    judge = commands.add_parser("judge", help="compare forecasts that are already made", **style)
    add = judge.add_argument
    add("file", metavar="FILE", help="forecasts with their actual values, or losses")
    add("--loss", choices=("mse", "mae", "pinball", "given"), help="default: mse, or pinball for rows of quantiles")
    add("--by", nargs="+", action="extend", default=[], metavar="COL", help="key columns, beyond unique_id and such")
    add("--actual", metavar="COL", help="the column of actual values (default: y or actual)")
    add("--time", metavar="COL", help="the column of the times that are forecast")
    add("--cutoff", metavar="COL", help="the column that says when, or in which fold, a forecast was made")
    add("--method", metavar="COL", help="the column that names each row's method")
    add("--forecast", nargs="+", action="extend", default=[], metavar="COL", help="the columns of forecasts or losses")
    add("--higher-is-better", action="store_true", help="the numbers are scores, of which more is better")
    add("--horizon", type=positive_whole, metavar="N", help="cases that each loss spans (default: from the cut-offs)")
    add("--level", type=float, metavar="L", help="of a band that names none (default: 0.95, and 0.8 for Prophet)")
    add("--differences", dest="relative", action="store_const", const=False, help="compare these, and not ratios")
    add_spelling_flags(judge.add_argument_group("when the file is ambiguous"))

    for command in (run, compare):
        add = command.add_argument
        add("--jobs", type=positive_whole, metavar="N", help="worker processes (default: all cores)")
        add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    for command in (run, compare, judge):
        add = command.add_argument
        add("--out", metavar="DIR", default="results", help="where the report goes (default: results)")
        add("--rope", type=float, default=0.01, metavar="R", help="losses this close are equal (default: 0.01)")
        add("--seed", type=int, default=0, metavar="N", help="seed of all random numbers (default: 0)")

    report = commands.add_parser("report", help="render a result folder again, without fitting", **style)
    report.add_argument("folder", metavar="DIR")
    commands.add_parser("list", help="name the built-in scenarios", **style)
    return parser


def _dispatch(arguments: argparse.Namespace) -> None:
    if arguments.command == "list":
        from ._registry import ARCHIVED, BY_NAME, SCENARIOS

        print("\n".join([*SCENARIOS, *BY_NAME, *ARCHIVED]))
        return
    if arguments.command == "report":
        from reports import render

        page = render(arguments.folder)
    elif arguments.command == "judge":
        from ._judging.forecasts import compare_forecasts

        given = {name: value for name, value in vars(arguments).items() if name not in ("command", "file")}
        page = compare_forecasts(arguments.file, **given)
    else:
        from ._running.runner import run

        options = {name: getattr(arguments, name) for name in ("out", "jobs", "scheduler", "rope", "seed")}
        if arguments.command == "run":
            options |= {"size": arguments.size or "default", "focus": arguments.focus, "asv_results": arguments.asv}
            page = run(arguments.names, **options)
        else:
            from ._data.real_series import scenarios_from_file

            page = run(scenarios_from_file(arguments), **options)
    from reports._folder import read_results
    from reports._site import printed_lines

    print(*printed_lines(read_results(page.parent)), f"Report: {page}", sep="\n")


def main(arguments: Sequence[str] | None = None) -> int:
    parsed = build_parser().parse_args(arguments)
    return run_command("farreg-suite", lambda: _dispatch(parsed))
