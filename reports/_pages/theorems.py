"""The page that illustrates the paper's theorems: a claim, a figure and a measured sentence for each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from farreg import plots
from farreg.plots._style import BLUE, GREEN, GREY, VERMILION

from .. import _charts as charts
from .._page import Page
from .._sweeps import SweepResults
from .._text import fixed, listing
from .sweep import add_statistics_table, add_warnings

_NEAR = 0.02


@dataclass(frozen=True)
class _Quantity:
    statistic: str
    words: str
    limit: float | None = None  # what the theorem says that it tends to, where that is not 0 or infinity
    slopes: tuple[float, float] = (-np.inf, -0.1)  # else, between which its logarithm's slope on log n should lie
    is_claimed: bool = True

    def is_borne_out(self, rows: pd.DataFrame) -> bool:
        if self.limit is None:
            return self.slopes[0] <= _slope(rows) <= self.slopes[1]
        return bool(abs(rows["estimate"].iloc[-1] - self.limit) <= _NEAR + 2 * rows["estimate_error"].iloc[-1])


def _slope(rows: pd.DataFrame) -> float:
    return float(np.polyfit(np.log(rows["n"].to_numpy(float)), np.log(rows["estimate"].clip(1e-300)), 1)[0])


def _limit_law(part: str) -> list[_Quantity]:
    held = _Quantity(f"{part}: held", "the share within the limit's central 95%", 0.95)
    return [held, _Quantity(f"{part}: mean square", "the mean square over the limit's", 1)]


_RESULTS = {
    "Theorem 1 (i)": (
        "With k fixed, here at 2, ρ̂ tends to ρ on the first k eigenfunctions, at least about as fast as n to the −¼.",
        [_Quantity("1(i)", "the Hilbert–Schmidt distance", slopes=(-np.inf, -0.25))],
    ),
    "Theorem 1 (ii)": (
        "With k growing slowly, the distance from ρ on the first k eigenfunctions still tends to zero.",
        [_Quantity("1(ii)", "the Hilbert–Schmidt distance")],
    ),
    "Theorem 1 (iii)": (
        "If ρ fades beyond the first k eigenfunctions, ρ̂ tends to ρ itself.",
        [_Quantity("1(iii)", "the Hilbert–Schmidt distance")],
    ),
    "Theorem 2": (
        "ρ̂ − ρ has no limit law as an operator. Times √n it settles in any one direction while its norm grows, so no "
        "scaling can suit both.",
        [
            _Quantity("2: norm", "√n times the operator norm", slopes=(0.1, np.inf)),
            _Quantity("2: first direction", "√n times the error along ν₁", slopes=(-0.1, 0.1)),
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
            _Quantity("C2: given", "the interval's coverage", 0.95),
            _Quantity("C2: tuned", "the interval's coverage with everything estimated", 0.95, is_claimed=False),
        ],
    ),
    "Theorem 4": (
        "The mean squared prediction error is of the order of B1 + B2 + V. At α = 0 that is B2 + kσ²/n, and for a "
        "large α it is the whole signal.",
        [
            _Quantity("4", "the MSPE over B1 + B2 + V", 1),
            _Quantity("4: α = 0", "the MSPE over the terms at α = 0", 1),
            _Quantity("4: α large", "the MSPE over the terms at a large α", 1),
        ],
    ),
}


def theorems_page(page: Page) -> None:
    sweep = SweepResults(page.results, page.scenario)
    add_warnings(page, sweep)
    if (rows := sweep.rows("sweep_statistics")).empty:
        return
    colours = zip(sweep.factors["process"], (BLUE, VERMILION, GREEN), strict=False)
    styles = {name: {"color": colour} for name, colour in colours}
    page.verdicts({str(name): _summary(of) for name, of in rows.groupby("process", sort=False)})
    page.paragraph(
        f"A limit counts as borne out if the mean at the largest n is within {_NEAR} of it, give or take two Monte",
        "Carlo errors. A quantity falls or grows if its slope on logarithmic axes is beyond ±0.1, and else it settles.",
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
                    # Else a quantity that is at its limit throughout would have its rounding errors magnified.
                    ax.update_datalim([(values["n"].min(), quantity.limit * edge) for edge in (0.95, 1.05)])
                    ax.autoscale_view()
                ax.set_ylabel(charts.wrapped(quantity.words[0].upper() + quantity.words[1:], 26), fontsize=9)
                if values["estimate"].max() > 4 * values["estimate"].min() > 0 or quantity.limit is None:
                    charts.log_y(ax)
        if title == "Theorem 3 (iii)":
            _add_normal_plot(page, sweep)
    add_statistics_table(page, sweep, rows)


def _summary(rows: pd.DataFrame) -> list[str]:
    """Which of the results one process bears out."""
    missed = [
        title
        for title, (_, quantities) in _RESULTS.items()
        if not all(q.is_borne_out(rows[rows["statistic"] == q.statistic]) for q in quantities if q.is_claimed)
    ]
    count = f"{len(_RESULTS) - len(missed)} of the {len(_RESULTS)}" if missed else f"All {len(_RESULTS)}"
    return [
        f"{count} results are borne out by n = {rows['n'].max():,}.",
        f"Not so: {listing(missed)}." if missed else "",
    ]


def _measured(quantity: _Quantity, rows: pd.DataFrame) -> str:
    """For the first process, which meets the assumptions, and where the others end."""
    (_, met), *others = rows.groupby("process", sort=False)
    first, last = met.iloc[0], met.iloc[-1]

    def value(row: pd.Series) -> str:
        if quantity.limit == 0.95:
            return f"{row['estimate']:.1%} (±{100 * row['estimate_error']:.1f})"
        digits = max(2 - int(np.floor(np.log10(float(f"{row['estimate']:.3g}") or 1))), 0)
        return f"{row['estimate']:.{digits}f} (±{max(row['estimate_error'], 10**-digits):.{digits}f})"

    rate = f", a slope of {fixed(_slope(met))}" if quantity.limit is None else ""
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
