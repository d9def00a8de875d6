"""The expected error of a method that takes the whole history, which probe windows cannot give."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from competitors import History
from farreg.toolkit import Array, stack_lags

from .._scoring.trials import checked
from .._scoring.truth import Truth

_SETTLING_CURVES = 30


class Continuation:
    """Fresh curves of a process, to follow the training curves. The first few let a method's state settle."""

    def __init__(self, draw: Callable[[int], Array], truth: Truth, count: int) -> None:
        self._draw, self._truth, self._count = draw, truth, count
        self._settling = max(_SETTLING_CURVES, truth.lags)

    @cached_property
    def _curves(self) -> Array:
        return self._draw(self._settling + self._count)

    @cached_property
    def _best(self) -> Array:
        rows, lags = np.arange(self._settling, len(self._curves)), range(1, self._truth.lags + 1)
        windows = stack_lags(self._curves.reshape(len(self._curves), -1), rows, lags)
        return self._truth.best_forecast(windows.reshape(len(rows), len(lags), *self._curves.shape[1:]))

    def errors(self, fitted: Any, training: History) -> Array:
        """The one-step forecasts less the best ones."""
        history = replace(training, curves=np.concatenate([training.curves, self._curves]))
        return next_curves(fitted, history, len(training.curves) + self._settling) - self._best


def next_curves(fitted: Any, history: History, first: int) -> Array:
    """The one-step forecasts of the curves from row `first` on."""
    count, *shape = history.curves.shape
    if hasattr(fitted, "backtest"):
        return checked("backtest", fitted.backtest(history.before(count), first), (count - first, *shape))
    steps = (fitted.forecast(history.before(row, 1), 1) for row in range(first, count))
    return np.concatenate([checked("forecast", step, (1, *shape)) for step in steps])
