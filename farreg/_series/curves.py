"""The edge of the library: users' types become one array, and results go back as they came."""

import sys
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from farreg._support.checks import ensure_memory
from farreg._support.types import Array, Mask

_LARGEST_VALUE = 1e70  # α has the units of the fourth power of the data, and must not overflow


@dataclass(frozen=True)
class Curves:
    """A series of curves. Missing ones hold zeros, so that sums pass over them."""

    values: Array  # (n, g, d)
    present: Mask  # (n,)
    covariates: Array | None = None  # (n, c)
    start: int = 0  # place of the first curve, counted from the first training curve

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> Self:
        first = rows.indices(len(self))[0]
        covariates = None if self.covariates is None else self.covariates[rows]
        return type(self)(self.values[rows], self.present[rows], covariates, self.start + first)

    @property
    def missing_at_end(self) -> int:
        """How many curves follow the last one that is present."""
        return int(self.present[::-1].argmax())

    def only(self, rows: Mask) -> Self:
        """The same series with every curve outside `rows` counted as missing."""
        return replace(self, present=self.present & rows)

    def extended(self, values: Array, present: Mask, covariates: Array | None) -> Self:
        joined = None if self.covariates is None or covariates is None else [self.covariates, covariates]
        return type(self)(
            np.concatenate([self.values, values]),
            np.concatenate([self.present, present]),
            np.concatenate(joined) if joined else None,
            self.start,
        )

    def padded(self, steps: int, covariates: Array | None) -> Self:
        """The series followed by `steps` missing curves, whose covariates are known."""
        return self.extended(np.zeros((steps, *self.values.shape[1:])), np.zeros(steps, bool), covariates)

    def with_gaps(self) -> Array:
        return np.where(self.present[:, None, None], self.values, np.nan)

    def position_of(self, other: Self) -> int | None:
        """Where `other` begins in this series, if the two agree wherever they overlap."""
        if not other.present.any():
            return None
        first = int(other.present.argmax())
        for match in np.flatnonzero(self.values[first:, 0, 0] == other.values[first, 0, 0]).tolist():
            if not np.array_equal(self.values[match + first], other.values[first]):
                continue
            shared = min(len(other), len(self) - match)
            same = (self.values[match : match + shared] == other.values[:shared]).all(axis=(1, 2))
            if (same | ~other.present[:shared] | ~self.present[match : match + shared]).all():
                return int(match)
        return None


@dataclass(frozen=True)
class Layout:
    """What is needed to give results back in the kind that went in."""

    has_channels: bool = False
    index: pd.Index | None = None
    columns: pd.Index | None = None
    grid: Array | None = None
    basis: Any = None

    def wrap(self, values: Array, index: pd.Index | None = None) -> Any:
        if self.columns is not None:
            return pd.DataFrame(values[..., 0], index=index, columns=self.columns)
        if self.basis is not None:
            from skfda import FDataBasis

            return FDataBasis(self.basis, values[..., 0])
        if self.grid is not None:
            from skfda import FDataGrid

            return FDataGrid(values, self.grid)
        return values if self.has_channels else values[..., 0]

    def on_points(self, points: Array) -> Self:
        """The layout of the same curves evaluated at `points`."""
        if self.columns is not None:
            return replace(self, columns=pd.Index(points))
        return self if self.basis is None and self.grid is None else replace(self, grid=points, basis=None)

    def position_of(self, label: Any) -> int | None:
        """The row that a date would have in a regular index of dates."""
        index = self.index
        if isinstance(index, pd.PeriodIndex) and isinstance(label, pd.Period) and label.freq == index.freq:
            return int((label - index[0]).n)
        if isinstance(index, pd.DatetimeIndex) and isinstance(label, pd.Timestamp) and label.tz == index.tz:
            frequency = _frequency(index)
            if frequency is not None and label >= index[0]:
                return len(pd.date_range(index[0], label, freq=frequency)) - 1
        return None

    def followed_by(self, labels: pd.Index | None, count: int) -> Self:
        """The layout with `count` more rows. Where they bring dates, those must come after the last."""
        if self.index is None:
            return self
        labels = self.future_index(count) if labels is None else labels
        assert labels is not None
        joined = self.index.append(labels)
        has_dates = isinstance(joined, pd.DatetimeIndex | pd.PeriodIndex)
        if has_dates and self.index.is_unique and labels[0] <= self.index[-1]:
            raise ValueError(
                f"The new curves begin at {labels[0]}, but the model has curves up to {self.index[-1]}. "
                "Give only later ones, or fit again."
            )
        return replace(self, index=joined)

    def future_index(self, steps: int) -> pd.Index | None:
        """The labels of the next rows where the index is regular, else the step numbers."""
        index = self.index
        if index is None:
            return None
        if isinstance(index, pd.PeriodIndex):
            return pd.period_range(index[-1] + 1, periods=steps, name=index.name)
        if isinstance(index, pd.DatetimeIndex):
            if (frequency := _frequency(index)) is not None:
                return pd.date_range(index[-1], periods=steps + 1, freq=frequency, name=index.name)[1:]
        elif pd.api.types.is_integer_dtype(index):
            strides = np.unique(np.diff(index)) if len(index) > 1 else np.ones(1, int)
            if len(strides) == 1 and strides[0] > 0:
                return pd.Index(index[-1] + strides[0] * np.arange(1, steps + 1), name=index.name)
        return pd.RangeIndex(1, steps + 1, name="step")


def check_season_dates(index: pd.Index | None, season: int, name: str) -> None:
    """A season counts rows, so one absent or repeated date would shift every later curve's place in it."""
    if season == 1:
        return
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 3 or _frequency(dates) is not None:
        return
    steps = np.diff(dates.to_numpy("datetime64[us]")).astype(float)
    if not steps.any() or len(steps) < season:
        return
    # Weeks of six days, months and daylight saving are uneven too, but their whole seasons are about as long.
    spans = np.convolve(steps, np.ones(season), "valid")
    uneven = np.abs(spans - np.median(spans)) > 0.5 * np.median(steps[steps > 0])
    if uneven.any():
        raise ValueError(
            f"The dates of {name} skip or repeat between {dates[uneven.argmax()]} and "
            f"{dates[uneven.argmax() + season]}, which would shift season={season}. Add absent dates as rows of NaN, "
            "with asfreq() or reindex(), or drop the dates with reset_index(drop=True) if the rows are consecutive."
        )


def _frequency(index: pd.DatetimeIndex) -> Any:
    return index.freq or (index.inferred_freq if len(index) > 2 else None)


def as_floats(data: Any, name: str) -> Array:
    """A fresh, contiguous array of floats; masked and NA entries become NaN."""
    if hasattr(data, "shape"):
        ensure_memory(2 * np.prod(data.shape, dtype=float), f"Working on {name}", "Use fewer curves or points.")
    try:
        if isinstance(data, pd.DataFrame | pd.Series):
            kinds = {dtype.kind for dtype in (data.dtypes if data.ndim == 2 else [data.dtype])}
            data = None if kinds & set("cmM") else data.to_numpy(dtype=float, na_value=np.nan)
        elif isinstance(data, np.ma.MaskedArray):
            data = np.ma.filled(data.astype(float), np.nan)
        if data is not None and (array := np.asarray(data)).dtype.kind not in "cmM":
            return np.array(array, dtype=float, order="C")
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{name} must hold real numbers only, in rows of equal length. "
        "Move dates and labels to the index, or use farreg.read_curves."
    )


def to_curves(data: Any, name: str = "X") -> tuple[Curves, Layout]:
    """Check users' curves and copy them into the library's one form."""
    data, layout = _unwrap(data, name)
    values = as_floats(data, name)
    if values.ndim not in (2, 3) or 0 in values.shape:
        raise ValueError(
            f"{name} has shape {values.shape}; it must be (curves, points) or (curves, points, channels), "
            "with none of them empty. Cut a long series into curves with reshape(-1, points)."
        )
    if values.ndim == 3:
        layout = replace(layout, has_channels=True)
    values = values.reshape(*values.shape[:2], -1)
    return Curves(values, _blank_missing(values, name)), layout


def _unwrap(data: Any, name: str) -> tuple[Any, Layout]:
    if isinstance(data, pd.DataFrame):
        if isinstance(data.index, pd.DatetimeIndex | pd.PeriodIndex) and not data.index.is_monotonic_increasing:
            raise ValueError(f"The dates of {name} are not in order, oldest first. Call sort_index().")
        return data, Layout(index=data.index, columns=data.columns)
    # A scikit-fda object can only exist once its package is loaded.
    skfda = sys.modules.get("skfda")
    if skfda is None or not isinstance(data, skfda.FDataGrid | skfda.FDataBasis):
        return data, Layout()
    if data.dim_domain != 1:
        raise ValueError(f"{name} holds surfaces; farreg needs curves over one variable.")
    if isinstance(data, skfda.FDataGrid):
        return data.data_matrix, Layout(grid=np.array(data.grid_points[0], dtype=float))
    if data.dim_codomain != 1:
        raise ValueError(f"{name} has a vector-valued basis. Convert it with to_grid() first.")
    return data.coefficients, Layout(basis=data.basis)


def _blank_missing(values: Array, name: str) -> Mask:
    """Zero the missing curves in place, and refuse every other value that is not finite."""
    flat = values.reshape(len(values), -1)
    with np.errstate(over="ignore", invalid="ignore"):
        present = np.einsum("ij,ij->i", flat, flat) < _LARGEST_VALUE**2
    for row in np.flatnonzero(~present):
        gaps = np.isnan(flat[row])
        if gaps.all():
            flat[row] = 0
        elif gaps.any():
            raise ValueError(
                f"Row {row} of {name} is partly NaN. Interpolate the gap, or set the whole row to NaN "
                "to mark the curve as missing. An unfinished last curve goes in forecast(partial=...)."
            )
        else:
            raise ValueError(
                f"Row {row} of {name} holds an infinite or huge value (over {_LARGEST_VALUE:g}). "
                "Correct it, or set the whole row to NaN to mark the curve as missing."
            )
    return present
