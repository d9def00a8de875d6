"""Every competitor on the same simulated series, measured against the best possible forecast."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from competitors import Competitor, Task
from competitors._library import LibraryCompetitor
from farreg import FARProcess
from farreg.toolkit import INTERVAL_KINDS, Array, build_space, non_negative, stack_lags, whole_number

from ._plug_in import PlugIn
from ._protocol import LEVEL, Plan, Tables, long_table
from ._trials import Trials, checked_prediction, interval_scores, mean_by, timed_fit, without_failed
from ._truth import Truth, truth_of

_REPLICATES_IN_A_JOB = 4
_CURVES_AFTER_TRAINING = 12
_SHOWN_CURVES = 5


@dataclass(frozen=True, eq=False)
class Simulation:
    """A scenario with a known process.

    The loss is the expected squared distance from the best linear forecast, per point and channel.

    Parameters
    ----------
    name : str
    process : FARProcess
    n : int
        The number of training curves.
    order : int, optional
        The order that methods are given. The default is the true one.
    choose_order : bool
        Let methods choose any order up to `order`.
    df : float, optional
        Student-t noise with these degrees of freedom.
    measurement_variance : float
        Of white noise added to each value.
    space : as in `FAR`
        Every method fits, and is scored, in this space.
    intervals : bool
        Also score the intervals, which takes longer.
    replicates : int, optional
        Overrides the number that the size of the run sets. It is rounded up to a multiple of 4.
    """

    name: str
    process: FARProcess
    n: int = 100
    _: KW_ONLY
    description: str = ""
    order: int | None = None
    choose_order: bool = False
    df: float | None = None
    measurement_variance: float = 0.0
    space: Any = None
    intervals: bool = False
    replicates: int | None = None
    kind: ClassVar[str] = "simulation"

    def __post_init__(self) -> None:
        if not isinstance(self.process, FARProcess):
            raise ValueError("process must be a FARProcess.")
        whole_number("n", self.n, least=10)
        non_negative("measurement_variance", self.measurement_variance)
        for name in ("order", "replicates"):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name))

    def jobs(self, plan: Plan) -> range:
        return range(0, self.replicates or plan.pick(12, 32, 200), _REPLICATES_IN_A_JOB)

    def run(self, job: int, plan: Plan, competitors: Sequence[Competitor]) -> Tables:
        order, factor = self.order or self.process.order, self._factor()
        truth, trials = truth_of(self.process, order, self.measurement_variance, factor), Trials()
        errors: dict[str, list[Array]] = {competitor.name: [] for competitor in competitors}
        shown = []
        for case in range(job, job + _REPLICATES_IN_A_JOB):
            curves = self._draw(plan.random(self.name, case), factor)
            task = Task(curves[: self.n], order, not self.choose_order)
            plug_in = PlugIn(task.curves)
            ahead = stack_lags(
                curves.reshape(len(curves), -1), np.arange(self.n, len(curves)), range(1, truth.lags + 1)
            )
            ahead = ahead.reshape(len(ahead), truth.lags, *curves.shape[1:])
            signal = truth.best_forecast(ahead)
            for competitor in competitors:
                fitted = None
                with trials.attempt(competitor.name, case) as add:
                    candidate, row = timed_fit(competitor, task)
                    error = checked_prediction(candidate, truth.probes[:, :order]) - truth.targets
                    add("fits", **row)
                    add("losses", loss=np.mean(error**2))
                    if getattr(candidate, "has_decomposition", False):
                        self._decompose(add, candidate.settings, truth, plug_in)
                    if case == 0:
                        forecast = checked_prediction(candidate, ahead[:, :order])
                        shown.append(_shown(competitor.name, forecast, curves[self.n :], signal))
                    errors[competitor.name].append(error)
                    fitted = candidate
                if self.intervals and hasattr(fitted, "interval"):
                    with trials.attempt(competitor.name, case, "interval") as add:
                        self._score_intervals(add, fitted, curves, signal)
        tables = {**trials.tables(), "bias_variance": _bias_and_variance(errors)}
        return {**tables, "forecasts": pd.concat(shown)} if shown else tables

    def summarise(self, tables: Tables) -> Tables:
        tables = without_failed(tables)
        if "bias_variance" in tables:
            means = mean_by(tables["bias_variance"], ["method"], ["mspe", "bias"])
            means["bias"] = means["bias"].clip(0, means["mspe"])
            tables["bias_variance"] = means.assign(variance=means["mspe"] - means["bias"])
        if "decomposition" in tables:
            tables["decomposition"] = mean_by(tables["decomposition"], ["method", "source"], ["b1", "b2", "v"])
        if "intervals" in tables:
            tables["intervals"] = mean_by(tables["intervals"], ["method", "kind"], ["coverage", "width", "score"])
        return tables

    def _factor(self) -> Array | None:
        if self.space is None:
            return None
        points = self.process._points
        return build_space(self.space, points).encode(np.eye(points)[..., None]) * np.sqrt(points)

    def _draw(self, random: np.random.Generator, factor: Array | None) -> Array:
        curves = self.process.simulate(self.n + _CURVES_AFTER_TRAINING, random, df=self.df)
        curves = curves.reshape(*curves.shape[:2], -1)
        curves = curves + np.sqrt(self.measurement_variance) * random.standard_normal(curves.shape)
        return curves if factor is None else factor.T @ curves

    def _decompose(self, add: Callable[..., None], settings: dict[str, Any], truth: Truth, plug_in: PlugIn) -> None:
        if not self.choose_order:  # the exact terms are those of the given order
            add("decomposition", source="exact", **truth.parts(self.n, max(settings["k"], 1), settings["alpha"]))
        add("decomposition", source="plug-in", **plug_in.parts(**settings))

    def _score_intervals(self, add: Callable[..., None], fitted: Any, curves: Array, signal: Array) -> None:
        # The three other filters share the code of Tikhonov-truncation, so they show the main kind alone.
        has_kinds = isinstance(fitted, LibraryCompetitor) and not getattr(fitted, "fixed", None)
        for kind in INTERVAL_KINDS if has_kinds else ("prediction",):
            for ahead in range(0, _CURVES_AFTER_TRAINING, 2):
                options = {"kind": kind} if has_kinds else {}
                lower, upper = fitted.interval(curves[: self.n + ahead], LEVEL, **options)
                target = signal[ahead] if kind in ("confidence", "asymptotic") else curves[self.n + ahead]
                scores = interval_scores(lower, upper, target)
                if kind == "simultaneous":
                    scores["coverage"] = float(scores["coverage"] == 1)
                add("intervals", kind=kind, **scores)


def _shown(method: str, forecast: Array, observed: Array, signal: Array) -> pd.DataFrame:
    first = np.s_[:_SHOWN_CURVES, :, 0]
    curve, point = np.indices(forecast[first].shape)
    table = long_table(
        curve=curve, point=point, forecast=forecast[first], observed=observed[first], signal=signal[first]
    )
    return table.assign(method=method)


def _bias_and_variance(errors: dict[str, list[Array]]) -> pd.DataFrame:
    """The product of two independent fits' errors has the squared bias as its mean."""
    rows = []
    for method, fits in errors.items():
        if (count := len(fits)) > 1:
            mspe = np.mean(np.square(fits))
            bias = (count * np.mean(np.mean(fits, axis=0) ** 2) - mspe) / (count - 1)
            rows.append({"method": method, "mspe": mspe, "bias": bias})
    return pd.DataFrame(rows)
