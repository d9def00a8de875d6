"""farreg's own estimators as competitors."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from farreg import FAR
from farreg.toolkit import Array, Estimator, predict_from_lags

from .._protocol import Task


class LibraryCompetitor(ABC):
    model: Any

    @abstractmethod
    def build(self, task: Task) -> Estimator: ...

    def fit(self, task: Task) -> None:
        self.model = self.build(task).fit(task.curves)

    def predict(self, lags: Array) -> Array:
        return predict_from_lags(self.model, lags)

    def interval(self, history: Array, level: float, kind: str = "prediction") -> tuple[Array, Array]:
        lower, upper = self.model.interval(history=history, level=level, kind=kind)
        return lower[0], upper[0]

    @property
    def settings(self) -> dict[str, float]:
        return {"order": self.model.order_}


class FilterCompetitor(LibraryCompetitor):
    """`FAR`, with everything cross-validated but what `fixed` names."""

    estimator: ClassVar[type[FAR]] = FAR
    fixed: ClassVar[dict[str, Any]] = {}

    def build(self, task: Task) -> FAR:
        order = task.max_order if task.order_is_given else "cv"
        return self.estimator(order, max_order=task.max_order, **self.fixed)

    @property
    def settings(self) -> dict[str, float]:
        return {"order": self.model.order_, "k": self.model.k_, "alpha": self.model.alpha_}

    @property
    def has_decomposition(self) -> bool:
        """Whether B1, B2 and V describe this method."""
        return self.estimator is FAR
