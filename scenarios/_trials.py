"""Fitting one competitor to one case, and scoring it. A failure is recorded and stops nothing."""

import copy
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from competitors import Competitor, Task
from farreg.toolkit import Array, Mask

from ._protocol import LEVEL, Tables

_warmed_up: set[type] = set()


def timed_fit(competitor: Competitor, task: Task) -> tuple[Any, dict[str, Any]]:
    """A fitted copy, and its row of the `fits` table."""
    task.curves.flags.writeable = False
    if type(competitor) not in _warmed_up and type(competitor).__module__.startswith("competitors."):
        _warmed_up.add(type(competitor))  # its first fit in a process would be timed with its imports
        copy.deepcopy(competitor).fit(Task(np.random.default_rng(0).normal(size=(40, 3, 1)).cumsum(0), 1))
    fitted = copy.deepcopy(competitor)
    started = time.perf_counter()
    fitted.fit(task)
    seconds = time.perf_counter() - started
    settings = getattr(fitted, "settings", {})
    chosen = {key: float(settings.get(key, np.nan)) for key in ("order", "k", "alpha")}
    return fitted, {"n": len(task.curves), "g": task.curves.shape[1], "seconds": seconds, **chosen}


def checked_prediction(fitted: Competitor, lags: Array) -> Array:
    lags = lags.view()
    lags.flags.writeable = False
    predicted = np.asarray(fitted.predict(lags), dtype=float)
    if predicted.shape != lags[:, 0].shape:
        raise ValueError(f"predict gave shape {predicted.shape}, not {lags[:, 0].shape}.")
    if not np.all(np.abs(predicted) < 1e100):
        raise ValueError("predict gave NaN or infinite values.")
    return predicted


def interval_scores(lower: Array, upper: Array, truth: Array, counted: Mask | None = None) -> dict[str, float]:
    """Coverage, width and the interval score of Gneiting and Raftery, as means over the counted points."""
    counted = np.ones(truth.shape, bool) if counted is None else counted
    if not (np.isfinite(lower).all() and np.isfinite(upper).all()):
        raise ValueError("interval gave NaN or infinite values.")
    lower, upper, truth = (np.broadcast_to(part, truth.shape)[counted] for part in (lower, upper, truth))
    missed = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return {
        "coverage": float(np.mean(missed == 0)),
        "width": float(np.mean(upper - lower)),
        "score": float(np.mean(upper - lower + 2 / (1 - LEVEL) * missed)),
    }


class Trials:
    """Collects the tables of one job."""

    def __init__(self) -> None:
        self._rows: dict[str, list[dict[str, Any]]] = {}

    @contextmanager
    def attempt(self, method: str, case: int, stage: str = "forecast") -> Iterator[Callable[..., None]]:
        """Yield `add(table, **row)`. The rows are kept if the block ends well; if not, the reason is."""
        rows: list[tuple[str, dict[str, Any]]] = []
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield lambda table, **row: rows.append((table, row))
        except Exception as error:
            rows = [("failures", {"stage": stage, "reason": f"{type(error).__name__}: {error}"})]
        for table, row in rows:
            self._rows.setdefault(table, []).append({"method": method, "case": case, **row})

    def tables(self) -> Tables:
        return {name: pd.DataFrame(rows) for name, rows in self._rows.items()}


def without_failed(tables: Tables) -> Tables:
    """A method that failed on some cases is not scored on the rest, which would flatter it."""
    failures = tables.get("failures")
    if failures is None:
        return tables
    failed = failures.loc[failures["stage"] == "forecast", "method"]
    kept = {
        name: table[~table["method"].isin(failed)] if "method" in table and name != "failures" else table
        for name, table in tables.items()
    }
    if "intervals" in kept:
        kept["intervals"] = kept["intervals"][~kept["intervals"]["method"].isin(failures["method"])]
    return {name: table for name, table in kept.items() if len(table)}


def mean_by(table: pd.DataFrame, keys: list[str], columns: list[str]) -> pd.DataFrame:
    return table.groupby(keys, sort=False)[columns].mean().reset_index()
