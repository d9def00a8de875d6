"""The two posteriors behind every verdict: of the methods' mean losses on one series, and of a pair across series.

On one series: the slowest cosine components of a stationary series are nearly independent, and share the long-run
covariance that governs its mean. With Jeffreys' prior, q of them give the mean a Student-t posterior with q degrees of
freedom. Independent cases use all n − 1, which is the usual t posterior.

Across series: series s measures the log ratio of two methods' losses as y_s, with standard error e_s. Its true value
θ_s is drawn about a typical value μ with a spread τ:

    θ_s ~ t_3(μ, τ),    y_s ~ t_3(μ, sqrt(τ² + e_s²)),    μ flat,    τ ~ half-Cauchy(0.25)

The heavy tails keep one series with a vast ratio from setting μ, or from hiding the agreement of the rest.
They also cover the t posterior within a series. With two unknowns, the posterior is summed on a grid.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.fft import dct
from scipy.ndimage import uniform_filter1d
from scipy.special import stdtr, stdtrit

from farreg._support.arrays import Array
from farreg._support.checks import as_seed

DRAWS = 4000
FEWEST_CASES = 3
_HORIZONS_IN_A_COMPONENT = 2  # overlap damps the components that are faster than half a wave in this many
_EXACT = 1e-6
_RANKS = ("mean_rank", "rank_lower", "rank_upper", "p_best")
_FREEDOM = 3
_USUAL_SPREAD = 0.25  # ratios of two methods' errors commonly differ by a quarter from one series to another
_SPREADS = np.geomspace(1e-4, 30, 40)
# Cell edges about a centre: 0.00005 apart there, and a few per cent of the distance further out.
_OFFSETS = 5e-4 * np.sinh(np.linspace(-13, 13, 261))
_SERIES_AT_ONCE = 16


@dataclass(frozen=True)
class LossPosterior:
    """Methods are compared by their `centres`: the logarithms of the mean losses, or the means in `unit`s.

    `errors` is a factor of the centres' covariance, a column a method. With too few cases, `freedoms` are NaN.
    """

    methods: list[Any]
    means: Array
    errors: Array
    freedoms: Array
    unit: float | None = None

    @classmethod
    def of(
        cls, methods: list[Any], losses: Array, dependent: bool = True, horizon: int = 1, relative: bool = True
    ) -> Self:
        """From `(cases, methods)` in time order. Among independent cases, a method may lack some, which are NaN."""
        count, means = len(losses), np.nanmean(losses, axis=0)
        freedom = _freedom(count, dependent, horizon)
        unit = None if relative else float(np.median(losses.std(axis=0))) or 1.0
        if relative:  # a perfect method gets a loss far below the rest instead of zero, so that ratios stay finite
            means = np.maximum(means, 1e-30 * (np.nanmax(losses) or 1))
        if np.isnan(losses).any():
            return cls(methods, *_with_a_control(losses, means), np.sum(~np.isnan(losses), axis=0) - 1.0)
        if freedom < FEWEST_CASES - 1:
            return cls(methods, means, np.zeros((1, len(means))), np.full(len(means), np.nan), unit)
        # To first order, each row is one independent error of all the centres.
        shares = influences(losses, means, unit, horizon) if dependent else losses / (unit or means)
        errors = dct(shares, axis=0, norm="ortho")[1 : freedom + 1] / np.sqrt(count * freedom)
        return cls(methods, means, np.linalg.qr(errors).R, np.full(len(means), float(freedom)), unit)

    @property
    def centres(self) -> Array:
        return np.log(self.means) if self.unit is None else self.means / self.unit

    @property
    def has_too_few_cases(self) -> bool:
        return bool(np.isnan(self.freedoms).any())

    def degeneracy(self) -> str:
        """Why the series cannot say how the methods usually compare, as with a stuck meter. Empty if it can."""
        if len(self.methods) < 2:
            return ""
        if max(np.ptp(self.centres), np.ptp(self.errors, axis=1).max()) < 1e-12:
            return "Every method has the same error."
        if self.unit is None and self.means.min() <= max(_EXACT * np.median(self.means), _EXACT**4 * self.means.max()):
            return f"{self.methods[self.means.argmin()]} is exact or nearly so, which leaves no ratio to measure."
        return ""

    def pairs(self, rope: float) -> dict[str, Array]:
        """The columns of `Comparison.pairs`."""
        one, other = np.nonzero(~np.eye(len(self.methods), dtype=bool))
        gap, edge = self.centres[one] - self.centres[other], np.log1p(rope)
        scale = np.maximum(np.linalg.norm(self.errors[:, one] - self.errors[:, other], axis=0), 1e-12)
        freedom, names = np.minimum(self.freedoms[one], self.freedoms[other]), np.fromiter(self.methods, object)
        better, worse = stdtr(freedom, (-edge - gap) / scale), stdtr(freedom, (gap - edge) / scale)
        reach = stdtrit(freedom, 0.975) * scale
        return {
            "method": names[one],
            "other": names[other],
            "difference": _as_differences(gap, self.unit),
            "lower": _as_differences(gap - reach, self.unit),
            "upper": _as_differences(gap + reach, self.unit),
            "p_better": better,
            "p_equal": np.maximum(1 - better - worse, 0),
            "p_worse": worse,
        }

    def draws(self, seed: int) -> Array:
        """`(draws, methods)` of the mean losses."""
        random, freedom = np.random.default_rng(as_seed(seed)), self.freedoms.max()
        spread = np.sqrt(freedom / random.chisquare(freedom, (DRAWS, 1)))
        noise = np.einsum("dr,rm->dm", spread * random.standard_normal((DRAWS, len(self.errors))), self.errors)
        return self._moved(np.round(noise, 12))

    def ranking(self, seed: int) -> dict[str, Array]:
        """The columns of `Comparison.ranking`."""
        reach = stdtrit(self.freedoms, 0.975) * np.linalg.norm(self.errors, axis=0)
        names = np.fromiter(self.methods, object)
        columns = {"method": names, "loss": self.means, "lower": self._moved(-reach), "upper": self._moved(reach)}
        columns |= dict.fromkeys(_RANKS, self.freedoms) if self.has_too_few_cases else rank_summary(self.draws(seed))
        return {name: column[self.means.argsort(kind="stable")] for name, column in columns.items()}

    def _moved(self, by: Array) -> Array:
        return self.means * np.exp(by) if self.unit is None else self.means + self.unit * by


def _freedom(count: int, dependent: bool, horizon: int) -> int:
    slowest = max(4, round(0.4 * count ** (2 / 3))) if dependent else count
    return min(slowest, (count - 1) // (1 + _HORIZONS_IN_A_COMPONENT * (horizon - 1)))


def influences(losses: Array, means: Array, unit: float | None, horizon: int) -> Array:
    """How far each case moves each centre, times the number of cases.

    The first order understates what a burst of large losses does to a logarithm. So each case is scaled as the
    jackknife scales the block around it.
    """
    count, shares = len(losses), (losses - means) / (unit or means)
    block = max(horizon, count // (_freedom(count, True, horizon) + 1))
    if unit is not None or block >= count:
        return shares
    moved = np.clip(uniform_filter1d(shares, block, axis=0) * block / (count - block), -0.99, 0.99)
    return shares * np.divide(-np.log1p(-moved), moved, out=np.ones_like(moved), where=moved != 0)


def _as_differences(gaps: Array, unit: float | None) -> Array:
    """Gaps between centres, as relative differences or in the losses' own units."""
    return np.expm1(np.clip(gaps, -700, 700)) if unit is None else unit * gaps


def overlap_of(cutoffs: Array, ends: Array) -> int:
    """The `horizon` of windows in time order: how many are typically issued before one has ended, itself included."""
    later = np.searchsorted(cutoffs, ends) - np.arange(len(cutoffs))
    whole = later[ends <= cutoffs[-1]]  # the last windows have fewer after them
    return max(int(np.ceil(np.median(whole)) if len(whole) else later[0]), 1)


def _with_a_control(values: Array, means: Array) -> tuple[Array, Array]:
    """The means and errors for independent cases, of which some methods have only a part.

    That part may be easier or harder than the whole. The best method that has all shows by how much, and serves as a
    control variate: each other mean is corrected as far as its losses move with the control's.
    """
    has = ~np.isnan(values)
    counts, complete = has.sum(axis=0), np.flatnonzero(has.all(axis=0))
    best = complete[means[complete].argmin()]
    control = np.where(has, np.maximum(values[:, [best]] / means[best], 1e-30), np.nan)
    luck = np.nanmean(control, axis=0)
    deviations = np.nan_to_num((values - np.nanmean(values, axis=0)) / means)
    control = np.nan_to_num(control / luck - 1)
    slopes = np.clip(np.sum(deviations * control, axis=0) / np.maximum(np.sum(control**2, axis=0), 1e-30), 0, 1)
    # Each case's share in the error of each log mean.
    scales = np.sqrt(counts * (counts - 1))
    shares = (deviations - slopes * control) / scales + slopes * deviations[:, [best]] / scales[best]
    return means / luck**slopes, np.linalg.qr(shares).R


def rank_summary(draws: Array) -> dict[str, Array]:
    """Posterior ranks from `(draws, methods)`. Methods that tie share their ranks."""
    lines = np.ascontiguousarray(draws.T)
    ranks = np.array([(1 + (lines < line).sum(axis=0) + (lines <= line).sum(axis=0)) / 2 for line in lines])
    ranks.sort(axis=1)
    best, tail = lines == lines.min(axis=0), int(0.025 * (len(draws) - 1))
    columns = ranks.mean(axis=1), ranks[:, tail], ranks[:, -1 - tail], (best / best.sum(axis=0)).mean(axis=1)
    return dict(zip(_RANKS, columns, strict=True))


@dataclass(frozen=True)
class Typical:
    """Across series: the `edges` of the cells of μ, the `masses` of each (cell, τ), and the mass `below`."""

    edges: Array
    masses: Array
    below: Array

    @classmethod
    def of(cls, gaps: Array, errors: Array) -> Self:
        centre = float(np.median(gaps))
        for _ in range(2):  # the second grid is finest where the first found the posterior
            edges = centre + _OFFSETS
            masses = _masses(gaps, errors, edges)
            below = np.concatenate([[0], np.cumsum(masses.sum(axis=1))])
            centre = float(np.interp(0.5, below, edges))
        return cls(edges, masses, below)

    def weights(self, gaps: Array, errors: Array) -> Array:
        """Each series' weight in μ, small for an outlier. All get the median error, lest one be calm by luck."""
        spread, centre = _SPREADS[self.masses.sum(axis=0).argmax()], np.interp(0.5, self.below, self.edges)
        precisions = 1 / (_FREEDOM * (spread**2 + np.median(errors) ** 2) + (gaps - centre) ** 2)
        return precisions / precisions.sum()

    def widened(self, scale: float, freedom: float) -> Self:
        """In each tail, the less sure of this posterior and a Student-t of this scale about the same median."""
        if not scale > 0:
            return self
        other = stdtr(freedom, (self.edges - np.interp(0.5, self.below, self.edges)) / scale)
        return replace(self, below=np.where(np.abs(other - 0.5) < np.abs(self.below - 0.5), other, self.below))

    def draws(self, random: np.random.Generator) -> Array:
        return np.interp(random.random(DRAWS), self.below, self.edges)

    def rows(self, rope: float, seed: int, unit: float | None = None) -> tuple[dict[str, float], dict[str, float]]:
        """The rows of `hierarchical` for a method against the other, and for the other against it."""
        lower, centre, upper = np.interp([0.025, 0.5, 0.975], self.below, self.edges).tolist()
        better, not_worse = np.interp([-np.log1p(rope), np.log1p(rope)], self.edges, self.below).tolist()

        random, masses = np.random.default_rng(seed), self.masses
        cell, spread = np.unravel_index(random.choice(masses.size, DRAWS, p=masses.ravel()), masses.shape)
        new = random.uniform(self.edges[cell], self.edges[cell + 1])
        new += _SPREADS[spread] * random.standard_t(_FREEDOM, DRAWS)
        odds = [better, not_worse - better, 1 - not_worse]
        return _row([centre, lower, upper], odds, new, unit), _row([-centre, -upper, -lower], odds[::-1], -new, unit)


def _masses(gaps: Array, errors: Array, edges: Array) -> Array:
    """The posterior probability of each (cell of μ, τ)."""
    middles = (edges[1:] + edges[:-1]) / 2
    log_likelihood = np.zeros((len(middles), len(_SPREADS)))
    for first in range(0, len(gaps), _SERIES_AT_ONCE):
        some = slice(first, first + _SERIES_AT_ONCE)
        variances = _SPREADS**2 + errors[some, None, None] ** 2
        squares = (gaps[some, None, None] - middles[:, None]) ** 2
        log_likelihood -= (_FREEDOM + 1) / 2 * np.log1p(squares / (_FREEDOM * variances)).sum(axis=0)
        log_likelihood -= np.log(variances).sum(axis=0) / 2
    prior = np.outer(np.diff(edges), _SPREADS / (1 + (_SPREADS / _USUAL_SPREAD) ** 2))  # τ's cells grow with τ
    masses = prior * np.exp(log_likelihood - log_likelihood.max())
    return masses / masses.sum()


def _row(typical: list[float], chances: list[float], new: Array, unit: float | None) -> dict[str, float]:
    changes = _as_differences(np.array([*typical, *np.quantile(new, [0.1, 0.9])]), unit)
    names = ("difference", "lower", "upper", "new_lower", "new_upper", "p_better", "p_equal", "p_worse", "p_new_better")
    return dict(zip(names, [*changes, *np.clip(chances, 0, 1), float(np.mean(new < 0))], strict=True))
