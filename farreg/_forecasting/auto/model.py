"""The fitted model: its channels, and the coefficients of each step, which are learnt when first asked for."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from farreg._data.curves import Curves
from farreg._data.time.clock import Clock
from farreg._forecasting.auto.autoregression import Rhythm
from farreg._forecasting.auto.calibration import calibrated
from farreg._forecasting.auto.channel import Channel, ChannelPass, LearntStep, extrapolated, learn_long_run
from farreg._forecasting.auto.cleaning import CONFIRMING
from farreg._forecasting.auto.covariates import FITTED_CURVES, FITTED_FREQUENCIES, Covariate, most_terms
from farreg._forecasting.auto.distribution import MEDIAN, ChannelMarginals, FixedTotal, Marginals, split_mean
from farreg._forecasting.auto.members import MEMBERS
from farreg._forecasting.auto.operator import LagOperator
from farreg._forecasting.auto.prepared import FEWEST_CURVES, Preparation, Prepared, Window, first_rows
from farreg._forecasting.auto.stacking import Folds
from farreg._support.arrays import Array, Mask
from farreg._support.checks import ensure_memory

REVISION = 3  # saved models hold it; raise it with any change to the forecasts, so that loading them warns
# Measured: the numbers held for each value of a pass, of a channel and of a covariate, and for each term of the effect.
_HELD_BY_PASS, _HELD_BY_CHANNEL, _HELD_BY_COVARIATE, _HELD_BY_TERM = 170, 30, 8, 3
_FEWEST_DIRECT, _MOST_DIRECT = 3, 28  # steps with their own coefficients; each costs a pass over the history
_LONGEST_BRIDGE = 1000  # missing curves between the training curves and a later history
# What `without` can leave out, so that the ablation study can measure what each part is worth.
PARTS = (
    *("season", "pooled places", "scale", "covariates", "recurring days", "spikes", "bounds"),
    *("other channels", "rhythm", "effect's strength", "stacking", "network's weights", *MEMBERS[1:]),
)


class Model:
    def __init__(
        self,
        curves: Curves,
        season: int,
        max_order: int,
        widths: tuple[int, ...],
        given: int,
        clock: Clock | None,
        without: frozenset[str],
    ) -> None:
        """Each covariate takes one of `widths` columns. The user gave the first `given`, and the rest are holidays."""
        if (count := int(curves.present.sum())) < FEWEST_CURVES:
            raise ValueError(f"Too few curves: a forecast needs at least {FEWEST_CURVES}, and there are {count}.")
        self.training, self.season, self._widths, self._clock = curves, season, widths, clock
        self.direct_steps = max(min(count // 3, _MOST_DIRECT), _FEWEST_DIRECT, season if season <= _MOST_DIRECT else 0)
        window = self._latest(curves, 0)
        ensure_memory(_numbers_needed(window), "The fit", "Use a coarser grid, or fewer channels or covariates.")
        columns = np.moveaxis(window.covariates[window.present], -1, 0)
        self.covariates = tuple(Covariate(values, number < given) for number, values in enumerate(columns))
        if "covariates" in without:
            self.covariates = ()
        folds, numbers = Folds(window.present, window.start, season), range(curves.values.shape[2])
        preparations = (Preparation(window, number, season, self.covariates, without) for number in numbers)
        self.prepared = [Prepared(preparation, window, learns=True) for preparation in preparations]
        self.channels = [Channel(prepared, folds, max_order) for prepared in self.prepared]
        is_joint = len(self.channels) > 1 and "other channels" not in without
        self.joint = LagOperator(self.joint_lags(self.prepared), window.present, folds) if is_joint else None
        self.total = None if "bounds" in without else FixedTotal.find(window.values[window.whole])
        # Days and longer curves are cut by the calendar, and not at any point.
        dates = clock.local_dates(0, 2) if clock else None
        is_cut_anywhere = dates is None or not (dates[1] - dates[0]).days
        may_be_free = is_cut_anywhere and season == 1 and "rhythm" not in without
        self.rhythm = Rhythm.fit(self._signal(self.prepared), window.present, folds) if may_be_free else None
        self._long_run: list[Array] = []  # by channel, once a far step is asked for

    def window(self, curves: Curves, count: int) -> Window:
        return Window.of(curves, count, self._widths, self._clock)

    def distribution(self, history: Curves, steps: int, covariates: Array | None) -> Marginals:
        """The marginals of the steps after the last curve that is present. Missing curves after it are steps too."""
        curves = self._after_training(history).padded(steps, covariates)
        window = self._latest(curves, steps + history.missing_at_end)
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
        lengths, firsts = np.zeros(len(origins), int), first_rows(whole.present, origins, self.season)
        np.maximum.at(lengths, origin_of_row, rows - latest - 1 + steps)
        # A pass looks ahead within its first cycle, so an origin there gets a pass that ends with it.
        alone = np.where(origins - firsts < max(self.season, CONFIRMING) - 1, origins, -1)
        parts, order = list[Array](), list[int]()
        for first, single in set(zip(firsts.tolist(), alone.tolist(), strict=True)):
            chosen = (firsts == first) & (alone == single)
            end = origins[chosen][-1] + 1
            window = self.window(whole[first : (origins + 1 + lengths)[chosen].max()], end - first)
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
        steps = min(steps, self.direct_steps)
        if any(steps not in channel.steps for channel in self.channels):
            self.weights(steps)
        return [[channel.steps[step] for channel in self.channels] for step in range(1, steps + 1)]

    def weights(self, steps: int) -> Array:
        """`(steps, members)`: the members' weights after the training curves, as a mean over the channels."""
        steps = min(steps, self.direct_steps)
        window = self._latest(_with_unknown(self.training, steps), self.training.missing_at_end + steps)
        runs, ahead = self.passes(window, is_training=True), range(1, steps + 1)
        weights = [[run.blended(run.forecasts(step), run.origins[-1:])[2][0] for step in ahead] for run in runs]
        return np.mean(weights, axis=0)

    def cleaned(self, curves: Curves) -> tuple[Array, Mask]:
        """The values without their spikes and the covariates' effect, and which were outliers."""
        values, outliers = curves.values.copy(), np.zeros(curves.values.shape, bool)
        first = int(curves.present.argmax())
        window = self.window(curves[first:], len(curves) - first)
        is_known = curves is self.training and len(window) == len(self.prepared[0].window)
        for number, channel in enumerate(self.channels):
            prepared = self.prepared[number] if is_known else Prepared(channel.preparation, window)
            usual_effect = prepared.effect[prepared.present].mean(axis=0) if prepared.present.any() else 0
            values[first:, :, number] = channel.preparation.scale.back(prepared.cleaned + usual_effect)
            outliers[first:, :, number] = prepared.outliers()
        return values * curves.present[:, None, None], outliers

    def passes(self, window: Window, is_training: bool = False) -> Iterator[ChannelPass]:
        prepared = [Prepared(old.preparation, window, earlier=old if is_training else None) for old in self.prepared]
        joint = (self.joint, self.joint_lags(prepared) @ self.joint.axes) if self.joint else None
        rhythm = None
        if self.rhythm:
            left_out = self.rhythm.folds.left_out(window.start, len(window))
            rhythm = cache(partial(self.rhythm.forecasts, self._signal(prepared), left_out))
        return (ChannelPass(*pair, joint, rhythm) for pair in zip(self.channels, prepared, strict=True))

    def joint_lags(self, prepared: list[Prepared]) -> Array:
        """The lags of all channels side by side, each in units of its usual innovation."""
        pairs = zip(self.channels, prepared, strict=True)
        return np.hstack([channel.lags(data.centre) / channel.usual_innovation for channel, data in pairs])

    def _signal(self, prepared: list[Prepared]) -> Array:
        pairs = zip(self.channels, prepared, strict=True)
        return np.stack([data.cleaned / channel.usual_innovation for channel, data in pairs], axis=-1)

    def _latest(self, curves: Curves, ahead: int) -> Window:
        """The window that ends with the last curve that is present, and knows of `ahead` more."""
        end = len(curves) - curves.missing_at_end
        (first,) = first_rows(curves.present, np.array([end - 1]), self.season)
        return self.window(curves[first : end + ahead], end - first)

    def _distributions(self, window: Window, asked: list[tuple[Array, int]], is_training: bool) -> list[Marginals]:
        """The marginals for each pair of origins and number of steps that is `asked`, from one pass over the window."""
        furthest = max(steps for _, steps in asked)
        direct = min(furthest, self.direct_steps)
        if not is_training:
            self.learnt(direct)
        if furthest > direct and not self._long_run:
            runs = self.passes(self.prepared[0].window, is_training=True)
            self._long_run = [learn_long_run(run, direct) for run in runs]
        marginals: list[list[ChannelMarginals]] = [[] for _ in asked]
        for number, run in enumerate(self.passes(window, is_training)):
            blends: list[list[tuple[Array, ...]]] = [[] for _ in asked]
            for step in range(1, direct + 1):
                forecasts = run.forecasts(step)
                for parts, (origins, steps) in zip(blends, asked, strict=True):
                    if step <= steps:
                        parts.append(calibrated(run, forecasts, origins))
            for channels, parts, (origins, steps) in zip(marginals, blends, asked, strict=True):
                by_step = [np.stack(part, axis=1) for part in zip(*parts, strict=True)]
                if steps > direct:
                    by_step = extrapolated(run, self._long_run[number], origins, by_step, steps)
                channels.append(run.prepared.marginals(origins, *by_step))
        return [Marginals(channels, self.total) for channels in marginals]

    def _after_training(self, history: Curves) -> Curves:
        """Prepend the training curves that come before a history, if its dates say that it starts later."""
        if history.start < self.season:
            return history
        earlier, gap = self.training[: history.start], history.start - len(self.training)
        if gap > _LONGEST_BRIDGE:
            return history
        bridged = _with_unknown(earlier, max(gap, 0))
        return bridged.extended(history.values, history.present, history.covariates, history.holes)


def _numbers_needed(window: Window) -> float:
    count, points, channels = window.values.shape
    covariates, fitted = window.covariates.shape[2], min(count, FITTED_CURVES) * min(points, FITTED_FREQUENCIES)
    terms, held = most_terms(covariates), _HELD_BY_PASS + _HELD_BY_CHANNEL * channels + _HELD_BY_COVARIATE * covariates
    return count * points * held + terms * _HELD_BY_TERM * (fitted + 8 * terms)  # and each fold's Gram matrix


def _with_unknown(curves: Curves, count: int) -> Curves:
    """The curves, followed by `count` missing ones whose covariates are missing too."""
    unknown = None if curves.covariates is None else np.full((count, curves.covariates.shape[1]), np.nan)
    return curves.padded(count, unknown)
