"""Running totals, settings and sales, and trading days that move with the clocks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from farreg import backtest, forecast_table, read_curves

HOURS = pd.date_range("2024-01-01", periods=24 * 30, freq="h")
many = given(random=st.integers(0, 10**6).map(np.random.default_rng))


def table(times, values):
    return pd.DataFrame({"time": times, "y": values})


def said(series):
    return " ".join(series.notes)


def meter(random, resets):
    use = random.gamma(4, 1, len(HOURS))
    total = 5000 + use.cumsum()
    for row in resets:
        total[row:] -= total[row - 1]
    return use, total


@many
def test_a_running_total_is_joined_across_its_resets(random):
    resets = np.sort(random.choice(np.arange(30, 719, 23), random.integers(1, 3), replace=False))
    use, total = meter(random, resets)
    series = read_curves(table(HOURS, total))
    assert_allclose(np.delete(np.diff(series.values.ravel()), resets - 1), np.delete(use[1:], resets - 1))
    assert 3 < np.diff(series.values.ravel())[resets[0] - 1] < 5 and series.values[-1, -1, 0] == total[-1]
    assert "is a running total" in said(series)
    assert_array_equal(read_curves(table(HOURS, total), rows="readings").values.ravel(), total)


def test_glitches_crashes_and_a_daily_reset_are_left_alone():
    random = np.random.default_rng(0)
    glitchy, wandering = meter(random, [])[1], 100 + random.normal(size=720).cumsum()
    glitchy[300], glitchy[500], wandering[400:] = 0, 1e7, wandering[400:] / 10
    for values in (glitchy, wandering, random.gamma(4, 1, (30, 24)).cumsum(axis=1).ravel()):
        series = read_curves(table(HOURS, values))
        assert_array_equal(series.values.ravel(), values)
        assert "running total" not in said(series)


def test_regular_resets_are_a_doubt():
    weekly = table(HOURS, meter(np.random.default_rng(0), range(168, 720, 168))[1])
    assert "add --rows running-totals" in said(read_curves(weekly))
    assert (np.diff(read_curves(weekly, rows="running-totals").values.ravel()) > 0).all()


def test_a_backtest_forecasts_the_readings_that_each_window_knew():
    rows = backtest(table(HOURS, meter(np.random.default_rng(0), [24 * 27 + 5])[1]), windows=7).forecasts
    errors = (rows["forecast"] - rows["actual"]).abs().groupby(rows["cutoff"]).mean()
    assert (errors < 50).tolist() == [True] * 4 + [False] + [True] * 2


@many
def test_a_log_of_changes_holds_each_value(random):
    times = HOURS[0] + pd.to_timedelta(random.exponential(random.uniform(1, 6) * 3600, 300).cumsum().round(), "s")
    log = pd.Series(random.integers(1, 3, 300).cumsum() % 4 * 5.0, times)
    series = read_curves(log[~log.index.duplicated()].rename("y"))
    assert_array_equal(series.values.ravel(), log.asof(pd.DatetimeIndex(series.times(0, len(series.values)).ravel())))
    assert "holds until the next row" in said(series)


@many
@settings(max_examples=20)
def test_counts_without_their_zeros_get_them_back(random):
    step = random.choice(["D", "h", "MS", "B"])
    times = pd.date_range("2001-01-01", periods={"D": 280, "h": 480, "MS": 240, "B": 200}[step], freq=step)
    counts = random.poisson(random.uniform(0.6, 1.8), len(times))
    counts[[0, -1]] = 1
    series = read_curves(table(times, counts)[counts > 0])
    assert_array_equal(series.values.ravel(), counts)
    assert "as zero. If that is wrong, add --rows readings" in said(series)


@pytest.mark.parametrize("seed", range(4))
def test_a_switch_with_two_states_holds_until_the_next_row(seed):
    hours = 24 * np.arange(60)[:, None] + [6.5, 22] + np.random.default_rng(seed).normal(0, 0.1, (60, 2))
    times = (pd.Timestamp("2024-01-01") + pd.to_timedelta(hours.ravel(), "h")).round("s")
    series = read_curves(table(times, [1, 0] * 60))
    assert series.values[:, 3].max() == 0 and series.values[:, 12].min() == 1 and "holds until" in said(series)


def test_amounts_and_marks_with_absent_days_are_a_doubt():
    random, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=280)
    for values in (random.gamma(3, 9, 280), random.integers(1, 6, 280)):
        series = read_curves(table(days, values)[random.random(280) > 0.15])
        assert np.nanmin(series.values) > 0 and "If no row means zero, as with sales, add --rows sales" in said(series)
        assert "% of the times have no value" in said(series) and "steady pace" not in said(series)
    assert "--rows" not in said(read_curves(table(days, values)[days.dayofweek < 5]))


def test_sales_are_added_up_for_each_shop_and_covariates_are_kept():
    random = np.random.default_rng(0)
    times = HOURS[0] + pd.to_timedelta(
        np.sort(np.r_[0, 0, random.integers(0, 720 * 60, 3000), [720 * 60 - 1] * 2]), "min"
    )
    sales = table(times, random.integers(1, 50, 3004)).assign(shop=["a", "b"] * 1502, price=2.0)
    series = read_curves(sales, rows="sales", channel="shop", exog="price")
    expected = sales.pivot_table("y", pd.Grouper(key="time", freq="h"), "shop", "sum").reindex(HOURS).fillna(0)
    assert_array_equal(series.values.reshape(720, 2), expected)
    assert np.nanmax(series.exog) == 2


def test_the_meaning_is_checked():
    with pytest.raises(ValueError, match="--rows is one of readings"):
        forecast_table(table(HOURS, 1.0), rows="events")
    with pytest.raises(ValueError, match="--rows sales needs a table with a time"):
        read_curves(np.ones((9, 24)), rows="sales")


@pytest.mark.parametrize("zone", ["Australia/Sydney", "America/New_York", "Asia/Tokyo"])
@pytest.mark.parametrize("days_after", [1, 4, 30, 58])
def test_a_trading_day_that_moves_with_the_clocks_gets_a_note_wherever_that_is(zone, days_after):
    first_moved = pd.Timestamp("2023-10-02" if "Sydney" in zone else "2023-11-06")
    days = pd.bdate_range(end=first_moved + pd.offsets.BDay(days_after - 1), periods=60).to_numpy()
    times = pd.DatetimeIndex((days[:, None] + pd.timedelta_range("10h", "15.5h", freq="30min").to_numpy()).ravel())
    trades = table(times.tz_localize(zone).tz_convert("UTC"), np.random.default_rng(0).uniform(size=len(times)))
    assert ("with --timezone" in said(read_curves(trades))) == ("Tokyo" not in zone)
    local = read_curves(trades, timezone=zone)
    assert local.values.shape == (60, 12, 1) and "--timezone" not in said(local)
