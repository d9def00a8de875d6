"""One pair of methods across series: a hierarchical posterior that carries each series' own uncertainty.

Series s measures the log ratio of the two losses as y_s, with standard error e_s. Its true value θ_s is
drawn about a typical value μ with a spread τ:

    θ_s ~ t_3(μ, τ),    y_s ~ t_3(μ, sqrt(τ² + e_s²)),    μ flat,    τ ~ half-Cauchy(0.25)

The heavy tails keep one series with a vast ratio from setting μ, or from hiding the agreement of the rest.
They also cover the t posterior within a series. With two unknowns, the posterior is summed on a grid.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import stdtr

from farreg._support.arrays import Array
from farreg._verdicts.posterior import DRAWS, shown

_FREEDOM = 3
_USUAL_SPREAD = 0.25  # ratios of two methods' errors commonly differ by a quarter from one series to another
_SPREADS = np.geomspace(1e-4, 30, 40)
# Cell edges about a centre: 0.00005 apart there, and a few per cent of the distance further out.
_OFFSETS = 5e-4 * np.sinh(np.linspace(-13, 13, 261))
_SERIES_AT_ONCE = 16


@dataclass(frozen=True)
class Typical:
    """The `edges` of the cells of μ, the `masses` of each (cell, τ), and the mass `below` each edge."""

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
        """Each series' share in μ: little if it is far out. Its own error would favour one that was calm by luck."""
        spread, centre = _SPREADS[self.masses.sum(axis=0).argmax()], np.interp(0.5, self.below, self.edges)
        found = 1 / (_FREEDOM * (spread**2 + np.median(errors) ** 2) + (gaps - centre) ** 2)
        return found / found.sum()

    def widened(self, scale: float, freedom: float) -> Self:
        """Nowhere surer than a Student-t about its median, whose error is that which the series have in common."""
        if not scale > 0:
            return self
        other = stdtr(freedom, (self.edges - np.interp(0.5, self.below, self.edges)) / scale)
        return replace(self, below=np.where(np.abs(other - 0.5) < np.abs(self.below - 0.5), other, self.below))

    def draws(self, random: np.random.Generator) -> Array:
        return np.interp(random.random(DRAWS), self.below, self.edges)

    def rows(self, rope: float, seed: int, unit: float | None = None) -> tuple[dict[str, float], dict[str, float]]:
        """Those of a method against the other, and of the other against it."""
        lower, centre, upper = np.interp([0.025, 0.5, 0.975], self.below, self.edges).tolist()
        better, not_worse = np.interp([-np.log1p(rope), np.log1p(rope)], self.edges, self.below).tolist()

        random, masses = np.random.default_rng(seed), self.masses
        cell, spread = np.unravel_index(random.choice(masses.size, DRAWS, p=masses.ravel()), masses.shape)
        new = random.uniform(self.edges[cell], self.edges[cell + 1])
        new += _SPREADS[spread] * random.standard_t(_FREEDOM, DRAWS)
        equal = not_worse - better
        return (
            _row([centre, lower, upper], [better, equal, 1 - not_worse], new, unit),
            _row([-centre, -upper, -lower], [1 - not_worse, equal, better], -new, unit),
        )


def _middles(edges: Array) -> Array:
    return (edges[1:] + edges[:-1]) / 2


def _masses(gaps: Array, errors: Array, edges: Array) -> Array:
    """The posterior probability of each (cell of μ, τ)."""
    log_likelihood = np.zeros((len(edges) - 1, len(_SPREADS)))
    for first in range(0, len(gaps), _SERIES_AT_ONCE):
        some = slice(first, first + _SERIES_AT_ONCE)
        variances = _SPREADS**2 + errors[some, None, None] ** 2
        squares = (gaps[some, None, None] - _middles(edges)[:, None]) ** 2
        log_likelihood -= (_FREEDOM + 1) / 2 * np.log1p(squares / (_FREEDOM * variances)).sum(axis=0)
        log_likelihood -= np.log(variances).sum(axis=0) / 2
    prior = np.outer(np.diff(edges), _SPREADS / (1 + (_SPREADS / _USUAL_SPREAD) ** 2))  # τ's cells grow with τ
    masses = prior * np.exp(log_likelihood - log_likelihood.max())
    return masses / masses.sum()


def _row(typical: list[float], chances: list[float], new: Array, unit: float | None) -> dict[str, float]:
    changes = shown(np.array([*typical, *np.quantile(new, [0.1, 0.9])]), unit)
    return {
        **dict(zip(("difference", "lower", "upper", "new_lower", "new_upper"), changes, strict=True)),
        **dict(zip(("p_better", "p_equal", "p_worse"), np.clip(chances, 0, 1), strict=True)),
        "p_new_better": float(np.mean(new < 0)),
    }
