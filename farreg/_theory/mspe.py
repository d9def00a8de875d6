"""The split of the mean squared prediction error into two biases and a variance."""

from dataclasses import dataclass

import numpy as np

from farreg._spectral.eigenpairs import kept_count
from farreg._spectral.filters import TIKHONOV, effective_dimension
from farreg._support.checks import non_negative, whole_number
from farreg._support.types import Array
from farreg._theory.process import FARProcess


@dataclass(frozen=True)
class Decomposition:
    """The shrinkage bias `b1`, the truncation bias `b2` and the variance `v`."""

    b1: float
    b2: float
    v: float

    @property
    def total(self) -> float:
        return self.b1 + self.b2 + self.v


def decompose(
    eigenvalues: Array, gains: Array, noise_variance: float, n: int, k: int | None, alpha: float
) -> Decomposition:
    """B1, B2 and V from the falling eigenvalues λ_j and the gains ‖ρν_j‖²."""
    count = kept_count(eigenvalues, k)
    kept, signal = eigenvalues[:count], eigenvalues * gains
    return Decomposition(
        b1=float(np.sum((alpha / (kept**2 + alpha)) ** 2 * signal[:count])),
        b2=float(signal[count:].sum()),
        v=float(effective_dimension(kept, TIKHONOV(kept, alpha))) * noise_variance / n,
    )


def mspe_decomposition(process: FARProcess, n: int, k: int | None = None, alpha: float = 0.0) -> Decomposition:
    """The asymptotic error of ρ̂Y as a predictor of ρY, exactly, for a known process.

    Parameters
    ----------
    process : FARProcess
    n : int
        The number of curves.
    k : int or None
        The components kept; None keeps all.
    alpha : float

    Returns
    -------
    An object with `b1`, `b2`, `v` and `total`, summed over the channels.
    """
    if not isinstance(process, FARProcess):
        raise ValueError("process must be a FARProcess, such as FARProcess(kernels, noise_covariance).")
    k = None if k is None else whole_number("k", k, alternatives=", or None")
    n, alpha = whole_number("n", n), non_negative("alpha", alpha)
    return decompose(*process._spectrum, process.noise_variance, n, k, alpha)
