"""The effects of what is known in advance: covariates, holidays, and days that recur each year.

Each is expanded into regressors ("terms"). `Prewhitened` estimates their coefficients by ridge regression, and
`EffectStrength` lets the size of the fitted effect vary over time.
"""

from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np
import pandas as pd
from dateutil.easter import easter
from scipy.fft import dct, idct
from scipy.ndimage import uniform_filter1d

from farreg._forecasting.auto.members import MovingCentre
from farreg._forecasting.auto.moving import TINY, YEAR, curve_mean, lagged, moving_mean, seasonal_mean, smoothed
from farreg._forecasting.auto.stacking import Frequencies, blocks_of
from farreg._support.arrays import Array, Mask
from farreg._support.ridge import BlockedRidge, relevance_ridge

_MARGIN = 0.25  # how far beyond its history a covariate is believed, as a share of its range
_KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)  # the quantiles at which its effect may bend
_MOST_SMOOTHED, _MOST_PAIRED = 10, 5  # later covariates get fewer terms, since the cost grows with the terms' square
_SIDE_WEIGHT = 0.5  # lags, means and interactions should matter less than the covariate, and so are shrunk more
_SEGMENTS = 24  # of a curve in `coarse_covariates`, shared among the covariates
_INERTIA, _SLOW_RATE = 0.25, 0.3  # a building answers to the heat of the last quarter of a day, and of the last days

FITTED_CURVES, FITTED_FREQUENCIES = 1000, 24  # the latest and the lowest: they bound the time and the memory
_RELATIVE_PENALTIES = np.logspace(-3.5, 2, 12)  # beside the largest eigenvalue
_HALF_LIFE = 600  # curves: effects change over the years
_LEAST_NOISE = 1e-3  # or an exact series would outweigh every penalty
_LEVEL_RATE, _SEASON_RATE, _CARRIED = 0.15, 0.05, 0.5  # about what the later stages would forecast without the terms

# For `EffectStrength`.
_GAIN_RATES = (0.15, 0.03)  # they remember a week and a month of days
_SPREAD = 2.0  # the coefficients of its features may stray so many times as far as the members'
_STRENGTH_CARRIED = 0.6  # the share of a departure that is taken to last one more curve

# For recurring days.
_MOST_YEARS = 12  # in eleven, a date has nearly always fallen on each weekday
_WEEKS_AROUND = 3  # a day is unusual against the same weekday of so many weeks to either side
_CLEARLY_UNUSUAL = 1.25  # upper quartiles of the first year's departures
_CLEAR_WEEK = 0.5  # a weekly pattern of this size beside the noise makes recurring days half believed
_TURN_OF_THE_YEAR = 9  # days before it: from 23 December, even a faint lull is likely to come again
_MOVABLE_FEASTS = (-3, -2, -1, 0, 1, 2, 39, 40, 49, 50, 60)  # days from Easter
_DATE_SEEN_ONCE, _WEEKDAY_SEEN_ONCE, _LAST_WEEKDAY = 0.6, 0.3, 0.5  # how far these are believed

Terms = Iterable[tuple[str, Array]]  # regressors, each with the name of the group that stands or falls with it


class HeldBack(UserWarning):
    """A covariate lies far outside its history. The arguments are its number, and what to say of it."""

    def __str__(self) -> str:
        return f"Covariate {self.args[0]} of exog {self.args[1]}"


class Covariate:
    """A covariate's range, moments and spline knots over the training curves."""

    def __init__(self, values: Array, is_given: bool) -> None:
        self.is_given = is_given  # by the user, and no flag of the holidays
        self.least, self.most, self.mean = float(values.min()), float(values.max()), float(values.mean())
        self.spread = float(values.std()) if self.most - self.least > 1e-12 * abs(self.mean) else np.inf
        self.ranks = None  # or (2, k): values and their standardised ranks, if most values are the same
        is_flag = self.spread == np.inf or np.all((values == self.least) | (values == self.most))
        distinct, counts = np.unique(values, return_counts=True)
        if not is_flag and counts.max() > values.size / 2:
            ranks = np.cumsum(counts) - (counts + values.size) / 2
            self.ranks = np.stack([distinct, ranks / np.sqrt(np.average(ranks**2, weights=counts))])
        self.knots = np.unique(np.quantile(self.spaced(values), () if is_flag else _KNOTS))

    def held_back(self, values: Array) -> Array:
        margin = _MARGIN * (self.most - self.least)
        return values.clip(self.least - margin, self.most + margin)

    def range_warning(self, number: int, values: Array) -> HeldBack | None:
        held = self.held_back(values)
        furthest = np.unravel_index(np.abs(values - held).argmax(), values.shape)
        if abs(values[furthest] - held[furthest]) <= 1e-9 * abs(held[furthest]):
            return None
        history = f"{self.least:.6g} to {self.most:.6g}"
        return HeldBack(
            number,
            f"is {values[furthest]:.10g}, far outside its history ({history}). It is taken as {held[furthest]:.6g}.",
        )

    def standard(self, values: Array) -> Array:
        return (self.held_back(values) - self.mean) / self.spread

    def spaced(self, values: Array) -> Array:
        """In standard units, or as ranks where most values are the same: whether it rains matters, beside how much."""
        return self.standard(values) if self.ranks is None else np.interp(values, *self.ranks)


def pointwise_terms(fitted: tuple[Covariate, ...], exog: Array, shape: Array, to_lowest: Array) -> Terms:
    """The regressors `(n, g)`. They come a covariate at a time, to save memory.

    They are splines of each covariate; its lag, moving means and interactions with the curve; and pairs. `shape` is the
    channel's mean curve, and `to_lowest` the difference from each curve's seasonal mean to that of the lowest phase.
    """
    for number, covariate in enumerate(fitted):
        values = covariate.spaced(exog[..., number])
        main = list(_linear_spline(values, covariate.knots if number < _MOST_SMOOTHED else covariate.knots[1::2]))
        sides = [lagged(values, 1)]
        if covariate.ranks is not None:
            main.append(covariate.standard(exog[..., number]))
        if not len(covariate.knots):
            raised = values - (covariate.least - covariate.mean) / covariate.spread
            main.append(2 * raised * to_lowest)  # a holiday is like a Sunday
            sides.append(raised * shape)
        elif number < _MOST_SMOOTHED:
            means = np.broadcast_to(curve_mean(values), values.shape)
            recent = moving_mean(values.ravel(), min(1 / _INERTIA / values.shape[1], 0.9)).reshape(values.shape)
            sides += [values * shape, values * np.tanh(to_lowest / 2)]
            for part in (means, recent, moving_mean(means, _SLOW_RATE)):
                sides += _linear_spline(part, covariate.knots[::2])
        yield from ((f"main {number}", term) for term in main)
        yield from ((f"side {number}", _SIDE_WEIGHT * term) for term in sides)
    for (one, first), (other, second) in combinations(enumerate(fitted[:_MOST_PAIRED]), 2):
        if second.is_given:  # holidays are too few to show an interaction
            yield "pairs", _SIDE_WEIGHT * first.spaced(exog[..., one]) * second.spaced(exog[..., other])


def most_terms(count: int) -> int:
    """The most terms that `pointwise_terms` gives for so many covariates."""
    smoothed, paired = min(count, _MOST_SMOOTHED), min(count, _MOST_PAIRED)
    return 21 * smoothed + 4 * (count - smoothed) + paired * (paired - 1) // 2


def coarse_covariates(fitted: tuple[Covariate, ...], exog: Array) -> Array:
    """`(n, width)`: each covariate's spline terms, as means over segments of its curve and of the one before.

    Holidays are left out: each way in which they fall is so rare that the regression would overfit it.
    """
    fitted = tuple(covariate for covariate in fitted if covariate.is_given)
    points, segments, columns = exog.shape[1], max(_SEGMENTS // max(len(fitted), 3), 1), []
    firsts = np.unique(np.arange(segments) * points // segments)
    for number, covariate in enumerate(fitted[:_MOST_SMOOTHED]):
        for term in _linear_spline(covariate.spaced(exog[..., number]), covariate.knots):
            means = np.add.reduceat(term, firsts, axis=1) / np.diff(firsts, append=points)
            columns += [means, _SIDE_WEIGHT * lagged(means, 1)]
    return np.hstack(columns)


def _linear_spline(values: Array, knots: Array) -> Iterator[Array]:
    yield values
    yield from (np.maximum(values - knot, 0) for knot in knots)


class Prewhitened:
    """Ridge regressions of curves on terms, after both lose their moving level, season and persistence.

    Calm and recent curves have more weight.
    """

    def __init__(self, curves: Array, present: Mask, season: int) -> None:
        self._season, self._known = season, present[-FITTED_CURVES:][1:]
        self._errors = self._whitened(curves)
        sizes = moving_mean(curve_mean(np.abs(self._errors)), 0.1)
        # The floor bounds the weight of a calm spell.
        sizes = sizes + np.median(sizes[self._known]) / 2 + sizes.mean() / 100 + _LEAST_NOISE
        ages = np.arange(len(sizes))[::-1, None]
        self._weights = self._known[:, None] * 0.5 ** (ages / _HALF_LIFE / 2) / sizes
        self._blocks, self._count = blocks_of(len(sizes)), len(curves)

    def pointwise(self, terms: Terms, unit: float, frequencies: int = FITTED_FREQUENCIES) -> Array:
        """One coefficient for each term `(n or more, g)`, of about the size of `unit` at most."""

        def lowest(curves: Array) -> Array:
            return dct(curves[: self._count][-FITTED_CURVES:], norm="ortho")[:, :frequencies]

        errors = lowest(self._errors)
        noise = np.abs(errors * self._weights).mean(axis=0)
        weights = self._weights / (noise + noise.mean() / 5 + _LEAST_NOISE)
        named = ((name, self._whitened(lowest(term)) * (unit * weights)) for name, term in terms)
        groups, design = zip(*named, strict=True)
        return unit * relevance_ridge(np.stack(design), errors * weights, np.unique(groups, return_inverse=True)[1])

    def whole_curves(self, inputs: Array) -> Array:
        """`(width, g)`: a linear map from `inputs` `(n or more, width)` to the curve."""
        points, sizes = self._errors.shape[1], curve_mean(np.abs(self._errors)) * self._weights
        weights = self._weights / np.sqrt(np.maximum(sizes / (2 * np.median(sizes[self._known]) + TINY), 1))
        design = self._whitened(inputs[: self._count]) * weights
        penalties = (np.linalg.norm(design.T @ design, 2) + TINY) * _RELATIVE_PENALTIES
        targets = dct(self._errors, norm="ortho")[:, :FITTED_FREQUENCIES] * weights
        ridge, bands = BlockedRidge(design.T[..., None], self._blocks, penalties), Frequencies(targets.shape[1]).band_of
        return idct(ridge.fit(targets[:, None], self._known, bands)[0][-1], n=points, norm="ortho")

    def _whitened(self, series: Array) -> Array:
        series, season = series[-FITTED_CURVES:], self._season
        series = series - lagged(moving_mean(series, _LEVEL_RATE), 1)
        if season > 1:
            series[season:] -= seasonal_mean(series, season, _SEASON_RATE)[:-season]
        return series[1:] - _CARRIED * series[:-1]


class EffectStrength:
    """Features with which the stacking regression can vary the size of the covariates' effect over time."""

    def __init__(self, effect: Array, rest: MovingCentre, turbulence: Array) -> None:
        """`effect` includes the curves to come, `rest` is the series less it, `turbulence` its relative volatility."""
        centre = MovingCentre(effect[: len(rest.curves)], rest.season)
        self._effect, self._centre, self._last = effect, centre, centre.adjusted - centre.level
        residuals, innovations = _innovations(rest), _innovations(centre)
        energy, products = curve_mean(innovations**2), curve_mean(innovations * residuals)
        # The recent slope of the residuals on the effect, shrunk where the effect has lately been small.
        floor = moving_mean(energy, _GAIN_RATES[-1] / 10) / 3 + TINY
        self._gains = [(moving_mean(products, r) / (moving_mean(energy, r) + floor)).clip(-2, 2) for r in _GAIN_RATES]
        self._gains.append(np.tanh(np.log(turbulence)))

    def features(self, step: int) -> list[Array]:
        rows = np.minimum(np.arange(len(self._last)) + step, len(self._effect) - 1)
        ahead = self._effect[rows] - self._centre.level - self._centre.pattern_at(step)
        innovations = ahead - _STRENGTH_CARRIED**step * self._last
        return [_SPREAD * feature for feature in (ahead, self._last, *(innovations * gain for gain in self._gains))]


def _innovations(centre: MovingCentre) -> Array:
    return centre.adjusted - lagged(centre.level + _STRENGTH_CARRIED * (centre.adjusted - centre.level), 1)


def weekly_share(days: Array, curves: Array) -> float:
    """From 0 to 1, how clearly a series follows the week. One that ignores the week is unlikely to keep holidays."""
    daily, weekdays = curves.reshape(days.size, -1).mean(axis=1), days.ravel().astype(int) % 7
    departures = pd.Series(daily - uniform_filter1d(daily, 7, mode="nearest"))
    pattern = departures.groupby(weekdays).transform("median")
    signal, noise = pattern.abs().mean() ** 2, (departures - pattern).abs().mean() ** 2
    return float(signal / (signal + _CLEAR_WEEK**2 * noise + TINY**2))


def recurring_days(days: Array, curves: Array, seen: Mask) -> Array:
    """The departures of days that were unusual in earlier years: by date, by weekday of the month, or by Easter.

    Each is the median over the matching earlier days, and there is a row for all of `days`, those to come included.
    The result `(3, rows, g)` has apart the dates that were seen once, the others, and the turn of the year.
    """
    dates, count = days.ravel(), len(curves) * days.shape[1]
    values, is_seen = curves.reshape(count, -1), np.any(seen.reshape(count, -1), axis=1)
    weeks = 7 * np.arange(-_WEEKS_AROUND, _WEEKS_AROUND + 1)[:, None]
    around = _rows(dates[:count], dates[:count] + weeks, is_seen)
    departures = values - np.sort(values[np.where(around < 0, np.arange(count), around)], axis=0)[_WEEKS_AROUND]
    departures = smoothed(departures) if days.shape[1] == 1 else departures
    # The first year alone sets what is usual, since the terms begin after it.
    early = dates[:count] < dates[0] + YEAR - weeks.max()
    usual = np.quantile(curve_mean(departures[early] ** 2), 0.75) + TINY**2

    def if_clear(term: Array) -> Array:
        squares = np.median(term**2, axis=1, keepdims=True) ** 2  # a spike of an hour makes no unusual day
        return term * squares / (squares + (_CLEARLY_UNUSUAL**2 * usual) ** 2)

    years = np.arange(1, np.clip((dates[-1] - dates[0]).astype(int) // YEAR, 1, _MOST_YEARS) + 1)[:, None]
    from_easter = (dates - _easter(dates, 0)).astype(int)
    is_fixed = is_seen & ~np.isin(from_easter[:count], _MOVABLE_FEASTS)
    wanted = (_date(dates, years), _weekday(dates, years), _weekday(dates, years, from_end=True))
    by_date, by_weekday, by_last = (_rows(dates[:count], wanted_dates, is_fixed) for wanted_dates in wanted)
    by_easter = _rows(dates[:count], _easter(dates, years) + from_easter, is_seen & ~is_fixed)
    # A holiday takes less away at a weekend, so years in which the date fell alike are preferred.
    is_alike = (by_date >= 0) & (np.is_busday(dates[by_date]) == np.is_busday(dates))
    by_date = np.where(is_alike | (is_alike.sum(axis=0) < 2), by_date, -1)
    # What one year alone says of a date may as well be chance, or belong to its weekday.
    once = (np.sum(by_date >= 0, axis=0) < 2)[:, None]
    date = _median_with_zero(departures, by_date)
    rest = departures - (date * ~once)[:count]
    weekday = if_clear(_median_with_zero(rest, by_weekday))
    is_turn = ~once & ((dates + _TURN_OF_THE_YEAR).astype("datetime64[Y]") != dates.astype("datetime64[Y]"))[:, None]
    weekday = weekday * ~is_turn
    total = np.where(is_turn, date, if_clear(date) * np.where(once, _DATE_SEEN_ONCE, 1))
    total += weekday * np.where(once, _WEEKDAY_SEEN_ONCE, 1)
    total += _LAST_WEEKDAY * if_clear(_median_with_zero(rest - weekday[:count], by_last)) * ~(once | is_turn)
    total += if_clear(_median_with_zero(departures, by_easter))
    return np.stack([total * once, total * ~(once | is_turn), total * is_turn]).reshape(3, len(days), -1)


def _easter(dates: Array, years: Array | int) -> Array:
    numbers = dates.astype("datetime64[Y]").astype(int) + 1970 - years
    sundays = np.array([easter(year) for year in range(numbers.min(), numbers.max() + 1)], "datetime64[D]")
    return sundays[numbers - numbers.min()]


def _rows(dates: Array, wanted: Array, is_seen: Mask) -> Array:
    """The row of each wanted date, or −1."""
    rows = np.searchsorted(dates, wanted).clip(max=len(dates) - 1)
    return np.where((dates[rows] == wanted) & is_seen[rows], rows, -1)


def _date(dates: Array, years: Array) -> Array:
    months = dates.astype("datetime64[M]")
    return (months - 12 * years).astype("datetime64[D]") + (dates - months)


def _weekday(dates: Array, years: Array, from_end: bool = False) -> Array:
    """The same weekday of the month, such as its fourth Thursday or, `from_end`, its last Monday; or NaT."""
    months = dates.astype("datetime64[M]")
    earlier, side = months - 12 * years, -1 if from_end else 1
    edge, earlier_edge = (
        (month + int(from_end)).astype("datetime64[D]") - int(from_end) for month in (months, earlier)
    )
    same = earlier_edge + side * (
        (side * (dates - earlier_edge).astype(int)) % 7 + side * (dates - edge).astype(int) // 7 * 7
    )
    return np.where(same.astype("datetime64[M]") == earlier, same, np.datetime64("NaT"))


def _median_with_zero(values: Array, rows: Array) -> Array:
    """The median of zero and `values[rows]` over the first axis, skipping −1. The zero halves a single year's value."""
    chosen = np.where((rows < 0)[..., None], np.inf, values[rows])
    ordered = np.sort(np.concatenate([chosen, np.zeros_like(chosen[:1])]), axis=0)
    counts, columns = 1 + np.sum(rows >= 0, axis=0), np.arange(rows.shape[1])
    return (ordered[counts // 2, columns] + ordered[(counts - 1) // 2, columns]) / 2
