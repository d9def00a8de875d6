"""Find the grid of a long table in its times: the length of a cycle, one resolution, and each reading's point."""

from dataclasses import replace

import numpy as np
import pandas as pd

from farreg._data.reader.gathering import Readings
from farreg._data.reader.options import check_size
from farreg._data.time.units import DAY, HOUR, MINUTE, SECOND, Integers, commonest, distinct, typical_step
from farreg._support.arrays import Array, Mask

_LONGEST_CYCLE, _FEWEST_CYCLES, _MOST_READINGS = 400, 3, 20_000
_CLEAR = 10.0  # in twice the log-likelihood, beyond the penalty: "very strong" on Kass and Raftery's scale
_UNCLIPPED_SHARE = 0.99
_STEADY_SHARE = 0.8
_ROUND_STEPS = np.array(
    [m * 10**e for e in range(6) for m in (1, 2, 4, 5)]
    + [n * unit for unit in (SECOND, MINUTE) for n in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)]
    + [n * HOUR for n in (1, 2, 3, 4, 6, 8, 12)]
    + [n * DAY for n in (1, 2, 7, 14)]
)


def find_offsets(sample: Integers, period: int, by_weekday: bool) -> tuple[Integers, int]:
    """The points of a curve, and how far from them the readings cluster. Times count from a period's start."""
    periods, within = np.divmod(sample, period)
    offsets, seen = np.unique(within, return_counts=True)
    sizes, usual = np.unique(periods, return_counts=True)[1], _is_usual(seen)
    recurring = seen.max() >= max(2, len(sizes) / 2) and seen[usual].sum() >= 0.8 * len(sample)
    # A clock that was reset shows two sets of points, which never share a period.
    recurring &= usual.sum() <= 1.5 * sizes.max()
    if recurring and not _has_twins(offsets[usual], sample):
        return _with_late_openings(offsets, usual, periods, within) if by_weekday else offsets[usual], 0
    offsets, shift = _even_offsets(sample, period)
    points = nearest_points(sample - shift, offsets, period)
    return offsets[_is_usual(np.bincount(distinct(points) % len(offsets), minlength=len(offsets)))], shift


def _is_usual(seen: Integers) -> Mask:
    """Which points to keep, given how many periods have each. A rare one would leave most curves with a gap."""
    usual = seen >= seen.max() / 2
    inside = np.maximum.accumulate(usual) & np.maximum.accumulate(usual[::-1])[::-1]
    unlucky = ~usual & inside & (seen >= seen.max() / 5)
    return usual | unlucky if unlucky.sum() <= usual.sum() / 8 else usual


def _with_late_openings(offsets: Integers, usual: Mask, days: Integers, within: Integers) -> Integers:
    """Keep the times that one weekday nearly always has, too, unless they fall between the usual ones."""
    if not 2 <= usual.sum() < len(offsets):
        return offsets[usual]
    weeks = np.bincount(distinct(days) % 7, minlength=7)[:, None]
    seen = np.bincount(days % 7 * len(offsets) + np.searchsorted(offsets, within), minlength=7 * len(offsets))
    wider = offsets[usual | (seen.reshape(7, -1) >= np.maximum(3, 0.8 * weeks)).any(axis=0)]
    return wider if np.diff(wider).min() == np.diff(offsets[usual]).min() else offsets[usual]


def _has_twins(offsets: Integers, sample: Integers) -> bool:
    """Detect a stamp that alternates between, say, 10:00:00 and 10:00:01."""
    return len(offsets) > 1 and np.mean(np.diff(offsets) < np.quantile(np.diff(sample), 0.1) / 4) > 0


def nearest_points(counts: Integers, offsets: Integers, period: int) -> Integers:
    """Return the nearest point, numbered through all periods."""
    numbers, within = np.divmod(counts, period)
    around = np.concatenate([offsets[-1:] - period, offsets, offsets[:1] + period])
    return numbers * len(offsets) + np.searchsorted((around[:-1] + around[1:]) / 2, within) - 1


def _even_offsets(sample: Integers, period: int) -> tuple[Integers, int]:
    """Return even points for irregular times, and how far from them the readings cluster."""
    steps = np.diff(sample)
    typical = float(np.median(steps)) if len(steps) else period
    typical = float(np.mean(steps[np.abs(steps - typical) <= typical / 2].tolist() or [typical]))
    nearest = max(1, round(period / typical))
    if nearest > 50 * len(sample):
        raise ValueError("The readings cover only a sliver of one period. Give a shorter --period.")
    round_sizes = [int(period // step) for step in _ROUND_STEPS if period % step == 0]
    round_sizes = sorted((size for size in round_sizes if size <= 1.3 * nearest), reverse=True)

    def lattice(size: int) -> Integers:
        return np.round(np.arange(size) * (period / size)).astype(np.int64)

    # Jitter about a nominal step shows as a common phase.
    for size in [*(size for size in round_sizes if size >= 0.75 * nearest), nearest]:
        mean_phase = np.exp(2j * np.pi * (sample % period) / period * size).mean()
        if abs(mean_phase) > 0.6:
            phase = np.angle(mean_phase) / (2 * np.pi)
            shown = 0.5 if abs(phase) > 0.35 else 0.0
            if period >= size * DAY:  # An evening reading keeps its date.
                shown = round(phase * 24) / 24 % 1
            shift = (phase - shown + 0.5) % 1 - 0.5
            return lattice(size) + round(shown * period / size), int(shift * period / size)
    # Otherwise use the finest bins that are rarely empty, each labelled by its start.
    sizes = [size for size in round_sizes if size > 1] or [max(1, int(nearest / 1.5**i)) for i in range(6)]
    for size in sizes:
        bins = distinct(sample // period * size + (sample % period / period * size).astype(np.int64))
        if len(bins) < 2 or np.mean(np.diff(bins) > 1) <= 0.05:
            break
    return lattice(size), period // size // 2 - 1


def at_one_resolution(readings: Readings, counts: Integers, period: int, notes: list[str]) -> tuple[Readings, Integers]:
    """Bring a series whose step changes to one step: shorter intervals are averaged, and longer ones repeated.

    `counts` run from the start of some period. The step is the finest that half the periods have, and the last.
    """
    sample = counts[readings.has_value]
    steady = _steady_periods(sample, period)
    if len(steady) < 2:
        return readings, counts
    last = max(steady, key=lambda step: steady[step][-1])
    usual = np.sort(np.repeat(list(steady), [len(periods) for periods in steady.values()]))
    target = max(last, int(usual[(len(usual) - 1) // 2]))
    if any(max(step, target) % min(step, target) for step in steady):
        return readings, counts

    lengths, gaps = np.full(len(counts), target), np.diff(counts)
    # The room that a reading may fill lies after its stamp, or before it if that is the end.
    room = np.append(period, gaps) if readings.stamps.ends_at_24 else np.append(gaps, period)
    for step in sorted(step for step in steady if step > target):
        nearby = np.isin(counts // period, steady[step][:, None] + [-1, 0, 1])
        lengths[nearby & (room >= step)] = step
    copies = lengths // target
    check_size(int(copies.sum()) * readings.values[0].size, "The series")
    rows = np.repeat(np.arange(len(counts)), copies)
    within = np.arange(len(rows)) - np.repeat(np.cumsum(copies) - copies, copies)
    slots = (counts // lengths * copies)[rows] + within
    means = pd.DataFrame(readings.values[rows, 0]).groupby(slots).mean()
    sources = rows[np.unique(slots, return_index=True)[1]]
    phase = commonest(sample[np.isin(sample // period, steady[target])] % target)
    new_counts = means.index.to_numpy() * target + phase

    earlier = max(periods[-1] for step, periods in steady.items() if step != last)
    changed = readings.stamps.text(readings.stamps.times[np.searchsorted(counts, (earlier + 1) * period)])
    notes.append(
        f"The resolution changes, to {period // last:,} readings a period by {changed}. Read all at "
        f"{period // target:,}: shorter intervals are averaged, and longer ones repeated. If the values are "
        f"totals over their interval, they do not compare: add --since {changed}."
    )
    copied: Mask = (copies[sources] > 1) & (new_counts != counts[sources])
    readings = replace(readings.take(sources), values=means.to_numpy()[:, None], copied=copied, are_intervals=True)
    return readings, new_counts


def _steady_periods(sample: Integers, period: int) -> dict[int, Integers]:
    """For each step, the periods that keep to it. Empty unless most periods keep to one or another."""
    gaps = np.diff(sample)
    runs = gaps[2:][(gaps[2:] == gaps[1:-1]) & (gaps[2:] == gaps[:-2])]
    if not len(runs) or (runs == runs[0]).all():
        return {}
    numbers, period_of = np.unique(sample // period, return_inverse=True)
    inside = period_of[1:] == period_of[:-1]
    totals = np.bincount(period_of[1:][inside], minlength=len(numbers))
    steady: dict[int, Integers] = {}
    for step in pd.Series(runs).value_counts().index[:8].sort_values():
        at_step = np.bincount(period_of[1:][inside & (gaps == step)], minlength=len(numbers))
        periods = numbers[at_step >= np.maximum(3, _STEADY_SHARE * totals)]
        # A longer step is only lost readings, unless it holds through a spell of periods.
        spell = len(periods) > 1 and len(periods) >= _STEADY_SHARE * (np.ptp(np.searchsorted(numbers, periods)) + 1)
        if period % step == 0 and len(periods) and (spell or not steady):
            steady[int(step)] = periods
    return steady if sum(map(len, steady.values())) >= _STEADY_SHARE * len(numbers) else {}


def find_cycle(readings: Readings) -> int | None:
    """The length after which the first channel clearly repeats, in the units of a time column of whole numbers."""
    stamps, line = readings.stamps, readings.values[:, 0, 0]
    known = ~np.isnan(line)
    times, line = stamps.times[known][-_MOST_READINGS:], line[known][-_MOST_READINGS:]
    step = typical_step(times)
    if not step or step % stamps.scale or ((times - times[0]) % step).any():
        return None
    indices = (times - times[0]) // step
    adjacent: Mask = np.diff(indices) == 1
    # Changes have no trend, and clipping them keeps two spikes from making a cycle.
    changes, indices = np.diff(line)[adjacent], indices[1:][adjacent]
    lengths = range(2, min(len(changes) // _FEWEST_CYCLES, _LONGEST_CYCLE) + 1)
    if not lengths or not changes.std():
        return None
    limit = np.quantile(np.abs(changes), _UNCLIPPED_SHARE) or np.inf
    changes = changes.clip(-limit, limit)
    centred = changes - changes.mean()
    evidence = {length: _evidence(centred, indices, length) for length in lengths}
    best = max(evidence, key=evidence.__getitem__)
    if evidence[best] < _CLEAR:
        return None
    # Seven cycles that differ are a week of days, and the models have a season for that.
    if best % 7 == 0 and evidence.get(best // 7, 0) >= _CLEAR:
        best //= 7
    return round(best * step / stamps.scale)


def _evidence(changes: Array, indices: Integers, length: int) -> float:
    """The Bayesian information criterion's gain from a mean for each position in the cycle."""
    sums, counts = (np.bincount(indices % length, weights, length) for weights in (changes, None))
    explained = np.sum(sums**2 / np.maximum(counts, 1)) / max(float(changes @ changes), 1e-300)
    return float(-len(changes) * np.log(max(1 - explained, 1e-9)) - (length - 1) * np.log(len(changes)))
