import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.model_selection import KFold, TimeSeriesSplit
from slow import literal_fit, literal_forecast
from statsmodels.datasets import elnino
from statsmodels.tsa.api import VAR

from farreg import FAR

SOLVERS = ["auto", "covariance", "gram", "iterative"]
# far(kn=4, center=TRUE) of the R package far 0.6-7: its forecast of the year after the last.
R_FAR_ELNINO = [
    *(23.5365167316, 25.1681857225, 25.6954426319, 24.7837794873, 23.5565504558, 22.3057166869),
    *(21.3045407755, 20.5863836211, 20.5441126469, 20.9004324861, 21.7232490127, 22.9475385466),
]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("moments", ["stacked", "toeplitz"])
@pytest.mark.parametrize(("order", "k", "alpha"), [(1, 3, 0), (2, 5, 0.3), (3, None, 0.01)])
@pytest.mark.parametrize("gaps", [[], [0, 17, 18, 40], list(range(2, 60, 5))])
def test_matches_the_literal_formula(curves, solver, moments, order, k, alpha, gaps):
    curves[gaps] = np.nan
    mean, rho, noise, values = literal_fit(curves, order, k, alpha, moments)
    model = FAR(order, k, alpha, moments=moments, solver=solver).fit(curves)
    assert_allclose(model.forecast(3), literal_forecast(curves, mean, rho, 3), atol=1e-9, rtol=0)
    assert_allclose(np.hstack(model.kernels_), 12 * rho, atol=1e-9)
    assert_allclose(model.noise_covariance_, noise, atol=1e-9)
    assert_allclose(model.noise_variance_, np.linalg.norm(noise / 12, "nuc"))
    assert_allclose(model.eigenvalues_, values, atol=1e-9)
    assert_allclose(model.effective_dimension_, np.sum((values**2 / (values**2 + alpha)) ** 2))
    assert_allclose(model.mean_, mean)


def test_channels_match_the_literal_formula(curves):
    series = curves.reshape(80, 4, 3)
    mean, rho, noise, _ = literal_fit(series, 2, 6, 0.1)
    model = FAR(2, 6, 0.1).fit(series)
    assert_allclose(model.forecast(2), literal_forecast(series, mean, rho, 2), atol=1e-9)
    assert_allclose(model.kernels_[1, 0, 2], 4 * rho[0::3, 12 + 2 :: 3], atol=1e-9)
    assert_allclose(model.noise_covariance_[0, 2], noise[0::3, 2::3], atol=1e-9)


def test_full_rank_is_a_var(curves):
    mean = curves.mean(axis=0)
    var = VAR(curves - mean).fit(2, trend="n")
    model = FAR(2, None, 0).fit(curves)
    assert_allclose(model.forecast(4), mean + var.forecast(curves[-2:] - mean, 4), atol=1e-9)
    assert_allclose(model.predict(curves)[2:], mean + var.fittedvalues, atol=1e-9)
    assert np.isnan(model.predict(curves)[:2]).all()
    assert_allclose(model.spectral_radius_, 1 / np.abs(var.roots).min())


def as_r_far(series):
    model = FAR(1, 4, 0, moments="toeplitz").fit(series)
    axes = np.linalg.svd(series - model.mean_, full_matrices=False)[2][:4]
    return model.mean_ + (model.forecast()[0] - model.mean_) @ axes.T @ axes


def test_matches_r_far_on_elnino():
    assert_allclose(as_r_far(elnino.load_pandas().data.to_numpy()[:, 1:]), R_FAR_ELNINO, atol=1e-9, rtol=0)


def test_matches_r_far_on_pm10(shared_data):
    series = np.sqrt(np.loadtxt(shared_data / "pm10_graz.csv", delimiter=",", skiprows=1, usecols=range(1, 49)))
    expected = json.loads((shared_data.parent / "reference.json").read_text())["r_far_0.6-7"]["sqrt_pm10_graz"]
    assert_allclose(as_r_far(series), expected, atol=1e-9, rtol=0)


def test_asymptotic_interval_is_the_papers(curves):
    model = FAR(1, 4, 0.1).fit(curves)
    lower, upper = model.interval(2, level=0.9, kind="asymptotic")
    rho, noise = model.kernels_[0] / 12, model.noise_covariance_
    variances = [np.diag(noise), np.diag(noise + rho @ noise @ rho.T)]
    assert_allclose(
        upper - model.forecast(2), norm.ppf(0.95) * np.sqrt(model.effective_dimension_ / 80 * np.array(variances))
    )
    assert_allclose(lower + upper, 2 * model.forecast(2))


@pytest.mark.parametrize("cv", [5, TimeSeriesSplit(3)])
@pytest.mark.parametrize("options", [{}, {"season": 3}, {"moments": "toeplitz"}])
def test_cross_validation_equals_refits_that_never_see_the_test_fold(curves, cv, options):
    curves += np.linspace(0, 9, 80)[:, None]  # a drift, so that a leaked mean would show
    model = FAR("cv", max_order=2, cv=cv, **options).fit(curves)
    results = model.cv_results_
    for cell in results[results["k"] <= 6].sample(4, random_state=0).itertuples():
        errors = []
        for train, test in (KFold(5) if cv == 5 else cv).split(curves):
            training = np.full_like(curves, np.nan)
            training[train] = curves[train]
            refit = FAR(cell.order, cell.k, cell.alpha, **options).fit(training)
            errors += list(np.mean((refit.predict(curves) - curves)[test[test >= 2]] ** 2, axis=1))
        assert_allclose(cell.mse, np.mean(errors))
    best = results.loc[results["mse"].idxmin()]
    assert (model.order_, model.k_, model.alpha_) == (best["order"], best["k"], best["alpha"])


def test_cross_validation_decomposes_once_for_each_fold_and_order(curves, monkeypatch):
    calls, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: calls.append(1) or eigh(matrix))
    FAR("cv", max_order=3, solver="covariance").fit(curves)
    assert len(calls) == 5 * 3 + 1


def assert_solvers_agree(series, *settings, **options):
    first, *others = (FAR(*settings, solver=solver, **options).fit(series) for solver in SOLVERS)
    for other in others:
        assert other.k_ == first.k_
        assert_allclose(other.forecast(2), first.forecast(2), atol=1e-8, rtol=0)
    return first


@given(
    st.integers(12, 90),
    st.integers(1, 70),
    st.integers(1, 3),
    st.integers(1, 12),
    st.integers(1, 70),
    st.sampled_from(["stacked", "toeplitz"]),
)
def test_solvers_agree_at_any_shape_and_rank(n, points, order, k, rank, moments):
    random = np.random.default_rng(n * points)
    series = random.normal(size=(n, rank)) @ random.normal(size=(rank, points)) / np.sqrt(rank)
    assert_solvers_agree(series, order, k, 1e-3, moments=moments)


@pytest.mark.parametrize("repeats", [2, 4, 9])
def test_a_repeated_eigenvalue_is_kept_whole(repeats):
    random = np.random.default_rng(1)
    sizes = np.concatenate([[3], np.full(repeats, 2), np.linspace(1, 0.1, 250 - repeats)])
    lags = np.linalg.qr(random.normal(size=(300, 251)))[0] * sizes @ np.linalg.qr(random.normal(size=(251, 251)))[0]
    series = np.vstack([lags, random.normal(size=251)])
    assert assert_solvers_agree(series, 1, 2, 0, center=False).k_ == 1 + repeats


@pytest.mark.parametrize("moments", ["stacked", "toeplitz"])
def test_many_more_points_than_curves(moments):
    series = np.random.default_rng(2).normal(size=(20, 90)).cumsum(axis=1)
    mean, rho, noise, _ = literal_fit(series, 2, None, 0.5, moments)
    model = assert_solvers_agree(series, 2, None, 0.5, moments=moments)
    assert_allclose(model.forecast(2), literal_forecast(series, mean, rho, 2), atol=1e-9)
    assert_allclose(np.hstack(model.kernels_), 90 * rho, atol=1e-8)
    assert_allclose(model.noise_variance_, np.linalg.norm(noise / 90, "nuc"))


def test_k_above_the_rank_keeps_the_rank(curves):
    model = FAR(1, 500, 0).fit(curves)
    assert model.k_ == 12
    assert_allclose(model.forecast(), FAR(1, None, 0).fit(curves).forecast())


def test_an_explosive_fit_is_reported():
    series = 1.2 ** np.arange(40)[:, None] * np.ones(3)
    model = FAR(1, 1, 0, center=False).fit(series)
    assert not model.is_stationary_
    assert "not stationary" in model.summary()
    with pytest.raises(ValueError, match="explosive"):
        model.forecast(5000)


@pytest.mark.parametrize("order", [2, "cv"])
def test_a_share_keeps_the_fewest_components_that_hold_it(curves, order):
    model = FAR(order, 0.85, "cv", max_order=3).fit(curves)
    values = FAR(model.order_, None, 0).fit(curves).eigenvalues_
    assert values[: model.k_ - 1].sum() < 0.85 * values.sum() <= values[: model.k_].sum()
    assert_allclose(model.forecast(), FAR(model.order_, model.k_, model.alpha_).fit(curves).forecast())
    assert "85% of the variance" in model.summary()
