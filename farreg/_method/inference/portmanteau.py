"""Serial dependence in a series of curves, usually residuals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc, chdtri

from farreg._method.inference.sample import REJECTED_BELOW, HypothesisTest, Sample, finding, p_text
from farreg._method.moments import compress
from farreg._support.arrays import Array
from farreg._support.checks import whole_number
from farreg._support.text import counted


@dataclass(frozen=True, repr=False)
class Portmanteau(HypothesisTest):
    """The result of `portmanteau`.

    Attributes
    ----------
    lags : int
    autocorrelations : array (lags,)
        ‖C_h‖ / trace(C₀), with the Hilbert–Schmidt norm, for h = 1 … lags.
    bounds : array (lags,)
        What each stays below with probability 0.95, for uncorrelated curves.
    """

    lags: int
    autocorrelations: Array
    bounds: Array


def portmanteau(curves: Any, lags: int | None = None, *, season: int | None = None, grid: Any = None) -> Portmanteau:
    """Test that a series of curves has no autocorrelation at lags 1 … `lags`.

    The statistic sums the squared norms of the autocovariances, over the squared variance. For uncorrelated curves it
    is a weighted sum of χ² variables, approximated by one with the same mean, variance and skewness. They are taken
    from the sizes of the curves in each pair, so they allow for a changing variance. On residuals the test is
    conservative, since the fit has removed some autocorrelation by construction.

    Parameters
    ----------
    curves : like X in `fit`
        NaN is skipped.
    lags : int, optional
        The default is 10, or a fifth of the curves if that is less.
    season, grid
        As in `stationarity_test`.

    Returns
    -------
    Portmanteau

    References
    ----------
    * Kokoszka, Rice and Shang (2017). Inference for the autocovariance of a functional time series under
      conditional heteroscedasticity. Journal of Multivariate Analysis 162, 32–50.

    Examples
    --------
    >>> from farreg import FAR, FARProcess, portmanteau
    >>> X = FARProcess.from_spectrum([1, 0.5, 0.25], 0.7).simulate(200, seed=0)
    >>> portmanteau(X).p_value < 0.05, portmanteau(FAR().fit(X).residuals()).p_value < 0.05
    (True, False)
    """
    sample = Sample.read(curves, season, grid)
    present, count = sample.centred.present, int(sample.centred.present.sum())
    lags = max(1, min(10, count // 5)) if lags is None else whole_number("lags", lags)
    steps = range(1, min(lags, len(present)) + 1)
    pairs = np.array([(present[lag:] & present[:-lag]).sum() for lag in steps])
    if pairs.min() < 4:
        raise ValueError(f"Too few curves ({count}) to test {lags} lag(s).")
    sample.require_variation()
    centred = sample.seen()
    norms = np.einsum("tq,tq->t", centred, centred)
    centred, norms = centred / np.sqrt(norms.sum() / count), norms * count / norms.sum()
    if centred.shape[1] > len(centred):
        centred = compress(centred)[0]
    squares = np.array([np.sum((centred[lag:].T @ centred[:-lag]) ** 2) for lag in steps]) / pairs
    # Centring gives every two curves this inner product on average, which matters when the spectrum is flat.
    offset = -1 / (count - 1)
    second, third = _traces(centred, norms, count)
    second = max(second - offset**2, 1e-12)
    # Where large curves follow each other, a lag's whole term grows by this factor.
    clustering = np.array([norms[lag:] @ norms[:-lag] for lag in steps]) / pairs
    means, variances = clustering + (pairs - 1) * offset**2, 2 * np.maximum(second * clustering, 1e-12) ** 2
    statistic = float(squares.sum())
    # The terms of different lags are slightly correlated (Ljung and Box 1978).
    variance = variances.sum() * (1 + 2 * (lags - 1) / count)
    skewness = 8 * np.clip(third, second**2, second**1.5) ** 2 * np.sum(clustering**3) / variances.sum() ** 1.5
    freedom = 8 / max(skewness, 1e-3) ** 2
    p_value = float(chdtrc(freedom, max(freedom + (statistic - means.sum()) * np.sqrt(2 * freedom / variance), 0)))
    bounds = np.sqrt(variances / means / 2 * chdtri(2 * means**2 / variances, 0.05) / pairs)
    within = f"serial dependence within {counted(lags, 'lag')}"
    words = finding(p_value, f"There is {within}", f"There is no sign of {within}")
    return Portmanteau(words, statistic, p_value, lags, np.sqrt(squares / pairs), bounds)


def _traces(centred: Array, norms: Array, count: int) -> tuple[float, float]:
    """Of C₀² and C₀³. Each curve's product with itself is left out, where it would swamp a flat spectrum."""
    scatter = centred.T @ centred
    second = (np.vdot(scatter, scatter) - norms @ norms) / (count * (count - 1))
    with_itself = np.einsum("tq,tq->t", centred @ scatter, centred)
    third = np.vdot(scatter @ scatter, scatter) - 3 * norms @ with_itself + 2 * np.sum(norms**3)
    return float(second), float(third / (count * (count - 1) * (count - 2)))


def portmanteau_line(residuals: Any, grid: Any) -> str:
    """The test's result for `summary()`."""
    try:
        test = portmanteau(residuals, grid=grid)
    except ValueError as error:
        return f"not computed. {error}"
    verdict = "serial dependence remains" if test.p_value < REJECTED_BELOW else "no sign of serial dependence"
    return f"{p_text(test.p_value)} over {test.lags} lags ({verdict})"
