"""The features: curves that may say how the one to come departs from its centre. All are cosine coefficients."""

import numpy as np

from farreg._auto.moving import TINY, curve_mean, lagged, moving_mean, moving_median, smoothed
from farreg._auto.stages.centre import MovingCentre
from farreg._auto.stages.frequencies import Frequencies
from farreg._support.types import Array

Named = dict[str, Array]
_OF_THE_SEASON = ("pattern", "pattern gain", "own pattern", "quick pattern", "place surprise", "place median")
_DRIFT_POWERS = {"drift": 0.7, "slow drift": 1.0}  # a recent drift is expected to fade with the step
_FADES = (0.04, 0.2, 0.7)  # how far into the next curve the end of the last one reaches


class Features:
    """Those that every series has, in the order that the learnt prior knows."""

    def __init__(self, centre: MovingCentre, volatility: Array, frequencies: Frequencies) -> None:
        self._centre, self._forward = centre, frequencies.forward
        plain, level, last = centre.plain, centre.level, centre.last
        along = np.arange(plain.shape[1]) / plain.shape[1]
        changes = plain - lagged(plain, 1)
        limit = 3 * moving_median(curve_mean(np.abs(changes)), 15)
        # The first curve has no change of its own, and a drift of a few curves is mostly noise.
        changes, trust = changes.clip(-limit, limit), np.minimum(np.arange(len(plain)) / 8, 1)[:, None]
        means = {"quick level": 0.5, "slow level": 0.06, "slower level": 0.015, "mean": 1e-4}
        curves = {"last": last, "second last": lagged(plain, 1) - level, "third last": lagged(plain, 2) - level}
        curves |= {name: moving_mean(plain, rate) - level for name, rate in means.items()}
        curves |= {f"median of {count}": moving_median(plain, count) - level for count in (3, 7)}
        curves |= {"tamed last": volatility * np.tanh(last / volatility)}
        curves |= {"last's start": last * np.exp(-along / 0.15), "last's end": last * np.exp((along - 1) / 0.25)}
        self._drifts = {"drift": trust * moving_mean(changes, 0.15), "slow drift": trust * moving_mean(changes, 0.02)}
        self._drifts = {name: self._forward(drift) for name, drift in self._drifts.items()}
        self._fixed = {name: self._forward(curve) for name, curve in curves.items()}
        self._fades = self._forward(np.exp(-along / np.array([*_FADES, np.inf])[:, None]))
        end, tail = last[:, -1:], curve_mean(last[:, -max(2, len(along) // 8) :])
        self._fixed |= {f"end {number}": end * fade for number, fade in enumerate(self._fades)}
        self._fixed |= {f"tail {number}": tail * self._fades[number] for number in (1, 3)}
        self._slow_end = curves["slow level"][:, -1:]
        if centre.season > 1:
            self._place_median = moving_median(centre.curves, 4, centre.season)
            self._pattern_gain = _gain(centre.curves - lagged(level, 1), lagged(centre.pattern, centre.season))

    def at(self, step: int) -> Named:
        centre, base = self._centre, self._centre.at(step)
        gap = centre.curves[:, -1:] - base[:, :1] if step == 1 else self._slow_end
        # The same surprise, as a share of the curve's height above its foot, and of its swing about its mean.
        height, swing = (_unit(self._forward(base - foot)) for foot in (base.min(axis=1)[:, None], curve_mean(base)))
        last, slow = self._fixed["last"], self._fixed["slow level"]
        return {
            **self._fixed,
            **{name: step ** _DRIFT_POWERS[name] * drift for name, drift in self._drifts.items()},
            **{f"gap {number}": gap * self._fades[number] for number in (0, 1)},
            "last's height": height * curve_mean(last * height),
            "slow height": height * curve_mean(slow * height),
            "last's swing": swing * curve_mean(last * swing),
            "smoothing": self._forward(smoothed(base, 36) - base),
            **self._of_the_season(step, base),
        }

    def _of_the_season(self, step: int, base: Array) -> Named:
        centre, names = self._centre, (*_OF_THE_SEASON, "near kin", "kin", "last as it was")
        if centre.season == 1:
            return dict.fromkeys(names, np.zeros_like(base))
        pattern, own, quick, surprise, median = (
            centre.same_place(part, step)
            for part in (centre.pattern, centre.own_pattern, centre.quick_pattern, centre.surprise, self._place_median)
        )
        curves = [pattern, self._pattern_gain * pattern, own - pattern, quick - own, surprise, median - base]
        curves += [*centre.kin(step, np.array([0.4, 0.85])), centre.curves - base]
        return dict(zip(names, self._forward(np.stack(curves)), strict=True))


def _unit(curves: Array) -> Array:
    return curves / (np.sqrt(curve_mean(curves**2)) + 1e-3)


def _gain(curves: Array, pattern: Array) -> Array:
    """`(n, 1)`: by what share the pattern has lately been stronger than expected."""
    energy = curve_mean(pattern**2)
    excess = curve_mean((curves - pattern) * pattern).clip(-1.5 * energy, 1.5 * energy)
    return moving_mean(excess, 0.25) / (moving_mean(energy, 0.25) + moving_mean(energy, 0.02) / 4 + TINY)
