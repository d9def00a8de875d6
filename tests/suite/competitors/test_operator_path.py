from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, fractional_matrix_power

from competitors import OperatorPath, Task
from competitors._operator_path import PredictiveFactors, SmoothedFar
from competitors._registry import as_methods
from farreg import FAR


@pytest.fixture
def task():
    """Two channels of five points, with two lags and gaps."""
    random = np.random.default_rng(0)
    flat, mixing = random.normal(size=(150, 10)), random.normal(size=(10, 10)) / 12
    for row in range(2, 150):
        flat[row] += mixing @ flat[row - 1] + 0.6 * flat[row - 2]
    flat[[20, 70, 71]] = np.nan
    return Task(3 + flat.reshape(150, 5, 2), 3)


def given(path):
    return type(
        "Mine", (OperatorPath,), {"name": "Mine", "path": lambda self, lags, responses: path(lags, responses)}
    )()


def ridges(lags, responses, alphas=(0.01, 0.3, 1, 30)):
    for alpha in alphas:
        covariance = lags.T @ lags + alpha * len(lags) * np.eye(lags.shape[1])
        yield {"alpha": alpha}, np.linalg.solve(covariance, lags.T @ responses).T


def fitted(method, task):
    return as_methods([method])[0].fit(task)


def test_a_path_of_ridges_is_tuned_and_fitted_as_far_is(task):
    fit, errors = fitted(given(ridges), task), []
    for alpha in (0.01, 0.3, 1, 30):
        model = FAR("cv", None, alpha / 5, filter="ridge", max_order=3).fit(task.curves)
        errors.append((model.cv_results_["mse"].min(), alpha, model))
    _, alpha, model = min(errors)
    assert fit.settings == {"order": model.order_, "alpha": alpha} and model.order_ == 2
    assert_allclose(fit.predict(task.curves[None, :-4:-1]), model.forecast())
    assert_allclose(fit.kernels()[:2], model.kernels_, atol=1e-10)
    assert not fit.kernels()[2].any() and fitted("Nearest neighbours", task).kernels() is None


def test_the_oracle_replaces_the_folds(task):
    lags = np.random.default_rng(1).normal(3, size=(40, 3, 5, 2))
    oracle = lags, np.broadcast_to(np.nanmean(task.curves, axis=0), lags[:, 0].shape)
    assert fitted(given(ridges), replace(task, oracle=oracle)).settings["alpha"] == 30


def test_folds_are_matched_though_their_settings_and_ranks_differ(task):
    def path(lags, responses, as_pairs):
        _, sizes, axes = np.linalg.svd(lags - lags.mean(axis=0), full_matrices=False)
        for alpha in sizes[0] ** 2 * np.array([10, 0.1, 0.001]):
            images = responses.T @ lags @ axes.T / (sizes**2 + alpha)
            if as_pairs:
                yield {"alpha": alpha}, (images, axes)
            else:
                yield from (({"alpha": alpha, "k": k}, images[:, :k] @ axes[:k]) for k in range(1, len(sizes) + 1))

    short = Task(task.curves[:36], 3, order_is_given=True)
    slow, quick = (fitted(given(lambda *data, pairs=pairs: path(*data, pairs)), short) for pairs in (False, True))
    assert slow.settings == quick.settings
    assert_allclose(slow.kernels(), quick.kernels(), atol=1e-10)


def test_a_matrix_may_be_updated_in_place(task):
    def path(lags, responses):
        matrix = np.zeros((10, lags.shape[1]))
        for settings, matrix[:] in ridges(lags, responses):
            yield settings, matrix

    assert_allclose(fitted(given(path), task).kernels(), fitted(given(ridges), task).kernels())


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([], "at least one step"),
        (None, "at least one step"),
        ([np.eye(10)], "must yield pairs"),
        ([({"order": 2}, np.eye(10))], "other than 'order'"),
        ([({"a": 1}, np.eye(9))], r"at \{'a': 1\}, gave shape \(9, 9\), not \(10, 10\)"),
        ([({}, (np.eye(10), np.eye(3, 10)))], r"not \(10, 3\)"),
        ([({}, np.full((10, 10), np.nan))], "NaN"),
        ([({}, np.eye(10))] * 2, "twice"),
    ],
)
def test_a_faulty_path_is_named(task, steps, message):
    with pytest.raises(ValueError, match=message):
        given(lambda *_: steps).fit(replace(task, max_order=1))


@pytest.fixture(params=[12, 60], ids=["few curves", "many curves"])
def regression(request):
    random = np.random.default_rng(2)
    return random.normal(size=(request.param, 20)), random.normal(size=(request.param, 10))


def steps_of(method, regression):
    method.shape = (5, 2)
    return list(method.path(*regression))


def test_predictive_factors_follow_their_formula(regression):
    lags, responses = regression
    covariance, cross = lags.T @ lags / len(lags), responses.T @ lags / len(lags)
    for settings, (left, right) in steps_of(PredictiveFactors(), regression)[5::4]:
        damped = covariance + 5 * settings["alpha"] * np.eye(20)
        root = fractional_matrix_power(damped, -0.5)
        factors = root @ np.linalg.eigh(root @ cross.T @ cross @ root)[1][:, -3:]
        assert_allclose(left[:, :3] @ right[:3], cross @ factors @ factors.T, atol=1e-7)
        assert_allclose(left @ right, cross @ np.linalg.inv(damped), atol=1e-7)  # ridge, at full rank


def test_smoothed_far_follows_its_formula(regression):
    bends = 16 * np.array([[1, -2, 1, 0, 0], [0, 1, -2, 1, 0], [0, 0, 1, -2, 1]])
    for settings, (left, right) in steps_of(SmoothedFar(), regression):
        one = np.zeros((10, 10))
        one[::2, ::2] = one[1::2, 1::2] = np.linalg.inv(np.eye(5) + settings["penalty"] * bends.T @ bends)
        lags, responses = regression[0] @ block_diag(one, one), regression[1] @ one
        axes = np.linalg.svd(lags)[2][:3]
        expected = np.linalg.lstsq(lags @ axes.T, responses)[0].T @ axes @ block_diag(one, one)
        assert_allclose(left[:, :3] @ right[:3], expected, atol=1e-9)


def test_smoothed_far_without_a_penalty_is_truncation(task):
    rough = SmoothedFar()
    rough.strengths = (0,)
    fit, truncation = fitted(rough, task), fitted("Pure truncation", task)
    assert fit.settings["k"] == truncation.settings["k"]
    assert_allclose(fit.kernels(), truncation.kernels(), atol=1e-9)


@pytest.mark.parametrize("name", ["Predictive factors", "Smoothed FAR"])
@pytest.mark.parametrize("points", [1, 2, 6])
def test_constant_curves_are_forecast_by_their_mean(name, points):
    assert_allclose(fitted(name, Task(np.ones((30, points, 1)), 2)).predict(np.ones((1, 2, points, 1))), 1)
