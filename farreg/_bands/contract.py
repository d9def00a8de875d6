"""What an estimator asks of its model of the forecast errors."""

from typing import Protocol

import numpy as np

from farreg._series.request import Request
from farreg._support.types import Array


class Bands(Protocol):
    def limits(self, request: Request, forecast: Array, level: float, simultaneous: bool) -> tuple[Array, Array]:
        """The lower and upper band about a forecast `(steps, points, d)` on the grid."""

    def paths(self, request: Request, forecast: Array, count: int, random: np.random.Generator) -> Array:
        """`(count, steps, points, d)`: future paths whose quantiles are the bands."""

    def completed(self, request: Request, forecast: Array) -> Array:
        """The forecast, corrected by what has been seen of its first curve."""
