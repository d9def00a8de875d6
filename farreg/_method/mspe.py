"""The mean squared prediction error (MSPE) as two biases and a variance, for a fit that keeps the shares φ_j:

B1 = Σ_{j≤k} (1 − φ_j)² λ_j ‖ρν_j‖²       shrinkage bias
B2 = Σ_{j>k} λ_j ‖ρν_j‖²                  truncation bias
V  = Σ_{j≤k} φ_j² · σ² / n                variance
"""

import math
import warnings
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from farreg._method.filters import TIKHONOV, Filter, as_filter
from farreg._method.process import FARProcess
from farreg._support.arrays import Array
from farreg._support.checks import non_negative, whole_number
from farreg._support.display import ShownAsTable
from farreg._support.linalg import group_ends, kept_count

# Eigenvalues, relative to λ₁, at which the filter halves: cross-validation's range, in finer steps.
_RELATIVE_CUTOFFS = np.concatenate([[0], np.logspace(-6, 1, 141)])


@dataclass(frozen=True, repr=False)
class Decomposition(ShownAsTable):
    """The mean squared prediction error that a perfect operator would avoid, in three terms. It shows as a table.

    Attributes
    ----------
    b1 : float
        The bias from shrinking the components that are kept.
    b2 : float
        The bias from leaving out the others.
    v : float
        The variance.
    """

    b1: float
    b2: float
    v: float

    @property
    def bias(self) -> float:
        """B1 + B2."""
        return self.b1 + self.b2

    @property
    def total(self) -> float:
        """B1 + B2 + V."""
        return self.b1 + self.b2 + self.v

    def _shown(self) -> list[str | pd.DataFrame]:
        return [pd.DataFrame([{name: getattr(self, name) for name in ("b1", "b2", "v", "total")}])]


def terms(kept: Array, signals: Array, unit_variance: float | Array) -> Array:
    """`(3, ...)`: B1, B2 and V, summed over the last axis of the arguments.

    `kept` is the share φ_j of each leading component that the fit keeps, `signals` is λ_j‖ρν_j‖² for
    all components, and `unit_variance` is σ²/n.
    """
    count = kept.shape[-1]
    shrinkage = np.sum((1 - kept) ** 2 * signals[..., :count], axis=-1)
    return np.array([shrinkage, signals[..., count:].sum(axis=-1), np.sum(kept**2, axis=-1) * unit_variance])


def least_pair(
    eigenvalues: Array,
    signals: Array,
    unit_variance: float,
    k: Any = "mspe",
    alpha: float | str = "mspe",
    filter: Filter = TIKHONOV,
) -> tuple[int | None, float]:
    """The k and α with the least sum of `terms`. A setting that is text is chosen, and any other is held."""
    if len(eigenvalues) == 0:
        return (1 if isinstance(k, str) else k), (0.0 if isinstance(alpha, str) else alpha)
    alphas = filter.alpha_at(_RELATIVE_CUTOFFS * eigenvalues[0]) if isinstance(alpha, str) else np.array([alpha])
    ks = np.unique(group_ends(eigenvalues)) if isinstance(k, str) else np.array([kept_count(eigenvalues, k)])
    kept = filter.kept(eigenvalues, alphas[:, None])
    # Keeping a component trades its whole signal for its shrinkage bias and its variance.
    changes = ((1 - kept) ** 2 - 1) * signals + kept**2 * unit_variance
    totals = signals.sum() + np.cumsum(changes, axis=1)
    for count, shares in filter.kept_anew(eigenvalues, alphas[:, None], kept):
        total = np.sum((1 - shares) ** 2 * signals + shares**2 * unit_variance, axis=1)
        totals[:, count - 1] = np.nan_to_num(total, nan=np.inf)
    totals = totals[:, ks - 1].T
    # Among totals equal to rounding, the lowest k, so that units cannot decide.
    row, column = np.argwhere(totals <= totals.min() + 1e-9 * abs(totals.min()))[0]
    return (int(ks[row]) if isinstance(k, str) else k), float(alphas[column])


def decompose(
    eigenvalues: Array,
    gains: Array,
    noise_variance: float,
    n: int,
    k: int | None,
    alpha: float,
    filter: Filter = TIKHONOV,
) -> Decomposition:
    """B1, B2 and V from the falling eigenvalues λ_j and the gains ‖ρν_j‖²."""
    kept = filter.kept(eigenvalues[: kept_count(eigenvalues, k)], alpha)
    return Decomposition(*terms(kept, eigenvalues * gains, noise_variance / n).tolist())


def mspe_decomposition(
    process: FARProcess, n: int, k: int | None = None, alpha: float = 0.0, *, filter: str | Filter = "tikhonov"
) -> Decomposition:
    """B1, B2 and V of `FAR` on a known process, exactly as the paper's asymptotic formulas give them.

    Parameters
    ----------
    process : FARProcess
    n : int
        The number of curves.
    k : int or None
        The components kept; None keeps all.
    alpha : float
        The shrinkage.
    filter : str or Filter
        As in `FAR`.

    Returns
    -------
    Decomposition
        Summed over the channels.

    References
    ----------
    * Niu, Zhao, Chen and Wang. Asymptotic theory for regularized estimation in functional time series models.

    Examples
    --------
    >>> from farreg import FARProcess, mspe_decomposition
    >>> mspe_decomposition(FARProcess.from_spectrum([1, 0.5, 0.25], 0.7), n=200, k=2, alpha=0.01)
           b1     b2      v  total
    0.0004105 0.1225 0.0085 0.1314
    """
    if not isinstance(process, FARProcess):
        raise ValueError("process must be a FARProcess, such as FARProcess(kernels, noise_covariance).")
    k = None if k is None else whole_number("k", k, alternatives=", or None")
    n, alpha = whole_number("n", n), non_negative("alpha", alpha)
    return decompose(*process._spectrum, process.noise_variance, n, k, alpha, as_filter(filter))


@dataclass(frozen=True)
class TermIntervals:
    """One end of each interval. The ends of a sum are not the sums of the ends."""

    b1: float
    b2: float
    bias: float
    v: float
    total: float


@dataclass(frozen=True, repr=False)
class EstimatedDecomposition(Decomposition):
    """Posterior means of the shrinkage bias `b1`, the truncation bias `b2` and the variance `v`, and their `total`.

    Attributes
    ----------
    lower, upper : objects with `b1`, `b2`, `bias`, `v` and `total`
        The ends of each credible interval. `bias` is B1 + B2. Near a unit root they are NaN.
    level : float
    k : int
    alpha : float
    eigenvalues, signals : arrays
        λ_j and the expected λ_j‖ρν_j‖², for every component. With the next two they give the terms at any k and α.
    noise_variance : float
        The expected σ².
    n : int
    """

    lower: TermIntervals
    upper: TermIntervals
    level: float
    k: int
    alpha: float
    eigenvalues: Array = field(compare=False)
    signals: Array = field(compare=False)
    noise_variance: float
    n: int

    def _with_warning(self) -> Self:
        if math.isnan(self.lower.total):
            warnings.warn(
                "The series is too persistent for its length, as it is near a unit root or with a trend. B1, B2 and V "
                "are then rough, and have no intervals. Give more curves, or their changes from one to the next.",
                stacklevel=3,
            )
        return self

    def to_frame(self) -> pd.DataFrame:
        """A row for each of b1, b2, bias, v and total, with columns estimate, lower and upper."""
        columns = {"estimate": self, "lower": self.lower, "upper": self.upper}
        return pd.DataFrame(
            {title: {name: getattr(source, name) for name in vars(self.lower)} for title, source in columns.items()}
        )

    def _shown(self) -> list[str | pd.DataFrame]:
        title, table = f"B1 + B2 + V at k = {self.k}, alpha = {self.alpha:.4g}", self.to_frame().dropna(axis=1)
        about = (
            f"with {100 * self.level:g}% credible intervals"
            if "lower" in table
            else "too near a unit root for intervals"
        )
        return [f"{title}, {about}", table]
