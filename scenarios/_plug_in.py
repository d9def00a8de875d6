"""An estimate of B1, B2 and V where the process is unknown."""

from dataclasses import asdict

import numpy as np

from farreg import BayesianFAR
from farreg.toolkit import Array, LaggedSeries, StackedMoments, decompose, solve


class PlugIn:
    """The exact formulas, with the sample spectrum for D's, and `BayesianFAR` for σ² and the gains ‖ρν_j‖².

    A shrunk fit alone would understate the gains, so its posterior variance is added.
    The simulations measure how far off the result is.
    """

    def __init__(self, curves: Array) -> None:
        self._curves = curves
        self._by_order: dict[int, tuple[Array, Array, float, int]] = {}

    def parts(self, order: int, k: int, alpha: float) -> dict[str, float]:
        """The three terms, as means over the channels."""
        if order not in self._by_order:
            self._by_order[order] = self._estimate(order)
        parts = asdict(decompose(*self._by_order[order], max(k, 1), alpha))
        return {name: value / self._curves.shape[2] for name, value in parts.items()}

    def _estimate(self, order: int) -> tuple[Array, Array, float, int]:
        pilot = BayesianFAR(order).fit(self._curves)
        model, curves = pilot._linear.forecaster, pilot._linear_curves
        moments = StackedMoments(LaggedSeries(model.encode(curves), curves.present), order)
        spectrum, count = solve(moments, None), len(moments.targets)
        images = model.operator.apply(spectrum.eigenvectors.T.reshape(-1, order, moments.size))
        noise = pilot.noise_variance_ * count / max(count - pilot.effective_dimension_, 1)
        # The share of each component that the fit keeps gives its posterior variance, as for a single prior.
        unshrunk = spectrum.images.T / spectrum.eigenvalues[:, None]
        kept = np.sum(images * unshrunk, axis=1) / np.maximum(np.sum(unshrunk**2, axis=1), np.finfo(float).tiny)
        gains = np.sum(images**2, axis=1) + kept.clip(0, 1) * noise / (count * spectrum.eigenvalues)
        return spectrum.eigenvalues, gains, noise, len(curves)
