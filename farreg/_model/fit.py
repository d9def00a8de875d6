"""A whole fit as one immutable record. An estimator is a face on it, and a saved model is a copy of it."""

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from farreg._series.training import Training

Model = TypeVar("Model")


@dataclass(frozen=True)
class Fit(Generic[Model]):
    estimator: str  # the name of the face
    params: dict[str, Any]  # its settings at the time of the fit, which a later `set_params` cannot change
    training: Training
    model: Model
    notes: dict[str, Any] = field(default_factory=dict)  # what the command remembers, such as a transform
