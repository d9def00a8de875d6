"""Filling each hole with what is expected there, given its own curve and those before it.

A hole's error then cannot be foreseen from the past. Filled from its own curve alone, a lag would leave the older
lags something to say, so that a test would ask for a higher order, and the operator would forget too soon.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from sklearn.utils.extmath import randomized_svd

from farreg._data.curves import Curves, Layout, stack_lags
from farreg._support.arrays import Array, Mask
from farreg._support.ridge import ridge_coefficients

_ROUNDS = 4  # of filling: each reaches one curve further through a run of curves with holes
_LAGS = 4
_MOST_COMPONENTS, _MOST_CURVES = 20, 2000  # they bound the cost
_LARGEST_DEVIATION = 4.0  # times the 90% quantile of a point's deviations: a spike must not set a component
# Components that were learnt from filled curves are too sure of themselves. So the remainder is taken to be this much
# larger, and to reach this much further. Holes in Brownian curves then get 1.1 times the least error, and not 1.4.
_LARGER, _FURTHER = 8, 5
_CELLS_AT_ONCE = 100_000
_FEWEST_SEEN, _LEAST_SHARE = 3, 0.1


@dataclass(frozen=True)
class Filler:
    """A Gaussian model of a curve: a regression on the curves before it, principal components of what that leaves,
    and a remainder that is Markov along the curve."""

    means: Array  # (g, d)
    scales: Array  # (g, d)
    usual: Array  # (2, g, d): values count as no further out than these, in learning and as lags
    limits: Array  # (2, g, d): the least and the greatest values that a hole gets
    axes: Array  # (g · d, r): what is read of each lag
    slopes: Array  # (lags · r, g · d)
    loadings: Array  # (g · d, components), in units of the remainder
    carried: float = 0.99  # the correlation of the remainder at neighbouring points

    @classmethod
    def fit(cls, curves: Curves) -> Self:
        """From the seen values alone."""
        values = curves.with_gaps()
        limits = np.stack([np.nanmin(values, axis=0), np.nanmax(values, axis=0)])
        # A point that has never moved keeps its value, and the others stay within their channel's range.
        limits = np.where(limits[0] == limits[1], limits, np.stack([limits[0].min(0), limits[1].max(0)])[:, None])
        latest = np.cumsum(~np.isnan(values[::-1]), axis=0)[::-1] <= _MOST_CURVES
        counts = (latest & ~np.isnan(values)).any(axis=(1, 2))
        values = values[np.convolve(counts, np.ones(1 + _LAGS))[: len(values)] > 0]  # a gap stays, but is shortened
        medians = _quantiles(values, 0.5)
        reach = _LARGEST_DEVIATION * _quantiles(np.abs(values - medians), 0.9)
        usual = np.stack([medians - reach, medians + reach])
        values, size = values.clip(*usual), medians.size
        scales = np.nanstd(values, axis=0)
        scales += scales.mean(axis=0) / 10 + (scales.max(axis=0) == 0)
        none = np.zeros((size, 0))
        filler = cls(np.nanmean(values, axis=0), scales, usual, limits, none, none.T, none)
        whole = np.broadcast_to(filler.means, values.shape)
        for _ in range(_ROUNDS):
            whole = filler._given(whole, values)
            filler = filler._learnt(whole, ~np.isnan(values))
        return filler

    def filled(self, curves: Curves) -> Curves:
        values = curves.with_gaps()
        whole = np.broadcast_to(self.means, values.shape)
        for _ in range(_ROUNDS):
            whole = self._given(whole, values)
        return replace(curves, values=np.where(np.isnan(values) & curves.present[:, None, None], whole, curves.values))

    def _lags(self, whole: Array) -> Array:
        """A lag's prior spread falls with its age."""
        scores = ((whole.clip(*self.usual) - self.means) / self.scales).reshape(len(whole), -1) @ self.axes
        lags = stack_lags(scores, np.arange(len(whole)), range(1, _LAGS + 1)) / np.arange(1, _LAGS + 1)[:, None]
        return lags.reshape(len(whole), -1)

    def _learnt(self, whole: Array, seen: Mask) -> Self:
        present = seen.any(axis=(1, 2))
        means, seen = whole[present].mean(axis=0), seen[present]
        standard = ((whole[present] - means) / self.scales).reshape(len(seen), -1)
        count = min(_MOST_COMPONENTS, len(seen) // 4)
        filler = replace(self, means=means, axes=_leading(standard, count)[2].T)
        lags = filler._lags(whole)[present]
        slopes = ridge_coefficients(lags, standard, spent=1)
        standard -= lags @ slopes
        count = min(count, int(seen.sum() / len(seen) / 2))
        left, sizes, axes = _leading(standard, count)
        rest = np.where(seen, (standard - left * sizes @ axes).reshape(seen.shape), np.nan)
        # The components have used up a part of the seen values' freedom.
        noise = np.nanmean(rest**2) / (1 - count * len(seen) / seen.sum()) / (1 - count / len(seen)) + 1e-6
        ratios = np.maximum(sizes**2 / len(seen) / (_LARGER * noise) - 1, 0)
        rest += (left * (sizes / (1 + ratios)) @ axes).reshape(seen.shape)
        products = rest[:, 1:] * rest[:, :-1]
        carried = np.nansum(products) / (np.sum(~np.isnan(products)) * np.nanmean(rest**2) + 1e-12)
        carried = float(np.clip(carried, 0, 0.99)) ** (1 / _FURTHER)
        return replace(filler, slopes=slopes, loadings=axes.T * np.sqrt(ratios), carried=carried)

    def _given(self, earlier: Array, values: Array) -> Array:
        """`values` without their NaN, where the lags are those of an `earlier` round."""
        rows, whole = np.flatnonzero(np.isnan(values).any(axis=(1, 2))), values.copy()
        lags = self._lags(earlier)
        for part in np.array_split(rows, 1 + len(rows) * values[0].size // _CELLS_AT_ONCE):
            if len(part):
                forecasts = self.means + self.scales * (lags[part] @ self.slopes).reshape(-1, *self.means.shape)
                whole[part] = self._expected(values[part], forecasts)
        return whole

    def _expected(self, values: Array, forecasts: Array) -> Array:
        seen = ~np.isnan(values)
        standard = np.where(seen, (values - forecasts) / self.scales, 0)
        design = (self.loadings * seen.reshape(len(values), -1, 1)).swapaxes(1, 2)
        precisions = design @ self.loadings + np.eye(design.shape[1])
        scores = np.linalg.solve(precisions, design @ standard.reshape(len(values), -1, 1))[..., 0]
        fitted = (scores @ self.loadings.T).reshape(values.shape)
        guesses = forecasts + self.scales * (fitted + _bridged(standard - fitted, seen, self.carried))
        # A curve that is itself beyond the limits is not held to them.
        lower, upper = self.limits
        lower = np.where((values < lower).any(axis=1, keepdims=True), -np.inf, lower)
        upper = np.where((values > upper).any(axis=1, keepdims=True), np.inf, upper)
        return np.where(seen, values, guesses.clip(lower, upper))


def _leading(rows: Array, count: int) -> tuple[Array, Array, Array]:
    left, sizes, axes = randomized_svd(rows, max(count, 1), n_iter=2, random_state=0)
    return left[:, :count], sizes[:count], axes[:count]


def _quantiles(values: Array, level: float) -> Array:
    """At each point, of the values that are not NaN. NumPy's `nanquantile` goes through the points one by one."""
    ranks = np.ceil(level * (np.sum(~np.isnan(values), axis=0) - 1)).astype(int)
    return np.take_along_axis(np.sort(values, axis=0), ranks[None], axis=0)[0]


def _bridged(values: Array, seen: Mask, carried: float) -> Array:
    """The mean of an AR(1) along each curve, at the unseen points, given the nearest seen value on each side."""
    points, sides = np.arange(values.shape[1])[:, None], []
    for way in (slice(None), slice(None, None, -1)):
        nearest = np.maximum.accumulate(np.where(seen[:, way], points, -1), axis=1)
        weights = carried ** np.maximum(points - nearest, 1) * (nearest >= 0)
        sides.append((weights[:, way], np.take_along_axis(values[:, way], nearest, axis=1)[:, way]))
    (a, before), (b, after) = sides
    return (a * (1 - b**2) * before + b * (1 - a**2) * after) / (1 - (a * b) ** 2)


def require_enough_seen(curves: Curves, layout: Layout, name: str) -> None:
    seen = curves.seen[curves.present]
    counts, needed = seen.sum(axis=0), min(_FEWEST_SEEN, (len(seen) + 1) // 2)
    typical = np.median(seen.sum(axis=(1, 2)))
    if counts.any(axis=0).all() and (seen.mean() < _LEAST_SHARE or typical < min(_FEWEST_SEEN, counts.size / 2)):
        raise ValueError(
            f"{name} is too sparse to fill: {seen.mean():.1%} of its values are seen, and {typical:g} in a typical "
            f"curve. Filling needs {_LEAST_SHARE:.0%}, and {_FEWEST_SEEN} in a typical curve. Use a coarser grid."
        )
    if counts.min() < needed:
        point, channel = np.unravel_index(counts.argmin(), counts.shape)
        where = f"Point {layout.point_text(int(point))}"
        if counts.shape[1] > 1:
            where += f" of channel {layout.channel_text(int(channel))}"
        how_rare = f"is seen in only {counts.min()} of the curves" if counts.min() else "is never seen"
        more = int(np.sum(counts == counts.min())) - 1
        others = f" So it is with {more} more." if more else ""
        raise ValueError(f"{where} of {name} {how_rare}, so it cannot be filled.{others} Leave such points out.")
