"""The errors of `AutoFAR`, whose one pass holds each block of its training curves out."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from farreg._auto.model import Model
from farreg._auto.outlook import Outlook, channels_at
from farreg._bands.calibration import FEWEST_ERRORS, conformal_bound, errors_needed, ratio_or_zero
from farreg._bands.completion import complete, held_out_completions
from farreg._series.request import Request
from farreg._support.checks import ensure_memory
from farreg._support.types import Array, Mask

_PRIOR_ERRORS = 4  # what is assumed before any error is measured counts as so many
_PRIOR_REACH = 0.5  # errors are then taken to be alike over this share of a curve


@dataclass(frozen=True)
class Outlooks:
    """The distribution of one request's curves."""

    channels: list[Outlook]  # with the missing curves at the end of the history as their first steps
    model: Model
    request: Request
    shifts: Array | float = 0.0  # in the data's units

    @property
    def forecast(self) -> Array:
        return self.at(np.zeros((1, 1, 1, 1)))[0]

    def at(self, scores: Array) -> Array:
        steps, skipped = self.request.steps, self.request.history.missing_at_end
        scores = scores if scores.shape[1] == 1 else np.pad(scores, ((0, 0), (skipped, 0), (0, 0), (0, 0)))
        values = channels_at(self.channels, scores)[:, 0, -steps:] + self.shifts
        if (partial := self.request.partial) is not None:
            values[:, 0] = np.where(np.isnan(partial), values[:, 0], partial)
        return values

    def whole_curves(self, level: float) -> Array:
        """At the normal score that held whole curves so often; with few of them, at least at Bonferroni's."""
        steps, pointwise, widths = self.request.steps, ndtri((1 + level) / 2), []
        for scores in _held_out_scores(self.model, self.request)[-steps:]:
            reach = np.abs(scores[~np.isnan(scores).all(axis=(1, 2))])
            reach = np.nanmax(reach, axis=(1, 2), initial=0)
            if len(reach) >= errors_needed(level):
                widths.append(max(conformal_bound(reach, level), pointwise))
            else:
                widths.append(-ndtri((1 - level) / 2 / scores[0].size))
        return self.at(np.outer([-1, 1], widths)[..., None, None])


class OnePassErrors:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._last: Outlooks | None = None  # a forecast and its bands ask for the same one in turn

    def forecast(self, request: Request) -> Array:
        return self.outlooks(request).forecast

    def completed(self, request: Request, forecast: Array) -> Array:
        """`forecast` has already used the seen points."""
        return forecast

    def distribution(self, request: Request, forecast: Array, level: float | None) -> Outlooks:
        """A forecast in a basis is not quite the pointwise one, and its bands move with it."""
        found = self.outlooks(request)
        return found if request.layout.basis is None else replace(found, shifts=forecast - found.forecast)

    def outlooks(self, request: Request) -> Outlooks:
        last = self._last
        if last is None or not last.request.asks_the_same(request):
            channels = self._model.outlook(request.history, request.steps, request.future_covariates)
            last = Outlooks(channels, self._model, request.copy())
            self._last = last = last if request.partial is None else self._given_seen(last)
        return last

    def scores(self, request: Request, count: int, random: np.random.Generator) -> Array:
        """Random sums of the held-out paths are Gaussian, and move together as those did."""
        held_out, direct = _held_out_scores(self._model, request), self._model.direct_steps
        shape = (count, len(held_out), *held_out[0].shape[1:])
        ensure_memory(10.0 * np.prod(shape) + count * len(held_out[0]), "Sampling", "Ask for fewer paths.")
        kept = np.exp(-1 / (_PRIOR_REACH * shape[2]))
        shocks = random.standard_normal(shape).reshape(count, -1, shape[3])
        shocks[:, 1:] *= np.sqrt(1 - kept**2)
        scores = lfilter([1.0], [1.0, -kept], shocks, axis=1).reshape(shape)
        mixture, units = random.standard_normal((count, len(held_out[0]))), np.zeros(0)
        for step, measured in enumerate(held_out):
            known, earlier = np.sum(np.abs(measured) > 0, axis=0), units
            units = ratio_or_zero(np.nan_to_num(measured), np.sqrt(np.nansum(measured**2, axis=0)))
            if 0 < step < direct:
                lasting = float(np.clip(np.vdot(units, earlier) / units[0].size, 0, 1))
            if step >= direct:  # the last direct step's errors again, with ever more of them carried over
                carried = lasting ** (direct / (step + 1))
                mixture = carried * mixture + np.sqrt(1 - carried**2) * random.standard_normal(mixture.shape)
            share = known / (known + _PRIOR_ERRORS)
            scores[:, step] = np.sqrt(share) * np.tensordot(mixture, units, 1) + np.sqrt(1 - share) * scores[:, step]
        return scores[:, -request.steps :]

    def seen_spikes(self, request: Request) -> Mask:
        """`(g, d)`: the points of the partly seen curve that are taken for spikes."""
        errors, believed = self._seen_errors(self.outlooks(replace(request, partial=None)).channels, request)
        return np.abs(believed) < np.abs(errors) / 2

    def _seen_errors(self, channels: list[Outlook], request: Request) -> tuple[Array, Array]:
        """On the scale, as they are and as believed. One wild reading is a spike, but many together are news."""
        assert request.partial is not None
        step = request.history.missing_at_end
        parts = [
            each.scale.forward(request.partial[:, number]) - each.medians[0, step]
            for number, each in enumerate(channels)
        ]
        errors, sizes = np.stack(parts, axis=-1), np.abs(np.stack(parts, axis=-1))
        limits = [channel.preparation.spikes.limit for channel in self._model.channels]
        limits = np.minimum(np.maximum(limits, 2 * np.ma.median(np.ma.masked_invalid(sizes), axis=0).filled(0)), 1e150)
        return errors, errors * (limits / np.maximum(sizes, limits)) ** 2

    def _given_seen(self, before: Outlooks) -> Outlooks:
        """The first curve by regression on its seen errors, and the later ones as if that had been observed."""
        request, skipped = before.request, before.request.history.missing_at_end
        assert request.seen is not None
        lessons = self._model.learnt(skipped + 1)[-1]
        past = np.stack([lesson.errors for lesson in lessons], axis=-1)[
            np.any([each.known for each in lessons], axis=0)
        ]
        errors, kept = np.nan_to_num(self._seen_errors(before.channels, request)[1]), np.ones(request.seen.shape)
        if len(past) >= FEWEST_ERRORS:
            errors, left = (
                complete(past, errors[None], request.seen)[0],
                past - held_out_completions(past, request.seen),
            )
            measured = ratio_or_zero(np.abs(left).sum(axis=0), np.abs(past).sum(axis=0)).clip(max=1) ** 2
            kept = (len(past) * measured + _PRIOR_ERRORS) / (len(past) + _PRIOR_ERRORS)
        shifts, factors = (
            np.zeros((skipped + request.steps, *kept.shape)),
            np.ones((skipped + request.steps, *kept.shape)),
        )
        shifts[skipped], factors[skipped] = errors, np.sqrt(kept)
        first = replace(before, channels=_moved(before.channels, shifts, factors))
        if request.steps == 1:
            return first
        covariates = request.future_covariates
        now, later = (None, None) if covariates is None else (covariates[:1], covariates[1:])
        longer = request.history.extended(first.forecast[:1], np.ones(1, bool), now)
        afterwards = self._model.outlook(longer, request.steps - 1, later)
        for number, (old, new) in enumerate(zip(before.channels, afterwards, strict=True)):
            shifts[skipped + 1 :, :, number] = new.medians[0] - old.medians[0, skipped + 1 :]
            # As much as is left of the first step's variance stays, and the rest is that of one step fewer.
            left = np.mean((kept * ~request.seen)[:, number])
            widths = [np.ptp(each.quantiles[0, 1 - request.steps :], axis=-1).mean(axis=-1) for each in (old, new)]
            factors[skipped + 1 :, :, number] = np.sqrt(left + (1 - left) * (widths[1] / widths[0]).clip(max=1) ** 2)[
                :, None
            ]
        return replace(before, channels=_moved(before.channels, shifts, factors))


def _moved(channels: list[Outlook], shifts: Array, factors: Array) -> list[Outlook]:
    return [each.moved(shifts[..., number], factors[..., number]) for number, each in enumerate(channels)]


def _held_out_scores(model: Model, request: Request) -> list[Array]:
    """`(origins, g, d)` for each step from the last curve that is present. Far steps get the last direct one's."""
    total = request.steps + request.history.missing_at_end
    scores = [
        np.stack([_normal_scores(lesson.relative) for lesson in lessons], axis=-1) for lessons in model.learnt(total)
    ]
    return scores + scores[-1:] * (total - len(scores))


def _normal_scores(errors: Array) -> Array:
    """By their ranks among all that are not NaN."""
    known = ~np.isnan(errors)
    scores = errors.copy()
    scores[known] = ndtri((errors[known].argsort().argsort() + 0.5) / max(known.sum(), 1))
    return scores
