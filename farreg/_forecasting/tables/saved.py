"""Saved models, with what the command remembers beside them."""

from dataclasses import replace
from typing import Any

from farreg._data.inputs import to_curves
from farreg._data.overlap import find_overlap
from farreg._data.reader.series import CurveSeries
from farreg._forecasting.tables.history import ModelInput, to_history
from farreg._method.estimator import Estimator
from farreg._storage.saving import write_model
from farreg._support.console import Note

_CLOCK_KEYWORDS = ("timezone", "origin", "period", "rows")


def save_model(model: Estimator, history: ModelInput, reading: dict[str, Any], path: str) -> None:
    saved = model._saved()
    layout = replace(saved.training.layout, cut=saved.training.layout.cut or history.series._cut)
    flags = {name: str(reading[name]) for name in _CLOCK_KEYWORDS if reading.get(name) is not None}
    notes = _facts(history) | flags | {"words": list(history.words.items())} | remembered(model)
    write_model(replace(saved, training=replace(saved.training, layout=layout), notes=notes), path)


def on_its_clock(model: Estimator, reading: dict[str, Any], note: Note) -> dict[str, Any]:
    """The reader's keywords, with those that cut the model's curves where the user gives none."""
    known = remembered(model)
    flags = {name: known[name] for name in _CLOCK_KEYWORDS if name in known and reading.get(name) is None}
    if flags:
        note(f"Read with the model's {' '.join(f'--{name} {text}' for name, text in flags.items())}.")
    return reading | flags


def remembered(model: Estimator) -> dict[str, Any]:
    """Empty for a model that the command did not save."""
    return model._fit.notes


def history_for(model: Estimator, series: CurveSeries, steps: int, note: Note) -> ModelInput:
    known = remembered(model)
    history = to_history(series, steps, known.get("transform"), dict(known.get("words", ())) or None, note)
    _check_match(model, history)
    return history


def _check_match(model: Estimator, history: ModelInput) -> None:
    found = _facts(history)
    known = found | remembered(model)
    for key, flag in (("channels", "--value"), ("covariates", "--exog")):
        if known[key] != found[key]:
            raise ValueError(f"The model's {key} are {known[key]}, but the file gives {found[key]}. Set {flag}.")
    if (cut := model._fit.training.layout.cut) is not None and (given := history.series._cut) is not None:
        cut.require_same(given, "the file")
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


def _facts(history: ModelInput) -> dict[str, Any]:
    return {
        "transform": history.transform,
        "channels": list(history.series.channels),
        "covariates": list(history.series.exog_names),
        "first": history.series.labels(0, 1)[0][0],
    }
