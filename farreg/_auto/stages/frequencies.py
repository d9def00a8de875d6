"""Curves as cosine coefficients, in four bands: the mean, the tilt and bow, the shape, and the detail.

Errors at neighbouring points move together, and those of different frequencies hardly do. So a regression on the
coefficients counts its evidence rightly, and can carry a curve's mean further ahead than its detail.
"""

from itertools import pairwise

import numpy as np
from scipy.fft import dct, idct

from farreg._auto.moving import LARGEST_MATRIX
from farreg._support.types import Array

_EDGES = (0, 1, 3, 9)
BANDS = len(_EDGES)


class Frequencies:
    def __init__(self, profile: Array) -> None:
        """`profile` `(g,)` is each point's usual change, which is divided out."""
        self._profile, points = profile, len(profile)
        self.bands = [slice(*ends) for ends in pairwise([*(min(edge, points) for edge in _EDGES), points])]
        self.band_of = np.searchsorted(_EDGES, np.arange(points), "right") - 1
        self.members = np.eye(BANDS)[self.band_of]
        cosines = dct(np.eye(points), norm="ortho") if points <= LARGEST_MATRIX else None
        self._matrices = None if cosines is None else (cosines / profile[:, None], cosines.T * profile)

    def forward(self, curves: Array) -> Array:
        return dct(curves / self._profile, norm="ortho") if self._matrices is None else curves @ self._matrices[0]

    def back(self, coefficients: Array) -> Array:
        if self._matrices is None:
            return idct(coefficients, norm="ortho") * self._profile
        return coefficients @ self._matrices[1]

    def norms(self, coefficients: Array) -> Array:
        """`(..., bands)`."""
        return np.sqrt(coefficients**2 @ self.members)

    def combined(self, features: Array, weights: Array) -> Array:
        """`(n, g)` from features `(k, n, g)` and each row's weights `(n, bands, k)`."""
        return (weights @ features.swapaxes(0, 1))[:, self.band_of, np.arange(len(self.band_of))]
