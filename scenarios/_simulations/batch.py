"""A few replicates of a known process: every method's fits to them, and their errors in parts."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from competitors import History, Task
from competitors._filters.library import LibraryCompetitor, filter_choice, shared_fit
from competitors._filters.tikhonov_truncation import TikhonovTruncation
from competitors._history import Method, takes_history
from farreg.toolkit import INTERVAL_KINDS, Array, FilterChoice, SharedSpectra, stack_lags

from .._protocol import BAND_LEVELS, LEVEL, TUNINGS, Tables, joined, long_table
from .._scoring.estimated_terms import estimated_terms
from .._scoring.portrait import simulated_portrait
from .._scoring.terms import TAKES_HISTORY, TermsByMethod, errors_of
from .._scoring.trials import Trials, checked, checked_prediction, fit_row, interval_scores, lags_for, timed_fit
from .._scoring.truth import Truth
from .breakdown import Breakdown, add_calibration
from .continuation import Continuation, next_curves
from .tunings import tuning_rows

_CURVES_AFTER_TRAINING, _SHOWN_CURVES, _CURVES_FOR_LOSS = 12, 5, 150


@dataclass(frozen=True)
class Extras:
    """What to measure beyond the errors."""

    times: bool  # each filter is then fitted by itself, and shares nothing
    bands: Collection[str]  # of these methods
    estimates: bool  # of the paper's terms, as a user would get them


@dataclass(frozen=True)
class _Replicate:
    case: int
    task: Task
    history: History  # with some curves after those of the task
    spectra: SharedSpectra
    continuation: Continuation


class Batch:
    """`draw(count, *keys)` gives that many curves from the stream that the keys name."""

    def __init__(
        self, truth: Truth, draw: Callable[..., Array], cases: range, n: int, order: int, order_is_given: bool
    ) -> None:
        self._truth, self._n, self._replicates = truth, n, []
        for case in cases:
            curves = draw(n + _CURVES_AFTER_TRAINING, case)
            later = Continuation(lambda count, case=case: draw(count, "continuation", case), truth, _CURVES_FOR_LOSS)  # type: ignore[misc]
            task, history = Task(curves[:n], order, order_is_given), History(curves, max_order=order)
            self._replicates.append(_Replicate(case, task, history, truth.spectra_of(task.curves), later))
        self._breakdown = Breakdown(truth, {each.case: each.task.curves for each in self._replicates})

    def score(self, methods: Sequence[Method], trials: Trials, extras: Extras) -> Tables:
        terms, parts = TermsByMethod(trials, self._replicates[0].case), []
        for replicate in self._replicates:
            if replicate.case == 0:
                parts.append(simulated_portrait(replicate.task, replicate.spectra, self._truth))
            parts += [self._score_method(method, replicate, trials, terms, extras) for method in methods]
            if any(type(method) is TikhonovTruncation for method in methods):
                rows = pd.DataFrame(tuning_rows(replicate.task, replicate.spectra))
                parts.append({f"{TUNINGS}losses": rows.assign(case=replicate.case)})
        return joined([trials.tables(), {"terms": terms.table()}, *parts])

    def _score_method(
        self, method: Method, replicate: _Replicate, trials: Trials, terms: TermsByMethod, extras: Extras
    ) -> Tables:
        task, training, case = replicate.task, replicate.history.before(self._n), replicate.case
        shown: Tables | None = None
        with trials.attempt(method.name, case) as add:
            shared = None if extras.times else shared_fit(method, task, replicate.spectra)
            fitted, row = (shared, fit_row(shared, task)) if shared else timed_fit(method, task, training)
            if takes_history(method):
                errors = replicate.continuation.errors(fitted, training)
                add("no_terms", reason=TAKES_HISTORY)
            else:
                lags = lags_for(fitted, task)
                errors = errors_of(fitted, self._truth.probes(lags), lags)
                terms.add(method.name, fitted, self._truth.probes(lags), lags, errors)
            add("fits", **row)
            add("losses", loss=(loss := float(np.mean(errors**2))))
            if (choice := filter_choice(fitted)) and choice.order <= self._truth.lags:
                self._add_asymptotic_terms(add, replicate, loss, choice, extras.estimates)
            shown = {} if case else {"forecasts": self._shown(fitted, replicate).assign(method=method.name)}
        if (
            shown is not None
            and method.name in extras.bands
            and hasattr(fitted, "quantiles" if takes_history(method) else "interval")
        ):
            with trials.attempt(method.name, case, "interval") as add:
                self._add_intervals(add, fitted, replicate.history)
        return shown or {}

    def _add_asymptotic_terms(
        self, add: Callable[..., None], replicate: _Replicate, loss: float, choice: FilterChoice, estimates: bool
    ) -> None:
        exact, remainders = self._breakdown.parts(replicate.case, loss, choice)
        add("decomposition", source="exact", **exact, **remainders)
        if estimates:
            estimated = estimated_terms(replicate.spectra, choice)
            add("decomposition", source="posterior", **estimated)
            add_calibration(add, exact, estimated)

    def _lags_after_training(self, history: History, lags: int) -> Array:
        curves = history.curves
        windows = stack_lags(curves.reshape(len(curves), -1), np.arange(self._n, len(curves)), range(1, lags + 1))
        return windows.reshape(len(windows), lags, *curves.shape[1:])

    def _signal(self, history: History) -> Array:
        return self._truth.best_forecast(self._lags_after_training(history, self._truth.lags))

    def _shown(self, fitted: Any, replicate: _Replicate) -> pd.DataFrame:
        history, first = replicate.history, np.s_[:_SHOWN_CURVES, :, 0]
        if takes_history(fitted):
            forecast = next_curves(fitted, history, self._n)
        else:
            forecast = checked_prediction(fitted, self._lags_after_training(history, lags_for(fitted, replicate.task)))
        curve, point = np.indices(forecast[first].shape)
        observed, signal = history.curves[self._n :][first], self._signal(history)[first]
        return long_table(curve=curve, point=point, forecast=forecast[first], observed=observed, signal=signal)

    def _add_intervals(self, add: Callable[..., None], fitted: Any, history: History) -> None:
        # The other built-in filters share the code of Tikhonov-truncation, so they show the main kind alone.
        has_kinds = isinstance(fitted, LibraryCompetitor) and not getattr(fitted, "fixed", None)
        signal = self._signal(history)
        for kind in INTERVAL_KINDS if has_kinds else ("prediction",):
            for ahead in range(0, _CURVES_AFTER_TRAINING, 2):
                row, options = self._n + ahead, {"kind": kind} if has_kinds else {}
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
