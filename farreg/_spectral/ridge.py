"""Ridge regression that tunes itself."""

import numpy as np

from farreg._spectral.eigenpairs import principal_axes
from farreg._support.types import Array

_RELATIVE_PENALTIES = np.logspace(-9, 4, 53)
# Generalised cross-validation is erratic near interpolation, so a fit may not use more rows than this.
_LARGEST_SHARE_OF_ROWS = 0.7


def ridge_coefficients(features: Array, responses: Array, spent: int = 0) -> Array:
    """Ridge coefficients, with the penalty chosen by generalised cross-validation.

    `spent` counts the degrees of freedom that centring has already used. scikit-learn's RidgeCV
    cannot be told of them, and then favours interpolation when features outnumber rows.
    """
    energies, axes = principal_axes(features)
    rows = len(features) - spent
    if len(energies) == 0 or rows < 2:
        return np.zeros((features.shape[1], responses.shape[1]))
    products = (features @ axes).T @ responses
    penalties: Array = energies[0] * _RELATIVE_PENALTIES
    kept = energies / (energies + penalties[:, None])
    left = np.vdot(responses, responses) - (kept * (2 - kept)) @ ((products**2).sum(axis=1) / energies)
    used = kept.sum(axis=1) / rows
    scores = np.where(used < _LARGEST_SHARE_OF_ROWS, left / np.maximum(1 - used, 1e-9) ** 2, np.inf)
    return axes @ (products / (energies + penalties[scores.argmin()])[:, None])
