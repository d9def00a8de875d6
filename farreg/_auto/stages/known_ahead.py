"""Features from what is known ahead: the time of year, and how the covariates' effect departs from its own centre."""

from functools import cached_property

import numpy as np

from farreg._auto.moving import TINY, curve_mean, lagged, moving_mean
from farreg._auto.preparing.year import Year
from farreg._auto.stages.centre import Likeness, MovingCentre
from farreg._support.types import Array

_GAIN_RATES = (0.15, 0.03)
_CARRIED = 0.6  # the share of a departure that is taken to last one more curve


class TimeOfYear:
    def __init__(self, year: Year, centre: MovingCentre) -> None:
        self._year, self._centre, self._swell = year, centre, year.swell(centre.plain)
        self._slow = moving_mean(centre.plain, 0.06) - centre.level

    def at(self, step: int) -> list[Array]:
        """How the level moved on from this date in earlier years, and how the curves stood beside it."""
        rows, later, weights = self._year.earlier(np.arange(len(self._swell)), step)
        about = self._centre.plain - self._swell
        parts = (self._swell[later] - self._centre.level[rows], about[later], about[rows], self._slow[rows])
        return [np.einsum("yt,ytg->tg", weights, part) for part in parts]

    def change(self, origins: Array, near: int, far: int) -> Array:
        """How the swell moved between two steps, in the earlier years that reach the further one."""
        rows, later, weights = self._year.earlier(origins, far)
        return np.einsum("yt,ytg->tg", weights, self._swell[later] - self._swell[np.minimum(rows + near, later)])


class Drivers:
    """The effect has one set of coefficients for the whole history. These features let it vary."""

    def __init__(
        self, effects: list[Array], values: Array, centre: MovingCentre, start: int, likeness: Likeness
    ) -> None:
        """`effects` has the whole effect and then single covariates' parts, for the curves and those to come."""
        self._effects, self._centre = effects, centre
        self._own = [MovingCentre(effect[: len(values)], start, likeness) for effect in effects]
        self._usual = moving_mean(values, 0.02)
        self._range = 2 * moving_mean(curve_mean(np.abs(values - self._usual)), 0.01) + TINY

    @cached_property
    def _gains(self) -> list[list[Array]]:
        news = _news(self._centre)
        return [[_gain(news, _news(own), rate) for rate in _GAIN_RATES] for own in self._own]

    def at(self, step: int, storminess: Array, has_covariates: bool) -> list[Array]:
        """`storminess` `(n, 1)` is the log of the volatility over its usual value."""
        whole, count = self._own[0], len(self._usual)
        rows = np.minimum(np.arange(count) + step, len(self._effects[0]) - 1)
        ahead = [effect[rows] - own.at(step) for effect, own in zip(self._effects, self._own, strict=True)]
        features = [ahead[0], whole.last]
        if not has_covariates:
            return features
        height = np.tanh((self._centre.at(step) + self._effects[0][rows] - self._usual) / self._range)
        features += [part * factor for part in features for factor in (height, np.tanh(storminess))]
        fade = np.exp(-np.linspace(0, 5, height.shape[1], endpoint=False))
        features += [moving_mean(whole.plain, 0.06) - whole.level, whole.last[:, -1:] * fade]
        news = [part - _CARRIED**step * own.last for part, own in zip(ahead, self._own, strict=True)]
        features += [part * gain for part, gains in zip(news, self._gains, strict=True) for gain in gains]
        return [*features, np.abs(news[0]), *news[1:]]


def _news(centre: MovingCentre) -> Array:
    return centre.surprise - _CARRIED * lagged(centre.last, 1)


def _gain(left_over: Array, effect: Array, rate: float) -> Array:
    """`(n, 1)`: the recent slope of what the effect left over on the effect itself."""
    energy = curve_mean(effect**2)
    divisor = moving_mean(energy, rate) + 0.3 * moving_mean(energy, 0.002) + TINY
    return (moving_mean(curve_mean(effect * left_over), rate) / divisor).clip(-2, 3)
