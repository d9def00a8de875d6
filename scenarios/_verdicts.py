"""From loss tables to posterior tables: within each scenario, and across scenarios."""

import warnings
from itertools import combinations

import numpy as np
import pandas as pd

from ._comparison import Comparison, compare_losses, rank_summary
from ._protocol import Tables

_SIGNED_RANK_DRAWS, _SIMPLEX_DRAWS = 2000, 500
_CONFIDENCE_SET_SIZE = 0.1
FEWEST_SCENARIOS = 3


def _wide(losses: pd.DataFrame) -> pd.DataFrame:
    return losses.pivot(index="case", columns="method", values="loss")[losses["method"].unique()]


def _compare(losses: pd.DataFrame, kind: str, rope: float, seed: int) -> Comparison:
    return compare_losses(_wide(losses), rope=rope, dependent=kind == "real", seed=seed)


def within_scenario(losses: pd.DataFrame, kind: str, rope: float, seed: int) -> Tables:
    comparison = _compare(losses, kind, rope, seed)
    p_values = _confidence_set(_wide(losses), kind == "real", seed)
    ranking = comparison.ranking.assign(
        cases=losses["case"].nunique(), mcs_p=comparison.ranking["method"].map(p_values)
    )
    return {
        "ranking": ranking.assign(in_mcs=(ranking["mcs_p"] > _CONFIDENCE_SET_SIZE).astype(int)),
        "pairs": comparison.pairs,
    }


def _confidence_set(losses: pd.DataFrame, dependent: bool, seed: int) -> dict[str, float]:
    """The p-values of the model confidence set of Hansen, Lunde and Nason (2011)."""
    from arch.bootstrap import MCS

    # Methods with the same losses would give a statistic of 0/0, so they enter once and share the result.
    values = losses.to_numpy() / (losses.to_numpy().mean(axis=0).min() or 1)
    twins = [
        next(j for j in range(i + 1) if np.allclose(values[:, i], values[:, j], 1e-7, 1e-12))
        for i in range(values.shape[1])
    ]
    distinct = sorted(set(twins))
    if len(distinct) == 1:
        return dict.fromkeys(losses, 1.0)
    block = max(2, round(len(losses) ** (1 / 3))) if dependent else 1
    test = MCS(pd.DataFrame(values)[distinct], _CONFIDENCE_SET_SIZE, reps=1000, block_size=block, seed=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            test.compute()
        except (ValueError, IndexError):  # losses with no variance; the report shows the check as not computed
            return dict.fromkeys(losses, np.nan)
    return {method: float(test.pvalues["Pvalue"][twin]) for method, twin in zip(losses, twins, strict=True)}


def across_scenarios(losses: pd.DataFrame, kinds: dict[str, str], group: str, rope: float, seed: int) -> Tables:
    """Rank the methods that ran on every scenario, by the geometric mean of their loss relative to the best."""
    comparisons = [
        _compare(table, kinds[str(name)], rope, seed + number)
        for number, (name, table) in enumerate(losses.groupby("scenario", sort=False))
    ]
    methods = [method for method in losses["method"].unique() if all(method in c.draws for c in comparisons)]
    if not methods:
        return {}
    logs = np.log([comparison.ranking.set_index("method")["loss"][methods] for comparison in comparisons])
    logs -= logs.min(axis=1, keepdims=True)
    # The Bayesian bootstrap weighs the scenarios, and each scenario's own posterior adds its noise.
    draws = np.log([comparison.draws[methods] for comparison in comparisons])
    draws -= draws.min(axis=2, keepdims=True)
    weights = np.random.default_rng(seed).dirichlet(np.ones(len(logs)), draws.shape[1])
    overall = np.einsum("ds,sdm->dm", weights, draws)
    ranking = pd.DataFrame(
        {
            "method": methods,
            "relative_loss": np.exp(logs.mean(axis=0)),
            "worst": np.exp(logs.max(axis=0)),
            "wins": (logs == 0).sum(axis=0),
            "scenarios": len(logs),
            **rank_summary(overall),
        }
    ).sort_values("relative_loss", kind="stable")
    tables = {"overall_ranking": ranking}
    if len(logs) >= FEWEST_SCENARIOS and len(methods) > 1:
        tables |= _signed_rank(pd.DataFrame(logs, columns=methods)[ranking["method"]], rope, seed)
    return {name: table.assign(group=group) for name, table in tables.items()}


def _signed_rank(logs: pd.DataFrame, rope: float, seed: int) -> Tables:
    from baycomp import SignedRankTest

    pairs, simplex, outcomes = [], [], ["p_better", "p_equal", "p_worse"]
    for method, other in combinations(logs, 2):
        # baycomp takes larger as better.
        first, second = -logs[method].to_numpy(), -logs[other].to_numpy()
        draws = SignedRankTest.sample(first, second, np.log1p(rope), nsamples=_SIGNED_RANK_DRAWS, random_state=seed)
        shares = np.bincount(draws.argmax(axis=1), minlength=3) / len(draws)
        pairs.append({"method": method, "other": other, **dict(zip(outcomes, shares, strict=True))})
        pairs.append({"method": other, "other": method, **dict(zip(outcomes, shares[::-1], strict=True))})
        if method == logs.columns[0]:
            simplex.append(pd.DataFrame(draws[:_SIMPLEX_DRAWS], columns=outcomes).assign(method=method, other=other))
    return {"signed_rank": pd.DataFrame(pairs), "simplex": pd.concat(simplex)}
