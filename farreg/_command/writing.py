"""Writing the output's rows."""

import csv
import io
import sys

import pandas as pd

from farreg._support.files import spreadsheet_text, write_text


def write_rows(rows: pd.DataFrame, path: str | None) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows.columns)
    for row in rows.itertuples(index=False):
        writer.writerow(spreadsheet_text(cell) if isinstance(cell, str) else f"{cell:.10g}" for cell in row)
    if path:
        write_text(path, text.getvalue())
    else:
        sys.stdout.write(text.getvalue())
        sys.stdout.flush()
