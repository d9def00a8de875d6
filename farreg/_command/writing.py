"""Writing the output: rows, a chunk at a time, as CSV or Parquet, and figures."""

import sys
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from farreg._support.files import atomic_path, csv_writer, spreadsheet_text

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
