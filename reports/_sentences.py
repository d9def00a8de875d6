"""Verdicts in words: which method to forecast with, and how the method in focus compares with its rivals."""

from dataclasses import dataclass

import pandas as pd

from farreg._verdicts.judgement import BETTER, SURE, TIE, TOO_FEW, UNDECIDED, WORSE

from ._folder import PAPER_METHOD, Results
from ._standings import FILTERS, Standings, as_ratios
from ._text import chance, change, listing, number

ADVICE = "Which method should I forecast with?"
OURS = ("AutoFAR", "BayesianFAR", *FILTERS)
RIVALS = ("Pure truncation", "Pure Tikhonov", "FPCA-VAR (CV)", "FPLS", "Nearest neighbours", "BayesianFAR")
_MOST_SENTENCES = 3


@dataclass(frozen=True)
class Verdict:
    title: str
    brief: list[str]  # three sentences at most
    details: list[str]

    @property
    def sentences(self) -> list[str]:
        return self.brief + self.details


@dataclass(frozen=True)
class Contest:
    """One `method` against its rivals on some scenarios. `pairs` has it against each `other`, as ratios."""

    title: str
    scenarios: list[str]
    method: str
    pairs: pd.DataFrame

    @property
    def verdict(self) -> Verdict:
        others = self.pairs["other"].groupby(self.pairs["outcome"]).agg(list)
        verbs = {BETTER: "beats", WORSE: "loses to", TIE: "ties with", UNDECIDED: "is undecided against"}
        claims = [f"{verb} {listing(others[outcome])}" for outcome, verb in verbs.items() if outcome in others]
        if TIE in others and UNDECIDED in others:
            claims[-2:] = [", and ".join(claims[-2:])]
        return Verdict(self.title, [f"{'It' if i else self.method} {claim}." for i, claim in enumerate(claims)], [])


def question(method: str) -> str:
    return f"How does {method} compare?"


def contests(results: Results) -> list[Contest]:
    candidates = [*Standings.of_kind(results, "simulation"), *Standings.of_kind(results, "real")]
    return [contest for contest in map(contest_of, candidates) if contest is not None]


def contest_of(standings: Standings) -> Contest | None:
    """The rivals are the usual ones and the user's methods, or all in a run with few or about another method.

    Without the method in focus, the best of those that have terms stands in for it.
    """
    results = standings.results
    with_terms = set(results.rows("terms", scenario=standings.scenarios)["method"])
    subject = next((method for method in standings.methods if method in with_terms), None)
    if results.focus in standings.methods:
        subject = results.focus
    users = [method["name"] for method in results.manifest["methods"] if not method.get("built_in", True)]
    others = results.methods if len(results.methods) <= 1 + len(RIVALS) or not results.is_about_farreg else users
    rivals = pd.DataFrame({"other": list(dict.fromkeys([PAPER_METHOD, *RIVALS, *others]))})
    pairs = rivals.merge(standings.pairs[standings.pairs["method"] == subject])
    return None if pairs.empty else Contest(standings.title, standings.scenarios, str(subject), as_ratios(pairs))


def leads_with_contests(results: Results) -> bool:
    """A researcher asks how one method compares. Someone with only their own series asks what to forecast with."""
    is_research = results.scenarios("simulation") or any(real.get("built_in") for real in results.scenarios("real"))
    return bool(is_research or not results.is_about_farreg) and results.focus in (c.method for c in contests(results))


def group_verdicts(results: Results, kind: str) -> list[Verdict]:
    return [verdict_of(standings) for standings in Standings.of_kind(results, kind)]


def verdict_of(standings: Standings) -> Verdict:
    results = standings.results
    if standings.ranking.empty:
        return Verdict(standings.title, ["No method could be ranked."], unranked(results, standings.scenarios))
    (brief, details), against = lead(standings), standings.leader_against()
    wins_each = standings.group and (against["better_on"] == against["scenarios"]).all()
    if wins_each and (against["outcome"] != BETTER).any():
        advice = f"Use {standings.leader} on these series: it is clearly the best on each."
        brief = [advice, f"For others like them, {brief[0]}"]
    if results.is_about_farreg:
        brief += [_our_standing(standings, brief[-1]), _default_against_the_paper(standings, brief[-1])]
    brief = list(filter(None, [*brief, _safer_method(standings)]))
    details = brief[_MOST_SENTENCES:] + details + unranked(results, standings.scenarios)
    if standings.group and results.rows("ranking", scenario=standings.scenarios)["p_best"].isna().mean() > 0.5:
        details.append("With so few cases a series, the verdict has to take the series as independent of each other.")
    for reason, rows in results.rows("set_aside", group=standings.group).groupby("reason"):
        details.append(f"Set aside: {_some_of([results.title(name) for name in rows['scenario']])}. {reason}")
    return Verdict(standings.title, brief[:_MOST_SENTENCES], details)


def lead(standings: Standings) -> tuple[list[str], list[str]]:
    """Who leads and how clearly, in brief and then in detail."""
    best, against = standings.leader, standings.leader_against()
    if against.empty:
        return [f"{best} is the only method ranked."], []
    if (against["outcome"] == TOO_FEW).all():
        return ["The cases are too few for a verdict.", f"{best} has the least error on them."], []
    brief, details = list[str](), list[str]()
    if standings.group:
        most = standings.ranking["scenarios"].max()
        beats_leader = (against["scenarios"] < most) & (against["outcome"] == WORSE)
        brief, details = _better_where_run(standings, against[beats_leader])
        if beats_leader.all():
            return brief or details, []
        # A rival that ran on few of the scenarios says least, so it comes last.
        against = against[~beats_leader].sort_values("scenarios", key=lambda counts: 2 * counts < most, kind="stable")
    ties = list(against.index[against["outcome"] == TIE])
    unbeaten = list(against.index[~against["outcome"].isin([BETTER, TIE])])
    pair = against.loc[nearest := [*ties, *unbeaten, *against.index][0]]
    if standings.group and standings.results.is_relative:
        details.append(
            f"On a new series like these, {best}'s chance of beating {nearest} is {chance(pair['p_new_better'])}, and "
            f"four times in five the difference lies between {change(pair['new_lower'])} and "
            f"{change(pair['new_upper'])}."
        )
    if ties:
        verdict = f"{best} ties with {_some_of(ties)}."
        if unbeaten:
            details.insert(0, f"{best} is also not clearly better than {_some_of(unbeaten)}.")
    elif unbeaten:
        verdict = f"{best} leads, but is not clearly better than {_some_of(unbeaten)}."
    else:
        verdict = f"use {best}." if brief else f"Use {best}."
    odds = "" if ties else f", and better with probability {chance(pair['p_better'])}{_doubt(standings, pair)}"
    margin = f"Its error is {_margin(standings, pair, nearest)}{odds}."
    return [*brief, f"Of the others, {verdict}" if brief else verdict, margin], details


def _doubt(standings: Standings, pair: pd.Series) -> str:
    """Which of a verdict's two conditions an undecided pair misses."""
    if pair["outcome"] != UNDECIDED:
        return ""
    if pair["p_better"] < SURE:
        gain = f" for a gain of over {100 * standings.results.rope:g}%" if standings.results.is_relative else ""
        return f", where a verdict needs {SURE:.0%}{gain}"
    text = change if standings.results.is_relative else number
    return f", but the 95% interval of the difference, {text(pair['lower'])} to {text(pair['upper'])}, includes zero"


def _margin(standings: Standings, pair: pd.Series, other: str) -> str:
    gap, side = abs(pair["difference"]), "below" if pair["difference"] < 0 else "above"
    if standings.results.is_relative:
        size = "level with" if gap < 0.0005 else f"{gap:.1%} {side}"
    else:
        size = f"{number(gap)} standard deviations {side}" if standings.group else f"{number(gap)} {side}"
    if not standings.group:
        return f"{size} that of {other}"
    if pair["scenarios"] < standings.ranking["scenarios"].max():
        return f"typically {size} that of {other} on the {pair['scenarios']} they share"
    return f"typically {size} that of {other}"


def _some_of(methods: list[str]) -> str:
    return listing(methods if len(methods) <= 2 else [methods[0], f"{len(methods) - 1} others"])


def _better_where_run(standings: Standings, better: pd.DataFrame) -> tuple[list[str], list[str]]:
    """`better` has the methods that ran on fewer scenarios than the leader, and clearly beat it there.

    That belongs in the brief only if one of them beats every other method too.
    """
    if better.empty:
        return [], []
    pair = better.loc[name := better["difference"].idxmax()]
    amount = f"{1 - 1 / (1 + pair['difference']):.0%} less" if standings.results.is_relative else "less"
    where, gain = f"the {pair['scenarios']} that it ran on", f"{amount} error than {standings.leader}"
    if (standings.pairs.loc[standings.pairs["method"] == name, "outcome"] == BETTER).all():
        return [f"Use {name} on series like {where}.", f"There it has typically {gain}."], []
    return [], [f"On {where}, {name} has typically {gain}."]


def _our_standing(standings: Standings, said: str) -> str:
    against = standings.leader_against()
    ours = next((method for method in against.index if method in OURS), None)
    if ours is None or standings.leader in OURS:
        return ""
    pair = against.loc[ours]
    verb = {BETTER: "loses", TIE: "ties"}.get(pair["outcome"], "does not lead")
    if f"that of {ours}" in said:
        return f"farreg {verb} here."
    return f"farreg {verb} here: {ours} {_has_error(standings, 1 / max(1 + pair['difference'], 1e-3) - 1)}."


def _default_against_the_paper(standings: Standings, said: str) -> str:
    gaps = standings.pairs.set_index(["method", "other"])["difference"]
    pair = ("AutoFAR", PAPER_METHOD)
    if pair not in gaps.index or any(f"that of {name}{end}" in said for name in pair for end in ",."):
        return ""
    return f"AutoFAR {_has_error(standings, gaps[pair])} than {PAPER_METHOD}."


def _has_error(standings: Standings, gap: float) -> str:
    amount = f"{abs(gap):.1%} {'less' if gap < 0 else 'more'}" if gap < 9 else "over ten times more"
    return f"{'typically has' if standings.group else 'has'} {amount} error"


def _safer_method(standings: Standings) -> str:
    """A typical ratio discounts the far-out scenarios, which a mean does not."""
    if not (standings.group and standings.results.is_relative):
        return ""
    everywhere = standings.ranking[standings.ranking["scenarios"] == standings.ranking["scenarios"].max()]
    best, steady = everywhere.iloc[0], everywhere.nsmallest(1, "relative_loss").iloc[0]
    if steady["worst"] >= best["worst"]:
        return ""
    worst, leaders_worst = number(steady["worst"]), number(best["worst"])
    return f"{steady['method']} is safer: at worst {worst} times the least error, against {leaders_worst}."


def unranked(results: Results, scenarios: list[str]) -> list[str]:
    """The methods that failed on any of the scenarios, or ran on none."""
    failed = results.rows("failures", scenario=scenarios, stage="forecast")
    ranked = set(results.rows("ranking", scenario=scenarios)["method"]) - set(failed["method"])
    by_reason = {
        "Failed, and so not ranked": failed,
        "Does not apply": results.rows("absences", scenario=scenarios, status="does not apply"),
        "Not installed": results.rows("absences", scenario=scenarios, status="not installed"),
    }
    methods = {why: [name for name in rows["method"].unique() if name not in ranked] for why, rows in by_reason.items()}
    return [f"{why}: {listing(names)}." for why, names in methods.items() if names]


def caveats(results: Results, scenarios: list[str]) -> list[str]:
    """What may flatter a method on these scenarios."""
    is_built_in = [s.get("built_in", False) for s in results.manifest["scenarios"] if s["name"] in scenarios]
    ranked = set(pd.concat(results.rows(table, scenario=scenarios)["method"] for table in ("ranking", "task_scores")))
    networks = [m["name"] for m in results.manifest["methods"] if m.get("pretrained") and m["name"] in ranked]
    these = "this series" if len(is_built_in) == 1 else "these series" if all(is_built_in) else "the built-in series"
    trained = f"{listing(networks)} may have been trained on" if networks else ""
    if not any(is_built_in):
        return [f"{trained} any series that is public."] if trained else []
    also = f", and {trained} {'it' if len(is_built_in) == 1 else 'them'}" if trained else ""
    return [f"farreg was developed on {these}{also}.", "Check yours with farreg-suite compare."]
