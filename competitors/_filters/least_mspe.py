from typing import Any, ClassVar

from .library import FilterCompetitor


class LeastMspe(FilterCompetitor):
    """Tikhonov-truncation at the k and α of least posterior expected B1 + B2 + V. Any order is cross-validated."""

    name = "Tikhonov-truncation (MSPE)"
    fixed: ClassVar[dict[str, Any]] = {"k": "mspe", "alpha": "mspe"}
