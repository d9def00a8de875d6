"""The page of one real series or simulation."""

import pandas as pd

from farreg import plots

from . import _charts as charts
from ._folder import Results
from ._formats import chance, change, percent, whole
from ._page import Column, Page, scenario_file
from ._scores import add_absences, add_scores
from ._sentences import outcome, plug_in_check, scenario_verdict

METHOD = Column("method", "Method")
PROBABILITIES = [
    Column("p_better", "P(better)", chance),
    Column("p_equal", "P(equal)", chance),
    Column("p_worse", "P(worse)", chance),
    Column("outcome", "Verdict"),
]
PARTS = [Column("b1", "B1"), Column("b2", "B2"), Column("v", "V")]
_BARS_UP_TO = 4  # times the best error; longer bars would flatten the others


def scenario_page(results: Results, scenario: dict[str, str]) -> Page:
    page = Page(results, scenario_file(scenario["name"]), scenario["name"], scenario["description"])
    page.verdicts([scenario_verdict(results, scenario["name"])])
    add_comparison(page, scenario)
    return page


def add_comparison(page: Page, scenario: dict[str, str]) -> None:
    name = scenario["name"]
    ranking = page.results.rows("ranking", scenario=name)
    if not ranking.empty:
        _add_ranking(page, name, ranking, scenario["kind"] == "real")
        add_scores(page, name)
    add_absences(page, [name])
    add_failures(page, page.results.rows("failures", scenario=name))
    if ranking.empty:
        return
    if not page.results.rows("bias_variance", scenario=name).empty:
        _add_exact_parts(page, name, ranking)
    _add_plug_in(page, name, scenario["kind"] == "real")
    _add_forecasts(page, name, ranking)
    _add_intervals(page, name)


def add_failures(page: Page, failures: pd.DataFrame) -> None:
    if failures.empty:
        return
    page.heading("Failures")
    counted = failures.groupby(["scenario", "method", "stage", "reason"], sort=False).size().reset_index(name="cases")
    columns = [Column("scenario", "Scenario"), METHOD, Column("stage", "Failed in"), Column("cases", "Cases", whole)]
    caption = "A method that failed on any case is not scored on the others."
    page.table(counted, [*columns, Column("reason", "Reason")], caption, "failures")


def _add_ranking(page: Page, name: str, ranking: pd.DataFrame, is_real: bool) -> None:
    results, cases = page.results, int(ranking["cases"].iloc[0])
    pairs, fits = results.rows("pairs", scenario=name), results.rows("fits", scenario=name)
    page.heading("Ranking")
    page.paragraph(
        f"The error is the mean squared one-step error on {cases} test curves: the last 30%, with a refit before "
        "each of four blocks. The posterior allows for serial dependence."
        if is_real
        else f"The error is the expected squared distance from the best linear forecast, over {cases} replicates "
        f"of {fits['n'].iloc[0]} curves. Every method gets the same series."
    )
    height = max(charts.rows_height(len(ranking)), 3)
    if not pairs.empty:
        with page.figure(
            "Each method against the best, with 95% credible intervals. Grey is practically equal.", height
        ) as ax:
            charts.against_leader(page, ax, ranking, pairs)
    horizons = results.rows("horizons", scenario=name)
    if not horizons.empty:
        caption = "Each method feeds on its own forecasts. Step h leaves out the first h − 1 test curves."
        with page.figure(f"The error further ahead. {caption}", height) as ax:
            charts.lines(page, ax, horizons, "step", "mse")
            ax.set(xlabel="Curves ahead", ylabel="Mean squared error")
    else:
        with page.figure("The median time to tune and fit, with the fastest and slowest fit.", height) as ax:
            times = fits.groupby("method")["seconds"].agg(["median", "min", "max"]).loc[ranking["method"]].clip(1e-4)
            charts.intervals(page, ax, ranking["method"], times["median"], times["min"], times["max"])
            ax.set(xscale="log", xlabel="Seconds (floor 0.0001)")
    chosen = fits.groupby("method")[["seconds", "order", "k"]].median()
    columns = [
        *(METHOD, Column("loss", "Error"), Column("lower", "95% from"), Column("upper", "to")),
        Column("p_best", "P(best)", chance),
        Column("confidence_set", "In 90% MCS"),
        *(Column("order", "Order", whole), Column("k", "k", whole), Column("seconds", "Fit (s)", "{:.3f}".format)),
    ]
    membership = ranking["in_mcs"].map({1: "yes", 0: "no"}).where(ranking["mcs_p"].notna(), "not computed")
    caption = (
        "MCS is the model confidence set, a frequentist cross-check. "
        "Order, k (components or neighbours) and time are medians."
    )
    page.table(ranking.join(chosen, on="method").assign(confidence_set=membership), columns, caption, "ranking")
    if not pairs.empty:
        columns = [METHOD, Column("other", "Against"), Column("difference", "Error", change)]
        columns += [Column("lower", "95% from", change), Column("upper", "to", change), *PROBABILITIES]
        page.table(pairs.assign(outcome=pairs.apply(outcome, axis=1)), columns, "Every pair of methods.", "pairs", True)
    if not horizons.empty:
        steps = horizons.pivot(index="method", columns="step", values="mse").rename(columns=str).loc[ranking["method"]]
        columns = [METHOD, *(Column(step, f"Step {step}") for step in steps)]
        page.table(steps.reset_index(), columns, "The error at each step.", "horizons", True)


def _add_exact_parts(page: Page, name: str, ranking: pd.DataFrame) -> None:
    table = page.results.rows("bias_variance", scenario=name).set_index("method").loc[ranking["method"]]
    exact = page.results.rows("decomposition", scenario=name, source="exact")
    parts = ["b1", "b2", "v"]
    table = (
        table.join(exact.set_index("method")[parts])
        if not exact.empty
        else table.assign(**dict.fromkeys(parts, float("nan")))
    )
    table["remainder"] = table["mspe"] - table[parts].sum(axis=1, min_count=1)
    has_formula = table["v"].notna()
    bars = table[(table["mspe"] <= _BARS_UP_TO * table["mspe"].min()) | has_formula]
    bars = bars.assign(bias=bars["bias"].mask(has_formula), variance=bars["variance"].mask(has_formula))
    page.heading("Bias or variance?")
    page.paragraph(
        "Solid bars are the exact asymptotic terms at each replicate's cross-validated k and α. The gap to the "
        "diamond is the remainder: the estimated mean and eigenfunctions, the tuning, and any missing lags."
        if has_formula.any()
        else "",
        "Hatched bars are Monte Carlo estimates, for methods with no such formula.",
        f"Methods with over {_BARS_UP_TO} times the best error are in the table only."
        if len(bars) < len(table)
        else "",
    )
    with page.figure("The error of each method, split into its causes.", charts.rows_height(len(bars)) + 0.9) as ax:
        plots.decomposition_bars(bars, ax=ax)
    columns = [METHOD, Column("mspe", "MSPE"), Column("bias", "Bias²"), Column("variance", "Variance"), *PARTS]
    page.table(
        table.reset_index(),
        [*columns, Column("remainder", "Remainder")],
        "MSPE, bias² and variance are by Monte Carlo.",
        "bias_variance",
    )


def _add_plug_in(page: Page, name: str, is_real: bool) -> None:
    estimated = page.results.rows("decomposition", scenario=name, source="plug-in")
    if estimated.empty:
        return
    if is_real:
        page.heading("Bias or variance? A plug-in estimate")
        page.paragraph(
            "The process is unknown, so these terms are estimated, with the fit of BayesianFAR in place of the truth.",
            "They cover the avoidable error only, not the noise of the next curve.",
            plug_in_check(page.results)[1],
        )
        with page.figure("Plug-in estimates of B1, B2 and V, averaged over the refits.", 2.4) as ax:
            plots.decomposition_bars(estimated.set_index("method"), ax=ax)
            ax.set_xlabel("Avoidable error (plug-in estimate)")
    caption = "Plug-in estimates." if is_real else "The plug-in estimate that real series get, for comparison."
    page.table(estimated, [METHOD, *PARTS], caption, "decomposition", folded=not is_real)


def _add_forecasts(page: Page, name: str, ranking: pd.DataFrame) -> None:
    forecasts = page.results.rows("forecasts", scenario=name)
    page.heading("Forecasts against the truth")
    for method in ranking["method"].head(2):
        rows = forecasts[forecasts["method"] == method]
        unit = (rows["unit"].iloc[0] if "unit" in rows else "") or "Value"
        with page.figure(f"{method}, on the first channel.", 2.9, wide=True) as ax:
            charts.forecast_panel(ax, rows, unit, colour=page.colour(method))


def _add_intervals(page: Page, name: str) -> None:
    rows = page.results.rows("intervals", scenario=name)
    if rows.empty:
        return
    page.heading("95% intervals")
    if rows["kind"].nunique() > 1:
        page.paragraph(
            "Prediction bands are for each point of the next curve, and simultaneous ones for all of it.",
            "Confidence bands are for its noise-free part ρY, as is the paper's asymptotic formula.",
        )
    columns = [METHOD, Column("kind", "Kind"), Column("coverage", "Coverage", percent), Column("width", "Width")]
    caption = "The interval score is the width plus a penalty for each miss. Lower is better, within one kind."
    page.table(rows, [*columns, Column("score", "Interval score")], caption, "intervals")
