"""A source, cut into one piece for each series."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from farreg._data.reader.covariates import blaming_the_future
from farreg._data.reader.keys import key_text, split_table
from farreg._data.reader.options import Options, to_options
from farreg._data.reader.read import Recording, record
from farreg._data.reader.sources import load_table
from farreg._data.reader.table import Table
from farreg._forecasting.tables.panels import MOST_PANELS
from farreg._forecasting.tables.parquet import Key, ParquetSeries, is_parquet
from farreg._forecasting.tables.settings import Settings
from farreg._support.console import Note

_SERIES_ASKED, _AGREEING_SHARE = 20, 0.75


@dataclass(frozen=True)
class Piece:
    source: Any
    future: Table | None = None  # more of its covariates
    is_drawn: bool = False

    @property
    def values(self) -> int:
        return self.source.size if isinstance(self.source, pd.DataFrame) else 0

    def record(self, options: Options) -> Recording:
        return record(_as_one(self.source), options, self.future)


def split(whole: Piece, settings: Settings, note: Note) -> tuple[list[str], list[Key], Iterator[Piece]]:
    """The key columns' names, the keys, and a piece for each."""
    options = to_options(settings.reading)  # a mistake in the flags is reported once, not for each series
    sources: Iterable[Any]
    if is_parquet(whole.source):
        sources = stored = ParquetSeries(whole.source, settings.by)
        names, keys = stored.names, stored.keys
    else:
        names, groups = split_table(_loaded(whole.source, options, note), settings.by)
        keys, sources = map(list, zip(*groups, strict=True))
    pairs = enumerate(zip(sources, _futures(whole.future, names, keys), strict=True))
    return names, keys, (Piece(*pair, whole.is_drawn and number < MOST_PANELS) for number, pair in pairs)


def with_shared_period(pieces: Iterator[Piece], settings: Settings, note: Note) -> tuple[Iterator[Piece], Settings]:
    """Where times only count, the cycle that most of the first series show is also that of one which hides it."""
    options = to_options(settings.reading)
    first, periods = list[Piece](), Counter[float]()
    for piece in islice(pieces, _SERIES_ASKED if options.period is None else 0):
        first.append(piece)
        with suppress(ValueError):
            timeline = piece.record(options).timeline
            if timeline.dated or timeline.clock or timeline.offsets is None:
                break
            periods[timeline.period / timeline.scale] += 1
    if periods and (commonest := periods.most_common(1)[0])[1] >= _AGREEING_SHARE * periods.total():
        note(f"Took the period to be {commonest[0]:g}, after which most series repeat (--period changes that).")
        settings = replace(settings, reading=settings.reading | {"period": commonest[0]})
    return chain(first, pieces), settings


def load_future(future: Any, settings: Settings, note: Note) -> Table | None:
    if future is None:
        return None
    options = to_options(settings.reading)
    if not options.exog:
        raise ValueError("--future holds covariates. Name their columns with --exog.")
    with blaming_the_future():
        return _loaded(_as_one(future), replace(options, sheet=None, header=None), note)


def _as_one(source: Any) -> Any:
    if is_parquet(source) and Path(source).expanduser().is_dir():
        [source] = ParquetSeries(source, by=())
    if isinstance(source, ValueError):  # stands for a series that was too large to load
        raise source
    return source


def _loaded(source: Any, options: Options, note: Note) -> Table:
    notes: list[str] = []
    table = load_table(source, options, notes)
    for text in notes:
        note(text)
    return table


def _futures(future: Table | None, names: list[str], keys: list[Key]) -> Iterator[Table | None]:
    """Series share the rows of a table that lacks the keys which tell them apart."""
    shared = [place for place, name in enumerate(names) if future is not None and future.find(name)]
    if future is None or not shared:
        return (future for _ in keys)
    groups = {tuple(map(key_text, key)): rows for key, rows in split_table(future, [names[j] for j in shared])[1]}
    return (groups.get(tuple(key_text(key[place]) for place in shared)) for key in keys)
