"""The paper's question: Tikhonov-truncation against its rivals, on simulations and on real series."""

from dataclasses import dataclass

import pandas as pd

from farreg import _verdicts as verdicts

from .._folder import Results
from .formats import listing
from .leaders import BOTH
from .outcomes import as_ratios, standings
from .sentences import GROUP_TITLES, Verdict, counted_scenarios

_RIVALS = ("Pure truncation", "Pure Tikhonov", "FPCA-VAR (CV)", "FPLS", "Nearest neighbours", "BayesianFAR")
_LABELS = {
    "FPCA-VAR (CV)": "FPCA-VAR (statsmodels)",
    "FPLS": "FPLS (scikit-fda)",
    "Nearest neighbours": "Nearest neighbours (scikit-fda)",
}
QUESTION = f"How does {BOTH} compare?"


def label(method: str) -> str:
    """With the library that fits it."""
    return _LABELS.get(method, method)


def contestants(results: Results) -> list[str]:
    """The paper's estimator, its rivals, and any methods of the user's. In a run with few methods, all."""
    own = [method["name"] for method in results.manifest["methods"] if not method.get("built_in", True)]
    others = results.methods if len(results.methods) <= 1 + len(_RIVALS) else own
    return [name for name in dict.fromkeys([BOTH, *_RIVALS, *others]) if name in results.methods]


@dataclass(frozen=True)
class Contest:
    """`pairs` has the `method` at the centre against each `other`, as ratios."""

    title: str
    scenarios: list[str]
    method: str
    pairs: pd.DataFrame

    @property
    def verdict(self) -> Verdict:
        def claims(verbs: dict[str, str]) -> list[str]:
            others = self.pairs["other"].map(label).groupby(self.pairs["outcome"]).agg(list)
            return [f"{verb} {listing(others[word])}" for word, verb in verbs.items() if word in others]

        level = ", and ".join(claims({verdicts.TIE: "ties with", verdicts.UNDECIDED: "is undecided against"}))
        said = filter(None, [*claims({verdicts.BETTER: "beats", verdicts.WORSE: "loses to"}), level])
        return Verdict(
            self.title, [f"{'It' if place else self.method} {claim}." for place, claim in enumerate(said)], []
        )


def scenario_contest(results: Results, name: str) -> Contest | None:
    found = (results.rows(table, scenario=name) for table in ("ranking", "pairs"))
    return _contest(results, results.title(name), [name], *found)


def contests(results: Results) -> list[Contest]:
    """Simulations first. One or two scenarios of a kind speak for themselves."""
    found = []
    for kind in ("simulation", "real"):
        names, (ranking, pairs) = [scenario["name"] for scenario in results.scenarios(kind)], standings(results, kind)
        if pairs.empty:
            found += [scenario_contest(results, name) for name in names]
        else:
            names = counted_scenarios(results, kind)
            found.append(_contest(results, f"{GROUP_TITLES[kind]} ({len(names)})", names, ranking, pairs))
    return [contest for contest in found if contest is not None]


def _contest(
    results: Results, title: str, scenarios: list[str], ranking: pd.DataFrame, pairs: pd.DataFrame
) -> Contest | None:
    """Without the paper's estimator, the best of the methods that have terms takes its place."""
    if pairs.empty:
        return None
    with_terms = set(results.rows("terms", scenario=scenarios).get("method", ()))
    ranked = list(ranking["method"])
    if (centre := BOTH if BOTH in ranked else next((name for name in ranked if name in with_terms), None)) is None:
        return None
    own = pd.DataFrame({"other": contestants(results)}).merge(pairs[pairs["method"] == centre])
    return None if own.empty else Contest(title, scenarios, centre, as_ratios(own))


def asks_the_papers_question(results: Results) -> bool:
    """Whether it comes first. Someone with only their own series wants to know what to forecast with."""
    is_research = results.scenarios("simulation") or any(each.get("built_in") for each in results.scenarios("real"))
    return bool(is_research) and any(contest.method == BOTH for contest in contests(results))
