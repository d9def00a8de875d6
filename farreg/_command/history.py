"""From a series as it was read to the history that a model is given."""

import argparse
from dataclasses import dataclass, replace

import numpy as np

from farreg._reading.curves.series import CurveSeries
from farreg._reading.flags import reading_options
from farreg._reading.phrases import listed
from farreg._reading.read import read_curves
from farreg._support.console import Note, say
from farreg._support.types import Array

_LOST_SHARE = 0.75


@dataclass(frozen=True)
class History:
    """What a model is fitted to and asked. `curves` and `partial` are transformed; `series` is in the file's units."""

    series: CurveSeries
    transform: str | None
    curves: Array
    partial: Array | None
    steps: int  # curves to forecast, the unfinished one included
    exog: Array | None  # one row for each curve, then one for each step


def by_span(series: CurveSeries, note: Note) -> tuple[CurveSeries, ...]:
    """The series, or its channels in groups if one model of them all would lose the latest values of some."""
    if series._parts:
        groups = "; ".join(listed(part.channels) for part in series._parts)
        note(f"The channels cover different spans, so these get a model each, and go on from their own end: {groups}.")
    return series._parts or (series,)


def to_history(series: CurveSeries, steps: int, transform: str | None, note: Note) -> History:
    series = _usable(series, note)
    steps += series.partial is not None
    if steps == 0:
        raise ValueError("--steps 0 only completes an unfinished last period, and this file has none.")
    exog = _covariates(series, steps)
    curves = transformed(series.values, transform)
    partial = None if series.partial is None else transformed(series.partial, transform)
    return History(series, transform, curves, partial, steps, exog)


def read_for_command(arguments: argparse.Namespace) -> CurveSeries:
    """Read the file and say what was done."""
    return _usable(read_curves(arguments.file, **reading_options(arguments)), say)


def _usable(series: CurveSeries, note: Note) -> CurveSeries:
    """Pass the reader's notes on. A curve without covariates cannot be modelled, so it is missing."""
    for text in series.notes:
        note(text)
    if series.exog is None:
        return series
    lacking = np.isnan(series.exog[: len(series.values), 0, 0]) & ~np.isnan(series.values[:, 0, 0])
    if lacking.any():
        note(f"{lacking.sum()} curve(s) have no covariates and count as missing.")
    lacking = lacking[:, None, None]
    return replace(series, values=np.where(lacking, np.nan, series.values), observed=series.observed & ~lacking)


def _covariates(series: CurveSeries, steps: int) -> Array | None:
    if series.exog is None:
        return None
    count = len(series.values)
    known = int(np.cumprod(~np.isnan(series.exog[count:, 0, 0])).sum())
    if known < steps:
        fewer = f" Or give --steps {known - (series.partial is not None)}." if known else ""
        raise ValueError(
            f"--exog needs the covariates of the {steps} curve(s) to forecast, and the file has them for "
            f"{known}. Add rows with covariates and empty values, from {series.labels(count + known, 1)[0][0]} on."
            + fewer
        )
    return series.exog[: count + steps]


def curves_in_a_week(series: CurveSeries) -> int | None:
    """For at least three weeks' worth of daily curves: 7, or fewer where some weekdays never occur."""
    starts = series.times(len(series.values), 8)[:, 0]
    if starts.dtype.kind != "M" or (~np.isnan(series.values[:, 0, 0])).sum() < 21:
        return None
    days = np.round((starts - starts[0]) / np.timedelta64(1, "D"), 3).tolist()
    return days.index(7) if 7 in days[2:] else None


def settle_season(series: CurveSeries, given: int | None, note: Note = say) -> int | None:
    """The season to use, with a word where the file's week calls for one."""
    week = curves_in_a_week(series)
    if week is None:
        return given
    if given == 7 and week < 7:
        note(f"This file's week has {week} curves, so --season {week} gives each weekday a mean, and 7 does not.")
    if given is None and series._timeline.shut is not None:
        note(f"The hours differ by weekday, so each weekday gets its own mean (--season {week}).")
        return week
    missing = np.isnan(series.values[:, 0, 0])
    shares = [missing[day::week].mean() for day in range(week)]
    # The day after a lost weekday is never in a training window, so only its own mean can tell its level.
    if given is None and max(shares) > _LOST_SHARE and min(shares) < 1 - _LOST_SHARE:
        note(f"One weekday is nearly always missing, so each weekday gets its own mean (--season {week}).")
        return week
    return given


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
