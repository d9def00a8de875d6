"""The command-line flags of the reader. Standard library only, so that `--help` is instant."""

import argparse
from typing import Any

from farreg._support.console import ROW_MEANINGS


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    """Add the positional `file` and every flag that says how to read it."""
    parser.add_argument("file", metavar="FILE", help="a CSV, TSV, NEM12, xlsx, xls, ods, Parquet or npy file")
    columns: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "COL"}

    add = parser.add_argument_group("what to read").add_argument
    add("--time", **columns, help="time column, or date and time columns (default: detected)")
    add("--value", **columns, help="columns or channels to forecast (default: all numeric ones)")
    add("--exog", **columns, help="covariate columns; rows after the last value give their future")
    add("--period", help="length of one curve: 1s, 1h, 1D, 1W, 1Y or a number (default: from the sampling)")
    add("--timezone", metavar="ZONE", help="the clock that curves follow, such as Europe/Vienna")
    add("--origin", metavar="TIME", help="any time at which a curve starts, such as 2024-01-07T06:00")
    add("--since", metavar="TIME", help="leave out rows before this time")
    add("--until", metavar="TIME", help="leave out rows after this time")
    add("--max-gap", type=int, metavar="N", help="most points in a row to interpolate (default: 1/8 curve)")

    group = parser.add_argument_group("when the file is ambiguous")
    add = group.add_argument
    add("--layout", choices=("wide", "long"), help="one curve a row, or one time stamp a row")
    add("--rows", choices=ROW_MEANINGS, help="what a row is: a setting holds until the next, and no sale means zero")
    add("--time-unit", choices=("s", "ms", "us", "ns"), help="the unit of a time column of numbers")
    add("--rate", type=float, metavar="HZ", help="rows a second, for a recording without time stamps")
    add("--channel", **columns, help="columns that name the series each row belongs to")
    add("--axis", metavar="COL", help="the column that gives each row's point, such as age: one curve a date")
    add("--average-repeats", action="store_true", help="average rows that share a time, however many do")
    add("--header", action=argparse.BooleanOptionalAction, help="whether a first row of numbers is a header")
    add_spelling_flags(group)


def add_spelling_flags(group: Any) -> None:
    """The flags that say how any table's cells are written."""
    order = group.add_mutually_exclusive_group().add_argument
    order("--dayfirst", action="store_const", const=True, help="01/02/2024 is 1 February")
    order("--monthfirst", action="store_const", const=False, dest="dayfirst", help="01/02/2024 is 2 January")
    order("--yearfirst", action="store_true", help="24/02/01 is 1 February 2024")
    add = group.add_argument
    add("--na-value", action="append", metavar="V", help="a value that means missing; may be repeated")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--delimiter", metavar="CHAR", help="the field separator: one character, tab or space")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1250")
    add("--sheet", metavar="NAME", help="the worksheet, by name or by number from 1")


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for `read_curves`, given arguments parsed with `add_reading_flags`."""
    from farreg._data.reader.options import ReadingKeywords  # loads NumPy

    return {keyword: getattr(args, keyword) for keyword in ReadingKeywords.__annotations__}
