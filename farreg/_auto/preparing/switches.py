"""Covariates that switch a channel off, as a closed shop does its sales."""

from dataclasses import dataclass

import numpy as np

from farreg._support.types import Array, Mask

_FEWEST_CURVES = 2  # one curve at a setting may be low by chance
_OFF_WITHIN = 0.05  # of the distance from the value when off to the usual value when on
_LEAST_SHARE_OFF, _MOST_SHARE_OFF_OTHERWISE = 0.9, 0.5  # they allow for stray sales, and for days without any


@dataclass(frozen=True)
class Switch:
    covariate: int
    setting: float  # its least or its greatest value
    off_values: Array  # what the channel was at that setting, in rising order

    def is_off(self, covariates: Array) -> Mask:
        return covariates[..., self.covariate] == self.setting


def find_switches(curves: Array, covariates: Array) -> tuple[Switch, ...]:
    """`curves` is `(n, g)` and `covariates` `(n, g, m)`, both without missing curves."""
    found = []
    for number, covariate in enumerate(np.moveaxis(covariates, -1, 0)):
        for setting in (covariate.min(), covariate.max()):
            off = covariate == setting
            if off.any(axis=1).sum() >= _FEWEST_CURVES and not off.all() and _switches_off(curves, off):
                found.append(Switch(number, float(setting), np.sort(curves[off])))
                break
    return tuple(found)


def _switches_off(curves: Array, off: Mask) -> bool:
    """The channel is then at one value, at the bottom of its range, and otherwise mostly well above it."""
    rest, points = np.median(curves[off]), off.any(axis=0)
    # Compared at the same points, or the hours when a channel is always low would count.
    values, on = curves[:, points], ~off[:, points]
    if not on.any() or (tolerance := _OFF_WITHIN * (values[on].mean() - rest)) <= 0:
        return False
    peaks = values.max(axis=1, where=on, initial=-np.inf)[on.any(axis=1)]
    return bool(
        np.mean(np.abs(curves[off] - rest) <= tolerance) >= _LEAST_SHARE_OFF
        and np.quantile(values[on], 0.02) >= rest - tolerance
        and np.mean(peaks <= rest + tolerance) <= _MOST_SHARE_OFF_OTHERWISE
    )
