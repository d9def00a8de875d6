"""Two studies of the paper's idea. They use public names alone, and serve as examples."""

import numpy as np

from farreg import FAR, FARProcess

from .._simulations.simulation import Simulation
from .._sweeps.sweep import Sweep

_RANKS = np.arange(1.0, 41)
_TUNINGS = ["cross-validation", "oracle"]
_FILTERS = ["Tikhonov-truncation", "Pure truncation", "Pure Tikhonov"]
_PROCESS = "Component j of 40 has variance j^−a, and the square of its coefficient is 0.64 j^−b."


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
        methods={each: each for each in _FILTERS} | {"FPCA-VAR": "FPCA-VAR (CV)"},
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
        methods={each: each for each in (*_FILTERS, "Ridge")} | others,
        title="How fast does the error fall?",
        description=f"{_PROCESS} The mean is known. With endless components, the best truncation's error would fall as "
        f"n to the power of −(a + b − 1)/(a + b), which is −{'; −'.join(limits)}.",
    )
