"""farreg's own estimators as methods: the built-in ones, and those that a user has configured."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone

from farreg import FAR, AutoFAR, BayesianFAR
from farreg._data.curves import DatedCurves
from farreg._forecasting.auto.estimator import rolling_quantiles
from farreg._method.estimator import Estimator
from farreg._method.linear import predict_from_lags, subspaces
from farreg._method.shared_spectra import FilterChoice, SharedSpectra
from farreg._support.arrays import Array

from ._contracts import History, Task


class LibraryCompetitor:
    """One of farreg's estimators, as a `Competitor`: by default `FAR`, with all but its `fixed` settings tuned."""

    name: str
    model: Any
    fixed: ClassVar[dict[str, Any]] = {}

    def build(self, task: Task) -> Estimator:
        return FAR(task.max_order if task.order_is_given else "cv", max_order=task.max_order, **self.fixed)

    def unfitted(self, task: Task) -> Any:
        model: Any = self.build(task)
        model.center = model.center and not task.mean_is_zero
        return model

    def fit(self, task: Task) -> None:
        self.model = self.unfitted(task).fit(task.curves)
        self.settings = chosen_by(self.model)
        self.lags_needed = self.model.order_

    def predict(self, lags: Array) -> Array:
        return predict_from_lags(self.model, lags)

    def interval(self, history: Array, level: float, kind: str = "prediction") -> tuple[Array, Array]:
        lower, upper = self.model.interval(history=history, level=level, kind=kind)
        return lower[0], upper[0]

    @property
    def reads(self) -> Array:
        return subspaces(self.model)[0]

    @property
    def writes(self) -> Array | None:
        return subspaces(self.model)[1]


def chosen_by(model: Any) -> dict[str, float]:
    return {"order": model.order_} | ({"k": model.k_, "alpha": model.alpha_} if isinstance(model, FAR) else {})


class SharedFit:
    """A `FAR` that is fitted from spectra which other filters share. It has no bands."""

    def __init__(self, unfitted: FAR, spectra: SharedSpectra, choice: FilterChoice) -> None:
        self.unfitted, self.spectra, self.choice = unfitted, spectra, choice
        self.settings = {"order": choice.order, "k": choice.k, "alpha": choice.alpha}
        self.lags_needed = choice.order

    def predict(self, lags: Array) -> Array:
        return self.spectra.predict(self.choice, lags)

    @property
    def reads(self) -> Array:
        return self.spectra.eigenfunctions(self.choice)


def shared_fit(method: Any, task: Task, spectra: SharedSpectra) -> SharedFit | None:
    """None if the method must be fitted by itself, as is one that overrides `fit` or `predict`."""
    is_as_built = all(
        getattr(type(method), name, None) is getattr(LibraryCompetitor, name) for name in ("fit", "predict")
    )
    if is_as_built and spectra.serves(model := method.unfitted(task)):
        return SharedFit(model, spectra, spectra.choose(model, oracle=task.oracle is not None))
    return None


class TikhonovTruncation(LibraryCompetitor):
    """The filter λ / (λ² + α) on the first k components, with order, k and α cross-validated."""

    name = "Tikhonov-truncation"


class PureTruncation(LibraryCompetitor):
    """The filter 1 / λ on the first k components, with order and k cross-validated."""

    name = "Pure truncation"
    fixed: ClassVar[dict[str, Any]] = {"alpha": 0.0}


class PureTikhonov(LibraryCompetitor):
    """The filter λ / (λ² + α) on every component, with order and α cross-validated."""

    name = "Pure Tikhonov"
    fixed: ClassVar[dict[str, Any]] = {"k": None}


class Ridge(LibraryCompetitor):
    """The filter 1 / (λ + α) on every component, with order and α cross-validated."""

    name = "Ridge"
    fixed: ClassVar[dict[str, Any]] = {"k": None, "filter": "ridge"}


class LeastMspe(LibraryCompetitor):
    """Tikhonov-truncation at the k and α of least posterior expected B1 + B2 + V. Any order is cross-validated."""

    name = "Tikhonov-truncation (MSPE)"
    fixed: ClassVar[dict[str, Any]] = {"k": "mspe", "alpha": "mspe"}


class Bayesian(LibraryCompetitor):
    """The posterior mean, under a prior on what the operator reads and writes, with persistence. Nothing is tuned."""

    name = "BayesianFAR"

    def build(self, task: Task) -> BayesianFAR:
        return BayesianFAR(task.max_order if task.order_is_given else "auto", max_order=task.max_order)


class Auto:
    """farreg's default estimator, with its default settings. Its mean is scored by squared error."""

    name = "AutoFAR"
    tops_the_ladder = True

    def build(self, history: History) -> AutoFAR:
        limit: dict[str, Any] = {} if history.max_order is None else {"max_order": history.max_order}
        return AutoFAR(season=history.season or "auto", **limit)

    def fit(self, history: History) -> None:
        self._is_a_curve = np.zeros(0, bool) if history.exog is None else np.ptp(history.exog, axis=1).any(axis=0)
        self.model = self.build(history).set_params(point="mean").fit(_dated(history), exog=self._exog(history))
        # It learns each step when first asked, and the first step should count in the fit's time.
        _ = self.model.weights_

    def forecast(self, history: History, steps: int) -> Array:
        return self.model.forecast(steps, _dated(history), exog=self._exog(history))

    def quantiles(self, history: History, steps: int, levels: Sequence[float]) -> Array:
        return self.model.quantiles(levels, steps, _dated(history), exog=self._exog(history))

    def from_origins(self, history: History, rows: Array, steps: int, levels: Sequence[float]) -> Array:
        return rolling_quantiles(self.model, _dated(history), rows, steps, np.array(levels), self._exog(history), True)

    def backtest(self, history: History, first: int) -> Array:
        return self.from_origins(history, np.arange(first, len(history.curves)), 1, [])[0, :, 0]

    def _exog(self, history: History) -> list[Array] | None:
        """The covariates that are one number a curve, and then those that vary along it."""
        if history.exog is None:
            return None
        parts = [history.exog[..., ~self._is_a_curve].mean(axis=1), history.exog[..., self._is_a_curve]]
        return [part for part in parts if part.size]


class Configured:
    """A user's estimator, named by its call with the settings that differ from the defaults."""

    def __init__(self, estimator: Any) -> None:
        self.estimator = clone(estimator)
        self.name = self.description = " ".join(estimator.__repr__(N_CHAR_MAX=10_000).split())

    def _within(self, max_order: int | None) -> Any:
        """An order that is chosen keeps to the scenario's limit. One that is given stands."""
        return clone(self.estimator).set_params(max_order=min(self.estimator.max_order, max_order or np.inf))


class OnLags(Configured, LibraryCompetitor):
    def build(self, task: Task) -> Estimator:
        return self._within(task.max_order)


class WithSeason(Configured):
    """An estimator with a season. Lags alone do not give the season's phase, so it takes the whole history."""

    def fit(self, history: History) -> None:
        self.model = self._within(history.max_order).fit(history.curves)
        self.settings = chosen_by(self.model)

    def forecast(self, history: History, steps: int) -> Array:
        return self.model.forecast(steps, history.curves)

    def backtest(self, history: History, first: int) -> Array:
        return self.model.predict(history.curves)[first:]


class ConfiguredAuto(Configured, Auto):
    tops_the_ladder = False

    def build(self, history: History) -> AutoFAR:
        model = self._within(history.max_order)
        return model.set_params(season=history.season or "auto") if model.season == "auto" else model


def configured(estimator: Estimator) -> Configured:
    if isinstance(estimator, AutoFAR):
        return ConfiguredAuto(estimator)
    return OnLags(estimator) if getattr(estimator, "season", None) in (None, 1) else WithSeason(estimator)


def _dated(history: History) -> DatedCurves:
    return DatedCurves(history.curves, history.dates)
