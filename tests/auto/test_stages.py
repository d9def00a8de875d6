"""The formulas of `AutoFAR` against slow, obvious versions."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import ndtri

from farreg._auto import moving
from farreg._auto.preparing import effect
from farreg._auto.preparing.scale import Scale
from farreg._auto.preparing.year import _date, _weekday
from farreg._auto.stages import operator, regression, rhythm
from farreg._auto.stages.blend import MEMBERS, learn_shares
from farreg._auto.stages.calibration import at_scores, corrected, learn_factors
from farreg._auto.stages.centre import Likeness, MovingCentre
from farreg._auto.stages.folds import Folds
from farreg._auto.stages.frequencies import Frequencies
from farreg._auto.stages.operator import LagOperator
from farreg._auto.stages.sliding import Recursion, Sliding
from farreg._auto.stages.spread import LEVELS, SCORES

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
        expected = np.average(same, 0, ages[-len(same) :]) * len(same) / (len(same) + 0.5)
        assert_allclose(moving.seasonal_mean(series, 3, rate, 0.5)[row], expected)
        arrived = series[known & (np.arange(12) + delay <= row)]
        weights = (1 - rate) ** np.arange(len(arrived))[::-1]
        expected = (weights @ arrived + 1) / (weights.sum() + 0.5)
        assert_allclose(moving.settled(series, known, rate, delay, 2.0)[row], expected)
    assert_allclose(moving.moving_median(series, 4, 3)[10], np.median(series[1::3], axis=0))


@pytest.mark.parametrize("points", [1, 7, 200])
def test_frequencies_are_orthonormal_cosines(points):
    profile, curves = 1 + noise(points) ** 2, noise(5, points, seed=1)
    frequencies = Frequencies(profile)
    cosines = np.cos(np.pi * np.outer(np.arange(points) + 0.5, np.arange(points)) / points)
    assert_allclose(
        frequencies.forward(curves), curves / profile @ (cosines / np.linalg.norm(cosines, axis=0)), atol=1e-9
    )
    assert_allclose(frequencies.back(frequencies.forward(curves)), curves)


@pytest.mark.parametrize("cutoff", [1e-3, 0.3])
def test_the_operator_is_tikhonov_truncation_and_its_folds_are_refits(cutoff, monkeypatch):
    monkeypatch.setattr(operator, "_CUTOFFS", np.array([cutoff]))
    monkeypatch.setattr(operator, "_MOST_COMPONENTS", 4)
    lags, targets, present = noise(41, 7) * np.arange(1, 8), noise(41, 3, seed=1), np.ones(41, bool)
    folds = Folds.of(present, 0, 1)
    fitted = operator.LagOperator.fit(lags, present, folds)
    coefficients = fitted.axes @ fitted.learn(targets, present, folds, Frequencies(np.ones(3)))
    lags, targets = (part[folds.rows] * fitted.weights for part in (lags, targets))
    values, vectors = (part[..., -4:] for part in np.linalg.eigh(lags.T @ lags))
    alpha = (cutoff * values[-1]) ** 2
    assert_allclose(coefficients[-1], vectors * values / (values**2 + alpha) @ vectors.T @ lags.T @ targets)
    scores, targets = (np.delete(part, folds.blocks[2], axis=0) for part in (lags @ vectors, targets))
    refit = np.linalg.solve(scores.T @ scores + np.diag(alpha / values), scores.T @ targets)
    assert_allclose(coefficients[2], vectors @ refit)


def test_the_regressions_folds_are_refits(monkeypatch):
    monkeypatch.setattr(regression, "_STRENGTHS", np.array([2.0]))
    monkeypatch.setattr(regression, "_huber", lambda errors, known: np.ones(errors.shape))
    folds, variances = Folds.of(np.ones(33, bool), 0, 1), np.array([0.1, 0.2, 0.3])
    joint, counted = noise(4, 30, 2), np.linspace(0.5, 1, 30)[:, None]
    found = regression._band_ridge(joint.copy(), variances, counted, np.ones(30, bool), 1, folds)
    for fit, block in zip(found, [*folds.blocks, slice(0)], strict=True):
        *design, targets = np.delete(joint * counted, block, axis=1).reshape(4, -1)
        rows = np.vstack([np.transpose(design), np.diag(np.sqrt(2 / variances))])
        assert_allclose(fit, np.linalg.lstsq(rows, np.append(targets, np.zeros(3)))[0])


def test_the_effects_ridge_shrugs_off_wild_values_and_holds_blocks_out():
    design = noise(3, 100, 4)
    clean = np.tensordot([2.0, -1.0, 0.0], design, 1) + 0.1 * noise(100, 4, seed=1)
    wild = clean + 60 * (noise(100, 4, seed=2) > 2)
    assert_allclose(effect._robust_ridge(design, wild)[0], [2, -1, 0], atol=0.15)
    design[2, 20:] = 0  # a term that only the first block has can tell nothing there
    held_out = effect._robust_ridge(design, clean + design[2])[1]
    assert_allclose(held_out[:20], clean[:20], atol=0.6)


def test_the_sliding_forecast_is_the_autoregression_run_on():
    curves = noise(9, 2).cumsum(axis=0)
    centre = MovingCentre(curves, 0, Likeness.of(curves, 0, 1))
    sliding, coefficients = Sliding(centre, 1.0), np.array([0.1, -0.1, 0.1, 0.0, -0.2, 0.2, -0.3, 0.5])
    changes = list(sliding._changes)
    for _ in range(10):
        changes.append(coefficients @ changes[-8:])
    for step in (1, 5):
        moved = np.subtract(
            *(sliding.forecasts(Recursion(each, 0.0), step) for each in (coefficients, 0 * coefficients))
        )
        assert_allclose(moved[-1], np.cumsum(changes[18:])[2 * step - 2 : 2 * step])


def test_the_shares_nearly_minimise_the_absolute_error():
    errors = noise(len(MEMBERS), 200, 6) * np.r_[3, 1, 2, np.full(len(MEMBERS) - 3, 30)][:, None, None]
    shares = learn_shares(errors, 0, False)

    def loss(weights):
        return np.abs(np.tensordot(weights, errors[: len(weights)], 1)).mean()

    least = minimize(lambda free: loss([1 - free.sum(), *free]), [0.3, 0.3], method="Nelder-Mead").fun
    assert shares.min() >= 0 and shares.sum() == pytest.approx(1) and loss(shares) < 1.15 * least


def test_quantiles_that_were_too_narrow_are_widened_as_far_as_the_evidence_goes():
    errors = 2 * noise(120, 1000)
    factors = learn_factors(errors, np.broadcast_to(SCORES, (*errors.shape, len(SCORES))), 1)
    assert_allclose(corrected(SCORES, factors), 1.5 * ndtri(LEVELS), rtol=0.02)
    scores = np.linspace(-4, 4, 17)
    assert_allclose(at_scores(np.outer([1, 3], SCORES), scores[:, None]), np.outer(scores, [1, 3]), atol=1e-12)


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


def test_the_sliding_fit_finds_a_known_recursion():
    changes = lfilter([1], [1, -0.6, 0.3], noise(3000))
    curves = (changes + 0.2).cumsum().reshape(-1, 3)
    found = Sliding(MovingCentre(curves, 0, Likeness.of(curves, 0, 1)), 0.0).fit(np.ones(1000, bool))
    assert_allclose([*found.coefficients[-4:], found.drift], [0, 0, -0.3, 0.6, 0.2], atol=0.06)


def test_the_effects_second_ridge_finds_a_known_operator():
    inputs, operator = noise(300, 4), noise(4, 3, seed=1)
    found, held_out = effect._curve_ridge(inputs, inputs @ operator + 0.1 * noise(300, 3, seed=2))
    assert_allclose(found, operator, atol=0.03)
    assert 0 < np.abs(held_out - inputs @ found).max() < 0.1


def test_a_rhythms_fold_does_not_see_its_own_targets(monkeypatch):
    monkeypatch.setattr(rhythm, "_PENALTIES", np.array([0.1]))
    curves, present = np.sin(np.arange(300) / 3.7).reshape(30, 10, 1), np.ones(30, bool)
    folds = Folds.of(present, 0, 1)
    fitted, left_out = rhythm.Rhythm.fit(curves, present, folds), folds.left_out(0, 30)
    forecasts = fitted.forecasts(curves, left_out, 2)
    assert_allclose(forecasts[5:-2], curves[7:], atol=0.05)
    spoilt = curves + 9.0 * (np.arange(30) == folds.edges[3] + 1)[:, None, None]  # the last target of fold 2
    duals = replace(fitted, curves=spoilt, duals={})._learn(2)
    touched = (fitted.cuts + 19) // 10 >= folds.edges[3] + 1
    assert not duals[2][touched & ((fitted.cuts + 10) // 10 <= folds.edges[3] + 1)].any() and duals[-1][touched].any()


def test_what_the_operator_keeps_is_its_share_of_least_squares():
    random, known = np.random.default_rng(0), np.ones(120, bool)
    lags, folds = random.normal(size=(120, 5)) * [3, 2, 1, 0.5, 0.1], Folds.of(known, 0, 1)
    targets = lags @ random.normal(size=(5, 6)) / 3 + random.normal(size=(120, 6))
    operator, problem = LagOperator.fit(lags, known, folds), (targets, known, folds, Frequencies(np.ones(6)))
    plain = np.linalg.lstsq(operator.scores, targets[folds.rows] * operator.weights)[0]
    np.testing.assert_allclose(operator.kept(*problem)[::-1], operator.learn(*problem)[-1] / plain, atol=1e-8)
