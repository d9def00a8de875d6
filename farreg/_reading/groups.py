"""A table of many series, loaded once and cut by its key columns."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from farreg._reading.readings.numerals import proven_mark_of
from farreg._reading.tables.table import Table, make_column


def split_table(table: Table, by: Sequence[str]) -> tuple[list[str], Iterator[tuple[tuple[Any, ...], Table]]]:
    """The key columns' names, and each key with its rows of the other columns, in the order of first appearance.

    A key from a text file stays text, so that 007 and 7 are two series.
    """
    keys = table.require(by, "--by")
    table = replace(table, decimal=proven_mark_of(table))
    others = [column for column in table.columns if column not in keys]
    cells = [key.cells.map(_stripped) if key.holds_text else key.cells for key in keys]
    positions = pd.Series(range(len(table.row_numbers)))

    def pieces() -> Iterator[tuple[tuple[Any, ...], Table]]:
        for key, rows in positions.groupby(cells, sort=False, dropna=False):
            columns = [make_column(c.name, c.cells.iloc[rows].reset_index(drop=True)) for c in others]
            yield key, replace(table, columns=columns, row_numbers=table.row_numbers[rows])

    return [key.name for key in keys], pieces()


def _stripped(cell: Any) -> Any:
    return cell.strip() if isinstance(cell, str) else cell
