"""Columns of cells to floats: decimal marks, thousands separators and missing values."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from farreg._data.reader.cells import STYLES, Floats, Kind, Numeral, Suffixes, bare_numbers, split_number, to_float
from farreg._data.reader.options import Options
from farreg._data.reader.table import TEXT, Column, Table, spread
from farreg._support.text import counted, is_missing, listed, quoted, tidy

_SAMPLE = 300
_WORDS, _FLAGS = "Took {} of text as missing: {}.", "Read the numbers of {} without their flags: {}."
_SCALES = "Multiplied {} by their scale of thousands, millions or more: {}."
# A separator that cannot mark thousands, or two of them.
_TELLING = r"[.,]\d\d?(?:\D|$)|[.,]\d{4}|\d{4}[.,]|(?:^|\D)0[.,]|[.,' ]\d+[.,]"
TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0, "y": 1.0, "n": 0.0}
_COMMON_SENTINELS = (-99.0, -99.9, -99.99, -200.0, -999.0, -999.9, -9999.0, -99999.0, 999.9, 9999.0, 99999.0)


def read_values(table: Table, columns: list[Column], options: Options, notes: list[str]) -> Floats:
    """Return (rows, columns) floats, NaN where missing."""
    mark = options.decimal or _decimal_mark(table, columns, notes)
    done: defaultdict[str, Counter[str]] = defaultdict(Counter)
    values = np.column_stack([_read_column(table, column, mark, options, done) for column in columns])
    notes += [what.format(counted(cells.total(), "cell"), listed(cells, 3)) for what, cells in done.items()]
    if infinite := np.isinf(values).sum():
        notes.append(f"Took {counted(infinite, 'infinite value')} as missing.")
    codes = [to_float(text, mark if "," in text else ".") for text in options.na_value]
    # Single precision, because -999.9 may have been stored that way.
    with np.errstate(over="ignore"):
        coded = np.isin(values, [c for code in codes if code is not None for c in (code, float(np.float32(code)))])
    if coded.any():
        notes.append(f"Took {counted(coded.sum(), 'value')} equal to --na-value as missing.")
    values[coded | np.isinf(values)] = np.nan
    _point_out_sentinel(values, notes)
    return values


def _read_column(table: Table, column: Column, mark: str, options: Options, done: dict[str, Counter[str]]) -> Floats:
    """Convert the whole column, and then each distinct cell that is no bare number. `done` counts those."""
    values = bare_numbers(column.cells, mark)
    if column.cells.dtype.kind in "iuf":
        return values
    rows = np.flatnonzero(np.isnan(values))
    codes, distinct = pd.factorize(column.cells.iloc[rows], use_na_sentinel=False)
    counts, others = np.bincount(codes), np.full(len(distinct), np.nan)
    numerals: dict[int, Numeral] = {}

    def refuse(i: int) -> ValueError:
        text = tidy(str(distinct[i]))
        by_mark = (parts := split_number(text)) and to_float(parts.digits, mark) is None and options.decimal
        return ValueError(
            f"{table.place(column, rows[np.argmax(codes == i)])}: {quoted(text)} is not a number like the others. "
            f"Correct it, or mark it as missing with --na-value{', or change --decimal' if by_mark else ''}."
        )

    for i, cell in enumerate(distinct.tolist()):
        if (text := tidy(str(cell))) in options.na_value or is_missing(text):
            continue
        if (parts := split_number(text)) and (number := to_float(parts.digits, mark)) is not None:
            others[i], numerals[i] = number, parts
        elif column.kind is Kind.TEXT and text.lower() in TRUTH:
            others[i] = TRUTH[text.lower()]
        elif column.kind is not Kind.NUMBER:
            raise ValueError(
                f"Column {quoted(column.name)} holds text such as {quoted(text)}, not numbers. "
                "Name a numeric column with --value or --exog."
            )
        elif re.search(r"\d", text):
            raise refuse(i)
        else:
            done[_WORDS][text] += int(counts[i])
    suffixes = Suffixes.of(numerals.values(), len(rows) < len(values), column.name)
    for i, numeral in numerals.items():
        if numeral.unit in suffixes.stray and column.kind is not Kind.TEXT:
            raise refuse(i)
        if numeral.unit in suffixes.scales:
            others[i] *= suffixes.scales[numeral.unit]
            done[_SCALES][numeral.unit] += int(counts[i])
        if flag := numeral.flag or numeral.unit * (numeral.unit in suffixes.flags):
            done[_FLAGS][flag] += int(counts[i])
    values[rows] = others[codes]
    return values


def _digit_texts(columns: list[Column], pattern: str = "") -> Iterator[str]:
    """Sample the numbers that are written as text, among the cells that hold the pattern."""
    most = max(5, _SAMPLE // max(1, len(columns)))
    for cells in (column.cells for column in columns if column.holds_text):
        if pattern:
            cells = cells if cells.dtype == TEXT else cells[[isinstance(cell, str) for cell in cells]].astype(TEXT)
            cells = cells[cells.str.contains(pattern)]
        for cell in spread(spread(cells.array, 20 * most).unique(), most).tolist():
            if isinstance(cell, str) and (parts := split_number(tidy(cell))):
                yield parts.digits


def proven_mark_of(table: Table) -> str | None:
    return _proven_mark(_digit_texts(table.of_kind(Kind.NUMBER), _TELLING))


def _proven_mark(texts: Iterable[str]) -> str | None:
    """Return the mark under which more cells are numbers: 1,5 and 1.234,5 can only be read one way."""
    balance = sum(bool(STYLES["."].fullmatch(t)) - bool(STYLES[","].fullmatch(t)) for t in texts)
    return None if balance == 0 else "." if balance > 0 else ","


def _decimal_mark(table: Table, columns: list[Column], notes: list[str]) -> str:
    mark = _proven_mark(_digit_texts(columns))
    if mark is None:
        marked = _digit_texts(columns, "[.,]")
        example = next((text for text in marked if to_float(text, ".") != to_float(text, ",")), None)
        if example is None:
            return "."
        mark = _proven_mark(_digit_texts(columns, _TELLING)) or table.decimal or proven_mark_of(table)
        if mark is None:
            return _customary_mark(example, columns, table.delimiter, notes)
    if mark == ",":
        notes.append("Read the comma as the decimal mark.")
    return mark


def _customary_mark(example: str, columns: list[Column], delimiter: str | None, notes: list[str]) -> str:
    """Decide a file in which every separator has exactly three digits after it."""
    if "." in example and delimiter in (",", " "):
        return "."
    # 987 beside 1.012 suggests thousands, and a wrong guess would change the curves' shape.
    beside_hundreds = any(re.fullmatch(r"-?\d{3}", text) for text in _digit_texts(columns, r"^\D*\d{3}\D*$"))
    if delimiter == ",":
        mark = "."
    elif not beside_hundreds and ("." in example or delimiter == ";"):
        mark = "." if "." in example else ","
    else:
        raise ValueError(
            f"The number {quoted(example)} is ambiguous: its separator may mark decimals or thousands. "
            "Give the decimal mark with --decimal . or --decimal ,"
        )
    notes.append(f"Read {quoted(example)} as {to_float(example, mark)} (--decimal changes that).")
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
