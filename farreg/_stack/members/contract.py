"""What a member of the stack is given, and what it must do."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from farreg._spectral.space import Space
from farreg._stack.past import Past
from farreg._support.types import Array, Mask

_CALM_SHARE = 0.7


@dataclass(frozen=True)
class Lesson:
    """Training curves, without their spikes and measured from the baseline."""

    series: Array  # (n, g, d), with gaps bridged
    present: Mask
    rows: Array  # the curves to learn from: each is present, and so is the one before
    past: Past  # at each of those rows
    mean: Array  # (g, d): the baseline's mean curve
    order: int
    space: Space

    @property
    def targets(self) -> Array:
        return self.series[self.rows]

    @property
    def whole(self) -> Mask:
        """The rows whose lags lie within the series; all, if there would be hardly any."""
        inside = self.rows >= self.order
        return inside if inside.sum() > 1 else np.ones_like(inside)

    def of_channels(self, channels: slice) -> Self:
        series, mean = self.series[..., channels], self.mean[..., channels]
        return replace(self, series=series, mean=mean, past=self.past.of_channels(channels))


class Member(Protocol):
    """A frozen dataclass of plain arrays, so that it can be saved."""

    def predict(self, past: Past) -> Array:
        """The next curves `(origins, g, d)`."""


def flat(array: Array) -> Array:
    return array.reshape(len(array), -1)


def calming_weights(windows: Array) -> Array:
    """Factors that scale the wildest windows down, so that one stormy spell does not decide a fit."""
    sizes = np.linalg.norm(flat(windows), axis=1)
    cap = np.quantile(sizes, _CALM_SHARE) or np.inf
    return 1 / np.maximum(sizes / cap, 1)
