"""What `FAR` and `BayesianFAR` share in fitting, and the attributes that a fit leaves."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from farreg._model.centring import Centring
from farreg._model.forecaster import Forecaster
from farreg._model.kernels import Noise, operator_kernels
from farreg._model.running import WindowSums
from farreg._series.covariates import aligned, covariate_names, to_covariates
from farreg._series.curves import Curves, Layout, check_season_dates, to_curves
from farreg._spectral.cross_validation import FEWEST_WINDOWS
from farreg._spectral.moments import LaggedSeries, Moments, StackedMoments, complete_windows
from farreg._spectral.space import Space, build_space
from farreg._support.checks import whole_number
from farreg._support.types import Array, Mask

T = TypeVar("T")


def largest_sound_order(present: Mask, max_order: int) -> int:
    """The highest order up to `max_order` that short or broken series can still compare with lower ones."""
    at_order_one = len(complete_windows(present, 1))
    for order in range(min(max_order, at_order_one // 4), 1, -1):
        if 2 * len(complete_windows(present, order)) >= at_order_one:
            return order
    return 1


def require_windows(present: Mask, order: int) -> None:
    windows = len(complete_windows(present, order)) if order < len(present) else 0
    if windows < FEWEST_WINDOWS:
        raise ValueError(
            f"Too few curves: order {order} needs at least {FEWEST_WINDOWS} runs of {order + 1} consecutive "
            f"curves, and {present.sum()} curves give {windows}. Give more curves or a lower order."
        )


class FittedBase(BaseEstimator, ABC):
    max_order: int
    center: bool
    scale: bool
    season: int | None
    grid: Any
    space: Any
    effective_dimension_: float

    _model: Forecaster
    _sums: WindowSums | None

    @abstractmethod
    def _select(self, curves: Curves) -> None:
        """Check the settings, and fix those that `_estimate` and `update` keep."""

    @abstractmethod
    def _estimate(self, curves: Curves, centring: Centring, sums: WindowSums | None = None) -> Any:
        """Estimate at the selected settings. The result has an `operator` and `sums`; nothing is stored."""

    @abstractmethod
    def _adopt(self, estimate: Any) -> None:
        """Store the estimator's own fitted attributes."""

    @abstractmethod
    def _summary_rows(self) -> dict[str, str]: ...

    def fit(self, X: Any, y: None = None, *, exog: Any = None) -> Self:
        """Fit to a series of curves.

        Parameters
        ----------
        X : array (n, g) or (n, g, d), DataFrame, FDataGrid or FDataBasis
            One curve a row, oldest first. A row that is all NaN is a missing curve.
        y : None
            There for scikit-learn's tools.
        exog : array (n, m) or (n, g, m), or a list of such arrays, optional
            Covariates of each curve, known before the curve itself.
        """
        if y is not None:
            raise ValueError("The curves are their own targets, so y must be None. Pass covariates as exog=.")
        before = dict(vars(self))
        try:
            self._fit(X, exog)
        except BaseException:  # a failed fit must not leave a mixture of two models
            self.__dict__ = before
            raise
        return self

    def _fit(self, X: Any, exog: Any) -> None:
        curves, self._layout = to_curves(X)
        self._widths: tuple[int, ...] = ()
        self._covariate_names = covariate_names(exog)
        if exog is not None:
            covariates, self._widths = to_covariates(exog, curves.values.shape[1])
            curves = replace(curves, covariates=aligned(covariates, curves.present))
        self._set_up(curves)
        check_season_dates(self._layout.index, self._centring_settings[2], "X")
        require_windows(curves.present, 1)
        self._select(curves)
        self._store(curves, self._centre(curves))

    def _set_up(self, curves: Curves) -> None:
        whole_number("max_order", self.max_order)
        for name in ("center", "scale"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name} must be True or False; got {getattr(self, name)!r}.")
        season = 1 if self.season is None else whole_number("season", self.season, alternatives=", or None")
        if season > 1 and not self.center:
            raise ValueError("season estimates a periodic mean, so it needs center=True.")
        if season > 1 and curves.present.sum() < 2 * season:
            raise ValueError(f"Too few curves ({curves.present.sum()}) for season={season}: it needs two full seasons.")
        # Later calls use these, so that `set_params` after a fit cannot change a fitted model.
        self._fitted_params = self.get_params()
        self._centring_settings = (bool(self.center), bool(self.scale), season)
        grid = self._layout.grid if self.grid is None else self.grid
        self._space: Space = build_space(self.space, curves.values.shape[1], grid, self._layout.basis)

    def update(self, new_curves: Any, *, exog: Any = None) -> Self:
        """Append the curves that follow the training curves, as if the model had been fitted to all of them.

        `FAR` keeps the order, k and α it chose. On a long history only the new lag windows are multiplied out.

        Parameters
        ----------
        new_curves : like X in `fit`
        exog : like exog in `fit`, one row for each new curve
        """
        new, layout = self._read(new_curves, "new_curves")
        longer = self._layout.followed_by(layout.index, len(new))
        check_season_dates(longer.index, self._centring_settings[2], "the training curves and new_curves")
        covariates = self._read_covariates(exog)
        covariates = None if covariates is None else aligned(covariates, new.present)
        curves = self._curves.extended(new.values, new.present, covariates)
        centring, sums = self._centre(curves), self._sums
        if sums is not None:
            sums = sums.advanced(curves, len(new), self._model.centring, centring, self._space)
        self._store(curves, centring, sums)
        self._layout = longer
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model, with its training curves, to one file that `farreg.load` opens."""
        from farreg._estimators.storage import save

        check_is_fitted(self)
        save(self, path)

    def _centre(self, curves: Curves) -> Centring:
        return Centring.fit(curves, self._space, *self._centring_settings, self._widths)

    def _store(self, curves: Curves, centring: Centring, sums: WindowSums | None = None) -> None:
        estimate = self._estimate(curves, centring, sums)
        self._model = Forecaster(self._space, centring, estimate.operator).with_correction(curves)
        self._curves, self._sums = curves, estimate.sums
        self._cache: dict[str, Any] = {}
        self._adopt(estimate)

    def _refit(self, curves: Curves) -> Forecaster:
        centring = self._centre(curves)
        return Forecaster(self._space, centring, self._estimate(curves, centring).operator).with_correction(curves)

    def _read(self, data: Any, name: str) -> tuple[Curves, Layout]:
        """Curves given after the fit, which must be of the kind it saw."""
        check_is_fitted(self)
        curves, layout = to_curves(data, name)
        fitted, given = self._curves.values.shape[1:], curves.values.shape[1:]
        if given != fitted:
            raise ValueError(
                f"{name} has {given[0]} points and {given[1]} channel(s) a curve, but the model was fitted "
                f"to {fitted[0]} points and {fitted[1]} channel(s)."
            )
        columns = self._layout.columns
        if (
            columns is not None
            and layout.columns is not None
            and list(map(str, columns)) != list(map(str, layout.columns))
        ):
            raise ValueError(f"The columns of {name} differ from those of the fit, in name or in order.")
        if (
            layout.grid is not None
            and self._layout.grid is not None
            and not np.allclose(layout.grid, self._layout.grid)
        ):
            raise ValueError(f"The grid points of {name} differ from those of the fit.")
        if (layout.basis is not None or layout.grid is not None) and layout.basis != self._layout.basis:
            raise ValueError(f"The basis of {name} differs from that of the fit.")
        check_season_dates(layout.index, self._centring_settings[2], name)
        return curves, layout

    def _read_covariates(self, exog: Any) -> Array | None:
        if (exog is None) != (not self._widths):
            raise ValueError(
                "The model was fitted with covariates, so exog is needed here too."
                if exog is None
                else "The model was fitted without covariates. Pass exog to fit, or leave it out here."
            )
        if exog is None:
            return None
        covariates, widths = to_covariates(exog, self._space.size)
        if widths != self._widths:
            raise ValueError("exog must hold the same variables as in the fit, in the same shapes and order.")
        for fitted, given in zip(self._covariate_names, covariate_names(exog), strict=False):
            if fitted and given and fitted != given:
                raise ValueError(f"exog has the columns {given}, but the fit had {fitted}, in that order.")
        return covariates

    def _cached(self, name: str, build: Callable[[], T]) -> T:
        check_is_fitted(self)
        if name not in self._cache:
            self._cache[name] = build()
        return self._cache[name]

    def _moments(self, series: LaggedSeries, order: int) -> Moments:
        return StackedMoments(series, order)

    def _noise(self) -> Noise:
        model, curves = self._model, self._curves
        moments = self._moments(LaggedSeries(model.encode(curves), curves.present), self.order_)
        return Noise(model, moments, None if model.correction is None else model.drive(curves))

    def _without_lone_channel(self, kernels: Array) -> Array:
        return kernels[..., 0, 0, :, :] if kernels.shape[-3] == 1 else kernels

    def __sklearn_is_fitted__(self) -> bool:
        return "_model" in vars(self)

    @property
    def order_(self) -> int:
        """The number of lags that forecasts use."""
        check_is_fitted(self)
        return self._model.operator.order

    @property
    def mean_(self) -> Array:
        """The mean curve `(g[, d])`; with a season, one for each place in it, `(season, g[, d])`."""
        check_is_fitted(self)
        means = self._model.centring.means.copy()
        means = means[0] if len(means) == 1 else means
        return (
            means if self._layout.has_channels and (means.shape[-1] > 1 or self._layout.grid is None) else means[..., 0]
        )

    @property
    def kernels_(self) -> Array:
        """The kernels R_l(u, v): `(p, g, g)`, or `(p, d, d, g, g)` for several channels."""
        return self._cached("kernels", lambda: self._without_lone_channel(operator_kernels(self._model)))

    @property
    def noise_covariance_(self) -> Array:
        """The kernel C_ε(u, v): `(g, g)`, or `(d, d, g, g)` for several channels."""
        return self._cached("noise covariance", lambda: self._without_lone_channel(self._noise().kernel()))

    @property
    def noise_variance_(self) -> float:
        """σ², the nuclear norm of the noise covariance."""
        return self._cached("noise variance", lambda: self._noise().nuclear_norm())

    @property
    def spectral_radius_(self) -> float:
        """The largest modulus among the eigenvalues of the fitted companion operator."""
        return self._cached("spectral radius", lambda: self._model.operator.spectral_radius())

    @property
    def is_stationary_(self) -> bool:
        """Whether the spectral radius is below 1, so that forecasts return to the mean."""
        return self.spectral_radius_ < 1

    def kernels_at(self, u: Any, v: Any) -> Array:
        """The kernels at any points of the domain: like `kernels_`, ending in `(len(u), len(v))`."""
        kernels = self.kernels_
        return self._space.evaluate(self._space.evaluate(kernels, u, axis=-2), v, axis=-1)
