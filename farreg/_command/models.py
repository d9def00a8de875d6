"""Choosing and fitting the model, and asking it for the forecast."""

from typing import Any

import numpy as np

from farreg._command.history import History, settle_season, untransformed
from farreg._command.settings import Settings
from farreg._estimators.bayesian import BayesianFAR
from farreg._estimators.estimator import Estimator
from farreg._estimators.far import FAR
from farreg._support.console import Note
from farreg._support.types import Array


def fit(history: History, settings: Settings, note: Note) -> Estimator:
    exog = None if history.exog is None else history.exog[: -history.steps]
    return _new_model(history, settings, note).fit(history.curves, exog=exog)


def _new_model(history: History, settings: Settings, note: Note) -> Estimator:
    series = history.series
    season = settle_season(series, settings.season, note)
    shared: dict[str, Any] = {"season": season, "scale": len(series.channels) > 1, "grid": series.grid}
    if settings.k is None and settings.alpha is None:
        return BayesianFAR(settings.order or "auto", **shared)
    alpha = "cv" if settings.alpha is None else settings.alpha
    return FAR(settings.order or "cv", settings.k or "cv", alpha, **shared)


def describe(model: Estimator) -> str:
    settings = f", k = {model.k_}, alpha = {model.alpha_:.3g}" if isinstance(model, FAR) else ""
    return f"{type(model).__name__} with {model.order_} lag(s){settings}."


def ask(model: Estimator, history: History, settings: Settings, note: Note) -> dict[str, Array]:
    """The output's columns of numbers by name, each `(steps, g, d)` and in the file's units."""
    request: dict[str, Any] = {
        "steps": history.steps,
        "history": history.curves,
        "exog": history.exog,
        "partial": history.partial,
    }
    parts = {"forecast": model.forecast(**request)}
    parts["lower"], parts["upper"] = model.interval(level=settings.level, **request)
    parts = {name: untransformed(part, history.transform) for name, part in parts.items()}
    if parts["lower"].min() < 0 <= np.nanmin(history.series.values):
        note("The band goes below zero, and the data never does. --transform sqrt would keep it above.")
    return parts
