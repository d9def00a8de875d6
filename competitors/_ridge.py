from typing import Any, ClassVar

from farreg import FAR
from farreg.toolkit import RIDGE

from ._library import FilterCompetitor


class RidgeFAR(FAR):
    _filter = RIDGE


class Ridge(FilterCompetitor):
    """The filter 1 / (λ + α) on every component, with order and α cross-validated."""

    name = "Ridge"
    estimator = RidgeFAR
    fixed: ClassVar[dict[str, Any]] = {"k": None}
