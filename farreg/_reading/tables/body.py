"""Which rows are data: those below titles and header rows, and above totals and footnotes."""

import re
from collections import Counter

import numpy as np

from farreg._reading.cells.kinds import Kind, common_kind, kind_of
from farreg._reading.tables.rows import Row, Rows
from farreg._reading.tables.table import spread
from farreg._support.text import is_total, tidy, unmarked
from farreg._time.text.periods import BARE_YEAR

COMMENT = "[#%]( |$)"
_FEW_COLUMNS = 20
_STAMPS = (Kind.DATE, Kind.CLOCK)


class Body:
    """What a row of data looks like in this file."""

    def __init__(self, rows: Rows) -> None:
        sample = [rows[i] for i in spread(np.arange(len(rows) // 3, len(rows)), 15)]
        sample = [row for row in sample if not is_comment(row)] or sample
        self.width = max(map(len, sample))
        width = min(self.width, 300)
        kinds = [common_kind(row[j] for row in sample if j < len(row)) for j in range(width)]
        if Kind.NUMBER not in kinds:  # Values may end early, above many rows that hold only a time.
            kinds = [common_kind(rows.take(slice(200)).column(j)) for j in range(width)]
        self.stamps = {j: kind for j, kind in enumerate(kinds) if kind in _STAMPS}
        self.numbers = [j for j, kind in enumerate(kinds) if kind is Kind.NUMBER]
        self.kinds = kinds
        if not self.stamps and len(self.numbers) <= _FEW_COLUMNS:
            sample_rows = rows.take(spread(np.arange(len(rows)), 300))
            self.numbers = [j for j in self.numbers if not _has_labels(sample_rows.column(j).tolist())] or self.numbers

    def kind(self, row: Row, j: int) -> Kind:
        kind = kind_of(row[j]) if j < len(row) else Kind.MISSING
        # Among years, 2024 (1) has a footnote, and is no month.
        return kind_of(unmarked(str(row[j]))) if kind is Kind.DATE and j not in self.stamps else kind

    def has_stamp(self, row: Row) -> bool:
        """A year is a number, but among months and quarters it is a time too."""
        stamps = self.stamps.items()
        return any(self.kind(row, j) is kind for j, kind in stamps) or any(
            kind is Kind.DATE and BARE_YEAR.fullmatch("".join(map(str, row[j : j + 1]))) for j, kind in stamps
        )

    def is_total(self, row: Row) -> bool:
        """Numbers with a label such as Total, in front or in a field of its own."""
        numbers, words = self.tally(row)
        is_labelled = self._names_a_total(row) and not self.has_stamp(row)
        # Numbers that count up evenly are the names of columns.
        return is_labelled and numbers > max(words - 1, 0) and not evenly_rising(floats_of(row))

    def _names_a_total(self, row: Row) -> bool:
        return any(isinstance(cell, str) and is_total(tidy(cell)) for cell in (*row[:2], *row[self.width :]))

    def tally(self, row: Row) -> tuple[int, int]:
        """Count the numbers and the words that stand where numbers belong."""
        counts = Counter(self.kind(row, j) for j in self.numbers)
        return counts[Kind.NUMBER], len(self.numbers) - counts[Kind.NUMBER] - counts[Kind.MISSING]

    def surely_holds(self, row: Row) -> bool:
        numbers, words = self.tally(row)
        if is_comment(row) or (len(row) > self.width and self.is_total(row)):
            return False
        if self.stamps:
            return self.has_stamp(row) and numbers > words
        return not words and numbers > len(self.numbers) / 2

    def may_hold(self, row: Row, on_top: bool = False) -> bool:
        if is_comment(row):
            return False
        if self.stamps:
            return self.has_stamp(row)
        if self._names_a_total(row):
            return False
        numbers, words = self.tally(row)
        # On top, a word beside rising numbers is a header of positions.
        return not words or (numbers > words and not (on_top and increasing(floats_of(row))))


def find_extent(rows: Rows, body: Body) -> tuple[int, int]:
    """Return the first row of data, and the row after the last."""
    start = next((i for i in range(min(len(rows), 50_000)) if body.surely_holds(rows[i])), None)
    if start is None:
        raise ValueError("The file has no rows of numbers. Check that it is the right file, or give its --delimiter.")
    while start and body.may_hold(rows[start - 1], on_top=True):
        start -= 1
    stop = len(rows)
    while stop > start + 1 and not _ends_table(rows, stop, body):
        stop -= 1
    while stop < len(rows) and body.may_hold(rows[stop]):
        stop += 1
    return start, stop


def _ends_table(rows: Rows, stop: int, body: Body) -> bool:
    # A long run of rows with a time and no value is the future, and not a footer.
    return body.may_hold(rows[stop - 1]) and (body.surely_holds(rows[stop - 1]) or len(rows) - stop > 200)


def _has_labels(cells: Row) -> bool:
    """Age groups such as 1-4 stand among numbers, and unlike a header they come again and again."""
    repeated = (cell for cell, count in Counter(cells).items() if count > 2)
    return any(kind_of(cell) is Kind.TEXT and re.search(r"\d", cell) for cell in repeated)


def is_comment(row: Row) -> bool:
    return bool(row) and re.match(COMMENT, str(row[0])) is not None


def floats_of(row: Row) -> list[float]:
    texts = (unmarked(str(cell)).replace(",", ".") for cell in row)
    return [float(text) for text in texts if re.fullmatch(r"-?\d*\.?\d+([eE][+-]?\d+)?", text)]


def increasing(numbers: list[float]) -> bool:
    return len(numbers) > 1 and bool(np.all(np.diff(numbers) > 0))


def evenly_rising(numbers: list[float]) -> bool:
    return increasing(numbers) and bool(np.ptp(np.diff(numbers)) <= 0.11 * np.mean(np.diff(numbers)))
