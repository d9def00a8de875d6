"""The page of one real series or simulation."""

import pandas as pd
from pandas.api.types import is_numeric_dtype

from .._figures import charts
from .._figures.explorer import add_explorer
from .._folder import Results
from .._page import METHOD, PROBABILITIES, RATIO, VERDICT, Page, ShownColumn, interval, scenario_file
from .._wording.formats import chance, number, percent, whole
from .._wording.leaders import leading
from .._wording.outcomes import as_ratios
from .._wording.sentences import caveats, scenario_verdict
from .._wording.tests import change_sentence, order_sentence
from .ladder import add_ladder
from .scores import add_absences, add_scores
from .terms import add_terms
from .tunings import add_tunings

_FEW_BANDS = "A run without --full scores few curves, so a coverage can be off by ten points."


def scenario_page(results: Results, scenario: dict[str, str]) -> Page:
    page = Page(results, scenario_file(scenario["name"]), results.title(scenario["name"]), scenario["description"])
    verdict = scenario_verdict(results, scenario["name"])
    page.verdicts({"Verdict, with the oracle's tuning" if scenario["kind"] == "oracle" else "Verdict": verdict.brief})
    page.paragraph(*verdict.details, *caveats(results, [scenario["name"]]) if scenario["kind"] == "real" else ())
    add_comparison(page, scenario)
    return page


def add_comparison(page: Page, scenario: dict[str, str], in_overview: bool = False) -> None:
    """The overview has already drawn the leaders and the terms."""
    name = scenario["name"]
    ranking = page.results.rows("ranking", scenario=name)
    if not ranking.empty:
        _add_ranking(page, name, ranking, scenario["kind"] == "real", scenario.get("protocol", ""), not in_overview)
        add_terms(page, name, ranking, not in_overview)
        _add_tests(page, name)
        add_tunings(page, [name])
        add_ladder(page, name)
        add_explorer(page, name)
        _add_forecasts(page, name, ranking)
        add_scores(page, name)
        _add_horizons(page, name, ranking)
        _add_intervals(page, name, ranking)
    with page.within("fold", title="Methods not run"):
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


def _add_ranking(
    page: Page, name: str, ranking: pd.DataFrame, is_real: bool, protocol: str, with_leaders: bool
) -> None:
    results, cases = page.results, int(ranking["cases"].max())
    pairs, fits = results.rows("pairs", scenario=name), results.rows("fits", scenario=name)
    page.heading("Ranking", "ranking")
    if is_real:
        page.paragraph(
            protocol
            or f"The error is the mean squared one-step error on {cases} test curves in the last 30%, with a refit "
            "before each of four blocks. The posterior allows for serial dependence."
        )
    else:
        fewest = ranking["cases"].min()
        page.paragraph(
            protocol or "The error is the expected squared distance from the best forecast.",
            f"Every method gets the same {cases} series of {fits['n'].iloc[0]} curves.",
            f"Those that take the whole history get the first {fewest}, and are corrected for how hard those were."
            * bool(fewest < cases),
        )
    height = charts.leaders_height(ranking)
    if with_leaders and not pairs.empty:
        caption = "The leaders against the best, with 95% credible intervals. Grey is practically equal."
        with page.figure(caption, height) as ax:
            charts.against_leader(page, ax, ranking, pairs)
    _add_rainbow(page, name, is_real, height)
    absolute = results.rows("absolute_errors", scenario=name)
    columns = [METHOD, ShownColumn("loss", "Error"), interval(number), ShownColumn("p_best", "P(best)", chance)]
    caption = "Each method's error, best first."
    if not absolute.empty:
        ranking = ranking.join(absolute.set_index("method")[["mae", "mase"]], on="method")
        columns += [ShownColumn("mae", "MAE"), ShownColumn("mase", "MASE", "{:.3f}".format)]
        caption += " MAE is in the data's units, and MASE divides it by the mean change between earlier curves."
    page.table(ranking, columns, caption, "ranking")
    _add_settings(page, ranking[["method"]].merge(fits))
    if not pairs.empty:
        columns = [METHOD, ShownColumn("other", "Against"), RATIO, interval(), *PROBABILITIES, VERDICT]
        page.table(as_ratios(pairs), columns, "Every method's error over every other's.", "pairs", True)
        membership = ranking["in_mcs"].map({1: "yes", 0: "no"}).where(ranking["mcs_p"].notna(), "not computed")
        caption = "A frequentist cross-check: the 90% model confidence set."
        page.table(
            ranking.assign(member=membership), [METHOD, ShownColumn("member", "In the set")], caption, "ranking", True
        )


def _add_settings(page: Page, fits: pd.DataFrame) -> None:
    """A number's lower median over the fits, which some fit chose, and a word's most common value."""
    chosen = fits.drop(columns=["scenario", "case", "n", "g", "seconds"]).replace("", None).set_index("method")
    rows = []
    for method, own in chosen.groupby(level=0, sort=False):
        said = [
            f"{name} = {values.quantile(0.5, 'lower'):.3g}"
            if is_numeric_dtype(values)
            else f"{name} = {values.mode().iloc[0]}"
            for name, values in own.dropna(axis=1, how="all").items()
        ]
        rows += [{"method": method, "settings": ", ".join(said)}] * bool(said)
    caption = "What each method typically chose."
    page.table(pd.DataFrame(rows), [METHOD, ShownColumn("settings", "Settings")], caption, "fits", True)


def _add_rainbow(page: Page, name: str, is_real: bool, height: float) -> None:
    rows = page.results.rows("rainbow", scenario=name)
    if rows.empty:
        return
    series, shown = page.results.rows("series", scenario=name).iloc[0], rows["curve"].nunique()
    which = f"{shown} of the {series['curves']}" if shown < series["curves"] else f"All {shown}"
    channel = f", on the first of {series['channels']} channels" if series["channels"] > 1 else ""
    with page.figure(f"{which} curves{'' if is_real else ' of one replicate'}{channel}, by time.", height) as ax:
        charts.rainbow_panel(ax, rows, series["unit"])


def _add_tests(page: Page, name: str) -> None:
    tests = page.results.rows("series_tests", scenario=name)
    if tests.empty:
        return
    page.heading("Order and change point", "tests")
    page.paragraph(
        order_sentence(tests[tests["test"] == "lag"]),
        change_sentence(tests[tests["test"] == "change"]),
        f"The tests are at 5%, on the first {tests['curves'].iloc[0]} curves, less any season and covariates.",
    )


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
