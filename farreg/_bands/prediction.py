"""Prediction bands, completed curves and sample paths, all built on errors of refits to held-out blocks."""

import numpy as np
from scipy.special import erf

from farreg._bands.calibration import FEWEST_ERRORS, ErrorScale, StepErrors, ratio_or_zero, width_factors
from farreg._bands.completion import complete, held_out_completions
from farreg._model.autoregression import Autoregression
from farreg._model.forecaster import Forecaster
from farreg._series.curves import Curves
from farreg._series.request import Request
from farreg._spectral.cross_validation import FEWEST_WINDOWS
from farreg._spectral.eigenpairs import principal_axes
from farreg._spectral.moments import complete_windows
from farreg._support.checks import ensure_memory
from farreg._support.types import Array, Mask

_MOST_ORIGINS = 3000  # older errors add time and memory, and say little about the next one
_SHORT_SERIES = 200  # below this, leaving out a fifth of the curves would overstate the errors


class RefitBands:
    """Errors of forecasts that did not see their target.

    Real refits are used, since leave-one-out shortcuts degenerate with more coordinates than curves.
    Each refit estimates its own mean, so the errors allow for that too.
    """

    def __init__(self, fitted: Autoregression, curves: Curves) -> None:
        self._model, self._curves = fitted.forecaster, curves
        order = self._model.operator.order
        origins = _scored_rows(curves.present, order)[-_MOST_ORIGINS:]
        self._blocks: list[tuple[Array, Forecaster]] = []
        for block in np.array_split(origins, min(len(origins), 10 if len(origins) < _SHORT_SERIES else 5)):
            train = np.ones(len(curves), bool)
            train[block[0] : block[-1] + 1] = False
            if len(complete_windows(curves.present & train, order)) >= FEWEST_WINDOWS:
                self._blocks.append((block, fitted.refit(curves.only(train))))
        if not self._blocks:
            raise ValueError(
                f"Too few curves ({curves.present.sum()}) to measure forecast errors at order {order}. "
                "Give more curves or a lower order."
            )
        self._origins = np.concatenate([block for block, _ in self._blocks])
        self._errors = self._held_out_errors(1)
        self._first_errors = self._flat(self._errors[:, 0])
        self._scale = ErrorScale(self._first_errors)
        self._factors: dict[tuple[int, int, float, bool], Array] = {}

    def limits(self, request: Request, forecast: Array, level: float, simultaneous: bool) -> tuple[Array, Array]:
        # Missing curves at the end of the history are steps too.
        steps, skipped, seen = request.steps, request.history.missing_at_end, request.seen
        key = (steps, skipped, level, simultaneous)
        factors = self._factors.get(key) if seen is None else None
        if factors is None:
            errors = self._errors_up_to(steps + skipped)[:, skipped:]
            if seen is not None:
                errors = errors - self._carry(held_out_completions(errors[:, 0], seen), steps)
            scales = self._scale(self._first_errors)[:-1]
            factors = width_factors(self._flat(errors), scales, level, simultaneous)
            if seen is None and len(self._origins) * (1 - level) > steps + skipped + 1:  # else it must warn again
                self._factors[key] = factors
        widths = (factors * self._current_scale(request.history, request.known)).reshape(forecast.shape)
        return forecast - widths, forecast + widths

    def completed(self, request: Request, forecast: Array) -> Array:
        assert request.partial is not None and request.seen is not None
        error = complete(self._errors[:, 0], (request.partial - forecast[0])[None], request.seen)
        return forecast + self._carry(error, request.steps)[0]

    def paths(self, request: Request, forecast: Array, count: int, random: np.random.Generator) -> Array:
        """Gaussian paths through the operator, with each value moved to the same level of the bands."""
        total = request.steps + request.history.missing_at_end
        normal, spreads = self._gaussian_paths(count, total, random)
        errors = self._flat(self._errors_up_to(min(total, len(self._origins))))
        scales, sizes = self._scale(self._first_errors)[:-1], np.empty_like(normal)
        for step in range(total):
            if step == 0 or (step < errors.shape[1] and np.sum(~np.isnan(errors[:, step, 0])) >= FEWEST_ERRORS):
                measured, spread = StepErrors(errors[:, step], scales), spreads[step]
            # Beyond the steps that can be measured, errors grow as the operator says.
            growth = ratio_or_zero(spreads[step], spread)
            sizes[:, step] = measured.pointwise(erf(np.abs(normal[:, step]) / np.sqrt(2))) * growth
        deviations = np.sign(normal) * sizes * self._current_scale(request.history, request.known)
        return forecast + deviations[:, -request.steps :].reshape(count, *forecast.shape)

    def _gaussian_paths(self, count: int, steps: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Paths `(count, steps, points)` of variance 1, and the standard deviations that were divided out."""
        model, errors = self._model, self._errors[:, 0]
        size = steps * (count + min(len(errors), errors[0].size)) * self._first_errors.shape[1]
        ensure_memory(8.0 * size, "Sampling", "Ask for fewer paths.")
        energies, axes = principal_axes(model.shocks(errors))
        shocks = (axes * np.sqrt(energies)).T
        carried = self._flat(model.deviations(model.operator.propagate(shocks, steps)))
        spreads = np.sqrt(np.cumsum(np.sum(carried**2, axis=0), axis=0))
        innovations = random.standard_normal((count, steps, len(shocks))) @ shocks
        paths = model.operator.run(np.zeros((model.operator.order, shocks.shape[1])), innovations)
        return ratio_or_zero(self._flat(model.deviations(paths)), spreads), spreads

    def _flat(self, errors: Array) -> Array:
        values = self._model.space.pointwise(errors)
        return values.reshape(*values.shape[:-2], values.shape[-2] * values.shape[-1])

    def _errors_up_to(self, steps: int) -> Array:
        if steps > self._errors.shape[1]:
            self._errors = self._held_out_errors(steps)
        return self._errors[:, :steps]

    def _held_out_errors(self, steps: int) -> Array:
        curves, order = self._curves, self._model.operator.order
        size = 4.0 * len(self._origins) * (steps + order) * curves.values[0].size
        ensure_memory(size, f"Calibrating {steps} steps", "Ask for fewer steps.")
        parts = []
        for block, model in self._blocks:
            first = max(block[0] - model.operator.order, 0)
            parts.append(model.errors(curves[first : block[-1] + steps], block - first, steps))
        return np.concatenate(parts)

    def _current_scale(self, history: Curves, known: int) -> Array:
        """The scale after the training errors that precede the history's end, then its own new errors."""
        errors = self._first_errors[self._origins < history.start + known] if known else self._first_errors
        order = self._model.operator.order
        fresh = history[max(known - order, len(history) - _MOST_ORIGINS, 0) :]
        origins = _scored_rows(fresh.present, order)
        if len(origins):
            errors = np.concatenate([errors, self._flat(self._model.errors(fresh, origins, 1)[:, 0])])
        return self._scale(errors if len(errors) else self._first_errors)[-1]

    def _carry(self, first: Array, steps: int) -> Array:
        carried = self._model.deviations(self._model.operator.propagate(self._model.shocks(first), steps))
        carried[:, 0] = first  # exactly, so that seen points get a band of no width
        return carried


def _scored_rows(present: Mask, order: int) -> Array:
    """The curves that have any of their lags.

    Forecasts bridge missing lags, so those errors count too. Where gaps recur, as weekends do, complete
    windows alone would leave some days out altogether.
    """
    has_lag = np.convolve(present, np.ones(order, int))[: len(present) - 1] > 0
    rows = 1 + np.flatnonzero(present[1:] & has_lag)
    return rows[rows >= present.argmax() + order]
