"""`--by`: a model for each series, on any engine."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import pandas as pd
from joblib import cpu_count
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from farreg._reading.groups import split_table
from farreg._reading.read import to_options
from farreg._support.console import Note
from farreg._support.parallel import Call, Died, Engine, open_engine, run_alone
from farreg._tables.outcomes import Outcome, Outcomes
from farreg._tables.parquet import Key, ParquetSeries, is_parquet
from farreg._tables.settings import Settings

# A call takes several series, so that sending it costs little beside them, but not so many that a worker ends last
# by far, or that large series pile up in memory.
_MOST_IN_CALL, _FEWEST_CALLS, _VALUES_IN_CALL = 8, 64, 200_000
_SERIES_WORTH_A_WORKER = 8  # starting one takes a few seconds


@dataclass(frozen=True)
class Workers:
    """Where the series are fitted."""

    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = False


def forecast_many(source: Any, settings: Settings, workers: Workers, note: Note) -> Outcomes:
    """Raises only if the source cannot be read, or no series at all can be forecast. The caller closes the result."""
    names, keys, pieces = _split(source, settings, note)
    jobs = min(workers.jobs or min(cpu_count(), max(1, len(keys) // _SERIES_WORTH_A_WORKER)), len(keys))
    outcomes = Outcomes(names, keys)
    try:
        with open_engine(jobs, workers.scheduler) as engine:
            ended = _run(engine, _in_calls(pieces, len(keys)), settings)
            for number, outcome in tqdm(
                ended, "Forecasting", len(keys), unit=" series", mininterval=1, disable=not workers.progress
            ):
                outcomes.add(number, outcome)
        outcomes.require_any(note)
    except BaseException:
        outcomes.close()
        raise
    return outcomes


def _split(source: Any, settings: Settings, note: Note) -> tuple[list[str], list[Key], Iterable[Any]]:
    to_options(settings.reading)  # a mistake in the flags is reported once, not for each series
    if is_parquet(source):
        stored = ParquetSeries(source, settings.by)
        return stored.names, stored.keys, stored
    notes: list[str] = []
    names, groups = split_table(source, settings.by, settings.reading, notes)
    for text in notes:
        note(text)
    keys, pieces = zip(*groups, strict=True)
    return names, list(keys), pieces


def _in_calls(pieces: Iterable[Any], total: int) -> Iterator[dict[int, Any]]:
    most = min(_MOST_IN_CALL, 1 + total // _FEWEST_CALLS)
    batch, values = dict[int, Any](), 0
    for number, piece in enumerate(pieces):
        batch[number] = piece
        values += piece.size if isinstance(piece, pd.DataFrame) else 0
        if len(batch) == most or values > _VALUES_IN_CALL or number == total - 1:
            yield batch
            batch, values = {}, 0


def _run(engine: Engine, batches: Iterable[dict[int, Any]], settings: Settings) -> Iterator[tuple[int, Outcome]]:
    """The series that shared a worker which died are tried again at the end, alone, so only the guilty one fails."""
    unfinished: dict[int, dict[int, Any]] = {}

    def calls() -> Iterator[Call]:
        for place, batch in enumerate(batches):
            unfinished[place] = batch
            yield _forecast_each, (batch, settings)

    for place, result in engine(calls()):
        if not isinstance(result, Died):
            del unfinished[place]
            yield from result.items()
    for batch in unfinished.values():
        for number, piece in batch.items():
            result = run_alone(engine, (_forecast_each, ({number: piece}, settings)))
            yield number, Outcome(failure=result.reason) if isinstance(result, Died) else result[number]


def _forecast_each(batch: dict[int, Any], settings: Settings) -> dict[int, Outcome]:
    # Only a process that fits pays for loading scikit-learn and SciPy, whose BLAS then needs its limit too.
    from farreg._tables.one_series import forecast_series

    with _thread_pools().limit(limits=1):
        return {number: _attempt(partial(forecast_series, piece, settings)) for number, piece in batch.items()}


@cache  # finding the libraries takes a tenth of a fit's time
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _attempt(forecast: Callable[[Note], Any]) -> Outcome:
    notes: list[str] = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_, **__: notes.append(f"warning: {message}")
            result = forecast(notes.append)
    except Exception as error:  # whatever one series does, the others are still written
        expected = isinstance(error, ValueError | MemoryError)
        return Outcome(failure=(str(error) or "Out of memory.") if expected else repr(error))
    lacking = " ".join(f"{channels} has none. {reason}" for channels, reason in result.failures.items())
    return Outcome(result.rows, tuple(dict.fromkeys(notes)), lacking or None)
