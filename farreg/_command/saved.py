"""Saved models, with what the command remembers beside them. No other file here knows an estimator's insides."""

from typing import Any

from farreg._command.history import History
from farreg._estimators.estimator import Estimator
from farreg._estimators.storage import save
from farreg._series.curves import to_curves


def save_model(model: Estimator, history: History, path: str) -> None:
    save(model, path, _facts(history) | remembered(model))


def remembered(model: Estimator) -> dict[str, Any]:
    """Empty for a model that the command did not save."""
    return vars(model).get("_notes", {})


def check_match(model: Estimator, history: History) -> None:
    found = _facts(history)
    known = found | remembered(model)
    for key, flag in (("channels", "--value"), ("covariates", "--exog")):
        if known[key] != found[key]:
            raise ValueError(f"The model's {key} are {known[key]}, but the file gives {found[key]}. Set {flag}.")
    if (model.season or 1) > 1 and remembered(model).get("first") != found["first"]:
        curves = to_curves(history.curves)[0]
        if model._curves.position_of(curves) is None and curves.position_of(model._curves) is None:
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
