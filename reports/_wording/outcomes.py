"""The pairs' outcomes as the pages show them, and the order of the methods that follows."""

import pandas as pd

from farreg import _verdicts as verdicts

from .._folder import Results


def with_outcomes(pairs: pd.DataFrame) -> pd.DataFrame:
    return pairs.assign(outcome=verdicts.outcomes(pairs))


def as_ratios(pairs: pd.DataFrame) -> pd.DataFrame:
    """With the `ratio` of the two errors, the ends of its interval where they are known, and the `outcome`."""
    ends = {end: 1 + pairs[end] for end in ("lower", "upper") if end in pairs}
    return with_outcomes(pairs).assign(ratio=1 + pairs["difference"], **ends)


def standings(results: Results, group: str, measure: str = "") -> tuple[pd.DataFrame, pd.DataFrame]:
    """A group's ranking and pairs. The leader comes first, and `ratio` is each method's typical error over its.

    The leader is one of those that ran on the most scenarios. Without a stored hierarchical posterior, as in format 1
    or on two scenarios, the geometric means stand in.
    """
    ranking = results.rows(f"{measure}overall_ranking", group=group)
    pairs = results.rows(
        f"{measure}hierarchical" if results.manifest["format_version"] > 1 else "signed_rank", group=group
    )
    if ranking.empty:
        return ranking, pairs
    everywhere = ranking.loc[ranking["scenarios"] == ranking["scenarios"].max(), "method"]
    best, losses = everywhere.iloc[0], ranking.set_index("method").reindex(columns=["relative_loss"])["relative_loss"]
    ratios = losses / losses[best]
    if "difference" in pairs and not pairs.empty:
        best = verdicts.least_behind(list(everywhere), pairs)
        ratios = 1 + pairs[pairs["other"] == best].set_index("method")["difference"]
    elif not pairs.empty:
        pairs = pairs.assign(difference=pairs["method"].map(losses) / pairs["other"].map(losses) - 1)
    ranking = ranking.assign(ratio=ranking["method"].map(ratios).mask(is_best := ranking["method"] == best, 1.0))
    return pd.concat([ranking[is_best], ranking[~is_best].sort_values("ratio", kind="stable")]), pairs
