"""The page that illustrates the paper's theorems: a claim, a figure and a measured sentence for each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from farreg import plots
from farreg.plots._style import BLUE, GREEN, GREY, VERMILION

from .. import _charts as charts
from .._page import Page
from .._sweeps import SweepResults
from .._text import fixed
from .sections import add_unused
from .sweep import add_failed_cells, add_statistics_table


@dataclass(frozen=True)
class _Quantity:
    statistic: str
    words: str
    limit: float | None = None  # what the theorem says that it tends to, where that is not 0 or infinity
    shows_slope: bool = False


def _limit_law(part: str) -> list[_Quantity]:
    held = _Quantity(f"{part}: held", "the share within the limit's central 95%", 0.95)
    return [held, _Quantity(f"{part}: mean square", "the mean square over the limit's", 1)]


_RESULTS = {
    "Theorem 1 (i)": (
        "With k fixed, here at 2, ρ̂ tends to ρ on the first k eigenfunctions, at least about as fast as n to the −¼.",
        [_Quantity("1(i)", "the Hilbert–Schmidt distance", shows_slope=True)],
    ),
    "Theorem 1 (ii)": (
        "With k growing slowly, the distance from ρ on the first k eigenfunctions still tends to zero.",
        [_Quantity("1(ii)", "the Hilbert–Schmidt distance", shows_slope=True)],
    ),
    "Theorem 1 (iii)": (
        "If ρ fades beyond the first k eigenfunctions, ρ̂ tends to ρ itself.",
        [_Quantity("1(iii)", "the Hilbert–Schmidt distance", shows_slope=True)],
    ),
    "Theorem 2": (
        "ρ̂ − ρ has no limit law as an operator. Times √n it settles in any one direction while its norm grows, so no "
        "scaling can suit both.",
        [
            _Quantity("2: norm", "√n times the operator norm"),
            _Quantity("2: first direction", "√n times the error along ν₁"),
        ],
    ),
    "Theorem 3 (i)": (
        "Times √(n/t), the forecast's distance from ρ on the k estimated eigenfunctions tends to a Gaussian with the "
        "noise's covariance. The shares are of its value at the curve's last point.",
        _limit_law("3(i)"),
    ),
    "Theorem 3 (ii)": (
        "The same holds with the true eigenfunctions in place of the estimated ones.",
        _limit_law("3(ii)"),
    ),
    "Theorem 3 (iii)": (
        "If little signal lies beyond k, the same holds for the distance from ρY itself.",
        _limit_law("3(iii)"),
    ),
    "Corollary 1": (
        "The estimated effective dimension can stand in for t.",
        [
            _Quantity("C1: held", "the share within the limit's central 95%", 0.95),
            _Quantity("C1: t", "the estimated t over the true", 1),
        ],
    ),
    "Corollary 2": (
        "So the paper's pointwise 95% interval holds ρY. A user must also estimate the mean and cross-validate "
        "k and α, which the corollary does not cover.",
        [
            _Quantity("C2: given", "its coverage", 0.95),
            _Quantity("C2: tuned", "its coverage with everything estimated", 0.95),
        ],
    ),
    "Theorem 4": (
        "The mean squared prediction error is of the order of B1 + B2 + V. At α = 0 that is B2 + kσ²/n, and for a "
        "large α it is the whole signal.",
        [
            _Quantity("4", "the MSPE over B1 + B2 + V", 1),
            _Quantity("4: α = 0", "that ratio at α = 0", 1),
            _Quantity("4: α large", "that ratio at a large α", 1),
        ],
    ),
}


def theorems_page(page: Page) -> None:
    sweep = SweepResults.of(page.results, page.scenario)
    add_failed_cells(page, sweep)
    if (rows := sweep.rows("sweep_statistics")).empty:
        return
    colours = zip(sweep.factors["process"], (BLUE, VERMILION, GREEN), strict=False)
    styles = {name: {"color": colour} for name, colour in colours}
    page.paragraph(
        f"Each figure is a mean over {rows['replicates'].max()} series, with its Monte Carlo error.",
        "The bars are twice that.",
    )
    for title, (claim, quantities) in _RESULTS.items():
        page.heading(title)
        page.paragraph(claim)
        by_quantity = {quantity: rows[rows["statistic"] == quantity.statistic] for quantity in quantities}
        for quantity, values in by_quantity.items():
            page.paragraph(_measured(quantity, values))
        for quantity, values in by_quantity.items():
            with page.figure(f"{title}: {quantity.words}.", 3.0) as ax:
                charts.lines_over(ax, values, "n", "estimate", styles, "process")
                if quantity.limit is not None:
                    ax.axhline(quantity.limit, color=GREY, linestyle="--", linewidth=1)
                if values["estimate"].max() > 4 * values["estimate"].min() > 0 or quantity.limit is None:
                    charts.log_y(ax)
        if title == "Theorem 3 (iii)":
            _add_normal_plot(page, sweep)
    add_statistics_table(page, sweep, rows)
    add_unused(page)


def _measured(quantity: _Quantity, rows: pd.DataFrame) -> str:
    """For the first process, which meets the assumptions, and where the others end."""
    (_, met), *others = rows.groupby("process", sort=False)
    first, last = met.iloc[0], met.iloc[-1]

    def value(row: pd.Series) -> str:
        if quantity.limit == 0.95:
            return f"{row['estimate']:.1%} (±{100 * row['estimate_error']:.1f})"
        digits = max(2 - int(np.floor(np.log10(row["estimate"] or 1))), 0)
        return f"{row['estimate']:.{digits}f} (±{max(row['estimate_error'], 10**-digits):.{digits}f})"

    slope = np.polyfit(np.log(met["n"].to_numpy(float)), np.log(met["estimate"].clip(1e-300)), 1)[0]
    rate = f", a slope of {fixed(slope)}" if quantity.shows_slope else ""
    ends = " and ".join(f"{value(values.iloc[-1])} for “{name}”" for name, values in others)
    return (
        f"Where the assumptions hold, {quantity.words} goes from {value(first)} at n = {first['n']:,} to {value(last)} "
        f"at n = {last['n']:,}{rate}." + (f" It ends at {ends}." if ends else "")
    )


def _add_normal_plot(page: Page, sweep: SweepResults) -> None:
    rows = sweep.rows("statistics")
    rows = rows[(rows["statistic"] == "3(iii): error") & (rows["process"] == sweep.factors["process"][0])]
    if len(rows := rows[rows["n"] == rows["n"].max()]):
        caption = f"Each series' scaled error at n = {rows['n'].iloc[0]:,}, where the assumptions hold."
        with page.figure(caption, 3.0) as ax:
            plots.qq(rows["value"], ax=ax)
