"""From the suite's tables of losses to its posterior tables, within a scenario and across them."""

import pandas as pd

from farreg import _verdicts as verdicts

from .._protocol import Tables, wide
from .cross_checks import signed_rank, with_confidence_set


def _posterior(losses: pd.DataFrame, kind: str) -> verdicts.Posterior:
    """The cases of a real series are rows of it, so those of a far step overlap."""
    table, horizon = wide(losses), 1
    if kind == "real" and "step" in losses:
        horizon = verdicts.overlap_of(rows := table.index.to_numpy(), rows + losses["step"].max())
    return verdicts.Posterior.of(list(table), table.to_numpy(), kind == "real", horizon)


def within_scenario(losses: pd.DataFrame, kind: str, rope: float, seed: int, cross_check: bool = True) -> Tables:
    posterior = _posterior(losses, kind)
    ranking = pd.DataFrame(posterior.ranking(seed))
    ranking["cases"] = ranking["method"].map(losses["method"].value_counts())
    if cross_check:
        ranking = with_confidence_set(ranking, wide(losses), kind == "real", seed)
    return {"ranking": ranking, "pairs": pd.DataFrame(posterior.pairs(rope))}


def across_scenarios(
    losses: pd.DataFrame,
    kinds: dict[str, str],
    group: str,
    rope: float,
    seed: int,
    failures: pd.DataFrame | None = None,
    cross_check: bool = True,
) -> Tables:
    """A method with `failures` on a scenario that counts is left out, since those that remain would flatter it."""
    posteriors = {
        str(name): _posterior(rows, kinds[str(name)]) for name, rows in losses.groupby("scenario", sort=False)
    }
    reasons = verdicts.set_aside(posteriors)
    failed = set() if failures is None else set(failures.loc[~failures["scenario"].isin(reasons), "method"])
    kept = {
        name: verdicts.without(each, failed)
        for name, each in posteriors.items()
        if name not in reasons and set(each.methods) - failed
    }
    tables = verdicts.across_series(kept, rope, seed) if kept else {}
    if cross_check and "hierarchical" in tables:
        logs = pd.DataFrame([dict(zip(each.methods, each.centres, strict=True)) for each in kept.values()])
        tables["signed_rank"] = signed_rank(logs[tables["overall_ranking"]["method"]], rope, seed)
    tables["set_aside"] = pd.DataFrame(reasons.items(), columns=["scenario", "reason"])
    return {name: table.assign(group=group) for name, table in tables.items() if len(table)}
