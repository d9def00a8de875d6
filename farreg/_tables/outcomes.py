"""What became of each series. It is kept on disk as it arrives, and given back in the order of the keys."""

import os
import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from farreg._support.console import Note
from farreg._support.phrases import counted
from farreg._tables.parquet import Key

_SERIES_IN_CHUNK, _VALUES_IN_CHUNK = 1000, 500_000
_NAMED_IN_NOTE = 5


@dataclass(frozen=True)
class Outcome:
    rows: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    failure: str | None = None


class Outcomes:
    def __init__(self, names: list[str], keys: list[Key]) -> None:
        self._keys = pd.DataFrame({name: _key_column([key[j] for key in keys]) for j, name in enumerate(names)})
        self.key_columns = len(names)
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._offsets = np.full(len(keys), -1)
        self._failures: dict[int, str] = {}
        self._headers: dict[tuple[str, ...], int] = {}  # with the first series that has each

    def __len__(self) -> int:
        return len(self._keys)

    @property
    def written(self) -> int:
        return int((self._offsets >= 0).sum())

    def add(self, number: int, outcome: Outcome) -> None:
        if outcome.failure is not None:
            self._failures[number] = outcome.failure
        if outcome.rows is None:
            return
        header = tuple(outcome.rows.columns)
        self._headers[header] = min(number, self._headers.get(header, number))
        self._offsets[number] = self._file.seek(0, os.SEEK_END)
        pickle.dump(outcome, self._file)

    def failures(self) -> dict[str, str]:
        """The reason for each series that has no forecast, by its name."""
        return {self._name(number): self._failures[number] for number in sorted(self._failures)}

    def report_failures(self, note: Note) -> None:
        for name, reason in self.failures().items():
            note(f"No forecast for {name}: {reason}")

    def require_any(self, note: Note) -> None:
        if self._headers:
            return
        if len(set(self._failures.values())) > 1:
            self.report_failures(note)
        raise ValueError(f"None of the {len(self):,} series can be forecast. {self._name(0)}: {self._failures[0]}")

    def chunks(self, note: Note) -> Iterator[pd.DataFrame]:
        """The rows, keys first, all under one header. Series of a chunk that have the same note share a line."""
        # With --wide the series may have different points. The finest grid comes first, so its points stay in order.
        headers = sorted(self._headers, key=lambda header: (-len(header), self._headers[header]))
        columns = list(dict.fromkeys(column for header in headers for column in header))
        keys = self._keys.rename(columns=lambda name: f"{name}_key" if name in columns else name)
        for chunk in self._stored():
            self._pass_on_notes(chunk, note)
            frames = {number: outcome.rows for number, outcome in chunk.items()}
            rows = pd.concat(frames).reindex(columns=columns)
            front = keys.iloc[rows.index.get_level_values(0)]
            yield pd.concat([front.reset_index(drop=True), rows.reset_index(drop=True)], axis=1)

    def close(self) -> None:
        self._file.close()

    def _stored(self) -> Iterator[dict[int, Outcome]]:
        numbers, chunk, values = np.flatnonzero(self._offsets >= 0), {}, 0
        for number in numbers:
            self._file.seek(self._offsets[number])
            chunk[int(number)] = outcome = pickle.load(self._file)
            values += outcome.rows.size
            if len(chunk) == _SERIES_IN_CHUNK or values > _VALUES_IN_CHUNK or number == numbers[-1]:
                yield chunk
                chunk, values = {}, 0

    def _pass_on_notes(self, chunk: dict[int, Outcome], note: Note) -> None:
        numbers_by_note = defaultdict(list)
        for number, outcome in chunk.items():
            for text in outcome.notes:
                numbers_by_note[text].append(number)
        for text, numbers in numbers_by_note.items():
            others = len(numbers) - _NAMED_IN_NOTE
            names = "; ".join(map(self._name, numbers[:_NAMED_IN_NOTE]))
            note(f"{names} and {counted(others, 'other')}: {text}" if others > 0 else f"{names}: {text}")

    def _name(self, number: int) -> str:
        cells = ((name, column.iloc[number]) for name, column in self._keys.items())
        text = ", ".join(f"{name}={'' if pd.isna(cell) else cell}" for name, cell in cells)
        return text if text.isprintable() else repr(text)


def _key_column(cells: list[object]) -> pd.Series:
    """Of one type, as Parquet needs: whole numbers stay whole beside a missing key, and a mixture becomes text."""
    column = pd.Series(cells, dtype=object)
    kind = pd.api.types.infer_dtype(column)
    if kind in ("mixed", "mixed-integer", "empty"):
        return column.map(str, na_action="ignore").astype("string")
    if kind == "integer" and column.isna().any():  # by way of floats they would lose digits
        return pd.Series(pd.array(column.where(column.notna(), None).tolist()))
    return column.convert_dtypes() if column.isna().any() else column.infer_objects()
