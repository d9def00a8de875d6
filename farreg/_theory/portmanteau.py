"""Serial dependence in a series of curves, usually residuals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc, chdtri

from farreg._series.inputs import to_curves
from farreg._spectral.solvers import compress
from farreg._spectral.space import build_space
from farreg._support.checks import whole_number
from farreg._support.types import Array


@dataclass(frozen=True)
class Portmanteau:
    """The result of `portmanteau`.

    Attributes
    ----------
    statistic, p_value : float
    lags : int
    autocorrelations : array (lags,)
        ‖C_h‖ / trace(C₀), with the Hilbert–Schmidt norm, for h = 1 … lags.
    bounds : array (lags,)
        What each stays below with probability 0.95, for independent curves.
    """

    statistic: float
    p_value: float
    lags: int
    autocorrelations: Array
    bounds: Array


def portmanteau(curves: Any, lags: int | None = None) -> Portmanteau:
    """Test that a series of curves has no autocorrelation at lags 1 … `lags`.

    The statistic is Σ_h n_h ‖C_h‖² / trace(C₀)², with n_h pairs at lag h. For independent curves it is
    a weighted sum of χ² variables, approximated by one with the same mean and variance. On residuals
    the test is conservative, since the fit has removed some autocorrelation by construction.

    Parameters
    ----------
    curves : like X in `fit`
        Rows that are all NaN are skipped.
    lags : int, optional
        The default is 10, or a fifth of the curves if that is less.
    """
    series, layout = to_curves(curves, "curves")
    present, count = series.present, int(series.present.sum())
    lags = max(1, min(10, count // 5)) if lags is None else whole_number("lags", lags)
    steps = range(1, min(lags, len(present)) + 1)
    pairs = np.array([(present[lag:] & present[:-lag]).sum() for lag in steps])
    if pairs.min() < 4:
        raise ValueError(f"Too few curves ({count}) to test {lags} lag(s).")
    space = build_space(None, series.values.shape[1], layout.grid, layout.basis)
    centred = space.encode(series.values - series.values[present].mean(axis=0)) * present[:, None]
    norms = np.einsum("tq,tq->t", centred, centred)
    if norms.sum() <= 1e-24 * np.vdot(series.values, series.values):
        raise ValueError("The curves do not vary, so they have no autocorrelation.")
    centred, norms = centred / np.sqrt(norms.sum() / count), norms * count / norms.sum()
    if centred.shape[1] > len(centred):
        centred = compress(centred)[0]
    squares = np.array([np.sum((centred[lag:].T @ centred[:-lag]) ** 2) for lag in steps]) / pairs
    # Each curve's product with itself is left out of ‖C₀‖², where it would swamp a flat spectrum.
    spread = (np.sum((centred.T @ centred) ** 2) - norms @ norms) / (count * (count - 1))
    # Centring gives every two curves this inner product on average, which matters when the spectrum is flat.
    offset = -1 / (count - 1)
    # Using the observed norms as the mean keeps the level under heavy tails and changing variance.
    means = np.array([norms[lag:] @ norms[:-lag] for lag in steps]) / pairs + (pairs - 1) * offset**2
    weight = max(spread - offset**2, 1e-12) ** 2
    statistic = float(squares.sum())
    p_value = float(chdtrc(means.sum() / weight, statistic / weight))
    bounds = np.sqrt(weight * chdtri(means / weight, 0.05) / pairs)
    return Portmanteau(statistic, p_value, lags, np.sqrt(squares / pairs), bounds)
