"""What the reader gives, as scenarios: a user's file, or each series in it."""

import argparse
import hashlib
import os
from pathlib import Path
from typing import Any

from farreg._forecasting.command.reading import read_each_for_command, read_for_command
from farreg._forecasting.tables.history import curves_in_a_week, settle_season, transformed
from farreg._support.console import say

from .._protocol import Skipped
from .rolling import RealSeries


def file_digest(path: str | os.PathLike[str]) -> str:
    """It tells a repeat from a run on another file of that name, and gives no folder's name away."""
    return hashlib.sha256(os.fsencode(Path(path).expanduser().resolve())).hexdigest()[:16]


def scenarios_from_file(arguments: argparse.Namespace) -> list[RealSeries | Skipped]:
    options: dict[str, Any] = {"provenance": {"file": file_digest(arguments.file)}}
    options |= {name: getattr(arguments, name) for name in ("season", "transform", "steps")}
    if not arguments.by:
        return [from_reader(Path(arguments.file).name, read_for_command(arguments), **options)]
    found: list[RealSeries | Skipped] = []
    for name, series in read_each_for_command(arguments):
        try:
            if isinstance(series, ValueError):
                raise series
            found.append(from_reader(name, series, **options))
        except ValueError as error:
            found.append(Skipped(name, str(error)))
    reasons = [f"{each.name}: {each.reason}" for each in found if isinstance(each, Skipped)]
    if len(reasons) == len(found):
        raise ValueError(f"None of the {len(found):,} series can be compared. {reasons[0]}")
    say(f"Comparing the methods on {len(found) - len(reasons):,} series, each as a scenario of its own.")
    return found


def from_reader(
    name: str, series: Any, season: int | None = None, transform: str | None = None, about: str = "", **options: Any
) -> RealSeries:
    """`series` is what `read_curves` returns."""
    season = settle_season(series, season)
    cycle = None if season == 1 else season
    notes, unit = [about] if about else list(series.notes), series.channels[0]
    if transform:
        notes.append(f"Methods are fitted and scored on the {transform} of the values.")
        unit = f"{transform}({unit})"
    if series.exog is not None:
        notes.append(f"Methods that take covariates get the file's values of: {', '.join(series.exog_names)}.")
    if cycle:
        notes.append(f"Methods get a periodic mean with season {season}.")
    return RealSeries(
        name,
        transformed(series.values, transform),
        description=" ".join(notes),
        period=cycle or curves_in_a_week(series),
        season=season,
        exog=None if series.exog is None else series.exog[: len(series.values)],
        observed=series.observed,
        unit=unit,
        dates=series.dates,
        joined=series.joined or None,  # a table with a curve in each row has no clock to ask
        transform=transform,
        **options,
    )
