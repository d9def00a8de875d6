"""`farreg forecast`: from a file to a table of forecasts and a plot."""

import argparse
import csv
import io
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from farreg._command.file_series import read_for_command, settle_season, transformed, untransformed
from farreg._estimators.bayesian import BayesianFAR
from farreg._estimators.estimator import Estimator
from farreg._estimators.far import FAR
from farreg._estimators.storage import load, save
from farreg._reading.series import CurveSeries
from farreg._series.curves import to_curves
from farreg._support.console import say
from farreg._support.files import atomic_path, check_writable, spreadsheet_text, write_text
from farreg._support.types import Array

_FIT_FLAGS = ("season", "transform", "order", "k", "alpha")
_PLOT_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_PLOTTED_CURVES, _PLOTTED_CHANNELS = 7, 12


@dataclass(frozen=True)
class Band:
    """Each `(steps, g, d)`; the first step is the unfinished curve, if there is one."""

    forecast: Array
    lower: Array
    upper: Array


def forecast_file(arguments: argparse.Namespace) -> None:
    _check_paths(arguments)
    saved = _load(arguments) if arguments.model else None
    series = read_for_command(arguments)
    steps = arguments.steps + (series.partial is not None)
    if steps == 0:
        raise ValueError("--steps 0 only completes an unfinished last period, and this file has none.")
    exog = _covariates(series, steps)
    notes: dict[str, Any] = {
        "transform": arguments.transform,
        "channels": list(series.channels),
        "covariates": list(series.exog_names),
        "first": series.labels(0, 1)[0][0],
    }
    if saved is not None:
        notes = _check_match(saved, series, notes)
    transform = notes["transform"]
    curves = transformed(series.values, transform)
    model = saved or _new_model(arguments, series).fit(curves, exog=None if exog is None else exog[:-steps])
    say(_describe(model, saved is not None))

    partial = None if series.partial is None else transformed(series.partial, transform)
    request: dict[str, Any] = {"steps": steps, "history": curves, "exog": exog, "partial": partial}
    parts = [model.forecast(**request), *model.interval(level=arguments.level, **request)]
    band = Band(*(untransformed(part, transform) for part in parts))

    if band.lower.min() < 0 <= np.nanmin(series.values):
        say("The band goes below zero, and the data never does. --transform sqrt would keep it above.")
    if arguments.save_model:
        save(model, arguments.save_model, notes)
    if arguments.plot:
        _plot(series, band, arguments.level, arguments.plot)
    if arguments.out:
        write_text(arguments.out, _table(series, band))
    else:
        sys.stdout.write(_table(series, band))
        sys.stdout.flush()


def _check_paths(arguments: argparse.Namespace) -> None:
    """Fail before the work is done, and never write over an input or another output."""
    taken = {Path(path).resolve() for path in (arguments.file, arguments.model) if path}
    for path in filter(None, (arguments.out, arguments.plot, arguments.save_model)):
        check_writable(path)
        if Path(path).resolve() in taken:
            raise ValueError(f"{path} is named twice, and writing it would lose the other. Choose another name.")
        taken.add(Path(path).resolve())
    if arguments.plot and Path(arguments.plot).suffix[1:].lower() not in _PLOT_FORMATS:
        raise ValueError(f"--plot needs a name that ends in one of: {', '.join(_PLOT_FORMATS)}.")


def _load(arguments: argparse.Namespace) -> Estimator:
    for flag in _FIT_FLAGS:
        if getattr(arguments, flag) is not None:
            raise ValueError(f"--{flag} cannot change a saved model. Leave out either it or --model.")
    return load(arguments.model)


def _check_match(model: Estimator, series: CurveSeries, found: dict[str, Any]) -> dict[str, Any]:
    notes = {**found, **vars(model)["_notes"]}
    for key, flag in (("channels", "--value"), ("covariates", "--exog")):
        if notes[key] != found[key]:
            raise ValueError(f"The model's {key} are {notes[key]}, but the file gives {found[key]}. Set {flag}.")
    if (model.season or 1) > 1 and vars(model)["_notes"].get("first") != found["first"]:
        curves = to_curves(transformed(series.values, notes["transform"]))[0]
        if model._curves.position_of(curves) is None and curves.position_of(model._curves) is None:
            raise ValueError(
                "The model has a season, and the file shares no curves with its training data, so the place "
                "in the season is unknown. Give a file that overlaps the training data, or fit again."
            )
    return notes


def _new_model(arguments: argparse.Namespace, series: CurveSeries) -> Estimator:
    season = settle_season(series, arguments.season)
    shared: dict[str, Any] = {"season": season, "scale": len(series.channels) > 1, "grid": series.grid}
    if arguments.k is None and arguments.alpha is None:
        return BayesianFAR(arguments.order or "auto", **shared)
    alpha = "cv" if arguments.alpha is None else arguments.alpha
    return FAR(arguments.order or "cv", arguments.k or "cv", alpha, **shared)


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


def _describe(model: Estimator, was_saved: bool) -> str:
    settings = f", k = {model.k_}, alpha = {model.alpha_:.3g}" if isinstance(model, FAR) else ""
    return f"{'Loaded' if was_saved else 'Fitted'} {type(model).__name__} with {model.order_} lag(s){settings}."


def _table(series: CurveSeries, band: Band) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["time", "channel", "forecast", "lower", "upper"])
    labels = series.labels(len(series.values), len(band.forecast))
    unseen = np.ones(band.forecast.shape, bool)
    if series.partial is not None:
        unseen[0] = np.isnan(series.partial)
    for step, point, channel in np.argwhere(unseen):
        numbers = (f"{part[step, point, channel]:.10g}" for part in (band.forecast, band.lower, band.upper))
        writer.writerow([spreadsheet_text(labels[step][point]), spreadsheet_text(series.channels[channel]), *numbers])
    return text.getvalue()


def _plot(series: CurveSeries, band: Band, level: float, path: str) -> None:
    from matplotlib.figure import Figure

    from farreg import plots
    from farreg.plots._style import plain

    count, steps = len(series.values), len(band.forecast)
    shown = min(count, max(_PLOTTED_CURVES, steps))
    times = series.times(count - shown, shown + steps)
    channels = series.channels[:_PLOTTED_CHANNELS]
    if len(channels) < len(series.channels):
        say(f"The plot shows the first {len(channels)} of {len(series.channels)} channels.")
    figure = Figure(figsize=(10, 1.2 + 2.6 * len(channels)), layout="constrained")
    for channel, ax in enumerate(figure.subplots(len(channels), squeeze=False, sharex=True)[:, 0]):
        forecast = band.forecast[..., channel].copy()
        seen = np.full_like(forecast, np.nan)
        if series.partial is not None:
            seen[0] = series.partial[:, channel]
            forecast[~np.isnan(seen)] = np.nan
        lower, upper = band.lower[..., channel], band.upper[..., channel]
        history = series.values[count - shown :, :, channel]
        plots.forecast(forecast, lower, upper, history=history, observed=seen, times=times, level=level, ax=ax)
        ax.set_ylabel(plain(channels[channel]))
        ax.label_outer()
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=120)
