"""One channel's pass over one window: the stages in order, for any step, from all origins at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from farreg._auto.channel import Preparation, Prepared
from farreg._auto.moving import TINY, moving_mean
from farreg._auto.stages.blend import REMEMBERED, learn_shares, member_moves
from farreg._auto.stages.breaks import takeovers
from farreg._auto.stages.calibration import learn_factors
from farreg._auto.stages.centre import Centre, Likeness
from farreg._auto.stages.features import Features, Named
from farreg._auto.stages.folds import Folds
from farreg._auto.stages.frequencies import BANDS, Frequencies
from farreg._auto.stages.known_ahead import Drivers, TimeOfYear
from farreg._auto.stages.operator import Operator, anchor_rate, operator_forecasts, stacked_lags
from farreg._auto.stages.prior_weights import weight_inputs
from farreg._auto.stages.priors import network
from farreg._auto.stages.regression import learn_regression
from farreg._auto.stages.sliding import Recursion, Sliding, shape_share
from farreg._auto.stages.spread import Conditions, Record, conditions, read_outputs, spread_inputs
from farreg._auto.stages.traits import Traits, volatility
from farreg._support.types import Array, Mask

# Prior variances of the regression's coefficients. What the prior has never seen may matter most.
_USUAL_VARIANCE, _FITTED_VARIANCE, _UNSEEN_VARIANCE = 0.01, 0.08, 0.03
# On a long history, coefficients change slowly with the step. The steps between these keep those of the one before.
_REGRESSED_STEPS, _CALIBRATED_STEPS = (1, 2, 4, 8, 12, 18), (1, 4, 12)
# A trend or a break takes these far beyond all that the regression has seen, so it gets them cut to their usual reach.
_SLOW_FEATURES = ("slow level", "slower level", "mean")
_LONG_HISTORY = 200
_CHECKED_ORIGINS = 120
_CELLS_AT_ONCE = 20_000
# On a long history the fitted blend knows better than the prior, whose shift of the median fades to this share.
_LASTING_SHIFT, _HALF_FADED_AFTER = 0.1, 80


@dataclass(frozen=True)
class Channel:
    """What is learnt once, for all steps."""

    preparation: Preparation
    traits: Traits
    folds: Folds
    max_order: int
    anchor_rate: float
    operator: Operator
    shape_share: float
    recursion: Recursion

    @classmethod
    def fit(cls, prepared: Prepared, folds: Folds, max_order: int) -> Self:
        centre, present = prepared.centre, prepared.present
        rate, share = anchor_rate(centre.plain, present), shape_share(centre.plain[present])
        operator = Operator.fit(stacked_lags(centre, moving_mean(centre.plain, rate), max_order), present, folds)
        recursion = Sliding(centre, share).fit(present)
        return cls(prepared.preparation, Traits.of(centre, present), folds, max_order, rate, operator, share, recursion)

    def anchor(self, centre: Centre) -> Array:
        return moving_mean(centre.plain, self.anchor_rate)

    def lags(self, centre: Centre) -> Array:
        return stacked_lags(centre, self.anchor(centre), self.max_order)


@dataclass(frozen=True)
class Together:
    """The forecasts that read all channels of a window."""

    operator: tuple[Operator, Array] | None  # with its scores
    rhythm: Callable[[int], Array] | None  # by step: (n, g, d), in each channel's usual moves


@dataclass(frozen=True)
class Coefficients:
    """Of one step."""

    operators: tuple[Array, ...]  # the channel's own, and that on all channels' lags if there are several
    limits: Array  # of the slow features, in volatilities
    regression: Array
    shares: Array
    count: int  # of the errors behind them


@dataclass(frozen=True)
class Lesson:
    """One step's coefficients, and how they did on the training curves that they had not seen."""

    fitted: Coefficients
    factors: Array
    errors: Array  # (n, g), by origin; 0 where unknown
    known: Mask  # (n,)
    relative: Array  # (latest origins, g): the errors over their expected sizes; NaN where unknown or still


@dataclass(frozen=True)
class Blended:
    """One step from all origins, up to the last stage."""

    fitted: Coefficients
    members: Array  # (1 + members, n, g): forecasts on the scale, the blend first
    shares: Array  # (n, members)
    record: Record


class Pass:
    def __init__(self, channel: Channel, prepared: Prepared, together: Together) -> None:
        self.channel, self.prepared, self.centre = channel, prepared, prepared.centre
        self.frequencies = Frequencies(channel.traits.profile)
        self._volatility = volatility(self.centre, prepared.present, channel.traits.usual_move)
        self._features, self._sliding = (
            Features(self.centre, self._volatility, self.frequencies),
            Sliding(self.centre, channel.shape_share),
        )
        self._anchor, self._rhythm = channel.anchor(self.centre) - self.centre.level, together.rhythm
        scores = channel.lags(self.centre) @ channel.operator.axes
        self._operators = [(channel.operator, scores), *([together.operator] if together.operator else [])]
        self._left_out = channel.folds.left_out(prepared.window.start, len(scores))
        self._conditions: Conditions | None = None
        self._taken = self._regression = np.zeros(0)

    def targets(self, step: int) -> tuple[Array, Mask]:
        """Each origin's curve `step` ahead about its centre, and where that is known."""
        count, present = len(self._left_out), self.prepared.present
        rows = np.arange(count) + step
        known = (
            present & present[rows.clip(max=count - 1)] & (rows < count) & (rows - step >= self.channel.folds.warm_up)
        )
        return (self.prepared.truth[rows.clip(max=count - 1)] - self.centre.at(step)) * known[:, None], known

    def features(self, step: int, operators: tuple[Array, ...] | None) -> tuple[Named, list[Array], tuple[Array, ...]]:
        """Those that the prior knows, the forecasts from all channels, and the operators, which are learnt if None."""
        channel, forward = self.channel, self.frequencies.forward
        if operators is None:
            known = self.targets(step)[1]
            tamed = forward(
                self.centre.curves[np.minimum(np.arange(len(known)) + step, len(known) - 1)]
                - self.centre.at(step)
                - self._anchor
            )
            operators = tuple(each.learn(tamed, known, channel.folds, self.frequencies) for each, _ in self._operators)
        own, *joint = (
            operator_forecasts(scores, coefficients, self._left_out) + forward(self._anchor)
            for (_, scores), coefficients in zip(self._operators, operators, strict=True)
        )
        if self._rhythm:
            joint.append(
                forward(
                    self._rhythm(step)[..., channel.preparation.number] * channel.traits.usual_move - self.centre.level
                )
            )
        sliding = forward(self._sliding.forecasts(channel.recursion, step))
        return self._features.at(step) | {"operator": own, "sliding": sliding}, joint, operators

    def blended(self, step: int, fitted: Coefficients | None) -> Blended:
        """Steps come in order, from 1. Without `fitted` they are learnt, which needs the training window."""
        channel, frequencies, (targets, known) = self.channel, self.frequencies, self.targets(step)
        named, joint, operators = self.features(step, fitted.operators if fitted else None)
        coefficients, others = frequencies.forward(targets), joint + self._known_ahead(step)
        features = np.stack([*named.values(), *others, coefficients])
        weights = network("weights")(weight_inputs(named, coefficients, known, step, channel.traits, frequencies)[0])
        features[-1] = prior = frequencies.combined(features[: len(named)], weights.reshape(len(known), BANDS, -1))
        slow = [list(named).index(name) for name in _SLOW_FEATURES]
        reach = frequencies.norms(features[slow]) / self._volatility
        limits = (
            fitted.limits if fitted else np.quantile(reach[:, self.prepared.present], 0.9, axis=1, keepdims=True) + TINY
        )
        features[slow] /= np.maximum(reach / limits, 1)[..., frequencies.band_of]
        if fitted is None and (step in _REGRESSED_STEPS or channel.traits.count < _LONG_HISTORY):
            variances = [_FITTED_VARIANCE if name in ("operator", "sliding") else _USUAL_VARIANCE for name in named]
            variances += [_FITTED_VARIANCE] * len(joint) + [_UNSEEN_VARIANCE] * (len(others) - len(joint) + 1)
            problem = (features, coefficients - prior, np.array(variances), self._volatility, known, step)
            regression = learn_regression(*problem, channel.folds, frequencies)
        else:
            regression = fitted.regression if fitted else self._regression
        self._regression = regression
        fits = [
            prior + frequencies.combined(features, regression[self._left_out]),
            prior,
            [named["operator"], *joint][-1],
        ]
        moves = member_moves(fits, named, self.centre, self.prepared.rest - self.prepared.cleaned, step, frequencies)
        if fitted is None:
            rows = np.flatnonzero(known)[-REMEMBERED:]
            shares = learn_shares(
                (moves[:, rows] - targets[rows]) / self._volatility[rows], channel.folds.overlap(step)
            )
            fitted = Coefficients(operators, limits, regression, shares, int(known.sum()))
        if step == 1:
            errors = targets - moves
            self._taken = takeovers(np.tensordot(fitted.shares, errors, 1), errors, known, channel.traits.usual_move)
        shares = self._taken + (1 - self._taken.sum(axis=1, keepdims=True)) * fitted.shares
        moves = np.concatenate([(shares[:, None] @ moves.swapaxes(0, 1)).swapaxes(0, 1), moves])
        record = Record(targets - moves, known, step, channel.traits.usual_move, self.prepared.damped[1])
        if step == 1:
            values = self.prepared.cleaned + self.prepared.effects[0][: len(known)]
            self._conditions = conditions(record, values, self.centre, self._volatility)
        moves += self.baseline(step, np.arange(len(known)))
        return Blended(fitted, moves, shares, record)

    def baseline(self, step: int, origins: Array) -> Array:
        """The centre and the effect."""
        centre, effect = self.centre, self.prepared.effects[0]
        pattern = centre.pattern[(origins - -step % centre.season).clip(0)]
        return centre.level[origins] + pattern + effect[np.minimum(origins + step, len(effect) - 1)]

    def spread_inputs(self, blended: Blended, rows: Array) -> tuple[Array, Array]:
        assert self._conditions is not None
        members, channel = blended.members[:, rows], self.channel
        state = (blended.record, self._conditions, self._volatility, self.centre.season, channel.traits)
        return spread_inputs(rows, members, channel.preparation.scale.bend(members[0]), *state)

    def finished(self, blended: Blended, rows: Array) -> tuple[Array, Array, Array]:
        """At these origins: the median, the uncorrected quantiles about it, and each member's mean share."""
        count, parts = blended.fitted.count, []
        fading = 1 - (1 - _LASTING_SHIFT) * count / (count + _HALF_FADED_AFTER)
        for some in _in_pieces(rows, blended.members.shape[2]):
            inputs, distances = self.spread_inputs(blended, some)
            shares, quantiles = read_outputs(network("spread")(inputs))
            # After a break the prior would pull back to the old level.
            shares *= 1 - self._taken[some].sum(axis=1)[:, None, None]
            shares, sizes = fading * shares[..., 1:], blended.record.sizes[some]
            medians = blended.members[0, some] + sizes * np.einsum("tgm,mtg->tg", shares, distances[1:])
            moved = shares.mean(axis=1)
            parts.append(
                (
                    medians,
                    quantiles * sizes[..., None],
                    moved + (1 - moved.sum(axis=1, keepdims=True)) * blended.shares[some],
                )
            )
        medians, quantiles, shares = map(np.concatenate, zip(*parts, strict=True))
        return medians, quantiles, shares

    def lesson(self, blended: Blended, before: Lesson | None) -> Lesson:
        """Of a pass over the training window, given the lesson of the step before."""
        record, moving = blended.record, np.ptp(self.prepared.values, axis=0) > 0
        rows = np.flatnonzero(self.prepared.window.present)[:-1][-_CHECKED_ORIGINS:]
        checked = rows[record.known[rows]]
        if before is None or record.step in _CALIBRATED_STEPS:
            medians, quantiles, _ = self.finished(blended, checked)
            errors = (blended.members[0] + record.errors)[checked] - medians
            factors = learn_factors(errors[:, moving], quantiles[:, moving], record.step)
        else:
            factors = before.factors
        relative = np.where(record.known[rows, None] & moving, record.errors[rows] / record.sizes[rows], np.nan)
        return Lesson(blended.fitted, factors, record.tamed, record.known, relative)

    @cached_property
    def time_of_year(self) -> TimeOfYear | None:
        year = self.prepared.window.year
        return TimeOfYear(year, self.centre) if self.channel.preparation.has_year and year is not None else None

    @cached_property
    def _drivers(self) -> Drivers:
        prepared, known, start = self.prepared, self.channel.preparation, self.prepared.window.start
        # Odd days alone have no pattern in the season.
        likeness = known.likeness if known.covariates else Likeness.of(prepared.values, start, 1)
        return Drivers(prepared.effects, prepared.values, self.centre, start, likeness)

    def _known_ahead(self, step: int) -> list[Array]:
        known, features = self.channel.preparation, []
        if known.has_year:
            features += self.time_of_year.at(step) if self.time_of_year else [np.zeros_like(self.centre.level)] * 4
        if known.effect is not None:
            storminess = np.log(self._volatility / self.channel.traits.usual_move)
            features += self._drivers.at(step, storminess, bool(known.covariates))
        return [self.frequencies.forward(feature) for feature in features]


def _in_pieces(rows: Array, points: int) -> list[Array]:
    """The last stage has a hundred inputs for each point."""
    return np.array_split(rows, max(min(1 + len(rows) * points // _CELLS_AT_ONCE, len(rows)), 1))
