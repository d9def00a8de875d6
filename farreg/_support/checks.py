"""Checks on settings, on seeds and on the size of a request. They load without NumPy, for the sake of `--help`."""

import hashlib
import math
from collections.abc import Collection
from numbers import Integral, Real
from pathlib import Path
from typing import Any

_UNCHECKED_BYTES = 2**27  # below this, asking the system costs more than it protects
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(ValueError, MemoryError):
    """A request that cannot fit in memory, refused before anything is allocated."""


def whole_number(name: str, value: Any, least: int = 1, alternatives: str = "") -> int:
    """The argument as an int, or an error that names it and its `alternatives`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}{alternatives}; got {value!r}.")
    return int(value)


def non_negative(name: str, value: Any, alternatives: str = "") -> float:
    """The argument as a float, or an error that names it and its `alternatives`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be a finite, non-negative number{alternatives}; got {value!r}.")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """The argument, or an error that names it and its choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def probability(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, such as 0.95; got {value!r}.")
    return float(value)


def available_memory() -> int:
    import psutil

    available = int(psutil.virtual_memory().available)
    for path in map(Path, _CONTAINER_LIMITS):
        if path.is_file() and (limit := path.read_text().strip()).isdigit():
            available = min(available, int(limit))
    return available


def ensure_memory(numbers: float, what: str, remedy: str) -> None:
    """Refuse `what` if that many floating-point numbers do not fit in memory."""
    needed = 8 * numbers
    if needed > _UNCHECKED_BYTES and needed > (available := available_memory()):
        raise TooLargeError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, "
            f"and {available / 1e9:,.1f} GB is available. {remedy}"
        )


def as_seed(seed: Any, below: float = math.inf) -> Any:
    """A whole number that is negative, or not below the limit, is hashed to 32 bits. All else passes unchanged."""
    if not isinstance(seed, Integral) or 0 <= int(seed) < below:
        return seed
    return int.from_bytes(hashlib.sha256(hex(int(seed)).encode()).digest()[:4])
