"""An xlsx workbook to rows of cells."""

import datetime
import warnings
import zipfile
from itertools import islice
from pathlib import Path
from typing import Any

from farreg._reading.cells.kinds import Kind, kind_of
from farreg._reading.options import MAX_FILE_BYTES, check_size
from farreg._reading.phrases import listed, quoted

# Sheet XML takes about five times the room of the same table as CSV.
_MAX_UNPACKED_BYTES = 5 * MAX_FILE_BYTES


def read_workbook(path: Path, sheet: str | None, notes: list[str]) -> list[list[Any]]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
            raise ValueError("The file is an archive but no xlsx workbook. Unpack it, or save it as xlsx.")
        if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise ValueError("The workbook unpacks to over the limit of 1 GB. Save a shorter span.")
    with path.open("rb") as file, warnings.catch_warnings():
        # openpyxl warns of styles and extensions that have no bearing on the values.
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for each in book.worksheets:
            each.reset_dimensions()  # Some writers state a wrong size, which would cut the table short.
        chosen = _choose_sheet(book.worksheets, sheet)
        if len(book.worksheets) > 1:
            notes.append(f"Read the sheet {quoted(chosen.title)}.")
        rows, cells = [], 0
        for row in chosen.iter_rows(values_only=True):
            cells += len(row)
            check_size(cells, "The sheet")
            rows.append([plain_cell(cell) for cell in row])
        return rows


def _choose_sheet(sheets: list[Any], wanted: str | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        for names in (titles, map(str, range(1, len(titles) + 1))):
            for name, sheet in zip(names, sheets, strict=True):
                if name.strip().casefold() == wanted.strip().casefold():
                    return sheet
        raise ValueError(f"There is no sheet {quoted(wanted)}. Give --sheet one of {listed(titles, 20)}.")
    tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _holds_table(sheet)]
    if len(tables) > 1:
        raise ValueError(f"Several sheets hold data: {listed(s.title for s in tables)}. Pick one with --sheet.")
    return (tables or sheets)[0]


def _holds_table(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), 100)
    return sum(any(kind_of(plain_cell(cell)) is Kind.NUMBER for cell in row[:50]) for row in rows) >= 3


def plain_cell(cell: Any) -> Any:
    """Keep numbers, and turn every other cell to text."""
    if cell is None:
        return ""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell
    # Excel shows 24:00 as a duration of one day, or as the first day of its calendar.
    if cell in (datetime.datetime(1900, 1, 1), datetime.datetime(1899, 12, 31)):
        return "24:00"
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(":00.000000")
    return str(cell)
