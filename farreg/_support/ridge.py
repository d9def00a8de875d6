"""The library's ridge regression. Its penalty comes from generalised cross-validation, or from held-out blocks."""

import numpy as np
from scipy.special import softmax

from farreg._support.arrays import Array, Mask
from farreg._support.linalg import principal_axes

_RELATIVE_PENALTIES = np.logspace(-9, 4, 53)
# Generalised cross-validation is erratic near interpolation, so a fit may not use more rows than this.
_LARGEST_SHARE_OF_ROWS = 0.7
_COLUMNS_AS_EVIDENCE = 4  # the errors of many columns are not independent, and count as no more than so many
_FIRST_PENALTY, _PENALTY_RANGE, _UPDATES = 10.0, (0.1, 1e6), 8
_HUBER = 2.0  # median errors: Huber's usual 1.345 standard deviations


def ridge_coefficients(features: Array, responses: Array, spent: int = 0) -> Array:
    """Ridge coefficients, with the penalty chosen by generalised cross-validation.

    `spent` counts the degrees of freedom that centring has already used. scikit-learn's RidgeCV
    cannot be told of them, and then favours interpolation when features outnumber rows.
    """
    energies, axes = principal_axes(features)
    rows = len(features) - spent
    if len(energies) == 0 or rows < 2:
        return np.zeros((features.shape[1], responses.shape[1]))
    products = axes.T @ (features.T @ responses)
    penalties: Array = energies[0] * _RELATIVE_PENALTIES
    kept = energies / (energies + penalties[:, None])
    left = np.vdot(responses, responses) - (kept * (2 - kept)) @ ((products**2).sum(axis=1) / energies)
    used = kept.sum(axis=1) / rows
    scores = np.where(used < _LARGEST_SHARE_OF_ROWS, left / np.maximum(1 - used, 1e-9) ** 2, np.inf)
    return axes @ (products / (energies + penalties[scores.argmin()])[:, None])


class BlockedRidge:
    """The fits that each leave out one block of rows, and last the fit to all. One decomposition serves any targets.

    scikit-learn would refit for each block and penalty. Here a block is left out by subtracting its sums.
    """

    def __init__(self, design: Array, blocks: list[slice], penalties: Array) -> None:
        """`design` is `(k, rows, cells)`: a row may hold several observations."""
        parts = [
            design[:, block].reshape(len(design), (block.stop - block.start) * design.shape[2]) for block in blocks
        ]
        energies, self._axes = np.linalg.eigh(_without_each([part @ part.T for part in parts]))
        self._parts, self._blocks, self._cells = parts, blocks, design.shape[2]
        self.energies, self.penalties = energies.clip(0), penalties

    def fit(self, targets: Array, known: Mask, groups: Array) -> tuple[Array, Array]:
        """Coefficients `(blocks + 1, k, m)` for `targets` `(rows, cells, m)`, and the penalties' weights `(p, m)`.

        Columns with the same number in `groups` share their weights: a Laplace likelihood of the held-out errors,
        halved since rows are not independent. Rows that are not `known` have targets of zero, and no error.
        """
        targets, columns = targets * known[:, None, None], targets.shape[2]
        parts = [targets[block].reshape(-1, columns) for block in self._blocks]
        crosses = _without_each([design @ part for design, part in zip(self._parts, parts, strict=True)])
        products = self._axes.swapaxes(1, 2) @ crosses
        paths = products[:, :, None] / np.add.outer(self.energies, self.penalties)[..., None]  # (blocks + 1, k, p, m)
        losses = np.full(paths.shape[2:], 1e-9)
        for design, part, block, axes, path in zip(self._parts, parts, self._blocks, self._axes, paths, strict=False):
            fitted = design.T @ (axes @ path.reshape(len(path), losses.size))
            errors = np.abs(fitted.reshape(len(part), *losses.shape) - part[:, None])
            losses += np.tensordot(np.repeat(known[block], self._cells), errors, 1)
        members = np.eye(groups.max() + 1)[groups]
        counts = np.minimum(members.sum(axis=0), _COLUMNS_AS_EVIDENCE)
        weights = softmax(-known.sum() / 2 * counts * np.log(losses @ members + 1e-9), axis=0)[:, groups]
        return self._axes @ np.einsum("bkpm,pm->bkm", paths, weights), weights


def robust_ridge(design: Array, targets: Array, blocks: list[slice], penalty: float) -> Array:
    """`(blocks + 1, k)`, for a `design` `(k, rows, cells)` and `targets` `(rows, cells)`, under Huber's loss.

    A penalty is the inverse of the coefficients' prior variance, whatever the size of the errors. A row of zeros is
    missing. `design` is overwritten.
    """
    known = np.any(targets, axis=1)
    if not known.any():
        return np.zeros((len(blocks) + 1, len(design)))
    weights = _huber_weights(targets, known)
    flat = (design * weights).reshape(len(design), -1)
    first = np.linalg.solve(flat @ flat.T + penalty * np.eye(len(flat)), flat @ (targets * weights).ravel())
    weights = _huber_weights(targets - np.tensordot(first, design, 1), known)
    design *= weights
    targets = targets * weights
    parts = [(design[:, block].reshape(len(design), -1), targets[block].reshape(-1, 1)) for block in blocks]
    grams, crosses = _without_each([part @ part.T for part, _ in parts]), _without_each([x @ y for x, y in parts])
    return np.linalg.solve(grams + penalty * np.eye(len(design)), crosses)[..., 0]


def relevance_ridge(design: Array, targets: Array, groups: Array) -> Array:
    """Coefficients `(k,)` as from `robust_ridge`, where each of the `groups` of terms has the penalty that it earns.

    The penalties maximise the marginal likelihood, by the updates of MacKay (1992). Held-out blocks could not judge
    a term that occurs in only one of them, as a holiday does.
    """
    if not (known := np.any(targets, axis=1)).any():
        return np.zeros(len(design))
    errors, penalties = targets, np.full(groups.max() + 1, _FIRST_PENALTY)
    for _ in range(2):
        weights = _huber_weights(errors, known)
        flat = (design * weights).reshape(len(design), -1)
        gram, cross = flat @ flat.T, flat @ (targets * weights).ravel()
        for _ in range(_UPDATES):
            covariance = np.linalg.inv(gram + np.diag(penalties[groups]))
            coefficients, determined = covariance @ cross, 1 - penalties[groups] * np.diag(covariance)
            squares = np.bincount(groups, coefficients**2)
            penalties = ((np.bincount(groups, determined) + 1e-6) / (squares + 1e-12)).clip(*_PENALTY_RANGE)
        errors = targets - np.tensordot(coefficients, design, 1)
    return coefficients


def _huber_weights(errors: Array, known: Mask) -> Array:
    """Roots of the weights, which also bring the errors to a variance of about 1."""
    sizes = np.abs(errors)
    usual = np.partition(sizes[known].ravel(), sizes[known].size // 2)[sizes[known].size // 2]
    usual = max(usual, sizes[known].mean() / 10) + 1e-3
    return known[:, None] / np.sqrt(usual * np.maximum(sizes, _HUBER * usual))


def _without_each(sums: list[Array]) -> Array:
    total = np.sum(sums, axis=0, keepdims=True)
    return np.concatenate([total - sums, total])
