"""What every estimator can be asked: to fit, predict, forecast, give bands, describe its operator and be saved."""

import os
import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Self, TypedDict, TypeVar, Unpack, overload

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from farreg._data.curves import AnyKind, Curves, FittedKind, Labelled, Plain
from farreg._data.inputs import as_floats
from farreg._data.overlap import other_units
from farreg._data.training import Located, Request, Training
from farreg._method.autoregression import Autoregression
from farreg._method.bands.calibration import HeldOutErrors
from farreg._method.bands.confidence import FOR_FORECASTS, ConfidenceBands, asymptotic_widths, widening_for_holes
from farreg._method.coordinates import Space
from farreg._method.kernels import Noise, operator_kernels
from farreg._method.posterior import PosteriorRule
from farreg._storage.saving import Saved, write_model
from farreg._support.arrays import Array
from farreg._support.checks import one_of, probability, whole_number
from farreg._support.display import Summary

T = TypeVar("T")

INTERVAL_KINDS = ("prediction", "simultaneous", "confidence", "asymptotic")


@dataclass(frozen=True)
class Fit:
    """All that a fit found, as one record. A failed `fit` or `update` therefore leaves the old one whole."""

    params: dict[str, Any]  # the settings at the time of the fit, which a later `set_params` cannot change
    training: Training
    model: Any
    notes: dict[str, Any] = field(default_factory=dict)  # what the command remembers, such as a transform


class _Known(TypedDict, total=False):
    exog: Any
    partial: Any


class _ForecastOptions(_Known, total=False):
    at: Any
    derivative: int


def warn(doubt: Warning) -> None:
    warnings.warn(doubt, stacklevel=4)


class Estimator(BaseEstimator, ABC, Generic[FittedKind]):
    """The base of `FAR`, `BayesianFAR` and `AutoFAR`. It holds its settings, and the record of its last fit."""

    @abstractmethod
    def _fitted(self, X: Any, exog: Any) -> tuple[Training, Any]:
        """Check the settings and fit a model. Nothing is stored, so a failed fit leaves the old one."""

    @abstractmethod
    def _updated(self, training: Training) -> Any:
        """The model for `training`, which continues the fit's."""

    @property
    @abstractmethod
    def _season(self) -> int: ...

    @abstractmethod
    def _predict(self, curves: Curves) -> Array: ...

    @abstractmethod
    def _point_forecast(self, request: Request) -> Array: ...

    @abstractmethod
    def _held_out(self) -> HeldOutErrors: ...

    @abstractmethod
    def _summary_rows(self) -> dict[str, str]: ...

    @abstractmethod
    def _saved(self) -> Saved: ...

    @abstractmethod
    def _restored(self, saved: Saved) -> Fit:
        """The inverse of `_saved`."""

    def fit(self, X: Any, y: None = None, *, exog: Any = None) -> Self:
        """Fit to a series of curves.

        Parameters
        ----------
        X : array (n, g) or (n, g, d), DataFrame, FDataGrid, FDataBasis or FDataIrregular
            One curve a row, oldest first. A row that is all NaN is a missing curve. Other NaN are holes, which are
            filled from the rest of their curve. An FDataIrregular is put on a grid, with holes where it has no value.
        y : None
            There for scikit-learn's tools.
        exog : array (n, m) or (n, g, m), or a list of such arrays, optional
            Covariates of each curve, known before the curve itself. Rows with labels are matched by those.

        Warns
        -----
        UserWarning
            If X comes from `read_curves` with covariates that `exog` does not pass on.
        """
        if y is not None:
            raise ValueError("The curves are their own targets, so y must be None. Pass covariates as exog=.")
        return self._hold(Fit(self._settings(), *self._fitted(X, exog)))

    def update(self, new_curves: Any, *, exog: Any = None) -> Self:
        """Append the curves that follow the training curves, as if the model had been fitted to all of them.

        `FAR` keeps the order, k and α it chose. On a long history it multiplies out only the new lag windows, unless
        it has covariates or Toeplitz moments. `BayesianFAR` and `AutoFAR` are fitted again.

        Parameters
        ----------
        new_curves : like X in `fit`
            Dates that the model already has are refused.
        exog : like exog in `fit`
            One row for each new curve.
        """
        training = self._fit.training.extended(new_curves, exog)
        for doubt in other_units(self._fit.training.curves, training.curves[len(self._fit.training.curves) :]):
            warnings.warn(doubt, stacklevel=2)
        return self._hold(replace(self._fit, training=training, model=self._updated(training)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model, with its training curves, to one file that `farreg.load` opens."""
        write_model(self._saved(), path)

    @overload
    def predict(self, X: Plain, *, exog: Any = None) -> Array: ...
    @overload
    def predict(self, X: Labelled, *, exog: Any = None) -> Labelled: ...
    @overload
    def predict(self, X: object, *, exog: Any = None) -> AnyKind: ...
    def predict(self, X: Any, *, exog: Any = None) -> AnyKind:
        """Predict each curve from the curves before it.

        Returns
        -------
        like X
            The first `order_` rows are NaN. A missing curve is bridged by its own prediction.
        """
        located = self._locate(X, exog)
        return located.wrap(self._predict(located.curves))

    @overload
    def residuals(self, X: None = None, *, exog: Any = None) -> FittedKind: ...
    @overload
    def residuals(self, X: Plain, *, exog: Any = None) -> Array: ...
    @overload
    def residuals(self, X: Labelled, *, exog: Any = None) -> Labelled: ...
    @overload
    def residuals(self, X: object, *, exog: Any = None) -> AnyKind: ...
    def residuals(self, X: Any = None, *, exog: Any = None) -> "FittedKind | AnyKind":
        """X minus its one-step predictions; NaN where either is unknown. X defaults to the training curves."""
        located = self._fit.training.located if X is None else self._locate(X, exog)
        return located.wrap(self._errors(located.curves))

    def score(self, X: Any, y: None = None, *, exog: Any = None) -> float:
        """Minus the mean squared one-step error on X, so that larger is better."""
        errors = self._space.pointwise(self._errors(self._locate(X, exog).curves))
        if np.isnan(errors).all():
            raise ValueError(f"X needs a curve after its first {self.order_} to be scored.")
        return -float(np.nanmean(errors**2))

    @overload
    def forecast(self, steps: int = ..., history: None = ..., **options: Unpack[_ForecastOptions]) -> FittedKind: ...
    @overload
    def forecast(self, steps: int = ..., history: Plain = ..., **options: Unpack[_ForecastOptions]) -> Array: ...
    @overload
    def forecast(self, steps: int = ..., history: Labelled = ..., **options: Unpack[_ForecastOptions]) -> Labelled: ...
    @overload
    def forecast(self, steps: int = ..., history: object = ..., **options: Unpack[_ForecastOptions]) -> AnyKind: ...
    def forecast(
        self,
        steps: int = 1,
        history: Any = None,
        *,
        exog: Any = None,
        partial: Any = None,
        at: Any = None,
        derivative: int = 0,
    ) -> "FittedKind | AnyKind":
        """Forecast the curves that follow `history`.

        Parameters
        ----------
        steps : int
            How many curves.
        history : like X in `fit`, optional
            Defaults to the training curves. There is a warning if it seems to be in other units than those.
        exog : like exog in `fit`
            One row for each step. If `history` has curves that the fit did not see, one row for
            each curve of `history` and then one for each step, because past covariates explain past curves.
        partial : array (g[, d]), optional
            What has been seen of the first step's curve: NaN elsewhere, or just its first values.
        at : array, optional
            Points of the domain to evaluate at, instead of the grid.
        derivative : int
            Return this derivative of the forecast.

        Returns
        -------
        curves (steps, g[, d])
            In the kind of `history`. A DataFrame continues a regular index, and otherwise counts the steps from 1.
        """
        request = self._request(steps, history, exog, partial)
        values = self._forecast(request)
        if at is None and derivative == 0:
            return request.wrap(values)
        points = self._space.grid if at is None else np.atleast_1d(as_floats(at, "at"))
        values = self._space.evaluate(values, points, axis=1, derivative=derivative)
        return request.wrap(values, None if at is None and self._space.basis is None else points)

    @overload
    def interval(
        self, steps: int = ..., history: None = ..., level: float = ..., kind: str = ..., **known: Unpack[_Known]
    ) -> tuple[FittedKind, FittedKind]: ...
    @overload
    def interval(
        self, steps: int = ..., history: Plain = ..., level: float = ..., kind: str = ..., **known: Unpack[_Known]
    ) -> tuple[Array, Array]: ...
    @overload
    def interval(
        self, steps: int = ..., history: Labelled = ..., level: float = ..., kind: str = ..., **known: Unpack[_Known]
    ) -> tuple[Labelled, Labelled]: ...
    @overload
    def interval(
        self, steps: int = ..., history: object = ..., level: float = ..., kind: str = ..., **known: Unpack[_Known]
    ) -> tuple[AnyKind, AnyKind]: ...
    def interval(
        self,
        steps: int = 1,
        history: Any = None,
        level: float = 0.95,
        kind: str = "prediction",
        *,
        exog: Any = None,
        partial: Any = None,
    ) -> "tuple[FittedKind | AnyKind, FittedKind | AnyKind]":
        """Lower and upper bands for the curves that follow `history`.

        Parameters
        ----------
        steps, history, exog, partial
            As in `forecast`.
        level : float
            The chance that the band holds.
        kind : {"prediction", "simultaneous", "confidence", "asymptotic"}
            "prediction" holds each point of a future curve, and "simultaneous" the whole of each curve.
            "confidence" holds each point of its conditional mean ρY. "asymptotic" is the paper's
            formula for ρY, one step ahead; it ignores bias and covers less than its level.

        Returns
        -------
        lower, upper : like the forecast
            For an FDataBasis they are FDataGrid, since bands are pointwise.
        """
        level, kind = probability("level", level), one_of("kind", kind, INTERVAL_KINDS)
        request = self._request(steps, history, exog, partial)
        if request.partial is not None and kind in ("confidence", "asymptotic"):
            raise ValueError("partial applies to kind='prediction' and kind='simultaneous' only.")
        forecast = self._space.pointwise(self._forecast(request))
        if kind in ("confidence", "asymptotic"):
            lower, upper = self._band_of_the_mean(request, forecast, level, kind)
        else:
            distribution = self._held_out().distribution(request, forecast, level)
            ends = ndtri(np.array([1 - level, 1 + level]) / 2)[:, None, None, None]
            lower, upper = distribution.at(ends) if kind == "prediction" else distribution.whole_curves(level)
        points = None if self._space.basis is None else self._space.grid
        return request.wrap(np.minimum(lower, forecast), points), request.wrap(np.maximum(upper, forecast), points)

    def summary(self) -> Summary:
        """The fit in a few lines: the data, what was chosen, and tests of the series and the residuals."""
        rows = self._summary_rows()
        width = max(map(len, rows)) + 2
        lines = [f"{name:<{width}}{text}" for name, text in rows.items()]
        return Summary("\n".join([type(self).__name__, "-" * max(map(len, lines)), *lines]))

    @property
    def order_(self) -> int:
        """The number of lags that the operator uses. In an average over orders, it is the highest with any weight."""
        return self._linear.forecaster.operator.order

    @property
    def effective_dimension_(self) -> float:
        """t = Σ_{j≤k} φ_j², the squared shares that the filter keeps, or its posterior mean."""
        return self._linear.estimate.effective_dimension

    @property
    def mean_(self) -> Array:
        """The mean curve `(g[, d])`; with a season, one for each place in it, `(season, g[, d])`."""
        means = self._linear.forecaster.centring.means.copy()
        return self._in_own_shape(means[0] if len(means) == 1 else means)

    def _in_own_shape(self, curves: Array) -> Array:
        """Without the axis of channels, if the user's curves had none."""
        layout = self._fit.training.layout
        return curves if layout.has_channels and (curves.shape[-1] > 1 or layout.grid is None) else curves[..., 0]

    @property
    def kernels_(self) -> Array:
        """The kernel R(u, v) of each lag: the weight of the earlier curve at v in the next curve at u.

        The shape is `(p, g, g)`, or `(p, d, d, g, g)` with the output channel before the input channel. They are in the
        data's units, and are built when first read. For an FDataBasis they are coefficients, as is `mean_`.
        """
        return self._cached("kernels", lambda: _without_lone_channel(operator_kernels(self._linear.forecaster)))

    @property
    def noise_covariance_(self) -> Array:
        """The kernel C_ε(u, v): `(g, g)`, or `(d, d, g, g)` for several channels."""
        return self._cached("noise covariance", lambda: _without_lone_channel(self._noise().kernel()))

    @property
    def noise_variance_(self) -> float:
        """σ², the nuclear norm of the noise covariance."""
        return self._cached("noise variance", lambda: self._noise().nuclear_norm())

    @property
    def spectral_radius_(self) -> float:
        """The largest modulus among the eigenvalues of the fitted companion operator."""
        return self._cached("spectral radius", lambda: self._linear.forecaster.operator.spectral_radius())

    @property
    def is_stationary_(self) -> bool:
        """Whether the spectral radius is below 1, so that the operator's forecasts return to the mean."""
        return self.spectral_radius_ < 1

    def kernels_at(self, u: Any, v: Any) -> Array:
        """The kernels at any points of the domain: like `kernels_`, ending in `(len(u), len(v))`."""
        kernels = self.kernels_
        return self._space.evaluate(self._space.evaluate(kernels, u, axis=-2), v, axis=-1)

    @property
    @abstractmethod
    def _linear(self) -> Autoregression:
        """The autoregression that the attributes describe."""

    @property
    def _linear_curves(self) -> Curves:
        """The curves that it was fitted to."""
        return self._fit.training.curves

    @property
    def _fit(self) -> Fit:
        check_is_fitted(self)
        return self._record

    @property
    def _space(self) -> Space:
        return self._linear.forecaster.space

    def _hold(self, fit: Fit) -> Self:
        self._record = fit
        self._cache: dict[str, Any] = {}
        return self

    def _cached(self, name: str, build: Callable[[], T]) -> T:
        check_is_fitted(self)
        if name not in self._cache:
            self._cache[name] = build()
        return self._cache[name]

    def _noise(self) -> Noise:
        return self._cached("noise", lambda: Noise(self._linear, self._linear_curves))

    def __dir__(self) -> list[str]:
        """scikit-learn's own reads every property, and ours can take minutes and gigabytes to build."""
        return [
            name for name in object.__dir__(self) if self.__sklearn_is_fitted__() or not re.match(r"[a-z].*_$", name)
        ]

    def _get_fitted_attr_html(self, *arguments: Any, **keywords: Any) -> Any:
        """A notebook's display would read them too, so it lists none."""
        return BaseEstimator()._get_fitted_attr_html(*arguments, **keywords)

    def __sklearn_is_fitted__(self) -> bool:
        return "_record" in vars(self)

    @property
    def _shortest_history(self) -> int:
        return self.order_

    def _saved_with(self, chosen: dict[str, Any], arrays: dict[str, Any], **settings: Any) -> Saved:
        fit = self._fit
        return Saved(type(self).__name__, fit.params | settings, fit.training, chosen, arrays, fit.notes)

    def _settings(self) -> dict[str, Any]:
        return self.get_params()

    def _errors(self, curves: Curves) -> Array:
        return curves.with_gaps() - self._predict(curves)

    def _forecast(self, request: Request) -> Array:
        values = self._point_forecast(request)
        if request.partial is not None and (seen := request.seen) is not None:
            values = self._held_out().completed(request, values)
            values[0][seen] = request.partial[seen]
        return values

    def _band_of_the_mean(self, request: Request, forecast: Array, level: float, kind: str) -> tuple[Array, Array]:
        linear, curves, steps = self._linear, self._linear_curves, request.steps
        padded = linear.forecaster.recent(request.history).padded(steps, request.future_covariates)
        if kind == "confidence":
            centre, widths = self._confidence(FOR_FORECASTS).forecast(padded, steps, level)
        else:
            share = self.effective_dimension_ / curves.present.sum()
            centre, widths = forecast, asymptotic_widths(self._noise(), share, padded.missing_at_end, level)[-steps:]
        widths = widths * self._widening()
        return centre - widths, centre + widths

    def _confidence(self, undersmoothing: float) -> ConfidenceBands:
        fitted = self._linear, self._linear_curves
        return self._cached(f"confidence {undersmoothing}", lambda: ConfidenceBands(*fitted, undersmoothing))

    def _widening(self) -> Array:
        return self._cached("widening", lambda: widening_for_holes(self._linear.forecaster, self._linear_curves))

    def _locate(self, X: Any, exog: Any) -> Located:
        return self._fit.training.with_covariates(self._on_the_clock(X, "X"), exog)

    def _on_the_clock(self, data: Any, name: str) -> Located:
        return self._fit.training.locate(data, name, self._season)

    def _request(
        self, steps: int, history: Any, exog: Any, partial: Any, say: Callable[[Warning], None] = warn
    ) -> Request:
        """Check the arguments of a forecast. `say` is given each warning, such as of a history in other units."""
        training = self._fit.training
        located = training.located if history is None else self._on_the_clock(history, "history")
        if len(located.curves) < self._shortest_history or not located.curves.present.any():
            raise ValueError(
                f"history has {located.curves.present.sum()} curve(s), "
                f"and the model needs the last {self._shortest_history}."
            )
        for doubt in () if located.known else other_units(training.curves, located.curves):
            say(doubt)
        return Request.of(training, located, steps, exog, partial)


class SamplingEstimator(Estimator[FittedKind]):
    def sample(
        self, paths: int = 100, steps: int = 1, history: Any = None, *, exog: Any = None, seed: Any = None
    ) -> Array:
        """Draw future paths, `(paths, steps, g[, d])`.

        At each point they have the distribution that `interval` describes, and they move together
        across points and steps as the forecast errors do.
        """
        paths = whole_number("paths", paths)
        request = self._request(steps, history, exog, None)
        forecast = self._space.pointwise(self._forecast(request))
        scores = self._held_out().scores(request, paths, np.random.default_rng(seed))
        values = self._held_out().distribution(request, forecast, None).at(scores)
        values = self._space.from_points(self._as_paths(values, request))
        return values if request.layout.has_channels else values[..., 0]

    def _as_paths(self, values: Array, request: Request) -> Array:
        """The drawn values with the model's constraints on whole paths, such as no jump between curves."""
        return values


class PosteriorAttributes(Estimator[FittedKind]):
    """What an average over priors adds."""

    @property
    def posterior_(self) -> pd.DataFrame:
        """The priors that share the posterior's `weight`, a row for each.

        `order`, `persistence`, `writes` and `reads` say which it is, in the terms of `Prior`. It also has its own
        `log_evidence`, `effective_dimension` and `relative_alpha`.
        """
        return self._linear.estimate.posterior

    @property
    def order_posterior_(self) -> pd.Series:
        """The weight of each order, from 0 unless the order was given."""
        weights = self.posterior_.groupby("order")["weight"].sum()
        rule = self._linear.rule
        assert isinstance(rule, PosteriorRule)
        return weights.reindex(pd.Index(rule.orders(self._linear_curves), name="order"), fill_value=0.0)

    @property
    def alpha_posterior_(self) -> pd.Series:
        """The weight of each α / λ₁²: that at which Tikhonov's filter has a prior's effective dimension."""
        return self._cached("alphas", lambda: self.posterior_.groupby("relative_alpha")["weight"].sum())


def _without_lone_channel(kernels: Array) -> Array:
    return np.squeeze(kernels, (-4, -3)) if kernels.shape[-3] == 1 else kernels
