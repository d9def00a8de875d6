"""Rows that are no readings at a steady pace: settings that hold until the next row, and sales.

Both are turned into readings on even times. Running totals are readings, and are joined in `curves/`.

Running totals, such as a meter's, joined across their resets.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from farreg._data.reader.cells import Floats
from farreg._data.reader.gathering import Readings
from farreg._data.reader.options import Options, check_size
from farreg._data.time.timeline import Counting, Timeline, months_like
from farreg._data.time.units import DAY, HOUR, MINUTE, MONDAY, SECOND, WEEK, Integers, duration_text, typical_step
from farreg._support.arrays import Array, Mask
from farreg._support.text import counted, quoted

_FEWEST_ROWS, _LATEST_ROWS = 20, 5000  # what the judgement rests on
_STEPS = (DAY, HOUR, 30 * MINUTE, 15 * MINUTE, 5 * MINUTE, MINUTE, 10 * SECOND, SECOND)
_FINEST = 50  # even times are at most this many times as dense as the rows
_MANY_ABSENT = 0.05


def as_meant(readings: Readings, options: Options, notes: list[str]) -> Readings:
    ticks = readings.stamps.ticks[readings.has_value]
    if options.rows in ("settings", "sales") and (readings.points is not None or not readings.stamps.columns):
        raise ValueError(f"--rows {options.rows} needs a table with a time and its values in each row.")
    if readings.points is not None or len(ticks) < 3 or options.rows in ("readings", "running-totals"):
        return readings
    meaning = options.rows or _shown_meaning(readings, notes)
    if meaning is None:
        return readings
    times, step = _even_times(ticks, meaning, readings.stamps.dated, options)
    check_size(len(times) * readings.values.shape[2], "The series", "Shorten it with --since.")
    count, table = len(readings.channels), pd.DataFrame(readings.values[:, 0], readings.stamps.ticks)
    is_later = table.index > max(ticks[-1], times[-1])  # the covariates to come
    if meaning == "settings":
        even = table.ffill().reindex(times, method="ffill")
        said = f"Each value holds until the next row, and is read every {step}."
    else:
        groups = table[~is_later].groupby(times[(np.searchsorted(times, table.index[~is_later], "right") - 1).clip(0)])
        sums = groups.sum(min_count=1).reindex(times).iloc[:, :count]
        sums = sums.mask(sums.isna() & sums.notna().cummax(), 0)  # from each channel's first sale
        even = pd.concat([sums, groups.mean().reindex(times).iloc[:, count:]], axis=1)
        if options.rows is None:
            even = even[_ever_open(times, ticks)]
        said = (
            f"Added up the rows of each {step}, and took {counted(len(even) - groups.ngroups, 'absent one')} as zero."
        )
    because = {"settings": "A row comes only when the value changes. ", "sales": "The counts are small, but never 0. "}
    notes.append(said if options.rows else f"{because[meaning]}{said} If that is wrong, add --rows readings.")
    even = pd.concat([even, table[is_later]])
    stamps = replace(readings.stamps, ticks=even.index.to_numpy(), known=np.ones(len(even), bool))
    return replace(readings, stamps=stamps, values=even.to_numpy()[:, None])


def _shown_meaning(readings: Readings, notes: list[str]) -> str | None:
    """What the rows clearly are, if no readings. A doubt gets a note."""
    ticks = readings.stamps.ticks[readings.has_value][-_LATEST_ROWS:]
    values = readings.values[readings.has_value][-_LATEST_ROWS:, 0, : len(readings.channels)]
    if len(ticks) < _FEWEST_ROWS or not readings.stamps.dated:
        return None
    lines = [line[~np.isnan(line)] for line in values.T]
    times = _lattice(ticks)
    steps, absent = np.diff(ticks), 1.0
    if times is not None:  # An hour of the week that never has a row is the schedule, and no gap.
        absent = 1 - len(ticks) / np.sum(np.isin(times % WEEK, ticks % WEEK) | (typical_step(times) > DAY))
    if absent < _MANY_ABSENT or np.count_nonzero(np.diff(steps)) < _FEWEST_ROWS / 2:
        return None
    steady = np.mean(np.abs(steps / np.median(steps) - 1) < 0.2)
    is_irregular = bool(steady < 0.5)
    # A switch that goes on and off each day has two usual steps, so half of them may be near the median.
    if steady < 0.75 and _only_changes(values):
        return "settings"
    if times is not None and all(_lacks_its_zeros(line, absent) for line in lines):
        return "sales"
    doubts = ["If each value holds until the next row, add --rows settings."] * is_irregular
    if np.nanmin(values) > 0:
        doubts.append("If no row means zero, as with sales, add --rows sales.")
    if doubts:
        found = (
            "The times keep no steady pace"
            if is_irregular or times is None
            else f"{absent:.0%} of the times have no value"
        )
        notes.append(" ".join([f"{found}. The rows are taken for readings with gaps.", *doubts]))
    return None


def _only_changes(values: Array) -> bool:
    """Few states, and yet hardly ever the same one twice in a row, as readings or sales would be by chance."""
    states = pd.DataFrame(values).ffill().fillna(0).groupby(list(range(values.shape[1]))).ngroup().to_numpy()
    by_chance = np.sum((np.bincount(states) / len(states)) ** 2) * len(states)
    return bool(by_chance >= 8 and np.sum(np.diff(states) == 0) < by_chance / 10)


def _lacks_its_zeros(line: Array, absent: float) -> bool:
    """Counts with many ones would have zeros too. Unlike marks on a scale, they thin out towards their largest."""
    ones = np.mean(line == 1) if len(line) else 0
    is_count = ones >= 0.1 and line.min() == 1 and not (line % 1).any() and np.mean(line == line.max()) < ones / 3
    return bool(is_count and absent > ones / 6)


def _lattice(ticks: Integers) -> Integers | None:
    """The even times that all these lie on, from the first to the last."""
    counting = months_like(ticks) or Counting()
    counts = counting.encode(ticks)[0]
    step = int(np.gcd.reduce(np.diff(counts)))
    if not step or step * _FINEST < np.ptp(counts) / len(counts):
        return None
    return counting.decode(np.arange(counts[0], counts[-1] + 1, step))


def _ever_open(times: Integers, ticks: Integers) -> Mask:
    """False at weekdays and hours that never have a row. Those are the schedule, and no gaps."""
    if typical_step(times) > DAY:
        return np.ones(len(times), bool)
    return np.isin(times % DAY, ticks % DAY) & np.isin((times - MONDAY) % WEEK // DAY, (ticks - MONDAY) % WEEK // DAY)


def _even_times(ticks: Integers, meaning: str, dated: bool, options: Options) -> tuple[Integers, str]:
    """With the step in words. Stamps that are already rounded keep their step."""
    gap = np.quantile(np.diff(ticks), 0.25) / 4 if meaning == "settings" else 2 * np.ptp(ticks) / len(ticks)
    period = options.period.ticks if options.period and options.period.ticks else WEEK
    steps = [step for step in _STEPS if period % step == 0 and 4 * step <= period] or [max(period // 10, 1)]
    if meaning == "settings":
        step = next((each for each in steps if each <= max(gap, np.ptp(ticks) / len(ticks) / _FINEST)), steps[-1])
    else:  # hours, unless the sales are too few for them, or the curves too short
        step = next((each for each in steps if each <= HOUR), steps[-1]) if gap < 4 * HOUR else steps[0]
    times = _lattice(ticks)
    if times is None or (dated and typical_step(times) < (step if meaning == "settings" else min(step, 15 * MINUTE))):
        # The last sale lies in the interval that begins before it, and the last setting shows at the time after it.
        last = -(-ticks[-1] // step) if meaning == "settings" else ticks[-1] // step
        times = np.arange(ticks[0] // step, max(last, ticks[0] // step + 1) + 1) * step
    step = typical_step(times)
    if not dated or (step > WEEK and step % WEEK) or step > 27 * DAY:
        return times, "period"
    return times, {WEEK: "week", DAY: "day", HOUR: "hour"}.get(step, duration_text(step))


_FEWEST_RISES, _MOST_FALLS = 20, 0.05  # of a series that is taken for a running total unasked
_RESET_SHARE, _RESET_RISES = 0.5, 30  # of the reading, and times a large rise: a fall under both is a correction
_GLITCH = 3  # a total that is back within so many readings was misread, and not reset
_SAMPLE = 2000


def join_resets(raw: Floats, names: tuple[str, ...], timeline: Timeline, options: Options, notes: list[str]) -> None:
    """Lower the readings before each reset in `raw` `(n, g, channels)`, so that they run on into the latest ones."""
    if timeline.offsets is None or options.rows not in (None, "running-totals"):
        return
    for channel, name in enumerate(names):
        line = raw[:, :, channel].ravel()
        if options.rows is None and not _mostly_rises(line[-_SAMPLE:]):
            continue
        places = np.flatnonzero(~np.isnan(line))
        resets = _resets(values := line[places])
        if not len(resets) or (options.rows is None and not _mostly_rises(values)):
            continue
        last = places[resets[-1]]
        when = timeline.labels(last // raw.shape[1], 1)[0][last % raw.shape[1]]
        intervals = np.diff(places[resets])
        if options.rows is None and len(resets) > 2 and np.ptp(intervals) <= np.median(intervals) / 4:
            if np.median(intervals) > raw.shape[1]:  # one in every curve is simply the curve's shape
                notes.append(
                    f"{quoted(name)} is like a running total that is reset at regular times, last at {when}. "
                    "Later resets may be missed. To forecast it without them, add --rows running-totals."
                )
            continue
        rate = np.mean((np.diff(values) / np.diff(places))[np.diff(values) >= 0])
        falls = np.zeros(len(values))
        falls[resets - 1] = values[resets - 1] - values[resets] + rate * (places[resets] - places[resets - 1])
        line[places] -= falls[::-1].cumsum()[::-1]
        raw[:, :, channel] = line.reshape(raw.shape[:2])
        notes.append(
            f"{quoted(name)} is a running total with {counted(len(resets), 'reset')}, the last at {when}. Earlier "
            "readings are lowered to join the later ones."
            + " If that is wrong, add --rows readings."
            * (not options.rows)
        )


def _mostly_rises(line: Floats) -> bool:
    changes = np.diff(line[~np.isnan(line)])
    return bool((rises := np.sum(changes > 0)) >= _FEWEST_RISES and np.sum(changes < 0) <= _MOST_FALLS * rises)


def _resets(values: Floats) -> Integers:
    """The first reading after each."""
    changes = np.diff(values)
    usual = np.quantile(changes[changes > 0], 0.9) if (changes > 0).any() else 0
    falls = 1 + np.flatnonzero(-changes > np.minimum(_RESET_SHARE * np.abs(values[:-1]), _RESET_RISES * usual))
    later = values[np.minimum(falls[:, None] + np.arange(1, _GLITCH + 1), len(values) - 1)]
    # A wild high reading also ends in a fall, but only to where the total was before.
    earlier = values[(falls - 1 - _GLITCH).clip(0)]
    return falls[(later.max(axis=1) < values[falls - 1]) & (values[falls] < earlier)]
