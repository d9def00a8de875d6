"""A checked request for the curves that follow a history."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from farreg._series.covariates import aligned, by_label, parts_of, rows_of
from farreg._series.curves import Curves
from farreg._series.layout import Layout
from farreg._series.partial import read_partial
from farreg._series.training import Placed, Training
from farreg._support.checks import ensure_memory, whole_number
from farreg._support.types import Array, Mask
from farreg._time.clock import Clock
from farreg._time.labels import dates_of, label_text, local_ticks, readings_of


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
        exog = None if exog is None else _for_each_row(exog, training, history, steps)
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
        upcoming = None if partial is None else training.clock.upcoming(training.labels_of(history), 2)
        seen = read_partial(partial, training, upcoming)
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


def _for_each_row(exog: Any, training: Training, history: Placed, steps: int) -> Any:
    """exog with the rows of the steps, after those of the history unless the fit's will do for them."""
    past, context = training.labels_of(history), training.layout.index
    future, needed = training.clock.upcoming(past, steps), history.curves.present[history.given]
    parts = parts_of(exog)
    rows = [rows_of(part, past, context) for part in parts]
    with_past = history.known < len(history.curves) or all(
        len(part) == len(needed) + steps if own is None else (own[needed] >= 0).all()
        for part, own in zip(parts, rows, strict=True)
        if np.ndim(part)
    )
    for place, (part, own) in enumerate(zip(parts, rows, strict=True)):
        if past is not None and own is not None:
            later = _later_labels(part.index, past, own, steps) if future is None else future
            pieces = by_label(part, past, needed, context) if with_past else []
            parts[place] = pd.concat(pieces + by_label(part, later, np.ones(steps, bool), context), ignore_index=True)
    return parts


def _later_labels(labels: pd.Index, past: pd.Index, rows: Array, steps: int) -> pd.Index:
    """Where no calendar tells the steps' labels, they are the first of exog after those of the history."""
    later, last = labels.delete(rows[rows >= 0]), dates_of(past)
    if last is not None and (readings := readings_of(later)):
        dates = max(readings.values(), key=lambda dates: (local_ticks(dates) > local_ticks(last)[-1]).sum())
        later = dates[local_ticks(dates) > local_ticks(last)[-1]].sort_values()
    if len(later) < steps:
        raise ValueError(
            f"exog has {len(later)} rows after {label_text(past[-1])}; it needs one for each of {steps} steps."
        )
    return later[:steps]
