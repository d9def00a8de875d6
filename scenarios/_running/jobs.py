"""The scenarios' jobs: when stored ones are reused, and what is done when a method kills its worker."""

import json
import pickle
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import pandas as pd
from joblib.hashing import NumpyHasher
from tqdm import tqdm

from competitors._adapter import Method
from farreg import FARProcess
from farreg._jobs.engines import Call, Died, Engine, run_alone
from farreg._jobs.probes import differences
from farreg._jobs.runner import Job, Store, run_jobs
from farreg._support.console import say
from reports._folder import package_versions

from .._protocol import Divisible, Plan, Tables, joined
from .._scoring.trials import UNMEASURED

_SECONDS_BETWEEN_LINES = 120  # a log gets no bar, and an hour's silence would look like a hang


@dataclass
class Work:
    """One scenario's jobs. `methods` loses any that kills its worker, and `lost` says why no more can be done."""

    scenario: Divisible
    plan: Plan
    methods: list[Method]
    store: Store
    done: dict[Any, Tables] = field(default_factory=dict)
    failures: list[dict[str, Any]] = field(default_factory=list)
    lost: str | None = None

    def __post_init__(self) -> None:
        self.jobs = list(self.scenario.jobs(self.plan))
        self._identity = [fingerprint(part) for part in (self.scenario, *self.methods)]

    def resume(self) -> list[Any]:
        """Take up the stored jobs, and return those to probe: enough to hold every kind of job and table."""
        stored = self.store.resume((job, self.key(job)) for job in self.jobs)
        self.done = {job: tables for job, tables in stored if _is_reusable(tables)}
        probed, covered = [], set[tuple[Any, str]]()
        for job in sorted(self.done, key=lambda job: -len(self.done[job])):
            kinds = {(job[0] if isinstance(job, tuple) else None, name) for name in self.done[job]}
            if not kinds <= covered:
                probed.append(job)
            covered |= kinds
        return probed

    def probe(self, job: Any) -> Call:
        return self.scenario.probe, (job, self.plan, self.methods)

    def confirm(self, job: Any, probed: Tables | Died) -> None:
        """Unless the probe gives the stored rows, all jobs go at once, so that a stopped run leaves no mixture."""
        if job in self.done and not isinstance(probed, Died):
            cases = {case for table in probed.values() for case in table.get("case", ())}
            stored = {
                name: table[table["case"].isin(cases)] if "case" in table else table
                for name, table in self.done[job].items()
            }
            if not differences(stored, self.store.decode(self.store.encode(probed))):
                return
        self.store.discard(map(self.key, self.jobs))
        self.done = {}

    def key(self, job: Any) -> str:
        # A job that lacks a method has another key, so that a later run tries that method again.
        return self.store.key(self._identity, job, [failure["method"] for failure in self.failures])

    def pending(self) -> list[Any]:
        return [] if self.lost else [job for job in self.jobs if job not in self.done]

    def to_run(self) -> Iterator[Job]:
        """Each job is made when it is needed, with the methods that are left by then."""
        for job in self.jobs:
            if job not in self.done and not self.lost:
                yield Job((self, job), self._call(job, self.methods), self.key(job))

    def drop_fatal_methods(self, job: Any, engine: Engine, reason: str) -> None:
        """The job kills its worker. Run it with each method alone, and go on without those that are to blame."""

        def dies(methods: list[Method]) -> bool:
            return isinstance(run_alone(engine, self._call(job, methods)), Died)

        fatal = [method.name for method in self.methods if dies([method])]
        if not fatal or (len(fatal) == len(self.methods) and dies([])):
            self.lost = f"Job {job} could not be finished. {reason}"
            tqdm.write(f"Skipped {self.scenario.name}. {self.lost}", file=sys.stderr)
            return
        for name in fatal:
            tqdm.write(f"{name} failed in job {job} of {self.scenario.name}. {reason}", file=sys.stderr)
            self.failures.append({"method": name, "case": self.jobs.index(job), "stage": "forecast", "reason": reason})
        self.methods = [method for method in self.methods if method.name not in fatal]
        done = self.done
        resume([self], engine)
        self.done |= done

    def tables(self) -> Tables:
        """Joined in the order of the jobs."""
        return joined([*(self.done[job] for job in self.jobs), {"failures": pd.DataFrame(self.failures)}])

    def _call(self, job: Any, methods: list[Method]) -> Call:
        return self.scenario.run, (job, self.plan, methods)


def _is_reusable(tables: Tables) -> bool:
    """What failed is tried again, since its cause may be gone. A probe cannot confirm the speed study's times."""
    reasons = tables.get("no_terms", pd.DataFrame()).get("reason", ())
    return not (tables.keys() & {"failures", "scaling"} or any(UNMEASURED in reason for reason in reasons))


def resume(works: list[Work], engine: Engine) -> int:
    """Give each work those of its stored jobs that are still right, and count those that are not."""
    probes = [Job((work, job), work.probe(job)) for work in works for job in work.resume()]
    stored = sum(len(work.done) for work in works)
    for ended, result in tqdm(run_jobs(probes, engine), "Checking", len(probes), leave=False, delay=1, disable=None):
        work, job = ended.subject
        work.confirm(job, result)
    return stored - sum(len(work.done) for work in works)


def open_store(folder: Path, plan: Plan) -> Store:
    """Result folders are passed around, so their stored work is JSON, which cannot run code."""

    def encode(tables: Tables) -> bytes:
        return json.dumps({name: table.to_dict("list") for name, table in tables.items()}).encode()

    def decode(stored: bytes) -> Tables:
        return {name: pd.DataFrame(columns) for name, columns in json.loads(stored).items()}

    folder.mkdir(exist_ok=True)
    return Store(folder, ".json", encode, decode, version=repr((package_versions(), plan)))


def finish(works: list[Work], store: Store, engine: Engine) -> None:
    """Run all jobs that are not stored."""
    total, stored = sum(len(work.jobs) for work in works), sum(len(work.done) for work in works)
    if stored:
        say(f"Resuming: {stored} of {total} jobs are already stored.")
    if others := store.keys() - {work.key(job) for work in works for job in work.jobs}:
        say(f"{len(others)} stored jobs are of other scenarios, settings, data or versions, and are not used.")
    logged = time.monotonic()
    with tqdm(total=total, initial=stored, desc="Fitting", unit="job", mininterval=1, disable=None) as bar:
        while any(work.pending() for work in works):  # a job that died is left to do, without its fatal methods
            jobs = (job for work in works for job in work.to_run())
            for ended, result in run_jobs(jobs, engine, store, on_death=_report_death):
                work, job = ended.subject
                if not isinstance(result, Died):
                    work.done[job] = store[ended.key]  # read back, so that a resumed run sees the very same tables
                elif not work.lost and ended.key == work.key(job):  # or it still had a method that is now dropped
                    work.drop_fatal_methods(job, engine, result.reason)
                done = total - sum(len(work.jobs) - len(work.done) for work in works if not work.lost)
                bar.update(done - bar.n)
                if bar.disable and time.monotonic() > logged + _SECONDS_BETWEEN_LINES:
                    say(f"Fitted {done} of {total} jobs.")
                    logged = time.monotonic()


def _report_death(died: Job) -> None:
    work, job = died.subject
    tqdm.write(f"A worker died in job {job} of {work.scenario.name}.", file=sys.stderr)


def gather(engine: Engine, calls: Sequence[Call], label: str) -> list[Any]:
    """The results of calls that are not stored, such as those that draw the pages, in order."""
    results: list[Any] = [None] * len(calls)
    ended = run_jobs((Job(number, call) for number, call in enumerate(calls)), engine)
    for job, result in tqdm(ended, total=len(calls), desc=label, unit="part", mininterval=1, disable=None):
        if isinstance(result, Died):
            raise ValueError(
                f"{label}, part {job.subject + 1} of {len(calls)}: {result.reason} "
                "The fits are stored, and the same command resumes from them."
            )
        results[job.subject] = result
    return results


def fingerprint(thing: Any) -> str:
    """Of an object's settings and data. If they are unknown, its work is never reused."""
    try:
        return str(_StateHasher().hash((type(thing), getattr(thing, "name", ""), vars(thing))))
    except (OSError, TypeError, AttributeError, ValueError, RecursionError, pickle.PicklingError):
        return uuid.uuid4().hex


class _StateHasher(NumpyHasher):
    """Code goes by its name alone, even where pickle could not find it by that. The probes tell what it does."""

    def save(self, obj: Any) -> None:
        if isinstance(obj, ModuleType | type | FunctionType):
            obj = obj.__name__
        elif type(obj) is FARProcess:  # it also holds whatever it has been asked so far
            obj = (obj.kernels, obj.noise_covariance)
        super().save(obj)
