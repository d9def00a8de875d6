"""What a fitted `FAR` or `BayesianFAR` can be asked: predictions, forecasts, intervals and a summary."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from farreg._estimators.fitting import FittedBase
from farreg._series.covariates import aligned
from farreg._series.curves import Curves, Layout, as_floats
from farreg._support.checks import ensure_memory, one_of, probability, whole_number
from farreg._support.types import Array, Mask

if TYPE_CHECKING:
    from farreg._bands.prediction import Bands

INTERVAL_KINDS = ("prediction", "simultaneous", "confidence", "asymptotic")


@dataclass(frozen=True)
class Request:
    """A checked request for the next `steps` curves."""

    steps: int
    history: Curves
    known: int  # how many of the history's first curves are training curves
    padded: Curves  # the history's end, followed by the steps as missing curves
    layout: Layout
    partial: Array | None

    @property
    def seen(self) -> Mask | None:
        return None if self.partial is None else ~np.isnan(self.partial)

    def wrap(self, values: Array, points: Array | None = None) -> Any:
        layout = self.layout if points is None else self.layout.on_points(points)
        return layout.wrap(values, layout.future_index(self.steps))


class Estimator(FittedBase):
    def predict(self, X: Any, *, exog: Any = None) -> Any:
        """Predict each curve from the curves before it.

        Returns
        -------
        like X
            The first `order_` rows are NaN. A missing curve is bridged by its own prediction.
        """
        curves, layout = self._series(X, exog)
        return layout.wrap(self._model.predict(curves), layout.index)

    def residuals(self, X: Any = None, *, exog: Any = None) -> Any:
        """X minus its one-step predictions; NaN where either is unknown. X defaults to the training curves."""
        check_is_fitted(self)
        curves, layout = (self._curves, self._layout) if X is None else self._series(X, exog)
        return layout.wrap(curves.with_gaps() - self._model.predict(curves), layout.index)

    def score(self, X: Any, y: None = None, *, exog: Any = None) -> float:
        """Minus the mean squared one-step error on X, so that larger is better."""
        curves, _ = self._series(X, exog)
        errors = self._space.pointwise(curves.with_gaps() - self._model.predict(curves))
        if np.isnan(errors).all():
            raise ValueError(f"X needs a curve after its first {self.order_} to be scored.")
        return -float(np.nanmean(errors**2))

    def forecast(
        self,
        steps: int = 1,
        history: Any = None,
        *,
        exog: Any = None,
        partial: Any = None,
        at: Any = None,
        derivative: int = 0,
    ) -> Any:
        """Forecast the curves that follow `history`.

        Parameters
        ----------
        steps : int
        history : like X in `fit`, optional
            Defaults to the training curves.
        exog : like exog in `fit`
            One row for each step. If `history` has curves that the fit did not see, one row for
            each curve of `history` and then one for each step.
        partial : array (g[, d]), optional
            What has been seen of the first step's curve: NaN elsewhere, or just its first values.
        at : array, optional
            Points of the domain to evaluate at, instead of the grid.
        derivative : int
            Return this derivative of the forecast.

        Returns
        -------
        `(steps, g[, d])`, in the kind of `history`
        """
        request = self._request(steps, history, exog, partial)
        values = self._forecast(request)
        if at is None and derivative == 0:
            return request.wrap(values)
        points = self._space.grid if at is None else np.atleast_1d(as_floats(at, "at"))
        values = self._space.evaluate(values, points, axis=1, derivative=derivative)
        return request.wrap(values, None if at is None and self._space.basis is None else points)

    def interval(
        self,
        steps: int = 1,
        history: Any = None,
        level: float = 0.95,
        kind: str = "prediction",
        *,
        exog: Any = None,
        partial: Any = None,
    ) -> tuple[Any, Any]:
        """Lower and upper bands for the curves that follow `history`.

        Parameters
        ----------
        steps, history, exog, partial
            As in `forecast`.
        level : float
        kind : {"prediction", "simultaneous", "confidence", "asymptotic"}
            "prediction" holds each point of a future curve, and "simultaneous" the whole of each curve.
            "confidence" holds each point of its conditional mean ρY. "asymptotic" is the paper's
            formula for ρY, one step ahead; it ignores bias and covers less than its level.

        Returns
        -------
        lower, upper : like the forecast. For an FDataBasis they are FDataGrid, since bands are pointwise.
        """
        level, kind = probability("level", level), one_of("kind", kind, INTERVAL_KINDS)
        request = self._request(steps, history, exog, partial)
        if request.partial is not None and kind in ("confidence", "asymptotic"):
            raise ValueError("partial applies to kind='prediction' and kind='simultaneous' only.")
        forecast = centre = self._space.pointwise(self._forecast(request))
        if kind == "asymptotic":
            widths = self._asymptotic_widths(request, level)
        elif kind == "confidence":
            from farreg._bands.confidence import Pilot

            pilot = self._cached("pilot", lambda: Pilot(self._model, self._curves, self._centring_settings[0]))
            centre, widths = pilot.band(request.padded, request.steps, level)
        else:
            widths = self._bands().half_widths(
                request.history, request.known, request.steps, level, kind == "simultaneous", request.seen
            )
        points = None if self._space.basis is None else self._space.grid
        lower, upper = np.minimum(centre - widths, forecast), np.maximum(centre + widths, forecast)
        return request.wrap(lower, points), request.wrap(upper, points)

    def summary(self) -> str:
        """The fit in a few lines: data, settings, noise, stationarity and a test of the residuals."""
        from farreg._estimators.summary import summarise

        check_is_fitted(self)
        return summarise(self)

    def _bands(self) -> "Bands":
        from farreg._bands.prediction import Bands

        return self._cached("bands", lambda: Bands(self._model, self._curves, self._refit))

    def _forecast(self, request: Request) -> Array:
        padded, steps = request.padded, request.steps
        values = self._model.decode(self._model.filled(padded)[-steps:], padded[len(padded) - steps :])
        if request.partial is not None and (seen := request.seen) is not None:
            values += self._bands().completion(request.partial - values[0], seen, steps)
            values[0][seen] = request.partial[seen]
        return values

    def _asymptotic_widths(self, request: Request, level: float) -> Array:
        """z·sqrt(t/n · C_ε(s, s)). Later steps add up the same error, carried through the operator."""
        share = self.effective_dimension_ / self._curves.present.sum()
        variance = self._cached("noise diagonal", lambda: self._noise().pointwise_variance())
        total = request.padded.missing_at_end
        variances = np.repeat(variance[None], total, axis=0)
        if total > 1:
            variances[1:] += np.cumsum(self._noise().carried_variances(total), axis=0)
        return ndtri((1 + level) / 2) * np.sqrt(share * variances[-request.steps :])

    def _series(self, X: Any, exog: Any) -> tuple[Curves, Layout]:
        curves, layout = self._read(X, "X")
        covariates = self._read_covariates(exog)
        covariates = None if covariates is None else aligned(covariates, curves.present)
        return replace(curves, covariates=covariates, start=self._place(curves, layout)[0]), layout

    def _place(self, curves: Curves, layout: Layout) -> tuple[int, int]:
        """Where the curves begin, counted from the first training curve, and how many of them the fit saw."""
        start = self._curves.position_of(curves)
        if start is not None:
            return start, min(len(curves), len(self._curves) - start)
        if self._centring_settings[2] == 1:
            return 0, 0
        if (earlier := curves.position_of(self._curves)) is not None:
            return -earlier, 0
        return (0 if layout.index is None else self._layout.position_of(layout.index[0]) or 0), 0

    def _request(self, steps: int, history: Any, exog: Any, partial: Any) -> Request:
        check_is_fitted(self)
        steps = whole_number("steps", steps)
        ensure_memory(6.0 * steps * self._curves.values[0].size, f"{steps:,} steps", "Ask for fewer steps.")
        curves, layout, known = self._curves, self._layout, len(self._curves)
        if history is not None:
            curves, layout = self._read(history, "history")
            if len(curves) < self.order_ or not curves.present.any():
                raise ValueError(
                    f"history has {curves.present.sum()} curve(s), and the model needs the last {self.order_}."
                )
            start, known = self._place(curves, layout)
            curves = replace(curves, start=start)
        future = self._read_covariates(exog)
        if future is not None:
            if len(future) == len(curves) + steps:
                past, future = aligned(future[:-steps], curves.present), future[-steps:]
            elif len(future) == steps and known == len(curves) and self._curves.covariates is not None:
                past = self._curves.covariates[curves.start : curves.start + known]
            else:
                short = f"{steps} (one for each step) or " if known == len(curves) else ""
                raise ValueError(
                    f"exog has {len(future)} rows; it needs {short}{len(curves) + steps} "
                    "(one for each curve of the history, then one for each step)."
                )
            curves, future = replace(curves, covariates=past), aligned(future, np.ones(steps, bool))
        padded = self._model.recent(curves).padded(steps, future)
        return Request(steps, curves, known, padded, layout, self._read_partial(partial))

    def _read_partial(self, partial: Any) -> Array | None:
        if partial is None:
            return None
        if self._space.basis is not None:
            raise ValueError("partial needs curves on a grid, not basis coefficients.")
        points, channels = self._curves.values.shape[1:]
        given = as_floats(partial, "partial")
        given = given[:, None] if given.ndim == 1 else given
        if given.ndim != 2 or len(given) > points or given.shape[1] != channels or np.isinf(given).any():
            raise ValueError(
                f"partial must be one curve of up to {points} points and {channels} channel(s), "
                "with NaN where it has not been seen and no infinity."
            )
        values = np.pad(given, ((0, points - len(given)), (0, 0)), constant_values=np.nan)
        return None if np.isnan(values).all() else values
