"""A backtest's windows, and the model's forecast of each from what was known at its cut-off.

An index counts points through the curves: point j of curve i has the index i·g + j.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from farreg._data.reader.read import Recording
from farreg._data.reader.series import CurveSeries
from farreg._data.time.timeline import Timeline
from farreg._data.time.units import DAY, SECOND, Integers
from farreg._forecasting.auto.estimator import AutoFAR
from farreg._forecasting.auto.prepared import FEWEST_CURVES
from farreg._forecasting.tables.history import ModelInput, by_span, to_history
from farreg._forecasting.tables.models import ask, ask_from_rows, fit, history_for
from farreg._forecasting.tables.settings import Settings, seconds_of_day
from farreg._method.estimator import Estimator
from farreg._support.arrays import Array
from farreg._support.console import Note
from farreg._support.text import counted

_USUAL_WINDOWS, _USUAL_SHARE = 20, 0.3  # of the curves


@dataclass(frozen=True)
class Windows:
    """A window is forecast from the indices before its cut, and scored from its start to before its stop."""

    cuts: Integers
    starts: Integers
    stops: Integers

    def __len__(self) -> int:
        return len(self.cuts)

    @property
    def layers(self) -> int:
        """How many arrays overlapping windows need. Window w goes in layer w % layers, where no other overlaps it."""
        return int((np.searchsorted(self.starts, self.stops) - np.arange(len(self))).max())


def plan_windows(recording: Recording, indices: Integers, settings: Settings) -> Windows:
    """The last window ends with the data. `indices` are those of all instants, in order of time."""
    if settings.steps == 0:
        raise ValueError("A backtest needs --steps of 1 or more.")
    timeline, seen = recording.timeline, np.asarray(~np.isnan(recording.actual).all(axis=2))
    size, end = seen.shape[1], int(np.flatnonzero(seen)[-1]) + 1
    end = end if (indices >= end).any() else seen.size
    # Times that only count have no midnight for a window to begin at.
    has_edges = timeline.dated or timeline.offsets is None or recording.options.origin is not None
    if settings.summary or settings.at or (has_edges and settings.horizon is None):
        end -= end % size if settings.summary else 0
        starts = np.arange(-(-end // size) - settings.steps, 0, -(settings.stride or settings.steps)) * size
        stops = np.minimum(starts + settings.steps * size, end)
    else:
        length, instants = settings.horizon or settings.steps * size, np.append(np.sort(indices[indices < end]), end)
        if settings.stride is None:
            firsts = np.arange(len(instants) - 1 - length, -1, -length)
        else:  # at one time of day, whatever the clocks do
            last = instants[max(len(instants) - 1 - length, 0)]
            firsts = np.searchsorted(instants, np.arange(last, 0, -settings.stride * size))
        starts, stops = instants[firsts], instants[(firsts + length).clip(max=len(instants) - 1)]
    cuts = (starts - _unseen_points(timeline, recording.gridded.reach, settings.at)).clip(0)
    curves_before = np.append(0, seen.any(axis=1).cumsum())[cuts // size]
    most = int((curves_before >= FEWEST_CURVES).sum())
    usual = int(np.clip((starts >= (1 - _USUAL_SHARE) * end).sum(), 1, _USUAL_WINDOWS))
    if (count := settings.windows or usual) > most:
        remedy = f"Give --windows {most} or fewer." if most else "Give more data, or a shorter window."
        raise ValueError(
            f"{counted(len(seen), 'curve')} are too few for {counted(count, 'window')} after {FEWEST_CURVES} curves "
            f"to learn from. {remedy}"
        )
    windows = Windows(*(edges[:count][::-1] for edges in (cuts, starts, stops)))
    if settings.wide and windows.layers > 1:
        raise ValueError("--wide has one row a curve, and these windows overlap. Leave it out, or raise --stride.")
    return windows


def _unseen_points(timeline: Timeline, reach: int, at: str | None) -> int:
    """How many points of the day before a window are still to come at that time."""
    if at is None:
        return 0
    if timeline.offsets is None or timeline.period != DAY or not (timeline.dated or timeline.clock):
        raise ValueError("--at needs curves of one day, whose points have times. Leave it out, or give --period 1d.")
    first = timeline.origin + timeline.offsets[0]
    into = (seconds_of_day(at) * SECOND - first) % DAY
    return int((timeline.offsets - timeline.offsets[0] + reach >= into).sum()) if into else 0


def _no_note(text: str) -> None:
    """The notes on the whole series are given once, and those of each window would repeat them."""


@dataclass
class Replay:
    recording: Recording
    windows: Windows
    levels: Array
    settings: Settings
    saved: Estimator | None
    method: str = ""

    def __post_init__(self) -> None:
        count, self._size, channels = self.recording.actual.shape
        self._times = pd.Index(self.recording.timeline.times(0, count).ravel())
        self._models: dict[tuple[object, ...], tuple[Estimator, ModelInput]] = {}
        self._failures: dict[int, ValueError] = {}  # by window
        self._first = int(self.windows.starts[0]) // self._size
        shape = (count - self._first, len(self.settings.summary) or self._size, channels)
        self._quantiles = np.full((self.windows.layers, len(self.levels), *shape), np.nan)

    def run(self, note: Note) -> Array:
        """`(layers, levels, curves, points or statistics, d)`, from the first window's curve on. NaN for none."""
        windows = np.arange(len(self.windows))
        for first, *rest in np.split(windows, windows[:: self.settings.refit or len(windows)][1:]):
            self._models.clear()
            self._alone(first)
            for window in np.setdiff1d(rest, self._in_one_pass(np.array(rest))) if rest else ():
                self._alone(window)
        reason = next(iter(self._failures.values()), None)
        if np.isnan(self._quantiles).all():
            raise reason or ValueError("The windows do not fall on the points of their history.")
        if reason:
            note(f"Left out {counted(len(self._failures), 'window')}, for some or all channels. {reason}")
        return self._quantiles

    def _alone(self, window: int) -> None:
        try:
            whole = self._read(window)
        except ValueError as error:
            self._failures[window] = error
            return
        for series in (whole,) if self.saved is not None else by_span(whole, _no_note):
            try:
                model, history = self._model_and_history(series, window)
                quantiles = ask(model, history, self.levels, self.settings, _no_note)
                self._keep(window, series, len(series.values), quantiles)
            except ValueError as error:
                self._failures[window] = error

    def _in_one_pass(self, windows: Integers) -> Integers:
        """Forecast those of `windows` whose history is simply the start of the last one's, and return them."""
        try:
            series = self._read(windows[-1])
            if series._parts or not isinstance(self._models.get(_identity(series), [self.saved])[0], AutoFAR):
                return windows[:0]
            model, history = self._model_and_history(series, windows[-1])
        except ValueError:  # each window then gives its own reason
            return windows[:0]
        cuts, count = self.windows.cuts[windows], len(series.values)
        rows = pd.Index(series.times(0, count + 1)[:, 0]).get_indexer(self._times[cuts])
        steps = int((-(-(self.windows.stops[windows] - cuts) // self._size)).max())
        # No repair reaches across a cut-off that follows a real value.
        last_points = -1 - series._timeline.occurs(0, count)[:, ::-1].argmax(axis=1)
        last_seen = np.asarray(history.series.observed[np.arange(count), last_points].all(axis=1))
        plain = (rows > 0) & last_seen[rows - 1] & (rows + steps <= count + history.steps)
        # Nor may a later reset have lowered a running total's readings.
        channels = [self.recording.readings.channels.index(name) for name in series.channels]
        as_read = self.recording.actual.reshape(len(self._times), -1)[cuts - 1][:, channels]
        plain &= ~(series.values[rows - 1, -1] < as_read).any(axis=1)
        if history.exog is not None:
            lacking = np.append(0, np.isnan(history.exog[:, 0, 0]).cumsum())
            plain &= lacking[np.minimum(rows + steps, len(lacking) - 1)] == lacking[rows]
        if plain.any() and isinstance(model, AutoFAR):
            forecasts = ask_from_rows(model, history, rows[plain], steps, self.levels, self.settings)
            for window, row, quantiles in zip(windows[plain], rows[plain], forecasts.swapaxes(0, 1), strict=True):
                self._keep(window, series, row, quantiles)
        return windows[plain]

    def _read(self, window: int) -> CurveSeries:
        return self.recording.before(int(self.windows.cuts[window]), int(self.windows.stops[window]))

    def _model_and_history(self, series: CurveSeries, window: int) -> tuple[Estimator, ModelInput]:
        """After a gap the steps also cover the curves between the last value and the cut-off."""
        count, last = len(series.values), self._times[self.windows.stops[window] - 1]
        most = 2 + len(self._times) // self._size
        steps = max(int(pd.Index(series.times(count, most)[:, 0]).searchsorted(last, "right")), 1)
        if self.saved is not None:
            model, history = self.saved, history_for(self.saved, series, steps, _no_note)
        elif (key := _identity(series)) in self._models:
            model, fitted_to = self._models[key]
            history = to_history(series, steps, self.settings.transform, fitted_to.words, _no_note)
        else:
            history = to_history(series, steps, self.settings.transform, None, _no_note)
            model = fit(history, self.settings, _no_note)
            self._models[key] = model, history
        self.method = type(model).__name__
        return model, history

    def _keep(self, window: int, series: CurveSeries, first: int, quantiles: Array) -> None:
        """The cut series may have another grid or fewer channels than the whole, so match by times and names."""
        times = series.times(first, quantiles.shape[1])
        indices = self._times.get_indexer(times.ravel()).reshape(times.shape)
        if self.settings.summary:
            indices = indices[:, :1].repeat(quantiles.shape[2], axis=1)
        step, column = np.nonzero((indices >= self.windows.starts[window]) & (indices < self.windows.stops[window]))
        curve, point = np.divmod(indices[step, column], self._size)
        channels = [self.recording.readings.channels.index(name) for name in series.channels]
        at = (curve - self._first)[:, None], (column if self.settings.summary else point)[:, None], channels
        self._quantiles[window % len(self._quantiles)][:, *at] = quantiles[:, step, column]


def _identity(series: CurveSeries) -> tuple[object, ...]:
    """A model serves later windows only if they have its channels and its points."""
    return series.channels, series._timeline.period, series.grid.tobytes()
