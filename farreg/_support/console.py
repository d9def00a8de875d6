"""What the two commands share: flags, and turning users' errors into one message. Standard library only."""

import argparse
import io
import os
import re
import sys
from collections.abc import Callable
from typing import Any, TypeAlias

from farreg._support.warned import warnings_to

Note: TypeAlias = Callable[[str], None]  # takes a remark for the user
POINT_FORECASTS = ("median", "mean")
ROW_MEANINGS = ("readings", "running-totals", "settings", "sales")


def positive_whole(text: str) -> int:
    """A flag's value as a whole number of at least 1."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"needs a whole number of at least 1, not {text!r}")
    return int(text)


def add_series_flags(add: Callable[..., Any]) -> None:
    """Add --season and --transform through a parser's `add_argument`."""
    add("--season", type=positive_whole, metavar="N", help="one mean for each of N curves: 7 for weekdays")
    add("--transform", choices=("sqrt", "log"), help="model the square root or the logarithm of the values")


def add_holidays_flag(add: Callable[..., Any]) -> None:
    """Add --holidays through a parser's `add_argument`."""

    def place_or_dates(text: str) -> str | list[str]:
        return [day.strip() for day in text.split(",")] if re.search(r"\d\d\D*\d\d", text) else text

    add("--holidays", type=place_or_dates, metavar="PLACE", help="a country or region, as DE or AU-VIC, or DATE,DATE")


def say(text: str) -> None:
    """Print a remark on standard error, apart from the command's output."""
    print(text, file=sys.stderr)


def run_command(program: str, command: Callable[[], int | None]) -> int:
    """Run a command and give its exit status. Errors that the user can mend get no traceback."""
    try:
        if isinstance(sys.stdout, io.TextIOWrapper):
            # Output that is redirected is a file like those of --out. A terminal shows what it can.
            sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
        with warnings_to(lambda message: say(f"{program}: warning: {message}")):
            return command() or 0
    except BrokenPipeError:  # the reader of a pipe, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, MemoryError) as error:
        reason = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
        say(f"{program}: error: {str(reason) or 'out of memory'}")
        return 1
    except KeyboardInterrupt:
        say(f"{program}: interrupted")
        return 130
    return 0
