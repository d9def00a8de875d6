"""The forecasts of one channel, from all origins of a window at once.

Each of the first steps is forecast directly, with its own coefficients: the members, the stacking regression on them,
and the network's blend. Later steps are extrapolated from the last direct ones towards a long-run forecast.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import lsq_linear

from farreg._forecasting.auto.autoregression import JoinedCurves, shape_share
from farreg._forecasting.auto.covariates import EffectStrength
from farreg._forecasting.auto.members import MEMBERS, SPANS, EarlierYears, MovingCentre, SimpleForecasts
from farreg._forecasting.auto.moving import TINY, ahead_of, curve_mean, moving_mean
from farreg._forecasting.auto.network import NetworkInputs, RecentErrors, shipped_network
from farreg._forecasting.auto.operator import LagOperator, mean_rate, stacked_lags
from farreg._forecasting.auto.prepared import Prepared
from farreg._forecasting.auto.stacking import Folds, Frequencies, by_fold, learn_stacking, operator_share, prior_weights
from farreg._support.arrays import Array, Mask

_CELLS_AT_ONCE = 10_000  # the network has over a hundred inputs for each
_KEPT_ERRORS = 120  # origins that say how errors move together: older ones are from another time of year

_GUESSED_GROWTH, _GUESS_IN_CURVES = 0.5, 30  # errors grow as a power of the step: at first guess, a random walk's
# The long-run forecast's prior shares of the drift, of the distance to the mean, and of that to earlier years.
_PRIOR_SHARES, _PRIOR_SPREAD = np.array([0.0, 0.0, 0.7]), 0.5
_JUDGED_AT = (1, 2, 4)  # the shares are fitted at these multiples of the last direct step


@dataclass(frozen=True)
class LearntStep:
    """One step's coefficients for each fold, and how they did on the training curves that they had not seen."""

    operators: tuple[Array, ...]  # the channel's own, and that on all channels' lags if there are several
    stacking: Array
    operator_share: float  # the operators' coefficients within the regression, as a mean over the bands
    errors: Array  # (latest origins, g), over their expected sizes; NaN where unknown, or where the point never moves


class Channel:
    """The estimates of one channel: those that all steps share, and each step's own once it has been asked for."""

    def __init__(self, prepared: Prepared, folds: Folds, max_order: int) -> None:
        self.preparation, self.folds, self.max_order = prepared.preparation, folds, max_order
        centre, present = prepared.centre, prepared.present
        self.usual_innovation = centre.usual_innovation(present)
        self.mean_rate = mean_rate(centre.adjusted, present)
        self.operator = LagOperator(self.lags(centre), present, folds)
        self.shape_share = shape_share(centre.adjusted[present])
        self.recursion = JoinedCurves(centre.adjusted, self.shape_share).fit(present)
        self.steps: dict[int, LearntStep] = {}  # they depend on the training curves alone, so racing threads agree

    def operator_mean(self, centre: MovingCentre) -> Array:
        return moving_mean(centre.adjusted, self.mean_rate)

    def lags(self, centre: MovingCentre) -> Array:
        return stacked_lags(centre, self.operator_mean(centre), self.max_order)


@dataclass(frozen=True)
class StepForecasts:
    """The members' forecasts of one step from all origins, on the scale."""

    members: Array  # (members, n, g); one that is not available repeats the regression
    available: Mask  # (n, members)
    errors: RecentErrors

    def log_odds(self, rows: Array) -> Array:
        """`(rows, level or shape, members)`: Bates and Granger's weights, the inverse squares of the recent errors.

        The network only corrects these. So a member that is far off gets no weight, however far that is.
        """
        losses = np.log(self.errors.losses[rows]).sum(axis=1)
        return np.where(self.available[rows, None], losses[..., :1] - losses, -np.inf)


class ChannelPass:
    """A fitted channel applied to one window. Arrays have a row for each origin."""

    def __init__(
        self,
        channel: Channel,
        prepared: Prepared,
        joint: tuple[LagOperator, Array] | None,
        rhythm: Callable[[int], Array] | None,
    ) -> None:
        """`joint` is the operator on all channels' lags, with its scores. `rhythm` forecasts all channels by step."""
        self._rhythm = rhythm
        self.channel, self.prepared, self.centre = channel, prepared, prepared.centre
        self.frequencies, self.origins = Frequencies(prepared.values.shape[1]), np.arange(len(prepared.present))
        self.simple = SimpleForecasts(self.centre, prepared.rest - prepared.cleaned)
        self.operator_mean, self._without = channel.operator_mean(self.centre), channel.preparation.without
        self._operators = [(channel.operator, channel.lags(self.centre) @ channel.operator.axes)]
        if joint:
            self._operators.append(joint)
        self._joined = JoinedCurves(self.centre.adjusted, channel.shape_share)
        self._volatility = self.centre.volatility(prepared.present, channel.usual_innovation)
        self._left_out = channel.folds.left_out(prepared.window.start, len(self.origins))
        self._inputs: NetworkInputs | None = None

    @cached_property
    def years(self) -> dict[str, EarlierYears]:
        if (days := self.prepared.window.days) is None:
            return {}
        names = [name for name in SPANS if name not in self._without]
        return {name: EarlierYears(days[:, 0], self.centre.adjusted, name) for name in names}

    @cached_property
    def _strength(self) -> EffectStrength | None:
        prepared = self.prepared
        if not prepared.preparation.covariates or "effect's strength" in self._without:
            return None
        return EffectStrength(prepared.covariate_effect, self.centre, self._volatility / self.channel.usual_innovation)

    def known(self, step: int) -> Mask:
        """The origins whose error at `step` counts."""
        present = self.prepared.present
        in_range = (self.origins >= self.channel.folds.warm_up) & (self.origins + step < len(present))
        return present & ahead_of(present, step) & in_range

    def operator_targets(self, step: int) -> Array:
        """The cosine coefficients of the curves without their spikes and pattern, about the operator's mean."""
        ahead = ahead_of(self.centre.curves, step) - self.centre.pattern_at(step)
        return self.frequencies.forward(ahead - self.operator_mean)

    def baseline(self, origins: Array, steps: Array | int) -> Array:
        """What the members leave out: the season's pattern and the effect. The two arguments broadcast."""
        pattern, effect = self.centre.pattern[(origins - -steps % self.centre.season).clip(0)], self.prepared.effect
        return pattern + effect[np.minimum(origins + steps, len(effect) - 1)]

    def forecasts(self, step: int) -> StepForecasts:
        """Call with steps 1, 2, … in order. The first pass to ask for a step learns it, so must be the training one."""
        prepared, known, learnt = self.prepared, self.known(step), self.channel.steps.get(step)
        if learnt is None:
            targets = self.operator_targets(step)
            operators = tuple(operator.learn(targets, known, self.frequencies) for operator, _ in self._operators)
        else:
            operators = learnt.operators
        # With several channels the operator on all of them is the member, and the channel's own is one more feature.
        *single_channel, operator = (
            self.operator_mean + self.frequencies.back(by_fold(scores, coefficients, self._left_out))
            for (_, scores), coefficients in zip(self._operators, operators, strict=True)
        )
        members, available = self._members(step, operator)
        weights = prior_weights(available[-1])
        prior, truth = np.tensordot(weights, members, 1), ahead_of(prepared.rest, step) - self.centre.pattern_at(step)
        curves = [*((members - prior)[1:] * available.T[1:, :, None]), *(other - prior for other in single_channel)]
        strength = self._strength.features(step) if self._strength else []
        features = self.frequencies.forward(np.stack(curves + strength))
        if learnt is None:
            usable = known & ("stacking" not in self._without)
            problem = (features, self.frequencies.forward(truth - prior), self._volatility, usable, step)
            stacking = learn_stacking(*problem, self.channel.folds, self.frequencies)
        else:
            stacking = learnt.stacking
        members[0] = prior + self.frequencies.combined(features, stacking[self._left_out])
        members = np.where(available.T[..., None], members, members[0])
        seen = ~ahead_of(prepared.holes, step)
        errors = RecentErrors(truth - members, known, seen, step, self.channel.usual_innovation, prepared.spike_limits)
        if learnt is None:
            share = operator_share(weights, stacking[-1, :, : len(curves)])
            self.channel.steps[step] = LearntStep(operators, stacking, share, self._kept(errors))
        if step == 1:
            values = prepared.cleaned + prepared.effect[: len(known)]
            self._inputs = NetworkInputs(errors, values, self._volatility, self.centre.season)
        members += self.baseline(self.origins, step)
        return StepForecasts(members, available, errors)

    def _kept(self, errors: RecentErrors) -> Array:
        prepared, rows = self.prepared, np.flatnonzero(self.prepared.window.present)[:-1][-_KEPT_ERRORS:]
        is_counted = errors.known[rows, None] & (np.ptp(prepared.values, axis=0) > 0) & errors.seen[rows]
        # Values at a floor are ties. Ranked by their forecasts, they would seem to move together.
        is_tie, relative = ahead_of(prepared.at_floor, errors.step)[rows], errors.errors[rows] / errors.sizes[rows]
        relative[is_tie] = np.random.default_rng(errors.step).permutation(relative[is_tie])
        return np.where(is_counted, relative, np.nan)

    def _members(self, step: int, operator: Array) -> tuple[Array, Mask]:
        """The members `(members, n, g)` without the baseline, and which are available. The regression is left 0."""
        by_name = self.simple.at(step) | {"operator": operator, "last point": self._joined.last_point}
        if self._rhythm:
            signal = self._rhythm(step)[..., self.channel.preparation.number]
            by_name["autoregression"] = signal * self.channel.usual_innovation
        else:
            by_name["autoregression"] = self._joined.forecasts(*self.channel.recursion, step)
        members, available = np.zeros((len(MEMBERS), *operator.shape)), np.zeros((len(operator), len(MEMBERS)), bool)
        for number, name in enumerate(MEMBERS):
            if name in self.years:
                members[number], available[:, number] = self.years[name].forecasts(self.origins, step)
            elif name in by_name and name not in self._without:
                members[number], available[:, number] = by_name[name], True
        available[:, MEMBERS.index("regression")] = True
        return members, available

    def network_inputs(self, forecasts: StepForecasts, rows: Array) -> dict[str, Array]:
        assert self._inputs is not None
        members = forecasts.members[:, rows]
        curvature = self.channel.preparation.scale.curvature(members[0])
        return self._inputs.at(rows, members, forecasts.available[rows], forecasts.errors, curvature)

    def blended(self, forecasts: StepForecasts, origins: Array) -> tuple[Array, Array, Array]:
        """At these origins: the medians, the quantiles about them, and each member's mean weight."""
        parts, batches = [], 1 + len(origins) * forecasts.members.shape[2] // _CELLS_AT_ONCE
        for rows in np.array_split(origins, min(batches, len(origins))):
            odds = forecasts.log_odds(rows)
            if "network's weights" in self._without:
                odds[..., np.array(MEMBERS) != "regression"] = -np.inf
            weights, quantiles = shipped_network()(self.network_inputs(forecasts, rows), odds)
            medians = np.einsum("tgpm,tgpm->tg", weights, level_and_shape(forecasts.members[:, rows]))
            parts.append((medians, quantiles * forecasts.errors.sizes[rows, :, None], weights.mean(axis=(1, 2))))
        medians, quantiles, weights = map(np.concatenate, zip(*parts, strict=True))
        return medians, quantiles, weights


def level_and_shape(members: Array) -> Array:
    """`(rows, g, 2, members)`: each forecast's mean over the curve, and the rest. Each has its own weights."""
    levels = np.broadcast_to(curve_mean(members), members.shape)
    return np.stack([levels, members - levels]).transpose(2, 3, 0, 1)


def learn_long_run(run: ChannelPass, direct: int) -> Array:
    """The long-run forecast's shares, in [0, 1], of the drift and of the distances to the mean and to earlier years."""
    judged = [direct * times for times in _JUDGED_AT if times == 1 or 2 * direct * times < len(run.origins)]
    # The first origins have no drift or mean yet.
    which, origins = np.nonzero([run.known(step) & (run.origins >= direct / 2) for step in judged])
    steps = np.array(judged)[which]
    if not len(origins):
        return _PRIOR_SHARES
    targets = run.centre.adjusted[origins + steps] - run.centre.level[origins]
    shares = _shares(_moves(run, origins, steps), targets, steps, _PRIOR_SHARES[:2])
    moves, to_years, available = _long_run(run, np.append(shares, 0), origins, steps)
    if not available.any():
        return np.append(shares, _PRIOR_SHARES[2])
    problem = (to_years[None, available], (targets - moves)[available], steps[available])
    return np.append(shares, _shares(*problem, _PRIOR_SHARES[2:]))


def _shares(moves: Array, targets: Array, steps: Array, prior: Array) -> Array:
    """Least squares of `targets` on `moves`, bounded to [0, 1] and shrunk towards `prior`."""
    design, targets = moves.reshape(len(prior), -1).T, targets.ravel()
    noise = np.linalg.norm(targets - design @ np.linalg.lstsq(design, targets)[0]) + TINY
    # Origins less than a step apart share their errors.
    weight, precision = np.sqrt(np.sum(1 / steps)) / noise, np.eye(len(prior)) / _PRIOR_SPREAD
    return lsq_linear(np.vstack([weight * design, precision]), np.r_[weight * targets, precision @ prior], (0, 1)).x


def _moves(run: ChannelPass, origins: Array, steps: Array) -> Array:
    """`(2, …, g)`: the drift, and the distance from the moving level to the mean. `origins` and `steps` broadcast."""
    to_mean = run.simple.levels["mean"][origins] - run.centre.level[origins]
    return np.stack(np.broadcast_arrays(steps[..., None] * run.simple.drift[origins], to_mean))


def _long_run(run: ChannelPass, shares: Array, origins: Array, steps: Array) -> tuple[Array, Array, Mask]:
    """The long-run forecast less the moving level; the distance to earlier years; and where there are such years."""
    moves = np.tensordot(shares[:2], _moves(run, origins, steps), 1)
    if (years := run.years.get("earlier years")) is None:
        return moves, moves, np.zeros(moves.shape[:-1], bool)
    forecasts, available = years.forecasts(origins, steps)
    to_years = (forecasts - run.centre.level[origins] - moves) * available[..., None]
    return moves + shares[2] * to_years, to_years, available


def extrapolated(run: ChannelPass, shares: Array, origins: Array, forecasts: list[Array], steps: int) -> list[Array]:
    """Extend the medians `(origins, direct, g)`, the quantiles about them and the smoothed means to `steps`.

    A far step departs from the long-run forecast as the last direct step of its phase does. That departure fades to the
    extent that the series reverts to its mean or to earlier years. The quantiles widen as a power of the step.
    """
    medians, quantiles, means = forecasts
    direct, season, origins = medians.shape[1], run.centre.season, origins[:, None]
    stride = season if season <= direct else 1
    all_steps, far = np.arange(1, steps + 1), np.arange(direct + 1, steps + 1)
    near = direct - (direct - far) % stride  # the last direct step of the same phase
    moves, _, has_year = _long_run(run, shares, origins, all_steps)
    long_run = run.centre.level[origins] + run.baseline(origins, all_steps) + moves
    returning = 1 - (1 - shares[1]) * (1 - shares[2] * has_year[:, direct:])
    kept = 1 - returning * (1 - near / far)
    further = long_run[:, direct:] + kept[..., None] * (medians - long_run[:, :direct])[:, near - 1]

    half = direct - max(direct // 2 // stride, 1) * stride if stride < direct else direct // 2
    widths, count = np.ptp(quantiles, axis=-1).mean(axis=-1), run.channel.folds.rows.stop
    measured = (np.log(widths[:, -1] / widths[:, half - 1]) / np.log(direct / half)).clip(0, 1)
    power = (count * measured + _GUESS_IN_CURVES * _GUESSED_GROWTH) / (count + _GUESS_IN_CURVES)
    growth = (far / near) ** power[:, None]
    back, moved = run.channel.preparation.scale.back, means[:, near - 1]
    moved[..., 1] += back(further) - back(medians[:, near - 1])  # a mean keeps its distance from the median
    extensions = (further, quantiles[:, near - 1] * growth[..., None, None], moved)
    return [np.hstack(pair) for pair in zip(forecasts, extensions, strict=True)]
