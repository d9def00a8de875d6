"""The default estimator, with nothing to set."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd
from scipy.special import ndtri

from farreg._data.curves import AnyKind, Curves, FittedKind, Labelled, Plain
from farreg._data.time.holidays import HOLIDAY_FLAGS, Holidays, checked_holidays, days_in_a_curve, holiday_columns
from farreg._data.time.labels import are_years
from farreg._data.training import Located, Request, Training
from farreg._forecasting.auto.copula import Copula, joined_paths
from farreg._forecasting.auto.members import MEMBERS
from farreg._forecasting.auto.model import PARTS, REVISION, Model
from farreg._forecasting.auto.season import season_of
from farreg._forecasting.auto.summary import describe_model, operator_terms
from farreg._method.autoregression import Autoregression
from farreg._method.bands import calibration as engine
from farreg._method.coordinates import CentringRule, Space, space_of
from farreg._method.estimator import Fit, PosteriorAttributes, SamplingEstimator, warn
from farreg._method.mspe import EstimatedDecomposition
from farreg._method.posterior import PosteriorRule
from farreg._method.prior import Prior
from farreg._method.tuning import require_windows
from farreg._storage.saving import Saved
from farreg._support.arrays import Array, Mask
from farreg._support.checks import one_of, probability, whole_number
from farreg._support.console import POINT_FORECASTS


class AutoFAR(SamplingEstimator[FittedKind], PosteriorAttributes[FittedKind]):
    """The default for forecasts, with nothing to set: a blend of Tikhonov-truncation and simple forecasts.

    It finds the scale, the season, recurring days of the year and the covariates' effect. A small pretrained network
    weighs the members by how they have lately fared, and gives the quantiles. It needs three curves.

    Parameters
    ----------
    season : "auto", int or None
        After how many curves the mean curve repeats. "auto" finds that from the curves and their dates.
    holidays : str, calendar or list of dates, optional
        A country or region of the `holidays` package, such as "DE" or "AU-VIC", or a calendar of that package or of
        pandas. The curves need dates. Only a plain country brings its own weekend; otherwise that is Saturday and
        Sunday. A date such as 01/05/2024 is refused unless another shows which number is the day.
    max_order : int
        The most lags that the operator uses, apart from those one season back.
    grid : array (g,), optional
        Where the points lie. The default is even on [0, 1].
    point : {"median", "mean"}
        What `forecast` and `predict` give. The median has the least absolute error. The mean has the least squared
        error, and means add up to the expected total. Bands, quantiles and paths are the same for both.

    Notes
    -----
    `kernels_`, `order_posterior_` and the other attributes of an operator describe a `BayesianFAR` about a fixed mean,
    which is fitted when first asked for. It sees the curves without their spikes and the covariates' effect. The
    "confidence" and "asymptotic" bands have its width, about this model's forecast.

    A `history` that begins within the training curves is read with those before it. A covariate far outside its history
    is held back, with a warning. Several threads may share a fitted model.

    References
    ----------
    * Bates and Granger (1969). The combination of forecasts. Operational Research Quarterly 20, 451–468.
    * Niu, Zhao, Chen and Wang. Asymptotic theory for regularized estimation in functional time series models.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from farreg import AutoFAR
    >>> days = pd.date_range("2024-01-01", periods=70)
    >>> load = np.outer(days.day_of_week < 5, np.hanning(24)) + np.random.default_rng(0).normal(5, 0.1, (70, 24))
    >>> model = AutoFAR().fit(pd.DataFrame(load, days))
    >>> model.season_
    7
    >>> print(model.forecast(steps=2).index.date)
    [datetime.date(2024, 3, 11) datetime.date(2024, 3, 12)]
    """

    _without: frozenset[str] = frozenset()

    def __init__(
        self,
        *,
        season: int | str | None = "auto",
        holidays: Any = None,
        max_order: int = 7,
        grid: Any = None,
        point: str = "median",
    ) -> None:
        self.season = season
        self.holidays = holidays
        self.max_order = max_order
        self.grid = grid
        self.point = point

    if TYPE_CHECKING:

        @overload
        def fit(self, X: Plain, y: None = None, *, exog: Any = None) -> "AutoFAR[Array]": ...
        @overload
        def fit(self, X: Labelled, y: None = None, *, exog: Any = None) -> "AutoFAR[Labelled]": ...
        @overload
        def fit(self, X: object, y: None = None, *, exog: Any = None) -> "AutoFAR[AnyKind]": ...
        def fit(self, X: Any, y: None = None, *, exog: Any = None) -> Any: ...

    def quantiles(
        self, levels: Any, steps: int = 1, history: Any = None, *, exog: Any = None, partial: Any = None
    ) -> Array:
        """Quantiles of each point of the curves that follow `history`, as an array `(levels, steps, g[, d])`.

        Those at 0.025 and 0.975 are the 95% band of `interval`, and the one at 0.5 is the median.
        """
        levels = [probability("Each level", level) for level in (levels if np.ndim(levels) else [levels])]
        request = self._request(steps, history, exog, partial)
        forecast = self._space.pointwise(self._forecast(request))
        values = engine.quantiles(self._held_out(), request, forecast, np.array(levels))
        return values if request.layout.has_channels else values[..., 0]

    def decomposition(self, level: float = 0.9) -> EstimatedDecomposition:
        """Estimate B1, B2 and V of the operator stage, about its own moving centre, with credible intervals.

        They are as in `FAR.decomposition`: one step ahead, in the data's units, and summed over the channels. The
        stage works on curves without their spikes, season and covariates' effect, and is one member of the blend.
        `eigenvalues` and `alpha` are those of its weighted lags.

        Returns
        -------
        EstimatedDecomposition
        """
        return operator_terms(self._model, probability("level", level))._with_warning()

    @property
    def weights_(self) -> pd.Series:
        """Each member's weight in the next curve's forecast, as a mean over the points and channels."""
        return pd.Series(self._weights()[0], pd.Index(MEMBERS, name="member"), name="weight")

    @property
    def season_(self) -> int | None:
        """The number of curves in the season, or None."""
        return self._season if self._season > 1 else None

    @property
    def outliers_(self) -> pd.DataFrame:
        """The training values that were taken for spikes.

        `curve`, `point` and `channel` count from 0, `value` is as given, and `time` is the curve's label if it had one.
        """
        located = self._fit.training.located
        rows, points, channels = at = np.nonzero(self._cleaned()[1])
        curves, index = np.searchsorted(located.given, rows), located.layout.index
        columns = {"curve": curves, "point": points, "channel": channels, "value": self._model.training.values[at]}
        return pd.DataFrame(columns if index is None else columns | {"time": index[curves].to_flat_index()})

    def _settings(self) -> dict[str, Any]:
        return self.get_params() | {"holidays": checked_holidays(self.holidays)}

    def _check_settings(self) -> int:
        """Returns the season that was given, or 1."""
        whole_number("max_order", self.max_order)
        one_of("point", self.point, POINT_FORECASTS)
        is_given = not (self.season is None or (isinstance(self.season, str) and self.season == "auto"))
        return whole_number("season", self.season, alternatives=", None or 'auto'") if is_given else 1

    def _fitted(self, X: Any, exog: Any) -> tuple[Training, Model]:
        settings, season = self._settings(), self._check_settings()
        training = Training.read(X, exog, season, follows_dates=True, grid=self.grid)
        return training, fit_model(training, settings, without=self._without)

    def _updated(self, training: Training) -> Model:
        return fit_model(training, self._fit.params, without=self._without)

    def _saved(self) -> Saved:
        """Beside the data, only the season: the rest follows from those in one pass."""
        return self._saved_with({"season": self._season, "revision": REVISION}, {})

    def _restored(self, saved: Saved) -> Fit:
        season = int(saved.chosen["season"])
        self.set_params(**saved.settings)._check_settings()
        if not 1 <= season <= len(saved.training.curves):
            raise ValueError("The season does not fit the curves.")
        return Fit(saved.settings, saved.training, fit_model(saved.training, saved.settings, season), saved.notes)

    @property
    def _model(self) -> Model:
        return self._fit.model

    @property
    def _space(self) -> Space:
        return self._cached("space", lambda: space_of(self._fit.training, None, self._fit.params["grid"]))

    @property
    def _season(self) -> int:
        return self._model.season

    @property
    def _point(self) -> str:
        return self._fit.params.get("point", "median")  # models of earlier releases have no such setting

    @property
    def _shortest_history(self) -> int:
        return 1

    @property
    def _linear(self) -> Autoregression:
        def fit() -> Autoregression:
            curves = self._linear_curves
            require_windows(curves.present, 1)
            rule = PosteriorRule(None, self._model.channels[0].max_order, Prior())
            return Autoregression.fit(curves, self._space, CentringRule(scale=True), rule)

        return self._cached("linear", fit)

    @property
    def _linear_curves(self) -> Curves:
        return self._cached("linear curves", lambda: self._in_the_space(self._model.training, self._cleaned()[0]))

    def _cleaned(self) -> tuple[Array, Mask]:
        return self._cached("cleaned", lambda: self._model.cleaned(self._model.training))

    def _in_the_space(self, curves: Curves, values: Array) -> Curves:
        return Curves(self._space.from_points(values), curves.present, None, curves.start, curves.holes)

    def _weights(self, steps: int = 1) -> Array:
        return self._cached(f"weights {steps}", lambda: self._model.weights(steps))

    def _on_the_clock(self, data: Any, name: str) -> Located:
        located = super()._on_the_clock(data, name)
        if located.is_guess and self._fit.params["holidays"] is not None:
            raise ValueError(f"The model has holidays, so {name} needs its dates. Give it as a DataFrame with dates.")
        return located

    def _request(
        self, steps: int, history: Any, exog: Any, partial: Any, say: Callable[[Warning], None] = warn
    ) -> Request:
        """As the model sees it: on the points, with the holidays as covariates."""
        request = super()._request(steps, history, exog, partial, say)
        if request.future_covariates is not None:
            columns = np.split(request.future_covariates, np.cumsum(self._fit.training.variables.widths), axis=1)[:-1]
            for number, (covariate, values) in enumerate(zip(self._model.covariates, columns, strict=False)):
                if warning := covariate.range_warning(number, values):
                    say(warning)
        whole, count = self._as_modelled(request.history.padded(steps, request.future_covariates)), request.steps
        return replace(request, history=whole[:-count], future_covariates=whole[-count:].covariates)

    def _as_modelled(self, curves: Curves) -> Curves:
        return _as_modelled(curves, self._fit.training, self._space, self._fit.params["holidays"])

    def _predict(self, curves: Curves) -> Array:
        predictions = self._space.from_points(self._model.predict(self._as_modelled(curves), self._point))
        predictions[: self.order_] = np.nan
        return predictions

    def _rolling(self, X: Any, rows: Array, steps: int, scores: Array, exog: Any, with_mean: bool) -> Array:
        located = self._locate(X, exog)
        return self._model.rolling(self._as_modelled(located.curves), located.given[rows], steps, scores, with_mean)

    def _point_forecast(self, request: Request) -> Array:
        return self._space.from_points(self._held_out().of(request).forecast(self._point))

    def _held_out(self) -> Copula:
        return self._cached("held out", lambda: Copula(self._model, self._point))

    def _as_paths(self, values: Array, request: Request) -> Array:
        return self._model.with_total(joined_paths(values, request.history).clip(*self._limits(request)))

    def _limits(self, request: Request) -> Array:
        """`(2, steps, g, d)`: the floors and the ceilings."""
        channels, extremes = self._held_out().of(request).marginals.channels, np.reshape([-1e3, 1e3], (2, 1, 1, 1))
        return np.stack([channel.at(extremes)[:, 0, -request.steps :] for channel in channels], axis=-1)

    def _band_of_the_mean(self, request: Request, forecast: Array, level: float, kind: str) -> tuple[Array, Array]:
        """A blend has no formula for it, so its forecast gets the width of the fixed-mean fit's band."""
        history = self._in_the_space(request.history, self._model.cleaned(request.history)[0])
        plain = replace(request, history=history, future_covariates=None)
        lower, upper = super()._band_of_the_mean(plain, forecast, level, kind)
        widths, (floors, ceilings) = (upper - lower) / 2, self._limits(request)
        return np.maximum(forecast - widths, floors), np.minimum(forecast + widths, ceilings)

    def _summary_rows(self) -> dict[str, str]:
        return describe_model(self._fit, self._cleaned()[0], self.outliers_, self._weights(7))


def rolling_quantiles(
    model: AutoFAR, X: Any, rows: Array, steps: int, levels: Array, exog: Any = None, with_means: bool = False
) -> Array:
    """`(levels, rows, steps, g, d)`: `model.quantiles(levels, steps, X[:row])` for each of `rows`, in one pass.

    `with_means` adds the means after the last level.
    """
    values = model._rolling(X, rows, steps, ndtri(levels)[:, None, None, None], exog, with_means)
    means = [model._model.point_forecast(values, "mean")] if with_means else []
    return np.array([*values[: len(levels)], *means])


def ablations() -> dict[str, AutoFAR]:
    """For each part of `AutoFAR`, by name, an estimator that leaves it out."""
    estimators = {part: AutoFAR() for part in PARTS}
    for part, estimator in estimators.items():
        estimator._without = frozenset([part])
    return estimators


def fit_model(
    training: Training, settings: dict[str, Any], season: int | None = None, without: frozenset[str] = frozenset()
) -> Model:
    """`season` is given where it was found before."""
    curves = _as_modelled(training.curves, training, space_of(training, None, settings["grid"]), settings["holidays"])
    # Years suggest no season, and have no days of the year.
    clock = None if training.clock.calendar is None or are_years(training.layout.index) else training.clock
    if "season" in without:
        season = 1
    elif season is None and settings["season"] == "auto":
        season = season_of(curves, clock)
    elif season is None:
        season = training.season
    widths = training.variables.widths
    if settings["holidays"] is not None:
        widths = (*widths, *[days_in_a_curve(training.clock, len(curves))] * HOLIDAY_FLAGS)
    given = len(training.variables.widths)
    return Model(curves, season, int(settings["max_order"]), widths, given, clock, without)


def _as_modelled(curves: Curves, training: Training, space: Space, holidays: Holidays | None) -> Curves:
    """Holidays are covariates that the clock can tell, past and future."""
    curves = replace(curves, values=space.pointwise(curves.values))
    if holidays is None:
        return curves
    days = days_in_a_curve(training.clock, len(training.curves))
    columns = holiday_columns(holidays, training.clock.local_dates(curves.start, len(curves)), days)
    return replace(curves, covariates=columns if curves.covariates is None else np.hstack([curves.covariates, columns]))
