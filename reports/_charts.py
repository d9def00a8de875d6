"""The charts of the pages: of methods, of stored curves, and over a sweep's factors. A method keeps its colour."""

import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import seaborn
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.markers import CARETLEFTBASE, CARETRIGHTBASE
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from farreg import plots
from farreg._verdicts.judgement import UNDECIDED
from farreg.plots._errors import PARTS
from farreg.plots._style import GREY, INK, plain

from ._page import Page
from ._schema import MEASURED_TERMS
from ._sweeps import SweepResults, level_text, setting
from ._text import number

TERM_COLOURS = {term: PARTS[term][1] if term in PARTS else "#9B86BD" for term in MEASURED_TERMS}
PALE_GREY, _REMAINDER_COLOUR = "#c9ced3", "#2F6F7E"
_FRAME = 3  # times the values that matter; what goes further would flatten them
_LONGEST_NAME = 34
_HATCH = "////"
_DEEPEST_RATIO = 1.5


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


def wrapped(text: str, width: int = 40) -> str:
    return plain(textwrap.fill(text, width, max_lines=3, placeholder="…"))


def intervals(page: Page, ax: Axes, methods: pd.Series, centre: pd.Series, lower: pd.Series, upper: pd.Series) -> None:
    """A dot and a line for each method, the first on top. An arrow marks a line that leaves the frame."""
    left, right = centre.min() / _FRAME, centre.max() * _FRAME
    for row, (method, middle, low, high) in enumerate(zip(methods, centre, lower, upper, strict=True)):
        style = page.style(method) if method in page.results.methods else {"color": INK, "marker": "o"}
        ax.plot([max(low, left), min(high, right)], [row, row], color=style["color"], linewidth=2)
        ax.plot(middle, row, linestyle="", markersize=7, **style)
        for edge, arrow, leaves in ((left, CARETLEFTBASE, low < left), (right, CARETRIGHTBASE, high > right)):
            if leaves:
                ax.plot(edge, row, marker=arrow, color=style["color"], markersize=9, clip_on=False)
                ax.set_title("An arrow marks an interval that goes on", loc="right", fontsize=8)
    ax.set_yticks(range(len(methods)), [short(method) for method in methods])
    ax.set_ylim(len(methods) - 0.5, -0.5)


def against_leader(page: Page, ax: Axes, rows: pd.DataFrame) -> None:
    """Each `method`'s `ratio` to the best, from `lower` to `upper`."""
    intervals(page, ax, rows["method"], rows["ratio"], rows["lower"], rows["upper"])
    rope = 1 + page.results.rope
    ax.axvspan(1 / rope, rope, color=GREY, alpha=0.4, linewidth=0)
    ax.set(xscale="log", xlabel="Error over the leader's")
    plain_log_axis(ax.xaxis)


def term_bars(ax: Axes, parts: pd.DataFrame) -> None:
    """Each row's parts as one bar, which ends at its `loss`. A negative remainder is hatched back over the others."""
    rows, ends = np.arange(len(parts)), np.zeros(len(parts))
    for part, label in ({"noise": "Noise"} | MEASURED_TERMS).items():
        if part in parts:
            ax.barh(rows, parts[part], 0.72, ends, color=TERM_COLOURS.get(part, PALE_GREY), label=label, linewidth=0)
            ends += parts[part].fillna(0).to_numpy()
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
    for method, seconds, ratio in table[["method", "seconds", "ratio"]].to_numpy():
        ax.plot(seconds, ratio, linestyle="", markersize=7, label=plain(method), **page.style(method))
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
        style: dict[str, Any] = page.style(str(method)) | {"markersize": 5}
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


def _grid(sweep: SweepResults, rows: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """Each row's value at its cell of the map. A cell without a row is NaN."""
    across, down = sweep.plane
    cells = pd.DataFrame({"down": rows[down] if down else "", "across": rows[across], "value": values})
    grid = cells.drop_duplicates(["down", "across"]).pivot(index="down", columns="across", values="value")
    grid = grid.reindex(index=sweep.shown_levels(down) if down else [""], columns=sweep.shown_levels(across))
    grid = grid.rename(index=partial(sweep.tick, down), columns=partial(sweep.tick, across))
    return grid.rename(index=plain, columns=plain).rename_axis(index=wrapped(down or "", 20), columns=short(across))


def _heat_map(ax: Axes, grid: pd.DataFrame, title: str, **options: Any) -> None:
    seaborn.heatmap(grid, ax=ax, cbar=False, xticklabels=True, yticklabels=True, linewidths=1, **options)
    is_crowded = sum(map(len, grid.columns)) > 32
    ax.set_xticklabels(grid.columns, rotation=30 if is_crowded else 0, ha="right" if is_crowded else "center")
    ax.tick_params("y", rotation=0)
    ax.set_title(wrapped(title), fontsize=10)
    ax.grid(False)


def map_height(sweep: SweepResults) -> float:
    return 1.3 + 0.32 * len(sweep.shown_levels(sweep.plane[1]))


def winner_map(page: Page, ax: Axes, sweep: SweepResults, winners: pd.DataFrame, title: str) -> None:
    """Each cell in the colour of its least error. One that is undecided is hatched, and a failed one crossed."""
    methods = list(winners["method"].unique())
    codes, colours = _grid(sweep, winners, winners["method"].map(methods.index)), list(map(page.colour, methods))
    _heat_map(ax, codes, title, cmap=colours, vmin=-0.5, vmax=len(methods) - 0.5)
    for row, column in np.argwhere(_grid(sweep, winners, winners["is_clear"]).eq(False)):
        ax.add_patch(Rectangle((column, row), 1, 1, fill=False, edgecolor="white", hatch=_HATCH))
    for row, column in np.argwhere(codes.isna()):
        ax.text(column + 0.5, row + 0.5, "✕", ha="center", va="center", color=INK)
    keys = [Patch(color=colour, label=short(method)) for method, colour in zip(methods, colours, strict=True)]
    legend_below(
        ax,
        2 if max(map(len, methods)) > 20 else 3,
        [*keys, Patch(facecolor="#aaaaaa", edgecolor="white", hatch=_HATCH, label="Undecided or tied")],
    )


def ratio_map(ax: Axes, sweep: SweepResults, pairs: pd.DataFrame, title: str) -> None:
    """Blue is under 1, and red over. A ratio in brackets is undecided."""
    texts = pairs["ratio"].map(lambda ratio: f"{ratio:.2f}" if ratio < 100 else ">99")
    texts = _grid(sweep, pairs, texts.mask(pairs["outcome"] == UNDECIDED, texts.map("({})".format)))
    ratios = _grid(sweep, pairs, pairs["ratio"].clip(1 / _DEEPEST_RATIO, _DEEPEST_RATIO))
    scale = LogNorm(_DEEPEST_RATIO ** (-5 / 3), _DEEPEST_RATIO ** (5 / 3))  # stops short of the darkest colours
    _heat_map(ax, ratios, title, cmap="RdBu_r", norm=scale, annot=texts, fmt="", annot_kws={"size": 8, "color": INK})


def small_multiples(axes: Any, sweep: SweepResults, rows: pd.DataFrame) -> None:
    """A panel for each cell, with a bar for each method: its terms, and two Monte Carlo errors about their sum."""
    (across, down), methods = sweep.plane, [method for method in sweep.methods if method in set(rows["method"])]
    colours = {label: TERM_COLOURS[term] for term, label in MEASURED_TERMS.items()} | {"No terms": PALE_GREY}
    parts = rows[list(MEASURED_TERMS)].rename(columns=MEASURED_TERMS)
    parts["No terms"] = rows["mspe"].where(rows["v"].isna())
    parts, cells = parts.dropna(axis=1, how="all"), _grid(sweep, rows, rows["cell"]).to_numpy()
    for (row, column), ax in np.ndenumerate(axes):
        cell = rows[rows["cell"] == cells[row, column]]
        positions, ends = cell["method"].map(methods.index), parts.loc[cell.index].fillna(0).cumsum(axis=1)
        for part in parts.columns[::-1]:  # the longest first, so that the others cover its start
            ax.barh(positions, ends[part], 0.75, color=colours[part], linewidth=0)
        ax.errorbar(cell["mspe"], positions, xerr=2 * cell["mspe_error"], fmt="none", color=INK, linewidth=1)
        if cell.empty:
            ax.text(0.5, 0.5, "Failed", ha="center", va="center", transform=ax.transAxes)
        ax.set_yticks(range(len(methods)), [short(method) if column == 0 else "" for method in methods])
        ax.set(ylim=(len(methods) - 0.5, -0.5), xlim=(0, None))
        ax.xaxis.set_major_locator(MaxNLocator(2))
        ax.xaxis.set_major_formatter("{x:.2g}")
        ax.tick_params(labelsize=8, pad=1)
        ax.grid(False)
    for ax, level in zip(axes[0], sweep.shown_levels(across), strict=True):
        ax.set_title(wrapped(setting(across, sweep.tick(across, level)), 14 if axes.shape[1] > 3 else 20), fontsize=9)
    for ax, level in zip(axes[:, -1], sweep.shown_levels(down), strict=True):
        ax.yaxis.set_label_position("right")
        label = wrapped(setting(down, sweep.tick(down, level)), 16) if down else ""
        ax.set_ylabel(label, fontsize=9, rotation=0, ha="left", va="center")
    legend_below(axes[0, 0], 4, [Patch(color=colours[part], label=part) for part in parts.columns])


def lines_over(
    ax: Axes,
    rows: pd.DataFrame,
    x: str,
    y: str,
    styles: dict[str, dict[str, Any]],
    by: str,
    tick: Callable[[Any], str] = level_text,
) -> None:
    """A line for each value of `by`, with two Monte Carlo errors either side. n gets a logarithmic axis."""
    levels = list(rows[x].unique())
    is_numeric = not any(isinstance(level, str) for level in levels)
    for name, line in (rows.sort_values(x, kind="stable") if is_numeric else rows).groupby(by, sort=False):
        positions = line[x].to_numpy(float) if is_numeric else line[x].map(levels.index)
        style: dict[str, Any] = {"marker": "o", "markersize": 4, "linewidth": 1.2} | styles.get(str(name), {})
        ax.errorbar(positions, line[y], 2 * line[f"{y}_error"].fillna(0), label=short(str(name)), **style)
    if x == "n" and is_numeric:
        ax.set_xscale("log")
        ax.set_xticks([], minor=True)
    ax.set_xticks(levels if is_numeric else range(len(levels)), [plain(tick(level)) for level in levels])
    ax.set_xlabel(short(x))
    legend_below(ax, 2 if max(len(str(name)) for name in rows[by]) > 20 else 3)
