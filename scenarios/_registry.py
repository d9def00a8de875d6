"""The built-in scenarios. Each is built only when it is asked for."""

from collections.abc import Callable
from functools import partial
from typing import Any

from farreg import FARProcess, Sobolev

from . import _datasets as datasets
from . import _processes as processes
from ._paper import PaperStudy
from ._protocol import Scenario
from ._simulation import Simulation
from ._speed import SpeedStudy
from ._wearable import wearable_study

Builder = Callable[[str], Scenario]
_EXAMPLE1 = "The paper's Example 1: order 4, one channel, Brownian-motion noise."
_EXAMPLE2 = "The paper's Example 2: order 1, two channels, Brownian-bridge noise."


def _simulated(process: Callable[[], FARProcess], n: int, description: str, **options: Any) -> Builder:
    return lambda name: Simulation(name, process(), n, description=description, **options)


SCENARIOS: dict[str, Builder] = {
    "elnino": datasets.elnino,
    "victoria": datasets.victoria,
    "victoria-weather": partial(datasets.victoria, with_weather=True),
    "england-wales": datasets.england_wales,
    "bank-calls": datasets.bank_calls,
    "wrist-1": partial(datasets.wrist, recording=1),
    "wrist-2": partial(datasets.wrist, recording=2),
    "wrist-4": partial(datasets.wrist, recording=4),
    "example1-n100": _simulated(processes.example1, 100, _EXAMPLE1, intervals=True),
    "example1-n500": _simulated(processes.example1, 500, _EXAMPLE1, intervals=True),
    "example2-n100": _simulated(processes.example2, 100, _EXAMPLE2, intervals=True),
    "example2-n500": _simulated(processes.example2, 500, _EXAMPLE2, intervals=True),
    "polynomial-decay": _simulated(processes.polynomial_decay, 200, "Noise eigenvalues fall slowly, as j^−1.5."),
    "exponential-decay": _simulated(processes.exponential_decay, 200, "Noise eigenvalues halve with each component."),
    "trailing-signal": _simulated(
        processes.trailing_signal,
        200,
        "Only components 7 to 10 can be predicted. Filters that favour large eigenvalues should suffer.",
    ),
    "near-unit-root": _simulated(
        processes.near_unit_root, 200, "The operator is 0.98 times the identity. The last curve should win."
    ),
    "two-factors": _simulated(
        processes.two_factors,
        200,
        "Two factors rotate amid strong noise of flat spectrum. This is FPCA-VAR's own model, and it should win.",
    ),
    "measurement-noise": _simulated(
        processes.exponential_decay,
        200,
        "The exponential-decay process, with white noise of variance 2 added to each value.",
        measurement_variance=2.0,
    ),
    "heavy-tails": _simulated(
        processes.polynomial_decay,
        200,
        "The polynomial-decay process, with Student-t noise of 3 degrees of freedom.",
        df=3.0,
        intervals=True,
    ),
    "wrong-order": _simulated(
        processes.late_lag,
        200,
        "The order is 3 and methods are told 1. The missing lags show as the remainder.",
        order=1,
    ),
    "unknown-order": _simulated(
        processes.late_lag, 200, "The order is 3, and methods choose from 1 to 5.", order=5, choose_order=True
    ),
    "sobolev": _simulated(
        processes.exponential_decay,
        200,
        "The exponential-decay process, fitted and scored by every method in the norm ‖x‖² + 0.1 ‖x′‖².",
        space=Sobolev(1, 0.1),
    ),
    "paper-example1": lambda name: PaperStudy(name, processes.example1(), 1, _EXAMPLE1),
    "paper-example2": lambda name: PaperStudy(name, processes.example2(), 2, _EXAMPLE2),
    "wearable": wearable_study,
    "speed": SpeedStudy,
}
QUICK = ("elnino", "example1-n100", "speed")
