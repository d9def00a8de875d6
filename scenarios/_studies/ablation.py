"""What each part of `AutoFAR` is worth: its pinball loss without that part, over the loss with all of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from competitors import History, Task
from competitors._adapter import Method
from competitors._estimators import Auto
from farreg import AutoFAR
from farreg._forecasting.auto.estimator import ablations
from farreg._verdicts.losses import pinball

from .._data.real_series import RealSeries
from .._protocol import Methods, Plan, Scenario, Tables
from .._scoring.walk import Source, walk

_TESTED_SHARE, _MOST_TESTED, _FITS = 0.3, 400, 2
_LEVELS = tuple(np.arange(1, 10) / 10)
_WHOLE = "nothing"


@dataclass(frozen=True)
class AblationStudy(Scenario):
    series: Sequence[RealSeries]
    description = (
        "AutoFAR with one stage or member left out at a time. The loss is the pinball loss at the "
        "nine deciles, from every origin in the last 30% of a series, over seven steps or over three if it is short."
    )
    title = "What each part of AutoFAR is worth"
    kind = "ablation"

    def jobs(self, plan: Plan) -> range:
        return range(min(len(self.series), plan.pick(2, len(self.series), len(self.series))))

    def run(self, job: int, plan: Plan, competitors: Methods) -> Tables:
        estimators = {_WHOLE: AutoFAR()} | ablations()
        losses = [pinball_loss(estimator, self.series[job]) for estimator in estimators.values()]
        rows = {"series": self.series[job].title or self.series[job].name, "part": list(estimators), "loss": losses}
        return {"ablation_losses": pd.DataFrame(rows)}

    def summarise(self, tables: Tables) -> Tables:
        """`ratio` is a geometric mean over the series, with Student's 95% interval. `worst` is the largest of them."""
        losses = tables["ablation_losses"].pivot(index="series", columns="part", values="loss")
        logs = np.log(losses.drop(columns=_WHOLE).div(losses[_WHOLE], axis=0))
        mean, margin = logs.mean(), stdtrit(len(logs) - 1, 0.975) * logs.sem()
        ratios = {"ratio": mean, "lower": mean - margin, "upper": mean + margin, "worst": logs.max()}
        table = np.exp(pd.DataFrame(ratios)).assign(worst_series=logs.idxmax().where(logs.max() > 0, ""))
        return tables | {"ablation": table.sort_values("ratio", ascending=False).reset_index()}


class _AsGiven(Auto):
    """An `AutoFAR` with its own settings, and with the covariates as curves."""

    def __init__(self, estimator: AutoFAR) -> None:
        self.estimator = estimator

    def build(self, history: History) -> AutoFAR:
        return self.estimator

    def _exog(self, history: History) -> Any:
        return history.exog


def pinball_loss(estimator: AutoFAR, series: RealSeries) -> float:
    read, method = series.read(), Method(_AsGiven(estimator), "AutoFAR")
    history, count = read.history(1), len(read.curves)
    steps = 7 if count > 150 and history.curves.shape[1] > 12 else 3
    origins, losses = np.arange(max(int((1 - _TESTED_SHARE) * count), count - _MOST_TESTED), count - steps + 1), []
    for rows in np.array_split(origins, min(_FITS, len(origins))):
        training, ahead = history.before(int(rows[0])), rows[:, None] + np.arange(steps)
        fit = method.fit(Task(training.curves, 1), training)
        quantiles, seen = walk(fit, Source(history), rows, steps, _LEVELS).quantiles(steps), read.observed[ahead]
        losses.append(pinball(history.curves[ahead][seen], quantiles[:, seen], _LEVELS))
    return float(np.concatenate(losses).mean())
