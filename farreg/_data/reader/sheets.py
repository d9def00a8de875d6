"""A small program that takes a workbook on standard input, and gives its sheets pickled on standard output.

calamine lays a sheet out densely, and aborts the process if a stray far cell or a damaged size makes that too
large. So it runs apart, within limits. Importing nothing of ours keeps its start to a few hundredths of a second.
"""

import io
import pickle
import sys
from contextlib import suppress

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_MAX_BYTES = 4_000_000_000

if __name__ == "__main__":
    with suppress(ImportError, ValueError, OSError):  # Windows has no limits, and a lower one may be in force.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MAX_BYTES, _MAX_BYTES))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    cells: dict[str, list | None] = {}
    for number, sheet in enumerate(sheets, 1):
        named = {sheet.name.strip().casefold(), str(number)} & set(sys.argv[1:])
        wanted = named if sys.argv[1:] else sheet.visible == SheetVisibleEnum.Visible
        cells[sheet.name] = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False) if wanted else None
    pickle.dump(cells, sys.stdout.buffer)
