"""The first page: how the method in focus compares, which method to forecast with, and the scenarios side by side."""

import numpy as np
import pandas as pd
from matplotlib import colormaps, colors

from farreg._verdicts.judgement import BETTER, SURE, TIE, TOO_FEW, UNDECIDED

from .._downloads import ShownCell
from .._folder import Results
from .._page import LEVEL, METHOD, SCENARIOS, VERDICT, Page, ShownColumn
from .._sentences import ADVICE, Contest, caveats, contests, group_verdicts, leads_with_contests, question, verdict_of
from .._standings import GROUP_TITLES, Standings, leading
from .._sweeps import SweepResults, mapped_sweeps
from .._text import change, fixed, percent, whole
from . import sections
from .comparison import add_comparison
from .sweep import add_coarse_note, add_errors, add_winners
from .terms import add_lacking_terms, add_panel, add_panel_notes, undescribed

_KINDS = ("real", "simulation")
_LIBRARIES = {"FPCA-VAR (CV)": "statsmodels", "FPLS": "scikit-fda", "Nearest neighbours": "scikit-fda"}
_MOST_OPEN_ROWS = 20
_KEY = (1.0, 1.1, 1.25, 1.5, 2.0, 4.0)  # the ratios in the heat map's key, of which the last is the palest


def overview_page(page: Page) -> None:
    if page.results.is_judged:
        _add_judged(page)
        return
    results, names = page.results, page.results.names(*_KINDS)
    all_contests, is_research = contests(results), leads_with_contests(results)
    is_a_study = not names and any(results.focus in sweep["methods"] for sweep in mapped_sweeps(results))
    page.title = question(results.focus) if is_research or is_a_study else ADVICE if names else "Overview"
    if is_research:
        _add_contests(page, all_contests, names)
        _add_maps(page)
        page.heading(ADVICE, "advice")
    if names:
        _add_advice(page, names)
    if all_contests and not is_research:
        is_in_focus = all_contests[0].method == results.focus
        page.heading(question(results.focus) if is_in_focus else "How do the methods compare?")
        _add_contests(page, all_contests, names)
    if len(names) == 1:
        [scenario] = results.scenarios(*_KINDS)
        page.paragraph(scenario["description"])
        add_comparison(page, scenario, with_summary=False)
    elif names:
        _add_heat_map(page)
        sections.add_other_measures(page, [Standings.across(results, kind) for kind in _KINDS])
        _add_details(page, names)
    if not is_research:
        _add_maps(page)
    _add_studies(page)


def _add_judged(page: Page) -> None:
    """The overview of forecasts that a user brought."""
    results, about = page.results, page.results.manifest["judged"]
    series = f" of {about['series']:,} series" if about["series"] > 1 else ""
    page.title = "Which forecasts are better?"
    page.lead = f"{about['rows']:,} rows{series}, judged by the {results.manifest['settings']['loss']}."
    verdicts = group_verdicts(results, "judged")
    page.verdicts({verdict.title: verdict.brief for verdict in verdicts})
    page.paragraph(*(sentence for verdict in verdicts for sentence in verdict.details))
    if "reading" in about:  # older folders lack it
        page.paragraph(about["reading"])
    if about["notes"]:
        page.warning(" ".join(about["notes"]))
    if len(results.methods) == 1:
        page.paragraph("A verdict needs a second method. A backtest's rows have naive forecasts with --style nixtla.")
    if about["series"] == 1:
        add_comparison(page, results.manifest["scenarios"][0])
        return
    standings = Standings.across(results, "judged")
    sections.add_leaders(page, standings)
    sections.add_pairs(page, standings, folded=False)
    _add_each_series(page, leading(standings.methods, page.named()))
    sections.add_steps(page, standings.scenarios, standings.methods)
    if not results.rows("intervals", scenario=standings.scenarios).empty:
        page.heading("Bands")
        _add_intervals(page, standings.scenarios)


def _add_each_series(page: Page, methods: list[str]) -> None:
    ranking = page.results.rows("ranking")
    best = ranking.drop_duplicates("scenario").head(sections.MOST_ROWS)[["scenario", "method", "cases"]]
    # The least certain of the best method's outcomes speaks for them all.
    words = {TOO_FEW: TOO_FEW, UNDECIDED: UNDECIDED, TIE: TIE, BETTER: "clear"}
    outcomes = page.results.rows("pairs").merge(best[["scenario", "method"]]).groupby("scenario")["outcome"]
    verdicts = outcomes.agg(lambda given: next(word for outcome, word in words.items() if outcome in set(given)))
    losses = ranking.merge(best["scenario"]).pivot(index="scenario", columns="method", values="loss")
    table = best.assign(outcome=best["scenario"].map(verdicts)).join(losses.add_prefix("of "), on="scenario")
    columns = [ShownColumn("scenario", "Series"), ShownColumn("method", "Least loss"), VERDICT]
    columns += [ShownColumn("cases", "Cases", whole), *(ShownColumn(f"of {m}", m) for m in methods if m in losses)]
    count, caption = ranking["scenario"].nunique(), "Each method's loss."
    if count > len(page.files):
        caption += f" The first {len(page.files)} series have pages."
    if count > len(best):
        caption += f" The raw table has all {count:,}."
    page.heading("Series by series")
    page.table(table, columns, caption, "ranking")


def _add_contests(page: Page, all_contests: list[Contest], names: list[str]) -> None:
    for contest in all_contests:
        add_panel(page, contest)
    fitted = [f"{method}, by {library}" for method, library in _LIBRARIES.items() if method in page.named()]
    page.paragraph(
        f"Better and worse mean by more than {100 * page.results.rope:g}%, and equal within it. A verdict needs a",
        f"probability of {SURE:.0%}, and a winner's 95% interval must leave out equality.",
        "Every method is tuned on its training curves alone.",
        f"These are fitted by other libraries: {'; '.join(fitted)}." if fitted else "",
    )
    add_panel_notes(page, all_contests)
    if len(names) > 1:
        with page.within("fold", title="What has no terms, and why"):
            add_lacking_terms(page, names)
        sections.add_tunings(page, names)


def _add_maps(page: Page) -> None:
    for sweep in mapped_sweeps(page.results):
        page.heading(page.results.title(sweep["name"]))
        page.paragraph(sweep["description"])
        add_coarse_note(page, sweep)
        add_errors(page, study := SweepResults(page.results, sweep), ["mspe"], _MOST_OPEN_ROWS)
        if study.winners["is_clear"].mean() >= 0.5:
            add_winners(page, study)
        page.links({"The whole study": page.files[sweep["name"]]})


def _add_advice(page: Page, names: list[str]) -> None:
    results = page.results
    for standings in (*Standings.of_kind(results, "real"), *Standings.of_kind(results, "simulation")):
        verdict = verdict_of(standings)
        with page.within("panel", is_advice=True):
            page.verdicts({verdict.title: verdict.brief})
            page.paragraph(*verdict.details)
            sections.add_leaders(page, standings)
    page.paragraph(*caveats(results, names))
    described = [name for name in names if name not in undescribed(results, names)]
    if explored := list(results.rows("spectrum", scenario=described)["scenario"]):
        page.links({"Explore k and α": "#explorer" if len(names) == 1 else f"{page.files[explored[0]]}#explorer"})


def _add_heat_map(page: Page) -> None:
    """Every method on every scenario. It is a table and no figure, so that its cells can link to the rankings."""
    results = page.results
    # Those that did best on the real series come first, as that is what a user has.
    ranked = [method for group in GROUP_TITLES for method in Standings.across(results, group).methods]
    methods = list(dict.fromkeys([*ranked, *results.methods]))
    groups = {
        GROUP_TITLES[kind]: [
            (results.title(name), page.files[name], _squares(results, name, methods)) for name in results.names(kind)
        ]
        for kind in _KINDS
    }
    page.heading("Scenario by scenario")
    page.paragraph(
        "Each error as a multiple of the scenario's least. Bold marks the best method, and those that are not clearly",
        "worse. “n/a” does not apply, “–” was not run, and “✕” failed. A cell opens its scenario.",
    )
    key = [(f"{ratio:g}", _style(ratio)) for ratio in _KEY]
    cells = [[ShownCell(title), *squares] for rows in groups.values() for title, _, squares in rows]
    downloads = page.downloads(["Scenario", *methods], cells, "ranking")
    page.blocks.append({"type": "heat map", "methods": methods, "groups": groups, "key": key, **downloads})


def _squares(results: Results, name: str, methods: list[str]) -> list[ShownCell]:
    squares = dict.fromkeys(methods, ShownCell("–", hint="not run"))
    for row in results.rows("absences", scenario=name).to_dict("records"):
        text = "n/a" if row["status"] == "does not apply" else "–"
        squares[row["method"]] = ShownCell(text, hint=f"{row['status']}. {row['reason']}")
    for row in results.rows("failures", scenario=name, stage="forecast").to_dict("records"):
        squares[row["method"]] = ShownCell("✕", hint=f"failed. {row['reason']}")
    standings = Standings.within(results, name)
    outcomes = standings.leader_against()["outcome"] if standings.methods else {}
    for method, ratio in zip(standings.methods, standings.ranking["ratio"], strict=True):
        hint = "the least error" if method == standings.leader else f"{change(ratio - 1)} against {standings.leader}"
        text = f"{ratio:.2f}" if ratio < 9.995 else f"{ratio:.0f}" if ratio < 999.5 else ">999"
        is_contender = outcomes.get(method) != BETTER
        squares[method] = ShownCell(text, {"": ratio}, _style(ratio), is_best=is_contender, hint=hint)
    return [squares[method] for method in methods]


def _style(ratio: float) -> str:
    """Deep blue is best. The square root spreads the small differences among the leaders."""
    depth = 1 - np.sqrt(np.clip(np.log(ratio) / np.log(_KEY[-1]), 0, 1))
    return f"background:{colors.to_hex(colormaps['Blues'](0.9 * depth))};color:{'#fff' if depth > 0.72 else '#111'}"


def _add_details(page: Page, names: list[str]) -> None:
    page.heading("In detail")
    with page.within("fold", title="The leader against each method"):
        kinds = [kind for kind in _KINDS if not page.results.rows("hierarchical", group=kind).empty]
        if kinds:
            page.paragraph(
                "Each scenario measures the ratio of two methods' errors with some noise, and the true ratio varies",
                "from one scenario to the next. A hierarchical posterior carries both, on the scenarios that the two",
                "methods share. A method can be clearly better in general and still lose on your series, which",
                "farreg-suite compare measures.",
            )
        for kind in kinds:
            sections.add_pairs(page, Standings.across(page.results, kind), kind != kinds[0], f"{GROUP_TITLES[kind]}: ")
    with page.within("fold", title="Prediction intervals"):
        _add_intervals(page, names)
    sections.add_absences(page, names)
    sections.add_failures(page, list(page.files))


def _add_intervals(page: Page, scenarios: list[str]) -> None:
    if (rows := page.results.rows("intervals", scenario=scenarios, kind="prediction").fillna({"level": 0.95})).empty:
        return
    least = rows.groupby(["scenario", "level"])["score"].transform("min")
    groups = rows.assign(log=np.log(rows["score"] / least.where(least > 0))).groupby(["level", "method"])
    table = groups["coverage"].agg(["mean", "min", "max"])
    table = table.assign(score=np.exp(groups["log"].mean()), scenarios=groups.size())
    columns = [METHOD, LEVEL, ShownColumn("mean", "Coverage", percent), ShownColumn("min", "Lowest", percent)]
    columns += [ShownColumn("max", "Highest", percent), ShownColumn("score", "Relative interval score", fixed)]
    caption = "The bands' mean coverage, and their score as a typical multiple of the least. Lower is better."
    page.table(table.reset_index().sort_values(["level", "score"]), [*columns, SCENARIOS], caption, "intervals")


def _add_studies(page: Page) -> None:
    results = page.results
    if studies := [scenario for scenario in results.manifest["scenarios"] if scenario["kind"] not in _KINDS]:
        page.heading("Studies")
        for name, rows in results.rows("failures", scenario=results.names("sweep")).groupby("scenario"):
            cells = rows["cell"].nunique()
            page.warning(f"{results.title(str(name))}: {cells} of its cells had a failure. Its page says why.")
        table = pd.DataFrame(studies).rename(columns={"name": "scenario"})
        columns = [ShownColumn("scenario", "Study"), ShownColumn("description", "What it is")]
        caption = "These have protocols of their own, some with oracle tuning, and are not ranked with the rest."
        page.table(table, columns, caption, None)
    if skipped := results.manifest["skipped"]:
        page.heading("Skipped")
        columns = [ShownColumn("name", "Scenario"), ShownColumn("reason", "Why, and how to get it")]
        page.table(pd.DataFrame(skipped), columns, "Not run.", None)
