"""The page of one real series, simulation or judged series. A section appears if the run has its tables."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from farreg._method.inference.sample import REJECTED_BELOW
from farreg._support.text import counted
from farreg._verdicts.judgement import BETTER

from .. import _charts as charts
from .._folder import PAPER_METHOD, Results
from .._page import LEVEL, METHOD, Page, ShownColumn, interval
from .._sentences import caveats, verdict_of
from .._standings import Standings, leading
from .._text import chance, listing, number, percent
from . import sections
from .asymptotic import add_explorer
from .terms import add_terms, undescribed

_FEW_BANDS = "A run without --full scores few curves, so a coverage can be off by ten points."
_LADDER = (
    "The first stage is Tikhonov-truncation about one fixed mean, and each further stage gives it one more thing. The "
    "last is AutoFAR, with a centre and a blend of its own."
)


def comparison_page(page: Page) -> None:
    name, kind = page.scenario["name"], page.scenario["kind"]
    verdict = verdict_of(Standings.within(page.results, name))
    page.verdicts({"Verdict, with the oracle's tuning" if kind == "oracle" else "Verdict": verdict.brief})
    page.paragraph(*verdict.details, *(caveats(page.results, [name]) if kind == "real" else ()))
    add_comparison(page, page.scenario)


def add_comparison(page: Page, scenario: dict[str, Any], with_summary: bool = True) -> None:
    """The summary is the figure of the leaders and the panel of the terms, which an overview has already drawn."""
    name = scenario["name"]
    standings = Standings.within(page.results, name)
    if not standings.ranking.empty:
        _add_ranking(page, scenario, standings, with_summary)
        add_terms(page, standings, with_summary)
        _add_tests(page, name)
        sections.add_tunings(page, [name])
        _add_ladder(page, name, standings)
        if not undescribed(page.results, [name]):
            add_explorer(page, name)
        _add_forecasts(page, name, standings.methods)
        sections.add_other_measures(page, [standings])
        sections.add_steps(page, [name], standings.methods)
        _add_intervals(page, name, standings.ranking)
    sections.add_absences(page, [name])
    sections.add_failures(page, [name])


def _add_ranking(page: Page, scenario: dict[str, Any], standings: Standings, with_leaders: bool) -> None:
    results, name, ranking = page.results, scenario["name"], standings.ranking
    page.heading("Ranking", "ranking")
    page.paragraph(*_protocol(results, scenario, ranking))
    height = max(charts.rows_height(len(leading(standings.methods))), 2.9)
    if with_leaders:
        sections.add_leaders(page, standings, height)
    _add_rainbow(page, name, scenario["kind"] == "real", height)
    transform = scenario.get("transform")
    error, mae = (f"Error, {transform} scale", "MAE, data's scale") if transform else ("Error", "MAE")
    columns = [METHOD, ShownColumn("loss", error), interval(number), ShownColumn("p_best", "P(best)", chance)]
    caption = "Each method's error, best first."
    if not (absolute := results.rows("absolute_errors", scenario=name)).empty:
        ranking = ranking.join(absolute.set_index("method")[["mae", "mase"]], on="method")
        columns += [ShownColumn("mae", mae), ShownColumn("mase", "MASE", "{:.3f}".format)]
        caption += (
            " The error is a mean square, on the scale that the methods were fitted on. MAE is in the data's units, "
            "with any logarithm or root undone, and MASE divides it by the mean change between earlier curves."
        )
    page.table(ranking, columns, caption, "ranking")
    _add_settings(page, ranking[["method"]].merge(results.rows("fits", scenario=name)))
    sections.add_pairs(page, standings, folded=not results.rows("terms", scenario=name).empty)
    if len(ranking) > 1 and ranking["in_mcs"].notna().any():
        membership = ranking["in_mcs"].map({1: "yes", 0: "no"}).where(ranking["mcs_p"].notna(), "not computed")
        columns = [METHOD, ShownColumn("member", "In the set")]
        caption = "A frequentist cross-check: the 90% model confidence set."
        page.table(ranking.assign(member=membership), columns, caption, "ranking", True)


def _protocol(results: Results, scenario: dict[str, Any], ranking: pd.DataFrame) -> list[str]:
    """What the error is, and on what it was measured."""
    cases, fewest, horizon = int(ranking["cases"].max()), ranking["cases"].min(), ranking["horizon"].max()
    if scenario["kind"] == "judged":
        overlap = f", of which each spans {horizon}" if horizon > 1 else ""
        return [f"The error is the {results.manifest['settings']['loss']} over {counted(cases, 'case')}{overlap}."]
    if scenario["kind"] == "real":
        return [
            scenario.get("protocol")
            or f"The error is the mean squared one-step error on {cases} test curves in the last 30%, with a refit "
            "before each of four blocks. The posterior allows for serial dependence."
        ]
    curves = results.rows("fits", scenario=scenario["name"])["n"].iloc[0]
    fewer = f"Those that take the whole history get the first {fewest}, and are corrected for how hard those were."
    return [
        scenario.get("protocol") or "The error is the expected squared distance from the best forecast.",
        f"Every method gets the same {cases} series of {curves} curves.",
        fewer if fewest < cases else "",
    ]


def _add_settings(page: Page, fits: pd.DataFrame) -> None:
    """A number's lower median over the fits, so that some fit chose it, and a word's most common value."""
    chosen = fits.drop(columns=["scenario", "case", "n", "g", "seconds"]).replace("", None).set_index("method")
    rows = []
    for method, settings in chosen.groupby(level=0, sort=False):
        said = []
        for name, values in settings.dropna(axis=1, how="all").items():
            usual = f"{values.quantile(0.5, 'lower'):.3g}" if is_numeric_dtype(values) else values.mode().iloc[0]
            said.append(f"{name} = {usual}")
        if said:
            rows.append({"method": method, "settings": ", ".join(said)})
    columns = [METHOD, ShownColumn("settings", "Settings")]
    page.table(pd.DataFrame(rows), columns, "What each method typically chose.", "fits", True)


def _add_rainbow(page: Page, name: str, is_real: bool, height: float) -> None:
    if (rows := page.results.rows("rainbow", scenario=name)).empty:
        return
    series, shown = page.results.rows("series", scenario=name).iloc[0], rows["curve"].nunique()
    which = f"{shown} of the {series['curves']}" if shown < series["curves"] else f"All {shown}"
    channel = f", on the first of {series['channels']} channels" if series["channels"] > 1 else ""
    with page.figure(f"{which} curves{'' if is_real else ' of one replicate'}{channel}, by time.", height) as ax:
        charts.rainbow_panel(ax, rows, series["unit"])


def _add_tests(page: Page, name: str) -> None:
    if (tests := page.results.rows("series_tests", scenario=name)).empty:
        return
    last = {test["test"]: test for test in tests.to_dict("records")}
    page.heading("Order and change point", "tests")
    page.paragraph(
        _order_sentence(int(last["lag"]["lag"]), last["lag"]["p_value"]) if "lag" in last else "",
        _change_sentence(last["change"]) if "change" in last else "",
        f"The tests are at 5%, on the first {tests['curves'].iloc[0]} curves, less any season and covariates.",
        "One that does not reject may only lack the power to.",
    )


def _order_sentence(lag: int, p_value: float) -> str:
    """From the last lag that was tested."""
    if p_value < REJECTED_BELOW:
        return f"Every lag that was tested helps to forecast, so the order is at least {lag}."
    if lag == 1:
        return f"The tests leave open whether the last curve helps to forecast (p = {p_value:.2f})."
    return (
        f"The order is at least {lag - 1}, since each lag up to that helps to forecast. The tests leave open whether "
        f"lag {lag} does too (p = {p_value:.2f})."
    )


def _change_sentence(test: dict[Any, Any]) -> str:
    if test["p_value"] >= REJECTED_BELOW:
        return f"There is no sign of a change in the mean (p = {test['p_value']:.2f})."
    return (
        f"The mean changes (p = {test['p_value']:.3f}). If that is one step and no trend, the first curve after it "
        f"is most likely {test['time']}, with a 90% interval from {test['earliest']} to {test['latest']}."
    )


def _add_ladder(page: Page, name: str, standings: Standings) -> None:
    """The stages from Tikhonov-truncation about a fixed mean to `AutoFAR`. They explain a gain only where it wins."""
    rows = page.results.rows("ladder", scenario=name)
    if not page.results.is_about_farreg or rows.empty or not (rows["loss"] > 0).all():
        return
    losses = rows.set_index("rung")["loss"]
    leads = standings.leader == "AutoFAR"
    gains = leads and standings.leader_against()["outcome"].get(PAPER_METHOD) == BETTER
    page.heading("What does AutoFAR's gain come from?" if gains else "From Tikhonov-truncation to AutoFAR", "ladder")
    ranked_loss = page.results.rows("ranking", scenario=name, method=PAPER_METHOD)["loss"].max()
    ranked = losses.index[np.isclose(losses, ranked_loss, rtol=1e-6, atol=0)][:1]
    if not gains and PAPER_METHOD in standings.methods:
        page.paragraph(
            f"AutoFAR is not clearly better than {PAPER_METHOD} here."
            if leads
            else f"{standings.leader} leads here, not AutoFAR."
        )
    page.paragraph(_LADDER, *(f"The ranking's Tikhonov-truncation is the stage “{stage}”." for stage in ranked))
    moves = []
    for stage, change in losses.pct_change().dropna().items():
        move = "nowhere" if abs(change) < 0.005 else f"{abs(change):.0%} {'down' if change < 0 else 'up'}"
        moves.append(f"{move} with {str(stage).removeprefix('With ')}")
    page.paragraph(f"Stage by stage, the measured error goes {listing(moves)}.")
    with page.figure("Each stage's measured error, with its 95% interval.", 1.0 + 0.3 * len(rows)) as ax:
        charts.intervals(page, ax, rows["rung"], rows["loss"], rows["loss_lower"], rows["loss_upper"])
        ax.set_xlabel("Mean squared error")
        ax.locator_params(axis="x", nbins=4)
    columns = [ShownColumn("rung", "Stage"), ShownColumn("loss", "Measured"), interval(number, "loss_")]
    page.table(rows, columns, "Each stage's measured error.", "ladder")


def _add_forecasts(page: Page, name: str, best_first: list[str]) -> None:
    if (forecasts := page.results.rows("forecasts", scenario=name)).empty:
        return
    page.heading("Forecasts against the truth")
    for method in best_first[: 1 if forecasts["signal"].notna().any() else 2]:
        rows = forecasts[forecasts["method"] == method]
        unit = next(iter(rows["unit"].dropna()), "") or "Value"
        with page.figure(f"{method}, on the first channel.", 2.9, wide=True) as ax:
            charts.forecast_panel(ax, rows, unit, colour=page.colour(method))


def _add_intervals(page: Page, name: str, ranking: pd.DataFrame) -> None:
    if (rows := page.results.rows("intervals", scenario=name).fillna({"level": 0.95})).empty:
        return
    page.heading("Bands")
    if rows["kind"].nunique() > 1:
        page.paragraph(
            "Prediction bands are for each point of the next curve, and simultaneous ones for all of it.",
            "Confidence bands are for its noise-free part ρY, as is the paper's asymptotic formula.",
            "" if page.results.manifest["settings"]["size"] == "full" else _FEW_BANDS,
        )
    columns = [METHOD, ShownColumn("kind", "Kind"), LEVEL, ShownColumn("coverage", "Coverage", percent)]
    columns += [ShownColumn("width", "Width"), ShownColumn("score", "Interval score")]
    caption = "The interval score is the width plus a penalty for each miss. Lower is better, for one kind and level."
    page.table(ranking[["method"]].merge(rows).sort_values("level", kind="stable"), columns, caption, "intervals")
