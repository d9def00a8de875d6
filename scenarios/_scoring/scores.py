"""One method on one block: its fit, and the rows of every table of scores."""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd

from competitors._history import Method
from farreg.toolkit import Array

from .._protocol import Tables
from .block import Block
from .estimated_terms import EstimatedTerms
from .forecasts import forecasts_of
from .trials import Trials, crps, interval_scores, mean_by, timed_fit


def score_method(
    block: Block, method: Method, trials: Trials, case: int, estimates: EstimatedTerms | None = None
) -> tuple[Array, Array] | None:
    """The one-step forecasts and their bands, or None if the method gave no forecasts."""
    forecasts = None
    with trials.attempt(method.name, case) as add:
        fitted, fit = timed_fit(method, block.task, block.history.before(len(block.task.curves)))
        add("fits", **fit)
        started = time.perf_counter()
        found = forecasts_of(block, fitted)
        add("forecast_times", seconds=(time.perf_counter() - started) / len(block.rows))
        _add_errors(add, block, found.paths)
        if estimates is not None and getattr(fitted, "has_decomposition", False):
            add("decomposition", source="posterior", **estimates.parts(**fitted.settings))
        forecasts = found
    if forecasts is None:
        return None
    bands, units = np.full((2, *forecasts.paths[:, 0].shape), np.nan), block.to_loss_units
    truths, counted = block.adjusted[block.rows] * units, block.observed[block.rows]
    if forecasts.has_bands:
        with trials.attempt(method.name, case, "interval") as add:
            edges = forecasts.bands()
            for scored in zip(*(edges * units), truths, counted, strict=True):
                add("intervals", kind="prediction", **interval_scores(*scored))
            bands = edges
        with trials.attempt(method.name, case, "quantiles") as add:
            quantiles = (forecasts.quantiles() * units).swapaxes(0, 1)
            for row, own, truth, seen in zip(block.rows, quantiles, truths, counted, strict=True):
                add("crps_losses", case=int(row), loss=crps(own[:, seen], truth[seen]))
    return forecasts.paths[:, 0], bands


def _add_errors(add: Callable[..., None], block: Block, paths: Array) -> None:
    for row, path in zip(block.rows.tolist(), paths, strict=True):
        for step, forecast in enumerate(path[: len(block.adjusted) - row]):
            if (counted := block.observed[row + step]).any():
                loss = np.mean(((forecast - block.target(row, step)) * block.to_loss_units)[counted] ** 2)
                add("horizons", step=step + 1, mse=loss)
                if step == 0:
                    add("losses", case=row, loss=loss)
                if step + 1 == block.far_step:
                    add("far_losses", case=row, step=step + 1, loss=loss)


def with_means(tables: Tables) -> Tables:
    """The tables that are stored as means over the cases."""
    means = {
        "horizons": (["method", "step"], ["mse"]),
        "intervals": (["method", "kind"], ["coverage", "width", "score"]),
    }
    tables = with_mean_terms(tables)
    return {name: mean_by(table, *means[name]) if name in means else table for name, table in tables.items()}


def with_mean_terms(tables: Tables) -> Tables:
    """`decomposition` and `calibration` as means over their `cases`."""
    means = {}
    for name, keys in (("decomposition", ["method", "source"]), ("calibration", ["method", "term"])):
        if name in tables:
            groups = tables[name].drop(columns="case").groupby(keys, sort=False)
            means[name] = pd.concat([groups.mean(), groups.size().rename("cases")], axis=1).reset_index()
    return tables | means
