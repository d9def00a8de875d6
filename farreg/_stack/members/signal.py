"""Curves that join end to end are one signal, and can be cut anywhere. That multiplies a short series' windows."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from farreg._stack.members.contract import Lesson
from farreg._stack.past import Past
from farreg._stack.smoothing import without_local_mean
from farreg._support.types import Array

_CHANCE_FACTOR = 2  # a daily shape must be this many times what noise would give, or it is left to the lags


@dataclass(frozen=True)
class Signal:
    """Turns curves into the latest values of a signal that has no shape of its own within a period."""

    offset: Array  # (g, d)
    length: int

    @classmethod
    def fit(cls, lesson: Lesson, length: int) -> Self:
        """The mean curve of a trend is a ramp, and that of a free oscillation is noise. Neither is a shape."""
        curves = lesson.series + lesson.mean
        count, points, channels = curves.shape
        local = without_local_mean(curves.reshape(-1, channels), np.repeat(lesson.present, points), points)
        local = local.reshape(curves.shape)[lesson.present][1:-1] if lesson.present.sum() > 2 else 0 * curves
        shape = local.mean(axis=0) - local.mean(axis=(0, 1))
        chance = _CHANCE_FACTOR * local.var(axis=0).mean(axis=0) / len(local)
        found = np.maximum(np.mean(shape**2, axis=0), np.finfo(float).tiny)
        offset = lesson.mean - shape * (1 - np.minimum(chance, found) / found)
        return cls(offset - offset.mean(axis=0), min(length, (count - 1) * points))

    def latest(self, past: Past) -> Array:
        """`(origins, length, d)`, the oldest value first."""
        lags = past.lags[: -(-self.length // len(self.offset))]
        return np.concatenate([lag + self.offset for lag in reversed(lags)], axis=1)[:, -self.length :]

    def starts(self, lesson: Lesson, ahead: int) -> Array:
        """The places after which `ahead` values are known."""
        points, present = len(self.offset), lesson.present
        starts = np.arange(self.length, len(present) * points - ahead + 1)
        return starts[present[(starts - 1) // points] & present[(starts + ahead - 1) // points]]

    def spread(self, starts: Array, most: int) -> Array:
        """At most `most` of the starts, at a stride that visits every point of the curve."""
        stride = -(-len(starts) // most)
        while math.gcd(stride, len(self.offset)) > 1:
            stride += 1
        return starts[::-stride][::-1]

    def windows(self, lesson: Lesson, starts: Array, ahead: int) -> tuple[Array, Array]:
        """The values before each start `(starts, length, d)`, and from it on `(starts, ahead, d)`."""
        values = (lesson.series + self.offset).reshape(-1, self.offset.shape[1])
        return values[starts[:, None] + np.arange(-self.length, 0)], values[starts[:, None] + np.arange(ahead)]
