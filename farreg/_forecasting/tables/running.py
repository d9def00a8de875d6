"""One job for each series of a source, on any engine."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import joblib
from joblib import cpu_count
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from farreg._forecasting.tables.outcomes import Outcome, Outcomes
from farreg._forecasting.tables.parquet import data_files
from farreg._forecasting.tables.pieces import Piece, split, with_shared_period
from farreg._forecasting.tables.settings import Settings
from farreg._jobs.engines import Failed, open_engine, source_digest
from farreg._jobs.runner import Job, run_jobs, store_until_done
from farreg._support.console import Note
from farreg._support.warned import warnings_to

# Functions from a piece, the settings and a `Note` to an `Outcome`. They go by name, so that only a process that fits
# pays for loading scikit-learn.
FORECAST = "farreg._forecasting.tables.one_series:forecast_piece"
BACKTEST = "farreg._forecasting.backtesting.one_series:backtest_piece"

# A call takes several series, so that sending it costs little beside them, but not so many that a worker ends far
# behind the others.
_MOST_IN_CALL, _FEWEST_CALLS = 8, 64
_SERIES_WORTH_A_WORKER = 8  # starting one takes a few seconds


@dataclass(frozen=True)
class Workers:
    """Where the series are fitted."""

    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = False
    run: str | None = None  # a name under which an interrupted run is found again


def run_name(paths: Sequence[str], choices: Any) -> str | None:
    """The same only for the same data, choices and code. None for a pipe, which cannot be read twice."""
    digest = hashlib.sha256(f"{joblib.hash(choices)} {source_digest(('farreg',))}".encode())
    for root in (Path(path).expanduser() for path in paths):
        for path in data_files(root):
            if not path.is_file():
                return None
            with path.open("rb") as file:
                digest.update(os.fsencode(path.relative_to(root)) + hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:32]


@contextmanager
def run_job(job: str, whole: Piece, settings: Settings, workers: Workers, note: Note) -> Iterator[Outcomes]:
    """Raises only if the source cannot be read, or no series at all can be forecast."""
    if not settings.by:
        if workers.scheduler:
            note("One series is fitted here. --scheduler only shares out the series of --by.")
        yield Outcomes.of_one(resolve_name(job)(whole, settings, note), settings.style)
        return
    names, keys, pieces = split(whole, settings, note)
    pieces, settings = with_shared_period(pieces, settings, note)
    with store_until_done(workers.run) as store:
        outcomes = Outcomes(names, keys, settings.style, store)
        for number, outcome in store.resume((number, str(number)) for number in range(len(keys))):
            outcomes.add(number, outcome)
        done, left = outcomes.written, len(keys) - outcomes.written
        if done:
            note(f"Going on with an interrupted run, which had done {done:,} of the {len(keys):,} series.")
        jobs = (
            Job(number, (_attempt, (job, piece, settings)), str(number), piece.values)
            for number, piece in enumerate(pieces)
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


@cache  # finding the libraries takes a tenth of a fit's time
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _attempt(job: str, piece: Piece, settings: Settings) -> Outcome | Failed:
    function = resolve_name(job)  # loads SciPy, whose BLAS needs the limit too
    notes: list[str] = []
    try:
        with (
            _thread_pools().limit(limits=1),
            warnings_to(lambda message: notes.append(f"warning: {message}"), always=UserWarning),
        ):
            outcome = function(piece, settings, notes.append)
    except (ValueError, MemoryError) as error:
        return Failed(str(error) or "Out of memory.")
    except Exception as error:  # whatever one series does, the others are still written
        return Failed(repr(error))
    return replace(outcome, notes=tuple(dict.fromkeys(notes)))
