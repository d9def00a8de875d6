"""Columns of cells to floats: decimal marks, thousands separators and missing values."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from farreg._reading.cells.kinds import Kind, is_missing, split_number, tidy
from farreg._reading.options import Options
from farreg._reading.phrases import counted, listed, quoted
from farreg._reading.tables.table import Column, Table, spread

Floats = NDArray[np.float64]

# The groups of two are India's lakh and crore.
_STYLES = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group} ']\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0, "y": 1.0, "n": 0.0}
_COMMON_SENTINELS = (-99.0, -99.9, -99.99, -200.0, -999.0, -999.9, -9999.0, -99999.0, 999.9, 9999.0, 99999.0)


def read_values(table: Table, columns: list[Column], options: Options, notes: list[str]) -> Floats:
    """Return (rows, columns) floats, NaN where missing."""
    mark = options.decimal or _decimal_mark(table, columns, notes)
    words: Counter[str] = Counter()
    values = np.column_stack([_read_column(table, column, mark, options, words) for column in columns])
    if words:
        notes.append(f"Took {counted(words.total(), 'cell')} of text as missing: {listed(words, 3)}.")
    if infinite := np.isinf(values).sum():
        notes.append(f"Took {counted(infinite, 'infinite value')} as missing.")
    codes = [_to_float(text, "," if "," in text and mark == "," else ".") for text in options.na_value]
    # Single precision, because -999.9 may have been stored that way.
    with np.errstate(over="ignore"):
        coded = np.isin(values, [c for code in codes if code is not None for c in (code, float(np.float32(code)))])
    if coded.any():
        notes.append(f"Took {counted(coded.sum(), 'value')} equal to --na-value as missing.")
    values[coded | np.isinf(values)] = np.nan
    _point_out_sentinel(values, notes)
    return values


def loose_numbers(column: Column) -> Floats:
    """Read a column of times or row numbers, which has no thousands separators. Text becomes NaN."""
    try:
        numbers = column.cells.to_numpy().astype(float)
    except (ValueError, TypeError):
        texts = column.cells.map(lambda cell: tidy(str(cell)).replace(",", "."))
        numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    # Beyond 64-bit integers a number is neither a time nor a count.
    return np.where(np.abs(numbers) < 9e18, numbers, np.nan)


def _to_float(digits: str, mark: str) -> float | None:
    if not _STYLES[mark].fullmatch(digits):
        return None
    try:
        return float(re.sub(r"[ ',]" if mark == "." else r"[ '.]", "", digits).replace(",", "."))
    except ValueError:
        return None


def _read_column(table: Table, column: Column, mark: str, options: Options, words: Counter[str]) -> Floats:
    if column.cells.dtype.kind in "iuf":
        return column.cells.to_numpy(float)
    if column.cells.dtype == object and mark == ".":
        with suppress(ValueError):
            return column.cells.replace("", "nan").to_numpy().astype(float)
    codes, distinct = pd.factorize(column.cells.astype(object), use_na_sentinel=False)
    counts, values, units = np.bincount(codes), np.full(len(distinct), np.nan), set()
    for i, cell in enumerate(distinct):
        if isinstance(cell, int | float):
            values[i] = cell
        elif (text := tidy(str(cell))) in options.na_value or is_missing(text):
            continue
        elif (parts := split_number(text)) and (number := _to_float(parts[0], mark)) is not None:
            values[i] = number
            units.add(parts[1])
            if len(units) > 1 and column.kind is not Kind.TEXT and not units <= {"", "%", "€", "$"}:
                odd = i if parts[1] else 0
                raise _not_a_number(table.place(column, int(np.argmax(codes == odd))), distinct[odd])
        elif column.kind is Kind.TEXT and text.lower() in _TRUTH:
            values[i] = _TRUTH[text.lower()]
        elif column.kind is not Kind.NUMBER:
            raise ValueError(
                f"Column {quoted(column.name)} holds text such as {quoted(text)}, not numbers. "
                "Name a numeric column with --value or --exog."
            )
        elif re.search(r"\d", text):
            raise _not_a_number(table.place(column, int(np.argmax(codes == i))), text)
        else:
            words[text] += int(counts[i])
    return values[codes]


def _not_a_number(place: str, text: str) -> ValueError:
    return ValueError(
        f"{place}: {quoted(text)} is not a number like the others. Correct it, mark it as missing with "
        "--na-value, or give the mark with --decimal."
    )


def _digit_texts(columns: Iterable[Column], most: int) -> Iterator[str]:
    for column in columns:
        if column.cells.dtype == object:
            for cell in spread(column.cells.unique(), most):
                if isinstance(cell, str) and (parts := split_number(tidy(cell))):
                    yield parts[0]


def _proven_mark(texts: Iterable[str]) -> str | None:
    """Return the mark under which more cells are numbers: 1,5 and 1.234,5 can only be read one way."""
    balance = sum(bool(_STYLES["."].fullmatch(t)) - bool(_STYLES[","].fullmatch(t)) for t in texts)
    return None if balance == 0 else "." if balance > 0 else ","


def _decimal_mark(table: Table, columns: list[Column], notes: list[str]) -> str:
    mark = _proven_mark(_digit_texts(columns, max(5, 2000 // len(columns))))
    if mark is None:
        texts = list(_digit_texts(columns, 100_000))
        example = next((text for text in texts if _to_float(text, ".") != _to_float(text, ",")), None)
        if example is None:
            return "."
        mark = _proven_mark(texts) or _proven_mark(_digit_texts(table.of_kind(Kind.NUMBER), 200))
        if mark is None:
            return _customary_mark(example, texts, table.delimiter, notes)
    if mark == ",":
        notes.append("Read the comma as the decimal mark.")
    return mark


def _customary_mark(example: str, texts: list[str], delimiter: str | None, notes: list[str]) -> str:
    """Decide a file in which every separator has exactly three digits after it."""
    if "." in example and delimiter in (",", " "):
        return "."
    # 987 beside 1.012 suggests thousands, and a wrong guess would change the curves' shape.
    beside_hundreds = any(re.fullmatch(r"-?\d{3}", text) for text in texts)
    if delimiter == ",":
        mark = "."
    elif not beside_hundreds and ("." in example or delimiter == ";"):
        mark = "." if "." in example else ","
    else:
        raise ValueError(
            f"The number {quoted(example)} is ambiguous: its separator may mark decimals or thousands. "
            "Give the decimal mark with --decimal . or --decimal ,"
        )
    notes.append(f"Read {quoted(example)} as {_to_float(example, mark)} (--decimal changes that).")
    return mark


def _point_out_sentinel(values: Floats, notes: list[str]) -> None:
    for code in _COMMON_SENTINELS:
        hits = values == code
        others = (line[(line != code) & ~np.isnan(line)] for line in values.T[hits.any(axis=0)])
        if any(len(rest) > 2 and np.abs(rest - code).min() > np.ptp(rest) / 2 for rest in others):
            notes.append(
                f"Kept {counted(hits.sum(), 'value')} of {code:g}, far from the others. "
                f"If that means missing, add --na-value {code:g}."
            )
