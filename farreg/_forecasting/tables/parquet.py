"""Parquet files and folders, read a few series at a time.

A first pass counts each series' rows, and packs the series into bundles of bounded size. A second deals the rows out
to a scratch file for each bundle, and gives up a bundle as soon as it is whole. So the rows may come in any order.
"""

import os
import pickle
import re
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from farreg._data.inputs import arrow_to_pandas, with_plain_types
from farreg._data.reader.options import check_size
from farreg._data.reader.sources import LABELS
from farreg._support.files import blamed_on
from farreg._support.text import listed, quoted

Key: TypeAlias = tuple[Any, ...]

_BUNDLE_VALUES = 400_000
_READ_BYTES = 2**20  # without a buffer, Arrow loads a whole row group at once
_NO_ROOM = "The series are sorted there. Make room, or set TMPDIR."
_FILE_KEY = "file"
_NUMBER = "__series_number__"
_ROW_LABELS = re.compile(r"__index_level_\d+__")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def is_parquet(source: Any) -> bool:
    """A folder counts. A pipe does not, and is left unread."""
    if not isinstance(source, str | os.PathLike):
        return False
    if not (path := Path(source).expanduser()).is_file():
        return path.is_dir()
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


class ParquetSeries:
    """Iterates over a DataFrame for each of `keys`, or the error that says it is too large."""

    def __init__(self, source: str | os.PathLike[str], by: Sequence[str]) -> None:
        self._root = Path(source).expanduser()
        self._files = data_files(self._root)
        with _damage_reported(self._files[0]):
            columns = [*pq.read_schema(self._files[0]).names, *self._from_path(self._files[0])]
        self.names = list(dict.fromkeys(_find(name, columns) for name in by))
        self._width = max(1, len(set(columns) - {*self.names, _FILE_KEY}))
        self.keys: list[Key] = []
        self._numbers: dict[Key, int] = {}
        self._rows = Counter[int]()
        for batch in self._batches(keys_only=bool(self.names)):
            self._rows.update(pd.Series(self._number_rows(batch)).value_counts().to_dict())
        if not self._rows:
            raise ValueError("The table is empty.")
        self.keys = list(self._numbers)

    def __iter__(self) -> Iterator[pd.DataFrame | ValueError]:
        refusals = [_refusal(self._rows[number] * self._width) for number in range(len(self.keys))]
        kept = np.array([0 if refusal else self._rows[number] for number, refusal in enumerate(refusals)])
        frames, partitions = self._frames(kept), tuple(self._from_path(self._files[0]).keys() - {_FILE_KEY})
        for refusal in refusals:
            if refusal is None:
                (frame := next(frames)).attrs[LABELS] = partitions
            yield refusal or frame

    def _frames(self, kept: NDArray[np.int64]) -> Iterator[pd.DataFrame]:
        """`kept` is each series' number of rows, or 0 for one that is to be passed over."""
        bundle_of = np.where(kept > 0, (np.cumsum(kept) - kept) * self._width // _BUNDLE_VALUES, -1)
        awaited = np.bincount(bundle_of[kept > 0], kept[kept > 0])
        upcoming = np.flatnonzero(awaited)[::-1].tolist()
        with tempfile.TemporaryDirectory(prefix="farreg-") as scratch:
            for batch in self._batches(keys_only=False):
                numbers = self._number_rows(batch)
                batch = batch.drop_columns(self.names).append_column(_NUMBER, pa.array(numbers))
                for bundle, rows in pd.Series(numbers).groupby(bundle_of[numbers]).indices.items():
                    if bundle >= 0:
                        with blamed_on(scratch, _NO_ROOM), Path(scratch, str(bundle)).open("ab") as file:
                            pickle.dump(batch.take(rows), file)
                        awaited[bundle] -= len(rows)
                while upcoming and awaited[upcoming[-1]] == 0:
                    yield from _unpack(Path(scratch, str(upcoming.pop())))
        if upcoming:
            raise self._changed()

    def _batches(self, keys_only: bool) -> Iterator[pa.Table]:
        for path in self._files:
            with _damage_reported(path), pq.ParquetFile(path, buffer_size=_READ_BYTES, pre_buffer=False) as file:
                stored = [field.name for field in file.schema_arrow if not _only_labels_rows(field)]
                added = {name: text for name, text in self._from_path(path).items() if name not in stored}
                if absent := set(self.names) - {*stored, *added}:
                    raise ValueError(f"{path} has no column {quoted(min(absent))}. Move it out of the folder.")
                wanted = [name for name in stored if name in self.names] if keys_only else stored
                size = max(1, _BUNDLE_VALUES // 2 // max(len(stored), 1))
                for batch in file.iter_batches(size, columns=wanted or stored[:1], use_threads=False):
                    table = with_plain_types(pa.Table.from_batches([batch]))
                    for name, text in added.items():
                        if name in self.names or name != _FILE_KEY:
                            table = table.append_column(name, pa.repeat(pa.scalar(text, pa.string()), len(table)))
                    yield table

    def _from_path(self, path: Path) -> dict[str, str | None]:
        """The file's name, and the columns that partitioned data sets keep in folder names such as `meter=7`."""
        relative = path.relative_to(self._root) if path != self._root else Path(path.name)
        pairs = (part.split("=", 1) for part in relative.parent.parts if "=" in part)
        columns = {unquote(name): None if text == _NULL_PARTITION else unquote(text) for name, text in pairs}
        return {_FILE_KEY: relative.with_suffix("").as_posix(), **columns}

    def _number_rows(self, batch: pa.Table) -> NDArray[np.int64]:
        """Each row's series, counted in the order of first appearance."""
        codes = np.zeros(len(batch), np.int64)
        for name in self.names:
            encoded = pc.dictionary_encode(batch[name].combine_chunks(), null_encoding="encode")
            codes = pd.factorize(codes * len(encoded.dictionary) + encoded.indices.to_numpy())[0]
        firsts = np.unique(codes, return_index=True)[1]
        cells = [batch[name].take(firsts).to_pylist() for name in self.names]
        keys = zip(*cells, strict=True) if cells else [()]
        # NaN equals nothing, so it would name a new series each time.
        plain = (tuple(None if cell != cell else cell for cell in key) for key in keys)
        numbers = np.array([self._numbers.setdefault(key, len(self._numbers)) for key in plain], np.int64)
        if self.keys and len(self._numbers) > len(self.keys):
            raise self._changed()
        return numbers[codes]

    def _changed(self) -> ValueError:
        return ValueError(f"{self._root} changed while it was being read. Run the command again.")


def data_files(root: Path) -> list[Path]:
    if not root.is_dir():
        return [root]
    # A damaged file must be reported, not passed over, so the name counts as well as the first bytes.
    files = sorted(path for path in _files_in(root, ()) if path.suffix == ".parquet" or is_parquet(path))
    if not files:
        raise ValueError(f"{root} is a folder with no Parquet files. Give the path of a file.")
    return files


def _files_in(folder: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    """Links are followed, as pandas does. Names that start with _ or . are the notes of Spark and its kin."""
    if folder.resolve() in above:
        return
    for path in (path for path in folder.iterdir() if path.name[0] not in "._"):
        if not path.exists():
            raise ValueError(f"{path} is a link to {path.readlink()}, which is not there. Mend it, or remove it.")
        if path.is_dir():
            yield from _files_in(path, (*above, folder.resolve()))
        elif path.is_file():
            yield path


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise ValueError(f"The Parquet file {path} is damaged or cut short. Save it again.") from error


def _find(name: str, columns: list[str]) -> str:
    matches = [column for column in columns if column.casefold() == name.strip().casefold()]
    if not matches:
        raise ValueError(f"There is no column {quoted(name)}. Give --by one of {listed(dict.fromkeys(columns), 30)}.")
    return name if name in matches else matches[0]


def _only_labels_rows(field: pa.Field) -> bool:
    return bool(_ROW_LABELS.fullmatch(field.name)) and pa.types.is_integer(field.type)


def _refusal(values: int) -> ValueError | None:
    try:
        check_size(values, "The series")
    except ValueError as error:
        return error
    return None


def _unpack(path: Path) -> Iterator[pd.DataFrame]:
    parts = []
    with path.open("rb") as file:
        while file.peek(1):
            parts.append(pickle.load(file))
    path.unlink()
    try:
        bundle = pa.concat_tables(parts, promote_options="permissive")
    except pa.ArrowException as error:
        raise ValueError(f"The Parquet files disagree on a column's type ({error}). Save them alike.") from None
    numbers = bundle[_NUMBER].to_pandas()
    for _, rows in sorted(numbers.groupby(numbers).indices.items()):
        yield arrow_to_pandas(bundle.drop_columns(_NUMBER).take(rows))
