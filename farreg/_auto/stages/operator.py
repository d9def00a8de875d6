"""The paper's estimator, Tikhonov-truncation, on the lags about the moving centre."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from farreg._auto.moving import TINY, lagged, moving_mean
from farreg._auto.stages.centre import MovingCentre
from farreg._auto.stages.folds import Folds, without_each
from farreg._auto.stages.frequencies import Frequencies
from farreg._spectral.eigenpairs import principal_axes
from farreg._spectral.filters import TIKHONOV
from farreg._support.types import Array, Mask

_MOST_COMPONENTS = 80
_CUTOFFS = np.logspace(-4.5, 0.5, 7)  # the eigenvalues, beside the first, at which the filter halves a component
# A quicker level is noisier, and the lags can do its work, so it must win by a margin.
_ANCHOR_RATES, _HANDICAPS, _JUDGED_AHEAD = (0.002, 0.05, 0.2, 0.6), (1.0, 1.05, 1.1, 1.13), 3
_WHOLE_LAGS, _PARTS_OF_OLDER_LAGS = 3, 6
_FULL_WEIGHT_QUANTILE = 0.7  # larger lags are scaled down to this one, so that no storm sets the components


def anchor_rate(plain: Array, present: Mask) -> float:
    """The rate of the level that the operator works about, and is shrunk towards: the one that forecasts best."""
    rows = _JUDGED_AHEAD + np.flatnonzero(present[_JUDGED_AHEAD:])[-400:]
    errors = [np.abs(plain[rows] - moving_mean(plain, rate)[rows - _JUDGED_AHEAD]).sum() for rate in _ANCHOR_RATES]
    return _ANCHOR_RATES[int(np.argmin(np.round(errors, 6) * _HANDICAPS))]


def stacked_lags(centre: MovingCentre, anchor: Array, max_order: int) -> Array:
    """`(n, width)`: Y about the `anchor`, with two slow levels as the most distant lags. Values weigh 1/√age."""
    plain, points = centre.plain, centre.plain.shape[1]
    backs = [*range(min(max_order, _WHOLE_LAGS)), *((centre.season - 1, centre.season) if centre.season > 1 else ())]
    lags = [lagged(plain, back) for back in backs] + [moving_mean(plain, rate) for rate in (0.1, 0.01)]
    ages = np.arange(points)[::-1] + points / 8
    parts = [(lag - anchor) / np.sqrt(min(back, _WHOLE_LAGS) * points + ages) for back, lag in enumerate(lags)]
    firsts = np.unique(np.arange(_PARTS_OF_OLDER_LAGS) * points // _PARTS_OF_OLDER_LAGS)
    coarse, level = (np.add.reduceat(part, firsts, axis=1) for part in (plain, anchor))
    older = range(_WHOLE_LAGS, min(max_order, 64))
    parts += [(lagged(coarse, back) - level) * np.sqrt(len(firsts) / (back + 1)) / points for back in older]
    return np.hstack(parts)


@dataclass(frozen=True)
class LagOperator:
    """What all steps share: the components of the lags, and each fold's filtered inverse of their covariance."""

    axes: Array  # (width, k)
    weights: Array  # (origins, 1)
    scores: Array  # (origins, k), weighted
    bases: Array  # (folds + 1, k, k)
    filters: Array  # (cutoffs, folds + 1, k)
    alphas: Array  # (cutoffs,)

    @classmethod
    def fit(cls, lags: Array, usable: Mask, folds: Folds) -> Self:
        lags, usable = lags[folds.rows], usable[folds.rows]
        norms = np.linalg.norm(lags, axis=1)
        limit = np.quantile(norms[usable], _FULL_WEIGHT_QUANTILE) if usable.any() else 0.0
        weights = (usable / np.maximum(norms / max(limit, norms.mean() / 10, TINY), 1))[:, None]
        energies, axes = principal_axes(lags * weights, _MOST_COMPONENTS)
        kept = energies > max(1e-9 * energies.max(initial=0), TINY**2)
        energies, axes = energies[kept], axes[:, kept]
        scores, roots = lags * weights @ axes, np.sqrt(energies)
        # The filter is a ridge with the penalty α/λ. Scaled by √λ, one decomposition of a fold serves every α.
        grams = without_each(np.stack([scores[block].T @ scores[block] for block in folds.blocks]))
        squares, bases = np.linalg.eigh(grams * np.outer(roots, roots))
        alphas = TIKHONOV.alpha_at(energies.max(initial=0) * _CUTOFFS)
        return cls(axes, weights, scores, roots[:, None] * bases, 1 / (squares.clip(0) + alphas[:, None, None]), alphas)

    def learn(self, targets: Array, known: Mask, folds: Folds, frequencies: Frequencies) -> Array:
        """`(folds + 1, k, g)`. Each band averages over α, by the errors on the held-out blocks."""
        images, shares = self._weighed(targets, known, folds, frequencies)
        return self.bases @ (np.tensordot(self.filters, shares, (0, 0))[..., frequencies.band_of] * images)

    def kept(self, targets: Array, known: Mask, folds: Folds, frequencies: Frequencies) -> Array:
        """`(k, g)`: the share of each component that `learn` keeps at each frequency, in the fit to all blocks."""
        shares = self._weighed(targets, known, folds, frequencies)[1]
        return ((1 - self.alphas[:, None] * self.filters[:, -1]).T @ shares)[:, frequencies.band_of]

    def _weighed(self, targets: Array, known: Mask, folds: Folds, frequencies: Frequencies) -> tuple[Array, Array]:
        """Each fold's images of the components, and each band's weights over α."""
        known = known[folds.rows] & (self.weights[:, 0] > 0)
        targets = targets[folds.rows] * self.weights * known[:, None]
        crosses = without_each(np.stack([self.scores[block].T @ targets[block] for block in folds.blocks]))
        # Origins without a target are in the covariance, and would shrink the operator by their share.
        images = self.bases.swapaxes(1, 2) @ crosses * (np.count_nonzero(self.weights) / max(known.sum(), 1))
        losses = np.zeros((len(_CUTOFFS), targets.shape[1]))
        for fold, block in enumerate(folds.blocks):
            fits = self.scores[block] @ self.bases[fold] @ (self.filters[:, fold, :, None] * images[fold])
            losses += known[block] @ np.abs(fits - targets[block])
        evidence = known.sum() / 2 * np.minimum(frequencies.members.sum(axis=0), 4)
        return images, softmax(-evidence * np.log(losses @ frequencies.members + TINY), axis=0)


def operator_forecasts(scores: Array, coefficients: Array, left_out: Array) -> Array:
    forecasts = np.empty((len(scores), coefficients.shape[2]))
    firsts = np.flatnonzero(np.diff(left_out, prepend=-1))
    for first, end in zip(firsts, [*firsts[1:], len(scores)], strict=True):
        forecasts[first:end] = scores[first:end] @ coefficients[left_out[first]]
    return forecasts
