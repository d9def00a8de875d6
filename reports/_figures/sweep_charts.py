"""Charts over a sweep's factors: maps, small multiples and lines."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from farreg import _verdicts as verdicts
from farreg.plots._errors import PARTS
from farreg.plots._style import INK, plain

from .._design import Design, level_text, setting
from .._page import Page
from .charts import legend_below, plain_log_axis, short

_HATCH = "////"
_DEEPEST_RATIO = 1.5


def _placed(design: Design, rows: pd.DataFrame) -> Iterator[tuple[int, int, pd.DataFrame]]:
    """Each drawn cell's column, row and rows."""
    across, down = design.plane
    for row, level in enumerate(design.shown_levels(down)):
        for column, other in enumerate(design.shown_levels(across)):
            yield column, row, rows[(rows[across] == other) & (True if down is None else rows[down] == level)]


def _map_frame(design: Design, ax: Axes, title: str) -> None:
    across, down = design.plane
    columns, rows = design.shown_levels(across), design.shown_levels(down)
    names = [short(level_text(level)) for level in columns]
    tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 32 else {}
    ax.set_xticks(np.arange(len(columns)) + 0.5, names, **tilt)
    ax.set_yticks(*((np.arange(len(rows)) + 0.5, [short(level_text(level)) for level in rows]) if down else ([],)))
    ax.set(xlim=(0, len(columns)), ylim=(len(rows), 0), xlabel=plain(across), ylabel=plain(down or ""))
    ax.set_title(plain(title), fontsize=10)
    ax.grid(False)


def map_height(design: Design) -> float:
    return 1.3 + 0.32 * len(design.shown_levels(design.plane[1]))


def winner_map(page: Page, ax: Axes, design: Design, winners: pd.DataFrame, title: str) -> None:
    """Each cell in the colour of its least error. One that is undecided is pale and hatched, and a failed one blank."""
    for column, row, own in _placed(design, winners):
        if own.empty:
            ax.text(column + 0.5, row + 0.5, "✕", ha="center", va="center", color=INK)
            continue
        colour, is_clear = page.colour(own["method"].iloc[0]), own["is_clear"].iloc[0]
        ax.add_patch(
            Rectangle(
                (column, row),
                1,
                1,
                facecolor=(colour, 1 if is_clear else 0.45),
                edgecolor="white",
                hatch=None if is_clear else _HATCH,
                linewidth=1.5,
            )
        )
    _map_frame(design, ax, title)
    keys = [Patch(color=page.colour(method), label=short(method)) for method in winners["method"].unique()]
    keys.append(Patch(facecolor="#aaaaaa", edgecolor="white", hatch=_HATCH, label="Undecided or tied"))
    ax.figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False, fontsize=8, columnspacing=0.8)


def ratio_map(ax: Axes, design: Design, pairs: pd.DataFrame, title: str) -> None:
    """Blue is under 1, and red over. A ratio in brackets is undecided."""
    for column, row, own in _placed(design, pairs):
        if own.empty:
            continue
        ratio, is_open = own["ratio"].iloc[0], own["outcome"].iloc[0] == verdicts.UNDECIDED
        depth = np.log(np.clip(ratio, 1 / _DEEPEST_RATIO, _DEEPEST_RATIO)) / np.log(_DEEPEST_RATIO)
        ax.add_patch(
            Rectangle((column, row), 1, 1, facecolor=colormaps["RdBu_r"](0.5 + 0.3 * depth), edgecolor="white")
        )
        text = f"{ratio:.2f}" if ratio < 100 else ">99"
        ax.text(
            column + 0.5, row + 0.5, f"({text})" if is_open else text, ha="center", va="center", fontsize=8, color=INK
        )
    _map_frame(design, ax, title)


def small_multiples(axes: Any, design: Design, rows: pd.DataFrame) -> None:
    """A panel for each cell, with a bar for each method: its terms, and two Monte Carlo errors about their sum."""
    (across, down), methods = design.plane, [each for each in design.methods if each in set(rows["method"])]
    places = np.arange(len(methods))
    for column, row, own in _placed(design, rows):
        ax, terms = axes[row, column], own.set_index("method").reindex(methods)
        terms = terms.assign(whole=terms["mspe"].where(terms["v"].isna()))
        ends = np.zeros(len(methods))
        for term, colour in {**{term: PARTS[term][1] for term in ("b1", "b2", "v")}, "whole": "#c9ced3"}.items():
            if terms[term].notna().any():
                label = "No terms" if term == "whole" else term.upper()
                ax.barh(places, terms[term].fillna(0), 0.75, ends, color=colour, linewidth=0, label=label)
                ends += terms[term].fillna(0).to_numpy()
        ax.hlines(places, *(terms["mspe"] + side * 2 * terms["mspe_error"] for side in (-1, 1)), color=INK, linewidth=1)
        if own.empty:
            ax.text(0.5, 0.5, "Failed", ha="center", va="center", transform=ax.transAxes)
        ax.set_yticks(*((places, [short(method) for method in methods]) if column == 0 else ([],)))
        ax.set(ylim=(len(methods) - 0.5, -0.5), xlim=(0, None))
        ax.xaxis.set_major_locator(MaxNLocator(2))
        ax.xaxis.set_major_formatter("{x:.2g}")
        ax.tick_params(labelsize=8, pad=1)
        ax.grid(False)
        if row == 0:
            ax.set_title(short(setting(across, design.shown_levels(across)[column])), fontsize=9)
        if down and column == axes.shape[1] - 1:
            ax.yaxis.set_label_position("right")
            ax.set_ylabel(
                short(setting(down, design.shown_levels(down)[row])), fontsize=9, rotation=0, ha="left", va="center"
            )
    keys = {label: key for ax in axes.flat for key, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    axes[0, 0].figure.legend(keys.values(), keys, loc="outside lower center", ncols=4, frameon=False, fontsize=9)


def lines_over(ax: Axes, rows: pd.DataFrame, x: str, y: str, styles: dict[str, dict[str, Any]], by: str) -> None:
    """A line for each value of `by`, with two Monte Carlo errors either side. n gets a logarithmic axis."""
    levels = list(rows[x].unique())
    is_counted = all(not isinstance(level, str) for level in levels)
    for name, own in rows.groupby(by, sort=False):
        own = own.sort_values(x) if is_counted else own
        places = own[x].to_numpy(float) if is_counted else own[x].map(levels.index)
        style: dict[str, Any] = {
            "marker": "o",
            "markersize": 4,
            "linewidth": 1.2,
            "label": short(str(name)),
        } | styles.get(str(name), {})
        ax.errorbar(places, own[y], 2 * own[f"{y}_error"].fillna(0), **style)
    if x == "n" and is_counted:
        ax.set_xscale("log")
        ax.set_xticks([], minor=True)
    ax.set_xticks(levels if is_counted else range(len(levels)), [short(level_text(level)) for level in levels])
    ax.set_xlabel(plain(x))
    legend_below(ax, 2 if max(len(str(name)) for name in rows[by]) > 20 else 3)


def log_y(ax: Axes) -> None:
    ax.set_yscale("log")
    plain_log_axis(ax.yaxis, *ax.get_ylim())
