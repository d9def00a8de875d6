"""Bands for the conditional mean ρY, for responses and for kernels: from a pilot fit, or by the paper's formula."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from farreg._data.curves import Curves, stack_lags
from farreg._method.autoregression import Autoregression, LinearForecaster, Operator
from farreg._method.bands.calibration import ratio_or_zero
from farreg._method.filters import RIDGE
from farreg._method.kernels import Noise, as_kernels, kernel_readings
from farreg._method.moments import LaggedSeries
from farreg._method.posterior import EXPONENTS, PosteriorRule, ReducedWindows, Regressors, Response, weighted_designs
from farreg._support.arrays import Array
from farreg._support.linalg import companion, principal_axes

_MOST_TERMS, _FADED = 200, 1e-3  # of a power series in the companion matrix
# The best forecast trades variance for bias, which no variance formula covers. A ridge prior leaves room
# for signal in the trailing components, and the pilot shrinks this many times less than its evidence asks.
# Set on simulations, where 2 or more covers about 98%.
FOR_FORECASTS = 1.1
# A smooth shock lies along the leading components, where the signal is larger than that prior expects. With the
# factor above, 90% bands of such responses cover 70% in Example 2, and with this one 87%.
FOR_RESPONSES = 3.0
_LARGEST_SHARE_OF_WINDOWS = 0.5  # the rest are needed to estimate the noise
_FEWEST_WINDOWS, _FEWEST_SPELLS = 6, 5
_NEGLIGIBLE = 1e-5  # a prior with less weight than this is left out


def without_small_sample_bias(operator: Operator, inverses: Array, noise: Array, is_centred: bool) -> Operator:
    """Without the bias of order 1/n that makes a fitted autoregression forget too soon (Pope 1990).

    It is for a ridge fit on a basis, whose `inputs` are the lags' eigenvectors.
    `inverses` are those of the lags' penalised sums of squares, and the rows of `noise` a root of its covariance.
    As in Kilian (1998), no correction makes the operator explosive.
    """
    form = companion((operator.inputs @ operator.outputs).swapaxes(1, 2))
    roots = np.linalg.eigvals(form)
    radius = np.abs(roots).max()
    if radius >= 1:
        return operator
    noise = noise @ operator.basis
    # What a shock leaves in the lags, summed over the later steps. There the errors and the regressors meet.
    left = np.pad(noise, ((0, 0), (0, len(form) - noise.shape[1])))
    total = np.zeros_like(left)
    for step in range(min(operator.order + int(np.log(_FADED) / np.log(max(radius, _FADED))), _MOST_TERMS)):
        total += (is_centred + step % 2 + np.sum(roots ** (step + 1)).real) * left
        left = left @ form.T
    bias = inverses[:, None] * (total @ operator.inputs.reshape(len(form), -1)).T @ noise
    corrected = (replace(operator, outputs=operator.outputs + share * bias) for share in (1, 0.5, 0.25))
    return next((candidate for candidate in corrected if candidate.spectral_radius() < 1), operator)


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


class Pilot:
    """A ridge fit with little bias, and the Gaussian posterior around it."""

    def __init__(self, model: LinearForecaster, curves: Curves, centred: bool, undersmoothing: float) -> None:
        order, coordinates = model.operator.order, model.encode(curves)
        windows = ReducedWindows.from_series(LaggedSeries(coordinates, curves.present), order)
        self._means = len(model.centring.means) * centred
        self._count, self._lags = windows.count, range(1, order + 1)
        if windows.count < _FEWEST_WINDOWS + 2 * self._means:
            raise ValueError(
                f"Too few curves for a confidence band: {windows.count} complete windows, and "
                f"{_FEWEST_WINDOWS + 2 * self._means} are needed. Give more curves or a lower order."
            )
        self._pilot = self._model = model
        self._noise = np.zeros((1, coordinates.shape[1]))
        self._design: Regressors | None = None
        self._freedom = float(windows.count)
        self._covariate_axes: Array | None = None
        if windows.responses.any():
            self._fit(windows, curves, undersmoothing)

    def _fit(self, windows: ReducedWindows, curves: Curves, undersmoothing: float) -> None:
        model, size = self._model, windows.basis.shape[1]
        design = Regressors(windows, np.tile(np.eye(size), (model.operator.order, 1, 1)))
        response = Response(windows)
        best = design.cutoffs[response.pooled(design.log_evidence(RIDGE.exponent, response)).argmax()]
        used = design.filtered(RIDGE.exponent) @ design.eigenvalues
        least = design.cutoffs[np.argmax(used < _LARGEST_SHARE_OF_WINDOWS * (windows.count - self._means))]
        self._penalty = max(min(best, design.cutoffs[-1] / 100) / undersmoothing, least)
        self._design, self._filtered = design, RIDGE(design.eigenvalues, self._penalty)
        operator = Operator(design.inputs, self._filtered[:, None] * design.images, windows.basis)
        self._pilot = LinearForecaster(model.space, model.centring, operator).with_correction(curves)

        kept = self._filtered * design.eigenvalues
        self._freedom = windows.count - self._means - float(kept @ (2 - kept))
        predicted = windows.lags(operator.order) @ design.inputs.reshape(-1, len(kept)) @ operator.outputs
        energies, axes = principal_axes(windows.responses - predicted)
        self._noise = (windows.basis @ (axes * np.sqrt(energies / self._freedom))).T
        # A persistent series has few independent spells, and its estimates have heavier tails.
        spells = windows.count * (1 - model.operator.spectral_radius())
        self._freedom = min(self._freedom, max(spells, _FEWEST_SPELLS))
        if model.centring.effect is not None:
            energies, axes = principal_axes(model.centring.effect.standardised(curves)[curves.present])
            self._covariate_axes = axes / np.sqrt(energies + 1e-3 * energies[:1].sum())

    def band(self, padded: Curves, steps: int, level: float) -> tuple[Array, Array]:
        """The pilot's forecast of the last `steps` curves of `padded`, and the half-width around it."""
        pilot = self._pilot
        coordinates = pilot.filled(padded)
        centre = pilot.space.pointwise(pilot.decode(coordinates, padded)[-steps:])
        rows = np.arange(len(padded) - padded.missing_at_end, len(padded))
        covariance = self._error_products(stack_lags(coordinates, rows, self._lags)[None])
        return centre, self._widths(covariance + self._centring_covariance(padded, rows), level)[-steps:]

    def response(self, shock: Array, steps: int, level: float) -> tuple[Array, Array]:
        """The pilot's response to a shock in coordinates, and the half-width around it. The mean plays no part."""
        path = self._unbiased.propagate(shock, 1 + steps)
        covariance = self._error_products(stack_lags(path, np.arange(1, len(path)), self._lags)[None])
        # A response fades until it is smaller than its own error. The operator's error then acts on that error too.
        carried = self._pilot.operator.propagate(self._noise, steps)
        echoes = self._error_products(np.stack([stack_lags(echo, np.arange(steps), self._lags) for echo in carried]))
        for step in range(1, steps):
            covariance[step, step] += np.vdot(covariance[:step, :step], echoes[step:0:-1, step:0:-1])
        return self._pilot.space.pointwise(self._pilot.deviations(path[1:])), self._widths(covariance, level)

    @cached_property
    def _unbiased(self) -> Operator:
        """For responses. That bias is largest along the lasting components, which a response comes to consist of."""
        operator = self._pilot.operator
        if self._design is None:
            return operator
        return without_small_sample_bias(operator, self._filtered / self._count, self._noise, self._means > 0)

    def _widths(self, covariance: Array, level: float) -> Array:
        """From the covariance of the errors that the estimates make at each step, in units of the noise."""
        pilot, variances = self._pilot, []
        # The error made at each step is carried on through the operator (the delta method).
        carried = pilot.space.pointwise(pilot.deviations(pilot.operator.propagate(self._noise, len(covariance))))
        for step in range(len(covariance)):
            effects = carried[:, step::-1]
            mixed = np.einsum("ij,rjgd->rigd", covariance[: step + 1, : step + 1], effects, optimize=True)
            variances.append(np.einsum("rigd,rigd->gd", effects, mixed))
        return stdtrit(self._freedom, (1 + level) / 2) * np.sqrt(np.maximum(variances, 0))

    def _error_products(self, lags: Array) -> Array:
        """That covariance, of the operator's errors on the lags `(paths, steps, p, q)`, summed over the paths."""
        if self._design is None:
            return np.zeros((lags.shape[1],) * 2)
        lags = (lags @ self._pilot.operator.basis).reshape(*lags.shape[:2], -1)
        scores = lags @ self._design.inputs.reshape(lags.shape[2], -1)

        def products(left: Array, right: Array) -> Array:
            return np.tensordot(left, right, axes=((0, 2), (0, 2)))

        # Directions with no data keep the prior.
        unexplored = (products(lags, lags) - products(scores, scores)) / self._penalty
        return (products(scores * self._filtered, scores) + unexplored) / self._count

    def _centring_covariance(self, padded: Curves, rows: Array) -> Array:
        """What the estimated mean and the covariates' effect add to it."""
        phases = self._pilot.centring.phases(padded)[rows]
        covariance = self._means * (phases[:, None] == phases) / self._count
        if (effect := self._pilot.centring.effect) is not None and self._covariate_axes is not None:
            covariates = effect.standardised(padded)[rows] @ self._covariate_axes
            covariance += covariates @ covariates.T
        return covariance


def kernel_deviations(fitted: Autoregression, curves: Curves) -> Array:
    """`(p, d, d, g, g)`. Each principal component of the next curve is a regression with a mixture for a posterior."""
    assert isinstance(fitted.rule, PosteriorRule)
    model, orders = fitted.forecaster, fitted.rule.orders(curves)
    windows = ReducedWindows.from_series(LaggedSeries(model.encode(curves), curves.present), orders[-1])
    if not windows.responses.any():
        raise ValueError("The curves do not vary, so they say nothing about a kernel.")
    response, readings = Response(windows), kernel_readings(model) @ windows.basis
    positions = np.repeat(model.space.positions, curves.values.shape[2])
    moments = np.zeros((2, orders[-1], len(readings), len(response.shares)))
    for design, weights in zip(*weighted_designs(windows, response, orders, positions), strict=False):
        moments[:, : design.order] += _moments(design, weights, response, readings)
    means, squares = moments[:, : model.operator.order]
    writings = model.deviations((windows.basis @ response.axes).T)
    return np.sqrt(as_kernels(np.maximum(squares - means**2, 0), writings**2))


def _moments(design: Regressors, weights: Array, response: Response, readings: Array) -> Array:
    """`(2, p, g · d, components)`: one design's part of the mean and of the mean square, as functions of v."""
    filtered = np.concatenate([design.filtered(exponent) for exponent in EXPONENTS])  # (priors, k)
    weights, images = weights.reshape(len(filtered), -1), design.images @ response.axes
    noise = np.maximum(response.variances - filtered @ images**2, 0) / max(response.freedom - 2, 1)
    functions = readings @ design.inputs
    moments = np.zeros((2, *functions.shape[:2], weights.shape[1]))
    moments[1] = functions**2 @ (filtered.T @ (weights * noise))
    for prior in np.flatnonzero(weights.max(axis=1) > _NEGLIGIBLE):
        means = functions @ (filtered[prior, :, None] * images)
        moments += weights[prior] * np.array([means, means**2])
    return moments
