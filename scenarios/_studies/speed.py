"""How each method's fit time grows with the number of curves and of points."""

import json
from itertools import chain, product
from pathlib import Path

import pandas as pd

from competitors import Task

from .._protocol import Methods, Plan, Scenario, Tables
from .._scoring.trials import Trials, without_failed
from .._simulations.processes import example1_curves

SIZES = {"n": [(100, 101), (300, 101), (1000, 101), (3000, 101)], "g": [(200, 25), (200, 100), (200, 400)]}
_MOST_COMMITS = 20
_ASV_BENCHMARKS = {"n": "methods.AcrossCurves.time_fit", "g": "methods.AcrossPoints.time_fit"}


def speed_task(n: int, points: int) -> Task:
    return Task(example1_curves(n, points)[..., None], 4, order_is_given=True)


class SpeedStudy(Scenario):
    description = "The time to tune and fit each method on Example 1 at order 4."
    title = "Speed"
    kind = "speed"

    def jobs(self, plan: Plan) -> list[tuple[str, int, int]]:
        return [(axis, *size) for axis, sizes in SIZES.items() for size in sizes[: plan.pick(2, 3, 4)]]

    def run(self, job: tuple[str, int, int], plan: Plan, competitors: Methods) -> Tables:
        axis, n, points = job
        task, trials = speed_task(n, points), Trials()
        for competitor in trials.within_budget(competitors, plan):
            with trials.attempt(competitor.name, n) as add:
                add("scaling", varies=axis, n=n, g=points, seconds=competitor.fit(task).seconds)
        return trials.tables()

    def summarise(self, tables: Tables) -> Tables:
        absences = without_failed(tables).get("absences")
        return tables if absences is None else tables | {"absences": absences}


def asv_scaling(folder: Path) -> pd.DataFrame | None:
    """The same measurements from the asv results in `folder`, for each of the latest commits, oldest first."""
    runs = []
    for path in folder.glob("*/*.json"):
        try:
            stored = json.loads(path.read_text())
            runs.append((stored["date"], path.stat().st_mtime, _asv_rows(stored)))
        except (ValueError, KeyError, TypeError):
            continue  # machine.json, or a run without these benchmarks
    by_commit = {rows[0]["commit"]: rows for *_, rows in sorted(runs, key=lambda run: run[:2]) if rows}
    return pd.DataFrame(chain(*list(by_commit.values())[-_MOST_COMMITS:])) if by_commit else None


def _asv_rows(stored: dict) -> list[dict]:
    rows = []
    for axis, benchmark in _ASV_BENCHMARKS.items():
        result = dict(zip(stored["result_columns"], stored["results"][benchmark], strict=False))
        n, points = SIZES[axis][0]
        for (method, size), seconds in zip(product(*result["params"]), result["result"], strict=True):
            if seconds is not None and seconds > 0:
                sizes = {"n": n, "g": points, axis: int(size)}
                name, commit = method.strip("'"), stored["commit_hash"][:10]
                rows.append({"method": name, "varies": axis, **sizes, "seconds": seconds, "commit": commit})
    return rows
