"""From held-out forecast errors to the half-widths of prediction bands."""

import math
import warnings

import numpy as np
from scipy.signal import lfilter
from scipy.special import stdtrit

from farreg._support.types import Array

# The typical error at each point is remembered for about 30 curves, a spell of large errors for about 3.
_SLOW_MEMORY, _FAST_MEMORY = 0.97, 0.65
_SPELL_WEIGHTS = (0.0, 0.2, 0.4, 0.6, 0.8)
_FEWEST_ERRORS = 3


def _smooth(values: Array, memory: float, start: Array | float) -> Array:
    """`(m + 1, ...)`: the exponentially weighted mean of what came before each row, and of all rows."""
    start = np.broadcast_to(start, (1, *values.shape[1:]))
    return np.concatenate([start, lfilter([1 - memory], [1, -memory], values, axis=0, zi=memory * start)[0]])


def ratio_or_zero(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(np.broadcast_shapes(top.shape, bottom.shape)), where=bottom > 0)


class ErrorScale:
    """Tracks the size of one-step errors: slowly at each point, and quickly for the whole curve."""

    def __init__(self, errors: Array) -> None:
        """`errors` `(m, points)` are in time order, without gaps."""
        sizes = np.abs(errors)
        self._start = np.average(sizes, axis=0, weights=_SLOW_MEMORY ** np.arange(len(sizes)))
        # A point that was long exact, such as solar power at dawn, must not get a scale of nearly zero.
        self._floor = 0.05 * sizes.mean(axis=0)
        slow, spell = self._track(sizes)
        relative = ratio_or_zero(sizes, slow[:-1]).mean(axis=1)

        def laplace_loss(weight: float) -> float:
            factor = 1 + weight * (spell[:-1] - 1)
            return float(np.sum(np.log(factor) + relative / factor))

        self._spell_weight = min(_SPELL_WEIGHTS, key=laplace_loss)

    def __call__(self, errors: Array) -> Array:
        """`(m + 1, points)`: the scale expected before each error, and after the last."""
        slow, spell = self._track(np.abs(errors))
        return slow * (1 + self._spell_weight * (spell - 1))[:, None]

    def _track(self, sizes: Array) -> tuple[Array, Array]:
        slow = np.maximum(_smooth(sizes, _SLOW_MEMORY, self._start), self._floor)
        relative = ratio_or_zero(sizes, slow[:-1]).sum(axis=1) / max(np.count_nonzero(self._floor), 1)
        return slow, _smooth(relative, _FAST_MEMORY, 1.0)


def width_factors(errors: Array, scales: Array, level: float, simultaneous: bool) -> Array:
    """`(steps, points)`: the half-width of the band, in units of the one-step scale.

    `errors` `(m, steps, points)` is NaN where there was no truth; `scales` `(m, points)` were known at each origin.
    """
    factors, scarce = np.zeros(errors.shape[1:]), []
    needed = math.ceil(level / (1 - level) - 1e-9)
    for step in range(errors.shape[1]):
        known = ~np.isnan(errors[:, step, 0])
        count = int(known.sum())
        if count < _FEWEST_ERRORS:
            raise ValueError(
                f"Too few curves for an interval {step + 1} step(s) ahead: only {count} past errors "
                "can be measured. Give more curves or fewer missing ones, or ask for fewer steps."
            )
        sizes = ratio_or_zero(np.abs(errors[known, step]), scales[known])
        shape = sizes.mean(axis=0)
        varies = shape > 0
        if not varies.any():
            continue
        scores = sizes[:, varies] / shape[varies]
        # Each error is part of its own divisor, which hides large ones; measure it against the others alone.
        scores = scores * (count - 1) / np.maximum(count - scores, 0.1 * count)
        if count < needed:
            scarce.append(count)
            tail = (1 - level) / 2 / (varies.sum() if simultaneous else 1)
            factors[step] = shape * stdtrit(count - 1, 1 - tail) * math.sqrt(math.pi / 2 * (1 + 1 / count))
        elif simultaneous:
            factors[step] = shape * np.sort(scores.max(axis=1))[math.ceil(level * (count + 1) - 1e-9) - 1]
        else:
            # Neighbouring points err together, so pooling them removes only part of the conformal allowance.
            factors[step] = shape * np.quantile(scores, min(level * (1 + 0.5 / count), 1))
    if scarce:
        warnings.warn(
            f"Too few curves to calibrate a {100 * level:g}% band: it needs {needed} past errors and has "
            f"{min(scarce)}. This band assumes Gaussian errors instead. Give more curves or a lower level.",
            stacklevel=4,
        )
    return factors
