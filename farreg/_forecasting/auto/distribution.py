"""The distribution of the curves to come, in the data's units."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, softmax

from farreg._forecasting.auto.cleaning import FixedTotal
from farreg._forecasting.auto.network import at_scores
from farreg._forecasting.auto.prepared import Prepared
from farreg._forecasting.auto.scale import Scale
from farreg._support.arrays import Array, Mask

_SCORES = np.linspace(-3.5, 3.5, 29)  # they leave out a probability of 0.0003
_MEDIAN = np.zeros((1, 1, 1, 1))
# A point forecast is the values at some normal scores, weighted.
POINTS = {"median": (_MEDIAN, np.ones(1)), "mean": (_SCORES[:, None, None, None], softmax(-(_SCORES**2) / 2))}


@dataclass(frozen=True)
class ChannelDistribution:
    """Arrays are `(origins, steps, g)`, or broadcast to that."""

    medians: Array  # on the scale
    quantiles: Array  # about them, with a last axis of levels
    weights: Array  # (origins, direct steps, members)
    scale: Scale
    floors: Array
    ceilings: Array
    switched: tuple[tuple[Mask, Array], ...]  # where a switch is off, and the channel's values when it was

    @classmethod
    def of(cls, prepared: Prepared, origins: Array, medians: Array, quantiles: Array, weights: Array) -> Self:
        known, window = prepared.preparation, prepared.window
        ahead = origins[:, None] + 1 + np.arange(medians.shape[1])
        floors, ceilings = known.bounds.after(prepared.given, window.present, window.start, origins, ahead)
        ahead = np.minimum(ahead, len(window.covariates) - 1)
        switched = tuple((switch.is_off(window.covariates)[ahead], switch.off_values) for switch in known.switches)
        return cls(medians, quantiles, weights, known.scale, floors, ceilings, switched)

    @property
    def limits(self) -> Array:
        """The least and the greatest values that can be."""
        return self.at(np.array([-1e3, 1e3])[:, None, None, None])

    def at(self, scores: Array) -> Array:
        """The values at normal scores that broadcast to `(k, origins, steps, g)`."""
        values = self.scale.back(self.medians + at_scores(self.quantiles, scores))
        for is_off, known in self.switched:
            values = np.where(is_off, np.interp(ndtr(scores), np.linspace(0, 1, len(known)), known), values)
        return values.clip(self.floors, self.ceilings)


@dataclass(frozen=True)
class Distribution:
    channels: list[ChannelDistribution]
    total: FixedTotal | None

    def at(self, scores: Array) -> Array:
        """`(k, origins, steps, g, d)`: the values at normal scores that broadcast to `(k, steps, g, d)`."""
        values = self._free(scores)
        return values if self.total is None else values * self.total.factors(self._free(_MEDIAN))

    def _free(self, scores: Array) -> Array:
        by_channel = [each.at(scores[:, None, ..., j % scores.shape[3]]) for j, each in enumerate(self.channels)]
        return np.stack(by_channel, axis=-1)
