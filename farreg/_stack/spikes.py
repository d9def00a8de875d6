"""Spikes: values far from the curves before them, which the curves after them do not confirm."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from farreg._series.curves import Curves
from farreg._stack.baseline import Baseline
from farreg._support.types import Array, Mask

# The limit is a multiple of a curve's largest jump, at a quantile low enough that spikes do not move it.
_QUANTILE = 0.9
# The multiple is larger where large jumps tend to last, as in a random walk, since damping one then does harm.
_LASTING_SHARES, _MULTIPLES = (0.6, 0.95), (2.0, 4.0)
_RECENT = 5  # it rises once most of this many curves have jumped further
CONFIRMING = 3  # so many curves in a row make a change of level
_FEWEST_JUMPS, _ROUNDS = 5, 3
_NEGLIGIBLE = 1e-9  # curves are standardised, so a smaller jump is rounding


@dataclass(frozen=True)
class Cleaned:
    curves: Curves
    outliers: Mask  # (n, g, d): more than halved
    confirmed: Mask  # (n,): would have been damped, but for later curves


@dataclass(frozen=True)
class Spikes:
    """Jumps are measured about a baseline, so that what the season or a covariate explains is no spike."""

    baseline: Baseline
    limits: Array  # (d,)
    multiples: Array  # (d,)

    @classmethod
    def fit(cls, curves: Curves, season: int, widths: tuple[int, ...]) -> Self:
        """Spikes bend the baseline that finds them, so the two are estimated in turn."""
        cleaned = curves
        for round_ in range(_ROUNDS):
            baseline = Baseline.fit(cleaned, season, widths, robust=round_ == 0)
            rest = (curves.values - baseline(curves))[curves.present]
            usual = [_usual_jump(sizes) for sizes in np.abs(rest - _median_before(rest)).max(axis=1).T]
            multiples = np.interp([_lasting_share(channel) for channel in rest.T], _LASTING_SHARES, _MULTIPLES)
            spikes = cls(baseline, np.maximum(multiples * usual, _NEGLIGIBLE), multiples)
            found = spikes.clean(curves)
            if not found.outliers.any() and (round_ > 0 or season == 1):
                break
            cleaned = found.curves
        return spikes

    def clean(self, curves: Curves) -> Cleaned:
        """The further a value is beyond the limit, the nearer it is put to the median of the three before it."""
        rows = np.flatnonzero(curves.present)
        rest = (curves.values - self.baseline(curves))[rows]
        jumps = rest - _median_before(rest)
        sizes = np.abs(jumps).max(axis=1)
        recent = sliding_window_view(np.pad(sizes, ((_RECENT, 0), (0, 0))), _RECENT, axis=0)[:-1]
        limits = np.maximum(self.limits, self.multiples * np.median(recent, axis=-1))
        outliers, confirmed = np.zeros(curves.values.shape, bool), np.zeros(len(curves), bool)
        if (sizes <= limits).all():
            return Cleaned(curves, outliers, confirmed)

        at = row, point, channel = np.nonzero(np.abs(jumps) > limits[:, None])
        sides, limit = np.sign(jumps[at]), limits[row, channel]
        near = row[:, None] + np.arange(1 - CONFIRMING, CONFIRMING)
        around = rest[near.clip(0, len(rest) - 1), point[:, None], channel[:, None]] * sides[:, None]
        around[(near < 0) | (near >= len(rest))] = -np.inf
        held = sliding_window_view(around, CONFIRMING, axis=1).min(axis=-1).max(axis=-1)
        excess = np.minimum(np.abs(jumps[at]), rest[at] * sides - held)
        removed = excess - limit**2 / np.maximum(excess, limit)

        values, place = curves.values.copy(), (rows[row], point, channel)
        values[place] -= sides * removed.clip(0)
        outliers[place] = removed > np.abs(jumps[at]) / 2
        confirmed[rows[row[excess < np.abs(jumps[at])]]] = True
        return Cleaned(replace(curves, values=values), outliers, confirmed)


def _median_before(series: Array) -> Array:
    """The median of the three rows before each. The first rows, which lack those, get the first three's."""
    if len(series) <= 3:
        return np.broadcast_to(np.median(series, axis=0), series.shape)
    first, second, third = series[:-3], series[1:-2], series[2:-1]
    medians = np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))
    return np.concatenate([medians[[0, 0, 0]], medians])


def _usual_jump(sizes: Array) -> float:
    """Curves that stand still say nothing about how far a moving one goes, unless hardly any move."""
    moving = sizes[sizes > _NEGLIGIBLE]
    return float(np.quantile(moving if len(moving) >= _FEWEST_JUMPS else sizes, _QUANTILE, method="lower"))


def _lasting_share(by_point: Array) -> float:
    """How much of a large jump is typically still there one curve later."""
    series = by_point.T
    before = _median_before(series)[:-1]
    jumps, later = series[:-1] - before, series[1:] - before
    large = np.abs(jumps) > max(np.quantile(np.abs(jumps), _QUANTILE), _NEGLIGIBLE)
    return float(np.median(later[large] / jumps[large])) if large.any() else 0.0
