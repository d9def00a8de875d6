"""B1, B2 and V of an observed series, at any k and α: their posterior means, credible intervals and least sum.

They need the signals λ_j‖ρν_j‖² and σ². In the eigenbases of the lags and of the next curve, the regression falls apart
into single coefficients, so every prior costs only sums. A bootstrap of blocks adds the doubt about the eigenpairs.
`BayesianFAR`'s posterior gives these signals no better, at many times the cost: see docs/decomposition.md.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import entr, softmax

from farreg._method.autoregression import Operator
from farreg._method.filters import TIKHONOV, Filter
from farreg._method.moments import LaggedSeries, Spectrum, StackedMoments, compress_if_wide, solve
from farreg._method.mspe import EstimatedDecomposition, TermIntervals, least_pair, terms
from farreg._method.tuning import searched_components
from farreg._support.arrays import Array, Mask
from farreg._support.linalg import kept_count, principal_axes

_FEWEST_BLOCKS, _MOST_BLOCKS = 3, 200
# A smooth prior gives component j a signal of (λ_j / cutoff)^power times its noise. Power 2 is Tikhonov's own prior;
# 1 is ridge's and 4 is near truncation, and either takes over when the data ask for it.
_POWERS, _POWER_WEIGHTS = np.array([1.0, 2.0, 4.0]), np.array([0.1, 0.8, 0.1])
_RELATIVE_CUTOFFS = np.logspace(-7, 1.5, 35)
# On top of that, a response component may follow its own last value, with a signal of this many times its noise.
# Smooth priors miss such persistence in small components, and would halve the bias.
_PERSISTENCES, _PERSISTENCE_WEIGHTS = np.array([0.0, 0.05, 2.0]), np.array([0.5, 0.25, 0.25])
# Each response component may also be pure noise. The smallest have one of these probabilities of it.
_SILENT_SHARES = np.array([0.0, 0.9])
_POOLING = 0.5  # each response component is also part of the pooled evidence, which therefore counts half
_DRAWN_COEFFICIENTS, _FEWEST_DRAWN_RESPONSES = 2500, 8  # in each draw; the small rest keep their posterior mean
_DRAWS = 200
_RESAMPLED_COMPONENTS = 32  # each draw decomposes a matrix of this size
# The draws take the lags as fixed and the prior as right, so they are too close together. Set on simulations.
_WIDENING = 1.25
# A component with autocorrelation ρ uses up ρ / (1 − ρ) curves. Where the components use up more than this share of the
# series, its spectrum is far from the process's, and no interval holds.
_MOST_USED_UP = 0.25
# The sample understates small components that persist, and their bias with them: by so many times the share used up.
_UNDERSTATED = 2.5


@dataclass(frozen=True)
class LagRegression:
    """Shapes count m windows in time order, k components of the lags, and q coordinates of a curve."""

    eigenvalues: Array  # (k,)
    images: Array  # (q, k): the covariances of the next curve with the components
    echoes: Array  # (q, k): those of the last curve, over the eigenvalues
    responses: Array  # (m, q)
    combined: Callable[[Array], Array]  # (m, c) sums of the components' scores, from (k, c) weights
    n: int

    @classmethod
    def of_series(cls, coordinates: Array, present: Mask, order: int, k: int | None, solver: str) -> Self:
        """From centred `(n, q)` coordinates, zero where missing, which it may overwrite. No window is written out.

        `k` is the most components that will be asked about; None for all. Only very large problems leave any out.
        """
        moments = StackedMoments(LaggedSeries(compress_if_wide(coordinates)[0], present), order)
        limit = searched_components(moments.largest_rank)
        wanted = None if limit is None or k is None else max(limit, 2 * k)
        return cls.of_spectrum(moments, solve(moments, wanted, solver))

    @classmethod
    def of_spectrum(cls, moments: StackedMoments, spectrum: Spectrum) -> Self:
        coordinates, present, order = moments.series.coordinates, moments.series.present, moments.order

        def combined(weights: Array) -> Array:
            inputs = (spectrum.eigenvectors @ weights).reshape(order, coordinates.shape[1], -1)
            return Operator(inputs, np.eye(weights.shape[1])).along(coordinates)[moments.targets - order]

        firsts, responses = spectrum.eigenvectors[: moments.size], coordinates[moments.targets]
        return cls(spectrum.eigenvalues, spectrum.images, firsts, responses, combined, int(present.sum()))

    @classmethod
    def of_windows(cls, lags: Array, lasts: Array, responses: Array) -> Self:
        """From any `(m, width)` features of the past, which hold the `lasts` curves among them."""
        energies, axes = principal_axes(lags, searched_components(min(lags.shape)))
        scores, count = lags @ axes, len(lags)
        images, echoes = responses.T @ scores / count, lasts.T @ scores / energies
        return cls(energies / count, images, echoes, responses, scores.__matmul__, count)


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


class SignalPosterior:
    """A mixture over priors, with weights of its own for each principal component of the next curve.

    Shapes count k lag components, c response components, s smooth priors and r persistences.
    """

    def __init__(self, eigenvalues: Array, images: Array, overlaps: Array, variances: Array, windows: int) -> None:
        """`images` are Eν_j and `overlaps` the first lag of ν_j, both `(k, c)`: along the response components."""
        self.windows, deviations = windows, np.sqrt(eigenvalues)[:, None]
        self.scores = images / deviations  # (k, c): least-squares coefficients, on lag components of unit variance
        self.echoes = overlaps * deviations  # (k, c): those that would repeat a response component's last value
        relative = eigenvalues / eigenvalues[0] / _RELATIVE_CUTOFFS[:, None]
        odds = np.concatenate([*relative ** _POWERS[:, None, None], np.zeros((1, len(eigenvalues)))])  # last: no signal
        self.shares = odds / (1 + odds)  # (s, k): how much of its score a coefficient keeps under each smooth prior
        # The echo adds one rank to a diagonal covariance, so the Sherman–Morrison formula inverts it.
        left, strengths = 1 / (1 + odds), _PERSISTENCES[:, None, None] * windows / variances
        volumes, agreements = 1 + strengths * (left @ self.echoes**2), left @ (self.echoes * self.scores)
        self.slopes = strengths / volumes * agreements  # (r, s, c): the posterior mean of the multiple of the echo
        unexplained = np.maximum(1 - (self.shares @ self.scores**2 + self.slopes * agreements) / variances, 1e-14)
        volume = np.log1p(odds).sum(axis=1, keepdims=True) + np.log(volumes)
        evidence = -0.5 * (volume + (windows - 1) * np.log(unexplained))
        self.weights = _weights(evidence, variances / variances.sum(), self.shares[:-1, 0])  # (r, s, c)
        self.noises = unexplained * variances * windows / max(windows - 1, 1)  # (r, s, c): the noise's variances
        self.slope_variances = strengths / volumes * self.noises / windows  # (r, s, c)

    @property
    def noise_variance(self) -> float:
        """The posterior mean of σ²."""
        return float(np.vdot(self.weights, self.noises))

    @property
    def coefficients(self) -> Array:
        """`(k, c)`: the posterior mean of the coefficients."""
        return self._mean(self.shares, 1) * self.scores + self._mean(1 - self.shares, self.slopes) * self.echoes

    @property
    def squares(self) -> Array:
        """`(k, c)`: the posterior mean of their squares. A row sums to the component's expected signal."""
        kept, left = self.shares, 1 - self.shares
        return (
            self._mean(kept**2, 1) * self.scores**2
            + self._mean(2 * kept * left, self.slopes) * self.scores * self.echoes
            + self._mean(left**2, self.slopes**2 + self.slope_variances) * self.echoes**2
            + self._mean(kept, self.noises) / self.windows
        )

    def _mean(self, by_lag_component: Array, by_response: Array | int) -> Array:
        return by_lag_component.T @ (self.weights * by_response).sum(axis=0)

    def draw(self, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Draws of the signals `(count, k)`, and the mean of σ² `(count,)` under each draw's priors."""
        # One quantile serves all response components, since the pooled evidence ties their priors together.
        strength = self.shares.sum(axis=1) + np.arange(len(self.weights))[:, None]
        by_strength, responses = np.argsort(strength, axis=None, kind="stable"), self.scores.shape[1]
        totals = np.cumsum(self.weights.reshape(-1, responses)[by_strength], axis=0)
        places = [np.searchsorted(own[:-1], (np.arange(count) + 0.5) / count) for own in totals.T]
        chosen = (*np.unravel_index(by_strength[places], strength.shape), np.arange(responses)[:, None])
        noises = self.noises[chosen]
        slopes = random.normal(self.slopes[chosen], np.sqrt(self.slope_variances[chosen]))
        drawn = min(max(_DRAWN_COEFFICIENTS // len(self.scores), _FEWEST_DRAWN_RESPONSES), responses)
        signals = np.tile(self.squares[:, drawn:].sum(axis=1), (count, 1))
        for response in range(drawn):
            kept = self.shares[chosen[1][response]]
            means = kept * self.scores[:, response] + (1 - kept) * np.outer(slopes[response], self.echoes[:, response])
            spread = np.sqrt(kept * noises[response, :, None] / self.windows)
            signals += (means + spread * random.standard_normal(kept.shape)) ** 2
        return signals, noises.sum(axis=0)


def _weights(evidence: Array, importance: Array, first_shares: Array) -> Array:
    """`(r, s, c)`: each response component's posterior over the priors, from the log evidence of the same shape.

    The last smooth prior has no signal. `importance` is each component's share of the variance.
    """
    # All cutoffs far above λ₁ say the same, "no signal". Weighing by the first share counts that once.
    prior = np.outer(_PERSISTENCE_WEIGHTS, np.repeat(_POWER_WEIGHTS, len(_RELATIVE_CUTOFFS)) * first_shares)
    # The first component is never taken for noise: on a short series that would throw a real signal away.
    silent = _SILENT_SHARES[:, None, None, None] * (1 - importance / importance[0]) + 1e-9
    with_signal = evidence[:, :-1] + np.log1p(-silent)
    either = np.logaddexp(with_signal, evidence[0, -1] + np.log(silent))
    pooled = either @ importance * np.exp(entr(importance).sum())
    joint = softmax(either + (np.log(prior) + _POOLING * pooled)[..., None], axis=(0, 1, 2))
    weights = np.pad(np.sum(joint * np.exp(with_signal - either), axis=0), ((0, 0), (0, 1), (0, 0)))
    weights[0, -1] = np.maximum(1 - weights.sum(axis=(0, 1)), 0)
    return weights


class ErrorPosterior:
    """What a series says of B1, B2 and V at one order, from one eigendecomposition."""

    def __init__(self, regression: LagRegression) -> None:
        self._regression, self.eigenvalues, self.n = regression, regression.eigenvalues, regression.n
        responses = regression.responses
        energies, self._axes = principal_axes(responses, searched_components(min(responses.shape)))
        variances = energies / len(responses)
        self._unmodelled_noise = max(float(np.vdot(responses, responses) / len(responses) - variances.sum()), 0.0)
        self._posterior = None
        self.signals, noise = np.zeros_like(self.eigenvalues), float(variances.sum())
        if len(self.eigenvalues) and len(variances):
            images, overlaps = regression.images.T @ self._axes, regression.echoes.T @ self._axes
            self._posterior = SignalPosterior(self.eigenvalues, images, overlaps, variances, len(responses))
            self.signals, noise = self._posterior.squares.sum(axis=1), self._posterior.noise_variance
        self.noise_variance = noise + self._unmodelled_noise

    def least(self, k: int | str | None, alpha: float | str, filter: Filter = TIKHONOV) -> tuple[int | None, float]:
        """The pair with the least expected B1 + B2 + V. A setting that is text is chosen."""
        return least_pair(self.eigenvalues, self.signals, self.noise_variance / self.n, k, alpha, filter)

    def decomposition(
        self, k: int | None, alpha: float, level: float, filter: Filter = TIKHONOV
    ) -> EstimatedDecomposition:
        count = kept_count(self.eigenvalues, k)
        means = terms(filter.kept(self.eigenvalues[:count], alpha), self.signals, self.noise_variance / self.n)
        values, signals, noises = self._draws
        draws = terms(filter.kept(values[:, :count], alpha), signals, noises / self.n)
        lower, upper = _interval(_with_sums(draws), level)
        used_up, by_small = self._used_up
        upper += _with_sums(means * [1, 1, 0]) * _UNDERSTATED * by_small
        if used_up > _MOST_USED_UP:
            lower = upper = np.full_like(lower, np.nan)
        b1, b2, v = means.tolist()
        return EstimatedDecomposition(
            b1,
            b2,
            v,
            # The mean of a very skewed term can lie outside its central interval.
            TermIntervals(*np.minimum(lower, _with_sums(means)).tolist()),
            TermIntervals(*np.maximum(upper, _with_sums(means)).tolist()),
            level,
            count,
            alpha,
            self.eigenvalues.copy(),
            self.signals.copy(),
            self.noise_variance,
            self.n,
        )

    @cached_property
    def _draws(self) -> tuple[Array, Array, Array]:
        """Seeded draws of the process's eigenvalues, signals and σ²."""
        if self._posterior is None:
            return self.eigenvalues[None], self.signals[None], np.array([self.noise_variance])
        random, head = np.random.default_rng(0), slice(_RESAMPLED_COMPONENTS)
        signals, noises = self._posterior.draw(_DRAWS, random)
        noises += self._unmodelled_noise
        noises *= np.exp(self._noise_error(self._posterior) * random.standard_normal(_DRAWS))
        leading = self._regression.combined(np.eye(len(self.eigenvalues))[:, head])
        resampled, rotations = resampled_eigenpairs(leading, _DRAWS, random)
        # The expected ρ*ρ in the sample's eigenbasis says what signal each resampled eigenfunction would carry.
        coefficients, sample = self._posterior.coefficients[head], self.eigenvalues[head]
        products = coefficients @ coefficients.T
        np.fill_diagonal(products, self.signals[head])
        gains = np.sum(rotations * (products / np.sqrt(np.outer(sample, sample)) @ rotations), axis=1)
        # Resampling spreads the eigenvalues as sampling did, so its step is taken backwards.
        values = np.tile(self.eigenvalues, (_DRAWS, 1))
        values[:, head] = sample * (sample / resampled)
        signals[:, head] -= gains * resampled - self.signals[head]
        return values, signals, noises

    def _noise_error(self, posterior: SignalPosterior) -> float:
        """The relative standard error of σ², from the residuals' own sizes, so that heavy tails widen it."""
        predicted = self._regression.combined(posterior.coefficients / np.sqrt(self.eigenvalues)[:, None])
        sizes = np.sum((self._regression.responses - predicted @ self._axes.T) ** 2, axis=1)
        return float(sizes.std() / (sizes.mean() * np.sqrt(len(sizes)))) if sizes.any() else 0.0

    @cached_property
    def _used_up(self) -> tuple[float, float]:
        """The share of the series that the curve's components use up, and that if all were like the smaller half."""
        scores = self._regression.responses @ self._axes[:, :_RESAMPLED_COMPONENTS]
        if self._posterior is None:
            return 0.0, 0.0
        alike = np.clip(np.sum(scores[1:] * scores[:-1], axis=0) / np.sum(scores**2, axis=0), -1, 1 - 1e-9)
        costs = alike / (1 - alike) / len(scores)
        is_clear = alike > 2 / np.sqrt(len(scores))
        return float(costs[is_clear].sum()), max(float(costs[len(costs) // 2 :].mean()) * len(costs), 0.0)


def _with_sums(parts: Array) -> Array:
    """B1, B2 and V as the five rows of `TermIntervals`."""
    b1, b2, v = parts
    return np.array([b1, b2, b1 + b2, v, b1 + b2 + v])


def _interval(draws: Array, level: float) -> Array:
    """`(2, terms)`. It is widened on the scale of square roots, on which a sum of squares is nearly symmetric."""
    shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
    lower, middle, upper = np.quantile(np.sqrt(draws.clip(0)), shares, axis=1, method="hazen")
    ends = (middle + _WIDENING * (np.array([lower, upper]) - middle)).clip(0) ** 2
    # A very skewed part widens a sum most, but no sum is less than its parts.
    ends[0, 2] = ends[0, :3].max()
    ends[0, 4] = ends[0].max()
    return ends
