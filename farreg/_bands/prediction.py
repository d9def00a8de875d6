"""Prediction bands, completed curves and sample paths, all built on errors of refits to held-out blocks."""

from collections.abc import Callable

import numpy as np

from farreg._bands.calibration import ErrorScale, ratio_or_zero, width_factors
from farreg._model.forecaster import Forecaster
from farreg._series.curves import Curves
from farreg._spectral.cross_validation import FEWEST_WINDOWS
from farreg._spectral.moments import complete_windows
from farreg._spectral.ridge import ridge_coefficients
from farreg._support.checks import ensure_memory
from farreg._support.types import Array, Mask

_MOST_ORIGINS = 3000  # older errors add time and memory, and say little about the next one
_SHORT_SERIES = 200  # below this, leaving out a fifth of the curves would overstate the errors
_COMPLETION_FOLDS = 10


class Bands:
    """Errors of forecasts that did not see their target.

    Real refits are used, since leave-one-out shortcuts degenerate with more coordinates than curves.
    Each refit estimates its own mean, so the errors allow for that too.
    """

    def __init__(self, model: Forecaster, curves: Curves, refit: Callable[[Curves], Forecaster]) -> None:
        self._model, self._curves = model, curves
        order = model.operator.order
        origins = _scored_rows(curves.present, order)[-_MOST_ORIGINS:]
        self._blocks: list[tuple[Array, Forecaster]] = []
        for block in np.array_split(origins, min(len(origins), 10 if len(origins) < _SHORT_SERIES else 5)):
            train = np.ones(len(curves), bool)
            train[block[0] : block[-1] + 1] = False
            if len(complete_windows(curves.present & train, order)) >= FEWEST_WINDOWS:
                self._blocks.append((block, refit(curves.only(train))))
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

    def half_widths(
        self, history: Curves, known: int, steps: int, level: float, simultaneous: bool, seen: Mask | None
    ) -> Array:
        """`(steps, points, d)`. The first `known` curves of `history` are training curves."""
        # Missing curves at the end of the history are steps too.
        skipped = history.missing_at_end
        key = (steps, skipped, level, simultaneous)
        factors = self._factors.get(key) if seen is None else None
        if factors is None:
            errors = self._errors_up_to(steps + skipped)[:, skipped:]
            if seen is not None:
                errors = errors - self._held_out_completions(errors[:, 0], seen, steps)
            scales = self._scale(self._first_errors)[:-1]
            factors = width_factors(self._flat(errors), scales, level, simultaneous)
            if seen is None and len(self._origins) * (1 - level) > steps + skipped + 1:  # else it must warn again
                self._factors[key] = factors
        widths = factors * self._current_scale(history, known)
        return widths.reshape(steps, -1, history.values.shape[2])

    def completion(self, error: Array, seen: Mask, steps: int) -> Array:
        """`(steps, g, d)`: what the first curve's `error` on the `seen` points says about all that follows."""
        return self._carry(_complete(self._errors[:, 0], error[None], seen), steps)[0]

    def sample(self, history: Curves, known: int, paths: int, steps: int, random: np.random.Generator) -> Array:
        """`(paths, steps, g, d)`: deviations from the forecast."""
        model, errors = self._model, self._errors[:, 0]
        total = steps + history.missing_at_end
        ensure_memory(4.0 * paths * total * (errors[0].size + len(errors)), "Sampling", "Ask for fewer paths.")
        sizes = np.linalg.norm(self._scale(self._first_errors)[:-1], axis=1)
        now = np.asarray(np.linalg.norm(self._current_scale(history, known)))
        shocks = model.shocks(errors) * ratio_or_zero(now, sizes)[:, None]
        innovations = random.standard_normal((paths, total, len(shocks))) @ shocks / np.sqrt(len(shocks))
        lags = np.zeros((model.operator.order, shocks.shape[1]))
        return model.deviations(model.operator.run(lags, innovations)[:, -steps:])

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

    def _held_out_completions(self, errors: Array, seen: Mask, steps: int) -> Array:
        completed, usable = np.zeros_like(errors), ~np.isnan(errors[:, 0, 0])
        for rows in np.array_split(np.flatnonzero(usable), _COMPLETION_FOLDS):
            others = usable.copy()
            others[rows] = False
            completed[rows] = _complete(errors[others], errors[rows], seen)
        return self._carry(completed, steps)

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


def _complete(past: Array, errors: Array, seen: Mask) -> Array:
    """`errors` with their unseen points predicted from the seen ones, by ridge regression on `past` errors."""
    units = np.sqrt(np.mean(past**2, axis=(0, 1)))
    units = np.broadcast_to(np.where(units > 0, units, 1), seen.shape)
    coefficients = ridge_coefficients((past / units)[:, seen], (past / units)[:, ~seen])
    completed = errors.copy()
    completed[:, ~seen] = (errors[:, seen] / units[seen]) @ coefficients * units[~seen]
    return completed
