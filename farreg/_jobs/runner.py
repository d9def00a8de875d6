"""Runs jobs on an engine, stores each result as it arrives, and tries again when a worker dies.

The suite and the forecasts of many series both run so. `Store.resume` gives what an earlier run finished, and
`run_jobs` does the rest.
"""

import hashlib
import pickle
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock
from platformdirs import user_cache_path

from farreg._jobs.engines import Call, Died, Engine, Failed, run_alone
from farreg._support.files import blamed_on

_VALUES_IN_BATCH = 200_000  # so that large jobs do not pile up in memory
_KEPT_SECONDS = 30 * 86400


@dataclass(frozen=True)
class Job:
    subject: Any  # tells the caller which job it is, such as the number of a series
    call: Call
    key: str = ""  # under which its result is stored
    values: int = 0  # how much data the call carries


@dataclass(frozen=True)
class Store:
    """A folder with a file for each finished job. Reading a pickle can run code, so shared folders need a `decode`."""

    folder: Path
    suffix: str = ".pickle"
    encode: Callable[[Any], bytes] = pickle.dumps
    decode: Callable[[bytes], Any] = pickle.loads
    remedy: str = "Make room."  # for a full disk
    version: str = ""  # whatever else all results depend on

    def key(self, *parts: Any) -> str:
        """For a job whose result depends on these parts, which are known by their `repr`."""
        return hashlib.sha256(repr((self.version, parts)).encode()).hexdigest()[:24]

    def __getitem__(self, key: str) -> Any:
        return self.decode((self.folder / f"{key}{self.suffix}").read_bytes())

    def __setitem__(self, key: str, result: Any) -> None:
        scratch = self.folder / f".{uuid.uuid4().hex}.part"
        with blamed_on(self.folder, f"The finished work is kept there. {self.remedy}"):
            scratch.write_bytes(self.encode(result))
            scratch.replace(self.folder / f"{key}{self.suffix}")

    def discard(self, keys: Iterable[str]) -> None:
        for key in keys:
            (self.folder / f"{key}{self.suffix}").unlink(missing_ok=True)

    def keys(self) -> set[str]:
        return {path.stem for path in self.folder.glob(f"*{self.suffix}")}

    def resume(self, keys: Iterable[tuple[Any, str]]) -> Iterator[tuple[Any, Any]]:
        """From pairs of a job's subject and key, the subject and the result of those that are stored whole."""
        for subject, key in keys:
            try:
                result = self[key]
            except Exception:  # a damaged file can fail in any way, and its job is then simply run again
                continue
            yield subject, result


def run_jobs(
    jobs: Iterable[Job],
    engine: Engine,
    store: Store | None = None,
    batch_size: int = 1,
    on_death: Callable[[Job], None] = lambda job: None,
) -> Iterator[tuple[Job, Any]]:
    """Yield each job with its result as it ends. Results are stored, unless they are `Failed`.

    Jobs are taken only as workers need them, up to `batch_size` in one call. When a worker dies, the running calls
    are left to end, and its jobs are tried again one by one. So a job is `Died` only if it kills a worker with nothing
    else running, and the caller then has the engine to itself, to look for the cause.
    """
    batches = _batches(jobs, batch_size)
    running: dict[int, list[Job]] = {}
    lost: dict[int, list[Job]] = {}

    def calls_until_a_death() -> Iterator[Call]:
        for number, batch in enumerate(batches):
            running[number] = batch
            yield _call_each, ([job.call for job in batch],)
            if lost:
                return

    def ended(job: Job, result: Any) -> tuple[Job, Any]:
        if store is not None and not isinstance(result, Failed):
            store[job.key] = result
        return job, result

    while True:
        for number, results in engine(calls_until_a_death()):
            if isinstance(results, Died):
                lost[number] = running.pop(number)
            else:
                yield from map(ended, running.pop(number), results)
        if not lost:
            return
        for number in sorted(lost):
            for job in lost.pop(number):
                on_death(job)
                yield ended(job, run_alone(engine, job.call))


def _batches(jobs: Iterable[Job], size: int) -> Iterator[list[Job]]:
    batch: list[Job] = []
    for job in jobs:
        batch.append(job)
        if len(batch) == size or sum(member.values for member in batch) > _VALUES_IN_BATCH:
            yield batch
            batch = []
    if batch:
        yield batch


def _call_each(calls: list[Call]) -> list[Any]:
    return [function(*arguments) for function, arguments in calls]


@contextmanager
def store_until_done(name: str | None) -> Iterator[Store]:
    """A store in the user's cache, which outlasts the block only if that ends in an error.

    It is temporary if there is no name, the cache cannot be written, or another run is using that name.
    """
    with ExitStack() as cleanup:
        if folder := name and _claim_in_cache(name, cleanup):
            yield Store(folder, remedy="Make room, or set XDG_CACHE_HOME.")
            shutil.rmtree(folder, ignore_errors=True)
        else:
            temporary = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="farreg-"))
            yield Store(Path(temporary), remedy="Make room, or set TMPDIR.")


def _claim_in_cache(name: str, cleanup: ExitStack) -> Path | None:
    runs = user_cache_path("farreg") / "runs"
    try:
        runs.mkdir(0o700, parents=True, exist_ok=True)  # the results are pickles, and hold the user's forecasts
        cleanup.enter_context(FileLock(runs / f"{name}.lock", timeout=0))
        cleanup.callback(_remove, runs / f"{name}.lock")
        for path in runs.iterdir():
            with suppress(FileNotFoundError):  # its run has just ended
                if time.time() - path.stat().st_mtime > _KEPT_SECONDS:
                    _remove(path)
        (runs / name).mkdir(exist_ok=True)
    except (OSError, NotImplementedError):  # the lock is held, or this file system has no locks
        return None
    return runs / name


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
