"""Figures of curves, of their forecasts, and of checks on the errors."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy.special import ndtri

from farreg._data.inputs import with_holes
from farreg._method.inference.portmanteau import portmanteau
from farreg._support.arrays import Array
from farreg._support.checks import whole_number
from farreg.plots._style import BLUE, GREY, INK, VERMILION, axes, legend_above, plain

_MOST_CURVES = 1000  # more would only paint over each other
_TICKS = 5


def rainbow(curves: Any, *, channel: int = 0, ax: Axes | None = None) -> Axes:
    """The curves over each other, coloured by time from red to violet. A trend shows as bands of colour.

    Parameters
    ----------
    curves : like X in `fit`, or what `read_curves` returns
        A DataFrame's index labels the colours, and its columns the points. Missing values are left out.
        Of more than 1,000 curves, 1,000 spread over the whole series are drawn.
    channel : int

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import numpy as np
    >>> from farreg import FARProcess, plots
    >>> X = FARProcess.from_spectrum([1, 0.5, 0.25], 0.7).simulate(200, seed=0)
    >>> ax = plots.rainbow(X + np.linspace(0, 8, 200)[:, None])
    >>> plt.show()
    """
    is_in_basis = hasattr(curves, "coefficients")
    series, layout = with_holes(curves.to_grid() if is_in_basis else curves, "curves")
    count, points, channels = series.values.shape
    if whole_number("channel", channel, least=0) >= channels:
        raise ValueError(f"channel must be below {channels}, the number of channels; got {channel}.")
    ax, present = axes(ax), np.flatnonzero(series.present)
    # In shuffled order, so that the latest curves do not hide the rest.
    rows = np.random.default_rng(0).permutation(present)[:_MOST_CURVES]
    x = np.arange(points) if layout.grid is None else layout.grid
    if layout.columns is not None and pd.api.types.is_numeric_dtype(layout.columns):
        x = layout.columns.to_numpy(float)
    elif layout.columns is not None:
        ax.set_xticks(*_ticks(layout.columns))
    lines = LineCollection(
        list(np.stack(np.broadcast_arrays(x, series.with_gaps()[rows, :, channel]), axis=-1)),
        array=rows,
        cmap=ListedColormap(colormaps["turbo_r"](np.linspace(0.08, 0.98, 256))),
        norm=Normalize(0, max(count - 1, 1)),
        linewidths=0.8,
        alpha=0.8,
    )
    ax.add_collection(lines)
    ax.margins(x=0)
    ax.autoscale_view()
    ticks, labels = _ticks(pd.RangeIndex(1, count + 1) if layout.index is None else layout.index)
    ax.figure.colorbar(lines, ax=ax, label="Curve", aspect=30).set_ticks(ticks, labels=labels)
    ax.set(xlabel="Point in the curve", ylabel="Value")
    return ax


def _ticks(labels: pd.Index) -> tuple[list[int], list[str]]:
    positions = np.unique(np.linspace(0, len(labels) - 1, _TICKS).round().astype(int))
    return positions.tolist(), [plain(label) for label in labels[positions].map(str).str.removesuffix(" 00:00:00")]


def forecast(
    forecast: ArrayLike,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    history: ArrayLike | None = None,
    observed: ArrayLike | None = None,
    signal: ArrayLike | None = None,
    times: ArrayLike | None = None,
    level: float | None = None,
    colour: str = BLUE,
    ax: Axes | None = None,
) -> Axes:
    """Curves of one channel, end to end, with their band.

    Parameters
    ----------
    forecast, lower, upper, observed, signal : array (steps, g)
        `observed` is what happened, and `signal` its noise-free part ρY.
    history : array (m, g)
        Drawn before the forecast.
    times : array (m + steps, g)
        Numbers or datetime64. By default each curve takes one unit, and is drawn apart from the next.
    level : float
        Names the band in the legend.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from farreg import FAR, FARProcess, plots
    >>> X = FARProcess.from_spectrum([1, 0.5, 0.25], 0.7).simulate(200, seed=0)
    >>> model = FAR().fit(X)
    >>> ax = plots.forecast(model.forecast(2), *model.interval(2), history=X[-3:], level=0.95)
    >>> plt.show()
    """
    ax, predicted = axes(ax), np.asarray(forecast, dtype=float)
    if predicted.ndim != 2:
        raise ValueError(f"forecast must be (steps, g): choose one channel. Got {predicted.shape}.")
    steps, points = predicted.shape
    past = np.zeros((0, points)) if history is None else np.asarray(history, dtype=float)
    if past.shape[1:] not in ((points,), (points, 1)):
        raise ValueError(f"history must be (m, {points}), like the forecast: choose one channel. Got {past.shape}.")
    past = past.reshape(-1, points)
    x = np.arange(-len(past), steps)[:, None] + np.linspace(0, 1, points) if times is None else np.asarray(times)

    def line(curves: ArrayLike) -> tuple[Array, Array]:
        values = np.asarray(curves, dtype=float)
        at = x[len(x) - len(values) :]
        if times is None:
            at, values = (np.pad(part, ((0, 0), (0, 1)), constant_values=np.nan) for part in (at, values))
        return at.ravel(), values.ravel()

    if history is not None or observed is not None:
        seen = np.full_like(predicted, np.nan) if observed is None else np.asarray(observed, dtype=float)
        ax.plot(*line(np.vstack([past, seen])), color=INK if signal is None else GREY, linewidth=0.9, label="Observed")
    if signal is not None:
        ax.plot(*line(signal), color=VERMILION, linewidth=1.3, linestyle="--", label="Noise-free ρY")
    ax.plot(*line(predicted), color=colour, linewidth=1.5, label="Forecast")
    if lower is not None and upper is not None:
        label = "Band" if level is None else f"{100 * level:g}% band"
        ax.fill_between(*line(lower), line(upper)[1], color=colour, alpha=0.22, linewidth=0, label=label)
    if x.dtype.kind == "M":
        ax.xaxis.set_major_locator(locator := AutoDateLocator())
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ax.set(xlabel="Curves ahead" if times is None else "Time", ylabel="Value")
    ax.margins(x=0.01)
    legend_above(ax)
    return ax


def qq(errors: ArrayLike, *, seed: int = 0, ax: Axes | None = None) -> Axes:
    """A normal QQ plot of standardised errors: numbers `(m,)`, or curves projected on one uniform random vector.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from farreg import FAR, FARProcess, plots
    >>> X = FARProcess.from_spectrum([1, 0.5, 0.25], 0.7).simulate(200, seed=0)
    >>> ax = plots.qq(FAR().fit(X).residuals())
    >>> plt.show()
    """
    ax, values = axes(ax), np.asarray(errors, dtype=float)
    values = values.reshape(len(values), -1)
    projected = values @ np.random.default_rng(seed).uniform(size=values.shape[1])
    projected = np.sort(projected[~np.isnan(projected)])
    if len(projected) < 3 or projected[0] == projected[-1]:
        raise ValueError("A QQ plot needs at least 3 errors that are not all equal.")
    normal = ndtri((np.arange(len(projected)) + 0.5) / len(projected))
    ax.axline((0, 0), slope=1, color=GREY, linewidth=1)
    ax.scatter(normal, (projected - projected.mean()) / projected.std(ddof=1), s=10, color=BLUE, zorder=3)
    ax.set(xlabel="Normal quantile", ylabel="Standardised error")
    return ax


def autocorrelation(curves: Any, lags: int | None = None, *, ax: Axes | None = None) -> Axes:
    """The autocorrelation ‖C_h‖ / trace(C₀) of curves, such as `model.residuals()`, with its 95% bound.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from farreg import FARProcess, plots
    >>> X = FARProcess.from_spectrum([1, 0.5, 0.25], 0.7).simulate(200, seed=0)
    >>> ax = plots.autocorrelation(X)
    >>> plt.show()
    """
    ax, test = axes(ax), portmanteau(curves, lags)
    x = np.arange(1, test.lags + 1)
    ax.bar(x, test.autocorrelations, width=0.5, color=BLUE, label=f"Portmanteau p = {test.p_value:.2g}")
    ax.hlines(test.bounds, x - 0.5, x + 0.5, color=VERMILION, label="95% bound if uncorrelated")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Lag, in curves", ylabel="Autocorrelation")
    legend_above(ax)
    return ax


def predictive_check(check: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The table of `BayesianFAR.predictive_check`. A dot to the right of the grey strip is a misfit, at the 5% level.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from farreg import BayesianFAR, FARProcess, plots
    >>> X = FARProcess.from_spectrum([1, 0.5, 0.25], 0.7).simulate(200, seed=0, df=5)
    >>> ax = plots.predictive_check(BayesianFAR().fit(X).predictive_check())
    >>> plt.show()
    """
    ax, excess = axes(ax), (check["observed"] - check["expected"]) / (check["bound"] - check["expected"])
    labels = [f"{name.capitalize()}\np = {p_value:.2g}" for name, p_value in check["p_value"].items()]
    ax.axvspan(left := min(excess.min(), -1) - 0.3, 1, color=GREY, alpha=0.3, linewidth=0, label="95% of replicates")
    ax.scatter(excess, labels, color=np.where(check["p_value"] <= 0.05, VERMILION, INK), label="Observed")
    ax.set(xlim=(left, 1.1 * max(excess.max(), 2)), ylim=(len(check) - 0.5, -0.5))
    ax.set_xlabel("Statistic (0 is the replicates' median, and 1 their 95% quantile)")
    legend_above(ax)
    return ax
