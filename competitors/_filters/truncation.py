from typing import Any, ClassVar

from .library import FilterCompetitor


class PureTruncation(FilterCompetitor):
    """The filter 1 / λ on the first k components, with order and k cross-validated."""

    name = "Pure truncation"
    fixed: ClassVar[dict[str, Any]] = {"alpha": 0.0}
