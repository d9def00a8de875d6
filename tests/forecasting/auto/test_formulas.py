"""The formulas of `AutoFAR` against slow, obvious versions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import ndtri

from farreg import AutoFAR
from farreg._data.curves import Curves
from farreg._forecasting.auto import moving, operator
from farreg._forecasting.auto.autoregression import JoinedCurves
from farreg._forecasting.auto.calibration import _widened
from farreg._forecasting.auto.cleaning import Scale
from farreg._forecasting.auto.covariates import (
    Covariate,
    Prewhitened,
    _date,
    _weekday,
    most_terms,
    pointwise_terms,
    weekly_share,
)
from farreg._forecasting.auto.distribution import at_scores, scores_of
from farreg._forecasting.auto.members import MEMBERS, EarlierYears
from farreg._forecasting.auto.network import LEVELS, SCORES
from farreg._forecasting.auto.operator import LagOperator
from farreg._forecasting.auto.stacking import Folds, Frequencies, operator_share, prior_weights

seeds = st.integers(0, 10**6)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@given(seeds, st.floats(0.01, 0.9), st.integers(1, 14))
def test_moving_statistics(seed, rate, delay):
    series, seen = noise(12, 2, seed=seed), noise(12, 2, seed=seed + 1) > -0.5
    known = seen[:, 0]
    for row in range(12):
        ages = (1 - rate) ** np.arange(row + 1)[::-1]
        assert_allclose(moving.moving_mean(series, rate)[row], ages @ series[: row + 1] / ages.sum())
        own = series[: row + 1, 0][known[: row + 1]]
        expected = np.average(own, weights=ages[row + 1 - len(own) :]) if len(own) else 0
        assert_allclose(moving.mean_of_seen(series, seen, rate)[row, 0], expected)
        same = series[row % 3 : row + 1 : 3]
        expected = np.average(same, 0, ages[-len(same) :]) * len(same) / (len(same) + 1 / 3)
        assert_allclose(moving.seasonal_mean(series, 3, rate)[row], expected)
        arrived = series[known & (np.arange(12) + delay <= row)]
        weights = (1 - rate) ** np.arange(len(arrived))[::-1]
        expected = (weights @ arrived + 1) / (weights.sum() + 0.5)
        assert_allclose(moving.arrived_mean(series, known, rate, delay, 2.0)[row], expected)
    assert_allclose(moving.moving_median(series, 5)[10], np.median(series[6:11], axis=0))


@pytest.mark.parametrize("points", [1, 7, 200])
def test_frequencies_are_orthonormal_cosines(points):
    curves, frequencies = noise(5, points, seed=1), Frequencies(points)
    cosines = np.cos(np.pi * np.outer(np.arange(points) + 0.5, np.arange(points)) / points)
    assert_allclose(frequencies.forward(curves), curves @ (cosines / np.linalg.norm(cosines, axis=0)), atol=1e-9)
    assert_allclose(frequencies.back(frequencies.forward(curves)), curves)


@pytest.mark.parametrize("cutoff", [1e-3, 0.3])
def test_the_operator_is_tikhonov_truncation_and_its_folds_are_refits(cutoff, monkeypatch):
    monkeypatch.setattr(operator, "_CUTOFFS", np.array([cutoff]))
    monkeypatch.setattr(operator, "_MOST_COMPONENTS", 4)
    lags, targets, present = noise(41, 7) * np.arange(1, 8), noise(41, 3, seed=1), np.ones(41, bool)
    folds = Folds(present, 0, 1)
    fitted = operator.LagOperator(lags, present, folds)
    coefficients = fitted.axes @ fitted.learn(targets, present, Frequencies(3))
    lags, targets = (part[folds.rows] * fitted.weights[:, None] for part in (lags, targets))
    values, vectors = (part[..., -4:] for part in np.linalg.eigh(lags.T @ lags))
    alpha = (cutoff * values[-1]) ** 2
    assert_allclose(coefficients[-1], vectors * values / (values**2 + alpha) @ vectors.T @ lags.T @ targets)
    scores, targets = (np.delete(part, folds.blocks[2], axis=0) for part in (lags @ vectors, targets))
    refit = np.linalg.solve(scores.T @ scores + np.diag(alpha / values), scores.T @ targets)
    assert_allclose(coefficients[2], vectors @ refit)


def test_the_effect_is_found_under_a_wandering_level_and_wild_values():
    terms, inputs, kernel = noise(3, 300, 4), noise(300, 5, seed=1), noise(5, 4, seed=2)
    rest = 0.2 * noise(300, 1, seed=3).cumsum(axis=0) + 60 * (noise(300, 4, seed=4) > 2.7)

    def whitened(effect):
        return Prewhitened(effect + rest, np.ones(300, bool), 1)

    found = whitened(np.tensordot([2, -1, 0], terms, 1)).pointwise(zip("aab", terms, strict=True), 1.0)
    assert_allclose(found, [2, -1, 0], atol=0.15)
    assert_allclose(whitened(10 * inputs @ kernel).whole_curves(inputs), 10 * kernel, atol=0.7)


@pytest.mark.parametrize("count", [1, 4, 7, 13])
def test_the_memory_check_knows_the_number_of_terms(count):
    covariates = noise(20, 3, count)
    known = tuple(Covariate(covariates[..., number], True) for number in range(count))
    assert len(list(pointwise_terms(known, covariates, np.ones(3), np.ones((20, 3))))) == most_terms(count)


def test_the_pointwise_forecast_is_the_autoregression_run_on():
    joined = JoinedCurves(noise(9, 2).cumsum(axis=0), 1.0)
    coefficients, changes = np.array([0.1, -0.1, 0.1, 0.0, -0.2, 0.2, -0.3, 0.5]), list(joined._changes)
    for _ in range(10):
        changes.append(coefficients @ changes[-8:])
    for step in (1, 5):
        moved = joined.forecasts(coefficients, 0.0, step) - joined.last_point
        assert_allclose(moved[-1], np.cumsum(changes[18:])[2 * step - 2 : 2 * step])


def test_the_pointwise_fit_finds_a_known_recursion():
    changes = lfilter([1], [1, -0.6, 0.3], noise(3000))
    coefficients, drift = JoinedCurves((changes + 0.2).cumsum().reshape(-1, 3), 0.0).fit(np.ones(1000, bool))
    assert_allclose([*coefficients[-4:], drift], [0, 0, -0.3, 0.6, 0.2], atol=0.06)


@pytest.mark.parametrize(
    ("origin", "step", "years"), [(50, 1, []), (60, 3, [52]), (110, 2, [52, 104]), (110, 52, [52, 104, 157])]
)
def test_earlier_years_are_those_that_the_origin_has_seen(origin, step, years):
    curves, dates = noise(120, 2), np.datetime64("2020-01-06") + 7 * np.arange(170)
    found, available = EarlierYears(dates, curves, "last year").forecasts(np.array([origin]), step)
    expected = []
    for lag in years:
        gaps = (curves[lag : origin + 1] - curves[: origin + 1 - lag]) if lag <= origin else np.zeros((1, 2))
        expected.append(curves[origin + step - lag] + np.average(gaps, 0, (10 / 17) ** np.arange(len(gaps))[::-1]))
    assert available[0] == bool(years)
    assert_allclose(found[0], np.mean(expected, axis=0) if years else 0)


def test_the_operators_share_is_what_the_regression_gives_for_a_change_in_it():
    prior, coefficients = prior_weights(np.ones(len(MEMBERS), bool)), 0.05 * noise(1, len(MEMBERS) - 1)
    members = 1.0 * (np.array(MEMBERS) == "operator")
    regression = prior @ members + coefficients[0] @ (members - prior @ members)[1:]
    assert operator_share(prior, coefficients) == pytest.approx(regression)


def test_quantiles_are_straight_in_the_normal_score_and_can_be_inverted():
    scores, skewed = np.linspace(-4, 4, 17), np.tile(np.exp(SCORES), (17, 1))
    assert_allclose(at_scores(np.outer([1, 3], SCORES), scores[:, None]), np.outer(scores, [1, 3]), atol=1e-12)
    assert_allclose(scores_of(skewed, at_scores(skewed, scores)), scores, atol=1e-12)


@given(st.floats(0, 50), st.floats(-200, 200))
def test_a_scale_has_its_inverse_and_its_slope(reach, value):
    scale = Scale("softened", 3.0, 2.0, reach, 0.7)
    scaled = scale.forward(np.array([value]))
    assert_allclose(scale.back(scaled), value, atol=1e-9)
    assert_allclose(scale.slope(scaled), (scale.back(scaled + 1e-6) - scale.back(scaled - 1e-6)) / 2e-6, rtol=1e-4)


def test_days_of_earlier_years():
    days, years = np.array(["2024-11-28", "2021-05-31"], "datetime64[D]"), np.array([[1], [2]])
    assert _weekday(days, years).astype(str).tolist() == [["2023-11-23", "NaT"], ["2022-11-24", "NaT"]]
    assert _weekday(days, years, from_end=True)[0].astype(str).tolist() == ["2023-11-30", "2020-05-25"]
    assert _date(days, years)[1].astype(str).tolist() == ["2022-11-28", "2019-05-31"]


def test_what_the_operator_keeps_is_its_share_of_least_squares():
    random, known = np.random.default_rng(0), np.ones(120, bool)
    lags, folds = random.normal(size=(120, 5)) * [3, 2, 1, 0.5, 0.1], Folds(known, 0, 1)
    targets = lags @ random.normal(size=(5, 6)) / 3 + random.normal(size=(120, 6))
    operator, problem = LagOperator(lags, known, folds), (targets, known, Frequencies(6))
    scores, targets = (part[folds.rows] * operator.weights[:, None] for part in (lags @ operator.axes, targets))
    plain = np.linalg.lstsq(scores, targets)[0]
    np.testing.assert_allclose(operator.kept(*problem)[::-1], operator.learn(*problem)[-1] / plain, atol=1e-8)


def test_a_band_widens_by_the_share_that_it_has_missed():
    model = AutoFAR().fit(noise(120, 6))._model
    (run,) = model.passes(model.prepared[0].window, is_training=True)
    forecasts, origin = run.forecasts(1), np.array([119])
    errors, losses = forecasts.errors, forecasts.errors.losses[119, 0].sum(axis=0)
    past = (errors.errors / errors.sizes)[89:119] * errors.sizes[119] * losses.min() / losses[0]
    for size in (0.3, 1.5):
        quantiles = np.tile(size * ndtri(LEVELS), (1, 6, 1))
        missed = np.sum(np.abs(past) > size * ndtri(0.9))
        factor = ndtri(0.1) / ndtri((0.2 + max(missed - 0.3 * 180, 0) / (180 + 30)) / 2)
        assert (factor > 1.5) if size < 1 else (factor == pytest.approx(1))
        assert_allclose(_widened(quantiles, run, forecasts, origin), factor * quantiles)


def test_misses_below_a_floor_that_has_lapsed_widen_the_band():
    model = AutoFAR().fit(10 + noise(40, 6))._model
    model.learnt(1)
    (run,) = model.passes(model.window(Curves(noise(80, 6, 1) - 10, np.ones(80, bool)), 80))
    narrow = np.tile(1e-3 * SCORES, (1, 6, 1))
    assert np.ptp(_widened(narrow, run, run.forecasts(1), np.array([79]))) > 2 * np.ptp(narrow)


@pytest.mark.parametrize(("size", "least", "most"), [(0, 0, 0.1), (3, 0.8, 1)])
def test_recurring_days_are_believed_as_far_as_a_series_follows_the_week(size, least, most):
    days = np.datetime64("2020-01-06") + np.arange(420)[:, None]
    assert least <= weekly_share(days, size * np.is_busday(days) + noise(420, 1)) <= most
