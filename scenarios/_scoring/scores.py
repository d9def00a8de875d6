"""One method on one block: its fit, and the rows of every table of scores."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from competitors._filters.library import filter_choice
from competitors._history import Method
from farreg.toolkit import Array, SharedSpectra, untransformed

from .._protocol import Tables
from .block import Block
from .estimated_terms import estimated_terms
from .forecasts import forecasts_of
from .terms import with_terms
from .trials import Trials, crps, interval_scores, mean_by, timed_fit


@dataclass(frozen=True)
class Scored:
    fitted: Any
    forecasts: Array  # (origins, g, d), one step ahead
    bands: Array


def score_method(
    block: Block, method: Method, trials: Trials, case: int, spectra: SharedSpectra | None = None, bands: bool = True
) -> Scored | None:
    """None if the method gave no forecasts. `spectra` are those of a real series."""
    forecasts, own = None, block.about() if getattr(method, "takes_plain_curves", False) else block
    with trials.attempt(method.name, case) as add:
        fitted, fit = timed_fit(method, own.task, block.history.before(len(block.task.curves)))
        add("fits", **fit)
        started = time.process_time()
        found = forecasts_of(block, fitted, own)
        seconds = time.process_time() - started
        add("forecast_times", seconds=seconds / len(block.rows))
        add("block_times", seconds=fit["seconds"] + seconds)
        _add_errors(add, block, found.paths)
        if spectra is not None:
            _add_absolute_errors(add, block, found.paths[:, 0])
        if spectra is not None and (choice := filter_choice(fitted, own.task)):
            add("decomposition", source="posterior", **in_loss_units(estimated_terms(spectra, choice), block))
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
                add("crps_losses", case=int(row), loss=crps(own[:, seen], truth[seen]))
    return Scored(fitted, forecasts.paths[:, 0], shown)


def in_loss_units(terms: dict[str, Any], block: Block) -> dict[str, Any]:
    return {name: value * float(np.mean(block.to_loss_units**2)) for name, value in terms.items()}


def _add_absolute_errors(add: Callable[..., None], block: Block, forecasts: Array) -> None:
    """In the data's units. MASE divides by the training curves' mean absolute change from one to the next."""
    transform = block.series.transform
    curves = untransformed(block.history.curves, transform)
    changes = np.abs(np.diff(curves[: len(block.task.curves)], axis=0))
    scales = pd.DataFrame(changes.reshape(-1, curves.shape[2])).mean().replace(0, np.nan).to_numpy()
    misses = np.abs(untransformed(block.unadjust(forecasts, block.rows), transform) - curves[block.rows])
    for own, counted in zip(misses, block.observed[block.rows], strict=True):
        add("absolute_errors", mae=own[counted].mean(), mase=np.nanmean((own / scales)[counted]))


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
