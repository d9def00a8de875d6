"""A block of a real series' test curves, and the season, covariates and scales that are taken out before it."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from competitors import History, Task
from competitors._contracts import Method, season_places, takes_history
from farreg import _verdicts as verdicts
from farreg._data.curves import Curves
from farreg._forecasting.auto.season import own_season
from farreg._method.coordinates import CentringRule, build_space
from farreg._support.arrays import Array, Mask
from farreg._support.ridge import ridge_coefficients

from .._protocol import long_table

_LEVEL_RATE = 0.2  # that of AutoFAR's centre
STEPS = 7
_SHORT_SERIES, _SHOWN_CURVES = 80, 7
_GOLDEN_SHARE = (5**0.5 - 1) / 2


def shown_season(curves: Curves, dates: pd.DatetimeIndex | None, period: int | None) -> int:
    """The season that these training curves clearly show, by the test that `AutoFAR` uses. 1 if there is none."""
    suggested = (period,) if period else None if dates is None else ()
    return own_season(curves.spread(_calendar_rows(dates, len(curves), period or 1)), suggested)


class Adjustment:
    """The steps of the library's `season=`, `exog=` and `scale=`, around any forecaster.

    Attributes
    ----------
    adjusted : array (n, g, d)
        What methods see: the whole series less its baseline, with NaN for missing curves.
    baseline, scales
        A forecast f of `adjusted` stands for `baseline + scales * f`.
    """

    def __init__(
        self,
        curves: Curves,
        training: int,
        season: int,
        widths: tuple[int, ...],
        dates: pd.DatetimeIndex | None = None,
        scales: Array | None = None,
    ) -> None:
        space, rows = build_space(None, curves.values.shape[1]), _calendar_rows(dates, len(curves), season)
        whole = curves.spread(rows)
        centring = CentringRule(True, curves.values.shape[2] > 1, season, widths).fit(
            whole[: rows[training - 1] + 1], space
        )
        self.scales = centring.scales if scales is None else scales
        self.baseline = centring.decode(np.zeros((len(whole), curves.values[0].size)), whole, space)[rows]
        self.adjusted = (curves.with_gaps() - self.baseline) / self.scales
        self._features = None if centring.effect is None else centring.effect.with_previous(whole)[rows]
        self._training, self._places = training, rows % season

    @property
    def has_covariates(self) -> bool:
        return self._features is not None

    def follow_the_level(self) -> None:
        """Add to each baseline the weighted mean of the curves before. That is known one step ahead, and no further."""
        flat = pd.DataFrame(self.adjusted.reshape(len(self.adjusted), -1))
        level = flat.ewm(alpha=_LEVEL_RATE, ignore_na=True).mean().shift().bfill()
        # A trend had tilted the season's means, and leaves the level behind.
        means = (flat - level)[: self._training].groupby(self._places[: self._training]).mean()
        shift = (level.to_numpy() + means.reindex(self._places).fillna(0).to_numpy()).reshape(self.adjusted.shape)
        self.baseline, self.adjusted = self.baseline + self.scales * shift, self.adjusted - shift

    def drive(self, rows: Array, residuals: Array) -> Array:
        """`(n, g, d)`: the part of a method's training `residuals` at `rows` that covariates explain, for all rows."""
        assert self._features is not None
        coefficients = ridge_coefficients(self._features[rows], residuals.reshape(len(rows), -1))
        return (self._features @ coefficients).reshape(self.adjusted.shape)


def _calendar_rows(dates: pd.DatetimeIndex | None, count: int, season: int) -> Array:
    """Rising rows with room for absent days, so that each weekday keeps its place in the season."""
    places = season_places(dates, np.arange(count), season)
    return np.append(0, np.cumsum((np.diff(places) - 1) % season + 1))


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
    steps: int | None = None  # the far step, if the user names it
    transform: str | None = None  # that the curves have been through
    loss_unit: float = 1.0

    def season_before(self, row: int) -> int:
        return self.season or shown_season(self.curves[:row], self.dates, self.period)

    def history(self, shown: int) -> History:
        cycle = shown if shown > 1 else None
        known = self.curves.with_gaps(), self.dates, self._covariate_curves()
        return History(*known, self.period or self.season or cycle, self.season, self.joined, shown_season=cycle)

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
    season : int
        The user's, or that which the training curves show.
    steps, far_step : int
        How far ahead methods forecast, and by default the furthest step that leaves half the test curves to score.
    """

    def __init__(self, series: Series, tested: Array, first_tested: int, most_origins: int | None = None) -> None:
        curves, self.series, self._training = series.curves, series, int(tested[0])
        self.present, self.observed = curves.present, series.observed
        self.rows = _spread_over(tested[self.observed[tested].any(axis=(1, 2))], most_origins)
        self.season = series.season_before(self._training)
        self.history = series.history(self.season)
        self._take(Adjustment(curves, self._training, self.season, series.widths, series.dates))
        self.to_loss_units = np.ones(curves.values.shape[2]) / series.loss_unit
        if len(self.to_loss_units) > 1:  # every block's loss is in the units of the first block's scales
            season = series.season_before(first_tested)
            first = Adjustment(curves[:first_tested], first_tested, season, series.widths, series.dates)
            self.to_loss_units *= self.adjustment.scales / first.scales
        self.steps = series.steps or STEPS
        self.far_step = series.steps or int(np.clip(self.present[first_tested:].sum() // 2, 2, STEPS))

    def _take(self, adjustment: Adjustment) -> None:
        self.adjustment, self.adjusted = adjustment, adjustment.adjusted
        max_order = 7 if self.present.sum() > _SHORT_SERIES else 3
        self.task = Task(self.adjusted[: self._training], max_order, period=self.history.period)

    def about(self, season: bool = False, covariates: bool = False, level: bool = False) -> Self:
        """The same test in the same units, with only these taken out of the curves."""
        series, other = self.series, copy(self)
        curves, widths = (series.curves, series.widths) if covariates else (replace(series.curves, covariates=None), ())
        places = self.season if season else 1
        adjustment = Adjustment(curves, self._training, places, widths, series.dates, self.adjustment.scales)
        if level:
            adjustment.follow_the_level()
        other._take(adjustment)
        return other

    def given_to(self, method: Method, season: bool) -> Self:
        """The same test as a method sees it, with or without the season."""
        if getattr(method, "takes_plain_curves", False) and not takes_history(method):
            return self.about()
        if season or self.season == 1:
            return self
        if not takes_history(method):
            return self.about(covariates=True)
        other = copy(self)
        other.history = replace(self.history, shown_season=None)
        return other

    @property
    def ahead(self) -> Array:
        """`(origins, steps)`: the row of each forecast, or the last where it lies beyond."""
        return (self.rows[:, None] + np.arange(self.steps)).clip(max=len(self.adjusted) - 1)

    def squared_error(self, forecast: Array, origin: int, step: int = 0) -> float:
        level = self.adjustment.baseline[origin + step] / self.adjustment.scales  # it sets the size of rounding
        misses = verdicts.misses(level + self.adjusted[origin + step], level + forecast) * self.to_loss_units
        return float(np.mean(misses[self.observed[origin + step]] ** 2))

    def unadjust(self, values: Array, rows: Array) -> Array:
        return self.adjustment.baseline[rows] + self.adjustment.scales * values

    def adjust(self, values: Array, rows: Array | slice) -> Array:
        """From the data's own units, which `unadjust` goes back to."""
        return (values - self.adjustment.baseline[rows]) / self.adjustment.scales

    def shown(self, forecasts: Array, bands: Array) -> pd.DataFrame:
        """The last test curves of the first channel, in the data's own units."""
        rows = self.rows[-_SHOWN_CURVES:]
        parts = {"observed": self.adjusted[rows], "forecast": forecasts, "lower": bands[0], "upper": bands[1]}
        values = {name: self.unadjust(part[-_SHOWN_CURVES:], rows)[..., 0] for name, part in parts.items()}
        return long_table(curve=rows[:, None], point=np.arange(forecasts.shape[1]), **values)


def _spread_over(rows: Array, most: int | None) -> Array:
    """One from each of `most` equal stretches, at places that vary so as not to fall on one weekday."""
    if most is None or len(rows) <= most:
        return rows
    stretches = np.array_split(rows, most)
    return np.array([some[int(number * _GOLDEN_SHARE % 1 * len(some))] for number, some in enumerate(stretches)])
