"""Simulations that no stationary autoregression describes: a trend, a break and spikes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np

from competitors._history import Method
from farreg.toolkit import Array, SharedSpectra, to_curves

from .._protocol import Plan, Tables, joined
from .._scoring.block import Block, Series
from .._scoring.portrait import observed_portrait
from .._scoring.scores import score_method, with_means
from .._scoring.trials import Trials, as_one_case, without_failed
from .processes import hourly

_TRAINING, _TESTED = 120, 20
_NOT_STATIONARY = "The terms are measured against a stationary autoregression, and this process is none."
# From random numbers and the shape (n, g): the mean curves, which the best forecast knows, and shocks, which none can.
Disturbance: TypeAlias = Callable[[np.random.Generator, tuple[int, int]], tuple[Array, Array]]


def trend(random: np.random.Generator, shape: tuple[int, int]) -> tuple[Array, Array]:
    return np.outer(np.arange(shape[0]), np.linspace(0.05, 0.2, shape[1])), np.zeros(shape)


def level_break(random: np.random.Generator, shape: tuple[int, int]) -> tuple[Array, Array]:
    after = np.arange(shape[0]) >= _TRAINING - random.integers(5, 41)
    return np.outer(after, 4 + 2 * np.sin(np.linspace(0, 2 * np.pi, shape[1]))), np.zeros(shape)


def spikes(random: np.random.Generator, shape: tuple[int, int]) -> tuple[Array, Array]:
    """Three points wide, of either sign, and 10 to 40 times the noise."""
    count, points = shape
    heights = random.choice([-1, 0, 1], count, p=[0.025, 0.95, 0.025]) * random.uniform(10, 40, count)
    near = np.abs(np.arange(points) - random.integers(points, size=(count, 1))) <= 1
    return np.zeros(shape), heights[:, None] * near


@dataclass(frozen=True)
class Disturbed:
    """A known process plus a disturbance. Each replicate is one fit, and forecasts from the origins that follow.

    Squared errors are measured from the best forecast, which knows the mean curves and the undisturbed lags.
    Bands and quantiles are scored on the curves themselves.
    """

    name: str
    disturbance: Disturbance
    description: str
    title: str = ""
    kind: ClassVar[str] = "simulation"

    def jobs(self, plan: Plan) -> range:
        return range(plan.pick(4, 4, 200))

    def run(self, job: int, plan: Plan, competitors: Sequence[Method]) -> Tables:
        block, trials, shown = _DisturbedReplicate(self.disturbance, plan.random(self.name, job)), Trials(), []
        for method in trials.within_budget(competitors, plan.affords_costly(True)):
            outcome = score_method(block, method, trials, job, bands=plan.scores_bands(method))
            if outcome is not None and job == 0:
                trials.note("no_terms", method.name, job, reason=_NOT_STATIONARY)
                shown.append({"forecasts": block.shown(outcome.forecasts, outcome.bands).assign(method=method.name)})
        if job == 0:
            shown.append(observed_portrait(block, SharedSpectra(block.task.curves)))
        return joined([as_one_case(trials.tables(), job), *shown])

    def summarise(self, tables: Tables) -> Tables:
        return with_means(without_failed(tables))


class _DisturbedReplicate(Block):
    def __init__(self, disturbance: Disturbance, random: np.random.Generator) -> None:
        self._clean = hourly().simulate(_TRAINING + _TESTED, random)
        count, points = self._clean.shape
        self._operator = hourly().kernels[0] / points
        self._means, shocks = disturbance(random, (count, points))
        curves = to_curves(self._clean + self._means + shocks, "curves")[0]
        super().__init__(Series(curves, np.ones(curves.values.shape, bool)), np.arange(_TRAINING, count), _TRAINING)

    def target(self, origin: int, step: int) -> Array:
        best = self._means[origin + step] + np.linalg.matrix_power(self._operator, step + 1) @ self._clean[origin - 1]
        return self.adjust(best[:, None], slice(origin + step, origin + step + 1))[0]
