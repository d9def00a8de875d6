"""Curves as cosine coefficients, in four bands: the mean, the tilt and bow, the shape, and the detail.

Errors at neighbouring points move together, and those of different frequencies hardly do. So a regression on the
coefficients counts its evidence rightly, and can carry a curve's mean further ahead than its detail.
"""

from itertools import pairwise

import numpy as np
from scipy.fft import dct, idct

from farreg._auto.moving import LARGEST_MATRIX
from farreg._support.types import Array

_EDGES = (0, 1, 3, 9)  # each band ends at three times its first frequency


class Frequencies:
    def __init__(self, points: int) -> None:
        self.bands = [slice(*ends) for ends in pairwise([*(edge for edge in _EDGES if edge < points), points])]
        self.band_of = np.searchsorted(_EDGES, np.arange(points), "right") - 1
        self._cosines = dct(np.eye(points), norm="ortho") if points <= LARGEST_MATRIX else None

    def forward(self, curves: Array) -> Array:
        return dct(curves, norm="ortho") if self._cosines is None else curves @ self._cosines

    def back(self, coefficients: Array) -> Array:
        return idct(coefficients, norm="ortho") if self._cosines is None else coefficients @ self._cosines.T
