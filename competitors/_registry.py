"""The built-in methods, and whatever a user gives as one."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeGuard

from sklearn.base import BaseEstimator, is_regressor

from farreg._method.estimator import Estimator

from ._adapter import Method
from ._chronos import Chronos2
from ._contracts import Competitor, Forecaster
from ._demography import HyndmanUllah, LeeCarter
from ._estimators import Auto, Bayesian, LeastMspe, PureTikhonov, PureTruncation, Ridge, TikhonovTruncation, configured
from ._fpca_var import FpcaVar, FpcaVarFpe
from ._fpls import Fpls
from ._lear import Lear
from ._lightgbm import LightGbm
from ._mstl import Mstl
from ._naive import Drift, LastCurve, Mean, SeasonalLastCurve
from ._operator_path import PredictiveFactors, SmoothedFar
from ._regression import NearestNeighbours, Regression


def default_competitors() -> list[Competitor | Forecaster]:
    """A fresh instance of each built-in method. `run` also takes them by their names.

    Examples
    --------
    >>> from competitors import default_competitors
    >>> [method.name for method in default_competitors()]
    ['BayesianFAR', 'Tikhonov-truncation', 'Pure truncation', 'Pure Tikhonov', 'Ridge', 'FPCA-VAR (CV)',
     'FPCA-VAR (FPE)', 'FPLS', 'Predictive factors', 'Smoothed FAR', 'Nearest neighbours', 'Mean', 'Last curve',
     'Seasonal last curve', 'Tikhonov-truncation (MSPE)', 'AutoFAR', 'LightGBM', 'MSTL', 'LEAR', 'Hyndman–Ullah',
     'Lee–Carter', 'Drift', 'Chronos-2']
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
        PredictiveFactors(),
        SmoothedFar(),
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


def as_methods(given: Iterable[Any] | Mapping[str, Any]) -> list[Method]:
    """From methods, estimators and the names of built-in methods. A dict's keys rename them."""
    if isinstance(given, str) or hasattr(given, "fit"):
        given = [given]
    pairs = given.items() if isinstance(given, Mapping) else ((None, thing) for thing in given)
    return [_as_method(thing, name) for name, thing in pairs]


def _as_method(thing: Any, name: str | None) -> Method:
    if name is not None and not _is_name(name):
        raise ValueError(f"A competitor's name must be text; got {name!r}.")
    if isinstance(thing, str):
        built_in = {method.name: method for method in default_competitors()}
        if thing not in built_in:
            raise ValueError(f"There is no built-in method {thing!r}. Choose from: {', '.join(built_in)}.")
        thing = built_in[thing]
    elif isinstance(thing, Estimator):
        thing = configured(thing)
    elif isinstance(thing, BaseEstimator) and is_regressor(thing) and not hasattr(thing, "name"):
        thing = Regression(thing)  # with a `name` it would follow a contract itself
    name = name or getattr(thing, "name", None)
    can_compete = hasattr(thing, "fit") and (hasattr(thing, "predict") or hasattr(thing, "forecast"))
    if isinstance(thing, type) or not (can_compete and _is_name(name)):
        raise ValueError(
            "A competitor is an estimator such as FAR(k=3), or an instance with a `name`, `fit` and `predict` or "
            f"`forecast`; got {thing!r}."
        )
    return Method(thing, name)


def _is_name(name: object) -> TypeGuard[str]:
    return isinstance(name, str) and bool(name.strip())
