from typing import Any, ClassVar

from .library import FilterCompetitor


class PureTikhonov(FilterCompetitor):
    """The filter λ / (λ² + α) on every component, with order and α cross-validated."""

    name = "Pure Tikhonov"
    fixed: ClassVar[dict[str, Any]] = {"k": None}
