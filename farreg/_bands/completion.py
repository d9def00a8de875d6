"""What the seen points of a curve say about the errors at the others."""

import numpy as np

from farreg._spectral.ridge import ridge_coefficients
from farreg._support.types import Array, Mask

_FOLDS = 10


def complete(past: Array, errors: Array, seen: Mask) -> Array:
    """`errors` with their unseen points predicted from the seen ones, by ridge regression on `past` errors."""
    units = np.sqrt(np.mean(past**2, axis=(0, 1)))
    units = np.broadcast_to(np.where(units > 0, units, 1), seen.shape)
    coefficients = ridge_coefficients((past / units)[:, seen], (past / units)[:, ~seen])
    completed = errors.copy()
    completed[:, ~seen] = (errors[:, seen] / units[seen]) @ coefficients * units[~seen]
    return completed


def held_out_completions(errors: Array, seen: Mask) -> Array:
    """Each of the errors `(m, g, d)` completed from the others; zero where it is NaN."""
    completed, usable = np.zeros_like(errors), ~np.isnan(errors[:, 0, 0])
    for rows in np.array_split(np.flatnonzero(usable), _FOLDS):
        others = usable.copy()
        others[rows] = False
        completed[rows] = complete(errors[others], errors[rows], seen)
    return completed
