"""The paper's estimator, Tikhonov-truncation, on the lags about a moving mean."""

import numpy as np

from farreg._forecasting.auto.members import MovingCentre
from farreg._forecasting.auto.moving import LATEST_CURVES, TINY, lagged, moving_mean
from farreg._forecasting.auto.stacking import Folds, Frequencies
from farreg._method.filters import TIKHONOV
from farreg._support.arrays import Array, Mask
from farreg._support.linalg import principal_axes
from farreg._support.ridge import BlockedRidge

_MOST_COMPONENTS = 80  # k. The filter all but removes later ones, and the cost grows with the cube.
_CUTOFFS = np.logspace(-4.5, 0.5, 7)  # the eigenvalues, beside the first, at which the filter halves a component
# Rates of the mean, with their handicaps: a quicker one is noisier, and the lags can do its work.
_MEAN_RATES = {0.002: 1.0, 0.05: 1.05, 0.2: 1.1, 0.6: 1.13}
_WHOLE_LAGS, _PARTS_OF_OLDER_LAGS = 3, 6  # older lags are read coarsely, which bounds the width
_FULL_WEIGHT_QUANTILE = 0.7  # larger lags are scaled down to this one, so that no storm sets the components


def mean_rate(adjusted: Array, present: Mask) -> float:
    """The rate of the mean that the operator works about: the one that best forecasts beyond the whole lags."""
    rows = _WHOLE_LAGS + np.flatnonzero(present[_WHOLE_LAGS:])[-LATEST_CURVES:]

    def loss(rate: float) -> float:
        errors = adjusted[rows] - moving_mean(adjusted, rate)[rows - _WHOLE_LAGS]
        return round(float(np.abs(errors).sum()), 6) * _MEAN_RATES[rate]

    return min(_MEAN_RATES, key=loss)


def stacked_lags(centre: MovingCentre, mean: Array, max_order: int) -> Array:
    """`(n, width)`: the paper's Y about the `mean`, with two slow levels as the oldest lags. Values weigh 1/√age."""
    adjusted, points = centre.adjusted, mean.shape[1]
    backs = list(range(min(max_order, _WHOLE_LAGS)))
    if centre.season > 1:
        backs += [centre.season - 1, centre.season]
    lags = [lagged(adjusted, back) for back in backs] + [moving_mean(adjusted, rate) for rate in (0.1, 0.01)]
    ages = np.arange(points)[::-1] + points / 8
    parts = [(lag - mean) / np.sqrt(min(back, _WHOLE_LAGS) * points + ages) for back, lag in enumerate(lags)]
    firsts = np.unique(np.arange(_PARTS_OF_OLDER_LAGS) * points // _PARTS_OF_OLDER_LAGS)
    coarse, level = (np.add.reduceat(part, firsts, axis=1) for part in (adjusted, mean))
    older = range(_WHOLE_LAGS, min(max_order, _MOST_COMPONENTS))
    parts += [(lagged(coarse, back) - level) * np.sqrt(len(firsts) / (back + 1)) / points for back in older]
    return np.hstack(parts)


class LagOperator:
    """The principal axes of the lags, for all steps. Tikhonov's filter is a ridge with penalty α on scores times √λ."""

    def __init__(self, lags: Array, usable: Mask, folds: Folds) -> None:
        self.folds = folds
        lags, usable = lags[folds.rows], usable[folds.rows]
        norms = np.linalg.norm(lags, axis=1)
        limit = np.quantile(norms[usable], _FULL_WEIGHT_QUANTILE) if usable.any() else 0.0
        self.weights = usable / np.maximum(norms / max(limit, norms.mean() / 10, TINY), 1)  # of the origins
        energies, axes = principal_axes(lags * self.weights[:, None], _MOST_COMPONENTS)
        largest = energies.max(initial=TINY**2)
        self.axes = (axes * np.sqrt(energies))[:, energies > max(TINY * largest, TINY**2)]  # (width, k)
        design = ((lags @ self.axes).T * self.weights)[..., None]
        self.ridge = BlockedRidge(design, folds.blocks, TIKHONOV.alpha_at(largest * _CUTOFFS))

    def learn(self, targets: Array, known: Mask, frequencies: Frequencies) -> Array:
        """`(folds + 1, k, g)`. Each band of frequencies averages over α, by the errors on the held-out blocks."""
        return self._fit(targets, known, frequencies)[0]

    def kept(self, targets: Array, known: Mask, frequencies: Frequencies) -> Array:
        """`(k, g)`: the share of each component that `learn` keeps at each frequency, in the fit to all blocks."""
        squares = self.ridge.energies[-1, :, None]
        return squares / (squares + self.ridge.penalties) @ self._fit(targets, known, frequencies)[1]

    def _fit(self, targets: Array, known: Mask, frequencies: Frequencies) -> tuple[Array, Array]:
        known = known[self.folds.rows] & (self.weights > 0)
        targets = (targets[self.folds.rows] * self.weights[:, None])[:, None]
        coefficients, shares = self.ridge.fit(targets, known, frequencies.band_of)
        # Origins without a target are in the covariance, and would shrink the operator by their share.
        return coefficients * np.count_nonzero(self.weights) / max(known.sum(), 1), shares
