"""One series, step by step: source → series → history → model → rows."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from farreg._command.history import History, by_span, to_history
from farreg._command.models import ask, describe, fit
from farreg._command.parquet import ParquetSeries, is_parquet
from farreg._command.rows import to_rows
from farreg._command.saved import check_match, remembered
from farreg._command.settings import Settings
from farreg._command.wide import widen
from farreg._estimators.estimator import Estimator
from farreg._estimators.loading import load
from farreg._reading.curves.series import CurveSeries
from farreg._reading.phrases import listed
from farreg._reading.read import read_piece
from farreg._support.console import Note
from farreg._support.types import Array


@dataclass(frozen=True)
class Fitted:
    history: History
    model: Estimator
    parts: dict[str, Array]


@dataclass(frozen=True)
class Forecast:
    fits: list[Fitted]  # several only where the channels cover different spans
    rows: pd.DataFrame


def forecast_series(source: Any, settings: Settings, note: Note, one_model: bool = False) -> Forecast:
    if is_parquet(source) and Path(source).expanduser().is_dir():
        [source] = ParquetSeries(source, by=())
    if isinstance(source, ValueError):  # stands for a series that was too large to load
        raise source
    saved = load(settings.model) if settings.model else None
    whole, note = read_piece(source, settings.reading), cache(note)  # Groups of channels share most notes.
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
    return Forecast(fits, pd.concat([_rows(each, settings.wide) for each in fits], ignore_index=True))


def _rows(fitted: Fitted, wide: bool) -> pd.DataFrame:
    rows = to_rows(fitted.history, fitted.parts)
    return widen(rows, fitted.history.series) if wide else rows


def _fit(series: CurveSeries, saved: Estimator | None, settings: Settings, note: Note) -> Fitted:
    transform = settings.transform if saved is None else remembered(saved).get("transform")
    history = to_history(series, settings.steps, transform, note)
    if saved is not None:
        check_match(saved, history)
        note(f"Loaded {describe(saved)}")
        return Fitted(history, saved, ask(saved, history, settings, note))
    model = fit(history, settings, note)
    parts = ask(model, history, settings, note)
    if not settings.by:
        note(f"Fitted {describe(model)}")
    return Fitted(history, model, parts)
