"""The public archive: how each file is fetched and cut into curves, and the scenario that it makes."""

import csv
import json
import logging
import os
from pathlib import Path
from typing import Any, Literal, Unpack, overload

import numpy as np
import pandas as pd

from farreg import read_curves
from farreg._data.reader.options import ReadingKeywords
from farreg._data.reader.series import CurveSeries
from farreg._support.console import say

from .._protocol import Scenario, UnavailableError
from .real_series import Panel, from_reader

_FOLDER_VARIABLE = "FARREG_DATA"
_ORIGINS = 32  # a forecast by Chronos-2 takes seconds
_M4, _M4_STRIDE = "m4-hourly", 14


def _rows(table: str, key: str) -> dict[str, dict[str, str]]:
    with Path(__file__).with_name(table).open(encoding="utf-8", newline="") as file:
        return {row[key]: row for row in csv.DictReader(file)}


SOURCES = _rows("sources.csv", "file")
# Each series' title, its keywords of `read_curves` as JSON, and any far step: 3 for five-minute values, the most days
# that Chronos-2 forecasts at one go. `about` replaces its words in sources.csv, where those refer to the line above.
ARCHIVE = _rows("series.csv", "name")


def fetch(file: str) -> Path:
    import pooch

    source, folder = SOURCES[file], Path(os.environ.get(_FOLDER_VARIABLE) or pooch.os_cache("farreg")).expanduser()
    path = folder / file
    # pooch would replace a file that has another hash, and that may be the user's own.
    if os.path.lexists(path):
        if not path.is_file() or pooch.file_hash(str(path)) != source["sha256"]:
            raise UnavailableError(
                f"{path} is not the archive's {file}: its SHA-256 differs. It was left as it is. "
                f"Move it away, or name another folder with {_FOLDER_VARIABLE}."
            )
        return path
    say(f"Fetching {file} into {folder}")
    pooch.get_logger().setLevel(logging.WARNING)
    by_hand = f"Save {source['url']} as {path}, or set {_FOLDER_VARIABLE} to a folder that has {file}."
    try:
        pooch.retrieve(source["url"], f"sha256:{source['sha256']}", file, folder)
    except OSError as error:
        raise UnavailableError(f"{file} could not be fetched ({type(error).__name__}). {by_hand}") from error
    except ValueError as error:
        raise UnavailableError(f"What arrived for {file} has another SHA-256, and was not kept. {by_hand}") from error
    return path


@overload
def load_archive(name: Literal["m4-hourly"], **reading: Unpack[ReadingKeywords]) -> dict[str, CurveSeries]: ...  # type: ignore[overload-overlap]
@overload
def load_archive(name: str, **reading: Unpack[ReadingKeywords]) -> CurveSeries: ...
def load_archive(name: str, **reading: Unpack[ReadingKeywords]) -> CurveSeries | dict[str, CurveSeries]:
    """A series of the public archive as curves. Its file is fetched on first use, and its hash is checked.

    Files go to pooch's cache, or to the folder that the environment variable `FARREG_DATA` names. A file with
    another hash is refused, and left as it is. Without a network, the message says which file to put where.

    Parameters
    ----------
    name : str
        That of its scenario, such as "france-load". ``farreg-suite list`` has them all.
    **reading
        Keywords of `read_curves` in place of the archive's own, such as `value` for other columns.

    Returns
    -------
    CurveSeries
        As from `read_curves`. For the panel "m4-hourly" it is a dict of those, by the series' names.

    Raises
    ------
    ValueError
        If there is no such series, or its file cannot be fetched or has another hash.

    Examples
    --------
    >>> from scenarios import load_archive
    >>> load_archive("france-load").values.shape[1:]  # hours and channels
    (24, 1)
    """
    if name not in ARCHIVE:
        raise ValueError(f"The archive has no series {name!r}. Choose from: {', '.join(ARCHIVE)}.")
    return _read(name, dict(reading))


def archive_scenario(name: str) -> Scenario:
    entry, provenance = ARCHIVE[name], credits_of(name)
    about = f"{entry['about'] or provenance['sources'][0]['content']}."
    if name != _M4:
        steps = int(entry["steps"]) if entry["steps"] else None
        options: dict[str, Any] = {"title": entry["title"], "steps": steps, "origins": _ORIGINS}
        return from_reader(name, _read(name, {}), about=about, provenance=provenance, **options)
    members = [from_reader(key, series) for key, series in _read(name, {}, _M4_STRIDE).items()]
    return Panel(name, members, f"{about} Every {_M4_STRIDE}th series is used.", entry["title"], provenance)


def files_of(name: str) -> list[str]:
    return [f"{name.replace('-', '_')}{part}.csv" for part in (("_train", "_test") if name == _M4 else ("",))]


def credits_of(*names: str) -> dict[str, Any]:
    return {"sources": [SOURCES[file] for name in names for file in files_of(name)]}


def m4_values() -> dict[str, np.ndarray]:
    """Each of M4's series, followed by its 48 test values."""
    train, test = (pd.read_csv(fetch(file), index_col=0) for file in files_of(_M4))
    return {key: np.append(row.dropna(), test.loc[key]) for key, row in train.iterrows()}


def _read(name: str, reading: dict[str, Any], stride: int = 1) -> Any:
    reading = json.loads(ARCHIVE[name]["reading"]) | reading
    if name != _M4:
        return read_curves(fetch(*files_of(name)), **reading)
    # They have no times, so the curves end with the data.
    lines = list(m4_values().items())[::stride]
    return {key: read_curves(pd.Series(line[len(line) % 24 :], name=key), **reading) for key, line in lines}
