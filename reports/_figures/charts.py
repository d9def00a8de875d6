"""Charts that compare methods. Each keeps a method's colour and marker."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from farreg import plots
from farreg.toolkit import GREY, INK, PARTS, plain

from .._page import Page
from .._wording.formats import chance
from .._wording.leaders import leading_rows

_NOISE_COLOUR = "#c9ced3"


def rows_height(count: int) -> float:
    return 1.0 + 0.24 * count


def leaders_height(ranking: pd.DataFrame) -> float:
    return max(rows_height(len(leading_rows(ranking))), 2.9)


def legend_below(ax: Axes, columns: int = 3) -> None:
    """Across the whole figure, since long names beside the axes leave them too narrow for it."""
    if (own := ax.get_legend()) is not None:
        own.remove()
    ax.figure.legend(
        loc="outside lower center", ncols=columns, frameon=False, fontsize=8, columnspacing=0.8, handlelength=1.5
    )


def plain_log_axis(axis: Any, low: float, high: float) -> None:
    """Ticks such as 1, 2, 5 that stay readable over any span."""
    span = high / low
    if span < 4:
        axis.set_major_locator(MaxNLocator(5))
    else:
        subs = (1, 1.5, 2, 3, 5) if span < 10 else (1, 2, 5) if span < 60 else (1,)
        axis.set_major_locator(LogLocator(subs=subs, numticks=7))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def intervals(page: Page, ax: Axes, methods: pd.Series, centre: pd.Series, lower: pd.Series, upper: pd.Series) -> None:
    """A dot and a line for each method, the first on top."""
    for row, (method, middle, low, high) in enumerate(zip(methods, centre, lower, upper, strict=True)):
        ax.plot([low, high], [row, row], color=page.colour(method), linewidth=2)
        ax.plot(middle, row, page.marker(method), color=page.colour(method), markersize=7)
    ax.set_yticks(range(len(methods)), [plain(method) for method in methods])
    ax.set_ylim(len(methods) - 0.5, -0.5)


def against_leader(page: Page, ax: Axes, ranking: pd.DataFrame, pairs: pd.DataFrame) -> None:
    """The leading methods of a ranking, whose first is the best."""
    ranking = leading_rows(ranking)
    best, ratios = ranking["method"].iloc[0], ["difference", "lower", "upper"]
    rows = 1 + pairs[pairs["other"] == best].set_index("method")[ratios].reindex(ranking["method"]).fillna(0)
    intervals(page, ax, ranking["method"], *(rows[column] for column in ratios))
    rope = 1 + page.results.rope
    ax.axvspan(1 / rope, rope, color=GREY, alpha=0.4, linewidth=0)
    ax.set(xscale="log", xlabel="Error relative to the best")
    plain_log_axis(ax.xaxis, *ax.get_xlim())


def ladder_bars(ax: Axes, ladder: pd.DataFrame) -> None:
    """Each rung's estimated parts as a bar, and its measured `loss` as a mark, with any interval."""
    rows, ends = np.arange(len(ladder)), np.zeros(len(ladder))
    for part, colour in {"noise": _NOISE_COLOUR, **{term: PARTS[term][1] for term in ("b1", "b2", "v")}}.items():
        sizes = ladder[part].fillna(0).to_numpy()
        ax.barh(rows, sizes, 0.7, ends, color=colour, label="Noise" if part == "noise" else part.upper(), linewidth=0)
        ends += sizes
    ax.plot(ladder["loss"], rows, "D", color=INK, markersize=5, label="Measured")
    if "loss_lower" in ladder:
        ax.hlines(rows, ladder["loss_lower"], ladder["loss_upper"], color=INK, linewidth=1)
    ax.set_yticks(rows, [plain(rung) for rung in ladder.index])
    ax.set(ylim=(len(ladder) - 0.4, -0.6), xlim=(0, 1.3 * max(ends.max(), ladder["loss"].max()) or 1))
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.grid(False, axis="y")
    legend_below(ax, 5)


def cost_and_error(page: Page, ax: Axes, table: pd.DataFrame) -> None:
    """From `method`, `seconds`, `ratio` and `is_unbeaten`. A step joins the methods that no other beats on both."""
    front = table[table["is_unbeaten"]].sort_values("seconds")
    ax.step(front["seconds"], front["ratio"], where="post", color=GREY, linewidth=1, zorder=1)
    for row in table.to_dict("records"):
        style: dict[str, Any] = {"color": page.colour(row["method"]), "markersize": 7, "label": plain(row["method"])}
        ax.plot(row["seconds"], row["ratio"], page.marker(row["method"]), **style)
    ring: dict[str, Any] = {"fillstyle": "none", "color": INK, "markersize": 15, "label": "Unbeaten on both"}
    ax.plot(front["seconds"], front["ratio"], "o", **ring)
    ax.set(
        xscale="log",
        yscale="log",
        xlabel="CPU seconds for a series' whole test",
        ylabel="Typical error, over the leader's",
    )
    ax.margins(0.06)
    plain_log_axis(ax.xaxis, *ax.get_xlim())
    plain_log_axis(ax.yaxis, *ax.get_ylim())
    ax.figure.legend(loc="outside right upper", frameon=False, fontsize=9, labelspacing=0.45)


def lines(page: Page, ax: Axes, table: pd.DataFrame, x: str, y: str) -> None:
    """A line for each method, on a log scale, with the legend below."""
    for method, rows in table.groupby("method", sort=False):
        style: dict[str, Any] = {"color": page.colour(str(method)), "marker": page.marker(str(method)), "markersize": 5}
        ax.plot(rows[x], rows[y], label=plain(method), linewidth=1.3 if len(rows) > 1 else 0, **style)
    if (table[y] > 0).all():
        ax.set_yscale("log")
        plain_log_axis(ax.yaxis, *ax.get_ylim())
    legend_below(ax)


def simplex(page: Page, ax: Axes, draws: pd.DataFrame, pair: pd.Series) -> None:
    """Posterior draws of the signed-rank test in a triangle. A draw counts for the corner it is nearest."""
    corners = np.array([[0, 0], [0.5, np.sqrt(0.75)], [1, 0]])
    x, y = (draws[["p_better", "p_equal", "p_worse"]].to_numpy() @ corners).T
    ax.scatter(x, y, s=7, alpha=0.45, color=page.colour(pair["other"]), linewidth=0, clip_on=False)
    ax.plot(*corners[[0, 1, 2, 0]].T, color=INK, linewidth=1)
    for side in (corners + np.roll(corners, 1, axis=0)) / 2:
        ax.plot(*np.array([side, corners.mean(axis=0)]).T, color=GREY, linewidth=0.8)
    ax.text(-0.12, -0.04, f"{plain(pair['method'])}\nbetter: {chance(pair['p_better'])}", ha="left", va="top")
    ax.text(1.12, -0.04, f"{plain(pair['other'])}\nbetter: {chance(pair['p_worse'])}", ha="right", va="top")
    ax.text(0.5, 0.9, f"Practically equal: {chance(pair['p_equal'])}", ha="center")
    ax.set(xlim=(-0.15, 1.15), ylim=(-0.2, 0.98), aspect="equal")
    ax.axis("off")


def forecast_panel(ax: Axes, rows: pd.DataFrame, unit: str, **options: Any) -> None:
    """Stored curves with columns curve, point, forecast, observed, and perhaps signal, lower and upper."""
    curves = {
        name: rows.pivot(index="curve", columns="point", values=name).to_numpy()
        for name in ("forecast", "lower", "upper", "observed", "signal")
        if name in rows and rows[name].notna().any()
    }
    plots.forecast(**curves, level=0.95, ax=ax, **options)
    ax.set(xlabel="Test curves, each forecast one step ahead", ylabel=plain(unit))


def rainbow_panel(ax: Axes, rows: pd.DataFrame, unit: str) -> None:
    """Stored curves with columns curve, point and value, oldest first."""
    points = rows["point"].unique()
    labels = rows["curve"].iloc[:: len(points)].to_numpy()
    plots.rainbow(pd.DataFrame(rows["value"].to_numpy().reshape(-1, len(points)), labels, points), ax=ax)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set_ylabel(plain(unit))
