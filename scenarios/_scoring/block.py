"""A block of a real series' test curves, and the season, covariates and scales that are taken out before it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from competitors import History, Task
from competitors._adapter import Method, MethodFit
from competitors._contracts import season_phases
from farreg._data.curves import Curves
from farreg._forecasting.auto.season import own_season
from farreg._method.coordinates import CentringRule, build_space
from farreg._support.arrays import Array, Mask
from farreg._verdicts.losses import misses

from .._protocol import long_table
from .walk import Source

_LEVEL_RATE = 0.2  # that of AutoFAR's centre
STEPS = 7
_SHORT_SERIES, _SHOWN_CURVES = 80, 7
_GOLDEN_SHARE = (5**0.5 - 1) / 2


def _calendar_rows(dates: pd.DatetimeIndex | None, count: int, season: int) -> Array:
    """Rising rows with room for absent days, so that each weekday keeps its phase in the season."""
    phases = season_phases(dates, np.arange(count), season)
    return np.append(0, np.cumsum((np.diff(phases) - 1) % season + 1))


@dataclass(frozen=True)
class ObservedSeries:
    """A checked series. `widths` counts each covariate's columns."""

    curves: Curves
    observed: Mask
    widths: tuple[int, ...] = ()
    dates: pd.DatetimeIndex | None = None
    period: int | None = None
    season: int | None = None
    joined: bool = False
    steps: int | None = None  # the far step, if the user names it
    transform: str | None = None  # that the curves have been through
    loss_unit: float = 1.0

    def season_before(self, row: int) -> int:
        """The user's, or that which the earlier curves clearly show by `AutoFAR`'s test. 1 if there is none."""
        if self.season:
            return self.season
        suggested = (self.period,) if self.period else None if self.dates is None else ()
        return own_season(self.curves[:row].spread(_calendar_rows(self.dates, row, self.period or 1)), suggested)

    def since(self, row: int) -> "ObservedSeries":
        dates = None if self.dates is None else self.dates[row:]
        return replace(self, curves=self.curves.taken(slice(row, None)), observed=self.observed[row:], dates=dates)

    def history(self, shown: int) -> History:
        cycle = shown if shown > 1 else None
        known = self.curves.with_gaps(), self.dates, self._covariate_curves()
        return History(*known, self.period or self.season or cycle, self.season, self.joined, shown_season=cycle)

    def source(self, training: int, season: int) -> Source:
        """With the library's `season=`, `exog=` and `scale=` fitted to the first `training` curves."""
        count, points, channels = self.curves.values.shape
        space, rows = build_space(None, points), _calendar_rows(self.dates, count, season)
        whole, rule = self.curves.spread(rows), CentringRule(True, channels > 1, season, self.widths)
        centring = rule.fit(whole[: rows[training - 1] + 1], space)
        baseline = centring.decode(np.zeros((len(whole), points * channels)), whole, space)[rows]
        covariates = None if centring.effect is None else centring.effect.with_previous(whole)[rows]
        return Source(self.history(season), baseline, centring.scales, covariates)

    def _covariate_curves(self) -> Array | None:
        if self.curves.covariates is None:
            return None
        # Only missing curves lack covariates. They get the latest known, so that no method has to handle NaN.
        known = pd.DataFrame(self.curves.covariates).ffill().bfill().to_numpy()
        parts = np.split(known, np.cumsum(self.widths)[:-1], axis=1)
        return np.stack([np.broadcast_to(part, self.curves.values.shape[:2]) for part in parts], axis=-1)


class Block:
    """The curves `tested`, of a test that began at row `first_tested`. Methods are fitted to the curves before them.

    Attributes
    ----------
    origins : array
        The rows to forecast from. Like all rows here they count from the window's `start` in the `whole` series.
    season : int
        The user's, or that which the training curves show.
    source, task
        The series with the season and the covariates' effect as its baseline, and the training part of that.
    steps, far_step : int
        How far ahead methods forecast, and by default the furthest step that leaves half the test curves to score.
    loss_weights : array (d,)
        What each channel's errors are multiplied by, so that all blocks have the units of the first.
    """

    def __init__(
        self,
        whole: ObservedSeries,
        tested: Array,
        first_tested: int,
        origins: int | None = None,
        window: int | None = None,
    ) -> None:
        self.start = int(np.flatnonzero(whole.curves.present[: tested[0]])[-window:][0]) if window else 0
        series, tested = whole.since(self.start), tested - self.start
        self.whole, self.series, self.observed, self._training = whole, series, series.observed, int(tested[0])
        self.origins = _spread_over(tested[self.observed[tested].any(axis=(1, 2))], origins)
        self.season = series.season_before(self._training)
        self.history = series.history(self.season)
        self.source = series.source(self._training, self.season)
        self.task = self.task_of(self.source)
        self.loss_weights = np.ones(self.observed.shape[2]) / series.loss_unit
        if len(self.loss_weights) > 1:
            self.loss_weights /= whole.source(first_tested, whole.season_before(first_tested)).scales
        self.steps = series.steps or STEPS
        self.far_step = series.steps or int(np.clip(whole.curves.present[first_tested:].sum() // 2, 2, STEPS))

    def about(self, season: bool = False, covariates: bool = False, level: bool = False) -> Source:
        """The series at the same scales, with only these in its baseline."""
        series = self.series
        if not covariates:
            series = replace(series, curves=replace(series.curves, covariates=None), widths=())
        length = self.season if season else 1
        history = self.history if season else replace(self.history, shown_season=None)
        source = replace(series.source(self._training, length), history=history, scales=self.source.scales)
        return _with_moving_level(source, self._training, length) if level else source

    def with_season(self, has_season: bool) -> Source:
        return self.source if has_season or self.season == 1 else self.about(covariates=True)

    def task_of(self, source: Source) -> Task:
        max_order = 7 if self.whole.curves.present.sum() > _SHORT_SERIES else 3
        return Task(source.adjusted[: self._training], max_order, period=self.history.period)

    def fit(self, method: Method, source: Source) -> MethodFit:
        return method.fit(self.task_of(source), source.history.before(self._training))

    def squared_error(self, forecast: Array, row: int) -> float:
        errors = misses(self.history.curves[row], forecast) * self.loss_weights
        return float(np.mean(errors[self.observed[row]] ** 2))

    def in_loss_units(self, variances: dict[str, Any]) -> dict[str, Any]:
        """From the units of the adjusted curves."""
        factor = float(np.mean((self.source.scales * self.loss_weights) ** 2))
        return {name: value * factor for name, value in variances.items()}

    def shown(self, forecasts: Array, band: Array) -> pd.DataFrame:
        """The last test curves of the first channel, for the page."""
        rows = self.origins[-_SHOWN_CURVES:]
        parts = {"observed": self.history.curves[rows], "forecast": forecasts, "lower": band[0], "upper": band[1]}
        values = {name: part[-_SHOWN_CURVES:, :, 0] for name, part in parts.items()}
        return long_table(curve=self.start + rows[:, None], point=np.arange(forecasts.shape[1]), **values)


def _with_moving_level(source: Source, training: int, season: int) -> Source:
    """Add to each baseline the weighted mean of the curves before. That is known one step ahead, and no further."""
    flat = pd.DataFrame(source.adjusted.reshape(len(source.adjusted), -1))
    phases = _calendar_rows(source.history.dates, len(flat), season) % season
    level = flat.ewm(alpha=_LEVEL_RATE, ignore_na=True).mean().shift().bfill()
    # Any trend has tilted the season's means, and the level lags behind it. The means of what is left mend both.
    means = (flat - level)[:training].groupby(phases[:training]).mean()
    shift = (level.to_numpy() + means.reindex(phases).fillna(0).to_numpy()).reshape(source.adjusted.shape)
    return replace(source, baseline=source.baseline + source.scales * shift)


def _spread_over(rows: Array, most: int | None) -> Array:
    """One from each of `most` equal stretches, at offsets that vary so as not to fall on one weekday."""
    if most is None or len(rows) <= most:
        return rows
    stretches = np.array_split(rows, most)
    return np.array([some[int(number * _GOLDEN_SHARE % 1 * len(some))] for number, some in enumerate(stretches)])
