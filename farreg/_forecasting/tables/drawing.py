"""Panels on a figure."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from farreg import plots
from farreg._forecasting.tables.panels import Panel
from farreg.plots._style import BLUE, plain

_LOG_BEYOND = 300  # forecasts that span such a factor, as death rates do, are unreadable on a plain axis


def forecast_figure(panels: Sequence[Panel], level: float) -> Figure:
    figure = Figure(figsize=(10, 1.2 + 2.4 * len(panels)), layout="constrained")
    draw_panels(panels, level, list(figure.subplots(len(panels), squeeze=False)[:, 0]))
    return figure


def draw_panels(panels: Sequence[Panel], level: float, axes: Sequence[Axes]) -> None:
    for panel, ax in zip(panels, axes, strict=True):
        forecast, lower, upper = panel.band[:, None]
        plots.forecast(
            forecast, lower, upper, observed=panel.observed[None], times=panel.times[None], level=level, ax=ax
        )
        # A line and a band need two points, and a summary may have one.
        if panel.is_summary and (~np.isnan(forecast)).sum() < 8:
            ax.errorbar(panel.times, forecast[0], np.abs(panel.band[1:] - forecast), fmt="o", color=BLUE, capsize=3)
            ax.margins(x=0.03)
        if panel.is_one_curve and _spans_magnitudes(panel):
            ax.set_yscale("log")
        ax.set(xlabel="", ylabel="")
        ax.set_title(plain(panel.name), loc="right", fontsize="medium")
        if ax is not axes[0] and (legend := ax.get_legend()):
            legend.remove()


def _spans_magnitudes(panel: Panel) -> bool:
    forecast = panel.band[0]
    return bool(0 < _LOG_BEYOND * forecast.min() < forecast.max())
