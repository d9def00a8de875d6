"""One series, step by step: source → series → history → model → rows."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from farreg._data.reader.options import to_options
from farreg._data.reader.read import Recording
from farreg._data.reader.series import CurveSeries
from farreg._forecasting.loading import load
from farreg._forecasting.tables.history import ModelInput, by_span, to_history
from farreg._forecasting.tables.models import ask, describe, fit, history_for, reading_for, save_model
from farreg._forecasting.tables.outcomes import Outcome
from farreg._forecasting.tables.output import (
    PlotPanel,
    Targets,
    occurrences,
    steps_needed,
    summarise,
    to_come,
    to_nixtla,
    to_panels,
    widen,
)
from farreg._forecasting.tables.running import SeriesSource
from farreg._forecasting.tables.settings import Settings
from farreg._method.estimator import Estimator
from farreg._support.arrays import Array
from farreg._support.console import Note
from farreg._support.text import listed

_PLOTTED_CURVES, _PLOTTED_SUMMARIES = 7, 28


@dataclass(frozen=True)
class _ChannelsForecast:
    history: ModelInput
    model: Estimator
    quantiles: Array  # (levels, steps, points or statistics, d)


def read_with_model(source: SeriesSource, settings: Settings, note: Note) -> tuple[Recording, Estimator | None]:
    """What was read, and the saved model if there is one."""
    saved = load(settings.model) if settings.model else None
    reading = settings.reading if saved is None else reading_for(saved, settings.reading, note)
    return source.record(replace(to_options(reading), horizon=settings.horizon)), saved


def forecast_series(source: SeriesSource, settings: Settings, note: Note) -> Outcome:
    recording, saved = read_with_model(source, settings, note)
    whole, note = recording.series(), cache(note)  # Groups of channels share most notes.
    fits, failures = [], {}  # several only where the channels cover different spans
    for series in (whole,) if settings.save_model or saved is not None else by_span(whole, note):
        try:
            fits.append(_fit(series, saved, settings, note))
        except ValueError as error:
            failures[listed(series.channels)] = error
    if not fits:
        raise next(iter(failures.values()))
    for channels, reason in failures.items():
        note(f"No forecast for {channels}. {reason}")
    rows = pd.concat([_rows(fitted, settings) for fitted in fits], ignore_index=True)
    if settings.style:
        rows = to_nixtla(rows, type(fits[0].model).__name__, settings)
    lacking = {name: str(error) for name, error in failures.items() if recording.options.value}
    panels = tuple(panel for fitted in fits for panel in _panels(fitted, settings)) if source.is_drawn else ()
    if settings.save_model:
        save_model(fits[0].model, fits[0].history, settings.reading, settings.save_model)
    return Outcome({"forecasts": rows}, panels, lacking=lacking)


def _fit(series: CurveSeries, saved: Estimator | None, settings: Settings, note: Note) -> _ChannelsForecast:
    steps = steps_needed(series, settings)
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
    return _ChannelsForecast(history, model, quantiles)


def _rows(fitted: _ChannelsForecast, settings: Settings) -> pd.DataFrame:
    series = fitted.history.series
    targets = Targets.of(series._timeline, len(series.values), fitted.history.steps, settings.summary)
    parts = dict(zip(settings.levels, fitted.quantiles, strict=True))
    rows = targets.rows(to_come(series, targets, settings), series.channels, parts, stamped=settings.style is not None)
    return widen(rows, series._timeline, series.channels) if settings.wide else rows


def _panels(fitted: _ChannelsForecast, settings: Settings) -> list[PlotPanel]:
    series, steps, summary = fitted.history.series, fitted.history.steps, settings.summary
    count, timeline = len(series.values), series._timeline
    first = max(count - max(_PLOTTED_SUMMARIES if summary else _PLOTTED_CURVES, steps), 0)
    observed = np.pad(series.values[first:], ((0, steps), (0, 0), (0, 0)), constant_values=np.nan)
    if series.partial is not None:
        observed[-steps] = series.partial
    if summary:
        observed = summarise(observed, occurrences(timeline, first, len(observed)), summary)
    targets, band = Targets.of(timeline, count, steps, summary), np.full((3, *observed.shape), np.nan)
    target, channel = np.nonzero(to_come(series, targets, settings))
    step, point = np.divmod(targets.instants.indices[target], targets.size)
    band[:, count - first + step, point, channel] = fitted.quantiles[:3, step, point, channel]
    return list(to_panels(timeline, first, observed, band, series.channels, summary))
