"""Charts over a sweep's factors: maps, small multiples and lines."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from farreg._verdicts.judgement import UNDECIDED
from farreg.plots._style import INK, plain

from ._charts import PALE_GREY, TERM_COLOURS, legend_below, short
from ._page import Page
from ._sweeps import SweepResults, level_text, setting

_HATCH = "////"
_DEEPEST_RATIO = 1.5


def _grid(sweep: SweepResults, rows: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """Each row's value at its cell of the map. A cell without a row is NaN."""
    across, down = sweep.plane
    cells = pd.DataFrame({"down": rows[down] if down else "", "across": rows[across], "value": values})
    grid = cells.drop_duplicates(["down", "across"]).pivot(index="down", columns="across", values="value")
    grid = grid.reindex(index=sweep.shown_levels(down) if down else [""], columns=sweep.shown_levels(across))
    return grid.rename(index=_tick, columns=_tick).rename_axis(index=plain(down or ""), columns=plain(across))


def _tick(level: Any) -> str:
    return short(level_text(level))


def _heat_map(ax: Axes, grid: pd.DataFrame, title: str, **options: Any) -> None:
    seaborn.heatmap(grid, ax=ax, cbar=False, xticklabels=True, yticklabels=True, linewidths=1, **options)
    is_crowded = sum(map(len, grid.columns)) > 32
    ax.set_xticklabels(grid.columns, rotation=30 if is_crowded else 0, ha="right" if is_crowded else "center")
    ax.tick_params("y", rotation=0)
    ax.set_title(plain(title), fontsize=10)
    ax.grid(False)


def map_height(sweep: SweepResults) -> float:
    return 1.3 + 0.32 * len(sweep.shown_levels(sweep.plane[1]))


def winner_map(page: Page, ax: Axes, sweep: SweepResults, winners: pd.DataFrame, title: str) -> None:
    """Each cell in the colour of its least error. One that is undecided is pale and hatched, and a failed one blank."""
    methods = list(winners["method"].unique())
    codes, colours = _grid(sweep, winners, winners["method"].map(methods.index)), list(map(page.colour, methods))
    _heat_map(ax, codes, title, cmap=colours, vmin=-0.5, vmax=len(methods) - 0.5)
    for row, column in np.argwhere(_grid(sweep, winners, winners["is_clear"]).eq(False)):
        ax.add_patch(Rectangle((column, row), 1, 1, facecolor=("white", 0.55), edgecolor="white", hatch=_HATCH))
    for row, column in np.argwhere(codes.isna()):
        ax.text(column + 0.5, row + 0.5, "✕", ha="center", va="center", color=INK)
    keys = [Patch(color=colour, label=short(method)) for method, colour in zip(methods, colours, strict=True)]
    legend_below(ax, 3, [*keys, Patch(facecolor="#aaaaaa", edgecolor="white", hatch=_HATCH, label="Undecided or tied")])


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
    colours = TERM_COLOURS | {"No terms": PALE_GREY}
    parts = pd.DataFrame(
        {term: rows[term.lower()] for term in TERM_COLOURS} | {"No terms": rows["mspe"][rows["v"].isna()]}
    )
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
        ax.set_title(short(setting(across, level)), fontsize=9)
    for ax, level in zip(axes[:, -1], sweep.shown_levels(down), strict=True):
        ax.yaxis.set_label_position("right")
        ax.set_ylabel(short(setting(down, level)) if down else "", fontsize=9, rotation=0, ha="left", va="center")
    legend_below(axes[0, 0], 4, [Patch(color=colours[part], label=part) for part in parts.columns])


def lines_over(ax: Axes, rows: pd.DataFrame, x: str, y: str, styles: dict[str, dict[str, Any]], by: str) -> None:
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
    ax.set_xticks(levels if is_numeric else range(len(levels)), list(map(_tick, levels)))
    ax.set_xlabel(plain(x))
    legend_below(ax, 2 if max(len(str(name)) for name in rows[by]) > 20 else 3)
