"""The members of the blend, and the simple ones among them: moving levels, a drift, and earlier years.

All forecast seasonally adjusted curves, which `MovingCentre` provides.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from farreg._forecasting.auto.moving import (
    LATEST_CURVES,
    TINY,
    WILD,
    YEAR,
    curve_mean,
    lagged,
    mean_of_seen,
    moving_mean,
    moving_median,
    seasonal_mean,
    smoothed,
)
from farreg._support.arrays import Array, Mask

# The forecasts that are blended. The first is a regression on the others, and the network measures them against it.
MEMBERS = (
    *("regression", "operator", "autoregression", "last curve", "last point", "drift", "median of 3"),
    *("slow level", "mean", "last season", "last year", "earlier years"),
)

_LEVEL_RATE, _PATTERN_RATE = 0.2, 0.05  # they remember five curves, and twenty cycles
_LONGEST_POOLED = 31  # the cost of pooling phases grows with their number
_MOST_CYCLES = 20  # the pattern moves, so more cycles do not tell its phases apart any better
_VOLATILITY_RATE, _RECENT_SHARE = 0.1, 0.7  # as in a GARCH model, it reverts towards its usual value

_LEVEL_RATES = {"slow level": 0.06, "mean": 0.005}  # they remember 17 and 200 curves; other members are quicker
_DRIFT_RATE, _CURVES_FOR_A_DRIFT = 0.03, 8  # the drift of fewer curves is mostly noise, and is shrunk
_USUAL_CHANGES = 15  # so many say what a usual change is, and so what is a break and no drift

_MOST_YEARS = 6  # more cost time, and are less like this one
_WEEKS_IN_A_YEAR = 365.25 / 7
# For each member: over how many days to either side it smooths, and how many it remembers of this year's offset.
SPANS = {"last year": (3, 10), "earlier years": (10, 120)}


def phase_similarity(curves: Array, start: int, season: int) -> Array | None:
    """`(season, season)`: near 1 for phases, such as two weekdays, whose mean curves the data cannot tell apart."""
    if not 1 < season <= _LONGEST_POOLED:
        return None
    about = _about_the_cycle(curves, season)[-LATEST_CURVES:]
    phases = (start + np.arange(len(curves))[-LATEST_CURVES:]) % season
    in_phase = phases == np.arange(season)[:, None]
    means = in_phase @ about / in_phase.sum(axis=1, keepdims=True).clip(1)
    apart = np.mean((means[:, None] - means) ** 2, axis=-1) / (np.mean((about - means[phases]) ** 2) + TINY**2)
    # By chance two means of k cycles lie 2/k apart.
    return np.exp(-np.maximum(apart * min(len(about) / season, _MOST_CYCLES) / 2 - 1, 0))


class MovingCentre:
    """A moving level, and a moving seasonal pattern for each phase. Every array is `(n, g)`."""

    def __init__(self, curves: Array, season: int, alike: Array | None = None) -> None:
        """`alike` is from `phase_similarity`, and begins with the phase of the first curve."""
        self.curves, self.season = curves, season
        self.adjusted, self.pattern = curves, np.zeros_like(curves)  # `adjusted` is without the pattern
        if season > 1:
            self.pattern = seasonal_mean(_about_the_cycle(curves, season), season, _PATTERN_RATE)
            if alike is not None:
                rows = np.arange(len(curves))[:, None] - np.arange(season)
                weights = alike[rows[:, :1] % season, rows % season] * (rows >= 0)
                self.pattern = (weights[:, None] @ self.pattern[rows.clip(0)])[:, 0] / weights.sum(axis=1)[:, None]
            # The newest pattern holds part of the curve's own noise, and the one before is stale.
            earlier = np.concatenate([self.pattern[:season], self.pattern[:-season]])
            self.adjusted = curves - (earlier + self.pattern) / 2
        self.level = moving_mean(self.adjusted, _LEVEL_RATE)
        self._innovation_sizes = curve_mean(np.abs(self.adjusted - lagged(self.level, 1)))

    def usual_innovation(self, present: Mask) -> float:
        """How far a typical curve lies from the centre before it."""
        sizes = self._innovation_sizes[1:][present[1:]][-LATEST_CURVES:]
        return max(float(np.median(sizes)), float(sizes.mean()) / 10, 1e3 * TINY)

    def volatility(self, present: Mask, usual: float) -> Array:
        """`(n, 1)`: the recent size of the innovations, shrunk towards `usual`. No single curve moves it far."""
        sizes = np.vstack([usual, self._innovation_sizes[1:]])
        sizes = np.minimum(sizes, WILD * np.maximum(lagged(moving_median(sizes, 5), 1), usual))
        return _RECENT_SHARE * mean_of_seen(sizes, present[:, None], _VOLATILITY_RATE) + (1 - _RECENT_SHARE) * usual

    def pattern_at(self, step: int) -> Array:
        """The seasonal pattern of the curve `step` ahead of each row, as that row knows it."""
        return lagged(self.pattern, -step % self.season)


def _about_the_cycle(curves: Array, season: int) -> Array:
    """Each curve less the mean of the cycle that ends with it. The first cycle's curves all get its mean."""
    sums = np.cumsum(np.concatenate([np.zeros_like(curves[:1]), curves]), axis=0)
    ends = np.arange(1, len(curves) + 1).clip(min(season, len(curves)))
    return curves - (sums[ends] - sums[(ends - season).clip(0)]) / min(season, len(curves))


class SimpleForecasts:
    """The members that need no fit. Every array is `(n, g)`, with a row for each origin."""

    def __init__(self, centre: MovingCentre, spikes: Array) -> None:
        """`spikes` is what was taken out of the curves. The median of 3 keeps them, and so is first after a break."""
        self._centre, last = centre, centre.adjusted
        changes = last - lagged(last, 1)
        limit = WILD * moving_median(curve_mean(np.abs(changes)), _USUAL_CHANGES)
        drift = moving_mean(changes.clip(-limit, limit), _DRIFT_RATE)
        self.drift = (drift + smoothed(drift)) / 2 * np.minimum(np.arange(len(last)) / _CURVES_FOR_A_DRIFT, 1)[:, None]
        self.levels = {name: moving_mean(last, rate) for name, rate in _LEVEL_RATES.items()}
        self.levels |= {"last curve": last, "median of 3": moving_median(last + spikes, 3)}

    def at(self, step: int) -> dict[str, Array]:
        centre = self._centre
        forecasts = self.levels | {"drift": centre.adjusted + step * self.drift}
        if centre.season > 1:
            forecasts["last season"] = lagged(centre.curves, -step % centre.season) - centre.pattern_at(step)
        return forecasts


class EarlierYears:
    """Forecasts from the same time of earlier years, shifted by how far this year has lately stood from each."""

    def __init__(self, dates: Array, curves: Array, member: str) -> None:
        """`dates` has the first day of each of the `curves`, and of those to come."""
        apart, (reach, memory) = int(np.median(np.diff(dates).astype(int))), SPANS[member]
        count = int(np.clip((dates[-1] - dates[0]).astype(int) // YEAR, 1, _MOST_YEARS))
        wanted = dates - 7 * np.round(np.arange(1, count + 1) * _WEEKS_IN_A_YEAR).astype(int)[:, None]
        self._rows, self._reach = np.searchsorted(dates, wanted, "right") - 1, reach // apart
        self._smooth = uniform_filter1d(curves, 2 * self._reach + 1, axis=0, mode="nearest")
        self._offsets = [
            mean_of_seen(curves - self._smooth[rows], rows[:, None] >= 0, apart / (apart + memory))
            for rows in self._rows[:, : len(curves)]
        ]

    def forecasts(self, origins: Array, steps: Array | int) -> tuple[Array, Mask]:
        """The mean over the years that each origin has seen, and whether there is one. The two arguments broadcast."""
        rows = self._rows[:, np.minimum(origins + steps, self._rows.shape[1] - 1)]
        usable = (rows >= 0) & (rows <= origins)
        # The smoothing must not reach past the origin.
        years = zip(np.minimum(rows, origins - self._reach).clip(0), usable, self._offsets, strict=True)
        total = sum((self._smooth[year] + offsets[origins]) * is_seen[..., None] for year, is_seen, offsets in years)
        return total / np.maximum(usable.sum(axis=0), 1)[..., None], usable.any(axis=0)
