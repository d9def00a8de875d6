"""The one walk over origins: a fitted method's forecasts from each of some rows of a series, in the data's units.

An origin is the first row that its forecast does not see. Real series, their folds, simulations and the studies all
come here, as a `Source` and its origins.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from competitors import History
from competitors._adapter import HistoryFit, LagFit, MethodFit, checked
from competitors._rival import lags_at, recursive_paths
from farreg._data.curves import complete_windows
from farreg._support.arrays import Array
from farreg._support.ridge import ridge_coefficients


@dataclass(frozen=True, eq=False)
class Source:
    """A whole series. A method on lags sees it `adjusted`: less its `baseline`, and over its channels' `scales`."""

    history: History
    baseline: Array | float = 0.0
    scales: Array | float = 1.0
    covariates: Array | None = None  # (n, features), which may explain what such a method's lags leave

    @cached_property
    def adjusted(self) -> Array:
        return (self.history.curves - self.baseline) / self.scales

    def unadjust(self, values: Array, rows: Array) -> Array:
        return (
            np.broadcast_to(self.baseline, self.adjusted.shape).take(rows, axis=0, mode="clip") + self.scales * values
        )


class Walk(ABC):
    """Each result is computed when it is first asked for. Steps beyond the series' end hold no forecast."""

    def __init__(self, source: Source, origins: Array, steps: int, levels: Sequence[float]) -> None:
        self._source, self._origins, self._steps, self._levels = source, origins, steps, tuple(levels)
        self._ahead = origins[:, None] + np.arange(steps)

    @cached_property
    @abstractmethod
    def means(self) -> Array:
        """`(origins, steps, g, d)`: the forecasts for squared error."""

    @property
    def medians(self) -> Array:
        """Those for absolute error."""
        return self.means

    @abstractmethod
    def quantiles(self, steps: int = 1) -> Array:
        """`(levels, origins, steps, g, d)`."""

    def band(self, kind: str = "prediction") -> Array:
        """`(2, origins, g, d)`: the next curve's band between the outermost levels."""
        return self.quantiles()[[0, -1], :, 0]


def walk(fit: MethodFit, source: Source, origins: Array, steps: int = 1, levels: Sequence[float] = ()) -> Walk:
    """`levels` are those of any quantiles that will be asked for. They rise, and are symmetric about a half."""
    if isinstance(fit, LagFit):
        return _LagWalk(fit, source, origins, steps, levels)
    assert isinstance(fit, HistoryFit)
    if fit.backtest and steps == 1 and not levels:
        return _Backtest(fit, source, origins, steps, levels)
    kind = _AllOrigins if fit.from_origins or fit.batch else _EachOrigin
    return kind(fit, source, origins, steps, levels)


class _LagWalk(Walk):
    """A method on lags feeds on its own forecasts, and bridges missing curves with them."""

    def __init__(self, fit: LagFit, source: Source, origins: Array, steps: int, levels: Sequence[float]) -> None:
        super().__init__(source, origins, steps, levels)
        self._fit, self._reach = fit, max(fit.lags, fit.task.period or 1)

    @cached_property
    def means(self) -> Array:
        present, filled = self._source.history.present, np.nan_to_num(self._source.adjusted)
        complete = complete_windows(present[: self._origins[0]], self._reach - 1)
        start = complete[-1] if len(complete) else self._reach
        for row in start + np.flatnonzero(~present[start : self._origins[-1]]):
            rows = np.array([row])
            filled[rows] = self._next_curves(lags_at(filled, rows, self._reach), rows)
        paths = recursive_paths(self._next_curves, filled, self._origins, self._steps, self._reach)
        return self._source.unadjust(paths, self._ahead)

    def quantiles(self, steps: int = 1) -> Array:
        """The edges of its central bands, which reach one step."""
        assert steps == 1
        lower, upper = np.stack([self._band(1 - 2 * level) for level in self._levels if level < 0.5], axis=1)
        return np.concatenate([lower, upper[::-1]])[:, :, None]

    def band(self, kind: str = "prediction") -> Array:
        return self._band(1 - 2 * self._levels[0], kind)

    def _band(self, level: float, kind: str = "prediction") -> Array:
        edges = np.stack(
            [self._fit.interval(self._source.adjusted[:row], level, kind) for row in self._origins], axis=1
        )
        return self._source.unadjust(edges + self._covariates_effect[self._origins], self._origins)

    def _next_curves(self, lags: Array, rows: Array) -> Array:
        return self._fit.predict(lags) + self._covariates_effect.take(rows, axis=0, mode="clip")

    @cached_property
    def _covariates_effect(self) -> Array:
        """`(n, g, d)`: a ridge regression of the method's training residuals on the covariates, at every row."""
        curves, covariates = self._source.adjusted, self._source.covariates
        if covariates is None:
            return np.zeros_like(curves)
        rows = complete_windows(self._fit.task.present, self._reach)
        residuals = curves[rows] - self._fit.predict(lags_at(curves, rows, self._reach))
        coefficients = ridge_coefficients(covariates[rows], residuals.reshape(len(rows), -1))
        return (covariates @ coefficients).reshape(curves.shape)


class _EachOrigin(Walk):
    """A forecaster gets a copy of the raw curves before each origin."""

    def __init__(self, fit: HistoryFit, source: Source, origins: Array, steps: int, levels: Sequence[float]) -> None:
        super().__init__(source, origins, steps, levels)
        self._fit, self._history, self._shape = fit, source.history, source.history.curves.shape[1:]
        self._quantiles: dict[int, Array] = {}

    @cached_property
    def means(self) -> Array:
        paths = np.full((*self._ahead.shape, *self._shape), np.nan)
        for path, row in zip(paths, self._origins.tolist(), strict=True):
            steps = min(self._steps, len(self._history.curves) - row)  # dates and covariates end with the series
            forecast = self._fit.forecast(self._history.before(row, steps), steps)
            path[:steps] = checked("forecast", forecast, (steps, *self._shape))
        return paths

    def quantiles(self, steps: int = 1) -> Array:
        assert self._fit.quantiles is not None
        if steps not in self._quantiles:
            histories = (self._history.before(row, steps) for row in self._origins.tolist())
            given = (self._fit.quantiles(history, steps, self._levels) for history in histories)
            shape = (len(self._levels), steps, *self._shape)
            self._quantiles[steps] = np.stack([checked("quantiles", part, shape) for part in given], axis=1)
        return self._quantiles[steps]


class _Backtest(_EachOrigin):
    """A forecaster gives the next curve from every row in one call."""

    @cached_property
    def means(self) -> Array:
        assert self._fit.backtest is not None
        first, end = int(self._origins[0]), int(self._origins[-1]) + 1
        forecasts = checked(
            "backtest", self._fit.backtest(self._history.before(end), first), (end - first, *self._shape)
        )
        return forecasts[self._ahead - first]


class _AllOrigins(_EachOrigin):
    """A forecaster gives its median, its quantiles and perhaps its mean from all origins in one call."""

    @cached_property
    def means(self) -> Array:
        has_means = len(self._answer) > 1 + len(self._levels)
        return self._answer[-1] if has_means else self.medians

    @property
    def medians(self) -> Array:
        return self._answer[0]

    def quantiles(self, steps: int = 1) -> Array:
        return self._answer[1 : 1 + len(self._levels), :, :steps]

    @cached_property
    def _answer(self) -> Array:
        levels, count = (0.5, *self._levels), len(self._history.curves)
        if self._fit.from_origins:
            history = self._history.before(min(int(self._ahead.max()) + 1, count))
            call, answer = "from_origins", self._fit.from_origins(history, self._origins, self._steps, levels)
            answer = np.where((self._ahead < count)[..., None, None], answer, 0)  # no covariates are known beyond
        else:
            assert self._fit.batch is not None
            histories = [self._history.before(row, self._steps) for row in self._origins.tolist()]
            call, answer = "batch", self._fit.batch(histories, self._steps, levels)
        has_means = np.shape(answer)[:1] == (len(levels) + 1,)
        return checked(call, answer, (len(levels) + has_means, *self._ahead.shape, *self._shape))
