"""The prior on the operator, and the shapes that it is built from.

    ρ = Σ_m θ_m B_m + M,     θ ~ N(0, κ² I),     M ~ matrix normal (0, τU, W)

The first part is *persistence*: a few fixed operators B_m, by which a curve follows its own past. The second is
*interplay*: U is the covariance of what the operator writes, and W of what it reads. Each comes from a short list.
A covariance is given by a root, whose columns are curves in the basis of the principal components.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space

from farreg._method.coordinates import Space
from farreg._support.arrays import Array, Mask
from farreg._support.checks import ensure_memory, one_of
from farreg._support.linalg import principal_axes, with_fixed_signs

_CUTS, _WIDTHS = (1, 2, 3, 5, 8), (1, 0.3, 0.12)
# Each family of shapes, with the values of its parameter. `Basis` has the formulas.
WRITES = {"spectrum": (0.5, 1, 1.5, 2, 3, 5), "components": _CUTS, "smooth": _WIDTHS, "noise": (1,)}
READS = {
    "spectrum": (1, 0, 2, 4),
    "components": _CUTS,
    "smooth": _WIDTHS,
    "recent": (1, 2, 4),
    "ridge": (0,),
    "tikhonov": (np.inf, *_CUTS),
}
PERSISTENCE = {
    "components": tuple(product((0, 0.5, 1.5), (np.inf, 1.5, 0.3))),
    "pointwise": (np.inf, 0.5, 0.15),
    "shift": (
        *((np.inf, width, 0) for width in (0.5, 0.1, 0)),
        *((reach, reach, 0) for reach in (0.3, 0.1, 0.03)),
        *((reach, 2 * reach, side) for reach in (1, 0.15) for side in (1, -1)),
    ),
}
_MOST_COMPONENTS = 128
_MOST_SHIFTS = 64  # each way. On a finer grid, only every second or third shift is taken.
_MOST_CROSSED_CHANNELS = 4
_COARSE, _FINE = 0.04, 1e-3  # how closely the covariances of the persistence, and of the interplay, are kept


class Shape(NamedTuple):
    family: str
    parameter: Any

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{value:g}' for value in np.ravel(self.parameter))})"


@dataclass(frozen=True)
class Prior:
    r"""Which operators `BayesianFAR` expects. The data then weigh the families that are allowed here.

    .. math:: \rho = \sum_m \theta_m B_m + M, \qquad M \sim \text{matrix normal}(0, \tau U, W)

    The sum is *persistence*, by which a curve follows its own past. M is *interplay*, by which anything that the
    operator reads may move anything that it writes. :doc:`/method` has each family's formula.

    Parameters
    ----------
    persistence : bool, or any of "components", "pointwise" and "shift"
        Each principal component follows itself; each point follows itself; or the kernel depends on u − v alone.
    writes : any of "spectrum", "components", "smooth" and "noise"
        The covariances U: powers of the curves' covariance, its first k components, smooth curves, or the noise's.
    reads : any of "spectrum", "components", "smooth", "recent", "ridge" and "tikhonov"
        The covariances W. "recent" favours the end of a curve, "ridge" no direction, and "tikhonov" is the curves'
        covariance cut at k. With none, there is no interplay.
    tempering : float
        Among the priors of one order, the weights are raised to this power. 1 is Bayes' rule, and less spreads the
        weight over priors that fit nearly as well.

    Examples
    --------
    >>> import numpy as np
    >>> from farreg import BayesianFAR, FARProcess, Prior
    >>> X = FARProcess.from_spectrum(np.arange(1.0, 21) ** -2, 0.7).simulate(200, seed=0)
    >>> full, one_sided = (BayesianFAR(prior=prior).fit(X) for prior in (Prior(), Prior.one_sided()))
    >>> full.log_evidence_ - one_sided.log_evidence_ > 100  # a log Bayes factor
    True
    """

    persistence: bool | str | tuple[str, ...] = True
    writes: str | tuple[str, ...] = ("spectrum", "components", "smooth")
    reads: str | tuple[str, ...] = ("spectrum", "components", "smooth", "recent")
    tempering: float = 0.25

    def __post_init__(self) -> None:
        for name, families in (("persistence", PERSISTENCE), ("writes", WRITES), ("reads", READS)):
            given = getattr(self, name)
            if not (name == "persistence" and isinstance(given, bool)):
                names = given if isinstance(given, list | tuple | set) else [given]
                chosen = {one_of(name, family, families) for family in names}
                object.__setattr__(self, name, tuple(family for family in families if family in chosen))
        if not self.persistence and not (self.writes and self.reads):
            raise ValueError("This prior allows no operator. Give it persistence, or both writes and reads.")
        if not isinstance(self.tempering, Real) or not 0 < float(self.tempering) <= 1:
            raise ValueError(f"tempering must be above 0 and at most 1; got {self.tempering!r}.")

    @classmethod
    def one_sided(cls) -> "Prior":
        """The paper's prior, which shrinks only what the operator reads. Its means are Tikhonov-truncation."""
        return cls(persistence=False, writes="noise", reads="tikhonov")

    def _shapes(self, name: str, families: dict[str, Any]) -> list[Shape]:
        allowed = families if getattr(self, name) is True else getattr(self, name) or ()
        return [Shape(family, parameter) for family in allowed for parameter in families[family]]


class Basis:
    """The curves' principal components, and each shape in their terms.

    The operator acts on R components. The likelihood uses the first r, and a shape carries what those show over to
    the rest.
    """

    def __init__(self, coordinates: Array, present: Mask, space: Space) -> None:
        count, size = int(present.sum()), coordinates.shape[1]
        ensure_memory(4.0 * min(coordinates.shape) ** 2, "The principal components", "Use a coarser grid.")
        energies, axes = principal_axes(coordinates, _MOST_COMPONENTS)
        if count - 1 <= len(energies) < size <= _MOST_COMPONENTS:  # later curves will vary in the other directions too
            axes = np.hstack([axes, null_space(axes.T)])
        if not energies.any():  # curves that never vary leave the prior as it is
            energies, axes = np.ones(1), np.eye(size, 1)
        self.axes = np.ascontiguousarray(with_fixed_signs(axes[:, :_MOST_COMPONENTS]))  # (q, R)
        self.unit = float(np.sqrt(energies[0] / count))  # the first component's deviation
        self.variances = energies[: _informative_count(energies, count)] / count / self.unit**2  # (r,)
        self.size, self._space = len(self.variances), space
        self._operators: dict[tuple[Any, int], Array] = {}

    def root(self, shape: Shape) -> Array:
        """`(R, columns)`: a root of U or W. Those of "noise" are the likelihood's to give."""
        parameter, leading = shape.parameter, np.eye(self.axes.shape[1], self.size)
        match shape.family:
            case "spectrum" | "ridge":
                return leading * self.variances ** (parameter / 2)
            case "components":
                return leading[:, :parameter]
            case "tikhonov":
                return (leading * np.sqrt(self.variances))[:, : int(min(parameter, self.size))]
            case "smooth":
                root = np.einsum("gdr,gk->rdk", self._duals, _leading(_bumps(self._points, parameter), _FINE))
                return root.reshape(len(root), -1)
        ages = 1 + 1 / len(self._points) - self._points
        values = self._duals[..., : self.size] * ages[:, None, None] ** (-parameter / 2)
        return leading @ _leading(values.reshape(-1, self.size).T, _FINE)

    def operators(self, shape: Shape, size: int) -> Array:
        """`(m, size, size)`: the B_m, on the first `size` components."""
        if (shape, size) not in self._operators:
            build: dict[str, Any] = {
                "components": self._by_component,
                "pointwise": self._by_point,
                "shift": self._by_shift,
            }
            self._operators[shape, size] = build[shape.family](shape.parameter, size)
        return self._operators[shape, size]

    def _by_component(self, parameter: tuple[float, float], size: int) -> Array:
        """Diagonal: a smooth function of the logarithm of the rank, which fades as a power of the rank."""
        (fading, width), ranks = parameter, np.minimum(np.arange(1, size + 1), self.size)
        diagonals = _bumps(np.log(ranks[: self.size]), width) / ranks[: self.size, None] ** fading
        diagonals = _leading(diagonals, _COARSE)[ranks - 1]
        return diagonals.T[:, :, None] * np.eye(size)

    def _by_point(self, width: float, size: int) -> Array:
        """x(u) ↦ c(u) x(u) for a smooth c, from each channel to each."""
        written, read = self._duals[..., :size], self._curves[..., :size]
        bumps = _leading(_bumps(self._points, width), _COARSE).T
        channels = range(read.shape[1])
        pairs: Any = product(channels, channels) if len(channels) <= _MOST_CROSSED_CHANNELS else [(np.s_[:],) * 2]
        return np.array([_product(written[:, a], (read[:, b].T * bump).T) for a, b in pairs for bump in bumps])

    def _by_shift(self, parameter: tuple[float, float, int], size: int) -> Array:
        """A kernel f(u − v), for a smooth f that fades with the distance, on one side of the diagonal or on both."""
        (reach, width, side), points = parameter, len(self._points)
        stride = -(-points // _MOST_SHIFTS)
        shifts = stride * np.arange(-((points - 1) // stride), (points - 1) // stride + 1)
        if ("shifts", size) not in self._operators:
            written, read = self._duals[..., :size], self._curves[..., :size]
            ends = zip(shifts.clip(0), (-shifts).clip(0), strict=True)
            moved = [_product(written[a : points - b], read[b : points - a]) for a, b in ends]
            self._operators["shifts", size] = np.array(moved)
        distances = shifts / max(points - 1, 1)
        root = _bumps(distances, width) * (np.exp(-np.abs(distances) / reach) * (side * distances >= 0))[:, None]
        root = _leading(root, _COARSE) / np.linalg.norm(root.sum(axis=0))  # so that ∫f has variance 1
        return np.tensordot(root.T, self._operators["shifts", size], axes=1)

    @cached_property
    def _points(self) -> Array:
        grid = self._space.grid
        return (grid - grid[0]) / (np.ptp(grid) or 1)

    @cached_property
    def _curves(self) -> Array:
        """`(g, d, R)`: the components' values on the grid."""
        return np.moveaxis(self._space.pointwise(self._space.decode(self.axes.T)), 0, -1)

    @cached_property
    def _duals(self) -> Array:
        """`(g, d, R)`: a curve's sum of products with each is its score on that component."""
        values = self._curves.reshape(-1, self.axes.shape[1])
        return np.linalg.solve(values.T @ values, values.T).T.reshape(self._curves.shape)


def _informative_count(energies: Array, curves: int) -> int:
    """r: a short series cannot tell the noise's covariance in many components, but needs those with real variance."""
    rank, with_variance = np.sum(energies > 1e-10 * energies[0]), np.sum(energies.cumsum() < 0.97 * energies.sum()) + 1
    usual, most = min(curves // 4, max(30, 0.7 * curves**0.5)), min(curves // 2, max(48, 2 * curves**0.5))
    return int(min(rank, _MOST_COMPONENTS, max(8, usual, min(with_variance, most))))


def _bumps(points: Array, width: float) -> Array:
    """`(points, k)`: a root of the covariance exp(−(u − v)² / 2·width²), as overlapping Gaussian bumps."""
    if width in (0, np.inf):
        return np.ones((len(points), 1)) if width else np.eye(len(points))
    centres = np.arange(points.min() - 1.5 * width, points.max() + 2 * width, 0.75 * width)
    bumps = np.exp(-(((points[:, None] - centres) / width) ** 2))
    return bumps / np.linalg.norm(bumps, axis=1, keepdims=True)


def _leading(root: Array, least: float) -> Array:
    """The root of nearly the same covariance, without directions whose deviation is under `least` of the first's."""
    directions, deviations, _ = np.linalg.svd(root, full_matrices=False)
    return (with_fixed_signs(directions) * deviations)[:, deviations > least * deviations[0]]


def _product(written: Array, read: Array) -> Array:
    return written.reshape(-1, written.shape[-1]).T @ read.reshape(-1, read.shape[-1])
