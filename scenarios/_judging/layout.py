"""What each column of a table means, in the layouts of statsforecast, of a backtest, and of plain losses."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from farreg._support.arrays import Array
from farreg._verdicts.comparison import is_saved_index

from .sources import as_numbers, in_time_order

_NAMES = {
    "actual": ("y", "actual", "observed", "truth", "target"),
    "time": ("ds", "time", "timestamp", "datetime", "date"),
    "cutoff": ("cutoff", "origin"),
    "case": ("case", "window", "fold"),
    "step": ("step", "h", "horizon"),
    "point": ("point",),
    "method": ("method", "model", ".model", "variable"),
    "metric": ("metric",),
}
_KEYS = ("unique_id", "item_id", "id", "series", "scenario", "channel", "statistic")
_FORECASTS, _LOSSES = ("forecast", "yhat", "y_hat", "prediction", ".mean", "value"), ("loss", "score")
_PART = re.compile(r"(.+)-(?:(lo|hi|q)-(\d+(?:\.\d+)?)|ql(0\.\d+)|median)")


@dataclass
class Forecasts:
    """Each array has a cell for each row. Times are ranks, and `actual` is None where `values` are losses."""

    names: list[str]  # of the series
    series: Array
    cases: Array
    times: Array | None = None  # of rows whose cases are cut-offs
    steps: Array | None = None
    actual: Array | None = None
    values: dict[str, Array] = field(default_factory=dict)  # by method
    quantiles: dict[str, dict[float, Array]] = field(default_factory=dict)
    bands: dict[str, set[float]] = field(default_factory=dict)


def lay_out(
    table: pd.DataFrame, by: list[str], actual: str | None, loss: str, level: float, notes: list[str]
) -> Forecasts:
    for name in (name for name in [*by, *filter(None, [actual])] if name not in table):
        raise ValueError(f"There is no column {name!r}. The table has: {', '.join(table.columns)}.")
    roles = {role: own for role, names in _NAMES.items() if (own := _first_of(names, table.columns.drop(by)))}
    roles |= {"actual": actual} if actual else {}
    if "metric" in roles:
        table = _of_one_metric(table, roles["metric"], loss)
    table = _without_saved_index(table, [*by, *roles.values()], notes)
    keys = _keys(table, by, roles)
    are_losses = loss == "given" or ("actual" not in roles and _look_like_losses(table, roles, loss))
    if "actual" not in roles and not are_losses:
        raise ValueError(
            f"The table has no actual values: none of its columns ({', '.join(table.columns)}) is y or actual. "
            "Name theirs with --actual, or give --loss given if the columns are losses already."
        )
    numbers = {name: as_numbers(table[name]) for name in table.columns.drop([*keys, *roles.values()])}
    notes += [f"The column {name!r} holds no numbers, and is not used." for name in numbers if numbers[name] is None]
    columns = {name: cells for name, cells in numbers.items() if cells is not None}
    found, rows = _place(table, keys, roles)
    truth = None if are_losses else _actual_values(table[roles["actual"]])
    if "method" in roles:
        found, columns, truth = _widen(found, rows, table[roles["method"]].astype(str), columns, truth, level)
    elif main := _first_of(_FORECASTS, pd.Index(columns)):
        columns = {_part_name(main, name, level) or name: cells for name, cells in columns.items()}
    found.actual = truth
    for name, cells in columns.items():
        _add_column(found, name, cells)
    return found


def _first_of(names: tuple[str, ...], columns: pd.Index) -> str | None:
    return next((column for name in names for column in columns if column.lower() == name), None)


def _without_saved_index(table: pd.DataFrame, kept: list[str], notes: list[str]) -> pd.DataFrame:
    for name in table.columns.drop(kept):
        # Row numbers come first, and a file's cells are still text.
        numbers = as_numbers(table[name]) if name == table.columns[0] and name.lower() not in _KEYS else None
        if not name or is_saved_index(name, table[name] if numbers is None else pd.Series(numbers)):
            notes.append(f"The column {repr(name) if name else 'without a name'} is a saved index, and is not used.")
            table = table.drop(columns=name)
    return table


def _keys(table: pd.DataFrame, by: list[str], roles: dict[str, str]) -> list[str]:
    """A backtest's rows have their keys before the cut-off."""
    known = [name for name in table if name.lower() in _KEYS]
    if {"cutoff", "channel", "actual"} <= set(table):
        known = [*table.columns[: table.columns.get_loc("cutoff")], *known]
    return [name for name in dict.fromkeys([*by, *known]) if name not in roles.values()]


def _look_like_losses(table: pd.DataFrame, roles: dict[str, str], loss: str) -> bool:
    """Prices beside their forecasts look like any numbers, so a table with times has to say that it holds losses."""
    says_so = "metric" in roles or _first_of(_LOSSES, table.columns) is not None
    has_forecasts = _first_of(_FORECASTS[:-1], table.columns) or any(map(_PART.fullmatch, table.columns))
    return says_so or ("time" not in roles and not has_forecasts and loss == "mse")


def _of_one_metric(table: pd.DataFrame, column: str, loss: str) -> pd.DataFrame:
    if len(metrics := list(table[column].unique())) > 1 and loss not in metrics:
        raise ValueError(f"The table has several metrics ({', '.join(map(str, metrics))}). Keep the rows of one.")
    return table if len(metrics) == 1 else table[table[column] == loss].reset_index(drop=True)


def _actual_values(cells: pd.Series) -> Array:
    if (values := as_numbers(cells)) is None or not np.isfinite(values).any():
        raise ValueError(f"The table has no actual values: the column {cells.name!r} holds no numbers.")
    return np.where(np.isfinite(values), values, np.nan)


def _place(table: pd.DataFrame, keys: list[str], roles: dict[str, str]) -> tuple[Forecasts, Array]:
    """Each row's series, case and step, and a number that it shares only with other methods' rows of that value."""
    series = table.groupby(keys, sort=False, dropna=False).ngroup().to_numpy() if keys else np.zeros(len(table), int)
    firsts = table.iloc[np.unique(series, return_index=True)[1]]
    telling = [name for name in keys if firsts[name].nunique(dropna=False) > 1] or keys
    names = ["/".join(map(str, row)).strip() or "(no name)" for row in firsts[telling].to_numpy(object)]
    if len(set(names)) < len(names):
        names = [f"{name} ({number + 1})" for number, name in enumerate(names)]
    found = Forecasts(names if keys else ["The series"], series, series)
    methods = [table[roles["method"]].astype(str)] if "method" in roles else []
    labels = {role: table[roles[role]] for role in ("cutoff", "case", "time", "step", "point") if role in roles}
    if {"cutoff", "time"} <= labels.keys():
        found.cases, found.times = in_time_order([labels["cutoff"], labels["time"]])
    elif first := next((role for role in ("cutoff", "case", "time") if role in labels), None):
        [found.cases] = in_time_order([labels[first]])
    else:
        found.cases = table.groupby([series, *methods, *labels.values()], dropna=False).cumcount().to_numpy()
    if "step" in labels and (steps := as_numbers(labels["step"])) is not None:
        found.steps = steps
    elif "time" in labels and labels.keys() & {"cutoff", "case"}:
        times = pd.Series(in_time_order([labels["time"]])[0] if found.times is None else found.times)
        found.steps = times.groupby([series, found.cases]).rank("dense").to_numpy()
    rows = table.groupby([series, found.cases, *labels.values()], sort=False, dropna=False).ngroup().to_numpy()
    if (repeats := pd.MultiIndex.from_arrays([rows, *methods]).duplicated()).any():
        columns = [*keys, *(cells.name for cells in [*labels.values(), *methods])]
        place = ", ".join(f"{name} = {table[name].iloc[repeats.argmax()]}" for name in columns)
        raise ValueError(
            f"{repeats.sum():,} of the rows repeat an earlier one, the first with {place}. "
            "Remove them, or name the column that tells them apart with --by."
        )
    return found, rows


def _widen(
    found: Forecasts, rows: Array, methods: pd.Series, columns: dict[str, Array], truth: Array | None, level: float
) -> tuple[Forecasts, dict[str, Array], Array | None]:
    """From a row for each method to a column for each."""
    main = _first_of((*_LOSSES, *_FORECASTS) if truth is None else _FORECASTS, pd.Index(columns))
    if (main := main or (next(iter(columns)) if len(columns) == 1 else None)) is None:
        raise ValueError(f"With a column {methods.name!r}, the table needs one named forecast or loss.")
    firsts, wide = np.unique(rows, return_index=True)[1], {}
    for method, own in methods.groupby(methods.to_numpy(), sort=False).indices.items():
        for name, cells in columns.items():
            if part := str(method) if name == main else _part_name(str(method), name, level):
                wide[part] = np.full(len(firsts), np.nan)
                wide[part][rows[own]] = cells[own]
    if truth is not None:
        given, truth = truth, pd.Series(truth).groupby(rows).first().to_numpy()
        if (differs := ~np.isclose(given, truth[rows], rtol=1e-6, atol=0) & ~np.isnan(given)).any():
            raise ValueError(f"The methods' rows disagree on the actual value, first in row {differs.argmax() + 1}.")
    times, steps = (each if each is None else each[firsts] for each in (found.times, found.steps))
    return Forecasts(found.names, found.series[firsts], found.cases[firsts], times, steps), wide, truth


def _part_name(method: str, column: str, level: float) -> str | None:
    """A backtest's name for an edge or a quantile, as statsforecast spells it."""
    if column in ("lower", "upper"):
        return f"{method}-{'lo' if column == 'lower' else 'hi'}-{100 * level:g}"
    return f"{method}-q-{100 * float(column[1:]):g}" if re.fullmatch(r"q0\.\d+", column) else None


def _add_column(found: Forecasts, name: str, cells: Array) -> None:
    if np.isinf(cells).any():
        raise ValueError(f"The column {name!r} has infinite values. Leave those cells empty, to leave their rows out.")
    if found.actual is None or not (parts := _PART.fullmatch(name)):
        found.values[name] = cells
        return
    method, kind, percent, share = parts.groups()
    if not (percent or share):
        found.values.setdefault(method, cells)
        return
    level = float(share or float(percent) / 100)
    if not 0 < level < 1:
        raise ValueError(f"The column {name!r} names a level that is not between 0 and 100%.")
    if kind in ("lo", "hi"):
        found.bands.setdefault(method, set()).add(level)
        level = edges_of(level)[kind == "hi"]
    found.quantiles.setdefault(method, {})[round(level, 6)] = cells


def edges_of(level: float) -> tuple[float, float]:
    return round((1 - level) / 2, 6), round((1 + level) / 2, 6)
