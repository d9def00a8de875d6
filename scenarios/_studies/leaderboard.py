"""Tasks of public leaderboards, under their own protocols, beside the figures that they publish."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from competitors import History, Task
from competitors._adapter import Method
from competitors._rival import Rival
from farreg._support.arrays import Array
from farreg._verdicts.losses import pinball

from .._data.archive import credits_of, fetch, files_of, m4_values
from .._protocol import Methods, Plan, Scenario, Tables
from .._scoring.trials import Trials, mean_by, without_failed
from .._scoring.walk import Source, walk

NAIVE = "Seasonal naive"
_LEVELS = tuple(number / 10 for number in range(1, 10))
_WINDOWS_IN_A_JOB = 20
_FEV = "fev-bench (Shchur et al. 2025), github.com/autogluon/fev"
_GIFT = "GIFT-Eval (Aksu et al. 2024), github.com/SalesforceAIResearch/gift-eval"


@dataclass(frozen=True)
class TaskRules:
    """The last `windows` stretches of `horizon` values are forecast, and scaled by the changes over `lag` values."""

    title: str
    data: tuple[str, ...]  # names in the archive
    horizon: int
    windows: int
    lag: int
    points: int  # in a curve
    metric: str  # "sql", the scaled quantile loss, or "mase"
    naive_mase: float  # as published
    chronos: float  # as published, in the metric
    source: str
    refit: int = 10  # windows between fits


TASKS = {
    "task-epf-np": TaskRules("Nord Pool prices", ("epf-np",), 24, 20, 24, 24, "sql", 1.761, 0.658, _FEV),
    "task-epf-be": TaskRules("Belgian prices", ("epf-be",), 24, 20, 24, 24, "sql", 1.027, 0.503, _FEV),
    "task-epf-pjm": TaskRules("PJM prices", ("epf-pjm",), 24, 20, 24, 24, "sql", 0.581, 0.382, _FEV),
    "task-ett-hourly": TaskRules("Transformers", ("ett-h1", "ett-h2"), 168, 20, 24, 24, "sql", 1.323, 0.883, _FEV),
    # Curves end at the cut-off, so a horizon that is no whole number of them needs a fit for each window.
    "task-us-births": TaskRules("US births", ("us-births",), 30, 20, 1, 7, "mase", 1.865, 0.327, _GIFT, refit=1),
    "task-m4-hourly": TaskRules("M4's hourly series", ("m4-hourly",), 48, 1, 24, 24, "mase", 1.193, 0.788, _GIFT),
}


@dataclass(frozen=True, eq=False)
class TaskSeries:
    values: Array
    times: pd.DatetimeIndex | None = None
    covariates: Array | None = None  # (values, m)

    def history(self, end: int, points: int, steps: int) -> History:
        """Whole curves that end at `end`, and then `steps` missing ones that have their dates and covariates."""
        first, dates, exog = end % points, None, None
        curves = np.append(self.values[first:end], np.full(steps * points, np.nan)).reshape(-1, points, 1)
        if self.times is not None:
            dates = pd.date_range(self.times[first], periods=len(curves), freq=(self.times[1] - self.times[0]) * points)
        if self.covariates is not None:
            exog = self.covariates[first : end + steps * points].reshape(len(curves), points, -1)
        return History(curves, dates, exog, 7 if points == 24 else None, joined=True)


@dataclass(frozen=True, eq=False)
class LeaderboardTask(Scenario):
    rules: TaskRules
    series: list[TaskSeries]
    description: str
    title: str
    provenance: dict[str, Any] = field(default_factory=dict)
    kind = "task"

    def jobs(self, plan: Plan) -> range:
        return range(0, len(self.series), max(_WINDOWS_IN_A_JOB // self.rules.windows, 1))

    def run(self, job: int, plan: Plan, competitors: Methods) -> Tables:
        rules, trials = self.rules, Trials()
        able = [method for method in competitors if method.gives_quantiles]
        if plan.size != "full":  # the built-in rivals would take hours over the thousand fits
            able = [method for method in able if not isinstance(method.given, Rival)]
        methods = trials.within_budget(able, plan, is_real=True)
        for case, line in list(enumerate(self.series))[job : job + self.jobs(plan).step]:
            ends = len(line.values) - rules.horizon * np.arange(rules.windows, 0, -1)
            with trials.attempt(NAIVE, case) as add:
                for end in ends.tolist():
                    repeated = np.resize(line.values[end - rules.lag : end], rules.horizon)
                    self._score(add, line, end, np.tile(repeated, (len(_LEVELS), 1)))
            for method in methods:
                with trials.attempt(method.name, case) as add:
                    for block in np.split(ends, range(rules.refit, len(ends), rules.refit)):
                        for end, quantiles in zip(block, self._quantiles(method, line, block), strict=True):
                            self._score(add, line, end, quantiles)
        return trials.tables()

    def summarise(self, tables: Tables) -> Tables:
        rules, tables = self.rules, without_failed(tables)
        scores = mean_by(tables["task_scores"], ["method"], ["mase", "sql"])
        is_naive = scores["method"] == NAIVE  # it is published, and checked, by MASE
        scores = scores.assign(
            metric=np.where(is_naive, "MASE", rules.metric.upper()),
            loss=scores["mase"].where(is_naive, scores[rules.metric]),
        )
        published = [(NAIVE, "MASE", rules.naive_mase), ("Chronos-2", rules.metric.upper(), rules.chronos)]
        table = pd.DataFrame(published, columns=["method", "metric", "loss"]).assign(source=rules.source)
        return tables | {"task_scores": scores, "task_published": table}

    def _quantiles(self, method: Method, line: TaskSeries, ends: Array) -> Array:
        """`(ends, levels, horizon)` from one fit, before the first."""
        points, steps = self.rules.points, math.ceil(self.rules.horizon / self.rules.points)
        history, origins = line.history(int(ends[-1]), points, steps), ends // points
        training = history.before(int(origins[0]))
        fit = method.fit(Task(training.curves, 1), training)
        quantiles = walk(fit, Source(history), origins, steps, _LEVELS).quantiles(steps)
        return quantiles.reshape(len(_LEVELS), len(ends), -1)[..., : self.rules.horizon].swapaxes(0, 1)

    def _score(self, add: Callable[..., None], line: TaskSeries, end: int, quantiles: Array) -> None:
        values, lag = line.values, self.rules.lag
        truth, scale = values[end:][: self.rules.horizon], np.abs(values[lag:end] - values[: end - lag]).mean()
        mae = np.abs(truth - quantiles[_LEVELS.index(0.5)]).mean()
        add("task_scores", sql=pinball(truth, quantiles, _LEVELS).mean() / scale, mase=mae / scale)


def leaderboard_task(name: str) -> LeaderboardTask:
    rules = TASKS[name]
    series = [line for data in rules.data for line in _series_of(data)]
    about = f"{len(series)} series, each with {rules.windows} window(s) of {rules.horizon} values."
    return LeaderboardTask(name, rules, series, about, rules.title, credits_of(*rules.data))


def _series_of(name: str) -> list[TaskSeries]:
    """As the leaderboards take them: untouched by the reader. A market's other columns are forecasts of the day."""
    if name == "m4-hourly":
        return [TaskSeries(values) for values in m4_values().values()]
    table = pd.read_csv(fetch(*files_of(name)), index_col=0, parse_dates=True).astype(float)
    if name.startswith("epf"):
        return [TaskSeries(table["OT"].to_numpy(), table.index, table.drop(columns="OT").to_numpy())]
    return [TaskSeries(column.to_numpy(), table.index) for _, column in table.items()]
