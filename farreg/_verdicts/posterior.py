"""The posterior of several methods' mean losses on one series.

The slowest cosine components of a stationary series are nearly independent, and share the long-run covariance that
governs its mean. With Jeffreys' prior, q of them give the mean a Student-t posterior with q degrees of freedom.
Independent cases use all n − 1, which is the usual t posterior.
"""

from dataclasses import dataclass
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


@dataclass(frozen=True)
class Posterior:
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
        freedom, names = np.minimum(self.freedoms[one], self.freedoms[other]), self._names
        better, worse = stdtr(freedom, (-edge - gap) / scale), stdtr(freedom, (gap - edge) / scale)
        reach = stdtrit(freedom, 0.975) * scale
        return {
            "method": names[one],
            "other": names[other],
            "difference": shown(gap, self.unit),
            "lower": shown(gap - reach, self.unit),
            "upper": shown(gap + reach, self.unit),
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
        columns = {"method": self._names, "loss": self.means, "lower": self._moved(-reach), "upper": self._moved(reach)}
        if self.has_too_few_cases:
            columns |= dict.fromkeys(_RANKS, self.freedoms)
        else:
            columns |= rank_summary(self.draws(seed))
        return {name: column[self.means.argsort(kind="stable")] for name, column in columns.items()}

    @property
    def _names(self) -> Array:
        return np.fromiter(self.methods, object)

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
    count, found = len(losses), (losses - means) / (unit or means)
    block = max(horizon, count // (_freedom(count, True, horizon) + 1))
    if unit is not None or block >= count:
        return found
    moved = np.clip(uniform_filter1d(found, block, axis=0) * block / (count - block), -0.99, 0.99)
    return found * np.divide(-np.log1p(-moved), moved, out=np.ones_like(moved), where=moved != 0)


def shown(gaps: Array, unit: float | None) -> Array:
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
    own, control = np.nan_to_num((values - np.nanmean(values, axis=0)) / means), np.nan_to_num(control / luck - 1)
    slopes = np.clip(np.sum(own * control, axis=0) / np.maximum(np.sum(control**2, axis=0), 1e-30), 0, 1)
    # Each case's share in the error of each log mean.
    scales = np.sqrt(counts * (counts - 1))
    shares = (own - slopes * control) / scales + slopes * own[:, [best]] / scales[best]
    return means / luck**slopes, np.linalg.qr(shares).R


def rank_summary(draws: Array) -> dict[str, Array]:
    """Posterior ranks from `(draws, methods)`. Methods that tie share their ranks."""
    lines = np.ascontiguousarray(draws.T)
    ranks = np.array([(1 + (lines < own).sum(axis=0) + (lines <= own).sum(axis=0)) / 2 for own in lines])
    ranks.sort(axis=1)
    best, tail = lines == lines.min(axis=0), int(0.025 * (len(draws) - 1))
    found = ranks.mean(axis=1), ranks[:, tail], ranks[:, -1 - tail], (best / best.sum(axis=0)).mean(axis=1)
    return dict(zip(_RANKS, found, strict=True))
