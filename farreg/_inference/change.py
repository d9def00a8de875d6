"""When the mean of a series of curves changed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from farreg._inference.long_run import cusum_test, leading_scores, long_run_variances
from farreg._inference.result import HypothesisTest, finding
from farreg._inference.sample import Sample
from farreg._support.checks import probability
from farreg._support.types import Array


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


def change_point(curves: Any, *, level: float = 0.9, season: int | None = None, seed: int = 0) -> ChangePoint:
    """Test for one change in the mean curve, and date it.

    The statistic is the largest weighted CUSUM of the leading principal components, each over its long-run variance.
    Its p-value is simulated as in `stationarity_test`, and so allows for serial dependence. A trend or several steps
    can also make it reject, and the date then means little. A short, smooth trend may pass for dependence. The date is
    that of least squares, and its interval holds the rows whose likelihood is near the largest. It needs 20 curves.

    Parameters
    ----------
    curves : like X in `fit`
        NaN is skipped. Each channel is scaled to variance 1.
    level : float
        Of the date's interval.
    season : int, optional
        Take out one mean for each of this many consecutive curves.
    seed : int
        Of the simulation.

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
    level, sample = probability("level", level), Sample.read(curves, season)
    blocks, scores = leading_scores(sample.scaled().seen()[sample.centred.present])
    statistic, p_value = cusum_test(blocks, _largest_weighted, seed, power=1)
    places = likeliest_change(scores, level)
    (row, first, last), labels = map(sample.row_of, places), sample.training.layout.index
    likeliest, earliest, latest = map(sample.row_text, places)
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


def _largest_weighted(squares: Array) -> Array:
    """Half of the weight that would equalise their variances: a change near an end shows, but one wild curve not."""
    shares = np.arange(1, len(squares)) / len(squares)
    return np.max(squares[:-1] / np.sqrt(shares * (1 - shares))[:, None], axis=0)
