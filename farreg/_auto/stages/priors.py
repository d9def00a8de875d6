"""The learnt priors: two small networks, which `python -m farreg._priors` rebuilds."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from farreg._support.types import Array

FILE = Path(__file__).with_name("priors.npz")
LARGEST_INPUT = 5.0  # standard deviations: an input beyond all that was learnt from counts as the most extreme one


@dataclass(frozen=True)
class Network:
    """One hidden layer of rectified units, on standardised inputs."""

    means: Array
    spreads: Array
    first: Array
    first_offsets: Array
    second: Array
    second_offsets: Array

    def __call__(self, inputs: Array) -> Array:
        standard = inputs - self.means
        standard /= self.spreads
        hidden = standard.clip(-LARGEST_INPUT, LARGEST_INPUT, out=standard) @ self.first + self.first_offsets
        return np.maximum(hidden, 0) @ self.second + self.second_offsets


LOADED: dict[str, Network] = {}


def network(name: str) -> Network:
    if name not in LOADED:
        with np.load(FILE) as arrays:
            LOADED[name] = Network(*(arrays[f"{name}.{part.name}"].astype(float) for part in fields(Network)))
    return LOADED[name]
