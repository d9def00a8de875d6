"""The measured B1, B2 and V of every method: a contest's panel, and the section of a scenario's page."""

import pandas as pd

from farreg._method.inference.sample import REJECTED_BELOW
from farreg._verdicts.judgement import BETTER, WORSE

from .. import _charts as charts
from .._folder import BAYESIAN_METHOD, PAPER_METHOD, Results
from .._page import AGAINST, METHOD, PROBABILITIES, RATIO, Page, ShownColumn, interval
from .._schema import MEASURED_TERMS, TERMS
from .._sentences import Contest, contest_of
from .._standings import Standings
from .._text import listing, number, share
from .asymptotic import add_asymptotic_terms

MEANING = (
    "B1 is the bias of what a method keeps, as from shrinking it. B2 is the bias from what it cannot read of the lags, "
    "or write into a forecast, as from truncating. V is the variance. A method that does not say what it reads has one "
    "bias, which is B1 + B2."
)
TWIN = (
    "A real series' terms are measured on its twin, a known linear process fitted to its training curves; the "
    "remainder is the measured error less the twin's noise and terms."
)
_PARTS = MEASURED_TERMS | {"noise": "Noise", "remainder": "Remainder"}
_MOST_NAMED = 5
_LARGE_REMAINDER = 0.2  # of the measured error
_WORST_LIKENESS = 2  # the factor between a twin's whole error and the measured one


def undescribed(results: Results, scenarios: list[str]) -> dict[str, str]:
    """The real series whose twin is too unlike them for its terms to be shown, each with the evidence.

    The method in focus speaks for a series, or else the best that has terms.
    """
    rows = results.rows("terms", scenario=scenarios, source="twin").sort_values("loss")
    rows = pd.concat([rows[rows["method"] == results.focus], rows]).drop_duplicates("scenario")
    rows = rows.assign(ratio=(rows["noise"] + rows["mspe"]) / rows["loss"].where(rows["loss"] > 0))
    return {
        row["scenario"]: f"{row['method']}'s error on the twin is {number(row['ratio'])} times its measured error"
        for row in rows.to_dict("records")
        if row["ratio"] > _WORST_LIKENESS or row["ratio"] < 1 / _WORST_LIKENESS
    }


def _shown_terms(results: Results, scenarios: list[str], **equal: object) -> pd.DataFrame:
    rows = results.rows("terms", scenario=scenarios, **equal)
    return rows[~rows["scenario"].isin(list(undescribed(results, scenarios)))]


def contest_terms(results: Results, contest: Contest) -> pd.DataFrame:
    """By method: the parts of its `loss`, which is a multiple of that of the contest's own method.

    The loss is the verdict's own typical ratio. Over several scenarios, the terms divide by their mean shares, and
    for real series the noise and the sum of the terms are medians.
    """
    losses = pd.concat([pd.Series({contest.method: 1.0}), 1 / contest.pairs.set_index("other")["ratio"]])
    if (rows := _shown_terms(results, contest.scenarios, method=list(losses.index))).empty:
        return rows
    units = results.rows("ranking", method=contest.method).set_index("scenario")["loss"]
    sizes = rows[["noise", "mspe"]].div(rows["scenario"].map(units), axis=0).groupby(rows["method"]).median()
    shares = rows[list(MEASURED_TERMS)].div(rows["mspe"].replace(0, 1), axis=0).dropna(axis=1, how="all")
    shares = shares.groupby(rows["method"]).mean()
    losses = losses[losses.index.isin(shares.index)]
    if not _has_twins(rows):
        return shares.mul(losses, axis=0).loc[losses.index].assign(loss=losses)
    parts = shares.mul(sizes["mspe"], axis=0).assign(noise=sizes["noise"]).loc[losses.index]
    return parts.assign(remainder=losses - parts.sum(axis=1), loss=losses)


def _has_twins(terms: pd.DataFrame) -> bool:
    return bool((terms["source"] == "twin").any())


def add_panel(page: Page, contest: Contest) -> None:
    """The verdict, the terms as bars, and the ratios with their odds."""
    parts, is_one = contest_terms(page.results, contest), len(contest.scenarios) == 1
    with page.within("panel"):
        page.verdicts({contest.title: contest.verdict.brief})
        if not parts.empty:
            if is_one:
                caption = "The error, with the terms of its twin." if "noise" in parts else "The error, in parts."
            else:
                count = _shown_terms(page.results, contest.scenarios)["scenario"].nunique()
                source = f"{count} series' twins" if "noise" in parts else f"{count} simulations"
                caption = f"Typical errors, with the terms of {source}."
            with page.figure(caption, 0.85 + 0.2 * len(parts)) as ax:
                charts.term_bars(ax, parts)
                ax.set_xlabel(f"Error over {charts.short(contest.method)}'s", loc="right")
        columns = [AGAINST, RATIO, interval(), *PROBABILITIES]
        caption = f"{contest.method}'s {'' if is_one else 'typical '}error over each rival's. Under 1 is better."
        page.table(contest.pairs, columns, caption, "pairs" if is_one else "hierarchical")


def add_panel_notes(page: Page, contests: list[Contest]) -> None:
    """What the bars mean, and how far to trust them."""
    results = page.results
    for contest in contests:
        if len(contest.scenarios) > 1 and (unlike := undescribed(results, contest.scenarios)):
            titles = listing([f"“{results.title(name)}”" for name in unlike])
            page.paragraph(
                f"The terms leave out {titles}, where the twin's error is over twice or under half the real one."
            )
    drawn = [(contest, parts) for contest in contests if not (parts := contest_terms(results, contest)).empty]
    if not drawn:
        return
    has_twin = any("noise" in parts for _, parts in drawn)
    page.paragraph(MEANING, f"{TWIN} {twin_accuracy_sentence(results)}" if has_twin else "")
    sentences, warnings = [], []
    for contest, parts in drawn:
        title = f"{contest.title}: " if len(drawn) > 1 else ""
        if contest.method in parts.index:
            sentences.append(title + _shares_sentence(parts.loc[contest.method], contest))
        if warning := _remainder_warning(results, contest):
            warnings.append(title + warning if len(contest.scenarios) == 1 else warning)
    page.paragraph(*sentences)
    for contest, _ in drawn:
        if results.is_about_farreg and (why := why_the_posterior_differs(results, contest.scenarios)):
            page.paragraph(f"{contest.title}:" if len(drawn) > 1 else "", *why)
    for warning in warnings:
        page.warning(warning)


def why_the_posterior_differs(results: Results, scenarios: list[str]) -> list[str]:
    """`BayesianFAR` against the paper's filter, term by term. The measured verdicts group the scenarios."""
    rows = _shown_terms(results, scenarios)
    ours, theirs = (rows[rows["method"] == name].set_index("scenario") for name in (BAYESIAN_METHOD, PAPER_METHOD))
    changes = (ours[TERMS] - theirs[TERMS]).div(theirs["mspe"].where(theirs["mspe"] > 0), axis=0).dropna()
    outcomes = results.rows("pairs", method=BAYESIAN_METHOD, other=PAPER_METHOD).set_index("scenario")["outcome"]
    claims = outcomes.reindex(changes.index).map({BETTER: "beats", WORSE: "loses to"}).fillna("does not clearly beat")
    sentences = []
    for claim, group in changes.groupby(claims):
        titles = [f"“{results.title(name)}”" for name in group.index]
        where = f" on {listing(titles) if len(titles) <= _MOST_NAMED else f'{len(titles)} of these {len(changes)}'}"
        sentences.append(f"{BAYESIAN_METHOD} {claim} {PAPER_METHOD}{where if len(scenarios) > 1 else ''}.")
        sentences.append(_changes_sentence(group))
    if sentences and _has_twins(rows):
        sentences.append(f"These terms can flatter {BAYESIAN_METHOD}, since a twin is drawn from its posterior.")
    return sentences


def _changes_sentence(changes: pd.DataFrame) -> str:
    """Each row has a scenario's differences in the terms, as shares of the filter's sum."""
    means = changes.mean().sort_values(key=abs, ascending=False)
    parts = [f"{'adds' if by > 0 else 'saves'} {share(abs(by))} in {str(term).upper()}" for term, by in means.items()]
    return f"As {'mean ' if len(changes) > 1 else ''}shares of the filter's B1 + B2 + V, it {listing(parts)}."


def _shares_sentence(bar: pd.Series, contest: Contest) -> str:
    shares = [f"{share(bar[p] / bar['loss'])} {MEASURED_TERMS.get(p, p)}" for p in _PARTS if p in bar.dropna()]
    sentence = f"{contest.method}'s error is {listing(shares)}."
    if "noise" in bar and len(contest.scenarios) > 1:
        sentence += " The noise and the terms are medians over the series, and that remainder is what those leave."
    return sentence


def _remainder_warning(results: Results, contest: Contest) -> str:
    rows, method = _shown_terms(results, contest.scenarios, method=contest.method), contest.method
    shares = rows["remainder"] / rows["loss"]
    if not _has_twins(rows) or not (count := int((shares.abs() > _LARGE_REMAINDER).sum())):
        return ""
    if len(rows) > 1:
        size = f"over {_LARGE_REMAINDER:.0%} of {method}'s measured error on {count} of these {len(rows)} real series"
        return f"The remainder is {size}. There the twin is a poor likeness, and its terms are a rough guide."
    why = "a moving mean, a nonlinear pattern or a harder spell" if shares.iloc[0] > 0 else "a trend or a calmer spell"
    return (
        f"The remainder is large: {share(shares.iloc[0])} of {method}'s measured error. The twin is linear and "
        f"stationary, and misses such things as {why}. Its terms are a rough guide here. The ranking does not rest on "
        "them."
    )


def twin_accuracy_sentence(results: Results) -> str:
    if (rows := results.rows("twin_accuracy")).empty:
        return ""
    return (
        f"On {rows['cases'].max()} random linear processes, a twin's B1 + B2 + V was typically "
        f"{rows['mspe'].median():.0%} from the true sum, and {rows['ratio'].median():.2f} times it."
    )


def add_terms(page: Page, standings: Standings, with_panel: bool) -> None:
    results, [name], ranking = page.results, standings.scenarios, standings.ranking
    if all(results.rows(table, scenario=name).empty for table in ("terms", "no_terms", "decomposition")):
        return
    terms = results.rows("terms", scenario=name)
    page.heading("Where does the error come from?", "error")
    if with_panel and not terms.empty:
        if contest := contest_of(standings):
            add_panel(page, contest)
            add_panel_notes(page, [contest])
        else:
            page.paragraph(MEANING, TWIN if _has_twins(terms) else "")
    if evidence := undescribed(results, [name]).get(name):
        page.warning(
            "B1, B2 and V do not describe this series, so none are drawn. They are measured on a twin, a linear and "
            f"stationary process fitted to the training curves, and {evidence}. The ranking does not rest on them."
        )
        return
    _add_stationarity(page, results.rows("series", scenario=name)["stationarity_p"].min())
    titles = {"mspe": "Measured"} | MEASURED_TERMS
    caption = "The measured error, and the parts that add up to it."
    if _has_twins(terms):
        titles = {"loss": "Measured"} | _PARTS
        caption += f" The twin is that of the last fit, and was drawn {terms['replicates'].max()} times."
    columns = [METHOD, *(ShownColumn(part, title) for part, title in titles.items() if terms[part].notna().any())]
    page.table(ranking[["method"]].merge(without_rounding(terms, list(MEASURED_TERMS))), columns, caption, "terms")
    add_lacking_terms(page, [name])
    add_asymptotic_terms(page, name, ranking)


def without_rounding(rows: pd.DataFrame, terms: list[str]) -> pd.DataFrame:
    """A term that is zero is computed as a tiny number."""
    return rows.assign(**{term: rows[term].mask(rows[term].abs() < 1e-12 * rows["mspe"], 0) for term in terms})


def _add_stationarity(page: Page, p_value: float) -> None:
    """A `p_value` of NaN means that there was no test."""
    if p_value >= REJECTED_BELOW:
        page.paragraph(
            "The terms assume a stationary series.",
            f"A test does not reject that (p = {p_value:.2f}), which is no proof of it.",
        )
    elif p_value < REJECTED_BELOW:
        page.warning(
            f"The stationarity test rejects (p = {p_value:.3f}): the mean of this series moves. B1, B2 and V assume "
            "that it does not, so take them as a rough guide. The ranking does not rest on that assumption."
        )


def add_lacking_terms(page: Page, scenarios: list[str]) -> None:
    """Why a method or a scenario has no terms."""
    results = page.results
    rows, with_terms = results.rows("no_terms", scenario=scenarios), set(results.rows("terms")["scenario"])
    for reason, lacking in rows.groupby("reason", sort=False):
        names = list(lacking["scenario"].unique())
        if with_terms.isdisjoint(names) and (rows.loc[rows["scenario"].isin(names), "reason"] == reason).all():
            subject = "on " + listing([f"“{results.title(name)}”" for name in names]) if len(scenarios) > 1 else "here"
        else:
            subject = "for " + listing(list(lacking["method"].unique()))
            if len(names) < len(with_terms.intersection(scenarios)):
                subject += f" on {len(names)} of the scenarios"
        page.paragraph(f"There are no terms {subject}.", str(reason))
