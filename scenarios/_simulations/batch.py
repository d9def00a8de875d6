"""Every method's fits to one group of replicates, and their errors in parts."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from competitors import History, Task
from competitors._adapter import LagFit, Method, MethodFit
from competitors._estimators import PureTikhonov, PureTruncation, TikhonovTruncation
from farreg import FARProcess
from farreg._method.shared_spectra import FilterChoice, SharedSpectra
from farreg._support.arrays import Array

from .._protocol import BAND_LEVELS, TUNINGS, Methods, Tables, joined, long_table
from .._scoring.overview import explorer, pictured
from .._scoring.terms import CHECKED_TERMS, Terms, errors_of, estimated_terms, out_of_reach, record_terms
from .._scoring.trials import Trials, fit_row, interval_scores
from .._scoring.truth import Truth
from .._scoring.walk import Source, walk
from .groups import NO_MEAN, Group

_CURVES_WITH_BANDS, _SHOWN_CURVES = 12, 5
_FAMILIES = (TikhonovTruncation(), PureTruncation(), PureTikhonov())
_TUNINGS = ("cross-validation", "MSPE", "oracle")


@dataclass(frozen=True)
class Extras:
    """What to measure beyond the errors and their terms."""

    page: bool = False  # what a simulation's own page shows: the paper's terms, the tunings and the pictures
    times: bool = False  # each filter is then fitted by itself, and shares nothing
    bands: Collection[str] = ()  # of these methods
    estimates: bool = False  # of the paper's terms, as a user would get them
    process: FARProcess | None = None  # to hold the fits' kernels against
    measures: Mapping[str, Callable[[Array, FARProcess], float]] = field(default_factory=dict)


@dataclass(frozen=True)
class _Replicate:
    case: int
    task: Task
    history: History  # with some curves after those of the task
    spectra: SharedSpectra


class Breakdown:
    """Of fits to any of several independent training series, each `(n, g, d)` with a true mean of zero.

    From the asymptotic B1 + B2 + V to the measured error, one thing changes at a time:

    - `lags`: the best forecast may use more lags than the fit has.
    - `rest`: the series is finite. This is the error at the same k and α on the *other* series, with the mean known.
    - `choice`: k and α were chosen on the very series that is fitted.
    - `mean`: the mean is estimated.
    """

    def __init__(self, truth: Truth, series: dict[int, Array]) -> None:
        self._truth, self._count = truth, len(next(iter(series.values())))
        self._with_known_mean = {case: truth.spectra_of(curves, center=False) for case, curves in series.items()}

    def parts(self, case: int, loss: float, choice: FilterChoice) -> tuple[dict[str, float], dict[str, float]]:
        """The exact terms, and the remainders."""
        truth = self._truth
        exact = truth.parts(self._count, max(choice.k, 1), choice.alpha, choice.order, choice.filter)
        errors = {other: spectra.error(choice) / truth.channels for other, spectra in self._with_known_mean.items()}
        here = errors.pop(case)
        elsewhere, lags = float(np.mean(list(errors.values()))), truth.missed(choice.order)
        rest = elsewhere - lags - sum(exact.values())
        return exact, {"lags": lags, "rest": rest, "choice": here - elsewhere, "mean": loss - here}


class Batch:
    """`rules` makes a task of a replicate's first `n` curves."""

    def __init__(
        self, group: Group, n: int, rules: Callable[[Array], Task], oracle: bool, trials: Trials, extras: Extras
    ) -> None:
        self._group, self._n, self._trials, self._extras = group, n, trials, extras
        self._replicates = [self._replicate(case, rules(curves[:n]), oracle) for case, curves in group.series.items()]
        self._terms = defaultdict[str, Terms](Terms)

    def _replicate(self, case: int, task: Task, oracle: bool) -> _Replicate:
        def windows(lags: int) -> tuple[Array, Array]:
            probes = self._group.probes(case, max(lags, task.max_order))
            return probes.lags[:, :lags], probes.targets

        task = replace(task, oracle=windows(task.max_order)) if oracle else task
        history = History(self._group.series[case][: self._n + _CURVES_WITH_BANDS], max_order=task.max_order)
        return _Replicate(case, task, history, SharedSpectra(task.curves, not task.mean_is_zero, windows))

    def score(self, methods: Methods) -> Tables:
        """The scores go to the trials. What is returned is for the page."""
        parts, has_tunings = [], any(type(method.given) is TikhonovTruncation for method in methods)
        for replicate in self._replicates:
            parts += [self._score_method(method, replicate) for method in methods]
            if self._extras.page and replicate.case == 0:
                truth = None if self._group.why_no_terms else self._group.truth
                parts.append(pictured(replicate.task.curves) | explorer(replicate.task, replicate.spectra, truth))
            if self._extras.page and has_tunings and not self._group.why_no_terms and replicate.task.oracle is None:
                rows = pd.DataFrame(tuning_rows(replicate.task, replicate.spectra))
                parts.append({f"{TUNINGS}losses": rows.assign(case=replicate.case)})
        record_terms(self._trials, self._terms, self._replicates[0].case, is_linear=self._group.truth is not None)
        return joined(parts)

    def _score_method(self, method: Method, replicate: _Replicate) -> Tables:
        case, extras = replicate.case, self._extras
        shown: Tables | None = None
        with self._trials.attempt(method.name, case) as add:
            shares = replicate.task.oracle is not None or not extras.times
            fit = method.fit(replicate.task, replicate.history.before(self._n), replicate.spectra if shares else None)
            add("fits", **fit_row(fit))
            add("losses", loss=(loss := self._loss(method.name, fit, replicate)))
            if reason := self._group.why_no_terms or method.why_no_terms:
                add("no_terms", reason=reason)
            self._add_asymptotic_terms(add, fit, replicate, loss)
            is_shown = extras.page and case == 0
            shown = {"forecasts": self._shown(fit, replicate).assign(method=method.name)} if is_shown else {}
        if shown is not None and method.name in extras.bands and fit.band_kinds:
            with self._trials.attempt(method.name, case, "interval") as add:
                self._add_intervals(add, fit, replicate)
        if shown is not None and extras.process is not None and isinstance(fit, LagFit):
            with self._trials.attempt(method.name, case, "measures") as add:
                _add_measures(add, fit.kernels(), extras.process, extras.measures)
        return shown or {}

    def _loss(self, name: str, fit: MethodFit, replicate: _Replicate) -> float:
        """On the probes where the fit is a map of lags, which also gives its terms. Else on curves that follow."""
        if isinstance(fit, LagFit):
            probes = self._group.probes(replicate.case, fit.lags)
            errors = errors_of(fit, probes)
            if not self._group.why_no_terms:
                with self._trials.attempt(name, self._replicates[0].case, "terms"):  # it keeps its rank if this fails
                    self._terms[name].add(errors, *out_of_reach(fit, probes))
        else:
            curves, best = self._group.continuation(replicate.case)
            origins = np.arange(len(curves) - len(best), len(curves))
            errors = walk(fit, Source(replace(replicate.history, curves=curves)), origins).means[:, 0] - best
        return float(np.vdot(errors, errors) / errors.size)

    @cached_property
    def _breakdown(self) -> Breakdown:
        assert self._group.truth is not None
        return Breakdown(self._group.truth, {replicate.case: replicate.task.curves for replicate in self._replicates})

    def _add_asymptotic_terms(
        self, add: Callable[..., None], fit: MethodFit, replicate: _Replicate, loss: float
    ) -> None:
        truth, choice = self._group.truth, fit.filter_choice
        if truth is None or self._group.why_no_terms or choice is None or choice.order > truth.lags:
            return
        if self._extras.page:
            exact, remainders = self._breakdown.parts(replicate.case, loss, choice)
            add("decomposition", source="exact", **exact, **remainders)
            if self._extras.estimates:
                add("decomposition", source="posterior", **(estimated := estimated_terms(replicate.spectra, choice)))
                add_calibration(add, exact, estimated)
        elif replicate.case == 0 and fit.shared:
            model = fit.shared.unfitted
            orders = replicate.task.orders if model.order == "cv" else [choice.order]
            totals = [truth.least_total(self._n, model.k, model.alpha, order, choice.filter) for order in orders]
            add("least_exact", exact=min(totals))

    def _shown(self, fit: MethodFit, replicate: _Replicate) -> pd.DataFrame:
        """The first few curves after training, in their first channel."""
        origins = np.arange(self._n, len(replicate.history.curves))[:_SHOWN_CURVES]
        forecast = walk(fit, Source(replicate.history), origins).means[:, 0, :, 0]
        signal = self._group.best(replicate.case)[: len(origins), :, 0]
        observed = replicate.history.curves[origins, :, 0]
        signal = signal * np.nan if self._group.why_no_terms == NO_MEAN else signal
        curve, point = np.indices(forecast.shape)
        return long_table(curve=curve, point=point, forecast=forecast, observed=observed, signal=signal)

    def _add_intervals(self, add: Callable[..., None], fit: MethodFit, replicate: _Replicate) -> None:
        origins = np.arange(self._n, len(replicate.history.curves), 2)
        forecasts = walk(fit, Source(replicate.history), origins, levels=BAND_LEVELS)
        observed, signal = replicate.history.curves[origins], self._group.best(replicate.case)[origins - self._n]
        for kind in fit.band_kinds if self._group.truth else ("prediction",):
            targets = signal if kind in ("confidence", "asymptotic") else observed
            for lower, upper, target in zip(*forecasts.band(kind), targets, strict=True):
                scores = interval_scores(lower, upper, target)
                if kind == "simultaneous":
                    scores["coverage"] = float(scores["coverage"] == 1)
                add("intervals", kind=kind, **scores)


def _add_measures(add: Callable[..., None], kernels: Array | None, process: FARProcess, measures: Mapping) -> None:
    """A lag that the fit or the process lacks has a kernel of zero."""
    if kernels is None:
        return
    padded = np.zeros((max(len(kernels), process.order), *process.kernels.shape[1:]))
    padded[: len(kernels)] = kernels.reshape(-1, *padded.shape[1:])
    errors = np.concatenate([padded[: process.order] - process.kernels, padded[process.order :]])
    add("measures", measure="kernel_error", value=np.linalg.norm(errors) / errors.shape[-1])
    for name, measure in measures.items():
        add("measures", measure=name, value=float(measure(padded.copy(), process)))


def add_calibration(add: Callable[..., None], exact: dict[str, float], estimated: dict[str, float]) -> None:
    total = sum(exact.values())
    values = {"bias": exact["b1"] + exact["b2"], "v": exact["v"], "total": total}
    rounding = 1e-9 * total  # an exact bias of zero is computed as a tiny number
    for term in CHECKED_TERMS:
        lower, upper = estimated[f"{term}_lower"], estimated[f"{term}_upper"]
        is_held = lower - rounding <= values[term] <= upper + rounding
        is_given = not np.isnan(lower)
        held = float(is_held) if is_given else np.nan
        add("calibration", term=term, coverage=held, given=float(is_given), width=upper - lower, exact=values[term])


def tuning_rows(task: Task, spectra: SharedSpectra) -> list[dict[str, Any]]:
    """The true errors of three families of filters under three tunings, so that filter and tuning can be told apart."""
    if not spectra.serves(_FAMILIES[0].unfitted(task)):
        return []
    rows = []
    for tuning, family in product(_TUNINGS, _FAMILIES):
        model = family.unfitted(task)
        if tuning == "MSPE":
            model.k = "mspe" if model.k == "cv" else model.k
            model.alpha = "mspe" if model.alpha == "cv" else model.alpha
        choice = spectra.choose(model, oracle=tuning == "oracle")
        cell = {"method": f"{family.name}, by {tuning}", "family": family.name, "tuning": tuning}
        chosen = {"order": choice.order, "k": choice.k, "alpha": choice.alpha}
        rows.append(cell | chosen | {"loss": spectra.error(choice) / spectra.shape[1]})
    return rows
