"""The forecasting methods that the suite compares, behind two small contracts."""

from ._history import Forecaster, History, NotApplicableError, NotInstalledError
from ._outside.chronos import Chronos2
from ._protocol import Competitor, Task
from ._registry import default_competitors

__all__ = [
    "Chronos2",
    "Competitor",
    "Forecaster",
    "History",
    "NotApplicableError",
    "NotInstalledError",
    "Task",
    "default_competitors",
]
