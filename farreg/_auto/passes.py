"""One channel's pass over one window: the stages in order, for any step, from all origins at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from farreg._auto.learnt import Channel, Coefficients, Lesson
from farreg._auto.moving import TINY, ahead_of
from farreg._auto.prepared import Prepared
from farreg._auto.stages.blend import REMEMBERED, learn_shares, member_moves
from farreg._auto.stages.breaks import takeovers
from farreg._auto.stages.calibration import learn_factors
from farreg._auto.stages.centre import Likeness
from farreg._auto.stages.features import Features, Named
from farreg._auto.stages.frequencies import BANDS, Frequencies
from farreg._auto.stages.known_ahead import Drivers, TimeOfYear
from farreg._auto.stages.operator import LagOperator, operator_forecasts, stacked_lags
from farreg._auto.stages.prior_weights import weight_inputs
from farreg._auto.stages.priors import network
from farreg._auto.stages.regression import learn_regression
from farreg._auto.stages.sliding import Sliding
from farreg._auto.stages.spread import Conditions, Record, conditions, read_outputs, spread_inputs
from farreg._auto.stages.traits import volatility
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
class Together:
    """The forecasts that read all channels of a window."""

    operator: tuple[LagOperator, Array] | None  # with its scores
    rhythm: Callable[[int], Array] | None  # by step: (n, g, d), in each channel's usual moves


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
        anchor, self._rhythm = channel.anchor(self.centre), together.rhythm
        self._anchor = self.frequencies.forward(anchor - self.centre.level)
        scores = stacked_lags(self.centre, anchor, channel.max_order) @ channel.operator.axes
        self._operators = [(channel.operator, scores), *([together.operator] if together.operator else [])]
        self._left_out = channel.folds.left_out(prepared.window.start, len(scores))
        self._conditions: Conditions | None = None
        self._taken = self._regression = np.zeros(0)

    def targets(self, step: int) -> tuple[Array, Mask]:
        """Each origin's curve `step` ahead about its centre, and where that is known."""
        present, origins = self.prepared.present, np.arange(len(self._left_out))
        known = present & ahead_of(present, step) & (origins + step < len(origins))
        known &= origins >= self.channel.folds.warm_up
        return (ahead_of(self.prepared.truth, step) - self.centre.at(step)) * known[:, None], known

    def operator_targets(self, step: int) -> Array:
        """The cosine coefficients of the curves without their spikes, about the operator's own centre."""
        return self.frequencies.forward(ahead_of(self.centre.curves, step) - self.centre.at(step)) - self._anchor

    def features(self, step: int, operators: tuple[Array, ...] | None) -> tuple[Named, list[Array], tuple[Array, ...]]:
        """Those that the prior knows, the forecasts from all channels, and the operators, which are learnt if None."""
        channel, forward = self.channel, self.frequencies.forward
        if operators is None:
            tamed, known = self.operator_targets(step), self.targets(step)[1]
            operators = tuple(each.learn(tamed, known, channel.folds, self.frequencies) for each, _ in self._operators)
        own, *joint = (
            operator_forecasts(scores, coefficients, self._left_out) + self._anchor
            for (_, scores), coefficients in zip(self._operators, operators, strict=True)
        )
        if self._rhythm:
            own_rhythm = self._rhythm(step)[..., channel.preparation.number] * channel.traits.usual_move
            joint.append(forward(own_rhythm - self.centre.level))
        sliding = forward(self._sliding.forecasts(channel.recursion, step))
        return self._features.at(step) | {"operator": own, "sliding": sliding}, joint, operators

    def blended(self, step: int, fitted: Coefficients | None) -> Blended:
        """Steps come in order, from 1. Without `fitted` they are learnt, which needs the training window."""
        channel, prepared, (targets, known) = self.channel, self.prepared, self.targets(step)
        named, joint, operators = self.features(step, fitted.operators if fitted else None)
        regressed, prior, limits = self._regressed(named, joint, self.frequencies.forward(targets), known, step, fitted)
        fits = [regressed, prior, joint[-1] if joint else named["operator"]]
        moves = member_moves(fits, named, self.centre, prepared.rest - prepared.cleaned, step, self.frequencies)
        if fitted is None:
            rows = np.flatnonzero(known)[-REMEMBERED:]
            relative = (moves[:, rows] - targets[rows]) / self._volatility[rows]
            shares = learn_shares(relative, channel.folds.overlap(step), self._rhythm is not None)
            fitted = Coefficients(operators, limits, self._regression, shares, int(known.sum()))
        if step == 1:
            errors = targets - moves
            self._taken = takeovers(np.tensordot(fitted.shares, errors, 1), errors, known, channel.traits.usual_move)
        shares = self._taken + (1 - self._taken.sum(axis=1, keepdims=True)) * fitted.shares
        moves = np.concatenate([(shares[:, None] @ moves.swapaxes(0, 1)).swapaxes(0, 1), moves])
        record = Record(targets - moves, known, step, channel.traits.usual_move, prepared.damped[1])
        if step == 1:
            values = prepared.cleaned + prepared.effects[0][: len(known)]
            self._conditions = conditions(record, values, self.centre, self._volatility)
        moves += self.baseline(step, np.arange(len(known)))
        return Blended(fitted, moves, shares, record)

    def _regressed(
        self, named: Named, joint: list[Array], targets: Array, known: Mask, step: int, fitted: Coefficients | None
    ) -> tuple[Array, Array, Array]:
        """The regression's forecasts and the prior's, as cosine coefficients like `targets`, and the slow limits."""
        channel, frequencies, others = self.channel, self.frequencies, joint + self._known_ahead(step)
        features = np.stack([*named.values(), *others, np.empty_like(targets)])
        weights = network("weights")(weight_inputs(named, targets, known, step, channel.traits, frequencies)[0])
        features[-1] = prior = frequencies.combined(features[: len(named)], weights.reshape(len(known), BANDS, -1))
        slow = [list(named).index(name) for name in _SLOW_FEATURES]
        reach = frequencies.norms(features[slow]) / self._volatility
        if fitted:
            limits, self._regression = fitted.limits, fitted.regression
        else:
            limits = np.quantile(reach[:, self.prepared.present], 0.9, axis=1, keepdims=True) + TINY
        features[slow] /= np.maximum(reach / limits, 1)[..., frequencies.band_of]
        if fitted is None and (step in _REGRESSED_STEPS or channel.traits.count < _LONG_HISTORY):
            variances = [_FITTED_VARIANCE if name in ("operator", "sliding") else _USUAL_VARIANCE for name in named]
            variances += [_FITTED_VARIANCE] * len(joint) + [_UNSEEN_VARIANCE] * (len(others) - len(joint) + 1)
            problem = (features, targets - prior, np.array(variances), self._volatility, known, step)
            self._regression = learn_regression(*problem, channel.folds, frequencies)
        return prior + frequencies.combined(features, self._regression[self._left_out]), prior, limits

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
