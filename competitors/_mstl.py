"""Seasonal decomposition of the curves laid end to end."""

import hashlib
import math

import numpy as np

from farreg._support.arrays import Array

from ._contracts import History, NotApplicableError
from ._rival import Rival
from ._scalar_models import Smoothing, smoothings

_CURVES_DECOMPOSED = 56  # eight weeks of days
_FEWEST_CYCLES = 4
_SLOW_LEVELS = (0.001, 0.003, 0.01, 0.03, 0.1)


class Mstl(Rival):
    """Bandara, Hyndman and Bergmeir (2021): STL takes out the curve's cycle and the calendar's, and ETS forecasts
    the rest.

    The curves are laid end to end, and the latest are decomposed afresh at each origin. Only ETS has parameters
    to keep. Its form is chosen by the error a whole curve ahead.
    """

    name = "MSTL"
    past_origins = 21
    takes_shown_season = False

    def learn(self, history: History, targets: Array) -> None:
        points = history.curves.shape[1]
        if not history.joined or points < 2:
            raise NotApplicableError("The curves do not join end to end, so they are not one series in time.")
        self._cycle = history.period or 1
        self._models = [self._smoothing(channel) for channel in self._window(history.curves).transpose(2, 0, 1)]
        self._paths: dict[bytes, Array] = {}

    def paths(self, history: History, origins: Array, steps: int) -> Array:
        return np.array([self._path(self._window(history.curves[:origin]), steps) for origin in origins])

    def _path(self, curves: Array, steps: int) -> Array:
        """Decomposing is slow, and the quantiles ask for the same path as the forecast."""
        key, count = hashlib.sha256(curves.tobytes()).digest(), steps * curves.shape[1]
        if len(self._paths.get(key, ())) < steps:
            channels = []
            for channel, model in enumerate(self._models):
                adjusted, cycles = self._decomposed(curves[..., channel])
                rest = model.paths(adjusted, np.array([len(adjusted)]), count)[0]
                channels.append(rest + sum(np.resize(cycle, count) for cycle in cycles))
            self._paths[key] = np.transpose(channels).reshape(steps, *curves.shape[1:])
        return self._paths[key][:steps]

    def _window(self, curves: Array) -> Array:
        return curves[-max(_CURVES_DECOMPOSED, _FEWEST_CYCLES * self._cycle) :]

    def _smoothing(self, curves: Array) -> Smoothing:
        adjusted, points = self._decomposed(curves)[0], curves.shape[1]
        truth = adjusted.reshape(-1, points)[1:]
        origins = np.arange(points, len(adjusted), points)
        # Likelihood suits the next point. A whole curve ahead, a slower level often does better.
        slower = [Smoothing(2, adjusted[:points].mean(), level) for level in _SLOW_LEVELS]
        return min(
            smoothings(adjusted) + slower,
            key=lambda model: np.sum((model.paths(adjusted, origins, points) - truth) ** 2),
        )

    def _decomposed(self, curves: Array) -> tuple[Array, list[Array]]:
        """The values without their seasons, and the last cycle of each season."""
        values, points = curves.ravel(), curves.shape[1]
        periods = [period for period in sorted({points, points * self._cycle}) if 2 * period <= len(values)]
        seasons = seasonal_parts(values, periods)
        return values - seasons.sum(axis=0), [season[-period:] for season, period in zip(seasons, periods, strict=True)]


def seasonal_parts(values: Array, periods: list[int]) -> Array:
    """`(periods, values)`, with the windows and passes of R's `mstl`.

    As in R, the long smoothers are evaluated at a few points in each window and interpolated. statsmodels' MSTL
    cannot set that for each period, and without it is too slow to repeat at every origin.
    """
    from statsmodels.tsa.seasonal import STL

    seasons = np.zeros((len(periods), len(values)))
    for _ in range(2 if len(periods) > 1 else 1):
        for number, period in enumerate(periods):
            window, seasons[number] = 11 + 4 * number, 0
            jumps = {
                "seasonal_jump": math.ceil(window / 10),
                "trend_jump": math.ceil(1.5 * period / (1 - 1.5 / window) / 4),
                "low_pass_jump": math.ceil(period / 4),
            }
            smoother = STL(values - seasons.sum(axis=0), period, window, seasonal_deg=0, **jumps)
            seasons[number] = smoother.fit(inner_iter=2, outer_iter=0).seasonal
    return seasons
