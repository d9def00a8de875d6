"""A run of the suite: from scenarios and methods to tables, a manifest and a report."""

import os
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from itertools import chain
from numbers import Integral
from pathlib import Path
from typing import Any, cast

import numpy as np
from joblib import cpu_count

from competitors import default_competitors
from competitors._adapter import Method
from competitors._registry import as_methods
from farreg._jobs.engines import Died, Engine, open_engine
from farreg._jobs.probes import check_workers
from farreg._jobs.runner import Store
from farreg._support.checks import as_seed, non_negative, one_of, whole_number
from farreg._support.console import say
from farreg._support.text import counted
from reports._folder import PAPER_METHOD, WORK, claim_folder, store_results
from reports._site import render_pages

from .._protocol import Methods, Plan, Scenario, Skipped, Tables, UnavailableError
from .._registry import ARCHIVED, BY_NAME, COARSE, QUICK, SCENARIOS
from .._simulations.groups import SIZE
from .._studies.speed import asv_scaling
from .._sweeps import Cell, Sweep, failed, sweep_tables
from .analysis import analyse
from .jobs import Work, finish, gather, open_store, resume

_PILOT_CELLS, _SECONDS_OF_IMPORTS = 3, 10


def run(
    scenarios: Sequence[Scenario | Sweep | Skipped | str] | None = None,
    competitors: Sequence[Any] | Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] = "results",
    *,
    focus: str | None = None,
    size: str = "default",
    seed: int = 0,
    rope: float = 0.01,
    jobs: int | None = None,
    scheduler: str | None = None,
    asv_results: str | os.PathLike[str] | None = None,
) -> Path:
    """Compare methods on scenarios, and return the path of the report's first page.

    Work that an earlier call stored in `out` is reused if its settings and data are the same, and a small part of each
    scenario or cell, computed again, gives the same figures. What failed is tried again. Dask workers are tested alike.

    A run replaces a report on the same file, or on scenarios that it runs again, whole or not at all. Any other report
    in `out`, and any file of yours that is in its way, is moved into a folder ``earlier-…`` within it. A folder that
    holds no report and has files in the way is refused.

    Parameters
    ----------
    scenarios : list of Simulation, RealSeries, Sweep or built-in names, optional
        The default is all that need no download, but for "ablation" and "inference".
        "archive" stands for those that need one.
    competitors : list or dict, optional
        Estimators such as ``FAR(k=3)`` or a scikit-learn regressor, which are named by their settings; methods that
        follow `Competitor` or `Forecaster`; or the names of built-in ones. A dict names them by its keys. The default
        is every built-in method, as in `default_competitors`. An order that an estimator chooses keeps to the
        scenario's limit, and a given one stands: ``FAR()`` has one lag. A regressor maps the stacked, centred lags to
        the next curve, at a cross-validated order.
    out : path
        The report's folder.
    focus : str, optional
        The name of the method that the report is about. The default is the first of your own. If all are built in,
        it is Tikhonov-truncation, or without that the first.
    size : {"quick", "default", "full"}
        A full run has 200 replicates of each simulation, and includes the slow methods.
    seed : int
        Any whole number.
    rope : float
        The region of practical equivalence, as a share of the loss.
    jobs : int, optional
        Worker processes. The default is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler to run on instead.
    asv_results : path, optional
        A folder of asv results for the speed page.

    Examples
    --------
    >>> import pandas as pd
    >>> from scenarios import run
    >>> page = run(["elnino"], ["Tikhonov-truncation", "Last curve"], out="results", jobs=1)
    >>> pd.read_csv(page.parent / "tables/ranking.csv")["method"].tolist()
    ['Tikhonov-truncation', 'Last curve']
    """
    if isinstance(seed, bool) or not isinstance(seed, Integral):
        raise ValueError(f"seed must be a whole number; got {seed!r}.")
    is_named = bool(scenarios) or competitors is not None
    plan = Plan(one_of("size", size, ("quick", "default", "full")), as_seed(int(seed)), is_named)
    rope, jobs = non_negative("rope", rope), None if jobs is None else whole_number("jobs", jobs)
    methods = as_methods(default_competitors() if competitors is None else competitors)
    _check_distinct("competitor", names := [method.name for method in methods])
    chosen, built_in, skipped = _build(scenarios, size)
    given = [] if competitors is None else methods
    entered = {s.name: s._methods_with(given) if isinstance(s, Sweep) else methods for s in chosen}
    focus = _focus(focus, entered, built_in, methods)
    folder = claim_folder(out)
    store = open_store(folder / WORK, plan)
    with open_engine(jobs) as local:
        with open_engine(jobs, scheduler) if scheduler else nullcontext(local) as engine:
            workers = None if scheduler else jobs or cpu_count()
            for sweep in (scenario for scenario in chosen if isinstance(scenario, Sweep)):
                pilot_engine = None if sweep.name in built_in else engine  # the docs give the built-in ones' times
                _announce(sweep, plan, entered[sweep.name], pilot_engine, workers)
            works = {scenario.name: _works(scenario, entered[scenario.name], plan, store) for scenario in chosen}
            every_work = list(chain.from_iterable(works.values()))
            if stale := resume(every_work, local):
                say(f"Running {counted(stale, 'stored job')} again: the code or its inputs changed, or it has no seed.")
            if scheduler:
                probes = ([work.probe(job) for work in own for job in work.pending()[:1]] for own in works.values())
                check_workers(scheduler, local, probes)
            finish(every_work, store, engine)
            skipped |= {w.scenario.name: w.lost for w in every_work if w.lost and not isinstance(w.scenario, Cell)}
            chosen = [scenario for scenario in chosen if scenario.name not in skipped]
            results = [_results(scenario, works[scenario.name], rope) for scenario in chosen]
            # baycomp takes no seed of more than 32 bits.
            tables = analyse(chosen, results, names, rope, as_seed(plan.seed, below=2**32), partial(gather, engine))
        if asv_results is not None and (scaling := asv_scaling(Path(asv_results))) is not None:
            tables["asv_scaling"] = scaling
        manifest = {
            "focus": focus,
            "settings": {"size": size, "rope": rope},
            "seeds": {
                "root": int(seed),
                "rule": "each replicate's stream is seeded by the root, the scenario and its number",
            },
            "methods": [_introduced(method) for method in methods],
            "scenarios": [_described(scenario, built_in, entered[scenario.name]) for scenario in chosen],
            "skipped": [{"name": name, "reason": reason} for name, reason in skipped.items()],
        }
        draw = partial(render_pages, run_all=partial(gather, local, label="Report"))
        return store_results(folder, manifest, tables, draw)


def _focus(given: Any, entered: dict[str, list[Method]], built_in: list[str], methods: list[Method]) -> str:
    """A built-in study's variants of the built-in methods are not the user's own."""
    names = tuple(dict.fromkeys(method.name for method in [*chain(*entered.values())] or methods))
    if given is not None:
        return one_of("focus", given, names)
    brought = chain(methods, *(own for name, own in entered.items() if name not in built_in))
    users = (method.name for method in brought if not _introduced(method)["built_in"])
    return next(users, PAPER_METHOD if PAPER_METHOD in names else names[0])


def _works(scenario: Scenario | Sweep, methods: list[Method], plan: Plan, store: Store) -> list[Work]:
    """A sweep's cells are work of their own."""
    parts = map(scenario._cell_at, range(len(scenario))) if isinstance(scenario, Sweep) else [scenario]
    return [Work(part, plan, methods, store) for part in parts]


def _results(scenario: Scenario | Sweep, works: list[Work], rope: float) -> Tables:
    if not isinstance(scenario, Sweep):
        return works[0].tables()
    cells, by_cell = [cast(Cell, work.scenario) for work in works], []
    for cell, work in zip(cells, works, strict=True):
        reason = cell.fault or work.lost
        by_cell.append(failed(reason) if reason else work.tables())
    is_oracle = [cell.simulation is not None and cell.simulation.oracle for cell in cells]
    tables = sweep_tables(scenario._labels, by_cell, is_oracle, rope)
    if "failures" in tables:
        lost = tables["failures"].drop_duplicates("cell")
        first = f"{cells[lost['cell'].iloc[0]].name}: {lost['reason'].iloc[0]}"
        say(f"{len(lost)} of {len(cells)} cells had a failure, and the rest are kept. {first}")
    return tables


def _check_distinct(what: str, names: list[str]) -> None:
    if not names:
        raise ValueError(f"Give at least one {what}.")
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"Each {what} needs its own name, and {name!r} is there twice.")


def _introduced(method: Method) -> dict[str, Any]:
    return {
        "name": method.name,
        "description": method.description,
        "pretrained": method.is_pretrained,
        "built_in": any((type(method.given), method.name) == (type(ours), ours.name) for ours in default_competitors()),
    }


def _described(scenario: Scenario | Sweep, built_in: list[str], methods: list[Method]) -> dict[str, Any]:
    described = {
        "name": scenario.name,
        "title": scenario.title or scenario.name,
        "kind": scenario.kind,
        "description": scenario.description,
        "protocol": scenario.protocol,
        "built_in": scenario.name in built_in,
        "transform": getattr(scenario, "transform", None),
        **scenario.provenance,
    }
    if isinstance(scenario, Sweep):
        described |= {"factors": scenario._labels, "methods": [method.name for method in methods]}
    return described


def _build(scenarios: Any, size: str) -> tuple[list[Scenario | Sweep], list[str], dict[str, str]]:
    """Those to run, the names of the built-in ones, and why any is skipped."""
    given = list(scenarios) if isinstance(scenarios, Iterable) and not isinstance(scenarios, str) else [scenarios]
    if scenarios is None or not given:
        given = list(QUICK if size == "quick" else SCENARIOS)
    archived = [name for name in ARCHIVED if name not in given]
    wanted = list(chain.from_iterable(archived if item == "archive" else [item] for item in given))
    _check_distinct("scenario", [item if isinstance(item, str) else item.name for item in wanted])
    built_in = [item for item in wanted if isinstance(item, str)]
    is_coarse = size == "quick" or (size == "default" and not scenarios)
    builders, chosen, skipped = SCENARIOS | BY_NAME | ARCHIVED | (COARSE if is_coarse else {}), [], {}
    if unknown := [name for name in built_in if name not in builders]:
        raise ValueError(f"There is no scenario {unknown[0]!r}. Choose from: {', '.join(builders)}, archive.")
    for item in wanted:
        try:
            built = builders[item](item) if isinstance(item, str) else item
        except UnavailableError as reason:
            built = Skipped(str(item), str(reason))
        if isinstance(built, Skipped):
            say(f"Skipped {built.name}. {built.reason}")
            skipped[built.name] = built.reason
        else:
            chosen.append(built)
    return chosen, built_in, skipped


def _announce(sweep: Sweep, plan: Plan, methods: list[Method], engine: Engine | None, workers: int | None) -> None:
    """Say a sweep's size at once. With an `engine`, time a few replicates of its first, middle and last cell."""
    numbers = np.unique(np.linspace(0, len(sweep) - 1, _PILOT_CELLS).round().astype(int))
    cells = [cell for cell in map(sweep._cell_at, numbers.tolist()) if cell.simulation is not None]
    replicates = round(np.mean([cell.replicates(plan) for cell in cells])) if cells else 0
    fits = f", or {len(sweep) * replicates * len(methods):,} fits" if methods else ""
    say(f"{sweep.name} has {counted(len(sweep), 'cell')} of about {replicates:,} replicates{fits}.")
    if engine is None:
        return
    timed = [result for _, result in engine((_pilot, (cell, plan, methods)) for cell in cells)]
    if seconds := [result for result in timed if not isinstance(result, Died)]:
        total = len(sweep) * float(np.mean(seconds))
        where = f"on {counted(workers, 'worker')}" if workers else "of CPU time"
        say(f"It should take about {_duration(total / (workers or 1))} {where}. If stopped, it resumes.")


def _pilot(cell: Cell, plan: Plan, methods: Methods) -> float:
    """The CPU seconds of the whole cell, from one group. A first turn may spend its time on imports."""
    for _ in range(2):
        started = time.process_time()
        cell.probe(0, plan, methods)
        if (seconds := time.process_time() - started) > _SECONDS_OF_IMPORTS:
            break
    return seconds * cell.replicates(plan) / SIZE


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"
