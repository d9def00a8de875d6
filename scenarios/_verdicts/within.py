"""From one scenario's losses to its posterior tables."""

import warnings

import numpy as np
import pandas as pd

from .._protocol import Tables
from .comparison import Comparison, posterior_of

_CONFIDENCE_SET_SIZE = 0.1


def wide(losses: pd.DataFrame) -> pd.DataFrame:
    return losses.pivot(index="case", columns="method", values="loss")[losses["method"].unique()]


def compare(losses: pd.DataFrame, kind: str, rope: float, seed: int) -> Comparison:
    return posterior_of(wide(losses), rope, kind == "real", seed)


def within_scenario(losses: pd.DataFrame, kind: str, rope: float, seed: int, cross_check: bool = True) -> Tables:
    comparison = compare(losses, kind, rope, seed)
    ranking = comparison.ranking.assign(cases=comparison.ranking["method"].map(losses["method"].value_counts()))
    if cross_check:
        p_values = ranking["method"].map(_confidence_set(wide(losses).dropna(), kind == "real", seed))
        ranking = ranking.assign(mcs_p=p_values, in_mcs=(p_values > _CONFIDENCE_SET_SIZE).astype(int))
    return {"ranking": ranking, "pairs": comparison.pairs}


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
