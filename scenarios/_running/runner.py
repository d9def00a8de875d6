"""Runs scenarios, stores each job as it ends, and leaves tables, a manifest and a report."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from datetime import UTC, datetime
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

from tqdm import tqdm

from competitors import default_competitors
from competitors._configured import as_methods
from competitors._history import Method
from farreg.toolkit import (
    Call,
    Died,
    Engine,
    as_seed,
    non_negative,
    one_of,
    open_engine,
    run_alone,
    say,
    source_digest,
    whole_number,
)
from reports._folder import WORK, claim_folder, move_aside_other_report, write_results
from reports._site import render_pages

from .._protocol import Plan, Scenario, Skipped, UnavailableError
from .._registry import ARCHIVED, QUICK, SCENARIOS
from .._studies.speed import asv_scaling
from .._verdicts.analysis import analyse
from .jobs import run_jobs
from .work_store import PACKAGES, WorkStore, fingerprint, machine, package_versions


def run(
    scenarios: Sequence[Scenario | Skipped | str] | None = None,
    competitors: Sequence[Any] | Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] = "results",
    *,
    size: str = "default",
    seed: int = 0,
    rope: float = 0.01,
    jobs: int | None = None,
    scheduler: str | None = None,
    asv_results: str | os.PathLike[str] | None = None,
) -> Path:
    """Compare methods on scenarios, and return the path of the report's first page.

    Work that an earlier call with the same settings, data and code stored in `out` is reused. A report in `out` on
    something else is moved into a folder within it.

    Parameters
    ----------
    scenarios : list of Simulation, RealSeries or built-in names, optional
        The default is all that need no download. "archive" stands for the rest.
    competitors : list or dict, optional
        Estimators such as ``FAR(k=3)`` or a scikit-learn regressor, which are named by their settings; methods that
        follow `Competitor` or `Forecaster`; or the names of built-in ones. A dict names them by its keys. The default
        is every built-in method.
    out : path
    size : {"quick", "default", "full"}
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
    """
    if isinstance(seed, bool) or not isinstance(seed, Integral):
        raise ValueError(f"seed must be a whole number; got {seed!r}.")
    plan = Plan(
        one_of("size", size, ("quick", "default", "full")),
        as_seed(int(seed)),
        bool(scenarios) or competitors is not None,
    )
    rope, jobs = non_negative("rope", rope), None if jobs is None else whole_number("jobs", jobs)
    methods = default_competitors() if competitors is None else as_methods(competitors)
    _check_distinct("competitor", names := [method.name for method in methods])
    wanted = [scenarios] if isinstance(scenarios, str) else scenarios
    wanted = _expanded(wanted or (QUICK if size == "quick" else list(SCENARIOS)))
    built_in = [item for item in wanted if isinstance(item, str)]
    chosen, skipped = _build(wanted)
    folder = claim_folder(out)
    store = WorkStore(folder / WORK, (plan, [fingerprint(method) for method in methods]))
    with open_engine(jobs) as local:
        with open_engine(jobs, scheduler, PACKAGES) if scheduler else nullcontext(local) as engine:
            works = run_jobs(chosen, methods, plan, store, engine)
            skipped += [{"name": work.scenario.name, "reason": work.lost} for work in works if work.lost]
            chosen, results = [w.scenario for w in works if not w.lost], [w.tables() for w in works if not w.lost]
            # baycomp takes no seed of more than 32 bits.
            tables = analyse(chosen, results, names, rope, as_seed(plan.seed, below=2**32), partial(_gather, engine))
        if asv_results is not None and (scaling := asv_scaling(Path(asv_results))) is not None:
            tables["asv_scaling"] = scaling
        manifest = {
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "settings": {"size": size, "rope": rope},
            "seeds": {
                "root": int(seed),
                "rule": "each replicate's stream is seeded by the root, the scenario and its number",
            },
            "packages": package_versions(),
            "source_digest": source_digest(PACKAGES),
            "machine": machine(),
            "methods": [_introduced(method) for method in methods],
            "scenarios": [_described(scenario, built_in) for scenario in chosen],
            "skipped": skipped,
        }
        if aside := move_aside_other_report(folder, manifest):
            say(f"{folder} held a report on something else. It is now in {aside}.")
        write_results(folder, manifest, tables)
        return render_pages(folder, lambda calls: _gather(local, calls, "Report"))


def _check_distinct(what: str, names: list[str]) -> None:
    if not names:
        raise ValueError(f"Give at least one {what}.")
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"Each {what} needs its own name, and {name!r} is there twice.")


def _introduced(method: Method) -> dict[str, Any]:
    description = getattr(method, "description", None) or (type(method).__doc__ or "").split("\n\n")[0]
    return {
        "name": method.name,
        "description": " ".join(str(description).split()),
        "pretrained": getattr(method, "is_pretrained", False),
        "built_in": any((type(method), method.name) == (type(each), each.name) for each in default_competitors()),
    }


def _described(scenario: Scenario, built_in: list[str]) -> dict[str, Any]:
    return {
        "name": scenario.name,
        "title": getattr(scenario, "title", "") or scenario.name,
        "kind": scenario.kind,
        "description": scenario.description,
        "protocol": getattr(scenario, "protocol", ""),
        "built_in": scenario.name in built_in,
        **getattr(scenario, "provenance", {}),
    }


def _expanded(wanted: Sequence[Scenario | Skipped | str]) -> list[Scenario | Skipped | str]:
    others = [name for name in ARCHIVED if name not in wanted]
    return [each for item in wanted for each in (others if item == "archive" else [item])]


def _build(wanted: Sequence[Scenario | Skipped | str]) -> tuple[list[Scenario], list[dict[str, str]]]:
    _check_distinct("scenario", [item if isinstance(item, str) else item.name for item in wanted])
    builders, chosen, skipped = SCENARIOS | ARCHIVED, [], []
    for name in (item for item in wanted if isinstance(item, str) and item not in builders):
        raise ValueError(f"There is no scenario {name!r}. Choose from: {', '.join(builders)}, archive.")
    for item in wanted:
        try:
            built = builders[item](item) if isinstance(item, str) else item
        except UnavailableError as reason:
            built = Skipped(str(item), str(reason))
        if isinstance(built, Skipped):
            say(f"Skipped {built.name}. {built.reason}")
            skipped.append({"name": built.name, "reason": built.reason})
        else:
            chosen.append(built)
    return chosen, skipped


def _gather(engine: Engine, calls: Sequence[Call], label: str) -> list[Any]:
    results = dict(tqdm(engine(calls), total=len(calls), desc=label, unit="part", mininterval=1, disable=None))
    for place, call in enumerate(calls):
        if isinstance(results[place], Died):
            results[place] = run_alone(engine, call)
        if isinstance(results[place], Died):
            raise ValueError(
                f"{label}, part {place + 1} of {len(calls)}: {results[place].reason} "
                "The fits are stored, and the same command resumes from them."
            )
    return [results[place] for place in range(len(calls))]
