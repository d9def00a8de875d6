"""Spectra and kernels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike

from ._style import BLUE, INK, axes, plain


def scree(eigenvalues: ArrayLike, count: int = 20, *, ax: Axes | None = None) -> Axes:
    """The first `count` eigenvalues."""
    ax, values = axes(ax), np.asarray(eigenvalues)[:count]
    ax.plot(np.arange(1, len(values) + 1), values, "o-", color=BLUE, markersize=4)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Component j", ylabel="Eigenvalue λ")
    return ax


def cumulative_variance(eigenvalues: ArrayLike, count: int = 20, *, ax: Axes | None = None) -> Axes:
    """The share of variance in the first k components. Give all the eigenvalues, as `FAR(k=None)` has them."""
    values = np.asarray(eigenvalues)
    ax = scree(np.cumsum(values) / values.sum(), count, ax=ax)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel="Components kept, k", ylabel="Share of variance", ylim=(0, 1.02))
    return ax


def kernel_surface(kernel: ArrayLike, *, limit: float | None = None, ax: Any = None) -> Axes:
    """One kernel `(g, g)`: a surface on 3D axes, and a heat map on others. `limit` fixes the range ±limit."""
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
    """One lag's kernels `(d, d, g, g)` as blocks: a row for each output channel, a column for each input."""
    ax, values = axes(ax), np.asarray(kernels)
    if values.ndim != 4:
        raise ValueError(f"kernels must be (d, d, g, g), such as model.kernels_[0]; got {values.shape}.")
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
