"""Every competitor on the same simulated series, measured against the best possible forecast."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from competitors import Task
from farreg import FARProcess
from farreg._method.coordinates import build_space
from farreg._support.arrays import Array
from farreg._support.checks import non_negative, whole_number

from .._protocol import Methods, Plan, Scenario, Tables, joined
from .._scoring.terms import with_means
from .._scoring.trials import Trials
from .._scoring.truth import truth_of
from . import groups
from .batch import Batch, Extras


@dataclass(frozen=True, eq=False)
class Simulation(Scenario):
    """A scenario with a process to draw from.

    The loss is the expected squared distance from the best forecast, per point and channel. If the process does not
    know its best forecast, the loss is the squared error of the next curve.

    Parameters
    ----------
    name : str
        Names its page, and its rows in the tables.
    process : FARProcess, any object with `simulate(n, seed)`, or a function from a seed to either
        `simulate` returns curves `(n, g[, d])`. The object may also have `conditional_mean(curves)`, which gives the
        best forecast of the next curve; or that of each row from the rows before, which is quicker. Without it there
        are no B1, B2 and V. Nor are there for a function, which draws a new process in each replicate.
    n : int
        The number of training curves.
    order : int, optional
        The order that methods are given. The default is the process's `order`, or else 1.
    choose_order : bool
        Let methods choose any order up to `order`.
    df : float, optional
        Student-t noise with these degrees of freedom. This and the next two need a `FARProcess`.
    measurement_variance : float
        Of white noise added to each value.
    space : as in `FAR`
        Every method fits, and is scored, in this space.
    intervals : bool
        Also score the intervals, which takes longer.
    replicates : int, optional
        In place of the run's own, which is 12, or 200 in a full run. It is rounded up to a multiple of 4.
    costly_methods : bool
        Whether a run of the default size includes the methods marked `costly`. A full run does, and a quick one not.
    title, description : str
        For its page. The default title is the name.
    known_mean : bool
        Tell the methods that the mean is zero, which it must be. scikit-fda's FPLS, and methods that take the whole
        history, still estimate it.
    oracle : bool
        Tune each method by its true error on each series, which no user could. That works for `FAR`, FPCA-VAR, FPLS,
        nearest neighbours, and a `Competitor` with `takes_oracle`. The others sit it out, and the scenario is never
        ranked with others.
    test_curves : int, optional
        How many later curves are forecast, for a process that is no `FARProcess`. The default is 150.
    statistics : function, optional
        From a replicate's training curves to a dict of numbers. A `Sweep` gives their means and Monte Carlo errors.
    measures : dict of functions, optional
        Each maps a linear fit's kernels, and the replicate's `FARProcess`, to a number. In a `Sweep` each is a column.

    Examples
    --------
    >>> from farreg import FAR, FARProcess
    >>> from scenarios import Simulation, run
    >>> mine = Simulation("mine", FARProcess.from_spectrum([1, 0.5, 0.25], 0.7), n=50, replicates=4)
    >>> run([mine], [FAR(k=1, alpha=0), FAR(k=3, alpha=0)], jobs=1).name
    'index.html'
    """

    name: str
    process: Any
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
    known_mean: bool = False
    oracle: bool = False
    test_curves: int | None = None
    statistics: Callable[[Array], Mapping[str, float]] | None = None
    measures: Mapping[str, Callable[[Array, FARProcess], float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if isinstance(self.process, type) or not callable(getattr(self.process, "simulate", self.process)):
            raise ValueError(f"process must have simulate(n, seed), or be a function of a seed; got {self.process!r}.")
        whole_number("n", self.n, least=10)
        non_negative("measurement_variance", self.measurement_variance)
        for name in ("order", "replicates", "test_curves"):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name))
        if not isinstance(self.measures, Mapping) or not all(map(callable, self.measures.values())):
            raise ValueError('measures must be a dict of functions, such as {"bias": lambda kernels, process: 0.0}.')
        if self._is_drawn:  # the rest is checked on each draw
            return
        if self.measures and (not self._is_exact or self.space is not None):
            raise ValueError("measures need a FARProcess, or a function that draws one, and no space.")
        if not self._is_exact and (self.df or self.measurement_variance or self.space is not None):
            raise ValueError("df, measurement_variance and space need a FARProcess. Build them into your own simulate.")
        if self.oracle and not hasattr(self.process, "conditional_mean"):
            raise ValueError("oracle=True needs the true error, so the process must have conditional_mean(curves).")

    @property
    def kind(self) -> str:
        return "oracle" if self.oracle else "simulation"

    @property
    def protocol(self) -> str:
        """What the error is, for the page."""
        if self._is_drawn:
            error = "Each replicate draws a new process, and its fits are scored against that one."
        elif self._is_exact:
            error = "The error is the expected squared distance from the best linear forecast."
        elif hasattr(self.process, "conditional_mean"):
            error = "The error is the mean squared distance from the conditional mean, after the training curves."
        else:
            error = "The error is the mean squared error of the next curve, after the training curves."
        if self.known_mean:
            error += " The mean is known."
        if self.oracle:
            error += " Every method is tuned by the oracle."
        return error

    def jobs(self, plan: Plan) -> range:
        return range(0, self._replicates(plan), groups.SIZE)

    def run(self, job: int, plan: Plan, competitors: Methods) -> Tables:
        is_usual = job < self._replicates(plan)
        # Bands cost more than all the fits, so the smaller runs score them on the first replicates only.
        scores_bands = self.intervals and job < (self.replicates or plan.pick(4, 4, 200))
        bands = [method.name for method in competitors if scores_bands and plan.scores_bands(method)]
        extras = Extras(page=True, times=job == 0 or scores_bands, bands=bands, estimates=is_usual)
        methods = [method for method in competitors if is_usual or not (method.costly or method.takes_history)]
        return self._score([job], partial(plan.random, self.name), plan, methods, extras)

    def summarise(self, tables: Tables) -> Tables:
        return with_means(tables)

    def _score(
        self, firsts: Sequence[int], streams: groups.Streams, plan: Plan, methods: Methods, extras: Extras
    ) -> Tables:
        """The tables of the groups of replicates that begin at `firsts`."""
        trials, parts = Trials(), []
        methods = trials.within_budget(methods, plan, costly=self.costly_methods)
        rules = partial(Task, order_is_given=not self.choose_order, mean_is_zero=self.known_mean)
        for drawn, group in self._groups(firsts, streams):
            is_measured = drawn._is_exact and self.space is None and (self.measures or not extras.page)
            asked = replace(extras, process=drawn.process, measures=self.measures) if is_measured else extras
            batch = Batch(group, self.n, partial(rules, max_order=drawn._order), self.oracle, trials, asked)
            parts += [batch.score(methods), self._statistics(group)]
        return joined([trials.tables(), *parts])

    def _groups(self, firsts: Sequence[int], streams: groups.Streams) -> Iterator[tuple["Simulation", groups.Group]]:
        """Each with the simulation of its process. A drawn process has one replicate."""
        for cases in (range(first, first + groups.SIZE) for first in firsts):
            if not self._is_drawn:
                yield self, self._group(streams, cases)
                continue
            for case in cases:
                drawn = replace(self, process=self.process(int(streams("process", case).integers(2**31))))
                group = drawn._group(streams, range(case, case + 1))
                group.why_no_terms = group.why_no_terms or groups.DRAWN
                yield drawn, group

    def _group(self, streams: groups.Streams, cases: range) -> groups.Group:
        if not self._is_exact:
            return groups.SampledGroup(self.process, streams, cases, self.n, self.test_curves)
        truth = truth_of(self.process, self._order, self.measurement_variance, factor := self._factor())
        return groups.ExactGroup(truth, partial(self._draw, factor), streams, cases, self.n)

    def _statistics(self, group: groups.Group) -> Tables:
        if self.statistics is None:
            return {}
        rows = []
        for case, curves in group.series.items():
            given = self.statistics(np.array(curves[: self.n] if curves.shape[2] > 1 else curves[: self.n, :, 0]))
            if not isinstance(given, Mapping) or not all(
                isinstance(value, Real | np.bool_) for value in given.values()
            ):
                raise ValueError(f"statistics must return a dict of numbers; it gave {given!r:.60}.")
            rows += [{"case": case, "statistic": str(name), "value": float(value)} for name, value in given.items()]
        return {"statistics": pd.DataFrame(rows)}

    @property
    def _is_drawn(self) -> bool:
        return not hasattr(self.process, "simulate")

    @property
    def _is_exact(self) -> bool:
        """A subclass that draws in its own way is not described by its kernels."""
        return isinstance(self.process, FARProcess) and type(self.process).simulate is FARProcess.simulate

    @property
    def _order(self) -> int:
        return self.order or whole_number("The process's order", getattr(self.process, "order", 1))

    def _replicates(self, plan: Plan) -> int:
        return self.replicates or plan.pick(8, 12, 200)

    def _factor(self) -> Array | None:
        if self.space is None:
            return None
        points = self.process.kernels.shape[-1]
        return build_space(self.space, points).encode(np.eye(points)[..., None]) * np.sqrt(points)

    def _draw(self, factor: Array | None, random: np.random.Generator, count: int) -> Array:
        curves = self.process.simulate(count, random, df=self.df)
        curves = curves.reshape(*curves.shape[:2], -1)
        if self.measurement_variance:
            curves = curves + np.sqrt(self.measurement_variance) * random.standard_normal(curves.shape)
        return curves if factor is None else factor.T @ curves


@dataclass(frozen=True, eq=False)
class UnevenSimulation(Simulation):
    """By default every method gets `fewer` replicates, and those that regress on lags go on to `more`."""

    fewer: int = 12
    more: int = 0

    def jobs(self, plan: Plan) -> range:
        return range(0, max(self._replicates(plan), plan.pick(0, self.more, self.more)), groups.SIZE)

    def _replicates(self, plan: Plan) -> int:
        return plan.pick(min(self.fewer, 8), self.fewer, 200)
