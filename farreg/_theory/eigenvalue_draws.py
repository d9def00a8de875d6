"""How far the process's leading eigenpairs may lie from the sample's, by a Bayesian bootstrap of blocks."""

import numpy as np

from farreg._support.types import Array

_FEWEST_BLOCKS, _MOST_BLOCKS = 3, 200


def resampled_eigenpairs(scores: Array, count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Falling eigenvalues `(count, k)`, and eigenvectors `(count, k, k)` in the sample's eigenbasis.

    `scores` `(windows, k)` are the lag windows in that basis, in time order.
    """
    blocks = np.array_split(scores, _block_count(scores[:, 0]))
    # Blocks scatter less about their own mean than about the true one. This concentration makes up for it.
    concentration = max(1 - 2 / len(blocks), 1 / _FEWEST_BLOCKS)
    weights = random.dirichlet(np.full(len(blocks), concentration), count) * len(blocks) / len(scores)
    values, vectors = np.linalg.eigh(np.tensordot(weights, [block.T @ block for block in blocks], axes=1))
    return np.maximum(values[:, ::-1], 1e-3 * np.mean(scores[:, -1] ** 2)), vectors[:, :, ::-1]


def _block_count(leading: Array) -> int:
    """About √n, but fewer where a block must be longer to outlast the first component's memory."""
    count, persistence = len(leading), abs(leading[1:] @ leading[:-1]) / (leading @ leading)
    wanted = min(count**0.5, count * (1 - persistence) / 2, _MOST_BLOCKS)
    return min(max(round(wanted), _FEWEST_BLOCKS), count)
