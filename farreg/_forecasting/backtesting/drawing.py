"""The picture of a backtest."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from farreg._forecasting.tables.drawing import draw_panels
from farreg._forecasting.tables.panels import Panel
from farreg.plots._style import BLUE, GREY, INK, ORANGE, legend_above, plain

_MOST_SERIES, _MOST_TICKS = 4, 7


def draw_backtest(panels: list[Panel], by_point: pd.DataFrame, level: float, figure: Figure | None) -> Figure:
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure()
    panels = panels[:_MOST_SERIES]
    figure.set_size_inches(10, 3.4 + 2.3 * len(panels))
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(len(panels) + 1, 2, height_ratios=[*[1] * len(panels), 1.2])
    draw_panels(panels, level, [figure.add_subplot(grid[row, :]) for row in range(len(panels))])

    within = "point" if "point" in by_point else "statistic"
    groups = by_point.groupby([within, "method"], sort=False)
    # Several series, or a sum and a peak, have no common unit.
    error, name = ("mae", "Mean absolute error") if groups.size().max() == 1 and within == "point" else ("mase", "MASE")
    left, right = (figure.add_subplot(grid[-1, column]) for column in range(2))
    for ax, score, label in ((left, error, name), (right, "coverage", f"Coverage of the {100 * level:g}% band")):
        means = groups[score].mean().unstack().loc[by_point[within].unique(), by_point["method"].unique()]
        _along_the_curve(means, within == "point", ax)
        ax.set(xlabel="Point of the curve" if within == "point" else "Statistic", ylabel=label)
    left.set_ylim(bottom=0)
    right.set_ylim(max(min(right.get_ylim()[0], level - 0.25), 0), 1.02)  # so that chance does not fill the panel
    right.axhline(level, color=INK, linewidth=0.8, linestyle="--", label="Aim")
    right.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    for ax in (left, right):
        legend_above(ax)
    return figure


def _along_the_curve(means: pd.DataFrame, joined: bool, ax: Axes) -> None:
    places = np.arange(len(means))
    for (method, values), colour in zip(means.items(), (BLUE, GREY, ORANGE), strict=False):
        ax.plot(places, values, "-" if joined else "o", color=colour, label=method)
    ticks = places[:: -(-len(places) // _MOST_TICKS)]
    ax.set_xticks(ticks, [plain(name) for name in means.index[ticks]])
    ax.margins(x=0.02 if joined else 0.3)
