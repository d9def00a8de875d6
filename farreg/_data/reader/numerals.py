"""Columns of cells to floats: decimal marks, thousands separators and missing values."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from farreg._data.reader.cells import STYLES, Kind, Numeral, bare_numbers, split_number, to_float
from farreg._data.reader.options import Options
from farreg._data.reader.table import TEXT, Column, Table, sample_evenly
from farreg._support.arrays import Array
from farreg._support.text import counted, is_missing, listed, quoted, tidy

_SAMPLE = 300
_WORD_NOTE, _FLAG_NOTE = "Took {} of text as missing: {}.", "Read the numbers of {} without their flags: {}."
_SCALE_NOTE = "Multiplied {} by their scale of thousands, millions or more: {}."
# A separator that cannot mark thousands, or two of them.
_TELLING = r"[.,]\d\d?(?:\D|$)|[.,]\d{4}|\d{4}[.,]|(?:^|\D)0[.,]|[.,' ]\d+[.,]"

# Letters after a number
_SCALES = {"k": 1e3, "tsd": 1e3, "m": 1e6, "mn": 1e6, "mln": 1e6, "mio": 1e6, "b": 1e9, "bn": 1e9, "mrd": 1e9}
_SCALES |= {"t": 1e12, "tn": 1e12, "thousand": 1e3, "million": 1e6, "billion": 1e9}
# A lone m may be metres, and so needs another scale beside it. So does any letter after a space.
_SURE_SCALE = re.compile("[KkMB]|(?i:tsd|mn|mln|mio|bn|mrd|tn|thousand|[mb]illion)")
_IN_KELVIN = re.compile(r"temp|kelvin|[(\[_]k\b", re.IGNORECASE)
_FLAG = re.compile("[bcdefinprsuxz]{1,3}|[AEFPRU]")  # such as break, estimated, provisional and revised
_CURRENCIES = {"", "%", "€", "$"}

TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0, "y": 1.0, "n": 0.0}
_COMMON_SENTINELS = (-99.0, -99.9, -99.99, -200.0, -999.0, -999.9, -9999.0, -99999.0, 999.9, 9999.0, 99999.0)


def read_values(table: Table, columns: list[Column], options: Options, notes: list[str]) -> Array:
    """Return (rows, columns) floats, NaN where missing."""
    mark = options.decimal or _decimal_mark(table, columns, notes)
    repairs: defaultdict[str, Counter[str]] = defaultdict(Counter)
    values = np.column_stack([_read_column(table, column, mark, options, repairs) for column in columns])
    notes += [what.format(counted(cells.total(), "cell"), listed(cells, 3)) for what, cells in repairs.items()]
    if infinite := np.isinf(values).sum():
        notes.append(f"Took {counted(infinite, 'infinite value')} as missing.")
    codes = [to_float(text, mark if "," in text else ".") for text in options.na_value]
    # Single precision, because -999.9 may have been stored that way.
    with np.errstate(over="ignore"):
        is_na = np.isin(values, [c for code in codes if code is not None for c in (code, float(np.float32(code)))])
    if is_na.any():
        notes.append(f"Took {counted(is_na.sum(), 'value')} equal to --na-value as missing.")
    values[is_na | np.isinf(values)] = np.nan
    _point_out_sentinel(values, notes)
    return values


def _read_column(table: Table, column: Column, mark: str, options: Options, repairs: dict[str, Counter[str]]) -> Array:
    """Convert the whole column, and then each distinct cell that is no bare number. `repairs` counts those."""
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
            f"{table.locate(column, rows[np.argmax(codes == i)])}: {quoted(text)} is not a number like the others. "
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
            repairs[_WORD_NOTE][text] += int(counts[i])
    scales, flags, stray_units = _suffixes(list(numerals.values()), len(rows) < len(values), column.name)
    for i, numeral in numerals.items():
        if numeral.unit in stray_units and column.kind is not Kind.TEXT:
            raise refuse(i)
        if numeral.unit in scales:
            others[i] *= scales[numeral.unit]
            repairs[_SCALE_NOTE][numeral.unit] += int(counts[i])
        if flag := numeral.flag or (numeral.unit if numeral.unit in flags else ""):
            repairs[_FLAG_NOTE][flag] += int(counts[i])
    values[rows] = others[codes]
    return values


def _suffixes(
    numerals: list[Numeral], has_bare_numbers: bool, name: str
) -> tuple[dict[str, float], set[str], set[str]]:
    """Sort the letters after one column's numbers into scales, flags, and units other than the column's."""
    counts = Counter(numeral.unit for numeral in numerals)
    units, has_bare_numbers = set(counts) - {""}, has_bare_numbers or "" in counts
    scales = {unit: _SCALES[unit.lower()] for unit in units if unit.lower() in _SCALES}
    is_sure = any(_SURE_SCALE.fullmatch(n.unit) and (len(n.unit) > 1 or not n.is_spaced) for n in numerals)
    is_sure &= not (units == {"K"} and _IN_KELVIN.search(name))
    is_mixed = len(set(scales.values())) > 1
    scales = scales if is_sure or (is_mixed and all(map(_FLAG.fullmatch, units - set(scales)))) else {}
    flags = {unit for unit in units - set(scales) if _FLAG.fullmatch(unit) and (has_bare_numbers or scales)}
    rest = units - set(scales) - flags - _CURRENCIES
    is_the_unit = len(rest) == 1 and not has_bare_numbers and units == rest
    usual = set() if has_bare_numbers else {unit for unit, _ in counts.most_common(1)}
    return scales, flags, set() if is_the_unit else rest - usual or rest


def _digit_texts(columns: list[Column], pattern: str = "") -> Iterator[str]:
    """Sample the numbers that are written as text, among the cells that hold the pattern."""
    most = max(5, _SAMPLE // max(1, len(columns)))
    for cells in (column.cells for column in columns if column.holds_text):
        if pattern:
            cells = cells if cells.dtype == TEXT else cells[[isinstance(cell, str) for cell in cells]].astype(TEXT)
            cells = cells[cells.str.contains(pattern)]
        for cell in sample_evenly(sample_evenly(cells.array, 20 * most).unique(), most).tolist():
            if isinstance(cell, str) and (parts := split_number(tidy(cell))):
                yield parts.digits


def proven_mark_of(table: Table) -> str | None:
    """The decimal mark, if some number of the table can be read in only one way."""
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


def _point_out_sentinel(values: Array, notes: list[str]) -> None:
    """Note values such as -999 that may mean missing."""
    for code in _COMMON_SENTINELS:
        if not (hits := values == code).any():
            continue
        others = (line[(line != code) & ~np.isnan(line)] for line in values.T[hits.any(axis=0)])
        if any(len(rest) > 2 and np.abs(rest - code).min() > np.ptp(rest) / 2 for rest in others):
            notes.append(
                f"Kept {counted(hits.sum(), 'value')} of {code:g}, far from the others. "
                f"If that means missing, add --na-value {code:g}."
            )
