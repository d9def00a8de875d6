"""A fitted operator and its noise as kernels on the grid. They are large, so they are built only on demand."""

from functools import cached_property

import numpy as np

from farreg._data.curves import Curves
from farreg._method.autoregression import Autoregression, LinearForecaster
from farreg._method.moments import MOMENTS, LaggedSeries
from farreg._support.arrays import Array
from farreg._support.checks import ensure_memory

_REMEDY = "Forecasts and intervals do not need it; to see it, fit on a coarser grid."


def operator_kernels(model: LinearForecaster) -> Array:
    """`(p, d, d, g, g)`: entry [l, a, b, u, v] carries channel b at v, l + 1 curves back, to channel a at u."""
    ensure_memory((3.0 * model.operator.order + 2) * model.centring.means[0].size ** 2, "kernels_", _REMEDY)
    inputs, outputs = model.operator.factors()
    return as_kernels(kernel_readings(model) @ inputs, model.deviations(outputs))


def kernel_readings(model: LinearForecaster) -> Array:
    """`(g · d, q)`: turns a direction that the operator reads into a function of v, for each channel."""
    points, channels = model.centring.means.shape[1:]
    unit_curves = model.shocks(np.eye(points * channels).reshape(-1, points, channels))
    return model.space.kernel_of(unit_curves.reshape(points, channels, -1).T).T.reshape(points * channels, -1)


def as_kernels(readings: Array, writings: Array) -> Array:
    """The sums of the products of `(p, g · d, k)` functions of v and `(k, g, d)` functions of u."""
    products = np.tensordot(readings, writings, axes=1)
    return products.reshape(-1, *writings.shape[1:], *writings.shape[1:]).transpose(0, 4, 2, 3, 1)


class Noise:
    """Ĉ_ε = Ĉ₀ − ρ̂Ê*, as the sum of products of two sets of curves."""

    def __init__(self, fitted: Autoregression, curves: Curves) -> None:
        model = fitted.forecaster
        moments = MOMENTS[fitted.rule.moments](LaggedSeries(model.encode(curves), curves.present), model.operator.order)
        inputs, outputs = model.operator.factors()
        images = moments.cross_times(inputs.reshape(moments.order * moments.size, -1)).T
        responses = moments.series.coordinates[moments.response_rows()]
        self._model, self._terms = model, [(1 / len(responses), responses, responses), (-1, outputs, images)]
        if model.correction is not None:
            explained = model.covariate_term(curves)[moments.targets]
            self._terms.append((-1 / len(explained), explained, explained))

    def _pairs(self) -> list[tuple[Array, Array]]:
        deviations = self._model.deviations
        return [(deviations(weight * left), deviations(right)) for weight, left, right in self._terms]

    def kernel(self) -> Array:
        """`(d, d, g, g)`."""
        ensure_memory(4.0 * self._model.centring.means[0].size ** 2, "noise_covariance_", _REMEDY)
        total = np.sum([np.tensordot(left, right, axes=(0, 0)) for left, right in self._pairs()], axis=0)
        return (total.transpose(1, 3, 0, 2) + total.transpose(3, 1, 2, 0)) / 2

    @cached_property
    def pointwise_variance(self) -> Array:
        """The kernel's diagonal on the grid, `(g, d)`."""
        pointwise = self._model.space.pointwise
        products = [np.einsum("tgd,tgd->gd", pointwise(left), pointwise(right)) for left, right in self._pairs()]
        return np.maximum(np.sum(products, axis=0), 0)

    def carried_variances(self, steps: int) -> Array:
        """`(steps − 1, g, d)`: the variance that one curve's noise gives to each later curve."""
        model, total = self._model, 0
        for weight, *pair in self._terms:
            left, right = (model.on_grid(model.operator.propagate(side, steps)[:, 1:]) for side in pair)
            total += weight * np.einsum("tsgd,tsgd->sgd", left, right)
        return np.maximum(total, 0)

    def nuclear_norm(self) -> float:
        encode = self._model.space.encode
        left, right = (encode(np.concatenate(side)) for side in zip(*self._pairs(), strict=True))
        if len(left) < left.shape[1]:  # the same eigenvalues, in the span of the rows
            span = np.linalg.qr(np.concatenate([left, right]).T)[0]
            left, right = left @ span, right @ span
        product = left.T @ right
        return float(np.abs(np.linalg.eigvalsh((product + product.T) / 2)).sum())
