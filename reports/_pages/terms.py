"""B1, B2 and V of every method: a contest's panel, and the section of a scenario's page."""

import pandas as pd

from .._figures import charts
from .._page import METHOD, PROBABILITIES, RATIO, Page, ShownColumn, interval
from .._wording.calibration import stationarity_sentence
from .._wording.contest import Contest, label, scenario_contest
from .._wording.formats import listing, number
from .._wording.terms import (
    MEANING,
    PARTS,
    TERMS,
    TWIN,
    contest_terms,
    has_twins,
    remainder_warning,
    shares_sentence,
    twin_accuracy_sentence,
)
from .asymptotic_terms import add_asymptotic_terms

HEADING = "Where does the error come from?"
_TITLES = {"mspe": "B1 + B2 + V", "noise": "Noise", "remainder": "Remainder", "loss": "Measured"}


def add_panel(page: Page, contest: Contest) -> None:
    """The verdict, the terms as bars, and the ratios with their odds."""
    parts, is_one = contest_terms(page.results, contest), len(contest.scenarios) == 1
    with page.within("panel"):
        page.verdicts({contest.title: contest.verdict.brief})
        if not parts.empty:
            count = page.results.rows("terms", scenario=contest.scenarios)["scenario"].nunique()
            source = ("its twin" if is_one else "their twins") if "noise" in parts else f"{count} simulations"
            caption = (
                "The error, in parts."
                if is_one and "noise" not in parts
                else f"{'The error' if is_one else 'Typical errors'}, with the terms of {source}."
            )
            with page.figure(caption, 0.85 + 0.2 * len(parts)) as ax:
                charts.term_bars(ax, parts.rename(index=label))
                ax.set_xlabel(f"Error over {charts.short(contest.method)}'s", loc="right")
        columns = [ShownColumn("other", "Against", label), RATIO, *[interval()] * ("lower" in contest.pairs)]
        caption = f"{contest.method}'s {'' if is_one else 'typical '}error over each rival's. Under 1 is better."
        page.table(contest.pairs, [*columns, *PROBABILITIES], caption, "pairs" if is_one else "hierarchical")


def add_panel_notes(page: Page, contests: list[Contest]) -> None:
    """What the bars mean, and how far to trust them."""
    results = page.results
    drawn = [(contest, parts) for contest in contests if not (parts := contest_terms(results, contest)).empty]
    if not drawn:
        return
    has_twin = any("noise" in parts for _, parts in drawn)
    page.paragraph(MEANING, *(TWIN, twin_accuracy_sentence(results)) * has_twin)
    page.paragraph(
        *(
            f"{contest.title}: " * (len(drawn) > 1) + shares_sentence(parts, contest)
            for contest, parts in drawn
            if contest.method in parts.index
        )
    )
    for contest, _ in drawn:
        if warning := remainder_warning(results, contest.scenarios, contest.method):
            page.warning(f"{contest.title}: " * (len(drawn) > 1 and len(contest.scenarios) == 1) + warning)


def add_terms(page: Page, name: str, ranking: pd.DataFrame, with_panel: bool) -> None:
    results = page.results
    terms = results.rows("terms", scenario=name)
    page.heading(HEADING, "error")
    if with_panel and (contest := scenario_contest(results, name)) and not terms.empty:
        add_panel(page, contest)
        add_panel_notes(page, [contest])
    elif with_panel and not terms.empty:
        page.paragraph(MEANING, TWIN * has_twins(terms))
    sentence, is_warning = stationarity_sentence(results, name)
    (page.warning if is_warning else page.paragraph)(sentence)
    if not terms.empty:
        shown = ["loss", *PARTS] if has_twins(terms) else ["mspe", *TERMS]
        # A term that is zero is computed as a tiny number.
        terms = terms.assign(**{term: terms[term].mask(terms[term] < 1e-12 * terms["mspe"], 0) for term in TERMS})
        titles = _TITLES | {"mspe": "Measured"}
        columns = [METHOD, *(ShownColumn(part, titles.get(part, part.upper()), number) for part in shown)]
        caption = "The measured error, and the parts that add up to it."
        if has_twins(terms):
            caption += f" The twin is that of the last fit, and was drawn {terms['replicates'].max()} times."
        page.table(ranking[["method"]].merge(terms), columns, caption, "terms")
    add_lacking_terms(page, [name])
    add_asymptotic_terms(page, name, ranking)


def add_lacking_terms(page: Page, scenarios: list[str]) -> None:
    """Why a method or a scenario has no terms."""
    results = page.results
    if results.manifest["format_version"] < 4:
        page.paragraph("This folder is from a release that had the terms for the paper's filters alone.")
    if (rows := results.rows("no_terms", scenario=scenarios)).empty:
        return
    with_terms = set(results.rows("terms").get("scenario", ()))
    for reason, own in rows.groupby("reason", sort=False):
        names = list(own["scenario"].unique())
        if with_terms.isdisjoint(names) and (rows.loc[rows["scenario"].isin(names), "reason"] == reason).all():
            subject = "on " + listing([f"“{results.title(name)}”" for name in names]) if len(scenarios) > 1 else "here"
        else:
            subject = "for " + listing(list(own["method"].unique()))
            subject += f" on {len(names)} of the scenarios" * (len(names) < len(with_terms.intersection(scenarios)))
        page.paragraph(f"There are no terms {subject}.", str(reason))
