"""What the tests share: users' curves as they read them, and the form of their results."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from farreg._data.covariates import Variables
from farreg._data.curves import Curves
from farreg._data.inputs import is_irregular, with_holes
from farreg._data.time.labels import label_text
from farreg._data.training import Training
from farreg._method.coordinates import ROUNDING, space_of
from farreg._support.arrays import Array, checked_grid
from farreg._support.checks import whole_number
from farreg._support.display import ShownAsTable

REJECTED_BELOW = 0.05


@dataclass(frozen=True, repr=False)
class HypothesisTest(ShownAsTable):
    """The result of a test, which prints as a sentence and shows in a notebook as a table.

    Attributes
    ----------
    finding : str
        What the test says at the 5% level.
    statistic, p_value : float
    """

    finding: str
    statistic: float
    p_value: float

    def __repr__(self) -> str:
        return f"{self.finding} (statistic {self.statistic:.3g}, {p_text(self.p_value)})."

    def _shown(self) -> list[str | pd.DataFrame]:
        return [pd.DataFrame([{"finding": self.finding, "statistic": self.statistic, "p_value": self.p_value}])]


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def finding(p_value: float, if_rejected: str, otherwise: str) -> str:
    return if_rejected if p_value < REJECTED_BELOW else otherwise


@dataclass(frozen=True)
class Sample:
    training: Training
    centred: Curves  # in orthonormal coordinates, less the mean of their phase; zero where missing

    @classmethod
    def read(cls, data: Any, season: int | None, grid: Any = None, columns_are_channels: bool = False) -> Self:
        season = 1 if season is None else whole_number("season", season, alternatives=", or None")
        points = checked_grid(grid) if grid is not None and is_irregular(data) else None
        curves, layout = with_holes(data, "curves", points)
        if columns_are_channels and layout.point_names is not None:
            holes = None if curves.holes is None else curves.holes.swapaxes(1, 2)
            curves = replace(curves, values=curves.values.swapaxes(1, 2), holes=holes)
            layout = replace(layout, has_channels=True, channels=tuple(map(str, layout.point_names)))
        training = Training.of(curves, layout, Variables(), season, False, "curves")
        curves = training.curves
        if not curves.present.any():
            raise ValueError("Too few curves (0): all are missing.")
        values = space_of(training, None, grid).encode(curves.values).reshape(curves.values.shape)
        levels = np.abs(values).max(axis=0).max(axis=0)
        values -= curves.phase_means(values, season)[curves.phases(season)]
        values[~curves.present] = 0
        values[..., np.abs(values).max(axis=0).max(axis=0) <= ROUNDING * levels] = 0
        return cls.of(training, values)

    @classmethod
    def of(cls, training: Training, centred: Array) -> Self:
        """From the training curves' deviations, as a model has found them."""
        curves = training.curves
        return cls(training, replace(curves, values=centred.reshape(len(curves), -1, curves.values.shape[2])))

    def seen(self) -> Array:
        """`(n, g · d)`: a hole adds nothing to any sum."""
        values = self.centred.values
        return (values if self.centred.holes is None else values * self.centred.seen).reshape(len(values), -1)

    def scaled(self, allows_constant: bool = False) -> Self:
        """With each channel of variance 1, so that no result depends on its units."""
        self.require_variation()
        values = self.centred.values
        sizes = np.sqrt(np.einsum("tgd,tgd->d", values, values) / self.centred.present.sum())
        if not (sizes.all() or allows_constant):
            name = self.training.layout.channel_text(int(sizes.argmin()))
            raise ValueError(f"Channel {name} is constant{self._apart}, so it cannot be tested. Leave it out.")
        return self.of(self.training, values / np.where(sizes > 0, sizes, 1))

    def require_variation(self) -> None:
        if not self.centred.values.any():
            raise ValueError(f"The curves do not vary{self._apart}, so there is nothing to test.")

    @property
    def _apart(self) -> str:
        return " apart from the season" if self.training.season > 1 else ""

    def row_of(self, number: int) -> int:
        """Among the rows that the user gave, of the curve with this number among those that are present."""
        return int(np.searchsorted(self.training.located.given, np.flatnonzero(self.centred.present)[number]))

    def row_text(self, number: int) -> str:
        labels, row = self.training.layout.index, self.row_of(number)
        return f"row {row}" if labels is None or labels.equals(pd.RangeIndex(len(labels))) else label_text(labels[row])
