"""A sweep's factors and cells, and what they say: the winner of each cell, each method's worst case, the verdict."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import gmean

from farreg._support.text import counted
from farreg._verdicts.judgement import BETTER, WORSE

from ._folder import BAYESIAN_METHOD, PAPER_METHOD, Results
from ._schema import MEASURED_TERMS
from ._sentences import Verdict
from ._standings import FILTERS, as_ratios
from ._text import listing

TUNINGS = {0: "Tuned from data", 1: "Tuned by the oracle"}
MOST_PANELS, _MOST_LEVELS, _MOST_NAMED = 12, 8, 4
_LONGEST_LABEL = 16


class SweepResults:
    def __init__(self, results: Results, scenario: dict[str, Any]) -> None:
        self.results, self.name = results, scenario["name"]
        self.methods: list[str] = scenario["methods"]
        # The method that the others are held against. A sweep of statistics alone has none.
        self.focus = results.focus if results.focus in self.methods else next(iter(self.methods), "")
        self.factors: dict[str, list[Any]] = scenario["factors"]
        self.varied = [name for name, levels in self.factors.items() if len(levels) > 1]
        self.size = int(np.prod([len(levels) for levels in self.factors.values()]))
        # The factors that run across and down a map. n goes across, and else the first two that vary are taken.
        across, *others = sorted(self.varied or self.factors, key=lambda name: name != "n")
        self.plane = across, others[0] if others and self.varied else None
        self.is_phase_diagram = self.name == "phase-diagram" and scenario["built_in"]

    def rows(self, table: str) -> pd.DataFrame:
        """With this sweep's own labels for each factor, which in a table that sweeps share may have turned to text."""
        rows = self.results.rows(table, scenario=self.name)
        indices = np.unravel_index(rows["cell"].to_numpy(int), [len(levels) for levels in self.factors.values()])
        labels = {f: np.array(self.factors[f], object)[index] for f, index in zip(self.factors, indices, strict=True)}
        return rows.assign(**labels)

    @property
    def measures(self) -> list[str]:
        """The MSPE, the kernels' error and the user's own: whatever has a Monte Carlo error and is no term."""
        rows = self.rows("sweeps").dropna(axis=1, how="all")
        return [c for c in rows.columns if f"{c}_error" in rows and c not in (*MEASURED_TERMS, *self.factors)]

    def shown_levels(self, factor: str | None) -> list[Any]:
        """Evenly spread, if there are too many to draw."""
        levels = [None] if factor is None else self.factors[factor]
        return [levels[index] for index in np.unique(np.linspace(0, len(levels) - 1, _MOST_LEVELS).round().astype(int))]

    def tick(self, factor: str | None, level: Any) -> str:
        """A level as figures show it. Labels that are too long for them are numbered, and `key` spells them out."""
        return f"[{self.factors[factor].index(level) + 1}]" if factor and self._is_long(factor) else level_text(level)

    def _is_long(self, factor: str) -> bool:
        return any(len(level_text(level)) > _LONGEST_LABEL for level in self.factors[factor])

    @property
    def key(self) -> str:
        """To follow the caption of a figure over the `plane`."""
        return "".join(
            f" {factor}: {'; '.join(f'{self.tick(factor, level)} {level}' for level in self.shown_levels(factor))}."
            for factor in self.plane
            if factor and self._is_long(factor)
        )

    def panels(self, rows: pd.DataFrame, *free: str | None) -> Iterator[tuple[str, pd.DataFrame]]:
        """A title and the rows for each combination of the factors that are not `free`."""
        held = [name for name in self.varied if name not in free]
        for levels in islice(product(*(self.factors[name] for name in held)), MOST_PANELS):
            if len(panel := rows[(rows[held] == list(levels)).all(axis=1)]):
                title = ", ".join(map(setting, held, levels))
                is_oracle = panel["oracle_tuned"].all() and "tuning = oracle" not in title
                yield f"{title} (oracle-tuned)".strip() if is_oracle else title, panel

    @property
    def is_cut(self) -> bool:
        """Whether the figures leave any cells to the tables."""
        drawn = len(self.shown_levels(self.plane[0])) * len(self.shown_levels(self.plane[1]))
        return self.size > drawn * MOST_PANELS or any(len(self.factors[f]) > _MOST_LEVELS for f in self.plane if f)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        tunings = self.rows("sweeps")[["cell", "oracle_tuned"]].drop_duplicates()
        return as_ratios(self.rows("sweep_pairs")).merge(tunings)

    @cached_property
    def winners(self) -> pd.DataFrame:
        """Each cell's row of least error. It `is_clear` if it is better than every other method there."""
        clear = (self.pairs["outcome"] == BETTER).groupby([self.pairs["cell"], self.pairs["method"]]).all()
        best = self.rows("sweeps").sort_values(["cell", "mspe"], kind="stable").drop_duplicates("cell")
        return best.join(clear.rename("is_clear"), on=["cell", "method"], how="inner")

    @cached_property
    def worst_cases(self) -> pd.DataFrame:
        """For each method and kind of tuning: the cell where it is furthest behind the best, and its clear wins."""
        best, keys = self.winners, ["oracle_tuned", "method"]
        pairs = self.pairs.merge(best[["cell", "method"]].rename(columns={"method": "other"}))
        behind = pd.concat([pairs, best[[*keys, *self.factors]].assign(ratio=1.0)], ignore_index=True)
        worst = behind.loc[behind.groupby(keys)["ratio"].idxmax()]
        cells = (", ".join(map(setting, self.varied, levels)) for levels in worst[self.varied].to_numpy())
        where = [cell if ratio > 1 else "" for cell, ratio in zip(cells, worst["ratio"], strict=True)]
        counts = pd.DataFrame({"cells": behind.groupby(keys).size(), "wins": best.groupby(keys)["is_clear"].sum()})
        worst = worst[[*keys, "ratio", "lower", "upper"]].assign(where=where).join(counts.fillna(0), on=keys)
        worst["missed"] = worst["oracle_tuned"].map(best.groupby("oracle_tuned").size()) - worst["cells"]
        return worst.sort_values(["oracle_tuned", "missed", "ratio"])

    def verdicts(self) -> list[Verdict]:
        """One for each kind of tuning, since the oracle's is never ranked with the rest."""
        verdicts = [self._combining(), *self._beyond_filters()] if self.is_phase_diagram else []
        for is_oracle, worst in self.worst_cases.groupby("oracle_tuned"):
            brief = [_wins(worst), self._record(int(is_oracle)), _safety(worst)]
            verdicts.append(Verdict(TUNINGS[int(is_oracle)], brief, []))
        return verdicts

    def _combining(self) -> Verdict:
        """The processes on which Tikhonov-truncation beats both of its parts, and those on which it loses to one."""
        pairs = self.pairs[(self.pairs["method"] == PAPER_METHOD) & self.pairs["other"].isin(FILTERS[:2])]
        outcomes = pairs.groupby(["oracle_tuned", "b", "a"], sort=False)["outcome"].agg(list)
        pays, costs = outcomes.map([BETTER, BETTER].__eq__), outcomes.map(lambda given: WORSE in given)
        brief = [
            f"Tuned from data, combining clearly beats both pure filters on {_processes(pays, 0)}.",
            f"It clearly loses to one of them on {_processes(costs, 0)}.",
            f"With the oracle's tuning, it beats both on {_processes(pays, 1)}.",
        ]
        return Verdict("Where combining pays", brief, [])

    def _beyond_filters(self) -> list[Verdict]:
        """`BayesianFAR` sits out the oracle's cells, so each process's two cells are compared, as independent."""
        rows = self.rows("sweeps").set_index(["b", "a"])
        oracle = rows[(rows["method"] == PAPER_METHOD) & (rows["oracle_tuned"] == 1)]
        both = rows[rows["method"] == BAYESIAN_METHOD].join(oracle.add_suffix("_oracle"), how="inner")
        if both.empty:
            return []
        both = both.set_index("oracle_tuned", append=True)
        ratios, gaps = both["mspe"] / both["mspe_oracle"], both["mspe"] - both["mspe_oracle"]
        margins = 2 * (both["mspe_error"] ** 2 + both["mspe_error_oracle"] ** 2) ** 0.5
        brief = [
            f"Without an oracle, {BAYESIAN_METHOD} has {ratios.min():.2f} to {ratios.max():.2f} times the error of "
            f"the oracle's {PAPER_METHOD}, with a median of {ratios.median():.2f}.",
            f"It is lower by over two Monte Carlo errors on {_processes(gaps < -margins, 0)}, and higher on "
            f"{_processes(gaps > margins, 0)}.",
            "These processes suit its prior: each component follows only its own past, which no filter can use.",
        ]
        return [Verdict("Beside the oracle's filter", brief, [])]

    def _record(self, is_oracle: int) -> str:
        pairs = self.pairs[(self.pairs["method"] == self.focus) & (self.pairs["oracle_tuned"] == is_oracle)]
        scores = [
            f"{(rows['outcome'] == BETTER).sum()}–{(rows['outcome'] == WORSE).sum()} against {other}"
            for other, rows in pairs.groupby("other", sort=False)
        ]
        ratios = pairs.groupby("other", sort=False)["ratio"].agg(gmean).head(_MOST_NAMED)
        typical = f"Its error is {listing(list(map(_times, ratios)))} times theirs, as a geometric mean over the cells."
        return f"{self.focus}'s wins and losses are {listing(scores[:_MOST_NAMED])}. {typical}" if scores else ""


def _processes(holds: pd.Series, is_oracle: int) -> str:
    """Those of the phase diagram for which something `holds`, by b and then a."""
    cells = holds[holds.index.get_level_values("oracle_tuned") == is_oracle].reset_index(name="holds")
    by_b = cells[cells["holds"]].groupby("b", sort=False)["a"]
    where = "; ".join(f"{setting('b', b)} with a = {listing(list(map(level_text, a)))}" for b, a in by_b)
    count = f"{cells['holds'].sum()} of the {len(cells)} processes"
    return f"{count} ({where})" if where and not cells["holds"].all() else count


def _safety(worst: pd.DataFrame) -> str:
    """A method that lacks some cells has no worst case to compare, since those may be its worst."""
    whole, lacking = worst[worst["missed"] == 0], list(worst.loc[worst["missed"] > 0, "method"])
    if whole.empty:
        return "No method has figures in every cell, so none is the safest."
    safest, *others = whole.head(_MOST_NAMED).to_dict("records")
    sentence = f"At worst, {safest['method']} has {_times(safest['ratio'])} times a cell's least error"
    if others:
        sentence += ", against " + listing([f"{_times(row['ratio'])} for {row['method']}" for row in others])
    return sentence + (f"; {listing(lacking)} failed or did not run in some cells." if lacking else ".")


def _wins(worst: pd.DataFrame) -> str:
    cells = int((worst["cells"] + worst["missed"]).max())
    winners = worst[worst["wins"] > 0].sort_values("wins", ascending=False)
    if winners.empty:
        return f"Of {counted(cells, 'cell')}, no method clearly wins any."
    first, *others = winners.to_dict("records")
    won = [f"{first['method']} clearly wins {first['wins']:.0f}", *(f"{r['method']} {r['wins']:.0f}" for r in others)]
    undecided = cells - int(worst["wins"].sum())
    rest = f"; {undecided} {'is' if undecided == 1 else 'are'} undecided" if undecided else ""
    return f"Of {counted(cells, 'cell')}, {listing(won)}{rest}."


def _times(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 1000 else "over 1,000"


def level_text(level: Any) -> str:
    return level if isinstance(level, str) else f"{level:g}"


def setting(factor: str, level: Any) -> str:
    """Such as "n = 100". A label that states its own settings needs no more."""
    return level if isinstance(level, str) and "=" in level else f"{factor} = {level_text(level)}"


def mapped_sweeps(results: Results) -> list[dict[str, Any]]:
    """Those whose winners the first page shows: the user's, the literature's designs, and the phase diagram."""
    compared = set(results.rows("sweep_pairs")["scenario"])
    sweeps = [sweep for sweep in results.scenarios("sweep") if sweep["name"] in compared]
    return [sweep for sweep in sweeps if not sweep["built_in"] or sweep["name"] in ("literature", "phase-diagram")]
