"""From the losses of windows to the tables of verdicts. `backtest` and `compare_forecasts` both end here."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from farreg._support.arrays import Array
from farreg._verdicts.across import across_series, set_aside
from farreg._verdicts.outcomes import outcomes
from farreg._verdicts.posterior import Posterior, influences


@dataclass(frozen=True)
class Cases:
    """One series' cases in time order. Series that have a label in common were scored at the same time."""

    methods: list[str]
    labels: Array  # whole numbers from 0, in time order
    losses: Array  # (cases, methods): each a mean over `sizes` values
    sizes: Array
    horizon: int = 1

    def evened(self) -> Array:
        """The losses, with a case of few values drawn towards the mean, so that every value counts alike."""
        shares = (self.sizes / self.sizes.mean())[:, None]
        means = (shares * self.losses).mean(axis=0)
        return means + shares * (self.losses - means)


def judge(series: dict[str, Cases], rope: float, seed: int, relative: bool = True) -> dict[str, pd.DataFrame]:
    """`ranking` and `pairs` for each series, those `set_aside`, and the tables of `across_series`."""
    posteriors = {
        name: Posterior.of(own.methods, own.evened(), True, own.horizon, relative) for name, own in series.items()
    }
    sizes = {name: {"cases": len(own.labels), "horizon": own.horizon} for name, own in series.items()}
    reasons = set_aside(posteriors)
    pairs = _stacked((name, own.pairs(rope)) for name, own in posteriors.items())
    tables = {
        "ranking": _stacked((name, own.ranking(seed) | sizes[name]) for name, own in posteriors.items()),
        "pairs": pairs.assign(outcome=outcomes(pairs)),
        "set_aside": pd.DataFrame(reasons.items(), columns=["scenario", "reason"]),
    }
    kept = {name: own for name, own in posteriors.items() if name not in reasons}
    tables |= across_series(kept, rope, seed, partial(_common_error, series, _deviations(series, kept)))
    if "hierarchical" in tables:
        own = tables["pairs"][tables["pairs"]["scenario"].isin(kept)]
        counts = own.groupby(["method", "other"])["outcome"].value_counts().unstack(fill_value=0)
        counts = counts.reindex(columns=["better", "worse"], fill_value=0).add_suffix("_on")
        across = tables["hierarchical"].join(counts, on=["method", "other"])
        tables["hierarchical"] = across.assign(outcome=outcomes(across))
    return {name: table for name, table in tables.items() if len(table)}


def _stacked(parts: Iterable[tuple[str, dict[str, Any]]]) -> pd.DataFrame:
    """One table, without the cost of one for each series."""
    columns: dict[str, list[Array]] = {}
    for name, part in parts:
        for column, cells in ({"scenario": np.array(name, object)} | part).items():
            columns.setdefault(column, []).append(np.broadcast_to(cells, len(part["method"])))
    return pd.DataFrame({column: np.concatenate(cells) for column, cells in columns.items()})


def _deviations(series: dict[str, Cases], posteriors: dict[str, Posterior]) -> dict[str, dict[str, Array]]:
    """By series and method: each case's share in the error of the centre."""
    found = {}
    for name, own in posteriors.items():
        shares = influences(losses := series[name].evened(), own.means, own.unit, series[name].horizon) / len(losses)
        found[name] = dict(zip(own.methods, shares.T, strict=True))
    return found


def _common_error(
    series: dict[str, Cases], deviations: dict[str, dict[str, Array]], method: str, other: str, weights: pd.Series
) -> tuple[float, float]:
    """A storm or a holiday hits many series at once. Their sum then varies more than independent series' would."""
    parts = [(deviations[name][method] - deviations[name][other]) * weights[name] for name in weights.index]
    labels = np.concatenate([series[name].labels for name in weights.index])
    together = np.bincount(np.unique(labels, return_inverse=True)[1], np.concatenate(parts))
    horizon = int(np.median([series[name].horizon for name in weights.index]))
    if len(together) == len(labels) or not together.any():
        return 0, 1
    summed = Posterior.of([method], len(together) * together[:, None], True, horizon, relative=False)
    return float(np.linalg.norm(summed.errors) * (summed.unit or 1)), summed.freedoms[0]
