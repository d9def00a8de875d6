"""Posterior tables across scenarios. Two methods are compared on the scenarios that they share."""

from collections.abc import Collection
from itertools import combinations

import numpy as np
import pandas as pd

from .._protocol import Tables
from .comparison import Comparison, log_mean_errors, rank_summary
from .hierarchy import pair_across
from .within import compare, wide

_SIGNED_RANK_DRAWS, _SIMPLEX_DRAWS = 2000, 500
_DRAWS_WITHOUT_LEADER = 200  # there are hundreds of such pairs, and baycomp draws one at a time
FEWEST_SCENARIOS = 3


def across_scenarios(
    losses: pd.DataFrame,
    kinds: dict[str, str],
    group: str,
    rope: float,
    seed: int,
    failed: Collection[str] = (),
    cross_check: bool = True,
) -> Tables:
    """Rank by the geometric mean of the loss relative to each scenario's best, and compare every pair.

    Methods that `failed` somewhere are left out, since the scenarios that remain would flatter them.
    """
    losses = losses[~losses["method"].isin(failed)]
    if losses.empty:
        return {}
    scenarios = {str(name): table for name, table in losses.groupby("scenario", sort=False)}
    comparisons = [
        compare(table, kinds[name], rope, seed + number) for number, (name, table) in enumerate(scenarios.items())
    ]
    logs = pd.DataFrame([np.log(comparison.ranking.set_index("method")["loss"]) for comparison in comparisons])
    logs = logs[losses["method"].unique()].sub(logs.min(axis=1), axis=0).reset_index(drop=True)
    ranking = _ranking(logs, comparisons, seed)
    tables = {"overall_ranking": ranking}
    if len(logs) >= FEWEST_SCENARIOS:
        # The leader is the best of those that ran on the most scenarios.
        logs = logs[ranking.sort_values("scenarios", ascending=False, kind="stable")["method"]]
        errors = [_errors(table, kinds[name]) for name, table in scenarios.items()]
        tables["hierarchical"] = _hierarchical(logs, errors, rope, seed)
        tables |= _signed_rank(logs, rope, seed) if cross_check else {}
    return {name: table.assign(group=group) for name, table in tables.items() if len(table)}


def _ranking(logs: pd.DataFrame, comparisons: list[Comparison], seed: int) -> pd.DataFrame:
    """The Bayesian bootstrap weighs the scenarios, and each scenario's own posterior adds its noise."""
    draws = np.log([comparison.draws.reindex(columns=logs.columns) for comparison in comparisons])
    draws -= np.nanmin(draws, axis=2, keepdims=True)
    weights = np.random.default_rng(seed).dirichlet(np.ones(len(logs)), draws.shape[1])
    totals, shares = (np.einsum("ds,sdm->dm", weights, part) for part in (np.nan_to_num(draws), ~np.isnan(draws)))
    columns = {
        "relative_loss": np.exp(logs.mean()),
        "worst": np.exp(logs.max()),
        "wins": (logs == 0).sum(),
        "scenarios": logs.count(),
        **rank_summary(totals / shares),
    }
    return pd.DataFrame(columns).reset_index(names="method").sort_values("relative_loss", kind="stable")


def _errors(losses: pd.DataFrame, kind: str) -> dict[str, np.ndarray]:
    """For each method, a vector whose distance from another's is the standard error of their log ratio."""
    table = wide(losses)
    return dict(zip(table, log_mean_errors(table.to_numpy(), kind == "real")[1].T, strict=True))


def _hierarchical(logs: pd.DataFrame, errors: list[dict[str, np.ndarray]], rope: float, seed: int) -> pd.DataFrame:
    rows = []
    for method, other in combinations(logs, 2):
        ratios = (logs[method] - logs[other]).dropna()
        if len(ratios):
            noise = np.array([np.linalg.norm(errors[place][method] - errors[place][other]) for place in ratios.index])
            forward, backward = pair_across(ratios.to_numpy(), noise, rope, seed)
            rows.append({"method": method, "other": other, "scenarios": len(ratios), **forward})
            rows.append({"method": other, "other": method, "scenarios": len(ratios), **backward})
    return pd.DataFrame(rows)


def _signed_rank(logs: pd.DataFrame, rope: float, seed: int) -> Tables:
    from baycomp import SignedRankTest

    pairs, simplex, outcomes = [], [], ["p_better", "p_equal", "p_worse"]
    for method, other in combinations(logs, 2):
        first, second = -logs[[method, other]].dropna().to_numpy().T  # baycomp takes larger as better
        if len(first) < FEWEST_SCENARIOS:
            continue
        count = _SIGNED_RANK_DRAWS if method == logs.columns[0] else _DRAWS_WITHOUT_LEADER
        draws = SignedRankTest.sample(first, second, np.log1p(rope), nsamples=count, random_state=seed)
        shares = np.bincount(draws.argmax(axis=1), minlength=3) / len(draws)
        pairs.append({"method": method, "other": other, **dict(zip(outcomes, shares, strict=True))})
        pairs.append({"method": other, "other": method, **dict(zip(outcomes, shares[::-1], strict=True))})
        if method == logs.columns[0]:
            simplex.append(pd.DataFrame(draws[:_SIMPLEX_DRAWS], columns=outcomes).assign(method=method, other=other))
    return {"signed_rank": pd.DataFrame(pairs), "simplex": pd.concat(simplex) if simplex else pd.DataFrame()}
