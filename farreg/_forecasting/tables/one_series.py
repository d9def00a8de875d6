"""One series, step by step: source → series → history → model → rows."""

from functools import cache

import numpy as np
import pandas as pd

from farreg._data.reader.series import CurveSeries
from farreg._forecasting.tables.history import ModelInput, by_span, to_history
from farreg._forecasting.tables.models import ask, describe, fit, history_for, read_with_model, save_model
from farreg._forecasting.tables.outcomes import Outcome
from farreg._forecasting.tables.output import PlotPanel, Targets, occurrences, summarise, to_nixtla, to_panels, widen
from farreg._forecasting.tables.running import SeriesSource
from farreg._forecasting.tables.settings import Settings
from farreg._method.estimator import Estimator
from farreg._support.arrays import Array, Mask
from farreg._support.checks import ensure_memory
from farreg._support.console import Note
from farreg._support.text import listed

_PLOTTED_CURVES, _PLOTTED_SUMMARIES = 7, 28
_NUMBERS_IN_A_ROW = 50.0  # the memory that a row of output takes, with its labels, counted in floats


def forecast_series(source: SeriesSource, settings: Settings, note: Note) -> Outcome:
    recording, saved = read_with_model(source, settings, note)
    whole, note = recording.series(), cache(note)  # Groups of channels share most notes.
    frames, panels, failures = [], list[PlotPanel](), {}
    for series in (whole,) if settings.save_model or saved is not None else by_span(whole, note):
        try:
            model, history, quantiles = _fit(series, saved, settings, note)
        except ValueError as error:
            failures[listed(series.channels)] = error
        else:
            frames.append(_rows(history, quantiles, settings))
            panels += _panels(history, quantiles, settings) if source.is_drawn else []
    if not frames:
        raise next(iter(failures.values()))
    for channels, reason in failures.items():
        note(f"No forecast for {channels}. {reason}")
    rows = pd.concat(frames, ignore_index=True)
    if settings.style:
        rows = to_nixtla(rows, type(model).__name__, settings)
    lacking = {name: str(error) for name, error in failures.items() if recording.options.value}
    if settings.save_model:
        save_model(model, history, settings.reading, settings.save_model)
    return Outcome({"forecasts": rows}, tuple(panels), lacking=lacking)


def _fit(
    series: CurveSeries, saved: Estimator | None, settings: Settings, note: Note
) -> tuple[Estimator, ModelInput, Array]:
    steps = _steps_needed(series, settings)
    if saved is None:
        history = to_history(series, steps, settings.transform, None, note)
        model = fit(history, settings, note)
    else:
        history, model = history_for(saved, series, steps, note), saved
    quantiles = ask(model, history, np.array([*settings.levels.values()]), settings, note)
    if quantiles[1].min() < 0 <= np.nanmin(series.values):
        note("The band goes below zero, and the data never does. --transform sqrt would keep it above.")
    if not settings.by:
        note(f"{'Fitted' if saved is None else 'Loaded'} {describe(model)}")
    return model, history, quantiles


def _steps_needed(series: CurveSeries, settings: Settings) -> int:
    """The curves to forecast, an unfinished one included."""
    if settings.horizon is None:
        if settings.steps == 0 and series.partial is None:
            raise ValueError("--steps 0 only completes an unfinished last period, and this file has none.")
        values = settings.steps * series.values[0].size
        ensure_memory(_NUMBERS_IN_A_ROW * values, f"{settings.steps:,} steps", "Ask for fewer --steps.")
        return settings.steps + (series.partial is not None)
    values = settings.horizon * len(series.channels)
    ensure_memory(_NUMBERS_IN_A_ROW * values, f"{settings.horizon:,} points", "Ask for a shorter --horizon.")
    fewest = max(int(series._timeline.occurs(0, 7).sum(axis=1).min()), 2) // 2  # allows for a change of the clocks
    targets = Targets(series._timeline, len(series.values), 2 + settings.horizon // fewest, ())
    return 1 + int(targets.curves[_to_come(series, targets, settings).any(axis=1)].max())


def _to_come(series: CurveSeries, targets: Targets, settings: Settings) -> Mask:
    """`(targets, d)`: what has not been seen, or else the `horizon` instants after each channel's last value."""
    seen = np.zeros((len(targets.curves), len(series.channels)), bool)
    if series.partial is not None and not settings.summary:
        seen = (targets.curves == 0)[:, None] & ~np.isnan(series.partial)[targets.points]
    if settings.horizon is None:
        return ~seen
    later = ~np.maximum.accumulate(seen[::-1])[::-1]
    return later & (later.cumsum(axis=0) <= settings.horizon)


def _rows(history: ModelInput, quantiles: Array, settings: Settings) -> pd.DataFrame:
    series = history.series
    targets = Targets(series._timeline, len(series.values), history.steps, settings.summary)
    parts = dict(zip(settings.levels, quantiles, strict=True))
    rows = targets.rows(_to_come(series, targets, settings), series.channels, parts, stamped=settings.style is not None)
    return widen(rows, series._timeline, series.channels) if settings.wide else rows


def _panels(history: ModelInput, quantiles: Array, settings: Settings) -> list[PlotPanel]:
    series, steps, summary = history.series, history.steps, settings.summary
    count, timeline = len(series.values), series._timeline
    first = max(count - max(_PLOTTED_SUMMARIES if summary else _PLOTTED_CURVES, steps), 0)
    observed = np.pad(series.values[first:], ((0, steps), (0, 0), (0, 0)), constant_values=np.nan)
    if series.partial is not None:
        observed[-steps] = series.partial
    if summary:
        observed = summarise(observed, occurrences(timeline, first, len(observed)), summary)
    targets, band = Targets(timeline, count, steps, summary), np.full((3, *observed.shape), np.nan)
    target, channel = np.nonzero(_to_come(series, targets, settings))
    step, point = targets.curves[target], targets.points[target]
    band[:, count - first + step, point, channel] = quantiles[:3, step, point, channel]
    return list(to_panels(timeline, first, observed, band, series.channels, summary))
