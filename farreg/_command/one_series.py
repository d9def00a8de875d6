"""One series, step by step: source → series → history → model → rows."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from farreg._command.history import History, to_history
from farreg._command.models import ask, describe, fit
from farreg._command.parquet import ParquetSeries, is_parquet
from farreg._command.rows import to_rows
from farreg._command.saved import check_match, remembered
from farreg._command.settings import Settings
from farreg._command.wide import widen
from farreg._estimators.estimator import Estimator
from farreg._estimators.loading import load
from farreg._reading.read import read_piece
from farreg._support.console import Note
from farreg._support.types import Array


@dataclass(frozen=True)
class Forecast:
    history: History
    model: Estimator
    parts: dict[str, Array]
    rows: pd.DataFrame


def forecast_series(source: Any, settings: Settings, note: Note) -> Forecast:
    if is_parquet(source) and Path(source).expanduser().is_dir():
        [source] = ParquetSeries(source, by=())
    if isinstance(source, ValueError):  # stands for a series that was too large to load
        raise source
    saved = load(settings.model) if settings.model else None
    transform = settings.transform if saved is None else remembered(saved).get("transform")
    history = to_history(read_piece(source, settings.reading), settings.steps, transform, note)
    if saved is not None:
        check_match(saved, history)
    model = fit(history, settings, note) if saved is None else saved
    if not settings.by:
        note(f"{'Fitted' if saved is None else 'Loaded'} {describe(model)}")
    parts = ask(model, history, settings, note)
    rows = to_rows(history, parts)
    rows = widen(rows, history.series) if settings.wide else rows.reset_index(drop=True)
    return Forecast(history, model, parts, rows)
