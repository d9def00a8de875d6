"""One method on one block: its fit, and the rows of every table of scores."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from competitors.toolkit import Method, filter_choice
from farreg import _verdicts as verdicts
from farreg._forecasting.tables.history import untransformed
from farreg._method.shared_spectra import SharedSpectra
from farreg._support.arrays import Array

from .._protocol import Tables
from .block import Block
from .estimated_terms import estimated_terms
from .forecasts import AllAtOnce, forecasts_of
from .season import is_offered_season
from .terms import with_terms
from .trials import Trials, interval_scores, mean_by, timed_fit


@dataclass(frozen=True)
class Scored:
    fitted: Any
    forecasts: Array  # (origins, g, d), one step ahead
    bands: Array
    has_season: bool


def score_method(
    block: Block,
    method: Method,
    trials: Trials,
    case: int,
    spectra: SharedSpectra | None = None,
    bands: bool = True,
    season: bool = True,
) -> Scored | None:
    """None if the method gave no forecasts. `spectra` are those of a real series."""
    forecasts, has_season = None, season and block.season > 1
    own = block.given_to(method, has_season)
    with trials.attempt(method.name, case) as add:
        fitted, fit = timed_fit(method, own.task, own.history.before(len(block.task.curves)))
        add("fits", **fit | ({"season": block.season if has_season else 1} if is_offered_season(block, method) else {}))
        started = time.process_time()
        found = forecasts_of(block, fitted, own)
        seconds = time.process_time() - started
        add("forecast_times", seconds=seconds / len(block.rows))
        add("block_times", seconds=fit["seconds"] + seconds)
        _add_errors(add, block, found.paths)
        if spectra is not None:
            _add_absolute_errors(add, block, found.medians if isinstance(found, AllAtOnce) else found.paths[:, 0])
        if spectra is not None and (choice := filter_choice(fitted, own.task)):
            terms = estimated_terms(spectra if own is block else SharedSpectra(own.task.curves), choice)
            add("decomposition", source="posterior", **in_loss_units(terms, block))
        forecasts = found
    if forecasts is None:
        return None
    shown, units = np.full((2, *forecasts.paths[:, 0].shape), np.nan), block.to_loss_units
    truths, counted = block.adjusted[block.rows] * units, block.observed[block.rows]
    if bands and forecasts.has_bands:
        with trials.attempt(method.name, case, "interval") as add:
            edges = forecasts.bands()
            for scored in zip(*(edges * units), truths, counted, strict=True):
                add("intervals", kind="prediction", **interval_scores(*scored))
            shown = edges
        with trials.attempt(method.name, case, "quantiles") as add:
            quantiles = (forecasts.quantiles() * units).swapaxes(0, 1)
            for row, own, truth, seen in zip(block.rows, quantiles, truths, counted, strict=True):
                add("crps_losses", case=int(row), loss=verdicts.pinball(truth[seen], own[:, seen]).mean())
    return Scored(fitted, forecasts.paths[:, 0], shown, has_season)


def in_loss_units(terms: dict[str, Any], block: Block) -> dict[str, Any]:
    return {name: value * float(np.mean(block.to_loss_units**2)) for name, value in terms.items()}


def _add_absolute_errors(add: Callable[..., None], block: Block, forecasts: Array) -> None:
    """In the data's units. MASE is that of a backtest."""
    transform = block.series.transform
    curves = untransformed(block.history.curves, transform)
    scales = verdicts.mase_scales(np.where(block.observed, curves, np.nan), block.rows * curves.shape[1])
    misses = np.abs(untransformed(block.unadjust(forecasts, block.rows), transform) - curves[block.rows])
    for own, scale, counted in zip(misses, scales, block.observed[block.rows], strict=True):
        add("absolute_errors", mae=own[counted].mean(), mase=np.nanmean((own / scale)[counted]))


def _add_errors(add: Callable[..., None], block: Block, paths: Array) -> None:
    for row, path in zip(block.rows.tolist(), paths, strict=True):
        for step, forecast in enumerate(path[: len(block.adjusted) - row]):
            if block.observed[row + step].any():
                loss = block.squared_error(forecast, row, step)
                add("horizons", step=step + 1, mse=loss)
                if step == 0:
                    add("losses", case=row, loss=loss)
                elif step + 1 == block.far_step:
                    add("far_losses", case=row, step=step + 1, loss=loss)


def with_means(tables: Tables) -> Tables:
    """The tables that are stored as means over the cases."""
    means = {
        "horizons": (["method", "step"], ["mse"]),
        "absolute_errors": (["method"], ["mae", "mase"]),
        "intervals": (["method", "kind"], ["coverage", "width", "score"]),
    }
    tables = with_terms(with_mean_terms(tables))
    return {name: mean_by(table, *means[name]) if name in means else table for name, table in tables.items()}


def with_mean_terms(tables: Tables) -> Tables:
    """`decomposition` and `calibration` as means over their `cases`."""
    means = {}
    for name, keys in (("decomposition", ["method", "source"]), ("calibration", ["method", "term"])):
        if name in tables:
            groups = tables[name].drop(columns="case").groupby(keys, sort=False)
            # Where one fit has no interval, the others' would not be that of the mean.
            found = groups.mean().where(groups.count().eq(groups.size(), axis=0) | (name == "calibration"))
            means[name] = pd.concat([found, groups.size().rename("cases")], axis=1).reset_index()
    return tables | means
