"""Whether a series of curves keeps its mean: the test of Horváth, Kokoszka and Rice (2014)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from farreg._series.inputs import to_curves
from farreg._spectral.eigenpairs import principal_axes
from farreg._spectral.moments import stack_lags
from farreg._spectral.operator import spectral_radius
from farreg._spectral.space import build_space
from farreg._support.checks import whole_number
from farreg._support.types import Array, Mask

_FEWEST_CURVES = 20
_MOST_COMPONENTS, _CURVES_FOR_A_COMPONENT = 5, 15
_HIGHEST_ORDER, _CURVES_FOR_A_LAG = 7, 20  # seven lags hold a week of daily curves
_LONGEST = 500  # a longer series is averaged in blocks, which keeps its slow movements and bounds the cost
_DRAWS, _BURN_IN = 499, 50
_PENALTY = 3.0  # for each coefficient: between Akaike's 2, which overfits, and Schwarz's, which misses weak lags


@dataclass(frozen=True)
class Stationarity:
    """The result of `stationarity_test`.

    Attributes
    ----------
    statistic : float
    p_value : float
        Small if the mean moves. It is simulated, and is never below 0.002.
    components : int
        The principal components that were tested.
    """

    statistic: float
    p_value: float
    components: int


def stationarity_test(curves: Any, *, seed: int = 0) -> Stationarity:
    """Test that the curves are stationary, against a mean that shifts, trends or wanders.

    The statistic is the pivotal one of Horváth, Kokoszka and Rice (2014): the squared partial sums of each leading
    principal component over its long-run variance. Its distribution is simulated from a vector autoregression
    of those components, which allows for serial dependence in a short series too.

    Parameters
    ----------
    curves : like X in `fit`
        Rows that are all NaN are skipped.
    seed : int
    """
    series, layout = to_curves(curves, "curves")
    space = build_space(None, series.values.shape[1], layout.grid, layout.basis)
    return _test(space.encode(series.values[series.present]), whole_number("seed", seed, least=0))


def stationarity_line(coordinates: Array, present: Mask) -> str:
    """The test's result for `summary()`, from coordinates `(n, q)`."""
    try:
        p_value = _test(coordinates[present], seed=0).p_value
    except ValueError as error:
        return f"not computed. {error}"
    verdict = "rejected: the mean moves over time" if p_value < 0.05 else "no sign of a moving mean"
    return f"p = {p_value:.3f} ({verdict})"


def moving_mean_p_value(coordinates: Array) -> float | None:
    """None where the curves are too few, or do not vary."""
    try:
        return _test(coordinates, seed=0).p_value
    except ValueError:
        return None


def _test(coordinates: Array, seed: int) -> Stationarity:
    scores = _leading_scores(coordinates)
    statistic = _statistics(scores[:, None])[0]
    simulated = _statistics(_stationary_copies(scores, np.random.default_rng(seed)))
    return Stationarity(float(statistic), (1 + int((simulated >= statistic).sum())) / (1 + _DRAWS), scores.shape[1])


def _leading_scores(coordinates: Array) -> Array:
    """Centred, with unit variance."""
    count = len(coordinates)
    if count < _FEWEST_CURVES:
        raise ValueError(f"Too few curves ({count}) to test stationarity: at least {_FEWEST_CURVES} are needed.")
    centred = coordinates - coordinates.mean(axis=0)
    block = -(-count // _LONGEST)
    centred = centred[count % block :].reshape(count // block, block, -1).mean(axis=1)
    centred -= centred.mean(axis=0)
    if np.abs(centred).max() <= 1e-12 * np.abs(coordinates).max():
        raise ValueError("The curves do not vary, so there is nothing to test.")
    centred /= np.abs(centred).max()
    wanted = min(_MOST_COMPONENTS, len(centred) // _CURVES_FOR_A_COMPONENT)
    scores = centred @ principal_axes(centred, wanted)[1][:, :wanted]
    # An eigenvector's sign is arbitrary, and must not change the simulated copies.
    return scores / scores.std(axis=0) * np.sign(scores[np.abs(scores).argmax(axis=0), range(scores.shape[1])])


def _statistics(scores: Array) -> Array:
    """One for each series in `(n, series, components)`."""
    centred = scores - scores.mean(axis=0)
    squares = np.mean(centred.cumsum(axis=0) ** 2, axis=0) / len(scores)
    return np.sum(squares / _long_run_variances(_steadied(centred)), axis=1)


def _steadied(centred: Array) -> Array:
    """Less one shift or a line, whichever fits better. A moving mean would pass for dependence, and hide itself."""
    candidates = _without_shift(centred), _without_line(centred)
    shift, line = (np.log(np.einsum("tsc,tsc->sc", rest, rest) + 1e-24).sum(axis=1) for rest in candidates)
    return np.where((shift < line)[:, None], *candidates)


def _without_line(centred: Array) -> Array:
    line = np.linspace(-1, 1, len(centred))
    return centred - np.multiply.outer(line, np.tensordot(line, centred, 1) / (line @ line))


def _without_shift(centred: Array) -> Array:
    count, sums = len(centred), centred.cumsum(axis=0)[:-1]
    last = np.einsum("tsc,sc->ts", sums**2, 1 / centred.var(axis=0)).argmax(axis=0)
    weights = np.where(np.arange(count)[:, None] <= last, 1 / (last + 1), -1 / (count - last - 1))
    return centred - weights[..., None] * sums[last, np.arange(len(last))]


def _highest_order(count: int) -> int:
    return min(_HIGHEST_ORDER, count // _CURVES_FOR_A_LAG)


def _most_persistence(count: int) -> float:
    """The bound of Sul, Phillips and Choi (2005). Without it a trend would pass as a near unit root."""
    return 1 - count**-0.5


def _long_run_variances(series: Array) -> Array:
    """Of each column's own autoregression, with the orders compared by Levinson's recursion."""
    count = len(series)
    lags = range(_highest_order(count) + 1)
    products = np.array([np.einsum("t...,t...->...", series[lag:], series[: count - lag]) for lag in lags]) / count
    coefficients, noise = products[:0], np.maximum(products[0], 1e-24)
    variances, least = noise, count * np.log(noise)
    for order in lags[1:]:
        partial = (products[order] - np.sum(coefficients * products[order - 1 : 0 : -1], axis=0)) / noise
        coefficients = np.concatenate([coefficients - partial * coefficients[::-1], partial[None]])
        noise = noise * (1 - partial**2)
        cost = count * np.log(noise) + _PENALTY * order
        persistence = np.minimum(coefficients.sum(axis=0), _most_persistence(count))
        variances, least = np.where(cost < least, noise / (1 - persistence) ** 2, variances), np.minimum(cost, least)
    return variances


def _stationary_copies(scores: Array, random: np.random.Generator) -> Array:
    """`(n, draws, components)`: series with a fixed mean and the dependence of `scores`."""
    matrices, residuals = _autoregression(scores)
    count, order = len(scores), len(matrices)
    # Least squares understates a root r by about (1 + 3r) / n, which would make the test reject too often.
    radius = max(spectral_radius(matrices), 0.1)
    corrected = min(radius + (1 + 3 * radius) / count, _most_persistence(count))
    matrices = matrices * (corrected / radius) ** np.arange(1, order + 1)[:, None, None]
    series = residuals[random.integers(len(residuals), size=(_BURN_IN + count, _DRAWS))]
    series += 1e-6 * random.standard_normal(series.shape)  # copies of a noise-free series must still vary
    for row in range(order, len(series)):
        series[row] += (series[row - order : row] @ matrices[::-1]).sum(axis=0)
    return series[_BURN_IN:]


def _autoregression(scores: Array) -> tuple[Array, Array]:
    """The matrices `(p, c, c)` on row vectors, and the residuals. Each component chooses its own order."""
    count, size = scores.shape
    highest = _highest_order(count)
    rows = np.arange(highest, count)
    lags = stack_lags(scores, rows, range(1, highest + 1)).reshape(len(rows), -1)
    fits = np.zeros((highest, highest * size, size))
    for order in range(1, highest + 1):
        fits[order - 1, : order * size] = np.linalg.lstsq(lags[:, : order * size], scores[rows], rcond=1e-8)[0]
    errors = np.maximum(np.sum((scores[rows] - lags @ fits) ** 2, axis=1), 1e-24)
    costs = len(rows) * np.log(errors) + 2 * size * np.arange(highest)[:, None]
    chosen = fits[costs.argmin(axis=0), :, np.arange(size)].T
    return chosen.reshape(highest, size, size), scores[rows] - lags @ chosen
