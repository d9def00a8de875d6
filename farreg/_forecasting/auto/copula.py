"""The dependence between the points of a forecast: a Gaussian copula, estimated from the held-out errors.

Each point keeps its marginal quantiles. Sample paths, simultaneous bands and the update from a partly seen curve all
work on normal scores. Last, paths of curves that join end to end are smoothed to the roughness of the series.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.special import ndtri

from farreg._data.curves import Curves
from farreg._data.training import Request
from farreg._forecasting.auto.distribution import MEDIAN, Marginals, scores_of
from farreg._forecasting.auto.model import Model
from farreg._method.bands.calibration import FEWEST_ERRORS, complete, held_out_completions, whole_curve_bound
from farreg._support.arrays import Array, Mask, ratio_or_zero
from farreg._support.checks import ensure_memory

_PRIOR_ERRORS = 4  # what is assumed before any error is measured counts as so many
_PRIOR_REACH = 0.5  # errors are then taken to be alike over this share of a curve
_LARGEST_SCORE = 3.0  # a seen value further out than this, and than the others, is believed less the further it is

# For smoothing paths.
_LATEST_CURVES = 60  # they say how rough the series is
_JOINED_WITHIN = 2.0  # curves join if the jump between them is less than so many times the changes beside it
_ROUGHER_WITHIN = 1.25  # the history's roughness is itself uncertain, so paths may exceed it by this factor
_SMOOTHED_SHARES = (0.3, 0.6, 0.9)
_REACH = 1 / 8  # of a curve: how far to either side a change is spread


@dataclass(frozen=True)
class RequestDistribution:
    """The distribution of one request's curves. Missing curves at the end of its history count as first steps."""

    marginals: Marginals  # before any partly seen curve
    model: Model
    request: Request
    centres: Array | float = 0.0  # of the normal scores, given the seen points
    spreads: Array | float = 1.0
    shifts: Array | float = 0.0  # in the data's units

    def forecast(self, point: str) -> Array:
        return self.model.point_forecast(self.at(MEDIAN, point == "mean"), point)

    def at(self, scores: Array, with_mean: bool = False) -> Array:
        steps, skipped = self.request.steps, self.request.history.missing_at_end
        scores = scores if scores.shape[1] == 1 else np.pad(scores, ((0, 0), (skipped, 0), (0, 0), (0, 0)))
        values = self.marginals.at(scores, with_mean, self.centres, self.spreads)[:, 0, -steps:] + self.shifts
        if (partial := self.request.partial) is not None:
            values[:, 0] = np.where(np.isnan(partial), values[:, 0], partial)
        return values

    def whole_curves(self, level: float) -> Array:
        """The simultaneous band: at the normal score that covered `level` of the held-out curves, or Bonferroni's."""
        steps, pointwise, widths = self.request.steps, ndtri((1 + level) / 2), []
        for scores in _held_out_scores(self.model, self.request)[-steps:]:
            bound = whole_curve_bound(np.abs(scores).reshape(len(scores), scores[0].size), level)
            widths.append(-ndtri((1 - level) / 2 / scores[0].size) if bound is None else max(bound, pointwise))
        return self.at(np.outer([-1, 1], widths)[..., None, None])


class Copula:
    """`AutoFAR`'s `HeldOutErrors`, from which the shared code for bands makes quantiles and paths."""

    def __init__(self, model: Model, point: str) -> None:
        self._model, self._point = model, point
        self._last: RequestDistribution | None = None  # a forecast and its bands ask for the same one in turn

    def completed(self, request: Request, forecast: Array) -> Array:
        """`forecast` has already used the seen points."""
        return forecast

    def distribution(self, request: Request, forecast: Array, level: float | None) -> RequestDistribution:
        """A forecast in a basis is not quite the pointwise one, and its bands move with it."""
        pointwise = self.of(request)
        if request.layout.basis is None:
            return pointwise
        return replace(pointwise, shifts=forecast - pointwise.forecast(self._point))

    def of(self, request: Request) -> RequestDistribution:
        distribution = self._last  # read once, since another thread may replace it
        if distribution is None or not distribution.request.asks_the_same(request):
            marginals = self._model.distribution(request.history, request.steps, request.future_covariates)
            distribution = RequestDistribution(marginals, self._model, request.copy())
            if request.partial is not None:
                distribution = _given_seen(distribution)
            self._last = distribution
        return distribution

    def scores(self, request: Request, count: int, random: np.random.Generator) -> Array:
        """`(count, steps, g, d)`: draws from the copula.

        Sums of the held-out scores with Gaussian weights have those scores' correlations. Where errors are few, they
        are mixed with an AR(1) process along the points, which is the prior.
        """
        held_out, direct = _held_out_scores(self._model, request), self._model.direct_steps
        shape = (count, len(held_out), *held_out[0].shape[1:])
        ensure_memory(10.0 * np.prod(shape) + count * len(held_out[0]), "Sampling", "Ask for fewer paths.")
        correlation = _neighbours_correlation(held_out[min(direct, len(held_out)) - 1])
        shocks = random.standard_normal(shape).reshape(count, -1, shape[3])
        shocks[:, 1:] *= np.sqrt(1 - correlation**2)
        scores = lfilter([1.0], [1.0, -correlation], shocks, axis=1).reshape(shape)
        mixture, units = random.standard_normal((count, len(held_out[0]))), np.zeros(0)
        for step, measured in enumerate(held_out):
            counts, earlier = np.sum(np.abs(measured) > 0, axis=0), units
            centred = _centred(measured)
            units = ratio_or_zero(centred, np.linalg.norm(centred, axis=0))
            if 0 < step < direct:
                lasting = float(np.clip(np.vdot(units, earlier) / units[0].size, 0, 1))
            if step >= direct:  # the last direct step's errors again, with ever more of them carried over
                carried = lasting ** (direct / (step + 1))
                mixture = carried * mixture + np.sqrt(1 - carried**2) * random.standard_normal(mixture.shape)
            share = counts / (counts + _PRIOR_ERRORS)
            scores[:, step] = np.sqrt(share) * np.tensordot(mixture, units, 1) + np.sqrt(1 - share) * scores[:, step]
        return scores[:, -request.steps :]

    def seen_spikes(self, request: Request) -> Mask:
        """`(g, d)`: the points of the partly seen curve that are taken for spikes."""
        scores, believed = _seen_scores(self.of(request))
        return np.abs(believed) < np.abs(scores) / 2


def _neighbours_correlation(scores: Array) -> float:
    """The correlation of normal scores `(origins, g, d)` at neighbouring points, shrunk towards a prior."""
    halved_squares = np.diff(scores, axis=1) ** 2 / 2
    prior = 1 - np.exp(-1 / (_PRIOR_REACH * scores.shape[1]))
    count = np.sum(~np.isnan(halved_squares))
    return float(np.clip(1 - (np.nansum(halved_squares) + _PRIOR_ERRORS * prior) / (count + _PRIOR_ERRORS), 0, 1))


def _seen_scores(distribution: RequestDistribution) -> tuple[Array, Array]:
    """The normal scores of the seen points, as they are and with lone spikes damped. Many extreme ones are kept."""
    partial, step = distribution.request.partial, distribution.request.history.missing_at_end
    assert partial is not None
    parts = [
        scores_of(channel.quantiles[0, step], channel.scale.forward(partial[:, number]) - channel.medians[0, step])
        for number, channel in enumerate(distribution.marginals.channels)
    ]
    scores = np.stack(parts, axis=-1).clip(-1e100, 1e100)
    limits = np.maximum(_LARGEST_SCORE, 2 * np.ma.median(np.ma.masked_invalid(np.abs(scores)), axis=0).filled(0))
    return scores, scores * (limits / np.maximum(np.abs(scores), limits)) ** 2


def _given_seen(before: RequestDistribution) -> RequestDistribution:
    """Condition on a partly seen curve, by regressing the scores of all points to come on those of the seen ones."""
    request, skipped, direct = before.request, before.request.history.missing_at_end, before.model.direct_steps
    assert request.seen is not None
    # The seen step, and those after it that have errors of their own.
    steps = _held_out_scores(before.model, request)[skipped : max(direct, skipped + 1)]
    past = _centred(np.hstack(steps))[~np.isnan(steps[0]).all(axis=(1, 2))]
    if len(past) < FEWEST_ERRORS:
        return before
    later = ((0, past.shape[1] - len(request.seen)), (0, 0))
    seen, believed = np.pad(request.seen, later), np.pad(np.nan_to_num(_seen_scores(before)[1]), later)
    held_out = held_out_completions(past, seen)
    # With few errors the regression is too sure of itself, which its held-out slope shows.
    slope = np.clip(ratio_or_zero(np.sum(past[:, ~seen] * held_out[:, ~seen]), np.sum(held_out[:, ~seen] ** 2)), 0, 1)
    residuals = past - slope * held_out
    unexplained = ratio_or_zero(np.sum(residuals**2, axis=0), np.sum(past**2, axis=0)).clip(max=1)
    explained = len(past) * (1 - unexplained) / (len(past) + _PRIOR_ERRORS)
    # Far steps repeat the last, which fades as a random walk's start does.
    numbers = np.arange(-skipped, request.steps)
    sources = numbers.clip(0, len(steps) - 1)
    fading = ((numbers >= 0) * (sources + 1) / (numbers.clip(0) + 1))[:, None, None]
    centres, explained = (
        part.reshape(len(steps), *request.seen.shape)[sources]
        for part in (slope * complete(past, believed[None], seen), explained)
    )
    return replace(before, centres=centres * np.sqrt(fading), spreads=np.sqrt(1 - explained * fading))


def _held_out_scores(model: Model, request: Request) -> list[Array]:
    """`(origins, g, d)` for each step from the last curve that is present. Far steps get the last direct one's."""
    total = request.steps + request.history.missing_at_end
    scores = [np.stack([_normal_scores(channel.errors) for channel in step], axis=-1) for step in model.learnt(total)]
    return scores + scores[-1:] * (total - len(scores))


def _centred(scores: Array) -> Array:
    """Scores less each point's mean, which would pass for a correlation; 0 where unknown."""
    return np.nan_to_num(scores - np.nansum(scores, axis=0) / (np.sum(~np.isnan(scores), axis=0) + _PRIOR_ERRORS))


def _normal_scores(errors: Array) -> Array:
    """Φ⁻¹ of each error's rank among all that are not NaN."""
    known = ~np.isnan(errors)
    scores = errors.copy()
    scores[known] = ndtri((errors[known].argsort().argsort() + 0.5) / max(known.sum(), 1))
    return scores


def joined_paths(paths: Array, history: Curves) -> Array:
    """Smooth the paths `(k, steps, g, d)` of curves that join end to end, to the roughness of the `history`.

    Each step is forecast by itself, so paths would jump from one curve to the next. And wide quantiles magnify the
    changes from point to point, which in truth do not grow with the band.
    """
    recent, paths = history.with_gaps()[-_LATEST_CURVES:], paths.copy()
    if paths.shape[2] < 2:
        return paths
    for channel, past in zip(np.moveaxis(paths, -1, 0), np.moveaxis(recent, -1, 0), strict=True):
        if np.isnan(np.sum(seams := _jumps_and_changes(past), axis=0)).all():
            continue
        jump, beside = (float(np.nanmean(np.abs(part))) for part in seams)
        # Noise changes as much from point to point as from curve to curve, and has nothing to keep smooth.
        if jump < _JOINED_WITHIN * beside and _ROUGHER_WITHIN * _roughness(past) < _roughness(past.T):
            channel[:] = _without_jumps(_as_smooth_as(channel, _roughness(past)), jump / beside)
    return paths


def _roughness(curves: Array) -> float:
    return float(np.nanmean(np.abs(np.diff(curves))))


def _as_smooth_as(paths: Array, roughness: float) -> Array:
    """Reorder each point's values among the paths by the ranks of smoothed paths, which keeps the marginals."""
    smoothest, departures = paths, (paths - paths.mean(axis=0)).reshape(len(paths), -1)
    for share in _SMOOTHED_SHARES:
        if _roughness(smoothest) > _ROUGHER_WITHIN * roughness:
            smoother = (1 - share) * departures + share * gaussian_filter1d(departures, _REACH * paths.shape[2])
            ranks = smoother.argsort(axis=0).argsort(axis=0).reshape(paths.shape)
            smoothest = min(smoothest, np.take_along_axis(np.sort(paths, axis=0), ranks, axis=0), key=_roughness)
    return smoothest


def _without_jumps(paths: Array, ratio: float) -> Array:
    """Jumps shrink until they are on average `ratio` times the changes beside them."""
    jumps, beside = _jumps_and_changes(paths)
    allowed, actual = ratio * beside.mean(axis=0), np.abs(jumps).mean(axis=0)
    excess = (jumps * (1 - np.divide(allowed, actual, out=np.ones(actual.shape), where=actual > allowed)))[..., None]
    halves = np.exp(-np.arange(paths.shape[2]) / (_REACH * paths.shape[2])) / 2
    paths[:, :-1] += excess * halves[::-1]
    paths[:, 1:] -= excess * halves
    return paths


def _jumps_and_changes(curves: Array) -> tuple[Array, Array]:
    """From each curve to the next: the jump, and the mean absolute change on its two sides."""
    ends, starts = curves[..., :-1, :], curves[..., 1:, :]
    beside = np.abs(ends[..., -1] - ends[..., -2]) + np.abs(starts[..., 1] - starts[..., 0])
    return starts[..., 0] - ends[..., -1], beside / 2
