"""Verdicts in words, computed from the posterior tables."""

from dataclasses import dataclass, replace

import pandas as pd

from farreg import _verdicts as verdicts

from .._folder import Results
from .formats import chance, change, listing, number
from .leaders import BOTH, FILTERS
from .outcomes import standings, with_outcomes

GROUP_TITLES = {"real": "Real series", "simulation": "Simulations", "all": "All scenarios"}
ADVICE = "Which method should I forecast with?"
OURS = ("AutoFAR", "BayesianFAR", *FILTERS)
_MOST_SENTENCES = 3


@dataclass(frozen=True)
class Verdict:
    title: str
    brief: list[str]  # three sentences at most
    details: list[str]

    @property
    def sentences(self) -> list[str]:
        return self.brief + self.details


def _against(ranking: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """The leader's odds against each method that it met, best first."""
    if pairs.empty:
        return pairs
    against = with_outcomes(pairs[pairs["method"] == ranking["method"].iloc[0]]).set_index("other")
    return against.loc[[method for method in ranking["method"] if method in against.index]]


def lead(ranking: pd.DataFrame, pairs: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Who leads and how clearly, in brief and then in detail. The ranking's first is its leader."""
    best, against = ranking["method"].iloc[0], _against(ranking, pairs)
    if against.empty:
        return [f"{best} is the only method ranked."], []
    if (against["outcome"] == verdicts.TOO_FEW).all():
        return ["The cases are too few for a verdict.", f"{best} has the least error on them."], []
    is_partial = against["scenarios"] < ranking["scenarios"].max() if "scenarios" in against else False
    beats_leader = is_partial & (against["outcome"] == verdicts.WORSE)
    brief, details = _better_where_run(best, pairs, against[beats_leader])
    if (against := against[~beats_leader]).empty:
        return brief or details, []
    if "scenarios" in against:  # a rival that ran on few of them says least
        against = against.sort_values(
            "scenarios", key=lambda counts: 2 * counts < ranking["scenarios"].max(), kind="stable"
        )
    ties, unbeaten = (
        list(against.index[mask])
        for mask in (against["outcome"] == verdicts.TIE, against["outcome"] != verdicts.BETTER)
    )
    pair = against.loc[nearest := [*ties, *unbeaten, *against.index][0]]
    details += [_on_a_new_series(best, pair, nearest)] if "p_new_better" in pair and "unit" not in pair else []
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
    if "unit" in pair:
        side = f"{number(abs(gap))}{pair['unit']} {'below' if gap < 0 else 'above'}"
    margin = f"{side} that of {other}"
    if "scenarios" not in pair:
        return margin
    return f"typically {margin}" + f" on the {pair['scenarios']} they share" * bool(
        pair["scenarios"] < ranking["scenarios"].max()
    )


def _some_of(methods: list[str]) -> str:
    return listing(methods if len(methods) <= 2 else [methods[0], f"{len(methods) - 1} others"])


def _better_where_run(best: str, pairs: pd.DataFrame, better: pd.DataFrame) -> tuple[list[str], list[str]]:
    """`better` has the methods that ran on fewer scenarios than the leader, and clearly beat it there.

    That belongs in the brief only if one of them beats every other method too.
    """
    if better.empty:
        return [], []
    name = better["difference"].idxmax()
    pair = better.loc[name]
    where, gain = (
        f"the {pair['scenarios']} that it ran on",
        ("" if "unit" in pair else f"{1 - 1 / (1 + pair['difference']):.0%} ") + f"less error than {best}",
    )
    if (with_outcomes(pairs[pairs["method"] == name])["outcome"] == verdicts.BETTER).all():
        return [f"Use {name} on series like {where}.", f"There it has typically {gain}."], []
    return [], [f"On {where}, {name} has typically {gain}."]


def _on_a_new_series(best: str, pair: pd.Series, other: str) -> str:
    return (
        f"On a new series like these, {best}'s chance of beating {other} is {chance(pair['p_new_better'])}, and four "
        f"times in five the difference lies between {change(pair['new_lower'])} and {change(pair['new_upper'])}."
    )


def _our_standing(ranking: pd.DataFrame, pairs: pd.DataFrame, said: str) -> str:
    against = _against(ranking, pairs)
    ours = next((method for method in against.index if method in OURS), None)
    if ours is None or ranking["method"].iloc[0] in OURS:
        return ""
    behind = 1 / max(1 + against.loc[ours, "difference"], 1e-3) - 1
    verb = {verdicts.BETTER: "loses", verdicts.TIE: "ties"}.get(against.loc[ours, "outcome"], "does not lead")
    if f"that of {ours}" in said:
        return f"farreg {verb} here."
    amount = f"{abs(behind):.1%} {'less' if behind < 0 else 'more'}" if behind < 9 else "over ten times the"
    return f"farreg {verb} here: {ours} {'typically ' * ('scenarios' in against)}has {amount} error."


def _default_against_the_paper(pairs: pd.DataFrame, said: str) -> str:
    own = pairs if pairs.empty else pairs[(pairs["method"] == "AutoFAR") & (pairs["other"] == BOTH)]
    if own.empty or any(f"that of {name}{end}" in said for name in (BOTH, "AutoFAR") for end in ",."):
        return ""
    gap = own["difference"].iloc[0]
    amount = f"{abs(gap):.1%} {'less' if gap < 0 else 'more'}" if gap < 9 else "over ten times more"
    return f"AutoFAR {'typically ' * ('scenarios' in own)}has {amount} error than {BOTH}."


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


def unranked(results: Results, scenarios: list[str]) -> list[str]:
    """The methods that failed on any of the scenarios, or ran on none."""
    failed = results.rows("failures", scenario=scenarios, stage="forecast")
    ranked = set(results.rows("ranking", scenario=scenarios).get("method", ())) - set(failed.get("method", ()))
    found = {
        "Failed, and so not ranked": failed,
        "Does not apply": results.rows("absences", scenario=scenarios, status="does not apply"),
        "Not installed": results.rows("absences", scenario=scenarios, status="not installed"),
    }
    methods = {
        why: [m for m in dict.fromkeys(rows.get("method", ())) if m not in ranked] for why, rows in found.items()
    }
    return [f"{why}: {listing(names)}." for why, names in methods.items() if names]


def _verdict(results: Results, title: str, scenarios: list[str], ranking: pd.DataFrame, pairs: pd.DataFrame) -> Verdict:
    brief, details = ["No method could be ranked."], list[str]()
    if not ranking.empty:
        brief, details = lead(ranking, pairs)
        said = brief[-1]
        brief += [_our_standing(ranking, pairs, said), _default_against_the_paper(pairs, said), _on_average(ranking)]
    if not pairs.empty and "lower" not in pairs:
        brief.insert(2, "These odds ignore the noise within each scenario, and are too sure. A new run allows for it.")
    details += unranked(results, scenarios)
    brief = list(filter(None, brief))
    return Verdict(title, brief[:_MOST_SENTENCES], brief[_MOST_SENTENCES:] + details)


def scenario_verdict(results: Results, name: str, title: str = "Verdict") -> Verdict:
    return _verdict(results, title, [name], *(results.rows(table, scenario=name) for table in ("ranking", "pairs")))


def group_verdicts(results: Results, kind: str) -> list[Verdict]:
    """One or two scenarios speak for themselves."""
    names, (ranking, pairs) = [scenario["name"] for scenario in results.scenarios(kind)], standings(results, kind)
    if pairs.empty:
        return [scenario_verdict(results, name, results.title(name)) for name in names]
    names = counted_scenarios(results, kind)
    verdict = _verdict(results, f"{GROUP_TITLES[kind]} ({len(names)})", names, ranking, pairs)
    return [replace(verdict, details=verdict.details + set_aside_sentences(results, kind))]


def counted_scenarios(results: Results, kind: str) -> list[str]:
    """Those behind the verdict across them."""
    aside = set(results.rows("set_aside", group=kind).get("scenario", ()))
    return [scenario["name"] for scenario in results.scenarios(kind) if scenario["name"] not in aside]


def set_aside_sentences(results: Results, kind: str) -> list[str]:
    rows = results.rows("set_aside", group=kind)
    return [
        f"Set aside: {_some_of([results.title(name) for name in own['scenario']])}. {reason}"
        for reason, own in (rows.groupby("reason") if len(rows) else ())
    ]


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
