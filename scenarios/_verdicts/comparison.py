"""Bayesian comparison of methods on one table of paired losses."""

from dataclasses import dataclass, field
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from scipy.fft import dct
from scipy.special import stdtr, stdtrit

from farreg.toolkit import Array, as_floats, as_seed, non_negative

_DRAWS = 4000
FEWEST_CASES = 3


@dataclass(frozen=True)
class Comparison:
    """The posterior of the methods' mean losses.

    Attributes
    ----------
    pairs : DataFrame
        For each `method` against each `other`: the relative `difference` of mean loss (−0.1 is 10% lower),
        its 95% credible interval `lower` to `upper`, and `p_better`, `p_equal` and `p_worse`.
    ranking : DataFrame
        For each `method`, best first: `loss` with its interval, `mean_rank` and `p_best`.
    draws : DataFrame
        Posterior draws of the mean losses, a column a method.
    rope : float
    """

    pairs: pd.DataFrame = field(repr=False)
    ranking: pd.DataFrame
    draws: pd.DataFrame = field(repr=False)
    rope: float

    def pair(self, method: Any, other: Any) -> pd.Series:
        """One row of `pairs`."""
        found = self.pairs[(self.pairs["method"] == method) & (self.pairs["other"] == other)]
        if found.empty:
            raise ValueError(f"Name two different methods of {list(self.draws)}; got {method!r} and {other!r}.")
        return found.iloc[0]

    def plot(self, method: Any, other: Any, *, ax: Any = None) -> Any:
        """The posterior of the relative difference, with the region of practical equivalence."""
        from farreg.toolkit import BLUE, GREY, axes, legend_above, plain

        self.pair(method, other)
        ax = axes(ax)
        percents = 100 * (self.draws[method] / self.draws[other] - 1)
        # Proportional losses give a posterior of no width, which is drawn as one narrow bar.
        margin = 0.05 * max(1, 0.01 * percents.abs().max())
        span = (percents.min() - margin, percents.max() + margin)
        ax.hist(percents, bins=60, range=span, density=True, color=BLUE, edgecolor=BLUE)
        ax.axvspan(100 / (1 + self.rope) - 100, 100 * self.rope, color=GREY, alpha=0.4, label="Practically equal")
        ax.set(xlabel=f"Loss of {plain(method)} against {plain(other)} (%)", ylabel="Posterior density")
        legend_above(ax)
        return ax


def compare_losses(losses: Any, *, rope: float = 0.01, dependent: bool = True, seed: int = 0) -> Comparison:
    """Compare methods that were scored on the same cases.

    The slowest cosine components of a stationary series are nearly independent, and share the long-run
    covariance that governs its mean. With Jeffreys' prior, q of them give the mean a Student-t posterior
    with q degrees of freedom. Independent cases use all n − 1, which is the usual t posterior.

    Parameters
    ----------
    losses : DataFrame, dict of columns, or array (cases, methods)
        Non-negative, smaller is better, with the cases in time order.
    rope : float
        Methods are practically equal when neither's mean loss is more than 1 + rope times the other's.
    dependent : bool
        Allow for serial dependence. Use False for independent replicates.
    seed : int
        For the draws behind the ranks. The pair probabilities are exact.
    """
    rope = non_negative("rope", rope)
    table = pd.DataFrame(losses)
    values, methods = as_floats(table, "losses"), list(table.columns)
    if len(values) < FEWEST_CASES or not methods or not table.columns.is_unique:
        raise ValueError(f"losses needs at least {FEWEST_CASES} rows, and one distinctly named column a method.")
    if not np.all(np.isfinite(values) & (values >= 0)):
        raise ValueError("losses must be finite and non-negative. Drop the cases that a method lacks, for all methods.")
    return posterior_of(pd.DataFrame(values, columns=table.columns), rope, dependent, seed)


def posterior_of(losses: pd.DataFrame, rope: float, dependent: bool, seed: int) -> Comparison:
    """Of checked losses. Among independent cases, a method may lack some, which are NaN."""
    methods = list(losses.columns)
    means, errors, freedom = log_mean_errors(losses.to_numpy(), dependent)

    random = np.random.default_rng(as_seed(seed))
    spread = np.sqrt(freedom / random.chisquare(freedom, (_DRAWS, 1)))
    noise = np.einsum("dr,rm->dm", spread * random.standard_normal((_DRAWS, len(errors))), errors)
    draws = pd.DataFrame(means * np.exp(np.round(noise, 12)), columns=methods)
    reach = np.exp(stdtrit(_freedoms(losses, freedom, dependent), 0.975) * np.linalg.norm(errors, axis=0))
    ranking = pd.DataFrame({"method": methods, "loss": means, "lower": means / reach, "upper": means * reach})
    ranking = ranking.assign(**rank_summary(draws.to_numpy())).sort_values("loss", kind="stable", ignore_index=True)
    return Comparison(pairs_of(losses, rope, dependent), ranking, draws, rope)


def pairs_of(losses: pd.DataFrame, rope: float, dependent: bool) -> pd.DataFrame:
    """`Comparison.pairs`, which needs no draws."""
    means, errors, freedom = log_mean_errors(losses.to_numpy(), dependent)
    freedoms = _freedoms(losses, freedom, dependent)
    pairs = [
        {"method": losses.columns[i], "other": losses.columns[j]}
        | _pair(
            np.log(means[i] / means[j]),
            float(np.linalg.norm(errors[:, i] - errors[:, j])),
            freedoms[[i, j]].min(),
            rope,
        )
        for i, j in permutations(range(len(means)), 2)
    ]
    return pd.DataFrame(pairs, columns=["method", "other", *_pair(0, 1, 1, rope)])


def _freedoms(losses: pd.DataFrame, freedom: int, dependent: bool) -> Array:
    return np.full(losses.shape[1], freedom) if dependent else losses.count().to_numpy() - 1


def log_mean_errors(values: Array, dependent: bool) -> tuple[Array, Array, int]:
    """The mean losses, a factor of the covariance of their logarithms, and its degrees of freedom."""
    count = len(values)
    freedom = min(count - 1, max(4, round(0.4 * count ** (2 / 3)))) if dependent else count - 1
    # A perfect method gets a loss far below the rest instead of zero, so that ratios stay finite.
    means = np.maximum(np.nanmean(values, axis=0), 1e-30 * (np.nanmax(values) or 1))
    if np.isnan(values).any():
        return *_with_a_control(values, means), freedom
    # On the log scale, to first order: each row is one independent error of all the log means.
    errors = dct(values / means, axis=0, norm="ortho")[1 : freedom + 1] / np.sqrt(count * freedom)
    return means, np.linalg.qr(errors).R, freedom


def _with_a_control(values: Array, means: Array) -> tuple[Array, Array]:
    """`log_mean_errors` for independent cases, of which some methods have only a part.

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


def _pair(centre: float, scale: float, freedom: int, rope: float) -> dict[str, float]:
    scale, edge = max(scale, 1e-12), np.log1p(rope)
    better, worse = stdtr(freedom, (-edge - centre) / scale), stdtr(freedom, (centre - edge) / scale)
    reach = stdtrit(freedom, 0.975) * scale
    return {
        "difference": np.expm1(centre),
        "lower": np.expm1(centre - reach),
        "upper": np.expm1(centre + reach),
        "p_better": better,
        "p_equal": max(1 - better - worse, 0.0),
        "p_worse": worse,
    }


def rank_summary(draws: Array) -> dict[str, Array]:
    """Posterior ranks from `(draws, methods)`. Methods that tie share their ranks."""
    ranks = pd.DataFrame(draws).rank(axis=1).to_numpy()
    best = draws == draws.min(axis=1, keepdims=True)
    return {
        "mean_rank": ranks.mean(axis=0),
        "rank_lower": np.quantile(ranks, 0.025, axis=0, method="lower"),
        "rank_upper": np.quantile(ranks, 0.975, axis=0, method="higher"),
        "p_best": (best / best.sum(axis=1, keepdims=True)).mean(axis=0),
    }
