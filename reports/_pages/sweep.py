"""The page of a sweep: who wins where, the terms over the factors, and the rates in n."""

from typing import Any

import pandas as pd

from farreg.plots._style import INK, plain

from .._design import MOST_PANELS, Design, level_text
from .._figures import sweep_charts
from .._figures.charts import short
from .._folder import Results
from .._page import METHOD, PROBABILITIES, RATIO, VERDICT, Page, ShownColumn, interval, scenario_file
from .._wording.formats import fixed, listing, whole
from .._wording.sweeps import TUNINGS, cell_pairs, centre_of, sweep_verdicts, winners, worst_cases
from .._wording.terms import MEANING, TERMS
from .scores import add_unused

_MOST_RIVALS, _MOST_ROWS = 3, 2000
_ORACLE = (
    "The oracle gives each method the settings with the least true error on each series, which no user can know. A "
    "method that includes another, as Tikhonov-truncation does its two parts, then cannot lose to it."
)


def sweep_page(results: Results, scenario: dict[str, Any]) -> Page:
    page, design = open_sweep(results, scenario)
    add_failed_cells(page, design)
    if not (rows := design.rows("sweeps")).empty:
        add_winners(page, design)
        page.paragraph(
            _ORACLE * bool(rows["oracle_tuned"].any()),
            "The figures show a part of this design, and the tables all." * design.is_cut,
        )
        _add_rates(page, design, rows)
        _add_worst_cases(page, design)
        _add_ratios(page, design)
        _add_terms(page, design, rows)
    _add_statistics(page, design)
    add_unused(page, design.name)
    return page


def open_sweep(results: Results, scenario: dict[str, Any]) -> tuple[Page, Design]:
    page = Page(results, scenario_file(scenario["name"]), results.title(scenario["name"]), scenario["description"])
    return page, Design.of(results, scenario)


def factor_columns(design: Design, *without: str) -> list[ShownColumn]:
    return [ShownColumn(name, name, level_text) for name in design.factors if name not in without]


def add_failed_cells(page: Page, design: Design) -> None:
    if (rows := design.rows("failures")).empty:
        return
    rows = rows.drop_duplicates(["cell", "method", "reason"])
    page.warning(f"{rows['cell'].nunique()} of the {design.size} cells had a failure. The rest are kept.")
    rows = rows.assign(method=rows["method"].replace("", "The whole cell"))
    columns = [*factor_columns(design), ShownColumn("method", "What failed"), ShownColumn("reason", "Reason")]
    page.table(
        rows.head(_MOST_ROWS),
        columns,
        "A method that failed on any replicate of a cell has no figures there.",
        "failures",
    )


def add_winners(page: Page, design: Design) -> None:
    if (best := winners(design)).empty:
        return
    page.verdicts({verdict.title: verdict.brief for verdict in sweep_verdicts(design)})
    for title, own in design.panels(best, *design.plane):
        caption = "The least error in each cell. Hatched: not clearly better than every other method."
        with page.figure(caption, sweep_charts.map_height(design) + 0.3) as ax:
            sweep_charts.winner_map(page, ax, design, own, title)


def _add_worst_cases(page: Page, design: Design) -> None:
    if (worst := worst_cases(design)).empty:
        return
    page.heading("The worst case")
    columns = [METHOD, ShownColumn("ratio", "At worst", fixed), interval(), ShownColumn("wins", "Clear wins", whole)]
    columns += [ShownColumn("cells", "Of cells", whole), ShownColumn("place", "Where")]
    for is_oracle, own in worst.groupby("oracle_tuned"):
        caption = f"{TUNINGS[int(is_oracle)]}: each method's error over the least, in the cell where that is largest."
        page.table(own, columns, caption, "sweep_pairs")


def _add_ratios(page: Page, design: Design) -> None:
    if (pairs := cell_pairs(design)).empty or (own := pairs[pairs["method"] == centre_of(design)]).empty:
        return
    centre, rivals = centre_of(design), list(own["other"].unique())[:_MOST_RIVALS]
    page.heading(f"{centre} against the others")
    for title, rows in design.panels(own, *design.plane):
        caption = (
            f"{title}: " * bool(title)
            + f"{centre}'s error over each rival's. Blue is better, and a ratio in brackets is undecided."
        )
        with page.figure(
            caption, sweep_charts.map_height(design), len(rivals) > 1, ncols=len(rivals), squeeze=False
        ) as axes:
            for ax, rival in zip(axes[0], rivals, strict=True):
                sweep_charts.ratio_map(ax, design, rows[rows["other"] == rival], f"Over {rival}")
    columns = [*factor_columns(design), ShownColumn("other", "Against"), RATIO, interval(), *PROBABILITIES, VERDICT]
    page.table(
        own.head(_MOST_ROWS), columns, f"{centre}'s error over every rival's, in every cell.", "sweep_pairs", True
    )


def _add_terms(page: Page, design: Design, rows: pd.DataFrame) -> None:
    page.heading("B1, B2 and V over the factors")
    page.paragraph(MEANING)
    if not (lacking := design.rows("no_terms")).empty:
        for reason, own in lacking.groupby("reason", sort=False):
            page.paragraph(
                f"There are no terms for {listing(list(own['method'].unique()))}",
                f"in {own['cell'].nunique()} of the cells.",
                str(reason),
            )
    across, down = (len(design.shown_levels(factor)) for factor in design.plane)
    for title, own in design.panels(rows, *design.plane):
        caption = (
            f"{title}. " * bool(title)
            + "Each cell has a scale of its own. The line is two Monte Carlo errors either side."
        )
        height = 0.6 + down * (0.3 + 0.15 * own["method"].nunique())
        with page.figure(caption, height, across > 2, nrows=down, ncols=across, squeeze=False) as axes:
            sweep_charts.small_multiples(axes, design, own)
    columns = [*factor_columns(design), METHOD]
    columns += [ShownColumn("oracle_tuned", "Oracle-tuned", lambda flag: "yes" if flag else "no")] * bool(
        rows["oracle_tuned"].any()
    )
    for name in ("mspe", *TERMS):
        columns += [ShownColumn(name, name.upper()), ShownColumn(f"{name}_error", f"± {name.upper()}", "{:.2g}".format)]
    caption = "Every cell's error and terms, each with its Monte Carlo standard error."
    shown = rows.head(_MOST_ROWS).copy()
    for name in (*TERMS, *(f"{term}_error" for term in TERMS)):  # a term of zero is computed as a tiny number
        shown[name] = shown[name].mask(shown[name].abs() < 1e-12 * shown["mspe"], 0)
    page.table(shown, [*columns, ShownColumn("replicates", "Replicates", whole)], caption, "sweeps", True)


def _add_rates(page: Page, design: Design, rows: pd.DataFrame) -> None:
    if (rates := design.rows("rates")).empty:
        return
    page.heading("The rate in n")
    page.paragraph(
        "The slope is that of the log error on log n, and −1 is a parametric rate.",
        "Its interval is for Monte Carlo error alone.",
    )
    _add_theory(page, rates, rows)
    styles = {method: {"color": page.colour(method), "marker": page.marker(method)} for method in design.methods}
    for title, own in design.panels(rows[rows["mspe"] > 0], "n"):
        theory = own[(own["method"] == centre_of(design)) & (own["exact"] > 0)].sort_values("n")
        with page.figure(
            "The error against n, with two Monte Carlo errors either side."
            + f" Theory is for {centre_of(design)}." * bool(len(theory)),
            3.7,
        ) as ax:
            if len(theory):
                ax.plot(theory["n"], theory["exact"], "--", color=INK, linewidth=1, zorder=5, label="Theory")
            sweep_charts.lines_over(ax, own, "n", "mspe", styles, "method")
            sweep_charts.log_y(ax)
            ax.set_ylabel("MSPE")
            ax.set_title(plain(title), fontsize=10)
    columns = [METHOD, ShownColumn("slope", "Slope", fixed), interval()]
    columns += [ShownColumn("exact_slope", "Theory's slope", fixed)] * bool(rates["exact_slope"].notna().any())
    page.table(
        rates.head(_MOST_ROWS), columns + factor_columns(design, "n"), "The slope of the log error on log n.", "rates"
    )


def _add_theory(page: Page, rates: pd.DataFrame, rows: pd.DataFrame) -> None:
    """How near the slopes come, and the ratio of the errors that makes up any gap."""
    if (known := rates.dropna(subset="exact_slope")).empty:
        return
    page.paragraph(
        "Theory is the paper's exact B1 + B2 + V at the best k and α, over the same n. It is asymptotic: it takes the",
        "eigenfunctions, the mean and the tuning as known. A slope is steeper than theory's if what those cost fades.",
    )
    for is_oracle, own in known.groupby("oracle_tuned"):
        gaps, inside = own["slope"] - own["exact_slope"], own["exact_slope"].between(own["lower"], own["upper"])
        cells = rows[(rows["oracle_tuned"] == is_oracle) & (rows["exact"] > 0)]
        ratios = (cells["mspe"] / cells["exact"]).groupby(cells["n"].astype(float)).median()
        page.paragraph(
            f"{TUNINGS[int(is_oracle)]}, {inside.sum()} of {len(own)} intervals hold theory's slope, and the measured",
            f"ones differ from it by {fixed(gaps.min())} to {fixed(gaps.max())}. The measured error is typically",
            f"{ratios.iloc[0]:.2f} times theory's at n = {ratios.index[0]:,.0f}, and",
            f"{ratios.iloc[-1]:.2f} times at n = {ratios.index[-1]:,.0f}.",
        )


def _add_statistics(page: Page, design: Design) -> None:
    if (rows := design.rows("sweep_statistics")).empty:
        return
    page.heading("Statistics")
    across = design.plane[0]
    others = [name for name in design.factors if name != across]
    rows = rows.assign(
        line=[", ".join(level_text(row[name]) for name in others) or "Mean" for _, row in rows.iterrows()]
    )
    for name in rows["statistic"].unique()[:MOST_PANELS]:
        own = rows[(rows["statistic"] == name) & rows["line"].isin(rows["line"].unique()[:10])]
        with page.figure(f"The mean of {name}, with two Monte Carlo errors either side.") as ax:
            sweep_charts.lines_over(ax, own, across, "estimate", {}, "line")
            ax.set_ylabel(short(name))
    add_statistics_table(page, design, rows)


def add_statistics_table(page: Page, design: Design, rows: pd.DataFrame) -> None:
    columns = [ShownColumn("statistic", "Statistic"), *factor_columns(design), ShownColumn("estimate", "Mean")]
    columns += [
        ShownColumn("estimate_error", "Monte Carlo error", "{:.2g}".format),
        ShownColumn("replicates", "Replicates", whole),
    ]
    page.table(rows.head(_MOST_ROWS), columns, "Every statistic's mean over the replicates.", "sweep_statistics", True)
