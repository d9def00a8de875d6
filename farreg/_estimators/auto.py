"""The stack of regularised autoregressions, with nothing to set."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from farreg._bands.stacked import StackBands
from farreg._estimators.attributes import PosteriorAttributes
from farreg._estimators.auto_summary import describe_stack
from farreg._estimators.estimator import SamplingEstimator
from farreg._model.autoregression import Autoregression
from farreg._model.orders import require_windows
from farreg._series.curves import Curves
from farreg._series.holidays import Holidays, checked_holidays, days_in_a_curve, holiday_columns
from farreg._series.request import Request
from farreg._series.training import Placed, Training
from farreg._spectral.space import Space, build_space
from farreg._stack.committee import Design
from farreg._stack.outlook import Outlook
from farreg._stack.season import find_season
from farreg._stack.stack import Stack
from farreg._support.checks import probability, whole_number
from farreg._support.types import Array


class AutoFAR(SamplingEstimator, PosteriorAttributes):
    """A stack of regularised functional autoregressions, for series that trend, spike or follow the week.

    Its members work about a fixed mean, a season and a moving level, point by point, and through a kernel.
    Their weights come from forecasts of later curves by fits to earlier ones. It is a stack, not a posterior.

    Parameters
    ----------
    season : "auto", int or None
        After how many curves the mean curve repeats. "auto" finds that from the curves and their dates.
    holidays : str or list of dates, optional
        A country or region of the `holidays` package, such as "DE" or "AU-VIC". The curves need dates.
    max_order : int
        The most lags that a member uses, apart from those one season back.
    grid : array (g,), optional
        Where the points lie. The default is even on [0, 1].

    Attributes
    ----------
    weights_ : Series
        Each member's weight in the next curve's forecast, as a mean over the channels.
    season_ : int or None
    outliers_ : DataFrame
        The training values that were taken for spikes: `curve`, `point` and `channel` count from 0,
        `value` is as given, and `time` is the curve's label where X had an index.
    kernels_, noise_covariance_, order_, order_posterior_, ...
        As in `BayesianFAR`. They describe the fixed-mean member, whatever its weight.
    """

    def __init__(
        self, *, season: int | str | None = "auto", holidays: Any = None, max_order: int = 7, grid: Any = None
    ) -> None:
        self.season = season
        self.holidays = holidays
        self.max_order = max_order
        self.grid = grid

    def quantiles(
        self, levels: Any, steps: int = 1, history: Any = None, *, exog: Any = None, partial: Any = None
    ) -> Array:
        """Quantiles of each point of the curves that follow `history`, as an array `(levels, steps, g[, d])`.

        Those at 0.025 and 0.975 are the 95% band of `interval`, and the one at 0.5 is the forecast.
        """
        levels = [probability("Each level", level) for level in (levels if np.ndim(levels) else [levels])]
        request = self._request(steps, history, exog, partial)
        values = self._bands().quantiles(request, self._space.pointwise(self._forecast(request)), np.array(levels))
        return values if request.layout.has_channels else values[..., 0]

    @property
    def weights_(self) -> pd.Series:
        names = pd.Index(list(self._stack.committee.members), name="member")
        return pd.Series(self._outlook().weights(0).mean(axis=0), names, name="weight")

    @property
    def season_(self) -> int | None:
        return self._season if self._season > 1 else None

    @property
    def outliers_(self) -> pd.DataFrame:
        placed = self._fit.training.placed
        rows, points, channels = at = np.nonzero(self._outlook().cleaned.outliers)
        curves, index = np.searchsorted(placed.given, rows), placed.layout.index
        table = pd.DataFrame({"curve": curves, "point": points, "channel": channels, "value": placed.curves.values[at]})
        return table if index is None else table.assign(time=index[curves].to_flat_index())

    def _settings(self) -> dict[str, Any]:
        return self.get_params() | {"holidays": checked_holidays(self.holidays)}

    def _fitted(self, X: Any, exog: Any) -> tuple[Training, Stack]:
        settings, season = self._settings(), 1
        whole_number("max_order", self.max_order)
        if self.season is not None and not _is_auto(self.season):
            season = whole_number("season", self.season, alternatives=", None or 'auto'")
        training = Training.read(X, exog, season, follows_dates=True)
        return training, _fit_stack(training, settings)

    def _updated(self, training: Training) -> Stack:
        return _fit_stack(training, self._fit.params)

    @property
    def _stack(self) -> Stack:
        return self._fit.model

    @property
    def _space(self) -> Space:
        return self._stack.design.space

    @property
    def _season(self) -> int:
        return self._stack.design.season

    @property
    def _linear(self) -> Autoregression:
        return self._cached("linear", lambda: self._stack.linear)

    @property
    def _linear_curves(self) -> Curves:
        return self._cached("linear curves", lambda: self._as_the_fixed_mean_sees(self._outlook().cleaned.curves))

    def _as_the_fixed_mean_sees(self, cleaned: Curves) -> Curves:
        values = self._stack.units.restored(cleaned.values - self._stack.committee.baseline.effect(cleaned))
        return Curves(values * cleaned.present[:, None, None], cleaned.present, None, cleaned.start)

    def _outlook(self) -> Outlook:
        return self._cached("outlook", lambda: Outlook(self._stack, self._marked(self._fit.training.curves)))

    def _marked(self, curves: Curves) -> Curves:
        return _with_holidays(curves, self._fit.training, self._fit.params["holidays"])

    def _on_the_clock(self, data: Any, name: str) -> Placed:
        placed = super()._on_the_clock(data, name)
        if placed.is_guess and self._fit.params["holidays"] is not None:
            raise ValueError(f"The model has holidays, so {name} needs its dates. Give it as a DataFrame with dates.")
        return placed

    def _request(self, steps: int, history: Any, exog: Any, partial: Any) -> Request:
        request = super()._request(steps, history, exog, partial)
        if self._fit.params["holidays"] is None:
            return request
        whole, count = self._marked(request.history.padded(request.steps, request.future_covariates)), request.steps
        return replace(request, history=whole[:-count], future_covariates=whole[-count:].covariates)

    def _predict(self, curves: Curves) -> Array:
        predictions = self._outlook().predict(self._marked(curves))
        predictions[: self.order_] = np.nan
        return predictions

    def _point_forecast(self, request: Request) -> Array:
        return self._outlook().forecast(request.history, request.steps, request.future_covariates)

    def _bands(self) -> StackBands:
        return self._cached("bands", lambda: StackBands(self._outlook()))

    def _band_of_the_mean(self, request: Request, forecast: Array, level: float, kind: str) -> tuple[Array, Array]:
        """A stack has no formula for it, so its forecast gets the width of the fixed-mean member's band."""
        history = self._as_the_fixed_mean_sees(self._outlook().read(request.history)[0])
        plain = replace(request, history=history, future_covariates=None)
        lower, upper = super()._band_of_the_mean(plain, forecast, level, kind)
        widths = (upper - lower) / 2
        return np.maximum(forecast - widths, self._outlook().floor(request.history)), forecast + widths

    def _summary_rows(self) -> dict[str, str]:
        return describe_stack(self._outlook(), self._fit, self.outliers_)


def _is_auto(setting: Any) -> bool:
    return isinstance(setting, str) and setting == "auto"


def _fit_stack(training: Training, settings: dict[str, Any]) -> Stack:
    curves, layout = _with_holidays(training.curves, training, settings["holidays"]), training.layout
    grid = layout.grid if settings["grid"] is None else settings["grid"]
    space = build_space(None, curves.values.shape[1], grid, layout.basis)
    require_windows(curves.present, 1)
    season = find_season(curves, training.clock.cycles()) if _is_auto(settings["season"]) else training.season
    marks = 0 if curves.covariates is None else curves.covariates.shape[1] - sum(training.variables.widths)
    return Stack.fit(curves, Design(space, season, (*training.variables.widths, *[1] * marks), settings["max_order"]))


def _with_holidays(curves: Curves, training: Training, holidays: Holidays | None) -> Curves:
    """Holidays are covariates that the clock can tell, past and future."""
    if holidays is None:
        return curves
    days = days_in_a_curve(training.clock, len(training.curves))
    columns = holiday_columns(holidays, training.clock.local_dates(curves.start, len(curves)), days)
    return replace(curves, covariates=columns if curves.covariates is None else np.hstack([curves.covariates, columns]))
