import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.tsa.api import VAR

from farreg import FAR, FARProcess, change_point, granger_test, order_test, portmanteau, read_curves, stationarity_test
from farreg._method.inference.sample import HypothesisTest
from scenarios._simulations.processes import driven_by, example1, example2, hourly, with_garch
from scenarios._studies.inference import HARD_CASES, hard_series, with_stretches_missing


def one_way(points=11):
    """Example 2 without the effect of channel 1 on channel 0."""
    kernels = example2(points).kernels.copy()
    kernels[0, 0, 1] = 0
    return FARProcess(kernels, example2(points).noise_covariance)


def slow_statistic(targets, kept, tested):
    design = np.column_stack([np.ones(len(targets)), kept])
    errors, news = (part - design @ np.linalg.lstsq(design, part)[0] for part in (targets, tested))
    cross = sum(np.outer(error, new) for error, new in zip(errors, news, strict=True))
    return len(errors) * np.sum(cross**2) / np.sum(errors**2) / np.sum(news**2)


def test_the_statistics_are_the_slow_formula():
    X = example2(5).simulate(200, 0)[:, 1:4]
    one = X[..., 0]
    assert order_test(one, 1).statistic == pytest.approx(slow_statistic(one[2:], one[1:-1], one[:-2]))
    assert order_test(one, 0).statistic == pytest.approx(slow_statistic(one[1:], one[1:, :0], one[:-1]))
    kept, tested = (np.hstack([X[1:-1, :, channel], X[:-2, :, channel]]) for channel in (0, 1))
    assert granger_test(X, 1, 0, order=2).statistic == pytest.approx(slow_statistic(one[2:], kept, tested))


@pytest.mark.parametrize("noise", ["heavy", "garch", "holes"])
def test_the_tests_keep_their_level_and_find_the_other_channel(noise):
    process, found = one_way(), []
    for random in map(np.random.default_rng, range(100)):
        shocks = FARProcess(0 * process.kernels, process.noise_covariance).simulate(
            200, random, df=4 if noise == "heavy" else None
        )
        X = driven_by(process, with_garch(shocks, np.mean(shocks**2)) if noise == "garch" else shocks)
        X = with_stretches_missing(X, 0.2, random) if noise == "holes" else X
        found.append([test.p_value for test in (granger_test(X, 1, 0), order_test(X, 1), granger_test(X, 0, 1))])
    assert np.all(np.mean(np.less(found, 0.05), axis=0)[:2] <= 0.1)
    assert np.all(np.abs(np.mean(found, axis=0)[:2] - 0.5) < 0.1)
    assert np.mean(np.less(found, 0.05), axis=0)[2] > 0.85


def test_a_short_series_keeps_the_level_although_the_regression_uses_much_of_it():
    p_values = [order_test(np.random.default_rng(seed).normal(size=(40, 6)), 1).p_value for seed in range(200)]
    assert 0.44 < np.mean(p_values) < 0.58


@pytest.mark.parametrize("case", HARD_CASES)
def test_independent_channels_raise_few_false_alarms(case):
    series = [hard_series(case, np.random.default_rng(seed)) for seed in range(40)]
    p_values = [[granger_test(X, 0, 1).p_value, order_test(X).p_value] for X in series]
    assert np.all(np.sum(np.less(p_values, 0.05), axis=0) <= 5)


@pytest.mark.parametrize("case", ["Six channels", "Rare events", "Random walks", "Trends"])
def test_an_effect_is_still_found_in_the_hard_cases(case):
    X = hard_series(case, np.random.default_rng(0))
    X[1:, :, 1] += X[:-1, :, 0]
    assert granger_test(X, 0, 1).p_value < 0.05


def test_a_glitch_in_all_channels_is_left_out():
    X = hard_series("Six channels", np.random.default_rng(0))[..., :2]
    wild, missing = X.copy(), X.copy()
    wild[90], missing[90] = 30, np.nan
    assert granger_test(wild, 0, 1).statistic == pytest.approx(granger_test(missing, 0, 1).statistic)


def test_a_table_of_variables_goes_by_its_names_and_dates():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(99, 3)), pd.date_range("2024", periods=99), list("abc"))
    table["c"] += table["a"].shift(fill_value=0)
    assert str(granger_test(table, "a", "c")).startswith("Channel 'a' helps to forecast channel 'c'")
    values = table.to_numpy(copy=True)[:, None]
    values[40] = np.nan
    gapped = granger_test(table.drop(table.index[40]), "b", "c", season=7)
    assert gapped.statistic == pytest.approx(granger_test(values, 1, 2, season=7).statistic)


def test_the_grid_weighs_the_points_as_in_a_summary():
    X, grid = np.random.default_rng(0).normal(size=(80, 4, 2)) * [1, 50], np.array([0, 1, 2, 40])
    weighted = X * np.sqrt(np.array([0.5, 1, 19.5, 19]) / [0.5, 1, 1, 0.5])[:, None]
    for test in (order_test, change_point, stationarity_test, portmanteau, lambda X, **k: granger_test(X, 0, 1, **k)):
        assert test(X, grid=grid).statistic == pytest.approx(test(weighted).statistic)
    model = FAR(1, grid=grid).fit(X)
    for test in (stationarity_test(X, grid=grid), portmanteau(model.residuals(), grid=grid)):
        assert f"p = {test.p_value:.3f}" in model.summary()


def test_example_1_needs_its_fourth_lag():
    p_values = [order_test(example1(21).simulate(300, seed), 3).p_value for seed in range(40)]
    assert np.mean(np.less(p_values, 0.05)) >= 0.5


def test_the_tests_mostly_agree_with_statsmodels_on_a_few_points():
    agreed, rejected = [], []
    for random in map(np.random.default_rng, range(60)):
        matrix = 0.3 * np.eye(6) + random.uniform(0, 0.12) * random.normal(size=(6, 6))
        X = FARProcess([6 * matrix], np.eye(6)).simulate(300, random)
        wald = VAR(X).fit(1).test_causality([0, 2, 4], [1, 3, 5]).pvalue
        agreed.append((wald < 0.05) == (granger_test(X.reshape(-1, 3, 2), 1, 0).p_value < 0.05))
        rejected.append(wald < 0.05)
    assert np.mean(agreed) > 0.85 and 0.2 < np.mean(rejected) < 0.8


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), powers=st.tuples(st.integers(-30, 30), st.integers(-30, 30)))
def test_no_result_depends_on_the_units_of_a_channel(seed, powers):
    X = example2(7).simulate(60, seed)
    for test in (order_test, change_point, lambda curves: granger_test(curves, 0, 1)):
        assert test((X + 3) * 10.0 ** np.array(powers)).statistic == pytest.approx(test(X).statistic)


def test_a_season_is_taken_out_and_absent_dates_keep_it_in_place():
    week = 3 * np.sin(np.arange(210)[:, None] * 2 * np.pi / 7 + np.arange(4))
    table = pd.DataFrame(week + np.random.default_rng(0).normal(size=(210, 4)), pd.date_range("2024", periods=210))
    gapped = table.drop(table.index[[50, 51, 120]])
    for test in (lambda X, **season: order_test(X, 0, **season), portmanteau):
        assert test(gapped).p_value < 0.01 < test(gapped, season=7).p_value
        assert test(gapped, season=7).statistic == pytest.approx(test(gapped.reindex(table.index), season=7).statistic)


def test_channels_go_by_their_names():
    values = one_way(24).simulate(150, 0).reshape(-1, 2)
    table = pd.DataFrame(values, columns=["heat", "load"]).assign(time=pd.date_range("2024", periods=3600, freq="h"))
    test = granger_test(read_curves(table), "heat", "load")
    assert test.statistic == pytest.approx(granger_test(values.reshape(150, 24, 2), [0], 1).statistic)
    assert str(test).startswith("Channel 'heat' helps to forecast channel 'load', at order 1 (statistic ")
    with pytest.raises(ValueError, match="or one of 'heat', 'load'; got 'wind'"):
        granger_test(read_curves(table), "wind", "load")


def test_every_test_gives_one_kind_of_result_which_is_seeded():
    X = example2(7).simulate(80, 0)
    for test in (order_test(X), granger_test(X, 0, 1), change_point(X), stationarity_test(X), portmanteau(X)):
        assert isinstance(test, HypothesisTest)
        assert str(test) == repr(test) and f"(statistic {test.statistic:.3g}, p " in str(test)
        assert str(test).startswith("There is no sign") == (test.p_value >= 0.05)
    assert order_test(X).p_value == order_test(X).p_value != order_test(X, seed=1).p_value


def test_lags_that_say_nothing_new_are_not_needed():
    turning = np.sin(0.7 * np.arange(100)[:, None] + np.arange(5))
    assert order_test(turning, 0).p_value < 0.01 and order_test(turning, 1).p_value == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X: order_test(X[:15]), "Too few curves: the test needs at least 20 runs of 3"),
        (lambda X: order_test(X, 10**9), "Too few curves"),
        (lambda X: order_test(X, -1), "order must be"),
        (lambda X: order_test(X * np.nan), "all are missing"),
        (lambda X: order_test(X * [1, 0] + 0.1), "Channel 1 is constant"),
        (lambda X: change_point(X * [0, 1] + 0.1), "Channel 0 is constant"),
        (lambda X: change_point(X[:19]), r"Too few curves \(19\)"),
        (lambda X: granger_test(X * [1, 0], 1, 0), "Channel 1 is constant"),
        (lambda X: granger_test(X[..., 0], 1, 0), "needs several channels"),
        (lambda X: granger_test(X, 1, 1), "must be different"),
        (lambda X: granger_test(X, 2, 0), "from 0 to 1, since they have no names; got 2"),
        (lambda X: granger_test(X, [], 0), "cause must be"),
        (lambda X: portmanteau(0 * X), "do not vary"),
    ],
)
def test_what_cannot_be_tested_is_said(call, message):
    with pytest.raises(ValueError, match=message):
        call(example2(7).simulate(60, 0))


def test_portmanteau_keeps_its_level_under_a_changing_variance():
    noise = FARProcess(0 * hourly().kernels, hourly().noise_covariance)
    p_values = [portmanteau(with_garch(noise.simulate(250, seed) * 1.15, 1), 5).p_value for seed in range(400)]
    assert 0.02 < np.mean(np.less(p_values, 0.05)) < 0.08
