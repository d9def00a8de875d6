"""Bands for the conditional mean ρY: from an undersmoothed pilot fit, or by the paper's formula."""

import numpy as np
from scipy.special import ndtri, stdtrit

from farreg._model.forecaster import LinearForecaster
from farreg._model.kernels import Noise
from farreg._series.curves import Curves
from farreg._spectral.eigenpairs import principal_axes
from farreg._spectral.filters import RIDGE
from farreg._spectral.moments import LaggedSeries, stack_lags
from farreg._spectral.operator import Operator
from farreg._spectral.posterior import ReducedWindows, Regressors, Response
from farreg._support.types import Array

# The best forecast trades variance for bias, which no variance formula covers. A ridge prior leaves room
# for signal in the trailing components, and the pilot shrinks this many times less than its evidence asks.
# Set on simulations, where 2 or more covers about 98%.
_UNDERSMOOTHING = 1.1
_LARGEST_SHARE_OF_WINDOWS = 0.5  # the rest are needed to estimate the noise
_FEWEST_WINDOWS, _FEWEST_SPELLS = 6, 5


def asymptotic_widths(noise: Noise, share: float, steps: int, level: float) -> Array:
    """z·sqrt(t/n · C_ε(s, s)), where `share` is t/n. Later steps add up that error, carried through the operator."""
    variances = np.repeat(noise.pointwise_variance[None], steps, axis=0)
    if steps > 1:
        variances[1:] += np.cumsum(noise.carried_variances(steps), axis=0)
    return ndtri((1 + level) / 2) * np.sqrt(share * variances)


class Pilot:
    """A ridge fit with little bias, and the Gaussian posterior around it."""

    def __init__(self, model: LinearForecaster, curves: Curves, centred: bool) -> None:
        order, coordinates = model.operator.order, model.encode(curves)
        windows = ReducedWindows.from_series(LaggedSeries(coordinates, curves.present), order)
        self._means = len(model.centring.means) * centred
        self._count = windows.count
        if windows.count < _FEWEST_WINDOWS + 2 * self._means:
            raise ValueError(
                f"Too few curves for a confidence band: {windows.count} complete windows, and "
                f"{_FEWEST_WINDOWS + 2 * self._means} are needed. Give more curves or a lower order."
            )
        self._pilot = self._model = model
        self._noise = np.zeros((1, coordinates.shape[1]))
        self._design: Regressors | None = None
        self._freedom = float(windows.count)
        if windows.responses.any():
            self._fit(windows, curves)

    def _fit(self, windows: ReducedWindows, curves: Curves) -> None:
        model, size = self._model, windows.basis.shape[1]
        design = Regressors(windows, np.tile(np.eye(size), (model.operator.order, 1, 1)))
        response = Response(windows)
        best = design.cutoffs[response.pooled(design.log_evidence(RIDGE.exponent, response)).argmax()]
        used = design.filtered(RIDGE.exponent) @ design.eigenvalues
        least = design.cutoffs[np.argmax(used < _LARGEST_SHARE_OF_WINDOWS * (windows.count - self._means))]
        self._penalty = max(min(best, design.cutoffs[-1] / 100) / _UNDERSMOOTHING, least)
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
        self._covariate_axes = None
        if model.centring.effect is not None:
            energies, axes = principal_axes(model.centring.effect.standardised(curves)[curves.present])
            self._covariate_axes = axes / np.sqrt(energies + 1e-3 * energies[:1].sum())

    def band(self, padded: Curves, steps: int, level: float) -> tuple[Array, Array]:
        """The pilot's forecast of the last `steps` curves of `padded`, and the half-width around it."""
        pilot = self._pilot
        coordinates = pilot.filled(padded)
        centre = pilot.space.pointwise(pilot.decode(coordinates, padded)[-steps:])
        if self._design is None:
            return centre, np.zeros_like(centre)
        total = padded.missing_at_end
        covariance = self._error_covariance(coordinates, padded, total)
        # The error made at each step is carried on through the operator (the delta method).
        carried = pilot.space.pointwise(pilot.deviations(pilot.operator.propagate(self._noise, total)))
        variances = []
        for step in range(total - steps, total):
            effects = carried[:, step::-1]
            mixed = np.einsum("ij,rjgd->rigd", covariance[: step + 1, : step + 1], effects, optimize=True)
            variances.append(np.einsum("rigd,rigd->gd", effects, mixed))
        return centre, stdtrit(self._freedom, (1 + level) / 2) * np.sqrt(np.maximum(variances, 0))

    def _error_covariance(self, coordinates: Array, padded: Curves, total: int) -> Array:
        """`(total, total)`: the covariance of the estimation errors of the last steps, in units of the noise."""
        design, operator = self._design, self._pilot.operator
        assert design is not None
        rows = np.arange(len(padded) - total, len(padded))
        lags = (stack_lags(coordinates, rows, range(1, operator.order + 1)) @ operator.basis).reshape(total, -1)
        scores = lags @ design.inputs.reshape(lags.shape[1], -1)
        unexplored = (lags @ lags.T - scores @ scores.T) / self._penalty  # directions with no data keep the prior
        phases = self._pilot.centring.phases(padded)[rows]
        same_mean = self._means * (phases[:, None] == phases)
        covariance = ((scores * self._filtered) @ scores.T + unexplored + same_mean) / self._count
        if (effect := self._pilot.centring.effect) is not None and self._covariate_axes is not None:
            covariates = effect.standardised(padded)[rows] @ self._covariate_axes
            covariance += covariates @ covariates.T
        return covariance
