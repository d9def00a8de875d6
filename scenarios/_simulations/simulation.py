"""Every competitor on the same simulated series, measured against the best possible forecast."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from competitors import History, Task
from competitors._filters.library import LibraryCompetitor
from competitors._history import Method, takes_history
from farreg import FARProcess
from farreg.toolkit import INTERVAL_KINDS, Array, build_space, non_negative, stack_lags, whole_number

from .._protocol import BAND_LEVELS, LEVEL, Plan, Tables, long_table
from .._scoring.portrait import simulated_portrait
from .._scoring.scores import with_mean_terms
from .._scoring.trials import Trials, checked, checked_prediction, interval_scores, mean_by, timed_fit, without_failed
from .._scoring.truth import truth_of
from .breakdown import Breakdown
from .continuation import Continuation, next_curves

_REPLICATES_IN_A_JOB = 4
_CURVES_AFTER_TRAINING = 12
_SHOWN_CURVES = 5
_CURVES_FOR_LOSS, _CURVES_FOR_BIAS = 150, 50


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
    costly_methods : bool
        Whether a run of the default size includes the methods marked `costly`. A full run does, and a quick one not.
    title : str
        Heads its page. The default is the name.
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
    costly_methods: bool = True
    title: str = ""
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
        return range(0, self.replicates or plan.pick(8, 12, 200), _REPLICATES_IN_A_JOB)

    def run(self, job: int, plan: Plan, competitors: Sequence[Method]) -> Tables:
        order, factor = self.order or self.process.order, self._factor()
        truth, trials = truth_of(self.process, order, self.measurement_variance, factor), Trials()
        methods = trials.within_budget(competitors, plan.affords_costly(self.costly_methods))
        errors: dict[str, list[Array]] = {method.name: [] for method in methods}
        shown = []
        # Bands cost more than all the fits, so the smaller runs score them on the first replicates only.
        scores_bands = self.intervals and job < (self.replicates or plan.pick(4, 4, 200))

        def continuation(scored: int, *keys: object) -> Continuation:
            return Continuation(lambda count: self._draw(plan.random(self.name, *keys), factor, count), truth, scored)

        shared = continuation(_CURVES_FOR_BIAS, "shared continuation", job)
        cases, length = range(job, job + _REPLICATES_IN_A_JOB), self.n + _CURVES_AFTER_TRAINING
        series = {case: self._draw(plan.random(self.name, case), factor, length) for case in cases}
        breakdown, portrait = Breakdown(truth, {case: curves[: self.n] for case, curves in series.items()}), {}
        for case, curves in series.items():
            task, history = Task(curves[: self.n], order, not self.choose_order), History(curves, max_order=order)
            own, training = continuation(_CURVES_FOR_LOSS, "continuation", case), history.before(self.n)
            if case == 0:
                portrait = simulated_portrait(task, breakdown.estimates[case], truth)
            ahead = stack_lags(
                curves.reshape(len(curves), -1), np.arange(self.n, len(curves)), range(1, truth.lags + 1)
            )
            ahead = ahead.reshape(len(ahead), truth.lags, *curves.shape[1:])
            signal = truth.best_forecast(ahead)
            for method in methods:
                fitted = None
                with trials.attempt(method.name, case) as add:
                    candidate, row = timed_fit(method, task, training)
                    if takes_history(method):
                        # Replicates are independent only on their own curves, and show a bias only on the same.
                        error, common = (later.errors(candidate, training) for later in (own, shared))
                    else:
                        error = common = checked_prediction(candidate, truth.probes[:, :order]) - truth.targets
                    add("fits", **row)
                    add("losses", loss=np.mean(error**2))
                    if getattr(candidate, "has_decomposition", False):
                        breakdown.add(add, case, float(np.mean(error**2)), **candidate.settings)
                    if case == 0:
                        forecast = (
                            next_curves(candidate, history, self.n)
                            if takes_history(method)
                            else checked_prediction(candidate, ahead[:, :order])
                        )
                        shown.append(_shown(method.name, forecast, curves[self.n :], signal))
                    errors[method.name].append(common)
                    fitted = candidate
                if (
                    scores_bands
                    and plan.scores_bands(method)
                    and hasattr(fitted, "quantiles" if takes_history(method) else "interval")
                ):
                    with trials.attempt(method.name, case, "interval") as add:
                        self._score_intervals(add, fitted, history, signal)
        tables = {**trials.tables(), **portrait, "bias_variance": _bias_and_variance(errors)}
        return {**tables, "forecasts": pd.concat(shown)} if shown else tables

    def summarise(self, tables: Tables) -> Tables:
        tables = with_mean_terms(without_failed(tables))
        if "bias_variance" in tables:
            means = mean_by(tables["bias_variance"], ["method"], ["mspe", "bias"])
            share = (means["bias"] / means["mspe"]).fillna(0).clip(0, 1)
            mspe = means["method"].map(tables["losses"].groupby("method")["loss"].mean())
            tables["bias_variance"] = means.assign(mspe=mspe, bias=share * mspe, variance=(1 - share) * mspe)
        if "intervals" in tables:
            tables["intervals"] = mean_by(tables["intervals"], ["method", "kind"], ["coverage", "width", "score"])
        return tables

    def _factor(self) -> Array | None:
        if self.space is None:
            return None
        points = self.process.kernels.shape[-1]
        return build_space(self.space, points).encode(np.eye(points)[..., None]) * np.sqrt(points)

    def _draw(self, random: np.random.Generator, factor: Array | None, count: int) -> Array:
        curves = self.process.simulate(count, random, df=self.df)
        curves = curves.reshape(*curves.shape[:2], -1)
        curves = curves + np.sqrt(self.measurement_variance) * random.standard_normal(curves.shape)
        return curves if factor is None else factor.T @ curves

    def _score_intervals(self, add: Callable[..., None], fitted: Any, history: History, signal: Array) -> None:
        # The three other filters share the code of Tikhonov-truncation, so they show the main kind alone.
        has_kinds = isinstance(fitted, LibraryCompetitor) and not getattr(fitted, "fixed", None)
        for kind in INTERVAL_KINDS if has_kinds else ("prediction",):
            for ahead in range(0, _CURVES_AFTER_TRAINING, 2):
                row, options = self.n + ahead, {"kind": kind} if has_kinds else {}
                if takes_history(fitted):
                    band = fitted.quantiles(history.before(row, 1), 1, BAND_LEVELS)
                    lower, upper = checked("quantiles", band, (2, 1, *signal.shape[1:]))[:, 0]
                else:
                    lower, upper = fitted.interval(history.curves[:row], LEVEL, **options)
                target = signal[ahead] if kind in ("confidence", "asymptotic") else history.curves[row]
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
