"""The forecasting methods that the suite compares, behind one protocol."""

from ._protocol import Competitor, Task
from ._registry import default_competitors

__all__ = ["Competitor", "Task", "default_competitors"]
