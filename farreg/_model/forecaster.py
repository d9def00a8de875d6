"""A fitted centring and operator: everything that a point forecast needs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from farreg._model.centring import Centring
from farreg._series.curves import Curves
from farreg._spectral.moments import complete_windows, stack_lags
from farreg._spectral.operator import Operator
from farreg._spectral.ridge import ridge_coefficients
from farreg._spectral.space import Space
from farreg._support.types import Array


@dataclass(frozen=True)
class LinearForecaster:
    space: Space
    centring: Centring
    operator: Operator
    correction: Array | None = None  # (2c, q), from `CovariateEffect.with_previous` to the innovation

    def with_correction(self, curves: Curves) -> Self:
        """Also regress the residuals on the covariates.

        The centring's regression ignores serial dependence, and cannot see an effect that carries over.
        """
        if self.centring.effect is None:
            return self
        order, coordinates = self.operator.order, self.encode(curves)
        rows = complete_windows(curves.present, order)
        residuals = coordinates[rows] - self.operator.along(coordinates)[rows - order]
        features = self.centring.effect.with_previous(curves)[rows]
        return replace(self, correction=ridge_coefficients(features, residuals))

    def encode(self, curves: Curves) -> Array:
        return self.centring.encode(curves, self.space)

    def decode(self, coordinates: Array, curves: Curves) -> Array:
        return self.centring.decode(coordinates, curves, self.space)

    def deviations(self, coordinates: Array) -> Array:
        return self.centring.deviations(coordinates, self.space)

    def shocks(self, deviations: Array) -> Array:
        """The inverse of `deviations`."""
        return self.space.encode(deviations / self.centring.scales)

    def drive(self, curves: Curves) -> Array:
        """What the covariates add to each curve's innovation."""
        if self.correction is None or self.centring.effect is None:
            return np.broadcast_to(0.0, (len(curves), curves.values[0].size))
        return self.centring.effect.with_previous(curves) @ self.correction

    def filled(self, curves: Curves) -> Array:
        """Coordinates in which each missing curve is its own forecast."""
        coordinates, drive = self.encode(curves), self.drive(curves)
        lags = range(1, self.operator.order + 1)
        with np.errstate(over="ignore", invalid="ignore"):
            for row in np.flatnonzero(~curves.present):
                coordinates[row] = self.operator.apply(stack_lags(coordinates, np.array([row]), lags)[0]) + drive[row]
        if not np.isfinite(coordinates[~curves.present]).all():
            raise ValueError(
                "The forecast overflows, because the fitted operator is explosive. "
                "Ask for fewer steps, or difference the curves or raise alpha and fit again."
            )
        return coordinates

    def predict(self, curves: Curves) -> Array:
        """One-step predictions `(n, g, d)`; NaN for the first p rows."""
        coordinates, order = self.filled(curves), self.operator.order
        coordinates[order:] = self.operator.along(coordinates) + self.drive(curves)[order:]
        predictions = self.decode(coordinates, curves)
        predictions[:order] = np.nan
        return predictions

    def forecast(self, history: Curves, steps: int, covariates: Array | None) -> Array:
        """The next curves `(steps, g, d)`, given their covariates."""
        padded = self.recent(history).padded(steps, covariates)
        return self.decode(self.filled(padded)[-steps:], padded[len(padded) - steps :])

    def errors(self, curves: Curves, origins: Array, steps: int) -> Array:
        """`(origins, steps, g, d)`: errors of forecasts whose first step is each origin; NaN without a truth."""
        coordinates = self.filled(curves)
        rows = origins[:, None] + np.arange(steps)
        inside = rows < len(curves)
        rows = np.where(inside, rows, 0)
        known = inside & curves.present[rows]
        lags = stack_lags(coordinates, origins, range(1, self.operator.order + 1))
        errors = self.deviations(coordinates[rows] - self.operator.run(lags, self.drive(curves)[rows]))
        errors[~known] = np.nan
        return errors

    def recent(self, curves: Curves) -> Curves:
        """The end of a series: from its last full set of lags on."""
        complete = complete_windows(curves.present, self.operator.order - 1)
        return curves[complete[-1] + 1 - self.operator.order :] if len(complete) else curves
