"""Bands for the conditional mean ρY and for responses: from the operator's posterior, or by the paper's formula."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from farreg._data.curves import Curves, complete_windows, stack_lags
from farreg._method.autoregression import Autoregression, LinearForecaster, Operator
from farreg._method.gaussian import Gaussian
from farreg._method.kernels import Noise
from farreg._method.posterior import Regression
from farreg._method.prior import Prior
from farreg._support.arrays import Array, ratio_or_zero
from farreg._support.linalg import companion, principal_axes

_FEWEST_WINDOWS, _FEWEST_SPELLS = 6, 5
# The default prior stakes most on the simplest structure that fits, and its bands for ρY cover too little. Ridge's
# leaves room for signal in every direction.
_BROAD = Prior(persistence=False, writes="noise", reads="ridge", tempering=0.05)
# Its scale is so many times what the evidence asks, as set on simulations. A smooth shock lies along the leading
# components, where the signal is larger than that prior expects.
FOR_FORECASTS, FOR_RESPONSES = 1.5, 4.0
_MOST_TERMS, _FADED = 200, 1e-3  # of a power series in the companion matrix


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


def without_small_sample_bias(operator: Operator, covariance: Array, noise: Array) -> Operator:
    """Without the bias of order 1/n that makes a fitted autoregression forget too soon (Pope 1990).

    The likelihood has already allowed for the estimated mean. `covariance` is the inverse of the lags' penalised sums
    of squares, and the rows of `noise` are a root of the noise's. As in Kilian (1998), the result is never explosive.
    """
    form = companion(operator.inputs.swapaxes(1, 2))
    roots = np.linalg.eigvals(form)
    if (radius := np.abs(roots).max()) >= 1:
        return operator
    noise = noise @ operator.basis
    # What a shock leaves in the lags, summed over the later steps. There the errors and the regressors meet.
    left = np.pad(noise, ((0, 0), (0, len(form) - noise.shape[1])))
    total = np.zeros_like(left)
    for step in range(min(operator.order + int(np.log(_FADED) / np.log(max(radius, _FADED))), _MOST_TERMS)):
        total += (step % 2 + np.sum(roots ** (step + 1)).real) * left
        left = left @ form.T
    bias = (covariance @ total.T @ noise).reshape(operator.inputs.shape)
    corrected = (replace(operator, inputs=operator.inputs + share * bias) for share in (1, 0.5, 0.25))
    return next((candidate for candidate in corrected if candidate.spectral_radius() < 1), operator)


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
        regression = Regression(curves, model.centring, model.space, [order])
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
        covariance = self._operator_covariance(coordinates[None], rows) + self._centring_covariance(padded, rows)
        centre = model.space.pointwise(model.decode(coordinates, padded))
        return centre[-steps:], self._widths(covariance, level)[-steps:]

    def response(self, shock: Array, steps: int, level: float) -> tuple[Array, Array]:
        """The posterior's response to a shock in coordinates, and the half-width around it. The mean plays no part."""
        unbiased = without_small_sample_bias(self._model.operator, self._covariance, self._noise)
        path = unbiased.propagate(shock, 1 + steps)
        covariance = self._operator_covariance(path[None], np.arange(1, len(path)))
        # A response fades until it is smaller than its own error. The operator's error then acts on that error too.
        echoes = self._operator_covariance(self._model.operator.propagate(self._noise, steps), np.arange(steps))
        for step in range(1, steps):
            covariance[step, step] += np.vdot(covariance[:step, :step], echoes[step:0:-1, step:0:-1])
        return self._model.on_grid(path[1:]), self._widths(covariance, level)

    def _operator_covariance(self, paths: Array, rows: Array) -> Array:
        """`(rows, rows)`: of the operator's errors on the rows' lags, in units of the noise, summed over the paths."""
        operator = self._model.operator
        lags = np.array([stack_lags(path, rows, range(1, operator.order + 1)) for path in paths @ operator.basis])
        lags = lags.reshape(len(paths), len(rows), -1)
        return np.tensordot(lags @ self._covariance, lags, axes=((0, 2), (0, 2)))

    @cached_property
    def _covariance(self) -> Array:
        """`(p·R, p·R)`: the operator's posterior covariance is the product of this and the noise's."""
        basis = self._posterior.basis

        def covariance(gaussian: Gaussian) -> Array:
            _, variances, read = gaussian.free_variances()  # each of the r rows writes an r-th of the noise
            root = np.vstack(list(read)) * np.sqrt(variances[0] / basis.size) / basis.unit
            return root @ root.T

        return self._posterior.average(covariance)

    def _centring_covariance(self, padded: Curves, rows: Array) -> Array:
        """What the estimated mean and the covariates' effect add to it."""
        phases = self._model.centring.phases(padded)[rows]
        covariance = self._means * (phases[:, None] == phases) / self._count
        if (effect := self._model.centring.effect) is not None and self._covariate_axes is not None:
            covariates = effect.standardised(padded)[rows] @ self._covariate_axes
            covariance += covariates @ covariates.T
        return covariance

    def _widths(self, covariance: Array, level: float) -> Array:
        """The error made at each step is carried on through the operator (the delta method)."""
        carried, variances = self._model.on_grid(self._model.operator.propagate(self._noise, len(covariance))), []
        for step in range(len(covariance)):
            effects = carried[:, step::-1]
            mixed = np.einsum("ij,rjgd->rigd", covariance[: step + 1, : step + 1], effects, optimize=True)
            variances.append(np.einsum("rigd,rigd->gd", effects, mixed))
        return stdtrit(self._freedom, (1 + level) / 2) * np.sqrt(np.maximum(variances, 0))
