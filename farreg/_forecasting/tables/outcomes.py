"""What became of each series, and their rows as one table: in the order of the keys, a chunk at a time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from farreg._forecasting.tables.output import MOST_PANELS, PlotPanel, with_unique_id
from farreg._forecasting.tables.parquet import Key
from farreg._jobs.engines import Failed
from farreg._jobs.runner import Store
from farreg._support.console import Note
from farreg._support.text import counted

_SERIES_IN_CHUNK, _VALUES_IN_CHUNK = 1000, 500_000
_NAMED_IN_NOTE = 5


@dataclass(frozen=True)
class Outcome:
    tables: dict[str, pd.DataFrame]
    panels: tuple[PlotPanel, ...] = ()
    notes: tuple[str, ...] = ()
    lacking: dict[str, str] = field(default_factory=dict)  # why some channels that were asked for have no rows


class Outcomes:
    """The rows stay in the store, under the number of their series, so that memory does not grow with the series."""

    def __init__(self, names: list[str], keys: list[Key], style: str | None, store: Store | dict[str, Outcome]) -> None:
        columns = {name: _key_column([key[j] for key in keys]) for j, name in enumerate(names)}
        self._keys, self._style, self._store = pd.DataFrame(columns, range(len(keys))), style, store
        self.has_rows = np.zeros(len(keys), bool)
        self._failures: dict[int, dict[str, str]] = {}
        # By table: each header with the first series that has it, and the types of each column.
        self._headers: dict[str, dict[tuple[str, ...], int]] = defaultdict(dict)
        self._types: dict[str, dict[str, set[Any]]] = defaultdict(lambda: defaultdict(set))

    def __len__(self) -> int:
        return len(self._keys)

    @property
    def written(self) -> int:
        return int(self.has_rows.sum())

    def key_columns(self, table: str) -> int:
        return 1 if self._is_nixtla(table) else self._keys.shape[1]

    def add(self, number: int, outcome: Outcome | Failed) -> None:
        """Take note of a series that has failed, or is in the store."""
        if isinstance(outcome, Failed):
            self._failures[number] = {"": outcome.reason}
            return
        if outcome.lacking:
            self._failures[number] = outcome.lacking
        for name, rows in outcome.tables.items():
            header = tuple(rows.columns)
            self._headers[name][header] = min(number, self._headers[name].get(header, number))
            for column, kind in rows.dtypes.items():
                self._types[name][column].add(kind)
        self.has_rows[number] = True

    def failures(self) -> dict[str, str]:
        """The reason for each series that has no forecast, by its name. Without keys, the names are the channels'."""
        if self._keys.columns.empty:
            return self._failures.get(0, {})
        return {
            self._name(number): " ".join(f"{name} has none. {why}" if name else why for name, why in reasons.items())
            for number, reasons in sorted(self._failures.items())
        }

    def report_failures(self, note: Note) -> None:
        for name, reason in self.failures().items():
            note(f"No forecast for {name}: {reason}")

    def require_any(self, note: Note) -> None:
        if self.written:
            return
        failures = self.failures()
        if len(set(failures.values())) > 1:
            self.report_failures(note)
        name, reason = next(iter(failures.items()))
        raise ValueError(f"None of the {len(self):,} series can be forecast. {name}: {reason}")

    def table(self, name: str, note: Note | None = None) -> pd.DataFrame:
        return pd.concat(self.chunks(name, note), ignore_index=True)

    def chunks(self, table: str, note: Note | None = None) -> Iterator[pd.DataFrame]:
        """The rows, keys first, all under one header. Series of a chunk that have the same note share a line."""
        # With --wide the series may have different points. The finest grid comes first, so its points stay in order.
        headers = sorted(self._headers[table], key=lambda header: (-len(header), self._headers[table][header]))
        columns = list(dict.fromkeys(column for header in headers for column in header))
        types = {column: _common_type(kinds) for column, kinds in self._types[table].items() if len(kinds) > 1}
        keys = self._keys.rename(columns=lambda name: f"{name}_key" if name in columns else name)
        for chunk in self._stored(table):
            if note:
                self._pass_on_notes(chunk, note)
            frames = {number: outcome.tables[table] for number, outcome in chunk.items()}
            if types:
                frames = {n: rows.astype({c: types[c] for c in rows if c in types}) for n, rows in frames.items()}
            rows = pd.concat(frames).reindex(columns=columns)
            front = keys.iloc[rows.index.get_level_values(0)]
            rows = pd.concat([front.reset_index(drop=True), rows.reset_index(drop=True)], axis=1)
            yield with_unique_id(rows, keys.shape[1]) if self._is_nixtla(table) else rows

    def panels(self) -> list[PlotPanel]:
        """The panels of the first few series, each named after its series."""
        named = []
        for number in np.flatnonzero(self.has_rows[:MOST_PANELS]).tolist():
            name, panels = self._name(number), self._store[str(number)].panels
            named += [replace(panel, name=f"{name}: {panel.name}") if name else panel for panel in panels]
        return named

    def _is_nixtla(self, table: str) -> bool:
        return self._style == "nixtla" and table == "forecasts"

    def _stored(self, table: str) -> Iterator[dict[int, Outcome]]:
        numbers, chunk, values = np.flatnonzero(self.has_rows), {}, 0
        for number in numbers:
            outcome = self._store[str(number)]
            chunk[int(number)] = replace(outcome, tables={table: outcome.tables[table]})
            values += outcome.tables[table].size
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


def _common_type(kinds: set[Any]) -> Any:
    """For a column of times that differ from series to series: in zone, or in being dates at all."""
    if all(isinstance(kind, pd.DatetimeTZDtype) for kind in kinds):
        return pd.DatetimeTZDtype("us", "UTC")
    return float if all(kind.kind in "iuf" for kind in kinds) else str


def _key_column(cells: list[object]) -> pd.Series:
    """Of one type, as Parquet needs: whole numbers stay whole beside a missing key, and a mixture becomes text."""
    column = pd.Series(cells, dtype=object)
    kind = pd.api.types.infer_dtype(column)
    if kind in ("mixed", "mixed-integer", "empty"):
        return column.map(str, na_action="ignore").astype("string")
    if kind == "integer" and column.isna().any():  # by way of floats they would lose digits
        return pd.Series(pd.array(column.where(column.notna(), None).tolist()))
    return column.convert_dtypes() if column.isna().any() else column.infer_objects()
