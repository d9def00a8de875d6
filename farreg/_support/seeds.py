"""Any whole number as a seed."""

import hashlib
import math
from numbers import Integral
from typing import Any


def as_seed(seed: Any, below: float = math.inf) -> Any:
    """A whole number that is negative, or not below the limit, is hashed to 32 bits. All else passes unchanged."""
    if not isinstance(seed, Integral) or 0 <= int(seed) < below:
        return seed
    return int.from_bytes(hashlib.sha256(hex(int(seed)).encode()).digest()[:4])
