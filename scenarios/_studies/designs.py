"""Sweeps on the literature's designs, the paper's idea and its theorems. They use public names alone, as examples."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from farreg import FAR, FARProcess, mspe_decomposition
from farreg._support.arrays import Array

from .._simulations.processes import example1, example2
from .._simulations.simulation import Simulation
from .._sweeps import Sweep

_RANKS = np.arange(1.0, 41)
_TUNINGS = ["cross-validation", "oracle"]
_FILTERS = ["Tikhonov-truncation", "Pure truncation", "Pure Tikhonov"]
_PROCESS = "Component j of 40 has variance j^−a, and the square of its coefficient is 0.64 j^−b."
_FIXED_K, _NEW_WINDOWS, _Z = 2, 200, ndtri(0.975)
_LARGE_ALPHA = 1e12
_POINTS, _WAVES = 31, np.arange(1.0, 22)
_LINEAR_METHODS = (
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
    integral, fading = partial(FARProcess.from_kernel, noise="motion", g=_POINTS), np.exp(-_WAVES[:11])
    return {
        **{f"Gaussian {norm}": integral(lambda u, v: np.exp(-(u**2 + v**2) / 2), norm) for norm in (0.5, 0.8)},
        "Wiener 0.8": integral(min, 0.8),
        "Random, 1 lag": partial(_random_operator, 1 / _WAVES, [0.8]),
        "Random, 2 lags": partial(_random_operator, 2**-_WAVES, [0.5, 0.3]),
        "Rank one": _on_fourier(np.outer(fading, fading), [0.5], _WAVES[10::-1] / 11),
        "Example 1": example1(_POINTS),
        "Example 2": example2(_POINTS),
    }


def literature(name: str, fine: bool = True) -> Sweep:
    return Sweep(
        name,
        lambda design, n: Simulation(name, design, n, replicates=200 if fine else 24),
        design=designs(),
        n=[100, 200, 500] if fine else [100],
        methods=_LINEAR_METHODS,
        title="On the literature's designs",
        description=_SOURCES if fine else f"{_SOURCES} Each series has 100 curves.",
    )


def diagonal(a: float, b: float | str) -> FARProcess:
    coefficients = 0.8 * (_RANKS <= 3) if b == "rank 3" else 0.8 * _RANKS ** (-float(b) / 2)
    return FARProcess.from_spectrum(_RANKS**-a, coefficients)


def phase_diagram(name: str, fine: bool = True) -> Sweep:
    def cell(a: float, b: float | str, tuning: str) -> Simulation:
        replicates = 200 if fine else 32
        return Simulation(name, diagonal(a, b), 100, known_mean=True, oracle=tuning == "oracle", replicates=replicates)

    return Sweep(
        name,
        cell,
        a=[0.5, 1, 1.5, 2, 3] if fine else [0.5, 1, 2],
        b=[0, 0.5, 1, 2, 4, "rank 3"] if fine else [0, 1, 2, "rank 3"],
        tuning=_TUNINGS,
        methods=[*_FILTERS, "FPCA-VAR (CV)", "BayesianFAR"],
        title="When does combining pay?",
        description=f"{_PROCESS} So a is how fast the spectrum falls, and b how fast the signal does. At rank 3, only "
        "three components carry signal. There are 100 curves, and the mean is known.",
    )


def rates(name: str, fine: bool = True) -> Sweep:
    def cell(decay: tuple[float, float], tuning: str, n: int) -> Simulation:
        replicates = 200 if fine else 16
        return Simulation(name, diagonal(*decay), n, known_mean=True, oracle=tuning == "oracle", replicates=replicates)

    decays = {f"a = {a}, b = {b}": (a, b) for a, b in [(2, 1), (1.5, 3), (3, 1)][: 3 if fine else 1]}
    limits = [f"{(a + b - 1) / (a + b):.2f} for {label}" for label, (a, b) in decays.items()]
    others = {
        title: FAR(k=None, filter=title.lower().replace(" ", "-")) for title in ("Iterated Tikhonov", "Landweber")
    }
    return Sweep(
        name,
        cell,
        decay=decays,
        tuning=_TUNINGS,
        n=[100, 200, 400, 800, 1600, 3200] if fine else [100, 400, 1600],
        methods={method: method for method in (*_FILTERS, "Ridge")} | others,
        title="How fast does the error fall?",
        description=f"{_PROCESS} The mean is known. With endless components, the best truncation's error would fall as "
        f"n to the power of −(a + b − 1)/(a + b), which is −{'; −'.join(limits)}.",
    )


def theorems(name: str, fine: bool = True) -> Sweep:
    def cell(process: FARProcess, n: int) -> Simulation:
        return Simulation(name, process, n, replicates=400 if fine else 32, statistics=partial(statistics, process))

    ranks = np.arange(1.0, 21)
    return Sweep(
        name,
        cell,
        process={
            "The assumptions hold": FARProcess.from_spectrum(ranks**-2, 0.8 * 0.5 ** (ranks - 1), g=21),
            "The signal does not fade": FARProcess.from_spectrum(ranks**-2, 0.6, g=21),
            "The paper's Example 1": example1(21),
        },
        n=[100, 400, 1600, 6400],
        methods=[],
        title="The theorems, illustrated",
        description="A simulation illustrates a theorem, and does not prove it. In the first two processes, "
        "component j of 20 has variance 1/j². Its coefficient halves with each j in the first, which meets the "
        "assumptions. It is 0.6 for every j in the second, which breaks those on the signal beyond k. The mean is "
        "known, k is log₄ n rounded, and α is 5/√n times the square of the k-th eigenvalue.",
    )


def statistics(process: FARProcess, curves: Array) -> dict[str, float]:
    """Of one series of one channel. Operators are matrices on the stacked lags, and norms are those of L²."""
    (n, g), order = curves.shape, process.order
    values, k = process.eigenvalues, round(math.log(n, 4))
    alpha = 5 * values[k - 1] ** 2 / math.sqrt(n)
    t = float(np.sum((1 + alpha / values[:k] ** 2) ** -2.0))

    def fitted(k: int, alpha: float) -> FAR[Array]:
        return FAR(order, k, alpha, center=False).fit(curves)

    def matrix(kernels: Array) -> Array:
        return np.hstack(list(kernels)) / g

    def onto(eigenfunctions: Array) -> Array:
        flat = eigenfunctions.reshape(len(eigenfunctions), -1)
        return flat.T @ flat / g

    model, fixed = fitted(k, alpha), fitted(_FIXED_K, values[_FIXED_K - 1] ** 2 / math.sqrt(n))
    rho, estimate, true_functions = matrix(process.kernels), matrix(model.kernels_), process.eigenfunctions
    gaps = {
        "3(i)": estimate - rho @ onto(model.eigenfunctions_),
        "3(ii)": estimate - rho @ onto(true_functions[:k]),
        "3(iii)": estimate - rho,
    }
    directions = true_functions.reshape(len(values), -1).T / math.sqrt(g)

    def mspe(gap: Array) -> float:
        return float(np.sum((gap @ directions) ** 2, axis=0) @ values)

    measures = {
        "1(i)": np.linalg.norm(matrix(fixed.kernels_) - rho @ onto(true_functions[:_FIXED_K])),
        "1(ii)": np.linalg.norm(gaps["3(ii)"]),
        "1(iii)": np.linalg.norm(gaps["3(iii)"]),
        "2: norm": math.sqrt(n) * np.linalg.norm(gaps["3(iii)"], 2),
        "2: first direction": math.sqrt(n) * np.linalg.norm(gaps["3(iii)"] @ directions[:, 0]),
    }

    # The limit law is for a new window Y. Each share is a mean over many, which are seeded by the series itself.
    random = np.random.default_rng(np.frombuffer(curves[-1].tobytes(), np.uint32))
    windows = directions * np.sqrt(g * values) @ random.standard_normal((len(values), _NEW_WINDOWS))
    spread = math.sqrt(process.noise_covariance[-1, -1])

    def held(gap: Array, t: float) -> float:
        """The share of the errors at the curve's last point that lie within the limit's central 95%."""
        return float(np.mean(np.abs(gap[-1] @ windows) * math.sqrt(n / t) <= _Z * spread))

    for part, gap in gaps.items():
        measures[f"{part}: held"] = held(gap, t)
        measures[f"{part}: mean square"] = n / t * mspe(gap) / process.noise_variance
    measures["3(iii): error"] = gaps["3(iii)"][-1] @ windows[:, 0] * math.sqrt(n / t) / spread
    measures["C1: held"] = held(gaps["3(iii)"], model.effective_dimension_)
    measures["C1: t"] = model.effective_dimension_ / t

    varies = process.noise_covariance.diagonal() > 0
    for label, fit in (("C2: given", model), ("C2: tuned", FAR(order).fit(curves))):
        half_width = (fit.interval(kind="asymptotic")[1] - fit.forecast())[0]
        operator = matrix(fit.kernels_)
        errors = (operator - rho) @ windows + (fit.mean_ - operator @ np.tile(fit.mean_, order))[:, None]
        measures[label] = np.mean((np.abs(errors) <= half_width[:, None])[varies])
    for label, shrinkage in (("4", alpha), ("4: α = 0", 0.0), ("4: α large", _LARGE_ALPHA)):
        gap = matrix((model if label == "4" else fitted(k, shrinkage)).kernels_) - rho
        measures[label] = mspe(gap) / mspe_decomposition(process, n, k, shrinkage).total
    return {label: float(value) for label, value in measures.items()}
