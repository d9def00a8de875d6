"""The covariates' effect has one size for the whole history. These features let the regression vary it."""

import numpy as np

from farreg._auto.moving import TINY, curve_mean, lagged, moving_mean
from farreg._auto.stages.centre import MovingCentre
from farreg._support.types import Array

_GAIN_RATES = (0.15, 0.03)  # they remember a week and a month of days
_SPREAD = 2.0  # their coefficients may stray so many times as far as the members'
_CARRIED = 0.6  # the share of a departure that is taken to last one more curve


class EffectStrength:
    def __init__(self, effect: Array, rest: MovingCentre, turbulence: Array) -> None:
        """`effect` runs on to the curves to come, and leaves `rest`. `turbulence` is the volatility over its usual."""
        own = MovingCentre(effect[: len(rest.curves)], rest.season)
        self._effect, self._own, self._last = effect, own, own.adjusted - own.level
        left, news = _unforeseen(rest), _unforeseen(own)
        energy, products = curve_mean(news**2), curve_mean(news * left)
        # The recent slope of what was left on the effect, shrunk where the effect has lately been small.
        floor = moving_mean(energy, _GAIN_RATES[-1] / 10) / 3 + TINY
        self._gains = [(moving_mean(products, r) / (moving_mean(energy, r) + floor)).clip(-2, 2) for r in _GAIN_RATES]
        self._gains.append(np.tanh(np.log(turbulence)))

    def features(self, step: int) -> list[Array]:
        rows = np.minimum(np.arange(len(self._last)) + step, len(self._effect) - 1)
        ahead = self._effect[rows] - self._own.level - self._own.pattern_at(step)
        news = ahead - _CARRIED**step * self._last
        return [_SPREAD * feature for feature in (ahead, self._last, *(news * gain for gain in self._gains))]


def _unforeseen(centre: MovingCentre) -> Array:
    return centre.adjusted - lagged(centre.level + _CARRIED * (centre.adjusted - centre.level), 1)
