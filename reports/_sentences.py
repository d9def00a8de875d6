"""Verdicts in words, computed from the posterior tables."""

from dataclasses import dataclass

import pandas as pd

from ._folder import Results
from ._formats import chance, listing

SURE = 0.95
GROUP_TITLES = {"real": "Real series", "simulation": "Simulations", "all": "All scenarios"}
_OURS = ("BayesianFAR", "Tikhonov-truncation")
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


def _lead(losses: pd.Series, against: pd.DataFrame) -> list[str]:
    """`losses` is by method, best first; `against` holds the best one's odds against each of the others."""
    best = losses.index[0]
    if len(losses) == 1:
        return [f"{best} is the only method ranked."]
    rivals = list(against.index[against["p_better"] < SURE])
    nearest = rivals[0] if rivals else losses.index[1]
    gap = 1 - losses[best] / losses[nearest]
    margin = f"{gap:.1%} below that of {nearest}" if gap >= 0.0005 else f"level with that of {nearest}"
    named = listing(rivals if len(rivals) <= 3 else [*rivals[:2], f"{len(rivals) - 2} others"])
    return [
        f"{best} leads, but is not clearly better than {named}." if rivals else f"Use {best}.",
        f"Its error is {margin} ({_odds(against.loc[nearest])}).",
    ]


def _our_standing(losses: pd.Series, against: pd.DataFrame) -> str:
    ours = next((method for method in losses.index if method in _OURS), None)
    if ours is None or ours == losses.index[0]:
        return ""
    behind = losses[ours] / losses.iloc[0] - 1
    verb = "loses" if against.loc[ours, "p_better"] >= SURE else "does not lead"
    amount = f"{behind:.1%} more" if behind < 9 else "over ten times the"
    return f"farreg {verb} here: {ours} has {amount} error."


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


def _failed(results: Results, scenarios: list[str]) -> str:
    failures = results.rows("failures", scenario=scenarios, stage="forecast")
    return "" if failures.empty else f"Failed, and so not ranked: {listing(list(failures['method'].unique()))}."


def _verdict(results: Results, title: str, scenarios: list[str], ranking: pd.DataFrame, pairs: pd.DataFrame) -> Verdict:
    sentences = ["No method could be ranked."]
    if not ranking.empty:
        losses = ranking.set_index("method")["loss" if "loss" in ranking else "relative_loss"]
        against = pairs if pairs.empty else pairs[pairs["method"] == losses.index[0]].set_index("other")
        against = against.reindex(losses.index[1:])
        sentences = [*_lead(losses, against), _cause(results, scenarios, ranking), _our_standing(losses, against)]
    return Verdict(title, list(filter(None, [*sentences, _failed(results, scenarios)])))


def scenario_verdict(results: Results, name: str, title: str = "Verdict") -> Verdict:
    return _verdict(results, title, [name], *(results.rows(table, scenario=name) for table in ("ranking", "pairs")))


def headlines(results: Results) -> list[Verdict]:
    """One verdict for the real series, and one for the simulations. One or two scenarios speak for themselves."""
    verdicts = []
    for kind in ("real", "simulation"):
        names = [scenario["name"] for scenario in results.scenarios(kind)]
        ranking, pairs = (results.rows(table, group=kind) for table in ("overall_ranking", "signed_rank"))
        if pairs.empty:
            verdicts += [scenario_verdict(results, name, name) for name in names]
        else:
            verdicts.append(_verdict(results, f"{GROUP_TITLES[kind]} ({len(names)})", names, ranking, pairs))
    return verdicts


def filter_sentences(results: Results) -> list[str]:
    """Whether truncating and shrinking together beats either alone, over all scenarios."""
    for group in reversed(GROUP_TITLES):
        pairs = results.rows("signed_rank", group=group, method=_OURS[1], other=["Pure truncation", "Pure Tikhonov"])
        if not pairs.empty:
            losses = results.rows("overall_ranking", group=group).set_index("method")["relative_loss"]
            return [
                f"The paper's {_OURS[1]} has {losses[_OURS[1]] / losses[pair['other']]:.2f} times the error "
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
