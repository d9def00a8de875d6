"""Verdicts in words, computed from the posterior tables."""

from dataclasses import dataclass

import pandas as pd

from .._folder import Results
from .causes import cause
from .formats import chance, change, listing, number
from .ladders import gain_sentences, mean_ladder
from .leaders import BOTH, FILTERS
from .outcomes import BETTER, TIE, WORSE, outcome, standings, with_outcomes

GROUP_TITLES = {"real": "Real series", "simulation": "Simulations", "all": "All scenarios"}
OURS = ("AutoFAR", "BayesianFAR", *FILTERS)
_MEASURES = ("", "far_", "crps_")


@dataclass(frozen=True)
class Verdict:
    title: str
    brief: list[str]  # for a first screen
    details: list[str]

    @property
    def sentences(self) -> list[str]:
        return self.brief + self.details


def _against(ranking: pd.DataFrame, pairs: pd.DataFrame, rope: float) -> pd.DataFrame:
    """The leader's odds against each method that it met, best first."""
    if pairs.empty:
        return pairs
    against = with_outcomes(pairs[pairs["method"] == ranking["method"].iloc[0]], rope).set_index("other")
    return against.loc[[method for method in ranking["method"] if method in against.index]]


def lead(ranking: pd.DataFrame, pairs: pd.DataFrame, rope: float) -> tuple[list[str], list[str]]:
    """Who leads and how clearly, in brief and then in detail. The ranking's first is its leader."""
    best, against = ranking["method"].iloc[0], _against(ranking, pairs, rope)
    if against.empty:
        return [f"{best} is the only method ranked."], []
    is_partial = against["scenarios"] < ranking["scenarios"].max() if "scenarios" in against else False
    beats_leader = is_partial & (against["outcome"] == WORSE)
    brief, details = _better_where_run(best, pairs, against[beats_leader], rope)
    if (against := against[~beats_leader]).empty:
        return brief or details, []
    ties, unbeaten = (list(against.index[mask]) for mask in (against["outcome"] == TIE, against["outcome"] != BETTER))
    pair = against.loc[nearest := [*ties, *unbeaten, *against.index][0]]
    details += [_on_a_new_series(best, pair, nearest)] if "p_new_better" in pair else []
    if ties:
        verdict = f"{best} ties with {_some_of(ties)}."
        others = [method for method in unbeaten if method not in ties]
        details = [f"{best} is also not clearly better than {_some_of(others)}."] * bool(others) + details
    elif unbeaten:
        verdict = f"{best} leads, but is not clearly better than {_some_of(unbeaten)}."
    else:
        verdict = f"use {best}." if brief else f"Use {best}."
    odds = "" if ties else f", and better with probability {chance(pair['p_better'])}"
    margin = f"Its error is {_margin(pair, nearest, ranking)}{odds}."
    return [*brief, f"Of the others, {verdict}" if brief else verdict, margin], details


def _margin(pair: pd.Series, other: str, ranking: pd.DataFrame) -> str:
    gap = pair["difference"]
    side = "level with" if abs(gap) < 0.0005 else f"{abs(gap):.1%} {'below' if gap < 0 else 'above'}"
    margin = f"{side} that of {other}"
    if "scenarios" not in pair:
        return margin
    return f"typically {margin}" + f" on the {pair['scenarios']} they share" * bool(
        pair["scenarios"] < ranking["scenarios"].max()
    )


def _some_of(methods: list[str]) -> str:
    return listing(methods if len(methods) <= 2 else [methods[0], f"{len(methods) - 1} others"])


def _better_where_run(best: str, pairs: pd.DataFrame, better: pd.DataFrame, rope: float) -> tuple[list[str], list[str]]:
    """`better` has the methods that ran on fewer scenarios than the leader, and clearly beat it there.

    That belongs in the brief only if one of them beats every other method too.
    """
    if better.empty:
        return [], []
    name = better["difference"].idxmax()
    pair = better.loc[name]
    where, gain = (
        f"the {pair['scenarios']} that it ran on",
        f"{1 - 1 / (1 + pair['difference']):.0%} less error than {best}",
    )
    if (with_outcomes(pairs[pairs["method"] == name], rope)["outcome"] == BETTER).all():
        return [f"Use {name} on series like {where}.", f"There it has typically {gain}."], []
    return [], [f"On {where}, {name} has typically {gain}."]


def _on_a_new_series(best: str, pair: pd.Series, other: str) -> str:
    return (
        f"On a new series like these, {best}'s chance of beating {other} is {chance(pair['p_new_better'])}, and four "
        f"times in five the difference lies between {change(pair['new_lower'])} and {change(pair['new_upper'])}."
    )


def _our_standing(ranking: pd.DataFrame, pairs: pd.DataFrame, rope: float, said: str) -> str:
    against = _against(ranking, pairs, rope)
    ours = next((method for method in against.index if method in OURS), None)
    if ours is None or ranking["method"].iloc[0] in OURS:
        return ""
    behind = 1 / max(1 + against.loc[ours, "difference"], 1e-3) - 1
    verb = {BETTER: "loses", TIE: "ties"}.get(against.loc[ours, "outcome"], "does not lead")
    if f"that of {ours}" in said:
        return f"farreg {verb} here."
    amount = f"{abs(behind):.1%} {'less' if behind < 0 else 'more'}" if behind < 9 else "over ten times the"
    return f"farreg {verb} here: {ours} {'typically ' * ('scenarios' in against)}has {amount} error."


def _on_average(ranking: pd.DataFrame) -> str:
    """A typical ratio discounts the far-out scenarios, which a mean does not."""
    if "scenarios" not in ranking:
        return ""
    everywhere = ranking[ranking["scenarios"] == ranking["scenarios"].max()]
    best, steady = everywhere.iloc[0], everywhere.nsmallest(1, "relative_loss").iloc[0]
    if steady["method"] == best["method"] or steady["worst"] >= best["worst"]:
        return ""
    worst, others = (number(row["worst"]) for row in (steady, best))
    return f"{steady['method']} is safer: at worst {worst} times the least error, against {others}."


def _unranked(results: Results, scenarios: list[str], ranked: list[str]) -> list[str]:
    found = {
        "Failed, and so not ranked": results.rows("failures", scenario=scenarios, stage="forecast"),
        "Does not apply": results.rows("absences", scenario=scenarios, status="does not apply"),
        "Not installed": results.rows("absences", scenario=scenarios, status="not installed"),
    }
    methods = {
        why: [m for m in dict.fromkeys(rows.get("method", ())) if m not in ranked] for why, rows in found.items()
    }
    return [f"{why}: {listing(names)}." for why, names in methods.items() if names]


def _verdict(
    results: Results, title: str, scenarios: list[str], measures: list[tuple[pd.DataFrame, pd.DataFrame]]
) -> Verdict:
    """`measures` has the ranking and the pairs by the next curve, by the far step and by CRPS."""
    (ranking, pairs), brief, details = measures[0], ["No method could be ranked."], list[str]()
    if not ranking.empty:
        brief, details = lead(ranking, pairs, results.rope)
        gains = gain_sentences(mean_ladder(results, scenarios), results.rope)
        brief += [_our_standing(ranking, pairs, results.rope, brief[-1]), _on_average(ranking), *gains]
        rivals = ranking[ranking["scenarios"] == ranking["scenarios"].max()] if "scenarios" in ranking else ranking
        details.append("" if gains else cause(results, scenarios, rivals))
        for how, (other, its_pairs) in zip(("At the far step", "By CRPS"), measures[1:], strict=True):
            if not other.empty and other["method"].iloc[0] != ranking["method"].iloc[0]:
                details.append(f"{how}: {lead(other, its_pairs, results.rope)[0][0]}")
    if not pairs.empty and "lower" not in pairs:
        brief.append("These odds ignore the noise within each scenario, and are too sure. A new run allows for it.")
    details += _unranked(results, scenarios, list(ranking.get("method", ())))
    return Verdict(title, list(filter(None, brief)), list(filter(None, details)))


def scenario_verdict(results: Results, name: str, title: str = "Verdict") -> Verdict:
    found = [(results.rows(f"{m}ranking", scenario=name), results.rows(f"{m}pairs", scenario=name)) for m in _MEASURES]
    return _verdict(results, title, [name], found)


def group_verdicts(results: Results, kind: str) -> list[Verdict]:
    """One or two scenarios speak for themselves."""
    scenarios, found = results.scenarios(kind), [standings(results, kind, measure) for measure in _MEASURES]
    if found[0][1].empty:
        return [scenario_verdict(results, s["name"], s.get("title", s["name"])) for s in scenarios]
    return [_verdict(results, f"{GROUP_TITLES[kind]} ({len(scenarios)})", [s["name"] for s in scenarios], found)]


def headlines(results: Results) -> list[Verdict]:
    return group_verdicts(results, "real") + group_verdicts(results, "simulation")


def caveats(results: Results, scenarios: list[str]) -> list[str]:
    """What may flatter a method on these scenarios."""
    is_built_in = [s.get("built_in", False) for s in results.manifest["scenarios"] if s["name"] in scenarios]
    ranked = {
        name
        for table in ("ranking", "task_scores")
        for name in results.rows(table, scenario=scenarios).get("method", ())
    }
    networks = [m["name"] for m in results.manifest["methods"] if m.get("pretrained") and m["name"] in ranked]
    these = "this series" if len(is_built_in) == 1 else "these series" if all(is_built_in) else "the built-in series"
    trained = f"{listing(networks)} may have been trained on" if networks else ""
    if not any(is_built_in):
        return [f"{trained} any series that is public."] if trained else []
    also = f", and {trained} {'it' if len(is_built_in) == 1 else 'them'}" if trained else ""
    return [f"farreg was developed on {these}{also}.", "Check yours with farreg-suite compare."]


def filter_sentences(results: Results) -> list[str]:
    """Whether truncating and shrinking together beats either alone, over all scenarios."""
    for group in reversed(GROUP_TITLES):
        if not (pairs := standings(results, group)[1]).empty:
            own = pairs[(pairs["method"] == BOTH) & pairs["other"].isin(FILTERS[:2])]
            return [
                f"The paper's {BOTH} has typically {1 + pair['difference']:.2f} times the error of {pair['other']} "
                f"({outcome(pair, results.rope)})."
                for _, pair in own.iterrows()
            ]
    return []
