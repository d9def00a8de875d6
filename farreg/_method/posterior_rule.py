"""The operator as an average of posterior means."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from farreg._data.curves import Curves
from farreg._method.autoregression import Estimate, WindowSums
from farreg._method.centring import Centring
from farreg._method.moments import LaggedSeries, StackedMoments, complete_windows
from farreg._method.posterior import ReducedWindows, average_posterior
from farreg._method.spaces import Space
from farreg._method.tuning import largest_sound_order
from farreg._support.checks import ensure_memory

_LARGEST_SUMMED_WINDOW = 2000


@dataclass(frozen=True)
class PosteriorRule:
    order: int | None  # None averages over the orders up to `max_order`
    max_order: int
    moments: ClassVar[str] = "stacked"

    def orders(self, curves: Curves) -> range:
        return range(self.order or 1, (self.order or largest_sound_order(curves.present, self.max_order)) + 1)

    def estimate(self, curves: Curves, centring: Centring, space: Space, sums: WindowSums | None) -> Estimate:
        orders = self.orders(curves)
        highest = orders[-1]
        length, size = len(curves), curves.values[0].size
        if sums is None or sums.order != highest:
            series, sums = LaggedSeries(centring.encode(curves, space), curves.present), None
            width = (highest + 1) * size
            ensure_memory(4.0 * min(length, size) ** 2, "The principal components", "Use a coarser grid.")
            ensure_memory(20.0 * min(width, 64 * highest) ** 2, f"Order {highest}", "Use a lower order.")
            # A long history is summed in full, so that `update` can add to the sums.
            if width <= min(len(complete_windows(curves.present, highest)), _LARGEST_SUMMED_WINDOW):
                sums = WindowSums.of(StackedMoments(series, highest), curves, centring)
        if sums is None:
            windows = ReducedWindows.from_series(series, highest)
        else:
            windows = ReducedWindows.from_joint(sums.joint, sums.count, highest)
        positions = np.repeat(space.positions, curves.values.shape[2])
        posterior = average_posterior(windows, orders, positions)
        return Estimate(posterior.operator, posterior.effective_dimension, sums, posterior=posterior.table)
