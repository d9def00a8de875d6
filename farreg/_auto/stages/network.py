"""The learnt prior: a small network that weighs the members, and gives the quantiles about their blend."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import ndtri, softmax

from farreg._support.types import Array

FILE = Path(__file__).with_name("priors.npz")  # `python -m farreg._priors` rebuilds it
_LOWER_LEVELS = np.array([0.008, 0.03, 0.1, 0.2, 0.3, 0.4])
LEVELS = np.concatenate([_LOWER_LEVELS, [0.5], 1 - _LOWER_LEVELS[::-1]])
SCORES = ndtri(LEVELS)
SIDE = len(_LOWER_LEVELS)
LARGEST_INPUT = 5.0  # standard deviations: an input beyond all that was learnt from counts as the most extreme one
_HOPELESS = -2.5  # log odds, at 3.5 times the error. The network has seen few such members, so they fade faster.
LOG_GAPS = (-7.0, 4.0)  # between neighbouring quantiles, in error sizes


class Network:
    """Layers of rectified units on standardised inputs, which it takes by name."""

    def __init__(self, arrays: dict[str, Array]) -> None:
        self.inputs, self._means, self._spreads = arrays["inputs"].tolist(), arrays["means"], arrays["spreads"]
        count = sum(name.startswith("weights") for name in arrays)
        self._layers = [(arrays[f"weights {number}"], arrays[f"offsets {number}"]) for number in range(count)]

    def __call__(self, inputs: dict[str, Array], log_odds: Array) -> tuple[Array, Array]:
        """The weights `(rows, g, level or shape, members)`, and quantiles in error sizes `(rows, g, levels)`."""
        values = (as_table(inputs[name] for name in self.inputs) - self._means) / self._spreads
        values = values.clip(-LARGEST_INPUT, LARGEST_INPUT)
        for weights, offsets in self._layers[:-1]:
            values = np.maximum(values @ weights + offsets, 0)
        outputs = values @ self._layers[-1][0] + self._layers[-1][1]
        logits = outputs[..., 2 * SIDE :].reshape(*outputs.shape[:2], 2, -1)
        gaps = np.exp(outputs[..., : 2 * SIDE].clip(*LOG_GAPS))
        lower, upper = np.cumsum(gaps[..., :SIDE], axis=-1), np.cumsum(gaps[..., SIDE:], axis=-1)
        quantiles = np.concatenate([-lower[..., ::-1], np.zeros_like(lower[..., :1]), upper], axis=-1)
        log_odds = log_odds + 2 * np.minimum(log_odds - _HOPELESS, 0)
        return softmax(logits + log_odds[:, None], axis=-1), quantiles


def as_table(columns: Iterable[Array]) -> Array:
    """`(rows, g, inputs)`, from inputs that broadcast to `(rows, g)`."""
    columns = list(columns)
    table = np.empty((len(columns), *np.broadcast_shapes(*{np.shape(column) for column in columns})))
    for number, column in enumerate(columns):
        table[number] = column
    return np.moveaxis(table, 0, -1)


@cache
def shipped_network() -> Network:
    with np.load(FILE) as arrays:
        return Network(dict(arrays))


def at_scores(quantiles: Array, scores: Array) -> Array:
    """`quantiles` `(..., levels)` at normal scores that broadcast to `(k, ...)`: straight between and beyond."""
    below = (np.searchsorted(SCORES, scores, "right") - 1).clip(0, 2 * SIDE - 1)
    shares = (scores - SCORES[below]) / np.diff(SCORES)[below]
    places = np.arange(quantiles.size // len(SCORES)).reshape(quantiles.shape[:-1]) * len(SCORES) + below
    low, high = quantiles.take(places), quantiles.take(places + 1)
    return low + shares * (high - low)


def scores_of(quantiles: Array, values: Array) -> Array:
    """The inverse of `at_scores`."""
    below = (np.sum(quantiles <= values[..., None], axis=-1) - 1).clip(0, 2 * SIDE - 1)
    low, high = (np.take_along_axis(quantiles, below[..., None] + side, axis=-1)[..., 0] for side in (0, 1))
    return SCORES[below] + (values - low) / (high - low) * np.diff(SCORES)[below]
