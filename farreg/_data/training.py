"""What a fit saw, how later curves are located beside it, and a checked request for the curves that follow them."""

import warnings
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from farreg._data.covariates import Variables, aligned, by_label, parts_of, rows_of
from farreg._data.curves import Curves, Layout
from farreg._data.holes import Filler, require_enough_seen
from farreg._data.inputs import is_irregular, warn_of_shuffled_points, with_holes
from farreg._data.overlap import find_overlap, guess_start, shared_curves
from farreg._data.partial import read_partial
from farreg._data.time.clock import Clock
from farreg._data.time.labels import dates_of, label_text, possible_dates
from farreg._data.time.units import local_microseconds
from farreg._support.arrays import Array, Mask, checked_grid
from farreg._support.checks import ensure_memory, whole_number
from farreg._support.text import listed


@dataclass(frozen=True)
class Located:
    """Users' curves on the clock, where each absent date is a missing curve."""

    curves: Curves
    layout: Layout
    given: Array  # the rows of `curves` that the user gave
    known: int  # how many of the first curves are training curves
    is_guess: bool = False  # neither dates nor an overlap locate them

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
        variables = Variables()
        if exog is not None:
            variables, covariates = Variables.of(by_label(exog, layout.index, curves.present), curves.values.shape[1])
            curves = replace(curves, covariates=aligned(covariates, curves.present))
        return cls.of(curves, layout, variables, season, follows_dates, "X")

    @classmethod
    def of(
        cls, curves: Curves, layout: Layout, variables: Variables, season: int, follows_dates: bool, name: str
    ) -> Self:
        if season > 1 and curves.present.sum() < 2 * season:
            raise ValueError(f"Too few curves ({curves.present.sum()}) for season={season}: it needs two full seasons.")
        if curves.holes is not None:
            require_enough_seen(curves, layout, name)
        return cls(curves, layout, variables, season, follows_dates)._settled(name)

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
    def located(self) -> Located:
        rows = self.clock.rows(self.layout.index)
        given = np.arange(len(self.curves)) if rows is None else rows
        return Located(self.curves, self.layout, given, len(self.curves))

    def locate(self, data: Any, name: str, season: int) -> Located:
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
                return Located(replace(curves, start=start), layout, rows, 0, is_guess=True)
            curves = replace(curves, start=start)
        return Located(self._whole(curves), layout, rows - rows[0], shared_curves(self.curves, curves))

    def extended(self, new_curves: Any, exog: Any) -> Self:
        """With the curves that follow. The rows of the earlier ones stay, but their holes are filled anew."""
        new, layout = self._checked(new_curves, "new_curves")
        longer = replace(self.layout, index=self.clock.joined(self.layout.index, layout.index, len(new)))
        dates = dates_of(longer.index)
        labels = dates[-len(new) :] if dates is not None else self.clock.upcoming(self.layout.index, len(new))
        labels = layout.index if labels is None else labels
        covariates = self.read_covariates(by_label(exog, labels, new.present, self.layout.index))
        old, rows = self.curves, self.located.given
        old = replace(old.taken(rows), start=0) if len(rows) < len(old) else old
        covariates = None if covariates is None else aligned(covariates, new.present)
        curves = old.extended(new.values, new.present, covariates, new.holes)
        extended = replace(self, curves=curves, layout=longer)._settled("the training curves and new_curves")
        if not self.follows_dates and not np.array_equal(extended.located.given[: len(rows)], rows):
            raise ValueError(
                "The dates of new_curves do not continue the calendar of the training curves, which would shift "
                f"season={self.season}. Give them that calendar, with asfreq() or reindex(), or fit again."
            )
        return extended

    def read_covariates(self, exog: Any) -> Array | None:
        """Covariates given after the fit, which must be the same variables."""
        if exog is None and not self.variables.widths:
            return None
        if exog is None:
            raise ValueError("The model was fitted with covariates, so exog is needed here too.")
        if not self.variables.widths:
            raise ValueError("The model was fitted without covariates. Pass exog to fit, or leave it out here.")
        return self.variables.read(exog, self.curves.values.shape[1])

    def labels_of(self, located: Located) -> pd.Index | None:
        """A label for each curve that the user gave: its own, or the date of its row on the fit's calendar."""
        index, calendar = located.layout.index, self.clock.calendar
        if dates_of(index) is not None or calendar is None or located.is_guess:
            return index
        return calendar.dates(located.curves.start + located.given)

    def with_covariates(self, located: Located, exog: Any) -> Located:
        exog = by_label(exog, self.labels_of(located), located.curves.present[located.given], self.layout.index)
        return located.with_covariates(self.read_covariates(exog))

    def _clock_of(self, layout: Layout, name: str) -> Clock:
        # Curves from a file are consecutive, since the reader has already added the absent ones.
        return Clock.of(layout.index, self.season, self.follows_dates, name, consecutive=layout.columns is None)

    def _settled(self, name: str) -> Self:
        """With a missing curve for each absent date, and with the holes filled."""
        rows = self._clock_of(self.layout, name).rows(self.layout.index)
        spread = self if rows is None else replace(self, curves=self.curves.spread(rows))
        return replace(spread, curves=spread._whole(spread.curves))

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
    def of(cls, training: Training, history: Located, steps: int, exog: Any, partial: Any) -> Self:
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
        if partial is not None:
            upcoming = training.clock.upcoming(training.labels_of(history), 2)
            partial = read_partial(partial, training.layout, curves.values.shape[1:], upcoming)
        return cls(steps, curves, history.known, future, partial, history.layout, training.clock)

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


def _for_each_row(exog: Any, training: Training, history: Located, steps: int) -> Any:
    """exog with the rows of the steps, after those of the history unless the fit's will do for them."""
    past, context = training.labels_of(history), training.layout.index
    future, needed = training.clock.upcoming(past, steps), history.curves.present[history.given]
    parts = parts_of(exog)
    rows = [rows_of(part, past, context) for part in parts]
    with_past = history.known < len(history.curves) or all(
        len(part) == len(needed) + steps if matched is None else (matched[needed] >= 0).all()
        for part, matched in zip(parts, rows, strict=True)
        if np.ndim(part)
    )
    for number, (part, matched) in enumerate(zip(parts, rows, strict=True)):
        if past is not None and matched is not None:
            later = _later_labels(part.index, past, matched, steps) if future is None else future
            earlier = by_label(part, past, needed, context) if with_past else []
            parts[number] = pd.concat(earlier + by_label(part, later, np.ones(steps, bool), context), ignore_index=True)
    return parts


def _later_labels(labels: pd.Index, past: pd.Index, rows: Array, steps: int) -> pd.Index:
    """Where no calendar tells the steps' labels, they are the first of exog after those of the history."""
    later, last = labels.delete(rows[rows >= 0]), dates_of(past)
    if last is not None and (readings := possible_dates(later)):
        end = local_microseconds(last)[-1]
        later = max((dates[local_microseconds(dates) > end] for dates in readings.values()), key=len).sort_values()
    if len(later) < steps:
        raise ValueError(
            f"exog has {len(later)} rows after {label_text(past[-1])}; it needs one for each of {steps} steps."
        )
    return later[:steps]
