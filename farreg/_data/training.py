"""Placing curves that have no dates: by where they repeat the training curves, or else by their season.

Noticing that later curves are in other units than those of the fit.

What a fit saw, and how later curves are checked against it and placed beside it.
"""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from farreg._data.covariates import Variables, aligned, by_label
from farreg._data.curves import Curves
from farreg._data.holes import Filler, require_enough_seen
from farreg._data.inputs import is_irregular, warn_of_shuffled_points, with_holes
from farreg._data.layout import Layout
from farreg._data.time.clock import Clock
from farreg._data.time.labels import dates_of
from farreg._support.arrays import Array, checked_grid
from farreg._support.text import listed

_SAMPLED_ROWS, _MOST_DECIMALS = 64, 12
_SIGNIFICANT_DIGITS = 1e-5  # what six digits, or single precision, can lose
_SHARE_OF_SPREAD = 1e-3  # that loss must stay far below what tells curves apart
_CONVINCING_RUN = 3  # so many equal curves in a row place a series whose later curves were revised


def find_overlap(series: Curves, other: Curves) -> int | None:
    """The row of `series` at which `other` begins, if the two agree up to rounding."""
    if not other.present.any():
        return None
    first = int(other.present.argmax())
    revised, longest = None, _CONVINCING_RUN - 1
    for tolerance in (0.0, None):
        tolerance = _rounding(series, other) if tolerance is None else tolerance
        rows = first + np.flatnonzero(_apart(series, np.s_[first:, 0, 0], other, (first, 0, 0)) <= tolerance)
        close = _apart(series, rows, other, first).max(axis=(1, 2), initial=0) <= tolerance
        by_chance = 0  # the longest stretch that agrees and then parts, as closed days do
        for start in (rows[close] - first).tolist():
            run = _agreeing(series, other, start, tolerance)
            if run < min(len(other), len(series) - start):
                by_chance = max(by_chance, run)
            elif run > by_chance and (run - first >= _CONVINCING_RUN or _have_shape(other.values[first:run])):
                return start
            if run - first > longest and np.ptp(other.values[first:run][other.present[first:run]], axis=0).any():
                revised, longest = start, run - first
    return revised


def shared_curves(series: Curves, other: Curves) -> int:
    """How many of the first curves of `other`, which is placed, are curves of `series`."""
    if not 0 <= other.start < len(series):
        return 0
    exact = _agreeing(series, other, other.start, 0.0)
    if exact == min(len(other), len(series) - other.start):  # the usual case, and finding the rounding is slow
        return exact
    return _agreeing(series, other, other.start, _rounding(series, other))


def guess_start(series: Curves, other: Curves, season: int, name: str) -> int:
    """The place in the season of curves that nothing else places, with a warning if it matters.

    It is that of the first training curve, unless the curves clearly fit another.
    """
    means = series.phase_means(series.values, season).reshape(season, -1)
    flat = series.values.reshape(len(series), -1)
    noise = float(np.mean(np.sum((flat - means[series.phases(season)])[series.present] ** 2, axis=1)))
    # Means of pure noise differ too, by its variance over the curves in each.
    if means.var(axis=0).sum() <= 2 * noise * season / series.present.sum() or not other.present.any():
        return 0
    given = other.values.reshape(len(other), -1)[other.present]

    def expected(start: int) -> Array:
        pattern = means[replace(other, start=start).phases(season)[other.present]]
        return pattern + (given - pattern).mean(axis=0) * (len(given) >= season)  # the level may have moved

    errors = [np.sum((given - expected(start)) ** 2) for start in range(season)]
    best = int(np.argmin(errors))
    doubt = 2 * np.sqrt(noise * np.sum((expected(best) - expected(0)) ** 2))  # bounds the gain's standard deviation
    start = best if errors[0] - errors[best] > doubt else 0
    warnings.warn(
        f"Nothing says where {name} lies in the season of {season}, so its first row is guessed to be at place "
        f"{start + 1}, where the first training curve is at 1. To be sure, give the fit and {name} as DataFrames "
        f"with dates in the index, or let {name} overlap the training curves.",
        stacklevel=6,
    )
    return start


def _have_shape(values: Array) -> bool:
    """Flat curves are alike wherever they occur."""
    return values.shape[1] == 1 or bool(np.ptp(values, axis=1).any())


def _agreeing(series: Curves, other: Curves, start: int, tolerance: float) -> int:
    shared = min(len(other), len(series) - start)
    rows = slice(start, start + shared)
    differs = (series.values[rows] != other.values[:shared]).any(axis=(1, 2))
    differs &= series.present[rows] & other.present[:shared]
    unequal = np.flatnonzero(differs)
    differs[unequal] = _apart(series, start + unequal, other, unequal).max(axis=(1, 2)) > tolerance
    return int(differs.argmax()) if differs.any() else shared


def _apart(series: Curves, cells: Any, other: Curves, other_cells: Any) -> Array:
    """A hole agrees with anything, since what it is filled with depends on where its series begins."""
    distances = np.abs(series.values[cells] - other.values[other_cells])
    for curves, chosen in ((series, cells), (other, other_cells)):
        distances = distances if curves.holes is None else distances * ~curves.holes[chosen]
    return distances


def _rounding(*both: Curves) -> float:
    """How far apart two copies of a value can be, given the decimals that the coarser of them keeps."""
    samples = []
    for curves in both:
        rows = np.flatnonzero(curves.present)
        samples.append(curves.values[rows[:: 1 + len(rows) // _SAMPLED_ROWS]])
    spread, size = float(samples[0].std(axis=0).mean()), float(np.abs(samples[0]).max())
    half_unit = next(
        (
            0.5 * 10.0**-decimals
            for decimals in range(_MOST_DECIMALS)
            if any(np.array_equal(sample.round(decimals), sample) for sample in samples)
        ),
        0.0,
    )
    return min(half_unit, spread) + min(_SIGNIFICANT_DIGITS * size, _SHARE_OF_SPREAD * spread)


_FAR = 3.0  # times the largest training curve, or of the smallest: more than a season or a few years' growth explains
_FIRST_CURVES = 30  # a change that comes later in a history is a break, and is in plain sight


class OtherUnits(UserWarning):
    """A channel is of another size than in the fit. The arguments are its number, and what to say of it."""

    def __str__(self) -> str:
        return f"Channel {self.args[0]} {self.args[1]}"


def other_units(training: Curves, later: Curves) -> list[OtherUnits]:
    """By each curve's mean absolute value. Curves of zeros have no units."""
    sizes = (np.abs(each.values[each.present]).mean(axis=1).T for each in (training, later))
    found = []
    for number, (old, new) in enumerate(zip(*sizes, strict=True)):
        old, new = old[old > 0], new[new > 0][:_FIRST_CURVES]
        if len(old) and len(new):
            (least, usual, most), size = np.quantile(old, [0.02, 0.5, 0.98]), np.median(new)
            if not least / _FAR <= size <= most * _FAR:
                words = f"has values of about {size:.3g}, and the model was fitted to values of about {usual:.3g}."
                found.append(OtherUnits(number, f"{words} If the units have changed, convert them or fit again."))
    return found


@dataclass(frozen=True)
class Placed:
    """Users' curves on the clock, where each absent date is a missing curve."""

    curves: Curves
    layout: Layout
    given: Array  # the rows of `curves` that the user gave
    known: int  # how many of the first curves are training curves
    is_guess: bool = False  # neither dates nor an overlap place them

    def wrap(self, values: Array) -> Any:
        """A result for each curve, as the rows and in the kind that the user gave."""
        return self.layout.wrap(values if len(values) == len(self.given) else values[self.given], self.layout.index)

    def with_covariates(self, covariates: Array | None) -> Self:
        """`covariates` has a row for each curve that the user gave."""
        if covariates is None:
            return self
        whole = np.full((len(self.curves), covariates.shape[1]), np.nan)
        whole[self.given] = aligned(covariates, self.curves.present[self.given])
        return replace(self, curves=replace(self.curves, covariates=whole))


@dataclass(frozen=True)
class Training:
    curves: Curves
    layout: Layout
    variables: Variables
    season: int  # as the user gave it, else 1
    follows_dates: bool  # even without a season

    @classmethod
    def read(cls, X: Any, exog: Any, season: int, follows_dates: bool, grid: Any = None) -> Self:
        """`grid` is the estimator's setting, on which irregular curves are put."""
        curves, layout = with_holes(X, "X", checked_grid(grid) if grid is not None and is_irregular(X) else None)
        warn_of_shuffled_points(layout.point_names)
        if exog is None and (names := getattr(X, "exog_names", ())):
            warnings.warn(
                f"X holds the covariates {listed(names)}, which are not used. To use them, give "
                "exog=X.exog[:len(X.values)] to fit, and the rows of X.exog after those to forecast.",
                stacklevel=4,
            )
        variables, covariates = Variables.of(by_label(exog, layout.index, curves.present), curves.values.shape[1])
        if covariates is not None:
            curves = replace(curves, covariates=aligned(covariates, curves.present))
        return cls.of(curves, layout, variables, season, follows_dates, "X")

    @classmethod
    def of(
        cls, curves: Curves, layout: Layout, variables: Variables, season: int, follows_dates: bool, name: str
    ) -> Self:
        if season > 1 and curves.present.sum() < 2 * season:
            raise ValueError(f"Too few curves ({curves.present.sum()}) for season={season}: it needs two full seasons.")
        require_enough_seen(curves, layout, name)
        return cls(curves, layout, variables, season, follows_dates)._on_clock(name)._filled()

    @cached_property
    def filler(self) -> Filler:
        return Filler.fit(self.curves)

    @cached_property
    def clock(self) -> Clock:
        """A model that was saved when its labels did not count as dates goes on counting rows."""
        with suppress(ValueError):
            clock = self._clock_of(self.layout, "X")
            if (rows := clock.rows(self.layout.index)) is None or rows[-1] + 1 == len(self.curves):
                return clock
        return Clock(None, self.season, self.follows_dates)

    @cached_property
    def placed(self) -> Placed:
        rows = self.clock.rows(self.layout.index)
        return Placed(self.curves, self.layout, np.arange(len(self.curves)) if rows is None else rows, len(self.curves))

    def place(self, data: Any, name: str, season: int) -> Placed:
        """Later curves, by their dates, else by where they overlap the training curves, else by a guess."""
        curves, layout = self._checked(data, name)
        rows = self.clock.rows(layout.index)
        if rows is not None:
            curves = curves.spread(rows)
        else:
            if season > 1 and self.clock.calendar is not None and dates_of(layout.index) is not None:
                raise ValueError(
                    f"The dates of {name} repeat, or fall between those of the fit, so they have no place in the "
                    f"season of {season}. Give it the dates of the fit's calendar, with asfreq() or reindex()."
                )
            rows = self._clock_of(layout, name).rows(layout.index)
            rows = np.arange(len(curves)) if rows is None else rows
            curves = curves.spread(rows)
            start = self._start_by_overlap(curves, season)
            if start is None:
                curves = self._whole(curves)
                start = 0 if season == 1 else guess_start(self.curves, curves, season, name)
                return Placed(replace(curves, start=start), layout, rows, 0, is_guess=True)
            curves = replace(curves, start=start)
        return Placed(self._whole(curves), layout, rows - rows[0], shared_curves(self.curves, curves))

    def extended(self, new_curves: Any, exog: Any) -> Self:
        """With the curves that follow. The rows of the earlier ones stay, but their holes are filled anew."""
        new, layout = self._checked(new_curves, "new_curves")
        longer = replace(self.layout, index=self.clock.joined(self.layout.index, layout.index, len(new)))
        dates = dates_of(longer.index)
        labels = dates[-len(new) :] if dates is not None else self.clock.upcoming(self.layout.index, len(new))
        labels = layout.index if labels is None else labels
        covariates = self.read_covariates(by_label(exog, labels, new.present, self.layout.index))
        old, rows = self.curves, self.placed.given
        old = replace(old.taken(rows), start=0) if len(rows) < len(old) else old
        covariates = None if covariates is None else aligned(covariates, new.present)
        curves = old.extended(new.values, new.present, covariates, new.holes)
        extended = replace(self, curves=curves, layout=longer)._on_clock("the training curves and new_curves")
        if not self.follows_dates and not np.array_equal(extended.placed.given[: len(rows)], rows):
            raise ValueError(
                "The dates of new_curves do not continue the calendar of the training curves, which would shift "
                f"season={self.season}. Give them that calendar, with asfreq() or reindex(), or fit again."
            )
        return extended._filled()

    def read_covariates(self, exog: Any) -> Array | None:
        return self.variables.read(exog, self.curves.values.shape[1])

    def labels_of(self, placed: Placed) -> pd.Index | None:
        """A label for each curve that the user gave: its own, or the date that its place among the fit's tells."""
        index, calendar = placed.layout.index, self.clock.calendar
        if dates_of(index) is not None or calendar is None or placed.is_guess:
            return index
        return calendar.dates(placed.curves.start + placed.given)

    def with_covariates(self, placed: Placed, exog: Any) -> Placed:
        exog = by_label(exog, self.labels_of(placed), placed.curves.present[placed.given], self.layout.index)
        return placed.with_covariates(self.read_covariates(exog))

    def _clock_of(self, layout: Layout, name: str) -> Clock:
        # Curves from a file are consecutive, since the reader has already added the absent ones.
        return Clock.of(layout.index, self.season, self.follows_dates, name, consecutive=layout.columns is None)

    def _on_clock(self, name: str) -> Self:
        rows = self._clock_of(self.layout, name).rows(self.layout.index)
        return self if rows is None else replace(self, curves=self.curves.spread(rows))

    def _filled(self) -> Self:
        return self if self.curves.holes is None else replace(self, curves=self._whole(self.curves))

    def _whole(self, curves: Curves) -> Curves:
        return curves if curves.holes is None else self.filler.filled(curves)

    def _start_by_overlap(self, curves: Curves, season: int) -> int | None:
        start = find_overlap(self.curves, curves)
        if start is not None or (season == 1 and not self.follows_dates):
            return start
        earlier = find_overlap(curves, self.curves)
        return None if earlier is None else -earlier

    def _checked(self, data: Any, name: str) -> tuple[Curves, Layout]:
        if is_irregular(data) and self.layout.grid is None:
            raise ValueError(f"{name} is an FDataIrregular, which needs a model fitted to one, or to an FDataGrid.")
        curves, layout = with_holes(data, name, self.layout.grid)
        fitted, given = self.curves.values.shape[1:], curves.values.shape[1:]
        if given != fitted:
            raise ValueError(
                f"{name} has {given[0]} points and {given[1]} channel(s) a curve, but the model was fitted "
                f"to {fitted[0]} points and {fitted[1]} channel(s)."
            )
        self.layout.check_same_points(layout, name)
        return curves, layout
