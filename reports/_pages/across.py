"""The overview's sections across scenarios: the hierarchical posterior, and the other measures beside time."""

import pandas as pd

from .._page import METHOD, SCENARIOS, Page, ShownColumn
from .._wording.formats import chance, change, fixed, whole
from .._wording.outcomes import standings, with_outcomes
from .._wording.sentences import GROUP_TITLES, lead
from .scores import CRPS, TIMES, typical_seconds

_KINDS = ("real", "simulation")
_MEASURES = {"": "Next curve", "far_": "Far step", "crps_": "CRPS"}
_PAIR = [
    ShownColumn("other", "Against"),
    ShownColumn("scenarios", "Shared", whole),
    *(
        ShownColumn("difference", "Typical error", change),
        ShownColumn("lower", "95% from", change),
        ShownColumn("upper", "to", change),
    ),
    ShownColumn("p_better", "P(better)", chance),
    ShownColumn("outcome", "Verdict"),
    ShownColumn("p_new_better", "P(wins a new series)", chance),
]


def add_hierarchy(page: Page) -> None:
    groups = {kind: pairs for kind in _KINDS if not (pairs := page.results.rows("hierarchical", group=kind)).empty}
    if not groups:
        return
    page.heading("How sure is the lead?")
    page.paragraph(
        "Each scenario measures the ratio of two methods' errors with some noise, and the true ratio varies from one",
        "scenario to the next. A hierarchical posterior carries both, on the scenarios that the two methods share.",
        "A method can be clearly better in general and still lose on your series, which farreg-suite compare measures.",
    )
    for place, (kind, pairs) in enumerate(groups.items()):
        best, pairs = standings(page.results, kind)[0]["method"].iloc[0], with_outcomes(pairs, page.results.rope)
        own = pairs[pairs["method"] == best].sort_values("difference", ascending=False)
        page.table(own, _PAIR, f"{GROUP_TITLES[kind]}: {best} against each other method.", "hierarchical", place > 0)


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
                page.paragraph(title, *lead(rankings[measure], pairs, results.rope)[0])
        errors = {_MEASURES[measure]: rows.set_index("method")["ratio"] for measure, rows in rankings.items()}
        table = rankings[""][["method", "scenarios"]].join(pd.DataFrame(errors), on="method")
        table = table.join(typical_seconds(results, [s["name"] for s in results.scenarios(kind)]), on="method")
        columns = [METHOD, SCENARIOS, *(ShownColumn(title, title, fixed) for title in errors)]
        caption = f"{GROUP_TITLES[kind]}: typical errors over those of each measure's leader, and typical CPU times."
        page.table(table, [*columns, *TIMES], caption, "overall_ranking", not is_first)
        is_first = False
