"""A regression of curves on their lags, in the eigenbasis of the lags: all that B1, B2 and V depend on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from farreg._spectral.cross_validation import searched_components
from farreg._spectral.eigenpairs import principal_axes
from farreg._spectral.moments import LaggedSeries, StackedMoments
from farreg._spectral.operator import Operator
from farreg._spectral.solvers import Spectrum, compress, is_worth_compressing, solve
from farreg._support.types import Array, Mask


@dataclass(frozen=True)
class LagRegression:
    """Shapes count m windows in time order, k components of the lags, and q coordinates of a curve."""

    eigenvalues: Array  # (k,)
    images: Array  # (q, k): the covariances of the next curve with the components
    echoes: Array  # (q, k): those of the last curve, over the eigenvalues
    responses: Array  # (m, q)
    combined: Callable[[Array], Array]  # (m, c) sums of the components' scores, from (k, c) weights
    n: int

    @classmethod
    def of_series(cls, coordinates: Array, present: Mask, order: int, k: int | None, solver: str) -> Self:
        """The windows are never written out, as a long series has too many."""
        if is_worth_compressing(coordinates.shape, 1, None):
            coordinates = compress(coordinates.copy())[0]
        moments = StackedMoments(LaggedSeries(coordinates, present), order)
        limit = searched_components(moments.largest_rank)
        return cls.of_spectrum(
            moments, solve(moments, None if limit is None or k is None else max(limit, 2 * k), solver)
        )

    @classmethod
    def of_spectrum(cls, moments: StackedMoments, spectrum: Spectrum) -> Self:
        coordinates, present, order = moments.series.coordinates, moments.series.present, moments.order

        def combined(weights: Array) -> Array:
            inputs = (spectrum.eigenvectors @ weights).reshape(order, coordinates.shape[1], -1)
            return Operator(inputs, np.eye(weights.shape[1])).along(coordinates)[moments.targets - order]

        firsts, responses = spectrum.eigenvectors[: moments.size], coordinates[moments.targets]
        return cls(spectrum.eigenvalues, spectrum.images, firsts, responses, combined, int(present.sum()))

    @classmethod
    def of_windows(cls, lags: Array, lasts: Array, responses: Array) -> Self:
        """From any `(m, width)` features of the past, which hold the `lasts` curves among them."""
        energies, axes = principal_axes(lags, searched_components(min(lags.shape)))
        scores, count = lags @ axes, len(lags)
        return cls(
            energies / count,
            responses.T @ scores / count,
            lasts.T @ scores / energies,
            responses,
            scores.__matmul__,
            count,
        )
