"""One robust ridge regression for each band of frequencies, of what the prior's forecast leaves."""

import numpy as np
from scipy.special import softmax

from farreg._auto.moving import TINY, curve_mean
from farreg._auto.stages.folds import Folds, without_each
from farreg._auto.stages.frequencies import BANDS, Frequencies
from farreg._support.types import Array, Mask

_STRENGTHS = np.array([0.1, 1, 10])  # multiples of the prior's precision
_HALF_LIFE = 400
_MOST_CELLS, _FIRST_STRIDE = 3000, 3  # of a wide band on a long history, a sample of the frequencies is enough
_HUBER = 1.5  # median errors
_FREQUENCIES_AS_ONE = 4  # the errors of a wider band are not independent, and count less than their number
_WILD_ROW = 2.0  # a row whose lags are larger than so many usual ones has no more say for that


def learn_regression(
    features: Array,
    rest: Array,
    variances: Array,
    scales: Array,
    known: Mask,
    step: int,
    folds: Folds,
    frequencies: Frequencies,
) -> Array:
    """`(folds + 1, bands, k)`: coefficients for `features` `(k, n, g)`, whose prior `variances` are `(k,)`.

    `rest` is `(n, g)`, and `scales` `(n, 1)` is the volatility. The first two features are the last two curves.
    """
    coefficients = np.zeros((len(folds.blocks) + 1, BANDS, len(features)))
    rows, known = folds.rows, known[folds.rows]
    if not known.any():
        return coefficients
    ages = np.arange(len(known))[::-1, None]
    counted = known[:, None] * 0.5 ** (ages / _HALF_LIFE / 2)
    for number, band in enumerate(frequencies.bands):
        if band.stop > band.start:
            chosen = slice(band.start, band.stop, -(-(band.stop - band.start) * len(known) // _MOST_CELLS))
            joint = np.concatenate([features[:, rows, chosen], rest[None, rows, chosen]])
            joint *= _evening_weights(joint[:2], joint[-1] / scales[rows], scales[rows], known)
            coefficients[:, number] = _band_ridge(joint, variances, counted, known, step, folds)
    return coefficients


def _evening_weights(design: Array, relative: Array, scales: Array, known: Mask) -> Array:
    """What gives each row and frequency errors of about one size."""
    sizes = np.abs(relative[known])
    sizes = np.minimum(sizes, 5 * _median(sizes) + sizes.mean(axis=0) / 10).mean(axis=0) + 1e-4
    sizes = sizes.mean() ** 0.3 * (sizes + sizes.mean() / 5) ** 0.7
    reach = np.sqrt(curve_mean((design[0] ** 2 + design[1] ** 2) / sizes**2)) / scales
    return 1 / (
        scales * sizes * np.maximum(reach / (_WILD_ROW * max(_median(reach[known, 0]), reach.mean() / 10, TINY)), 1)
    )


def _band_ridge(joint: Array, variances: Array, counted: Array, known: Mask, step: int, folds: Folds) -> Array:
    """`(folds + 1, k)`, averaged over the prior's strength. `joint` has the targets last, and is overwritten."""
    count, (origins, width) = len(variances), joint.shape[1:]
    counted, precisions = counted * min(_FREQUENCIES_AS_ONE / width, 1) ** 0.25, np.diag(1 / variances)
    # A first fit gives the errors that set Huber's weights.
    first_weights = counted * _huber(joint[-1], known)
    some = (joint[..., ::_FIRST_STRIDE] * first_weights[:, ::_FIRST_STRIDE]).reshape(count + 1, -1)
    gram = some @ some.T * (joint[0].size / some.shape[1])
    first = np.linalg.solve(gram[:-1, :-1] + precisions, gram[:-1, -1])
    weights = counted * _huber(np.tensordot(np.append(-first, 1), joint, 1), known)
    joint *= weights
    parts = [joint[:, block].reshape(count + 1, -1) for block in folds.blocks]
    grams = without_each(np.stack([part @ part.T for part in parts]))[:, None]
    fits = np.linalg.solve(grams[..., :-1, :-1] + _STRENGTHS[:, None, None] * precisions, grams[..., :-1, -1:])[..., 0]
    errors = np.hstack([part[-1] - fit @ part[:-1] for fit, part in zip(fits, parts, strict=False)])
    errors = errors.reshape(-1, origins, width)[:, known] / weights[known]
    losses = np.linalg.norm(errors, axis=2).sum(axis=1)
    return softmax(-known.sum() / np.sqrt(step) / 2 * np.log(losses + TINY)) @ fits


def _huber(errors: Array, known: Mask) -> Array:
    sizes = np.abs(errors)
    usual = _median(sizes[known].ravel()) + 1e-3
    return 1 / np.sqrt(1.5 * usual * np.maximum(sizes, _HUBER * usual))


def _median(values: Array) -> Array:
    """The upper one, along the first axis. NumPy's costs several times as much on small arrays."""
    return np.partition(values, len(values) // 2, axis=0)[len(values) // 2]
