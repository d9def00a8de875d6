"""The last curve, with its drift: what the stack falls back on after a break."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from farreg._stack.members.contract import Lesson, calming_weights
from farreg._stack.past import Past
from farreg._support.types import Array


@dataclass(frozen=True)
class LastCurve:
    drift: Array  # (g, d)

    @classmethod
    def fit(cls, lesson: Lesson) -> Self:
        changes = lesson.targets - lesson.past.lags[0]
        return cls(np.average(changes, axis=0, weights=calming_weights(changes)))

    def predict(self, past: Past) -> Array:
        return past.lags[0] + self.drift
