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


def draw(series: CurveSeries, parts: dict[str, Array], level: float, path: str) -> None:
    count, steps = len(series.values), len(parts["forecast"])
    shown = min(count, max(_PLOTTED_CURVES, steps))
    times = series.times(count - shown, shown + steps)
    channels = series.channels[:_PLOTTED_CHANNELS]
    if len(channels) < len(series.channels):
        say(f"The plot shows the first {len(channels)} of {len(series.channels)} channels.")
    figure = Figure(figsize=(10, 1.2 + 2.6 * len(channels)), layout="constrained")
    for channel, ax in enumerate(figure.subplots(len(channels), squeeze=False, sharex=True)[:, 0]):
        forecast = parts["forecast"][..., channel].copy()
        seen = np.full_like(forecast, np.nan)
        if series.partial is not None:
            seen[0] = series.partial[:, channel]
            forecast[~np.isnan(seen)] = np.nan
        lower, upper = parts["lower"][..., channel], parts["upper"][..., channel]
        history = series.values[count - shown :, :, channel]
        plots.forecast(forecast, lower, upper, history=history, observed=seen, times=times, level=level, ax=ax)
        ax.set_ylabel(plain(channels[channel]))
        ax.label_outer()
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=120)
