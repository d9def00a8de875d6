"""Sums over lag windows that can take in new curves without going over the old ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from farreg._model.centring import Centring
from farreg._series.curves import Curves
from farreg._spectral.moments import LaggedSeries, Moments, StackedMoments
from farreg._spectral.space import Space
from farreg._support.types import Array


@dataclass(frozen=True)
class WindowSums:
    """The sums and the mean square of the windows (next curve, Y), under one centring."""

    order: int
    joint: Array  # ((p+1)·q, (p+1)·q)
    sums: Array  # (season, (p+1)·q), by the next curve's place in the season
    counts: Array  # (season,)

    @property
    def count(self) -> int:
        return int(self.counts.sum())

    @classmethod
    def of(cls, moments: Moments, curves: Curves, centring: Centring) -> Self | None:
        """The sums behind stacked moments, where a later centring is only a shift and a scale."""
        if not isinstance(moments, StackedMoments) or curves.covariates is not None:
            return None
        member = centring.phases(curves)[moments.targets, None] == np.arange(len(centring.means))
        sums = moments.window_sums(member.astype(float), range(moments.order + 1)).T
        return cls(moments.order, moments.joint, sums, member.sum(axis=0))

    def advanced(self, curves: Curves, added: int, old: Centring, new: Centring, space: Space) -> Self:
        """The sums for `curves`, whose last `added` rows are new, under the centring `new`."""
        season = len(new.means)
        phases = (np.arange(season)[:, None] - np.arange(self.order + 1)) % season
        shifts = space.encode((old.means - new.means) / old.scales)[phases].reshape(season, -1)
        ratios = np.tile(old.scales / new.scales, (self.order + 1) * space.size)
        sums = self.sums + self.counts[:, None] * shifts
        scatter = (self.joint * self.count + self.sums.T @ shifts + shifts.T @ sums) * np.outer(ratios, ratios)
        sums, counts = sums * ratios, self.counts

        tail = curves[len(curves) - added - self.order :]
        moments = StackedMoments(LaggedSeries(new.encode(tail, space), tail.present), self.order)
        if len(moments.targets) and (extra := self.of(moments, tail, new)):
            scatter, sums, counts = (scatter + extra.joint * extra.count, sums + extra.sums, counts + extra.counts)
        return type(self)(self.order, scatter / counts.sum(), sums, counts)
