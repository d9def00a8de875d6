"""One job for each series of a source, on any engine."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pkgutil import resolve_name

import pandas as pd
from joblib import cpu_count
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from farreg._forecasting.tables.outcomes import Outcome, Outcomes
from farreg._forecasting.tables.pieces import Piece, split, with_shared_period
from farreg._forecasting.tables.settings import Settings
from farreg._jobs.engines import Call, Died, Engine, open_engine, run_alone
from farreg._support.console import Note
from farreg._support.warned import warnings_to

# Functions from a piece, the settings and a `Note` to an `Outcome`. They go by name, so that only a process that fits
# pays for loading scikit-learn.
FORECAST = "farreg._forecasting.tables.one_series:forecast_piece"
BACKTEST = "farreg._forecasting.backtesting.one_series:backtest_piece"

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
    run: str | None = None  # a name under which an interrupted run is found again


@contextmanager
def run_job(job: str, whole: Piece, settings: Settings, workers: Workers, note: Note) -> Iterator[Outcomes]:
    """Raises only if the source cannot be read, or no series at all can be forecast."""
    if not settings.by:
        if workers.scheduler:
            note("One series is fitted here. --scheduler only shares out the series of --by.")
        with Outcomes([], [()], settings.style) as outcomes:
            outcomes.add(0, resolve_name(job)(whole, settings, note))
            yield outcomes
        return
    names, keys, pieces = split(whole, settings, note)
    pieces, settings = with_shared_period(pieces, settings, note)
    with Outcomes(names, keys, settings.style, workers.run) as outcomes:
        done, left = outcomes.written, len(keys) - outcomes.written
        if done:
            note(f"Going on with an interrupted run, which had done {done:,} of the {len(keys):,} series.")
        waiting = ((number, piece) for number, piece in enumerate(pieces) if not outcomes.has(number))
        jobs = max(1, min(workers.jobs or min(cpu_count(), left // _SERIES_WORTH_A_WORKER), left))
        with open_engine(jobs, workers.scheduler) as engine:
            ended = _run(engine, _in_calls(waiting, left), job, settings)
            for number, outcome in tqdm(
                ended,
                "Forecasting",
                len(keys),
                unit=" series",
                mininterval=1,
                initial=done,
                disable=not workers.progress,
            ):
                outcomes.add(number, outcome)
        outcomes.require_any(note)
        yield outcomes


def _in_calls(pieces: Iterable[tuple[int, Piece]], total: int) -> Iterator[dict[int, Piece]]:
    most = min(_MOST_IN_CALL, 1 + total // _FEWEST_CALLS)
    batch, values = dict[int, Piece](), 0
    for number, piece in pieces:
        batch[number] = piece
        values += piece.source.size if isinstance(piece.source, pd.DataFrame) else 0
        if len(batch) == most or values > _VALUES_IN_CALL:
            yield batch
            batch, values = {}, 0
    if batch:
        yield batch


def _run(
    engine: Engine, batches: Iterable[dict[int, Piece]], job: str, settings: Settings
) -> Iterator[tuple[int, Outcome]]:
    """The series that shared a worker which died are tried again at the end, alone, so only the guilty one fails."""
    unfinished: dict[int, dict[int, Piece]] = {}

    def calls() -> Iterator[Call]:
        for place, batch in enumerate(batches):
            unfinished[place] = batch
            yield _attempt_each, (batch, job, settings)

    for place, result in engine(calls()):
        if not isinstance(result, Died):
            del unfinished[place]
            yield from result.items()
    for batch in unfinished.values():
        for number, piece in batch.items():
            result = run_alone(engine, (_attempt_each, ({number: piece}, job, settings)))
            yield number, Outcome(failure=result.reason) if isinstance(result, Died) else result[number]


def _attempt_each(batch: dict[int, Piece], job: str, settings: Settings) -> dict[int, Outcome]:
    resolve_name(job)  # loads SciPy, whose BLAS needs the limit too
    with _thread_pools().limit(limits=1):
        return {number: _attempt(job, piece, settings) for number, piece in batch.items()}


@cache  # finding the libraries takes a tenth of a fit's time
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _attempt(job: str, piece: Piece, settings: Settings) -> Outcome:
    notes: list[str] = []
    try:
        with warnings_to(lambda message: notes.append(f"warning: {message}"), always=UserWarning):
            outcome = resolve_name(job)(piece, settings, notes.append)
    except Exception as error:  # whatever one series does, the others are still written
        expected = isinstance(error, ValueError | MemoryError)
        return Outcome(failure=(str(error) or "Out of memory.") if expected else repr(error))
    return replace(outcome, notes=tuple(dict.fromkeys(notes)))
