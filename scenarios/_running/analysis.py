"""From the jobs' tables to those that are stored: summaries, and posteriors within and across scenarios."""

from collections.abc import Callable, Sequence

import pandas as pd

from farreg import _verdicts as verdicts
from farreg._jobs.engines import Call

from .._protocol import MEASURES, TUNINGS, Scenario, Tables, joined
from .._sweeps import Sweep
from .posteriors import across_scenarios, within_scenario

_GROUPS = {"real": ("real",), "simulation": ("simulation",), "all": ("real", "simulation")}
_UNUSED = {"status": "does not apply", "reason": "This study's own protocol has no place for it."}


def analyse(
    scenarios: list[Scenario | Sweep],
    results: list[Tables],
    methods: list[str],
    rope: float,
    seed: int,
    gather: Callable[[Sequence[Call], str], list[Tables]],
) -> Tables:
    """`gather` makes the calls under a label, in parallel if it can."""
    calls: list[Call] = [(_summarise, (*pair, methods, rope, seed)) for pair in zip(scenarios, results, strict=True)]
    tables, calls = joined(gather(calls, "Posteriors")), []
    kinds = {scenario.name: scenario.kind for scenario in scenarios}
    failures = tables.get("failures", pd.DataFrame(columns=["scenario", "method", "stage"]))
    for measure in (*MEASURES, TUNINGS):
        if (losses := tables.get(f"{measure}losses")) is None:
            continue
        fatal = failures[failures["stage"].isin(["forecast", "quantiles"] if measure == "crps_" else ["forecast"])]
        kind_of_row = losses["scenario"].map(kinds)
        for group, members in _GROUPS.items():
            if set(members) <= set(kind_of_row) and (group != "all" or not measure):
                failed = fatal[fatal["scenario"].map(kinds).isin(members)]
                calls.append((_across, (measure, losses[kind_of_row.isin(members)], kinds, group, rope, seed, failed)))
    return tables | joined(gather(calls, "Ranks"))


def _summarise(scenario: Scenario | Sweep, tables: Tables, methods: list[str], rope: float, seed: int) -> Tables:
    tables = _with_absences(tables if isinstance(scenario, Sweep) else scenario.summarise(tables), methods)
    for measure in (*MEASURES, TUNINGS):
        if (losses := tables.get(f"{measure}losses")) is None:
            continue
        if measure and losses["case"].nunique() < verdicts.FEWEST_CASES:  # gaps can leave a far step almost nothing
            del tables[f"{measure}losses"]
        else:
            tables |= _named(measure, within_scenario(losses, scenario.kind, rope, seed, cross_check=not measure))
    return {name: table.assign(scenario=scenario.name)[["scenario", *table]] for name, table in tables.items()}


def _with_absences(tables: Tables, methods: list[str]) -> Tables:
    """A method that is in none of a study's tables was of no use to it."""
    present = {name for table in tables.values() for name in table.get("method", ())}
    unused = pd.DataFrame({"method": [name for name in methods if name not in present]})
    return tables | joined([{"absences": tables.get("absences", unused[:0])}, {"absences": unused.assign(**_UNUSED)}])


def _across(
    measure: str, losses: pd.DataFrame, kinds: dict[str, str], group: str, rope: float, seed: int, failed: pd.DataFrame
) -> Tables:
    return _named(measure, across_scenarios(losses, kinds, group, rope, seed, failed, cross_check=not measure))


def _named(measure: str, tables: Tables) -> Tables:
    return {measure + name: table for name, table in tables.items()}
