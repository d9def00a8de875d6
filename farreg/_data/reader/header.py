"""Find the table among the rows of a file: below titles and column names, and above totals and footnotes."""

import re
from collections import Counter
from itertools import takewhile

import numpy as np

from farreg._data.reader.cells import Kind, bare_numbers, common_kind, kind_of
from farreg._data.reader.options import Options, check_size
from farreg._data.reader.table import Row, Rows, Table, folded, is_time_name, make_column, sample_evenly
from farreg._data.time.spelling import BARE_YEAR
from farreg._support.text import counted, is_total, quoted, tidy, unmarked

_COMMENT = "[#%]( |$)"
_FEW_COLUMNS = 20
_STAMPS = (Kind.DATE, Kind.CLOCK)
_UNIT = re.compile(
    r"[\[(].*[\])]|[^\s\d(]*[%°/]\S*|-|[kmg]?(wh?|v|a|pa|g|m|s|hz)|[cfk]|hpa|"
    r"deg ?[cf]|pp[mb]|eur|usd|units?|utc|ts|rn|(yy|dd|mm|hh)[-ymdhs:. ]*",
    re.IGNORECASE,
)


class _DataPattern:
    """What a row of data looks like in this file."""

    def __init__(self, rows: Rows, names_methods: bool) -> None:
        sample = [rows[i] for i in sample_evenly(np.arange(len(rows) // 3, len(rows)), 15)]
        sample = [row for row in sample if not _is_comment(row)] or sample
        self.width = max(map(len, sample))
        width = min(self.width, 300)
        kinds = [common_kind(row[j] for row in sample if j < len(row)) for j in range(width)]
        if Kind.NUMBER not in kinds:  # Values may end early, above many rows that hold only a time.
            kinds = [common_kind(rows.take(slice(200)).column(j)) for j in range(width)]
        self.stamps = {j: kind for j, kind in enumerate(kinds) if kind in _STAMPS}
        self.numbers = [j for j, kind in enumerate(kinds) if kind is Kind.NUMBER]
        self.kinds = kinds
        words = [rows.column(j) for j, kind in enumerate(kinds[:2]) if names_methods and kind is Kind.TEXT]
        self.names = {name for cells in words for name in cells[cells.duplicated()].unique()}
        if not self.stamps and len(self.numbers) <= _FEW_COLUMNS:
            sample_rows = rows.take(sample_evenly(np.arange(len(rows)), 300))
            self.numbers = [j for j in self.numbers if not _has_labels(sample_rows.column(j).tolist())] or self.numbers

    def kind(self, row: Row, j: int) -> Kind:
        kind = kind_of(row[j]) if j < len(row) else Kind.MISSING
        # Among years, 2024 (1) has a footnote, and is no month.
        return kind_of(unmarked(str(row[j]))) if kind is Kind.DATE and j not in self.stamps else kind

    def has_stamp(self, row: Row) -> bool:
        """Whether the row has a time where the data has one. Among months or quarters, a bare year counts."""
        stamps = self.stamps.items()
        return any(self.kind(row, j) is kind for j, kind in stamps) or any(
            kind is Kind.DATE and BARE_YEAR.fullmatch("".join(map(str, row[j : j + 1]))) for j, kind in stamps
        )

    def is_total(self, row: Row) -> bool:
        """Numbers with a label such as Total, in front or in a field of its own."""
        numbers, words = self.tally(row)
        is_labelled = self._names_a_total(row) and not self.has_stamp(row)
        # Numbers that count up evenly are the names of columns.
        return is_labelled and numbers > max(words - 1, 0) and not _evenly_rising(_floats_of(row))

    def _names_a_total(self, row: Row) -> bool:
        labels = (cell for cell in (*row[:2], *row[self.width :]) if isinstance(cell, str))
        return any(is_total(tidy(label)) and label not in self.names for label in labels)

    def tally(self, row: Row) -> tuple[int, int]:
        """Count the numbers and the words that stand where numbers belong."""
        counts = Counter(self.kind(row, j) for j in self.numbers)
        return counts[Kind.NUMBER], len(self.numbers) - counts[Kind.NUMBER] - counts[Kind.MISSING]

    def surely_holds(self, row: Row) -> bool:
        numbers, words = self.tally(row)
        if _is_comment(row) or (len(row) > self.width and self.is_total(row)):
            return False
        if self.stamps:
            return self.has_stamp(row) and numbers > words
        return not words and numbers > len(self.numbers) / 2

    def may_hold(self, row: Row, on_top: bool = False) -> bool:
        if _is_comment(row):
            return False
        if self.stamps:
            return self.has_stamp(row)
        if self._names_a_total(row):
            return False
        numbers, words = self.tally(row)
        # On top, a word beside rising numbers is a header of positions.
        return not words or (numbers > words and not (on_top and _increasing(_floats_of(row))))


def find_table(rows: Rows, options: Options, notes: list[str]) -> Table:
    filled = np.flatnonzero(rows.filled())
    if not len(filled):
        raise ValueError("The file is empty.")
    # In a lone column an empty line is a missing value, and dropping it would shift all that follow.
    rows = rows.take(slice(filled[0], filled[-1] + 1) if rows.lengths.max() <= 1 else filled)
    pattern = _DataPattern(rows, options.names_methods)
    if sums := [i for i in range(min(len(rows) - 3, 12)) if _sums_the_rest(rows, i, pattern)][:1]:
        notes.append(f"Skipped 1 row of totals, from row {rows.numbers[sums[0]]}.")
        rows = rows.take(np.delete(np.arange(len(rows)), sums))
    start, stop = _find_extent(rows, pattern)
    if not pattern.stamps and options.header is not False:
        years = [i for i in range(max(start - 3, 0), min(start + 10, stop - 1)) if _holds_years(rows[i])]
        start = years[0] + 1 if len(years) == 1 else start
    opening = [rows[i] for i in range(start, min(stop, start + 200))] if not pattern.stamps else []
    titles = next((count for count, row in enumerate(opening) if pattern.tally(row)[0]), 0)  # or missing curves
    if len(opening) > titles + 1 and _starts_with_header(opening[titles:], _above(rows, start, pattern)[-1:], options):
        start += titles + 1
        notes.append(f"Took the numbers in row {rows.numbers[start - 1]} as column names (--no-header keeps them).")

    totals = len(list(takewhile(lambda i: pattern.is_total(rows[i]), range(start - 1, 0, -1))))
    if timeless := totals or _timeless_rows(rows, start, pattern):
        which = "of totals" if totals else "without a time"
        notes.append(f"Skipped {counted(timeless, 'row')} {which}, from row {rows.numbers[start - timeless]}.")
        rows = rows.take(np.delete(np.arange(len(rows)), slice(start - timeless, start)))
        start, stop = start - timeless, stop - timeless
    above = _above(rows, start, pattern)
    names = None if options.header is False else _column_names(above, pattern, options)
    data = _without_interruptions(rows.take(slice(start, stop)), rows[start - 1] if start else None)
    skipped = {
        "title or unit row": start - (names is not None),
        "repeated header or comment row": stop - start - len(data),
        "empty row": filled[-1] - filled[0] + 1 - len(rows) - timeless - len(sums),
        "footer row": len(rows) - stop,
    }
    if any(skipped.values()):
        footer = f" (from {quoted(next((c for c in rows[stop] if c != ''), ''))})" if stop < len(rows) else ""
        notes.append(f"Skipped {', '.join(counted(n, what) for what, n in skipped.items() if n)}{footer}.")
    width = int(data.lengths.max())
    check_size(width * len(data), "The table", room=options.room)
    remarks = [_as_names(rows[i], pattern) for i in range(max(0, start - 100), start)]
    remarks_text = tuple(" ".join(row).strip() for row in remarks if row != names)
    numbered = names is None or _is_comment(rows[start - 1])
    if names is not None and rows.delimiter is not None and len(names) < width:
        names = _fit_short_header(names, data)
    labels = [f"column {j + 1}" for j in range(width)] if names is None else names + [""] * width
    columns = [make_column(labels[j], data.column(j)) for j in range(width)]
    return Table(columns, data.numbers, names is not None, rows.delimiter, remarks_text, numbered)


def _sums_the_rest(rows: Rows, i: int, pattern: _DataPattern) -> bool:
    """Know a row of totals in any language: it has a word that the data lack, or lacks their time, and it adds up."""
    row = rows[i]
    kinds = [*pattern.kinds, *[Kind.MISSING] * (len(row) - pattern.width)]
    has_word = any(kind_of(cell) is Kind.TEXT and kind is not Kind.TEXT for cell, kind in zip(row, kinds, strict=False))
    if not (has_word or (pattern.stamps and not pattern.has_stamp(row))):
        return False

    def adds_up(j: int, mark: str) -> bool:
        cells = rows.take(slice(i, None)).column(j)
        total, rest = np.split(bare_numbers(cells, mark), [1])
        return bool(np.count_nonzero(rest) > 2 and abs(np.nansum(rest) - total[0]) < 0.002 * abs(total[0]))

    columns = [j for j in pattern.numbers[:6] if pattern.kind(row, j) is Kind.NUMBER]
    return bool(columns) and 2 * sum(adds_up(j, ".") or adds_up(j, ",") for j in columns) >= len(columns)


def _find_extent(rows: Rows, pattern: _DataPattern) -> tuple[int, int]:
    """Return the first row of data, and the row after the last."""
    start = next((i for i in range(min(len(rows), 50_000)) if pattern.surely_holds(rows[i])), None)
    if start is None:
        raise ValueError("The file has no rows of numbers. Check that it is the right file, or give its --delimiter.")
    while start and pattern.may_hold(rows[start - 1], on_top=True):
        start -= 1
    # A long run of rows with a time and no value is the future, and not a footer.
    lasts = (i for i in range(len(rows) - 1, start, -1) if pattern.may_hold(rows[i]))
    stop = 1 + next((i for i in lasts if pattern.surely_holds(rows[i]) or len(rows) - (i + 1) > 200), start)
    while stop < len(rows) and pattern.may_hold(rows[stop]):
        stop += 1
    return start, stop


def _timeless_rows(rows: Rows, start: int, pattern: _DataPattern) -> int:
    """How many rows of settings stand between the header and the data, as devices export them."""
    candidates = range(start - 1, max(-1, start - 1000), -1) if pattern.stamps else ()
    timed = (i for i in candidates if any(pattern.kind(rows[i], j) is not Kind.MISSING for j in pattern.stamps))
    top = next(timed, None)
    if top is None or top == start - 1:
        return 0
    names = [cell for cell in rows[top] if cell != ""]
    typed = (pattern.kind(rows[top], j) for j in (*pattern.stamps, *pattern.numbers[1:]))
    if len(set(names)) < len(names) or any(kind is not Kind.TEXT for kind in typed) or len(names) < pattern.width - 1:
        return 0
    # One or two rows of words are units, or the rest of the names.
    return start - 1 - top if start - top > 3 or any(pattern.tally(rows[i])[0] for i in range(top + 1, start)) else 0


def _without_interruptions(rows: Rows, header: Row | None) -> Rows:
    """Leave out comments, and the header where exports were joined."""
    first = rows.column(0) if rows.delimiter else rows.column(0).astype(str)
    out = np.array(first.str.startswith("#") | first.str.startswith("%"), dtype=bool)
    out[out] = first[out].str.match(_COMMENT)
    if header:
        j = next((j for j, cell in enumerate(header) if cell != ""), 0)
        for i in np.flatnonzero(np.asarray((rows.column(j) if j else first) == header[j], dtype=bool)).tolist():
            out[i] |= rows[i] == header
    return rows.take(~out)


def _above(rows: Rows, start: int, pattern: _DataPattern) -> list[Row]:
    """The rows that may name the columns. Cut at spaces, a comment does so only if it has a word for each."""
    above = [rows[i] for i in range(max(0, start - 4), start)]
    if rows.delimiter != " ":
        return above
    words = ((row[1:] if _is_comment(row) else row, "".join(row[:1]).startswith(("#", "%"))) for row in above)
    return [row for row, comment in words if not comment or len(row) == pattern.width]


def _starts_with_header(rows: list[Row], above: list[Row], options: Options) -> bool:
    """Whether a first row of numbers gives the points' positions, such as 0, 1, 2, and is no curve."""
    named = bool(above) and sum(cell != "" for cell in above[-1]) >= max(len(rows[0]) - 1, min(2, len(rows[0])))
    if options.header is not None or named:
        return bool(options.header) and not named
    first, others = _floats_of(rows[0]), [_floats_of(row) for row in rows[1:200]]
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


def _column_names(above: list[Row], pattern: _DataPattern, options: Options) -> list[str] | None:
    """Pick the row of names from those above the data, which may also hold titles, groups and units."""
    rows = [_as_names(row, pattern) for row in above]
    wanted = {folded(name) for name in (*options.time, *options.value, *options.exog)}
    typed = [*pattern.stamps, *pattern.numbers]

    def names_in(row: list[str], columns: list[int]) -> list[str]:
        return [row[j] for j in columns if j < len(row) and row[j]]

    def merit(i: int) -> tuple[bool, bool, int, bool, int]:
        names = names_in(rows[i], pattern.numbers)
        detail = i < len(rows) - 1 and len(names) == 1 and kind_of(names[0]) is not Kind.TEXT
        unit_row = i > 0 and all(_UNIT.fullmatch(name) for name in names_in(rows[i], typed))
        time_named = any(map(is_time_name, names_in(rows[i], [*pattern.stamps])))
        return not detail, not unit_row, len(wanted & set(map(folded, rows[i]))), time_named, i

    def is_full(row: list[str]) -> bool:
        short_by_one = len(row) == len(pattern.kinds) - 1 and all(row) and (len(row) > 1 or " " not in row[0])
        has_index = len(pattern.numbers) > 1 and not names_in(row, pattern.numbers[:1])  # a saved one has no name
        numbers = pattern.numbers[1:] if has_index else pattern.numbers
        return len(names_in(row, numbers)) > len(numbers) / 2 or short_by_one

    full = [i for i, row in enumerate(rows) if row and is_full(row)]
    if not full:
        return None
    best = max(full, key=merit)
    names = rows[best]
    points = names_in(names, pattern.numbers)
    if len(set(points)) < len(points):
        if best + 1 < len(rows) and best + 1 in full:
            return _under_groups(rows[best + 1], names, pattern)
        if best:
            return _under_groups(names, rows[best - 1], pattern)
    # pandas writes the name of its index on a row of its own.
    return [name or (rows[-1][j] if j < len(rows[-1]) else "") for j, name in enumerate(names)]


def _as_names(row: Row, pattern: _DataPattern) -> list[str]:
    """A row's cells without a leading comment mark. Above values, as in "% Positive", it is part of the name."""
    names = [" ".join(str(cell).replace("\ufeff", "").split()) for cell in row]
    if names and not (pattern.stamps and 0 in pattern.numbers and names[0][1:2] == " "):
        names[0] = names[0].removeprefix("#").removeprefix("% ").strip()
    return names


def _under_groups(names: list[str], groups: list[str], pattern: _DataPattern) -> list[str]:
    """Prefix each name with its group, which a merged cell gives only once."""
    joined, group = [], ""
    for j, name in enumerate(names):
        group = groups[j] if j < len(groups) and groups[j] else group
        joined.append(name or group if j in pattern.stamps else f"{group} {name}".strip())
    return joined


def _fit_short_header(names: list[str], rows: Rows) -> list[str]:
    overflowing = rows.numbers[rows.filled(len(names))]
    if not len(overflowing):
        return names
    # R writes no name above its row names.
    first = rows.take(slice(3)).column(0).tolist()
    row_names = (kind_of(first[0]) is Kind.DATE and not is_time_name(names[0])) or first == ["1", "2", "3"]
    if row_names and rows.lengths.max() == len(names) + 1 and len(overflowing) > len(rows) / 2:
        return ["", *names]
    raise ValueError(
        f"Row {overflowing[0]} has more fields than the header's {len(names)}. Put quotes "
        "around numbers and text that hold the separator, or give the right --delimiter."
    )


def _has_labels(cells: Row) -> bool:
    """Whether a column of numbers has recurring labels such as the age group 1-4. A header would come only once."""
    repeated = (cell for cell, count in Counter(cells).items() if count > 2)
    return any(kind_of(cell) is Kind.TEXT and re.search(r"\d", cell) for cell in repeated)


def _is_comment(row: Row) -> bool:
    return bool(row) and re.match(_COMMENT, str(row[0])) is not None


def _floats_of(row: Row) -> list[float]:
    texts = (unmarked(str(cell)).replace(",", ".") for cell in row)
    return [float(text) for text in texts if re.fullmatch(r"-?\d*\.?\d+([eE][+-]?\d+)?", text)]


def _increasing(numbers: list[float]) -> bool:
    return len(numbers) > 1 and bool(np.all(np.diff(numbers) > 0))


def _evenly_rising(numbers: list[float]) -> bool:
    return _increasing(numbers) and bool(np.ptp(np.diff(numbers)) <= 0.11 * np.mean(np.diff(numbers)))


def _holds_years(row: Row) -> bool:
    """Whether a row has years at even steps, rising or falling."""
    years = sorted(_floats_of(row))
    return len(years) > 3 and _evenly_rising(years) and all(year % 1 == 0 and 1700 < year < 2200 for year in years)
