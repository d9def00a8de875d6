"""The pages on forecasts that a user brought: the overview, and one for each of the first series."""

from collections.abc import Iterable

import pandas as pd

from farreg import _verdicts as verdicts

from .._figures import charts
from .._folder import Results
from .._page import METHOD, PROBABILITIES, RATIO, VERDICT, Page, ShownColumn, interval, scenario_file
from .._wording.formats import chance, number, percent, whole
from .._wording.judged import QUESTION, judged_verdicts, series_verdict, standing
from .._wording.leaders import leading
from .._wording.outcomes import as_ratios
from .methods import add_provenance, add_verdicts_method

_MOST_ROWS = 200
_AGAINST = ShownColumn("other", "Against")


def judged_overview(results: Results) -> Page:
    about, settings = results.manifest["judged"], results.manifest["settings"]
    scope = f"{about['rows']:,} rows" + f" of {about['series']:,} series" * (about["series"] > 1)
    page = Page(results, "index.html", QUESTION, f"{scope}, judged by the {settings['loss']}.")
    found = judged_verdicts(results)
    page.verdicts({each.title: each.brief for each in found})
    page.paragraph(*(sentence for each in found for sentence in each.details))
    if about["notes"]:
        page.warning(" ".join(about["notes"]))
    if len(results.methods) == 1:
        page.paragraph("A verdict needs a second method. A backtest's rows have naive forecasts with --style nixtla.")
    if about["series"] == 1:
        _add_series(page, results.manifest["scenarios"][0]["name"])
        return page
    ranking, pairs = standing(results, None)
    if not pairs.empty:
        counts = [ShownColumn("better_on", "Series won", whole), ShownColumn("worse_on", "Series lost", whole)]
        _add_pairs(page, ranking, pairs, "typical ", counts)
    _add_each_series(page, list(ranking["method"]))
    aside = results.rows("set_aside").get("scenario", ())
    _add_steps(page, _without(results.rows("horizons"), aside), list(ranking["method"]))
    _add_bands(page, _without(results.rows("intervals"), aside))
    return page


def judged_page(results: Results, scenario: dict[str, str]) -> Page:
    page = Page(results, scenario_file(name := scenario["name"]), name)
    page.verdicts({"Verdict": series_verdict(results, name).brief})
    _add_series(page, name)
    return page


def judged_methods_page(results: Results) -> Page:
    page = Page(results, "methods.html", "Methods and provenance")
    add_verdicts_method(page)
    page.paragraph(
        "Each series is a scenario here. A case is a window, or a row if there are no cut-offs. Windows that overlap",
        "count for fewer. Errors that hit many series at the same time widen the interval across them. A series is",
        "set aside if one method is exact on it, or all have the same error.",
        "These scores are compared by their differences, in units of their standard deviation, in place of log ratios."
        * (not results.manifest["settings"]["relative"]),
    )
    add_provenance(page)
    return page


def _without(rows: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    return rows if rows.empty else rows[~rows["scenario"].isin(list(names))]


def _add_series(page: Page, name: str) -> None:
    ranking, pairs = standing(page.results, name)
    cases, horizon = ranking[["cases", "horizon"]].iloc[0]
    if not pairs.empty:
        _add_pairs(page, ranking, pairs, "", [])
    columns = [METHOD, ShownColumn("loss", "Loss"), interval(number), ShownColumn("p_best", "P(best)", chance)]
    overlap = f", of which each spans {horizon}" * bool(horizon > 1)
    caption = f"The {page.results.manifest['settings']['loss']} over {cases:,} case{'s' * int(cases > 1)}{overlap}."
    page.table(ranking, columns, caption, "ranking")
    _add_steps(page, page.results.rows("horizons", scenario=name), list(ranking["method"]))
    _add_bands(page, page.results.rows("intervals", scenario=name))


def _add_pairs(page: Page, ranking: pd.DataFrame, pairs: pd.DataFrame, typical: str, more: list[ShownColumn]) -> None:
    best, is_relative = ranking["method"].iloc[0], "unit" not in pairs
    if is_relative:
        shown, measure, what = as_ratios(pairs), [RATIO, interval()], f"{typical}error over"
    else:
        shown, measure = pairs, [ShownColumn("difference", "Difference"), interval(number)]
        what = f"{typical}loss, in standard deviations, less" if typical else "loss less"
    if is_relative and pairs["lower"].notna().all():
        ranked = ranking[ranking["method"].isin([best, *pairs.loc[pairs["other"] == best, "method"]])]
        caption = f"The {typical}errors over {best}'s, with 95% intervals. Grey is practically equal."
        with page.figure(caption, charts.rows_height(len(leading(ranked["method"]))) + 0.4) as ax:
            charts.against_leader(page, ax, ranked, pairs)
    columns = [_AGAINST, *measure, *PROBABILITIES, VERDICT, *more]
    source, own = "hierarchical" if typical else "pairs", shown[shown["method"] == best]
    page.table(own.sort_values("difference", ascending=False), columns, f"{best}'s {what} each other method's.", source)
    if len(ranking) > 2:
        page.table(shown, [METHOD, *columns], "Every pair.", source, True)


def _add_each_series(page: Page, methods: list[str]) -> None:
    ranking, pairs = page.results.rows("ranking"), page.results.rows("pairs")
    best = ranking.drop_duplicates("scenario").head(_MOST_ROWS)[["scenario", "method", "cases"]]
    words = pd.Series("", best["scenario"])
    if not pairs.empty:
        # The least certain of the best method's outcomes speaks for them all.
        order = [verdicts.TOO_FEW, verdicts.UNDECIDED, verdicts.TIE, verdicts.BETTER]
        own = pairs.merge(best[["scenario", "method"]]).groupby("scenario")["outcome"]
        words = own.agg(lambda found: next(word for word in order if word in set(found))).replace("better", "clear")
    losses = ranking[ranking["scenario"].isin(best["scenario"])].pivot(
        index="scenario", columns="method", values="loss"
    )
    shown = [method for method in leading(methods) if method in losses]
    table = best.join(words.rename("outcome"), on="scenario").join(losses.add_prefix("of "), on="scenario")
    columns = [ShownColumn("scenario", "Series"), ShownColumn("method", "Least loss"), VERDICT]
    columns += [ShownColumn("cases", "Cases", whole), *(ShownColumn(f"of {method}", method) for method in shown)]
    count, paged = page.results.manifest["judged"]["series"], len(page.results.manifest["scenarios"])
    page.heading("Series by series")
    caption = "Each method's loss." + f" The first {paged} series have pages." * (count > paged)
    page.table(table, columns, caption + f" The raw table has all {count:,}." * (count > _MOST_ROWS), "ranking")


def _add_steps(page: Page, rows: pd.DataFrame, methods: list[str]) -> None:
    if rows.empty:
        return
    label, caption = "Loss", "The loss at each step after the cut-off."
    if rows["scenario"].nunique() > 1 and page.results.manifest["settings"]["relative"]:
        label, caption = "Relative loss", f"{caption} Each series counts alike, with a mean of 1."
        rows = rows.assign(loss=rows["loss"] / rows.groupby("scenario")["loss"].transform("mean"))
    means = rows.groupby(["method", "step"], sort=False)["loss"].mean().reset_index().sort_values("step", kind="stable")
    shown = [method for method in leading(methods) if method in set(means["method"])]
    page.heading("The error by step")
    with page.figure(caption, 3.9) as ax:
        charts.lines(page, ax, means[means["method"].isin(shown)], "step", "loss")
        ax.set(xlabel="Step", ylabel=label)
        ax.xaxis.get_major_locator().set_params(integer=True)
    steps = means.pivot(index="step", columns="method", values="loss").add_prefix("of ").head(_MOST_ROWS).reset_index()
    columns = [ShownColumn("step", "Step", whole), *(ShownColumn(f"of {method}", method) for method in shown)]
    page.table(steps, columns, "The same as a table.", "horizons", True)


def _add_bands(page: Page, rows: pd.DataFrame) -> None:
    if rows.empty:
        return
    page.heading("Bands")
    columns = [METHOD, ShownColumn("level", "Level", "{:.0%}".format), ShownColumn("coverage", "Coverage", percent)]
    caption = "The interval score is the width plus a penalty for each miss. Lower is better, at one level."
    if rows["scenario"].nunique() > 1:
        rows = rows.assign(score=rows["score"] / rows.groupby(["scenario", "level"])["score"].transform("mean"))
        caption += " Each series counts alike, with a mean score of 1."
    else:
        columns.append(ShownColumn("width", "Width"))
    means = rows.groupby(["level", "method"])[["coverage", "width", "score"]].mean().reset_index()
    columns.append(ShownColumn("score", "Interval score"))
    page.table(means.sort_values(["level", "score"]), columns, caption, "intervals")
