"""The effect of what is known ahead, covariates and odd days, by one robust ridge regression for all points."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.fft import dct, idct

from farreg._auto.moving import TINY, curve_mean, lagged, moving_mean, seasonal_mean
from farreg._support.types import Array, Mask

_PENALTIES = np.array([0.1, 1, 4, 16, 64, 256, 1e3, 1e4, 1e6])
_FOLDS, _LATEST_CURVES, _HALF_LIFE = 5, 1000, 400
_LEAST_NOISE = 1e-3  # or an exact series would outweigh every penalty
_HUBER = 2.0  # median errors


@dataclass(frozen=True)
class Effect:
    coefficients: Array  # (terms,)
    start: int
    optimism: Array  # (n, g), from `start` on: how much better the fit does there than one that left the curve out

    @classmethod
    def fit(cls, curves: Array, terms: Array, prior: Array, present: Mask, start: int, season: int) -> Self:
        """`terms` is `(terms, n, g)`, and their coefficients are drawn to `prior`.

        Both sides lose their level, season and persistence, so only news counts.
        """
        skipped = max(len(curves) - _LATEST_CURVES, 0)
        curves, terms, present = (curves - np.tensordot(prior, terms, 1))[skipped:], terms[:, skipped:], present[skipped:]
        typical_change = np.abs(np.diff(curves, axis=0)).mean() + TINY
        news = dct(_news(np.concatenate([curves[:, None], typical_change * terms.swapaxes(0, 1)], axis=1), season), norm="ortho")
        weights = _weights(news[:, 0], present)
        news *= (weights * present[1:, None])[:, None]
        targets, design = news[:, 0], np.ascontiguousarray(news[:, 1:].swapaxes(0, 1))
        coefficients, held_out = _robust_ridge(design, targets)
        optimism = idct((np.tensordot(coefficients, design, 1) - held_out) / weights, norm="ortho")
        return cls(prior + typical_change * coefficients, start + skipped + 1, optimism)

    def optimism_at(self, places: Array) -> Array:
        rows = places - self.start
        return self.optimism[rows.clip(0, len(self.optimism) - 1)] * ((rows >= 0) & (rows < len(self.optimism)))[:, None]


def _news(series: Array, season: int) -> Array:
    series = series - lagged(moving_mean(series, 0.3), 1)
    if season > 1:
        series[season:] -= seasonal_mean(series, season, 0.1)[:-season]
    return series[1:] - 0.4 * series[:-1]


def _weights(targets: Array, present: Mask) -> Array:
    """Calm and recent curves count more, and so do frequencies with little noise."""
    sizes = moving_mean(curve_mean(np.abs(targets)), 0.1)
    sizes = 0.7 * sizes + 0.3 * np.median(sizes[present[1:]]) + 0.01 * sizes.mean() + _LEAST_NOISE
    noise = np.abs(targets / sizes).mean(axis=0)
    noise = noise + noise.mean() / 20 + _LEAST_NOISE
    ages = np.arange(len(targets))[::-1, None]
    return 0.5 ** (ages / _HALF_LIFE / 2) / (sizes * noise**0.7 * noise.mean() ** 0.3)


def _robust_ridge(design: Array, targets: Array) -> tuple[Array, Array]:
    """The coefficients at the penalty with the least error on held-out blocks, and those blocks' fitted values."""
    count, weights = len(design), np.ones(targets.shape)
    edges = np.linspace(0, len(targets), min(_FOLDS, len(targets)) + 1).astype(int)
    blocks = [slice(*ends) for ends in zip(edges, edges[1:], strict=False)]
    for _ in range(2):
        parts = [(design[:, block] * weights[block]).reshape(count, -1) for block in blocks]
        grams = np.stack([part @ part.T for part in parts])
        crosses = np.stack([part @ (targets * weights)[block].ravel() for part, block in zip(parts, blocks, strict=True)])
        gram, cross = grams.sum(axis=0), crosses.sum(axis=0)
        energies, axes = np.linalg.eigh(gram - grams)
        fits = ((cross - crosses)[:, None] @ axes) / (energies[:, None].clip(0) + _PENALTIES[:, None]) @ axes.swapaxes(1, 2)
        held_out = np.concatenate([np.tensordot(fit, design[:, block], 1) for fit, block in zip(fits, blocks, strict=True)], axis=1)
        best = np.abs(held_out - targets).sum(axis=(1, 2)).argmin()
        errors = np.abs(held_out[best] - targets)
        usual = np.median(errors[errors > 0]) if errors.any() else 1.0
        weights = 1 / np.sqrt(np.maximum(errors / (_HUBER * usual), 1))
    return np.linalg.solve(gram + _PENALTIES[best] * np.eye(count), cross), held_out[best]
