"""Prediction error across k and α, and its parts. Tables are like `FAR.cv_results_`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator

from farreg.plots._style import BLUE, INK, VERMILION, axes, legend_above, plain

# Darker to lighter with distinct hues, and none of them a method's colour in the reports.
PARTS = {
    "b1": ("B1 shrinkage bias", "#3B2C6B"),
    "b2": ("B2 truncation bias", "#B5367A"),
    "bias": ("Bias²", "#3B2C6B"),
    "v": ("V variance", "#F9B384"),
    "variance": ("Variance", "#F9B384"),
    "lags": ("Missing lags", "#6B8E23"),
    "mean": ("Estimated mean", "#7FB8C9"),
    "choice": ("Choice of k, α", "#2F6F7E"),
    "rest": ("Finite-sample rest", "#C8C8C8"),
}


def _surface(results: pd.DataFrame, column: str) -> pd.DataFrame:
    """Rows k and columns α, at the order with the least error."""
    if results.empty:
        raise ValueError("The table is empty. Fit with k='cv' or alpha='cv' to get cv_results_.")
    if "order" in results:
        results = results[results["order"] == results["order"].iloc[results[column].argmin()]]
    return results.pivot_table(index="k", columns="alpha", values=column)


def error_by_k(
    results: pd.DataFrame, alpha: float = 0.0, *, column: str = "mse", count: int = 20, ax: Axes | None = None
) -> Axes:
    """The error against the first `count` values of k, at the α in the table nearest to `alpha`.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from farreg import FAR, FARProcess, plots
    >>> X = FARProcess.from_spectrum([j**-2 for j in range(1, 31)], 0.7).simulate(200, seed=0)
    >>> ax = plots.error_by_k(FAR().fit(X).cv_results_)
    >>> plt.show()
    """
    ax, surface = axes(ax), _surface(results, column).head(count)
    nearest = surface.columns[np.abs(surface.columns - alpha).argmin()]
    ax.plot(surface.index, surface[nearest], "o-", color=BLUE, markersize=4)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=f"Components kept, k (α = {nearest:.3g})", ylabel="Prediction error")
    return ax


def error_by_alpha(
    results: pd.DataFrame, ks: Sequence[int] = (1, 2, 3, 5, 10), *, column: str = "mse", ax: Axes | None = None
) -> Axes:
    """The error against α > 0, with one line for each of `ks` that the table has.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from farreg import FAR, FARProcess, plots
    >>> X = FARProcess.from_spectrum([j**-2 for j in range(1, 31)], 0.7).simulate(200, seed=0)
    >>> ax = plots.error_by_alpha(FAR().fit(X).cv_results_)
    >>> plt.show()
    """
    ax, surface = axes(ax), _surface(results, column)
    surface = surface.loc[surface.index.intersection(ks) if len(surface) > 1 else surface.index, surface.columns > 0]
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(surface)))
    for (k, errors), colour in zip(surface.iterrows(), colours, strict=True):
        ax.plot(errors.index, errors, color=colour, label=f"k = {k}")
    ax.set(xscale="log", yscale="log", xlabel="Shrinkage α", ylabel="Prediction error")
    legend_above(ax, 5)
    return ax


def error_map(
    results: pd.DataFrame, choices: pd.DataFrame | None = None, *, column: str = "mse", ax: Axes | None = None
) -> Axes:
    """A heat map over k and α > 0, with a star at its least value and a dot at each (k, alpha) of `choices`.

    Choices beyond the map are drawn on its edge.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from farreg import FAR, FARProcess, plots
    >>> X = FARProcess.from_spectrum([j**-2 for j in range(1, 31)], 0.7).simulate(200, seed=0)
    >>> ax = plots.error_map(FAR().fit(X).cv_results_)
    >>> plt.show()
    """
    ax, surface = axes(ax), _surface(results, column)
    surface = surface.loc[:, surface.columns > 0]
    values, ks, powers = (surface.to_numpy(), surface.index.to_numpy(), np.log10(surface.columns.to_numpy(float)))
    mesh = ax.pcolormesh(powers, ks, values, norm=LogNorm(), cmap="viridis_r", shading="nearest")
    bar = ax.figure.colorbar(mesh, ax=ax, label="Prediction error")
    ticks = np.geomspace(np.nanmin(values), np.nanmax(values), 5).tolist()
    bar.set_ticks(ticks, labels=[f"{tick:.2g}" for tick in ticks])
    bar.minorticks_off()
    if choices is not None:
        chosen = np.log10(choices["alpha"].clip(lower=10 ** powers[0])).clip(upper=powers[-1])
        dots = (chosen, choices["k"].clip(upper=ks[-1]))
        ax.scatter(*dots, s=16, color="white", edgecolor=INK, linewidth=0.6, label="Cross-validated")
    best_k, best_alpha = np.unravel_index(np.nanargmin(values), values.shape)
    ax.scatter(powers[best_alpha], ks[best_k], marker="*", s=170, color=VERMILION, edgecolor=INK, label="Optimum")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="log₁₀ α", ylabel="Components kept, k")
    ax.grid(False)
    legend_above(ax)
    return ax


def decomposition_bars(parts: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """One stacked bar a row, named by the index.

    The columns b1, b2 and v, or bias and variance (hatched), are stacked, and then any of lags, mean, choice and
    rest. A negative part goes left of zero. A column `mspe` is marked on each bar, and `total_lower` and
    `total_upper` are drawn as an interval.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import pandas as pd
    >>> from farreg import FARProcess, mspe_decomposition, plots
    >>> process = FARProcess.from_spectrum([j**-2 for j in range(1, 31)], 0.7)
    >>> terms = {f"k = {k}": vars(mspe_decomposition(process, 50, k, alpha=0.001)) for k in (2, 5, 20)}
    >>> ax = plots.decomposition_bars(pd.DataFrame(terms).T)
    >>> plt.show()
    """
    ax, rows = axes(ax), np.arange(len(parts))
    starts, ends = np.zeros((2, len(parts)))
    for column, (label, colour) in PARTS.items():
        if column in parts and parts[column].notna().any():
            sizes = parts[column].fillna(0).to_numpy(float)
            hatch, left = "////" if column in ("bias", "variance") else None, np.where(sizes < 0, starts, ends)
            ax.barh(rows, sizes, left=left, color=colour, label=label, hatch=hatch, edgecolor="white", linewidth=0)
            starts, ends = starts + sizes.clip(max=0), ends + sizes.clip(min=0)
    if "mspe" in parts:
        ax.scatter(parts["mspe"], rows, marker="D", s=22, color=INK, zorder=3, label="Monte Carlo MSPE")
        ends = np.fmax(ends, parts["mspe"])
    if "total_lower" in parts and "total_upper" in parts:
        ax.hlines(rows, parts["total_lower"], parts["total_upper"], color=INK, label="Interval of the sum")
        ends = np.fmax(ends, parts["total_upper"])
    ax.set_yticks(rows, [plain(label) for label in parts.index])
    ax.set(xlabel="Mean squared prediction error", ylim=(len(parts) - 0.4, -0.6))
    ax.set_xlim(1.06 * starts.min(), 1.06 * ends.max() or 1)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.grid(False, axis="y")
    legend_above(ax, 2)
    return ax
