"""Finding the season: a number of curves after which the pattern of earlier cycles helps to forecast the next."""

import numpy as np

from farreg._data.curves import Curves
from farreg._data.time.clock import Clock
from farreg._forecasting.auto.autoregression import is_a_free_rhythm
from farreg._forecasting.auto.moving import TINY
from farreg._support.arrays import Array, Mask
from farreg._support.linalg import principal_axes

_LENGTHS = (*range(2, 32), 48, 52, 96, 168)
_LATEST_CURVES, _COMPONENTS = 1500, 4  # they bound the cost
_OWN_LAGS, _CURVES_FOR_LAGS = 2, 30  # two explain a trend or a free oscillation, and on fewer curves a season too
# The normal score that a length must reach. Some thirty are tried, so one that is expected needs less.
_NEEDED, _NEEDED_IF_SUGGESTED, _NEEDED_OF_UNDATED_WEEK = 4.2, 2.0, 2.6
_LEAST_CORRELATION = 0.16  # a fainter pattern that nobody expects costs more than it gains
_FEWEST_CYCLES = 3  # two will do for an expected week or less
_LARGEST_ERROR = 2.5  # mean errors: a holiday or a crash counts no more
_WEEK, _WEEKS_IN_A_YEAR = 7, 52


def season_of(curves: Curves, clock: Clock | None) -> int:
    """`AutoFAR`'s season. A year of dated weeks is none: the members and recurring days read the earlier years.

    Its pattern would rest on a few cycles, and pass their noise and their moved holidays to every member.
    """
    season = own_season(curves, clock.cycles() if clock else None)
    return 1 if clock and season == _WEEKS_IN_A_YEAR and clock.cycles() == (season,) else season


def own_season(curves: Curves, suggested: tuple[int, ...] | None) -> int:
    """After how many curves the mean curve clearly repeats, or 1.

    `suggested` has the cycles of the dates, and is None for curves without dates. Each cycle is judged by the pattern
    of those before it, so a single crash gains nothing.
    """
    rows = np.flatnonzero(curves.present)[-_LATEST_CURVES:]
    if len(rows) < 2 * _FEWEST_CYCLES:
        return 1
    curves = curves[rows[0] : rows[-1] + 1]
    changes = _leading_changes(curves.values, curves.present)
    innovations = _innovations(np.cumsum(changes, axis=0), curves.present) if len(rows) >= _CURVES_FOR_LAGS else changes
    changes, innovations = (_standardised(errors, curves.present) for errors in (changes, innovations))
    # Over a few cycles a free rhythm seems to repeat, but then drifts away.
    needed = {} if is_a_free_rhythm(curves.values[curves.present]) else dict.fromkeys(_LENGTHS, _NEEDED)
    needed |= {_WEEK: _NEEDED_OF_UNDATED_WEEK} if suggested is None else dict.fromkeys(suggested, _NEEDED_IF_SUGGESTED)
    agreements = {}
    for length, least in sorted(needed.items()):
        is_expected = least < _NEEDED
        cycles = 2 if is_expected and length <= _WEEK else _FEWEST_CYCLES
        if len(rows) >= cycles * length:
            errors = innovations if length > _OWN_LAGS + 1 else changes
            # The first component alone, too: in two cycles the others' noise would drown it.
            score, first = _forward_score(errors, length), _forward_score(errors[:, :1], length)
            if max(score, first) > least and (is_expected or score > _LEAST_CORRELATION * np.sqrt(errors.size)):
                # The own lags absorb a short season, so all lengths are ranked by the changes.
                agreements[length] = _forward_score(changes, length) / least
    return max(agreements, key=agreements.__getitem__, default=1)


def _leading_changes(values: Array, present: Mask) -> Array:
    """The leading components of the changes from curve to curve, which are clipped so that no spike leads them."""
    rows = np.flatnonzero(present)
    held = values[rows[(np.cumsum(present) - 1).clip(0)]]
    changes = np.diff(held, axis=0, prepend=held[:1])
    sizes = np.sqrt(np.mean(changes**2, axis=1, keepdims=True))
    typical = np.quantile(sizes[present], 0.9, axis=0, method="lower")
    changes = (changes / np.maximum(np.maximum(sizes / 2, typical), np.finfo(float).tiny)).reshape(len(values), -1)
    return changes @ principal_axes(changes, _COMPONENTS)[1]


def _innovations(scores: Array, present: Mask) -> Array:
    """The residuals of an AR(2) of each component; 0 where they are unknown."""
    rows, errors = _OWN_LAGS + np.flatnonzero(present[_OWN_LAGS:]), np.zeros_like(scores)
    for residuals, series in zip(errors.T, scores.T, strict=True):
        table = series[rows[:, None] - np.arange(_OWN_LAGS + 1)]
        table -= table.mean(axis=0)
        residuals[rows] = table[:, 0] - table[:, 1:] @ np.linalg.lstsq(table[:, 1:], table[:, 0])[0]
    return errors


def _standardised(errors: Array, present: Mask) -> Array:
    errors = (errors - errors[present].mean(axis=0)) * present[:, None]
    return np.clip(errors / (np.abs(errors[present]).mean(axis=0) + TINY), -_LARGEST_ERROR, _LARGEST_ERROR)


def _forward_score(errors: Array, length: int) -> float:
    """How far the errors agree with the pattern of the cycles before them. Without a season it is about N(0, 1)."""
    cycles = np.concatenate([errors, np.zeros((-len(errors) % length, errors.shape[1]))])
    cycles = cycles.reshape(len(cycles) // length, length, errors.shape[1])
    # A sum of k cycles: the power lies between a mean's 1, which overrates the first ones, and a z score's 1/2.
    patterns = np.cumsum(cycles, axis=0)[:-1] / np.arange(2, len(cycles) + 1)[:, None, None] ** 0.75
    patterns = (patterns - patterns.mean(axis=1, keepdims=True)) * (cycles[1:] != 0)
    size = np.linalg.norm(errors) / np.sqrt(max(errors.size, 1))
    return float(np.vdot(cycles[1:], patterns) / (np.linalg.norm(patterns) * size + TINY))
