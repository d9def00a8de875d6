import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_t

from farreg import FAR, BayesianFAR
from farreg._method import posterior as _posterior
from farreg._method.moments import LaggedSeries
from scenarios._simulations.processes import late_lag


def test_the_tikhonov_filter_is_one_posterior_mean(curves, monkeypatch):
    monkeypatch.setattr(_posterior, "DECAYS", (0.0,))
    monkeypatch.setattr(_posterior, "EXPONENTS", (1.0,))
    monkeypatch.setattr(_posterior, "RELATIVE_CUTOFFS", np.array([0.05]))
    alpha = (0.05 * FAR(2, 1, 0).fit(curves).eigenvalues_[0]) ** 2
    bayesian, tikhonov = BayesianFAR(2).fit(curves), FAR(2, None, alpha).fit(curves)
    assert_allclose(bayesian.forecast(3), tikhonov.forecast(3))
    assert_allclose(bayesian.effective_dimension_, tikhonov.effective_dimension_)


def test_evidence_is_the_marginal_likelihood(curves):
    centred = curves - curves.mean(axis=0)
    windows = _posterior.ReducedWindows.from_series(LaggedSeries(centred, np.ones(80, bool)), 1)
    design, response = _posterior.Regressors(windows, np.eye(12)[None]), _posterior.Response(windows)
    response.freedom = 79  # no mean is estimated here
    lags, target = centred[:-1], centred[1:] @ windows.basis @ response.axes[:, 1]
    values, vectors = np.linalg.eigh(lags.T @ lags / 79)
    expected = []
    for cutoff in design.cutoffs[20:25]:
        prior = vectors @ np.diag(values**0.5 / cutoff**1.5 / 79) @ vectors.T
        # A t distribution with almost no degrees of freedom is Jeffreys' prior on the noise variance.
        expected.append(multivariate_t(shape=np.eye(79) + lags @ prior @ lags.T, df=1e-8).logpdf(target))
    assert_allclose(np.diff(design.log_evidence(0.5, response)[20:25, 1]), np.diff(expected), atol=1e-6)


def test_the_posterior_finds_a_late_lag():
    model = BayesianFAR().fit(late_lag().simulate(500, seed=0))
    assert model.order_posterior_.idxmax() == 3
    assert model.order_posterior_.loc[:2].sum() < 0.1
    assert_allclose([model.order_posterior_.sum(), model.alpha_posterior_.sum()], 1)
    assert len(model.kernels_) == model.order_


def test_white_noise_is_forecast_by_about_its_mean():
    series = np.random.default_rng(0).normal(size=(60, 200))
    model = BayesianFAR().fit(series)
    assert np.mean((model.forecast() - model.mean_) ** 2) < 0.01


def test_short_series_lower_the_order(curves):
    for count in range(3, 12):
        assert np.isfinite(BayesianFAR().fit(curves[:count]).forecast()).all()


def test_sample_paths_are_seeded_and_match_the_band(curves):
    model = BayesianFAR().fit(curves)
    paths = model.sample(4000, 3, seed=1)
    assert_array_equal(paths, model.sample(4000, 3, seed=1))
    assert_allclose(paths.mean(axis=0), model.forecast(3), atol=0.4)
    lower, upper = model.interval(3)
    assert 0.88 < np.mean((lower <= paths) & (paths <= upper)) < 0.99
