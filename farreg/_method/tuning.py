"""Choosing the order, k and α by cross-validation.

A fold's error is a quadratic form in the filter's values, so one eigendecomposition serves every k, α and filter. With
truncation, that decomposition is needed only within the leading directions of the whole sample.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from farreg._data.curves import complete_windows
from farreg._method.filters import Filter
from farreg._method.moments import MOMENTS, LaggedSeries, Spectrum, StackedMoments, compress_if_wide, lag_windows, solve
from farreg._support.arrays import Array, Mask
from farreg._support.checks import whole_number
from farreg._support.linalg import group_ends, leading_eigenpairs, rough_eigenpairs

# Eigenvalues, relative to λ₁, at which the filter halves: from no shrinkage to almost total shrinkage.
_RELATIVE_CUTOFFS = np.concatenate([[0], np.logspace(-6, 1, 50)])
# Past this many components a full decomposition per fold is too slow, and k is searched up to the limit below.
_LARGEST_FULL_SEARCH = 1000
_K_LIMIT_IN_LARGE_PROBLEMS = 100
_FIRST_SEARCHED = 16  # components, in a subspace of half as many directions again
_LEAST_GAIN_IN_COMPONENTS, _LEAST_GAIN_OF_NOISE = 5.0, 0.002  # what a wider search must promise, in σ²/n and in σ²
_WIDEST_FORMED = 4000  # past this, D itself would outweigh the data
FEWEST_WINDOWS = 2


@dataclass(frozen=True)
class Fold:
    """The curves that one fold trains on, and the rows that it is scored on."""

    train: Mask
    targets: Array  # test curves that have all their lags


def checked_cv(cv: Any) -> Any:
    """A scikit-learn splitter, or the number of folds."""
    is_splitter = hasattr(cv, "split") and not isinstance(cv, str)
    return cv if is_splitter else whole_number("cv", cv, least=2, alternatives=", or a scikit-learn splitter")


def make_folds(cv: Any, present: Mask, order: int) -> list[Fold]:
    """Split the curves. Folds with nothing to fit or to score at this order are left out."""
    windows = complete_windows(present, order)
    if isinstance(cv := checked_cv(cv), int):
        rows = np.flatnonzero(present)
        splits = [(rows, test) for test in np.array_split(rows, cv)]
    else:
        splits = list(cv.split(np.zeros((len(present), 1))))
    folds = []
    for train, test in splits:
        is_trained, is_tested = np.zeros((2, len(present)), bool)
        is_trained[train] = is_tested[test] = True
        fold = Fold(is_trained & ~is_tested & present, windows[is_tested[windows]])
        if len(fold.targets) and len(complete_windows(fold.train, order)) >= FEWEST_WINDOWS:
            folds.append(fold)
    if not folds:
        raise ValueError(
            f"Too few curves ({present.sum()}) to cross-validate order {order} with cv={cv!r}. "
            "Give more curves, a lower order, or fixed values of order, k and alpha."
        )
    return folds


def searched_components(components: int) -> int | None:
    """How many of a problem's components a search for k covers; None for all."""
    return None if components <= _LARGEST_FULL_SEARCH else _K_LIMIT_IN_LARGE_PROBLEMS


class ErrorForm:
    """The summed squared error of some forecasts, as a quadratic form in the filter values φ_j / λ_j."""

    def __init__(self, spectrum: Spectrum, windows: Iterable[tuple[Array, Array]]) -> None:
        """`windows` gives the lags `(m, p·q)` and the responses `(m, q)`, in any number of parts."""
        self.eigenvalues, count = spectrum.eigenvalues, len(spectrum.eigenvalues)
        products, self._linear, self._constant = np.zeros((count, count)), np.zeros(count), 0.0
        for lags, responses in windows:
            scores = lags @ spectrum.eigenvectors
            products += scores.T @ scores
            self._linear -= 2 * np.einsum("tj,tj->j", scores, responses @ spectrum.images)
            self._constant += float(np.vdot(responses, responses))
        # The quadratic part (k, k), folded onto its upper triangle.
        self._upper = np.triu(products * (2 * spectrum.images.T @ spectrum.images))
        np.fill_diagonal(self._upper, self._upper.diagonal() / 2)

    def surface(self, filtered: Array) -> Array:
        """`(α, k + 1)`: for each row of filter values, a cumulative sum gives every k from 0."""
        surface = np.zeros((len(filtered), len(self._linear) + 1))
        np.cumsum(filtered * (filtered @ self._upper + self._linear), axis=1, out=surface[:, 1:])
        return self._constant + surface


def error_surface(spectrum: Spectrum, filtered: Array, lags: Array, responses: Array) -> Array:
    """`(α, k + 1)`: summed squared errors for each row of filter values and each k from 0."""
    return ErrorForm(spectrum, [(lags, responses)]).surface(filtered)


@dataclass(frozen=True)
class Subspace:
    """The leading directions of the whole sample's lags. In them, a fold's eigenproblem is only m × m."""

    order: int
    directions: Array | None  # (p·q, m); None where the lags have few enough coordinates
    searched: int | None  # how many of a fold's components can be trusted

    @classmethod
    def of(cls, moments: StackedMoments, order: int, k: int | None, basis: Array | None) -> Self:
        """For a given `k`, or else widened while the components left out would lower the error."""
        size, searched = moments.size, max(k or 0, _FIRST_SEARCHED)
        while 2 * searched < (width := order * size):
            lags = slice(size, size + width)
            eigenvalues, directions = rough_eigenpairs(moments.joint[lags, lags], 3 * searched // 2)
            if k or not _leaves_signal(moments, lags, eigenvalues, directions, searched):
                if basis is not None:
                    directions = np.vstack(list(basis @ directions.reshape(order, size, -1)))
                return cls(order, directions, k or searched)
            searched *= 2
        return cls(order, None if basis is None else np.kron(np.eye(order), basis), k)

    def form(self, coordinates: Array, fold: Fold) -> ErrorForm:
        lags = range(1, self.order + 1)
        if self.directions is None:
            scores = np.hstack([coordinates[self.order - lag : -lag] for lag in lags])
        else:
            parts = self.directions.reshape(self.order, coordinates.shape[1], -1)
            scores = np.asarray(sum(coordinates[self.order - lag : -lag] @ parts[lag - 1] for lag in lags))
        rows = complete_windows(fold.train, self.order)
        trained = scores[rows - self.order]
        eigenvalues, vectors = leading_eigenpairs(trained.T @ trained / len(rows), self.searched)
        spectrum = Spectrum(eigenvalues, vectors, coordinates[rows].T @ trained @ vectors / len(rows))
        return ErrorForm(spectrum, [(scores[fold.targets - self.order], coordinates[fold.targets])])


def _leaves_signal(moments: StackedMoments, lags: slice, eigenvalues: Array, directions: Array, searched: int) -> bool:
    """Whether the components after the first `searched` hold more of E than its sampling noise would give.

    One test looks at the next few, and one at all the rest, where a component counts by its variance.
    """
    if len(eigenvalues) <= searched:
        return False
    cross, count = moments.joint[: moments.size, lags], len(moments.targets)
    squares = np.sum((cross @ directions) ** 2, axis=0)  # ‖Eν_j‖²
    left = np.trace(moments.joint[: moments.size, : moments.size]) - np.sum((squares / eigenvalues)[:searched])
    unit = max(left, 0) / max(count - searched, 1)  # σ²/n
    rest = (
        np.vdot(cross, cross) - squares[:searched].sum(),
        np.trace(moments.joint[lags, lags]) - eigenvalues[:searched].sum(),
    )
    tests = (
        (np.sum((squares / eigenvalues)[searched:]), len(eigenvalues) - searched),
        np.divide(rest, eigenvalues[searched]),
    )
    # Components that seem to explain so much, at the best common shrinkage, lower the error by this.
    gains = [max(explained - number * unit, 0) ** 2 / explained for explained, number in tests if explained > 0]
    return max(gains, default=0) > unit * max(_LEAST_GAIN_IN_COMPONENTS, _LEAST_GAIN_OF_NOISE * count)


@dataclass(frozen=True)
class Grid:
    """One order's summed held-out errors, `(ks, alphas)`."""

    order: int
    ks: Array
    alphas: Array
    errors: Array


@dataclass(frozen=True)
class Search:
    """What to search. `k` and `alpha` are searched if they are text, and else held."""

    orders: Sequence[int]
    k: int | str | None
    alpha: float | str
    filter: Filter
    moments: str
    solver: str
    cv: Any  # the number of folds or a splitter; None if nothing is cross-validated

    def forms(
        self, folds: list[Fold], encode: Callable[[Mask], Array], present: Mask
    ) -> Iterator[tuple[int, ErrorForm]]:
        """Each fold's held-out error at each order. This is the costly part, and the same for every filter.

        `encode` gives the whole series' coordinates under a centring fitted to the masked curves alone.
        """
        subspaces = self._subspaces(encode(present), present) if self.may_use_subspace else None
        for fold in folds:
            coordinates = encode(fold.train)
            if subspaces is None:
                yield from self._fold_forms(coordinates, fold)
            else:
                yield from ((order, subspace.form(coordinates, fold)) for order, subspace in subspaces.items())

    @property
    def may_use_subspace(self) -> bool:
        """Its directions come from all the curves, which a forward splitter must not see. Pure Tikhonov needs all."""
        return isinstance(self.cv, int) and self.k is not None and (self.moments, self.solver) == ("stacked", "auto")

    def _subspaces(self, coordinates: Array, present: Mask) -> dict[int, Subspace] | None:
        coordinates, basis = compress_if_wide(coordinates)
        if self.orders[-1] * coordinates.shape[1] > _WIDEST_FORMED:
            return None
        moments = StackedMoments(LaggedSeries(coordinates, present), self.orders[-1])
        k = self.k if isinstance(self.k, int) else None
        return {order: Subspace.of(moments, order, k, basis) for order in self.orders}

    def grids(self, forms: Iterable[tuple[int, ErrorForm]]) -> list[Grid]:
        """The first fold sets the candidates for α."""
        alphas: dict[int, Array] = {}
        surfaces: dict[int, list[Array]] = {order: [] for order in self.orders}
        for order, form in forms:
            values = form.eigenvalues
            column = alphas.setdefault(order, self._alphas(values))[:, None]
            surface = form.surface((whole := self.filter.kept(values, column)) / values)
            for k, shares in self.filter.kept_anew(values, column, whole):
                surface[:, k] = form.surface(shares / values)[:, k]
            surfaces[order].append(surface[:, np.append(0, group_ends(values))])
        return [self._grid(order, alphas[order], surfaces[order]) for order in self.orders]

    def settled(self, grids: list[Grid], by: tuple[str, ...] = ("cv",)) -> tuple[int, Any, Any]:
        """The order, k and α. The `grids` of errors settle those that are one of the words `by`, and others stand."""
        if not grids:
            return self.orders[0], self.k, self.alpha
        # Among errors equal to rounding the lowest settings win, so that units cannot decide.
        bar = min(np.nanmin(grid.errors) for grid in grids) * (1 + 1e-9)
        grid = next((grid for grid in grids if (grid.errors <= bar).any()), grids[0])
        row, column = np.unravel_index(np.argmax(grid.errors <= bar), grid.errors.shape)
        k, alpha = int(grid.ks[row]), float(grid.alphas[column])
        return grid.order, (k if self.k in by else self.k), (alpha if self.alpha in by else self.alpha)

    def _fold_forms(self, coordinates: Array, fold: Fold) -> Iterator[tuple[int, ErrorForm]]:
        """Overwrites `coordinates`."""
        length, size = coordinates.shape
        coordinates = compress_if_wide(coordinates)[0]
        rows = np.unique(fold.targets[:, None] - np.arange(self.orders[-1] + 1))
        held_out, targets = coordinates[rows], np.searchsorted(rows, fold.targets)
        coordinates[~fold.train] = 0
        training = LaggedSeries(coordinates, fold.train)
        for order in self.orders:
            wanted = searched_components(min(length, order * size)) if isinstance(self.k, str) else self.k
            spectrum = solve(MOMENTS[self.moments](training, order), wanted, self.solver)
            yield order, ErrorForm(spectrum, lag_windows(held_out, targets, order))

    def _alphas(self, eigenvalues: Array) -> Array:
        if not isinstance(self.alpha, str):
            return np.array([self.alpha])
        return self.filter.alpha_at(_RELATIVE_CUTOFFS * (eigenvalues[0] if len(eigenvalues) else 0.0))

    def _grid(self, order: int, alphas: Array, surfaces: list[Array]) -> Grid:
        ranks = [surface.shape[1] - 1 for surface in surfaces]
        # The fold that most resembles the final fit sets the range; smaller folds stop at their own rank.
        ks = np.arange(1, max(*ranks, 1) + 1) if isinstance(self.k, str) else np.array([self.k or max(ranks)])
        total = sum(surface[:, np.minimum(ks, rank)] for surface, rank in zip(surfaces, ranks, strict=True))
        return Grid(order, ks, alphas, np.maximum(np.transpose(total), 0))


def results_table(grids: list[Grid], folds: list[Fold]) -> dict[str, Array]:
    """The columns of `cv_results_`: the mean squared error of each (order, k, α)."""
    tested = sum(len(fold.targets) for fold in folds)
    return {
        "order": np.concatenate([np.full(grid.errors.size, grid.order) for grid in grids]),
        "k": np.concatenate([np.repeat(grid.ks, len(grid.alphas)) for grid in grids]),
        "alpha": np.concatenate([np.tile(grid.alphas, len(grid.ks)) for grid in grids]),
        "mse": np.concatenate([grid.errors.ravel() for grid in grids]) / tested,
    }


def largest_sound_order(present: Mask, max_order: int) -> int:
    """The highest order up to `max_order` that short or broken series can still compare with lower ones."""
    at_order_one = len(complete_windows(present, 1))
    for order in range(min(max_order, at_order_one // 4), 1, -1):
        if 2 * len(complete_windows(present, order)) >= at_order_one:
            return order
    return 1


def require_windows(present: Mask, order: int) -> None:
    windows = len(complete_windows(present, order)) if order < len(present) else 0
    if windows < FEWEST_WINDOWS:
        raise ValueError(
            f"Too few curves: order {order} needs at least {FEWEST_WINDOWS} runs of {order + 1} consecutive "
            f"curves, and {present.sum()} curves give {windows}. Give more curves or a lower order."
        )
