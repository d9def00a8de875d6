"""Fitting one competitor to one case, and scoring it. A failure is recorded and stops nothing."""

import copy
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from competitors import Competitor, History, NotApplicableError, NotInstalledError, Task
from competitors._contracts import Method, takes_history
from farreg import _verdicts as verdicts
from farreg._support.arrays import Array, Mask
from farreg._support.checks import whole_number
from farreg._support.files import spreadsheet_text
from farreg._support.warned import silenced

from .._protocol import LEVEL, MEASURES, Tables

_TABLE_OF_STAGE = {"interval": "intervals", "quantiles": "crps_losses"}
LACKED_RESOURCES = "The next run tries again."
_USUAL_SETTINGS, _OTHER_COLUMNS = ("order", "k", "alpha"), ("scenario", "method", "case", "n", "g", "seconds")
_warmed_up: set[type] = set()


def timed_fit(competitor: Any, task: Task, history: History) -> tuple[Any, dict[str, Any]]:
    """A copy fitted to whichever of the two its contract takes, and its row of the `fits` table."""
    task.curves.flags.writeable = False
    if type(competitor) not in _warmed_up and type(competitor).__module__.startswith("competitors."):
        _warmed_up.add(type(competitor))  # its first fit in a process would be timed with its imports
        with suppress(ValueError, AttributeError):  # a user's settings need not suit this toy
            fitted_copy(competitor, Task(np.random.default_rng(0).normal(size=(40, 3, 1)).cumsum(0), 1))
    fitted = copy.deepcopy(competitor)
    started = time.process_time()
    fitted.fit(history if takes_history(fitted) else task)
    return fitted, fit_row(fitted, task, time.process_time() - started)


def fitted_copy(competitor: Any, task: Task) -> Any:
    task.curves.flags.writeable = False
    (fitted := copy.deepcopy(competitor)).fit(task)
    return fitted


def fit_row(fitted: Any, task: Task, seconds: float = np.nan) -> dict[str, Any]:
    """Each setting has a column. One that would spoil the table's own, or pass for a formula, gets a prefix."""
    row: dict[str, Any] = {"n": len(task.curves), "g": task.curves.shape[1], "seconds": seconds}
    row |= dict.fromkeys(_USUAL_SETTINGS, np.nan)
    for key, value in getattr(fitted, "settings", {}).items():
        name, is_number = str(key), isinstance(value, Real) and not isinstance(value, bool)
        if name in _OTHER_COLUMNS or (name in _USUAL_SETTINGS and not is_number) or name != spreadsheet_text(name):
            name = f"setting_{name}"
        row[name] = float(value) if is_number else str(value)
    return row


def lags_for(fitted: Any, task: Task) -> int:
    """How many lags its `predict` is given."""
    return max(task.max_order, whole_number("lags_needed", getattr(fitted, "lags_needed", 1)))


def checked_prediction(fitted: Competitor, lags: Array) -> Array:
    lags = lags.view()
    lags.flags.writeable = False
    return checked("predict", fitted.predict(lags), lags[:, 0].shape)


def next_curves(fitted: Any, history: History, first: int) -> Array:
    """The one-step forecasts of the curves from row `first` on."""
    count, *shape = history.curves.shape
    if hasattr(fitted, "backtest"):
        return checked("backtest", fitted.backtest(history.before(count), first), (count - first, *shape))
    steps = (fitted.forecast(history.before(row, 1), 1) for row in range(first, count))
    return np.concatenate([checked("forecast", step, (1, *shape)) for step in steps])


def checked(call: str, values: Any, shape: tuple[int, ...]) -> Array:
    values = np.asarray(values, dtype=float)
    if values.shape != shape:
        raise ValueError(f"{call} gave shape {values.shape}, not {shape}.")
    if not np.all(np.abs(values) < 1e100):
        raise ValueError(f"{call} gave NaN or infinite values.")
    return values


def interval_scores(lower: Array, upper: Array, truth: Array, counted: Mask | None = None) -> dict[str, float]:
    """Coverage, width and the interval score of Gneiting and Raftery, as means over the counted points."""
    counted = np.ones(truth.shape, bool) if counted is None else counted
    if not (np.isfinite(lower).all() and np.isfinite(upper).all()):
        raise ValueError("interval gave NaN or infinite values.")
    lower, upper, truth = (np.broadcast_to(part, truth.shape)[counted] for part in (lower, upper, truth))
    return {name: float(each.mean()) for name, each in verdicts.band_scores(truth, lower, upper, LEVEL).items()}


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
            rows = [_mishap(error, stage)]
        for table, row in rows:
            self.note(table, method, case, **row)

    def note(self, table: str, method: str, case: int, /, **row: Any) -> None:
        self._rows.setdefault(table, []).append({"method": method, "case": case, **row})

    def within_budget(self, methods: Sequence[Method], costly: bool = True, pretrained: bool = False) -> list[Method]:
        """The methods to run, if these kinds are afforded. The others are recorded as absent."""
        kept = []
        for method in methods:
            with self.attempt(method.name, 0) as add:
                if getattr(method, "is_pretrained", False) and not pretrained:
                    getattr(method, "require_package", lambda: None)()
                    add("absences", status="left out", reason="It is slow. It runs on real series that you name.")
                elif getattr(method, "costly", False) and not costly:
                    add("absences", status="left out", reason="It is slow here. --full runs it.")
                else:
                    kept.append(method)
        return kept

    def tables(self) -> Tables:
        return {name: pd.DataFrame(rows) for name, rows in self._rows.items()}


def _mishap(error: Exception, stage: str) -> tuple[str, dict[str, Any]]:
    """Its table and row."""
    reason = f"{type(error).__name__}: {error}"
    if isinstance(error, MemoryError | OSError | ImportError):
        reason += f" {LACKED_RESOURCES}"
    if stage == "terms":
        return "no_terms", {"reason": f"They could not be measured. {reason}"}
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


def as_one_case(tables: Tables, case: int, *others: str) -> Tables:
    """The losses, and any `others` of the tables, as means over their origins."""
    means = {}
    for name in {*others, *(f"{measure}losses" for measure in MEASURES)} & tables.keys():
        table = tables[name].assign(case=case)
        keys = [key for key in ("method", "rung", "case", "step") if key in table]
        means[name] = mean_by(table, keys, list(table.columns.drop(keys)))
    return tables | means
