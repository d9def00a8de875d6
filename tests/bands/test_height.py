import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.signal import lfilter

from farreg import AutoFAR
from farreg._bands.height import HeightEffect, Usual


def test_heights_are_measured_against_the_curves_before():
    values = np.random.default_rng(0).normal(5, 2, 60)
    means = pd.Series(values).ewm(alpha=0.05, adjust=False).mean()
    variance = sum(0.05 * 0.95 ** (39 - row) * (values[row] - means[row - 1]) ** 2 for row in range(1, 40))
    height = Usual.of(values[:, None, None], np.array([40])).heights(np.full((1, 1, 1), 8.0))
    assert_allclose(height, 2 * np.tanh((8 - means[39]) / variance**0.5 / 2))


def test_the_effect_maximises_a_penalised_laplace_likelihood():
    random = np.random.default_rng(0)
    heights = random.uniform(-2, 2, (80, 3, 1))
    errors = random.laplace(size=heights.shape) * np.exp(0.3 * heights + 0.2 * np.abs(heights))

    def loss(b):
        logs = b[0] * heights + b[1] * np.abs(heights) + b[2]
        return np.mean(logs + np.abs(errors) * np.exp(-logs)) + 10 / 80 * (b[0] ** 2 + b[1] ** 2) / 2

    assert_allclose(HeightEffect.fit(heights, errors).coefficients[0], minimize(loss, np.zeros(3)).x, atol=0.01)


def test_bands_cover_high_and_low_curves_alike_where_errors_grow_with_the_level():
    random = np.random.default_rng(0)
    levels = np.exp(lfilter([0.4], [1, -0.7], random.normal(size=600)))
    curves = levels[:, None] * random.lognormal(0, 0.1, (600, 3))
    model, rows = AutoFAR(season=None, max_order=1).fit(curves[:400]), np.arange(400, 600)
    lower, upper = np.array([model.interval(1, curves[:row], 0.8) for row in rows])[:, :, 0].swapaxes(0, 1)
    is_high = levels[rows - 1] > 1
    assert (upper - lower)[is_high].mean() > 1.45 * (upper - lower)[~is_high].mean()
    assert np.mean(((lower <= curves[rows]) & (curves[rows] <= upper))[is_high]) > 0.72
