"""One pair of methods across scenarios: a hierarchical posterior that carries each scenario's own uncertainty.

Scenario s measures the log ratio of the two losses as y_s, with standard error e_s. Its true value θ_s is
drawn about a typical value μ with a spread τ:

    θ_s ~ t_3(μ, τ),    y_s ~ t_3(μ, sqrt(τ² + e_s²)),    μ flat,    τ ~ half-Cauchy(0.25)

The heavy tails keep one scenario with a vast ratio from setting μ, or from hiding the agreement of the rest.
They also cover the t posterior within a scenario. With two unknowns, the posterior is summed on a grid.
"""

import numpy as np

from farreg.toolkit import Array

_FREEDOM = 3
_USUAL_SPREAD = 0.25  # ratios of two methods' errors commonly differ by a quarter from one series to another
_SPREADS = np.geomspace(1e-4, 30, 40)
# Cell edges about a centre: 0.00005 apart there, and a few per cent of the distance further out.
_OFFSETS = 5e-4 * np.sinh(np.linspace(-13, 13, 261))
_DRAWS = 4000


def _posterior(logs: Array, errors: Array) -> tuple[Array, Array, Array]:
    """The edges of the cells of μ, the mass of each (cell, τ), and the mass below each edge."""
    centre = float(np.median(logs))
    for _ in range(2):  # the second grid is finest where the first found the posterior
        edges = centre + _OFFSETS
        masses = _masses(logs, errors, edges)
        below = np.concatenate([[0], np.cumsum(masses.sum(axis=1))])
        centre = float(np.interp(0.5, below, edges))
    return edges, masses, below


def typical_draws(logs: Array, errors: Array, random: np.random.Generator) -> Array:
    """Posterior draws of μ."""
    edges, _, below = _posterior(logs, errors)
    return np.interp(random.random(_DRAWS), below, edges)


def pair_across(logs: Array, errors: Array, rope: float, seed: int) -> tuple[dict[str, float], dict[str, float]]:
    """The rows of a method against the other, and of the other against it, from log ratios and their errors."""
    edges, masses, below = _posterior(logs, errors)
    lower, centre, upper = np.interp([0.025, 0.5, 0.975], below, edges).tolist()
    better, not_worse = np.interp([-np.log1p(rope), np.log1p(rope)], edges, below).tolist()

    random = np.random.default_rng(seed)
    cell, spread = np.unravel_index(random.choice(masses.size, _DRAWS, p=masses.ravel()), masses.shape)
    new = random.uniform(edges[cell], edges[cell + 1]) + _SPREADS[spread] * random.standard_t(_FREEDOM, _DRAWS)
    equal = not_worse - better
    return (
        _row([centre, lower, upper], [better, equal, 1 - not_worse], new),
        _row([-centre, -upper, -lower], [1 - not_worse, equal, better], -new),
    )


def _masses(logs: Array, errors: Array, edges: Array) -> Array:
    """The posterior probability of each (cell of μ, τ)."""
    variances = _SPREADS[:, None] ** 2 + errors**2
    squares = (logs - (edges[1:] + edges[:-1])[:, None, None] / 2) ** 2
    log_likelihood = -((_FREEDOM + 1) * np.log1p(squares / (_FREEDOM * variances)) + np.log(variances)).sum(axis=2) / 2
    prior = np.outer(np.diff(edges), _SPREADS / (1 + (_SPREADS / _USUAL_SPREAD) ** 2))  # τ's cells grow with τ
    masses = prior * np.exp(log_likelihood - log_likelihood.max())
    return masses / masses.sum()


def _row(typical: list[float], chances: list[float], new: Array) -> dict[str, float]:
    changes = np.expm1(np.clip([*typical, *np.quantile(new, [0.1, 0.9])], -700, 700))
    return {
        **dict(zip(("difference", "lower", "upper", "new_lower", "new_upper"), changes, strict=True)),
        **dict(zip(("p_better", "p_equal", "p_worse"), np.clip(chances, 0, 1), strict=True)),
        "p_new_better": float(np.mean(new < 0)),
    }
