"""The built-in methods, and whatever a user gives as one."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone, is_regressor

from farreg import AutoFAR
from farreg._method.estimator import Estimator
from farreg._support.arrays import Array

from ._chronos import Chronos2
from ._contracts import Competitor, History, Method, Task
from ._demography import HyndmanUllah, LeeCarter
from ._estimators import (
    Auto,
    Bayesian,
    LeastMspe,
    LibraryCompetitor,
    PureTikhonov,
    PureTruncation,
    Ridge,
    TikhonovTruncation,
    chosen_by,
)
from ._fpca_var import FpcaVar, FpcaVarFpe
from ._fpls import Fpls
from ._lear import Lear
from ._lightgbm import LightGbm
from ._mstl import Mstl
from ._naive import Drift, LastCurve, Mean, SeasonalLastCurve
from ._regression import NearestNeighbours, Split, centred_lags, cross_validate


def default_competitors() -> list[Competitor]:
    """A fresh instance of each built-in method. `run` also takes them by their names.

    Examples
    --------
    >>> from competitors import default_competitors
    >>> [method.name for method in default_competitors()]
    ['BayesianFAR', 'Tikhonov-truncation', 'Pure truncation', 'Pure Tikhonov', 'Ridge', 'FPCA-VAR (CV)',
     'FPCA-VAR (FPE)', 'FPLS', 'Nearest neighbours', 'Mean', 'Last curve', 'Seasonal last curve',
     'Tikhonov-truncation (MSPE)', 'AutoFAR', 'LightGBM', 'MSTL', 'LEAR', 'Hyndman–Ullah', 'Lee–Carter', 'Drift',
     'Chronos-2']
    """
    return [
        Bayesian(),
        TikhonovTruncation(),
        PureTruncation(),
        PureTikhonov(),
        Ridge(),
        FpcaVar(),
        FpcaVarFpe(),
        Fpls(),
        NearestNeighbours(),
        Mean(),
        LastCurve(),
        SeasonalLastCurve(),
        LeastMspe(),
        Auto(),
        LightGbm(),
        Mstl(),
        Lear(),
        HyndmanUllah(),
        LeeCarter(),
        Drift(),
        Chronos2(),
    ]


class _Configured:
    def __init__(self, estimator: Any, name: str) -> None:
        self.estimator, self.name, self.description = estimator, name, _spelt_out(estimator)

    def _within(self, max_order: int | None) -> Any:
        """An order that is chosen keeps to the scenario's limit. One that is given stands."""
        return clone(self.estimator).set_params(max_order=min(self.estimator.max_order, max_order or np.inf))


class OnLags(_Configured, LibraryCompetitor):
    def build(self, task: Task) -> Estimator:
        return self._within(task.max_order)

    @property
    def lags_needed(self) -> int:
        return self.model.order_


class WithSeason(_Configured):
    """Lags alone do not say where in the season they lie, so it takes the whole history."""

    def fit(self, history: History) -> None:
        self.model = self._within(history.max_order).fit(history.curves)
        self.settings = chosen_by(self.model)

    def forecast(self, history: History, steps: int) -> Array:
        return self.model.forecast(steps, history.curves)

    def backtest(self, history: History, first: int) -> Array:
        return self.model.predict(history.curves)[first:]


class ConfiguredAuto(_Configured, Auto):
    tops_the_ladder = False

    def build(self, history: History) -> AutoFAR:
        model = self._within(history.max_order)
        return model.set_params(season=history.season or "auto") if model.season == "auto" else model


class Regression(_Configured):
    """A scikit-learn regressor from the stacked, centred lags to the next curve. The order is cross-validated."""

    def fit(self, task: Task) -> None:
        split = Split.of(task)
        self.reads = task.orders[0] if len(task.orders) == 1 else cross_validate(task, self._errors)[0]
        self._mean, self._model = split.mean, clone(self.estimator).fit(*split.training(self.reads))
        self.settings = {"order": self.reads}

    def predict(self, lags: Array) -> Array:
        found = self._model.predict(centred_lags(lags, self.reads, self._mean).reshape(len(lags), -1))
        return (self._mean + found.reshape(len(lags), -1)).reshape(lags[:, 0].shape)

    def _errors(self, split: Split, orders: range) -> Iterator[Array]:
        for order in orders:
            tests, truth = split.testing(order)
            found = clone(self.estimator).fit(*split.training(order)).predict(tests)
            yield np.array([np.sum((found.reshape(truth.shape) - truth) ** 2)])


def as_methods(given: Iterable[Any] | Mapping[str, Any]) -> list[Method]:
    """From methods, estimators and the names of built-in methods. A dict's keys rename them."""
    if isinstance(given, str) or hasattr(given, "fit"):
        given = [given]
    pairs = given.items() if isinstance(given, Mapping) else ((None, each) for each in given)
    return [_as_method(each, name) for name, each in pairs]


def _as_method(thing: Any, name: str | None) -> Method:
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise ValueError(f"A competitor's name must be text; got {name!r}.")
    if isinstance(thing, str):
        built_in = {method.name: method for method in default_competitors()}
        if thing not in built_in:
            raise ValueError(f"There is no built-in method {thing!r}. Choose from: {', '.join(built_in)}.")
        thing = built_in[thing]
    if wrapper := _wrapper_of(thing):
        return wrapper(clone(thing), name or _spelt_out(thing))
    own_name = name or getattr(thing, "name", None)
    can_compete = hasattr(thing, "fit") and (hasattr(thing, "predict") or hasattr(thing, "forecast"))
    if isinstance(thing, type) or not (can_compete and isinstance(own_name, str) and own_name.strip()):
        raise ValueError(
            "A competitor is an estimator such as FAR(k=3), or an instance with a `name`, `fit` and `predict` or "
            f"`forecast`; got {thing!r}."
        )
    if own_name != getattr(thing, "name", None):
        try:
            object.__setattr__(thing := copy.copy(thing), "name", name)
        except AttributeError:
            raise ValueError(f"{thing.name!r} cannot be renamed {name!r}, since its `name` cannot be set.") from None
    return thing


def _wrapper_of(thing: Any) -> Any:
    """An object with a `name` of its own follows a contract itself, whatever it derives from."""
    if isinstance(thing, Estimator):
        has_season = getattr(thing, "season", None) not in (None, 1)
        return ConfiguredAuto if isinstance(thing, AutoFAR) else WithSeason if has_season else OnLags
    return (
        Regression if isinstance(thing, BaseEstimator) and is_regressor(thing) and not hasattr(thing, "name") else None
    )


def _spelt_out(estimator: BaseEstimator) -> str:
    """Its call, with the settings that differ from the defaults."""
    return " ".join(estimator.__repr__(N_CHAR_MAX=10_000).split())
