"""A channel made ready for forecasting: scaled, filled, and without its covariates' effect and its spikes.

A `Window` is the stretch of history that is read. A `Preparation` holds the estimates from the training window, and
`Prepared` applies them to any window.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from farreg._data.curves import Curves
from farreg._data.time.clock import Clock
from farreg._forecasting.auto.cleaning import Scale, SpikeFilter, dormant_spell
from farreg._forecasting.auto.covariates import (
    Covariate,
    Prewhitened,
    Terms,
    coarse_covariates,
    pointwise_terms,
    recurring_days,
    weekly_share,
)
from farreg._forecasting.auto.distribution import Bounds, ChannelMarginals, find_switches
from farreg._forecasting.auto.members import MovingCentre, phase_similarity
from farreg._forecasting.auto.moving import TINY, WILD, YEAR, filled, mean_of_seen
from farreg._support.arrays import Array, Mask

FEWEST_CURVES = 3  # two give one change, which says nothing of the noise
_FREQUENCIES = 3  # of a recurring day: an earlier year's finer detail is noise, and would pull the share to zero
_LARGEST_SHARES = (2.0, 1.2, 1.2)  # of those days, which are few. One year's departures have been halved.

# A pass reads at least the latest 1,200 curves. Its start moves in jumps, so that many origins share one pass.
_FEWEST_READ, _JUMP = 1200, 400


def first_rows(present: Mask, origins: Array, season: int) -> Array:
    """Where the pass for each origin begins."""
    counts = np.cumsum(present)[origins]
    return np.flatnonzero(present)[np.maximum(counts - max(_FEWEST_READ, 3 * season), 0) // _JUMP * _JUMP]


@dataclass(frozen=True)
class Window:
    values: Array  # (n, g, d); the first and the last curve are present
    present: Mask
    start: int  # on the clock
    covariates: Array  # (n + ahead, g, m)
    days: Array | None  # (n + ahead, days in a curve), where curves are days or weeks and reach into a second year
    holes: Mask | None  # (n, g, d): filled values, which serve as lags, but whose errors do not count

    @classmethod
    def of(cls, curves: Curves, count: int, widths: tuple[int, ...], clock: Clock | None) -> Self:
        """The first `count` of `curves` are the history. Of the others only the covariates and dates are read."""
        length, points = curves.values.shape[:2]
        covariates = np.zeros((length, points, len(widths)))
        if curves.covariates is not None:
            given, known = np.nan_to_num(curves.covariates), np.isfinite(curves.covariates)
            columns = np.split(np.where(known, given, mean_of_seen(given, known, 0.5)), np.cumsum(widths)[:-1], axis=1)
            # A variable with a value for each day of a curve is spread over that day's points.
            covariates = np.stack([part[:, np.arange(points) * part.shape[1] // points] for part in columns], axis=-1)
        dates = clock.local_dates(curves.start, length) if clock and 7 * (length - 1) >= YEAR else None
        days = None if dates is None else _days_of(dates.to_numpy().astype("datetime64[D]"), points)
        days = days if days is not None and days[-1, 0] - days[0, 0] >= YEAR else None
        return cls(curves.values[:count], curves.present[:count], curves.start, covariates, days, curves[:count].holes)

    @property
    def whole(self) -> Mask:
        return self.present if self.holes is None else self.present & ~self.holes.any(axis=(1, 2))

    def __len__(self) -> int:
        return len(self.values)


def _days_of(firsts: Array, points: int) -> Array | None:
    """`(curves, days in a curve)`, if the curves that begin on these dates are days or weeks."""
    gaps = np.diff(firsts).astype(int)
    length = int(np.median(gaps))
    if length not in (1, 7) or gaps.min() < length:
        return None
    return firsts[:, None] + np.arange(length if points % length == 0 else 1)


class Preparation:
    """A channel's estimates from the training window."""

    # `Prepared` learns these in order, each from the residuals of those before.
    pointwise: Array  # the coefficients of the covariates' terms
    whole_curves: Array  # and of `coarse_covariates`
    recurring: Array | None = None  # the shares of `recurring_days` that come again
    spikes: SpikeFilter
    alike: Array | None = None  # the phases that share their pattern

    def __init__(
        self, window: Window, number: int, season: int, covariates: tuple[Covariate, ...], without: frozenset[str]
    ) -> None:
        self.number, self.season, self.covariates, self.without = number, season, covariates, without
        given, rows = window.values[..., number], np.flatnonzero(window.present)
        self.dormant = dormant_spell(given[rows], window.start + rows)  # on the clock: curves that count as missing
        self.switches = find_switches(given[rows], window.covariates[rows]) if covariates else ()
        if self.seen(window).any(axis=1).sum() < FEWEST_CURVES:
            self.switches = ()
        seen = self.seen(window)
        counted = np.where(seen.any(axis=0), seen, window.present[:, None])
        whole = filled(np.where(seen, given, np.mean(given, axis=0, where=counted)), seen, season)
        first, self.has_given = int(seen.any(axis=1).argmax()), any(covariate.is_given for covariate in covariates)
        self.scale = Scale.choose(whole[first:], season, "scale" not in without, self.has_given)
        values = self.scale.forward(whole)
        complete = Curves(values[..., None], np.ones(len(values), bool), None, window.start)
        self.means = complete.phase_means(values, season)  # (season, g), on the scale
        self.typical_change = float(np.abs(np.diff(values, axis=0)).mean()) + TINY
        # What counts towards the mean, in the data's units: a wild value or two are mistakes.
        self.largest_miss = WILD * np.sort(np.abs(whole - np.median(whole, axis=0)).max(axis=1))[-FEWEST_CURVES:][0]
        self.bounds = Bounds.of(given[rows], window.start + rows, season)
        if "bounds" in without:
            self.bounds = Bounds(-np.inf, np.inf, np.nan * self.means)

    def seen(self, window: Window) -> Mask:
        """The cells that the stages read. The others get stand-ins from the curves before them."""
        is_awake = ~np.isin(window.start + np.arange(len(window)), self.dormant)
        if window.holes is not None:
            is_awake &= ~window.holes[..., self.number].all(axis=1)
        present = window.present & (is_awake | ~(is_awake & window.present).any())
        seen = np.repeat(present[:, None], window.values.shape[1], axis=1)
        for switch in self.switches:
            seen &= ~switch.is_off(window.covariates[: len(window)])
        return seen


class Prepared:
    """A preparation applied to a window: `values` on the scale, less the `effect` is `rest`, less spikes `cleaned`.

    The effects are `(n + ahead, g)`, for the curves and those to come.
    """

    def __init__(
        self, preparation: Preparation, window: Window, learns: bool = False, earlier: "Prepared | None" = None
    ) -> None:
        """The training window `learns` each stage. `earlier` had the same curves, but other curves to come."""
        self.preparation, self.window = preparation, window
        season, self.seen = preparation.season, preparation.seen(window)
        self.present = np.any(self.seen, axis=1)
        self.holes = np.zeros(self.seen.shape, bool) if window.holes is None else window.holes[..., preparation.number]
        self.given = window.values[..., preparation.number]
        self.at_floor = self.given == preparation.bounds.floor
        values = np.where(self.seen, preparation.scale.forward(self.given), preparation.means.mean(axis=0))
        self.values = filled(values, self.seen, season)
        self.covariate_effect = self._covariate_effect(learns)
        self.effect = self._with_recurring_days(self.covariate_effect, learns)
        if earlier:
            vars(self).update({name: getattr(earlier, name) for name in ("rest", "spike_limits", "cleaned", "centre")})
            return
        self.rest = filled(self.values - self.effect[: len(window)], self.seen, season)
        if learns:
            preparation.spikes = SpikeFilter(self.rest, self.present, window.start, season)
        damped, self.spike_limits = preparation.spikes.damped(self.rest, window.start)
        self.cleaned = self.rest if "spikes" in preparation.without else filled(damped, self.seen, season)
        if learns and "pooled places" not in preparation.without:
            preparation.alike = phase_similarity(self.cleaned, window.start, season)

    def _less(self, effect: Array) -> Prewhitened:
        return Prewhitened(self.values - effect[: len(self.values)], self.present, self.preparation.season)

    def _terms(self) -> Terms:
        preparation, window, means = self.preparation, self.window, self.preparation.means
        mean, phases = means.mean(axis=0), (window.start + np.arange(len(window.covariates))) % len(means)
        to_lowest = (means[means.mean(axis=1).argmin()] - means[phases]) / preparation.typical_change
        shape = (mean - mean.mean()) / (mean.std() + preparation.typical_change / 10)
        return pointwise_terms(preparation.covariates, window.covariates, shape, to_lowest)

    def _covariate_effect(self, learns: bool) -> Array:
        preparation, effect = self.preparation, np.zeros(self.window.covariates.shape[:2])
        if preparation.covariates:
            if learns:
                preparation.pointwise = self._less(effect).pointwise(self._terms(), preparation.typical_change)
            for coefficient, (_, term) in zip(preparation.pointwise, self._terms(), strict=True):
                effect += coefficient * term
        if preparation.has_given:
            coarse = coarse_covariates(preparation.covariates, self.window.covariates)
            if learns:
                preparation.whole_curves = self._less(effect).whole_curves(coarse)
            effect += coarse @ preparation.whole_curves
        return effect

    def _with_recurring_days(self, effect: Array, learns: bool) -> Array:
        """They come from the residuals of the covariates' `effect`, so that a holiday is not taken off twice."""
        preparation, days = self.preparation, self.window.days
        if days is None or "recurring days" in preparation.without or (preparation.recurring is None and not learns):
            return effect
        terms = recurring_days(days, self.values - effect[: len(self.values)], self.seen)
        if preparation.recurring is None:
            belief, frequencies = weekly_share(days, self.values), max(days.shape[1], _FREQUENCIES)
            regression = self._less(effect + belief * terms.sum(axis=0))
            shifts = regression.pointwise(zip(("dates", "dates", "turn"), terms, strict=True), 1.0, frequencies)
            shares = (belief + shifts).clip(0, _LARGEST_SHARES)
            preparation.recurring = np.maximum(shares, min(shares[0], 1))  # what one year foretold, several do too
        return effect + np.tensordot(preparation.recurring, terms, 1)

    @cached_property
    def centre(self) -> MovingCentre:
        alike = self.preparation.alike
        alike = None if alike is None else np.roll(alike, -self.window.start, axis=(0, 1))
        return MovingCentre(self.cleaned, self.preparation.season, alike)

    def marginals(self, origins: Array, *forecasts: Array) -> ChannelMarginals:
        """The forecasts from these origins, with the scale, bounds and switches that bring them to the data's units."""
        preparation, window = self.preparation, self.window
        ahead = origins[:, None] + 1 + np.arange(forecasts[0].shape[1])
        floors, ceilings = preparation.bounds.after(self.given, window.present, window.start, origins, ahead)
        ahead = np.minimum(ahead, len(window.covariates) - 1)
        switched = tuple((s.is_off(window.covariates)[ahead], s.off_values) for s in preparation.switches)
        return ChannelMarginals(preparation.scale, floors, ceilings, switched, *forecasts)

    def outliers(self) -> Mask:
        return self.preparation.spikes.outliers(self.rest, self.window.start) & self.seen & ~self.holes
