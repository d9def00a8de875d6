"""Posterior tables across series. Two methods are compared on the series that they share."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from farreg._support.arrays import Array
from farreg._verdicts.hierarchy import Typical
from farreg._verdicts.outcomes import least_behind
from farreg._verdicts.posterior import Posterior, rank_summary

FEWEST_SERIES = 3
# From two methods, and the weight of each series that they share: the scale and freedom of an error common to all.
CommonError = Callable[[str, str, pd.Series], tuple[float, float]]


def set_aside(posteriors: Mapping[str, Posterior]) -> dict[str, str]:
    """The degenerate series, with the reasons. If all are, that is no accident of a series, and they stay."""
    reasons = {name: reason for name, each in posteriors.items() if (reason := each.degeneracy())}
    return reasons if len(reasons) < len(posteriors) else {}


def without(posterior: Posterior, methods: set[str]) -> Posterior:
    """The posterior of the other methods."""
    kept = [place for place, method in enumerate(posterior.methods) if method not in methods]
    parts = {name: getattr(posterior, name)[..., kept] for name in ("means", "errors", "freedoms")}
    return replace(posterior, methods=[posterior.methods[place] for place in kept], **parts)


def across_series(
    posteriors: Mapping[str, Posterior], rope: float, seed: int, common_error: CommonError | None = None
) -> dict[str, pd.DataFrame]:
    """The `hierarchical` posterior of every pair, and the `overall_ranking` by the same."""
    each = list(posteriors.values())
    centres = pd.DataFrame([dict(zip(own.methods, own.centres - own.centres.min(), strict=True)) for own in each])
    errors = np.zeros((centres.shape[1], len(each), max(len(own.errors) for own in each)))
    places = {method: place for place, method in enumerate(centres)}
    for series, own in enumerate(each):
        errors[[places[method] for method in own.methods], series, : len(own.errors)] = own.errors.T
    unit, names = None if each[0].unit is None else 1.0, pd.Index(list(posteriors))
    typicals, rows, is_short = {}, [], np.array([own.has_too_few_cases for own in each])
    for method, other in combinations(places, 2):
        if (gaps := (centres[method] - centres[other]).dropna()).empty:
            continue
        noise = np.linalg.norm(errors[places[method], gaps.index] - errors[places[other], gaps.index], axis=1)
        noise[is_short[gaps.index]] = noise.max()  # theirs is unknown, and must not pass for none
        typical = Typical.of(gaps.to_numpy(), noise)
        if common_error is not None:
            weights = pd.Series(typical.weights(gaps.to_numpy(), noise), names[gaps.index])
            typical = typical.widened(*common_error(method, other, weights))
        typicals[method, other] = typical
        forward, backward = typical.rows(rope, seed, unit)
        rows.append({"method": method, "other": other, "scenarios": len(gaps), **forward})
        rows.append({"method": other, "other": method, "scenarios": len(gaps), **backward})
    tables = {"overall_ranking": _ranking(centres, pairs := pd.DataFrame(rows), typicals, seed, unit)}
    return tables | ({"hierarchical": pairs} if len(each) >= FEWEST_SERIES and rows else {})


def _ranking(
    centres: pd.DataFrame, pairs: pd.DataFrame, typicals: dict[tuple[str, str], Typical], seed: int, unit: float | None
) -> pd.DataFrame:
    """The ranks are those of the typical gaps to the leader, each drawn from its own pair's posterior.

    A method that ran on under half of the series has no rank. The geometric mean `relative_loss`,
    `worst` and `wins` only describe the series.
    """
    counts, random = centres.count(), np.random.default_rng(seed)
    leader = least_behind(list(counts.index[counts == counts.max()]), pairs)
    gaps: dict[str, Array] = {}
    for method in counts.index[2 * counts >= counts.max()]:
        for sign, pair in ((1, (method, leader)), (-1, (leader, method))):
            if pair in typicals:
                gaps[method] = sign * typicals[pair].draws(random)
    draws = pd.DataFrame(gaps)
    draws[leader] = np.zeros(len(draws) or 1)
    ranks = pd.DataFrame(rank_summary(draws.to_numpy()), draws.columns).assign(typical=draws.median())
    ratios = {"relative_loss": np.exp(centres.mean()), "worst": np.exp(centres.max())} if unit is None else {}
    ranking = pd.DataFrame(ratios | {"wins": (centres == 0).sum(), "scenarios": counts}).join(ranks)
    return ranking.sort_values("typical", kind="stable").drop(columns="typical").reset_index(names="method")
