"""A file, an array or a data frame to a `Table`."""

import bz2
import datetime
import gzip
import io
import lzma
import os
import pickle
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from farreg._data.inputs import arrow_to_pandas, as_pandas
from farreg._data.reader.cells import Kind, kind_of
from farreg._data.reader.header import find_table
from farreg._data.reader.options import MAX_FILE_BYTES, Options, check_size
from farreg._data.reader.sensors import lift_start_and_rate
from farreg._data.reader.table import TEXT, Row, Rows, Table, make_column
from farreg._data.reader.text import split_text
from farreg._data.time.labels import are_labels, are_years
from farreg._support.arrays import Array
from farreg._support.text import counted, listed, quoted, tidy

LABELS = "farreg labels"  # in a DataFrame's attrs: columns that may give times or keys, but no values
_UNIT_PREFIXES = {"k": 1e3, "m": 1e6}  # Units may be in any case, and none is as small as milli.
_MINUTES_PER_DAY = 1440
_PACKINGS: dict[str, tuple[bytes, Any]] = {
    "gzip": (b"\x1f\x8b", gzip.open),
    "bz2": (rb"BZh\d1AY", bz2.open),
    "xz": (b"\xfd7zXZ", lzma.open),
}


def load_table(source: Any, options: Options, notes: list[str]) -> Table:
    source = as_pandas(source)
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        return from_frame(source, options.room)
    if isinstance(source, np.ndarray):
        return _from_array(source)
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"Cannot read a {type(source).__name__}. Give a path, or a pandas, polars or Arrow table.")
    if (path := Path(source).expanduser()).is_dir():
        raise ValueError(f"{path} is a folder. Give the path of a file.")
    with path.open("rb") as file:
        data = _within_limit(file, options.room)
    # Go by the first bytes, as exports often have the wrong extension.
    if data.startswith(b"PAR1"):
        return _parquet(data, options.room)
    if data.startswith(b"\x93NUMPY"):
        return _npy(data)
    rows = _rows(data, options, notes)
    rows, stated = lift_start_and_rate(rows)
    table = _nem12_table(rows, notes) or find_table(rows, options, notes)
    return replace(table, remarks=stated + table.remarks)


def _rows(data: bytes, options: Options, notes: list[str]) -> Rows:
    """The cells of a workbook, or of a text file that may be packed."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return _read_workbook(data, "xls", options.sheet, notes)
    if packing := next((name for name, (start, _) in _PACKINGS.items() if re.match(start, data)), None):
        with _damage_reported(packing), _PACKINGS[packing][1](io.BytesIO(data)) as packed:
            data = _within_limit(packed, options.room)
    elif data.startswith(b"PK\x03\x04"):
        with _damage_reported("zip or xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
            if "content.xml" in names or any(name.startswith("xl/") for name in names):
                return _read_workbook(data, "ods" if "content.xml" in names else "xlsx", options.sheet, notes)
            if len(names) != 1 or not names[0].lower().endswith((".csv", ".tsv", ".txt", ".dat")):
                raise ValueError("The archive is neither a workbook nor one text file. Unpack it.")
            data = _within_limit(archive.open(names[0]), options.room)
    return split_text(data, options, notes)


def _within_limit(file: IO[bytes], room: int) -> bytes:
    most = room * MAX_FILE_BYTES
    if len(data := file.read(most + 1)) > most:
        raise ValueError(f"The file is over the limit of {most // 10**6} MB. Save a shorter span or fewer columns.")
    return data


@contextmanager
def _damage_reported(format_name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # A damaged file can fail anywhere in a parser. Our own messages are sentences, and pass through.
        if type(error) is ValueError and str(error).endswith("."):
            raise
        raise ValueError(f"The {format_name} file is damaged or cut short. Save it again.") from error


def _parquet(data: bytes, room: int) -> Table:
    from pyarrow.parquet import ParquetFile

    with _damage_reported("Parquet"), ParquetFile(io.BytesIO(data)) as file:
        check_size(file.metadata.num_rows * file.metadata.num_columns, "The file", room=room)
        table = file.read(use_threads=False)
        table.validate(full=True)
        return from_frame(arrow_to_pandas(table), room)


def _npy(data: bytes) -> Table:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:
        raise ValueError(
            "The npy file is damaged or holds pickled objects, which are never loaded. Save it as floats."
        ) from error
    return _from_array(array)


def _from_array(array: Any) -> Table:
    check_size(array.size, "The array")
    if array.dtype.names and array.ndim == 1:
        return from_frame(pd.DataFrame(np.array(array)))
    if array.dtype.kind not in "iuf" or not 1 <= array.ndim <= 3 or not array.size:
        raise ValueError(
            f"The array has shape {array.shape} and type {array.dtype}. "
            "Give real numbers shaped (curves, points) or (curves, points, channels)."
        )
    values = np.ma.filled(array.astype(float), np.nan).reshape(len(array), -1)
    names: list[str] | None = ["value"] if array.ndim == 1 else None
    if array.ndim == 3:
        names = [f"channel {channel + 1} {point}" for point, channel in np.ndindex(array.shape[1:])]
    return from_frame(pd.DataFrame(np.array(values), columns=names))


def from_frame(frame: pd.DataFrame, room: int = 1) -> Table:
    check_size(frame.size, "The table", room=room)
    if frame.empty:
        raise ValueError("The table is empty.")
    named = []
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if are_labels(index) and (name is None or name not in frame.columns):
            default = "time" if index.dtype.kind in "fMm" else "index"
            if index.dtype.kind in "iu":
                default = "year" if are_years(index) else "date"
            named.append((default if name is None else str(name), pd.Series(index)))
    labels = (*frame.attrs.get(LABELS, ()), *(name for name, _ in named))
    named += [(_label(label), cells) for label, cells in frame.items()]
    columns = [make_column(name, _plain_column(cells.reset_index(drop=True))) for name, cells in named]
    return Table(columns, np.arange(1, len(frame) + 1), labels=labels)


def _label(label: Any) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(str(_plain_cell(part)).strip() for part in parts).strip()


def _plain_column(cells: pd.Series) -> pd.Series:
    """Reduce pandas' many types to numbers, times, text and Python objects."""
    if isinstance(cells.dtype, pd.PeriodDtype):
        return cells.dt.start_time
    dtype = cells.dtype.categories.dtype if isinstance(cells.dtype, pd.CategoricalDtype) else cells.dtype
    if dtype.kind in "iu" and not isinstance(cells.dtype, np.dtype):
        whole = pd.Series(pd.array(cells.astype(object).where(cells.notna(), None).tolist()))
        if whole.notna().any() and whole.abs().max() > 2**53:  # floats would merge such keys
            return whole
        return pd.Series(whole.to_numpy(float, na_value=np.nan) if whole.hasnans else whole.to_numpy(np.int64))
    if isinstance(cells.dtype, pd.ArrowDtype | pd.CategoricalDtype):
        cells = pd.Series(cells.astype(object).where(cells.notna(), None).tolist())
    if cells.dtype.kind in "Mm" or (cells.dtype.kind in "iuf" and isinstance(cells.dtype, np.dtype)):
        return cells
    if cells.dtype.kind in "iuf":
        return pd.Series(cells.to_numpy(float, na_value=np.nan))
    if pd.api.types.infer_dtype(cells) == "string":
        return cells.astype(TEXT).fillna("")
    return pd.Series([_plain_cell(c) for c in cells.astype(object).where(cells.notna(), None)], dtype=object)


def _plain_cell(cell: Any) -> Any:
    """Keep numbers, and turn every other cell to text."""
    if cell is None:
        return ""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(":00.000000")
    return str(cell).strip()


def _read_workbook(data: bytes, format_name: str, wanted: str | None, notes: list[str]) -> Rows:
    asked = [] if wanted is None else [wanted.strip().casefold()]
    program = [sys.executable, "-P", str(Path(__file__).with_name("sheets.py")), *asked]
    try:
        # A sound workbook takes about a second for each megabyte.
        process = subprocess.run(program, input=data, capture_output=True, check=True, timeout=20 + len(data) / 1e5)
    except subprocess.SubprocessError as error:
        raise ValueError(
            f"The {format_name} file is damaged, locked by a password, or has a cell very far from its table. "
            "Save it as xlsx or CSV, with nothing but the table."
        ) from error
    all_sheets = pickle.loads(process.stdout)
    sheets = {title: rows for title, rows in all_sheets.items() if rows is not None}
    if not sheets:
        raise ValueError(f"There is no sheet {quoted(wanted or 1)}. Give --sheet one of {listed(all_sheets, 20)}.")
    titles = [title for title in sheets if title.strip().casefold() in asked or _holds_table(sheets[title])]
    if len(titles) > 1 and not asked:
        raise ValueError(f"Several sheets hold data: {listed(titles)}. Pick one with --sheet.")
    title = min(titles or sheets, key=lambda title: title.strip().casefold() not in asked)
    if len(all_sheets) > 1:
        notes.append(f"Read the sheet {quoted(title)}.")
    check_size(sum(map(len, sheets[title])), "The sheet")
    return Rows.of_sheet([[_sheet_cell(cell) for cell in row] for row in sheets[title]])


def _holds_table(rows: list[Row]) -> bool:
    return sum(any(kind_of(_plain_cell(cell)) is Kind.NUMBER for cell in row[:50]) for row in rows[:100]) >= 3


def _sheet_cell(cell: Any) -> Any:
    # Excel shows 24:00 as a duration of one day, or as the first day of its calendar.
    if isinstance(cell, datetime.date) and str(cell).removesuffix(" 00:00:00") in ("1900-01-01", "1899-12-31"):
        return "24:00"
    return int(cell) if isinstance(cell, float) and abs(cell) < 1e15 and cell.is_integer() else _plain_cell(cell)


def _nem12_table(rows: Rows, notes: list[str]) -> Table | None:
    """Read the format of Australia's interval meters, or return None for any other.

    A 200 record opens a channel: its meter point, suffix, unit and minutes. Each 300 record is a date, that day's
    values and their quality. 400 records give the quality of some of those values.
    """
    opening = "\n".join(",".join(_nem12_fields(rows[i])) for i in range(min(len(rows), 20)))
    if not re.search(r"^,*200,\w+,([^,\n]*,){5}[a-zA-Z]+,\d+\b.*\n[\s,]*300,", opening, re.MULTILINE):
        return None
    days, units = _nem12_records(rows)
    size = int(np.gcd.reduce([len(values) for channel in days.values() for values in channel.values()]))
    dates = sorted({date for channel in days.values() for date in channel})
    check_size(len(dates) * size * len(days), "The file")
    minutes = _MINUTES_PER_DAY // size
    times = (pd.DatetimeIndex(dates).to_numpy()[:, None] + np.arange(size) * np.timedelta64(minutes, "m")).ravel()
    # The market's clock has no daylight saving.
    columns = [make_column("time (AEST)", times)]
    one_meter = len({meter for meter, _ in days}) == 1
    for (meter, suffix), channel in days.items():
        combine = np.sum if units[meter, suffix].endswith("h") else np.mean  # energy adds up, and power does not
        values = [combine(channel.get(date, np.full(size, np.nan)).reshape(size, -1), axis=1) for date in dates]
        columns.append(make_column(suffix if one_meter else f"{meter} {suffix}", np.concatenate(values)))
    notes.append(f"Read NEM12 meter data, in intervals of {counted(minutes, 'minute')} labelled by their start.")
    if any(len(values) > size for channel in days.values() for values in channel.values()):
        notes.append("The resolution changes, so shorter intervals were combined into those.")
    return Table(columns, np.arange(1, len(times) + 1))


def _nem12_fields(row: Row) -> list[str]:
    """The cells as text. A file that was saved again by pandas has 200.0 for 200."""
    return [tidy(str(cell)).removesuffix(".0") for cell in row]


def _nem12_records(rows: Rows) -> tuple[dict[tuple[str, str], dict[pd.Timestamp, Array]], dict[tuple[str, str], str]]:
    """Each channel's values by date, in its first unit, and that unit. A day sent again replaces the earlier one."""
    days: dict[tuple[str, str], dict[pd.Timestamp, Array]] = {}
    units: dict[tuple[str, str], str] = {}
    channel, size, scale, values = ("", ""), 0, 1.0, np.empty(0)
    indent = next((j for j in range(3) if (rows.column(j) != "").any()), 0)
    for i, number in enumerate(rows.numbers):
        kind, *fields = _nem12_fields(rows[i][indent:]) or [""]
        with suppress(ValueError, IndexError, ArithmeticError):
            if kind == "200":
                channel, unit = (fields[0], fields[3]), fields[6].lower()
                size = _MINUTES_PER_DAY // int(float(fields[7]))
                scale = _UNIT_PREFIXES.get(unit[:1], 1) / _UNIT_PREFIXES.get(units.setdefault(channel, unit)[:1], 1)
            elif kind == "300":
                values = scale * np.array([cell.replace(",", ".") or "nan" for cell in fields[1 : size + 1]], float)
                if size < 1 or _MINUTES_PER_DAY % size or not fields[size + 1][0].isalpha():
                    raise ValueError
                days.setdefault(channel, {})[pd.to_datetime(fields[0], format="%Y%m%d")] = values
                if fields[size + 1] == "N":  # null data, which is written as zeros
                    values[:] = np.nan
            elif kind == "400" and fields[2] == "N":
                values[int(fields[0]) - 1 : int(fields[1])] = np.nan
            continue
        raise ValueError(f"Row {number} is not a whole NEM12 record of type {kind}. Correct it or delete it.")
    return days, units
