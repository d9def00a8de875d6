"""Forecasts of the training curves by members that had not seen them, a step further each time one is asked for."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from farreg._series.curves import Curves
from farreg._stack import weights
from farreg._stack.stack import Stack
from farreg._support.checks import ensure_memory
from farreg._support.types import Array, Mask

_FEWEST_ERRORS, _LEAST_SHARE = 6, 0.4  # a step is measured while so many, and this share of the first's, remain
_MOST_STEPS = 40
_SHARE_OF_EARLIER_STEPS = 0.3  # neighbouring steps want like weights, and each alone is noisy


@dataclass(frozen=True)
class Step:
    """Errors `(origins, g, d)` are the stack's, in standard units, and zero where not `known`."""

    known: Mask
    errors: Array  # against the curves without their spikes
    true_errors: Array
    products: Array  # (d, members, members)


class HeldOut:
    def __init__(self, stack: Stack, curves: Curves, cleaned: Curves) -> None:
        """`curves` are the standardised training curves."""
        self._stack, self._curves, self._cleaned = stack, curves, cleaned
        self.origins = np.concatenate([np.zeros(0, int), *(block.origins for block in stack.blocks)])
        self._steps: list[Step] = []
        self._runs: list[Iterator[Array]] | None = None
        size, channels = len(stack.committee.members), curves.values.shape[2]
        self._recent = self.each = np.zeros((0, channels, size, size))
        self.rows = self.origins[curves.present[self.origins]]  # `each` has the one-step products at these
        # With nothing held out, every member counts the same.
        self._blind = np.tile(np.eye(size), (channels, 1, 1))
        self.up_to(1)

    def up_to(self, steps: int) -> list[Step]:
        """Fewer, if the later ones cannot be measured."""
        try:
            while len(self._steps) < min(steps, _MOST_STEPS) and self._is_measurable(len(self._steps)):
                self._steps.append(self._measure(len(self._steps)))
        except BaseException:  # an interrupted run cannot go on
            self._runs = None
            raise
        return self._steps[:steps]

    def products(self, step: int) -> Array:
        """For a step counted from 0, or else for the furthest that can be measured."""
        measured = self.up_to(step + 1)
        return measured[-1].products if measured else self._blind

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_runs": None}

    def _known(self, step: int) -> Mask:
        rows = self.origins + step
        return (rows < len(self._curves)) & self._curves.present[np.minimum(rows, len(self._curves) - 1)]

    def _is_measurable(self, step: int) -> bool:
        known = int(self._known(step).sum())
        return known > 0 and (step == 0 or known >= max(_FEWEST_ERRORS, _LEAST_SHARE * len(self.rows)))

    def _measure(self, step: int) -> Step:
        committee, curves = self._stack.committee, self._curves
        held = len(committee.members) * (min(step, committee.depth) + 6) + 2 * step
        ensure_memory(
            held * len(self.origins) * float(curves.values[0].size), "Weighing the members", "Use a coarser grid."
        )
        if self._runs is None:
            self._runs = [block.committee.run(self._cleaned, block.origins) for block in self._stack.blocks]
            for run in self._runs * step:
                next(run)
        known, rows = self._known(step), np.minimum(self.origins + step, len(curves) - 1)
        each_error = self._cleaned.values[rows] - np.concatenate([next(run) for run in self._runs], axis=1)
        each = weights.products(each_error[:, known])
        products = weights.typical(each)
        if step == 0:
            self.each, self._recent = each, weights.recent(each, self.rows, self.origins)
        else:
            earlier = weights.normalised(self._steps[-1].products) * np.einsum("daa->d", products)[:, None, None]
            products += _SHARE_OF_EARLIER_STEPS * (earlier - products)
        errors = weights.combined(each_error, weights.blended(products, self._recent)) * known[:, None, None]
        spikes = (curves.values[rows] - self._cleaned.values[rows]) * known[:, None, None]
        return Step(known, errors, errors + spikes, products)
