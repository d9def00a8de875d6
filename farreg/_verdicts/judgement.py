"""From losses to the tables of verdicts, within each series and across them.

The suite's scenarios, a sweep's cells, `compare_forecasts` and `backtest` are all judged here.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd

from farreg._support.arrays import Array
from farreg._verdicts.posterior import LossPosterior, Typical, influences, overlap_of, rank_summary

SURE, FEWEST_SERIES = 0.95, 3
BETTER, TIE, WORSE, UNDECIDED, TOO_FEW = "better", "tie", "worse", "undecided", "too few cases"


@dataclass(frozen=True)
class Cases:
    """One series' losses. Without `times` its cases are independent replicates, of which a method may lack some."""

    methods: list[str]
    losses: Array  # (cases, methods)
    times: Array | None = None  # rising numbers. Series with a time in common may share a shock then.
    sizes: Array | None = None  # how many values each loss is the mean of
    horizon: int = 1  # how many cases each loss spans
    relative: bool = True  # whether to compare ratios, or else differences

    @classmethod
    def from_rows(cls, rows: pd.DataFrame, in_time: bool, dates: pd.DatetimeIndex | None = None) -> Self:
        """From the columns `method`, `case`, `loss` and perhaps `step`. Cases `in_time` are rows of a series."""
        table = rows.pivot(index="case", columns="method", values="loss")[rows["method"].unique()]
        if not in_time:
            return cls(list(table), table.to_numpy())
        origins = table.index.to_numpy()
        horizon = overlap_of(origins, origins + rows["step"].max()) if "step" in rows else 1
        if dates is None:  # only series that end on the same row get times in common
            times = origins + origins[-1] ** 2
        else:
            times = dates[origins].to_numpy("datetime64[ms]").astype(np.int64)
        return cls(list(table), table.to_numpy(), times, horizon=horizon)

    @cached_property
    def posterior(self) -> LossPosterior:
        return LossPosterior.of(self.methods, self._weighted(), self.times is not None, self.horizon, self.relative)

    @cached_property
    def deviations(self) -> dict[str, Array]:
        """By method: each case's share in the error of the posterior's centre."""
        shares = influences(self._weighted(), self.posterior.means, self.posterior.unit, self.horizon)
        return dict(zip(self.methods, np.nan_to_num(shares.T) / len(shares), strict=True))

    def _weighted(self) -> Array:
        """The losses, with a case of few values drawn towards the mean, so that every value counts alike."""
        if self.sizes is None:
            return self.losses
        shares = (self.sizes / self.sizes.mean())[:, None]
        means = (shares * self.losses).mean(axis=0)
        return means + shares * (self.losses - means)


def judge(series: Mapping[str, Cases], rope: float, seed: int) -> dict[str, pd.DataFrame]:
    """The tables of `within_series` and of `across_series` that have any rows."""
    tables = within_series(series, rope, seed)
    tables |= across_series(series, tables["pairs"], rope, seed)
    return {name: table for name, table in tables.items() if len(table)}


def within_series(series: Mapping[str, Cases], rope: float, seed: int) -> dict[str, pd.DataFrame]:
    """Each series' `ranking` and `pairs`."""
    rankings = {}
    for name, cases in series.items():
        ranking = cases.posterior.ranking(seed)
        counts = dict(zip(cases.methods, np.isfinite(cases.losses).sum(axis=0), strict=True))
        rankings[name] = ranking | {"cases": [counts[method] for method in ranking["method"]], "horizon": cases.horizon}
    return {"ranking": _stacked(rankings), "pairs": pairs_of(series, rope)}


def pairs_of(series: Mapping[str, Cases], rope: float) -> pd.DataFrame:
    pairs = _stacked({name: cases.posterior.pairs(rope) for name, cases in series.items()})
    return pairs.assign(outcome=outcomes(pairs))


def across_series(
    series: Mapping[str, Cases], pairs: pd.DataFrame, rope: float, seed: int, failures: Iterable[tuple[str, str]] = ()
) -> dict[str, pd.DataFrame]:
    """The `hierarchical` posterior of every pair, the `overall_ranking` by it, and the series that are `set_aside`.

    `pairs` is from `within_series`. `failures` has (series, method). A method that failed on a series that counts is
    left out, since the remaining ones would flatter it.
    """
    reasons = {name: reason for name, cases in series.items() if (reason := cases.posterior.degeneracy())}
    if len(reasons) == len(series):  # then it is no accident of a series
        reasons = {}
    tables = {"set_aside": pd.DataFrame(reasons.items(), columns=["scenario", "reason"])}
    failed = {method for name, method in failures if name not in reasons}
    kept = {name: cases for name, cases in series.items() if name not in reasons and set(cases.methods) - failed}
    if not kept:
        return tables
    # A row a series: how far each method is behind that series' best.
    centres = centres_of(kept.values()).drop(columns=list(failed), errors="ignore")
    centres = centres.sub(centres.min(axis=1), axis=0)
    typicals, rows = _typicals(list(kept.values()), centres), []
    unit = None if next(iter(kept.values())).relative else 1.0
    for (method, other), typical in typicals.items():
        forward, backward = typical.rows(rope, seed, unit)
        shared = (centres[method] - centres[other]).count()
        rows.append({"method": method, "other": other, "scenarios": shared, **forward})
        rows.append({"method": other, "other": method, "scenarios": shared, **backward})
    across = pd.DataFrame(rows)
    tables["overall_ranking"] = _overall_ranking(centres, across, typicals, seed, unit)
    if len(kept) >= FEWEST_SERIES and rows:
        by_pair = pairs[pairs["scenario"].isin(kept)].groupby(["method", "other"])["outcome"]
        counts = by_pair.value_counts().unstack(fill_value=0).reindex(columns=[BETTER, WORSE], fill_value=0)
        across = across.join(counts.add_suffix("_on"), on=["method", "other"])
        tables["hierarchical"] = across.assign(outcome=outcomes(across))
    return tables


def outcomes(pairs: pd.DataFrame) -> pd.Series:
    """Of each pair's method against the other. Each word needs a probability of `SURE`, a tie too.

    A winner also needs an interval that leaves out equality. Else one of two equal methods would win one time in ten.
    """
    words = pd.Series(UNDECIDED, pairs.index, object)
    words[(pairs["p_better"] >= SURE) & (pairs["upper"] < 0)] = BETTER
    words[(pairs["p_worse"] >= SURE) & (pairs["lower"] > 0)] = WORSE
    words[pairs["p_equal"] >= SURE] = TIE
    return words.mask(pairs["p_better"].isna(), TOO_FEW)


def least_behind(methods: list[str], pairs: pd.DataFrame) -> str:
    """The leader of these: it is least behind the strongest of the others."""
    among = pairs if pairs.empty else pairs[pairs["method"].isin(methods) & pairs["other"].isin(methods)]
    return str(among.groupby("method", sort=False)["difference"].max().idxmin()) if len(among) else methods[0]


def _stacked(by_series: dict[str, dict[str, Any]]) -> pd.DataFrame:
    """One table from each series' columns, without the cost of a table for each."""
    columns: dict[str, list[Array]] = {}
    for name, part in by_series.items():
        for column, cells in ({"scenario": np.array(name, object)} | part).items():
            columns.setdefault(column, []).append(np.broadcast_to(cells, len(part["method"])))
    return pd.DataFrame({column: np.concatenate(cells) for column, cells in columns.items()})


def centres_of(series: Iterable[Cases]) -> pd.DataFrame:
    """A row a series and a column a method: the log mean losses, or the means in standard deviations."""
    return pd.DataFrame([dict(zip(cases.methods, cases.posterior.centres, strict=True)) for cases in series])


def _typicals(series: list[Cases], centres: pd.DataFrame) -> dict[tuple[str, str], Typical]:
    """The posterior of each pair of methods, on the series that they share."""
    longest = max(len(cases.posterior.errors) for cases in series)
    errors: dict[str, Array] = defaultdict(lambda: np.zeros((len(series), longest)))
    for row, cases in enumerate(series):
        for method, column in zip(cases.methods, cases.posterior.errors.T, strict=True):
            errors[method][row, : len(column)] = column
    is_short, typicals = np.array([cases.posterior.has_too_few_cases for cases in series]), {}
    for method, other in combinations(centres, 2):
        if (gaps := (centres[method] - centres[other]).dropna()).empty:
            continue
        noise = np.linalg.norm(errors[method][gaps.index] - errors[other][gaps.index], axis=1)
        noise[is_short[gaps.index]] = noise.max()  # theirs is unknown, and must not pass for none
        typical = Typical.of(gaps.to_numpy(), noise)
        weights = typical.weights(gaps.to_numpy(), noise)
        shared, freedom = _shared_error(zip((series[row] for row in gaps.index), weights, strict=True), method, other)
        # Shocks count as shared once the sum's variance is a standard error above that of independent series.
        is_shared = shared**2 > np.sum((weights * noise) ** 2) * (1 + np.sqrt(2 / freedom))
        typicals[method, other] = typical.widened(shared, freedom) if is_shared else typical
    return typicals


def _shared_error(weighted: Iterable[tuple[Cases, float]], method: str, other: str) -> tuple[float, float]:
    """The standard error and degrees of freedom of the series' weighted sum, or 0 if they have no time in common.

    A storm or a holiday hits many series at once. Their sum then varies more than independent series' would.
    """
    timed = [(cases, weight) for cases, weight in weighted if cases.times is not None]
    times = np.concatenate([np.zeros(0, int), *(np.asarray(cases.times) for cases, _ in timed)])
    distinct, indices = np.unique(times, return_inverse=True)
    if len(distinct) == len(times):
        return 0, 1
    parts = [weight * (cases.deviations[method] - cases.deviations[other]) for cases, weight in timed]
    sums, horizon = np.bincount(indices, np.concatenate(parts)), int(np.median([cases.horizon for cases, _ in timed]))
    summed = LossPosterior.of([method], len(sums) * sums[:, None], True, horizon, relative=False)
    return float(np.linalg.norm(summed.errors) * (summed.unit or 1)), summed.freedoms[0]


def _overall_ranking(
    centres: pd.DataFrame, pairs: pd.DataFrame, typicals: dict[tuple[str, str], Typical], seed: int, unit: float | None
) -> pd.DataFrame:
    """The ranks are those of the typical gaps to the leader, each drawn from its own pair's posterior.

    A method that ran on under half of the series has no rank. The geometric mean `relative_loss`,
    `worst` and `wins` only describe the series.
    """
    counts, random = centres.count(), np.random.default_rng(seed)
    leader = least_behind(list(counts.index[counts == counts.max()]), pairs)
    draws = pd.DataFrame()
    for method in counts.index[2 * counts >= counts.max()]:
        for sign, pair in ((1, (method, leader)), (-1, (leader, method))):
            if pair in typicals:
                draws[method] = sign * typicals[pair].draws(random)
    draws[leader] = np.zeros(len(draws) or 1)
    ranks = pd.DataFrame(rank_summary(draws.to_numpy()), draws.columns).assign(typical=draws.median())
    ratios = {"relative_loss": np.exp(centres.mean()), "worst": np.exp(centres.max())} if unit is None else {}
    ranking = pd.DataFrame(ratios | {"wins": (centres == 0).sum(), "scenarios": counts}).join(ranks)
    return ranking.sort_values("typical", kind="stable").drop(columns="typical").reset_index(names="method")
