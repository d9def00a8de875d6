"""From a table to `Forecasts`, in which the methods' numbers for one value share a row."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from farreg._data.reader.cells import Kind
from farreg._data.reader.numerals import read_values
from farreg._data.reader.options import Options
from farreg._data.reader.sources import load_table
from farreg._data.reader.table import Column, Table, name_words
from farreg._support.arrays import Array, Mask
from farreg._support.files import original_text
from farreg._support.text import counted, listed, quoted
from farreg._verdicts.losses import CRPS_LEVELS

from .layouts import named
from .placing import place_rows
from .roles import Roles, doubt, find_roles, metric_of

_ROOM = 5  # Forecasts of several methods, with their bands, take more room than the series itself.
_USUAL_BANDS = (0.5, 0.8, 0.9, 0.95)
_MOST_CROSSED = 0.25  # Quantile regression crosses now and then. More often than this, the columns are swapped.
_OUTCOME = re.compile(r"\b(y|actuals?|obs\w*|real\w*|tru(e|th)|sales|demand|load|price|forecast|pred\w*|yhat|lo|hi)\b")
_SCORE = re.compile(r"\b(score|acc|accuracy|auc|r2|f1|skill|corr\w*|\w*likelihood|loglik|elpd|coverage|bias|me|mpe)\b")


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


def read_forecasts(
    source: Any,
    flags: dict[str, tuple[str, ...]],
    loss: str | None,
    level: float | None,
    options: Options,
    notes: list[str],
) -> tuple[Forecasts, Roles]:
    table = _load(source, options, notes)
    roles = find_roles(table, flags, loss)
    if not (kept := _rows_to_judge(table, roles, loss, notes)).all():
        columns = [replace(column, cells=column.cells[kept].reset_index(drop=True)) for column in table.columns]
        table = replace(table, columns=columns, row_numbers=table.row_numbers[kept])
        roles = find_roles(table, flags, loss)
    found = _pair_rows(table, roles, options, level, notes)
    if found.actual is None and loss != "given":
        _refuse_doubtful_losses(table, roles, found, loss)
    return found, roles


def _load(source: Any, options: Options, notes: list[str]) -> Table:
    source = pd.DataFrame(source) if isinstance(source, dict | np.ndarray) else source
    table = load_table(source, replace(options, names_methods=True, room=_ROOM), notes)
    if not table.has_header:
        raise ValueError("The table's columns have no names. Add a row of names above them.")
    columns = [replace(c, name=original_text(c.name)) for c in table.columns if c.name or c.kind is not Kind.MISSING]
    names = pd.Index([column.name for column in columns if column.name])
    for name in names[names.duplicated()]:
        raise ValueError(f"Two columns are named {name!r}. Give each its own name.")
    return replace(table, columns=columns)


def _rows_to_judge(table: Table, roles: Roles, loss: str | None, notes: list[str]) -> Mask:
    """Without other metrics, kinds of forecast that cannot be scored, and a long table's rows with no forecast."""
    kept, single = np.ones(len(table.row_numbers), bool), roles.single
    if "metric" in single and len(metrics := single["metric"].cells.unique()) > 1:
        kept = np.asarray(single["metric"].cells.astype(str).str.lower() == (loss or "mse"), bool)
        if not kept.any():
            raise ValueError(f"The table has several metrics ({listed(metrics)}). Keep the rows of one.")
    if "kind" in single:
        kept &= np.asarray(single["kind"].cells.str.lower().isin(["quantile", "mean", "median", "point"]), bool)
    if "method" in single and "actual" in single and roles.values:
        kept &= ~(_is_empty(single["method"]) & _is_empty(roles.values[0]))
    if not kept.any():
        raise ValueError("The table has no rows of quantiles, means or medians. Give one of those.")
    if not kept.all():
        notes.append(f"Left out {counted((~kept).sum(), 'row')} with another metric, or no forecast to score.")
    return kept


def _is_empty(column: Column) -> Mask:
    return np.asarray(column.cells.isna() | column.cells.isin(["", "NA"] if column.holds_text else []), bool)


def _pair_rows(table: Table, roles: Roles, options: Options, level: float | None, notes: list[str]) -> Forecasts:
    single, numbers = roles.single, _numbers(table, roles, options, notes)
    places, names = place_rows(table, roles, options, notes)
    rows = places["row"].to_numpy()
    firsts = places
    if rows.max() + 1 < len(rows):
        _refuse_repeats(table, roles, rows)
        firsts = places.drop_duplicates("row")
    times, steps = (firsts[name].to_numpy() if name in firsts else None for name in ("time", "step"))
    found = Forecasts(names, firsts["series"].to_numpy(), firsts["case"].to_numpy(), times, steps)
    if "actual" in single:
        given = numbers[single["actual"]]
        found.actual = truth = given if firsts is places else pd.Series(given).groupby(rows).first().to_numpy()
        if (differs := ~np.isclose(given, truth[rows], rtol=1e-6, atol=0) & ~np.isnan(given)).any():
            raise ValueError(f"The rows disagree on an actual value, first in row {table.row_numbers[differs][0]}.")

    def spread(column: Column, own: Array) -> Array:
        cells = np.full(len(firsts), np.nan)
        cells[rows[own]] = numbers[column][own]
        return cells

    if "method" in single and (lacking := _is_empty(single["method"])).any():
        raise ValueError(f"Row {table.row_numbers[lacking][0]} names no method. Fill it, or delete the row.")
    methods = places.groupby(single["method"].cells, sort=False).indices if "method" in single else {"": rows >= 0}
    main = (named(roles.layout.names_of("forecast"), roles.values) or roles.values[:1] * (len(roles.values) == 1))[:1]
    for label, own in methods.items():
        own, label = np.arange(len(rows))[own], original_text(str(label))
        for column in roles.values:
            method = label or column.name
            if "sample" in single:
                samples = pd.Series(numbers[column][own]).groupby(rows[own])
                summary = samples.quantile(np.array(CRPS_LEVELS)).unstack().reindex(range(len(firsts)))
                found.quantiles[method] = {round(share, 6): summary[share].to_numpy() for share in CRPS_LEVELS}
                found.values[method] = samples.mean().reindex(summary.index).to_numpy()
                continue
            shares = single["quantile"].numbers[own].round(6) if "quantile" in single else np.full(len(own), np.nan)
            for share in np.unique(shares[~np.isnan(shares)]).tolist():
                _add_quantile(found, method, share, spread(column, own[shares == share]), single["quantile"].name)
            if len(points := own[np.isnan(shares)] if np.isnan(shares).any() else own[shares == 0.5]):
                if "kind" in single:  # The last one stays, so a mean is preferred to a median.
                    points = points[np.argsort(np.asarray(single["kind"].cells == "mean", bool)[points])]
                found.values[method] = spread(column, points)
            if bands := {band for band in _USUAL_BANDS if set(edges_of(band)) <= set(found.quantiles.get(method, ()))}:
                found.bands[method] = bands
        for column, part in roles.parts.items():
            owner = label or part.get("method") or (main[0].name if main else "forecast")
            _add_part(found, owner, part, spread(column, own), level or roles.layout.level, notes)
    _refuse_swapped_edges(found, notes)
    return found


def _numbers(table: Table, roles: Roles, options: Options, notes: list[str]) -> dict[Column, Array]:
    """All columns are read together, since one may show what another's separators mean."""
    if not (columns := [*roles.values, *roles.parts]):
        raise doubt(table, "The table has no column of forecasts or losses.", "Name theirs with --forecast.")
    actual = [roles.single["actual"]] if "actual" in roles.single else []
    for column in (column for column in columns + actual if column.kind not in (Kind.NUMBER, Kind.MISSING)):
        raise doubt(table, f"The column {quoted(column.name)} holds no numbers.", "Check --actual and --forecast.")
    numbers = dict(zip(columns + actual, read_values(table, columns + actual, options, notes).T, strict=True))
    for column in columns:  # To leave such rows out would hide a method's worst failures.
        if column.cells[np.isnan(numbers[column])].astype(str).str.fullmatch(r"(?i)[+-]?inf(inity)?").any():
            raise ValueError(f"The column {column.name!r} has infinite values. Empty those cells, to leave them out.")
    if actual and np.isnan(numbers[actual[0]]).all():
        raise ValueError(f"The table has no actual values: the column {actual[0].name!r} holds no numbers.")
    return numbers


def _refuse_repeats(table: Table, roles: Roles, rows: Array) -> None:
    within = [roles.single[role].cells for role in ("method", "kind", "quantile", "sample") if role in roles.single]
    if (repeats := pd.DataFrame(dict(enumerate([rows, *within]))).duplicated().to_numpy()).any():
        labels = [*roles.keys, *(column for role, column in roles.single.items() if role != "actual")]
        place = ", ".join(f"{column.name} = {column.cells.iloc[repeats.argmax()]}" for column in labels)
        cause = f"{repeats.sum():,} of the rows repeat an earlier one, the first with {place}."
        flags = "--by for series, --method for methods, --time for times, --cutoff for cut-offs or folds"
        levels = "A column of quantile levels must be called quantile."
        raise doubt(table, cause, f"Remove them, or name the column that tells them apart: {flags}. {levels}")


def _add_part(
    found: Forecasts, method: str, part: dict[str, str], cells: Array, level: float, notes: list[str]
) -> None:
    side = part.get("side", "q").lower()
    if "share" in part or "percent" in part:
        level = float(part.get("share") or float(part["percent"]) / 100)
    elif side == "q":
        found.values.setdefault(method, cells)  # a median
        return
    else:
        notes.append(f"Took bands that name no level for {100 * level:g}% bands (--level changes that).")
    if side != "q":
        found.bands.setdefault(method, set()).add(level)
        level = edges_of(level)[not side.startswith("l")]
    _add_quantile(found, method, level, cells, part["name"])


def _add_quantile(found: Forecasts, method: str, level: float, cells: Array, source: str) -> None:
    if not 0 < level < 1:
        raise ValueError(f"The column {source!r} gives a level that is not between 0 and 1, or 0 and 100%.")
    if not np.isnan(cells).all():
        found.quantiles.setdefault(method, {})[round(level, 6)] = cells


def _refuse_swapped_edges(found: Forecasts, notes: list[str]) -> None:
    for method, own in found.quantiles.items():
        pairs = [edges_of(level) for level in found.bands.get(method, ())] + [(min(own), max(own))]
        for lower, upper in ((own[low], own[high]) for low, high in pairs if low in own and high in own):
            if crossed := (lower > upper).sum():
                cause = f"A lower edge of {method} is above its upper edge in {counted(crossed, 'row')}."
                if crossed > _MOST_CROSSED * (lower < upper).sum():
                    raise ValueError(f"{cause} The edges seem swapped. Rename their columns.")
                notes.append(cause)


def edges_of(level: float) -> tuple[float, float]:
    return round((1 - level) / 2, 6), round((1 + level) / 2, 6)


def _refuse_doubtful_losses(table: Table, roles: Roles, found: Forecasts, loss: str | None) -> None:
    """For a table without actual values, where no flag says what its numbers are."""
    names = [column.name for column in roles.values]
    metrics = list(map(str, roles.single["metric"].cells.unique())) if "metric" in roles.single else []
    measures = metrics or names
    says_so = all(metric_of(name) or re.search("loss|error", name, re.I) for name in measures)
    is_score = _SCORE.search(name_words(" ".join(measures))) or (
        not says_so and (metrics or "loss" in roles.layout.roles)
    )
    # Prices beside their forecasts look like any numbers, so a table with times has to say that it holds losses.
    may_be_forecasts = roles.single.keys() & {"time", "quantile"} or ".mean" in names or loss not in (None, "mse")
    names_outcomes = _OUTCOME.search(name_words(" ".join([*names, *found.values])))
    is_named_measure = "method" in roles.single and names != ["value"]
    if not (says_so or is_score) and (
        may_be_forecasts or names_outcomes or (not is_named_measure and _look_like_outcomes(roles, found))
    ):
        remedy = "Name their column with --actual, or give --loss given if the numbers are losses already."
        raise doubt(table, "The table has no actual values.", remedy)
    remedy = "Give --loss given if smaller is better, or --higher-is-better."
    if is_score or (is_named_measure and not says_so):
        raise doubt(table, f"It is not clear which way {listed(measures)} is better.", remedy)
    if names != ["loss"] and any((cells < 0).any() for cells in found.values.values()):
        cause = "Some numbers are negative, so they may be signed errors, or scores with their sign turned."
        raise doubt(table, cause, f"{remedy} Square signed errors first.")


def _look_like_outcomes(roles: Roles, found: Forecasts) -> bool:
    """Single errors often come near zero. Counts beside fractions, or levels that move together, may be outcomes."""
    has_row_per_window = not pd.MultiIndex.from_arrays([found.series, found.cases]).has_duplicates
    if roles.single.keys() & {"case", "cutoff"} and has_row_per_window:
        return False
    values = pd.DataFrame(found.values)
    is_whole = (values.fillna(0) % 1 == 0).all()
    levels = values.loc[:, values.quantile(0.1) > values.median() / 3]
    beyond_chance = max(0.5, 2.5 / np.sqrt(len(values)))
    move_together = np.triu(levels.corr().to_numpy() > beyond_chance, 1).any()
    return bool(move_together or (is_whole.any() and not is_whole.all()))
