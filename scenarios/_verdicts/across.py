"""Posterior tables across scenarios. Two methods are compared on the scenarios that they share."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from farreg.toolkit import Array
from reports._wording.outcomes import least_behind

from .._protocol import Tables
from .comparison import log_mean_errors, rank_summary
from .hierarchy import pair_across, typical_draws
from .within import wide

_SIGNED_RANK_DRAWS = 2000
_DRAWS_WITHOUT_LEADER = 200  # there are hundreds of such pairs, and baycomp draws one at a time
FEWEST_SCENARIOS = 3


@dataclass(frozen=True)
class _Evidence:
    logs: pd.DataFrame  # (scenarios, methods): the log of the mean loss over the scenario's least
    errors: list[dict[str, Array]]  # the distance between two methods' is the standard error of their log ratio

    def of_pair(self, method: str, other: str) -> tuple[Array, Array]:
        """The log ratios and their standard errors, on the scenarios that the two share."""
        ratios = (self.logs[method] - self.logs[other]).dropna()
        gaps = (self.errors[place][method] - self.errors[place][other] for place in ratios.index)
        return ratios.to_numpy(), np.array([np.linalg.norm(gap) for gap in gaps])


def across_scenarios(
    losses: pd.DataFrame,
    kinds: dict[str, str],
    group: str,
    rope: float,
    seed: int,
    failed: Collection[str] = (),
    cross_check: bool = True,
) -> Tables:
    """Compare every pair by the hierarchical posterior, and rank the methods by the same.

    Methods that `failed` somewhere are left out, since the scenarios that remain would flatter them.
    """
    losses = losses[~losses["method"].isin(failed)]
    if losses.empty:
        return {}
    logs, errors = [], []
    for name, rows in losses.groupby("scenario", sort=False):
        table = wide(rows)
        means, factor, _ = log_mean_errors(table.to_numpy(), kinds[str(name)] == "real")
        logs.append(pd.Series(np.log(means / means.min()), table.columns))
        errors.append(dict(zip(table, factor.T, strict=True)))
    evidence = _Evidence(pd.DataFrame(logs)[losses["method"].unique()], errors)
    pairs = _hierarchical(evidence, rope, seed)
    tables = {"overall_ranking": _ranking(evidence, pairs, seed)}
    if len(logs) >= FEWEST_SCENARIOS:
        tables["hierarchical"] = pairs
        if cross_check:
            tables["signed_rank"] = _signed_rank(evidence.logs[tables["overall_ranking"]["method"]], rope, seed)
    return {name: table.assign(group=group) for name, table in tables.items() if len(table)}


def _hierarchical(evidence: _Evidence, rope: float, seed: int) -> pd.DataFrame:
    rows = []
    for method, other in combinations(evidence.logs, 2):
        ratios, noise = evidence.of_pair(method, other)
        if len(ratios):
            forward, backward = pair_across(ratios, noise, rope, seed)
            rows.append({"method": method, "other": other, "scenarios": len(ratios), **forward})
            rows.append({"method": other, "other": method, "scenarios": len(ratios), **backward})
    return pd.DataFrame(rows)


def _ranking(evidence: _Evidence, pairs: pd.DataFrame, seed: int) -> pd.DataFrame:
    """The ranks are those of the typical ratios to the leader, each drawn from its own pair's posterior.

    A method that ran on under half of the scenarios has no rank. The geometric mean `relative_loss`,
    `worst` and `wins` only describe the scenarios.
    """
    logs, random = evidence.logs, np.random.default_rng(seed)
    counts = logs.count()
    leader = least_behind(list(counts.index[counts == counts.max()]), pairs)
    ranked = counts.index[2 * counts >= counts.max()].drop(leader)
    shared = {method: evidence.of_pair(method, leader) for method in ranked}
    draws = pd.DataFrame({method: typical_draws(*pair, random) for method, pair in shared.items() if len(pair[0])})
    draws[leader] = np.zeros(len(draws) or 1)
    ranks = pd.DataFrame(rank_summary(draws.to_numpy()), draws.columns).assign(typical=draws.median())
    columns = {"relative_loss": np.exp(logs.mean()), "worst": np.exp(logs.max()), "wins": (logs == 0).sum()}
    ranking = pd.DataFrame(columns | {"scenarios": counts}).join(ranks).sort_values("typical", kind="stable")
    return ranking.drop(columns="typical").reset_index(names="method")


def _signed_rank(logs: pd.DataFrame, rope: float, seed: int) -> pd.DataFrame:
    from baycomp import SignedRankTest

    pairs, outcomes = [], ["p_better", "p_equal", "p_worse"]
    for method, other in combinations(logs, 2):
        first, second = -logs[[method, other]].dropna().to_numpy().T  # baycomp takes larger as better
        if len(first) < FEWEST_SCENARIOS:
            continue
        count = _SIGNED_RANK_DRAWS if method == logs.columns[0] else _DRAWS_WITHOUT_LEADER
        draws = SignedRankTest.sample(first, second, np.log1p(rope), nsamples=count, random_state=seed)
        shares = np.bincount(draws.argmax(axis=1), minlength=3) / len(draws)
        pairs.append({"method": method, "other": other, **dict(zip(outcomes, shares, strict=True))})
        pairs.append({"method": other, "other": method, **dict(zip(outcomes, shares[::-1], strict=True))})
    return pd.DataFrame(pairs)
