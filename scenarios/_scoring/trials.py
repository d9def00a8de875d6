"""The rows of a job's tables, as each method adds them. A failure is recorded and stops nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from competitors import NotApplicableError, NotInstalledError
from competitors._adapter import Method, MethodFit
from farreg._support.arrays import Array
from farreg._support.files import spreadsheet_text
from farreg._support.warned import silenced
from farreg._verdicts.losses import band_scores

from .._protocol import LEVEL, Methods, Plan, Tables

_TABLE_OF_STAGE = {"interval": "intervals", "quantiles": "crps_losses"}
UNMEASURED = "They could not be measured."
_USUAL_SETTINGS, _OTHER_COLUMNS = ("order", "k", "alpha"), ("scenario", "method", "case", "n", "g", "seconds")


def fit_row(fit: MethodFit) -> dict[str, Any]:
    """A row of `fits`. A setting that would clash with another column, or pass for a formula, gets a prefix."""
    row: dict[str, Any] = {"n": len(fit.task.curves), "g": fit.task.curves.shape[1], "seconds": fit.seconds}
    row |= dict.fromkeys(_USUAL_SETTINGS, np.nan)
    for key, value in fit.settings.items():
        name, is_number = str(key), isinstance(value, Real) and not isinstance(value, bool)
        if name in _OTHER_COLUMNS or (name in _USUAL_SETTINGS and not is_number) or name != spreadsheet_text(name):
            name = f"setting_{name}"
        row[name] = float(value) if is_number else str(value)
    return row


def interval_scores(lower: Array, upper: Array, truth: Array) -> dict[str, float]:
    """Coverage, width and the interval score of Gneiting and Raftery, as means over the points."""
    return {name: float(score.mean()) for name, score in band_scores(truth, lower, upper, LEVEL).items()}


class Trials:
    """Collects the tables of one job."""

    def __init__(self) -> None:
        self._rows: dict[str, list[dict[str, Any]]] = {}

    @contextmanager
    def attempt(self, method: str, case: int, stage: str = "forecast") -> Iterator[Callable[..., None]]:
        """Yield `add(table, **row)`. The rows are kept if the block ends well; if not, the reason is."""
        rows: list[tuple[str, dict[str, Any]]] = []
        try:
            with silenced():
                yield lambda table, **row: rows.append((table, row))
        except Exception as error:
            rows = [_error_row(error, stage)]
        for table, row in rows:
            self.note(table, method, case, **row)

    def note(self, table: str, method: str, case: int, /, **row: Any) -> None:
        self._rows.setdefault(table, []).append({"method": method, "case": case, **row})

    def within_budget(self, methods: Methods, plan: Plan, is_real: bool = False, costly: bool = False) -> list[Method]:
        """The methods that the plan affords. The others are recorded as absent.

        A simulation of the default size has the `costly` ones only if it asks. A real series refits those on lags, for
        the season's folds and the twin.
        """
        kept = []
        for method in methods:
            is_slow = method.is_pretrained or (is_real and method.costly and not method.takes_history)
            with self.attempt(method.name, 0) as add:
                if is_slow and not (is_real and plan.is_named):
                    method.require_package()
                    add("absences", status="left out", reason="It is slow. It runs on real series that you name.")
                elif method.costly and not (is_real or plan.pick(False, costly, True)):
                    add("absences", status="left out", reason="It is slow here. --full runs it.")
                else:
                    kept.append(method)
        return kept

    def tables(self) -> Tables:
        return {name: pd.DataFrame(rows) for name, rows in self._rows.items()}


def _error_row(error: Exception, stage: str) -> tuple[str, dict[str, Any]]:
    """The table that records this error, and its row there."""
    reason = f"{type(error).__name__}: {error}"
    if stage == "terms":
        return "no_terms", {"reason": f"{UNMEASURED} {reason}"}
    if isinstance(error, NotApplicableError | NotInstalledError):
        status = "does not apply" if isinstance(error, NotApplicableError) else "not installed"
        return "absences", {"status": status, "reason": str(error)}
    return "failures", {"stage": stage, "reason": reason}


def without_failed(tables: Tables) -> Tables:
    """A method that failed or was absent on some cases is not scored on the rest, which would flatter it."""
    failures = tables.get("failures", pd.DataFrame(columns=["method", "stage"]))
    absences = tables.get("absences", pd.DataFrame(columns=["method", "case"]))
    kept = {}
    for name, table in tables.items():
        stages = ["forecast", *(stage for stage, scored in _TABLE_OF_STAGE.items() if scored == name)]
        dropped = [*failures.loc[failures["stage"].isin(stages), "method"], *absences["method"]]
        kept[name] = table[~table["method"].isin(dropped)] if "method" in table else table
    kept |= {"failures": failures, "absences": absences.drop(columns="case").drop_duplicates("method")}
    return {name: table for name, table in kept.items() if len(table)}


def mean_by(table: pd.DataFrame, keys: list[str], columns: list[str]) -> pd.DataFrame:
    return table.groupby(keys, sort=False)[columns].mean().reset_index()
