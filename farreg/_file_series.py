"""A file's curves as the commands model them: read, transformed, and matched with their covariates."""

import argparse
from dataclasses import replace

import numpy as np

from ._commands import say
from ._reading.flags import reading_options
from ._reading.read import read_curves
from ._reading.series import CurveSeries
from ._types import Array


def read_for_command(arguments: argparse.Namespace) -> CurveSeries:
    """Read the file and say what was done. A curve without covariates cannot be modelled, so it is missing."""
    series = read_curves(arguments.file, **reading_options(arguments))
    for note in series.notes:
        say(note)
    if series.exog is None:
        return series
    lacking = np.isnan(series.exog[: len(series.values), 0, 0]) & ~np.isnan(series.values[:, 0, 0])
    if lacking.any():
        say(f"{lacking.sum()} curve(s) have no covariates and count as missing.")
    lacking = lacking[:, None, None]
    return replace(series, values=np.where(lacking, np.nan, series.values), observed=series.observed & ~lacking)


def transformed(values: Array, transform: str | None) -> Array:
    if transform is None:
        return values
    least = np.nanmin(values)
    if least < 0 or (least == 0 and transform == "log"):
        needed = "positive" if transform == "log" else "zero or more"
        raise ValueError(
            f"--transform {transform} needs values that are {needed}, and the least is {least:g}. "
            "Leave the transform out, or give --na-value if that value means missing."
        )
    return np.log(values) if transform == "log" else np.sqrt(values)


def untransformed(values: Array, transform: str | None) -> Array:
    if transform is None:
        return values
    return np.exp(values) if transform == "log" else np.maximum(values, 0) ** 2
