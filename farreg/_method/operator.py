"""The autoregressive operator, kept as a product of thin matrices."""

from dataclasses import dataclass

import numpy as np

from farreg._support.arrays import Array
from farreg._support.checks import ensure_memory


@dataclass(frozen=True)
class Operator:
    """Sends lags x₁ … x_p to (Σ x_l · inputs_l) · outputs, within the span of `basis` if there is one."""

    inputs: Array  # (p, r, k)
    outputs: Array  # (k, r)
    basis: Array | None = None  # (q, r), orthonormal columns

    @property
    def order(self) -> int:
        return len(self.inputs)

    def apply(self, lags: Array) -> Array:
        """Predictions `(..., q)` from lags `(..., p, q)`, the latest first."""
        reduced = self._reduce(lags)
        return self._lift(sum(reduced[..., lag, :] @ self.inputs[lag] for lag in range(self.order)))

    def along(self, series: Array) -> Array:
        """Predictions of rows p … n−1 of a series, each from the rows before it."""
        reduced, order = self._reduce(series), self.order
        count = max(len(series) - order, 0)
        return self._lift(sum(reduced[order - 1 - lag :][:count] @ self.inputs[lag] for lag in range(order)))

    def run(self, lags: Array, innovations: Array) -> Array:
        """Paths `(..., steps, q)` from lags `(..., p, q)`, with an innovation added at each step."""
        path = np.empty(np.broadcast_shapes((*lags.shape[:-2], 1, 1), innovations.shape))
        lags = np.broadcast_to(lags, (*path.shape[:-2], *lags.shape[-2:]))
        for step in range(innovations.shape[-2]):
            path[..., step, :] = self.apply(lags) + innovations[..., step, :]
            lags = np.concatenate([path[..., step : step + 1, :], lags[..., :-1, :]], axis=-2)
        return path

    def propagate(self, shocks: Array, steps: int) -> Array:
        """`(..., steps, q)`: what shocks `(..., q)` at the first step add to each step."""
        innovations = np.zeros((*shocks.shape[:-1], steps, shocks.shape[-1]))
        innovations[..., 0, :] = shocks
        return self.run(np.zeros((self.order, shocks.shape[-1])), innovations)

    def factors(self) -> tuple[Array, Array]:
        """The inputs `(p, q, k)` and outputs `(k, q)` in the full coordinates."""
        if self.basis is None:
            return self.inputs, self.outputs
        return self.basis @ self.inputs, self.outputs @ self.basis.T

    def spectral_radius(self) -> float:
        # AB and BA share their non-zero eigenvalues, so the smaller product will do.
        _, size, rank = self.inputs.shape
        return spectral_radius(self.outputs @ self.inputs if rank < size else self.inputs @ self.outputs)

    def _reduce(self, coordinates: Array) -> Array:
        return coordinates if self.basis is None else coordinates @ self.basis

    def _lift(self, scores: Array | int) -> Array:
        reduced = np.asarray(scores) @ self.outputs
        return reduced if self.basis is None else reduced @ self.basis.T


def companion(matrices: Array) -> Array:
    """The one-lag form of `(p, q, q)` matrices that act on column vectors."""
    order, size, _ = matrices.shape
    ensure_memory(4.0 * (order * size) ** 2, "The companion matrix", "Use a lower order or a coarser grid.")
    form = np.eye(order * size, k=-size)
    form[:size] = np.hstack(list(matrices))
    return form


def spectral_radius(matrices: Array) -> float:
    return float(np.abs(np.linalg.eigvals(companion(matrices))).max()) if matrices.size else 0.0
