"""The effect of what is known ahead, covariates and odd days.

One robust ridge regression serves all points. A second one, from the covariates' whole curves to the whole curve,
takes what that leaves.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.fft import dct, idct
from scipy.special import softmax

from farreg._auto.moving import TINY, curve_mean, lagged, moving_mean, seasonal_mean
from farreg._support.types import Array, Mask

_PENALTIES = np.array([0.1, 1, 4, 16, 64, 256, 1e3, 1e4, 1e6])
_RELATIVE_PENALTIES = np.logspace(-3.5, 2, 12)  # beside the largest eigenvalue
_FOLDS, _LATEST_CURVES, _HALF_LIFE = 5, 1000, 600
_LEAST_NOISE = 1e-3  # or an exact series would outweigh every penalty
_LEVEL_RATE, _SEASON_RATE, _CARRIED = 0.15, 0.05, 0.5
_HUBER = 3.0  # median errors


@dataclass(frozen=True)
class Effect:
    coefficients: Array  # (terms,)
    operator: Array  # (outline, g)
    start: int
    optimism: Array  # (n, g), from `start` on: how much better the fit does there than one that left the curve out

    @classmethod
    def fit(
        cls, curves: Array, terms: Array, prior: Array, outlines: Array, present: Mask, start: int, season: int
    ) -> Self:
        """`terms` is `(terms, n, g)`, and their coefficients are drawn to `prior`. `outlines` is `(n, outline)`.

        Both sides lose their level, season and persistence, so only news counts.
        """
        skipped = max(len(curves) - _LATEST_CURVES, 0)
        curves = (curves - np.tensordot(prior, terms, 1))[skipped:]
        terms, outlines, present = terms[:, skipped:], outlines[skipped:], present[skipped:]
        typical_change = np.abs(np.diff(curves, axis=0)).mean() + TINY
        joint = np.concatenate([curves[:, None], typical_change * terms.swapaxes(0, 1)], axis=1)
        news = dct(_news(joint, season), norm="ortho")
        by_row, by_frequency = _weights(news[:, 0], present)
        weights, counted = by_row * by_frequency, by_row * present[1:, None]
        news *= (counted * by_frequency)[:, None]
        targets, design = news[:, 0], np.ascontiguousarray(news[:, 1:].swapaxes(0, 1))
        coefficients, held_out = _robust_ridge(design, targets)
        fitted, outlines = np.tensordot(coefficients, design, 1), _news(outlines, season) * counted
        operator, more = _curve_ridge(outlines, targets - fitted)
        optimism = idct((fitted + outlines @ operator - held_out - more) / weights, norm="ortho")
        operator = idct(operator / by_frequency, norm="ortho")
        return cls(prior + typical_change * coefficients, operator, start + skipped + 1, optimism)

    def optimism_at(self, places: Array) -> Array:
        rows, count = places - self.start, len(self.optimism)
        return self.optimism[rows.clip(0, count - 1)] * ((rows >= 0) & (rows < count))[:, None]


def _news(series: Array, season: int) -> Array:
    series = series - lagged(moving_mean(series, _LEVEL_RATE), 1)
    if season > 1:
        series[season:] -= seasonal_mean(series, season, _SEASON_RATE)[:-season]
    return series[1:] - _CARRIED * series[:-1]


def _weights(targets: Array, present: Mask) -> tuple[Array, Array]:
    """By row and by frequency: calm and recent curves count more, and so do frequencies with little noise."""
    sizes = moving_mean(curve_mean(np.abs(targets)), 0.1)
    sizes = 0.7 * sizes + 0.3 * np.median(sizes[present[1:]]) + 0.01 * sizes.mean() + _LEAST_NOISE
    noise = np.abs(targets / sizes).mean(axis=0)
    noise = noise + noise.mean() / 20 + _LEAST_NOISE
    ages = np.arange(len(targets))[::-1, None]
    return 0.5 ** (ages / _HALF_LIFE / 2) / sizes, 1 / (noise**0.7 * noise.mean() ** 0.3)


def _blocks(count: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.linspace(0, count, min(_FOLDS, count) + 1).astype(int))]


def _robust_ridge(design: Array, targets: Array) -> tuple[Array, Array]:
    """The coefficients at the penalty with the least error on held-out blocks, and those blocks' fitted values."""
    count, weights, blocks = len(design), np.ones(targets.shape), _blocks(len(targets))
    for _ in range(2):
        parts = [(design[:, block] * weights[block]).reshape(count, -1) for block in blocks]
        grams = np.stack([part @ part.T for part in parts])
        crosses = np.stack(
            [part @ (targets * weights)[block].ravel() for part, block in zip(parts, blocks, strict=True)]
        )
        gram, cross = grams.sum(axis=0), crosses.sum(axis=0)
        energies, axes = np.linalg.eigh(gram - grams)
        fits = (
            ((cross - crosses)[:, None] @ axes)
            / (energies[:, None].clip(0) + _PENALTIES[:, None])
            @ axes.swapaxes(1, 2)
        )
        held_out = np.hstack([np.tensordot(fit, design[:, block], 1) for fit, block in zip(fits, blocks, strict=True)])
        best = np.abs(held_out - targets).sum(axis=(1, 2)).argmin()
        errors = np.abs(held_out[best] - targets)
        usual = np.median(errors[errors > 0]) if errors.any() else 1.0
        weights = 1 / np.sqrt(np.maximum(errors / (_HUBER * usual), 1))
    return np.linalg.solve(gram + _PENALTIES[best] * np.eye(count), cross), held_out[best]


def _curve_ridge(inputs: Array, targets: Array) -> tuple[Array, Array]:
    """Likewise for each column of `targets`, which averages over the penalties by its own errors and by all."""
    if not inputs.any():
        return np.zeros((inputs.shape[1], targets.shape[1])), np.zeros_like(targets)
    sizes = np.linalg.norm(targets, axis=1, keepdims=True)
    weights = 1 / np.sqrt(np.maximum(sizes / (2 * np.median(sizes[inputs.any(axis=1)]) + TINY), 1))
    design, responses = inputs * weights, targets * weights
    gram, cross = design.T @ design, design.T @ responses
    penalties = np.linalg.norm(gram, 2) * _RELATIVE_PENALTIES[:, None, None]

    def fits(left_out: slice) -> Array:
        energies, axes = np.linalg.eigh(gram - design[left_out].T @ design[left_out])
        return axes @ (axes.T @ (cross - design[left_out].T @ responses[left_out]) / (energies[:, None] + penalties))

    held_out = np.hstack([inputs[block] @ fits(block) for block in _blocks(len(targets))])
    losses = np.log(np.abs(held_out - targets).sum(axis=1, keepdims=True) + TINY)
    shares = softmax(-len(targets) / 2 * (losses + losses.mean(axis=2, keepdims=True)), axis=0)
    return np.sum(shares * fits(slice(0)), axis=0), np.sum(shares * held_out, axis=0)
