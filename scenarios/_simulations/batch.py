"""Every method's fits to one group of replicates, and their errors in parts."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from competitors import History, NotApplicableError, Task
from competitors._contracts import Method, takes_history
from competitors._estimators import (
    LibraryCompetitor,
    PureTikhonov,
    PureTruncation,
    SharedFit,
    TikhonovTruncation,
    filter_choice,
    shared_fit,
)
from farreg._method.estimator import INTERVAL_KINDS
from farreg._method.shared_spectra import FilterChoice, SharedSpectra
from farreg._support.arrays import Array

from .._protocol import BAND_LEVELS, LEVEL, TUNINGS, Tables, joined, long_table
from .._scoring.overview import simulated_portrait
from .._scoring.terms import CHECKED_TERMS, TAKES_HISTORY, TermsByMethod, errors_of, estimated_terms
from .._scoring.trials import (
    Trials,
    checked,
    checked_prediction,
    fit_row,
    interval_scores,
    lags_for,
    next_curves,
    timed_fit,
)
from .._scoring.truth import Truth
from .groups import Group, windows_of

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
        own = errors.pop(case)
        elsewhere, lags = float(np.mean(list(errors.values()))), truth.missed(choice.order)
        rest = elsewhere - lags - sum(exact.values())
        return exact, {"lags": lags, "rest": rest, "choice": own - elsewhere, "mean": loss - own}


class Batch:
    """`rules` makes a task of a replicate's first `n` curves."""

    def __init__(
        self, group: Group, n: int, rules: Callable[[Array], Task], oracle: bool, trials: Trials, extras: Extras
    ) -> None:
        self._group, self._n, self._trials, self._extras = group, n, trials, extras
        self._replicates = [self._replicate(case, rules(curves[:n]), oracle) for case, curves in group.series.items()]
        self._terms = TermsByMethod(trials, self._replicates[0].case)

    def _replicate(self, case: int, task: Task, oracle: bool) -> _Replicate:
        def windows(lags: int) -> tuple[Array, Array]:
            probes = self._group.probes(case, max(lags, task.max_order))
            return probes.lags[:, :lags], probes.targets

        task = replace(task, oracle=windows(task.max_order)) if oracle else task
        history = History(self._group.series[case][: self._n + _CURVES_WITH_BANDS], max_order=task.max_order)
        return _Replicate(case, task, history, SharedSpectra(task.curves, not task.mean_is_zero, windows))

    def score(self, methods: Sequence[Method]) -> Tables:
        """The scores go to the trials. What is returned is for the page."""
        parts, has_tunings = [], any(type(method) is TikhonovTruncation for method in methods)
        for replicate in self._replicates:
            parts += [self._score_method(method, replicate) for method in methods]
            if self._extras.page and replicate.case == 0:
                parts.append(simulated_portrait(replicate.task, replicate.spectra, self._group.truth))
            if self._extras.page and has_tunings and not self._group.why_no_terms and replicate.task.oracle is None:
                rows = pd.DataFrame(tuning_rows(replicate.task, replicate.spectra))
                parts.append({f"{TUNINGS}losses": rows.assign(case=replicate.case)})
        self._terms.record(is_linear=self._group.truth is not None)
        return joined(parts)

    def _score_method(self, method: Method, replicate: _Replicate) -> Tables:
        case, extras = replicate.case, self._extras
        shown: Tables | None = None
        with self._trials.attempt(method.name, case) as add:
            fitted, row = self._fit(method, replicate)
            add("fits", **row)
            add("losses", loss=(loss := self._measure(method.name, fitted, replicate)))
            if reason := self._group.why_no_terms or TAKES_HISTORY * takes_history(method):
                add("no_terms", reason=reason)
            self._add_asymptotic_terms(add, method, fitted, replicate, loss)
            is_shown = extras.page and case == 0
            shown = {"forecasts": self._shown(fitted, replicate).assign(method=method.name)} if is_shown else {}
        gives_bands = "quantiles" if takes_history(method) else "interval"
        if shown is not None and method.name in extras.bands and hasattr(fitted, gives_bands):
            with self._trials.attempt(method.name, case, "interval") as add:
                self._add_intervals(add, fitted, replicate)
        return shown or {}

    def _fit(self, method: Method, replicate: _Replicate) -> tuple[Any, dict[str, Any]]:
        task = replicate.task
        if (task.oracle is not None or not self._extras.times) and (
            shared := shared_fit(method, task, replicate.spectra)
        ):
            return shared, fit_row(shared, task)
        if task.oracle is not None and not getattr(method, "takes_oracle", False):
            raise NotApplicableError("It has no oracle tuning, and is not ranked with methods that have.")
        return timed_fit(method, task, replicate.history.before(self._n))

    def _measure(self, name: str, fitted: Any, replicate: _Replicate) -> float:
        if takes_history(fitted):
            errors = self._group.history_errors(replicate.case, fitted, replicate.history.before(self._n))
        else:
            probes = self._group.probes(replicate.case, lags := lags_for(fitted, replicate.task))
            errors = errors_of(fitted, probes, lags)
            if not self._group.why_no_terms:
                self._terms.add(name, fitted, probes, lags, errors)
        return float(np.vdot(errors, errors) / errors.size)

    @cached_property
    def _breakdown(self) -> Breakdown:
        assert self._group.truth is not None
        return Breakdown(self._group.truth, {each.case: each.task.curves for each in self._replicates})

    def _add_asymptotic_terms(
        self, add: Callable[..., None], method: Any, fitted: Any, replicate: _Replicate, loss: float
    ) -> None:
        truth, choice = self._group.truth, filter_choice(fitted, replicate.task)
        if truth is None or choice is None or choice.order > truth.lags:
            return
        if self._extras.page:
            exact, remainders = self._breakdown.parts(replicate.case, loss, choice)
            add("decomposition", source="exact", **exact, **remainders)
            if self._extras.estimates:
                add("decomposition", source="posterior", **(estimated := estimated_terms(replicate.spectra, choice)))
                add_calibration(add, exact, estimated)
        elif replicate.case == 0 and isinstance(fitted, SharedFit):
            model = method.unfitted(replicate.task)
            orders = replicate.task.orders if model.order == "cv" else [choice.order]
            add(
                "least_exact",
                exact=min(truth.least_total(self._n, model.k, model.alpha, each, choice.filter) for each in orders),
            )

    def _shown(self, fitted: Any, replicate: _Replicate) -> pd.DataFrame:
        history, first = replicate.history, np.s_[:_SHOWN_CURVES, :, 0]
        if takes_history(fitted):
            forecast = next_curves(fitted, history, self._n)
        else:
            forecast = checked_prediction(fitted, windows_of(history.curves, self._n, lags_for(fitted, replicate.task)))
        curve, point = np.indices(forecast[first].shape)
        signal = np.nan if self._group.why_no_terms else self._group.best(replicate.case)[first]
        observed = history.curves[self._n :][first]
        return long_table(curve=curve, point=point, forecast=forecast[first], observed=observed, signal=signal)

    def _add_intervals(self, add: Callable[..., None], fitted: Any, replicate: _Replicate) -> None:
        # The other built-in filters share the code of Tikhonov-truncation, so they show the main kind alone.
        has_kinds = isinstance(fitted, LibraryCompetitor) and not getattr(fitted, "fixed", None)
        has_kinds &= self._group.truth is not None
        history, signal = replicate.history, self._group.best(replicate.case)
        for kind in INTERVAL_KINDS if has_kinds else ("prediction",):
            for row in range(self._n, len(history.curves), 2):
                if takes_history(fitted):
                    band = fitted.quantiles(history.before(row, 1), 1, BAND_LEVELS)
                    lower, upper = checked("quantiles", band, (2, 1, *signal.shape[1:]))[:, 0]
                else:
                    lower, upper = fitted.interval(history.curves[:row], LEVEL, **{"kind": kind} if has_kinds else {})
                target = signal[row - self._n] if kind in ("confidence", "asymptotic") else history.curves[row]
                scores = interval_scores(lower, upper, target)
                if kind == "simultaneous":
                    scores["coverage"] = float(scores["coverage"] == 1)
                add("intervals", kind=kind, **scores)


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
    """Nine choices and their true errors on one series. The oracle takes the least true error on this very series."""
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
