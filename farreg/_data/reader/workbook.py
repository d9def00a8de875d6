"""An xlsx, xlsb, xls or ods workbook to rows of cells."""

import datetime
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

from farreg._data.reader.cells import Kind, kind_of
from farreg._data.reader.options import check_size
from farreg._data.reader.table import Row, Rows
from farreg._support.text import listed, quoted


def read_workbook(data: bytes, format_name: str, wanted: str | None, notes: list[str]) -> Rows:
    asked = [] if wanted is None else [wanted.strip().casefold()]
    program = [sys.executable, "-P", str(Path(__file__).with_name("sheets.py")), *asked]
    try:
        # A sound workbook takes about a second for each megabyte.
        done = subprocess.run(program, input=data, capture_output=True, check=True, timeout=20 + len(data) / 1e5)
    except subprocess.SubprocessError as error:
        raise ValueError(
            f"The {format_name} file is damaged, locked by a password, or has a cell very far from its table. "
            "Save it as xlsx or CSV, with nothing but the table."
        ) from error
    every = pickle.loads(done.stdout)
    sheets = {title: rows for title, rows in every.items() if rows is not None}
    if not sheets:
        raise ValueError(f"There is no sheet {quoted(wanted or 1)}. Give --sheet one of {listed(every, 20)}.")
    titles = [title for title in sheets if title.strip().casefold() in asked or _holds_table(sheets[title])]
    if len(titles) > 1 and not asked:
        raise ValueError(f"Several sheets hold data: {listed(titles)}. Pick one with --sheet.")
    title = min(titles or sheets, key=lambda title: title.strip().casefold() not in asked)
    if len(every) > 1:
        notes.append(f"Read the sheet {quoted(title)}.")
    check_size(sum(map(len, sheets[title])), "The sheet")
    return Rows.of_sheet([[_sheet_cell(cell) for cell in row] for row in sheets[title]])


def _holds_table(rows: list[Row]) -> bool:
    return sum(any(kind_of(plain_cell(cell)) is Kind.NUMBER for cell in row[:50]) for row in rows[:100]) >= 3


def _sheet_cell(cell: Any) -> Any:
    # Excel shows 24:00 as a duration of one day, or as the first day of its calendar.
    if isinstance(cell, datetime.date) and str(cell).removesuffix(" 00:00:00") in ("1900-01-01", "1899-12-31"):
        return "24:00"
    return int(cell) if isinstance(cell, float) and abs(cell) < 1e15 and cell.is_integer() else plain_cell(cell)


def plain_cell(cell: Any) -> Any:
    """Keep numbers, and turn every other cell to text."""
    if cell is None:
        return ""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(":00.000000")
    return str(cell).strip()
