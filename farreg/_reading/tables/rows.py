"""Rows of cells of any lengths, as text files and sheets hold them before the table among them is found."""

from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from farreg._support.types import Array, Mask

Row = list[Any]


@dataclass(frozen=True, eq=False)
class Rows:
    """All cells lie in one array, so that a million rows never become Python lists."""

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
