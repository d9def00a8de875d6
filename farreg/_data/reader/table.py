"""Cells as the user wrote them: the `Rows` of a file, and the `Table` of named columns that is found among them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from farreg._data.reader.cells import Kind, common_kind, loose_numbers
from farreg._support.arrays import Array, Mask
from farreg._support.text import listed, quoted, tidy

Row = list[Any]
TEXT = pd.ArrowDtype(pa.string())
_TIME_WORDS = re.compile(
    r"\b(date\w*|\w*date|time|\w*time?stamp|\w*datetime|unixtime|stamp|epoch|unix|utc|datum|zeit\w*|fecha|"
    r"elapsed)\b|^(t|ts|ds|dt|secs?|seconds?|ms|millis|day|month|year|tag|jahr|année|año)( (s|ms|sec))?$"
    r"|^((year|epi) ?(week|month)|yyyy[mw]+)$"
)
_INDEX_NAME = re.compile(r"|unnamed \d+|index|idx|level \d|id|row|rownames|no|nr|obs|sample|curve|record")


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of any lengths. All cells lie in one array, so that a million rows never become Python lists."""

    cells: Any  # Arrow text, or objects if a sheet holds numbers. The last is "", and pads short rows.
    starts: Array
    lengths: Array
    numbers: Array  # as the user's editor shows them
    delimiter: str | None = None

    @classmethod
    def of_text(cls, lists: pa.Array, delimiter: str) -> Self:
        cells = pa.concat_arrays([pc.utf8_trim_whitespace(lists.flatten()), pa.array([""])])
        ends = lists.offsets.to_numpy()
        return cls(pd.arrays.ArrowExtensionArray(cells), ends[:-1], np.diff(ends), np.arange(1, len(ends)), delimiter)

    @classmethod
    def of_sheet(cls, rows: list[Row]) -> Self:
        ends = np.cumsum([0, *map(len, rows)])
        return cls(np.array([*chain(*rows), ""], dtype=object), ends[:-1], np.diff(ends), np.arange(1, len(ends)))

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: int) -> Row:
        return self.cells[self.starts[row] : self.starts[row] + self.lengths[row]].tolist()

    def take(self, rows: Array | slice) -> Self:
        return replace(self, starts=self.starts[rows], lengths=self.lengths[rows], numbers=self.numbers[rows])

    def column(self, j: int) -> pd.Series:
        cells = self.cells.take(np.where(j < self.lengths, self.starts + j, len(self.cells) - 1))
        return pd.Series(cells, dtype=cells.dtype)

    def filled(self, first_column: int = 0) -> Mask:
        """Which rows hold anything from that column on."""
        so_far = np.append(0, np.cumsum(np.asarray(self.cells != "", dtype=bool)))
        return so_far[self.starts + self.lengths] > so_far[self.starts + np.minimum(first_column, self.lengths)]


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: pd.Series  # numbers, times, TEXT, or objects where text and numbers mix
    kind: Kind

    @property
    def holds_text(self) -> bool:
        return self.cells.dtype.kind in "OU"

    @cached_property
    def numbers(self) -> Array:
        return loose_numbers(self.cells)


@dataclass(frozen=True, eq=False)
class Table:
    columns: list[Column]
    row_numbers: Array  # as the user's editor shows them
    has_header: bool = True
    delimiter: str | None = None
    remarks: tuple[str, ...] = ()  # the rows above the data, other than the names
    numbered: bool = False  # the names are absent or only a comment, so a column also goes by its number
    labels: tuple[str, ...] = ()  # the names of index levels and partitions, which hold no values unless named
    decimal: str | None = None  # the mark of the whole file, if this is a part of it
    is_transposed: bool = False  # the file has these times, the first column, for the names of its columns

    def find(self, name: str) -> Column | None:
        """Look a column up by its exact name, then ignoring case and spaces, then by number if nameless."""
        for spelling in (str, folded):
            matches = [column for column in self.columns if spelling(column.name) == spelling(name)]
            if len(matches) > 1:
                raise ValueError(f"{len(matches)} columns are named {quoted(name)}. Give each its own name.")
            if matches:
                return matches[0]
        by_number = self.numbered and name.isdecimal() and 0 < int(name) <= len(self.columns)
        return self.columns[int(name) - 1] if by_number else None

    def require(self, names: Iterable[str], flag: str) -> list[Column]:
        """The columns that the user named with this flag."""
        columns = []
        for name in names:
            if (column := self.find(name)) is None:
                raise unknown_name(name, flag, (column.name for column in self.columns))
            columns.append(column)
        return columns

    def locate(self, column: Column, row: int) -> str:
        """Name a cell, for a message."""
        if self.is_transposed:
            return f"The cell of {quoted(column.name)} under {quoted(self.columns[0].cells[row])}"
        return f"Row {self.row_numbers[row]}, column {quoted(column.name)}"

    def of_kind(self, kind: Kind) -> list[Column]:
        return [column for column in self.columns if column.kind is kind]


def unknown_name(name: str, flag: str, known: Iterable[str]) -> ValueError:
    return ValueError(f"There is no column {quoted(name)}. Give {flag} one of {listed(known, 30)}.")


def make_column(name: str, given: pd.Series | Array) -> Column:
    cells = given if isinstance(given, pd.Series) else pd.Series(given, dtype=given.dtype)
    if cells.dtype == object and (inferred := pd.api.types.infer_dtype(cells)) in ("string", "integer", "floating"):
        cells = cells.astype(TEXT) if inferred == "string" else cells.infer_objects()
    present = cells[cells != ""] if cells.dtype.kind in "OU" else cells.dropna()
    if present.empty:
        return Column(name, cells, Kind.MISSING)
    kinds = {"M": Kind.DATE, "m": Kind.CLOCK} | dict.fromkeys("iuf", Kind.NUMBER)
    kind = kinds.get(cells.dtype.kind) or common_kind(sample_evenly(present.array, 25))
    if kind in (Kind.MISSING, Kind.TEXT):
        # A sparse channel may be all "NA" or "offline" in a small sample.
        kind = common_kind(sample_evenly(present.unique(), 25))
    return Column(name, cells, kind)


def sample_evenly(cells: Any, count: int) -> Any:
    return cells[np.linspace(0, len(cells) - 1, min(count, len(cells))).astype(int)]


def folded(name: str) -> str:
    return " ".join(tidy(name).casefold().split())


def name_words(name: str) -> str:
    """Reduce `Time (ms)`, `time_ms` and `timeMs` to `time ms`."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def is_time_name(name: str) -> bool:
    return _TIME_WORDS.search(name_words(name)) is not None


def is_index_name(name: str) -> bool:
    return _INDEX_NAME.fullmatch(name_words(name)) is not None
