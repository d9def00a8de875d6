"""Find the table among rows of cells: below titles and header rows, above totals and footnotes."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from farreg._reading.cells.kinds import Kind, common_kind, kind_of, tidy
from farreg._reading.options import Options, check_size
from farreg._reading.phrases import counted, quoted
from farreg._reading.tables.table import Table, folded, is_time_name, make_column, spread

Row = list[Any]

_STAMPS = (Kind.DATE, Kind.CLOCK)
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|min|max)\b.{0,12}", re.I)
_UNIT = re.compile(
    r"[\[(].*[\])]|[^\s\d(]*[%°/]\S*|-|[kmg]?(wh?|v|a|pa|g|m|s|hz)|[cfk]|hpa|"
    r"deg ?[cf]|pp[mb]|eur|usd|units?|utc|ts|rn|(yy|dd|mm|hh)[-ymdhs:. ]*",
    re.IGNORECASE,
)
NO_DATA = "The file has no rows of numbers. Check that it is the right file, or give its --delimiter."


class _Body:
    """What a row of data looks like in this file."""

    def __init__(self, rows: list[Row]) -> None:
        sample = [rows[i] for i in spread(np.arange(len(rows) // 3, len(rows)), 15)]
        width = min(max(map(len, sample)), 300)
        kinds = [common_kind(row[j] for row in sample if j < len(row)) for j in range(width)]
        if Kind.NUMBER not in kinds:  # Values may end early, above many rows that hold only a time.
            kinds = [common_kind(row[j] for row in rows[:200] if j < len(row)) for j in range(width)]
        self.stamps = {j: kind for j, kind in enumerate(kinds) if kind in _STAMPS}
        self.numbers = [j for j, kind in enumerate(kinds) if kind is Kind.NUMBER]
        self.kinds = kinds

    def kind(self, row: Row, j: int) -> Kind:
        return kind_of(row[j]) if j < len(row) else Kind.MISSING

    def has_stamp(self, row: Row) -> bool:
        return any(self.kind(row, j) is kind for j, kind in self.stamps.items())

    def tally(self, row: Row) -> tuple[int, int]:
        """Count the numbers and the words that stand where numbers belong."""
        counts = Counter(self.kind(row, j) for j in self.numbers)
        return counts[Kind.NUMBER], len(self.numbers) - counts[Kind.NUMBER] - counts[Kind.MISSING]

    def surely_holds(self, row: Row) -> bool:
        numbers, words = self.tally(row)
        if self.stamps:
            return self.has_stamp(row) and numbers > words
        return not words and numbers > len(self.numbers) / 2

    def may_hold(self, row: Row) -> bool:
        if self.stamps:
            return self.has_stamp(row)
        if any(isinstance(cell, str) and _SUMMARY.fullmatch(cell.strip()) for cell in row[:2]):
            return False
        numbers, words = self.tally(row)
        return not words or (numbers > words and not _increasing(_floats(row)))


def find_table(rows: list[Row], delimiter: str | None, options: Options, notes: list[str]) -> Table:
    one_column = all(len(row) <= 1 for row in rows)
    filled = [i for i, row in enumerate(rows) if any(str(cell).strip() for cell in row)]
    if not filled:
        raise ValueError("The file is empty.")
    # In a lone column an empty line is a missing value, and dropping it would shift all that follow.
    kept = list(range(filled[0], filled[-1] + 1)) if one_column else filled
    empty_rows = filled[-1] - filled[0] + 1 - len(kept)
    rows = [rows[i] for i in kept]
    body = _Body(rows)
    start = next((i for i, row in enumerate(rows[:50_000]) if body.surely_holds(row)), None)
    if start is None:
        raise ValueError(NO_DATA)
    while start and body.may_hold(rows[start - 1]):
        start -= 1
    stop = len(rows)
    while not (body.surely_holds(rows[stop - 1]) and body.may_hold(rows[stop - 1])) and stop > start + 1:
        stop -= 1
    while stop < len(rows) and body.may_hold(rows[stop]):
        stop += 1
    if stop - start > 1 and not body.stamps and _starts_with_header(rows[start:stop], rows[:start], options):
        notes.append(f"Took the numbers in row {kept[start] + 1} as column names (--no-header keeps them).")
        start += 1

    names = None if options.header is False else _column_names(rows[:start], body, options)
    chosen = [i for i in range(start, stop) if not _interrupts(rows[i], rows[start - 1] if start else None)]
    skipped = {
        "title or unit row": start - (names is not None),
        "repeated header or comment row": stop - start - len(chosen),
        "empty row": empty_rows,
        "footer row": len(rows) - stop,
    }
    if any(skipped.values()):
        footer = f" (from {quoted(next(c for c in rows[stop] if c != ''))})" if stop < len(rows) else ""
        notes.append(f"Skipped {', '.join(counted(n, what) for what, n in skipped.items() if n)}{footer}.")
    return _assemble([rows[i] for i in chosen], np.array(kept)[chosen] + 1, names, delimiter)


def _interrupts(row: Row, header: Row | None) -> bool:
    return row == header or (bool(row) and str(row[0]).startswith("# "))


def _floats(row: Row) -> list[float]:
    texts = (tidy(str(cell)).replace(",", ".") for cell in row)
    return [float(text) for text in texts if re.fullmatch(r"-?\d*\.?\d+([eE][+-]?\d+)?", text)]


def _increasing(numbers: list[float]) -> bool:
    return len(numbers) > 1 and bool(np.all(np.diff(numbers) > 0))


def _evenly_rising(numbers: list[float]) -> bool:
    return _increasing(numbers) and bool(np.ptp(np.diff(numbers)) <= 0.11 * np.mean(np.diff(numbers)))


def _starts_with_header(rows: list[Row], above: list[Row], options: Options) -> bool:
    """Tell positions such as 0, 1, 2 from a first curve."""
    named = bool(above) and sum(cell != "" for cell in above[-1]) >= max(len(rows[0]) - 1, min(2, len(rows[0])))
    if options.header is not None or named:
        return bool(options.header) and not named
    first, others = _floats(rows[0]), [_floats(row) for row in rows[1:200]]
    counts_from_zero = first == list(range(len(first)))
    if first and rows[0][0] == "" and all(row and row[0] != "" for row in rows[1:200]):
        return counts_from_zero or _increasing(first)  # the blank corner above a pandas index
    whole = all(re.fullmatch(r"\d*", str(cell).strip()) for cell in rows[0])
    only_whole_row = whole and not any(all(x.is_integer() for x in row) for row in others if row)
    if len(first) < 3:
        return counts_from_zero and only_whole_row
    if not _increasing(first):
        return False
    if only_whole_row or (_evenly_rising(first) and not any(map(_evenly_rising, others))):
        return len(first) > 3 or first[0] in (0, 1)
    if len(first) >= 6 and len(others) >= 10 and not any(map(_increasing, others)):
        raise ValueError(
            "The first row rises from left to right as no other does, so it may be the positions of the "
            "points or a curve. Add --header or --no-header."
        )
    return False


def _column_names(above: list[Row], body: _Body, options: Options) -> list[str] | None:
    """Pick the row of names from those above the data, which may also hold titles, groups and units."""
    rows = [[_name(cell) for cell in row] for row in above[-4:]]
    wanted = {folded(name) for name in (*options.time, *options.value, *options.exog)}
    typed = [*body.stamps, *body.numbers]

    def names_in(row: list[str], columns: list[int]) -> list[str]:
        return [row[j] for j in columns if j < len(row) and row[j]]

    def merit(i: int) -> tuple[bool, bool, int, bool, int]:
        names = names_in(rows[i], body.numbers)
        detail = i < len(rows) - 1 and len(names) == 1 and kind_of(names[0]) is not Kind.TEXT
        unit_row = i > 0 and all(_UNIT.fullmatch(name) for name in names_in(rows[i], typed))
        time_named = any(map(is_time_name, names_in(rows[i], [*body.stamps])))
        return not detail, not unit_row, len(wanted & set(map(folded, rows[i]))), time_named, i

    def is_full(row: list[str]) -> bool:
        short_by_one = len(row) == len(body.kinds) - 1 and all(row) and (len(row) > 1 or " " not in row[0])
        # A saved index has no name.
        numbers = body.numbers[1:] if len(body.numbers) > 1 and not names_in(row, body.numbers[:1]) else body.numbers
        return len(names_in(row, numbers)) > len(numbers) / 2 or short_by_one

    full = [i for i, row in enumerate(rows) if row and is_full(row)]
    if not full:
        return None
    best = max(full, key=merit)
    names = rows[best]
    points = names_in(names, body.numbers)
    if len(set(points)) < len(points):
        if best + 1 < len(rows) and best + 1 in full:
            return _under_groups(rows[best + 1], names, body)
        if best:
            return _under_groups(names, rows[best - 1], body)
    # pandas writes the name of its index on a row of its own.
    return [name or (rows[-1][j] if j < len(rows[-1]) else "") for j, name in enumerate(names)]


def _name(cell: Any) -> str:
    return " ".join(str(cell).replace("\ufeff", "").removeprefix("#").split())


def _under_groups(names: list[str], groups: list[str], body: _Body) -> list[str]:
    """Prefix each name with its group, which a merged cell gives only once."""
    joined, group = [], ""
    for j, name in enumerate(names):
        group = groups[j] if j < len(groups) and groups[j] else group
        joined.append(name or group if j in body.stamps else f"{group} {name}".strip())
    return joined


def _assemble(rows: list[Row], row_numbers: Any, names: list[str] | None, delimiter: str | None) -> Table:
    width = max(map(len, rows))
    check_size(width * len(rows), "The table")
    cells = np.array([row + [""] * (width - len(row)) for row in rows], dtype=object)
    if names is not None and delimiter is not None and len(names) < width:
        names = _fit_short_header(names, cells, row_numbers)
    labels = [f"column {j + 1}" for j in range(width)] if names is None else names + [""] * width
    columns = [make_column(labels[j], pd.Series(cells[:, j], dtype=object)) for j in range(width)]
    return Table(columns, row_numbers, names is not None, delimiter)


def _fit_short_header(names: list[str], cells: Any, row_numbers: Any) -> list[str]:
    overflowing = np.flatnonzero((np.char.strip(cells[:, len(names) :].astype(str)) != "").any(axis=1))
    if not len(overflowing):
        return names
    # R writes no name above its row names.
    row_names = kind_of(cells[0, 0]) is Kind.DATE and not is_time_name(names[0])
    row_names |= list(cells[:3, 0]) == ["1", "2", "3"]
    if row_names and cells.shape[1] == len(names) + 1 and len(overflowing) > len(cells) / 2:
        return ["", *names]
    raise ValueError(
        f"Row {row_numbers[overflowing[0]]} has more fields than the header's {len(names)}. Put quotes "
        "around numbers and text that hold the separator, or give the right --delimiter."
    )
