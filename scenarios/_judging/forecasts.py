"""`compare_forecasts`, which is `farreg-suite judge`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from farreg._data.reader.options import as_texts, to_options
from farreg._support.checks import as_seed, non_negative, one_of, whole_number
from farreg._support.console import say
from farreg._verdicts.comparison import is_relative
from farreg._verdicts.judgement import judge
from reports import render
from reports._folder import claim_folder, file_digest, store_results

from .pairing import read_forecasts
from .scoring import Loss, cases_of, descriptions, row_losses

_LOSSES = {"mse": "mean squared error", "mae": "mean absolute error", "pinball": "pinball loss", "given": "given loss"}
_MOST_PAGES = 12
_READING = {"dayfirst", "yearfirst", "decimal", "delimiter", "encoding", "sheet", "na_value"}


def compare_forecasts(
    table: Any,
    out: str | os.PathLike[str] = "results",
    loss: Loss | None = None,
    *,
    by: str | Sequence[str] = (),
    actual: str | None = None,
    time: str | None = None,
    cutoff: str | None = None,
    method: str | None = None,
    forecast: str | Sequence[str] = (),
    higher_is_better: bool = False,
    horizon: int | None = None,
    level: float | None = None,
    relative: bool | None = None,
    rope: float = 0.01,
    seed: int = 0,
    **reading: Any,
) -> Path:
    """Judge forecasts that are already made, and return the path of the report's first page.

    Parameters
    ----------
    table : path or DataFrame
        Forecasts with their actual values, or losses, in one of the layouts that :doc:`/judging` lists.
    out : path
        The report's folder.
    loss : {"mse", "mae", "pinball", "given"} or function, optional
        The default is "pinball" for a row per quantile or sample, and else "mse". "pinball" is twice the mean pinball
        loss, at the quantiles and band edges that all methods have. "given" says that the numbers are losses already.
        A function takes arrays of actual values and of forecasts, and gives the loss of each.
    by : str or list of str, optional
        Columns that name the series, beyond usual ones such as `unique_id`.
    actual, time, cutoff, method : str, optional
        The columns of the actual value, the time that is forecast, the cut-off or fold, and the method's name.
    forecast : str or list of str, optional
        The columns of forecasts or losses. No other is ranked.
    higher_is_better : bool, default False
        Whether the numbers are scores of which more is better. The report shows them with their sign turned.
    horizon : int, optional
        How many cases each loss spans. The default is read from the cut-offs, or else 1.
    level : float, optional
        That of a band whose columns name none. The default is 0.95, and for Prophet 0.8.
    relative, rope, seed
        As in `compare_losses`.
    **reading
        `dayfirst`, `yearfirst`, `decimal`, `delimiter`, `encoding`, `sheet` and `na_value`, as in `read_curves`.

    Raises
    ------
    ValueError
        If rows repeat, or a column's role or the better direction is in doubt. The message names the remedy.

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
    if unknown := reading.keys() - _READING:
        raise TypeError(f"compare_forecasts() got an unexpected keyword argument {min(unknown)!r}")
    kind = "function" if callable(loss) else None if loss is None else one_of("loss", loss, tuple(_LOSSES))
    rope, horizon = non_negative("rope", rope), None if horizon is None else whole_number("horizon", horizon)
    if level is not None and not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1; got {level!r}.")
    if higher_is_better and (actual or kind not in (None, "given")):
        raise ValueError("--higher-is-better is for scores that are already computed. Leave out --loss and --actual.")
    flags = {"by": by, "forecast": forecast, "actual": actual, "time": time, "cutoff": cutoff, "method": method}
    notes: list[str] = []
    names = {flag: as_texts(given) for flag, given in flags.items()}
    found, roles = read_forecasts(
        table, names, "given" if higher_is_better else kind, level, to_options(reading), notes
    )
    if higher_is_better:
        found.values = {own: -scores for own, scores in found.values.items()}
    if found.actual is None:
        notes.append("Took higher for better, and turned the sign." if higher_is_better else "Took smaller for better.")
    if horizon is None and found.times is None and roles.single.keys() & {"cutoff", "step"}:
        guess = "not to overlap" if found.steps is None else "to lie one step apart"
        notes.append(f"Took the windows {guess}. --horizon says how many cases each loss spans.")
    kind = kind or ("pinball" if roles.single.keys() & {"quantile", "sample"} and found.quantiles else "mse")
    losses, notes = row_losses(found, loss or kind, notes), list(dict.fromkeys(notes))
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
        "judged": {"rows": len(losses), "series": len(cases), "reading": roles.description(), "notes": notes},
    }
    for note in (roles.description(), *notes):
        say(note)
    return store_results(folder, manifest, tables, render)
