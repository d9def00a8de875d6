"""The designs that the field's software simulates, and the paper's examples, with every linear method."""

from functools import partial
from typing import Any

import numpy as np

from farreg import FARProcess
from farreg._support.arrays import Array

from .._simulations.processes import example1, example2
from .._simulations.simulation import Simulation
from .._sweeps import Sweep

_POINTS, _RANKS = 31, np.arange(1.0, 22)
_METHODS = (
    *("Tikhonov-truncation", "BayesianFAR", "FPCA-VAR (CV)", "Predictive factors", "Smoothed FAR", "Pure truncation"),
    *("Pure Tikhonov", "Ridge", "FPCA-VAR (FPE)", "FPLS", "Tikhonov-truncation (MSPE)"),
)
_SOURCES = (
    "Gaussian and Wiener are after dgp.far of the R package FTSgof: the kernel exp(−(u² + v²)/2) or min(u, v), at the "
    "Hilbert–Schmidt norm shown, with Brownian motion as noise. Random is after fun_AR of fChange: each replicate "
    "draws a new operator on 21 Fourier functions, of norm 0.8, or 0.5 and 0.3 at two lags. Rank one is after fts.rar "
    f"of freqdom.fda. The examples are the paper's. Curves have {_POINTS} points, and methods are told the order. "
    "BayesianFAR's prior was developed on designs like these."
)


def _on_fourier(matrix: Array, norms: list[float], variances: Array) -> FARProcess:
    """The basis is 1, √2 sin 2πu, √2 cos 2πu and so on, at the midpoints, where it is exactly orthonormal."""
    ranks, turns = np.arange(len(matrix)), 2 * np.pi * (np.arange(_POINTS)[:, None] + 0.5) / _POINTS
    basis = np.cos((ranks + 1) // 2 * turns - ranks % 2 * np.pi / 2) * np.where(ranks, np.sqrt(2), 1)
    matrices = np.multiply.outer(norms, matrix / np.linalg.norm(matrix))
    return FARProcess.from_matrices(matrices, np.diag(variances), basis)


def _random_operator(deviations: Array, norms: list[float], seed: int) -> FARProcess:
    return _on_fourier(np.random.default_rng(seed).normal(0, np.outer(deviations, deviations)), norms, deviations**2)


def designs() -> dict[str, Any]:
    integral, fading = partial(FARProcess.from_kernel, noise="motion", g=_POINTS), np.exp(-_RANKS[:11])
    return {
        **{f"Gaussian {norm}": integral(lambda u, v: np.exp(-(u**2 + v**2) / 2), norm) for norm in (0.5, 0.8)},
        "Wiener 0.8": integral(min, 0.8),
        "Random, 1 lag": partial(_random_operator, 1 / _RANKS, [0.8]),
        "Random, 2 lags": partial(_random_operator, 2**-_RANKS, [0.5, 0.3]),
        "Rank one": _on_fourier(np.outer(fading, fading), [0.5], _RANKS[10::-1] / 11),
        "Example 1": example1(_POINTS),
        "Example 2": example2(_POINTS),
    }


def literature(name: str, fine: bool = True) -> Sweep:
    return Sweep(
        name,
        lambda design, n: Simulation(name, design, n, replicates=200 if fine else 24),
        design=designs(),
        n=[100, 200, 500] if fine else [100],
        methods=_METHODS,
        title="On the literature's designs",
        description=_SOURCES if fine else f"{_SOURCES} Each series has 100 curves.",
    )
