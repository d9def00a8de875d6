"""Sections that several pages have: the leaders and their odds, the error by step, tunings, and what was left out."""

import numpy as np
import pandas as pd

from .. import _charts as charts
from .._folder import PAPER_METHOD, Results
from .._page import AGAINST, METHOD, PROBABILITIES, RATIO, SCENARIOS, VERDICT, Page, ShownColumn, interval, verdict_on
from .._schema import SCHEMA
from .._sentences import lead, verdict_of
from .._standings import FILTERS, Standings, as_ratios, leading
from .._text import chance, fixed, listing, number, whole

_CRPS = (
    "The CRPS judges the whole forecast distribution of the next curve. It is taken as twice the mean pinball "
    "loss of its quantiles. A method that gives no band or quantiles has none."
)
_TIMES = [
    ShownColumn("fit", "Fit (s)", "{:.3f}".format),
    ShownColumn("forecast", "Forecast (s)", "{:.4f}".format),
    ShownColumn("test", "Whole test (s)", "{:.2f}".format),
]
MOST_ROWS = 200
_TUNING = (
    "A filter and the rule that chooses its k and α are two things. Cross-validation takes the least held-out error, "
    "and MSPE the least estimated B1 + B2 + V. The oracle takes the least true error on each series, which no user can "
    "know, so it is ranked with nothing else."
)


def add_leaders(page: Page, standings: Standings, least_height: float = 0) -> None:
    """A figure of the leading methods against the best."""
    pairs = as_ratios(standings.pairs[standings.pairs["other"].isin(standings.methods[:1])])
    if pairs.empty or not page.results.is_relative or pairs["lower"].isna().any():
        return
    said = " ".join([*verdict_of(standings).sentences, page.results.focus])
    named = [method for method in standings.methods if method in said]
    methods = pd.DataFrame({"method": leading(standings.comparable(named).dropna(subset="ratio")["method"], named)})
    rows = methods.merge(pairs, how="left").fillna({"ratio": 1, "lower": 1, "upper": 1})
    errors = "typical errors" if standings.group else "errors"
    caption = f"The leaders' {errors} over {standings.leader}'s, with 95% intervals. Grey is practically equal."
    if rare := sorted(set(rows["method"]) - set(standings.comparable()["method"])):
        caption += f" {listing(rare)} ran on under half of the scenarios."
    with page.figure(caption, max(charts.rows_height(len(rows)), least_height)) as ax:
        charts.against_leader(page, ax, rows)


def add_pairs(page: Page, standings: Standings, folded: bool, title: str = "") -> None:
    """A table of the leader against each other method, and a folded one of every pair."""
    if standings.pairs.empty:
        return
    if page.results.is_relative:
        pairs, columns, what = as_ratios(standings.pairs), [RATIO, interval()], "error over"
    else:
        pairs, columns = standings.pairs, [ShownColumn("difference", "Difference"), interval(number)]
        what = "loss, in standard deviations, less" if standings.group else "loss less"
    columns, source = [AGAINST, *columns, *PROBABILITIES, VERDICT], "pairs"
    if standings.group:
        what, source = f"typical {what}", "hierarchical"
        columns += [ShownColumn("p_new_better", "P(wins a new series)", chance), SCENARIOS]
    if standings.group and pairs["better_on"].notna().all():
        columns += [ShownColumn("better_on", "Series won", whole), ShownColumn("worse_on", "Series lost", whole)]
    leaders = pairs[pairs["method"] == standings.leader].sort_values("difference", ascending=False)
    judged = [verdict_on(standings.leader) if column is VERDICT else column for column in columns]
    page.table(leaders, judged, f"{title}{standings.leader}'s {what} each other method's.", source, folded)
    if len(standings.methods) > 2:
        page.table(pairs, [METHOD, *columns], f"{title}Every method's {what} every other's.", source, True)


def add_steps(page: Page, scenarios: list[str], best_first: list[str]) -> None:
    if (rows := page.results.rows("horizons", scenario=scenarios)).empty:
        return
    if page.results.is_judged:
        label, caption = "Loss", "The leaders, at each step after the cut-off."
    else:
        rows = rows.assign(loss=rows["mse"])
        label, caption = "Mean squared error", "The leaders. Step h leaves out the first h − 1 test curves."
    if len(scenarios) > 1 and page.results.is_relative:
        label, caption = "Relative loss", f"{caption} Each series counts alike, with a mean of 1."
        rows = rows.assign(loss=rows["loss"] / rows.groupby("scenario")["loss"].transform("mean"))
    means = rows.groupby(["step", "method"], as_index=False)["loss"].mean()
    methods = [method for method in best_first if method in set(means["method"])]
    page.heading("The error by step")
    with page.figure(caption, 3.9) as ax:
        charts.lines(page, ax, pd.DataFrame({"method": leading(methods)}).merge(means), "step", "loss")
        ax.set(xlabel="Steps ahead", ylabel=label)
        ax.xaxis.get_major_locator().set_params(integer=True)
    steps = means.pivot(index="step", columns="method", values="loss").add_prefix("of ").head(MOST_ROWS).reset_index()
    columns = [ShownColumn("step", "Step", whole), *(ShownColumn(f"of {method}", method) for method in methods)]
    page.table(steps, columns, "Every method's error at each step.", "horizons", True)


def add_other_measures(page: Page, shown: list[Standings]) -> None:
    """For each of these main standings: the methods at the far step and by the CRPS, beside their times."""
    shown = [main for main in shown if main.methods and any(main.under(m).methods for m in ("far_", "crps_"))]
    if shown:
        page.heading("Far steps, quantiles and time")
        page.paragraph(_CRPS)
    for main in shown:
        steps = page.results.rows("far_losses", scenario=main.scenarios)["step"].unique()
        titles = {"far_": f"{steps[0]} curves ahead" if len(steps) == 1 else "Far step", "crps_": "CRPS"}
        table = main.ranking.join(typical_seconds(page.results, main.scenarios), on="method")
        columns = [METHOD, ShownColumn("ratio", "Next curve", fixed)]
        for measure, title in titles.items():
            standings = main.under(measure)
            if not standings.pairs.empty:
                where = f", {standings.title.lower()}" if main.group else ""
                page.paragraph(f"{title}{where}:", *lead(standings)[0])
            if standings.methods:
                table = table.join(standings.ranking.set_index("method").add_prefix(measure), on="method")
                columns.append(ShownColumn(f"{measure}ratio", title, fixed))
                columns.append(ShownColumn(f"{measure}p_best", "P(best)", chance))
        caption = (
            f"{main.title}: each error as a multiple of the leader's, and the chance of being best by it. The typical "
            "CPU times are those to tune and fit, to forecast all steps from one origin, and of the whole test. "
            "AutoFAR learns its later steps while it forecasts."
        )
        columns += [*_TIMES, SCENARIOS] if main.group else _TIMES
        page.table(table, columns, caption, "overall_ranking" if main.group else "ranking", main is not shown[0])


def typical_seconds(results: Results, scenarios: list[str]) -> pd.DataFrame:
    """By method: the median time to `fit` and to `forecast`, and that of the whole `test`, as geometric means."""
    columns = {}
    for column, table in (("fit", "fits"), ("forecast", "forecast_times"), ("test", "block_times")):
        groups = results.rows(table, scenario=scenarios).groupby(["method", "scenario"])["seconds"]
        seconds = groups.agg("sum" if column == "test" else "median").astype(float)
        columns[column] = np.exp(np.log(seconds.clip(1e-6)).groupby("method").mean())
    return pd.DataFrame(columns)


def add_tunings(page: Page, scenarios: list[str]) -> None:
    """The three families of filters under each tuning, for one simulation or across several."""
    results = page.results
    if (pairs := results.rows("tuning_pairs", scenario=scenarios)).empty or not results.is_about_farreg:
        return
    filters = results.rows("tuning_losses", scenario=scenarios)[["method", "family", "tuning"]].drop_duplicates()
    counts = results.rows("tuning_ranking").groupby("scenario")["cases"].max()
    page.heading("Filters at equal tuning", "tuning")
    page.paragraph(_TUNING)
    names = list(pairs["scenario"].unique())
    if len(names) == 1:
        _add_each_tuning(page, filters, pairs, f"From {counts[names[0]]} replicates.", "tuning_pairs")
        return
    if not (across := results.rows("tuning_hierarchical")).empty:
        _add_each_tuning(page, filters, across, f"Typical ratios on {len(names)} simulations.", "tuning_hierarchical")
    table = pd.DataFrame({"scenario": names}).merge(filters[["tuning"]].drop_duplicates(), how="cross")
    columns = [ShownColumn("scenario", "Simulation"), ShownColumn("tuning", "Tuning")]
    ratios = _at_equal_tuning(filters, pairs)
    for family in FILTERS[:2]:
        over = ratios[ratios["family"] == family].set_index(["scenario", "tuning"]).add_prefix(family)
        table = table.join(over, on=["scenario", "tuning"], how="inner")
        title = f"Over {family[0].lower()}{family[1:]}"
        columns += [ShownColumn(f"{family}ratio", title, fixed), interval(prefix=family)]
    caption = f"{PAPER_METHOD}'s error over that of each of its two parts, at the same tuning, in each simulation."
    table["cases"] = table["scenario"].map(counts)
    page.table(table, [*columns, ShownColumn("cases", "Replicates", whole)], caption, "tuning_pairs", not across.empty)


def _at_equal_tuning(filters: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """The pairs of Tikhonov-truncation against each `family` under the same `tuning`."""
    ours = filters[filters["family"] == PAPER_METHOD][["method", "tuning"]]
    return as_ratios(pairs.merge(ours).merge(filters.rename(columns={"method": "other"})))


def _add_each_tuning(page: Page, filters: pd.DataFrame, pairs: pd.DataFrame, about: str, source: str) -> None:
    errors = 1 + pairs[pairs["other"] == filters["method"].iloc[0]].set_index("method")["difference"]
    ratios = _at_equal_tuning(filters, pairs).set_index("other")[["ratio", "lower", "upper", "outcome"]]
    table = filters.assign(error=filters["method"].map(errors).fillna(1)).join(ratios, on="method")
    columns = [ShownColumn("method", "Filter and tuning"), ShownColumn("error", "Error", fixed)]
    columns += [ShownColumn("ratio", f"{PAPER_METHOD} over it", fixed), interval(), verdict_on(PAPER_METHOD)]
    caption = (
        f"{about} The error is a multiple of the first row's. The other columns judge {PAPER_METHOD} against "
        "the row's filter, with both under the row's tuning."
    )
    page.table(table, columns, caption, source)


def add_absences(page: Page, scenarios: list[str], title: str = "Methods not run") -> None:
    absences = page.results.rows("absences", scenario=scenarios)
    table = absences.groupby(["method", "status", "reason"], sort=False).size().reset_index(name="scenarios")
    counts = [SCENARIOS] if len(scenarios) > 1 else []
    columns = [METHOD, ShownColumn("status", "Status"), *counts, ShownColumn("reason", "Why")]
    with page.within("fold", title=title):
        page.table(table, columns, "These did not fail, and are compared on the scenarios where they ran.", "absences")


def add_failures(page: Page, scenarios: list[str]) -> None:
    if (failures := page.results.rows("failures", scenario=scenarios)).empty:
        return
    page.heading("Failures")
    counted = failures.groupby(["scenario", "method", "stage", "reason"], sort=False).size().reset_index(name="cases")
    columns = [ShownColumn("scenario", "Scenario"), METHOD, ShownColumn("stage", "Failed in")]
    columns += [ShownColumn("cases", "Cases", whole), ShownColumn("reason", "Reason")]
    page.table(counted, columns, "A method that failed on any case is not scored on the others.", "failures")


def add_other_tables(page: Page) -> None:
    """The scenario's rows of any table that the schema lacks, and that therefore has no section."""
    for name, table in page.results.tables.items():
        if name not in SCHEMA and "scenario" in table:
            rows = table[table["scenario"] == page.scenario.get("name")].drop(columns="scenario")
            columns = [ShownColumn(column, column.replace("_", " ")) for column in rows.columns]
            page.table(rows, columns, f"Also stored: {name.replace('_', ' ')}.", name, True)
