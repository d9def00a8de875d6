"""The last curve, with its drift: what the stack falls back on after a break."""

from dataclasses import dataclass
from typing import Self

from scipy.ndimage import gaussian_filter1d

from farreg._stack.members.contract import Lesson
from farreg._stack.past import Past
from farreg._support.types import Array

_NEIGHBOURHOOD = 0.1  # share of a curve: a drift is noisy, and nearby points drift alike


@dataclass(frozen=True)
class LastCurve:
    drift: Array  # (g, d)

    @classmethod
    def fit(cls, lesson: Lesson) -> Self:
        drift = (lesson.targets - lesson.past.lags[0]).mean(axis=0)
        return cls(gaussian_filter1d(drift, _NEIGHBOURHOOD * len(drift), axis=0, mode="nearest"))

    def predict(self, past: Past) -> Array:
        return past.lags[0] + self.drift
