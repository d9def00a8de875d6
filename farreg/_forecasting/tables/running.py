"""Splits a source into its series, and forecasts or backtests each as a job."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, islice
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import joblib
import pandas as pd
from joblib import cpu_count
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from farreg import __version__
from farreg._data.reader.covariates import blaming_the_future
from farreg._data.reader.keys import key_text, split_table
from farreg._data.reader.options import Options, to_options
from farreg._data.reader.read import Recording, last_time, record
from farreg._data.reader.sources import load_table
from farreg._data.reader.table import Table
from farreg._forecasting.tables.outcomes import Outcome, Outcomes
from farreg._forecasting.tables.output import MOST_PANELS
from farreg._forecasting.tables.parquet import Key, ParquetSeries, data_files, is_parquet
from farreg._forecasting.tables.settings import Settings
from farreg._jobs.engines import Failed, open_engine
from farreg._jobs.probes import check_workers, differences
from farreg._jobs.runner import Job, Store, run_jobs, store_until_done
from farreg._support.console import Note
from farreg._support.warned import warnings_to

# Functions from a `SeriesSource`, the settings and a `Note` to an `Outcome`. They go by name, so that only a process
# that fits pays for loading scikit-learn.
FORECAST = "farreg._forecasting.tables.one_series:forecast_series"
BACKTEST = "farreg._forecasting.backtesting.one_series:backtest_series"

# A call takes several series, so that sending it costs little beside them, but not so many that a worker ends far
# behind the others.
_MOST_IN_CALL, _FEWEST_CALLS = 8, 64
_SERIES_WORTH_A_WORKER = 8  # starting one takes a few seconds
_SERIES_ASKED, _AGREEING_SHARE = 20, 0.75  # for a shared period
_thread_pools = cache(ThreadpoolController)  # finding the libraries takes a tenth of a fit's time


@dataclass(frozen=True)
class SeriesSource:
    """What one series is read from, or many before they are split."""

    data: Any
    future: Table | None = None  # more of its covariates
    is_drawn: bool = False
    end: int | None = None  # the last time of all the series

    def record(self, options: Options) -> Recording:
        return record(_as_one(self.data), replace(options, end=self.end), self.future)


@dataclass(frozen=True)
class Workers:
    """Where the series are fitted."""

    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = False
    run: str | None = None  # a name under which an interrupted run is found again


def run_name(paths: Sequence[str], choices: Any) -> str | None:
    """The same only for the same data, choices and release. None for a pipe, which cannot be read twice."""
    digest = hashlib.sha256(f"{joblib.hash(choices)} {__version__}".encode())
    for root in (Path(path).expanduser() for path in paths):
        for path in data_files(root):
            if not path.is_file():
                return None
            with path.open("rb") as file:
                digest.update(os.fsencode(path.relative_to(root)) + hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:32]


@contextmanager
def run_on_each_series(
    function: str, data: Any, future: Any, settings: Settings, workers: Workers, note: Note, is_drawn: bool = False
) -> Iterator[Outcomes]:
    """Raises only if the data cannot be read, or no series at all can be forecast."""
    source = SeriesSource(data, _load_future(future, settings, note), is_drawn)
    if not settings.by:
        if workers.scheduler:
            note("One series is fitted here. --scheduler only shares out the series of --by.")
        outcome = resolve_name(function)(source, settings, note)
        outcomes = Outcomes([], [()], settings.style, {"0": outcome})
        outcomes.add(0, outcome)
        yield outcomes
        return
    names, keys, members, settings = split(source, settings, note)
    with store_until_done(workers.run) as store:
        members = _probed(function, members, settings, store, workers.scheduler)
        outcomes = Outcomes(names, keys, settings.style, store)
        for number, outcome in store.resume((number, str(number)) for number in range(len(keys))):
            outcomes.add(number, outcome)
        done, left = outcomes.written, len(keys) - outcomes.written
        if done:
            note(f"Going on with an interrupted run, which had done {done:,} of the {len(keys):,} series.")
        jobs = (
            Job(number, (_attempt, (function, member, settings)), str(number), getattr(member.data, "size", 0))
            for number, member in enumerate(members)
            if not outcomes.has_rows[number]
        )
        processes = max(1, min(workers.jobs or min(cpu_count(), left // _SERIES_WORTH_A_WORKER), left))
        with open_engine(processes, workers.scheduler) as engine:
            ended = run_jobs(jobs, engine, store, batch_size=min(_MOST_IN_CALL, 1 + left // _FEWEST_CALLS))
            if workers.progress:
                ended = iter(tqdm(ended, "Forecasting", len(keys), unit=" series", mininterval=1, initial=done))
            for series, outcome in ended:
                outcomes.add(series.subject, outcome)
        if outcomes.written:
            yield outcomes
    outcomes.require_any(note)  # outside the block, since such a run leaves nothing to resume


def _probed(
    function: str, members: Iterator[SeriesSource], settings: Settings, store: Store, scheduler: str | None
) -> Iterator[SeriesSource]:
    """The same series, once the first that is stored has shown whether the store and any cluster are still right."""
    number, stored = next(store.resume(sorted((int(key), key) for key in store.keys())), (0, None))  # noqa: SIM118
    first = list(islice(members, number + 1))
    if stored and differences(stored.tables, _tables_of(function, first[-1], settings)):
        store.discard(store.keys())
    if scheduler:
        with open_engine(1) as local:
            check_workers(scheduler, local, [[(_tables_of, (function, member, settings)) for member in first[-1:]]])
    return chain(first, members)


def _tables_of(function: str, member: SeriesSource, settings: Settings) -> dict[str, pd.DataFrame]:
    return getattr(_attempt(function, member, settings), "tables", {})


def _attempt(function: str, member: SeriesSource, settings: Settings) -> Outcome | Failed:
    forecast = resolve_name(function)  # loads SciPy, whose BLAS needs the limit too
    notes: list[str] = []
    try:
        with (
            _thread_pools().limit(limits=1),
            warnings_to(lambda message: notes.append(f"warning: {message}"), always=UserWarning),
        ):
            outcome = forecast(member, settings, notes.append)
    except (ValueError, MemoryError) as error:
        return Failed(str(error) or "Out of memory.")
    except Exception as error:  # whatever one series does, the others are still written
        return Failed(repr(error))
    return replace(outcome, notes=tuple(dict.fromkeys(notes)))


def split(
    source: SeriesSource, settings: Settings, note: Note
) -> tuple[list[str], list[Key], Iterator[SeriesSource], Settings]:
    """The key columns' names, each series' key, the series, and the settings with any period that they share."""
    options = to_options(settings.reading)  # a mistake in the flags is reported once, not for each series
    tables: Iterable[Any]
    if is_parquet(source.data):
        tables = stored = ParquetSeries(source.data, settings.by)
        names, keys = stored.names, stored.keys
        wholes: Iterable[Any] = stored if options.rows == "sales" else ()  # worth a second pass only then
    else:
        wholes = [table := _loaded(source.data, options, note)]
        names, groups = split_table(table, settings.by)
        keys, tables = map(list, zip(*groups, strict=True))
    pairs = enumerate(zip(tables, _futures(source.future, names, keys), strict=True))
    members = (SeriesSource(*pair, source.is_drawn and number < MOST_PANELS) for number, pair in pairs)
    shared, settings = _with_shared_period(members, settings, note)
    end = max(filter(None, (last_time(whole, to_options(settings.reading)) for whole in wholes)), default=None)
    return names, keys, (replace(member, end=end) for member in shared), settings


def _with_shared_period(
    members: Iterator[SeriesSource], settings: Settings, note: Note
) -> tuple[Iterator[SeriesSource], Settings]:
    """Where times only count, all series get the period that most of the first ones show."""
    options = to_options(settings.reading)
    first, periods = list[SeriesSource](), Counter[float]()
    for member in islice(members, _SERIES_ASKED if options.period is None else 0):
        first.append(member)
        with suppress(ValueError):
            timeline = member.record(options).timeline
            if timeline.dated or timeline.clock or timeline.offsets is None:
                break
            periods[timeline.period / timeline.scale] += 1
    if periods and (commonest := periods.most_common(1)[0])[1] >= _AGREEING_SHARE * periods.total():
        note(f"Took the period to be {commonest[0]:g}, after which most series repeat (--period changes that).")
        settings = replace(settings, reading=settings.reading | {"period": commonest[0]})
    return chain(first, members), settings


def _load_future(future: Any, settings: Settings, note: Note) -> Table | None:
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
    """Each series' rows of the future table, matched by the key columns that it has. With none, all get all rows."""
    shared = [column for column, name in enumerate(names) if future is not None and future.find(name)]
    if future is None or not shared:
        return (future for _ in keys)
    groups = {tuple(map(key_text, key)): rows for key, rows in split_table(future, [names[j] for j in shared])[1]}
    return (groups.get(tuple(key_text(key[column]) for column in shared)) for key in keys)
