"""Whether the gain over the stronger yardstick is clear."""

import numpy as np
import pandas as pd

from farreg._support.phrases import counted
from farreg._tables.backtesting.naive import NAIVE, WEEKLY
from farreg._verdicts.judgement import Cases, judge
from farreg._verdicts.outcomes import BETTER, TIE, TOO_FEW, WORSE

_ROPE = 0.01
_CLEAR = {BETTER: "the gain is clear", WORSE: "the loss is clear", TIE: "they tie"}


def verdict(by_window: pd.DataFrame, key_columns: int, mase: pd.Series) -> str:
    """From each window's absolute errors, a column a method, and each method's `mase` as the scores' table gives it."""
    method, series = mase.index[0], _cases(by_window, key_columns, list(mase.index))
    tables = judge(series, _ROPE, 0)
    aside = set(tables["set_aside"]["scenario"]) if "set_aside" in tables else set()
    pairs = tables.get("hierarchical", tables["pairs"][~tables["pairs"]["scenario"].isin(aside)])
    pairs = pairs[pairs["method"] == method]
    pairs = pairs[pairs["other"] == (other := pairs.groupby("other", sort=False)["difference"].mean().idxmax())]
    if not by_window[other].fillna(by_window[NAIVE]).any():
        return f"{other} is exact here, so {method} has nothing to gain."
    count, change = len(series) - len(aside), float(np.expm1(np.log1p(pairs["difference"].clip(-1 + 1e-9)).mean()))
    scope = counted(max(len(each.labels) for each in series.values()), "window") + f" of {count:,} series" * (count > 1)
    figures = f" ({'mean ' * (len(series) > 1)}MASE {mase[method]:.3f} against {mase[other]:.3f})"
    opening = f"{method}'s error is {'typically ' * (count > 1)}{_beside(change)} {str(other).lower()}'s"
    left_out = f" That leaves out {len(aside):,} series on which a method is exact, or all agree." * bool(aside)
    return opening + figures * bool(mase.notna().all()) + _finding(pairs, count, scope) + left_out


def _finding(pairs: pd.DataFrame, count: int, scope: str) -> str:
    """`pairs` has the one row across the series, or a row for each of one or two."""
    words = set(pairs["outcome"])
    if len(words) == 1 and (word := next(iter(words))) in _CLEAR:
        return f", and over {scope} {_CLEAR[word]}."
    if words == {TOO_FEW}:
        return f", but {scope} cannot tell whether that is chance: the cases are too few."
    won, lost = (pairs.get(f"{word}_on", pairs["outcome"] == word).sum() for word in (BETTER, WORSE))
    if count in (won, lost):  # the series differ too much to say how a new one would go, but agree on these
        return f", and over {scope} {_CLEAR[BETTER if won else WORSE]} on each."
    reach = f"it may lie anywhere from {_beside(pairs['lower'].min())} to {_beside(pairs['upper'].max())}"
    alone = f" Taken alone, it clearly wins {won:,} of them and loses {lost:,}." * bool(count > 1 and won + lost)
    return f", but over {scope} the difference is not clear: {reach}.{alone}"


def _cases(by_window: pd.DataFrame, key_columns: int, methods: list[str]) -> dict[str, Cases]:
    if WEEKLY in by_window:
        by_window = by_window.assign(**{WEEKLY: by_window[WEEKLY].fillna(by_window[NAIVE])})
    lines = [*by_window.columns[:key_columns], *(name for name in ("channel", "statistic") if name in by_window)]
    labels, losses = pd.factorize(by_window["cutoff"], sort=True)[0], by_window[methods].to_numpy(float)
    sizes, horizons = by_window["values"].to_numpy(), by_window["horizon"].to_numpy()
    groups = by_window.groupby(by_window.groupby(lines, dropna=False, sort=False).ngroup()).indices
    return {
        str(name): Cases(methods, labels[rows], losses[rows], sizes[rows], int(horizons[rows[0]]))
        for name, rows in groups.items()
    }


def _beside(change: float) -> str:
    return f"{abs(change):.0%} {'below' if change <= 0 else 'above'}" if change < 9 else "over ten times"
