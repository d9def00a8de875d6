"""What the reader returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from farreg._data.time.timeline import Timeline
from farreg._data.time.zones import Cut


@dataclass(frozen=True, eq=False)
class CurveSeries:
    """A series of n curves with d channels on g points, as `read_curves` returns it.

    It converts to an array, so it can be passed to an estimator as it is.

    Attributes
    ----------
    values : ndarray of shape (n, g, d)
        The curves, with short gaps interpolated. A curve with a long gap is all NaN. The first curve is
        never missing, and the last only when `partial` follows it.
    observed : ndarray of bool, shape (n, g, d)
        False where a value is interpolated, repeated from a neighbour or missing.
    partial : ndarray of shape (g, d), or None
        The unfinished curve after ``values[-1]``, NaN where it has not been seen.
    channels : tuple of str
        The names of the d channels.
    notes : tuple of str
        What was read, and each repair made.
    grid : ndarray of shape (g,)
        Increasing positions of the points: fractions of the period, or the numbers in a wide header.
    exog : ndarray of shape (n + f, g, m), or None
        Covariate curves, each complete or all NaN. The last f lie after `values`, from `partial` on.
    exog_names : tuple of str
        The names of the m covariates.
    """

    values: NDArray[np.float64] = field(repr=False)
    observed: NDArray[np.bool_] = field(repr=False)
    partial: NDArray[np.float64] | None = field(repr=False)
    channels: tuple[str, ...]
    notes: tuple[str, ...]
    grid: NDArray[np.float64] = field(repr=False)
    exog: NDArray[np.float64] | None = field(repr=False)
    exog_names: tuple[str, ...]
    _timeline: Timeline = field(repr=False)
    _word_sources: tuple[str, ...] = field(repr=False)  # for each covariate, the column whose word it marks, if any
    _unknown: dict[int, tuple[str, int]] = field(repr=False)  # by future curve, the first covariate and point to lack
    _parts: tuple["CurveSeries", ...] = field(default=(), repr=False)  # the channels, if their spans differ, by span

    def labels(self, first: int, count: int) -> list[list[str]]:
        """Name the time of each point of some curves.

        Parameters
        ----------
        first, count : int
            The curves, as indices into `values`. They may run past its end.

        Returns
        -------
        list of list of str
            ISO 8601 stamps on the local clock, or row numbers and column names if there are no dates.
        """
        return self._timeline.labels(first, count)

    def times(self, first: int, count: int) -> NDArray[Any]:
        """Give the same times as `labels`, of the same curves, for a plot's axis.

        Returns
        -------
        ndarray of shape (count, g)
            Local ``datetime64`` without a zone, or floats if there are no dates.
        """
        return self._timeline.times(first, count)

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """When each curve of `values` begins on the local clock, or None if there are no dates."""
        starts = self.times(0, len(self.values))[:, 0]
        return pd.DatetimeIndex(starts) if starts.dtype.kind == "M" else None

    @property
    def joined(self) -> bool:
        """Whether each curve runs on into the next, as whole days do and office hours do not."""
        return self._timeline.joined

    @property
    def _cut(self) -> Cut | None:
        return self._timeline.cut(len(self.values))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values[:, :, 0] if len(self.channels) == 1 else self.values, dtype, copy=copy)
