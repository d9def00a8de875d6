"""What the runner needs from a scenario."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from competitors._adapter import Method

Tables: TypeAlias = dict[str, pd.DataFrame]
Methods: TypeAlias = Sequence[Method]
LEVEL, BAND_LEVELS = 0.95, (0.025, 0.975)
# The prefixes of the tables of each measure: the next curve's squared error, a far step's, and the next curve's CRPS.
MEASURES = ("", "far_", "crps_")
TUNINGS = "tuning_"  # the prefix of the same tables for the filters under each tuning, which are ranked apart


class UnavailableError(ValueError):
    """A scenario's data is not at hand. The message says how to get it."""


@dataclass(frozen=True)
class Skipped:
    """Stands for a scenario that could not be made."""

    name: str
    reason: str


@dataclass(frozen=True)
class Plan:
    """How much work to do, and the seed of all of it."""

    size: str = "default"
    seed: int = 0
    is_named: bool = True  # False for the run of everything, which downloads nothing and saves time where it can

    def pick(self, quick: int, default: int, full: int) -> int:
        return {"quick": quick, "default": default, "full": full}[self.size]

    def scores_bands(self, method: Method) -> bool:
        """A default run skips the bands that only repeat Tikhonov-truncation's code: they cost more than the fits."""
        return self.is_named or self.size == "full" or not method.repeats_bands

    def random(self, *keys: object) -> np.random.Generator:
        """A stream that depends on the seed and the keys alone, never on the worker or the order of work."""
        return np.random.default_rng([self.seed, *(zlib.crc32(str(key).encode()) for key in keys)])


class Divisible(ABC):
    """Work that comes in independent jobs."""

    name: str

    @abstractmethod
    def jobs(self, plan: Plan) -> Sequence[Any]:
        """As numbers or tuples of numbers."""

    @abstractmethod
    def run(self, job: Any, plan: Plan, competitors: Methods) -> Tables: ...

    def probe(self, job: Any, plan: Plan, competitors: Methods) -> Tables:
        """The job's rows for the fewest of its cases that can be computed alone."""
        return self.run(job, plan, competitors)


class Described:
    """What the report is told of a scenario or a sweep."""

    name: str
    description: str
    title: str = ""  # the name serves if there is none
    provenance: Mapping[str, Any] = {}  # where its data are from, for the manifest

    @property
    def kind(self) -> str:
        """Which page shows it, such as "simulation", "oracle", "real", "task", "paper", "speed" or "check"."""
        raise NotImplementedError

    @property
    def protocol(self) -> str:
        """How the error is measured, where the page's usual words would be wrong."""
        return ""


@dataclass(frozen=True, eq=False)
class Scenario(Described, Divisible):
    name: str

    @abstractmethod
    def summarise(self, tables: Tables) -> Tables:
        """The tables to store, from those of all jobs joined."""


def joined(parts: Iterable[Tables]) -> Tables:
    """Tables of the same name, one below the other."""
    by_name: dict[str, list[pd.DataFrame]] = {}
    for part in parts:
        for name, table in part.items():
            if len(table):
                by_name.setdefault(name, []).append(table)
    return {name: pd.concat(tables, ignore_index=True) for name, tables in by_name.items()}


def long_table(**columns: Any) -> pd.DataFrame:
    """A tidy table from arrays that broadcast against each other."""
    return pd.DataFrame(dict(zip(columns, map(np.ravel, np.broadcast_arrays(*columns.values())), strict=True)))
