"""What `forecast_table` and `backtest` share: their keywords, checked, and a word on the series that failed."""

import os
import warnings
from dataclasses import fields
from typing import Any

import numpy as np

from farreg._reading.options import as_texts
from farreg._reading.read import read_curves
from farreg._support.checks import probability, whole_number
from farreg._tables.many.running import Workers
from farreg._tables.settings import Settings


def read_keywords(function: str, given: dict[str, Any]) -> tuple[Settings, Workers]:
    """`given` has those of the reader under "reading"."""
    for name in given["reading"].keys() - (read_curves.__kwdefaults__ or {}).keys():
        raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")
    levels = [] if given["quantiles"] is None else np.ravel(given["quantiles"]).tolist()
    own: dict[str, Any] = {item.name: given[item.name] for item in fields(Settings) if item.name in given} | {
        "by": as_texts(given["by"]),
        "summary": as_texts(given["summary"]),
        "quantiles": tuple(dict.fromkeys(probability("A quantile", p) for p in levels)),
        "model": None if given["model"] is None else os.fspath(given["model"]),
    }
    jobs = None if given["jobs"] is None else whole_number("jobs", given["jobs"])
    return Settings(**own), Workers(jobs, given["scheduler"], given["progress"])


def warn_of_failures(failed: dict[str, str], where: str) -> None:
    if failed:
        name, reason = next(iter(failed.items()))
        warnings.warn(f"No forecast for {len(failed):,} series; see {where}. {name}: {reason}", stacklevel=3)
