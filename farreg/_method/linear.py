"""What `FAR` and `BayesianFAR` share: one centring and one operator. They differ only in the rule that estimates it."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from farreg._data.curves import Curves, FittedKind
from farreg._data.partial import read_shock
from farreg._data.training import Request, Training
from farreg._method.autoregression import Autoregression, Rule
from farreg._method.bands.confidence import FOR_RESPONSES
from farreg._method.bands.refits import RefitErrors
from farreg._method.coordinates import CentringRule, Space, space_of
from farreg._method.estimator import Estimator
from farreg._method.inference.mean import stationarity_line
from farreg._method.inference.portmanteau import portmanteau_line
from farreg._method.inference.sample import Sample
from farreg._method.tuning import require_windows
from farreg._support.arrays import Array
from farreg._support.checks import ensure_memory, probability, whole_number


class LinearEstimator(Estimator[FittedKind]):
    max_order: int
    center: bool
    scale: bool
    season: int | None
    grid: Any
    space: Any

    @abstractmethod
    def _rule(self, curves: Curves, centring_rule: CentringRule, space: Space) -> Rule:
        """Check the estimator's own settings, and make the choices that refits and updates keep."""

    @abstractmethod
    def _rule_rows(self) -> dict[str, str]: ...

    def impulse_response(
        self, shock: Any, steps: int = 5, level: float = 0.95
    ) -> tuple[FittedKind, FittedKind, FittedKind]:
        """What a shock to one curve adds to each of the curves after it, with a pointwise confidence band.

        The first row is the next curve's, ρ₁ applied to the shock. So it is step 1 of statsmodels' `irf`, whose step 0
        is the shock itself. The band is built like that of `interval(kind="confidence")`.

        Parameters
        ----------
        shock : one curve: an array (g[, d]), a Series by the fit's columns, or a scikit-fda object
            In the data's units. To shock one channel, give zeros for the others.
        steps : int
            How many later curves.
        level : float
            Of the band.

        Returns
        -------
        response, lower, upper : curves (steps, g[, d])
            In the kind of the training curves.
        """
        steps, level, training = whole_number("steps", steps), probability("level", level), self._fit.training
        ensure_memory(4.0 * steps * (steps + training.curves.values[0].size), f"{steps:,} steps", "Ask for fewer.")
        model, layout = self._linear.forecaster, training.layout
        coordinates = model.shocks(read_shock(shock, layout, training.curves.values.shape[1:]))
        with np.errstate(over="ignore", invalid="ignore"):
            response = model.deviations(model.operator.propagate(coordinates, 1 + steps)[1:])
            centre, widths = self._confidence(FOR_RESPONSES).response(coordinates, steps, level)
        if not np.isfinite(response).all() or not np.isfinite(widths).all():
            raise ValueError("The response overflows, because the fitted operator is explosive. Ask for fewer steps.")
        widths, values = widths * self._widening(), self._space.pointwise(response)
        ends = np.minimum(centre - widths, values), np.maximum(centre + widths, values)
        index, on_grid = pd.RangeIndex(1, steps + 1, name="step"), layout.on_points(self._space.grid)
        lower, upper = ((layout if layout.basis is None else on_grid).wrap(end, index) for end in ends)
        return layout.wrap(response, index), lower, upper

    def _fitted(self, X: Any, exog: Any) -> tuple[Training, Autoregression]:
        whole_number("max_order", self.max_order)
        for name in ("center", "scale"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name} must be True or False; got {getattr(self, name)!r}.")
        season = 1 if self.season is None else whole_number("season", self.season, alternatives=", or None")
        if season > 1 and not self.center:
            raise ValueError("season estimates a periodic mean, so it needs center=True.")
        training = Training.read(X, exog, season, follows_dates=False, grid=self.grid)
        curves, space = training.curves, space_of(training, self.space, self.grid)
        require_windows(curves.present, 1)
        centring_rule = CentringRule(bool(self.center), bool(self.scale), season, training.variables.widths)
        return training, Autoregression.fit(curves, space, centring_rule, self._rule(curves, centring_rule, space))

    def _updated(self, training: Training) -> Autoregression:
        # Holes are filled anew, so the sums over their windows no longer hold.
        sums = self._linear.estimate.sums if self._linear_curves.holes is None else None
        return self._linear.refit(training.curves, sums)

    @property
    def _linear(self) -> Autoregression:
        return self._fit.model

    @property
    def _season(self) -> int:
        return self._linear.centring_rule.season

    def _predict(self, curves: Curves) -> Array:
        return self._linear.forecaster.predict(curves)

    def _point_forecast(self, request: Request) -> Array:
        return self._linear.forecaster.forecast(request.history, request.steps, request.future_covariates)

    def _held_out(self) -> RefitErrors:
        return self._cached("held out", lambda: RefitErrors(self._linear, self._linear_curves))

    def _summary_rows(self) -> dict[str, str]:
        centring, radius, curves = self._linear.centring_rule, self.spectral_radius_, self._linear_curves
        sample = Sample.of(self._fit.training, self._linear.forecaster.encode(curves))
        mean = (
            f"periodic, season {centring.season}" if centring.season > 1 else "estimated" if centring.center else "zero"
        )
        grid = self._space.grid if self._fit.training.layout.basis is None else None
        return {
            "Curves": curves.describe(),
            "Mean": mean + (", channels scaled" if centring.scale else ""),
            "Covariates": str(len(centring.widths) or "none"),
            **self._rule_rows(),
            "Effective dimension t": f"{self.effective_dimension_:.2f}",
            "Noise variance": f"{self.noise_variance_:.4g}",
            "Spectral radius": f"{radius:.3f} ({'stationary' if radius < 1 else 'not stationary'})",
            "Stationarity test": stationarity_line(sample)[0],
            "Residual portmanteau": portmanteau_line(self.residuals(), grid),
        }


def predict_from_lags(model: LinearEstimator, lags: Array) -> Array:
    """The next curves `(m, g, d)` from `(m, lags, g, d)`, the latest first, for a fit without season or covariates."""
    forecaster = model._linear.forecaster
    (mean,) = forecaster.centring.means
    return mean + forecaster.deviations(forecaster.operator.apply(forecaster.shocks(lags[:, : model.order_] - mean)))


def subspaces(model: LinearEstimator) -> tuple[Array, Array | None]:
    """Directions `(r, lags, g, d)` that a fit reads of its lags, and curves `(r, g, d)` that span what it can write.

    A filter reads its k eigenfunctions, and can write anything, which is None. The posterior mean reads its
    principal components at each lag, and writes those.
    """
    forecaster = model._linear.forecaster
    operator, space, writes = forecaster.operator, forecaster.space, None
    if model._linear.estimate.posterior is None:
        inputs = operator.factors()[0].transpose(2, 0, 1)
    else:
        assert operator.basis is not None
        inputs = np.kron(np.eye(operator.order), operator.basis.T).reshape(-1, operator.order, len(operator.basis))
        writes = forecaster.deviations(operator.basis.T)
    # The plain sum of products with these gives the space's own inner product.
    curves = space.decode(inputs) / forecaster.centring.scales
    return (space.gram[:, None] * curves if space.gram.ndim == 1 else space.gram @ curves), writes
