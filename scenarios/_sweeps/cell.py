"""One cell of a sweep, as a piece of work that is stored, resumed and lost by itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from competitors.toolkit import Method

from .._protocol import Plan, Tables
from .._simulations.batch import Extras
from .._simulations.groups import SIZE
from .._simulations.simulation import Simulation

_GROUPS_IN_A_JOB = 5  # storing a job costs as much as a group of small fits


@dataclass(frozen=True, eq=False)
class Cell:
    name: str
    simulation: Simulation | None
    fault: str = ""  # why there is none

    def replicates(self, plan: Plan) -> int:
        return 0 if self.simulation is None else SIZE * len(self.simulation.jobs(plan))

    def jobs(self, plan: Plan) -> range:
        return range(0, self.replicates(plan), SIZE * _GROUPS_IN_A_JOB)

    def run(self, job: int, plan: Plan, competitors: Sequence[Method], groups: int = _GROUPS_IN_A_JOB) -> Tables:
        assert self.simulation is not None
        firsts = range(job, self.replicates(plan), SIZE)[:groups]
        try:
            return self.simulation._score(firsts, partial(plan.random, "sweep"), plan, competitors, Extras())
        except Exception as error:  # of the process, since the methods' own are caught one by one
            return failed(f"{type(error).__name__}: {error}")


def failed(reason: str) -> Tables:
    """The tables of a cell that gave nothing."""
    return {"failures": pd.DataFrame([{"method": "", "case": 0, "stage": "cell", "reason": reason}])}
