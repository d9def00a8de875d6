"""The fitted stack, as one record."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from farreg._model.autoregression import Autoregression
from farreg._series.curves import Curves
from farreg._spectral.cross_validation import FEWEST_WINDOWS
from farreg._spectral.moments import complete_windows
from farreg._stack.bounds import rests_on_zero
from farreg._stack.committee import Committee, Design
from farreg._stack.members.fixed_mean import FixedMean
from farreg._stack.spikes import Spikes
from farreg._support.types import Array, Mask

_FIRST_SHARE, _BLOCKS = 0.4, 3  # held-out blocks go forward in time, or a trend would be interpolated
_MOST_ORIGINS = 1000


@dataclass(frozen=True)
class Units:
    """Gives each channel mean 0 and variance 1, so that no result depends on units."""

    zeros: Array  # (d,)
    sizes: Array  # (d,)

    @classmethod
    def of(cls, curves: Curves) -> Self:
        values = curves.values[curves.present]
        zeros, sizes = values.mean(axis=(0, 1)), np.sqrt(values.var(axis=0).mean(axis=0))
        levels = np.abs(values).max(axis=(0, 1))
        return cls(zeros, np.where(sizes > 1e-12 * levels, sizes, np.where(levels > 0, levels, 1)))

    def standardised(self, curves: Curves) -> Curves:
        return replace(curves, values=(curves.values - self.zeros) / self.sizes * curves.present[:, None, None])

    def restored(self, values: Array) -> Array:
        return values * self.sizes + self.zeros


@dataclass(frozen=True)
class Block:
    """Origins, and the members as they were fitted to the curves before the first."""

    origins: Array
    committee: Committee


@dataclass(frozen=True)
class Stack:
    design: Design
    units: Units
    spikes: Spikes
    resting: Mask  # (d,): on zero
    committee: Committee
    blocks: tuple[Block, ...]

    @classmethod
    def fit(cls, curves: Curves, design: Design) -> Self:
        units = Units.of(curves)
        spikes = Spikes.fit(units.standardised(curves), design.season, design.widths)
        cleaned = spikes.clean(units.standardised(curves))
        if cleaned.outliers.any():  # they set the units, which would leave their channel unheard among the others
            units = Units.of(replace(curves, values=units.restored(cleaned.curves.values)))
            spikes = Spikes.fit(units.standardised(curves), design.season, design.widths)
            cleaned = spikes.clean(units.standardised(curves))
        blocks = [Block(rows, Committee.fit(cleaned.curves[: rows[0]], design)) for rows in _blocks(curves.present)]
        resting = rests_on_zero(curves) & (design.space.basis is None)
        return cls(design, units, spikes, resting, Committee.fit(cleaned.curves, design), tuple(blocks))

    @property
    def linear(self) -> Autoregression:
        """The fixed-mean member of all channels, in the data's units."""
        members = self.committee.members
        (member,) = members.get("joint fixed mean", members["fixed mean"])
        assert isinstance(member, FixedMean)
        means = self.units.restored(self.committee.baseline.mean[None])
        centring = replace(member.model.forecaster.centring, means=means, scales=self.units.sizes)
        forecaster = replace(member.model.forecaster, centring=centring)
        return replace(member.model, centre=replace(member.model.centre, center=True), forecaster=forecaster)


def _blocks(present: Mask) -> list[Array]:
    """The origins that follow a present curve, from where there is enough to fit to."""
    windows = complete_windows(present, 1)
    first = windows[min(max(int(_FIRST_SHARE * len(windows)), FEWEST_WINDOWS + 1), len(windows)) - 1]
    origins = 1 + np.flatnonzero(present[:-1])
    origins = origins[origins > first][-_MOST_ORIGINS:]
    return [rows for rows in np.array_split(origins, _BLOCKS) if len(rows)]
