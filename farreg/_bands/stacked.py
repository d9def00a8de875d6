"""A stack's bands, quantiles and paths, all from one distribution of its held-out errors at each step."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from farreg._bands.calibration import FEWEST_ERRORS, ratio_or_zero
from farreg._bands.completion import complete, held_out_completions
from farreg._bands.distribution import Distribution
from farreg._bands.height import HeightEffect, Usual
from farreg._bands.volatility import Volatility
from farreg._series.curves import Curves
from farreg._series.request import Request
from farreg._stack.outlook import Outlook
from farreg._support.checks import ensure_memory
from farreg._support.types import Array, Mask

_FASTEST_GROWTH = 1.0  # beyond the measured steps errors grow as a power of the step: at most as a wrong trend's do


class StackBands:
    def __init__(self, outlook: Outlook) -> None:
        self._outlook, self._held_out, stack = outlook, outlook.held_out, outlook.stack
        self._pointwise, self._units = stack.design.space.pointwise, stack.units
        rows = self._held_out.rows
        if len(rows) < FEWEST_ERRORS:
            raise ValueError(
                f"Too few curves to measure forecast errors: only {len(rows)} could be held out, and "
                f"{FEWEST_ERRORS} are needed. Give more curves or fewer missing ones."
            )
        (first,) = self._held_out.up_to(1)
        self._first_errors = self._pointwise(first.errors[first.known])
        self._volatility = Volatility(self._first_errors, rows, stack.design.season)
        self._scales = self._volatility.track(self._first_errors, rows)[np.searchsorted(rows, self._held_out.origins)]
        self._usual = self._usual_at(outlook.cleaned.curves, self._held_out.origins)
        levelled = ratio_or_zero(self._pointwise(first.errors), self._expected_sizes(0))
        self._height_effect = HeightEffect.fit(self._heights(0)[first.known], levelled[first.known])
        self._measured: list[Distribution] = []

    def limits(self, request: Request, forecast: Array, level: float, simultaneous: bool) -> tuple[Array, Array]:
        scores = ndtri((1 + level) / 2) * np.array([-1.0, 1.0])
        lower, upper = self._values(request, forecast, scores[:, None, None, None], level if simultaneous else None)
        return lower, upper

    def quantiles(self, request: Request, forecast: Array, levels: Array) -> Array:
        return self._values(request, forecast, ndtri(levels)[:, None, None, None])

    def paths(self, request: Request, forecast: Array, count: int, random: np.random.Generator) -> Array:
        """Random sums of whole held-out paths are Gaussian, and move together as the errors do."""
        ensure_memory(8.0 * count * (forecast.size + len(self._scales)), "Sampling", "Ask for fewer paths.")
        total = request.steps + request.history.missing_at_end
        mixture, scores = random.standard_normal((count, len(self._scales))), []
        units = [self._unit_errors(step) for step in range(len(self._held_out.up_to(total)))]
        persistence = 0.0
        if len(units) > 1 and units[-1].any():
            persistence = float(np.clip(np.vdot(units[-1], units[-2]) / np.vdot(units[-1], units[-1]), 0, 1))
        for step in range(total):
            if step < len(units):
                scores.append(np.tensordot(mixture, units[step], 1))
            else:
                fresh = np.tensordot(random.standard_normal(mixture.shape), units[-1], 1)
                scores.append(persistence * scores[-1] + np.sqrt(1 - persistence**2) * fresh)
        return self._values(request, forecast, np.stack(scores[-request.steps :], axis=1))

    def completed(self, request: Request, forecast: Array) -> Array:
        """The first curve by regression on its seen errors, and the later ones as if that had been observed."""
        assert request.partial is not None and request.seen is not None
        history, covariates, stack = request.history, request.future_covariates, self._outlook.stack
        step = self._held_out.up_to(history.missing_at_end + 1)[-1]
        error = (request.partial - forecast[0]) / self._units.sizes
        # One wild reading is a spike, but most of them together are news.
        limit = np.maximum(stack.spikes.limits, 2 * np.ma.median(np.ma.masked_invalid(np.abs(error)), axis=0).filled(0))
        error = complete(step.errors[step.known], error.clip(-limit, limit)[None], request.seen)
        first = np.maximum(forecast[:1] + error * self._units.sizes, self._outlook.floor(history))
        first[0][request.seen] = request.partial[request.seen]
        if request.steps == 1:
            return first
        now, later = (None, None) if covariates is None else (covariates[:1], covariates[1:])
        longer = history.extended(first, np.ones(1, bool), now)
        return np.concatenate([first, self._outlook.forecast(longer, request.steps - 1, later)])

    def _values(self, request: Request, forecast: Array, scores: Array, whole_curve: float | None = None) -> Array:
        """`(k, steps, points, d)`: the values at normal scores of that shape, or one that broadcasts to it."""
        history, skipped = request.history, request.history.missing_at_end
        distributions = self._distributions(skipped + request.steps)[skipped:]
        if request.seen is not None:
            distributions = self._given_seen(distributions, skipped, request.seen)
        errors = np.empty((len(scores), *forecast.shape))
        for step, distribution in enumerate(distributions):
            factor = 1 if whole_curve is None else distribution.whole_curve_factor(whole_curve)
            errors[:, step] = factor * distribution.at(scores[:, step % scores.shape[1]])
        places = history.start + len(history) + np.arange(request.steps)
        heights = self._usual_at(self._outlook.read(history)[0], np.array([len(history)])).heights(forecast)
        scales = self._scale_after(request) * self._volatility.at(places) * self._height_effect.factors(heights)
        values = forecast + errors * (scales * self._units.sizes)
        return np.maximum(values, np.minimum(self._outlook.floor(history), forecast))

    def _scale_after(self, request: Request) -> Array:
        """After the training errors that precede the history's end, and then its own."""
        record, rows = self._outlook.read(request.history)[1], self._held_out.rows
        earlier = slice(record.held_out if request.known else None)
        errors = np.concatenate([self._first_errors[earlier], self._pointwise(record.errors)])
        places = np.concatenate([rows[earlier], request.history.start + record.rows[record.held_out :]])
        return self._volatility.track(errors, places)[-1] if len(errors) else self._scales[0]

    def _usual_at(self, cleaned: Curves, origins: Array) -> Usual:
        values = self._pointwise(self._units.restored(cleaned.values[cleaned.present]))
        return Usual.of(values, np.cumsum(cleaned.present)[origins - 1])

    def _heights(self, step: int) -> Array:
        """Of the held-out forecasts."""
        truth = self._outlook.cleaned.curves.values.take(self._held_out.origins + step, axis=0, mode="clip")
        forecasts = truth - self._held_out.up_to(step + 1)[step].errors
        return self._usual.heights(self._pointwise(self._units.restored(forecasts)))

    def _expected_sizes(self, step: int) -> Array:
        return self._scales * self._volatility.at(self._held_out.origins + step)

    def _scaled(self, errors: Array, step: int) -> Array:
        scales = self._expected_sizes(step) * self._height_effect.factors(self._heights(step))
        return ratio_or_zero(self._pointwise(errors), scales)

    def _unit_errors(self, step: int) -> Array:
        errors = self._scaled(self._held_out.up_to(step + 1)[step].errors, step)
        return ratio_or_zero(errors, np.linalg.norm(errors, axis=0))

    def _distribution(self, step: int, explained: Array | float = 0.0) -> Distribution:
        measured = self._held_out.up_to(step + 1)[step]
        parts = [
            self._scaled(part - explained, step)[measured.known] for part in (measured.errors, measured.true_errors)
        ]
        return Distribution.of(parts[0], parts[1], step)

    def _distributions(self, steps: int) -> list[Distribution]:
        for step in range(len(self._measured), len(self._held_out.up_to(steps))):
            found = self._distribution(step)
            # A later step is never surer than an earlier one: a dip is the noise of few errors.
            self._measured.append(found.resized(np.maximum(found.sizes, self._measured[-1].sizes)) if step else found)
        measured = self._measured[:steps]
        count, last, power = len(measured), measured[-1], np.array(0.5)
        if 1 < count < steps:
            growth = ratio_or_zero(last.sizes.sum(axis=0), measured[count // 2 - 1].sizes.sum(axis=0))
            power = (np.log(np.maximum(growth, 1)) / np.log(count / (count // 2))).clip(0, _FASTEST_GROWTH)
        return measured + [last.resized(last.sizes * (step / count) ** power) for step in range(count + 1, steps + 1)]

    def _given_seen(self, distributions: list[Distribution], skipped: int, seen: Mask) -> list[Distribution]:
        """The first step keeps what completion leaves; each later one moves as far towards the step before."""
        step = len(self._held_out.up_to(skipped + 1)) - 1
        measured = self._held_out.up_to(step + 1)[step]
        explained = np.zeros_like(measured.errors)
        explained[measured.known] = held_out_completions(measured.errors[measured.known], seen)
        first = self._distribution(step, explained)
        kept = ratio_or_zero(first.sizes * ~seen, self._distribution(step).sizes)
        share = np.mean(kept.clip(0, 1) ** 2, axis=0)
        later = [
            this.resized(np.sqrt(share * this.sizes**2 + (1 - share) * before.sizes**2))
            for before, this in pairwise(distributions)
        ]
        return [replace(first, sizes=kept * distributions[0].sizes), *later]
