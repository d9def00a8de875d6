import numpy as np
import pytest
from scipy.linalg import solve_toeplitz
from scipy.signal import detrend

from farreg import FAR, change_point, stationarity_test
from farreg._method.inference import mean as long_run
from scenarios._simulations.processes import example1, example2


def slow_statistic(curves, components):
    count = len(curves)
    scores = np.linalg.svd(curves - curves.mean(axis=0), full_matrices=False)[0][:, :components]
    scores = np.column_stack([np.clip(each, sorted(each)[2], sorted(each)[-3]) for each in scores.T])
    scores -= scores.mean(axis=0)
    sums = np.array([scores[: row + 1].sum(axis=0) for row in range(count)])
    cut = 1 + np.argmax((sums**2).sum(axis=1))
    steady = np.vstack([part - part.mean(axis=0) for part in (scores[:cut], scores[cut:])])
    steady = min(steady, detrend(scores, axis=0), key=lambda rest: rest.var(axis=0).prod())
    total = 0
    for column, partial in zip(steady.T, sums.T, strict=True):
        products = np.correlate(column, column, "full")[count - 1 :] / count
        fits = [[], *(solve_toeplitz(products[:p], products[1 : p + 1]) for p in range(1, count // 20 + 1))]
        fits = [(weights, products[0] - products[1 : len(weights) + 1] @ weights) for weights in fits]
        weights, noise = min(fits, key=lambda fit: count * np.log(fit[1]) + 3 * len(fit[0]))
        total += np.sum(partial**2) / count**2 / noise * (1 - min(sum(weights), 1 - count**-0.5)) ** 2
    return total


def test_statistic_is_the_slow_formula(curves):
    result = stationarity_test(curves)
    assert result.components == 5
    assert result.statistic == pytest.approx(slow_statistic(curves, 5))


@pytest.mark.parametrize("example", [example1, example2])
def test_dependence_is_allowed_for_and_a_shift_is_found(example, monkeypatch):
    monkeypatch.setattr(long_run, "_DRAWS", 59)
    series = [example(21).simulate(200, seed) for seed in range(60)]
    p_values = np.array([stationarity_test(curves, seed=seed).p_value for seed, curves in enumerate(series)])
    assert np.mean(p_values <= 0.05) <= 0.12
    assert 0.35 < p_values.mean() < 0.65
    for curves in series[:10]:
        curves[100:] += curves.std()
    assert sum(stationarity_test(curves).p_value <= 0.05 for curves in series[:10]) >= 8


def test_result_is_seeded_and_free_of_units(curves):
    p_value = stationarity_test(curves).p_value
    assert stationarity_test(7 - 1e40 * curves).p_value == p_value
    assert stationarity_test(np.insert(curves, 9, np.nan, axis=0)).p_value == p_value
    assert stationarity_test(curves, seed=1).p_value != p_value


@pytest.mark.parametrize(("count", "noise"), [(30, 0.1), (3001, 1.0), (100, 0.0)])
def test_a_trend_is_rejected(count, noise):
    trend = np.linspace(0, 3, count)[:, None] + noise * np.random.default_rng(0).normal(size=(count, 6))
    assert stationarity_test(trend).p_value < 0.05


@pytest.mark.parametrize("shape", [np.square, lambda u: np.sin(np.pi * u), lambda u: np.exp(4 * u) / 50])
def test_a_smooth_trend_does_not_pass_for_dependence(shape):
    curves = shape(np.linspace(0, 1, 60))[:, None] + 0.1 * np.random.default_rng(0).normal(size=(60, 6))
    assert stationarity_test(curves).p_value < 0.05 and change_point(curves).p_value < 0.05


def test_a_trend_does_not_hide_in_a_channel_of_small_units():
    curves = np.random.default_rng(0).normal(size=(100, 8, 2))
    curves[..., 1] += np.linspace(0, 2, 100)[:, None]
    assert stationarity_test(curves * [1000, 1]).p_value < 0.05


def test_what_cannot_be_tested_is_said(curves):
    with pytest.raises(ValueError, match=r"Too few curves \(19\)"):
        stationarity_test(curves[:19])
    assert "do not vary" in FAR(1, 1, 0).fit(np.full((30, 3), 0.1)).summary()
