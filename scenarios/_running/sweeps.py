"""A sweep in a run: its size and likely time, its cells as separate work, and their tables put together."""

import time
from collections.abc import Sequence

import numpy as np

from competitors._adapter import Method
from farreg._jobs.engines import Died, Engine
from farreg._support.console import say

from .._protocol import Plan, Tables
from .._simulations.groups import SIZE
from .._sweeps import Cell, Sweep, failed, sweep_tables
from .jobs import Work

_PILOT_CELLS, _SECONDS_OF_IMPORTS = 3, 10


def announce(sweep: Sweep, plan: Plan, methods: list[Method], engine: Engine | None, workers: int | None) -> None:
    """Say its size at once. With an `engine`, time a few replicates of its first, middle and last cell."""
    places = np.unique(np.linspace(0, len(sweep) - 1, _PILOT_CELLS).round().astype(int))
    cells = [cell for cell in map(sweep._cell_at, places.tolist()) if cell.simulation is not None]
    replicates = round(np.mean([cell.replicates(plan) for cell in cells])) if cells else 0
    fits = f", or {len(sweep) * replicates * len(methods):,} fits" * bool(methods)
    say(f"{sweep.name} has {len(sweep):,} cell{'s' * (len(sweep) > 1)} of about {replicates:,} replicates{fits}.")
    if engine is None:
        return
    timed = [seconds for _, seconds in engine((_pilot, (cell, plan, methods)) for cell in cells)]
    if seconds := [each for each in timed if not isinstance(each, Died)]:
        total = len(sweep) * float(np.mean(seconds))
        where = f"on {workers} worker{'s' * (workers > 1)}" if workers else "of CPU time"
        say(f"It should take about {_duration(total / (workers or 1))} {where}. If stopped, it resumes.")


def _pilot(cell: Cell, plan: Plan, methods: Sequence[Method]) -> float:
    """The CPU seconds of the whole cell, from one group. A first turn may spend its time on imports."""
    for _ in range(2):
        started = time.process_time()
        cell.run(0, plan, methods, groups=1)
        if (seconds := time.process_time() - started) > _SECONDS_OF_IMPORTS:
            break
    return seconds * cell.replicates(plan) / SIZE


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"


def gathered(sweep: Sweep, cells: list[Cell], works: list[Work], rope: float) -> Tables:
    tables = []
    for cell, work in zip(cells, works, strict=True):
        reason = cell.fault or work.lost
        tables.append(failed(reason) if reason else work.tables())
    is_oracle = [cell.simulation is not None and cell.simulation.oracle for cell in cells]
    found = sweep_tables(sweep._labels, tables, is_oracle, rope)
    if "failures" in found:
        lost = found["failures"].drop_duplicates("cell")
        first = cells[lost["cell"].iloc[0]].name
        say(
            f"{len(lost)} of {len(cells)} cells had a failure, and the rest are kept. {first}: {lost['reason'].iloc[0]}"
        )
    return found
