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
from farreg._forecasting.tables.models import ask, describe, fit
from farreg._forecasting.tables.nixtla import to_nixtla
from farreg._forecasting.tables.outcomes import Outcome
from farreg._forecasting.tables.output import Slots, occurrences, steps_needed, summarise, to_come, widen
from farreg._forecasting.tables.panels import Panel, to_panels
from farreg._forecasting.tables.pieces import Piece
from farreg._forecasting.tables.saved import history_for, on_its_clock
from farreg._forecasting.tables.settings import Settings
from farreg._method.estimator import Estimator
from farreg._support.arrays import Array
from farreg._support.console import Note
from farreg._support.text import listed

_PLOTTED_CURVES, _PLOTTED_SUMMARIES = 7, 28


@dataclass(frozen=True)
class ChannelsForecast:
    history: ModelInput
    model: Estimator
    quantiles: Array  # (levels, steps, points or statistics, d)


@dataclass(frozen=True)
class Forecast:
    fits: list[ChannelsForecast]  # several only where the channels cover different spans
    outcome: Outcome


def open_piece(piece: Piece, settings: Settings, note: Note) -> tuple[Recording, Estimator | None]:
    """What was read, and the saved model if there is one."""
    saved = load(settings.model) if settings.model else None
    reading = settings.reading if saved is None else on_its_clock(saved, settings.reading, note)
    return piece.record(replace(to_options(reading), horizon=settings.horizon)), saved


def forecast_piece(piece: Piece, settings: Settings, note: Note) -> Outcome:
    return forecast_series(piece, settings, note).outcome


def forecast_series(piece: Piece, settings: Settings, note: Note, one_model: bool = False) -> Forecast:
    recording, saved = open_piece(piece, settings, note)
    whole, note = recording.series(), cache(note)  # Groups of channels share most notes.
    fits, failures = [], {}
    for series in (whole,) if one_model or saved is not None else by_span(whole, note):
        try:
            fits.append(_fit(series, saved, settings, note))
        except ValueError as error:
            failures[listed(series.channels)] = error
    if not fits:
        raise next(iter(failures.values()))
    for channels, reason in failures.items():
        note(f"No forecast for {channels}. {reason}")
    rows = pd.concat([_rows(each, settings) for each in fits], ignore_index=True)
    if settings.style:
        rows = to_nixtla(rows, type(fits[0].model).__name__, settings)
    lacking = {name: str(error) for name, error in failures.items() if recording.options.value}
    panels = tuple(panel for each in fits for panel in _panels(each, settings)) if piece.is_drawn else ()
    return Forecast(fits, Outcome({"forecasts": rows}, panels, lacking=lacking))


def _fit(series: CurveSeries, saved: Estimator | None, settings: Settings, note: Note) -> ChannelsForecast:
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
    return ChannelsForecast(history, model, quantiles)


def _rows(fitted: ChannelsForecast, settings: Settings) -> pd.DataFrame:
    series = fitted.history.series
    slots = Slots.of(series._timeline, len(series.values), fitted.history.steps, settings.summary)
    parts = dict(zip(settings.levels, fitted.quantiles, strict=True))
    rows = slots.rows(to_come(series, slots, settings), series.channels, parts, stamped=settings.style is not None)
    return widen(rows, series._timeline, series.channels) if settings.wide else rows


def _panels(fitted: ChannelsForecast, settings: Settings) -> list[Panel]:
    series, steps, summary = fitted.history.series, fitted.history.steps, settings.summary
    count, timeline = len(series.values), series._timeline
    first = max(count - max(_PLOTTED_SUMMARIES if summary else _PLOTTED_CURVES, steps), 0)
    observed = np.pad(series.values[first:], ((0, steps), (0, 0), (0, 0)), constant_values=np.nan)
    if series.partial is not None:
        observed[-steps] = series.partial
    if summary:
        observed = summarise(observed, occurrences(timeline, first, len(observed)), summary)
    slots, band = Slots.of(timeline, count, steps, summary), np.full((3, *observed.shape), np.nan)
    slot, channel = np.nonzero(to_come(series, slots, settings))
    step, point = np.divmod(slots.instants.indices[slot], slots.size)
    band[:, count - first + step, point, channel] = fitted.quantiles[:3, step, point, channel]
    return list(to_panels(timeline, first, observed, band, series.channels, summary))
