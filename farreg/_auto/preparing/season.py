"""Finding the season: a number of curves after which the mean curve repeats."""

import numpy as np
from scipy.special import chdtrc, fdtrc

from farreg._series.curves import Curves
from farreg._spectral.eigenpairs import principal_axes
from farreg._support.types import Array, Mask

_LENGTHS = (*range(2, 32), 48, 52, 96, 168)
_FEWEST_CYCLES, _LATEST_CURVES = 3, 1500
_COMPONENTS, _OWN_LAGS = 4, 3
# How rare the pattern must be by chance. Some thirty lengths are tried, and one that is expected needs less.
_CHANCE, _CHANCE_IF_SUGGESTED, _CHANCE_OF_UNDATED_WEEK = 1e-5, 1e-2, 2e-3
_PENALTY = 2.0  # for each parameter, as in AIC: it keeps a multiple of the season from winning
_WEEK = 7


def find_season(curves: Curves, suggested: tuple[int, ...] | None) -> int:
    """The length whose means best explain what each leading component's own lags cannot; 1 if none does.

    `suggested` has the cycles of the dates, and is None for curves without dates.
    """
    rows = np.flatnonzero(curves.present)[-_LATEST_CURVES:]
    if len(rows) <= _OWN_LAGS:
        return 1
    curves = curves[rows[0] : rows[-1] + 1]
    changes = _leading_changes(curves.values, curves.present)
    if not changes.size:
        return 1
    rows, count = _OWN_LAGS + np.flatnonzero(curves.present[_OWN_LAGS:]), curves.present.sum()
    table = np.cumsum(changes, axis=0)[rows[:, None] - np.arange(_OWN_LAGS + 1)].transpose(2, 0, 1)
    table = np.ascontiguousarray(table - table.sum(axis=1, keepdims=True) / max(len(rows), 1))
    best, best_gain = 1, 0.0
    for length in sorted({*_LENGTHS, *(suggested or ())}):
        if count < _FEWEST_CYCLES * length or len(rows) < length + 3 * _OWN_LAGS:
            break
        statistic, freedom = _likelihood_ratio(table, _members(rows, length))
        chance = _CHANCE_IF_SUGGESTED if length in (suggested or ()) else _CHANCE
        gain = statistic - _PENALTY * freedom
        if freedom and gain > best_gain and chdtrc(freedom, statistic) < chance:
            best, best_gain = length, gain
    if best > 1:
        return best
    # Ranks show an expected cycle in two rounds of it, and through holidays, where the likelihood does not.
    rows = 1 + np.flatnonzero(curves.present[1:])
    chance = _CHANCE_OF_UNDATED_WEEK if suggested is None else _CHANCE_IF_SUGGESTED
    expected = (length for length in ((_WEEK,) if suggested is None else suggested) if count >= 2 * length > 6)
    return next((length for length in expected if _rank_test(changes[rows], _members(rows, length)) < chance), 1)


def _leading_changes(values: Array, present: Mask) -> Array:
    """The leading components of the changes from curve to curve, which are clipped so that no spike leads them."""
    rows = np.flatnonzero(present)
    held = values[rows[(np.cumsum(present) - 1).clip(0)]]
    changes = np.diff(held, axis=0, prepend=held[:1])
    sizes = np.sqrt(np.mean(changes**2, axis=1, keepdims=True))
    typical = np.quantile(sizes[present], 0.9, axis=0, method="lower")
    changes = (changes / np.maximum(np.maximum(sizes / 2, typical), np.finfo(float).tiny)).reshape(len(values), -1)
    return changes @ principal_axes(changes, _COMPONENTS)[1]


def _members(rows: Array, length: int) -> Array:
    """Orthonormal indicators `(places, rows)` of the places that occur."""
    members = rows % length == np.arange(length)[:, None]
    members = members[members.any(axis=1)]
    return members / np.sqrt(members.sum(axis=1, keepdims=True))


def _likelihood_ratio(table: Array, members: Array) -> tuple[float, int]:
    """`table` is `(components, rows, 1 + lags)`, centred. Returns the statistic and its degrees of freedom."""
    means, total = members @ table, table.swapaxes(1, 2) @ table
    floor = (1e-12 * total[:, :1, :1] + np.finfo(float).tiny ** 0.5) * np.eye(_OWN_LAGS + 1)
    precisions = np.linalg.inv(np.stack([total, total - means.swapaxes(1, 2) @ means]) + floor)[..., 0, 0]
    # Bartlett's factor, without which short series show seasons that are not there.
    factor = table.shape[1] - _OWN_LAGS - 2 - (len(members) - 1) / 2
    return factor * float(np.log(np.abs(precisions[1] / precisions[0])).sum()), (len(members) - 1) * len(table)


def _rank_test(changes: Array, members: Array) -> float:
    """The least p-value, over three components, of an analysis of variance of the ranks by place."""
    ranks = changes[:, :3].argsort(axis=0).argsort(axis=0) - (len(changes) - 1) / 2
    between, places = np.sum((members @ ranks) ** 2, axis=0), len(members)
    if places < 2 or len(ranks) <= places:
        return 1.0
    within = np.maximum(np.sum(ranks**2, axis=0) - between, 1e-9) / (len(ranks) - places)
    return float(fdtrc(places - 1, len(ranks) - places, between / (places - 1) / within).min())
