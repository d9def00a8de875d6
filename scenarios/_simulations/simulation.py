"""Every competitor on the same simulated series, measured against the best possible forecast."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from competitors._history import Method, takes_history
from farreg import FARProcess
from farreg.toolkit import Array, build_space, non_negative, whole_number

from .._protocol import Plan, Tables
from .._scoring.scores import with_means
from .._scoring.trials import Trials, without_failed
from .._scoring.truth import truth_of
from .batch import Batch, Extras

_REPLICATES_IN_A_JOB = 4


@dataclass(frozen=True, eq=False)
class Simulation:
    """A scenario with a known process.

    The loss is the expected squared distance from the best linear forecast, per point and channel.

    Parameters
    ----------
    name : str
    process : FARProcess
    n : int
        The number of training curves.
    order : int, optional
        The order that methods are given. The default is the true one.
    choose_order : bool
        Let methods choose any order up to `order`.
    df : float, optional
        Student-t noise with these degrees of freedom.
    measurement_variance : float
        Of white noise added to each value.
    space : as in `FAR`
        Every method fits, and is scored, in this space.
    intervals : bool
        Also score the intervals, which takes longer.
    replicates : int, optional
        Overrides the number that the size of the run sets. It is rounded up to a multiple of 4.
    costly_methods : bool
        Whether a run of the default size includes the methods marked `costly`. A full run does, and a quick one not.
    title : str
        Heads its page. The default is the name.
    """

    name: str
    process: FARProcess
    n: int = 100
    _: KW_ONLY
    description: str = ""
    order: int | None = None
    choose_order: bool = False
    df: float | None = None
    measurement_variance: float = 0.0
    space: Any = None
    intervals: bool = False
    replicates: int | None = None
    costly_methods: bool = True
    title: str = ""
    kind: ClassVar[str] = "simulation"

    def __post_init__(self) -> None:
        if not isinstance(self.process, FARProcess):
            raise ValueError("process must be a FARProcess.")
        whole_number("n", self.n, least=10)
        non_negative("measurement_variance", self.measurement_variance)
        for name in ("order", "replicates"):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name))

    def jobs(self, plan: Plan) -> range:
        return range(0, self._replicates(plan), _REPLICATES_IN_A_JOB)

    def run(self, job: int, plan: Plan, competitors: Sequence[Method]) -> Tables:
        order, factor, trials = self.order or self.process.order, self._factor(), Trials()
        methods = trials.within_budget(competitors, plan.affords_costly(self.costly_methods))
        is_usual = job < self._replicates(plan)
        # Bands cost more than all the fits, so the smaller runs score them on the first replicates only.
        scores_bands = self.intervals and job < (self.replicates or plan.pick(4, 4, 200))
        extras = Extras(
            times=job == 0 or scores_bands,
            bands=[method.name for method in methods if scores_bands and plan.scores_bands(method)],
            estimates=is_usual,
        )
        batch = Batch(
            truth_of(self.process, order, self.measurement_variance, factor),
            lambda count, *keys: self._draw(plan.random(self.name, *keys), factor, count),
            range(job, job + _REPLICATES_IN_A_JOB),
            self.n,
            order,
            not self.choose_order,
        )
        return batch.score([each for each in methods if is_usual or _is_quick(each)], trials, extras)

    def summarise(self, tables: Tables) -> Tables:
        return with_means(without_failed(tables))

    def _replicates(self, plan: Plan) -> int:
        return self.replicates or plan.pick(8, 12, 200)

    def _factor(self) -> Array | None:
        if self.space is None:
            return None
        points = self.process.kernels.shape[-1]
        return build_space(self.space, points).encode(np.eye(points)[..., None]) * np.sqrt(points)

    def _draw(self, random: np.random.Generator, factor: Array | None, count: int) -> Array:
        curves = self.process.simulate(count, random, df=self.df)
        curves = curves.reshape(*curves.shape[:2], -1)
        curves = curves + np.sqrt(self.measurement_variance) * random.standard_normal(curves.shape)
        return curves if factor is None else factor.T @ curves


@dataclass(frozen=True, eq=False)
class PreciseSimulation(Simulation):
    """The methods that regress on lags go on to `more_replicates`, since a dozen cannot tell the filters apart."""

    more_replicates: int = 0

    def jobs(self, plan: Plan) -> range:
        count = max(self._replicates(plan), plan.pick(0, self.more_replicates, self.more_replicates))
        return range(0, count, _REPLICATES_IN_A_JOB)


def _is_quick(method: Method) -> bool:
    return not (takes_history(method) or getattr(method, "costly", False))
