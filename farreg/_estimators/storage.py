"""Saved models: a NumPy .npz archive of plain arrays and one JSON header. Nothing is pickled."""

import json
import os
import zipfile
import zlib
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from farreg import __version__
from farreg._estimators.bayesian import BayesianFAR
from farreg._estimators.far import FAR
from farreg._estimators.json_values import from_json, to_json
from farreg._model.centring import Centring
from farreg._model.forecaster import Forecaster
from farreg._model.running import WindowSums
from farreg._series.curves import Curves, Layout
from farreg._spectral.operator import Operator
from farreg._support.files import atomic_path
from farreg._support.types import Array

FORMAT, VERSION = "farreg-model", 1
_ESTIMATORS: dict[str, Any] = {"FAR": FAR, "BayesianFAR": BayesianFAR}
_SCALARS = ("k_", "alpha_", "effective_dimension_")
_TABLES = {"cv_results": "_cv_results", "posterior": "posterior_"}


def save(model: Any, path: str | os.PathLike[str], notes: dict[str, Any] | None = None) -> None:
    """`notes` is what the command line must remember beside the model, such as a transform."""
    name = type(model).__name__
    if type(model) is not _ESTIMATORS.get(name):
        raise ValueError(f"Only FAR and BayesianFAR can be saved, not {name}.")
    tables = {key: table for key, place in _TABLES.items() if (table := vars(model).get(place)) is not None}
    header = {
        "format": FORMAT,
        "version": VERSION,
        "farreg": __version__,
        "estimator": name,
        "params": {key: to_json(value) for key, value in model._fitted_params.items()},
        "selected": model._selected,
        "covariate_widths": model._widths,
        "covariate_names": model._covariate_names,
        "layout": {key: to_json(value) for key, value in _parts(model._layout).items()},
        "fitted": {key: getattr(model, key) for key in _SCALARS if key in vars(model)},
        "tables": {key: list(table) for key, table in tables.items()},
        "notes": vars(model).get("_notes", {}) if notes is None else notes,
    }
    groups = {
        "curves": _parts(model._curves),
        "centring": _parts(model._model.centring),
        "operator": _parts(model._model.operator),
        "sums": {} if model._sums is None else _parts(model._sums),
        "extra": {"correction": model._model.correction, "eigenvalues": vars(model).get("eigenvalues_")},
        **{key: dict(table.items()) for key, table in tables.items()},
    }
    arrays: dict[str, Any] = {
        f"{group}.{key}": np.asarray(value)
        for group, parts in groups.items()
        for key, value in parts.items()
        if value is not None
    }
    with atomic_path(path) as scratch, open(scratch, "wb") as file:
        np.savez_compressed(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def load(path: str | os.PathLike[str]) -> FAR | BayesianFAR:
    """Open a model written by `save`. No code in the file is run.

    Raises
    ------
    ValueError
        If the file is damaged, is no farreg model, or comes from a newer release.
    """
    damaged = f"{path} is not a farreg model, or is truncated or damaged. Save or copy it again."
    with open(path, "rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                header = json.loads(archive["header"].tobytes())
                is_model, is_newer = header["format"] == FORMAT, header["version"] > VERSION
                if is_model and not is_newer:
                    return _restore(header, {key: archive[key] for key in archive.files})
        except (
            *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
            *(ValueError, KeyError, TypeError, IndexError),
        ) as error:
            raise ValueError(damaged) from error
    if not is_model:
        raise ValueError(damaged)
    raise ValueError(
        f"{path} has model format {header['version']}, which is newer than the {VERSION} that "
        f"farreg {__version__} reads. Upgrade farreg."
    )


def _parts(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _restore(header: dict[str, Any], arrays: dict[str, Array]) -> FAR | BayesianFAR:
    def group(name: str) -> dict[str, Any]:
        found = {key.partition(".")[2]: array for key, array in arrays.items() if key.startswith(f"{name}.")}
        return {key: array if array.ndim else array.item() for key, array in found.items()}

    model = _ESTIMATORS[header["estimator"]](**{key: from_json(value) for key, value in header["params"].items()})
    model._layout = Layout(**{key: from_json(value) for key, value in header["layout"].items()})
    model._curves = Curves(**group("curves"))
    model._set_up(model._curves)
    extra = group("extra")
    model._model = Forecaster(
        model._space, Centring(**group("centring")), Operator(**group("operator")), extra.get("correction")
    )
    model._sums = WindowSums(**sums) if (sums := group("sums")) else None
    model._selected, model._widths = header["selected"], tuple(header["covariate_widths"])
    model._covariate_names = header.get("covariate_names", [])
    model._cache, model._notes = {}, header["notes"]
    if isinstance(model, FAR):
        model.eigenvalues_, model._cv_results = extra["eigenvalues"], None
    for key in _SCALARS:
        if key in header["fitted"]:
            setattr(model, key, header["fitted"][key])
    for key, columns in header["tables"].items():
        setattr(model, _TABLES[key], pd.DataFrame(group(key))[columns])
    return model
