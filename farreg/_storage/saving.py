"""A saved model: settings, data, clock and named arrays. docs/formats.md describes it.

It names no class of the library, so those can change freely. Formats 1 and 2 are translated to today's, and formats 3
and 4 are today's with fewer arrays, and no list of them.
"""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass, replace
from tokenize import TokenError
from typing import Any

from farreg import __version__
from farreg._data.covariates import Variables
from farreg._data.curves import Curves, Layout
from farreg._data.time.zones import Cut
from farreg._data.training import Training
from farreg._storage.archive import Archive, Arrays, Header, write_archive
from farreg._storage.json_values import from_json, to_json
from farreg._storage.old_formats import from_format1, from_format2
from farreg._support.arrays import Array
from farreg._support.checks import TooLargeError

FORMAT, VERSION = "farreg-model", 5
ESTIMATORS = ("FAR", "BayesianFAR", "AutoFAR")
_TRANSLATIONS = {1: from_format1, 2: from_format2}

_SIGNS_OF_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, TokenError),
    *(ValueError, LookupError, TypeError, AttributeError, OverflowError),
)


@dataclass(frozen=True)
class Saved:
    estimator: str  # the name of its class
    settings: dict[str, Any]
    training: Training
    chosen: dict[str, Any]  # what the fit settled on, such as k and α
    arrays: Arrays  # what it learnt
    notes: dict[str, Any]


def write_model(saved: Saved, path: str | os.PathLike[str]) -> None:
    if saved.estimator not in ESTIMATORS:
        raise ValueError(f"Only {', '.join(ESTIMATORS)} can be saved, not {saved.estimator}.")
    parts, arrays = _encode(saved)
    try:
        header = json.dumps({"format": FORMAT, "version": VERSION, "farreg": __version__, **parts, "arrays": [*arrays]})
        _decode(json.loads(header), arrays)
    except _SIGNS_OF_DAMAGE as error:
        raise ValueError(
            f"The model was not saved, since its labels or settings could not be read back ({error}). "
            "Fit it to an array, or to a table with a plain index."
        ) from error
    write_archive(path, header, arrays)


@contextmanager
def opened_model(path: str | os.PathLike[str], max_bytes: int | None) -> Iterator[Saved]:
    """Its arrays can be read within the block. An error there is reported as damage to the file."""
    with open(path, "rb") as file:
        try:
            archive = Archive(file, max_bytes)
            header = json.loads(archive["header"].tobytes())
            if header["format"] != FORMAT:
                raise ValueError("The header names another format.")
            if header["version"] <= VERSION:
                if header["version"] >= 5 and {"header", *header["arrays"]} != set(archive):
                    raise ValueError("The arrays are not those that the header lists.")
                translate = _TRANSLATIONS.get(header["version"])
                yield _decode(translate(header, archive) if translate else header, archive)
                return
        except TooLargeError:
            raise
        except _SIGNS_OF_DAMAGE as error:
            raise ValueError(
                f"{path} is not a farreg model, or is truncated or damaged. Save or copy it again."
            ) from error
    raise ValueError(
        f"{path} has model format {header['version']}, which is newer than the {VERSION} that "
        f"farreg {__version__} reads. Upgrade farreg."
    )


def needed(arrays: Arrays, group: str, *names: str) -> list[Array]:
    return [arrays[f"{group}.{name}"] for name in names]


def _encode(saved: Saved) -> tuple[Header, dict[str, Array]]:
    training, layout, curves = saved.training, saved.training.layout, saved.training.curves
    arrays = {"data.values": curves.values, "data.present": curves.present, "data.covariates": curves.covariates}
    arrays |= {"data.holes": curves.holes, **saved.arrays}
    data: Header = {"has_channels": layout.has_channels, "columns": layout.columns, "names": layout.names}
    data |= {"grid": layout.grid, "basis": layout.basis, "channels": layout.channels}
    data |= {"covariate_widths": training.variables.widths, "covariate_names": training.variables.names}
    clock: Header = {"labels": layout.index, "start": curves.start, "season": training.season}
    clock |= {"follows_dates": training.follows_dates, "cut": layout.cut and astuple(layout.cut)}
    parts = {"settings": saved.settings, "data": data, "clock": clock, "chosen": saved.chosen, "notes": saved.notes}
    header = {name: {key: to_json(value) for key, value in part.items()} for name, part in parts.items()}
    return {"estimator": saved.estimator, **header}, {key: array for key, array in arrays.items() if array is not None}


def _decode(header: Header, arrays: Arrays) -> Saved:
    if header["estimator"] not in ESTIMATORS:
        raise ValueError("The header holds no fit.")
    settings, data, clock, chosen, notes = (
        {key: from_json(value) for key, value in header[name].items()}
        for name in ("settings", "data", "clock", "chosen", "notes")
    )
    values, present = needed(arrays, "data", "values", "present")
    curves = Curves(values, present, arrays.get("data.covariates"), clock["start"], arrays.get("data.holes"))
    layout = Layout(data["has_channels"], clock["labels"], data["columns"], data["grid"], data["basis"], data["names"])
    if cut := clock.get("cut"):
        layout = replace(layout, cut=Cut(int(cut[0]), int(cut[1]), cut[2], tuple(map(int, cut[3]))))
    layout = replace(layout, channels=tuple(data.get("channels", ())))
    variables = Variables(tuple(data["covariate_widths"]), tuple(map(tuple, data["covariate_names"])))
    columns = 0 if curves.covariates is None else curves.covariates.shape[1]
    if curves.values.ndim != 3 or curves.present.shape != (len(curves),) or columns != sum(variables.widths):
        raise ValueError("The arrays of the data do not match.")
    if curves.holes is not None and (curves.holes.shape, curves.holes.dtype) != (values.shape, bool):
        raise ValueError("The holes do not match the data.")
    training = Training(curves, layout, variables, clock["season"], clock["follows_dates"])
    return Saved(header["estimator"], settings, training, chosen, arrays, notes)
