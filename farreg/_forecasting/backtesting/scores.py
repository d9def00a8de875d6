"""A backtest's naive forecasts, the scores of all methods, and the verdict on the gain over the stronger naive one."""

import numpy as np
import pandas as pd

from farreg._support.arrays import Array
from farreg._support.text import counted
from farreg._verdicts.judgement import BETTER, TIE, TOO_FEW, WORSE, Cases, judge
from farreg._verdicts.losses import CRPS_LEVELS, band_scores, misses, pinball

NAIVE, WEEKLY = "Seasonal naive", "Weekly naive"
_SCORES = ["mae", "rmse", "mase", "crps", "coverage"]
_REMEMBERED_CURVES = 200
_ROPE = 0.01
_CLEAR = {BETTER: "the gain is clear", WORSE: "the loss is clear", TIE: "they tie"}


def naive_after(actual: Array, cut: int, count: int, levels: Array, cycle: int) -> Array:
    """`(levels, count, d)`: each point from `cut` on repeats its last real value, `cycle` curves back or more."""
    size, channels = actual.shape[1:]
    # These curves end at the cut-off, wherever in the day that is.
    past = np.pad(actual.reshape(-1, channels)[:cut], ((-cut % (size * cycle), 0), (0, 0)), constant_values=np.nan)
    quantiles = _quantiles(past.reshape(-1, size, channels), -(-count // size), levels, cycle)
    return quantiles.reshape(len(levels), -1, channels)[:, :count]


def _quantiles(past: Array, steps: int, levels: Array, cycle: int) -> Array:
    """`(levels, steps, g, d)` after whole cycles of curves.

    The bands are symmetric, at the quantiles of each point's recent changes over as many curves as its value is old.
    """
    cycles = past.reshape(-1, cycle, *past.shape[1:])
    ages, (later, phases) = 1 + np.isnan(cycles[::-1]).argmin(axis=0), np.divmod(np.arange(steps), cycle)
    last = np.take_along_axis(cycles, len(cycles) - ages[None], axis=0)[0][phases]
    recent = past[-_REMEMBERED_CURVES:]
    lags = cycle * np.minimum(ages[phases] + later[:, None, None], max(len(recent) // cycle // 2, 1))
    widths = np.zeros((len(levels), *lags.shape))
    for lag in np.unique(lags[lags < len(recent)]):
        sizes = np.sort(np.abs(recent[lag:] - recent[:-lag]), axis=0)  # NaN sorts last
        counts = (~np.isnan(sizes)).sum(axis=0)
        ranks = np.minimum(np.ceil(np.abs(2 * levels - 1)[:, None, None] * (counts + 1)), counts).astype(int) - 1
        changes = np.nan_to_num(np.take_along_axis(sizes, ranks.clip(0), axis=0))
        widths = np.where(lags == lag, changes[:, None], widths)
    return last + np.sign(levels - 0.5)[:, None, None, None] * widths


def losses(actual: Array, quantiles: Array, scales: Array, level: float) -> dict[str, Array]:
    """`quantiles` begin with the forecast, the lower and the upper bound, and end with those at `CRPS_LEVELS`."""
    errors = np.abs(misses(actual, quantiles[0]))
    return {
        "mae": errors,
        "rmse": errors**2,
        "mase": errors / scales,
        "crps": pinball(actual, quantiles[-len(CRPS_LEVELS) :]),
        "coverage": band_scores(actual, quantiles[1], quantiles[2], level)["coverage"],
    }


def mean_scores(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """From a row of `losses` for each value and method. Labels are categories, and give the order."""
    means = rows.groupby([*by, "method"], observed=True)[_SCORES].mean().reset_index()
    labels = {name: str for name in means if isinstance(means[name].dtype, pd.CategoricalDtype)}
    return means.assign(rmse=np.sqrt(means["rmse"])).astype(labels)


def overall_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """Each method's means over the series. For a series without a week, seasonal naive stands in for the weekly."""
    is_last = scores["method"].shift(-1) != WEEKLY
    stand_ins = scores[is_last & (scores["method"] == NAIVE) & (scores["method"] == WEEKLY).any()]
    whole = pd.concat([scores, stand_ins.assign(method=WEEKLY)])
    return whole.groupby([name for name in ("statistic", "method") if name in whole], sort=False)[_SCORES].mean()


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
    scope, opening = counted(max(len(cases.losses) for cases in series.values()), "window"), f"{method}'s error is"
    if count > 1:
        scope += f" of {count:,} series"
        opening += " typically"
    text = f"{opening} {_beside(change)} {str(other).lower()}'s"
    if mase.notna().all():
        text += f" ({'mean MASE' if len(series) > 1 else 'MASE'} {mase[method]:.3f} against {mase[other]:.3f})"
    text += _finding(pairs, count, scope)
    if aside:
        text += f" That leaves out {len(aside):,} series on which a method is exact, or all agree."
    return text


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
    alone = f" Taken alone, it clearly wins {won:,} of them and loses {lost:,}." if count > 1 and won + lost else ""
    return f", but over {scope} the difference is not clear: {reach}.{alone}"


def _cases(by_window: pd.DataFrame, key_columns: int, methods: list[str]) -> dict[str, Cases]:
    if WEEKLY in by_window:
        by_window = by_window.assign(**{WEEKLY: by_window[WEEKLY].fillna(by_window[NAIVE])})
    lines = [*by_window.columns[:key_columns], *(name for name in ("channel", "statistic") if name in by_window)]
    labels, losses = pd.factorize(by_window["cutoff"], sort=True)[0], by_window[methods].to_numpy(float)
    sizes, horizons = by_window["values"].to_numpy(), by_window["horizon"].to_numpy()
    groups = by_window.groupby(by_window.groupby(lines, dropna=False, sort=False).ngroup()).indices
    return {
        str(name): Cases(methods, losses[rows], labels[rows], sizes[rows], int(horizons[rows[0]]))
        for name, rows in groups.items()
    }


def _beside(change: float) -> str:
    return f"{abs(change):.0%} {'below' if change <= 0 else 'above'}" if change < 9 else "over ten times"
