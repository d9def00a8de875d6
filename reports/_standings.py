"""Who leads, in one scenario or across several, and which methods a figure shows when there are too many for all."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Self

import pandas as pd

from farreg._verdicts.judgement import least_behind

from ._folder import PAPER_METHOD, Results

GROUP_TITLES = {"real": "Real series", "simulation": "Simulations", "all": "All scenarios"}
FILTERS = ("Pure truncation", "Pure Tikhonov", PAPER_METHOD, f"{PAPER_METHOD} (MSPE)")
_LEADERS, _ALWAYS_FITS = 5, 10


@dataclass(frozen=True)
class Standings:
    """A `ranking` with its leader first, and the `pairs` of its methods: in one scenario, or across a `group`."""

    results: Results
    title: str
    scenarios: list[str]  # without any that are set aside
    ranking: pd.DataFrame
    pairs: pd.DataFrame
    group: str = ""

    @classmethod
    def within(cls, results: Results, scenario: str, measure: str = "") -> Self:
        ranking, pairs = (results.rows(measure + table, scenario=scenario) for table in ("ranking", "pairs"))
        ranking = ranking.assign(ratio=ranking["loss"] / ranking["loss"].min())
        return cls(results, results.title(scenario), [scenario], ranking, pairs)

    @classmethod
    def across(cls, results: Results, group: str, measure: str = "") -> Self:
        """The leader is one of the methods that ran on the most scenarios, and `ratio` is the typical error over its.

        Fewer than three scenarios have no pairs, and the geometric means stand in.
        """
        ranking, pairs = (results.rows(measure + table, group=group) for table in ("overall_ranking", "hierarchical"))
        ranking = ranking.assign(ratio=1.0)
        if not ranking.empty:
            best = least_behind(list(ranking["method"][ranking["scenarios"] == ranking["scenarios"].max()]), pairs)
            means, is_best = ranking.set_index("method")["relative_loss"], ranking["method"] == best
            typical = 1 + pairs[pairs["other"] == best].set_index("method")["difference"]
            ranking["ratio"] = ranking["method"].map(means / means[best] if pairs.empty else typical).mask(is_best, 1.0)
            ranking = pd.concat([ranking[is_best], ranking[~is_best].sort_values("ratio", kind="stable")])
        aside = set(results.rows(f"{measure}set_aside", group=group)["scenario"])
        names = [name for name in results.names(group) if name not in aside]
        title = f"Across {len(names):,} series" if group == "judged" else f"{GROUP_TITLES[group]} ({len(names)})"
        return cls(results, title, names, ranking, pairs, group)

    @classmethod
    def of_kind(cls, results: Results, kind: str) -> list[Self]:
        """Those across the scenarios of a kind, or each one's own if they are too few for that."""
        if not (across := cls.across(results, kind)).pairs.empty:
            return [across]
        names = across.scenarios[:2] if kind == "judged" else results.names(kind)
        return [cls.within(results, name) for name in names]

    def under(self, measure: str) -> Self:
        if self.group:
            return self.across(self.results, self.group, measure)
        return self.within(self.results, self.scenarios[0], measure)

    @property
    def methods(self) -> list[str]:
        return list(self.ranking["method"])

    @property
    def leader(self) -> str:
        return self.methods[0]

    def leader_against(self) -> pd.DataFrame:
        """The leader's pairs, by the `other` method, best first."""
        against = self.pairs[self.pairs["method"] == self.leader].set_index("other")
        return against.loc[[method for method in self.methods if method in against.index]]

    def comparable(self, named: Collection[str] = ()) -> pd.DataFrame:
        """The ranking without the methods that ran on under half of the scenarios, unless they are `named`."""
        if not self.group:
            return self.ranking
        counts = self.ranking["scenarios"]
        return self.ranking[(2 * counts >= counts.max()) | self.ranking["method"].isin(named)]


def as_ratios(pairs: pd.DataFrame) -> pd.DataFrame:
    """With the `ratio` of the two errors, and with `lower` and `upper` as the ends of its interval."""
    return pairs.assign(ratio=1 + pairs["difference"], lower=1 + pairs["lower"], upper=1 + pairs["upper"])


def leading(best_first: Iterable[str], named: Collection[str] = ()) -> list[str]:
    """The paper's filters, those that a verdict has `named`, and the best of the other methods, in the order given."""
    methods = list(dict.fromkeys(best_first))
    if len(methods) <= _ALWAYS_FITS:
        return methods
    leaders = [method for method in methods if method not in FILTERS][:_LEADERS]
    return [method for method in methods if method in leaders or method in FILTERS or method in named]
