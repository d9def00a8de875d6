import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from method import ranks
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from farreg import FAR, BayesianFAR, FARProcess, Prior, load, plots
from farreg._method.gaussian import SIZES
from farreg._method.prior import READS
from scenarios import compare_losses
from scenarios._simulations.processes import late_lag

PROCESS = FARProcess.from_spectrum(np.arange(1.0, 9) ** -2, 0.7)


def dense_posterior(x, y, noise, written, read, operators, scales):
    """The evidence, mean and covariance of the flattened operator, from the joint Gaussian of all the values."""
    design, errors = np.kron(np.eye(len(noise)), y), np.kron(noise, np.eye(len(x)))
    flat, values, logs, means, squares = operators.reshape(len(operators), -1), x.T.ravel(), [], [], []
    for scale, size in product(scales, SIZES):
        prior = size**2 * flat.T @ flat + scale / len(x) * np.kron(written @ written.T, read @ read.T)
        marginal = design @ prior @ design.T + errors
        gain = prior @ design.T @ np.linalg.inv(marginal)
        logs.append(multivariate_normal(cov=marginal).logpdf(values) - multivariate_normal(cov=errors).logpdf(values))
        means.append(gain @ values)
        squares.append(prior - gain @ design @ prior + np.outer(means[-1], means[-1]))
    weights = np.exp(logs - logsumexp(logs))
    mean = weights @ means
    return logsumexp(logs) - np.log(len(logs)), mean, np.tensordot(weights, squares, axes=1) - np.outer(mean, mean)


@pytest.mark.parametrize(("order", "columns"), [(1, 3), (2, 2), (2, 3)])
def test_the_closed_forms_are_those_of_a_dense_gaussian(order, columns):
    random = np.random.default_rng(order + columns)
    y, root = random.normal(size=(15, 3 * order)), np.eye(3) + 0.3 * random.normal(size=(3, 3))
    operators = random.normal(size=(2, 3, 3 * order)) / 3
    written, read = random.normal(size=(3, columns)), random.normal(size=(3 * order, columns))
    x = y @ (operators[0] + 0.1 * written @ read.T).T + random.normal(size=(15, 3)) @ root.T
    problem = x, y, root @ root.T, written, read, operators, np.array([0.1, 0.5, 3])
    (evidence, mean, covariance), fast = dense_posterior(*problem), ranks.gaussian(*problem)
    assert_allclose(fast.log_evidence, evidence)
    assert_allclose(np.add(*fast.means).ravel(), mean, atol=1e-9)
    draws, deviations = fast.draws(100_000, random).reshape(100_000, -1), np.sqrt(covariance.diagonal())
    assert_allclose((draws.mean(axis=0) - mean) / deviations, 0, atol=0.015)
    assert_allclose((np.cov(draws.T) - covariance) / np.outer(deviations, deviations), 0, atol=0.025)


@pytest.mark.parametrize("k", [np.inf, 3])
def test_the_one_sided_mean_at_one_scale_is_the_papers_filter(k, monkeypatch):
    monkeypatch.setitem(READS, "tikhonov", (k,))
    regression = BayesianFAR(1).fit(PROCESS.simulate(200, seed=0))._regression
    likelihood, variances, scale = regression.likelihood, regression.basis.variances, 300.0
    # The paper takes the lags' covariance for the curves', and the two differ by the end of the series.
    count, size = likelihood.count, likelihood.size
    regression.likelihood = replace(likelihood, gram=count * np.diag(variances), scales=np.array([scale]))
    kept = np.arange(size) < k
    alpha = size * np.sum(variances[kept] ** 2) / scale
    expected = likelihood.noise @ likelihood.cross / count * kept * variances / (variances**2 + alpha)
    assert_allclose(regression.posterior(Prior.one_sided()).mean[:size, :size], expected, atol=1e-8)


def test_the_truth_has_a_uniform_rank_among_the_draws():
    assert ranks.uniformity(ranks.exact_ranks(800))["p_value"].min() > 0.005


def test_the_whole_estimator_mostly_holds_an_operator_from_its_prior():
    assert np.mean(np.abs(ranks.estimator_ranks(12)[:, :3] - 0.5) < 0.45) > 0.7


@pytest.mark.parametrize("seed", range(3))
def test_units_and_level_change_nothing(seed):
    X, random = PROCESS.simulate(80, seed=seed), np.random.default_rng(seed)
    factor, level = -(10.0 ** random.integers(-6, 7)), random.normal(size=X.shape[1])
    model, moved = BayesianFAR().fit(X), BayesianFAR().fit(factor * (X + level))
    assert_allclose(moved.forecast(2) / factor - level, model.forecast(2), atol=1e-3)
    assert_allclose(moved.log_evidence_, model.log_evidence_, atol=1e-2)


def test_draws_are_centred_on_the_kernels_and_fill_their_bands():
    model = BayesianFAR(1).fit(PROCESS.simulate(150, seed=0))
    draws = model.sample_kernels(1000, seed=1)
    assert np.max(np.abs(draws.mean(axis=0) - model.kernels_) / draws.std(axis=0)) < 0.15
    for simultaneous, axes in ((False, ()), (True, (1, 2, 3))):
        lower, upper = model.kernel_interval(0.9, simultaneous=simultaneous)
        assert 0.85 < np.all((lower <= draws) & (draws <= upper), axis=axes).mean() < 0.95


def test_sensitivity_is_what_a_refit_gives():
    X, exog = PROCESS.simulate(120, seed=0), np.random.default_rng(1).normal(size=(120, 1))
    X, priors = X + exog, (None, Prior.one_sided())
    model, other = (BayesianFAR(1, prior=prior, season=3).fit(X, exog=exog) for prior in priors)
    table = model.prior_sensitivity()
    assert "default" not in table.index and "default" in other.prior_sensitivity().index
    weights = np.r_[0.5, np.ones(X.shape[1] - 2), 0.5]
    shift, error = (np.nansum(weights * e**2) for e in (other.residuals() - model.residuals(), model.residuals()))
    expected = other.log_evidence_, other.log_evidence_ - model.log_evidence_, np.sqrt(shift / error)
    assert_allclose(table.loc["one-sided"], expected, rtol=0.02)
    with pytest.raises(ValueError, match="dict of names and Priors"):
        model.prior_sensitivity([Prior()])


def test_the_summary_names_the_structure_and_the_bayes_factor():
    model = BayesianFAR().fit(PROCESS.simulate(300, seed=0))
    power = -model.prior_sensitivity().loc["one-sided", "log_bayes_factor"] / np.log(10)
    for words in ("persistence (100%", f"10^{power:.0f} for this prior", "tempered by 0.25", "plugged in"):
        assert words in str(model.summary())
    assert "no dynamics" in str(BayesianFAR().fit(np.random.default_rng(0).normal(size=(300, 10))).summary())
    X = np.random.default_rng(0).normal(size=(200, 10))
    for t in range(1, 200):
        X[t, 2:] += 0.8 * X[t - 1, :-2]
    assert "depends on u − v" in str(BayesianFAR(1).fit(X).summary())


@pytest.mark.parametrize("path", sorted((Path(__file__).parents[1] / "samples").glob("bayesian-*.farreg")))
def test_a_stored_model_can_be_questioned(path):
    model = load(path)
    assert "Bayes factor" in str(model.summary())
    assert np.isfinite(model.prior_sensitivity()).all(axis=None) and np.isfinite(model.predictive_check()).all(
        axis=None
    )


def checked_series(kind, seed, count=300):
    """An autoregression on 12 points, with one of its assumptions broken or one complication added."""
    random, points = np.random.default_rng(seed), np.linspace(0, 1, 12)
    X = random.normal(size=(count, 12)) @ np.linalg.cholesky(np.exp(-3 * np.abs(points[:, None] - points))).T
    settings, exog, variance = {"order": 1}, None, 1.0
    if kind == "t noise":
        X /= np.sqrt(random.chisquare(5, (count, 1)) / 5)
    if kind == "rising variance":
        X *= np.linspace(1, 1.6, count)[:, None]
    for t in range(3, count):
        if kind == "GARCH":
            X[t] *= np.sqrt(variance)
            variance = 0.1 + 0.35 * np.mean(X[t] ** 2) + 0.55 * variance
        X[t] += 0.4 * X[t - 1] + 0.3 * X[t - 3] if kind == "missing lag" else 0.7 * X[t - 1]
    if kind == "holes":
        starts = random.integers(-4, 20, (count, 1))
        X[(starts <= np.arange(12)) & (np.arange(12) < starts + 5)] = np.nan
    if kind == "gaps":
        X[random.random(count) < 0.15] = np.nan
    if kind == "season":
        X, settings["season"] = X + 5 * np.sin(np.arange(count) * np.pi / 6)[:, None], 12
    if kind == "covariates":
        X = X + 3 * (exog := random.standard_t(3, (count, 1)))
    return BayesianFAR(**settings).fit(X, exog=exog)


@pytest.mark.parametrize("kind", ["Gaussian", "holes", "gaps", "season", "covariates"])
def test_the_check_passes_a_gaussian_autoregression(kind):
    p_values = np.array([checked_series(kind, seed, 120).predictive_check()["p_value"] for seed in range(4)])
    assert np.sum(p_values <= 0.05) <= 3 and p_values.mean() > 0.3


@pytest.mark.parametrize(
    ("kind", "statistic"),
    [
        ("t noise", "tails"),
        ("GARCH", "variance clustering"),
        ("rising variance", "variance drift"),
        ("missing lag", "dependence"),
    ],
)
def test_the_check_finds_what_is_wrong(kind, statistic):
    assert checked_series(kind, 0).predictive_check().loc[statistic, "p_value"] < 0.02


def test_the_check_is_seeded_and_plotted_and_refuses_what_it_cannot_judge():
    model = checked_series("t noise", 0, 100)
    pd.testing.assert_frame_equal(check := model.predictive_check(seed=3), model.predictive_check(seed=3))
    dots = plots.predictive_check(check, ax=Figure().subplots()).collections[0].get_offsets()[:, 0]
    assert_array_equal(dots > 1, check["observed"] > check["bound"])
    with pytest.raises(ValueError, match="Too few curves"):
        BayesianFAR().fit(PROCESS.simulate(15, seed=0)).predictive_check()
    with pytest.raises(ValueError, match="no errors to check"):
        BayesianFAR().fit(np.ones((50, 5))).predictive_check()


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_gets_the_draws_with_their_labels():
    pytest.importorskip("arviz")
    random = np.random.default_rng(0)
    model = BayesianFAR(2, grid=[0, 1, 3, 7]).fit(random.normal(size=(60, 4, 2)))
    kernel = model.to_arviz(50, seed=1).posterior["kernel"]
    assert kernel.dims == ("chain", "draw", "lag", "output", "input", "u", "v")
    assert_array_equal(kernel.sel(chain=0, lag=2, output=1, input=0, u=7), model.sample_kernels(50, 1)[:, 1, 1, 0, 3])
    comparison = compare_losses({"a": random.random(50), "b": random.random(50)})
    assert_array_equal(comparison.to_arviz().posterior["loss"].sel(chain=0, competitor="b"), comparison.draws["b"])


def test_without_arviz_the_error_names_the_extra(curves, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match=r"farreg\[arviz\]"):
        BayesianFAR(1).fit(curves).to_arviz(5)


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


if __name__ == "__main__":  # the rates in docs/inference.md
    for kind in (
        "Gaussian",
        "holes",
        "gaps",
        "season",
        "covariates",
        "t noise",
        "GARCH",
        "rising variance",
        "missing lag",
    ):
        p_values = pd.DataFrame(checked_series(kind, seed).predictive_check(seed)["p_value"] for seed in range(60))
        print(kind, (p_values <= 0.05).mean().round(2).to_dict(), flush=True)


@pytest.mark.parametrize("signal", ["line", "wave"])
def test_a_short_series_with_little_noise_is_forecast_as_well_as_by_the_filter(signal):
    time, points = np.arange(50)[:, None], np.linspace(1, 3, 12)
    means = time * points if signal == "line" else 10 * np.sin(0.3 * time + points)
    series = means + 0.05 * np.random.default_rng(0).normal(size=means.shape)
    fits = (model.fit(series[:38]) for model in (BayesianFAR(max_order=3), FAR("cv", max_order=3)))
    bayesian, filtered = (np.mean((fit.predict(series) - series)[38:] ** 2) for fit in fits)
    assert bayesian < 1.3 * filtered
