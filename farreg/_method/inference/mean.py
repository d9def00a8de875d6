"""Whether a series of curves keeps its mean, and when that changed.

Both tests are CUSUMs of the leading principal components over their long-run variances, with simulated p-values.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from farreg._data.curves import stack_lags
from farreg._method.inference.sample import REJECTED_BELOW, HypothesisTest, Sample, finding
from farreg._support.arrays import Array
from farreg._support.checks import probability, whole_number
from farreg._support.linalg import principal_axes, spectral_radius, with_fixed_signs

_FEWEST_CURVES = 20
_MOST_COMPONENTS, _CURVES_FOR_A_COMPONENT = 5, 15
_HIGHEST_ORDER, _CURVES_FOR_A_LAG = 7, 20  # seven lags hold a week of daily curves
_LONGEST = 500  # a longer series is averaged in blocks, which keeps its slow movements and bounds the cost
_DRAWS, _BURN_IN = 499, 50
_CURVED_BELOW = 0.5  # a cubic is taken out where it leaves this share of what a shift or a line leaves
_PENALTY = 3.0  # for each coefficient: between Akaike's 2, which overfits, and Schwarz's, which misses weak lags


def leading_scores(sample: Sample, allows_constant: bool = False) -> tuple[Array, Array]:
    """Of the blocks of curves, centred and with unit variance; and of each curve, on the same components."""
    coordinates = sample.scaled(allows_constant).seen()[sample.centred.present]
    count = len(coordinates)
    if count < _FEWEST_CURVES:
        raise ValueError(f"Too few curves ({count}) to test their mean: at least {_FEWEST_CURVES} are needed.")
    centred = coordinates - coordinates.mean(axis=0)
    length = -(-count // _LONGEST)
    blocks = centred[count % length :].reshape(count // length, length, -1).mean(axis=1)
    blocks -= blocks.mean(axis=0)
    if (size := np.abs(blocks).max()) <= 1e-12 * np.abs(coordinates).max():
        raise ValueError("The curves do not vary, so there is nothing to test.")
    wanted = min(_MOST_COMPONENTS, len(blocks) // _CURVES_FOR_A_COMPONENT)
    axes = principal_axes(blocks / size, wanted)[1][:, :wanted] / size
    scores = _tamed(blocks @ axes)
    if not (varies := scores.std(axis=0) > 1e-9).any():
        raise ValueError("The curves do not vary but for a few wild ones, so there is nothing to test.")
    sizes = scores[:, varies].std(axis=0)
    return with_fixed_signs(scores[:, varies] / sizes), _tamed(centred @ (axes[:, varies] / sizes))


def _tamed(scores: Array) -> Array:
    """Centred, with the two most extreme on each side pulled in to the third: a wild curve or two are no change."""
    clipped = np.clip(scores, *np.sort(scores, axis=0)[[2, -3]])
    return clipped - clipped.mean(axis=0)


def cusum_test(scores: Array, seed: int, one_change: bool = False) -> tuple[float, float]:
    """A statistic and its p-value: the mean of the squared partial sums of `scores`, or for `one_change` the largest.

    They are summed over the components, each in units of its long-run variance. That is measured about a shift where
    they are largest: for `one_change` after division by their variances, which is least squares.
    """
    shares = np.arange(1, len(scores)) / len(scores)
    weights = 1 / (shares * (1 - shares)) if one_change else np.ones(len(shares))

    def statistics(series: Array) -> Array:
        centred = series - series.mean(axis=0)
        sums = centred.cumsum(axis=0)
        factors = 1 / long_run_variances(_steadied(centred, sums, weights))
        squares = np.einsum("tsc,sc->ts", sums**2, factors) / len(sums)
        # Half of the weight that would equalise their variances: a change near an end shows, but noise there not.
        return np.max(squares[:-1] * np.sqrt(weights)[:, None], axis=0) if one_change else squares.mean(axis=0)

    statistic = statistics(scores[:, None])[0]
    simulated = statistics(_stationary_copies(scores, np.random.default_rng(whole_number("seed", seed, least=0))))
    return float(statistic), (1 + int((simulated >= statistic).sum())) / (1 + _DRAWS)


def _steadied(centred: Array, sums: Array, weights: Array) -> Array:
    """Less one shift, a line or a cubic, whichever fits. A moving mean would pass for dependence, and hide itself."""
    count, totals = len(centred), np.einsum("tsc,tsc->sc", centred, centred)
    rows, last = np.arange(count)[:, None], np.einsum("tsc,sc,t->ts", sums[:-1] ** 2, 1 / totals, weights).argmax(0)
    shapes = np.array(np.broadcast_arrays(rows <= last, rows), float)
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    slopes = shapes.transpose(2, 0, 1) @ centred.swapaxes(0, 1)  # (series, shape, component)
    best = np.log(np.maximum(1 - slopes**2 / totals[:, None], 1e-15)).sum(axis=2).argmin(axis=1)
    series = np.arange(len(best))
    rest = centred - shapes[best, :, series].T[..., None] * slopes[series, best]
    cubics = np.linalg.qr(np.vander(np.linspace(-1, 1, count), 4))[0]
    curved = centred - np.tensordot(cubics, np.tensordot(cubics.T, centred, 1), 1)
    return np.where(np.sum(curved**2, axis=0) < _CURVED_BELOW * np.sum(rest**2, axis=0), curved, rest)


def _highest_order(count: int) -> int:
    return min(_HIGHEST_ORDER, count // _CURVES_FOR_A_LAG)


def _most_persistence(count: int) -> float:
    """The bound of Sul, Phillips and Choi (2005). Without it a trend would pass as a near unit root."""
    return 1 - count**-0.5


def long_run_variances(series: Array) -> Array:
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
    # A smooth trend fits as several roots near 1. Copies with them all would wander as far as it does, and hide it.
    while np.abs(1 - np.linalg.eigvals(matrices.sum(axis=0))).min() < 0.99 * (1 - _most_persistence(count)):
        matrices *= 0.98 ** np.arange(1, order + 1)[:, None, None]
    picks = random.integers(len(residuals), size=(_BURN_IN + count, _DRAWS))
    # Copies of a noise-free series must still vary.
    series = (residuals + 1e-6 * random.standard_normal(residuals.shape)).take(picks, axis=0)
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


@dataclass(frozen=True, repr=False)
class ChangePoint(HypothesisTest):
    """The result of `change_point`. The date means something only where the p-value is small.

    Attributes
    ----------
    p_value : float
        Small if the mean changed. It is simulated, and is never below 0.002.
    row : int
        The first row after the change, counted from 0.
    time : label or None
        That row's label, if the curves have any.
    row_interval, time_interval : pairs
        The earliest and the latest that it could be, at the `level` asked for.
    """

    row: int
    time: Any
    row_interval: tuple[int, int]
    time_interval: tuple[Any, Any] | None
    level: float


def change_point(
    curves: Any, *, level: float = 0.9, season: int | None = None, grid: Any = None, seed: int = 0
) -> ChangePoint:
    """Test for one change in the mean curve, and date it.

    The statistic is the largest weighted CUSUM of the leading principal components, each over its long-run variance.
    Its p-value is simulated as in `stationarity_test`, and so allows for serial dependence. A trend or several steps
    can also make it reject, and the date then means little. One or two wild curves cannot. The date is
    that of least squares, and its interval holds the rows whose likelihood is near the largest. It needs 20 curves.

    Parameters
    ----------
    curves, season, grid, seed
        As in `stationarity_test`.
    level : float
        Of the date's interval.

    Returns
    -------
    ChangePoint

    References
    ----------
    * Berkes, Gabrys, Horváth and Kokoszka (2009). Detecting changes in the mean of functional observations.
      Journal of the Royal Statistical Society B 71, 927–946.
    * Hansen (2000). Sample splitting and threshold estimation. Econometrica 68, 575–603.

    Examples
    --------
    >>> import numpy as np
    >>> from farreg import change_point
    >>> X = np.random.default_rng(0).normal(size=(200, 12))
    >>> X[120:] += 1
    >>> change_point(X).row
    120
    """
    level, sample = probability("level", level), Sample.read(curves, season, grid)
    blocks, scores = leading_scores(sample)
    statistic, p_value = cusum_test(blocks, seed, one_change=True)
    numbers = likeliest_change(scores, level)
    (row, first, last), labels = map(sample.row_of, numbers), sample.training.layout.index
    likeliest, earliest, latest = map(sample.row_text, numbers)
    when = f"at {likeliest}, with a {100 * level:g}% interval from {earliest} to {latest}"
    words = finding(p_value, f"The mean changed {when}", "There is no sign of a change in the mean")
    time, times = (None, None) if labels is None else (labels[row], (labels[first], labels[last]))
    return ChangePoint(words, statistic, p_value, row, time, (first, last), times, level)


def likeliest_change(scores: Array, level: float = 0.9) -> tuple[int, int, int]:
    """The first row of centred `scores` after the change, and the ends of its interval."""
    count = len(scores)
    before = np.arange(1, count)
    gains = scores.cumsum(axis=0)[:-1] ** 2 * (count / before / (count - before))[:, None]
    ratios = gains @ (1 / scores.var(axis=0))
    for _ in range(2):  # the variances need the date, and the date needs the variances
        steady = np.vstack([part - part.mean(axis=0) for part in np.split(scores, [1 + ratios.argmax()])])
        ratios = gains @ (1 / long_run_variances(steady))
    # The ratio's shortfall at the true date is below x with the probability (1 − exp(−x/2))².
    likely = before[ratios.max() - ratios <= -2 * np.log(1 - np.sqrt(level))]
    return int(before[ratios.argmax()]), int(likely[0]), int(likely[-1])


@dataclass(frozen=True, repr=False)
class Stationarity(HypothesisTest):
    """The result of `stationarity_test`.

    Attributes
    ----------
    p_value : float
        Small if the mean moves. It is simulated, and is never below 0.002.
    components : int
        The principal components that were tested.
    """

    components: int


def stationarity_test(curves: Any, *, season: int | None = None, grid: Any = None, seed: int = 0) -> Stationarity:
    """Test that the curves are stationary, against a mean that shifts, trends or wanders.

    The statistic is the pivotal one of Horváth, Kokoszka and Rice (2014): the squared partial sums of each leading
    principal component over its long-run variance. Its distribution is simulated from a vector autoregression
    of those components, which allows for serial dependence in a short series too.

    Parameters
    ----------
    curves : like X in `fit`
        NaN is skipped. Each channel is scaled to variance 1.
    season : int, optional
        Take out one mean for each of this many consecutive curves.
    grid : array (g,), optional
        Where the points lie, as in `FAR`.
    seed : int
        Of the simulation.

    Returns
    -------
    Stationarity

    Notes
    -----
    It needs 20 curves. Roots above 1 − 1/√n count as not stationary, and over 500 curves are tested on the means of
    blocks. It does not look at the variance or the operator.

    Its p-values differ from those of `T_stationary` in R's ftsa, which takes them from the limit. Here each long-run
    variance also comes from an autoregression, after a shift, a line or a cubic is taken out, since a moving mean
    would otherwise pass for dependence.

    References
    ----------
    * Horváth, Kokoszka and Rice (2014). Testing stationarity of functional time series. Journal of Econometrics
      179, 66–82.

    Examples
    --------
    >>> import numpy as np
    >>> from farreg import stationarity_test
    >>> X = np.random.default_rng(0).normal(size=(200, 12))
    >>> stationarity_test(X).p_value < 0.05, stationarity_test(X + np.linspace(0, 2, 200)[:, None]).p_value < 0.05
    (False, True)
    """
    blocks = leading_scores(Sample.read(curves, season, grid), allows_constant=True)[0]
    statistic, p_value = cusum_test(blocks, seed)
    words = finding(p_value, "The mean moves over time", "There is no sign of a moving mean")
    return Stationarity(words, statistic, p_value, blocks.shape[1])


def stationarity_line(sample: Sample) -> tuple[str, bool | None]:
    """The test's result for `summary()`, and whether it rejects; None if the curves are too few, or do not vary."""
    try:
        blocks, scores = leading_scores(sample, allows_constant=True)
        p_value = cusum_test(blocks, seed=0)[1]
    except ValueError as error:
        return f"not computed. {error}", None
    if p_value >= REJECTED_BELOW:
        return f"p = {p_value:.3f} (no sign of a moving mean)", False
    when = sample.row_text(likeliest_change(scores)[0])
    return f"p = {p_value:.3f} (rejected: the mean moves over time; if in one step, then most likely at {when})", True
