"""The built-in scenarios. Each is built only when it is asked for."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from farreg import FARProcess, Sobolev

from ._data import datasets
from ._data.archive import ARCHIVE, archive_scenario
from ._protocol import Scenario
from ._simulations import processes
from ._simulations.processes import TRAINING, Garch, MovingAverage, MovingMean, Nonlinear, Spikes
from ._simulations.simulation import Simulation, UnevenSimulation
from ._studies.ablation import AblationStudy
from ._studies.designs import literature, phase_diagram, rates, theorems
from ._studies.inference import InferenceStudy
from ._studies.leaderboard import TASKS, leaderboard_task
from ._studies.paper import PaperStudy
from ._studies.speed import SpeedStudy
from ._studies.term_checks import TermIntervalStudy, TwinStudy
from ._studies.wearable import WearableStudy
from ._sweeps import Sweep

Builder = Callable[[str], Scenario | Sweep]
_EXAMPLE1 = "The paper's Example 1: order 4, one channel, Brownian-motion noise."
_EXAMPLE2 = "The paper's Example 2: order 1, two channels, Brownian-bridge noise."
_CURVES = 200  # to train on, in the simulations that are not the paper's
_EXAMPLE_POINTS = 51  # the paper's 101 give the same ratios, and cost more than twice as much


def _titled(title: str, build: Callable[..., Any], *arguments: Any, **options: Any) -> Builder:
    return lambda name: replace(build(name, *arguments, **options), title=title)


def _simulated(title: str, process: Callable[[], Any], description: str, **options: Any) -> Builder:
    options = {"title": title, "description": description, "costly_methods": False, **options}
    return lambda name: Simulation(name, process(), _CURVES, **options)


def _example(title: str, process: Callable[[int], FARProcess], n: int, description: str, replicates: int) -> Builder:
    """`replicates` brings the 95% interval of a ratio between two filters to about ±5%."""
    description += f" The curves have {_EXAMPLE_POINTS} points."
    options: dict[str, Any] = {"title": title, "description": description, "costly_methods": False, "intervals": True}
    return lambda name: UnevenSimulation(name, process(_EXAMPLE_POINTS), n, more=replicates, **options)


def _disturbed(title: str, process: Any, description: str) -> Builder:
    """A process with a trend, a break or spikes. The slow forecasters are made for those, so they run too."""
    options: dict[str, Any] = {"order": 7, "choose_order": True, "test_curves": 20, "intervals": True}
    return _titled(title, UnevenSimulation, process, TRAINING, fewer=4, description=description, **options)


_STUDIES = {"literature": literature, "phase-diagram": phase_diagram, "rates": rates, "theorems": theorems}
_REAL: dict[str, Callable[[str], Any]] = {
    "elnino": _titled("El Niño sea temperature", datasets.elnino),
    "victoria": _titled("Victoria demand, 2014", datasets.victoria),
    "victoria-weather": _titled("Victoria demand with weather", datasets.victoria, with_weather=True),
    "england-wales": _titled("England and Wales demand", datasets.england_wales),
    "bank-calls": _titled("Calls to a bank", datasets.bank_calls),
    "wrist-1": _titled("Wrist motion, recording 1", datasets.wrist, 1),
    "wrist-2": _titled("Wrist motion, recording 2", datasets.wrist, 2),
    "wrist-4": _titled("Wrist motion, recording 4", datasets.wrist, 4),
    "us-mortality": _titled("US male mortality", datasets.us_mortality),
    "us-rates": _titled("US interest rates", datasets.us_rates),
    "co2": _titled("CO₂ at Mauna Loa", datasets.co2),
    "cafes": _titled("Australian café spending", datasets.cafes),
}
SCENARIOS: dict[str, Builder] = {
    **_REAL,
    "example1-n100": _example("Example 1, 100 curves", processes.example1, 100, _EXAMPLE1, 300),
    "example1-n500": _example("Example 1, 500 curves", processes.example1, 500, _EXAMPLE1, 200),
    "example2-n100": _example("Example 2, 100 curves", processes.example2, 100, _EXAMPLE2, 140),
    "example2-n500": _example("Example 2, 500 curves", processes.example2, 500, _EXAMPLE2, 60),
    "polynomial-decay": _simulated(
        "A slowly falling spectrum", processes.polynomial_decay, "Noise eigenvalues fall slowly, as j^−1.5."
    ),
    "exponential-decay": _simulated(
        "A quickly falling spectrum", processes.exponential_decay, "Noise eigenvalues halve with each component."
    ),
    "trailing-signal": _simulated(
        "Signal in small components",
        processes.trailing_signal,
        "Only components 7 to 10 can be predicted. Filters that favour large eigenvalues should suffer.",
    ),
    "near-unit-root": _simulated(
        "Nearly a random walk",
        processes.near_unit_root,
        "The operator is 0.98 times the identity. The last curve should win.",
    ),
    "two-factors": _simulated(
        "Two factors in noise",
        processes.two_factors,
        "Two factors rotate amid strong noise of flat spectrum. This is FPCA-VAR's own model, and it should win.",
    ),
    "measurement-noise": _simulated(
        "Measurement noise",
        processes.exponential_decay,
        "The exponential-decay process, with white noise of variance 2 added to each value.",
        measurement_variance=2.0,
    ),
    "heavy-tails": _simulated(
        "Heavy tails",
        processes.polynomial_decay,
        "The polynomial-decay process, with Student-t noise of 3 degrees of freedom.",
        df=3.0,
        intervals=True,
    ),
    "wrong-order": _simulated(
        "Too few lags",
        processes.late_lag,
        "The order is 3 and methods are told 1. The missing lags are a part of the error.",
        order=1,
    ),
    "unknown-order": _simulated(
        "An unknown order",
        processes.late_lag,
        "The order is 3, and methods choose from 1 to 5.",
        order=5,
        choose_order=True,
    ),
    "sobolev": _simulated(
        "A Sobolev norm",
        processes.exponential_decay,
        "The exponential-decay process, fitted and scored by every method in the norm ‖x‖² + 0.1 ‖x′‖².",
        space=Sobolev(1, 0.1),
    ),
    "moving-average": _simulated(
        "A moving average",
        MovingAverage,
        "No finite order is right. Methods choose from 1 to 3.",
        order=3,
        choose_order=True,
    ),
    "garch": _simulated("A changing variance", Garch, "Order 1, with noise whose variance follows a GARCH(1, 1)."),
    "nonlinear": _simulated("A nonlinear process", Nonlinear, "The operator acts on a sine of the last curve."),
    "trend": _disturbed(
        "A trend",
        MovingMean(slope=np.linspace(0.05, 0.2, 24)),
        "The mean curve climbs steadily, and faster at some points.",
    ),
    "break": _disturbed(
        "A break",
        MovingMean(jump=4 + 2 * np.sin(np.linspace(0, 2 * np.pi, 24))),
        "The mean curve jumps 20 curves before the test begins.",
    ),
    "spikes": _disturbed("Spikes", Spikes(), "One curve in 20 has a spike that says nothing of later curves."),
    "paper-example1": lambda name: PaperStudy(name, processes.example1(), 1, _EXAMPLE1, "The paper's Example 1"),
    "paper-example2": lambda name: PaperStudy(name, processes.example2(), 2, _EXAMPLE2, "The paper's Example 2"),
    "wearable": lambda name: WearableStudy(name, *datasets.wrist_recordings()),
    "speed": SpeedStudy,
    "term-intervals": TermIntervalStudy,
    "twins": TwinStudy,
    **_STUDIES,
}


def _coarse(name: str) -> Sweep:
    """A default run has time only for this version of a study, and its page says so."""
    study = _STUDIES[name](name, fine=False)
    study.provenance = {"coarse": True}
    return study


COARSE: dict[str, Builder] = dict.fromkeys(_STUDIES, _coarse)
# These fetch their data, so they run only by name, or all as "archive".
ARCHIVED: dict[str, Builder] = dict.fromkeys(ARCHIVE, archive_scenario) | dict.fromkeys(TASKS, leaderboard_task)
# These take minutes, so they run only by name too.
BY_NAME: dict[str, Builder] = {
    "ablation": lambda name: AblationStudy(name, [build(series) for series, build in _REAL.items()]),
    "inference": InferenceStudy,
}
QUICK = ("elnino", "polynomial-decay", "speed")
