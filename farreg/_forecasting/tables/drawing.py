"""The pictures of a forecast and of a backtest."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from farreg import plots
from farreg._forecasting.tables.output import PlotPanel
from farreg.plots._style import BLUE, GREY, INK, ORANGE, legend_above, plain

_LOG_BEYOND = 300  # forecasts that span such a factor, as death rates do, are unreadable on a plain axis
_MOST_SERIES, _MOST_TICKS = 4, 7


def forecast_figure(panels: Sequence[PlotPanel], level: float) -> Figure:
    figure = Figure(figsize=(10, 1.2 + 2.4 * len(panels)), layout="constrained")
    _draw_panels(panels, level, list(figure.subplots(len(panels), squeeze=False)[:, 0]))
    return figure


def _draw_panels(panels: Sequence[PlotPanel], level: float, axes: Sequence[Axes]) -> None:
    for panel, ax in zip(panels, axes, strict=True):
        forecast, lower, upper = panel.band[:, None]
        plots.forecast(
            forecast, lower, upper, observed=panel.observed[None], times=panel.times[None], level=level, ax=ax
        )
        # A line and a band need two points, and a summary may have one.
        if panel.is_summary and (~np.isnan(forecast)).sum() < 8:
            ax.errorbar(panel.times, forecast[0], np.abs(panel.band[1:] - forecast), fmt="o", color=BLUE, capsize=3)
            ax.margins(x=0.03)
        if panel.is_one_curve and 0 < _LOG_BEYOND * forecast.min() < forecast.max():
            ax.set_yscale("log")
        ax.set(xlabel="", ylabel="")
        ax.set_title(plain(panel.name), loc="right", fontsize="medium")
        if ax is not axes[0] and (legend := ax.get_legend()):
            legend.remove()


def draw_backtest(panels: list[PlotPanel], by_point: pd.DataFrame, level: float, figure: Figure | None) -> Figure:
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure()
    panels = panels[:_MOST_SERIES]
    figure.set_size_inches(10, 3.4 + 2.3 * len(panels))
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(len(panels) + 1, 2, height_ratios=[*[1] * len(panels), 1.2])
    _draw_panels(panels, level, [figure.add_subplot(grid[row, :]) for row in range(len(panels))])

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
    positions = np.arange(len(means))
    for (method, values), colour in zip(means.items(), (BLUE, GREY, ORANGE), strict=False):
        ax.plot(positions, values, "-" if joined else "o", color=colour, label=method)
    ticks = positions[:: -(-len(positions) // _MOST_TICKS)]
    ax.set_xticks(ticks, [plain(name) for name in means.index[ticks]])
    ax.margins(x=0.02 if joined else 0.3)
