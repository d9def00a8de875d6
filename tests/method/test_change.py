import numpy as np
import pandas as pd
import pytest

from farreg import FAR, AutoFAR, change_point
from farreg._method.inference import mean as long_run
from farreg._method.inference.mean import likeliest_change
from scenarios._simulations.processes import hourly


def shifted(count, row, size, seed=0):
    return hourly().simulate(count, seed) + size * (np.arange(count) >= row)[:, None] * np.cos(np.arange(24) / 4)


def test_the_date_is_that_of_least_squares_and_the_statistic_a_weighted_cusum():
    series = np.random.default_rng(0).normal(size=60) + 1.5 * (np.arange(60) >= 14)
    squares = [series[:row].var() * row + series[row:].var() * (60 - row) for row in range(1, 60)]
    found = change_point(series[:, None])
    assert found.row == 1 + np.argmin(squares)
    series = np.clip(series, sorted(series)[2], sorted(series)[-3])
    sums, shares = np.cumsum(series - series.mean())[:-1], np.arange(1, 60) / 60
    steady = np.concatenate([part - part.mean() for part in np.split(series, [found.row])])
    variance = long_run.long_run_variances(steady[:, None]).item()
    assert found.statistic == pytest.approx(np.max(sums**2 / np.sqrt(shares * (1 - shares))) / 60 / variance)


def test_serial_dependence_is_no_change(monkeypatch):
    monkeypatch.setattr(long_run, "_DRAWS", 59)
    p_values = [change_point(hourly().simulate(150, seed), seed=seed).p_value for seed in range(80)]
    assert np.mean(np.less_equal(p_values, 0.05)) <= 0.1 and 0.4 < np.mean(p_values) < 0.65


@pytest.mark.parametrize("row", [0, 1, 199])
@pytest.mark.parametrize("size", [3, 10, 1000])
def test_one_wild_curve_near_an_end_is_no_change(row, size):
    curves = np.random.default_rng(row).normal(size=(200, 12))
    curves[row] += size
    assert change_point(curves).p_value > 0.05


def test_the_interval_covers_the_date():
    covered = []
    for seed in range(300):
        scores = np.random.default_rng(seed).normal(size=(400, 1)) + 0.5 * (np.arange(400) >= 150)[:, None]
        _, first, last = likeliest_change(scores - scores.mean(), 0.8)
        covered.append(first <= 150 <= last)
    assert 0.8 < np.mean(covered) < 0.92


@pytest.mark.parametrize(("count", "row"), [(80, 30), (200, 190), (3001, 1234)])
def test_a_large_change_is_dated_to_the_curve(count, row):
    found = change_point(shifted(count, row, 8))
    assert (found.row, found.time) == (row, None) and found.p_value < 0.01


def test_rows_and_dates_are_the_users_own_across_missing_curves():
    table = pd.DataFrame(shifted(140, 70, 8), pd.date_range("2024", periods=140))
    table.iloc[10:15], table.iloc[80, 3:9] = np.nan, np.nan
    found = change_point(table.drop(table.index[20:23]), season=7)
    assert (found.row, found.time) == (67, pd.Timestamp("2024-03-11"))
    assert found.time_interval[0] <= found.time <= found.time_interval[1]
    assert str(found).startswith("The mean changed at 2024-03-11, with a 90% interval from 2024-03-")


@pytest.mark.parametrize("model", [FAR(), AutoFAR()])
def test_a_summary_names_the_date_where_the_mean_moves(model):
    dates = pd.date_range("2024", periods=140)
    assert "most likely at 2024-03-11" in model.fit(pd.DataFrame(shifted(140, 70, 5), dates)).summary()
    assert "most likely" not in model.fit(shifted(140, 70, 0)).summary()
