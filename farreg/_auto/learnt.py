"""What is learnt from a channel's training curves: once, and for each step."""

from dataclasses import dataclass
from typing import Self

from farreg._auto.moving import moving_mean
from farreg._auto.prepared import Preparation, Prepared
from farreg._auto.stages.centre import MovingCentre
from farreg._auto.stages.folds import Folds
from farreg._auto.stages.operator import LagOperator, anchor_rate, stacked_lags
from farreg._auto.stages.sliding import Recursion, Sliding, shape_share
from farreg._auto.stages.traits import Traits
from farreg._support.types import Array, Mask


@dataclass(frozen=True)
class Channel:
    """What is learnt once, for all steps."""

    preparation: Preparation
    traits: Traits
    folds: Folds
    max_order: int
    anchor_rate: float
    operator: LagOperator
    shape_share: float
    recursion: Recursion

    @classmethod
    def fit(cls, prepared: Prepared, folds: Folds, max_order: int) -> Self:
        centre, present = prepared.centre, prepared.present
        rate, share = anchor_rate(centre.plain, present), shape_share(centre.plain[present])
        operator = LagOperator.fit(stacked_lags(centre, moving_mean(centre.plain, rate), max_order), present, folds)
        recursion = Sliding(centre, share).fit(present)
        return cls(prepared.preparation, Traits.of(centre, present), folds, max_order, rate, operator, share, recursion)

    def anchor(self, centre: MovingCentre) -> Array:
        return moving_mean(centre.plain, self.anchor_rate)

    def lags(self, centre: MovingCentre) -> Array:
        return stacked_lags(centre, self.anchor(centre), self.max_order)


@dataclass(frozen=True)
class Coefficients:
    """Of one step."""

    operators: tuple[Array, ...]  # the channel's own, and that on all channels' lags if there are several
    limits: Array  # of the slow features, in volatilities
    regression: Array
    shares: Array
    count: int  # of the errors behind them


@dataclass(frozen=True)
class Lesson:
    """One step's coefficients, and how they did on the training curves that they had not seen."""

    fitted: Coefficients
    factors: Array
    errors: Array  # (n, g), by origin; 0 where unknown
    known: Mask  # (n,)
    relative: Array  # (latest origins, g): the errors over their expected sizes; NaN where unknown or still
