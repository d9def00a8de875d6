"""A user's file as a scenario."""

import argparse
from pathlib import Path

from farreg.toolkit import curves_in_a_week, read_for_command, settle_season, transformed

from .rolling import RealSeries


def scenario_from_file(arguments: argparse.Namespace) -> RealSeries:
    series = read_for_command(arguments)
    season = settle_season(series, arguments.season)
    cycle = None if season == 1 else season
    about, unit = list(series.notes), series.channels[0]
    if arguments.transform:
        about.append(f"Methods are fitted and scored on the {arguments.transform} of the values.")
        unit = f"{arguments.transform}({unit})"
    if series.exog is not None:
        about.append(f"Every method gets the observed values of: {', '.join(series.exog_names)}.")
    if cycle:
        about.append(f"Every method gets a periodic mean with season {season}.")
    return RealSeries(
        Path(arguments.file).name,
        transformed(series.values, arguments.transform),
        description=" ".join(about),
        period=cycle or curves_in_a_week(series),
        season=season,
        exog=None if series.exog is None else series.exog[: len(series.values)],
        observed=series.observed,
        unit=unit,
        dates=series.dates,
        joined=series.joined or None,  # a table with a curve in each row has no clock to ask
    )
