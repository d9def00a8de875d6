"""Comparing later curves with the training curves: where they overlap, their phase, and their units."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from farreg._data.curves import Curves
from farreg._support.arrays import Array

_SAMPLED_ROWS, _MOST_DECIMALS = 64, 12
_SIGNIFICANT_DIGITS = 1e-5  # what six digits, or single precision, can lose
_SHARE_OF_SPREAD = 1e-3  # that loss must stay far below what tells curves apart
_CONVINCING_RUN = 3  # so many equal curves in a row locate a series whose later curves were revised
_FAR = 3.0  # times the largest training curve, or of the smallest: more than a season or a few years' growth explains
_FIRST_CURVES = 30  # a change that comes later in a history is a break, and is in plain sight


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
    """How many of the first curves of `other`, whose start is known, are curves of `series`."""
    if not 0 <= other.start < len(series):
        return 0
    exact = _agreeing(series, other, other.start, 0.0)
    if exact == min(len(other), len(series) - other.start):  # the usual case, and finding the rounding is slow
        return exact
    return _agreeing(series, other, other.start, _rounding(series, other))


def guess_start(series: Curves, other: Curves, season: int, name: str) -> int:
    """The phase of curves that have neither dates nor an overlap, with a warning if it matters.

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
    exact = (places for places in range(_MOST_DECIMALS) if any((part.round(places) == part).all() for part in samples))
    half_unit = 0.5 * 10.0 ** -next(exact, np.inf)
    return min(half_unit, spread) + min(_SIGNIFICANT_DIGITS * size, _SHARE_OF_SPREAD * spread)


class OtherUnits(UserWarning):
    """A channel is of another size than in the fit. The arguments are its number, and what to say of it."""

    def __str__(self) -> str:
        return f"Channel {self.args[0]} {self.args[1]}"


def other_units(training: Curves, later: Curves) -> list[OtherUnits]:
    """By each curve's mean absolute value. Curves of zeros have no units."""
    sizes = (np.abs(curves.values[curves.present]).mean(axis=1).T for curves in (training, later))
    doubts = []
    for number, (old, new) in enumerate(zip(*sizes, strict=True)):
        old, new = old[old > 0], new[new > 0][:_FIRST_CURVES]
        if len(old) and len(new):
            (least, usual, most), size = np.quantile(old, [0.02, 0.5, 0.98]), np.median(new)
            if not least / _FAR <= size <= most * _FAR:
                words = f"has values of about {size:.3g}, and the model was fitted to values of about {usual:.3g}."
                doubts.append(OtherUnits(number, f"{words} If the units have changed, convert them or fit again."))
    return doubts
