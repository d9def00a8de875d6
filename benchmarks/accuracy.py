"""Accuracy and coverage on fixed seeds, so that losing either shows as a regression."""

import pandas as pd
from threadpoolctl import threadpool_limits

from competitors import default_competitors
from scenarios._protocol import LEVEL, Plan, joined
from scenarios._registry import SCENARIOS


class Accuracy:
    params = (["example1-n100", "example2-n100", "elnino"], ["BayesianFAR", "Tikhonov-truncation", "FPCA-VAR (CV)"])
    param_names = ("scenario", "method")
    unit, timeout = "error", 180

    def _table(self, table: str, name: str, method: str) -> pd.DataFrame:
        threadpool_limits(1)
        scenario, methods = SCENARIOS[name](name), [m for m in default_competitors() if m.name == method]
        return scenario.summarise(joined(scenario.run(job, Plan(), methods) for job in scenario.jobs(Plan())))[table]

    def track_error(self, name: str, method: str) -> float:
        return float(self._table("losses", name, method)["loss"].mean())

    def track_coverage_gap(self, name: str, method: str) -> float:
        """The largest distance from 95%, among the kinds of band that claim it."""
        intervals = self._table("intervals", name, method)
        return float((intervals.loc[intervals["kind"] != "asymptotic", "coverage"] - LEVEL).abs().max())
