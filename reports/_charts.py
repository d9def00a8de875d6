"""Charts that compare methods. Each keeps a method's colour and marker."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.markers import CARETLEFTBASE, CARETRIGHTBASE
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from farreg import plots
from farreg.plots._errors import PARTS
from farreg.plots._style import GREY, INK, plain

from ._page import Page
from ._schema import TERMS
from ._text import number

TERM_COLOURS = {term.upper(): PARTS[term][1] for term in TERMS}
PALE_GREY, _REMAINDER_COLOUR = "#c9ced3", "#2F6F7E"
_FRAME = 3  # times the values that matter; what goes further would flatten them
_LONGEST_NAME = 34


def rows_height(count: int) -> float:
    return 1.0 + 0.24 * count


def legend_below(ax: Axes, columns: int = 3, handles: list[Any] | None = None) -> None:
    """Across the whole figure, since long names beside the axes leave them too narrow for it."""
    if (legend := ax.get_legend()) is not None:
        legend.remove()
    style: dict[str, Any] = {"frameon": False, "fontsize": 8, "columnspacing": 0.8, "handlelength": 1.5}
    ax.figure.legend(handles=handles, loc="outside lower center", ncols=columns, **style)


def plain_log_axis(axis: Any) -> None:
    """Ticks such as 1, 2, 5 that stay readable over any span."""
    low, high = axis.get_view_interval()
    span = high / low
    if span < 4:
        axis.set_major_locator(MaxNLocator(5))
    else:
        subs = (1, 1.5, 2, 3, 5) if span < 10 else (1, 2, 5) if span < 60 else (1,)
        axis.set_major_locator(LogLocator(subs=subs, numticks=7))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def log_y(ax: Axes) -> None:
    ax.set_yscale("log")
    plain_log_axis(ax.yaxis)


def short(name: str) -> str:
    """Longer names would leave the axes no room."""
    half = _LONGEST_NAME // 2
    return plain(name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}")


def intervals(page: Page, ax: Axes, methods: pd.Series, centre: pd.Series, lower: pd.Series, upper: pd.Series) -> None:
    """A dot and a line for each method, the first on top. An arrow marks a line that leaves the frame."""
    left, right = centre.min() / _FRAME, centre.max() * _FRAME
    for row, (method, middle, low, high) in enumerate(zip(methods, centre, lower, upper, strict=True)):
        colour = page.colour(method) if method in page.results.methods else INK
        ax.plot([max(low, left), min(high, right)], [row, row], color=colour, linewidth=2)
        ax.plot(middle, row, page.marker(method) if method in page.results.methods else "o", color=colour, markersize=7)
        for edge, arrow, leaves in ((left, CARETLEFTBASE, low < left), (right, CARETRIGHTBASE, high > right)):
            if leaves:
                ax.plot(edge, row, marker=arrow, color=colour, markersize=9, clip_on=False)
                ax.set_title("An arrow marks an interval that goes on", loc="right", fontsize=8)
    ax.set_yticks(range(len(methods)), [short(method) for method in methods])
    ax.set_ylim(len(methods) - 0.5, -0.5)


def against_leader(page: Page, ax: Axes, rows: pd.DataFrame) -> None:
    """Each `method`'s `ratio` to the best, from `lower` to `upper`."""
    intervals(page, ax, rows["method"], rows["ratio"], rows["lower"], rows["upper"])
    rope = 1 + page.results.rope
    ax.axvspan(1 / rope, rope, color=GREY, alpha=0.4, linewidth=0)
    ax.set(xscale="log", xlabel="Error relative to the best")
    plain_log_axis(ax.xaxis)


def term_bars(ax: Axes, parts: pd.DataFrame) -> None:
    """Each row's parts as one bar, which ends at its `loss`. A negative remainder is hatched back over the others."""
    rows, ends = np.arange(len(parts)), np.zeros(len(parts))
    for label, colour in ({"Noise": PALE_GREY} | TERM_COLOURS).items():
        if (part := label.lower()) in parts:
            ax.barh(rows, parts[part], 0.72, ends, color=colour, label=label, linewidth=0)
            ends += parts[part].to_numpy()
    if "remainder" in parts:
        style: dict[str, Any] = {"facecolor": "#ffffff99", "edgecolor": _REMAINDER_COLOUR, "hatch": "/////"}
        ax.barh(rows, parts["remainder"], 0.72, ends, label="Remainder", linewidth=0.5, **style)
        ax.plot(parts["loss"], rows, "D", color=INK, markersize=4, label="Measured")
    reach = np.maximum(ends, parts["loss"].to_numpy())
    edge = 1.04 * min(reach.max(), _FRAME * reach[0])
    for row in np.flatnonzero(reach > edge).tolist():
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
        ax.text(edge, row, f"{number(parts['loss'].iloc[row])} ▸", ha="right", va="center", fontsize=8, bbox=box)
    ax.set_yticks(rows, [short(name) for name in parts.index], fontsize=9)
    ax.set(ylim=(len(parts) - 0.5, -0.5), xlim=(0, edge))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.xaxis.label.set_fontsize(9)
    ax.tick_params(labelsize=9)
    ax.grid(False, axis="y")
    legend_below(ax, 6)


def cost_and_error(page: Page, ax: Axes, table: pd.DataFrame) -> None:
    """From `method`, `seconds`, `ratio` and `is_unbeaten`. A step joins the methods that no other beats on both."""
    front = table[table["is_unbeaten"]].sort_values("seconds")
    ax.step(front["seconds"], front["ratio"], where="post", color=GREY, linewidth=1, zorder=1)
    for row in table.to_dict("records"):
        style: dict[str, Any] = {"color": page.colour(row["method"]), "markersize": 7, "label": plain(row["method"])}
        ax.plot(row["seconds"], row["ratio"], page.marker(row["method"]), **style)
    ring: dict[str, Any] = {"fillstyle": "none", "color": INK, "markersize": 15, "label": "Unbeaten on both"}
    ax.plot(front["seconds"], front["ratio"], "o", **ring)
    ax.set(xscale="log", xlabel="CPU seconds for a series' whole test", ylabel="Typical error, over the leader's")
    ax.margins(0.06)
    plain_log_axis(ax.xaxis)
    log_y(ax)
    ax.figure.legend(loc="outside right upper", frameon=False, fontsize=9, labelspacing=0.45)


def lines(page: Page, ax: Axes, table: pd.DataFrame, x: str, y: str) -> None:
    """A line for each method, on a log scale, with the legend below."""
    for method, rows in table.groupby("method", sort=False):
        style: dict[str, Any] = {"color": page.colour(str(method)), "marker": page.marker(str(method)), "markersize": 5}
        ax.plot(rows[x], rows[y], label=plain(method), linewidth=1.3 if len(rows) > 1 else 0, **style)
    if (table[y] > 0).all():
        log_y(ax)
    legend_below(ax)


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
