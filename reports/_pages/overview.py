"""The first page: which method to use, how sure that is, and where the error comes from."""

import pandas as pd
from matplotlib.ticker import MaxNLocator

from .._figures import charts
from .._figures.heat_map import add_heat_map
from .._folder import Results
from .._page import METHOD, SCENARIOS, Page, ShownColumn
from .._wording.formats import chance, fixed, percent, whole
from .._wording.leaders import comparable, leading_rows
from .._wording.sentences import GROUP_TITLES, headlines, leader, outcome
from .across import add_hierarchy, add_overall_scores
from .error_terms import add_overall_terms
from .scenario import PROBABILITIES, add_comparison, add_failures
from .scores import add_absences

_SIMPLEX_PLOTS = 4


def overview(results: Results) -> Page:
    page = Page(results, "index.html", "Which method should I use?")
    page.verdicts(headlines(results))
    ranked = results.scenarios("real", "simulation")
    if len(ranked) == 1:
        page.paragraph(ranked[0]["description"])
        page.paragraph(_how_to_read(results))
        add_comparison(page, ranked[0])
    elif ranked:
        _add_certainty(page)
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
        "Better, equal and worse are posterior probabilities; errors within "
        f"{100 * results.manifest['settings']['rope']:g}% count as equal. Every method is tuned on training data alone."
    )


def _add_certainty(page: Page) -> None:
    page.heading("How sure is that?")
    groups = _groups(page, "overall_ranking")[:2]
    height = max((charts.leaders_height(ranking) for _, ranking in groups), default=0)
    for title, ranking in groups:
        pairs, best = page.results.rows("hierarchical", group=ranking["group"].iloc[0]), leader(ranking)
        if pairs.empty:  # too few scenarios, or format 1
            _add_ranks(page, title, leading_rows(ranking), height)
            continue
        met = comparable(ranking)
        met = met[met["method"].isin(pairs.loc[pairs["other"] == best, "method"])]
        with page.figure(f"Typical errors against {best}'s, with 95% credible intervals.", height) as ax:
            charts.against_leader(page, ax, pd.concat([ranking[ranking["method"] == best], met]), pairs)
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
    for title, ranking in groups[:2]:
        _add_ranks(page, title, shown := comparable(ranking), charts.rows_height(len(shown)))
    columns = [
        METHOD,
        SCENARIOS,
        ShownColumn("relative_loss", "Relative error", fixed),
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
        page.table(
            pairs.assign(outcome=pairs.apply(outcome, axis=1)), columns, f"{title}: every pair.", "signed_rank", True
        )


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
