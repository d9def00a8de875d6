"""Forecast series of curves with regularised functional autoregression."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that `import farreg` and `farreg --help` stay instant.
_HOMES = {
    "FAR": "_far",
    "BayesianFAR": "_bayesian",
    "FARProcess": "_process",
    "Sobolev": "_space",
    "load": "_storage",
    "mspe_decomposition": "_mspe",
    "portmanteau": "_diagnostics",
    "read_curves": "_reading.read",
    "resample": "_resample",
}
__all__ = [
    "FAR",
    "BayesianFAR",
    "FARProcess",
    "Sobolev",
    "load",
    "mspe_decomposition",
    "portmanteau",
    "read_curves",
    "resample",
]

if TYPE_CHECKING:
    from ._bayesian import BayesianFAR
    from ._diagnostics import portmanteau
    from ._far import FAR
    from ._mspe import mspe_decomposition
    from ._process import FARProcess
    from ._reading.read import read_curves
    from ._resample import resample
    from ._space import Sobolev
    from ._storage import load


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(".plots", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'farreg' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "plots", "__version__"]
