"""Leading eigenpairs of symmetric matrices, cut by one rule whichever way they are found.

The library's ridge regression. Its penalty comes from generalised cross-validation, or from held-out blocks.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr
from scipy.special import softmax

from farreg._support.arrays import Array, Mask

_RANK_TOLERANCE = 1e-12  # relative to λ₁; squaring the data leaves about 1e-15 of rounding
_TIE_TOLERANCE = 1e-7  # closer eigenvalues cannot be told apart to the accuracy that forecasts need
_SUBSPACE_TOLERANCE = 1e-10
_ROUNDING = 2e-14
_FIRST_BLOCK = 4


def group_ends(eigenvalues: Array) -> Array:
    """For each k, the smallest count ≥ k that does not split a repeated eigenvalue.

    A cut inside an eigenspace would depend on the solver's arbitrary choice of basis.
    """
    if len(eigenvalues) == 0:
        return np.zeros(0, int)
    apart = eigenvalues[:-1] - eigenvalues[1:] > _TIE_TOLERANCE * np.abs(eigenvalues[1:])
    if apart.all():
        return np.arange(1, len(eigenvalues) + 1)
    ends = np.flatnonzero(np.append(apart, True)) + 1
    return ends[np.searchsorted(ends, np.arange(1, len(eigenvalues) + 1))]


def kept_count(eigenvalues: Array, wanted: int | None) -> int:
    """How many of the falling eigenvalues a request for `wanted` keeps."""
    if len(eigenvalues) == 0 or eigenvalues[0] <= 0:
        return 0
    rank = int(np.count_nonzero(eigenvalues > _RANK_TOLERANCE * eigenvalues[0]))
    return rank if wanted is None or wanted >= rank else int(group_ends(eigenvalues[:rank])[wanted - 1])


def prefers_iteration(size: int, wanted: int | None) -> bool:
    # Measured: below this, Python's share of each Lanczos step outweighs the saved arithmetic.
    return wanted is not None and size > 120 + 12 * wanted


def leading_eigenpairs(matrix: Array, wanted: int | None = None) -> tuple[Array, Array]:
    """The `wanted` largest positive eigenvalues, falling, and their eigenvectors as columns."""
    if wanted is not None and prefers_iteration(len(matrix), wanted):
        return lanczos(matrix.__matmul__, len(matrix), wanted)
    values, vectors = np.linalg.eigh(matrix)
    count = kept_count(values[::-1], wanted)
    return values[::-1][:count], np.ascontiguousarray(vectors[:, ::-1][:, :count])


def principal_axes(rows: Array, wanted: int | None = None) -> tuple[Array, Array]:
    """Leading eigenpairs of rowsᵀ·rows, through the smaller of the two products."""
    if len(rows) >= rows.shape[1]:
        return leading_eigenpairs(rows.T @ rows, wanted)
    values, weights = leading_eigenpairs(rows @ rows.T, wanted)
    return values, rows.T @ (weights / np.sqrt(values))


def lanczos(times: Callable[[Array], Array], size: int, wanted: int) -> tuple[Array, Array]:
    """Leading eigenpairs from products alone.

    ARPACK works one vector at a time, so it can miss copies of a repeated eigenvalue. A block
    of b vectors finds up to b copies: if it finds that many, there may be more, and it is doubled.
    """
    block = _FIRST_BLOCK
    while True:
        values, vectors = _block_lanczos(times, size, wanted, min(block, size))
        if block >= size or np.bincount(group_ends(values), minlength=1).max() < block:
            return values, vectors
        block *= 2


def _block_lanczos(times: Callable[[Array], Array], size: int, wanted: int, block: int) -> tuple[Array, Array]:
    random = np.random.default_rng(0)
    basis = np.empty((min(size, 8 * wanted + 12 * block), size))
    projected = np.zeros((len(basis), len(basis)))
    new = _orthonormal(random.standard_normal((size, block)))[0]
    used, next_check = 0, 4 * wanted + 5 * block
    while True:
        first, used = used, used + new.shape[1]
        if used > len(basis):
            extra = min(size, 3 * used // 2) - len(basis)
            basis, projected = np.pad(basis, ((0, extra), (0, 0))), np.pad(projected, (0, extra))
        basis[first:used] = new.T
        known = basis[:used]
        residual = times(new)
        coefficients = known @ residual
        residual -= known.T @ coefficients
        projected[first:used, :used] = coefficients.T
        scale = np.abs(projected.diagonal()).max()
        if scale == 0:
            return np.zeros(0), np.zeros((size, 0))
        if used >= min(next_check, size):
            values, vectors = np.linalg.eigh(projected[:used, :used])
            values, vectors = values[::-1], vectors[:, ::-1]
            count = kept_count(values, wanted)
            errors = np.linalg.norm(residual @ vectors[first:, : count + 1], axis=0)
            if used == size or _converged(values, errors, count, wanted):
                return values[:count], known.T @ vectors[:, :count]
            next_check = used + max(2 * block, used // 8)
        new = _fresh_directions(residual[:, : size - used], known, scale, random)
        if new.shape[1] < block:  # the last, narrow block: take all that is left of the space
            new = np.linalg.qr(known.T, mode="complete")[0][:, used:]


def _converged(values: Array, errors: Array, count: int, wanted: int) -> bool:
    if count in (0, len(values)):
        return False
    floor = _ROUNDING * values[0]
    gap = values[count - 1] - max(values[count], 0)
    # The first eigenvalue left out need only be known to lie below the cut, or to be zero if the rank is reached.
    next_is_known = errors[count] <= (max(0.1 * gap, floor) if count >= wanted else floor)
    return bool(next_is_known and errors[:count].max() <= max(_SUBSPACE_TOLERANCE * gap, floor))


def _fresh_directions(residual: Array, known: Array, scale: float, random: np.random.Generator) -> Array:
    # A second projection removes what rounding left of the known directions.
    directions, smallest = _orthonormal(residual - known.T @ (known @ residual))
    if smallest < 1e-10 * scale:
        # An invariant subspace is used up. Noise at the level of rounding leads out of it.
        directions = residual + random.standard_normal(residual.shape) * (1e-16 * scale / np.sqrt(len(residual)))
        for _ in range(2):
            directions = _orthonormal(directions)[0]
            directions -= known.T @ (known @ directions)
    elif smallest < 1e-3 * np.abs(residual).max():  # nearly parallel columns magnify that rounding again
        directions -= known.T @ (known @ directions)
    else:
        return directions
    return _orthonormal(directions)[0]


def _orthonormal(columns: Array) -> tuple[Array, float]:
    """Q, and the least diagonal entry of R. For so few columns, NumPy's wrapper costs more than the QR."""
    packed, reflectors, _, _ = dgeqrf(columns)
    return dorgqr(packed, reflectors)[0], float(np.abs(packed.diagonal()).min())


_RELATIVE_PENALTIES = np.logspace(-9, 4, 53)
# Generalised cross-validation is erratic near interpolation, so a fit may not use more rows than this.
_LARGEST_SHARE_OF_ROWS = 0.7
_COLUMNS_AS_EVIDENCE = 4  # the errors of many columns are not independent, and count as no more than so many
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
    return axes @ _shrunk(products, energies, penalties[scores.argmin()])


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
        paths = _shrunk(products[:, :, None], self.energies[..., None], self.penalties)  # (blocks + 1, k, p, m)
        if len(self.penalties) == 1:
            return self._axes @ paths[:, :, 0], np.ones((1, columns))
        losses = np.full(paths.shape[2:], 1e-9)
        for design, part, block, axes, path in zip(self._parts, parts, self._blocks, self._axes, paths, strict=False):
            fitted = design.T @ (axes @ path.reshape(len(path), losses.size))
            errors = np.abs(fitted.reshape(len(part), *losses.shape) - part[:, None])
            losses += np.tensordot(np.repeat(known[block], self._cells), errors, 1)
        members = np.eye(groups.max() + 1)[groups]
        counts = np.minimum(members.sum(axis=0), _COLUMNS_AS_EVIDENCE)
        weights = softmax(-known.sum() / 2 * counts * np.log(losses @ members + 1e-9), axis=0)[:, groups]
        return self._axes @ np.einsum("bkpm,pm->bkm", paths, weights), weights


def robust_ridge(design: Array, targets: Array, blocks: list[slice], penalties: Array) -> Array:
    """`(blocks + 1, k)`, for a `design` `(k, rows, cells)` and `targets` `(rows, cells)`, under Huber's loss.

    A penalty is the inverse of the coefficients' prior variance, whatever the size of the errors. A row of zeros is
    missing. `design` is overwritten.
    """
    known = np.any(targets, axis=1)
    if not known.any():
        return np.zeros((len(blocks) + 1, len(design)))
    weights = _huber_weights(targets, known)
    flat = (design * weights).reshape(len(design), -1)
    energies, axes = np.linalg.eigh(flat @ flat.T)
    products = axes.T @ (flat @ (targets * weights).reshape(-1, 1))
    first = axes @ _shrunk(products, energies.clip(0), penalties[len(penalties) // 2])
    weights = _huber_weights(targets - np.tensordot(first[:, 0], design, 1), known)
    design *= weights
    ridge = BlockedRidge(design, blocks, penalties)
    return ridge.fit((targets * weights)[..., None], known, np.zeros(1, int))[0][..., 0]


def _huber_weights(errors: Array, known: Mask) -> Array:
    """Roots of the weights, which also bring the errors to a variance of about 1."""
    sizes = np.abs(errors)
    usual = np.partition(sizes[known].ravel(), sizes[known].size // 2)[sizes[known].size // 2]
    usual = max(usual, sizes[known].mean() / 10) + 1e-3
    return known[:, None] / np.sqrt(usual * np.maximum(sizes, _HUBER * usual))


def _shrunk(products: Array, energies: Array, penalties: Array | float) -> Array:
    return products / (energies + penalties)[..., None]


def _without_each(sums: list[Array]) -> Array:
    total = np.sum(sums, axis=0, keepdims=True)
    return np.concatenate([total - sums, total])
