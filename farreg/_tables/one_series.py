"""One series, step by step: source → series → history → model → rows."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from farreg._estimators.estimator import Estimator
from farreg._estimators.loading import load
from farreg._reading.curves.series import CurveSeries
from farreg._reading.read import read_piece
from farreg._support.console import Note
from farreg._support.phrases import listed
from farreg._support.types import Array
from farreg._tables.history import ModelInput, by_span, to_history
from farreg._tables.models import ask, describe, fit
from farreg._tables.parquet import ParquetSeries, is_parquet
from farreg._tables.rows import to_rows
from farreg._tables.saved import check_match, on_its_clock, remembered
from farreg._tables.settings import Settings
from farreg._tables.wide import widen


@dataclass(frozen=True)
class ChannelsForecast:
    history: ModelInput
    model: Estimator
    parts: dict[str, Array]


@dataclass(frozen=True)
class Forecast:
    fits: list[ChannelsForecast]  # several only where the channels cover different spans
    rows: pd.DataFrame
    failures: dict[str, str]  # the reason, for channels that were asked for by name and have no forecast


def forecast_series(source: Any, settings: Settings, note: Note, one_model: bool = False) -> Forecast:
    if is_parquet(source) and Path(source).expanduser().is_dir():
        [source] = ParquetSeries(source, by=())
    if isinstance(source, ValueError):  # stands for a series that was too large to load
        raise source
    saved = load(settings.model) if settings.model else None
    reading = settings.reading if saved is None else on_its_clock(saved, settings.reading, note)
    whole, note = read_piece(source, reading), cache(note)  # Groups of channels share most notes.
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
    rows = pd.concat([_rows(each, settings.wide) for each in fits], ignore_index=True)
    return Forecast(
        fits, rows, {name: str(error) for name, error in failures.items() if reading.get("value") is not None}
    )


def _rows(fitted: ChannelsForecast, wide: bool) -> pd.DataFrame:
    rows = to_rows(fitted.history, fitted.parts)
    return widen(rows, fitted.history.series) if wide else rows


def _fit(series: CurveSeries, saved: Estimator | None, settings: Settings, note: Note) -> ChannelsForecast:
    if saved is None:
        history = to_history(series, settings.steps, settings.transform, None, note)
    else:
        known = remembered(saved)
        history = to_history(series, settings.steps, known.get("transform"), dict(known.get("words", ())) or None, note)
    if saved is not None:
        check_match(saved, history)
        note(f"Loaded {describe(saved)}")
        return ChannelsForecast(history, saved, ask(saved, history, settings, note))
    model = fit(history, settings, note)
    parts = ask(model, history, settings, note)
    if not settings.by:
        note(f"Fitted {describe(model)}")
    return ChannelsForecast(history, model, parts)
