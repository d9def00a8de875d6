"""Whether the gain over seasonal naive is clear."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from farreg._support.phrases import counted

_CONFIDENCE = 0.95
_FEWEST_UNITS = 3


def verdict(by_window: pd.DataFrame, key_columns: int) -> str:
    """One sentence, from the rows of the model and of seasonal naive in turn.

    The paired differences in MASE are averaged by window, and also by series. Each way that has enough units gives
    an interval, and the wider one counts.
    """
    own, naive = (by_window.iloc[first::2].reset_index(drop=True) for first in (0, 1))
    method, known = own["method"].iloc[0], own["mase"].notna() & naive["mase"].notna()
    if not naive["mase"][known].sum() > 0:
        return f"Seasonal naive is exact here or in the history, so {method} has nothing to gain."
    own, naive = own[known], naive[known]
    differences, mine, theirs = own["mase"] - naive["mase"], own["mase"].mean(), naive["mase"].mean()
    series = [own[name] for name in (*own.columns[:key_columns], "channel")]
    by_series, in_time = differences.groupby(series, dropna=False).mean(), differences.groupby(own["window"]).mean()
    margins = [_margin(by_series.to_numpy(), False), _margin(in_time.to_numpy(), True)]
    scope = counted(len(in_time), "window") + (f" of {len(by_series):,} series" if len(by_series) > 1 else "")
    figures = f"MASE {mine:.3f} against {theirs:.3f}"
    opening = f"{method}'s error is {_beside(mine / theirs - 1)} seasonal naive's ({figures})"
    if np.isnan(margins).all():
        return f"{opening}, but {scope} cannot tell whether that is chance."
    low, high = (mine - theirs + sign * np.nanmax(margins) for sign in (-1, 1))
    if low <= 0 <= high:
        reach = f"from {_beside(max(low / theirs, -1))} to {_beside(high / theirs)}"
        return f"{opening}, but over {scope} the difference is not clear: it may lie anywhere {reach}."
    return f"{opening}, and over {scope} the {'gain' if high < 0 else 'loss'} is clear."


def _margin(differences: np.ndarray, in_order: bool) -> float:
    """Half the width of the t interval for their mean. Neighbours in time that are alike count for fewer."""
    count, centred = len(differences), differences - differences.mean()
    if count < _FEWEST_UNITS:
        return np.nan
    alike = np.clip(centred[1:] @ centred[:-1] / max(centred @ centred, 1e-300), 0, 0.9) if in_order else 0
    effective = max(count * (1 - alike) / (1 + alike), 2)
    return float(stdtrit(effective - 1, (1 + _CONFIDENCE) / 2) * differences.std(ddof=1) / np.sqrt(effective))


def _beside(change: float) -> str:
    return f"{abs(change):.0%} {'below' if change <= 0 else 'above'}"
