"""Every competitor, tuned and fitted on the same data. The report's speed page reads these.

The methods' libraries are loaded here, once for all cases.
"""

from skfda.ml.regression import FPLSRegression, KNeighborsRegressor  # noqa: F401
from statsmodels.tsa.api import VAR  # noqa: F401

from competitors import History, NotApplicableError, NotInstalledError, Task, default_competitors
from competitors._registry import as_methods
from scenarios._studies.speed import SIZES, speed_task

from .common import LONG

_METHODS = {method.name: method for method in as_methods(default_competitors())}
_MOST_VALUES_IF_COSTLY = 31_000  # two sizes on each axis


class _Fitting:
    # asv's default is to time each case for up to 40 seconds, in two processes.
    # With under seven samples, `asv continuous` calls no change significant.
    rounds, number, warmup_time, repeat, timeout = 1, 1, 0, 7, 300
    param_names: tuple[str, str]

    def setup(self, method: str, size: int) -> None:
        n, points = SIZES[axis := self.param_names[1]][0]
        self.task = speed_task(size, points) if axis == "n" else speed_task(n, size)
        self.method = _METHODS[method]
        if not LONG and self.method.costly and self.task.curves.size > _MOST_VALUES_IF_COSTLY:
            raise NotImplementedError  # asv's way to skip
        try:
            self._fit(speed_task(40, 5))  # so that imports are not timed
        except (NotApplicableError, NotInstalledError) as reason:
            raise NotImplementedError from reason

    def _fit(self, task: Task) -> None:
        self.method.fit(task, History(task.curves, joined=True, max_order=task.max_order))

    def time_fit(self, *_: object) -> None:
        self._fit(self.task)


class AcrossCurves(_Fitting):
    params = (list(_METHODS), [n for n, _ in SIZES["n"]])
    param_names = ("method", "n")


class AcrossPoints(_Fitting):
    params = (list(_METHODS), [points for _, points in SIZES["g"]])
    param_names = ("method", "g")
