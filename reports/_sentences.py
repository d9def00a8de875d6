"""Verdicts in words, computed from the posterior tables."""

from dataclasses import dataclass

import pandas as pd

from ._folder import Results
from ._formats import chance, change, listing

SURE = 0.95
GROUP_TITLES = {"real": "Real series", "simulation": "Simulations", "all": "All scenarios"}
_PAPERS = "Tikhonov-truncation"
_OURS = ("AutoFAR", "BayesianFAR", _PAPERS)
_PART_NAMES = {"b1": "shrinkage bias (B1)", "b2": "truncation bias (B2)", "v": "variance (V)"}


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


def _cause(results: Results, scenarios: list[str], ranking: pd.DataFrame) -> str:
    """Whether bias or variance makes up the leader's error: measured where the truth is known, else estimated."""
    best = ranking["method"].iloc[0]
    measured = results.rows("bias_variance", scenario=scenarios)
    if not measured.empty:
        own = measured[measured["method"] == best]
        share = (own["variance"] / own["mspe"]).mean()
        larger = "variance" if share >= 0.5 else "bias"
        sentence = f"Its avoidable error is mostly {larger} ({max(share, 1 - share):.0%})"
        if len(ranking) == 1:
            return sentence + "."
        second = ranking["method"].iloc[1]
        other = measured[measured["method"] == second].set_index("scenario")
        gaps = (
            (other[["bias", "variance"]] - own.set_index("scenario")[["bias", "variance"]])
            .div(other["mspe"], axis=0)
            .mean()
        )
        return sentence + (f", and it gains on {second} mainly by lower {gaps.idxmax()}." if gaps.sum() > 5e-4 else ".")
    estimated = results.rows("decomposition", scenario=scenarios, source="plug-in")
    if estimated.empty:
        return ""
    method = next((method for method in ranking["method"] if method in set(estimated["method"])), None)
    parts = estimated.loc[estimated["method"] == method, list(_PART_NAMES)]
    shares = parts.div(parts.sum(axis=1), axis=0).mean()
    if shares.isna().all():
        return ""
    subject = "Its largest avoidable error" if method == best else f"For {method}, the largest avoidable error"
    return f"{subject} is {_PART_NAMES[str(shares.idxmax())]}: {shares.max():.0%}, by a rough plug-in estimate."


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
        sentences = [*lead(ranking, pairs), _cause(results, scenarios, rivals), _our_standing(ranking, pairs)]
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


def plug_in_check(results: Results) -> tuple[pd.DataFrame, str]:
    """The plug-in estimate over the exact terms on this run's simulations, and a sentence on it."""
    parts = results.rows("decomposition")
    if parts.empty or "exact" not in set(parts["source"]):
        return pd.DataFrame(), (
            "It is rough, above all for the biases. This run has no simulation to measure how rough; "
            "the default run of farreg-suite does."
        )
    parts = parts.assign(bias=parts["b1"] + parts["b2"], total=parts[list(_PART_NAMES)].sum(axis=1))
    exact, estimated = (
        parts[parts["source"] == source].set_index(["scenario", "method"])[["bias", "v", "total"]]
        for source in ("exact", "plug-in")
    )
    # A ratio to a term that is all but zero would say nothing.
    ratios = estimated.loc[exact.index] / exact.where(exact.gt(0.05 * exact["total"], axis=0))
    spans = [
        f"{ratios[part].median():.2f} times the exact {label} (from "
        f"{ratios[part].min():.2f} to {ratios[part].max():.2f})"
        for part, label in (("bias", "B1 + B2"), ("v", "V"))
    ]
    return ratios.reset_index(), f"On this run's simulations its median was {listing(spans)}."
