"""The one adapter between a method and the suite. Only here are a method's optional members looked up."""

import copy
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from farreg._method.estimator import INTERVAL_KINDS
from farreg._method.shared_spectra import FilterChoice, SharedSpectra
from farreg._support.arrays import Array
from farreg._support.checks import whole_number

from ._contracts import History, NotApplicableError, Task
from ._estimators import LibraryCompetitor, SharedFit, shared_fit

_warmed_up: set[type] = set()


class Method:
    """A `Competitor` or a `Forecaster`, with what it declares before any fit. Those two say what each member means."""

    def __init__(self, given: Any, name: str) -> None:
        def declares(member: str) -> bool:
            return bool(getattr(given, member, False))

        self.given, self.name = given, name
        description = getattr(given, "description", None) or (type(given).__doc__ or "").split("\n\n")[0]
        self.description = " ".join(str(description).split())
        self.costly, self.is_pretrained = declares("costly"), declares("is_pretrained")
        self.tops_the_ladder, self.takes_oracle = declares("tops_the_ladder"), declares("takes_oracle")
        # The other built-in filters get their bands from the same code as Tikhonov-truncation.
        self.repeats_bands = isinstance(given, LibraryCompetitor) and bool(given.fixed)
        self.takes_history = not hasattr(given, "predict")
        if self.takes_history:
            self.takes_plain_curves, self.takes_season = False, declares("takes_shown_season")
            self.gives_quantiles = _gives_quantiles(given)
            self.why_no_terms = "Such a method forecasts from the whole history, and not from a fixed number of lags."
        else:
            self.takes_plain_curves = declares("takes_plain_curves")
            self.takes_season, self.gives_quantiles, self.why_no_terms = not self.takes_plain_curves, False, ""

    def require_package(self) -> None:
        """Raises `NotInstalledError` if the method can tell that it would."""
        if hasattr(self.given, "require_package"):
            self.given.require_package()

    def fit(self, task: Task, history: History | None = None, spectra: SharedSpectra | None = None) -> "MethodFit":
        """Fit a copy to whichever of the two it takes. A `FAR` shares the `spectra` of the task's curves, if given."""
        task.curves.flags.writeable = False
        if spectra is not None and (shared := shared_fit(self.given, task, spectra)):
            return LagFit(shared, task)
        if task.oracle is not None and not self.takes_oracle:
            raise NotApplicableError("It has no oracle tuning, and is not ranked with methods that have.")
        self._warm_up()
        fitted = copy.deepcopy(self.given)
        started = time.process_time()
        fitted.fit((history or History(task.curves, max_order=task.max_order)) if self.takes_history else task)
        return (HistoryFit if self.takes_history else LagFit)(fitted, task, time.process_time() - started)

    def _warm_up(self) -> None:
        """Fit a built-in method to a toy series once in each process, so that no timed fit pays for its imports."""
        kind = type(self.given)
        if kind not in _warmed_up and kind.__module__.startswith("competitors."):
            _warmed_up.add(kind)
            curves = np.random.default_rng(0).normal(size=(40, 3, 1)).cumsum(0)
            with suppress(ValueError, AttributeError):  # a user's settings need not suit the toy
                self.fit(Task(curves, 1), History(curves, joined=True, max_order=1))


class MethodFit:
    """A fitted method, with the CPU `seconds` that the fit took. They are NaN if it shared its work with others."""

    lags = 0  # the whole curves that it needs just before an origin
    band_kinds: tuple[str, ...] = ()
    filter_choice: FilterChoice | None = None  # where the paper's asymptotic terms describe it
    shared: SharedFit | None = None

    def __init__(self, fitted: Any, task: Task, seconds: float = np.nan) -> None:
        self.task, self.seconds = task, seconds
        self.settings: dict[Any, Any] = getattr(fitted, "settings", {})


class LagFit(MethodFit):
    """A fitted `Competitor`: a map from the last few curves to the next."""

    def __init__(self, fitted: Any, task: Task, seconds: float = np.nan) -> None:
        super().__init__(fitted, task, seconds)
        self._fitted = fitted
        self.lags = max(task.max_order, whole_number("lags_needed", getattr(fitted, "lags_needed", 1)))
        if isinstance(fitted, SharedFit):
            self.shared, self.filter_choice = fitted, fitted.choice
        elif isinstance(fitted, LibraryCompetitor) and fitted.model.center != task.mean_is_zero:  # centred as asked
            self.filter_choice = FilterChoice.of(fitted.model)
        if isinstance(fitted, LibraryCompetitor) and not fitted.fixed:
            self.band_kinds = INTERVAL_KINDS
        elif hasattr(fitted, "interval"):
            self.band_kinds = ("prediction",)

    def predict(self, lags: Array) -> Array:
        lags = lags.view()
        lags.flags.writeable = False
        return checked("predict", self._fitted.predict(lags), lags[:, 0].shape)

    def interval(self, curves: Array, level: float, kind: str) -> Array:
        """`(2, g, d)`: the band of the curve after `curves`."""
        options = {} if kind == "prediction" else {"kind": kind}
        edges = self._fitted.interval(curves.copy(), level, **options)
        return checked("interval", [np.broadcast_to(edge, curves.shape[1:]) for edge in edges], (2, *curves.shape[1:]))

    def kernels(self) -> Array | None:
        """`(lags, d, d, g, g)`, from its forecasts after unit curves. None if those are not linear in the lags."""
        points, channels = shape = self.task.curves.shape[1:]
        count, unit = self.lags * points * channels, np.nanmax(np.abs(self.task.curves)) or 1.0
        trial = np.random.default_rng(0).normal(size=(3, count))
        forecasts = self.predict(
            unit * np.vstack([np.zeros(count), trial, np.eye(count)]).reshape(-1, self.lags, *shape)
        )
        found, matrix = np.split((forecasts[1:] - forecasts[0]).reshape(count + 3, -1) / unit, [3])
        if not np.allclose(trial @ matrix, found, rtol=0, atol=1e-4 * np.abs(found).max() + 1e-12):
            return None
        return points * matrix.reshape(self.lags, *shape, *shape).transpose(0, 4, 2, 3, 1)

    def subspaces(self) -> tuple[Any, Any]:
        """Its `reads` and `writes`, or None for each. They can be costly, so they are not asked for sooner."""
        return getattr(self._fitted, "reads", None), getattr(self._fitted, "writes", None)


class HistoryFit(MethodFit):
    """A fitted `Forecaster`. Each call that it lacks is None."""

    def __init__(self, fitted: Any, task: Task, seconds: float = np.nan) -> None:
        super().__init__(fitted, task, seconds)
        self.forecast: Callable[..., Array] = fitted.forecast
        self.quantiles: Callable[..., Array] | None = getattr(fitted, "quantiles", None)
        self.from_origins: Callable[..., Array] | None = getattr(fitted, "from_origins", None)
        self.batch: Callable[..., Array] | None = getattr(fitted, "batch", None)
        self.backtest: Callable[..., Array] | None = getattr(fitted, "backtest", None)
        if _gives_quantiles(fitted):
            self.band_kinds = ("prediction",)


def checked(call: str, values: Any, shape: tuple[int, ...]) -> Array:
    """What a user's `call` returned, as finite numbers of this shape."""
    values = np.asarray(values, dtype=float)
    if values.shape != shape:
        raise ValueError(f"{call} gave shape {values.shape}, not {shape}.")
    if not np.all(np.abs(values) < 1e100):
        raise ValueError(f"{call} gave NaN or infinite values.")
    return values


def _gives_quantiles(forecaster: Any) -> bool:
    return any(hasattr(forecaster, call) for call in ("quantiles", "from_origins", "batch"))
