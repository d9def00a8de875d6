"""The operator's posterior under one choice of shapes, in closed form.

With the noise's precision P given, the log likelihood of the matrix A is tr(AᵀPC) − ½ tr(AᵀPAG), where C = Σ x yᵀ and
G = Σ y yᵀ sum over the windows of a curve x and its lags y. Diagonalise U against P, and W against G. The interplay
then falls apart into single coefficients, and the persistence integrates out with one small solve.

Shapes count R components, of which the likelihood uses r, and p lags.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from farreg._method.moments import lag_windows
from farreg._support.arrays import Array
from farreg._support.linalg import with_fixed_signs

SIZES = np.array([0.05, 0.15, 0.5, 1.5])  # κ, the deviation of the persistence's coefficients
_SCALES = 7  # values of τ: the expected signal, in units of one coefficient's sampling variance
_LEAST_SCALE = 8.0
_FREEDOM = 15  # windows are weighed as under Student-t noise, so that no wild curve decides
_LEAST_NOISE = 1e-4  # of the mean variance: no direction counts as free of noise
_NEAREST_UNIT_ROOT = 4  # over n: a sample cannot tell a root that is nearer to 1
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Likelihood:
    count: int  # of windows
    noise: Array  # Σ: (r, r)
    precision: Array  # P = Σ⁻¹
    cross: Array  # PC: (r, p·r)
    gram: Array  # G: (p·r, p·r)
    scales: Array  # the values of τ, up to all the signal that there could be

    @classmethod
    def about(cls, scores: Array, rows: Array, pilot: Array, overfit: Array, is_centred: bool) -> Self:
        """Σ and the windows' weights come from the residuals of a `pilot` `(r, p·r)`.

        Those are too small by what the pilot has fitted of the noise, which is the scatter `overfit`.
        """
        count, (size, width) = len(rows), pilot.shape
        residuals = np.vstack([x - y @ pilot.T for y, x in lag_windows(scores, rows, width // size)])
        norms = np.sum(residuals**2, axis=1)
        weights = 1 / (_FREEDOM + norms / (np.median(norms) + 1e-2 * norms.mean() + 1e-300))
        weights /= weights.mean()
        cross, gram, first = np.zeros((size, width)), np.zeros((width, width)), 0
        for y, x in lag_windows(scores, rows, width // size):
            roots = np.sqrt(weights[first : (first := first + len(x)), None])
            y *= roots
            cross += (x * roots).T @ y
            gram += y.T @ y
        scatter = residuals.T * weights @ residuals + overfit
        # Σ is drawn towards its diagonal, as if by r more windows.
        noise = (scatter + size / count * np.diag(scatter.diagonal())) / (count + size - is_centred)
        noise += (_LEAST_NOISE * np.trace(noise) / size + 1e-14) * np.eye(size)
        if is_centred:
            # The sample mean holds each window's noise, which lowers C by Σ(I − Σ_l A_l)⁻ᵀ at every lag.
            forgetting = np.eye(size) - pilot.reshape(size, -1, size).sum(axis=1)
            bounded = forgetting @ forgetting.T + (_NEAREST_UNIT_ROOT / count) ** 2 * np.eye(size)
            cross += np.tile(noise @ np.linalg.solve(bounded, forgetting), width // size)
        precision = np.linalg.inv(noise)
        scales = np.geomspace(_LEAST_SCALE, max(float(np.vdot(precision, gram[:size, :size])), 100.0), _SCALES)
        return cls(count, noise, precision, precision @ cross, gram, scales)

    @property
    def size(self) -> int:
        return len(self.noise)

    def corner(self, matrices: Array) -> Array:
        """`(..., r, p·r)` from `(..., R, p·R)`: the part that the likelihood sees."""
        *leading, whole, width = matrices.shape
        by_lag = matrices.reshape(*leading, whole, width // whole, whole)
        return by_lag[..., : self.size, :, : self.size].reshape(*leading, self.size, width // whole * self.size)

    def rest(self, held: Array) -> Array:
        """PC for what is left of the curves when the operator `held` `(r, p·r)` has explained its part."""
        return self.cross - self.precision @ held @ self.gram


@dataclass(frozen=True)
class Directions:
    """A root of a prior covariance, turned so that the data inform each column by itself."""

    root: Array  # (..., k). U's is (R, k), W's (p, R, k), and the persistence's (p, m, k).
    information: Array  # (k,)

    @classmethod
    def of(cls, root: Array, information: Array, least: float = 0) -> Self:
        """`information` `(k, k)` is the likelihood's curvature along the columns of `root`."""
        values, vectors = np.linalg.eigh(information)
        kept = values > min(max(least, 1e-6 * values[-1]), values[-1] / 2)
        return cls(root @ with_fixed_signs(vectors[:, kept]), values[kept])

    def normalised(self) -> Self:
        """With a total information of 1, so that τ means the same for every shape."""
        total = self.information.sum() or 1.0
        return type(self)(self.root / np.sqrt(total), self.information / total)


def scale_evidence(squares: Array, information: Array, variances: Array) -> Array:
    """`(variances, ...)`: twice the log evidence of single coefficients, summed over the last axis.

    Each has a prior N(0, v), and a likelihood exp(hz − iz²/2). `squares` is h², and `information` is i.
    """
    variances = variances.reshape(-1, *[1] * squares.ndim).astype(squares.dtype)
    volumes = 1 + variances * information.astype(squares.dtype)
    return np.sum(variances * squares / volumes - np.log(volumes), axis=-1, dtype=float)


def log_mean_exp(values: Array, axis: int | None = None) -> Array:
    """SciPy's `logsumexp` costs more in checks than these small arrays do in arithmetic."""
    largest = values.max(axis=axis, keepdims=True)
    return np.squeeze(largest + np.log(np.exp(values - largest).mean(axis=axis, keepdims=True)), axis)


class Persistence:
    """The `operators` B_m `(m, R, p·R)`, which the data inform one by one, and what the likelihood says of them."""

    def __init__(self, likelihood: Likelihood, operators: Array) -> None:
        self.operators, seen = operators, likelihood.corner(operators)
        count, size, width = seen.shape
        weighted = (likelihood.precision @ seen).reshape(count * size, width)
        self.images = (weighted @ likelihood.gram[:width]).reshape(count, size, len(likelihood.gram))  # P B_m G
        self.scores = np.einsum("mij,ij->m", seen, likelihood.cross[:, :width])
        self.information = np.einsum("mij,mij->m", seen, self.images[..., :width])
        self.signals = np.einsum("mij,mij->m", seen, likelihood.noise @ self.images[..., :width])  # Σ_t ‖B_m y_t‖²


class Gaussian:
    """The posterior of A = Σ θ_m B_m + (root of U) Z (root of W)ᵀ: a Gaussian for each scale τ and size κ.

    Either part may be empty.
    """

    def __init__(self, likelihood: Likelihood, writes: Directions, reads: Directions, persistence: Persistence) -> None:
        self._likelihood, self._writes, self._reads, self._persistence = likelihood, writes, reads, persistence
        count, size, (lags, _, width) = likelihood.count, likelihood.size, reads.root.shape
        written, read = writes.root[:size], reads.root[:, :size].reshape(lags * size, width)
        # Z's coefficients: their scores, their coupling with θ, and their posterior precisions at each τ given θ.
        self._scores = (written.T @ likelihood.cross[:, : len(read)] @ read).ravel()
        coupling = written.T @ persistence.images[..., : len(read)] @ read
        self._coupling = coupling.reshape(len(coupling), len(self._scores))
        self._information = count * np.outer(writes.information, reads.information).ravel()
        variances = likelihood.scales / count
        self._precisions = 1 / variances[:, None] + self._information
        self._shares = self._information / self._precisions
        # With Z integrated out, θ has a Gaussian likelihood.
        explained = self._coupling / self._precisions[:, None]
        scores = persistence.scores - explained @ self._scores
        curvatures, axes = np.linalg.eigh(np.diag(persistence.information) - explained @ self._coupling.T)
        self._axes = with_fixed_signs(axes)
        curvatures, scores = curvatures.clip(0), np.einsum("smk,sm->sk", self._axes, scores)
        self._variances = 1 / (curvatures[:, None] + 1 / SIZES[:, None] ** 2)  # (τ, κ, m), along the axes
        self._means = self._variances * scores[:, None]
        logs = scale_evidence(scores**2, curvatures, SIZES**2).T
        logs = (logs + scale_evidence(self._scores**2, self._information, variances)[:, None]) / 2
        self.log_evidence = float(log_mean_exp(logs))  # over that of A = 0
        self.weights = np.exp(logs - self.log_evidence) / logs.size  # (τ, κ)

    @cached_property
    def means(self) -> tuple[Array, Array]:
        """The persistence's and the interplay's, each `(R, p·R)` at the likelihood's order."""
        thetas = np.einsum("smk,szk,sz->sm", self._axes, self._means, self.weights)
        z = (self.weights.sum(axis=1)[:, None] * self._scores - thetas @ self._coupling) / self._precisions
        persistence, interplay = self._parts(thetas.sum(axis=0)[None], z.sum(axis=0)[None])
        return persistence[0], interplay[0]

    def draws(self, count: int, random: np.random.Generator) -> Array:
        """`(count, R, p·R)`: τ and κ, then θ given those, then Z given θ."""
        chosen = random.choice(self.weights.size, count, p=self.weights.ravel() / self.weights.sum())
        scales, sizes = np.unravel_index(chosen, self.weights.shape)
        along = random.normal(self._means[scales, sizes], np.sqrt(self._variances[scales, sizes]))
        thetas, precisions = np.einsum("cmk,ck->cm", self._axes[scales], along), self._precisions[scales]
        z = random.normal((self._scores - thetas @ self._coupling) / precisions, precisions**-0.5)
        return np.add(*self._parts(thetas, z))

    def spread(self, centre: Array) -> Iterator[Array]:
        """Matrices `(m, R, p·R)` whose squares sum to the mean square of A − `centre`, but for `free_variances`."""
        for scale in np.flatnonzero(self.weights.sum(axis=1) > _NEGLIGIBLE):
            weights, axes = self.weights[scale], self._axes[scale]
            # Given τ, the mean of Z is linear in (1, θ), so a root of that vector's second moments will do.
            means = np.column_stack([np.ones(len(weights)), self._means[scale] @ axes.T]) * np.sqrt(weights)[:, None]
            deviations = np.pad((axes * np.sqrt(weights @ self._variances[scale])).T, ((0, 0), (1, 0)))
            ones, thetas = np.split(np.vstack([means, deviations]), [1], axis=1)
            z = (ones * self._scores - thetas @ self._coupling) / self._precisions[scale]
            yield np.add(*self._parts(thetas, z))[..., : centre.shape[1]] - ones[..., None] * centre

    def free_variances(self) -> tuple[Array, Array, Array]:
        """The roots of U `(R, i)` and of W `(p, R, j)`, and between them Z's variances `(i, j)` given θ."""
        return self._writes.root, self._over_scales(1 / self._precisions), self._reads.root

    def overfit(self) -> Array:
        """`(r, r)`: the scatter of the noise that the interplay's mean has fitted."""
        written = self._writes.root[: self._likelihood.size]
        return written * (self._over_scales(self._shares).sum(axis=1) / self._writes.information) @ written.T

    def effective_dimension(self) -> float:
        """t, such that the mean's variance is about tσ²/n. Under the one-sided prior it is the paper's Σ φ_j²."""
        likelihood, information = self._likelihood, self._persistence.information
        noises = np.sum(self._writes.root[: likelihood.size] ** 2, axis=0) / self._writes.information
        kept = self.weights.sum(axis=0) @ (information / (information + 1 / SIZES[:, None] ** 2)) ** 2
        interplay = self._over_scales(self._shares**2).sum(axis=1) @ noises
        variance = interplay + kept @ (self._persistence.signals / information)
        return float(variance / np.trace(likelihood.noise))

    def _over_scales(self, values: Array) -> Array:
        """`(i, j)`: the posterior mean over τ, for each of Z's coefficients."""
        shape = len(self._writes.information), len(self._reads.information)
        return (self.weights.sum(axis=1) @ values).reshape(shape)

    def _parts(self, thetas: Array, z: Array) -> tuple[Array, Array]:
        written, (lags, size, width) = self._writes.root, self._reads.root.shape
        shape = len(z), size, len(self._likelihood.gram) // self._likelihood.size * size
        persistence, interplay = np.zeros(shape), np.zeros(shape)
        operators = self._persistence.operators
        persistence[..., : operators.shape[2]] = np.tensordot(thetas, operators, axes=1)
        z = z.reshape(len(z), written.shape[1], width)
        interplay[..., : lags * size] = written @ (z @ self._reads.root.reshape(lags * size, width).T)
        return persistence, interplay
