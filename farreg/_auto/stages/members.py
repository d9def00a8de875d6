"""The simple members of the blend. All are without the season's pattern."""

import numpy as np

from farreg._auto.moving import WILD, curve_mean, lagged, moving_mean, moving_median, smoothed
from farreg._auto.stages.centre import MovingCentre
from farreg._support.types import Array

_LEVEL_RATES = {"slow level": 0.06, "mean": 0.005}  # they remember 17 and 200 curves; other members are quicker
_DRIFT_RATE, _CURVES_FOR_A_DRIFT = 0.03, 8  # the drift of fewer curves is mostly noise, and is shrunk
_USUAL_CHANGES = 15  # so many say what a usual change is, and so what is a break and no drift


class SimpleForecasts:
    """Every array is `(n, g)`, with a row for each origin."""

    def __init__(self, centre: MovingCentre, spikes: Array) -> None:
        """`spikes` is what was taken out of the curves. The median of 3 keeps them, and so is first after a break."""
        self._centre, last = centre, centre.adjusted
        changes = last - lagged(last, 1)
        limit = WILD * moving_median(curve_mean(np.abs(changes)), _USUAL_CHANGES)
        drift = moving_mean(changes.clip(-limit, limit), _DRIFT_RATE)
        self.drift = (drift + smoothed(drift)) / 2 * np.minimum(np.arange(len(last)) / _CURVES_FOR_A_DRIFT, 1)[:, None]
        self.levels = {name: moving_mean(last, rate) for name, rate in _LEVEL_RATES.items()}
        self.levels |= {"last curve": last, "median of 3": moving_median(last + spikes, 3)}

    def at(self, step: int) -> dict[str, Array]:
        centre = self._centre
        found = self.levels | {"drift": centre.adjusted + step * self.drift}
        if centre.season > 1:
            found["last season"] = lagged(centre.curves, -step % centre.season) - centre.pattern_at(step)
        return found
