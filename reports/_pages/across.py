"""Sections across scenarios: the hierarchical posterior, and the other measures beside time."""

import pandas as pd

from .._page import METHOD, PROBABILITIES, RATIO, SCENARIOS, VERDICT, Page, ShownColumn, interval
from .._wording.formats import chance, fixed, percent, whole
from .._wording.outcomes import as_ratios, standings
from .._wording.sentences import GROUP_TITLES, lead
from .scores import CRPS, TIMES, typical_seconds

_KINDS = ("real", "simulation")
_MEASURES = {"": "Next curve", "far_": "Far step", "crps_": "CRPS"}
_PAIR = [
    *(ShownColumn("other", "Against"), RATIO, interval(), *PROBABILITIES, VERDICT),
    *(ShownColumn("p_new_better", "P(wins a new series)", chance), ShownColumn("scenarios", "Shared", whole)),
]


def add_hierarchy(page: Page) -> None:
    groups = {kind: pairs for kind in _KINDS if not (pairs := page.results.rows("hierarchical", group=kind)).empty}
    if not groups:
        return
    page.paragraph(
        "Each scenario measures the ratio of two methods' errors with some noise, and the true ratio varies from one",
        "scenario to the next. A hierarchical posterior carries both, on the scenarios that the two methods share.",
        "A method can be clearly better in general and still lose on your series, which farreg-suite compare measures.",
    )
    for place, (kind, pairs) in enumerate(groups.items()):
        best, pairs = standings(page.results, kind)[0]["method"].iloc[0], as_ratios(pairs)
        own = pairs[pairs["method"] == best].sort_values("difference", ascending=False)
        page.table(
            own,
            _PAIR,
            f"{GROUP_TITLES[kind]}: {best}'s typical error over each other method's.",
            "hierarchical",
            place > 0,
        )


def add_overall_scores(page: Page) -> None:
    results, is_first = page.results, True
    for kind in _KINDS:
        found = {measure: standings(results, kind, measure) for measure in _MEASURES}
        rankings = {measure: ranking for measure, (ranking, _) in found.items() if not ranking.empty}
        if len(rankings) < 2 or "" not in rankings:
            continue
        if is_first:
            page.heading("Far steps, quantiles and time")
            page.paragraph("The far step is 7 curves ahead, unless a series' page names another.", CRPS)
        for measure in filter(None, rankings):
            if not (pairs := found[measure][1]).empty:
                title = f"{_MEASURES[measure]}, {GROUP_TITLES[kind].lower()} ({rankings[measure]['scenarios'].max()}):"
                page.paragraph(title, *lead(rankings[measure], pairs)[0])
        errors = {_MEASURES[measure]: rows.set_index("method")["ratio"] for measure, rows in rankings.items()}
        table = rankings[""][["method", "scenarios"]].join(pd.DataFrame(errors), on="method")
        table = table.join(typical_seconds(results, [s["name"] for s in results.scenarios(kind)]), on="method")
        columns = [METHOD, *(ShownColumn(title, title, fixed) for title in errors), SCENARIOS]
        caption = f"{GROUP_TITLES[kind]}: typical errors over those of each measure's leader, and typical CPU times."
        page.table(table, [*columns, *TIMES], caption, "overall_ranking", not is_first)
        is_first = False


def add_overall_intervals(page: Page) -> None:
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


def add_signed_rank(page: Page) -> None:
    groups = {
        title: pairs
        for group, title in GROUP_TITLES.items()
        if not (pairs := page.results.rows("signed_rank", group=group)).empty
    }
    if groups:
        page.paragraph(
            "The test treats the scenarios as a sample, and asks which method usually wins on a new one. It ignores",
            "the noise within each scenario, and with few of them is too sure. No verdict of this report rests on it."
            if page.results.manifest["format_version"] > 1
            else "the noise within each scenario, and with few of them is too sure.",
        )
    for title, pairs in groups.items():
        columns = [METHOD, ShownColumn("other", "Against"), *PROBABILITIES]
        page.table(pairs, columns, f"{title}: every pair.", "signed_rank", True)
