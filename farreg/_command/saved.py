"""Saved models, with what the command remembers beside them. No other file here knows an estimator's insides."""

from dataclasses import replace
from typing import Any

from farreg._command.history import History
from farreg._estimators.estimator import Estimator
from farreg._series.inputs import to_curves
from farreg._series.overlap import find_overlap
from farreg._storage.saving import write_fit


def save_model(model: Estimator, history: History, path: str) -> None:
    write_fit(replace(model._fit, notes=_facts(history) | remembered(model)), path)


def remembered(model: Estimator) -> dict[str, Any]:
    """Empty for a model that the command did not save."""
    return model._fit.notes


def check_match(model: Estimator, history: History) -> None:
    found = _facts(history)
    known = found | remembered(model)
    for key, flag in (("channels", "--value"), ("covariates", "--exog")):
        if known[key] != found[key]:
            raise ValueError(f"The model's {key} are {known[key]}, but the file gives {found[key]}. Set {flag}.")
    if (
        model._season > 1
        and model._fit.training.clock.calendar is None
        and remembered(model).get("first") != found["first"]
    ):
        curves, trained = to_curves(history.curves)[0], model._fit.training.curves
        if find_overlap(trained, curves) is None and find_overlap(curves, trained) is None:
            raise ValueError(
                "The model has a season, and the file shares no curves with its training data, so the place "
                "in the season is unknown. Give a file that overlaps the training data, or fit again."
            )


def _facts(history: History) -> dict[str, Any]:
    return {
        "transform": history.transform,
        "channels": list(history.series.channels),
        "covariates": list(history.series.exog_names),
        "first": history.series.labels(0, 1)[0][0],
    }
