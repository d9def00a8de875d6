"""A group of replicates of a process, with what their forecasts are measured against.

Its `series` has, by case, the training curves and some that follow. `why_no_terms` is empty if it has them.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from sklearn.preprocessing import normalize

from competitors._adapter import checked
from farreg._data.curves import stack_lags
from farreg._data.inputs import as_floats
from farreg._support.arrays import Array

from .._scoring.truth import Probes, Truth

SIZE = 4  # V is estimated within each group
_CURVES_AFTER_TRAINING, _SETTLING_CURVES, _TEST_CURVES = 12, 30, 150
_PROBES_FOR_A_LAG_VALUE = 4  # with fewer, a projection on the lags would fit the probes' own accidents
_MOST_NOISE_GAP = 20  # as a multiple of what chance gives
NO_MEAN = "The process has no conditional mean, so the error includes the noise."
DRAWN = "The process changes between replicates. Each fit is scored against its own, and the error is not split."
Streams = Callable[..., np.random.Generator]


class ExactGroup:
    """Of a `FARProcess`. `draw(random, count)` gives its curves as they are observed."""

    why_no_terms = ""

    def __init__(
        self, truth: Truth, draw: Callable[[np.random.Generator, int], Array], streams: Streams, cases: range, n: int
    ) -> None:
        self.truth, self._n, self._settling = truth, n, max(_SETTLING_CURVES, truth.lags)
        self.series = {case: draw(streams(case), n + _CURVES_AFTER_TRAINING) for case in cases}
        # The first few of these let a method's state settle.
        self._later = cache(lambda case: draw(streams("continuation", case), self._settling + _TEST_CURVES))

    def best(self, case: int) -> Array:
        """The targets of the curves that follow the training curves."""
        return self.truth.best_forecast(windows_of(self.series[case], self._n, self.truth.lags))

    def probes(self, case: int, lags: int) -> Probes:
        return self.truth.probes(lags)

    def continuation(self, case: int) -> tuple[Array, Array]:
        """The training curves with many after them, and the targets of the last few: a test that needs no probes."""
        later = self._later(case)
        best = self.truth.best_forecast(windows_of(later, self._settling, self.truth.lags))
        return np.concatenate([self.series[case][: self._n], later]), best


class SampledGroup:
    """Of anything that can simulate. The process need not be stationary, so every test follows n curves.

    With a conditional mean, all fits share the test windows of the group's series, and of more if those are few.
    Without one, or if the process changes from one draw to the next, each fit is tested on its own series.
    """

    truth: Truth | None = None

    def __init__(self, process: Any, streams: Streams, cases: range, n: int, test_curves: int | None) -> None:
        self._process, self._n, self._first = process, n, cases[0]
        self._knows_mean = callable(getattr(process, "conditional_mean", None))
        self._drawn = cache(lambda *keys: self._draw(streams(*keys), n + (test_curves or _TEST_CURVES)))
        self._probes: dict[tuple[int, int], Probes] = {}
        self._is_alike = cache(self._is_like_first)
        alike = [self._knows_mean and self._is_alike(case) for case in cases]
        self._shares_tests = all(alike)
        self.why_no_terms = "" if self._shares_tests else DRAWN if self._knows_mean else NO_MEAN
        self.series = {case: self._drawn(case)[0] for case in cases}

    def best(self, case: int) -> Array:
        return self._drawn(case)[1]

    def probes(self, case: int, lags: int) -> Probes:
        if (key := (self._first if self._shares_tests else case, lags)) not in self._probes:
            drawn = [self._drawn(case)]
            if self._shares_tests:
                best = self.best(case)
                more = range(-(-_PROBES_FOR_A_LAG_VALUE * lags * best[0].size // len(best)) - len(self.series))
                draws = [(other,) for other in self.series] + [("probes", self._first, number) for number in more]
                drawn = [self._drawn(*keys) for keys in draws if self._is_alike(*keys)]
            windows = np.concatenate([windows_of(curves, self._n, lags) for curves, _ in drawn])
            self._probes[key] = Probes.sampled(windows, np.concatenate([best for _, best in drawn]))
        return self._probes[key]

    def continuation(self, case: int) -> tuple[Array, Array]:
        return self._drawn(case)

    def _is_like_first(self, *keys: object) -> bool:
        """Make a draw. Whatever holds the process's state, a change shows in the first series' means, or the noise."""
        (first, best), (curves, targets) = self._drawn(self._first), self._drawn(*keys)
        if curves.shape != first.shape or not _is_same_noise(first[self._n :] - best, curves[self._n :] - targets):
            return False
        again = _conditional_means(self._process, first.reshape(self._given_shape), self._n)
        return np.allclose(again.reshape(best.shape), best, rtol=0, atol=1e-9 * best.std())

    def _draw(self, random: np.random.Generator, count: int) -> tuple[Array, Array]:
        """The curves `(count, g, d)`, and the targets of those after the first n."""
        given = as_floats(self._process.simulate(count, int(random.integers(2**31))), "What simulate returns")
        if given.ndim not in (2, 3) or len(given) != count or not np.all(np.abs(given) < 1e100):
            fault = "NaN or infinite values" if given.ndim in (2, 3) and len(given) == count else f"shape {given.shape}"
            raise ValueError(f"simulate({count}, seed) must return finite curves ({count}, g[, d]); it gave {fault}.")
        self._given_shape = given.shape
        targets = _conditional_means(self._process, given, self._n) if self._knows_mean else given[self._n :]
        return given.reshape(count, given.shape[1], -1), targets.reshape(len(targets), given.shape[1], -1)


Group = ExactGroup | SampledGroup


def _is_same_noise(noise: Array, other: Array) -> bool:
    """Whether two samples' covariances agree. Each curve is scaled to length 1, so a moving variance does not count."""
    first, second = (rows.T @ rows / len(rows) for rows in (normalize(x.reshape(len(x), -1)) for x in (noise, other)))
    by_chance = (2 - np.sum(first**2) - np.sum(second**2)) / len(noise)
    return bool(np.sum((first - second) ** 2) <= _MOST_NOISE_GAP * by_chance + 1e-12)


def _conditional_means(process: Any, curves: Array, first: int) -> Array:
    """Of the curves from row `first` on. The process may give the next curve's, or one for each row."""

    def ask(given: Array) -> Array:
        return np.asarray(process.conditional_mean(given.copy()), float)

    if (means := ask(curves)).shape == curves.shape:
        # A row that moves with its own curve is the mean of the curve after it.
        lead = int(not np.allclose(ask(np.concatenate([curves[:-1], curves[:1]]))[-1], means[-1], rtol=1e-9, atol=0))
        means = means[first - lead : len(curves) - lead]
    elif means.size == curves[0].size:
        means = np.array([ask(curves[:row]).reshape(curves[0].shape) for row in range(first, len(curves))])
    else:
        shapes = f"{curves.shape[1:]} for the next curve, or {curves.shape} for each"
        raise ValueError(f"conditional_mean must return shape {shapes}; it gave {means.shape}.")
    return checked("conditional_mean", means, curves[first:].shape)


def windows_of(curves: Array, first: int, lags: int) -> Array:
    """`(m, lags, g, d)`: the lags of each curve from row `first` on."""
    return stack_lags(curves, np.arange(first, len(curves)), range(1, lags + 1))
