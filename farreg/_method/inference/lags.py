"""Whether some lags help to forecast, beyond those that are kept: the tests of the order and of Granger causality."""

from collections.abc import Sequence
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
# How many components of the kept lags are taken out, as a share of the windows. More would hide the signal, and
# fewer would leave theirs in. A short series spends the larger share, up to the second number.
_KEPT_SHARE, _SHARE_IF_SHORT, _ENOUGH_IF_SHORT = 0.1, 0.25, 20
_CHANNEL_COMPONENTS, _KEPT_COMPONENTS, _TESTED_COMPONENTS = 40, 100, 12  # they bound the cost
_ROWS_AT_ONCE = 1024
_NOTHING_LEFT = 1e-7  # of a residual's size before the regression


def order_test(curves: Any, order: int = 1, *, season: int | None = None, seed: int = 0) -> HypothesisTest:
    """Test that `order` lags are enough, against the need for one more.

    The next curve and lag `order` + 1 are both regressed on the lags before that one. The statistic is the squared norm
    of the cross-covariance of the two residuals. Random signs on its terms give the p-value, which therefore allows
    for heavy tails and a changing variance.

    Parameters
    ----------
    curves : like X in `fit`
        Each channel is scaled to variance 1. Windows that touch a missing curve are left out.
    order : int
        Zero asks whether any lag is needed.
    season : int, optional
        Take out one mean for each of this many consecutive curves.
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
    order, sample = whole_number("order", order, least=0), Sample.read(curves, season)
    channels = list(range(sample.centred.values.shape[2]))
    windows = _LagTest(sample, order + 1)
    kept, tested = (windows.lags(channels, lags) for lags in (range(1, order + 1), range(order + 1, order + 2)))
    statistic, p_value = windows.test(channels, kept, tested, seed)
    claim = f"lag {order + 1} helps to forecast"
    if order > 0:
        claim += ", beyond the first" if order == 1 else f", beyond the first {order}"
    return HypothesisTest(_finding(p_value, claim), statistic, p_value)


def granger_test(
    curves: Any,
    cause: int | str | Sequence[int | str],
    effect: int | str | Sequence[int | str],
    order: int = 1,
    *,
    season: int | None = None,
    seed: int = 0,
) -> HypothesisTest:
    """Test that the lags of one channel do not help to forecast another, beyond the lags of all other channels.

    The method is that of `order_test`. It is about forecasts: a third series that moves both can make it reject.

    Parameters
    ----------
    curves : like X in `fit`, with several channels
    cause, effect : int or str, or a list of them
        Channels, counted from 0. Those of `read_curves` and of scikit-fda also go by their names.
    order : int
        How many lags of each channel. With too few, the cause may stand in for the effect's own older lags.
    season, seed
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
    order, sample = whole_number("order", order), Sample.read(curves, season)
    count = sample.centred.values.shape[2]
    if count < 2:
        raise ValueError("granger_test needs several channels: give curves of the shape (curves, points, channels).")
    names = tuple(sample.training.layout.channels or getattr(curves, "coordinate_names", ()))
    causes, effects = _channels("cause", cause, names, count), _channels("effect", effect, names, count)
    if set(causes) & set(effects):
        raise ValueError("cause and effect must be different channels. order_test asks about a series' own lags.")
    windows, others = _LagTest(sample, order), [channel for channel in range(count) if channel not in causes]
    kept, tested = (windows.lags(channels, range(1, order + 1)) for channels in (others, causes))
    statistic, p_value = windows.test(effects, kept, tested, seed)
    cause_text, effect_text = (
        " with ".join(
            f"channel {names[channel]!r}" if names and names[channel] else f"channel {channel}" for channel in channels
        )
        for channels in (causes, effects)
    )
    claim = f"{cause_text} helps to forecast {effect_text}, at order {order}"
    return HypothesisTest(_finding(p_value, claim), statistic, p_value)


def _finding(p_value: float, claim: str) -> str:
    return finding(p_value, claim[0].upper() + claim[1:], f"There is no sign that {claim}")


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
        self._rows = rows = complete_windows(curves.present, lags) if lags < len(curves) else np.zeros(0, int)
        if len(rows) < (needed := _FEWEST_WINDOWS + season - 1):
            raise ValueError(
                f"Too few curves: the test needs at least {needed} runs of {lags + 1} consecutive "
                f"curves, and {curves.present.sum()} curves give {len(rows)}. Give more curves or a lower order."
            )
        self._curves, self._phases = curves, np.unique(curves.phases(season)[rows], return_inverse=True)[1]
        self._channels = np.ascontiguousarray(np.moveaxis(sample.scaled().centred.values, -1, 0))
        self._scores = [_leading(channel, _CHANNEL_COMPONENTS) for channel in self._channels]

    def lags(self, channels: list[int], lags: range) -> Array:
        scores = np.hstack([self._scores[channel] for channel in channels])
        return self._centred(stack_lags(scores, self._rows, lags).reshape(len(self._rows), -1))

    def test(self, channels: list[int], kept: Array, tested: Array, seed: int) -> tuple[float, float]:
        """The statistic and the p-value, for the next curves of these channels."""
        random, rows = np.random.default_rng(whole_number("seed", seed, least=0)), self._rows
        count = len(rows) - self._phases.max()
        spent = max(_KEPT_SHARE * count, min(_SHARE_IF_SHORT * count, _ENOUGH_IF_SHORT))
        basis = _leading(kept, min(int(spent), _KEPT_COMPONENTS))
        basis /= np.linalg.norm(basis, axis=0)
        targets = self._centred(np.hstack([self._channels[channel][rows] for channel in channels]))
        errors, news = (part - basis @ (basis.T @ part) for part in (targets, tested))
        if min(np.linalg.norm(a) / np.linalg.norm(b) for a, b in ((errors, targets), (news, tested))) < _NOTHING_LEFT:
            return 0.0, 1.0  # the kept lags say all that there is to say
        if self._curves.holes is not None:
            errors *= ~np.hstack([self._curves.holes[rows, :, channel] for channel in channels])
        leverages = np.sum(basis**2, axis=1) + 1 / np.bincount(self._phases)[self._phases]
        errors, news = (_leading(_scaled(part), _TESTED_COMPONENTS) for part in (errors, news))
        return _sign_test(errors, news, leverages, random)

    def _centred(self, columns: Array) -> Array:
        for phase in range(self._phases.max() + 1):
            columns[self._phases == phase] -= columns[self._phases == phase].mean(axis=0)
        return columns


def _scaled(rows: Array) -> Array:
    return rows / np.sqrt(np.vdot(rows, rows) / len(rows))


def _leading(rows: Array, count: int) -> Array:
    """The scores on the leading principal components."""
    return rows @ principal_axes(rows)[1][:, :count] if rows.size else rows


def _sign_test(errors: Array, news: Array, leverages: Array, random: np.random.Generator) -> tuple[float, float]:
    """A residual is smaller than its error by the root of 1 − its leverage, which the random sums make up for."""
    statistic, size = np.sum((errors.T @ news) ** 2), errors.shape[1] * news.shape[1]
    errors, sums = errors / np.sqrt(np.maximum(1 - leverages, 0.01))[:, None], np.zeros((_DRAWS, size), np.float32)
    for rows in (slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(errors), _ROWS_AT_ONCE)):
        terms = (errors[rows, :, None] * news[rows, None]).reshape(-1, size).astype(np.float32)
        sums += (2 * random.integers(2, size=(_DRAWS, len(terms)), dtype=np.int8) - np.float32(1)) @ terms
    return float(statistic / len(errors)), (1 + int(np.sum(np.sum(sums**2, axis=1) >= statistic))) / (1 + _DRAWS)
