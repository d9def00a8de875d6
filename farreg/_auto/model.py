"""The fitted model: its channels, and the lesson of each step, which is learnt when first asked for."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Self

import numpy as np

from farreg._auto.far_steps import continued, direct_steps
from farreg._auto.learnt import Channel, Lesson
from farreg._auto.outlook import Outlook, channels_at
from farreg._auto.passes import Pass, Together
from farreg._auto.prepared import FEWEST_CURVES, Preparation, Prepared
from farreg._auto.preparing.covariates import Covariate, describe_covariates
from farreg._auto.preparing.season import find_season
from farreg._auto.preparing.spikes import CONFIRMING
from farreg._auto.stages.calibration import corrected
from farreg._auto.stages.folds import Folds
from farreg._auto.stages.operator import LagOperator
from farreg._auto.stages.rhythm import Rhythm, has_rhythm
from farreg._auto.window import Window, first_rows
from farreg._series.curves import Curves
from farreg._support.checks import ensure_memory
from farreg._support.types import Array, Mask
from farreg._time.clock import Clock

REVISION = 1  # saved models hold it; raise it with any change to the forecasts, so that loading them warns
_NUMBERS_A_CELL = 250  # that a pass holds at once
_LONGEST_BRIDGE = 1000  # missing curves between the training curves and a later history


@dataclass(frozen=True)
class Design:
    season: int
    max_order: int
    widths: tuple[int, ...]  # how many columns each covariate takes
    clock: Clock | None


def own_season(curves: Curves, suggested: tuple[int, ...] | None) -> int:
    """After how many curves the mean curve clearly repeats, or 1. `suggested` has the cycles of any dates.

    A free rhythm seems to repeat after some number of curves too, but drifts away from it.
    """
    season = find_season(curves, suggested)
    return 1 if season not in (1, *(suggested or ())) and has_rhythm(curves.values[curves.present]) else season


@dataclass(frozen=True)
class Model:
    design: Design
    training: Curves
    channels: tuple[Channel, ...]
    joint: LagOperator | None  # on the lags of all channels
    rhythm: Rhythm | None
    prepared: tuple[Prepared, ...]  # the training window
    # By channel and step. A lesson depends on the training curves alone, so threads that race store the same one.
    lessons: dict[tuple[int, int], Lesson] = field(default_factory=dict)

    @classmethod
    def fit(cls, curves: Curves, design: Design) -> Self:
        if (count := int(curves.present.sum())) < FEWEST_CURVES:
            raise ValueError(f"Too few curves: a forecast needs at least {FEWEST_CURVES}, and there are {count}.")
        window = _latest(curves, 0, design)
        ensure_memory(
            _NUMBERS_A_CELL * window.values[..., 0].size + 30.0 * window.values.size, "The fit", "Use a coarser grid."
        )
        covariates = describe_covariates(window.covariates[window.present])
        folds = Folds.of(window.present, window.start, design.season)
        prepared = [
            Preparation.fit(window, number, design.season, covariates) for number in range(curves.values.shape[2])
        ]
        channels = tuple(Channel.fit(each, folds, design.max_order) for each in prepared)
        joint = LagOperator.fit(joint_lags(channels, prepared), window.present, folds) if len(channels) > 1 else None
        signal = _signal(channels, prepared)
        rhythm = Rhythm.fit(signal, window.present, folds) if design.season == 1 and has_rhythm(signal) else None
        return cls(design, curves, channels, joint, rhythm, tuple(prepared))

    @property
    def covariates(self) -> tuple[Covariate, ...]:
        return self.channels[0].preparation.covariates

    @property
    def direct_steps(self) -> int:
        return direct_steps(int(self.training.present.sum()), self.design.season)

    def outlook(self, history: Curves, steps: int, covariates: Array | None) -> list[Outlook]:
        """For each channel, from the last curve that is present. Missing curves after it are steps too."""
        curves = self._after_training(history).padded(steps, covariates)
        window = _latest(curves, steps + history.missing_at_end, self.design)
        is_training = history.equals(self.training)
        return self._outlooks(window, [(np.array([len(window) - 1]), steps + history.missing_at_end)], is_training)[0]

    def predict(self, curves: Curves) -> Array:
        """Each curve from the curves before it; NaN up to the first that is present."""
        predictions, rows = np.full(curves.values.shape, np.nan), 1 + np.flatnonzero(np.cumsum(curves.present[:-1]))
        predictions[rows] = self.rolling(curves, rows, 1, np.zeros((1, 1, 1, 1)))[0, :, 0]
        return predictions

    def rolling(self, curves: Curves, rows: Array, steps: int, scores: Array) -> Array:
        """`(k, rows, steps, g, d)`: the values that `outlook` would give from the curves before each row.

        `scores` broadcast to `(k, steps, g, d)`. They may differ by step only if no row follows a missing curve.
        """
        whole = self._after_training(curves)
        rows, whole = rows + len(whole) - len(curves), _with_unknown(whole, steps)
        latest = np.flatnonzero(whole.present)[np.cumsum(whole.present)[rows - 1] - 1]
        origins, own = np.unique(latest, return_inverse=True)
        lengths, firsts = np.zeros(len(origins), int), first_rows(whole.present, origins, self.design.season)
        np.maximum.at(lengths, own, rows - latest - 1 + steps)
        # A pass looks ahead within its first cycle, so an origin there gets a pass that ends with it.
        alone = np.where(origins - firsts < max(self.design.season, CONFIRMING) - 1, origins, -1)
        values = np.empty((len(scores), len(rows), steps, *curves.values.shape[1:]))
        for first, single in set(zip(firsts.tolist(), alone.tolist(), strict=True)):
            chosen = (firsts == first) & (alone == single)
            end = origins[chosen][-1] + 1
            window = _window(whole[first : (origins + 1 + lengths)[chosen].max()], end - first, self.design)
            asked = [
                (origins[chosen & (lengths == length)] - first, int(length)) for length in np.unique(lengths[chosen])
            ]
            for (group, _), outlooks in zip(asked, self._outlooks(window, asked, False), strict=True):
                found = channels_at(outlooks, scores)
                wanted = np.isin(latest, first + group)
                places = np.searchsorted(group, latest[wanted] - first)[:, None]
                values[:, wanted] = found[:, places, (rows - latest - 1)[wanted, None] + np.arange(steps)]
        return values

    def learnt(self, steps: int) -> list[list[Lesson]]:
        """By step and channel, for as many of these steps as have their own."""
        steps, numbers = min(steps, self.direct_steps), range(len(self.channels))
        if any((number, steps) not in self.lessons for number in numbers):
            self.shares(steps)
        return [[self.lessons[number, step] for number in numbers] for step in range(1, steps + 1)]

    def shares(self, steps: int) -> Array:
        """`(steps, members)` after the training curves, as a mean over the channels."""
        window = _latest(self.training, 0, self.design)
        asked = [(np.array([len(window) - 1]), min(steps, self.direct_steps))]
        return np.mean([outlook.shares[0] for outlook in self._outlooks(window, asked, True)[0]], axis=0)

    def cleaned(self, curves: Curves) -> tuple[Array, Mask]:
        """The values without their spikes and the covariates' effect, and which were outliers."""
        values, outliers, first = (
            curves.values.copy(),
            np.zeros(curves.values.shape, bool),
            int(curves.present.argmax()),
        )
        window = _window(curves[first:], len(curves) - first, self.design)
        is_known = curves is self.training and len(window) == len(self.prepared[0].window)
        for number, channel in enumerate(self.channels):
            prepared = self.prepared[number] if is_known else Prepared(channel.preparation, window)
            usual_effect = prepared.effects[0][prepared.present].mean(axis=0) if prepared.present.any() else 0
            values[first:, :, number] = channel.preparation.scale.back(prepared.cleaned + usual_effect)
            outliers[first:, :, number] = prepared.outliers()
        return values * curves.present[:, None, None], outliers

    def passes(self, window: Window, is_training: bool = False) -> Iterator[Pass]:
        prepared = [Prepared(channel.preparation, window) for channel in self.channels]
        if is_training:
            prepared = [each.resume(earlier) for each, earlier in zip(prepared, self.prepared, strict=True)]
        joint = (self.joint, joint_lags(self.channels, prepared) @ self.joint.axes) if self.joint else None
        left_out = self.channels[0].folds.left_out(window.start, len(window))
        rhythm = None
        if self.rhythm:
            rhythm = cache(partial(self.rhythm.forecasts, _signal(self.channels, prepared), left_out))
        return (
            Pass(channel, each, Together(joint, rhythm)) for channel, each in zip(self.channels, prepared, strict=True)
        )

    def _outlooks(self, window: Window, asked: list[tuple[Array, int]], is_training: bool) -> list[list[Outlook]]:
        """For each pair of origins and steps that is `asked`, an outlook of each channel."""
        direct = min(max(steps for _, steps in asked), self.direct_steps)
        if not is_training:
            self.learnt(direct)
        found: list[list[Outlook]] = [[] for _ in asked]
        for number, run in enumerate(self.passes(window, is_training)):
            finished: list[list[tuple[Array, Array, Array]]] = [[] for _ in asked]
            for step in range(1, direct + 1):
                lesson = self.lessons.get((number, step))
                blended = run.blended(step, lesson.fitted if lesson else None)
                if lesson is None:
                    lesson = self.lessons[number, step] = run.lesson(blended, self.lessons.get((number, step - 1)))
                for parts, (origins, steps) in zip(finished, asked, strict=True):
                    if step <= steps:
                        medians, quantiles, shares = run.finished(blended, origins)
                        parts.append((medians, corrected(quantiles, lesson.factors), shares))
            for outlooks, parts, (origins, steps) in zip(found, finished, asked, strict=True):
                medians, quantiles, shares = (np.stack(part, axis=1) for part in zip(*parts, strict=True))
                if steps > direct:
                    medians, quantiles = continued(run, origins, medians, quantiles, steps)
                outlooks.append(Outlook.of(run.prepared, origins, medians, quantiles, shares))
        return found

    def _after_training(self, history: Curves) -> Curves:
        """A history that the clock places later than the training curves' start gets those before it."""
        if history.start < self.design.season:
            return history
        earlier, gap = self.training[: history.start], history.start - len(self.training)
        if gap > _LONGEST_BRIDGE:
            return history
        return _with_unknown(earlier, max(gap, 0)).extended(history.values, history.present, history.covariates)


def _with_unknown(curves: Curves, count: int) -> Curves:
    """Followed by missing curves whose covariates are missing too."""
    return curves.padded(
        count, None if curves.covariates is None else np.full((count, curves.covariates.shape[1]), np.nan)
    )


def _latest(curves: Curves, ahead: int, design: Design) -> Window:
    """The window that ends with the last curve that is present, and knows of `ahead` more."""
    end = len(curves) - curves.missing_at_end
    (first,) = first_rows(curves.present, np.array([end - 1]), design.season)
    return _window(curves[first : end + ahead], end - first, design)


def _window(curves: Curves, count: int, design: Design) -> Window:
    return Window.of(curves, count, design.widths, design.clock)


def joint_lags(channels: tuple[Channel, ...], prepared: list[Prepared]) -> Array:
    pairs = zip(channels, prepared, strict=True)
    return np.hstack([channel.lags(each.centre) / channel.traits.usual_move for channel, each in pairs])


def _signal(channels: tuple[Channel, ...], prepared: list[Prepared]) -> Array:
    pairs = zip(channels, prepared, strict=True)
    return np.stack([each.cleaned / channel.traits.usual_move for channel, each in pairs], axis=-1)
