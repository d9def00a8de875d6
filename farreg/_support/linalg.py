"""Eigenvalues: the leading pairs of a symmetric matrix, cut by one rule however they are found, and companion forms."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr

from farreg._support.arrays import Array
from farreg._support.checks import ensure_memory

_RANK_TOLERANCE = 1e-12  # relative to λ₁; squaring the data leaves about 1e-15 of rounding
_TIE_TOLERANCE = 1e-7  # closer eigenvalues cannot be told apart to the accuracy that forecasts need
_SUBSPACE_TOLERANCE = 1e-10
_ROUNDING = 2e-14
_FIRST_BLOCK, _ITERATIONS = 4, 2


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


def kept_count(eigenvalues: Array, wanted: float | None) -> int:
    """How many of the falling eigenvalues a request for `wanted` keeps. Under 1, that is a share of their sum."""
    if len(eigenvalues) == 0 or eigenvalues[0] <= 0:
        return 0
    rank = int(np.count_nonzero(eigenvalues > _RANK_TOLERANCE * eigenvalues[0]))
    if wanted is not None and 0 < wanted < 1:
        wanted = 1 + int(np.sum(eigenvalues[:rank].cumsum() < wanted * eigenvalues[:rank].sum()))
    return rank if wanted is None or wanted >= rank else int(group_ends(eigenvalues[:rank])[int(wanted) - 1])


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


def with_fixed_signs(columns: Array) -> Array:
    """A solver's signs change with rounding, and seeded draws along the columns would change with them."""
    return columns * np.where(np.sin(np.arange(1, columns.shape[-2] + 1)) @ columns < 0, -1, 1)[..., None, :]


def rough_eigenpairs(matrix: Array, count: int) -> tuple[Array, Array]:
    """About the `count` leading eigenpairs of a covariance, by subspace iteration. The first are the most exact."""
    directions = np.random.default_rng(0).standard_normal((len(matrix), count))
    for _ in range(_ITERATIONS):
        directions = _orthonormal(matrix @ directions)[0]
    values, turns = leading_eigenpairs(directions.T @ (matrix @ directions))
    return values, directions @ turns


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


def companion(matrices: Array) -> Array:
    """The one-lag form of `(p, q, q)` matrices that act on column vectors."""
    order, size, _ = matrices.shape
    ensure_memory(4.0 * (order * size) ** 2, "The companion matrix", "Use a lower order or a coarser grid.")
    form = np.eye(order * size, k=-size)
    form[:size] = np.hstack(list(matrices))
    return form


def spectral_radius(matrices: Array) -> float:
    return float(np.abs(np.linalg.eigvals(companion(matrices))).max()) if matrices.size else 0.0
