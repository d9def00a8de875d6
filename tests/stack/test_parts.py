"""The stack's formulas against slow, obvious versions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from farreg._series.curves import Curves
from farreg._spectral.ridge import blocked_ridge
from farreg._stack.members import kernel, sliding
from farreg._stack.past import Past
from farreg._stack.season import find_season
from farreg._stack.weights import least_error


@given(st.integers(0, 10**6), st.integers(1, 10))
def test_weights_solve_the_constrained_least_squares(seed, members):
    random = np.random.default_rng(seed)
    errors = random.normal(size=(4, 30, members)) + 2 * random.normal(size=(4, 30, 1)) * random.random(members)
    for each, weights in zip(errors, least_error(errors.swapaxes(1, 2) @ errors), strict=True):
        expected = nnls(np.vstack([each, np.full(members, 1e5)]), np.append(np.zeros(30), 1e5))[0]
        assert_allclose(weights, expected, atol=1e-5)


def test_moving_on_by_a_curve_gives_the_next_origins_past():
    series, origins = np.random.default_rng(0).normal(size=(420, 3, 2)), np.arange(400, 410)
    moved, expected = Past.of(series, origins, 4, 3).advanced(series[origins]), Past.of(series, origins + 1, 4, 3)
    for name in ("lags", "fast", "slow", "cycle", "places"):
        assert_allclose(getattr(moved, name), getattr(expected, name), atol=1e-7)


def test_the_sliding_matrix_is_the_autoregression_run_on():
    coefficients, values = np.array([0.2, -0.3, 0.6]), [1.0, -2.0, 0.5]
    for _ in range(5):
        values.append(coefficients @ values[-3:])
    assert_allclose(values[:3] @ sliding._run_on(coefficients, 5), values[3:])


@pytest.mark.parametrize("blocks", [None, 4])
def test_the_kernels_held_out_errors_are_those_of_refits(blocks):
    random = np.random.default_rng(0)
    features, places = random.normal(size=(20, 2)), np.zeros(20)
    responses = np.sin(features) + 0.3 * random.normal(size=(20, 2))
    similarity = kernel._similarity(features, places, features, places)
    losses, duals = np.zeros((len(kernel._PENALTIES), 2)), []
    for loss, penalty in zip(losses, kernel._PENALTIES, strict=True):
        system = similarity + penalty * np.eye(20)
        duals.append(np.linalg.solve(system, responses))
        for out in np.array_split(np.arange(20), blocks or 20):
            kept = np.setdiff1d(np.arange(20), out)
            fitted = similarity[np.ix_(out, kept)] @ np.linalg.solve(system[np.ix_(kept, kept)], responses[kept])
            loss += np.sum((responses[out] - fitted) ** 2, axis=0)
    shares = (losses * losses.sum(axis=1, keepdims=True)) ** (-20 * kernel._TEMPERING)
    expected = np.sum(duals * (shares / shares.sum(axis=0))[:, None], axis=0)
    assert_allclose(kernel._dual_weights(similarity, responses, blocks, 20), expected, atol=1e-8)


def test_blocked_ridge_takes_the_penalty_with_the_least_held_out_error():
    random = np.random.default_rng(0)
    features = random.normal(size=(30, 12))
    responses = features[:, :1] + random.normal(size=(30, 1))

    def fit(rows, penalty):
        return np.linalg.solve(
            features[rows].T @ features[rows] + penalty * np.eye(12), features[rows].T @ responses[rows]
        )

    def loss(penalty):
        blocks = np.arange(30) // 10 == np.arange(3)[:, None]
        return sum(np.sum((responses[out] - features[out] @ fit(~out, penalty)) ** 2) for out in blocks)

    best = min(np.sum(features**2) / 12 * np.logspace(-5, 2, 22), key=loss)
    assert_allclose(blocked_ridge(features, responses, 3), fit(slice(None), best))


def season_of(values):
    return find_season(Curves(values[..., None], np.ones(len(values), bool)), ())


@pytest.mark.parametrize("count", [25, 200])
def test_no_season_is_forced_on_noise_or_a_random_walk(count):
    for seed in range(5):
        noise = np.random.default_rng(seed).normal(size=(count, 6))
        assert season_of(noise) == season_of(noise.cumsum(axis=0)) == 1


@pytest.mark.parametrize("length", [2, 5, 7, 12, 24])
def test_a_season_is_found_under_a_trend_and_a_spike(length):
    random = np.random.default_rng(length)
    values = random.normal(size=(240, 6)) + 0.2 * np.arange(240)[:, None]
    values += 2 * random.normal(size=(length, 6))[np.arange(240) % length]
    values[100, 2] = 1e4
    assert season_of(values) == length
