"""Choosing and fitting the model, asking it for quantiles, and saving it for later forecasts."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from sklearn.base import clone

from farreg._data.curves import DatedCurves
from farreg._data.inputs import to_curves
from farreg._data.overlap import find_overlap
from farreg._data.reader.options import to_options
from farreg._data.reader.read import Recording
from farreg._data.reader.series import CurveSeries
from farreg._data.time.holidays import checked_holidays
from farreg._data.training import Request
from farreg._forecasting.auto.copula import RequestDistribution
from farreg._forecasting.auto.covariates import HeldBack
from farreg._forecasting.auto.distribution import NODES, split_mean
from farreg._forecasting.auto.estimator import AutoFAR
from farreg._forecasting.loading import load
from farreg._forecasting.tables.history import ModelInput, settle_season, to_history, untransformed
from farreg._forecasting.tables.output import occurrences, summarise
from farreg._forecasting.tables.running import SeriesSource
from farreg._forecasting.tables.settings import Settings
from farreg._method.bands.calibration import widest_band
from farreg._method.bayesian import BayesianFAR
from farreg._method.estimator import Estimator
from farreg._method.far import FAR
from farreg._method.filters import TIKHONOV, as_filter
from farreg._storage.saving import write_model
from farreg._support.arrays import Array
from farreg._support.console import Note

_PATHS, _FEWEST_PATHS = 2000, 200
_LATEST_CURVES, _LOST_SHARE = 100, 0.2  # of the expected total: where the medians miss it by more, a note says so
_CELLS, _MOST_CELLS = 5_000_000, 100_000_000  # values of paths that are held at once, and drawn in all
# Paths treat the correlation between points as known, though it is estimated and drifts. On the development series
# the summaries' bands were too narrow, so their normal scores are multiplied by this.
_WIDENING = 1.05
_CLOCK_KEYWORDS = ("timezone", "origin", "period", "rows")  # those of the reader that a saved model remembers


def fit(history: ModelInput, settings: Settings, note: Note) -> Estimator:
    model = _new_model(history, settings, note)
    model.fit(_curves_for(model, history), exog=None if history.exog is None else history.exog[: -history.steps])
    if isinstance(model, AutoFAR):
        for (curve, channel), spikes in model.outliers_.groupby(["curve", "channel"]):
            _note_spikes(history.series, curve, history.series.values[curve], spikes["point"], channel, note)
    return model


def _new_model(history: ModelInput, settings: Settings, note: Note) -> Estimator:
    series = history.series
    if isinstance(given := settings.method, Estimator):
        return clone(given).set_params(grid=series.grid) if given.get_params()["grid"] is None else clone(given)
    season = settle_season(series, settings.season, note)
    if settings.chosen_method == "auto":
        if settings.holidays is not None and series.dates is None:
            raise ValueError("--holidays needs a file with dates. Name their column with --time, or leave it out.")
        most: dict[str, Any] = {"max_order": settings.order} if settings.order else {}
        holidays = checked_holidays(settings.holidays, series._timeline.date_order)
        point = settings.point or "median"
        return AutoFAR(season=season or "auto", holidays=holidays, grid=series.grid, point=point, **most)
    shared: dict[str, Any] = {"season": season, "scale": len(series.channels) > 1, "grid": series.grid}
    if settings.chosen_method == "bayesian":
        return BayesianFAR(settings.order or "auto", **shared)
    alpha = "cv" if settings.alpha is None else settings.alpha
    return FAR(settings.order or "cv", settings.k or "cv", alpha, filter=settings.filter or "tikhonov", **shared)


def _curves_for(model: Estimator, history: ModelInput) -> Array | DatedCurves:
    """Only `AutoFAR` gets the dates. For the others `--season` counts curves, whatever days they fall on."""
    starts = history.series.times(0, len(history.curves) + history.steps)[:, 0]
    if isinstance(model, AutoFAR) and starts.dtype.kind == "M":
        return DatedCurves(history.curves, pd.DatetimeIndex(starts))
    return history.curves


def _note_spikes(series: CurveSeries, curve: int, values: Array, points: Array, channel: int, note: Note) -> None:
    labels = series.labels(curve, 1)[0]
    cells = ", ".join(f"{values[point, channel]:.10g} at {labels[point]}" for point in points)
    what = "an outlier" if len(points) == 1 else "outliers"
    note(f"Limited the effect of {what} in {series.channels[channel]!r}: {cells}.")


def describe(model: Estimator) -> str:
    if isinstance(model, AutoFAR):
        return f"AutoFAR with {f'a season of {model.season_} curves' if model.season_ else 'no season'}."
    settings = f", k = {model.k_}, alpha = {model.alpha_:.3g}" if isinstance(model, FAR) else ""
    if isinstance(model, FAR) and (filter := as_filter(model.filter)) != TIKHONOV:
        settings += f", filter = {filter.name}"
    return f"{type(model).__name__} with {model.order_} lag(s){settings}."


def ask(model: Estimator, history: ModelInput, levels: Array, settings: Settings, note: Note) -> Array:
    """`(levels, steps, points or statistics, d)`: quantiles in the file's units. The first is the point forecast."""
    curves, say = _curves_for(model, history), partial(_note_doubt, history.series, note)
    request = model._request(history.steps, curves, history.exog, history.partial, say)
    if isinstance(model, AutoFAR):
        _note_seen_spikes(model, request, history.series, note)
    errors, series, summary = model._held_out(), history.series, settings.summary
    distribution = errors.distribution(request, model._forecast(request), widest_band(levels))
    if summary and (paths := _path_count(request)) < _PATHS:
        note(f"For so many steps the bands rest on {paths:,} paths, not {_PATHS:,}. Fewer steps give steadier ones.")
    counts = occurrences(series._timeline, len(series.values), history.steps) if summary else None

    def forecasts(at: Callable[[Array], Array], mean_of: AutoFAR | None) -> Array:
        sets = (untransformed(at(scores), history.transform) for scores in _score_sets(model, request, levels, summary))
        return _quantiles(sets, levels, summary, counts, mean_of)

    if not (isinstance(model, AutoFAR) and isinstance(distribution, RequestDistribution)):
        return forecasts(distribution.at, None)
    with_nodes = partial(distribution.at, with_mean=True)
    if _wants_means(model, settings):
        return forecasts(with_nodes, model)
    quantiles = forecasts(distribution.at, None)
    # Only medians that fall short of the series' values make the mean worth its cost.
    usual = np.nanmean(series.values[~np.isnan(series.values[:, 0, 0])][-_LATEST_CURVES:], axis=(0, 1))
    if not summary and (quantiles[0].mean(axis=(0, 1)) < (1 - _LOST_SHARE / 2) * usual).any():
        _note_lost_totals(quantiles[0], forecasts(with_nodes, model)[0], series, note)
    return quantiles


def _wants_means(model: AutoFAR, settings: Settings) -> bool:
    return (settings.point or model._point) == "mean"


def _quantiles(
    sets: Iterable[Array], levels: Array, summary: tuple[str, ...], counts: Array | None, mean_of: AutoFAR | None
) -> Array:
    """From the forecasts at each of `_score_sets`. `counts` says how often each point occurs, for a summary only.

    With `mean_of`, the forecasts have that model's nodes too, and its mean takes the first level's place.
    """
    parts = ((values, values[0]) if mean_of is None else split_mean(values) for values in sets)
    if counts is None:
        quantiles, mean = next(parts)
        return quantiles if mean_of is None else np.array([mean_of._model.with_total(mean), *quantiles[1:]])
    batches, means = zip(*((summarise(paths, counts, summary), means) for paths, means in parts), strict=True)
    statistics, is_linear = np.concatenate(batches), np.isin(summary, ("sum", "mean"))[:, None]
    quantiles = np.quantile(statistics, ndtr(_WIDENING * ndtri(levels)), axis=0)
    if mean_of is not None:
        of_the_mean = summarise(mean_of._model.with_total(means[0]), counts, summary)
        quantiles[0] = np.where(is_linear, of_the_mean, statistics.mean(axis=0))
    return quantiles


def _note_lost_totals(medians: Array, means: Array, series: CurveSeries, note: Note) -> None:
    sums = zip(series.channels, medians.sum(axis=(0, 1)), means.sum(axis=(0, 1)), strict=True)
    for (name, total, expected), least in zip(sums, np.nanmin(series.values, axis=(0, 1)), strict=True):
        if least >= 0 and abs(total - expected) > _LOST_SHARE * expected:
            note(
                f"The forecasts of {name!r} are medians, which add up to {total:.4g}, while the expected total is "
                f"{expected:.4g}. --point mean gives forecasts that add up."
            )


def ask_from_rows(
    model: AutoFAR, history: ModelInput, rows: Array, steps: int, levels: Array, settings: Settings
) -> Array:
    """`(levels, rows, steps, …)`: what `ask` gives from the curves before each row, which follows no missing one."""
    count, series, summary = len(history.curves) + history.steps, history.series, settings.summary
    values = np.pad(history.curves, ((0, history.steps), (0, 0), (0, 0)), constant_values=np.nan)
    curves = _curves_for(model, replace(history, curves=values, steps=0))
    training = model._fit.training
    fitted = training.curves
    request = Request(
        steps, fitted[: len(fitted) - fitted.missing_at_end], 0, None, None, training.layout, training.clock
    )
    counts, with_mean = occurrences(series._timeline, 0, count) if summary else None, _wants_means(model, settings)
    score_sets = partial(_score_sets, model, request, levels, summary)
    parts, cells = [], len(rows) * (len(next(score_sets())) + len(NODES) * with_mean) * steps * values[0].size
    for some in np.array_split(rows, min(1 + cells // _CELLS, len(rows))):
        rolled = (model._rolling(curves, some, steps, scores, history.exog, with_mean) for scores in score_sets())
        values_at = (untransformed(forecasts, history.transform) for forecasts in rolled)
        some_counts = None if counts is None else counts[some[:, None] + np.arange(steps)]
        parts.append(_quantiles(values_at, levels, summary, some_counts, model if with_mean else None))
    return np.concatenate(parts, axis=1)


def _score_sets(model: Estimator, request: Request, levels: Array, summary: tuple[str, ...]) -> Iterator[Array]:
    """The normal scores to forecast at: the levels', or for a summary batches of paths."""
    if not summary:
        yield ndtri(levels)[:, None, None, None]
        return
    # A fixed seed makes a run repeatable, and mirrored paths steady the median.
    random, pairs = np.random.default_rng(0), _path_count(request) // 2
    most = max(_CELLS // (2 * request.steps * request.history.values[0].size), 1)
    for first in range(0, pairs, most):
        half = model._held_out().scores(request, min(most, pairs - first), random)
        yield np.concatenate([half, -half])


def _path_count(request: Request) -> int:
    return int(np.clip(_MOST_CELLS // (request.steps * request.history.values[0].size), _FEWEST_PATHS, _PATHS))


def _note_doubt(series: CurveSeries, note: Note, doubt: Warning) -> None:
    """A note can give the name of a covariate or a channel, where the warning has its number."""
    number, words = doubt.args
    kind, names = ("The covariate ", series.exog_names) if isinstance(doubt, HeldBack) else ("", series.channels)
    note(f"{kind}{names[number]!r} {words}")


def _note_seen_spikes(model: AutoFAR, request: Request, series: CurveSeries, note: Note) -> None:
    if series.partial is not None and request.partial is not None:
        spikes = model._held_out().seen_spikes(request)
        for channel in np.flatnonzero(spikes.any(axis=0)).tolist():
            _note_spikes(series, len(series.values), series.partial, np.flatnonzero(spikes[:, channel]), channel, note)


def save_model(model: Estimator, history: ModelInput, reading: dict[str, Any], path: str) -> None:
    """The file also has notes on how its data was read, so that new data can be read alike."""
    saved = model._saved()
    layout = replace(saved.training.layout, cut=saved.training.layout.cut or history.series._cut)
    flags = {name: str(reading[name]) for name in _CLOCK_KEYWORDS if reading.get(name) is not None}
    notes = _facts(history) | flags | {"words": list(history.words.items())} | model._fit.notes
    write_model(replace(saved, training=replace(saved.training, layout=layout), notes=notes), path)


def read_with_model(source: SeriesSource, settings: Settings, note: Note) -> tuple[Recording, Estimator | None]:
    """What was read, and any saved model. The keywords that cut its curves apply where the user gives none."""
    saved = load(settings.model) if settings.model else None
    known = {} if saved is None else saved._fit.notes
    if saved is not None and not isinstance(saved, AutoFAR):
        settings.check_point_of_linear_model(known.get("transform"))
    flags = {name: known[name] for name in _CLOCK_KEYWORDS if name in known and settings.reading.get(name) is None}
    if flags:
        note(f"Read with the model's {' '.join(f'--{name} {text}' for name, text in flags.items())}.")
    return source.record(replace(to_options(settings.reading | flags), horizon=settings.horizon)), saved


def history_for(model: Estimator, series: CurveSeries, steps: int, note: Note) -> ModelInput:
    """The input of a saved model, which must match its channels, covariates and clock."""
    known = model._fit.notes
    history = to_history(series, steps, known.get("transform"), dict(known.get("words", ())) or None, note)
    facts, training = _facts(history), model._fit.training
    for key, flag in (("channels", "--value"), ("covariates", "--exog")):
        if known.get(key, facts[key]) != facts[key]:
            raise ValueError(f"The model's {key} are {known[key]}, but the file gives {facts[key]}. Set {flag}.")
    if (cut := training.layout.cut) is not None and (given := history.series._cut) is not None:
        cut.require_same(given, "the file")
    if model._season > 1 and training.clock.calendar is None and known.get("first") != facts["first"]:
        curves = to_curves(history.curves)[0]
        if find_overlap(training.curves, curves) is None and find_overlap(curves, training.curves) is None:
            raise ValueError(
                "The model has a season, and the file shares no curves with its training data, so the place "
                "in the season is unknown. Give a file that overlaps the training data, or fit again."
            )
    return history


def _facts(history: ModelInput) -> dict[str, Any]:
    return {
        "transform": history.transform,
        "channels": list(history.series.channels),
        "covariates": list(history.series.exog_names),
        "first": history.series.labels(0, 1)[0][0],
    }
