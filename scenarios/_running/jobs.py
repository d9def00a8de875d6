"""Runs the scenarios' jobs, stores each as it ends, and carries on when a worker dies."""

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from tqdm import tqdm

from competitors import NotInstalledError
from competitors._contracts import Method
from farreg._jobs.engines import Call, Died, Engine, run_alone
from farreg._support.console import say

from .._protocol import Divisible, Plan, Tables, joined
from .._scoring.trials import LACKED_RESOURCES
from .work_store import WorkStore, fingerprint

_SECONDS_BETWEEN_LINES = 120  # a log gets no bar, and an hour's silence would look like a hang


@dataclass
class Work:
    """One scenario's jobs. `methods` loses any that kills its worker, and `lost` says why no more can be done."""

    scenario: Divisible
    plan: Plan
    methods: list[Method]
    store: WorkStore
    done: dict[Any, Tables] = field(default_factory=dict)
    failures: list[dict[str, Any]] = field(default_factory=list)
    lost: str | None = None

    def __post_init__(self) -> None:
        self.jobs = list(self.scenario.jobs(self.plan))
        self._identity = [fingerprint(each) for each in (self.scenario, *self.methods)]
        self._read_stored()
        self.done = {job: tables for job, tables in self.done.items() if not self._may_now_succeed(tables)}

    def key(self, job: Any) -> str:
        # A job that lacks a method has another key, so that a later run tries that method again.
        return self.store.key(self._identity, job, *(failure["method"] for failure in self.failures))

    def pending(self) -> list[Any]:
        return [] if self.lost else [job for job in self.jobs if job not in self.done]

    def call(self, job: Any, methods: list[Method] | None = None) -> Call:
        return self.scenario.run, (job, self.plan, self.methods if methods is None else methods)

    def keep(self, job: Any, tables: Tables) -> None:
        self.store.write(self.key(job), tables)
        # Read back, so that a resumed run and a straight one see the very same tables.
        self.done[job] = self.store.read(self.key(job)) or {}

    def recover(self, job: Any, engine: Engine) -> None:
        """Try the job with nothing else running. If it dies again, find the methods that kill it, and drop them."""
        if not isinstance(outcome := run_alone(engine, self.call(job)), Died):
            self.keep(job, outcome)
            return
        fatal = [
            method.name for method in self.methods if isinstance(run_alone(engine, self.call(job, [method])), Died)
        ]
        if not fatal or (len(fatal) == len(self.methods) and isinstance(run_alone(engine, self.call(job, [])), Died)):
            self.lost = f"Job {job} could not be finished. {outcome.reason}"
            tqdm.write(f"Skipped {self.scenario.name}. {self.lost}", file=sys.stderr)
            return
        for name in fatal:
            tqdm.write(f"{name} failed in job {job} of {self.scenario.name}. {outcome.reason}", file=sys.stderr)
            self.failures.append(
                {"method": name, "case": self.jobs.index(job), "stage": "forecast", "reason": outcome.reason}
            )
        self.methods = [method for method in self.methods if method.name not in fatal]
        self._read_stored()

    def tables(self) -> Tables:
        """Joined in the order of the jobs."""
        return joined([*(self.done[job] for job in self.jobs), {"failures": pd.DataFrame(self.failures)}])

    def _may_now_succeed(self, tables: Tables) -> bool:
        """What a method lacked on the machine, such as a library or memory, is in no key, and may since have come."""
        lacking = [row["method"] for row in _rows(tables, "absences") if row["status"] == "not installed"]
        if any(_has_package(method) for method in self.methods if method.name in lacking):
            return True
        reasons = (row["reason"] for name in ("failures", "no_terms") for row in _rows(tables, name))
        return any(LACKED_RESOURCES in reason for reason in reasons)

    def _read_stored(self) -> None:
        self.done |= {job: tables for job in self.pending() if (tables := self.store.read(self.key(job))) is not None}


def _rows(tables: Tables, name: str) -> list[Any]:
    return tables.get(name, pd.DataFrame()).to_dict("records")


def _has_package(method: Method) -> bool:
    """True also for a method that cannot tell without being run."""
    try:
        getattr(method, "require_package", lambda: None)()
    except NotInstalledError:
        return False
    return True


def run_jobs(works: list[Work], store: WorkStore, engine: Engine) -> None:
    total, stored = sum(len(work.jobs) for work in works), sum(len(work.done) for work in works)
    if stored:
        say(f"Resuming: {stored} of {total} jobs are already stored.")
    if others := store.keys() - {work.key(job) for work in works for job in work.jobs}:
        say(f"{len(others)} stored jobs are of other scenarios, settings, data or versions, and are not used.")
    with tqdm(total=total, initial=stored, desc="Fitting", unit="job", mininterval=1, disable=None) as bar:
        logged = time.monotonic()

        def show_progress() -> None:
            nonlocal logged
            done = total - sum(len(work.jobs) - len(work.done) for work in works if not work.lost)
            bar.update(done - bar.n)
            if bar.disable and time.monotonic() > logged + _SECONDS_BETWEEN_LINES:
                say(f"Fitted {done} of {total} jobs.")
                logged = time.monotonic()

        while any(work.pending() for work in works):
            for work, job in _run_until_death(works, engine, show_progress):
                work.recover(job, engine)
            show_progress()


def _run_until_death(works: list[Work], engine: Engine, show_progress: Callable[[], None]) -> list[tuple[Work, Any]]:
    """Run the pending jobs, and give each scenario's first that died. Its later jobs wait, as they may die too."""
    started: list[tuple[Work, Any]] = []
    deaths: dict[str, int] = {}

    def calls() -> Iterator[Call]:
        for work in works:
            for job in work.pending():
                if work.scenario.name not in deaths:
                    started.append((work, job))
                    yield work.call(job)

    for place, outcome in engine(calls()):
        work, job = started[place]
        if isinstance(outcome, Died):
            tqdm.write(f"A worker died in job {job} of {work.scenario.name}.", file=sys.stderr)
            deaths[work.scenario.name] = min(place, deaths.get(work.scenario.name, place))
        else:
            work.keep(job, outcome)
            show_progress()
    return [started[place] for place in sorted(deaths.values())]
