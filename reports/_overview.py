"""The first page: which method to use, how sure that is, and why."""

import pandas as pd

from . import _charts as charts
from ._across import add_hierarchy, add_overall_scores
from ._folder import Results
from ._formats import chance, fixed, percent, whole
from ._page import Column, Page
from ._scenario_page import METHOD, PROBABILITIES, add_comparison, add_failures
from ._scores import add_absences
from ._sentences import GROUP_TITLES, filter_sentences, headlines, outcome, scenario_verdict

_SIMPLEX_PLOTS = 4


def overview(results: Results) -> Page:
    page = Page(results, "index.html", "Which method forecasts best?")
    page.verdicts(headlines(results))
    ranked = results.scenarios("real", "simulation")
    if ranked:
        rope = results.manifest["settings"]["rope"]
        page.paragraph(
            f"Better, equal and worse are posterior probabilities; errors within {100 * rope:g}% count as equal.",
            "Every method is tuned on training data alone.",
            *filter_sentences(results),
        )
    if len(ranked) == 1:
        add_comparison(page, ranked[0])
    elif ranked:
        _add_rankings(page)
        _add_scenarios(page, ranked)
        add_hierarchy(page)
        _add_signed_rank(page)
        add_overall_scores(page)
        _add_intervals(page)
        add_absences(page, [scenario["name"] for scenario in ranked])
        add_failures(page, results.rows("failures"))
    studies = pd.DataFrame(results.scenarios("paper", "wearable"))
    if not studies.empty:
        page.heading("The paper, reproduced")
        columns = [Column("scenario", "Study"), Column("description", "What it is")]
        page.table(
            studies.rename(columns={"name": "scenario"}),
            columns,
            "These use oracle or fixed settings, and are not ranked with the rest.",
            None,
        )
    skipped = pd.DataFrame(results.manifest["skipped"])
    if not skipped.empty:
        page.heading("Skipped")
        page.table(skipped, [Column("name", "Scenario"), Column("reason", "Why, and how to get it")], "Not run.", None)
    return page


def _groups(page: Page, table: str) -> list[tuple[str, pd.DataFrame]]:
    found = [(title, page.results.rows(table, group=group)) for group, title in GROUP_TITLES.items()]
    return [(title, rows) for title, rows in found if not rows.empty]


def _add_rankings(page: Page) -> None:
    page.heading("Ranking")
    groups = _groups(page, "overall_ranking")
    for title, ranking in groups[:2]:
        caption = f"{title}: posterior mean rank, with its 95% credible interval."
        with page.figure(caption, charts.rows_height(len(ranking))) as ax:
            charts.intervals(page, ax, *(ranking[c] for c in ("method", "mean_rank", "rank_lower", "rank_upper")))
            ax.set(xlabel="Rank (1 is best)", title=title, xticks=range(1, len(ranking) + 1))
    columns = [
        METHOD,
        Column("relative_loss", "Relative error", fixed),
        Column("worst", "At worst", fixed),
        Column("wins", "Wins", whole),
        Column("mean_rank", "Mean rank", fixed),
        Column("p_best", "P(best)", chance),
    ]
    for place, (title, ranking) in enumerate(groups):
        caption = f"{title}: error relative to each scenario's best method, as a geometric mean."
        page.table(ranking, columns, caption, "overall_ranking", folded=place > 0)


def _add_scenarios(page: Page, scenarios: list[dict[str, str]]) -> None:
    rows = [
        {
            "scenario": s["name"],
            "kind": s["kind"],
            "verdict": " ".join(scenario_verdict(page.results, s["name"]).sentences),
        }
        for s in scenarios
    ]
    page.heading("Scenario by scenario")
    columns = [Column("scenario", "Scenario"), Column("kind", "Kind"), Column("verdict", "Verdict")]
    page.table(pd.DataFrame(rows), columns, "Each scenario has a page of its own.", "ranking")


def _add_signed_rank(page: Page) -> None:
    groups = _groups(page, "signed_rank")
    if not groups:
        return
    page.heading("Bayesian signed-rank test")
    page.paragraph(
        "The test treats the scenarios as a sample, and asks which method usually wins on a new one.",
        "It is a cross-check only: it ignores the noise within each scenario, and with few of them is too sure.",
    )
    title, pairs = groups[-1]
    draws = page.results.rows("simplex", group=pairs["group"].iloc[0])
    others = list(draws["other"].unique())
    # The nearest rivals, and always the usual baseline.
    shown = list(
        dict.fromkeys([*others[: _SIMPLEX_PLOTS - 1], *(o for o in others if o.startswith("FPCA-VAR")), *others])
    )
    for other in shown[:_SIMPLEX_PLOTS]:
        pair = pairs[(pairs["method"] == draws["method"].iloc[0]) & (pairs["other"] == other)].iloc[0]
        with page.figure(f"{title}: {pair['method']} against {other}. Each dot is one posterior draw.", 3.2) as ax:
            charts.simplex(page, ax, draws[draws["other"] == other], pair)
    columns = [METHOD, Column("other", "Against"), *PROBABILITIES]
    for title, pairs in groups:
        page.table(
            pairs.assign(outcome=pairs.apply(outcome, axis=1)), columns, f"{title}: every pair.", "signed_rank", True
        )


def _add_intervals(page: Page) -> None:
    rows = page.results.rows("intervals", kind="prediction")
    if rows.empty:
        return
    page.heading("Prediction intervals")
    rows = rows.assign(relative=rows["score"] / rows.groupby("scenario")["score"].transform("min"))
    summary = rows.groupby("method", sort=False).agg(
        least=("coverage", "min"),
        mean=("coverage", "mean"),
        most=("coverage", "max"),
        score=("relative", lambda ratios: ratios.prod() ** (1 / len(ratios))),
        count=("scenario", "size"),
    )
    columns = [
        METHOD,
        Column("mean", "Mean coverage", percent),
        Column("least", "Lowest", percent),
        Column("most", "Highest", percent),
        Column("score", "Relative interval score", fixed),
        Column("count", "Scenarios", whole),
    ]
    page.table(summary.reset_index(), columns, "95% bands for the next curve. A lower score is better.", "intervals")
