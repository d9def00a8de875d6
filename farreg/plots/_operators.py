"""Figures of a fitted operator: its spectrum, kernels and impulse responses, and the paper's assumptions on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike

from farreg._method.far import FAR
from farreg._method.moments import MOMENTS, LaggedSeries, solve
from farreg._support.arrays import Array
from farreg._support.checks import whole_number
from farreg.plots._style import BLUE, GREY, INK, VERMILION, axes, legend_above, plain


def scree(eigenvalues: ArrayLike, count: int = 20, *, ax: Axes | None = None) -> Axes:
    """The first `count` eigenvalues.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from farreg import FAR, FARProcess, plots
    >>> X = FARProcess.from_spectrum([j**-2 for j in range(1, 31)], 0.7).simulate(200, seed=0)
    >>> ax = plots.scree(FAR(k=None).fit(X).eigenvalues_)
    >>> plt.show()
    """
    ax, values = axes(ax), np.asarray(eigenvalues)[:count]
    ax.plot(np.arange(1, len(values) + 1), values, "o-", color=BLUE, markersize=4)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Component j", ylabel="Eigenvalue λ")
    return ax


def cumulative_variance(eigenvalues: ArrayLike, count: int = 20, *, ax: Axes | None = None) -> Axes:
    """The share of variance in the first k components. Give all the eigenvalues, as `FAR(k=None)` has them.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from farreg import FAR, FARProcess, plots
    >>> X = FARProcess.from_spectrum([j**-2 for j in range(1, 31)], 0.7).simulate(200, seed=0)
    >>> ax = plots.cumulative_variance(FAR(k=None).fit(X).eigenvalues_)
    >>> plt.show()
    """
    values = np.asarray(eigenvalues)
    ax = scree(np.cumsum(values) / values.sum(), count, ax=ax)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel="Components kept, k", ylabel="Share of variance", ylim=(0, 1.02))
    return ax


def kernel_surface(kernel: ArrayLike, *, limit: float | None = None, ax: Any = None) -> Axes:
    """One kernel `(g, g)`: a surface on 3D axes, and a heat map on others. `limit` fixes the range ±limit.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from farreg import FAR, FARProcess, plots
    >>> X = FARProcess.from_spectrum([1, 0.5, 0.25], 0.7).simulate(200, seed=0)
    >>> ax = plots.kernel_surface(FAR().fit(X).kernels_[0], ax=plt.subplot(projection="3d"))
    >>> plt.show()
    """
    ax, values = axes(ax), np.asarray(kernel)
    if values.ndim != 2:
        raise ValueError(f"kernel must be (g, g), such as model.kernels_[0]; got {values.shape}.")
    if ax.name != "3d":
        return kernel_grid(values[None, None], limit=limit, ax=ax)
    limit = limit or float(np.abs(values).max()) or 1.0
    u, v = np.meshgrid(*(np.linspace(0, 1, size) for size in values.shape), indexing="ij")
    ax.view_init(elev=28, azim=-115)
    ax.zaxis.set_major_locator(MaxNLocator(4))
    ax.plot_surface(u, v, values, cmap="RdBu_r", vmin=-limit, vmax=limit, linewidth=0.1, edgecolor=INK)
    ax.set(xlabel="u", ylabel="v", zlabel="R(u, v)", zlim=(-limit, limit), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
    return ax


def kernel_grid(
    kernels: ArrayLike, channels: Sequence[str] | None = None, *, limit: float | None = None, ax: Axes | None = None
) -> Axes:
    """One lag's kernels `(g, g)` or `(d, d, g, g)` as blocks: a row for each output channel, a column for each input.

    The blocks share one scale of colours, so channels of unlike sizes should be standardised before the fit.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import numpy as np
    >>> from farreg import FAR, FARProcess, plots
    >>> X = FARProcess.from_spectrum([1, 0.5, 0.25], 0.7).simulate(200, seed=0)
    >>> model = FAR().fit(np.dstack([X[1:], X[:-1]]))  # the second channel repeats the first
    >>> ax = plots.kernel_grid(model.kernels_[0], ["leader", "follower"])
    >>> plt.show()
    """
    ax, values = axes(ax), np.array(kernels, ndmin=4)
    if np.ndim(kernels) not in (2, 4):
        raise ValueError(f"kernels must be (g, g) or (d, d, g, g), such as model.kernels_[0]; got {values.shape}.")
    count = len(values)
    limit = limit or float(np.abs(values).max()) or 1.0
    blocks = np.block([list(row) for row in values])
    image = ax.imshow(blocks, cmap="RdBu_r", vmin=-limit, vmax=limit, extent=(0, count, count, 0))
    ax.figure.colorbar(image, ax=ax, label="R(u, v)", shrink=0.85)
    ax.set(xlabel="Earlier curve, v", ylabel="Next curve, u")
    ax.grid(False)
    if count > 1:
        names = [plain(name) for name in channels or range(1, count + 1)]
        ax.set_xticks(np.arange(count) + 0.5, names)
        ax.set_yticks(np.arange(count) + 0.5, names)
        ax.hlines(range(1, count), 0, count, color=INK, linewidth=0.8)
        ax.vlines(range(1, count), 0, count, color=INK, linewidth=0.8)
    return ax


def kernel_interval(
    kernel: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    channels: Sequence[str] | None = None,
    limit: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One lag's kernel, `(g, g)` or `(d, d, g, g)`, outlined and hatched where its band excludes zero.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from farreg import BayesianFAR, FARProcess, plots
    >>> X = FARProcess.from_spectrum([1, 0.5, 0.25], 0.7).simulate(200, seed=0)
    >>> model = BayesianFAR(order=1).fit(X)
    >>> lower, upper = model.kernel_interval()
    >>> ax = plots.kernel_interval(model.kernels_[0], lower[0], upper[0])
    >>> plt.show()
    """
    values, lower, upper = _of_one_shape("kernel", kernel, lower, upper)
    if values.ndim not in (2, 4):
        raise ValueError(f"kernel must be that of one lag, such as model.kernels_[0]; got {values.shape}.")
    shape = (1, 1, *values.shape)[-4:]
    ax = kernel_grid(values.reshape(shape), channels, limit=limit, ax=ax)
    # With a border of zeros, the outline closes at the edges too.
    excluded = np.pad(np.block([list(row) for row in ((lower > 0) | (upper < 0)).reshape(shape)]), 1).astype(float)
    if excluded.any():
        centres = ((np.arange(len(excluded)) - 0.5) / shape[-1]).clip(0, shape[0])
        ax.contourf(centres, centres, excluded, [0.5, 1.5], colors="none", hatches=["///"]).set_edgecolor(INK)
        ax.contour(centres, centres, excluded, [0.5], colors=INK, linewidths=0.8)
    legend_above(ax, handles=[Patch(facecolor="none", edgecolor=INK, hatch="///", label="The band excludes zero")])
    return ax


def impulse_response(
    response: ArrayLike, lower: ArrayLike, upper: ArrayLike, *, channel: int = 0, ax: Axes | None = None
) -> Axes:
    """What `model.impulse_response` gives, for the channel of this number: each step's curve with its band.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from farreg import FAR, FARProcess, plots
    >>> X = FARProcess.from_spectrum([1, 0.5, 0.25], 0.7).simulate(200, seed=0)
    >>> ax = plots.impulse_response(*FAR().fit(X).impulse_response(shock=X[0]))
    >>> plt.show()
    """
    parts = np.array(_of_one_shape("response", response, lower, upper))
    if parts.ndim not in (3, 4) or whole_number("channel", channel, least=0) >= parts[0, 0, 0].size:
        raise ValueError(f"response must be (steps, g[, d]), and have the channel {channel}; got {parts.shape[1:]}.")
    values, lower, upper = parts if parts.ndim == 3 else parts[..., channel]
    ax, x = axes(ax), np.arange(1, len(values) + 1)[:, None] + np.linspace(-0.45, 0.45, values.shape[1])
    ax.axhline(0, color=INK, linewidth=0.8)
    for step in range(len(x)):
        ax.plot(x[step], values[step], color=BLUE, label=None if step else "Response")
        ax.fill_between(x[step], lower[step], upper[step], color=BLUE, alpha=0.22, lw=0, label=None if step else "Band")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="Curves after the shock", ylabel="Change in the curve", xlim=(0.5, len(values) + 0.5))
    legend_above(ax)
    return ax


def _of_one_shape(name: str, *parts: Any) -> list[Array]:
    # A response in a basis has its band on a grid.
    parts = tuple(part.to_grid(parts[-1].grid_points) if hasattr(part, "coefficients") else part for part in parts)
    arrays = [np.asarray(getattr(part, "data_matrix", part), float) for part in parts]
    if len({array.shape for array in arrays}) > 1:
        raise ValueError(f"{name}, lower and upper must have one shape; got {[array.shape for array in arrays]}.")
    return arrays


class _Components:
    """The leading components of a fit's lags, whether its filter keeps them or not."""

    def __init__(self, model: Any, count: int) -> None:
        if not isinstance(model, FAR):
            raise ValueError(f"model must be a fitted FAR; got {type(model).__name__}.")
        rule, curves = model._fit.model.rule, model._linear_curves
        series = LaggedSeries(model._linear.forecaster.encode(curves), curves.present)
        moments = MOMENTS[rule.moments](series, rule.order)
        spectrum = solve(moments, count)
        if len(values := spectrum.eigenvalues[:count]) < 2:
            raise ValueError("The curves have fewer than two components, so there is no spectrum to draw.")
        self.eigenvalues, self.windows = values, len(moments.targets)
        self.gains = np.linalg.norm(spectrum.images[:, :count], axis=0) / values  # ‖Êν_j‖ / λ_j
        self.shares = np.append(rule.filter.kept(model.eigenvalues_, rule.alpha), np.zeros(count))[: len(values)]


def picard(model: FAR, count: int = 30, *, ax: Axes | None = None) -> Axes:
    """The Picard condition: how strongly the next curve depends on each of the first `count` components.

    The dots are the unfiltered estimates ‖Êνⱼ‖ / λⱼ of ‖ρνⱼ‖, which should fall. Noise alone would give the dashed
    line, so from where they join it they say nothing. The filter's shares, in blue, should fade about there.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from farreg import FAR, FARProcess, plots
    >>> process = FARProcess.from_spectrum([j**-2 for j in range(1, 31)], [0.8**j for j in range(1, 31)])
    >>> X = process.simulate(500, seed=0)
    >>> ax = plots.picard(FAR().fit(X), count=20)
    >>> plt.show()
    """
    parts = _Components(model, whole_number("count", count, least=2))
    ax, j = axes(ax), np.arange(1, len(parts.gains) + 1)
    residuals = model._linear.forecaster.shocks(model._errors(model._linear_curves))
    noise = np.nanmean(np.sum(residuals**2, axis=1)) / max(1 - model.effective_dimension_ / parts.windows, 0.1)
    ax.plot(j, parts.gains, "o", color=INK, markersize=4, label="Estimate")
    ax.plot(j, np.sqrt(noise / (parts.windows * parts.eigenvalues)), "--", color=VERMILION, label="Noise alone")
    return _with_shares_kept(ax, parts.shares, "Size of ρν$_j$")


def eigenvalue_gaps(model: FAR, count: int = 30, *, ax: Axes | None = None) -> Axes:
    """The gaps between neighbouring eigenvalues, which the theory takes to be positive and falling.

    A gap below the dashed line is within the eigenvalues' sampling error for independent curves. The two eigenfunctions
    then cannot be told apart, and a cut between them is unstable. The filter's shares are in blue.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from farreg import FAR, FARProcess, plots
    >>> process = FARProcess.from_spectrum([j**-2 for j in range(1, 31)], [0.8**j for j in range(1, 31)])
    >>> X = process.simulate(500, seed=0)
    >>> ax = plots.eigenvalue_gaps(FAR().fit(X), count=20)
    >>> plt.show()
    """
    parts = _Components(model, whole_number("count", count, least=2) + 1)
    ax, values = axes(ax), parts.eigenvalues
    j = np.arange(1, len(values))
    ax.plot(j, -np.diff(values), "o-", color=INK, markersize=4, linewidth=0.8, label="Gap")
    errors = np.sqrt(2 * (values[:-1] ** 2 + values[1:] ** 2) / parts.windows)
    ax.plot(j, errors, "--", color=VERMILION, label="Sampling error")
    return _with_shares_kept(ax, parts.shares[:-1], "λ$_j$ − λ$_{j+1}$")


def _with_shares_kept(ax: Axes, shares: Array, label: str) -> Axes:
    """Label the axes, and shade the share of each component that the filter keeps, on a scale at the right."""
    edges = np.arange(len(shares) + 1) + 0.5
    style: dict[str, Any] = {"color": BLUE, "alpha": 0.2, "linewidth": 0, "zorder": 0, "label": "Share kept"}
    ax.fill_between(edges, np.append(shares, shares[-1]), step="post", transform=ax.get_xaxis_transform(), **style)
    ax.set(yscale="log", xlabel="Component j", ylabel=label, xlim=edges[[0, -1]])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    right = ax.inset_axes((1, 0, 0, 1), xticks=[], yticks=[0, 0.5, 1])
    right.yaxis.set(ticks_position="right", major_formatter=PercentFormatter(1))
    right.tick_params(labelcolor=BLUE, color=GREY)
    legend_above(ax)
    return ax
