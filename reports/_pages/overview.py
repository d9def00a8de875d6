"""The first page: which method to use, how sure that is, and where the error comes from."""

import pandas as pd
from matplotlib.ticker import MaxNLocator

from .._figures import charts
from .._figures.heat_map import add_heat_map
from .._folder import Results
from .._page import METHOD, SCENARIOS, Page, ShownColumn
from .._wording.formats import chance, fixed, percent, whole
from .._wording.leaders import comparable, leading_rows
from .._wording.outcomes import standings, with_outcomes
from .._wording.sentences import GROUP_TITLES, Verdict, headlines
from .across import add_hierarchy, add_overall_scores
from .error_terms import add_overall_terms
from .first_screen import add_first_screen
from .ladder import add_ladder
from .scenario import PROBABILITIES, add_comparison, add_failures
from .scores import add_absences

_SIMPLEX_PLOTS = 4


def overview(results: Results) -> Page:
    page = Page(results, "index.html", "Which method should I use?")
    verdicts, ranked = headlines(results), results.scenarios("real", "simulation")
    add_first_screen(page, verdicts)
    if len(ranked) == 1:
        page.paragraph(ranked[0]["description"])
        page.paragraph(*verdicts[0].details, _how_to_read(results))
        add_comparison(page, ranked[0])
    elif ranked:
        _add_certainty(page, verdicts)
        add_ladder(page, [scenario["name"] for scenario in results.scenarios("real")])
        add_overall_terms(page)
        add_heat_map(page)
        add_overall_scores(page)
        page.heading("In detail")
        with page.within("fold", title="Ranks of all the methods"):
            _add_rankings(page)
        with page.within("fold", title="The leader against each method"):
            add_hierarchy(page)
        with page.within("fold", title="A cross-check: the Bayesian signed-rank test"):
            _add_signed_rank(page)
        with page.within("fold", title="Prediction intervals"):
            _add_intervals(page)
        with page.within("fold", title="Methods not run"):
            add_absences(page, [scenario["name"] for scenario in ranked])
        add_failures(page, results.rows("failures"))
    if results.scenarios("task"):
        page.links({"The tasks of public leaderboards": "leaderboard.html"})
    studies = pd.DataFrame(results.scenarios("paper", "wearable"))
    if not studies.empty:
        page.heading("The paper, reproduced")
        columns = [ShownColumn("scenario", "Study"), ShownColumn("description", "What it is")]
        page.table(
            studies.rename(columns={"name": "scenario"}),
            columns,
            "These use oracle or fixed settings, and are not ranked with the rest.",
            None,
        )
    skipped = pd.DataFrame(results.manifest["skipped"])
    if not skipped.empty:
        page.heading("Skipped")
        page.table(
            skipped,
            [ShownColumn("name", "Scenario"), ShownColumn("reason", "Why, and how to get it")],
            "Not run.",
            None,
        )
    return page


def _how_to_read(results: Results) -> str:
    return (
        f"Errors within {100 * results.rope:g}% of each other are a tie. Every method is tuned on training data alone."
    )


def _add_certainty(page: Page, verdicts: list[Verdict]) -> None:
    page.heading("How sure is that?")
    for verdict in (verdict for verdict in verdicts if verdict.details):
        page.paragraph(f"{verdict.title}:", *verdict.details)
    groups = {title: standings(page.results, group) for group, title in list(GROUP_TITLES.items())[:2]}
    groups = {title: tables for title, tables in groups.items() if not tables[0].empty}
    height = max((charts.leaders_height(ranking) for ranking, _ in groups.values()), default=0)
    for title, (ranking, pairs) in groups.items():
        if pairs.empty or "lower" not in pairs:  # too few scenarios, or format 1
            _add_ranks(page, title, leading_rows(ranking), height)
            continue
        caption = f"Typical errors against {ranking['method'].iloc[0]}'s, with 95% credible intervals."
        with page.figure(caption, height) as ax:
            charts.against_leader(page, ax, comparable(ranking).dropna(subset="ratio"), pairs)
            ax.set(title=title, xlabel="Error relative to the leader")
    page.paragraph(_how_to_read(page.results))


def _add_ranks(page: Page, title: str, ranking: pd.DataFrame, height: float) -> None:
    with page.figure(f"{title}: posterior mean rank, with its 95% credible interval.", height) as ax:
        charts.intervals(page, ax, *(ranking[c] for c in ("method", "mean_rank", "rank_lower", "rank_upper")))
        ax.set(xlabel="Rank (1 is best)", title=title)
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _groups(page: Page, table: str) -> list[tuple[str, pd.DataFrame]]:
    found = [(title, page.results.rows(table, group=group)) for group, title in GROUP_TITLES.items()]
    return [(title, rows) for title, rows in found if not rows.empty]


def _add_rankings(page: Page) -> None:
    groups = _groups(page, "overall_ranking")
    if groups:
        page.paragraph(
            "These ranks follow geometric means, in which one far-out scenario counts in full.",
            "The verdicts give typical ratios, which discount it, so the two can differ.",
        )
    for title, ranking in groups[:2]:
        _add_ranks(page, title, shown := comparable(ranking), charts.rows_height(len(shown)))
    columns = [
        METHOD,
        SCENARIOS,
        ShownColumn("worst", "At worst", fixed),
        ShownColumn("wins", "Wins", whole),
        ShownColumn("mean_rank", "Mean rank", fixed),
        ShownColumn("p_best", "P(best)", chance),
    ]
    for place, (title, ranking) in enumerate(groups):
        caption = f"{title}: error relative to each scenario's best method, as a geometric mean."
        page.table(ranking, columns, caption, "overall_ranking", folded=place > 0)


def _add_signed_rank(page: Page) -> None:
    groups = _groups(page, "signed_rank")
    if not groups:
        return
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
    columns = [METHOD, ShownColumn("other", "Against"), *PROBABILITIES]
    for title, pairs in groups:
        page.table(with_outcomes(pairs, page.results.rope), columns, f"{title}: every pair.", "signed_rank", True)


def _add_intervals(page: Page) -> None:
    rows = page.results.rows("intervals", kind="prediction")
    if rows.empty:
        return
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
        ShownColumn("mean", "Mean coverage", percent),
        ShownColumn("least", "Lowest", percent),
        ShownColumn("most", "Highest", percent),
        ShownColumn("score", "Relative interval score", fixed),
        ShownColumn("count", "Scenarios", whole),
    ]
    page.table(
        summary.sort_values("score").reset_index(),
        columns,
        "95% bands for the next curve. A lower score is better.",
        "intervals",
    )
