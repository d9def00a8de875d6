"""Where jobs run: joblib on this machine, or a Dask cluster."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import joblib
from threadpoolctl import threadpool_limits

from ._work_store import source_digest

Call: TypeAlias = tuple[Callable[..., Any], tuple[Any, ...]]
# An engine yields (the call's place in the list, its result) as each one ends.
Engine: TypeAlias = Callable[[Sequence[Call]], Iterator[tuple[int, Any]]]


def _execute(place: int, call: Call) -> tuple[int, Any]:
    # One BLAS thread everywhere: workers do not fight for cores, and sums round alike for any number of them.
    threadpool_limits(1)
    return place, call[0](*call[1])


def _exit_with_parent(parent: int) -> None:
    """A killed run would otherwise leave its workers behind."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def local_engine(jobs: int | None) -> Iterator[Engine]:
    def engine(calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
        parallel = joblib.Parallel(jobs or -1, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        return parallel(joblib.delayed(_execute)(place, call) for place, call in enumerate(calls))

    workers = {"inner_max_num_threads": 1, "initializer": _exit_with_parent, "initargs": (os.getpid(),)}
    with threadpool_limits(1), joblib.parallel_config("loky", **workers):
        yield engine


@contextmanager
def dask_engine(address: str) -> Iterator[Engine]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise ValueError('--scheduler needs Dask. From a clone, run: python -m pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`. ({error})"
        ) from None

    def engine(calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
        futures = [
            client.submit(_on_worker, source_digest(), place, _Opaque(call), pure=False)
            for place, call in enumerate(calls)
        ]
        return (future.result() for future in as_completed(futures, loop=client.loop))

    with client, threadpool_limits(1):
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise ValueError(f"The scheduler has no workers. Start some with `dask worker {address}`.") from None
        yield engine


class _Opaque:
    """Keeps Dask from reading a (function, arguments) tuple as a task of its own."""

    def __init__(self, call: Call) -> None:
        self.call = call


def _on_worker(digest: str, place: int, wrapped: _Opaque) -> tuple[int, Any]:
    if digest != source_digest():
        raise ValueError("A Dask worker has another version of farreg. Install the same one on every worker.")
    return _execute(place, wrapped.call)
