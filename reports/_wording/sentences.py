"""Verdicts in words, computed from the posterior tables."""

from dataclasses import dataclass

import pandas as pd

from .._folder import Results
from .causes import cause
from .formats import chance, change, listing
from .leaders import FILTERS

SURE = 0.95
GROUP_TITLES = {"real": "Real series", "simulation": "Simulations", "all": "All scenarios"}
_PAPERS = "Tikhonov-truncation"
_OURS = ("AutoFAR", "BayesianFAR", *FILTERS)


@dataclass(frozen=True)
class Verdict:
    title: str
    sentences: list[str]


def outcome(pair: pd.Series) -> str:
    """What one row of probabilities says of its method against the other."""
    for column, word in (("p_better", "better"), ("p_equal", "practically equal"), ("p_worse", "worse")):
        if pair[column] >= SURE:
            return word
    return "not worse" if pair["p_worse"] <= 1 - SURE else "not better" if pair["p_better"] <= 1 - SURE else "undecided"


def _odds(pair: pd.Series) -> str:
    return f"better {chance(pair['p_better'])}, equal {chance(pair['p_equal'])}, worse {chance(pair['p_worse'])}"


def leader(ranking: pd.DataFrame) -> str:
    """The best method. Across scenarios, it is the best of those that ran on the most."""
    return str(ranking["method"].iloc[ranking["scenarios"].argmax() if "scenarios" in ranking else 0])


def _against(ranking: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """The leader's odds against each method that it met, best first."""
    if pairs.empty:
        return pairs
    against = pairs[pairs["method"] == leader(ranking)].set_index("other")
    if "difference" not in against:  # the signed-rank test, which is all that format 1 has
        losses = ranking.set_index("method")["relative_loss"]
        against = against.assign(difference=losses[leader(ranking)] / losses[against.index] - 1)
    return against.loc[[method for method in ranking["method"] if method in against.index]]


def lead(ranking: pd.DataFrame, pairs: pd.DataFrame) -> list[str]:
    """Who leads and how clearly, from a ranking and its pairs, within a scenario or across them."""
    best, against = leader(ranking), _against(ranking, pairs)
    if against.empty:
        return [f"{best} is the only method ranked."]
    is_partial = against["scenarios"] < ranking["scenarios"].max() if "scenarios" in against else False
    beats_leader = is_partial & (against["p_worse"] >= SURE)
    sentences = _better_where_run(ranking, pairs, against[beats_leader]) if beats_leader.any() else []
    if (against := against[~beats_leader]).empty:
        return sentences
    rivals = list(against.index[against["p_better"] < SURE])
    pair = against.loc[nearest := rivals[0] if rivals else against.index[0]]
    verdict = f"{best} leads, but is not clearly better than {_some_of(rivals)}." if rivals else f"Use {best}."
    if sentences:
        verdict = f"Of the others, {verdict if rivals else f'use {best}.'}"
    return [
        *sentences,
        verdict,
        f"Its error is {_margin(pair, nearest, ranking)} ({_odds(pair)}).",
        *([_on_a_new_series(pair, nearest)] if "p_new_better" in pair else []),
    ]


def _margin(pair: pd.Series, other: str, ranking: pd.DataFrame) -> str:
    gap = pair["difference"]
    side = "level with" if abs(gap) < 0.0005 else f"{abs(gap):.1%} {'below' if gap < 0 else 'above'}"
    margin = f"{side} that of {other}"
    if "scenarios" not in pair:
        return margin
    if pair["scenarios"] < ranking["scenarios"].max():
        return f"typically {margin} on the {pair['scenarios']} that they share"
    # The ranking is by the mean ratio, and the typical one discounts far-out scenarios.
    return f"the least on average, though typically {margin}" if "above" in side else f"typically {margin}"


def _some_of(methods: list[str]) -> str:
    return listing(methods if len(methods) <= 3 else [*methods[:2], f"{len(methods) - 2} others"])


def _better_where_run(ranking: pd.DataFrame, pairs: pd.DataFrame, better: pd.DataFrame) -> list[str]:
    """`better` has the methods that ran on fewer scenarios than the leader, and clearly beat it there."""
    name = better["difference"].idxmax()
    own, pair = pairs[pairs["method"] == name], better.loc[name]
    gain = f"There it has typically {1 - 1 / (1 + pair['difference']):.0%} less error than {leader(ranking)}."
    where = f"the {pair['scenarios']} that it ran on"
    if rivals := list(own.loc[own["p_better"] < SURE].sort_values("difference", ascending=False)["other"]):
        return [f"{name} leads on {where}, but is not clearly better than {_some_of(rivals)}.", gain]
    return [f"Use {name} on series like {where}.", gain]


def _on_a_new_series(pair: pd.Series, other: str) -> str:
    return (
        f"On a new series like these, its chance of beating {other} is {chance(pair['p_new_better'])}, and four times "
        f"in five the difference lies between {change(pair['new_lower'])} and {change(pair['new_upper'])}."
    )


def _our_standing(ranking: pd.DataFrame, pairs: pd.DataFrame) -> str:
    against = _against(ranking, pairs)
    ours = next((method for method in against.index if method in _OURS), None)
    if ours is None or leader(ranking) in _OURS:
        return ""
    behind = 1 / max(1 + against.loc[ours, "difference"], 1e-3) - 1
    verb = "loses" if against.loc[ours, "p_better"] >= SURE else "does not lead"
    amount = f"{abs(behind):.1%} {'less' if behind < 0 else 'more'}" if behind < 9 else "over ten times the"
    return f"farreg {verb} here: {ours} {'typically ' * ('scenarios' in against)}has {amount} error."


def _other_leaders(results: Results, best: str, table: str, **where: str) -> str:
    rankings = {"far ahead": results.rows(f"far_{table}", **where), "by CRPS": results.rows(f"crps_{table}", **where)}
    leaders = {how: leader(rows) for how, rows in rankings.items() if not rows.empty and leader(rows) != best}
    others = [
        f"{name} {listing([how for how in leaders if leaders[how] == name])}"
        for name in dict.fromkeys(leaders.values())
    ]
    return f"The lead goes to {listing(others)}." if others else ""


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


def _verdict(results: Results, title: str, scenarios: list[str], tables: tuple[str, str], **where: str) -> Verdict:
    """`tables` names a ranking and its pairs, and `where` selects their rows."""
    ranking, pairs = (results.rows(table, **where) for table in tables)
    sentences = ["No method could be ranked."]
    if not ranking.empty:
        best = leader(ranking)
        rivals = ranking[ranking["scenarios"] == ranking["scenarios"].max()] if "scenarios" in ranking else ranking
        sentences = [*lead(ranking, pairs), cause(results, scenarios, rivals), _our_standing(ranking, pairs)]
        sentences.append(_other_leaders(results, best, tables[0], **where))
    if tables[1] == "signed_rank":
        sentences.append("These odds ignore the noise within each scenario, and are too sure. A new run allows for it.")
    sentences += _unranked(results, scenarios, list(ranking.get("method", ())))
    return Verdict(title, list(filter(None, sentences)))


def scenario_verdict(results: Results, name: str, title: str = "Verdict") -> Verdict:
    return _verdict(results, title, [name], ("ranking", "pairs"), scenario=name)


def _pairs_across(results: Results) -> str:
    return "hierarchical" if results.manifest["format_version"] > 1 else "signed_rank"


def headlines(results: Results) -> list[Verdict]:
    """One verdict for the real series, and one for the simulations. One or two scenarios speak for themselves."""
    verdicts, tables = [], ("overall_ranking", _pairs_across(results))
    for kind in ("real", "simulation"):
        scenarios = results.scenarios(kind)
        names = [scenario["name"] for scenario in scenarios]
        if results.rows(tables[1], group=kind).empty:
            verdicts += [scenario_verdict(results, s["name"], s.get("title", s["name"])) for s in scenarios]
        else:
            verdicts.append(_verdict(results, f"{GROUP_TITLES[kind]} ({len(names)})", names, tables, group=kind))
    return verdicts


def filter_sentences(results: Results) -> list[str]:
    """Whether truncating and shrinking together beats either alone, over all scenarios."""
    for group in reversed(GROUP_TITLES):
        filters = ["Pure truncation", "Pure Tikhonov"]
        pairs = results.rows(_pairs_across(results), group=group, method=_PAPERS, other=filters)
        if not pairs.empty:
            losses = results.rows("overall_ranking", group=group).set_index("method")["relative_loss"]
            return [
                f"The paper's {_PAPERS} has {losses[_PAPERS] / losses[pair['other']]:.2f} times the error "
                f"of {pair['other']} ({_odds(pair)})."
                for _, pair in pairs.iterrows()
            ]
    return []
