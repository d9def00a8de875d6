"""The errors of `FAR` and `BayesianFAR`, from refits that leave out blocks of curves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import erf

from farreg._data.curves import Curves, complete_windows
from farreg._data.training import Request
from farreg._method.autoregression import Autoregression, LinearForecaster
from farreg._method.bands.calibration import ErrorScale, StepErrors, complete, held_out_completions, require_errors
from farreg._method.tuning import FEWEST_WINDOWS
from farreg._support.arrays import Array, Mask, ratio_or_zero
from farreg._support.checks import ensure_memory
from farreg._support.linalg import principal_axes

_MOST_ORIGINS = 3000  # older errors add time and memory, and say little about the next one
_SHORT_SERIES = 200  # below this, leaving out a fifth of the curves would overstate the errors


@dataclass(frozen=True)
class Symmetric:
    """The forecast, plus or minus a scale times the held-out errors' quantiles."""

    forecast: Array
    steps: list[StepErrors]
    scales: Array  # (steps, points · d)

    def at(self, scores: Array) -> Array:
        flat = scores.reshape(*scores.shape[:2], -1)
        flat = np.broadcast_to(flat, (len(flat), len(self.steps), flat.shape[2]))
        sizes = [errors.pointwise(erf(np.abs(flat[:, step]) / np.sqrt(2))) for step, errors in enumerate(self.steps)]
        return self._moved(np.sign(flat) * np.stack(sizes, axis=1))

    def whole_curves(self, level: float) -> Array:
        sizes = np.stack([errors.simultaneous(level) for errors in self.steps])
        return self._moved(np.stack([-sizes, sizes]))

    def _moved(self, errors: Array) -> Array:
        return self.forecast + (errors * self.scales).reshape(-1, *self.forecast.shape)


class RefitErrors:
    """Errors of forecasts that did not see their target.

    Real refits are used, since leave-one-out shortcuts degenerate with more coordinates than curves.
    Each refit estimates its own mean, so the errors allow for that too.
    """

    def __init__(self, fitted: Autoregression, curves: Curves) -> None:
        self._model, self._curves = fitted.forecaster, curves
        order = self._model.operator.order
        origins = _scored_rows(curves.present, order)[-_MOST_ORIGINS:]
        self._blocks: list[tuple[Array, LinearForecaster]] = []
        for block in np.array_split(origins, min(len(origins), 10 if len(origins) < _SHORT_SERIES else 5)):
            train = np.ones(len(curves), bool)
            train[block[0] : block[-1] + 1] = False
            if len(complete_windows(curves.present & train, order)) >= FEWEST_WINDOWS:
                self._blocks.append((block, fitted.refit(curves.only(train)).forecaster))
        if not self._blocks:
            raise ValueError(
                f"Too few curves ({curves.present.sum()}) to measure forecast errors at order {order}. "
                "Give more curves or a lower order."
            )
        self._origins = np.concatenate([block for block, _ in self._blocks])
        self._errors = self._held_out_errors(1)
        self._first_errors = self._seen(self._errors, curves, self._origins)[:, 0]
        self._scale = ErrorScale(self._first_errors)
        self._scales = self._scale(self._first_errors)[:-1]
        self._measured: dict[int, StepErrors] = {}

    def distribution(self, request: Request, forecast: Array, level: float | None) -> Symmetric:
        # Missing curves at the end of the history are steps too.
        skipped, scale = request.history.missing_at_end, self._current_scale(request.history, request.known)
        total = skipped + request.steps
        if level is None:
            steps, growth = self._carried_on(total)
            return Symmetric(forecast, steps[skipped:], growth[skipped:] * scale)
        if request.seen is None:
            steps = self._steps(total)[skipped:]
        else:
            errors = self._errors_up_to(total)[:, skipped:]
            errors = errors - self._carry(held_out_completions(errors[:, 0], request.seen), request.steps)
            errors = self._seen(errors, self._curves, self._origins + skipped)
            steps = [StepErrors(errors[:, step], self._scales) for step in range(request.steps)]
        require_errors(steps, level)
        return Symmetric(forecast, steps, scale[None])

    def completed(self, request: Request, forecast: Array) -> Array:
        assert request.partial is not None and request.seen is not None
        error = complete(self._errors[:, 0], (request.partial - forecast[0])[None], request.seen)
        return forecast + self._carry(error, request.steps)[0]

    def scores(self, request: Request, count: int, random: np.random.Generator) -> Array:
        """Gaussian paths through the operator, scaled to variance 1."""
        model, total = self._model, request.steps + request.history.missing_at_end
        size = total * (count + min(len(self._errors), self._errors[0, 0].size)) * self._first_errors.shape[1]
        ensure_memory(8.0 * size, "Sampling", "Ask for fewer paths.")
        shocks = self._shocks
        innovations = random.standard_normal((count, total, len(shocks))) @ shocks
        paths = model.operator.run(np.zeros((model.operator.order, shocks.shape[1])), innovations)
        scores = ratio_or_zero(self._flat(model.deviations(paths)), self._spreads(total))[:, -request.steps :]
        return scores.reshape(count, request.steps, -1, self._errors.shape[-1])

    @cached_property
    def _shocks(self) -> Array:
        energies, axes = principal_axes(self._model.shocks(self._errors[:, 0]))
        return (axes * np.sqrt(energies)).T

    def _spreads(self, steps: int) -> Array:
        """`(steps, points)`: the standard deviations of Gaussian paths through the operator."""
        carried = self._flat(self._model.deviations(self._model.operator.propagate(self._shocks, steps)))
        return np.sqrt(np.cumsum(np.sum(carried**2, axis=0), axis=0))

    def _steps(self, count: int) -> list[StepErrors]:
        if count - 1 not in self._measured:
            errors = self._seen(self._errors_up_to(count), self._curves, self._origins)
            for step in range(count):
                self._measured[step] = self._measured.get(step) or StepErrors(errors[:, step], self._scales)
        return [self._measured[step] for step in range(count)]

    def _carried_on(self, count: int) -> tuple[list[StepErrors], Array]:
        """Beyond the steps that can be measured, errors grow as the operator says."""
        measured, spreads = self._steps(min(count, len(self._origins))), self._spreads(count)
        usable = [step < len(measured) and measured[step].is_usable for step in range(count)]
        latest = np.maximum.accumulate(np.arange(count) * usable)
        return [measured[step] for step in latest], ratio_or_zero(spreads, spreads[latest])

    def _flat(self, errors: Array) -> Array:
        values = self._model.space.pointwise(errors)
        return values.reshape(*values.shape[:-2], values.shape[-2] * values.shape[-1])

    def _seen(self, errors: Array, curves: Curves, origins: Array) -> Array:
        """Flat, and NaN where the truth is a filled value. Such an error only says how the points move together."""
        if curves.holes is not None:
            rows = origins[:, None] + np.arange(errors.shape[1])
            errors = np.where(curves.holes.take(rows, axis=0, mode="clip"), np.nan, errors)
        return self._flat(errors)

    def _errors_up_to(self, steps: int) -> Array:
        errors = self._errors  # another thread may replace them
        if steps > errors.shape[1]:
            self._errors = errors = self._held_out_errors(steps)
        return errors[:, :steps]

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
            errors = np.concatenate([errors, self._seen(self._model.errors(fresh, origins, 1), fresh, origins)[:, 0]])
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
