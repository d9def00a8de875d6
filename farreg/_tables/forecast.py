"""`farreg forecast` as a function."""

import os
import warnings
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from farreg._reading.options import as_texts
from farreg._reading.read import read_curves
from farreg._support.checks import probability, whole_number
from farreg._tables.many_series import Workers, forecast_many
from farreg._tables.one_series import forecast_series
from farreg._tables.settings import Settings


def forecast_table(
    source: Any,
    *,
    by: str | Sequence[str] | None = None,
    steps: int = 1,
    level: float = 0.95,
    quantiles: float | Sequence[float] | None = None,
    wide: bool = False,
    method: str | None = None,
    holidays: Any = None,
    season: int | None = None,
    transform: str | None = None,
    order: int | None = None,
    k: int | str | None = None,
    alpha: float | str | None = None,
    model: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **reading: Any,
) -> pd.DataFrame:
    """Forecast one series or many, and return the table that ``farreg forecast`` writes.

    Each keyword is the command's flag of the same name.

    Parameters
    ----------
    source : path, Series or DataFrame
        Anything that `read_curves` reads, or a folder of Parquet files.
    by : str or list of str, optional
        Key columns. Each series gets its own model, and is forecast from its own last time.
    steps : int, default 1
        Curves to forecast after any unfinished one.
    level : float, default 0.95
        Coverage of the band.
    quantiles : list of float, optional
        Each adds a column, named like ``q0.1``.
    wide : bool, default False
        Whether to give one curve a row.
    method : {"auto", "bayesian", "far"}, optional
        The default is `AutoFAR`, unless `order` selects `BayesianFAR`, or `k` or `alpha` selects `FAR`.
    holidays : str or list of dates, optional
        As in `AutoFAR`.
    season, order : int, optional
        The curves in a season, and the number of lags.
    transform : {"sqrt", "log"}, optional
        Model the values on this scale.
    k, alpha : number, "cv" or "mspe", optional
        As in `FAR`.
    model : path, optional
        A saved model to forecast with, without fitting.
    jobs : int, optional
        Worker processes for `by`. The default is one for each core, or fewer for a few series.
    scheduler : str, optional
        The address of a Dask scheduler to run on instead.
    progress : bool, default False
        Whether to show a progress bar for `by`.
    **reading
        The keywords of `read_curves`.

    Returns
    -------
    DataFrame
        The keys, then `time` (as text), `channel`, `forecast`, `lower` and `upper`. ``attrs["notes"]`` says what was
        read and repaired. ``attrs["failed"]`` maps the name of each series without a forecast to the reason, and a
        warning is given if there are any.

    Raises
    ------
    ValueError
        If the source cannot be read, or no series can be forecast.
    """
    for name in reading.keys() - (read_curves.__kwdefaults__ or {}).keys():
        raise TypeError(f"forecast_table() got an unexpected keyword argument {name!r}")
    levels = [] if quantiles is None else np.ravel(quantiles).tolist()
    settings = Settings(
        by=as_texts(by),
        steps=steps,
        level=level,
        quantiles=tuple(dict.fromkeys(probability("A quantile", p) for p in levels)),
        wide=wide,
        method=method,
        holidays=holidays,
        season=season,
        transform=transform,
        order=order,
        k=k,
        alpha=alpha,
        model=None if model is None else os.fspath(model),
        reading=reading,
    )
    workers = Workers(None if jobs is None else whole_number("jobs", jobs), scheduler, progress)
    notes: list[str] = []
    if settings.by:
        with closing(forecast_many(source, settings, workers, notes.append)) as outcomes:
            table, failed = pd.concat(outcomes.chunks(notes.append), ignore_index=True), outcomes.failures()
    else:
        result = forecast_series(source, settings, notes.append)
        table, failed = result.rows, result.failures
    if failed:
        name, reason = next(iter(failed.items()))
        warnings.warn(f'No forecast for {len(failed):,} series; see attrs["failed"]. {name}: {reason}', stacklevel=2)
    table.attrs = {"notes": notes, "failed": failed}
    return table
