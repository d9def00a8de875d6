from collections.abc import Sequence
from typing import Any

import numpy as np

from farreg import AutoFAR
from farreg._data.curves import DatedCurves
from farreg._forecasting.auto.estimator import rolling_quantiles
from farreg._support.arrays import Array

from .._history import BuiltInForecaster, History


class Auto(BuiltInForecaster):
    """farreg's default estimator, with its default settings. Its mean is scored by squared error."""

    name = "AutoFAR"
    tops_the_ladder = True

    def build(self, history: History) -> AutoFAR:
        limit: dict[str, Any] = {} if history.max_order is None else {"max_order": history.max_order}
        return AutoFAR(season=history.season or "auto", **limit)

    def train(self, history: History) -> None:
        self._is_a_curve = np.zeros(0, bool) if history.exog is None else np.ptp(history.exog, axis=1).any(axis=0)
        self.model = self.build(history).set_params(point="mean").fit(_dated(history), exog=self._exog(history))
        _ = self.model.weights_  # it learns each step when first asked, and the fit's time should hold the first

    def forecast(self, history: History, steps: int) -> Array:
        return self.model.forecast(steps, _dated(history), exog=self._exog(history))

    def quantiles(self, history: History, steps: int, levels: Sequence[float]) -> Array:
        return self.model.quantiles(levels, steps, _dated(history), exog=self._exog(history))

    def from_origins(self, history: History, rows: Array, steps: int, levels: Sequence[float]) -> Array:
        return rolling_quantiles(self.model, _dated(history), rows, steps, np.array(levels), self._exog(history), True)

    def backtest(self, history: History, first: int) -> Array:
        return self.from_origins(history, np.arange(first, len(history.curves)), 1, [])[0, :, 0]

    def _exog(self, history: History) -> list[Array] | None:
        """Numbers go in as numbers, and not repeated at each point."""
        if history.exog is None:
            return None
        parts = [history.exog[..., ~self._is_a_curve].mean(axis=1), history.exog[..., self._is_a_curve]]
        return [part for part in parts if part.size]


def _dated(history: History) -> Any:
    return DatedCurves(history.curves, history.dates)
