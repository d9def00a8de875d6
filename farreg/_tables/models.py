"""Choosing and fitting the model, and asking it for the forecast."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from farreg._auto.preparing.covariates import HeldBack
from farreg._estimators.auto import AutoFAR
from farreg._estimators.bayesian import BayesianFAR
from farreg._estimators.estimator import Estimator
from farreg._estimators.far import FAR
from farreg._reading.curves.series import CurveSeries
from farreg._series.dated import DatedCurves
from farreg._series.request import Request
from farreg._support.console import Note
from farreg._support.types import Array
from farreg._tables.history import ModelInput, settle_season, untransformed
from farreg._tables.settings import Settings
from farreg._time.holidays import checked_holidays


def fit(history: ModelInput, settings: Settings, note: Note) -> Estimator:
    model = _new_model(history, settings, note)
    model.fit(_curves_for(model, history), exog=None if history.exog is None else history.exog[: -history.steps])
    if isinstance(model, AutoFAR):
        _note_outliers(model.outliers_, history, note)
    return model


def _new_model(history: ModelInput, settings: Settings, note: Note) -> Estimator:
    series = history.series
    season = settle_season(series, settings.season, note)
    if settings.chosen_method == "auto":
        if settings.holidays is not None and series.dates is None:
            raise ValueError("--holidays needs a file with dates. Name their column with --time, or leave it out.")
        most: dict[str, Any] = {"max_order": settings.order} if settings.order else {}
        holidays = checked_holidays(settings.holidays, series._timeline.date_order)
        return AutoFAR(season=season or "auto", holidays=holidays, grid=series.grid, **most)
    shared: dict[str, Any] = {"season": season, "scale": len(series.channels) > 1, "grid": series.grid}
    if settings.chosen_method == "bayesian":
        return BayesianFAR(settings.order or "auto", **shared)
    alpha = "cv" if settings.alpha is None else settings.alpha
    return FAR(settings.order or "cv", settings.k or "cv", alpha, **shared)


def _curves_for(model: Estimator, history: ModelInput) -> Array | DatedCurves:
    """Only `AutoFAR` gets the dates. For the others `--season` counts curves, whatever days they fall on."""
    starts = history.series.times(0, len(history.curves) + history.steps)[:, 0]
    if isinstance(model, AutoFAR) and starts.dtype.kind == "M":
        return DatedCurves(history.curves, pd.DatetimeIndex(starts))
    return history.curves


def _note_outliers(outliers: pd.DataFrame, history: ModelInput, note: Note) -> None:
    series = history.series
    for (curve, channel), found in outliers.groupby(["curve", "channel"]):
        _note_spikes(series, curve, series.values[curve], found["point"].to_numpy(), channel, note)


def _note_spikes(series: CurveSeries, curve: int, values: Array, points: Array, channel: int, note: Note) -> None:
    labels = series.labels(curve, 1)[0]
    cells = ", ".join(f"{values[point, channel]:.10g} at {labels[point]}" for point in points)
    what = "an outlier" if len(points) == 1 else "outliers"
    note(f"Limited the effect of {what} in {series.channels[channel]!r}: {cells}.")


def describe(model: Estimator) -> str:
    if isinstance(model, AutoFAR):
        return f"AutoFAR with {f'a season of {model.season_} curves' if model.season_ else 'no season'}."
    settings = f", k = {model.k_}, alpha = {model.alpha_:.3g}" if isinstance(model, FAR) else ""
    return f"{type(model).__name__} with {model.order_} lag(s){settings}."


def ask(model: Estimator, history: ModelInput, settings: Settings, note: Note) -> dict[str, Array]:
    """The output's columns of numbers by name, each `(steps, g, d)` and in the file's units."""
    request: dict[str, Any] = {
        "steps": history.steps,
        "history": _curves_for(model, history),
        "exog": history.exog,
        "partial": history.partial,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HeldBack)  # a note says it, with the covariate's name
        if isinstance(model, AutoFAR) and (history.exog is not None or history.partial is not None):
            _note_doubts(model, model._request(**request), history, note)
        parts = {"forecast": model.forecast(**request)}
        parts["lower"], parts["upper"] = model.interval(level=settings.level, **request)
        if levels := settings.quantiles:
            parts |= zip((f"q{level!r}" for level in levels), _quantiles(model, levels, request), strict=True)
    parts = {name: untransformed(part, history.transform) for name, part in parts.items()}
    if parts["lower"].min() < 0 <= np.nanmin(history.series.values):
        note("The band goes below zero, and the data never does. --transform sqrt would keep it above.")
    return parts


def _note_doubts(model: AutoFAR, request: Request, history: ModelInput, note: Note) -> None:
    """What was not taken at its word: covariates far outside their history, and spikes in the unfinished curve."""
    series = history.series
    for number, words in (found.args for found in model._held_back(request)):
        note(f"The covariate {series.exog_names[number]!r} {words}")
    if series.partial is not None and request.partial is not None:
        spikes = model._held_out().seen_spikes(request)
        for channel in np.flatnonzero(spikes.any(axis=0)).tolist():
            _note_spikes(series, len(series.values), series.partial, np.flatnonzero(spikes[:, channel]), channel, note)


def _quantiles(model: Estimator, levels: tuple[float, ...], request: dict[str, Any]) -> list[Array]:
    if isinstance(model, AutoFAR):
        return list(model.quantiles(levels, **request))
    # The other models' bands are symmetric, so each quantile is an end of one.
    return [
        model.forecast(**request) if p == 0.5 else model.interval(level=abs(2 * p - 1), **request)[p > 0.5]
        for p in levels
    ]
