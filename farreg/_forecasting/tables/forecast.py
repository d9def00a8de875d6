"""`farreg forecast` as a function, and the checks of its keywords, which `backtest` and the command share."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, Unpack

import numpy as np
import pandas as pd

from farreg._data.reader.options import ReadingKeywords, as_texts
from farreg._data.reader.read import warn_of_guesses
from farreg._forecasting.tables.running import FORECAST, Workers, run_on_each_series
from farreg._forecasting.tables.settings import Settings
from farreg._method.estimator import Estimator
from farreg._method.filters import Filter
from farreg._support.checks import probability, whole_number
from farreg._support.warned import warnings_to


def read_keywords(function: str, given: dict[str, Any]) -> tuple[Settings, Workers]:
    """From the arguments of `function` by name. Those of the reader are under "reading"."""
    if unknown := given["reading"].keys() - ReadingKeywords.__annotations__.keys():
        raise TypeError(f"{function}() got an unexpected keyword argument {min(unknown)!r}")
    levels = [] if given["quantiles"] is None else np.ravel(given["quantiles"]).tolist()
    choices: dict[str, Any] = {item.name: given[item.name] for item in fields(Settings) if item.name in given} | {
        "by": as_texts(given["by"]),
        "summary": as_texts(given["summary"]),
        "quantiles": tuple(dict.fromkeys(probability("A quantile", p) for p in levels)),
        "model": None if given["model"] is None else os.fspath(given["model"]),
    }
    jobs = None if given["jobs"] is None else whole_number("jobs", given["jobs"])
    return Settings(**choices), Workers(jobs, given["scheduler"], given["progress"])


def warn_of_failures(failed: dict[str, str], where: str) -> None:
    if failed:
        name, reason = next(iter(failed.items()))
        warnings.warn(f"No forecast for {len(failed):,} series; see {where}. {name}: {reason}", stacklevel=3)


def forecast_table(
    source: Any,
    *,
    by: str | Sequence[str] | None = None,
    steps: int = 1,
    horizon: int | None = None,
    summary: str | Sequence[str] | None = None,
    future: Any = None,
    point: str | None = None,
    level: float = 0.95,
    quantiles: float | Sequence[float] | None = None,
    wide: bool = False,
    style: str | None = None,
    method: str | Estimator | None = None,
    holidays: Any = None,
    season: int | None = None,
    transform: str | None = None,
    order: int | None = None,
    k: int | str | None = None,
    alpha: float | str | None = None,
    filter: str | Filter | None = None,
    model: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **reading: Unpack[ReadingKeywords],
) -> pd.DataFrame:
    """Forecast a file or a table of one series or many, as ``farreg forecast`` does.

    Each keyword is the command's flag of the same name.

    Parameters
    ----------
    source : path, Series or DataFrame
        Anything that `read_curves` reads, or a folder of Parquet files.
    by : str or list of str, optional
        Key columns. Each series gets its own model, and is forecast from its own last time. A key from a text
        file stays text, so 007 and 7 are two series. One named like a column of the output gets the suffix `_key`.
    steps : int, default 1
        Curves to forecast after any unfinished one. With 0, only that one is completed.
    horizon : int, optional
        Points to forecast after the last value, in place of `steps`.
    summary : {"sum", "mean", "max", "min"} or a list of them, optional
        Forecast these statistics of each curve, in place of its points.
    future : path or DataFrame, optional
        A second table with the times and the values of the covariates that `exog` names, past or to come. Rows are
        matched by time, and by any key columns that it has. Where both tables have a value, the first counts up to its
        last target, and the second after that.
    point : {"median", "mean"}, optional
        What the column `forecast` holds. The default is the median, or that of a saved model. Only means add up.
    level : float, default 0.95
        Coverage of the band.
    quantiles : list of float, optional
        Each adds a column, named like ``q0.1``.
    wide : bool, default False
        Whether to give one curve a row: `time`, `channel`, `part` (such as forecast or lower), and then a column for
        each point. Points already seen are empty.
    style : {"nixtla"}, optional
        Give the columns `unique_id`, `ds`, `AutoFAR`, `AutoFAR-lo-95` and `AutoFAR-hi-95`, with real time stamps.
        A quantile is named like `AutoFAR-q-10`. Several keys, channels, named points or statistics are joined by "/" in
        the id. Series in different zones are given in UTC.
    method : {"auto", "bayesian", "far"} or an estimator, optional
        The default is `AutoFAR`, unless `order` selects `BayesianFAR`, or `k`, `alpha` or `filter` selects `FAR`.
        An estimator such as ``FAR(k=3)`` is copied and fitted with its own settings. Its default grid is the file's.
    holidays : str or list of dates, optional
        As in `AutoFAR`.
    season, order : int, optional
        The curves in a season, and the number of lags. A file without weekends has a week of 5, and 1 means no season.
        Where one weekday is nearly always missing, the week is the default for every model. For `AutoFAR`, `order` is
        the most lags that its operator may use.
    transform : {"sqrt", "log"}, optional
        Model the values on this scale. The forecast is transformed back, so it is a median, and only `AutoFAR` can
        then give the mean.
    k, alpha : number, "cv" or "mspe", optional
        As in `FAR`.
    filter : str or Filter, optional
        As in `FAR`.
    model : path, optional
        A saved model to forecast with, without fitting. Its transform and its way of cutting curves are applied.
    jobs : int, optional
        Worker processes for `by`. The default is one for each core, and at most one for eight series.
    scheduler : str, optional
        The address of a Dask scheduler to run on instead.
    progress : bool, default False
        Whether to show a progress bar for `by`.
    **reading
        The keywords of `read_curves`.

    Returns
    -------
    DataFrame
        A row for each value not yet seen: the keys, `time`, `channel`, `forecast`, `lower` and `upper`. `time` is text,
        on the local clock, with the point's name where the points are not times. ``attrs["notes"]`` says what was
        read and repaired. ``attrs["failed"]`` maps the name of each series without a forecast to the reason, and a
        warning is given if there are any.

    Raises
    ------
    ValueError
        If the source cannot be read, or no series can be forecast.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from farreg import forecast_table
    >>> hours = pd.date_range("2024-01-01", periods=24 * 40, freq="h")
    >>> load = 10 + np.sin(hours.hour / 4) + np.random.default_rng(0).normal(0, 0.1, len(hours))
    >>> table = pd.DataFrame({"time": hours, "load": load})
    >>> forecast_table(table, horizon=2)
                      time channel  forecast  lower  upper
    0  2024-02-10T00:00:00    load      ...    ...    ...
    1  2024-02-10T01:00:00    load      ...    ...    ...
    """
    settings, workers = read_keywords("forecast_table", locals())
    notes: list[str] = []
    with warnings_to(None), run_on_each_series(FORECAST, source, future, settings, workers, notes.append) as outcomes:
        table, failed = outcomes.table("forecasts", notes.append), outcomes.failures()
    warn_of_guesses(notes)
    warn_of_failures(failed, 'attrs["failed"]')
    table.attrs = {"notes": notes, "failed": failed}
    return table
