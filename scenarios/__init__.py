"""The comparison suite: scenarios, the runner, and Bayesian verdicts on anyone's forecasts."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Names load on first use, so that `farreg-suite --help` stays instant.
_HOMES = {
    "RealSeries": "_data.real_series",
    "Simulation": "_simulations.simulation",
    "Sweep": "_sweeps",
    "compare_forecasts": "_judging.forecasts",
    "compare_losses": "_judging.losses",
    "load_archive": "_data.archive",
    "run": "_running.runner",
}
__all__ = ["RealSeries", "Simulation", "Sweep", "compare_forecasts", "compare_losses", "load_archive", "run"]

if TYPE_CHECKING:
    from ._data.archive import load_archive
    from ._data.real_series import RealSeries
    from ._judging.forecasts import compare_forecasts
    from ._judging.losses import compare_losses
    from ._running.runner import run
    from ._simulations.simulation import Simulation
    from ._sweeps import Sweep
else:  # so that a type checker refuses a misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'scenarios' has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
