"""The fitted model: its channels, and the coefficients of each step, which are learnt when first asked for."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Self

import numpy as np

from farreg._data.curves import Curves
from farreg._data.time.clock import Clock
from farreg._forecasting.auto.autoregression import Rhythm
from farreg._forecasting.auto.calibration import calibrated
from farreg._forecasting.auto.channel import (
    Channel,
    ChannelPass,
    Coefficients,
    StepForecasts,
    direct_steps,
    extrapolated,
    learn_long_run,
    same_phase,
)
from farreg._forecasting.auto.cleaning import CONFIRMING
from farreg._forecasting.auto.covariates import FITTED_CURVES, FITTED_FREQUENCIES, Covariate, most_terms
from farreg._forecasting.auto.distribution import MEDIAN, ChannelMarginals, FixedTotal, Marginals, split_mean
from farreg._forecasting.auto.members import MEMBERS
from farreg._forecasting.auto.moving import ahead_of
from farreg._forecasting.auto.operator import LagOperator
from farreg._forecasting.auto.prepared import FEWEST_CURVES, Prepared, Window, first_rows, prepare
from farreg._forecasting.auto.stacking import Folds
from farreg._support.arrays import Array, Mask
from farreg._support.checks import ensure_memory

REVISION = 3  # saved models hold it; raise it with any change to the forecasts, so that loading them warns
# Measured: the numbers held for each value of a pass, of a channel and of a covariate, and for each term of the effect.
_HELD_BY_PASS, _HELD_BY_CHANNEL, _HELD_BY_COVARIATE, _HELD_BY_TERM = 170, 30, 8, 3
_KEPT_ERRORS = 120  # origins that say how errors move together: older ones are from another time of year
_LONGEST_BRIDGE = 1000  # missing curves between the training curves and a later history
# What `ModelDesign.without` can leave out, so that the ablation study can measure what each part is worth.
PARTS = (
    *("season", "pooled places", "scale", "covariates", "recurring days", "spikes", "bounds"),
    *("other channels", "rhythm", "effect's strength", "stacking", "network's weights", *MEMBERS[1:]),
)


@dataclass(frozen=True)
class ModelDesign:
    """What is settled before the fit."""

    season: int
    max_order: int
    widths: tuple[int, ...]  # how many columns each covariate takes
    given: int  # how many of them the user gave; the rest are holidays
    clock: Clock | None
    without: frozenset[str] = frozenset()  # parts that are left out

    def window(self, curves: Curves, count: int) -> Window:
        return Window.of(curves, count, self.widths, self.clock)


@dataclass(frozen=True)
class LearntStep:
    """One step's coefficients, and how they did on the training curves that they had not seen."""

    coefficients: Coefficients
    errors: Array  # (latest origins, g), over their expected sizes; NaN where unknown, or where the point never moves

    @classmethod
    def of(cls, forecasts: StepForecasts, prepared: Prepared) -> Self:
        rows, errors = np.flatnonzero(prepared.window.present)[:-1][-_KEPT_ERRORS:], forecasts.errors
        is_counted = errors.known[rows, None] & (np.ptp(prepared.values, axis=0) > 0) & errors.seen[rows]
        # Values at a floor are ties. Ranked by their forecasts, they would seem to move together.
        is_tie = ahead_of(prepared.given, errors.step)[rows] == prepared.preparation.bounds.floor
        relative = errors.errors[rows] / errors.sizes[rows]
        relative[is_tie] = np.random.default_rng(errors.step).permutation(relative[is_tie])
        return cls(forecasts.coefficients, np.where(is_counted, relative, np.nan))


@dataclass(frozen=True)
class Model:
    design: ModelDesign
    training: Curves
    channels: tuple[Channel, ...]
    joint: LagOperator | None  # on the lags of all channels
    rhythm: Rhythm | None
    total: FixedTotal | None
    prepared: tuple[Prepared, ...]  # the training window
    # By channel and step. They depend on the training curves alone, so threads that race store the same.
    steps: dict[tuple[int, int], LearntStep] = field(default_factory=dict)
    long_run: dict[int, Array] = field(default_factory=dict)

    @classmethod
    def fit(cls, curves: Curves, design: ModelDesign) -> Self:
        if (count := int(curves.present.sum())) < FEWEST_CURVES:
            raise ValueError(f"Too few curves: a forecast needs at least {FEWEST_CURVES}, and there are {count}.")
        window = _latest(curves, 0, design)
        ensure_memory(_numbers_needed(window), "The fit", "Use a coarser grid, or fewer channels or covariates.")
        covariates: tuple[Covariate, ...] = ()
        if "covariates" not in design.without:
            columns = np.moveaxis(window.covariates[window.present], -1, 0)
            covariates = tuple(Covariate.of(values, number < design.given) for number, values in enumerate(columns))
        folds = Folds.of(window.present, window.start, design.season)
        numbers = range(curves.values.shape[2])
        prepared = [prepare(window, number, design.season, covariates, design.without) for number in numbers]
        channels = tuple(Channel.fit(channel, folds, design.max_order) for channel in prepared)
        is_joint = len(channels) > 1 and "other channels" not in design.without
        joint = LagOperator.fit(joint_lags(channels, prepared), window.present, folds) if is_joint else None
        total = None if "bounds" in design.without else FixedTotal.find(window.values[window.whole])
        # Days and longer curves are cut by the calendar, and not at any point.
        dates = design.clock.local_dates(0, 2) if design.clock else None
        is_cut_anywhere = dates is None or not (dates[1] - dates[0]).days
        may_be_free = is_cut_anywhere and design.season == 1 and "rhythm" not in design.without
        rhythm = Rhythm.fit(_signal(channels, prepared), window.present, folds) if may_be_free else None
        return cls(design, curves, channels, joint, rhythm, total, tuple(prepared))

    @property
    def covariates(self) -> tuple[Covariate, ...]:
        return self.channels[0].preparation.covariates

    @property
    def direct_steps(self) -> int:
        return direct_steps(int(self.training.present.sum()), self.design.season)

    def distribution(self, history: Curves, steps: int, covariates: Array | None) -> Marginals:
        """The marginals of the steps after the last curve that is present. Missing curves after it are steps too."""
        curves = self._after_training(history).padded(steps, covariates)
        window = _latest(curves, steps + history.missing_at_end, self.design)
        asked = [(np.array([len(window) - 1]), steps + history.missing_at_end)]
        return self._distributions(window, asked, history.equals(self.training))[0]

    def with_total(self, curves: Array) -> Array:
        """Whole curves `(…, g, d)`, brought to the total that every training curve has, if there is one."""
        return curves if self.total is None else curves * self.total.factors(curves)

    def point_forecast(self, values: Array, point: str) -> Array:
        """The median or the mean, from the `values` at the median's score, which for the mean have its nodes too."""
        return self.with_total(split_mean(values)[1] if point == "mean" else values[0])

    def predict(self, curves: Curves, point: str) -> Array:
        """Each curve from the curves before it; NaN up to the first that is present."""
        predictions, rows = np.full(curves.values.shape, np.nan), 1 + np.flatnonzero(np.cumsum(curves.present[:-1]))
        predictions[rows] = self.point_forecast(self.rolling(curves, rows, 1, MEDIAN, point == "mean")[:, :, 0], point)
        return predictions

    def rolling(self, curves: Curves, rows: Array, steps: int, scores: Array, with_mean: bool) -> Array:
        """`(k, rows, steps, g, d)`: the values that `distribution` would give from the curves before each row.

        `scores` broadcast to `(k, steps, g, d)`. They may differ by step only if no row follows a missing curve.
        """
        whole = self._after_training(curves)
        rows, whole = rows + len(whole) - len(curves), _with_unknown(whole, steps)
        latest = np.flatnonzero(whole.present)[np.cumsum(whole.present)[rows - 1] - 1]
        origins, origin_of_row = np.unique(latest, return_inverse=True)
        lengths, firsts = np.zeros(len(origins), int), first_rows(whole.present, origins, self.design.season)
        np.maximum.at(lengths, origin_of_row, rows - latest - 1 + steps)
        # A pass looks ahead within its first cycle, so an origin there gets a pass that ends with it.
        alone = np.where(origins - firsts < max(self.design.season, CONFIRMING) - 1, origins, -1)
        parts, order = list[Array](), list[int]()
        for first, single in set(zip(firsts.tolist(), alone.tolist(), strict=True)):
            chosen = (firsts == first) & (alone == single)
            end = origins[chosen][-1] + 1
            window = self.design.window(whole[first : (origins + 1 + lengths)[chosen].max()], end - first)
            asked = [
                (origins[chosen & (lengths == length)] - first, int(length)) for length in np.unique(lengths[chosen])
            ]
            for (group, _), distribution in zip(asked, self._distributions(window, asked, False), strict=True):
                at_scores = distribution.at(scores, with_mean)
                wanted = np.isin(latest, first + group)
                in_group = np.searchsorted(group, latest[wanted] - first)[:, None]
                parts.append(at_scores[:, in_group, (rows - latest - 1)[wanted, None] + np.arange(steps)])
                order.extend(np.flatnonzero(wanted))
        return np.concatenate(parts, axis=1).take(np.argsort(order), axis=1)

    def learnt(self, steps: int) -> list[list[LearntStep]]:
        """The coefficients and held-out errors of the direct steps among the first `steps`, by step and channel."""
        steps, numbers = min(steps, self.direct_steps), range(len(self.channels))
        if any((number, steps) not in self.steps for number in numbers):
            self.weights(steps)
        return [[self.steps[number, step] for number in numbers] for step in range(1, steps + 1)]

    def weights(self, steps: int) -> Array:
        """`(steps, members)`: the members' weights after the training curves, as a mean over the channels."""
        steps = min(steps, self.direct_steps)
        window = _latest(_with_unknown(self.training, steps), self.training.missing_at_end + steps, self.design)
        (marginals,) = self._distributions(window, [(np.array([len(window) - 1]), steps)], True)
        return np.mean([channel.weights[0] for channel in marginals.channels], axis=0)

    def cleaned(self, curves: Curves) -> tuple[Array, Mask]:
        """The values without their spikes and the covariates' effect, and which were outliers."""
        values, outliers = curves.values.copy(), np.zeros(curves.values.shape, bool)
        first = int(curves.present.argmax())
        window = self.design.window(curves[first:], len(curves) - first)
        is_known = curves is self.training and len(window) == len(self.prepared[0].window)
        for number, channel in enumerate(self.channels):
            prepared = self.prepared[number] if is_known else Prepared(channel.preparation, window)
            usual_effect = prepared.effect[prepared.present].mean(axis=0) if prepared.present.any() else 0
            values[first:, :, number] = channel.preparation.scale.back(prepared.cleaned + usual_effect)
            outliers[first:, :, number] = prepared.outliers()
        return values * curves.present[:, None, None], outliers

    def passes(self, window: Window, is_training: bool = False) -> Iterator[ChannelPass]:
        prepared = [Prepared(channel.preparation, window) for channel in self.channels]
        if is_training:
            prepared = [channel.resume(earlier) for channel, earlier in zip(prepared, self.prepared, strict=True)]
        joint = (self.joint, joint_lags(self.channels, prepared) @ self.joint.axes) if self.joint else None
        rhythm = None
        if self.rhythm:
            left_out = self.rhythm.folds.left_out(window.start, len(window))
            rhythm = cache(partial(self.rhythm.forecasts, _signal(self.channels, prepared), left_out))
        return (ChannelPass(*pair, joint, rhythm) for pair in zip(self.channels, prepared, strict=True))

    def _distributions(self, window: Window, asked: list[tuple[Array, int]], is_training: bool) -> list[Marginals]:
        """The marginals for each pair of origins and number of steps that is `asked`, from one pass over the window."""
        furthest = max(steps for _, steps in asked)
        direct = min(furthest, self.direct_steps)
        if not is_training:
            self.learnt(direct)
        if furthest > direct and not self.long_run:
            runs = self.passes(self.prepared[0].window, is_training=True)
            self.long_run.update({number: learn_long_run(run, direct) for number, run in enumerate(runs)})
        marginals: list[list[ChannelMarginals]] = [[] for _ in asked]
        for number, run in enumerate(self.passes(window, is_training)):
            blends: list[list[tuple[Array, ...]]] = [[] for _ in asked]
            for step in range(1, direct + 1):
                learnt = self.steps.get((number, step))
                forecasts = run.forecasts(step, learnt.coefficients if learnt else None)
                if learnt is None:
                    self.steps[number, step] = LearntStep.of(forecasts, run.prepared)
                for parts, (origins, steps) in zip(blends, asked, strict=True):
                    if step <= steps:
                        parts.append(calibrated(run, forecasts, origins))
            for channels, parts, (origins, steps) in zip(marginals, blends, asked, strict=True):
                medians, quantiles, weights, means = (np.stack(part, axis=1) for part in zip(*parts, strict=True))
                if steps > direct:
                    medians, quantiles = extrapolated(run, self.long_run[number], origins, medians, quantiles, steps)
                    means = np.hstack([means, means[:, same_phase(direct, steps, self.design.season) - 1]])
                channels.append(run.prepared.marginals(origins, medians, quantiles, weights, means))
        return [Marginals(channels, self.total) for channels in marginals]

    def _after_training(self, history: Curves) -> Curves:
        """Prepend the training curves that come before a history, if its dates say that it starts later."""
        if history.start < self.design.season:
            return history
        earlier, gap = self.training[: history.start], history.start - len(self.training)
        if gap > _LONGEST_BRIDGE:
            return history
        return _with_unknown(earlier, max(gap, 0)).extended(
            history.values, history.present, history.covariates, history.holes
        )


def _numbers_needed(window: Window) -> float:
    count, points, channels = window.values.shape
    covariates, fitted = window.covariates.shape[2], min(count, FITTED_CURVES) * min(points, FITTED_FREQUENCIES)
    terms, held = most_terms(covariates), _HELD_BY_PASS + _HELD_BY_CHANNEL * channels + _HELD_BY_COVARIATE * covariates
    return count * points * held + terms * _HELD_BY_TERM * (fitted + 8 * terms)  # and each fold's Gram matrix


def _with_unknown(curves: Curves, count: int) -> Curves:
    """The curves, followed by `count` missing ones whose covariates are missing too."""
    return curves.padded(
        count, None if curves.covariates is None else np.full((count, curves.covariates.shape[1]), np.nan)
    )


def _latest(curves: Curves, ahead: int, design: ModelDesign) -> Window:
    """The window that ends with the last curve that is present, and knows of `ahead` more."""
    end = len(curves) - curves.missing_at_end
    (first,) = first_rows(curves.present, np.array([end - 1]), design.season)
    return design.window(curves[first : end + ahead], end - first)


def joint_lags(channels: tuple[Channel, ...], prepared: list[Prepared]) -> Array:
    """The lags of all channels side by side, each in units of its usual innovation."""
    pairs = zip(channels, prepared, strict=True)
    return np.hstack([channel.lags(data.centre) / channel.usual_innovation for channel, data in pairs])


def _signal(channels: tuple[Channel, ...], prepared: list[Prepared]) -> Array:
    pairs = zip(channels, prepared, strict=True)
    return np.stack([data.cleaned / channel.usual_innovation for channel, data in pairs], axis=-1)
