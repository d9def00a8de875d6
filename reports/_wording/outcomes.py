"""The one place that decides what a pair's posterior says, and the order of the methods that follows from it."""

import pandas as pd

from .._folder import Results

SURE = 0.95
BETTER, TIE, WORSE = "better", "tie", "worse"


def is_tie(ratio: float, rope: float) -> bool:
    return 1 / (1 + rope) <= ratio <= 1 + rope


def outcome(pair: pd.Series, rope: float) -> str:
    """Of the pair's method against the other. A lead within the region of equivalence is a tie, however sure."""
    if pair["p_equal"] >= SURE or is_tie(1 + pair.get("difference", float("inf")), rope):
        return TIE
    for column, word in (("p_better", BETTER), ("p_worse", WORSE)):
        if pair[column] >= SURE:
            return word
    return "not worse" if pair["p_worse"] <= 1 - SURE else "not better" if pair["p_better"] <= 1 - SURE else "undecided"


def with_outcomes(pairs: pd.DataFrame, rope: float) -> pd.DataFrame:
    return pairs.assign(outcome=[outcome(pair, rope) for _, pair in pairs.iterrows()])


def standings(results: Results, group: str, measure: str = "") -> tuple[pd.DataFrame, pd.DataFrame]:
    """A group's ranking and pairs. The leader comes first, and `ratio` is each method's typical error over its.

    Of the methods that ran on the most scenarios, the leader is least behind its strongest rival. Without a
    hierarchical posterior, as in format 1 or on two scenarios, the geometric means stand in.
    """
    ranking = results.rows(f"{measure}overall_ranking", group=group)
    pairs = results.rows(
        f"{measure}hierarchical" if results.manifest["format_version"] > 1 else "signed_rank", group=group
    )
    if ranking.empty:
        return ranking, pairs
    everywhere = ranking.loc[ranking["scenarios"] == ranking["scenarios"].max(), "method"]
    best, losses = everywhere.iloc[0], ranking.set_index("method")["relative_loss"]
    ratios = losses / losses[best]
    if "difference" in pairs and not pairs.empty:
        among = pairs[pairs["method"].isin(everywhere) & pairs["other"].isin(everywhere)]
        best = among.groupby("method", sort=False)["difference"].max().idxmin() if len(among) else best
        ratios = 1 + pairs[pairs["other"] == best].set_index("method")["difference"]
    elif not pairs.empty:
        pairs = pairs.assign(difference=pairs["method"].map(losses) / pairs["other"].map(losses) - 1)
    ranking = ranking.assign(ratio=ranking["method"].map(ratios).mask(is_best := ranking["method"] == best, 1.0))
    return pd.concat([ranking[is_best], ranking[~is_best].sort_values("ratio", kind="stable")]), pairs
