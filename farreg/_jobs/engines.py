"""Where calls run: in this process, in joblib's worker processes, or on a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

from joblib import cpu_count
from joblib.externals.loky.process_executor import ProcessPoolExecutor, TerminatedWorkerError
from threadpoolctl import threadpool_limits

Call: TypeAlias = tuple[Callable[..., Any], tuple[Any, ...]]
# An engine yields (the call's number, its result or `Died`) as each call ends. It takes a call from the
# iterable only when a worker is about to need it, so the calls' arguments are never all in memory.
Engine: TypeAlias = Callable[[Iterable[Call]], Iterator[tuple[int, Any]]]

# For libraries that a worker loads after `threadpool_limits` has run.
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")}
_CONNECT_SECONDS, _WORKER_SECONDS, _POLL_SECONDS = 15, 60, 5


@dataclass(frozen=True)
class Failed:
    """Stands for the result of a job that has none. It is never stored, so a later run tries the job again."""

    reason: str


@dataclass(frozen=True)
class Died(Failed):
    """The worker ended during the call. Another call's use of memory may be the cause."""

    reason: str = "The worker process died, as it does when it runs out of memory or crashes."


@contextmanager
def open_engine(jobs: int | None, scheduler: str | None = None) -> Iterator[Engine]:
    """`jobs` defaults to one for each core."""
    # One BLAS thread everywhere: workers do not fight for cores, and sums round alike for any number of them.
    with threadpool_limits(1):
        if not scheduler and (jobs or cpu_count()) == 1:
            yield lambda calls: enumerate(map(_execute, calls))
        else:
            with closing(Cluster(scheduler) if scheduler else _Processes(jobs or cpu_count())) as workers:
                yield partial(_feed, workers)


def run_alone(engine: Engine, call: Call) -> Any:
    """With nothing else running, a death can only be this call's."""
    [(_, result)] = engine([call])
    return result


def _execute(call: Call) -> Any:
    threadpool_limits(1)
    return call[0](*call[1])


def _feed(workers: "_Processes | Cluster", calls: Iterable[Call]) -> Iterator[tuple[int, Any]]:
    """An `Engine`. It keeps one call ready, so that a free worker need not wait for its data to be read."""
    waiting, running = enumerate(calls), dict[Future, int]()
    upcoming = next(waiting, None)
    while upcoming or running:
        room = workers.capacity()
        while upcoming and len(running) < room:
            running[workers.submit(upcoming[1])] = upcoming[0]
            upcoming = next(waiting, None)
        for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
            yield running.pop(future), workers.result(future)


class _Processes:
    """A pool for each worker. A shared pool ends all its calls when one worker dies, and cannot say whose it was."""

    def __init__(self, count: int) -> None:
        # loky replaces a worker that has grown, and loses no call by it.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given", UserWarning)
        self._count = count
        self._idle: list[ProcessPoolExecutor] = []
        self._busy: dict[Future, ProcessPoolExecutor] = {}

    def capacity(self) -> int:
        return self._count

    def submit(self, call: Call) -> Future:
        if self._idle:
            pool = self._idle.pop()
        else:
            pool = ProcessPoolExecutor(1, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD)
        try:
            future = pool.submit(_execute, call)
        except TerminatedWorkerError:  # it died while idle
            return self.submit(call)
        self._busy[future] = pool
        return future

    def result(self, future: Future) -> Any:
        pool = self._busy.pop(future)
        if isinstance(future.exception(), TerminatedWorkerError):
            pool.shutdown()
            return Died()
        self._idle.append(pool)
        return future.result()

    def close(self) -> None:
        for pool in (*self._idle, *self._busy.values()):
            pool.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does: a killed run would otherwise leave its workers behind."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ValueError('--scheduler needs Dask. From a clone, run: python -m pip install ".[dask]"') from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(
                f"No Dask scheduler answers at {address}. Start one with `dask scheduler`. ({error})"
            ) from None
        self._address = address

    def capacity(self) -> int:
        """Two calls a thread hide the network's delay."""
        return 2 * sum(self.threads().values())

    def threads(self) -> dict[str, int]:
        """By worker. Asked anew each time, as workers come, go and die."""
        deadline = time.monotonic() + _WORKER_SECONDS
        while not (threads := self._client.nthreads()):
            if time.monotonic() > deadline:
                raise ValueError(f"The scheduler has no workers. Start some with `dask worker {self._address}`.")
            time.sleep(0.1)
        return threads

    def submit(self, call: Call, worker: str | None = None) -> Future:
        place = {"workers": [worker], "allow_other_workers": True} if worker else {}  # it may die meanwhile
        # As an argument of its own, Dask would read the (function, arguments) tuple as a task.
        return self._client.get_executor(pure=False, **place).submit(partial(_execute, call))

    def result(self, future: Future) -> Any:
        from distributed import KilledWorker

        if future.cancelled():
            raise ValueError(f"The Dask scheduler at {self._address} stopped, or cancelled the work.")
        return Died() if isinstance(future.exception(), KilledWorker) else future.result()

    def close(self) -> None:
        self._client.close()
