"""Cross-validation of order, k and α, from one eigendecomposition for each fold and order."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from farreg._spectral.eigenpairs import group_ends
from farreg._spectral.filters import Filter
from farreg._spectral.moments import MOMENTS, LaggedSeries, complete_windows, stack_lags
from farreg._spectral.solvers import Spectrum, compress, is_worth_compressing, solve
from farreg._support.checks import whole_number
from farreg._support.types import Array, Mask

# Eigenvalues, relative to λ₁, at which the filter halves: from no shrinkage to almost total shrinkage.
_RELATIVE_CUTOFFS = np.concatenate([[0], np.logspace(-6, 1, 50)])
# Past this many components a full decomposition per fold is too slow, and k is searched up to the limit below.
_LARGEST_FULL_SEARCH = 1000
_K_LIMIT_IN_LARGE_PROBLEMS = 100
_SCORED_AT_ONCE = 2000  # the stacked lags of a whole fold would outweigh the data
FEWEST_WINDOWS = 2


@dataclass(frozen=True)
class Fold:
    train: Mask
    targets: Array  # test curves that have all their lags


def make_folds(cv: Any, present: Mask, order: int) -> list[Fold]:
    """Split the curves. Folds with nothing to fit or to score at this order are left out."""
    windows = complete_windows(present, order)
    if isinstance(cv, Integral) or not hasattr(cv, "split") or isinstance(cv, str):
        count = whole_number("cv", cv, least=2, alternatives=", or a scikit-learn splitter")
        rows = np.flatnonzero(present)
        splits = [(np.setdiff1d(rows, test, assume_unique=True), test) for test in np.array_split(rows, count)]
    else:
        splits = list(cv.split(np.zeros((len(present), 1))))
    folds = []
    for train, test in splits:
        mask = np.zeros(len(present), bool)
        mask[train] = True
        mask[test] = False
        fold = Fold(mask & present, np.intersect1d(windows, test))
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


def error_surface(spectrum: Spectrum, filtered: Array, lags: Array, responses: Array) -> Array:
    """`(α, k + 1)`: summed squared errors for each row of filter values and each k from 0.

    The error is a quadratic form in the filter values, so a cumulative sum gives every k.
    """
    scores = lags @ spectrum.eigenvectors
    quadratic = (scores.T @ scores) * (spectrum.images.T @ spectrum.images)
    linear = np.einsum("tj,tj->j", scores, responses @ spectrum.images)
    gains = filtered * (2 * filtered @ np.triu(quadratic, 1) + filtered * quadratic.diagonal() - 2 * linear)
    return np.vdot(responses, responses) + np.pad(np.cumsum(gains, axis=1), ((0, 0), (1, 0)))


@dataclass(frozen=True)
class Search:
    """What to search. `k` and `alpha` are searched if they are text, and else held."""

    orders: Sequence[int]
    k: int | str | None
    alpha: float | str
    filter: Filter
    moments: str
    solver: str

    def run(self, folds: list[Fold], encode: Callable[[Mask], Array]) -> pd.DataFrame:
        """The mean squared error of each (order, k, α).

        `encode` gives the whole series' coordinates under a centring fitted to the masked curves alone.
        """
        alphas: dict[int, Array] = {}
        surfaces: dict[int, list[Array]] = {order: [] for order in self.orders}
        for fold in folds:
            for order, surface in self._score_fold(encode(fold.train), fold, alphas):
                surfaces[order].append(surface)
        tested = sum(len(fold.targets) for fold in folds)
        tables = [self._table(order, alphas[order], surfaces[order], tested) for order in self.orders]
        return pd.concat(tables, ignore_index=True)

    def _score_fold(self, coordinates: Array, fold: Fold, alphas: dict[int, Array]) -> Iterator[tuple[int, Array]]:
        """Each order's error surface. Overwrites `coordinates`; the first fold enters its candidates in `alphas`."""
        length, size = coordinates.shape
        if is_worth_compressing(coordinates.shape, 1, None):
            coordinates = compress(coordinates)[0]
        rows = np.unique(fold.targets[:, None] - np.arange(self.orders[-1] + 1))
        held_out, targets = coordinates[rows], np.searchsorted(rows, fold.targets)
        coordinates[~fold.train] = 0
        training = LaggedSeries(coordinates, fold.train)
        for order in self.orders:
            wanted = self._wanted(min(length, order * size))
            spectrum = solve(MOMENTS[self.moments](training, order), wanted, self.solver)
            values = spectrum.eigenvalues
            filtered = self.filter(values, alphas.setdefault(order, self._alphas(values))[:, None])
            surface = np.zeros((len(filtered), len(values) + 1))
            for chunk in np.array_split(targets, 1 + len(targets) // _SCORED_AT_ONCE):
                lags = stack_lags(held_out, chunk, range(1, order + 1)).reshape(len(chunk), -1)
                surface += error_surface(spectrum, filtered, lags, held_out[chunk])
            yield order, surface[:, np.append(0, group_ends(values))]

    def _wanted(self, components: int) -> int | None:
        return searched_components(components) if isinstance(self.k, str) else self.k

    def _alphas(self, eigenvalues: Array) -> Array:
        if not isinstance(self.alpha, str):
            return np.array([self.alpha])
        return self.filter.alpha_at(_RELATIVE_CUTOFFS * (eigenvalues[0] if len(eigenvalues) else 0.0))

    def _table(self, order: int, alphas: Array, surfaces: list[Array], tested: int) -> pd.DataFrame:
        ranks = [surface.shape[1] - 1 for surface in surfaces]
        # The fold that most resembles the final fit sets the range; smaller folds stop at their own rank.
        ks = np.arange(1, max(*ranks, 1) + 1) if isinstance(self.k, str) else np.array([self.k or max(ranks)])
        total = sum(surface[:, np.minimum(ks, rank)] for surface, rank in zip(surfaces, ranks, strict=True))
        return pd.DataFrame(
            {
                "order": order,
                "k": np.repeat(ks, len(alphas)),
                "alpha": np.tile(alphas, len(ks)),
                "mse": np.maximum(np.transpose(total).ravel(), 0) / tested,
            }
        )


def best_row(results: pd.DataFrame) -> pd.Series:
    """The least error; among those equal to rounding, the lowest order and k, so that units cannot decide."""
    errors = results["mse"].to_numpy()
    return results.iloc[int(np.argmax(errors <= np.nanmin(errors) * (1 + 1e-9)))]
