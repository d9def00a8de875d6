"""A fitted method's forecasts from each origin of a block, by either contract, in the block's adjusted units.

`paths` is `(origins, steps, g, d)`. `bands` and `quantiles` are `(levels, origins, g, d)`, one step ahead.
"""

from functools import cached_property
from typing import Any

import numpy as np

from competitors._filters.auto import Auto
from competitors._history import takes_history
from farreg.toolkit import Array, complete_windows

from .._protocol import BAND_LEVELS, LEVEL
from .block import STEPS, Block
from .trials import QUANTILE_LEVELS, checked, checked_prediction


class FromLags:
    """A `Competitor` feeds on its own forecasts, and bridges missing curves with them."""

    def __init__(self, block: Block, fitted: Any) -> None:
        self._block, self._fitted, self.has_bands = block, fitted, hasattr(fitted, "interval")
        self._lags = np.arange(1, max(block.task.max_order, block.task.period or 1) + 1)
        self._drive = self._covariates_drive()
        self.paths = self._paths()

    def bands(self, level: float = LEVEL) -> Array:
        adjusted = self._block.adjusted
        bands = [
            np.add(self._fitted.interval(adjusted[:row].copy(), level), self._drive[row]) for row in self._block.rows
        ]
        return np.array(bands).swapaxes(0, 1)

    def quantiles(self) -> Array:
        """The edges of its central bands, with its forecast as the median."""
        lower, upper = np.stack([self.bands(1 - 2 * level) for level in QUANTILE_LEVELS if level < 0.5], axis=1)
        quantiles = np.concatenate([lower, self.paths[None, :, 0], upper[::-1]])
        return checked("interval", quantiles, quantiles.shape)

    def _covariates_drive(self) -> Array:
        block = self._block
        if not block.adjustment.has_covariates:
            return np.zeros_like(block.adjusted)
        rows = complete_windows(block.task.present, len(self._lags))
        predicted = checked_prediction(self._fitted, block.adjusted[rows[:, None] - self._lags])
        return block.adjustment.drive(rows, block.adjusted[rows] - predicted)

    def _paths(self) -> Array:
        block, fitted, drive = self._block, self._fitted, self._drive
        complete = complete_windows(block.task.present, len(self._lags) - 1)
        filled, start = np.nan_to_num(block.adjusted), complete[-1] if len(complete) else len(self._lags)
        for row in start + np.flatnonzero(~block.present[start : block.rows[-1]]):
            filled[row] = checked_prediction(fitted, filled[None, row - self._lags])[0] + drive[row]
        lags, steps = filled[block.rows[:, None] - self._lags], []
        for step in range(STEPS):
            steps.append(checked_prediction(fitted, lags) + drive[np.minimum(block.rows + step, len(drive) - 1)])
            lags = np.concatenate([steps[-1][:, None], lags[:, :-1]], axis=1)
        return np.stack(steps, axis=1)


class FromHistory:
    """A `Forecaster` gets a copy of the raw curves before each origin."""

    def __init__(self, block: Block, fitted: Any) -> None:
        self._block, self._fitted, self.has_bands = block, fitted, hasattr(fitted, "quantiles")
        self._shape = block.adjusted.shape[1:]
        self.paths = np.full((len(block.rows), STEPS, *self._shape), np.nan)
        for path, row in zip(self.paths, block.rows.tolist(), strict=True):
            steps = min(STEPS, len(block.adjusted) - row)  # dates and covariates end with the series
            forecast = checked("forecast", fitted.forecast(block.history.before(row, steps), steps), path[:steps].shape)
            path[:steps] = block.adjust(forecast, slice(row, row + steps))

    def bands(self) -> Array:
        return self._all_quantiles[[0, -1]]

    def quantiles(self) -> Array:
        return self._all_quantiles[1:-1]

    @cached_property
    def _all_quantiles(self) -> Array:
        block, levels = self._block, (BAND_LEVELS[0], *QUANTILE_LEVELS, BAND_LEVELS[1])
        found = (self._fitted.quantiles(block.history.before(row, 1), 1, levels) for row in block.rows.tolist())
        quantiles = [checked("quantiles", part, (len(levels), 1, *self._shape)) for part in found]
        return block.adjust(np.concatenate(quantiles, axis=1), block.rows)


class FromOnePass:
    """A built-in method whose tests show that it does not look ahead gets the whole series, once."""

    has_bands = True

    def __init__(self, block: Block, fitted: Any) -> None:
        levels, ahead = (0.5, BAND_LEVELS[0], *QUANTILE_LEVELS, BAND_LEVELS[1]), block.rows[:, None] + np.arange(STEPS)
        known = block.history.before(min(int(ahead.max()) + 1, len(block.adjusted)))
        found = fitted.from_origins(known, block.rows, STEPS, levels)
        found = block.adjust(found, ahead.clip(max=len(block.adjusted) - 1))
        self.paths, self._quantiles = found[0], found[1:, :, 0]

    def bands(self) -> Array:
        return self._quantiles[[0, -1]]

    def quantiles(self) -> Array:
        return self._quantiles[1:-1]


def forecasts_of(block: Block, fitted: Any) -> FromLags | FromHistory | FromOnePass:
    if type(fitted) is Auto:
        return FromOnePass(block, fitted)
    return FromHistory(block, fitted) if takes_history(fitted) else FromLags(block, fitted)
