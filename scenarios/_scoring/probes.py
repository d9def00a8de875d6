"""Windows of lags on which any forecaster's expected error can be read off."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from farreg._support.arrays import Array
from farreg._support.linalg import principal_axes

_FEWEST_PROBES = 300


@dataclass(frozen=True)
class Probes:
    """Windows, their best forecasts, and the lags as a linear map of uncorrelated draws, on which to project."""

    lags: Array  # (m, lags, g, d), the latest first
    targets: Array  # (m, g, d)
    draws: Array  # (m, r): centred and uncorrelated, with a mean square of 1
    root: Array  # (r, lags·q): what each draw puts into the flattened lags
    images: Array  # (r, q): and into the targets

    @classmethod
    def exact(cls, values: Array, vectors: Array, operator: Array, shape: tuple[int, ...]) -> Self:
        """From the eigenpairs of the lags' covariance, and the best forecast as a matrix on row vectors.

        They look like draws from the process, but have exactly its mean of zero and its covariance. A linear
        forecaster's mean error on them is tr((ρ̂ − ρ) D (ρ̂ − ρ)*) plus the error of its mean, with no sampling noise.
        """
        count = max(len(vectors) + 1, _FEWEST_PROBES)
        normals = np.random.default_rng(0).standard_normal((count, len(vectors)))
        # Going through the eigenvectors makes the probes the same whatever signs a solver gave them.
        draws = np.linalg.qr(normals - normals.mean(axis=0))[0] @ vectors * math.sqrt(count)
        root = (vectors * np.sqrt(values)).T
        return cls._linear(draws, root, root[:, : len(operator)] @ operator, shape)

    @classmethod
    def sampled(cls, lags: Array, targets: Array) -> Self:
        """From real draws of any process."""
        centred = (lags - lags.mean(axis=0)).reshape(len(lags), -1)
        energies, axes = principal_axes(centred)
        sizes = np.sqrt(energies / len(lags))
        draws = centred @ (axes / sizes)
        return cls(lags, targets, draws, (axes * sizes).T, draws.T @ targets.reshape(len(lags), -1) / len(lags))

    @classmethod
    def _linear(cls, draws: Array, root: Array, images: Array, shape: tuple[int, ...]) -> Self:
        lags, targets = (draws @ root).reshape(len(draws), -1, *shape), (draws @ images).reshape(-1, *shape)
        return cls(lags, targets, draws, root, images)

    @cached_property
    def centred_targets(self) -> Array:
        return self.targets - self.targets.mean(axis=0)

    @cached_property
    def overfit(self) -> float:
        """The mean square that each regressor explains by chance, of what is not linear in the lags."""
        rest = self.centred_targets.reshape(len(self.draws), -1) - self.draws @ self.images
        return float(np.mean(rest**2)) / max(len(self.draws) - 1 - self.draws.shape[1], 1)

    def on(self, curves: Array) -> Self:
        """Exact probes of a process whose values are the coefficients of `curves` `(q, g, d)`."""
        basis = curves.reshape(len(curves), -1)
        root = (self.root.reshape(-1, len(basis)) @ basis).reshape(len(self.root), -1)
        return self._linear(self.draws, root, self.images @ basis, curves.shape[1:])
