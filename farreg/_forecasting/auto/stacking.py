"""Stacking: a cross-validated robust ridge regression on the members, in each band of frequencies.

Curves are taken as cosine coefficients in four bands: the mean, the tilt and bow, the shape, and the detail. Errors at
neighbouring points are correlated, and those at different frequencies hardly are. So the regression counts its evidence
rightly, and can carry a curve's mean further ahead than its detail.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.fft import dct, idct

from farreg._forecasting.auto.members import MEMBERS
from farreg._forecasting.auto.moving import LARGEST_MATRIX, TINY, curve_mean
from farreg._support.arrays import Array, Mask
from farreg._support.ridge import robust_ridge

_FOLDS = 6  # each fit still sees five sixths of the curves
_MOST_ORIGINS = 1000  # older ones cost time, and describe the series less well

_BAND_EDGES = (0, 1, 3, 9)  # each band ends at three times its first frequency

# The regression is shrunk towards this blend, or as much of it as the series has.
_PRIOR_WEIGHTS = {"operator": 0.4, "autoregression": 0.3, "drift": 0.1, "slow level": 0.1, "last season": 0.1}
_PENALTY = 10.0  # coefficients lie within about 0.3 of the prior's. Cross-validating it gains nothing.
_MOST_CELLS = 3000  # of a wide band on a long history, a sample of the frequencies is enough
_LARGEST_LEVERAGE = 2.0  # a row whose features are larger than so many usual ones has no more say for that


def blocks_of(count: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.linspace(0, count, min(_FOLDS, count) + 1).astype(int).tolist())]


class Folds:
    """Blocks of consecutive training origins. In any history, each is forecast by coefficients that left it out."""

    def __init__(self, present: Mask, start: int, season: int) -> None:
        self._start = start  # on the clock, of the training curves' first row
        # The errors from so many first rows say more about the start than about the series.
        self.warm_up = min(max(season, 2), int(present.sum()) // 4)
        origins = (self.warm_up + np.flatnonzero(present[self.warm_up : -1]))[-_MOST_ORIGINS:]
        origins = origins if len(origins) else np.array([len(present) - 2])
        self.edges = np.array([*(origins[block.start] for block in blocks_of(len(origins))), origins[-1] + 1])
        self.rows = slice(int(self.edges[0]), int(self.edges[-1]))  # like the edges, of the training curves
        self.blocks = [slice(*ends) for ends in pairwise((self.edges - self.edges[0]).tolist())]  # within those rows

    def left_out(self, start: int, count: int) -> Array:
        """The block of each row of a series; one more than the last where it is in none."""
        blocks = np.searchsorted(self._start + self.edges, start + np.arange(count), "right") - 1
        return np.where(blocks < 0, len(self.edges) - 1, blocks)


def by_fold(scores: Array, coefficients: Array, left_out: Array) -> Array:
    """Each row's forecast by the coefficients that left its block out."""
    forecasts = np.empty((len(scores), coefficients.shape[2]))
    firsts = np.flatnonzero(np.diff(left_out, prepend=-1))
    for first, end in zip(firsts, [*firsts[1:], len(scores)], strict=True):
        forecasts[first:end] = scores[first:end] @ coefficients[left_out[first]]
    return forecasts


class Frequencies:
    """The orthonormal cosine transform of curves, and its bands."""

    def __init__(self, points: int) -> None:
        self.bands = [slice(*ends) for ends in pairwise([*(edge for edge in _BAND_EDGES if edge < points), points])]
        self.band_of = np.searchsorted(_BAND_EDGES, np.arange(points), "right") - 1
        self._cosines = dct(np.eye(points), norm="ortho") if points <= LARGEST_MATRIX else None

    def forward(self, curves: Array) -> Array:
        return dct(curves, norm="ortho") if self._cosines is None else curves @ self._cosines

    def back(self, coefficients: Array) -> Array:
        return idct(coefficients, norm="ortho") if self._cosines is None else coefficients @ self._cosines.T

    def combined(self, features: Array, coefficients: Array) -> Array:
        """The curves `(n, g)` from transformed `features` `(k, n, g)` and each row's `coefficients` `(n, bands, k)`."""
        return self.back((coefficients @ features.swapaxes(0, 1))[:, self.band_of, np.arange(features.shape[2])])


def prior_weights(available: Mask) -> Array:
    weights = np.array([_PRIOR_WEIGHTS.get(name, 0) for name in MEMBERS]) * available
    return weights / weights.sum()


def operator_share(prior: Array, coefficients: Array) -> float:
    """How much of the regression is the operators', as a mean over the bands.

    Each of `coefficients` `(bands, k)` moves weight from the prior's blend to a member, or last to a second operator.
    """
    moved = dict(zip((*MEMBERS[1:], "second operator"), coefficients.mean(axis=0), strict=False))
    left = prior[MEMBERS.index("operator")] * (1 - sum(moved.values()))
    return float(np.clip(left + moved["operator"] + moved.get("second operator", 0), 0, 1))


def learn_stacking(
    features: Array, targets: Array, volatility: Array, known: Mask, step: int, folds: Folds, frequencies: Frequencies
) -> Array:
    """The coefficients `(folds + 1, bands, k)`, from the cosine transforms `features` `(k, n, g)` and `targets`."""
    rows, known, by_band = folds.rows, known[folds.rows], []
    if not known.any():
        return np.zeros((len(folds.blocks) + 1, len(frequencies.bands), len(features)))
    for band in frequencies.bands:
        chosen = slice(band.start, band.stop, math.ceil((band.stop - band.start) * len(known) / _MOST_CELLS))
        sizes = np.abs(targets[rows, chosen] / volatility[rows])[known].mean(axis=0) + 1e-4
        weights = known[:, None] / (volatility[rows] * (sizes + sizes.mean() / 2))
        design = features[:, rows, chosen] * weights
        leverage = np.sqrt(curve_mean(np.einsum("ktf,ktf->tf", design, design)))
        damping = 1 / np.maximum(
            leverage / (_LARGEST_LEVERAGE * max(np.median(leverage[known]), leverage.mean() / 10, TINY)), 1
        )
        design *= damping
        # Forecasts from neighbouring origins share most of their steps, and so of their error.
        penalty = _PENALTY * step**1.5
        by_band.append(robust_ridge(design, targets[rows, chosen] * weights * damping, folds.blocks, penalty))
    return np.stack(by_band, axis=1)
