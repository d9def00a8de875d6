"""The forecasting methods that the suite compares, behind two small contracts."""

from ._history import Forecaster, History, NotApplicableError, NotInstalledError
from ._protocol import Competitor, Task
from ._registry import default_competitors

__all__ = [
    "Competitor",
    "Forecaster",
    "History",
    "NotApplicableError",
    "NotInstalledError",
    "Task",
    "default_competitors",
]
