"""The distribution of the curves to come, in the data's units."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr

from farreg._auto.prepared import Prepared
from farreg._auto.preparing.bounds import Stillness
from farreg._auto.preparing.scale import Scale
from farreg._auto.stages.calibration import at_scores
from farreg._support.types import Array, Mask


@dataclass(frozen=True)
class Outlook:
    """Of one channel. Arrays are `(origins, steps, g)`, or broadcast to that."""

    medians: Array  # on the scale
    quantiles: Array  # about them, with a last axis of levels
    shares: Array  # (origins, direct steps, members)
    scale: Scale
    floors: Array
    ceilings: Array
    still: Stillness
    switched: tuple[tuple[Mask, Array], ...]  # where a switch is off, and the channel's values when it was

    @classmethod
    def of(cls, prepared: Prepared, origins: Array, medians: Array, quantiles: Array, shares: Array) -> Self:
        known, window, steps = prepared.preparation, prepared.window, medians.shape[1]
        floors, ceilings = known.bounds.after(prepared.given, window.present, origins)
        still = Stillness.of(prepared.given, window.present, origins, steps, known.season, bool(known.covariates))
        ahead = np.minimum(origins[:, None] + 1 + np.arange(steps), len(window.covariates) - 1)
        switched = tuple((switch.is_off(window.covariates)[ahead], switch.off_values) for switch in known.switches)
        return cls(
            medians, quantiles, shares, known.scale, floors[:, None, None], ceilings[:, None, None], still, switched
        )

    def at(self, scores: Array) -> Array:
        """The values at normal scores that broadcast to `(k, origins, steps, g)`."""
        values = self.scale.back(self.medians + at_scores(self.quantiles, scores))
        if self.still.expected.any():
            about = (values - self.scale.back(self.medians)) * ~self.still.certain
            values = np.where(self.still.expected, self.still.values + about, values)
        for is_off, known in self.switched:
            values = np.where(is_off, np.interp(ndtr(scores), np.linspace(0, 1, len(known)), known), values)
        return values.clip(self.floors, self.ceilings)

    def moved(self, shifts: Array | float, factors: Array | float) -> Self:
        """With other medians, on the scale, and quantiles so many times as far from them."""
        return replace(self, medians=self.medians + shifts, quantiles=self.quantiles * np.asarray(factors)[..., None])


def channels_at(outlooks: list[Outlook], scores: Array) -> Array:
    """`(k, origins, steps, g, d)`: the values at normal scores that broadcast to `(k, steps, g, d)`."""
    return np.stack([each.at(scores[:, None, ..., j % scores.shape[3]]) for j, each in enumerate(outlooks)], axis=-1)
