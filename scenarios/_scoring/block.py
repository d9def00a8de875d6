"""A block of test curves, and what each contract is given before it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from competitors import History, Task
from farreg.toolkit import Array, Curves, Mask

from .._protocol import long_table
from .adjustment import Adjustment

STEPS = 7
_SHORT_SERIES, _SHOWN_CURVES = 80, 7


@dataclass(frozen=True)
class Series:
    """A checked series. `widths` counts each covariate's columns."""

    curves: Curves
    observed: Mask
    widths: tuple[int, ...] = ()
    dates: pd.DatetimeIndex | None = None
    period: int | None = None
    season: int | None = None
    joined: bool = False

    def history(self) -> History:
        curves, period = self.curves.with_gaps(), self.period or self.season
        return History(curves, self.dates, self._covariate_curves(), period, self.season, self.joined)

    def _covariate_curves(self) -> Array | None:
        if self.curves.covariates is None:
            return None
        # Only missing curves lack covariates. They get the latest known, so that no method has to handle NaN.
        known = pd.DataFrame(self.curves.covariates).ffill().bfill().to_numpy()
        parts = np.split(known, np.cumsum(self.widths)[:-1], axis=1)
        return np.stack([np.broadcast_to(part, self.curves.values.shape[:2]) for part in parts], axis=-1)


class Block:
    """The curves `tested`, of a test that began at row `first_tested`.

    Attributes
    ----------
    rows : array
        The origins: each is the first row that its forecast does not see.
    adjusted : array (n, g, d)
        The whole series less its baseline. Every forecast is scored against it.
    task, history
        What a `Competitor` is fitted to, and the whole raw series, from which a `Forecaster` gets what is known.
    far_step : int
        The furthest step that leaves half the test curves to score.
    """

    def __init__(self, series: Series, tested: Array, first_tested: int) -> None:
        curves, season = series.curves, series.season or 1
        self.present, self.observed = curves.present, series.observed
        self.rows = tested[self.observed[tested].any(axis=(1, 2))]
        self.adjustment = Adjustment(curves, tested[0], season, series.widths)
        self.adjusted = self.adjustment.adjusted
        # Every block's loss is in the units of the first block's scales.
        first = Adjustment(curves[:first_tested], first_tested, season, series.widths)
        self.to_loss_units = self.adjustment.scales / first.scales
        max_order = 7 if self.present.sum() > _SHORT_SERIES else 3
        self.task = Task(self.adjusted[: tested[0]], max_order, period=series.period or series.season)
        self.history = series.history()
        self.far_step = int(np.clip(self.present[first_tested:].sum() // 2, 2, STEPS))

    def adjust(self, values: Array, rows: Array | slice) -> Array:
        """From the data's own units."""
        return (values - self.adjustment.baseline[rows]) / self.adjustment.scales

    def target(self, origin: int, step: int) -> Array:
        """What the forecast of row `origin + step` is measured against."""
        return self.adjusted[origin + step]

    def shown(self, forecasts: Array, bands: Array) -> pd.DataFrame:
        """The last test curves of the first channel, in the data's own units."""
        rows, adjustment = self.rows[-_SHOWN_CURVES:], self.adjustment
        parts = {"observed": self.adjusted[rows], "forecast": forecasts, "lower": bands[0], "upper": bands[1]}
        values = {
            name: (adjustment.baseline[rows] + adjustment.scales * part[-_SHOWN_CURVES:])[..., 0]
            for name, part in parts.items()
        }
        return long_table(curve=rows[:, None], point=np.arange(forecasts.shape[1]), **values)
