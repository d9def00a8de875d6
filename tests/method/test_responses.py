import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

from farreg import FAR, BayesianFAR, FARProcess, load
from farreg._method.autoregression import Operator
from farreg._method.bands.confidence import without_small_sample_bias
from scenarios._simulations.processes import driven_by, example1, example2, hourly


def test_responses_without_regularisation_are_those_of_statsmodels():
    X, shock = example2(5).simulate(200, 0)[:, 1:4], np.arange(6.0).reshape(3, 2)
    response = FAR(2, None, 0).fit(X).impulse_response(shock, 6)[0]
    expected = VAR((X - X.mean(axis=0)).reshape(200, 6)).fit(2, trend="n").irf(6).irfs[1:] @ shock.ravel()
    assert_allclose(response.reshape(6, 6), expected, atol=1e-10)


@pytest.mark.parametrize("model", [FAR(2, scale=True, season=3), BayesianFAR(2, space="sobolev")])
def test_a_response_is_the_change_in_the_forecast_and_its_band_is_in_step_with_the_shock(model):
    X, shock = example2(9).simulate(90, 0) * [1, 50], np.random.default_rng(0).normal(size=(9, 2))
    response, lower, upper = model.fit(X).impulse_response(shock, 3)
    assert_allclose(
        response, model.forecast(3, np.concatenate([X[:-1], X[-1:] + shock])) - model.forecast(3), atol=1e-9
    )
    assert_allclose(model.impulse_response(-2 * shock, 3), [-2 * response, -2 * upper, -2 * lower], atol=1e-9)
    assert (lower <= response).all() and (response <= upper).all()


def test_on_a_few_points_the_bands_are_about_those_of_least_squares():
    X = FARProcess([3 * np.array([[0.6, 0.3, 0], [0, 0.5, -0.3], [0.2, 0, 0.4]])], np.eye(3)).simulate(5000, 0)
    model, fit = BayesianFAR(1).fit(X), VAR(X).fit(1)
    _, lower, upper = model.impulse_response([1, 0, 0], 3, 0.95)
    assert_allclose((upper - lower) / 2, 1.96 * fit.irf(3).stderr()[1:, :, 0], rtol=0.05)
    lower, upper = model.kernel_interval(0.95)
    assert_allclose((upper - lower)[0] / 2, 3 * 1.96 * fit.stderr[1:].T, rtol=0.12)


def test_the_band_of_a_faded_response_allows_for_the_product_of_two_errors():
    X = np.random.default_rng(0).normal(size=(400, 1))
    X[1:] -= FAR(1, 1, 0).fit(X).kernels_.item() * X[:-1]  # no correlation is left, so the delta method gives 0
    _, lower, upper = FAR(1, 1, 0).fit(X).impulse_response([1], 2, 0.6827)
    first, second = (upper - lower)[:, 0] / 2
    centre = (upper + lower)[0, 0] / 2  # the band's own fit weighs the curves, so a little is left
    assert second == pytest.approx(np.hypot(first**2, 2 * centre * first), rel=0.1)


@pytest.mark.parametrize("process", [example1(15), example2(11)])
def test_the_bands_cover(process):
    found = []
    for seed in range(25):
        X = process.simulate(301, seed)
        model, shock = BayesianFAR(process.order).fit(X[:-1]), X[-1] - process.conditional_mean(X)[-1]
        response = driven_by(process, np.array([shock, *[0 * shock] * 3]))[1:]
        pairs = ((model.impulse_response(shock, 3, 0.9)[1:], response), (model.kernel_interval(0.9), process.kernels))
        found.append([np.mean((lower <= truth) & (truth <= upper)) for (lower, upper), truth in pairs])
    responses, kernels = np.mean(found, axis=0)
    assert 0.85 < responses < 0.995  # a rough shock meets the undersmoothed prior's wide tail
    assert 0.85 < kernels < 0.975


def test_the_kernels_band_has_the_deviation_of_the_draws():
    model = BayesianFAR(max_order=2).fit(hourly().simulate(150, 0).reshape(150, 12, 2))
    lower, upper = model.kernel_interval(0.6827)
    assert_allclose((upper - lower) / 2, model.sample_kernels(20_000, seed=0).std(axis=0), rtol=0.15)


def test_the_band_covers_where_every_component_lasts():
    process, found = FARProcess.from_spectrum(1 / np.arange(1, 13) ** 2, 0.9, g=24), []
    for seed in range(30):
        _, lower, upper = FAR(1, None, 1e-6).fit(process.simulate(300, seed)).impulse_response(np.ones(24), 5, 0.9)
        found.append(np.abs((lower + upper) / 2 - 0.9 ** np.arange(1, 6)[:, None]) <= (upper - lower) / 2)
    assert np.mean(found) > 0.8


def test_a_kernels_band_follows_the_channels_units_and_survives_saving(tmp_path):
    X = example2(7).simulate(100, 0)
    model = BayesianFAR(scale=True).fit(X * [1, 10])
    lower, upper = model.kernel_interval()
    assert lower.shape == model.kernels_.shape and (lower <= model.kernels_).all()
    units = np.array([[1, 0.1], [10, 1]])[:, :, None, None]
    assert_allclose(upper, BayesianFAR(scale=True).fit(X).kernel_interval()[1] * units, atol=1e-7)
    model.save(tmp_path / "model")
    assert_allclose(load(tmp_path / "model").kernel_interval(), (lower, upper))


def test_results_come_in_the_kind_of_the_curves():
    skfda = pytest.importorskip("skfda")
    table = pd.DataFrame(hourly().simulate(80, 0)).add_prefix("h")
    model = FAR().fit(table)
    response = model.impulse_response(table.iloc[0], 2)[0]
    assert list(response.index) == [1, 2] and response.columns.equals(table.columns)
    with pytest.raises(ValueError, match="columns of shock differ"):
        model.impulse_response(table.iloc[0, ::-1])
    for shock in (np.ones(23), np.full(24, np.nan), table):
        with pytest.raises(ValueError, match="shock must be one curve of 24 points"):
            model.impulse_response(shock)
    in_basis = skfda.FDataGrid(table.to_numpy()).to_basis(skfda.representation.basis.FourierBasis(n_basis=5))
    model = BayesianFAR().fit(in_basis)
    response, lower, _ = model.impulse_response(in_basis[0], 2)
    assert (response(lower.grid_points[0]) >= lower.data_matrix - 1e-9).all()
    assert model.kernel_interval()[0].shape == model.kernels_.shape


def test_the_small_sample_bias_of_one_number_is_kendalls():
    root, count = 0.8, 200
    fit = Operator(np.full((1, 1, 1), root), np.eye(1), np.eye(1))
    corrected = without_small_sample_bias(fit, np.array([[(1 - root**2) / count]]), np.ones((1, 1)))
    assert corrected.inputs.item() - root == pytest.approx(2 * root / count, rel=2e-3)


def test_the_small_sample_bias_of_two_lags_is_that_of_many_fits():
    matrices, count = np.array([[[0.5, 0.4], [-0.1, 0.3]], [[0.2, -0.3], [0.3, 0.1]]]), 60  # on row vectors
    noise, truth = np.array([[1, 0.5], [0, 0.7]]), Operator(matrices, np.eye(2), np.eye(2))
    paths = truth.run(np.zeros((2, 2)), np.random.default_rng(0).normal(size=(20_000, 42 + count, 2)) @ noise)[:, 40:]
    lags, targets = np.concatenate([paths[:, 1:-1], paths[:, :-2]], axis=2), paths[:, 2:]
    bias = np.linalg.solve(lags.mT @ lags, lags.mT @ targets).mean(axis=0).reshape(2, 2, 2) - matrices
    covariance = np.linalg.inv(count * np.cov(lags.reshape(-1, 4).T))
    correction = without_small_sample_bias(truth, covariance, noise).inputs - matrices
    assert np.linalg.norm(correction + bias) < 0.15 * np.linalg.norm(bias)


@pytest.mark.parametrize("seed", range(3))
def test_seeded_draws_do_not_depend_on_rounding(seed):
    X = hourly().simulate(120, seed)
    one, other = (BayesianFAR(max_order=2).fit(X * unit).sample_kernels(30, seed=0) for unit in (1, 1.7))
    assert_allclose(one, other, atol=1e-3 * np.abs(one).max())
