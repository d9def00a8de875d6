"""The library's one form of a series of curves.

Curves that bring their dates along without being a DataFrame.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from farreg._support.arrays import Array, Mask
from farreg._support.checks import ensure_memory


@dataclass(frozen=True)
class Curves:
    """A series of curves. Missing ones hold zeros, so that sums pass over them."""

    values: Array  # (n, g, d)
    present: Mask  # (n,)
    covariates: Array | None = None  # (n, c)
    start: int = 0  # place of the first curve, counted from the first training curve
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
    def filled_share(self) -> float:
        """Of the values of the curves that are present."""
        return 0.0 if self.holes is None else float(self.holes[self.present].mean())

    @property
    def missing_at_end(self) -> int:
        """How many curves follow the last one that is present."""
        return int(self.present[::-1].argmax())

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
        joined = None if self.covariates is None or covariates is None else [self.covariates, covariates]
        if holes is not None or self.holes is not None:
            parts = ((self.holes, self.values), (holes, values))
            holes = np.concatenate([np.zeros(like.shape, bool) if own is None else own for own, like in parts])
        return type(self)(
            np.concatenate([self.values, values]),
            np.concatenate([self.present, present]),
            np.concatenate(joined) if joined else None,
            self.start,
            holes,
        )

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
        """The mean of `values`, a row for each curve, at each place in the season; overall where a place has none."""
        flat = values.reshape(len(values), -1)
        sums, counts = np.zeros((season, flat.shape[1])), np.zeros((season, 1))
        for phase in range(season):
            rows = slice((phase - self.start) % season, None, season)
            weights = self.present[rows].astype(float)
            sums[phase], counts[phase] = weights @ flat[rows], weights.sum()
        means = np.where(counts > 0, sums / np.maximum(counts, 1), sums.sum(axis=0) / counts.sum())
        return means.reshape(season, *values.shape[1:])

    def phases(self, season: int) -> Array:
        """Each curve's place in the season."""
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
