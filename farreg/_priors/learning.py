"""Fitting a network by Adam, and the two losses, each with its gradient in the network's outputs."""

from collections.abc import Callable

import numpy as np

from farreg._auto.stages.frequencies import BANDS, Frequencies
from farreg._auto.stages.priors import LARGEST_INPUT, Network
from farreg._auto.stages.spread import LEVELS, LOG_GAPS, SIDE, read_outputs
from farreg._priors.examples import FREQUENCIES, Examples
from farreg._support.types import Array

Loss = Callable[..., tuple[float, Array]]
_RATE, _DECAY, _BATCH = 3e-3, 0.1, 384
_LARGE_ERROR, _WEIGHT_PENALTY, _LARGEST_COST = 4.0, 3e-4, 8.0
_LEVEL_WEIGHTS = np.minimum(LEVELS, 1 - LEVELS).clip(max=0.1) ** -0.5 * 0.1**0.5  # or the tails would learn too slowly
_MEMBERS = Frequencies(np.ones(FREQUENCIES)).members.astype(np.float32)


def learn(
    examples: Examples, odds: Array, loss: Loss, offsets: Array, *, hidden: int, noise: float, unit: float, rounds: int
) -> Network:
    """`offsets` are the first outputs, and `unit` the size of a change in them.

    The inputs get `noise`, in standard deviations, so that the network leans on no single one.
    """
    random, inputs = np.random.default_rng(0), examples[0]
    means, spreads = inputs[::7].mean(axis=0, dtype=float), inputs[::7].std(axis=0, dtype=float) + 0.05
    first = random.uniform(-1, 1, (inputs.shape[1], hidden)) / np.sqrt(inputs.shape[1])
    parameters = [first, np.zeros(hidden), random.normal(0, 0.01, (hidden, len(offsets))), np.zeros(len(offsets))]
    moments = [[np.zeros_like(part), np.zeros_like(part)] for part in parameters]
    for number, rows in enumerate(random.choice(len(inputs), (rounds, _BATCH), p=odds / odds.sum()), start=1):
        standard = ((inputs[rows] - means) / spreads).clip(-LARGEST_INPUT, LARGEST_INPUT)
        standard += noise * random.standard_normal(standard.shape, np.float32)
        units = np.maximum(standard @ parameters[0] + parameters[1], 0)
        outputs = offsets + unit * (units @ parameters[2] + parameters[3])
        slopes = unit * loss(outputs, *(part[rows] for part in examples[1:]))[1]
        inner = slopes @ parameters[2].T * (units > 0)
        gradients = [standard.T @ inner, inner.sum(axis=0), units.T @ slopes, slopes.sum(axis=0)]
        norm = max(np.sqrt(sum(np.sum(part**2) for part in gradients)), 1)
        rate = _RATE * min(10 * number / rounds, np.cos(np.pi / 2 * number / rounds) ** 2)
        for parameter, gradient, (mean, square) in zip(parameters, gradients, moments, strict=True):
            mean += 0.1 * (gradient / norm - mean)
            square += 0.001 * ((gradient / norm) ** 2 - square)
            parameter -= rate * (mean / (np.sqrt(square / (1 - 0.999**number)) + 1e-8) + _DECAY * parameter)
    return Network(means, spreads, parameters[0], parameters[1], unit * parameters[2], offsets + unit * parameters[3])


def weights_loss(outputs: Array, table: Array) -> tuple[float, Array]:
    """The norm of each curve's error, which levels off where it is large."""
    weights = outputs.reshape(len(outputs), BANDS, -1)
    errors = table[:, -1] - np.sum((weights.astype(table.dtype) @ table[:, :-1]) * _MEMBERS.T, axis=1)
    norms = np.sqrt(np.sum(errors**2, axis=1, keepdims=True) + 1e-3)
    value = _LARGE_ERROR * np.log1p(norms / _LARGE_ERROR).sum() + _WEIGHT_PENALTY * np.sum(outputs**2)
    slopes = -(errors / norms / (1 + norms / _LARGE_ERROR))[:, None] * _MEMBERS.T @ table[:, :-1].swapaxes(1, 2)
    return value / len(outputs), (slopes.reshape(outputs.shape) + 2 * _WEIGHT_PENALTY * outputs) / len(outputs)


def spread_loss(outputs: Array, distances: Array, errors: Array, costs: Array) -> tuple[float, Array]:
    """The pinball loss, in the data's units."""
    shares, quantiles = read_outputs(outputs)
    shifts = np.sum(shares * distances, axis=1, keepdims=True)
    misses = errors[:, None] - shifts - quantiles
    pulls = ((misses < 0) - LEVELS) * _LEVEL_WEIGHTS * costs.clip(max=_LARGEST_COST)[:, None] / misses.size
    # A gap moves every quantile beyond it.
    lower, upper = -np.cumsum(pulls[:, :SIDE], axis=1), np.cumsum(pulls[:, :SIDE:-1], axis=1)
    by_gap = np.hstack([lower[:, ::-1], upper[:, ::-1]]) * np.exp(outputs[:, -2 * SIDE :].clip(*LOG_GAPS))
    by_share = pulls.sum(axis=1, keepdims=True) * shares * (distances - shifts)
    return -float(np.sum(pulls * misses)), np.hstack([by_share, by_gap])
