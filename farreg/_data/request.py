"""Single curves: what has been seen of the next, or a shock. Each value goes to the point that its label names.

A checked request for the curves that follow a history.
"""

import datetime
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from farreg._data.covariates import aligned, by_label, parts_of, rows_of
from farreg._data.curves import Curves
from farreg._data.inputs import as_floats, to_curves
from farreg._data.layout import Layout, require_same_names
from farreg._data.time.clock import Clock
from farreg._data.time.labels import dates_of, label_text, local_microseconds, possible_dates, require_order
from farreg._data.time.spelling import split_stamp
from farreg._data.time.units import DAY, Integers
from farreg._data.training import Placed, Training
from farreg._support.arrays import Array, Mask
from farreg._support.checks import ensure_memory, whole_number


def read_partial(partial: Any, training: Training, upcoming: pd.Index | None) -> Array | None:
    """`(g, d)`, with NaN where nothing is seen. `upcoming` has the dates of that curve and the next, if known."""
    if partial is None:
        return None
    if training.layout.basis is not None:
        raise ValueError("partial needs curves on a grid, not basis coefficients.")
    points, channels = training.curves.values.shape[1:]
    if isinstance(partial, pd.DataFrame) and len(partial) == 1 and channels == 1 and partial.shape[1] > 1:
        partial = partial.iloc[0]
    given = as_floats(partial, "partial")
    given = given[:, None] if given.ndim == 1 else given
    if given.ndim != 2 or len(given) > points or given.shape[1] != channels or np.isinf(given).any():
        raise ValueError(
            f"partial must be one curve of up to {points} points and {channels} channel(s), "
            "with NaN where it has not been seen and no infinity."
        )
    places: Integers = np.arange(len(given))
    if isinstance(partial, pd.Series | pd.DataFrame) and len(given):
        _require_next_curve(partial, dates_of(upcoming))
        places = _places(partial.index, training.layout, points, dates_of(upcoming))
        if isinstance(partial, pd.DataFrame) and set(names := list(map(str, partial))) == set(training.layout.channels):
            given = given[:, [names.index(name) for name in training.layout.channels]]
    values = np.full((points, channels), np.nan)
    values[places] = given
    return None if np.isnan(values).all() else values


def read_shock(shock: Any, training: Training) -> Array:
    """`(g, d)`: one whole curve, whose labels are matched to the fit's."""
    shape, names = training.curves.values.shape[1:], training.layout.point_names
    if hasattr(shock, "n_samples") or (isinstance(shock, pd.DataFrame) and len(shock) == 1):
        curves, layout = to_curves(shock, "shock")
        training.layout.check_same_points(layout, "shock")
        shock = curves.values[0] if len(curves) == 1 and curves.present[0] else curves.with_gaps()
    values = as_floats(shock, "shock")
    values = values[:, None] if values.ndim == 1 else values
    if values.shape != shape or not np.isfinite(values).all():
        raise ValueError(f"shock must be one curve of {shape[0]} points and {shape[1]} channel(s), all finite.")
    if isinstance(shock, pd.Series) and names is not None and not shock.index.equals(pd.RangeIndex(len(shock))):
        require_same_names(names, shock.index, "shock")
    return values


def _require_next_curve(partial: pd.Series | pd.DataFrame, upcoming: pd.DatetimeIndex | None) -> None:
    """A row of a table has its date for a name, and a stretch of readings has times in its index."""
    name = partial.name if isinstance(partial, pd.Series) else None
    labels = partial.index if _are_times(partial.index) or name is None else pd.Index([name])
    if upcoming is None or not (readings := possible_dates(labels)):
        return
    start, end = local_microseconds(upcoming)
    start, end = (start - start % DAY, end) if end - start >= DAY else (start, end)
    outside = [
        (ticks < start) | (ticks > end - (len(ticks) == 1)) for ticks in (_on(upcoming, d) for d in readings.values())
    ]
    if all(each.any() for each in outside):
        raise ValueError(
            f"partial is dated {label_text(labels[outside[0].argmax()])}, but the next curve is that of "
            f"{label_text(upcoming[0])}. Give a history that ends just before it, or partial.to_numpy()."
        )


def _are_times(labels: pd.Index) -> bool:
    return labels.dtype.kind not in "iuf" and bool(possible_dates(labels))


def _on(upcoming: pd.DatetimeIndex, dates: pd.DatetimeIndex) -> Integers:
    return local_microseconds(dates.tz_convert(upcoming.tz) if upcoming.tz and dates.tz else dates)


def _places(labels: pd.Index, layout: Layout, points: int, upcoming: pd.DatetimeIndex | None) -> Integers:
    if not labels.is_unique:
        raise ValueError(f"partial has the point {label_text(labels[labels.duplicated()][0])} twice. Keep one.")
    names = layout.point_names
    if _are_times(labels):
        return _places_of_times(labels, names, points, upcoming)
    if names is None or (labels.name is None and labels.equals(pd.RangeIndex(len(labels)))):
        return np.arange(len(labels))
    known = {_point_key(name): place for place, name in enumerate(names)}
    places = np.array([known.get(_point_key(label), -1) for label in labels])
    return np.arange(len(labels)) if (places < 0).all() or len(known) < points else _all_known(places, labels)


def _places_of_times(
    labels: pd.Index, names: pd.Index | None, points: int, upcoming: pd.DatetimeIndex | None
) -> Integers:
    """By the clock times that name the points, or else on an even grid over the curve's span."""
    require_order(labels, "partial")
    dates = dates_of(labels)
    assert dates is not None
    ticks = local_microseconds(dates) if upcoming is None else _on(upcoming, dates)
    known = {_point_key(name): place for place, name in enumerate(() if names is None else names)}
    if len(known) == points and all(isinstance(key, datetime.timedelta) for key in known):
        return _all_known(np.array([known.get(_duration(time % DAY), -1) for time in ticks.tolist()]), labels)
    if len(ticks) < 2:
        return np.arange(len(ticks))
    step = np.diff(ticks).min()
    start = ticks[0]
    if (
        upcoming is not None
        and np.diff(edges := local_microseconds(upcoming))[0] == step * points
        and start - edges[0] > step
    ):
        start = edges[0]  # One step late may be a reading that is stamped at its end.
    places = np.cumsum(np.round(np.diff(ticks, prepend=start) / step)).astype(np.int64)  # months differ in length
    return _all_known(np.where(places < points, places, -1), labels)


def _point_key(label: Any) -> Any:
    """So that 06:00 is the same as text, as a time and as a duration, and 6 as text and as a number."""
    date, clock, _ = split_stamp(str(label).removeprefix("0 days "))
    if clock is not None and not date:
        return _duration(clock)
    try:
        return float(label)
    except (TypeError, ValueError):
        return str(label)


def _duration(ticks: int) -> datetime.timedelta:
    return datetime.timedelta(microseconds=ticks)


def _all_known(places: Integers, labels: pd.Index) -> Integers:
    if (places < 0).any():
        raise ValueError(
            f"partial has a value at {label_text(labels[(places < 0).argmax()])}, which is no point of the fit. "
            "Label it as the fit's columns, or give partial.to_numpy() to go by position."
        )
    return places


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
    if last is not None and (readings := possible_dates(later)):
        dates = max(
            readings.values(), key=lambda dates: (local_microseconds(dates) > local_microseconds(last)[-1]).sum()
        )
        later = dates[local_microseconds(dates) > local_microseconds(last)[-1]].sort_values()
    if len(later) < steps:
        raise ValueError(
            f"exog has {len(later)} rows after {label_text(past[-1])}; it needs one for each of {steps} steps."
        )
    return later[:steps]
