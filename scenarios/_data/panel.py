"""Many series of one kind, which count as one scenario."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from competitors.toolkit import Method

from .._protocol import Plan, Tables
from .._scoring.block import Block
from .._scoring.trials import as_one_case
from .rolling import RealSeries, score_block, tested_blocks

_ORIGINS, _STEPS = 4, 2


@dataclass(frozen=True, eq=False)
class Panel:
    """A case is a series: one fit, and the mean loss from a few origins."""

    name: str
    members: list[RealSeries]
    description: str
    title: str
    provenance: dict[str, Any]
    kind: ClassVar[str] = "real"
    protocol: ClassVar[str] = (
        f"Each series has one fit, and {_ORIGINS} one-step forecasts in its last 30%. The error is their mean square, "
        "over that of the training curves' changes. Each series has a twin of its own. "
        "The pictures of curves and the explorer show the first series."
    )

    def jobs(self, plan: Plan) -> range:
        return range(len(self.members))

    def run(self, job: int, plan: Plan, competitors: Sequence[Method]) -> Tables:
        series = self.members[job].read()
        [tested] = tested_blocks(series, 1)
        unit = float(np.sqrt(np.nanmean(np.diff(series.curves.with_gaps()[: tested[0]], axis=0) ** 2))) or 1.0
        block = Block(replace(series, steps=_STEPS, loss_unit=unit), tested, tested[0], _ORIGINS)
        tables = score_block(block, plan, competitors, job, None if job else self.members[job].unit, plan.pick(2, 2, 8))
        return as_one_case(tables, job, "ladder")

    def summarise(self, tables: Tables) -> Tables:
        return self.members[0].summarise(tables)
