"""Single curves: what has been seen of the next, or a shock. Each value goes to the point that its label names."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from farreg._data.curves import Layout, require_same_names
from farreg._data.inputs import as_floats, to_curves
from farreg._data.time.labels import dates_of, label_text, possible_dates, require_order
from farreg._data.time.spelling import split_stamp
from farreg._data.time.units import DAY, Integers, local_microseconds
from farreg._support.arrays import Array


def read_partial(partial: Any, layout: Layout, shape: tuple[int, ...], upcoming: pd.Index | None) -> Array | None:
    """`(g, d)`, with NaN where nothing is seen. `upcoming` has the dates of that curve and the next, if known."""
    if layout.basis is not None:
        raise ValueError("partial needs curves on a grid, not basis coefficients.")
    points, channels = shape
    if isinstance(partial, pd.DataFrame) and len(partial) == 1 and channels == 1 and partial.shape[1] > 1:
        partial = partial.iloc[0]
    given = as_floats(partial, "partial")
    given = given[:, None] if given.ndim == 1 else given
    if given.ndim != 2 or len(given) > points or given.shape[1] != channels or np.isinf(given).any():
        raise ValueError(
            f"partial must be one curve of up to {points} points and {channels} channel(s), "
            "with NaN where it has not been seen and no infinity."
        )
    numbers: Integers = np.arange(len(given))
    if isinstance(partial, pd.Series | pd.DataFrame) and len(given):
        _require_next_curve(partial, dates_of(upcoming))
        numbers = _points_named(partial.index, layout, points, dates_of(upcoming))
        if isinstance(partial, pd.DataFrame) and set(names := list(map(str, partial))) == set(layout.channels):
            given = given[:, [names.index(name) for name in layout.channels]]
    values = np.full((points, channels), np.nan)
    values[numbers] = given
    return None if np.isnan(values).all() else values


def read_shock(shock: Any, layout: Layout, shape: tuple[int, ...]) -> Array:
    """`(g, d)`: one whole curve, whose labels are matched to the fit's."""
    names = layout.point_names
    if hasattr(shock, "n_samples") or (isinstance(shock, pd.DataFrame) and len(shock) == 1):
        curves, given = to_curves(shock, "shock")
        layout.check_same_points(given, "shock")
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
    times_read = (_on(upcoming, dates) for dates in readings.values())
    outside = [(times < start) | (times > end - (len(times) == 1)) for times in times_read]
    if all(reading.any() for reading in outside):
        raise ValueError(
            f"partial is dated {label_text(labels[outside[0].argmax()])}, but the next curve is that of "
            f"{label_text(upcoming[0])}. Give a history that ends just before it, or partial.to_numpy()."
        )


def _are_times(labels: pd.Index) -> bool:
    return labels.dtype.kind not in "iuf" and bool(possible_dates(labels))


def _on(upcoming: pd.DatetimeIndex, dates: pd.DatetimeIndex) -> Integers:
    return local_microseconds(dates.tz_convert(upcoming.tz) if upcoming.tz and dates.tz else dates)


def _points_named(labels: pd.Index, layout: Layout, points: int, upcoming: pd.DatetimeIndex | None) -> Integers:
    if not labels.is_unique:
        raise ValueError(f"partial has the point {label_text(labels[labels.duplicated()][0])} twice. Keep one.")
    names = layout.point_names
    if _are_times(labels):
        return _points_at_times(labels, names, points, upcoming)
    if names is None or (labels.name is None and labels.equals(pd.RangeIndex(len(labels)))):
        return np.arange(len(labels))
    known = {_point_key(name): number for number, name in enumerate(names)}
    numbers = np.array([known.get(_point_key(label), -1) for label in labels])
    return np.arange(len(labels)) if (numbers < 0).all() or len(known) < points else _all_known(numbers, labels)


def _points_at_times(
    labels: pd.Index, names: pd.Index | None, points: int, upcoming: pd.DatetimeIndex | None
) -> Integers:
    """By the clock times that name the points, or else on an even grid over the curve's span."""
    require_order(labels, "partial")
    dates = dates_of(labels)
    assert dates is not None
    times = local_microseconds(dates) if upcoming is None else _on(upcoming, dates)
    known = {_point_key(name): number for number, name in enumerate(() if names is None else names)}
    if len(known) == points and all(isinstance(key, datetime.timedelta) for key in known):
        return _all_known(np.array([known.get(clock, -1) for clock in (times % DAY).astype("m8[us]").tolist()]), labels)
    if len(times) < 2:
        return np.arange(len(times))
    step = np.diff(times).min()
    start = times[0]
    if upcoming is not None:
        begin, end = local_microseconds(upcoming)
        if end - begin == step * points and start - begin > step:
            start = begin  # One step late may be a reading that is stamped at its end.
    numbers = np.cumsum(np.round(np.diff(times, prepend=start) / step)).astype(np.int64)  # months differ in length
    return _all_known(np.where(numbers < points, numbers, -1), labels)


def _point_key(label: Any) -> Any:
    """So that 06:00 is the same as text, as a time and as a duration, and 6 as text and as a number."""
    date, clock, _ = split_stamp(str(label).removeprefix("0 days "))
    if clock is not None and not date:
        return datetime.timedelta(microseconds=clock)
    try:
        return float(label)
    except (TypeError, ValueError):
        return str(label)


def _all_known(numbers: Integers, labels: pd.Index) -> Integers:
    if (numbers < 0).any():
        raise ValueError(
            f"partial has a value at {label_text(labels[(numbers < 0).argmax()])}, which is no point of the fit. "
            "Label it as the fit's columns, or give partial.to_numpy() to go by position."
        )
    return numbers
