"""Windows of lags on which any forecaster's expected error can be read off."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from farreg.toolkit import Array

_FEWEST_PROBES = 300


@dataclass(frozen=True)
class Probes:
    """They look like draws from a process, but have exactly its mean of zero and its covariance.

    For a linear forecaster their mean error is therefore tr((ρ̂ − ρ) D (ρ̂ − ρ)*) plus the error of its mean, with no
    sampling noise. Curves are flattened from `(g, d)`, in the data's units.
    """

    draws: Array  # (m, r): centred and uncorrelated, with a mean square of 1
    root: Array  # (r, lags·q): what each draw puts into the lags
    images: Array  # (r, q): and into the best forecast
    shape: tuple[int, ...]

    @classmethod
    def of(cls, values: Array, vectors: Array, operator: Array, shape: tuple[int, ...]) -> Self:
        """From the eigenpairs of the lags' covariance, and the best forecast as a matrix on row vectors."""
        count = max(len(vectors) + 1, _FEWEST_PROBES)
        normals = np.random.default_rng(0).standard_normal((count, len(vectors)))
        # Going through the eigenvectors makes the probes the same whatever signs a solver gave them.
        draws = np.linalg.qr(normals - normals.mean(axis=0))[0] @ vectors * math.sqrt(count)
        root = (vectors * np.sqrt(values)).T
        return cls(draws, root, root[:, : len(operator)] @ operator, shape)

    @cached_property
    def lags(self) -> Array:
        """`(m, lags, g, d)`, the latest first."""
        return (self.draws @ self.root).reshape(len(self.draws), -1, *self.shape)

    @cached_property
    def targets(self) -> Array:
        """`(m, g, d)`: the best forecasts."""
        return (self.draws @ self.images).reshape(-1, *self.shape)

    def on(self, curves: Array) -> Self:
        """For a process whose values are the coefficients of `curves` `(q, g, d)`."""
        basis = curves.reshape(len(curves), -1)
        root = (self.root.reshape(-1, len(basis)) @ basis).reshape(len(self.root), -1)
        return replace(self, root=root, images=self.images @ basis, shape=curves.shape[1:])
