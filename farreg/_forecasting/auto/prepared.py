"""A channel made ready for forecasting: scaled, filled, and without its covariates' effect and its spikes.

A `Window` is the stretch of history that is read. A `Preparation` holds the estimates from the training window, and
`Prepared` applies them to any window.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from farreg._data.curves import Curves
from farreg._data.time.clock import Clock
from farreg._forecasting.auto.cleaning import Scale, SpikeFilter, dormant_spell, filled
from farreg._forecasting.auto.covariates import (
    Covariate,
    Prewhitened,
    Terms,
    coarse_covariates,
    pointwise_terms,
    recurring_days,
    weekly_share,
)
from farreg._forecasting.auto.distribution import Bounds, ChannelMarginals, Switch, find_switches
from farreg._forecasting.auto.members import MovingCentre, phase_similarity
from farreg._forecasting.auto.moving import TINY, WILD, YEAR, mean_of_seen
from farreg._support.arrays import Array, Mask

FEWEST_CURVES = 3  # two give one change, which says nothing of the noise
_FREQUENCIES = 3  # of a recurring day: an earlier year's finer detail is noise, and would pull the share to zero
_LARGEST_SHARES = (2.0, 1.2)  # of those days, which are few. One year's departures have been halved.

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
    def has_a_year(self) -> bool:
        """Whether the history itself reaches into a second year."""
        return self.days is not None and bool(self.days[len(self) - 1, 0] - self.days[0, 0] >= YEAR)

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


@dataclass(frozen=True)
class Preparation:
    """A channel's estimates. The fields with defaults are learnt in order, each from the residuals of those before."""

    number: int
    without: frozenset[str]
    dormant: range  # on the clock: curves that count as missing
    switches: tuple[Switch, ...]
    bounds: Bounds
    scale: Scale
    means: Array  # (season, g), on the scale
    typical_change: float
    largest_miss: float  # that counts towards the mean, in the data's units: a wild value or two are mistakes
    covariates: tuple[Covariate, ...]
    pointwise: Array | None = None  # the coefficients of the covariates' terms
    whole_curves: Array | None = None  # and of `coarse_covariates`
    recurring: Array | None = None  # the shares of `recurring_days` that come again
    spikes: SpikeFilter | None = None
    alike: Array | None = None  # the phases that share their pattern

    @property
    def season(self) -> int:
        return len(self.means)


def prepare(
    window: Window, number: int, season: int, covariates: tuple[Covariate, ...], without: frozenset[str]
) -> "Prepared":
    """Learn a channel's preparation from the training window."""
    given, count, rows = window.values[..., number], len(window), np.flatnonzero(window.present)
    dormant = dormant_spell(given[rows], window.start + rows)
    switches = find_switches(given[rows], window.covariates[rows]) if covariates else ()
    if _seen(window, number, dormant, switches).any(axis=1).sum() < FEWEST_CURVES:
        switches = ()
    seen = _seen(window, number, dormant, switches)
    counted = np.where(seen.any(axis=0), seen, window.present[:, None])
    whole = filled(np.where(seen, given, np.mean(given, axis=0, where=counted)), seen, season)
    has_given = any(covariate.is_given for covariate in covariates)
    scale = Scale.choose(whole[int(seen.any(axis=1).argmax()) :], season, "scale" not in without, has_given)
    values = scale.forward(whole)
    means = Curves(values[..., None], np.ones(count, bool), None, window.start).phase_means(values, season)
    change = float(np.abs(np.diff(values, axis=0)).mean()) + TINY
    largest = WILD * np.sort(np.abs(whole - np.median(whole, axis=0)).max(axis=1))[-FEWEST_CURVES:][0]
    bounds = Bounds.of(given[rows], window.start + rows, season)
    if "bounds" in without:
        bounds = Bounds(-np.inf, np.inf, np.nan * means)
    prepared = Prepared(
        Preparation(number, without, dormant, switches, bounds, scale, means, change, largest, covariates), window
    )

    def less(effect: Array) -> Prewhitened:
        return Prewhitened(prepared.values - effect[:count], prepared.present, season)

    if covariates:
        prepared.learn(pointwise=less(np.zeros(given.shape)).pointwise(prepared.covariate_terms(), change))
    if has_given:
        prepared.learn(
            whole_curves=less(prepared.pointwise_effect).whole_curves(coarse_covariates(covariates, window.covariates))
        )
    if window.days is not None and window.has_a_year and "recurring days" not in without:
        terms, belief = prepared.recurring_days, weekly_share(window.days[:count], prepared.values)
        regression = less(prepared.covariate_effect + belief * terms.sum(axis=0))
        shifts = regression.pointwise([("days", term) for term in terms], 1.0, max(window.days.shape[1], _FREQUENCIES))
        once, again = (belief + shifts).clip(0, _LARGEST_SHARES)
        prepared.learn(recurring=np.array([once, max(again, min(once, 1))]))  # what one year foretold, several do too
    prepared.learn(spikes=SpikeFilter.fit(prepared.rest, prepared.present, window.start, season))
    if "pooled places" not in without:
        prepared.learn(alike=phase_similarity(prepared.cleaned, window.start, season))
    return prepared


class Prepared:
    """A preparation applied to a window: `values` on the scale, less the `effect` is `rest`, less spikes `cleaned`.

    Each is computed when first asked for, so that `prepare` can learn one stage from the stage before.
    """

    def __init__(self, preparation: Preparation, window: Window) -> None:
        self.preparation, self.window = preparation, window
        self.seen = _seen(window, preparation.number, preparation.dormant, preparation.switches)
        self.present = np.any(self.seen, axis=1)
        self.holes = np.zeros(self.seen.shape, bool) if window.holes is None else window.holes[..., preparation.number]
        self.given = window.values[..., preparation.number]
        values = np.where(self.seen, preparation.scale.forward(self.given), preparation.means.mean(axis=0))
        self.values = filled(values, self.seen, preparation.season)

    def resume(self, earlier: "Prepared") -> Self:
        """Reuse the results of `earlier`, which had the same curves but other curves to come."""
        vars(self).update({name: getattr(earlier, name) for name in ("rest", "_damped", "cleaned", "centre")})
        return self

    def learn(self, **learnt: object) -> None:
        self.preparation = replace(self.preparation, **learnt)  # type: ignore[arg-type]

    def covariate_terms(self) -> Terms:
        preparation, window, means = self.preparation, self.window, self.preparation.means
        mean, phases = means.mean(axis=0), (window.start + np.arange(len(window.covariates))) % len(means)
        to_lowest = (means[means.mean(axis=1).argmin()] - means[phases]) / preparation.typical_change
        shape = (mean - mean.mean()) / (mean.std() + preparation.typical_change / 10)
        return pointwise_terms(preparation.covariates, window.covariates, shape, to_lowest)

    @cached_property
    def pointwise_effect(self) -> Array:
        """Like the other effects it is `(n + ahead, g)`, for the curves and those to come."""
        effect = np.zeros(self.window.covariates.shape[:2])
        if self.preparation.pointwise is not None:
            for coefficient, (_, term) in zip(self.preparation.pointwise, self.covariate_terms(), strict=True):
                effect += coefficient * term
        return effect

    @cached_property
    def covariate_effect(self) -> Array:
        covariates, coefficients = self.preparation.covariates, self.preparation.whole_curves
        if coefficients is None:
            return self.pointwise_effect
        return self.pointwise_effect + coarse_covariates(covariates, self.window.covariates) @ coefficients

    @cached_property
    def recurring_days(self) -> Array:
        """From the residuals of the covariates, so that a holiday is not taken off twice."""
        assert self.window.days is not None
        return recurring_days(self.window.days, self.values - self.covariate_effect[: len(self.values)], self.seen)

    @cached_property
    def effect(self) -> Array:
        if self.window.days is None or self.preparation.recurring is None:
            return self.covariate_effect
        return self.covariate_effect + np.tensordot(self.preparation.recurring, self.recurring_days, 1)

    @cached_property
    def rest(self) -> Array:
        return filled(self.values - self.effect[: len(self.values)], self.seen, self.preparation.season)

    @cached_property
    def _damped(self) -> tuple[Array, Array]:
        assert self.preparation.spikes is not None
        return self.preparation.spikes.damped(self.rest, self.window.start)

    @property
    def spike_limits(self) -> Array:
        return self._damped[1]

    @cached_property
    def cleaned(self) -> Array:
        is_damped = "spikes" not in self.preparation.without
        return filled(self._damped[0], self.seen, self.preparation.season) if is_damped else self.rest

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
        assert self.preparation.spikes is not None
        return self.preparation.spikes.outliers(self.rest, self.window.start) & self.seen & ~self.holes


def _seen(window: Window, number: int, dormant: range, switches: tuple[Switch, ...]) -> Mask:
    """The cells that the stages read. The others get stand-ins from the curves before them."""
    is_awake = ~np.isin(window.start + np.arange(len(window)), dormant)
    if window.holes is not None:
        is_awake &= ~window.holes[..., number].all(axis=1)
    present = window.present & (is_awake | ~(is_awake & window.present).any())
    seen = np.repeat(present[:, None], window.values.shape[1], axis=1)
    for switch in switches:
        seen &= ~switch.is_off(window.covariates[: len(window)])
    return seen
