"""A fitted method's forecasts from each origin of a block, by either contract, in the block's adjusted units.

`paths` is `(origins, steps, g, d)`. `bands` and `quantiles` are `(levels, origins, g, d)`, one step ahead. The
quantiles are those of the CRPS, whose outermost two are the band's edges.
"""

from functools import cached_property
from typing import Any

import numpy as np

from competitors._contracts import takes_history
from farreg import _verdicts as verdicts
from farreg._data.curves import complete_windows
from farreg._support.arrays import Array

from .._protocol import LEVEL
from .block import Block
from .trials import checked, checked_prediction, lags_for


class FromLags:
    """A `Competitor` feeds on its own forecasts, and bridges missing curves with them.

    `block` is the one that it was fitted to. The forecasts are in the units of `scored`.
    """

    def __init__(self, block: Block, fitted: Any, scored: Block) -> None:
        self._block, self._fitted, self.has_bands = block, fitted, hasattr(fitted, "interval")
        self._lags = np.arange(1, max(lags_for(fitted, block.task), block.task.period or 1) + 1)
        self._drive = self._covariates_drive()
        self._shift = scored.adjust(block.adjustment.baseline, slice(None))
        self.paths = self._paths() + self._shift[block.ahead]

    def bands(self) -> Array:
        return self._bands([LEVEL])[0]

    def quantiles(self) -> Array:
        """The edges of its central bands."""
        lower, upper = self._bands([1 - 2 * level for level in verdicts.CRPS_LEVELS if level < 0.5]).swapaxes(0, 1)
        quantiles = np.concatenate([lower, upper[::-1]])
        return checked("interval", quantiles, quantiles.shape)

    def _bands(self, levels: list[float]) -> Array:
        """`(levels, 2, origins, g, d)`."""
        adjusted, rows = self._block.adjusted, self._block.rows
        bands = [[self._fitted.interval(adjusted[:row].copy(), level) for row in rows] for level in levels]
        return np.array(bands, float).swapaxes(1, 2) + (self._drive + self._shift)[rows]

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
        for step in range(block.steps):
            steps.append(checked_prediction(fitted, lags) + drive[np.minimum(block.rows + step, len(drive) - 1)])
            lags = np.concatenate([steps[-1][:, None], lags[:, :-1]], axis=1)
        return np.stack(steps, axis=1)


class FromHistory:
    """A `Forecaster` gets a copy of the raw curves before each origin."""

    def __init__(self, block: Block, fitted: Any) -> None:
        self._block, self._fitted, self.has_bands = block, fitted, hasattr(fitted, "quantiles")
        self._shape = block.adjusted.shape[1:]
        self.paths = np.full((len(block.rows), block.steps, *self._shape), np.nan)
        for path, row in zip(self.paths, block.rows.tolist(), strict=True):
            steps = min(block.steps, len(block.adjusted) - row)  # dates and covariates end with the series
            forecast = checked("forecast", fitted.forecast(block.history.before(row, steps), steps), path[:steps].shape)
            path[:steps] = block.adjust(forecast, slice(row, row + steps))

    def bands(self) -> Array:
        return self._all_quantiles[[0, -1]]

    def quantiles(self) -> Array:
        return self._all_quantiles

    @cached_property
    def _all_quantiles(self) -> Array:
        block, levels = self._block, verdicts.CRPS_LEVELS
        found = (self._fitted.quantiles(block.history.before(row, 1), 1, levels) for row in block.rows.tolist())
        quantiles = [checked("quantiles", part, (len(levels), 1, *self._shape)) for part in found]
        return block.adjust(np.concatenate(quantiles, axis=1), block.rows)


class AllAtOnce:
    """A method that gives its quantiles from all origins in one call."""

    has_bands = True

    def __init__(self, block: Block, fitted: Any) -> None:
        levels, rows, steps = (0.5, *verdicts.CRPS_LEVELS), block.rows, block.steps
        if hasattr(fitted, "from_origins"):
            found = fitted.from_origins(block.history.before(int(block.ahead.max()) + 1), rows, steps, levels)
            name, is_inside = "from_origins", rows[:, None] + np.arange(steps) < len(block.adjusted)
            found = np.where(is_inside[..., None, None], found, 0)  # no covariates are known past the series' end
        else:
            histories = [block.history.before(row, steps) for row in rows.tolist()]
            name, found = "batch", fitted.batch(histories, steps, levels)
        has_means = np.shape(found)[:1] == (len(levels) + 1,)
        found = checked(name, found, (len(levels) + has_means, *block.adjusted[block.ahead].shape))
        found = block.adjust(found, block.ahead)
        self.paths, self.medians = found[-1 if has_means else 0], found[0, :, 0]
        self._quantiles = found[1 : len(levels), :, 0]

    def bands(self) -> Array:
        return self._quantiles[[0, -1]]

    def quantiles(self) -> Array:
        return self._quantiles


def forecasts_of(block: Block, fitted: Any, fitted_to: Block) -> FromLags | FromHistory | AllAtOnce:
    if not takes_history(fitted):
        return FromLags(fitted_to, fitted, block)
    kind = AllAtOnce if hasattr(fitted, "from_origins") or hasattr(fitted, "batch") else FromHistory
    return kind(fitted_to, fitted)  # its block has the same units, and may only lack the shown season
