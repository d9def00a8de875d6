"""farreg's own estimators as competitors."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from farreg import FAR
from farreg._method.estimator import Estimator
from farreg._method.one_operator import predict_from_lags, subspaces
from farreg._method.shared_spectra import FilterChoice, SharedSpectra
from farreg._support.arrays import Array

from .._protocol import Task


class LibraryCompetitor(ABC):
    """One of farreg's estimators, as a `Competitor`."""

    name: str
    model: Any

    @abstractmethod
    def build(self, task: Task) -> Estimator: ...

    def unfitted(self, task: Task) -> Any:
        model: Any = self.build(task)
        model.center = model.center and not task.mean_is_zero
        return model

    def fit(self, task: Task) -> None:
        self.model = self.unfitted(task).fit(task.curves)

    def predict(self, lags: Array) -> Array:
        return predict_from_lags(self.model, lags)

    def interval(self, history: Array, level: float, kind: str = "prediction") -> tuple[Array, Array]:
        lower, upper = self.model.interval(history=history, level=level, kind=kind)
        return lower[0], upper[0]

    @property
    def settings(self) -> dict[str, float]:
        return chosen_by(self.model)

    @property
    def reads(self) -> Array:
        return subspaces(self.model)[0]

    @property
    def writes(self) -> Array | None:
        return subspaces(self.model)[1]


def chosen_by(model: Any) -> dict[str, float]:
    return {"order": model.order_} | ({"k": model.k_, "alpha": model.alpha_} if isinstance(model, FAR) else {})


class FilterCompetitor(LibraryCompetitor):
    """`FAR`, with everything cross-validated but what `fixed` names."""

    fixed: ClassVar[dict[str, Any]] = {}

    def build(self, task: Task) -> FAR:
        return FAR(task.max_order if task.order_is_given else "cv", max_order=task.max_order, **self.fixed)


@dataclass(frozen=True)
class SharedFit:
    """What a `LibraryCompetitor` of a `FAR` would be after its fit, without its bands."""

    spectra: SharedSpectra
    choice: FilterChoice

    def predict(self, lags: Array) -> Array:
        return self.spectra.predict(self.choice, lags)

    @property
    def settings(self) -> dict[str, float]:
        return {"order": self.choice.order, "k": self.choice.k, "alpha": self.choice.alpha}

    @property
    def reads(self) -> Array:
        return self.spectra.eigenfunctions(self.choice)

    @property
    def lags_needed(self) -> int:
        return self.choice.order


def shared_fit(method: Any, task: Task, spectra: SharedSpectra) -> SharedFit | None:
    """None if the method must be fitted by itself, as is one that overrides `fit` or `predict`."""
    is_as_built = all(
        getattr(type(method), name, None) is getattr(LibraryCompetitor, name) for name in ("fit", "predict")
    )
    if is_as_built and spectra.serves(model := method.unfitted(task)):
        return SharedFit(spectra, spectra.choose(model, oracle=task.oracle is not None))
    return None


def filter_choice(fitted: Any, task: Task) -> FilterChoice | None:
    """None unless the paper's asymptotic terms describe the method."""
    if isinstance(fitted, SharedFit):
        return fitted.choice
    is_centred_alike = isinstance(fitted, LibraryCompetitor) and fitted.model.center != task.mean_is_zero
    return FilterChoice.of(fitted.model) if is_centred_alike else None
