"""Noticing that later curves are in other units than those of the fit."""

import numpy as np

from farreg._series.curves import Curves

_FAR = 3.0  # times the largest training curve, or of the smallest: more than a season or a few years' growth explains
_FIRST_CURVES = 30  # a change that comes later in a history is a break, and is in plain sight


class OtherUnits(UserWarning):
    """A channel is of another size than in the fit. The arguments are its number, and what to say of it."""

    def __str__(self) -> str:
        return f"Channel {self.args[0]} {self.args[1]}"


def other_units(training: Curves, later: Curves) -> list[OtherUnits]:
    """By each curve's mean absolute value. Curves of zeros have no units."""
    sizes = (np.abs(each.values[each.present]).mean(axis=1).T for each in (training, later))
    found = []
    for number, (old, new) in enumerate(zip(*sizes, strict=True)):
        old, new = old[old > 0], new[new > 0][:_FIRST_CURVES]
        if len(old) and len(new):
            (least, usual, most), size = np.quantile(old, [0.02, 0.5, 0.98]), np.median(new)
            if not least / _FAR <= size <= most * _FAR:
                words = f"has values of about {size:.3g}, and the model was fitted to values of about {usual:.3g}."
                found.append(OtherUnits(number, f"{words} If the units have changed, convert them or fit again."))
    return found
