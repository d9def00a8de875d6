from typing import Any, ClassVar

from .library import FilterCompetitor


class Ridge(FilterCompetitor):
    """The filter 1 / (λ + α) on every component, with order and α cross-validated."""

    name = "Ridge"
    fixed: ClassVar[dict[str, Any]] = {"k": None, "filter": "ridge"}
