"""Accuracy and coverage on fixed seeds, so that losing either shows as a regression."""

from itertools import product

from threadpoolctl import threadpool_limits

from competitors import default_competitors
from scenarios import Sweep
from scenarios._protocol import LEVEL, Plan, joined
from scenarios._registry import SCENARIOS

Measured = dict[tuple[str, ...], tuple[float, float]]


def _measure(name: str, method: str) -> tuple[float, float]:
    scenario, methods = SCENARIOS[name](name), [m for m in default_competitors() if m.name == method]
    assert not isinstance(scenario, Sweep)
    tables = scenario.summarise(joined(scenario.run(job, Plan(), methods) for job in scenario.jobs(Plan())))
    coverage = tables["intervals"].loc[tables["intervals"]["kind"] != "asymptotic", "coverage"]
    return float(tables["losses"]["loss"].mean()), float((coverage - LEVEL).abs().max())


class Accuracy:
    params = (["example1-n100", "example2-n100", "elnino"], ["BayesianFAR", "Tikhonov-truncation", "FPCA-VAR (CV)"])
    param_names = ("scenario", "method")
    unit, timeout = "error", 600

    def setup_cache(self) -> Measured:
        threadpool_limits(1)
        return {case: _measure(*case) for case in product(*self.params)}

    def track_error(self, measured: Measured, name: str, method: str) -> float:
        return measured[name, method][0]

    def track_coverage_gap(self, measured: Measured, name: str, method: str) -> float:
        """The largest distance from 95%, among the kinds of band that claim it."""
        return measured[name, method][1]
