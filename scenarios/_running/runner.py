"""Runs scenarios, stores each job as it ends, and leaves tables, a manifest and a report."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

from joblib import cpu_count

from competitors import default_competitors
from competitors._adapter import Method
from competitors._registry import as_methods
from farreg._jobs.engines import Engine, open_engine
from farreg._jobs.runner import Store
from farreg._support.checks import as_seed, non_negative, one_of, whole_number
from farreg._support.console import say
from reports.toolkit import WORK, claim_folder, render_pages

from .._protocol import Plan, Scenario, Skipped, Tables, UnavailableError
from .._registry import ARCHIVED, BY_NAME, COARSE, QUICK, SCENARIOS
from .._studies.speed import asv_scaling
from .._sweeps import Sweep
from .analysis import analyse
from .jobs import PACKAGES, Work, finish, gather, open_store
from .manifest import store_results
from .sweeps import announce, gathered


def run(
    scenarios: Sequence[Scenario | Sweep | Skipped | str] | None = None,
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

    Work that an earlier call with the same settings, data and code stored in `out` is reused. For your own method,
    the code is its attributes, the functions among them, the globals that they read, and the file that defines it.

    A run replaces a report on the same file, or on scenarios that it runs again. Any other report in `out` is first
    moved into a folder ``earlier-…`` within it. A folder with other people's files in the way is refused.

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
    plan = Plan(
        one_of("size", size, ("quick", "default", "full")),
        as_seed(int(seed)),
        bool(scenarios) or competitors is not None,
        has_own_methods=competitors is not None,
    )
    rope, jobs = non_negative("rope", rope), None if jobs is None else whole_number("jobs", jobs)
    methods = as_methods(default_competitors() if competitors is None else competitors)
    _check_distinct("competitor", names := [method.name for method in methods])
    wanted = (
        scenarios
        if scenarios is None or (isinstance(scenarios, Iterable) and not isinstance(scenarios, str))
        else [scenarios]
    )
    wanted = _expanded(wanted or (QUICK if size == "quick" else list(SCENARIOS)))
    built_in = [item for item in wanted if isinstance(item, str)]
    chosen, skipped = _build(wanted, is_coarse=size == "quick" or (size == "default" and not scenarios))
    folder = claim_folder(out)
    store = open_store(folder / WORK, plan)
    with open_engine(jobs) as local:
        with open_engine(jobs, scheduler, PACKAGES) if scheduler else nullcontext(local) as engine:
            for sweep in (each for each in chosen if isinstance(each, Sweep)):
                pilots = None if sweep.name in built_in else engine  # the docs give the built-in ones' times
                announce(
                    sweep, plan, sweep._methods_in(plan, methods), pilots, None if scheduler else jobs or cpu_count()
                )
            found = _results(chosen, methods, plan, store, engine, rope)
            skipped += [{"name": name, "reason": reason} for name, reason in found.items() if isinstance(reason, str)]
            results = [tables for tables in found.values() if not isinstance(tables, str)]
            chosen = [each for each in chosen if not isinstance(found[each.name], str)]
            # baycomp takes no seed of more than 32 bits.
            tables = analyse(chosen, results, names, rope, as_seed(plan.seed, below=2**32), partial(gather, engine))
        if asv_results is not None and (scaling := asv_scaling(Path(asv_results))) is not None:
            tables["asv_scaling"] = scaling
        manifest = {
            "settings": {"size": size, "rope": rope},
            "seeds": {
                "root": int(seed),
                "rule": "each replicate's stream is seeded by the root, the scenario and its number",
            },
            "methods": [_introduced(method) for method in methods],
            "scenarios": [_described(scenario, built_in, plan, methods) for scenario in chosen],
            "skipped": skipped,
        }
        store_results(folder, manifest, tables)
        return render_pages(folder, lambda calls: gather(local, calls, "Report"))


def _results(
    chosen: list[Scenario | Sweep], methods: list[Method], plan: Plan, store: Store, engine: Engine, rope: float
) -> dict[str, Tables | str]:
    """Each scenario's tables, or why it has none. A sweep's cells are work of their own."""
    cells = {each.name: list(map(each._cell_at, range(len(each)))) for each in chosen if isinstance(each, Sweep)}
    works = {
        each.name: [Work(cell, plan, each._methods_in(plan, methods), store) for cell in cells[each.name]]
        if isinstance(each, Sweep)
        else [Work(each, plan, methods, store)]
        for each in chosen
    }
    finish([work for own in works.values() for work in own], store, engine)
    return {
        each.name: gathered(each, cells[each.name], works[each.name], rope)
        if isinstance(each, Sweep)
        else works[each.name][0].lost or works[each.name][0].tables()
        for each in chosen
    }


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
        "built_in": any((type(method.given), method.name) == (type(each), each.name) for each in default_competitors()),
    }


def _described(scenario: Scenario | Sweep, built_in: list[str], plan: Plan, methods: list[Method]) -> dict[str, Any]:
    return {
        "name": scenario.name,
        "title": scenario.title or scenario.name,
        "kind": scenario.kind,
        "description": scenario.description,
        "protocol": scenario.protocol,
        "built_in": scenario.name in built_in,
        **scenario.provenance,
    } | (
        {"factors": scenario._labels, "methods": [method.name for method in scenario._methods_in(plan, methods)]}
        if isinstance(scenario, Sweep)
        else {}
    )


def _expanded(wanted: Sequence[Scenario | Sweep | Skipped | str]) -> list[Scenario | Sweep | Skipped | str]:
    others = [name for name in ARCHIVED if name not in wanted]
    return [each for item in wanted for each in (others if item == "archive" else [item])]


def _build(
    wanted: Sequence[Scenario | Sweep | Skipped | str], is_coarse: bool
) -> tuple[list[Scenario | Sweep], list[dict[str, str]]]:
    _check_distinct("scenario", [item if isinstance(item, str) else item.name for item in wanted])
    builders, chosen, skipped = SCENARIOS | BY_NAME | ARCHIVED | (COARSE if is_coarse else {}), [], []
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
