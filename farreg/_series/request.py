"""A checked request for the curves that follow a history."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from farreg._series.clock import Clock
from farreg._series.covariates import aligned
from farreg._series.curves import Curves
from farreg._series.inputs import as_floats
from farreg._series.layout import Layout
from farreg._series.training import Placed, Training
from farreg._support.checks import ensure_memory, whole_number
from farreg._support.types import Array, Mask


@dataclass(frozen=True)
class Request:
    steps: int
    history: Curves
    known: int  # how many of the history's first curves are training curves
    future_covariates: Array | None
    partial: Array | None  # (g, d): what is seen of the first step, NaN elsewhere
    layout: Layout
    clock: Clock

    @classmethod
    def of(cls, training: Training, history: Placed, steps: int, exog: Any, partial: Any) -> Self:
        steps = whole_number("steps", steps)
        ensure_memory(6.0 * steps * training.curves.values[0].size, f"{steps:,} steps", "Ask for fewer steps.")
        curves, future, count = history.curves, training.read_covariates(exog), len(history.given)
        if future is not None:
            all_known = history.known == len(curves)
            if len(future) == count + steps:
                curves = history.with_covariates(future[:-steps]).curves
            elif len(future) == steps and all_known:
                curves = replace(curves, covariates=training.curves[curves.start :][: len(curves)].covariates)
            else:
                short = f"{steps} (one for each step) or " if all_known else ""
                raise ValueError(
                    f"exog has {len(future)} rows; it needs {short}{count + steps} "
                    "(one for each curve of the history, then one for each step)."
                )
            future = aligned(future[-steps:], np.ones(steps, bool))
        seen = _read_partial(partial, training)
        return cls(steps, curves, history.known, future, seen, history.layout, training.clock)

    @property
    def seen(self) -> Mask | None:
        return None if self.partial is None else ~np.isnan(self.partial)

    def copy(self) -> Self:
        """One that the user's later changes to their arrays cannot reach."""
        return replace(self, history=deepcopy(self.history), future_covariates=deepcopy(self.future_covariates))

    def asks_the_same(self, other: Self) -> bool:
        pairs = ((self.future_covariates, other.future_covariates), (self.partial, other.partial))
        are_equal = (one is two if one is None or two is None else np.array_equal(one, two, True) for one, two in pairs)
        return self.steps == other.steps and all(are_equal) and self.history.equals(other.history)

    def wrap(self, values: Array, points: Array | None = None) -> Any:
        layout = self.layout if points is None else self.layout.on_points(points)
        return layout.wrap(values, None if layout.columns is None else self.clock.following(layout.index, self.steps))


def _read_partial(partial: Any, training: Training) -> Array | None:
    if partial is None:
        return None
    if training.layout.basis is not None:
        raise ValueError("partial needs curves on a grid, not basis coefficients.")
    points, channels = training.curves.values.shape[1:]
    given = as_floats(partial, "partial")
    given = given[:, None] if given.ndim == 1 else given
    if given.ndim != 2 or len(given) > points or given.shape[1] != channels or np.isinf(given).any():
        raise ValueError(
            f"partial must be one curve of up to {points} points and {channels} channel(s), "
            "with NaN where it has not been seen and no infinity."
        )
    values = np.pad(given, ((0, points - len(given)), (0, 0)), constant_values=np.nan)
    return None if np.isnan(values).all() else values
