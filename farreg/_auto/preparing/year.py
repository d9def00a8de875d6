"""What earlier years say: which days were odd, and how the level moved at this time of year."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from farreg._auto.moving import TINY, curve_mean, in_order, smoothed
from farreg._support.types import Array, Mask

_MOST_YEARS, _YEAR = 12, 365.25
_WEEKS_AROUND = (-14, -7, 0, 7, 14)  # a day is odd against the same weekday of these
_CLEARLY_ODD = 2.5  # upper quartiles of the days' oddness
FEWEST_DAYS = 400
# How much of each term of `odd_days` is expected to recur, before the series shows its own share.
RECURRING = (0.0, 0.4, 0.0, 0.2, 0.0, 0.8, 0.8, 0.0)
_SWELL_DAYS = 30  # the time of year is what a mean over so many days leaves
_UNSETTLED_DAYS = 21  # the oddness and the swell of more recent days are not yet known


@dataclass(frozen=True)
class Year:
    """The dates of a series, and of the curves to come. A curve is one day, or a week of whole days."""

    days: Array  # (curves, days in a curve), as datetime64[D]

    @classmethod
    def of(cls, firsts: Array | None, points: int) -> Self | None:
        """None unless the curves that begin on `firsts` are days or weeks."""
        if firsts is None or len(firsts) < 2:
            return None
        gaps = np.diff(firsts).astype(int)
        length = int(np.median(gaps))
        if gaps.min() < 1 or length not in (1, 7) or (length == 7 and gaps.min() < 7):
            return None
        return cls(firsts[:, None] + np.arange(length if points % length == 0 else 1))

    def span(self, count: int) -> int:
        """In days, of the first `count` curves."""
        return int((self.days[count - 1, -1] - self.days[0, 0]).astype(int))

    def odd_days(self, curves: Array, seen: Mask) -> list[Array]:
        """Terms for all curves, those to come included: the oddness of the same date and weekday in earlier years."""
        dates, count = self.days.ravel(), len(curves) * self.days.shape[1]
        values, is_seen = curves.reshape(count, -1), np.any(seen.reshape(count, -1), axis=1)
        around = _rows(dates[:count], dates[:count] + np.array(_WEEKS_AROUND)[:, None], is_seen)
        around = np.where(around < 0, np.arange(count), around)
        odd = values - in_order(values[around])[len(around) // 2]
        odd = smoothed(odd, 24) if self.days.shape[1] == 1 else odd
        # The first year alone sets what is usual, since the terms begin after it.
        early = dates[:count] < dates[0] + 365 - _UNSETTLED_DAYS
        sizes = curve_mean(odd**2)
        usual = np.quantile(sizes[early], 0.75) + TINY**2
        clear = sizes**2 / (sizes**2 + (_CLEARLY_ODD**2 * usual) ** 2)
        years = np.arange(1, min(max(int((dates[-1] - dates[0]).astype(int)) // 364, 1), _MOST_YEARS) + 1)[:, None]
        wanted = (_date(dates, years), _weekday(dates, years), _weekday(dates, years, from_end=True))
        by_date, *by_weekday = (_rows(dates[:count], each, is_seen) for each in wanted)
        dated = _median_with_zero(odd, by_date)
        # What one year alone says of a date may as well belong to its weekday.
        rest = odd - dated[:count] * (np.sum(by_date[:, :count] >= 0, axis=0) > 1)[:, None]
        terms = [_median_with_zero(odd * part, by_date) for part in (1 - clear, clear)]
        terms.append(_median_with_zero(rest * (1 - clear), by_weekday[0]))
        terms.append(_median_with_zero(rest * clear, by_weekday[0]))
        terms.append(_median_with_zero(rest * clear - terms[-1][:count], by_weekday[1]))
        # Two years that agree are far surer than one.
        is_surer = (dates >= dates[0] + 2 * 364)[:, None]
        terms += [terms[1] * is_surer, terms[3] * is_surer]
        terms[1], terms[3] = terms[1] * ~is_surer, terms[3] * ~is_surer
        # A holiday takes away more on a day that is usually busy.
        weekdays = dates.astype(int) % 7
        members = (weekdays[:count] == np.arange(7)[:, None]) & early
        busy = members @ (values - values[early].mean(axis=0)) / np.maximum(members.sum(axis=1, keepdims=True), 1)
        terms.append(0.3 * np.abs(curve_mean(dated)) / np.sqrt(usual + curve_mean(dated) ** 2 / 100) * busy[weekdays])
        return [term.reshape(len(self.days), -1) for term in terms]

    def swell(self, curves: Array) -> Array:
        """The curves' mean over the surrounding month. It looks ahead, so only `earlier` may read it."""
        apart = max(int(np.median(np.diff(self.days[:, 0]).astype(int))), 1)
        return uniform_filter1d(curves, _SWELL_DAYS // apart // 2 * 2 + 1, axis=0, mode="nearest")

    def earlier(self, origins: Array, ahead: int) -> tuple[Array, Array, Array]:
        """In each earlier year: the rows like the origins, the rows `ahead` of those, and their weights."""
        firsts = self.days[:, 0]
        years = np.arange(1, min(max(int(self.span(len(firsts)) / _YEAR), 1), _MOST_YEARS) + 1)[:, None]
        rows = np.searchsorted(firsts, firsts[origins] - 7 * np.round(years * _YEAR / 7).astype(int))
        later = np.minimum(rows + ahead, origins)
        is_usable = (firsts[rows] >= firsts[0] + _UNSETTLED_DAYS) & (firsts[later] + _UNSETTLED_DAYS < firsts[origins])
        return rows, later, is_usable / (is_usable.sum(axis=0) + 0.5)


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
    own, other = ((month + int(from_end)).astype("datetime64[D]") - int(from_end) for month in (months, earlier))
    same = other + side * ((side * (dates - other).astype(int)) % 7 + side * (dates - own).astype(int) // 7 * 7)
    return np.where(same.astype("datetime64[M]") == earlier, same, np.datetime64("NaT"))


def _median_with_zero(values: Array, rows: Array) -> Array:
    """Over the first axis of `rows`, where they are not −1. The zero halves what one year alone says."""
    found = np.where((rows < 0)[..., None], np.inf, values[rows])
    ordered = in_order(np.concatenate([found, np.zeros_like(found[:1])]))
    counts, columns = 1 + np.sum(rows >= 0, axis=0), np.arange(rows.shape[1])
    return (ordered[counts // 2, columns] + ordered[(counts - 1) // 2, columns]) / 2
