"""The rows of a model's curves as dates, and back: for seasons, absent curves and the labels of forecasts."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from farreg._data.time.calendars import Calendar, find_calendar, frequency
from farreg._data.time.labels import are_years, dates_of, label_text, possible_dates
from farreg._data.time.zones import in_zone
from farreg._support.arrays import Array

_CYCLES = ((1, 1e-6), (7, 1e-6), (365, 1))  # days, and how far off they may be: 52 weeks are a year
_LONGEST_CYCLE = 168


@dataclass(frozen=True)
class Clock:
    """Rows are counted from the first training curve. Without a calendar, they follow each other as given."""

    calendar: Calendar | None = None
    season: int = 1
    always: bool = False

    @classmethod
    def of(cls, labels: pd.Index | None, season: int, always: bool, name: str, consecutive: bool = False) -> Self:
        """The clock of some curves. Dates count if there is a season to keep in place, or `always`."""
        dates = dates_of(labels) if always or season > 1 else None
        if dates is None or not (dates.is_unique or isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)):
            return cls(None, season, always)
        uneven = _uneven_season(dates, season)
        may_skip = (always or not consecutive) and (season == 1 or uneven is not None)
        calendar = find_calendar(dates, season, may_skip)
        if calendar is None and may_skip and uneven is not None:
            raise ValueError(
                f"The dates of {name} skip or repeat between {dates[uneven]} and {dates[uneven + season]}, which "
                f"would shift season={season}. Add absent dates as rows of NaN, with asfreq() or reindex(), "
                "or drop the dates with reset_index(drop=True) if the rows are consecutive."
            )
        return cls(calendar, season, always)

    def rows(self, labels: pd.Index | None) -> Array | None:
        """The row of each label, if the labels are dates that each have a row of their own."""
        if self.calendar is None or (dates := dates_of(labels)) is None:
            return None
        rows = self.calendar.rows(_on_the_clock_of(self.calendar.first, dates))
        return rows if (np.diff(rows) > 0).all() else None

    def local_dates(self, first: int, count: int) -> pd.DatetimeIndex | None:
        """The dates of some rows, before, among or after the training curves."""
        return None if self.calendar is None else self.calendar.dates(first + np.arange(count)).tz_localize(None)

    def cycles(self) -> tuple[int, ...]:
        """How many curves make a day, a week or a year, where that is a whole number: the seasons to expect."""
        dates = self.local_dates(0, _LONGEST_CYCLE + 1)
        if dates is None:
            return ()
        days = ((dates - dates[0]) / pd.Timedelta(days=1)).to_numpy()
        matches = (np.flatnonzero(np.abs(days - length) <= slack) for length, slack in _CYCLES)
        return tuple(int(rows[0]) for rows in matches if len(rows) == 1 and rows[0] > 1)

    def following(self, labels: pd.Index | None, steps: int) -> pd.Index | None:
        """The labels of the rows after `labels` where those are regular, else the step numbers."""
        if labels is None:
            return None
        if are_years(labels) and len(labels) > 1 and (strides := np.diff(labels)).min() > 0:
            return pd.Index(labels[-1] + strides.min() * np.arange(1, steps + 1), name=labels.name)
        if isinstance(labels, pd.PeriodIndex):
            return pd.period_range(labels[-1] + 1, periods=steps, name=labels.name)
        if isinstance(labels, pd.DatetimeIndex) and (step := frequency(labels)) is not None and not self.always:
            return pd.date_range(labels[-1], periods=steps + 1, freq=step, name=labels.name)[1:]
        rows = self.rows(labels)
        if self.calendar is not None and rows is not None and (self.always or rows[-1] - rows[0] >= len(rows)):
            return _continued(labels, self.calendar.dates(rows[-1] + np.arange(steps + 1)))
        if self.always:
            return Clock().following(labels, steps)
        if pd.api.types.is_integer_dtype(labels):
            strides = np.unique(np.diff(labels)) if len(labels) > 1 else np.ones(1, int)
            if len(strides) == 1 and strides[0] > 0:
                return pd.Index(labels[-1] + strides[0] * np.arange(1, steps + 1), name=labels.name)
        return pd.RangeIndex(1, steps + 1, name="step")

    def upcoming(self, labels: pd.Index | None, steps: int) -> pd.Index | None:
        """The dates of the rows after `labels`, even where results only count the steps. None if they are unknown."""
        if (dates := dates_of(labels)) is None:
            return None
        if isinstance(labels, pd.PeriodIndex) or are_years(labels):
            following = self.following(labels, steps)
        else:
            calendar = self.calendar or find_calendar(dates, 1, may_skip=False)
            following = Clock(calendar, always=True).following(labels, steps)
        return dates_of(following)

    def joined(self, labels: pd.Index | None, later: pd.Index | None, count: int) -> pd.Index | None:
        """The labels with `count` more rows. Where those bring dates, they must come after the last."""
        if labels is None:
            return None
        dates, new_dates = dates_of(labels), dates_of(later)
        if later is None or (dates is not None and new_dates is None and self.calendar is not None):
            later = self.following(labels, count)
            if dates_of(later) is None and dates is not None:
                later = self.upcoming(labels, count) if self.calendar is not None else later
            new_dates = dates_of(later)
        assert later is not None
        if dates is None or new_dates is None:
            return labels.append(later)
        # 01/02 is the date that lies nearer to the last.
        candidates = (_on_the_clock_of(dates[0], candidate) for candidate in possible_dates(later).values())
        ordered = (candidate for candidate in candidates if candidate.is_monotonic_increasing)
        new_dates = min(ordered, key=lambda candidate: abs(candidate[0] - dates[-1]))
        if dates.is_unique and new_dates[0] <= dates[-1]:
            raise ValueError(
                f"The new curves begin at {label_text(later[0])}, but the model has curves up to "
                f"{label_text(labels[-1])}. Give only later ones, or fit again."
            )
        whole = dates.append(new_dates)
        if not isinstance(labels, pd.DatetimeIndex):
            as_given = labels.append(later)
            return as_given if later.dtype == labels.dtype and whole.equals(dates_of(as_given)) else whole
        if labels.freq is not None:
            with suppress(ValueError):  # a frequency can hold holidays, which the dates alone would show as gaps
                return pd.DatetimeIndex(whole, freq=labels.freq)
        return whole


def _on_the_clock_of(first: pd.Timestamp, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The same instants in the zone of `first`; but midnight in another zone is still that day's midnight."""
    if first.tz is not None and dates.tz is not None:
        converted = dates.tz_convert(first.tz)
        if converted[0].time() == first.time() or (dates.time != first.time()).any():
            return converted
    return in_zone(dates.tz_localize(None), first.tz)


def _continued(labels: pd.Index, from_last: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The calendar's dates after the last label, in the labels' own zone, resolution and time of day."""
    dates = dates_of(labels)
    assert dates is not None
    if dates.freq is not None:
        regular = pd.date_range(dates[-1], periods=len(from_last), freq=dates.freq)
        if regular.equals(from_last):
            return regular[1:].rename(labels.name)
    if from_last[0] != dates[-1] or dates.tz is None or from_last.tz is None:
        local = from_last.tz_localize(None)
        from_last = in_zone(local + (dates[-1].tz_localize(None) - local[0]), dates.tz)
    following = from_last[1:] if dates.tz is None else from_last[1:].tz_convert(dates.tz)
    return following.as_unit(dates.unit).rename(labels.name)


def _uneven_season(dates: pd.DatetimeIndex, season: int) -> int | None:
    """The first row from which `season` rows take an unusual time, so that dates skip or repeat there."""
    if season == 1 or len(dates) <= max(season, 2) or frequency(dates) is not None:
        return None
    steps = np.diff(dates.to_numpy("datetime64[us]")).astype(float)
    if not steps.any():
        return None
    # Weeks of six days, months and daylight saving are uneven too, but their whole seasons are about as long.
    spans = np.convolve(steps, np.ones(season), "valid")
    uneven = np.abs(spans - np.median(spans)) > 0.5 * np.median(steps[steps > 0])
    return int(uneven.argmax()) if uneven.any() else None
