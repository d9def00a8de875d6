"""The Bayesian autoregression about a moving level: for curves that trend or wander."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from farreg._spectral.operator import Operator
from farreg._spectral.posterior import ReducedWindows, average_posterior
from farreg._stack.members.contract import Lesson, calming_weights, flat
from farreg._stack.past import Past
from farreg._support.types import Array


@dataclass(frozen=True)
class MovingLevel:
    operator: Operator
    means: Array  # (order + 1, q): of the next curve and each lag about the level, which is the drift

    @classmethod
    def fit(cls, lesson: Lesson) -> Self:
        past, order = lesson.past, lesson.order
        windows = _about_level([lesson.targets, *past.lags[:order]], past)[lesson.whole]
        weights = calming_weights(windows)
        means = np.average(windows, axis=0, weights=weights**2)
        reduced = ReducedWindows.from_windows((windows - means) * weights[:, None, None])
        positions = np.repeat(lesson.space.positions, lesson.series.shape[2])
        # The prior's decay already spans the orders between these, which would triple the cost.
        orders = sorted({1, min(2, order), order})
        return cls(average_posterior(reduced, orders, positions).operator, means)

    def predict(self, past: Past) -> Array:
        order = self.operator.order
        lags = _about_level(list(past.lags[:order]), past) - self.means[1 : order + 1]
        return past.fast + (self.means[0] + self.operator.apply(lags)).reshape(past.fast.shape)


def _about_level(curves: list[Array], past: Past) -> Array:
    return np.stack([flat(curve - past.fast) for curve in curves], axis=1)
