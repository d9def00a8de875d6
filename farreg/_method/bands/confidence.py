"""Bands for the conditional mean ρY and for responses: from the operator's posterior, or by the paper's formula."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri, stdtrit

from farreg._data.curves import Curves, complete_windows, stack_lags
from farreg._method.autoregression import Autoregression, LinearForecaster
from farreg._method.bands.calibration import ratio_or_zero
from farreg._method.gaussian import Gaussian
from farreg._method.kernels import Noise
from farreg._method.posterior import Regression
from farreg._method.prior import Prior
from farreg._support.arrays import Array
from farreg._support.linalg import principal_axes

_FEWEST_WINDOWS, _FEWEST_SPELLS = 6, 5
_DRAWS = 400
# The default prior stakes most on the simplest structure that fits, and its bands for ρY cover too little. Ridge's
# leaves room for signal in every direction.
_BROAD = Prior(persistence=False, writes="noise", reads="ridge", tempering=0.05)
# Its scale is so many times what the evidence asks, as set on simulations. A smooth shock lies along the leading
# components, where the signal is larger than that prior expects.
FOR_FORECASTS, FOR_RESPONSES = 1.5, 4.0


def asymptotic_widths(noise: Noise, share: float, steps: int, level: float) -> Array:
    """z·sqrt(t/n · C_ε(s, s)), where `share` is t/n. Later steps add up that error, carried through the operator."""
    variances = np.repeat(noise.pointwise_variance[None], steps, axis=0)
    if steps > 1:
        variances[1:] += np.cumsum(noise.carried_variances(steps), axis=0)
    return ndtri((1 + level) / 2) * np.sqrt(share * variances)


def widening_for_holes(model: LinearForecaster, curves: Curves) -> Array:
    """`(g, d)`, or 1: a formula would count filled values, and take their smaller errors for the noise's."""
    if curves.holes is None:
        return np.ones(1)
    squares = np.nan_to_num(curves.values - model.predict(curves)) ** 2 * curves.present[:, None, None]
    share = curves.seen[curves.present].mean(axis=0)
    noise = ratio_or_zero(np.sum(squares * curves.seen, axis=0) / share, squares.sum(axis=0))
    return np.sqrt(np.maximum(noise, 1) / share)


class ConfidenceBands:
    """From an undersmoothed posterior at a fit's order, since the bias of the fit itself is unknown."""

    def __init__(self, fitted: Autoregression, curves: Curves, undersmoothing: float) -> None:
        model, order = fitted.forecaster, fitted.forecaster.operator.order
        rows = complete_windows(curves.present, order)
        self._count, self._means = len(rows), len(model.centring.means) * fitted.centring_rule.center
        if self._count < _FEWEST_WINDOWS + 2 * self._means:
            raise ValueError(
                f"Too few curves for a confidence band: {self._count} complete windows, and "
                f"{_FEWEST_WINDOWS + 2 * self._means} are needed. Give more curves or a lower order."
            )
        regression = Regression.of(curves, model.centring, model.space, [order])
        likelihood = regression.likelihood
        log_scale = regression.posterior(_BROAD).average(
            lambda each: each.weights.sum(axis=1) @ np.log(likelihood.scales)
        )
        regression.likelihood = replace(likelihood, scales=undersmoothing * np.exp([log_scale]))
        self._posterior = regression.posterior(_BROAD)
        operator, coordinates = self._posterior.operator(), model.encode(curves)
        self._model = LinearForecaster(model.space, model.centring, operator).with_correction(curves)
        freedom = max(self._count - self._means - self._posterior.average(Gaussian.effective_dimension), 1.0)
        energies, axes = principal_axes(coordinates[rows] - operator.along(coordinates)[rows - order])
        self._noise = (axes * np.sqrt(energies / freedom)).T  # a root of its covariance
        # A persistent series has few independent spells, and its estimates have heavier tails.
        self._freedom = min(freedom, max(self._count * (1 - model.operator.spectral_radius()), _FEWEST_SPELLS))
        self._covariate_axes: Array | None = None
        if model.centring.effect is not None:
            energies, axes = principal_axes(model.centring.effect.standardised(curves)[curves.present])
            self._covariate_axes = axes / np.sqrt(energies + 1e-3 * energies[:1].sum())

    def forecast(self, padded: Curves, steps: int, level: float) -> tuple[Array, Array]:
        """The posterior's forecast of the last `steps` curves of `padded`, and the half-width around it."""
        model, rows = self._model, np.arange(len(padded) - padded.missing_at_end, len(padded))
        coordinates = model.filled(padded)
        variances = self._operator_variances(coordinates, rows) + self._centring_variances(padded, rows)
        return model.space.pointwise(model.decode(coordinates, padded)[-steps:]), self._widths(
            variances[-steps:], level
        )

    def response(self, shock: Array, steps: int, level: float) -> tuple[Array, Array]:
        """The posterior's response to a shock in coordinates, and the half-width around it. The mean plays no part."""
        path = self._model.operator.propagate(shock, 1 + steps)
        variances = self._operator_variances(path, np.arange(1, len(path)))
        return self._on_grid(path[1:]), self._widths(variances, level)

    def _operator_variances(self, path: Array, rows: Array) -> Array:
        """`(rows, g, d)`: the mean square of how far the rows of a path move when the operator is drawn anew."""
        posterior, axes = self._posterior, self._posterior.basis.axes
        lags = stack_lags(path @ axes, rows, range(1, posterior.order + 1)).reshape(len(rows), -1)
        squares = 0
        for matrices in posterior.draws(_DRAWS, np.random.default_rng(0), len(rows) * len(axes)):
            moves, moved_lags = (matrices - posterior.mean) @ lags.T, np.zeros((len(matrices), lags.shape[1], 1))
            for step in range(len(rows)):
                moves[..., step, None] += matrices @ moved_lags
                moved_lags = np.hstack([moves[..., step, None], moved_lags])[:, : lags.shape[1]]
            squares += np.sum(self._on_grid(moves.swapaxes(1, 2) @ axes.T) ** 2, axis=0)
        return np.divide(squares, _DRAWS)

    def _centring_variances(self, padded: Curves, rows: Array) -> Array:
        """`(rows, g, d)`: what the estimated mean and covariates' effect add, carried on through the operator."""
        centring, variances = self._model.centring, []
        phases = centring.phases(padded)[rows]
        covariance = self._means * (phases[:, None] == phases) / self._count  # between the steps, in units of the noise
        if centring.effect is not None and self._covariate_axes is not None:
            covariates = centring.effect.standardised(padded)[rows] @ self._covariate_axes
            covariance += covariates @ covariates.T
        carried = self._on_grid(self._model.operator.propagate(self._noise, len(rows)))
        for step in range(len(rows)):
            effects = carried[:, step::-1]
            mixed = np.einsum("ij,rjgd->rigd", covariance[: step + 1, : step + 1], effects, optimize=True)
            variances.append(np.einsum("rigd,rigd->gd", effects, mixed))
        return np.maximum(variances, 0)

    def _widths(self, variances: Array, level: float) -> Array:
        return stdtrit(self._freedom, (1 + level) / 2) * np.sqrt(variances)

    def _on_grid(self, coordinates: Array) -> Array:
        return self._model.space.pointwise(self._model.deviations(coordinates))
