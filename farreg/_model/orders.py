"""How many lags a series can bear."""

from farreg._spectral.cross_validation import FEWEST_WINDOWS
from farreg._spectral.moments import complete_windows
from farreg._support.types import Mask


def largest_sound_order(present: Mask, max_order: int) -> int:
    """The highest order up to `max_order` that short or broken series can still compare with lower ones."""
    at_order_one = len(complete_windows(present, 1))
    for order in range(min(max_order, at_order_one // 4), 1, -1):
        if 2 * len(complete_windows(present, order)) >= at_order_one:
            return order
    return 1


def require_windows(present: Mask, order: int) -> None:
    windows = len(complete_windows(present, order)) if order < len(present) else 0
    if windows < FEWEST_WINDOWS:
        raise ValueError(
            f"Too few curves: order {order} needs at least {FEWEST_WINDOWS} runs of {order + 1} consecutive "
            f"curves, and {present.sum()} curves give {windows}. Give more curves or a lower order."
        )
