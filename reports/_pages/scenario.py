"""The page of one real series or simulation."""

import pandas as pd

from .._figures import charts
from .._figures.explorer import add_explorer
from .._folder import Results
from .._page import METHOD, Page, ShownColumn, scenario_file
from .._wording.formats import chance, change, percent, whole
from .._wording.leaders import leading
from .._wording.outcomes import with_outcomes
from .._wording.sentences import caveats, scenario_verdict
from .error_terms import add_terms
from .ladder import add_ladder
from .scores import add_absences, add_scores

PROBABILITIES = [
    ShownColumn("p_better", "P(better)", chance),
    ShownColumn("p_equal", "P(equal)", chance),
    ShownColumn("p_worse", "P(worse)", chance),
    ShownColumn("outcome", "Verdict"),
]
_FEW_BANDS = "A run without --full scores few curves, so a coverage can be off by ten points."


def scenario_page(results: Results, scenario: dict[str, str]) -> Page:
    page = Page(results, scenario_file(scenario["name"]), results.title(scenario["name"]), scenario["description"])
    page.verdicts({"Verdict": scenario_verdict(results, scenario["name"]).sentences})
    page.paragraph(*caveats(results, [scenario["name"]]) if scenario["kind"] == "real" else ())
    add_comparison(page, scenario)
    return page


def add_comparison(page: Page, scenario: dict[str, str]) -> None:
    name = scenario["name"]
    ranking = page.results.rows("ranking", scenario=name)
    if not ranking.empty:
        _add_ranking(page, name, ranking, scenario["kind"] == "real", scenario.get("protocol", ""))
        add_ladder(page, [name])
        add_terms(page, name, ranking)
        add_explorer(page, name)
        _add_forecasts(page, name, ranking)
        add_scores(page, name)
        _add_horizons(page, name, ranking)
        _add_intervals(page, name, ranking)
    add_absences(page, [name])
    add_failures(page, page.results.rows("failures", scenario=name))


def add_failures(page: Page, failures: pd.DataFrame) -> None:
    if failures.empty:
        return
    page.heading("Failures")
    counted = failures.groupby(["scenario", "method", "stage", "reason"], sort=False).size().reset_index(name="cases")
    columns = [
        ShownColumn("scenario", "Scenario"),
        METHOD,
        ShownColumn("stage", "Failed in"),
        ShownColumn("cases", "Cases", whole),
    ]
    caption = "A method that failed on any case is not scored on the others."
    page.table(counted, [*columns, ShownColumn("reason", "Reason")], caption, "failures")


def _add_ranking(page: Page, name: str, ranking: pd.DataFrame, is_real: bool, protocol: str) -> None:
    results, cases = page.results, int(ranking["cases"].iloc[0])
    pairs, fits = results.rows("pairs", scenario=name), results.rows("fits", scenario=name)
    page.heading("Ranking", "ranking")
    page.paragraph(
        protocol
        or f"The error is the mean squared one-step error on {cases} test curves in the last 30%, with a refit before "
        "each of four blocks. The posterior allows for serial dependence."
        if is_real
        else f"The error is the expected squared distance from the best linear forecast, over {cases} replicates "
        f"of {fits['n'].iloc[0]} curves. Every method gets the same series."
    )
    height = charts.leaders_height(ranking)
    if not pairs.empty:
        caption = "The leaders against the best, with 95% credible intervals. Grey is practically equal."
        with page.figure(caption, height) as ax:
            charts.against_leader(page, ax, ranking, pairs)
    _add_rainbow(page, name, is_real, height)
    chosen, absolute = fits.groupby("method")[["order", "k"]].median(), results.rows("absolute_errors", scenario=name)
    if not absolute.empty:
        chosen = chosen.join(absolute.set_index("method")[["mae", "mase"]])
    columns = [
        *(METHOD, ShownColumn("loss", "Error"), ShownColumn("lower", "95% from"), ShownColumn("upper", "to")),
        *([] if absolute.empty else [ShownColumn("mae", "MAE"), ShownColumn("mase", "MASE", "{:.3f}".format)]),
        ShownColumn("p_best", "P(best)", chance),
        ShownColumn("confidence_set", "In 90% MCS"),
        *(ShownColumn("order", "Order", whole), ShownColumn("k", "k", whole)),
    ]
    membership = ranking["in_mcs"].map({1: "yes", 0: "no"}).where(ranking["mcs_p"].notna(), "not computed")
    caption = (
        "MCS is the model confidence set, a frequentist cross-check. "
        "Order and k (components or neighbours) are medians."
    ) + " MAE is in the data's units, and MASE divides it by the training curves' mean change." * (not absolute.empty)
    page.table(ranking.join(chosen, on="method").assign(confidence_set=membership), columns, caption, "ranking")
    if not pairs.empty:
        columns = [METHOD, ShownColumn("other", "Against"), ShownColumn("difference", "Error", change)]
        columns += [ShownColumn("lower", "95% from", change), ShownColumn("upper", "to", change), *PROBABILITIES]
        page.table(with_outcomes(pairs, results.rope), columns, "Every pair of methods.", "pairs", True)


def _add_rainbow(page: Page, name: str, is_real: bool, height: float) -> None:
    rows = page.results.rows("rainbow", scenario=name)
    if rows.empty:
        return
    series, shown = page.results.rows("series", scenario=name).iloc[0], rows["curve"].nunique()
    which = f"{shown} of the {series['curves']}" if shown < series["curves"] else f"All {shown}"
    channel = f", on the first of {series['channels']} channels" if series["channels"] > 1 else ""
    with page.figure(f"{which} curves{'' if is_real else ' of one replicate'}{channel}, by time.", height) as ax:
        charts.rainbow_panel(ax, rows, series["unit"])


def _add_horizons(page: Page, name: str, ranking: pd.DataFrame) -> None:
    horizons = page.results.rows("horizons", scenario=name)
    if horizons.empty:
        return
    with page.within("fold", title="The error at each step ahead"):
        caption = "The leaders. Step h leaves out the first h − 1 test curves."
        with page.figure(caption, 3.9) as ax:
            charts.lines(page, ax, horizons[horizons["method"].isin(leading(ranking["method"]))], "step", "mse")
            ax.set(xlabel="Curves ahead", ylabel="Mean squared error")
        steps = horizons.pivot(index="method", columns="step", values="mse").rename(columns=str).loc[ranking["method"]]
        columns = [METHOD, *(ShownColumn(step, f"Step {step}") for step in steps)]
        page.table(steps.reset_index(), columns, "The error at each step.", "horizons")


def _add_forecasts(page: Page, name: str, ranking: pd.DataFrame) -> None:
    forecasts = page.results.rows("forecasts", scenario=name)
    page.heading("Forecasts against the truth")
    for method in ranking["method"].head(1 if "signal" in forecasts.dropna(axis=1, how="all") else 2):
        rows = forecasts[forecasts["method"] == method]
        unit = (rows["unit"].iloc[0] if "unit" in rows else "") or "Value"
        with page.figure(f"{method}, on the first channel.", 2.9, wide=True) as ax:
            charts.forecast_panel(ax, rows, unit, colour=page.colour(method))


def _add_intervals(page: Page, name: str, ranking: pd.DataFrame) -> None:
    rows = page.results.rows("intervals", scenario=name)
    if rows.empty:
        return
    page.heading("95% intervals")
    if rows["kind"].nunique() > 1:
        page.paragraph(
            "Prediction bands are for each point of the next curve, and simultaneous ones for all of it.",
            "Confidence bands are for its noise-free part ρY, as is the paper's asymptotic formula.",
            "" if page.results.manifest["settings"]["size"] == "full" else _FEW_BANDS,
        )
    columns = [
        METHOD,
        ShownColumn("kind", "Kind"),
        ShownColumn("coverage", "Coverage", percent),
        ShownColumn("width", "Width"),
    ]
    caption = "The interval score is the width plus a penalty for each miss. Lower is better, within one kind."
    page.table(
        ranking[["method"]].merge(rows), [*columns, ShownColumn("score", "Interval score")], caption, "intervals"
    )
