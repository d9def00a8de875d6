"""Which methods a figure or table shows at once, when there are too many for all."""

from collections.abc import Iterable

import pandas as pd

BOTH = "Tikhonov-truncation"
FILTERS = ("Pure truncation", "Pure Tikhonov", BOTH, f"{BOTH} (MSPE)")
_LEADERS, _ALWAYS_FITS = 5, 10


def leading(best_first: Iterable[str]) -> list[str]:
    """The paper's filters and the best of the other methods, in the order given."""
    methods = list(dict.fromkeys(best_first))
    if len(methods) <= _ALWAYS_FITS:
        return methods
    leaders = [method for method in methods if method not in FILTERS][:_LEADERS]
    return [method for method in methods if method in leaders or method in FILTERS]


def leading_rows(ranking: pd.DataFrame) -> pd.DataFrame:
    return ranking[ranking["method"].isin(leading(ranking["method"]))]


def comparable(ranking: pd.DataFrame) -> pd.DataFrame:
    """Without the methods that ran on under half of the scenarios, whose means are of other series."""
    return ranking[2 * ranking["scenarios"] >= ranking["scenarios"].max()]
