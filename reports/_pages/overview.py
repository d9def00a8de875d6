"""The first page: how the paper's estimator compares, and which method to forecast with."""

import pandas as pd

from farreg import _verdicts as verdicts

from .._design import Design
from .._figures import charts
from .._figures.heat_map import add_heat_map
from .._folder import Results
from .._page import Page, ShownColumn, scenario_file
from .._wording.contest import QUESTION, asks_the_papers_question, contests
from .._wording.leaders import BOTH, comparable, leading_rows
from .._wording.outcomes import standings
from .._wording.sentences import ADVICE, caveats, group_verdicts
from .._wording.sweeps import mapped_sweeps
from .across import add_hierarchy, add_overall_intervals, add_overall_scores
from .scenario import add_comparison, add_failures
from .scores import add_absences
from .sweep import add_winners
from .terms import add_lacking_terms, add_panel, add_panel_notes
from .tunings import add_tunings


def overview(results: Results) -> Page:
    is_research, ranked = asks_the_papers_question(results), results.scenarios("real", "simulation")
    names = [scenario["name"] for scenario in ranked]
    page = Page(results, "index.html", QUESTION if is_research else ADVICE if ranked else "Overview")
    if is_research:
        _add_contests(page, names)
        _add_maps(page)
        page.heading(ADVICE, "advice")
    if ranked:
        _add_advice(page, names)
    if not is_research and (found := contests(results)):
        page.heading(QUESTION if found[0].method == BOTH else "How do the methods compare?")
        _add_contests(page, names)
    if len(ranked) == 1:
        page.paragraph(ranked[0]["description"])
        add_comparison(page, ranked[0], in_overview=True)
    elif ranked:
        add_heat_map(page)
        add_overall_scores(page)
        page.heading("In detail")
        with page.within("fold", title="The leader against each method"):
            add_hierarchy(page)
        with page.within("fold", title="Prediction intervals"):
            add_overall_intervals(page)
        with page.within("fold", title="Methods not run"):
            add_absences(page, names)
        add_failures(page, results.rows("failures"))
    if not is_research:
        _add_maps(page)
    _add_the_rest(page)
    return page


def _add_contests(page: Page, names: list[str]) -> None:
    found = contests(page.results)
    for contest in found:
        add_panel(page, contest)
    page.paragraph(
        f"Better and worse mean by more than {100 * page.results.rope:g}%, and equal within it. A verdict needs a",
        f"probability of {verdicts.SURE:.0%}, and a winner's 95% interval must leave out equality.",
        "Every method is tuned on its training curves alone.",
    )
    add_panel_notes(page, found)
    if len(names) > 1:
        with page.within("fold", title="What has no terms, and why"):
            add_lacking_terms(page, names)
        add_tunings(page, names)


def _add_maps(page: Page) -> None:
    for sweep in mapped_sweeps(page.results):
        page.heading(page.results.title(sweep["name"]))
        page.paragraph(sweep["description"])
        add_winners(page, Design.of(page.results, sweep))
        page.links({"The whole study": scenario_file(sweep["name"])})


def _add_advice(page: Page, names: list[str]) -> None:
    results = page.results
    for kind in ("real", "simulation"):
        ranking, pairs = standings(results, kind)
        scenarios = results.scenarios(kind) if pairs.empty else [None]
        for verdict, scenario in zip(group_verdicts(results, kind), scenarios, strict=True):
            with page.within("panel", is_advice=True):
                page.verdicts({verdict.title: verdict.brief})
                page.paragraph(*verdict.details)
                if scenario is not None:
                    _add_leaders(
                        page, *(results.rows(table, scenario=scenario["name"]) for table in ("ranking", "pairs"))
                    )
                else:
                    _add_leaders(page, comparable(ranking).dropna(subset="ratio"), pairs, "typical ")
    page.paragraph(*caveats(results, names))
    for name in [name for name in names if not results.rows("spectrum", scenario=name).empty][:1]:
        page.links({"Explore k and α": "#explorer" if len(names) == 1 else f"{scenario_file(name)}#explorer"})


def _add_leaders(page: Page, ranking: pd.DataFrame, pairs: pd.DataFrame, typical: str = "") -> None:
    if "lower" not in pairs or pairs.empty:  # a lone method, or format 1
        return
    caption = f"The leaders' {typical}errors over {ranking['method'].iloc[0]}'s, with 95% intervals."
    with page.figure(caption, charts.rows_height(len(leading_rows(ranking)))) as ax:
        charts.against_leader(page, ax, ranking, pairs)


def _add_the_rest(page: Page) -> None:
    results = page.results
    if results.scenarios("task"):
        page.links({"The tasks of public leaderboards": "leaderboard.html"})
    if results.scenarios("check") and not results.scenarios("real", "simulation"):
        page.links({"The checks of B1, B2 and V": "methods.html#terms"})
    studies = pd.DataFrame(results.scenarios("sweep", "oracle", "paper", "wearable", "ablation", "inference"))
    if not studies.empty:
        page.heading("Studies")
        failures = results.rows("failures", scenario=[each["name"] for each in results.scenarios("sweep")])
        for name, rows in failures.groupby("scenario") if len(failures) else ():
            page.warning(
                f"{results.title(str(name))}: {rows['cell'].nunique()} of its cells had a failure. Its page says why."
            )
        columns = [ShownColumn("scenario", "Study"), ShownColumn("description", "What it is")]
        caption = "These have protocols of their own, some with oracle tuning, and are not ranked with the rest."
        studies["description"] = studies["description"].replace("", "Its results are on its own page.")
        page.table(studies.rename(columns={"name": "scenario"}), columns, caption, None)
    skipped = pd.DataFrame(results.manifest["skipped"])
    if not skipped.empty:
        page.heading("Skipped")
        columns = [ShownColumn("name", "Scenario"), ShownColumn("reason", "Why, and how to get it")]
        page.table(skipped, columns, "Not run.", None)
