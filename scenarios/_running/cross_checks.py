"""Other people's tests of the same losses, shown beside the verdicts. No verdict rests on them."""

from itertools import combinations

import numpy as np
import pandas as pd

from farreg import _verdicts as verdicts
from farreg._support.warned import silenced

_CONFIDENCE_SET_SIZE = 0.1
_SIGNED_RANK_DRAWS = 2000
_DRAWS_WITHOUT_LEADER = 200  # there are hundreds of such pairs, and baycomp draws one at a time


def with_confidence_set(ranking: pd.DataFrame, losses: pd.DataFrame, dependent: bool, seed: int) -> pd.DataFrame:
    p_values = ranking["method"].map(_confidence_set(losses.dropna(), dependent, seed))
    return ranking.assign(mcs_p=p_values, in_mcs=(p_values > _CONFIDENCE_SET_SIZE).astype(int))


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
    with silenced():
        try:
            test.compute()
        except (ValueError, IndexError):  # losses with no variance; the report shows the check as not computed
            return dict.fromkeys(losses, np.nan)
    return {method: float(test.pvalues["Pvalue"][twin]) for method, twin in zip(losses, twins, strict=True)}


def signed_rank(logs: pd.DataFrame, rope: float, seed: int) -> pd.DataFrame:
    """`logs` has the log mean losses, a row a scenario, with the leader in its first column."""
    from baycomp import SignedRankTest

    pairs, outcomes = [], ["p_better", "p_equal", "p_worse"]
    for method, other in combinations(logs, 2):
        first, second = -logs[[method, other]].dropna().to_numpy().T  # baycomp takes larger as better
        if len(first) < verdicts.FEWEST_SERIES:
            continue
        count = _SIGNED_RANK_DRAWS if method == logs.columns[0] else _DRAWS_WITHOUT_LEADER
        draws = SignedRankTest.sample(first, second, np.log1p(rope), nsamples=count, random_state=seed)
        shares = np.bincount(draws.argmax(axis=1), minlength=3) / len(draws)
        pairs.append({"method": method, "other": other, **dict(zip(outcomes, shares, strict=True))})
        pairs.append({"method": other, "other": method, **dict(zip(outcomes, shares[::-1], strict=True))})
    return pd.DataFrame(pairs)
