"""The picture of `--plot`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from farreg import plots
from farreg._reading.curves.series import CurveSeries
from farreg._support.console import say
from farreg._support.files import atomic_path
from farreg._support.types import Array
from farreg.plots._style import plain

_PLOTTED_CURVES, _PLOTTED_CHANNELS = 7, 12


def draw(forecasts: list[tuple[CurveSeries, dict[str, Array]]], level: float, path: str) -> None:
    every = [(series, parts, channel) for series, parts in forecasts for channel in range(len(series.channels))]
    panels = every[:_PLOTTED_CHANNELS]
    if len(panels) < len(every):
        say(f"The plot shows the first {len(panels)} of {len(every)} channels.")
    figure = Figure(figsize=(10, 1.2 + 2.6 * len(panels)), layout="constrained")
    axes = figure.subplots(len(panels), squeeze=False, sharex=True)[:, 0]
    for (series, parts, channel), ax in zip(panels, axes, strict=True):
        count, steps = len(series.values), len(parts["forecast"])
        shown = min(count, max(_PLOTTED_CURVES, steps))
        times = series.times(count - shown, shown + steps)
        occurs = series._timeline.occurs(count - shown, shown + steps)
        forecast, lower, upper = (
            np.where(occurs[shown:], parts[name][..., channel], np.nan) for name in ("forecast", "lower", "upper")
        )
        seen = np.full_like(forecast, np.nan)
        if series.partial is not None:
            seen[0] = series.partial[:, channel]
            forecast[~np.isnan(seen)] = np.nan
        history = np.where(occurs[:shown], series.values[count - shown :, :, channel], np.nan)
        plots.forecast(forecast, lower, upper, history=history, observed=seen, times=times, level=level, ax=ax)
        ax.set_ylabel(plain(series.channels[channel]))
        ax.label_outer()
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=120)
