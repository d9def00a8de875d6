"""The choices that decide a forecast. Standard library only."""

import argparse
from dataclasses import dataclass, field, fields
from typing import Any

from farreg._reading.flags import reading_options
from farreg._support.checks import one_of, probability, whole_number

_FIT_FLAGS = ("season", "transform", "order", "k", "alpha")


@dataclass(frozen=True)
class Settings:
    """One field for each flag, and `reading` for the keywords of `read_curves`."""

    by: tuple[str, ...] = ()
    steps: int = 1
    level: float = 0.95
    wide: bool = False
    season: int | None = None
    transform: str | None = None
    order: int | None = None
    k: int | None = None
    alpha: float | None = None
    model: str | None = None
    reading: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        whole_number("steps", self.steps, least=0)
        probability("level", self.level)
        if self.transform is not None:
            one_of("transform", self.transform, ("sqrt", "log"))
        if self.model and self.by:
            raise ValueError("--by fits a model to each series, and --model is one model. Leave out one of them.")
        for flag in _FIT_FLAGS:
            if self.model and getattr(self, flag) is not None:
                raise ValueError(f"--{flag} cannot change a saved model. Leave out either it or --model.")

    @classmethod
    def from_flags(cls, flags: argparse.Namespace) -> "Settings":
        own = {item.name: getattr(flags, item.name) for item in fields(cls) if item.name != "reading"}
        own["by"] = tuple(dict.fromkeys(flags.by or ()))
        return cls(**own, reading=reading_options(flags))
