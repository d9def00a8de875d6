"""Bytes of a delimited text file to rows of cells."""

import csv
import re
from itertools import islice

import chardet
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from farreg._data.reader.cells import Kind, kind_of
from farreg._data.reader.options import MAX_VALUES, Options, check_size
from farreg._data.reader.table import Rows

# Among all code pages, detectors take a table of digits with one accent for Thai or Cyrillic. So only one competes.
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_PADDING = "\0\x1a"  # that loggers and DOS leave at the end of a file
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_ONE_COLUMN = "\x1f"


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text of any file that a user gives. `encoding` overrides the detection."""
    errors = "strict"
    if encoding is None:
        size = len(data.rstrip(_PADDING.encode())) // 4 * 4 + 4  # in whole characters of UTF-32
        encoding, errors = chardet.detect(data, max_bytes=size, include_encodings=_ENCODINGS)["encoding"], "replace"
        if encoding is None:
            raise ValueError(
                "The file is binary, not text, a workbook, Parquet or npy. If it is text, give --encoding."
            )
        if not encoding.lower().startswith(("ascii", "utf-8")):
            notes.append(f"The text is not UTF-8; read it as {encoding} (--encoding changes that).")
    try:
        return data.decode(encoding, errors).lstrip("\ufeff").rstrip(_PADDING)
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}. Give --encoding a name such as cp1252.") from None
    except UnicodeError:
        raise ValueError(f"The file is not valid {encoding}. Give the right --encoding.") from None


def split_text(data: bytes, options: Options, notes: list[str]) -> Rows:
    text = decode(data, options.encoding, notes)
    if re.match(r"\s*(\{\s*\"|\[\s*[\[{]|<[!?a-zA-Z][^,;\t]*>\s*[<\n])", text):
        raise ValueError("The file holds JSON, XML or HTML, not a table. Save it as CSV or xlsx.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # A semicolon that only closes the lines is no separator, unless it shows 1,5 to be one number.
    lines = text[:20_000].split("\n")[:-1][-20:]
    is_closed = any(re.fullmatch(r"(?!-?\d+,\d+;)[^;]+; *", line) for line in lines)
    if is_closed and options.delimiter != ";" and not re.search(r";.*\d", "\n".join(lines)):
        text = re.sub(r"(?m); *$", "", text)
    delimiter = _DELIMITER_NAMES.get(options.delimiter or "", options.delimiter)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\n\r'):
        raise ValueError(f"--delimiter is one character, tab or space, not {delimiter!r}.")
    try:
        delimiter = delimiter or _find_delimiter(text, options.decimal)
        check_size(_cell_count(text, delimiter), "The file", room=options.room)
        return Rows.of_text(_split(text, delimiter), delimiter)
    except csv.Error as error:
        raise ValueError(f"The file is not a table ({error}). Look for a quote left open.") from None


def _cell_count(text: str, delimiter: str) -> int:
    """An upper bound. Spaces also pad cells, so where they seem too many the words are counted, in chunks."""
    most = text.count("\n") + text.count(delimiter) + (text.count("\t") if delimiter == " " else 0)
    if delimiter != " " or most <= MAX_VALUES:
        return most
    return max(text.count("\n"), sum(len(text[i : i + 2**20].split()) for i in range(0, len(text), 2**20)))


def _split(text: str, delimiter: str) -> pa.Array:
    """Cut text into rows of cells with Arrow. The slower `csv` reads up to the last line with intricate quotes."""
    lines = pc.split_pattern(pa.array([text]), "\n").flatten()
    if delimiter == " ":
        lines = pc.utf8_trim_whitespace(pc.replace_substring(lines, "\t", " ") if "\t" in text else lines)
    head = []
    if '"' in text:
        mark = f"\\x{{{ord(delimiter):x}}}"
        cell = f'( *"[^"{mark}]*"|[^"{mark}]*)' if delimiter != " " else '("[^" ]+"|[^" ]*)'
        simple = pc.match_substring_regex(lines, f"^{cell}({mark}{cell})*$")
        count = int(np.flatnonzero(~np.asarray(simple)).max(initial=-1)) + 1
        if "".join(lines[:count].to_pylist()).count('"') % 2:
            count = len(lines)
        head = _quoted_rows([line + "\n" for line in lines[:count].to_pylist()], delimiter)
        if len(head) < count:
            _refuse_open_quote(head, delimiter)
        lines = pc.replace_substring(lines[count:], '"', "")
    rest = pc.ascii_split_whitespace(lines) if delimiter == " " else pc.split_pattern(lines, delimiter)
    return pa.concat_arrays([pa.array(head, rest.type), rest])


def _quoted_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))


def _find_delimiter(text: str, decimal: str | None) -> str:
    """Pick the delimiter that leaves the most digits in cells that are numbers or times."""
    lines = [line for line in text[:500_000].split("\n", 2000)[:2000] if line.strip()]
    lines = ([line for line in lines if not re.match(r"\s*(# |%)", line)] or lines)[:400]
    # A lone column with decimal commas differs from two of whole numbers by a line without a comma.
    data = lines[1:] if lines and "," not in lines[0] else lines
    lone = all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line) for line in data)
    if lone and (decimal == "," or any("," not in line for line in lines)):
        return _ONE_COLUMN
    sample = lines[:: max(1, len(lines) // 30)]

    def digits_understood(delimiter: str) -> int:
        trimmed = (line.replace("\t", " ").strip() for line in sample) if delimiter == " " else sample
        rows = [row for line in trimmed for row in _quoted_rows([line[:2000]], delimiter)]
        if delimiter != _ONE_COLUMN and not any(len(row) > 1 for row in rows[len(rows) // 2 :]):
            return -1
        cells = (cell for row in rows for cell in islice(row, 500) if kind_of(cell) is not Kind.TEXT)
        return sum(character.isdigit() for cell in cells for character in cell)

    # One column ranks last, so that 1,200 and "1 200" are two cells when every line is like that.
    return max(("\t", ";", "|", ",", " ", _ONE_COLUMN), key=digits_understood)


def _refuse_open_quote(rows: list[list[str]], delimiter: str) -> None:
    """Refuse a quote that is left open: it would swallow the following rows into one cell."""
    for number, row in enumerate(rows, 1):
        for line in (cell.split("\n")[1] for cell in row if "\n" in cell):
            fields = line.split(delimiter)
            if len(fields) >= max(2, len(row)) and {Kind.DATE, Kind.NUMBER} & set(map(kind_of, fields)):
                raise ValueError(f"Row {number} opens a quote that it does not close. Remove the quote.")
