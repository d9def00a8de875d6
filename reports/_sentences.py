"""Verdicts in words, computed from the posterior tables."""

from dataclasses import dataclass

import pandas as pd

from ._causes import cause
from ._folder import Results
from ._formats import chance, change, listing
from ._leaders import FILTERS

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
    rivals = list(against.index[against["p_better"] < SURE])
    nearest = rivals[0] if rivals else against.index[0]
    pair = against.loc[nearest]
    gap = pair["difference"]
    margin = "level with" if abs(gap) < 0.0005 else f"{abs(gap):.1%} {'below' if gap < 0 else 'above'}"
    margin = f"{margin} that of {nearest}"
    if "scenarios" in pair:
        is_partial = pair["scenarios"] < ranking["scenarios"].max()
        margin = f"typically {margin}" + (f" on the {pair['scenarios']} that they share" if is_partial else "")
    named = listing(rivals if len(rivals) <= 3 else [*rivals[:2], f"{len(rivals) - 2} others"])
    return [
        f"{best} leads, but is not clearly better than {named}." if rivals else f"Use {best}.",
        f"Its error is {margin} ({_odds(pair)}).",
        *([_on_a_new_series(pair, nearest)] if "p_new_better" in pair else []),
    ]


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
    others = [f"{leader(rows)} {how}" for how, rows in rankings.items() if not rows.empty and leader(rows) != best]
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
