"""From the jobs' tables to those that are stored: summaries, verdicts, and other people's tests beside the verdicts."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from farreg._jobs.engines import Call
from farreg._support.warned import silenced
from farreg._verdicts.judgement import FEWEST_SERIES, Cases, across_series, centres_of, within_series
from farreg._verdicts.posterior import FEWEST_CASES

from .._data.real_series import RealSeries
from .._protocol import MEASURES, TUNINGS, Scenario, Tables, joined
from .._sweeps import Sweep

_GROUPS = {"real": {"real"}, "simulation": {"simulation"}, "all": {"real", "simulation"}}
_UNUSED = {"status": "does not apply", "reason": "This study's own protocol has no place for it."}
_CONFIDENCE_SET_SIZE = 0.1
_SIGNED_RANK_DRAWS = 2000
_DRAWS_WITHOUT_LEADER = 200  # there are hundreds of such pairs, and baycomp draws one at a time


def analyse(
    scenarios: list[Scenario | Sweep],
    results: list[Tables],
    methods: list[str],
    rope: float,
    seed: int,
    gather: Callable[[Sequence[Call], str], list],
) -> Tables:
    """`gather` makes the calls under a label, in parallel if it can."""
    calls: list[Call] = [(_within, (*pair, methods, rope, seed)) for pair in zip(scenarios, results, strict=True)]
    judged = gather(calls, "Posteriors")
    tables, calls = joined(summary for summary, _ in judged), []
    kinds = {scenario.name: scenario.kind for scenario in scenarios}
    failures = tables.get("failures", pd.DataFrame(columns=["scenario", "method", "stage"]))
    for measure in (*MEASURES, TUNINGS):
        series = {name: cases[measure] for name, (_, cases) in zip(kinds, judged, strict=True) if measure in cases}
        pairs = tables.get(f"{measure}pairs", pd.DataFrame())
        fatal = failures[failures["stage"].isin(["forecast", "quantiles"] if measure == "crps_" else ["forecast"])]
        for group, members in _GROUPS.items():
            if members <= {kinds[name] for name in series} and (group != "all" or not measure):
                in_group = {name: cases for name, cases in series.items() if kinds[name] in members}
                failed = fatal.loc[fatal["scenario"].map(kinds).isin(members), ["scenario", "method"]].to_numpy()
                calls.append((_across, (measure, group, in_group, pairs, failed.tolist(), rope, seed)))
    return tables | joined(gather(calls, "Ranks"))


def _within(
    scenario: Scenario | Sweep, tables: Tables, methods: list[str], rope: float, seed: int
) -> tuple[Tables, dict[str, Cases]]:
    """A scenario's summaries and verdicts, and its cases under each measure."""
    tables = _with_absences(tables if isinstance(scenario, Sweep) else scenario.summarise(tables), methods)
    dates = scenario.read().dates if isinstance(scenario, RealSeries) else None
    cases = {}
    for measure in (*MEASURES, TUNINGS):
        if (losses := tables.get(f"{measure}losses")) is None:
            continue
        if measure and losses["case"].nunique() < FEWEST_CASES:  # gaps can leave a far step almost nothing
            del tables[f"{measure}losses"]
            continue
        cases[measure] = Cases.from_rows(losses, scenario.kind == "real", dates)
        for name, table in within_series({scenario.name: cases[measure]}, rope, seed).items():
            tables[measure + name] = table.drop(columns="scenario")
    if "" in cases:
        p_values = tables["ranking"]["method"].map(confidence_set(cases[""], seed))
        is_member = (p_values > _CONFIDENCE_SET_SIZE).astype(int)
        tables["ranking"] = tables["ranking"].assign(mcs_p=p_values, in_mcs=is_member)
    return {name: table.assign(scenario=scenario.name)[["scenario", *table]] for name, table in tables.items()}, cases


def _with_absences(tables: Tables, methods: list[str]) -> Tables:
    """A method that is in none of a study's tables was of no use to it."""
    present = {name for table in tables.values() for name in table.get("method", ())}
    unused = pd.DataFrame({"method": [name for name in methods if name not in present]})
    return tables | joined([{"absences": tables.get("absences", unused[:0])}, {"absences": unused.assign(**_UNUSED)}])


def _across(
    measure: str, group: str, series: dict[str, Cases], pairs: pd.DataFrame, failures: list, rope: float, seed: int
) -> Tables:
    tables = across_series(series, pairs, rope, seed, failures)
    if not measure and "hierarchical" in tables:
        counted = [cases for name, cases in series.items() if name not in set(tables["set_aside"]["scenario"])]
        tables["signed_rank"] = signed_rank(centres_of(counted)[tables["overall_ranking"]["method"]], rope, seed)
    return {measure + name: table.assign(group=group) for name, table in tables.items()}


def confidence_set(cases: Cases, seed: int) -> dict[str, float]:
    """The p-values of the model confidence set of Hansen, Lunde and Nason (2011). No verdict rests on them."""
    from arch.bootstrap import MCS

    losses = cases.losses[~np.isnan(cases.losses).any(axis=1)]
    losses = losses / (losses.mean(axis=0).min() or 1)
    # Methods with the same losses would give a statistic of 0/0, so the first of them stands for all.
    firsts = [
        next(j for j in range(i + 1) if np.allclose(losses[:, i], losses[:, j], 1e-7, 1e-12))
        for i in range(losses.shape[1])
    ]
    if len(distinct := sorted(set(firsts))) == 1:
        return dict.fromkeys(cases.methods, 1.0)
    block = 1 if cases.times is None else max(2, round(len(losses) ** (1 / 3)))
    test = MCS(pd.DataFrame(losses)[distinct], _CONFIDENCE_SET_SIZE, reps=1000, block_size=block, seed=seed)
    with silenced():
        try:
            test.compute()
        except (ValueError, IndexError):  # losses with no variance; the report shows the check as not computed
            return dict.fromkeys(cases.methods, np.nan)
    return {method: float(test.pvalues["Pvalue"][first]) for method, first in zip(cases.methods, firsts, strict=True)}


def signed_rank(logs: pd.DataFrame, rope: float, seed: int) -> pd.DataFrame:
    """Another cross-check. `logs` has the log mean losses, a row a scenario, with the leader in its first column."""
    from baycomp import SignedRankTest

    pairs, outcomes = [], ["p_better", "p_equal", "p_worse"]
    for method, other in combinations(logs, 2):
        first, second = -logs[[method, other]].dropna().to_numpy().T  # baycomp takes larger as better
        if len(first) < FEWEST_SERIES:
            continue
        count = _SIGNED_RANK_DRAWS if method == logs.columns[0] else _DRAWS_WITHOUT_LEADER
        draws = SignedRankTest.sample(first, second, np.log1p(rope), nsamples=count, random_state=seed)
        shares = np.bincount(draws.argmax(axis=1), minlength=3) / len(draws)
        pairs.append({"method": method, "other": other, **dict(zip(outcomes, shares, strict=True))})
        pairs.append({"method": other, "other": method, **dict(zip(outcomes, shares[::-1], strict=True))})
    return pd.DataFrame(pairs)
