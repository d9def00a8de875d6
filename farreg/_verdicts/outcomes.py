"""The one place that decides what a pair's posterior says, and which method leads."""

import pandas as pd

SURE = 0.95
BETTER, TIE, WORSE, UNDECIDED, TOO_FEW = "better", "tie", "worse", "undecided", "too few cases"


def outcomes(pairs: pd.DataFrame) -> pd.Series:
    """Of each pair's method against the other. Each word needs a probability of `SURE`, a tie too.

    A winner also needs an interval that leaves out equality. Else one of two equal methods would win one time in ten.
    """
    words = pd.Series(UNDECIDED, pairs.index, object)
    if pairs.empty:
        return words
    words[(pairs["p_better"] >= SURE) & (pairs.get("upper", -1) < 0)] = BETTER
    words[(pairs["p_worse"] >= SURE) & (pairs.get("lower", 1) > 0)] = WORSE
    words[pairs["p_equal"] >= SURE] = TIE
    return words.mask(pairs["p_better"].isna(), TOO_FEW)


def least_behind(methods: list[str], pairs: pd.DataFrame) -> str:
    """The leader of these: it is least behind the strongest of the others."""
    among = pairs if pairs.empty else pairs[pairs["method"].isin(methods) & pairs["other"].isin(methods)]
    return str(among.groupby("method", sort=False)["difference"].max().idxmin()) if len(among) else methods[0]
