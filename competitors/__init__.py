"""The forecasting methods that the suite compares, behind two small contracts."""

from ._chronos import Chronos2
from ._contracts import Competitor, Forecaster, History, NotApplicableError, NotInstalledError, Task
from ._operator_path import OperatorPath
from ._registry import default_competitors

__all__ = [
    "Chronos2",
    "Competitor",
    "Forecaster",
    "History",
    "NotApplicableError",
    "NotInstalledError",
    "OperatorPath",
    "Task",
    "default_competitors",
]
