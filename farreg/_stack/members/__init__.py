"""The members of the stack. A new one is a file here and a line in `KINDS`."""

from dataclasses import dataclass
from typing import Any

from farreg._stack.members.fixed_mean import FixedMean
from farreg._stack.members.kernel import Kernel
from farreg._stack.members.last_curve import LastCurve
from farreg._stack.members.moving_level import MovingLevel
from farreg._stack.members.pointwise import Pointwise
from farreg._stack.members.sliding import Sliding


@dataclass(frozen=True)
class Kind:
    member: Any  # a `Member` with a class method `fit(lesson)`
    seasonal: bool = True  # its baseline has the season's pattern
    joint: bool = False  # it sees all channels at once; otherwise each has a fit of its own
    needs_season: bool = False


KINDS = {
    "fixed mean": Kind(FixedMean, seasonal=False),
    "season": Kind(FixedMean, needs_season=True),
    "moving level": Kind(MovingLevel),
    "pointwise": Kind(Pointwise),
    "kernel": Kind(Kernel),
    "sliding": Kind(Sliding),
    "last curve": Kind(LastCurve),
    "joint fixed mean": Kind(FixedMean, seasonal=False, joint=True),
    "joint moving level": Kind(MovingLevel, joint=True),
    "joint kernel": Kind(Kernel, joint=True),
}


def names_for(season: int, channels: int) -> tuple[str, ...]:
    """The members that differ from the others on such a series."""
    return tuple(
        name
        for name, kind in KINDS.items()
        if (season > 1 or not kind.needs_season) and (channels > 1 or not kind.joint)
    )
