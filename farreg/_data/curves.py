"""The library's one form of a series of curves, and the way back to the kind of object that the user gave.

Shapes count n curves, g points, d channels and c columns of covariates. A curve's phase is its position in the season.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeAlias

import numpy as np
import pandas as pd
from typing_extensions import TypeVar

from farreg._data.time.zones import Cut
from farreg._support.arrays import Array, Mask
from farreg._support.checks import ensure_memory

if TYPE_CHECKING:
    from skfda.representation import FData, FDataGrid


@dataclass(frozen=True)
class Curves:
    """A series of curves. Missing ones hold zeros, so that sums pass over them."""

    values: Array  # (n, g, d)
    present: Mask  # (n,)
    covariates: Array | None = None  # (n, c)
    start: int = 0  # the row of the first curve, counted from the first training curve
    holes: Mask | None = None  # (n, g, d): the values of present curves that were not seen, and are filled

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> Self:
        first = rows.indices(len(self))[0]
        return replace(self.taken(rows), start=self.start + first)

    def taken(self, rows: slice | Array) -> Self:
        covariates, holes = (None if part is None else part[rows] for part in (self.covariates, self.holes))
        return type(self)(self.values[rows], self.present[rows], covariates, self.start, holes)

    @property
    def seen(self) -> Mask:
        """`(n, g, d)`, read-only."""
        present = np.broadcast_to(self.present[:, None, None], self.values.shape)
        return present if self.holes is None else present & ~self.holes

    @property
    def missing_at_end(self) -> int:
        """How many curves follow the last one that is present."""
        return int(self.present[::-1].argmax())

    def describe(self) -> str:
        count, points, channels = self.values.shape
        text = f"{count} ({count - self.present.sum()} missing), {points} points, {channels} channel(s)"
        if self.holes is not None:
            text += f"; {100 * self.holes[self.present].mean():.3g}% of their values filled"
        return text

    def equals(self, other: Self) -> bool:
        if self.start != other.start or not np.array_equal(self.present, other.present):
            return False
        if self.holes is not other.holes and not np.array_equal(self.seen, other.seen):
            return False
        if self.covariates is None or other.covariates is None:
            return self.covariates is other.covariates and np.array_equal(self.values, other.values)
        return np.array_equal(self.values, other.values) and np.array_equal(self.covariates, other.covariates, True)

    def only(self, rows: Mask) -> Self:
        """The same series with every curve outside `rows` counted as missing."""
        return replace(self, present=self.present & rows)

    def extended(self, values: Array, present: Mask, covariates: Array | None, holes: Mask | None = None) -> Self:
        known = None if self.covariates is None or covariates is None else np.concatenate([self.covariates, covariates])
        if holes is not None or self.holes is not None:
            parts = ((self.holes, self.values), (holes, values))
            holes = np.concatenate([np.zeros(like.shape, bool) if mask is None else mask for mask, like in parts])
        values, present = np.concatenate([self.values, values]), np.concatenate([self.present, present])
        return type(self)(values, present, known, self.start, holes)

    def padded(self, steps: int, covariates: Array | None) -> Self:
        """The series followed by `steps` missing curves, whose covariates are known."""
        return self.extended(np.zeros((steps, *self.values.shape[1:])), np.zeros(steps, bool), covariates)

    def with_gaps(self) -> Array:
        """NaN wherever nothing was seen."""
        return np.where(self.seen, self.values, np.nan)

    def spread(self, rows: Array) -> Self:
        """The curves put at the rising `rows`, with missing curves between them."""
        start, length = int(rows[0]), int(rows[-1] - rows[0]) + 1
        if length == len(self):
            return replace(self, start=start)
        ensure_memory(2.0 * length * self.values[0].size, "Filling the absent dates", "Check for a stray date.")

        def filled(part: Array, blank: float) -> Array:
            whole = np.full((length, *part.shape[1:]), blank, part.dtype)
            whole[rows - start] = part
            return whole

        covariates = None if self.covariates is None else filled(self.covariates, np.nan)
        holes = None if self.holes is None else filled(self.holes, False)
        return type(self)(filled(self.values, 0), filled(self.present, False), covariates, start, holes)

    def phase_means(self, values: Array, season: int) -> Array:
        """The mean of `values`, a row for each curve, at each phase; overall for a phase without curves."""
        flat = values.reshape(len(values), -1)
        sums, counts = np.zeros((season, flat.shape[1])), np.zeros((season, 1))
        for phase in range(season):
            rows = slice((phase - self.start) % season, None, season)
            weights = self.present[rows].astype(float)
            sums[phase], counts[phase] = weights @ flat[rows], weights.sum()
        means = np.where(counts > 0, sums / np.maximum(counts, 1), sums.sum(axis=0) / counts.sum())
        return means.reshape(season, *values.shape[1:])

    def phases(self, season: int) -> Array:
        """Each curve's position in the season, from 0."""
        return (self.start + np.arange(len(self))) % season


@dataclass(frozen=True, eq=False)
class DatedCurves:
    """An array of curves `(n, g[, d])` and the date of each. Estimators take it as X, and give arrays back.

    `dates` may run on past the curves, and then names the curves to come.
    """

    values: Array
    dates: pd.DatetimeIndex | None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype, copy=copy)


@dataclass(frozen=True)
class Layout:
    """What is needed to give results back in the kind that went in."""

    has_channels: bool = False
    index: pd.Index | None = None
    columns: pd.Index | None = None
    grid: Array | None = None
    basis: Any = None
    names: pd.Index | None = None  # the columns of a table whose results go back as arrays
    channels: tuple[str, ...] = ()  # their names and the cut are known of curves from the reader
    cut: Cut | None = None

    @property
    def point_names(self) -> pd.Index | None:
        return self.names if self.columns is None else self.columns

    def point_text(self, number: int) -> str:
        """For a message: its name, or its number and its position on the grid."""
        if self.point_names is not None:
            return repr(str(self.point_names[number]))
        return str(number) if self.grid is None else f"{number} (at {self.grid[number]:g})"

    def channel_text(self, number: int) -> str:
        return repr(self.channels[number]) if self.channels else str(number)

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

    def check_same_points(self, given: Self, name: str) -> None:
        """Refuse later curves whose points are not those of the fit."""
        if self.point_names is not None and given.point_names is not None:
            require_same_names(self.point_names, given.point_names, name)
        if set(self.channels) & set(given.channels):
            require_same_names(self.channels, given.channels, name)
        if self.cut is not None and given.cut is not None:
            self.cut.require_same(given.cut, name)
        if given.grid is not None and self.grid is not None and not np.allclose(given.grid, self.grid):
            raise ValueError(f"The grid points of {name} differ from those of the fit.")
        if (given.basis is not None or given.grid is not None) and given.basis != self.basis:
            raise ValueError(f"The basis of {name} differs from that of the fit.")


def require_same_names(fitted: Iterable[Any], later: Iterable[Any], name: str) -> None:
    for expected, given in zip(map(str, fitted), map(str, later), strict=False):
        if expected != given:
            raise ValueError(
                f"The columns of {name} differ from those of the fit, in name or in order: it has {given!r} where "
                f"the fit had {expected!r}. Give it the fit's columns, in that order."
            )


class _Dated(Protocol):
    """What `read_curves` returns."""

    @property
    def values(self) -> Array: ...

    @property
    def dates(self) -> pd.DatetimeIndex | None: ...


Plain: TypeAlias = Array | Sequence[Any] | _Dated  # these give arrays
Labelled = TypeVar("Labelled", pd.DataFrame, "FDataGrid", "FData")  # these give their own kind
AnyKind: TypeAlias = "Array | pd.DataFrame | FData"
FittedKind = TypeVar("FittedKind", covariant=True, default=AnyKind)  # what an estimator's training curves give


def complete_windows(present: Mask, order: int) -> Array:
    """The rows that are present together with the `order` rows before them."""
    totals = np.concatenate([[0], np.cumsum(present)])
    return order + np.flatnonzero(totals[order + 1 :] - totals[: -order - 1] == order + 1)


def stack_lags(series: Array, rows: Array, lags: range) -> Array:
    """`(rows, lags, q)`: the series at each row minus each lag; zero beyond its ends."""
    sources = rows[:, None] - np.array(lags, dtype=int)
    inside = (sources >= 0) & (sources < len(series))
    stacked = series[np.where(inside, sources, 0)]
    stacked[~inside] = 0
    return stacked
