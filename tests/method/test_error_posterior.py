import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import farreg
from farreg import FAR, AutoFAR, FARProcess, mspe_decomposition
from farreg._method import error_posterior as signals
from farreg._method.error_posterior import ErrorPosterior, _interval, _with_sums
from farreg._method.mspe import decompose
from scenarios._simulations.processes import example1, example2


def total_at(estimate, k, alpha):
    gains = estimate.signals / estimate.eigenvalues
    return decompose(estimate.eigenvalues, gains, estimate.noise_variance, estimate.n, k, alpha).total


def test_each_prior_gives_the_posterior_of_a_dense_regression():
    random, windows = np.random.default_rng(0), 50
    values, variances = np.array([2.0, 0.7, 0.1]), np.array([1.5, 0.4])
    images, overlaps = 0.2 * random.normal(size=(3, 2)) * np.sqrt(values)[:, None], random.normal(size=(3, 2))
    posterior = signals.SignalPosterior(values, images, overlaps, variances, windows)
    means, squares = np.zeros((2, 3, 2))
    for (persistence, smooth, response), weight in np.ndenumerate(posterior.weights):
        share, echo, score = posterior.shares[smooth], posterior.echoes[:, response], posterior.scores[:, response]
        # In units of the noise over the windows, a score is its coefficient plus a standard normal error.
        prior = np.diag(share / np.maximum(1 - share, 1e-14))
        prior += signals._PERSISTENCES[persistence] * windows / variances[response] * np.outer(echo, echo)
        gain = np.linalg.solve(prior + np.eye(3), prior)
        noise = (variances[response] - score @ gain @ score) * windows / (windows - 1)
        means[:, response] += weight * gain @ score
        squares[:, response] += weight * ((gain @ score) ** 2 + gain.diagonal() * noise / windows)
    assert_allclose(posterior.weights.sum(axis=(0, 1)), 1)
    assert_allclose(posterior.coefficients, means, rtol=1e-6)
    assert_allclose(posterior.squares, squares, rtol=1e-6)
    assert_allclose(posterior.draw(20_000, random)[0].mean(axis=0), squares.sum(axis=1), rtol=0.05)


def test_the_evidence_is_that_of_a_dense_regression(monkeypatch):
    random, windows, seen = np.random.default_rng(1), 50, []
    values, variance = np.array([2.0, 0.7, 0.1]), 1.5
    images, overlaps = 0.2 * random.normal(size=(3, 1)) * np.sqrt(values)[:, None], random.normal(size=(3, 1))
    monkeypatch.setattr(signals, "_weights", lambda evidence, *_: seen.append(evidence))
    posterior = signals.SignalPosterior(values, images, overlaps, np.array([variance]), windows)
    echo, score = posterior.echoes[:, 0], posterior.scores[:, 0]
    for persistence, smooth in [(0, 60), (1, 65), (2, 100), (2, -1)]:
        covariance = np.diag(1 / (1 - posterior.shares[smooth]))
        covariance += signals._PERSISTENCES[persistence] * windows / variance * np.outer(echo, echo)
        unexplained = 1 - (score @ score - score @ np.linalg.solve(covariance, score)) / variance
        expected = -(np.linalg.slogdet(covariance)[1] + (windows - 1) * np.log(unexplained)) / 2
        assert seen[0][persistence, smooth, 0] == pytest.approx(expected)


def test_drawn_eigenvalues_vary_as_a_sample_variance_does():
    curves = np.random.default_rng(0).normal(size=(800, 3)) * [4, 2, 1]
    values = ErrorPosterior(signals.LagRegression.of_series(curves, np.ones(800, bool), 1, 1, "auto"))._draws[0]
    assert_allclose(np.log(values).std(axis=0), np.sqrt(2 / 800), rtol=0.35)


@pytest.mark.parametrize(("k", "alpha"), [("mspe", "mspe"), (3, "mspe"), (None, "mspe"), ("mspe", 0.0)])
def test_no_other_pair_has_a_lower_expected_sum(curves, k, alpha):
    model = FAR(2, k, alpha).fit(curves)
    estimate = model.decomposition()
    assert estimate.total == pytest.approx(total_at(estimate, model.k_, model.alpha_))
    ks = range(1, 25) if k == "mspe" else [k]
    alphas = np.logspace(-6, 3, 40) if alpha == "mspe" else [alpha]
    least = min(total_at(estimate, other, shrinkage) for other in ks for shrinkage in alphas)
    assert least * 0.95 < estimate.total < least * 1.002
    assert model.cv_results_.empty
    assert_allclose(model.forecast(), FAR(2, model.k_, model.alpha_).fit(curves).forecast())


def test_cross_validation_chooses_first(curves):
    validated, mixed = FAR("cv", max_order=3).fit(curves), FAR("cv", "cv", "mspe", max_order=3).fit(curves)
    assert (mixed.order_, mixed.k_) == (validated.order_, validated.k_)
    assert mixed.alpha_ == FAR(mixed.order_, mixed.k_, "mspe").fit(curves).alpha_
    assert "least expected B1 + B2 + V" in mixed.summary()


@pytest.mark.parametrize("example", [example1, example2])
def test_mspe_beats_cross_validation_and_intervals_hold_the_exact_terms(example):
    process, errors, held = example(11), [], []
    fresh = process.simulate(3000, 99)
    for seed in range(16):
        curves = process.simulate(300, seed)
        chosen, validated = (FAR(process.order, way, way).fit(curves) for way in ("mspe", "cv"))
        errors.append([-chosen.score(fresh), -validated.score(fresh)])
        estimate, exact = chosen.decomposition(), mspe_decomposition(process, 300, chosen.k_, chosen.alpha_)
        lower, upper = estimate.lower, estimate.upper
        held.append([lower.bias <= exact.bias <= upper.bias, lower.v <= exact.v <= upper.v, upper.v < 1.6 * lower.v])
    assert np.less(*np.mean(errors, axis=0))
    assert np.mean(held, axis=0).min() >= 0.75


@settings(max_examples=12)
@given(st.integers(4, 30), st.integers(1, 70), st.integers(-30, 30), st.integers(0, 99))
def test_terms_lie_in_their_intervals_and_follow_the_units(count, points, power, seed):
    curves = np.random.default_rng(seed).normal(size=(count, points)).cumsum(axis=seed % 2)
    plain, scaled = (FAR(1, "mspe", "mspe").fit(curves * unit).decomposition() for unit in (1, 2.0**power))
    table = plain.to_frame()
    table = table.dropna()  # a short walk has no intervals
    assert ((table["lower"] >= 0) & (table["lower"] <= table["estimate"]) & (table["estimate"] <= table["upper"])).all()
    assert_allclose(scaled.total, plain.total * 4.0**power, rtol=1e-6)


def test_constant_curves_have_no_error():
    assert FAR(1, "mspe", "mspe").fit(np.ones((30, 4))).decomposition().upper.total == 0


def test_the_choice_and_its_terms_survive_saving_and_gaps(curves, tmp_path):
    curves[[5, 40]] = np.nan
    model = FAR(1, "mspe", "mspe", season=2).fit(curves)
    model.save(tmp_path / "model")
    assert farreg.load(tmp_path / "model").decomposition() == model.decomposition()
    assert model.decomposition(0.5).upper.v < model.decomposition().upper.v
    with pytest.raises(ValueError, match="level"):
        model.decomposition(90)


def test_summary_says_when_the_mean_moves(curves):
    assert "no sign of a moving mean" in FAR().fit(curves).summary()
    assert "rejected: the mean moves" in FAR().fit(curves + np.arange(80)[:, None]).summary()


@pytest.mark.parametrize("estimator", [FAR, AutoFAR])
def test_near_a_unit_root_there_is_a_warning_and_no_interval(estimator):
    process = FARProcess([0.98 * 12 * np.eye(12)], np.diag(np.arange(1.0, 13) ** -1))
    curves = process.simulate(200, 0)
    if estimator is AutoFAR:  # its centre follows such a series, and what it leaves is stationary
        assert np.isfinite(estimator().fit(curves).decomposition().upper.total)
        return
    with pytest.warns(UserWarning, match="near a unit root"):
        found = estimator().fit(curves).decomposition()
    assert np.isnan(found.lower.v) and found.total > 0 and "nan" not in str(found).lower()


def test_the_terms_of_autofar_are_in_the_datas_units_whatever_its_mean(curves):
    plain, moved = (AutoFAR().fit(each).decomposition() for each in (curves, 1000 * curves + 5e4))
    assert (moved.total, moved.noise_variance) == pytest.approx(
        (1e6 * plain.total, 1e6 * plain.noise_variance), rel=0.05
    )
    assert plain.lower.total < plain.total < plain.upper.total
    assert plain.noise_variance == pytest.approx(FAR(2).fit(curves).noise_variance_, rel=0.4)
    assert AutoFAR().fit(np.stack([curves, curves[::-1]], axis=2)).decomposition().v > 0
    assert AutoFAR().fit(np.ones((30, 4))).decomposition().total == 0
    with pytest.raises(ValueError, match="Too few curves"):
        AutoFAR().fit(curves[:5]).decomposition()


def test_the_bias_of_small_components_that_persist_is_mostly_held():
    process = FARProcess([0.6 * 30 * np.eye(30)], np.diag(np.arange(1.0, 31) ** -2))
    models = [FAR(1, "mspe", "mspe").fit(process.simulate(400, seed)) for seed in range(10)]
    exact = [mspe_decomposition(process, 400, model.k_, model.alpha_).bias for model in models]
    assert np.mean([bias <= model.decomposition().upper.bias for bias, model in zip(exact, models, strict=True)]) >= 0.7


@given(st.integers(0, 1000), st.floats(0.1, 6))
def test_no_sum_has_a_lower_end_below_that_of_a_part(seed, skew):
    parts = np.exp(np.random.default_rng(seed).normal(size=(3, 200)) * [[skew], [0.1], [0.1]]) * [[1], [1e-3], [1e-4]]
    b1, b2, bias, v, total = _interval(_with_sums(parts), 0.9)[0]
    assert max(b1, b2) <= bias
    assert max(bias, v) <= total
