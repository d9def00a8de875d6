"""The page of a sweep: its errors, the rates in n, who wins where, and the terms over the factors."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from farreg.plots._style import INK

from .. import _charts as charts
from .._downloads import ShownCell
from .._page import AGAINST, METHOD, PROBABILITIES, RATIO, Page, ShownColumn, interval, verdict_on
from .._schema import MEASURED_TERMS
from .._sweeps import MOST_PANELS, TUNINGS, SweepResults, level_text, setting
from .._text import common_format, fixed, listing, whole
from .terms import MEANING, without_rounding

_MOST_RIVALS, _MOST_ROWS, _MOST_COLUMNS = 3, 2000, 6
_MEASURES = {"mspe": "MSPE", "kernel_error": "kernels' error"}
_REPLICATES = ShownColumn("replicates", "Replicates", whole)
_ORACLE = (
    "The oracle gives each method the settings with the least true error on each series, which no user can know. A "
    "method that includes another, as Tikhonov-truncation does its two parts, then cannot lose to it."
)


def sweep_page(page: Page) -> None:
    sweep = SweepResults(page.results, page.scenario)
    add_warnings(page, sweep)
    if not (rows := sweep.rows("sweeps")).empty:
        add_errors(page, sweep, sweep.measures)
        page.paragraph(
            _ORACLE if rows["oracle_tuned"].any() else "",
            "The figures show a part of this design, and the tables all." if sweep.is_cut else "",
        )
        _add_rates(page, sweep, rows)
        if not page.rows("sweep_pairs").empty:
            page.heading("The least error")
            add_winners(page, sweep)
            _add_worst_cases(page, sweep)
            _add_ratios(page, sweep)
        _add_terms(page, sweep, rows)
    _add_statistics(page, sweep)


def _factor_columns(sweep: SweepResults, *without: str) -> list[ShownColumn]:
    return [ShownColumn(name, name, level_text) for name in sweep.factors if name not in without]


def _tuning_column(sweep: SweepResults, rows: pd.DataFrame) -> list[ShownColumn]:
    column = ShownColumn("oracle_tuned", "Oracle-tuned", lambda flag: "yes" if flag else "no")
    return [column] if rows["oracle_tuned"].any() and len(sweep.factors.get("tuning", ())) < 2 else []


def add_coarse_note(page: Page, scenario: dict[str, Any]) -> None:
    if scenario.get("coarse"):
        page.warning(
            "This is the coarse version of the study, which is quicker but less precise. The manual's figures "
            f"are from the whole one, and can differ: farreg-suite run {scenario['name']}."
        )


def add_warnings(page: Page, sweep: SweepResults) -> None:
    add_coarse_note(page, page.scenario)
    if (rows := sweep.rows("failures").drop_duplicates(["cell", "method", "reason"])).empty:
        return
    page.warning(f"{rows['cell'].nunique()} of the {sweep.size} cells had a failure. The rest are kept.")
    rows = rows.assign(method=rows["method"].replace("", "The whole cell"))
    columns = [*_factor_columns(sweep), ShownColumn("method", "What failed"), ShownColumn("reason", "Reason")]
    caption = "A method that failed on any replicate of a cell has no figures there."
    page.table(rows.head(_MOST_ROWS), columns, caption, "failures")


def add_errors(page: Page, sweep: SweepResults, measures: list[str], most_open: int = _MOST_ROWS) -> None:
    """The verdicts, and a paper's table of each measure: methods by cells, in blocks if the cells are many."""
    if not sweep.rows("sweep_pairs").empty:
        page.verdicts({verdict.title: verdict.brief for verdict in sweep.verdicts()})
    rows, varied = sweep.rows("sweeps"), sweep.varied
    across = varied if 1 < sweep.size <= _MOST_COLUMNS else [sweep.plane[0]]
    front = [*(c for c in _factor_columns(sweep, *across) if c.key in varied), *_tuning_column(sweep, rows), METHOD]
    keys = [column.key for column in front]
    titles = pd.Series([", ".join(map(setting, across, levels)) for levels in rows[across].to_numpy()], rows.index)
    for measure in measures:
        known = rows.dropna(subset=measure)
        table, columns = known[keys].drop_duplicates().head(_MOST_ROWS), []
        for title, column in known.groupby(titles, sort=False):
            table = table.merge(column[keys].assign(**{str(title): _means(column, measure)}), how="left")
            columns.append(ShownColumn(str(title), str(title)))
        caption = f"The mean {_MEASURES.get(measure, measure)} (Monte Carlo error). Bold is the least in its cell."
        for part in np.array_split(np.array(columns), 1 + (len(columns) - 1) // _MOST_COLUMNS):
            page.table(table, [*front, *part], caption, "sweeps", len(table) > most_open)


def _means(rows: pd.DataFrame, measure: str) -> pd.Series:
    means, errors, least = rows[measure], rows[f"{measure}_error"], rows.groupby("cell")[measure].transform("min")
    digits, cells = common_format(means, errors), []
    for mean, error, is_best in zip(means, errors, means == least, strict=True):
        text = f"{mean:{digits}} ({error:{digits}})".replace("-", "−")
        cells.append(ShownCell(text, {"": mean, ", error": error}, is_best=is_best))
    return pd.Series(cells, rows.index)


def add_winners(page: Page, sweep: SweepResults) -> None:
    for title, winners in sweep.panels(sweep.winners, *sweep.plane):
        caption = "The least error in each cell. Hatched: not clearly better than every other method."
        titled = f"{title}. {caption}" if len(title) > 80 else caption  # the figure cuts a long title short
        with page.figure(titled + sweep.key, charts.map_height(sweep) + 0.3 + 0.2 * min(len(title) // 40, 2)) as ax:
            charts.winner_map(page, ax, sweep, winners, title)


def _add_worst_cases(page: Page, sweep: SweepResults) -> None:
    page.heading("The worst case")
    columns = [METHOD, ShownColumn("ratio", "At worst", fixed), interval(), ShownColumn("wins", "Clear wins", whole)]
    columns += [ShownColumn("cells", "Of cells", whole), ShownColumn("where", "Where")]
    for is_oracle, rows in sweep.worst_cases.groupby("oracle_tuned"):
        caption = f"{TUNINGS[int(is_oracle)]}: each method's error over the least, in the cell where that is largest."
        page.table(rows, columns, caption, "sweep_pairs")


def _add_ratios(page: Page, sweep: SweepResults) -> None:
    if (pairs := sweep.pairs[sweep.pairs["method"] == sweep.focus]).empty:
        return
    rivals, height = list(pairs["other"].unique())[:_MOST_RIVALS], charts.map_height(sweep)
    page.heading(f"{sweep.focus} against the others")
    caption = f"{sweep.focus}'s error over each rival's. Blue is better, and a ratio in brackets is undecided."
    for title, rows in sweep.panels(pairs, *sweep.plane):
        titled = f"{title}: {caption}" if title else caption
        with page.figure(titled + sweep.key, height, len(rivals) > 1, ncols=len(rivals), squeeze=False) as axes:
            for ax, rival in zip(axes[0], rivals, strict=True):
                charts.ratio_map(ax, sweep, rows[rows["other"] == rival], f"Over {charts.short(rival)}")
    columns = [*_factor_columns(sweep), AGAINST, RATIO, interval(), *PROBABILITIES, verdict_on(sweep.focus)]
    caption = f"{sweep.focus}'s error over every rival's, in every cell."
    page.table(pairs.head(_MOST_ROWS), columns, caption, "sweep_pairs", True)


def _add_terms(page: Page, sweep: SweepResults, rows: pd.DataFrame) -> None:
    page.heading("B1, B2 and V over the factors")
    page.paragraph(MEANING)
    for reason, lacking in sweep.rows("no_terms").groupby("reason", sort=False):
        methods = listing(list(lacking["method"].unique()))
        page.paragraph(f"There are no terms for {methods} in {lacking['cell'].nunique()} of the cells.", str(reason))
    across, down = (len(sweep.shown_levels(factor)) for factor in sweep.plane)
    caption = "Each cell has a scale of its own. The line is two Monte Carlo errors either side."
    for title, panel in sweep.panels(rows, *sweep.plane):
        titled = f"{title}. {caption}" if title else caption
        height = 0.6 + down * (0.3 + 0.15 * panel["method"].nunique())
        with page.figure(titled + sweep.key, height, across > 2, nrows=down, ncols=across, squeeze=False) as axes:
            charts.small_multiples(axes, sweep, panel)
    columns = [*_factor_columns(sweep), *_tuning_column(sweep, rows), METHOD]
    for name in rows[["mspe", *MEASURED_TERMS]].dropna(axis=1, how="all").columns:
        title = MEASURED_TERMS.get(name, "MSPE")
        columns += [ShownColumn(name, title), ShownColumn(f"{name}_error", f"± {title}", "{:.2g}".format)]
    caption = "Every cell's error and terms, each with its Monte Carlo standard error."
    shown = without_rounding(rows.head(_MOST_ROWS), [*MEASURED_TERMS, *(f"{term}_error" for term in MEASURED_TERMS)])
    page.table(shown, [*columns, _REPLICATES], caption, "sweeps", True)


def _add_rates(page: Page, sweep: SweepResults, rows: pd.DataFrame) -> None:
    if (rates := sweep.rows("rates")).empty:
        return
    page.heading("The rate in n")
    page.verdicts({TUNINGS[int(is_oracle)]: _slopes(sweep, of) for is_oracle, of in rates.groupby("oracle_tuned")})
    page.paragraph(
        "The slope is that of the log error on log n, and −1 is a parametric rate.",
        "Its interval is for Monte Carlo error alone.",
    )
    columns = [METHOD, ShownColumn("slope", "Slope", fixed), interval()]
    if not (known := rates.dropna(subset="exact_slope")).empty:
        _add_theory(page, known, rows)
        columns.append(ShownColumn("exact_slope", "Theory's slope", fixed))
    styles = {method: page.style(method) for method in sweep.methods}
    caption = "The error against n, with two Monte Carlo errors either side."
    for title, panel in sweep.panels(rows[rows["mspe"] > 0], "n"):
        theory = panel[(panel["method"] == sweep.focus) & (panel["exact"] > 0)].sort_values("n")
        with page.figure(f"{caption} Theory is for {sweep.focus}." if len(theory) else caption, 3.7) as ax:
            if len(theory):
                ax.plot(theory["n"], theory["exact"], "--", color=INK, linewidth=1, zorder=5, label="Theory")
            charts.lines_over(ax, panel, "n", "mspe", styles, "method")
            charts.log_y(ax)
            ax.set_ylabel("MSPE")
            ax.set_title(charts.wrapped(title), fontsize=10)
    columns += _factor_columns(sweep, "n")
    page.table(rates.head(_MOST_ROWS), columns, "The slope of the log error on log n.", "rates")


def _slopes(sweep: SweepResults, rates: pd.DataFrame) -> list[str]:
    """Of the method in focus, for the first levels of the other factors, and then the range of all."""
    varied, slopes = [name for name in sweep.factors if name != "n" and rates[name].nunique() > 1], []
    for row in rates[rates["method"] == sweep.focus].head(_MOST_RIVALS).to_dict("records"):
        theory = f"; theory {fixed(row['exact_slope'])}" if pd.notna(row["exact_slope"]) else ""
        where = " for " + ", ".join(setting(name, row[name]) for name in varied) if varied else ""
        slopes.append(f"{fixed(row['slope'])} ({fixed(row['lower'])} to {fixed(row['upper'])}{theory}){where}")
    every = f"All methods' slopes lie between {fixed(rates['slope'].min())} and {fixed(rates['slope'].max())}."
    return [f"{sweep.focus}'s error goes as n to the power of {listing(slopes)}.", every] if slopes else [every]


def _add_theory(page: Page, rates: pd.DataFrame, rows: pd.DataFrame) -> None:
    """How near the slopes come to theory's, and the ratio of the errors that makes up any gap."""
    page.paragraph(
        "Theory is the paper's exact B1 + B2 + V at the best k and α, over the same n. It is asymptotic: it takes the",
        "eigenfunctions, the mean and the tuning as known. A slope is steeper than theory's if what those cost fades.",
    )
    for is_oracle, slopes in rates.groupby("oracle_tuned"):
        gaps = slopes["slope"] - slopes["exact_slope"]
        inside = slopes["exact_slope"].between(slopes["lower"], slopes["upper"])
        cells = rows[(rows["oracle_tuned"] == is_oracle) & (rows["exact"] > 0)]
        ratios = (cells["mspe"] / cells["exact"]).groupby(cells["n"].astype(float)).median()
        page.paragraph(
            f"{TUNINGS[int(is_oracle)]}, {inside.sum()} of {len(gaps)} intervals hold theory's slope, and the measured",
            f"ones differ from it by {fixed(gaps.min())} to {fixed(gaps.max())}. The measured error is typically",
            f"{ratios.iloc[0]:.2f} times theory's at n = {ratios.index[0]:,.0f}, and",
            f"{ratios.iloc[-1]:.2f} times at n = {ratios.index[-1]:,.0f}.",
        )


def _add_statistics(page: Page, sweep: SweepResults) -> None:
    if (rows := sweep.rows("sweep_statistics")).empty:
        return
    page.heading("Statistics")
    across = sweep.plane[0]
    others = rows[[name for name in sweep.factors if name != across]].iterrows()
    label = {name: partial(sweep.tick, name) if name in sweep.plane else level_text for name in sweep.factors}
    lines = [", ".join(label[str(f)](level) for f, level in row.items()) or "Mean" for _, row in others]
    rows = rows.assign(line=lines)
    drawn = rows[rows["line"].isin(rows["line"].unique()[:10])]
    for name in drawn["statistic"].unique()[:MOST_PANELS]:
        with page.figure(f"The mean of {name}, with two Monte Carlo errors either side.{sweep.key}") as ax:
            charts.lines_over(ax, drawn[drawn["statistic"] == name], across, "estimate", {}, "line", label[across])
            ax.set_ylabel(charts.short(name))
    add_statistics_table(page, sweep, rows)


def add_statistics_table(page: Page, sweep: SweepResults, rows: pd.DataFrame) -> None:
    columns = [ShownColumn("statistic", "Statistic"), *_factor_columns(sweep), ShownColumn("estimate", "Mean")]
    columns += [ShownColumn("estimate_error", "Monte Carlo error", "{:.2g}".format), _REPLICATES]
    page.table(rows.head(_MOST_ROWS), columns, "Every statistic's mean over the replicates.", "sweep_statistics", True)
