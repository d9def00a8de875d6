"""The choices that decide a forecast. Standard library only."""

import argparse
from dataclasses import dataclass, field, fields
from typing import Any

from farreg._reading.flags import reading_options

_FIT_FLAGS = ("season", "transform", "order", "k", "alpha")


@dataclass(frozen=True)
class Settings:
    """One field for each flag, and `reading` for the keywords of `read_curves`."""

    steps: int = 1
    level: float = 0.95
    season: int | None = None
    transform: str | None = None
    order: int | None = None
    k: int | None = None
    alpha: float | None = None
    model: str | None = None
    reading: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for flag in _FIT_FLAGS:
            if self.model and getattr(self, flag) is not None:
                raise ValueError(f"--{flag} cannot change a saved model. Leave out either it or --model.")

    @classmethod
    def from_flags(cls, flags: argparse.Namespace) -> "Settings":
        own = {item.name: getattr(flags, item.name) for item in fields(cls) if item.name != "reading"}
        return cls(**own, reading=reading_options(flags))
