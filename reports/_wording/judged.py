"""The verdicts on forecasts that a user brought."""

import pandas as pd

from farreg import _verdicts as verdicts

from .._folder import Results
from .outcomes import standings
from .sentences import Verdict, lead, set_aside_sentences

QUESTION = "Which forecasts are better?"


def standing(results: Results, name: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The ranking and the pairs, of one series or across all. Differences come with the words for their `unit`."""
    if name is None:
        (ranking, pairs), unit = standings(results, "judged"), " standard deviations"
    else:
        (ranking, pairs), unit = (results.rows(table, scenario=name) for table in ("ranking", "pairs")), ""
    return ranking, pairs if results.manifest["settings"]["relative"] else pairs.assign(unit=unit)


def series_verdict(results: Results, name: str) -> Verdict:
    return Verdict(name, *lead(*standing(results, name)))


def judged_verdicts(results: Results) -> list[Verdict]:
    """One or two series speak for themselves."""
    ranking, pairs = standing(results, None)
    if pairs.empty:
        aside = set(results.rows("set_aside").get("scenario", ()))
        names = [name for name in results.rows("ranking")["scenario"].unique() if name not in aside]
        return [series_verdict(results, name) for name in names[:2]]
    (brief, details), best, count = lead(ranking, pairs), ranking["method"].iloc[0], ranking["scenarios"].max()
    own = pairs[pairs["method"] == best]
    if (own["better_on"] == own["scenarios"]).all() and (own["outcome"] != verdicts.BETTER).any():
        brief = [f"Use {best} on these series: it is clearly the best on each.", f"For others like them, {brief[0]}"]
    if results.rows("ranking")["p_best"].isna().mean() > 0.5:
        details.append("With so few cases a series, the verdict has to take the series as independent of each other.")
    return [Verdict(f"Across {count:,} series", brief, details + set_aside_sentences(results, "judged"))]
