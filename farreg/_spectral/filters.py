"""Spectral filters: what stands in for 1/λ."""

from dataclasses import dataclass

import numpy as np

from farreg._support.types import Array


@dataclass(frozen=True)
class Filter:
    """The filter 1 / (λ + α·λ^−exponent).

    It is the posterior mean under a Gaussian prior whose variance along ν_j is proportional to λ_j^exponent.
    """

    exponent: float

    def __call__(self, eigenvalues: Array, alpha: float | Array) -> Array:
        return 1 / (eigenvalues + alpha / eigenvalues**self.exponent)

    def kept(self, eigenvalues: Array, alpha: float | Array) -> Array:
        """λ times the filter: the share of each component that is kept. Exactly 1 at α = 0."""
        return 1 / (1 + alpha / eigenvalues ** (1 + self.exponent))

    def alpha_at(self, cutoff: Array) -> Array:
        """The α that shrinks a component with eigenvalue `cutoff` by half."""
        return cutoff ** (1 + self.exponent)


TIKHONOV = Filter(1.0)
RIDGE = Filter(0.0)


def effective_dimension(eigenvalues: Array, filtered: Array) -> Array:
    """t = Σ (λ_j · filter_j)², over the last axis."""
    return np.sum((eigenvalues * filtered) ** 2, axis=-1)
