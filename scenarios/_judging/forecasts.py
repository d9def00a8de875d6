"""`compare_forecasts`, which is `farreg-suite judge`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from farreg._support.checks import as_seed, non_negative, one_of, whole_number
from farreg._support.console import say
from farreg._verdicts.comparison import is_relative
from farreg._verdicts.judgement import judge
from reports import render
from reports._folder import claim_folder

from .._data.real_series import file_digest
from .._running.manifest import store_results
from .layout import lay_out
from .scoring import Loss, cases_of, descriptions, row_losses
from .sources import as_frame

_LOSSES = {"mse": "mean squared error", "mae": "mean absolute error", "pinball": "pinball loss", "given": "given loss"}
_MOST_PAGES = 12


def compare_forecasts(
    table: Any,
    out: str | os.PathLike[str] = "results",
    loss: Loss = "mse",
    *,
    by: str | Sequence[str] = (),
    actual: str | None = None,
    horizon: int | None = None,
    level: float = 0.95,
    relative: bool | None = None,
    rope: float = 0.01,
    seed: int = 0,
) -> Path:
    """Judge forecasts that are already made, and return the path of the report's first page.

    Parameters
    ----------
    table : path or DataFrame
        statsforecast's cross-validation table, a backtest's rows, or losses. Methods are columns, or the cells of a
        column `method`. A file may be CSV, Parquet or a workbook, with the names in its first row.
    out : path
        The report's folder.
    loss : {"mse", "mae", "pinball", "given"} or function
        "pinball" is twice the mean pinball loss, at the quantiles and band edges that all methods have. "given" says
        that the columns are losses already. That is assumed if one is named `loss`, `score` or `metric`, or if there
        are neither times nor actual values. A function takes arrays of actual values and of forecasts, and gives the
        loss of each.
    by : str or list of str, optional
        Columns that name the series, beyond usual ones such as `unique_id`.
    actual : str, optional
        The column of actual values, if it is not `y` or `actual`.
    horizon : int, optional
        How many cases each loss spans. The default is read from the cut-offs, or else 1.
    level : float
        That of a band in the columns `lower` and `upper`.
    relative, rope, seed
        As in `compare_losses`.

    Raises
    ------
    ValueError
        If rows repeat, or there are no actual values.

    Notes
    -----
    Columns are known by their names:

    `unique_id`, `item_id`, `id`, `series`, `scenario`, `channel`, `statistic`
        The series. A backtest's keys are found too.
    `ds`, `time`, `timestamp`, `datetime`, `date`
        The time that is forecast.
    `cutoff`, `origin`
        When the forecast was made. The rows of one cut-off are one case.
    `case`, `window`, `fold`; `step`, `h`, `horizon`
        The same without times. With none of these, each row is a case.
    `y`, `actual`, `observed`, `truth`, `target`
        The actual value.
    `method`, `model`
        The method in a long table, whose numbers are in `forecast`, `yhat`, `value`, `loss` or `score`.
    `M-lo-80`, `M-hi-80`, `M-q-10`; `lower`, `upper`, `q0.1`
        Bands and quantiles, of a method M or of a backtest.
    Anything else with numbers
        A method, so drop any covariates first. A saved index is left out.

    A row counts only if it has an actual value and every method of its series. A method that lacks a whole series is
    compared on the others. The report says what was left out.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from scenarios import compare_forecasts
    >>> y, old, new = np.random.default_rng(0).normal(size=(3, 100))
    >>> table = pd.DataFrame({"ds": pd.date_range("2024", periods=100), "y": y, "old": y + old, "new": y + new / 2})
    >>> page = compare_forecasts(table, out="judged")
    >>> pd.read_csv("judged/tables/ranking.csv")["method"].tolist()
    ['new', 'old']
    """
    kind = "function" if callable(loss) else one_of("loss", loss, tuple(_LOSSES))
    rope, horizon = non_negative("rope", rope), None if horizon is None else whole_number("horizon", horizon)
    if not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1; got {level!r}.")
    notes: list[str] = []
    keys = [by] if isinstance(by, str) else list(by)
    found = lay_out(as_frame(table, notes), keys, actual, kind, level, notes)
    losses = row_losses(found, loss, notes)
    relative = is_relative(losses.to_numpy(), relative)
    cases = cases_of(found, losses, horizon, relative)
    if lost := len(found.names) - len(cases):
        notes.append(f"{lost:,} of the {len(found.names):,} series have no row that can be scored.")
    folder = claim_folder(out)
    tables = judge(cases, rope, as_seed(seed)) | descriptions(found, losses)
    for name in tables.keys() & {"overall_ranking", "hierarchical", "set_aside"}:
        tables[name] = tables[name].assign(group="judged")
    name = "loss of your function" if callable(loss) else _LOSSES["given" if found.actual is None else kind]
    source = {"file": file_digest(table)} if isinstance(table, str | os.PathLike) else {}
    manifest = {
        "settings": {"loss": name, "relative": relative, "rope": rope},
        "seeds": {"root": int(seed)},
        "methods": [{"name": method} for method in losses],
        "scenarios": [{"name": each, "kind": "judged", **source} for each in list(cases)[:_MOST_PAGES]],
        "judged": {"rows": len(losses), "series": len(cases), "notes": notes},
    }
    for note in notes:
        say(note)
    return store_results(folder, manifest, tables, render)
