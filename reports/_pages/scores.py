"""One scenario by other measures: far steps, CRPS and time. And the methods that it lacks."""

import numpy as np
import pandas as pd

from .._folder import Results
from .._page import METHOD, Page, ShownColumn
from .._wording.formats import chance, fixed, whole
from .._wording.sentences import lead

CRPS = (
    "The CRPS judges the whole forecast distribution of the next curve. It is taken as twice the mean pinball "
    "loss of its quantiles. A method that gives no band or quantiles has none."
)
TIMES = [
    ShownColumn("fit", "Fit (s)", "{:.3f}".format),
    ShownColumn("forecast", "Forecast (ms)", lambda s: f"{1000 * s:.1f}"),
    ShownColumn("test", "Whole test (s)", "{:.2f}".format),
]


def add_scores(page: Page, name: str) -> None:
    results = page.results
    far_step = results.rows("far_losses", scenario=name).get("step", pd.Series()).max()
    titles = {"": "Next curve", "far_": f"{far_step} curves ahead", "crps_": "CRPS"}
    rankings = {measure: results.rows(f"{measure}ranking", scenario=name) for measure in titles}
    rankings = {measure: ranking for measure, ranking in rankings.items() if not ranking.empty}
    if len(rankings) < 2:
        return
    page.heading("Far steps, quantiles and time")
    table, columns = rankings.pop("")[["method", "loss"]].set_index("method"), [METHOD]
    table["loss"] /= table["loss"].min()
    columns.append(ShownColumn("loss", titles[""], fixed))
    pairs = {measure: results.rows(f"{measure}pairs", scenario=name) for measure in rankings}
    for measure, ranking in rankings.items():
        page.paragraph(f"{titles[measure]}:", *lead(ranking, pairs[measure])[0], CRPS if measure == "crps_" else "")
        own = ranking.set_index("method")
        table[measure], table[f"{measure}best"] = own["loss"] / own["loss"].min(), own["p_best"]
        columns += [ShownColumn(measure, titles[measure], fixed), ShownColumn(f"{measure}best", "P(best)", chance)]
    caption = (
        "Each error as a multiple of the least, and the chance of being best by it. The times are the median to tune "
        "and fit, that to forecast all steps from one origin, and the whole test's. AutoFAR learns its later steps "
        "while it forecasts."
    )
    source = f"{next(iter(rankings))}ranking"
    page.table(table.join(typical_seconds(results, [name])).reset_index(), [*columns, *TIMES], caption, source)


def typical_seconds(results: Results, scenarios: list[str], shortest: float = 1e-6) -> pd.DataFrame:
    """By method: the median time to `fit` and to `forecast`, and that of the whole `test`, as geometric means."""
    found = {}
    for column, table in (("fit", "fits"), ("forecast", "forecast_times"), ("test", "block_times")):
        if not (rows := results.rows(table, scenario=scenarios)).empty:
            each = rows.groupby(["method", "scenario"])["seconds"].agg("sum" if column == "test" else "median")
            found[column] = np.exp(np.log(each.clip(shortest)).groupby("method").mean())
    return pd.DataFrame(found, columns=["fit", "forecast", "test"], dtype=float)


def add_unused(page: Page, study: str) -> None:
    with page.within("fold", title="Methods of the run that this study does not use"):
        add_absences(page, [study])


def add_absences(page: Page, scenarios: list[str]) -> None:
    absences = page.results.rows("absences", scenario=scenarios)
    if absences.empty:
        return
    table = absences.groupby(["method", "status", "reason"], sort=False).size().reset_index(name="scenarios")
    counts = [ShownColumn("scenarios", "Scenarios", whole)] if len(scenarios) > 1 else []
    columns = [METHOD, ShownColumn("status", "Status"), *counts, ShownColumn("reason", "Why")]
    page.table(table, columns, "These did not fail, and are compared on the scenarios where they ran.", "absences")
