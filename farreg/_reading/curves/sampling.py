"""Find the points of a curve in the times of the readings, and give each reading its point."""

from dataclasses import dataclass

import numpy as np

from farreg._support.types import Mask
from farreg._time.ticks import DAY, HOUR, MINUTE, SECOND, Ticks, distinct

_ROUND_STEPS = np.array(
    [m * 10**e for e in range(6) for m in (1, 2, 4, 5)]
    + [n * unit for unit in (SECOND, MINUTE) for n in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)]
    + [n * HOUR for n in (1, 2, 3, 4, 6, 8, 12)]
    + [n * DAY for n in (1, 2, 7, 14)]
)


@dataclass(frozen=True, eq=False)
class Placement:
    """`offsets` are the points. Each reading has a period number and a point, valid where `placed`."""

    offsets: Ticks
    numbers: Ticks
    points: Ticks
    placed: Mask
    moved: int


def place(counts: Ticks, has_value: Mask, period: int, by_weekday: bool) -> Placement:
    """Place distinct sorted times, counted from the start of some period."""
    sample = counts[has_value]
    periods, within = np.divmod(sample, period)
    offsets, seen = np.unique(within, return_counts=True)
    sizes, usual = np.unique(periods, return_counts=True)[1], _is_usual(seen)
    recurring = seen.max() >= max(2, len(sizes) / 2) and seen[usual].sum() >= 0.8 * len(sample)
    # A clock that was reset shows two sets of points, which never share a period.
    recurring &= usual.sum() <= 1.5 * sizes.max()
    shift = 0
    if recurring and not _has_twins(offsets[usual], sample):
        offsets = _with_late_openings(offsets, usual, periods, within) if by_weekday else offsets[usual]
    else:
        offsets, shift = _even_offsets(sample, period)
        points = _nearest(sample - shift, offsets, period)
        offsets = offsets[_is_usual(np.bincount(distinct(points) % len(offsets), minlength=len(offsets)))]
    numbers, points = np.divmod(_nearest(counts - shift, offsets, period), len(offsets))
    errors = counts - numbers * period - offsets[points]
    spacing = np.diff(offsets, append=offsets[0] + period)
    placed = np.abs(errors - shift) <= np.minimum(spacing, np.roll(spacing, 1))[points] / 2 + 1
    # Times rounded to the last digit are not worth a note.
    return Placement(offsets, numbers, points, placed, int((np.abs(errors[placed]) > spacing.min() / 100).sum()))


def _is_usual(seen: Ticks) -> Mask:
    """Keeping a point that most periods lack, such as an hour of overtime, would leave most with a gap."""
    usual = seen >= seen.max() / 2
    inside = np.maximum.accumulate(usual) & np.maximum.accumulate(usual[::-1])[::-1]
    unlucky = ~usual & inside & (seen >= seen.max() / 5)
    return usual | unlucky if unlucky.sum() <= usual.sum() / 8 else usual


def _with_late_openings(offsets: Ticks, usual: Mask, days: Ticks, within: Ticks) -> Ticks:
    """Keep the times that one weekday nearly always has, too, unless they fall between the usual ones."""
    if not 2 <= usual.sum() < len(offsets):
        return offsets[usual]
    weeks = np.bincount(distinct(days) % 7, minlength=7)[:, None]
    seen = np.bincount(days % 7 * len(offsets) + np.searchsorted(offsets, within), minlength=7 * len(offsets))
    wider = offsets[usual | (seen.reshape(7, -1) >= np.maximum(3, 0.8 * weeks)).any(axis=0)]
    return wider if np.diff(wider).min() == np.diff(offsets[usual]).min() else offsets[usual]


def _has_twins(offsets: Ticks, sample: Ticks) -> bool:
    """Detect a stamp that alternates between, say, 10:00:00 and 10:00:01."""
    return len(offsets) > 1 and np.mean(np.diff(offsets) < np.quantile(np.diff(sample), 0.1) / 4) > 0


def _nearest(counts: Ticks, offsets: Ticks, period: int) -> Ticks:
    """Return the nearest point, numbered through all periods."""
    numbers, within = np.divmod(counts, period)
    around = np.concatenate([offsets[-1:] - period, offsets, offsets[:1] + period])
    return numbers * len(offsets) + np.searchsorted((around[:-1] + around[1:]) / 2, within) - 1


def _even_offsets(sample: Ticks, period: int) -> tuple[Ticks, int]:
    """Return even points for irregular times, and how far from them the readings cluster."""
    steps = np.diff(sample)
    typical = float(np.median(steps)) if len(steps) else period
    typical = float(np.mean(steps[np.abs(steps - typical) <= typical / 2].tolist() or [typical]))
    nearest = max(1, round(period / typical))
    if nearest > 50 * len(sample):
        raise ValueError("The readings cover only a sliver of one period. Give a shorter --period.")
    round_sizes = [int(period // step) for step in _ROUND_STEPS if period % step == 0]
    round_sizes = sorted((size for size in round_sizes if size <= 1.3 * nearest), reverse=True)

    def lattice(size: int) -> Ticks:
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
