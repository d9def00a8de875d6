"""The last stage. From the latest errors, a learnt prior moves each point among the members and gives its quantiles."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.special import ndtri

from farreg._auto.moving import (
    TINY,
    ahead_of,
    curve_mean,
    lagged,
    moving_mean,
    moving_median,
    seasonal_mean,
    settled,
    smoothed,
)
from farreg._auto.stages.centre import MovingCentre
from farreg._auto.stages.traits import Traits
from farreg._support.types import Array, Mask

_LOWER_LEVELS = np.array([0.008, 0.03, 0.1, 0.2, 0.3, 0.4])
LEVELS = np.concatenate([_LOWER_LEVELS, [0.5], 1 - _LOWER_LEVELS[::-1]])
SCORES = ndtri(LEVELS)
SIDE = len(_LOWER_LEVELS)
LOG_GAPS = (-7.0, 4.0)  # between neighbouring quantiles, in error sizes
_WILDEST = 12.0  # error sizes: a member further off has followed a spike
_SHARE_OF_LIMIT = 0.65
_FURTHEST = 4.0  # error sizes: a small share of a member that is far off must not spoil an exact blend
_SUMMARISED = [1, 4, 10, 12, 13]  # the members whose distance also enters as a mean over the curve


class Record:
    """How large the errors of one step have been, as far as each row can know."""

    def __init__(self, errors: Array, known: Mask, step: int, usual_move: float, limits: Array) -> None:
        """`errors` `(members, n, g)` has the blend first, and is overwritten.

        Each counts up to part of its curve's spike limit.
        """
        self.step, self.known, self.errors = step, known, errors[0] * known[:, None]
        limit = _SHARE_OF_LIMIT * np.sqrt(step) * ahead_of(limits, step)
        self.tamed = self.errors.clip(-limit, limit)
        means = curve_mean(np.minimum(np.abs(errors, out=errors), limit, out=errors))[..., 0].T * known[:, None]
        guess = usual_move * step**0.25
        damping = np.minimum(4 * np.maximum(moving_median(means[:, :1], 15), guess / 2) / (means[:, :1] + TINY), 1)
        self.each = np.abs(self.tamed) * damping
        # The guess fades by itself only as fast as errors add up, so it would set the band of an exact series.
        guesses = guess / (1 + lagged(np.cumsum(known), step)[:, None] / 4)
        self.slow, self.recent, self.members_slow, self.members_quick = (
            settled(part, known, rate, step, guesses)
            for part, rate in ((self.each, 0.01), (self.each, 0.08), (means * damping, 0.01), (means * damping, 0.25))
        )
        self.guesses, self.floor = guesses, 0.02 * curve_mean(self.slow) + TINY
        self.sizes = (smoothed(self.slow, 48) + smoothed(self.recent, 36)) / 2 + self.floor


@dataclass(frozen=True)
class Conditions:
    """What the one-step errors and the recent range say about the state of the series, for every step."""

    sizes: Array
    by_point: Array  # (inputs, n, g)
    by_curve: Array  # (n, inputs)
    extremes: Array  # (6, n, g)


def conditions(first: Record, values: Array, centre: MovingCentre, volatility: Array) -> Conditions:
    sizes, mean_size = first.sizes, curve_mean(first.sizes)
    quick = settled(first.each, first.known, 0.4, 1, first.guesses) + first.floor
    # Stand-ins for missing curves would pass for a calm, so the last real error holds.
    rows = np.maximum.accumulate(np.arange(len(sizes)) * np.append(False, first.known[:-1]))
    latest = first.tamed[rows - 1] * (rows > 0)[:, None] / sizes
    mean, magnitude = curve_mean(latest), np.abs(latest).clip(max=8)
    surprise = centre.surprise[rows]
    roughness = curve_mean(np.abs(np.diff(surprise, axis=1, prepend=surprise[:, :1]))) + first.floor
    signs, tails = np.tanh(mean), [moving_mean(curve_mean(magnitude**power), 0.02) for power in (0.5, 1)]
    ratios = [curve_mean(quick) / mean_size, volatility / moving_mean(volatility, 0.01), roughness / mean_size]
    ratios += [roughness / moving_mean(roughness, 0.03), curve_mean(np.abs(latest)) + 0.1]
    ratios += [tails[0] ** 2 / (tails[1] + 1e-3) + 0.05]
    signed = [mean, curve_mean(latest[:, -max(latest.shape[1] // 12, 1) :]), lagged(mean, 1)]
    habits = [moving_mean(signs, 0.2), moving_mean(signs * lagged(signs, 1), 0.03)]
    habits += [5 * moving_mean(curve_mean(np.tanh(latest / 2) ** 2 * np.tanh(latest / 2)), 0.02)]
    by_curve = np.hstack([np.log(np.hstack(ratios)), np.arcsinh(np.hstack(signed)), *habits])
    by_point = np.stack([np.log(smoothed(quick, 24) / sizes), np.arcsinh(smoothed(latest, 24))])
    ends = [
        extreme(values, width, axis=0, origin=width // 2, mode="nearest")
        for width in (7, 29)
        for extreme in (maximum_filter1d, minimum_filter1d)
    ]
    ends += np.broadcast_arrays(ends[2].max(axis=1, keepdims=True), ends[3].min(axis=1, keepdims=True), values)[:2]
    return Conditions(sizes, by_point, by_curve, np.stack(ends))


def spread_inputs(
    rows: Array,
    members: Array,
    bends: Array,
    record: Record,
    state: Conditions,
    volatility: Array,
    season: int,
    traits: Traits,
) -> tuple[Array, Array]:
    """Inputs `(rows, g, inputs)`, and the members' pulls on the blend in error sizes `(members, rows, g)`.

    `members` has their forecasts at `rows`, the blend first, and `bends` the scale's bend there.
    """
    sizes, floor, step, points = record.sizes[rows], record.floor[rows], record.step, members.shape[2]
    distances = (members - members[0]) / sizes
    squashed, slow, recent = np.arcsinh(distances[1:].clip(-_WILDEST, _WILDEST)), record.slow[rows], record.recent[rows]
    doubt, place = np.abs(squashed).mean(axis=0), _place_effect(record, season)[rows]
    steepness = np.abs(np.gradient(members[0], axis=1)) / sizes if points > 1 else np.zeros_like(sizes)
    logs = np.log(np.stack([(slow + floor) / sizes, (recent + floor) / sizes, sizes / state.sizes[rows], doubt + 0.05]))
    by_point = [squashed, np.arcsinh((state.extremes[:, rows] - members[0]) / sizes), logs, state.by_point[:, rows]]
    by_point += [np.stack([np.log(curve_mean(sizes) / sizes), np.tanh(bends * sizes), place, np.log1p(steepness)])]

    leads = [
        np.log((part[rows, 1:] + floor) / (part[rows, :1] + floor))
        for part in (record.members_slow, record.members_quick)
    ]
    ratios = [(curve_mean(recent) + floor) / (curve_mean(slow) + floor), volatility[rows] / curve_mean(sizes)]
    by_curve = [*leads, squashed[_SUMMARISED].mean(axis=2).T, np.log(np.hstack([*ratios, curve_mean(doubt) + 0.05]))]
    evidence = 1 / np.sqrt(1 + np.cumsum(record.known)[(rows - step).clip(0), None])
    by_curve += [state.by_curve[rows], curve_mean(place), evidence, np.tile(traits.at(step), (len(rows), 1))]
    along = (np.arange(points) + 0.5) / points
    where = np.stack([along, np.exp(-along * points / 3) * (step == 1), np.exp(-4 * along) * (step == 1)])
    parts = [*by_point, np.hstack(by_curve).T[..., None], where[:, None]]
    inputs = np.concatenate([np.broadcast_to(part, (len(part), *sizes.shape)) for part in parts])
    return np.moveaxis(inputs, 0, -1), _FURTHEST * np.tanh(distances / _FURTHEST)


def _place_effect(record: Record, season: int) -> Array:
    """How much larger than usual the errors have been at the place in the season that is forecast."""
    if season == 1:
        return np.zeros_like(record.sizes)
    excess = smoothed(record.each / record.sizes, 24) - record.known[:, None]
    delay = record.step + -record.step % season
    return lagged(seasonal_mean(excess, season, 0.1), delay) * (np.arange(len(excess)) >= delay)[:, None]


def read_outputs(outputs: Array) -> tuple[Array, Array]:
    """The members' shares `(..., members)`, and the quantiles about the median in error sizes `(..., levels)`."""
    logits, gaps = outputs[..., : -2 * SIDE], np.exp(outputs[..., -2 * SIDE :].clip(*LOG_GAPS))
    shares = np.exp(logits - logits.max(axis=-1, keepdims=True))
    lower, upper = np.cumsum(gaps[..., :SIDE], axis=-1), np.cumsum(gaps[..., SIDE:], axis=-1)
    quantiles = np.concatenate([-lower[..., ::-1], np.zeros_like(lower[..., :1]), upper], axis=-1)
    return shares / shares.sum(axis=-1, keepdims=True), quantiles
