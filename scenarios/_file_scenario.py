"""A user's file as a scenario."""

import argparse
from pathlib import Path

import numpy as np

from farreg._file_series import read_for_command, transformed
from farreg._reading.series import CurveSeries

from ._rolling import RealSeries


def scenario_from_file(arguments: argparse.Namespace) -> RealSeries:
    series = read_for_command(arguments)
    about, unit = list(series.notes), series.channels[0]
    if arguments.transform:
        about.append(f"Methods are fitted and scored on the {arguments.transform} of the values.")
        unit = f"{arguments.transform}({unit})"
    if series.exog is not None:
        about.append(f"Every method gets the observed values of: {', '.join(series.exog_names)}.")
    if arguments.season:
        about.append(f"Every method gets a periodic mean with season {arguments.season}.")
    return RealSeries(
        Path(arguments.file).name,
        transformed(series.values, arguments.transform),
        description=" ".join(about),
        period=arguments.season or _curves_in_a_week(series),
        season=arguments.season,
        exog=None if series.exog is None else series.exog[: len(series.values)],
        observed=series.observed,
        unit=unit,
    )


def _curves_in_a_week(series: CurveSeries) -> int | None:
    """For daily curves: 7, or fewer where some weekdays never occur."""
    starts = series.times(len(series.values), 8)[:, 0]
    if starts.dtype.kind != "M" or (~np.isnan(series.values[:, 0, 0])).sum() < 21:
        return None
    days = np.round((starts - starts[0]) / np.timedelta64(1, "D"), 3).tolist()
    return days.index(7) if 7 in days[2:] else None
