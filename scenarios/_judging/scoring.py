"""From a table's forecasts to the losses of each series' cases, the error by step, and the bands' scores."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from farreg._support.arrays import Array
from farreg._support.text import quoted
from farreg._verdicts.judgement import Cases
from farreg._verdicts.losses import band_scores, misses, pinball
from farreg._verdicts.posterior import overlap_of

from .._protocol import Tables, joined, long_table
from .pairing import Forecasts, edges_of

Loss = str | Callable[[Array, Array], Any]


def row_losses(found: Forecasts, loss: Loss, notes: list[str]) -> pd.DataFrame:
    """A column a method. A row counts only if it has every method that its series has; the others are NaN."""
    losses = pd.DataFrame(_losses(found, loss, notes))
    notes += [f"{method} has no values, and is left out." for method in losses.columns[losses.isna().all()]]
    if (losses := losses.dropna(axis=1, how="all")).empty:
        raise ValueError("The table has no column of forecasts or losses with any numbers in it.")
    has = losses.notna()
    runs = has.groupby(found.series).transform("any")
    lacks, is_known = runs & ~has, np.ones(len(has), bool) if found.actual is None else ~np.isnan(found.actual)
    if unknown := (~is_known).sum():
        notes.append(f"{unknown:,} of the {len(has):,} rows have no actual value, and are left out.")
    if dropped := lacks[is_known].any(axis=1).sum():
        counts = ", ".join(f"{method} lacks {count:,}" for method, count in lacks[is_known].sum().items() if count)
        notes.append(f"{dropped:,} of the {len(has):,} rows are left out for every method, because {counts}.")
    for method, count in (~runs.groupby(found.series).first()).sum().items():
        notes += [f"{method} has nothing for {count:,} of the series, and is compared on the rest."] * bool(count)
    losses[lacks.any(axis=1)] = np.nan
    if losses.isna().all(axis=None):
        rarest = f"{quoted(has.sum().idxmin())} has {has.sum().min():,} of the {len(has):,}"
        raise ValueError(f"The methods share no row: {rarest}. Score them on the same times.")
    return losses.dropna(axis=1, how="all")


def _losses(found: Forecasts, loss: Loss, notes: list[str]) -> dict[str, Array]:
    if (actual := found.actual) is None:
        return found.values
    if loss == "pinball":
        return _pinball(found, actual, notes)
    notes += [f"{method} has only quantiles, and is left out." for method in found.quantiles.keys() - found.values]
    if isinstance(loss, str):
        power = 2 if loss == "mse" else 1
        return {method: np.abs(misses(actual, own)) ** power for method, own in found.values.items()}
    losses = {}
    for method, own in found.values.items():
        known, losses[method] = ~np.isnan(actual + own), np.full(len(actual), np.nan)
        values = np.asarray(loss(actual[known], own[known]), float)
        if values.shape != (known.sum(),) or not np.isfinite(values).all():
            raise ValueError(
                f"loss(actual, forecast) must give one finite number for each row, and for {method} did not."
            )
        losses[method][known] = values
    return losses


def _pinball(found: Forecasts, actual: Array, notes: list[str]) -> dict[str, Array]:
    if not found.quantiles or not (levels := sorted(set.intersection(*map(set, found.quantiles.values())))):
        raise ValueError(
            "The pinball loss needs quantiles at levels that the methods share, such as M-lo-80 or M-q-10."
        )
    notes.append(f"The quantiles are those at {', '.join(f'{100 * level:g}%' for level in levels)}.")
    notes += [
        f"{method} has no quantiles, and is left out." for method in found.values if method not in found.quantiles
    ]
    return {
        method: pinball(actual, np.array([own[level] for level in levels]), levels)
        for method, own in found.quantiles.items()
    }


def cases_of(found: Forecasts, losses: pd.DataFrame, horizon: int | None, relative: bool) -> dict[str, Cases]:
    """Without a `horizon`, each series' is read from its cut-offs."""
    kept = losses.notna().any(axis=1).to_numpy()
    groups = losses[kept].groupby([found.series[kept], found.cases[kept]])
    means, sizes = groups.mean(), groups.size().to_numpy()
    series, labels = (means.index.get_level_values(level).to_numpy() for level in (0, 1))
    reach = found.times if found.times is not None else None if found.steps is None else found.cases + found.steps
    ends = None if reach is None else pd.Series(reach[kept]).groupby([found.series[kept], found.cases[kept]]).max()
    cases, values, methods = {}, means.to_numpy(), np.array(means.columns, object)
    for rows in np.split(np.arange(len(series)), 1 + np.flatnonzero(np.diff(series))):
        runs, own = ~np.isnan(values[rows[0]]), labels[rows]
        overlap = horizon or (1 if ends is None else overlap_of(own, ends.to_numpy()[rows]))
        cases[found.names[series[rows[0]]]] = Cases(
            list(methods[runs]), values[rows][:, runs], own, sizes[rows], overlap, relative
        )
    return cases


def descriptions(found: Forecasts, losses: pd.DataFrame) -> Tables:
    """The tables `losses`, `horizons` and `intervals`."""
    parts = [{"losses": _means(found, losses, found.cases, "case")}]
    if found.steps is not None and np.nanmax(found.steps) > np.nanmin(found.steps):
        parts.append({"horizons": _means(found, losses, found.steps, "step")})
    for method, levels in found.bands.items():
        for level in sorted(levels):
            lower, upper = (found.quantiles.get(method, {}).get(edge) for edge in edges_of(level))
            if lower is None or upper is None or found.actual is None:
                continue
            kept = ~np.isnan(found.actual + lower + upper) & losses.notna().any(axis=1).to_numpy()
            scores = pd.DataFrame(band_scores(found.actual[kept], lower[kept], upper[kept], level))
            means = scores.groupby(found.series[kept]).mean()
            labels = {"scenario": np.array(found.names, object)[means.index], "method": method, "level": level}
            parts.append({"intervals": long_table(**labels, kind="prediction", **dict(means))})
    return joined(parts)


def _means(found: Forecasts, losses: pd.DataFrame, labels: Array, name: str) -> pd.DataFrame:
    means = losses.groupby([found.series, labels]).mean()
    series, own = (means.index.get_level_values(level).to_numpy()[:, None] for level in (0, 1))
    columns = {"scenario": np.array(found.names, object)[series], "method": np.array(means.columns, object), name: own}
    return long_table(**columns, loss=means.to_numpy()).dropna(subset="loss")
