"""Whether some lags help to forecast, beyond those that are kept: the tests of the order and of Granger causality."""

from collections.abc import Sequence
from math import isqrt
from numbers import Integral
from typing import Any

import numpy as np

from farreg._data.curves import complete_windows, stack_lags
from farreg._method.inference.sample import HypothesisTest, Sample, finding
from farreg._support.arrays import Array
from farreg._support.checks import whole_number
from farreg._support.linalg import principal_axes

_FEWEST_WINDOWS = 20
_DRAWS = 999
# How many components of the kept lags are taken out at first, as a share of the windows. A short series spends the
# larger share, up to the second number. More would hide the signal, so they follow only while the rest still forecast.
_KEPT_SHARE, _SHARE_IF_SHORT, _ENOUGH_IF_SHORT = 0.1, 0.25, 20
_MOST_SHARE, _HINT_BELOW, _PROOF_BELOW = 0.75, 0.2, 0.005  # the last two are p-values of that rest
_CHANNEL_COMPONENTS, _KEPT_COMPONENTS, _TESTED_COMPONENTS = 40, 100, 12  # they bound the cost
_CHANNEL_SHARE = 0.95  # of its variance, for which a channel with a flat spectrum keeps more components
_TREND_ABOVE, _LASTING_ABOVE = 0.5, 0.1  # in standard errors, and as an autocorrelation
_WILD_ABOVE, _FEWEST_EVENTS = 2.5, 5  # a wild curve is this many times the fifth largest; more are events
_UNIT_ROOT_WITHIN = 25  # n (1 − ρ) of a detrended random walk is seldom larger
_ROWS_AT_ONCE = 1024
_NOTHING_LEFT = 1e-7  # of a residual's size before the regression


def order_test(
    curves: Any, order: int = 1, *, season: int | None = None, grid: Any = None, seed: int = 0
) -> HypothesisTest:
    """Test that `order` lags are enough, against the need for one more.

    The next curve and lag `order` + 1 are both regressed on any trend and the earlier lags. The statistic is the
    squared norm of the cross-covariance of the two residuals. Random signs on its terms give the p-value, which
    therefore allows for heavy tails and a changing variance. Curves too few for their own dynamics are refused.

    Parameters
    ----------
    curves : like X in `fit`
        Each channel is scaled to variance 1. Windows that touch a missing or wild curve are left out.
    order : int
        Zero asks whether any lag is needed.
    season, grid
        As in `stationarity_test`.
    seed : int
        Of the random signs.

    Returns
    -------
    HypothesisTest
        Its p-value is never below 0.001.

    References
    ----------
    * Kokoszka and Reimherr (2013) also test the order of a functional autoregression, with another statistic.

    Examples
    --------
    >>> from farreg import FARProcess, order_test
    >>> X = FARProcess.from_spectrum([1, 0.5, 0.25], 0.7).simulate(200, seed=0)
    >>> order_test(X, order=0).p_value < 0.05, order_test(X, order=1).p_value < 0.05  # so one lag is enough
    (True, False)
    """
    order, sample = whole_number("order", order, least=0), Sample.read(curves, season, grid)
    channels = list(range(sample.centred.values.shape[2]))
    windows = _LagTest(sample, order + 1)
    kept, tested = (windows.lags(channels, lags) for lags in (range(1, order + 1), range(order + 1, order + 2)))
    claim = f"lag {order + 1} helps to forecast"
    if order > 0:
        claim += ", beyond the first" if order == 1 else f", beyond the first {order}"
    return windows.test(claim, channels, kept, tested, seed)


def granger_test(
    curves: Any,
    cause: int | str | Sequence[int | str],
    effect: int | str | Sequence[int | str],
    order: int = 1,
    *,
    season: int | None = None,
    grid: Any = None,
    seed: int = 0,
) -> HypothesisTest:
    """Test that the lags of one channel do not help to forecast another, beyond the lags of all other channels.

    The method is that of `order_test`. It is about forecasts: a third series that moves both can make it reject.
    Where the cause wanders like a random walk, one more lag of every channel is kept, as by Toda and Yamamoto (1995).

    Parameters
    ----------
    curves : like X in `fit`, with several channels
        Or a DataFrame with a row for each time and a column for each variable.
    cause, effect : int or str, or a list of them
        Channels, counted from 0. Those of a DataFrame, `read_curves` and scikit-fda also go by their names.
    order : int
        How many lags of each channel. With too few, the cause may stand in for the effect's own older lags.
    season, grid, seed
        As in `order_test`.

    Returns
    -------
    HypothesisTest
        Its p-value is never below 0.001.

    References
    ----------
    * Granger (1969). Investigating causal relations by econometric models and cross-spectral methods.
      Econometrica 37, 424–438.

    Examples
    --------
    >>> import numpy as np
    >>> from farreg import granger_test
    >>> X = np.random.default_rng(0).normal(size=(200, 12, 2))
    >>> X[1:, :, 1] += 0.5 * X[:-1, :, 0]  # channel 1 follows channel 0
    >>> granger_test(X, cause=0, effect=1).p_value
    0.001
    """
    order, sample = whole_number("order", order), Sample.read(curves, season, grid, columns_are_channels=True)
    count = sample.centred.values.shape[2]
    if count < 2:
        raise ValueError("granger_test needs several channels: give curves of the shape (curves, points, channels).")
    names = tuple(sample.training.layout.channels or getattr(curves, "coordinate_names", ()))
    causes, effects = _channels("cause", cause, names, count), _channels("effect", effect, names, count)
    if set(causes) & set(effects):
        raise ValueError("cause and effect must be different channels. order_test asks about a series' own lags.")
    windows, others = _LagTest(sample, order), [channel for channel in range(count) if channel not in causes]
    lags = range(1, order + 1)
    if windows.wanders(causes):
        windows, lags = _LagTest(sample, order + 1), range(1, order + 2)
    # The effect's own past matters most, so it is weighted to come first among the components.
    kept = [windows.lags([channel], lags) * (len(others) if channel in effects else 1) for channel in others]
    kept.append(windows.lags(causes, lags[order:]) * len(others))
    cause_text, effect_text = (
        " with ".join(
            f"channel {names[channel]!r}" if names and names[channel] else f"channel {channel}" for channel in channels
        )
        for channels in (causes, effects)
    )
    claim = f"{cause_text} helps to forecast {effect_text}, at order {order}"
    return windows.test(claim, effects, np.hstack(kept), windows.lags(causes, lags[:order]), seed)


def _channels(role: str, given: Any, names: tuple[Any, ...], count: int) -> list[int]:
    numbers = []
    for channel in list(given) if np.ndim(given) and len(given) else [given]:
        if isinstance(channel, str) and names.count(channel) == 1:
            channel = names.index(channel)
        if isinstance(channel, bool) or not isinstance(channel, Integral) or not 0 <= int(channel) < count:
            by_name = f", or one of {', '.join(map(repr, names))}" if any(names) else ", since they have no names"
            raise ValueError(f"{role} must be a channel's number from 0 to {count - 1}{by_name}; got {channel!r}.")
        numbers.append(int(channel))
    return sorted(set(numbers))


class _LagTest:
    """The runs of consecutive curves, with each channel scaled to variance 1."""

    def __init__(self, sample: Sample, lags: int) -> None:
        curves, season = sample.centred, sample.training.season
        # A wild curve among the lags would bend the regression, and leave the kept lags' part in the errors.
        sizes = np.linalg.norm(curves.values, axis=1)
        tame = np.all(sizes <= _WILD_ABOVE * np.sort(sizes, axis=0)[-min(_FEWEST_EVENTS, len(sizes))], axis=1)
        self._rows = rows = complete_windows(curves.present & tame, lags) if lags < len(curves) else np.zeros(0, int)
        if len(rows) < (needed := _FEWEST_WINDOWS + season - 1):
            raise ValueError(
                f"Too few curves: the test needs at least {needed} runs of {lags + 1} consecutive "
                f"curves, and {curves.present.sum()} curves give {len(rows)}. Give more curves or a lower order."
            )
        self._curves, self._phases = curves, np.unique(curves.phases(season)[rows], return_inverse=True)[1]
        self._channels = np.ascontiguousarray(np.moveaxis(sample.scaled().centred.values, -1, 0))
        self._scores = [_leading(channel, _CHANNEL_COMPONENTS, _CHANNEL_SHARE) for channel in self._channels]
        line = self._centred(rows[:, None].astype(float))
        line /= np.linalg.norm(line)
        # Two trends forecast each other, by a number of standard errors that is about √n times their shares.
        leading = self._centred(np.hstack([scores[rows, :3] for scores in self._scores]))
        trends = np.sqrt(len(rows)) * (line.T @ leading) ** 2 > _TREND_ABOVE * np.sum(leading**2, axis=0)
        self._line = line if trends.any() else line[:, :0]

    def lags(self, channels: list[int], lags: range) -> Array:
        scores = np.hstack([self._scores[channel] for channel in channels])
        return self._centred(stack_lags(scores, self._rows, lags).reshape(len(self._rows), -1))

    def wanders(self, channels: list[int]) -> bool:
        """Whether a leading component of one of these channels may have a unit root."""
        scores = np.hstack([self._scores[channel][self._rows, :3] for channel in channels])
        scores = _less(self._centred(scores), self._line)
        limit = 2 * min(_UNIT_ROOT_WITHIN / len(scores), 0.4)  # the ratio below is 2 (1 − ρ)
        return bool(np.any(np.sum(np.diff(scores, axis=0) ** 2, axis=0) < limit * np.sum(scores**2, axis=0)))

    def test(self, claim: str, channels: list[int], kept: Array, tested: Array, seed: int) -> HypothesisTest:
        """Of the `claim` that `tested` helps to forecast the next curves of these channels."""
        seed, count = whole_number("seed", seed, least=0), len(self._rows) - self._phases.max()
        spent = int(min(max(_KEPT_SHARE * count, min(_SHARE_IF_SHORT * count, _ENOUGH_IF_SHORT)), _KEPT_COMPONENTS))
        kept, most = _leading(_less(kept, self._line), count), int(_MOST_SHARE * count)
        while spent < kept.shape[1]:
            p_value = self._beyond(channels, kept[:, :spent], kept[:, spent:], seed + 1)[1]
            lasts = np.abs(_autocorrelations(kept[:, spent // 2 : 2 * spent])).max() > _LASTING_ABOVE
            if p_value >= (_HINT_BELOW if lasts and spent < most else _PROOF_BELOW):
                break
            if spent == most:
                raise ValueError(
                    f"Too few curves: the lags that are kept forecast in more than the {most} directions that "
                    f"{len(self._rows)} runs of curves can take out. Give more curves, or fewer channels or lags."
                )
            spent = min(2 * spent, most)
        statistic, p_value = self._beyond(channels, kept[:, :spent], tested, seed)
        words = finding(p_value, claim[0].upper() + claim[1:], f"There is no sign that {claim}")
        return HypothesisTest(words, statistic, p_value)

    def _beyond(self, channels: list[int], kept: Array, tested: Array, seed: int) -> tuple[float, float]:
        """The statistic and the p-value, beyond any trend and all the columns of `kept`, which are orthogonal."""
        rows, basis = self._rows, np.hstack([self._line, kept / np.linalg.norm(kept, axis=0)])
        targets = self._centred(np.hstack([self._channels[channel][rows] for channel in channels]))
        errors, news = _less(targets, basis), _less(tested, basis)
        if any(np.linalg.norm(a) <= _NOTHING_LEFT * np.linalg.norm(b) for a, b in ((errors, targets), (news, tested))):
            return 0.0, 1.0  # the kept lags say all that there is to say
        if self._curves.holes is not None:
            errors *= ~np.hstack([self._curves.holes[rows, :, channel] for channel in channels])
        leverages = np.sum(basis**2, axis=1) + 1 / np.bincount(self._phases)[self._phases]
        scaled = (part / np.sqrt(np.vdot(part, part) / len(part)) for part in (errors, news))
        errors, news = (_leading(part, _TESTED_COMPONENTS) for part in scaled)
        # Kept lags that last hold the earlier errors, which widens the sum. The factor was found by simulation.
        lasting, used = _autocorrelations(basis), basis.shape[1] / len(rows)
        widening = 1 + 2 * used * (np.abs(lasting).max() + max(0, lasting @ _autocorrelations(news)))
        return _sign_test(errors, news, leverages, widening, np.random.default_rng(seed))

    def _centred(self, columns: Array) -> Array:
        for phase in range(self._phases.max() + 1):
            columns[self._phases == phase] -= columns[self._phases == phase].mean(axis=0)
        return columns


def _less(columns: Array, basis: Array) -> Array:
    return columns - basis @ (basis.T @ columns)


def _leading(rows: Array, count: int, share: float = 0) -> Array:
    """The scores on `count` leading principal components, or as many more as hold this share of the variance."""
    if not rows.size:
        return rows
    values, axes = principal_axes(rows)
    return rows @ axes[:, : max(count, int(np.searchsorted(values.cumsum(), share * values.sum())))]


def _autocorrelations(rows: Array) -> Array:
    size = np.vdot(rows, rows) or 1
    return np.array([np.vdot(rows[lag:], rows[:-lag]) for lag in range(1, isqrt(len(rows)) + 1)]) / size


def _sign_test(
    errors: Array, news: Array, leverages: Array, widening: float, random: np.random.Generator
) -> tuple[float, float]:
    """A residual is smaller than its error by the root of 1 − its leverage, which the random sums make up for."""
    statistic, size = np.sum((errors.T @ news) ** 2), errors.shape[1] * news.shape[1]
    errors, sums = errors / np.sqrt(np.maximum(1 - leverages, 0.01))[:, None], np.zeros((_DRAWS, size), np.float32)
    for rows in (slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(errors), _ROWS_AT_ONCE)):
        terms = (errors[rows, :, None] * news[rows, None]).reshape(-1, size).astype(np.float32)
        sums += (2 * random.integers(2, size=(_DRAWS, len(terms)), dtype=np.int8) - np.float32(1)) @ terms
    # Rare events that never happened to meet leave terms that are too small. Half of independent ones' is the least.
    first, second = np.sum(errors**2, axis=1), np.sum(news**2, axis=1)
    draws = np.sum(sums**2, axis=1) * widening * max(1, first.mean() * second.sum() / (first @ second) / 2)
    return float(statistic / len(errors)), (1 + int(np.sum(draws >= statistic))) / (1 + _DRAWS)
