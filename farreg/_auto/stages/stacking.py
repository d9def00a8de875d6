"""Stacking: one robust ridge regression on the members, for each band of frequencies."""

import numpy as np

from farreg._auto.moving import TINY, curve_mean
from farreg._auto.parts import MEMBERS
from farreg._auto.stages.folds import Folds
from farreg._auto.stages.frequencies import Frequencies
from farreg._spectral.ridge import robust_ridge
from farreg._support.types import Array, Mask

# The regression is shrunk towards this blend, or as much of it as the series has.
_PRIOR_WEIGHTS = {"operator": 0.4, "autoregression": 0.3, "drift": 0.1, "slow level": 0.1, "last season": 0.1}
_PENALTY = 10.0  # coefficients lie within about 0.3 of the prior's. Cross-validating it gains nothing.
_MOST_CELLS = 3000  # of a wide band on a long history, a sample of the frequencies is enough
_LARGEST_LEVERAGE = 2.0  # a row whose features are larger than so many usual ones has no more say for that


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
    """`(folds + 1, bands, k)`, from cosine coefficients: `features` `(k, n, g)` and `targets` `(n, g)`."""
    rows, known, found = folds.rows, known[folds.rows], []
    if not known.any():
        return np.zeros((len(folds.blocks) + 1, len(frequencies.bands), len(features)))
    for band in frequencies.bands:
        chosen = slice(band.start, band.stop, -(-(band.stop - band.start) * len(known) // _MOST_CELLS))
        own = targets[rows, chosen] / volatility[rows]
        sizes = np.abs(own[known]).mean(axis=0) + 1e-4
        weights = known[:, None] / (volatility[rows] * (sizes + sizes.mean() / 2))
        design = features[:, rows, chosen] * weights
        reach = np.sqrt(curve_mean(np.einsum("ktf,ktf->tf", design, design)))
        damping = 1 / np.maximum(reach / (_LARGEST_LEVERAGE * max(np.median(reach[known]), reach.mean() / 10, TINY)), 1)
        design *= damping
        # Forecasts from neighbouring origins share most of their steps, and so of their error.
        penalty = np.array([_PENALTY * step])
        found.append(robust_ridge(design, targets[rows, chosen] * weights * damping, folds.blocks, penalty))
    return np.stack(found, axis=1)


def stacked(features: Array, coefficients: Array, frequencies: Frequencies) -> Array:
    """`(n, g)`, from each row's coefficients `(n, bands, k)`."""
    return (coefficients @ features.swapaxes(0, 1))[:, frequencies.band_of, np.arange(features.shape[2])]
