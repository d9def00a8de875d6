"""Kinds of series on which a forecast could be absurd. Each test draws many of its kind."""

import tracemalloc
import warnings

import holidays
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from farreg import AutoFAR, BayesianFAR, forecast_table, load, read_curves
from farreg._data.time.holidays import holiday_columns
from farreg._forecasting.auto.estimator import ablations
from farreg._forecasting.auto.model import _numbers_needed

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def many(count=12):
    return lambda test: settings(max_examples=count)(
        given(random=st.integers(0, 10**6).map(np.random.default_rng))(test)
    )


def dated(values, first="2018-01-01", step="D"):
    return pd.DataFrame(values, pd.date_range(first, periods=len(values), freq=step))


def wander(random, count, memory):
    kept = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=count))


def hourly(values, first="2024-01-01"):
    return pd.DataFrame({"ds": pd.date_range(first, periods=values.size, freq="h"), "y": values.ravel()})


@many()
def test_a_single_crash_does_not_come_again(random):
    crash, days = random.integers(20, 45) + 52 * random.integers(2), np.arange(7 * 160)
    since = days - 7 * crash
    level = 1 - random.uniform(0.5, 0.9) * (since >= 0) * np.exp(-since.clip(0) / random.uniform(60, 300))
    values = (
        1000 * level * np.resize([1, 1, 1, 1, 1.1, 0.8, 0.9], len(days)) * np.exp(0.03 * wander(random, len(days), 4))
    )
    weeks = dated(values.reshape(-1, 7), step="7D")
    for row in range(crash + 51, 157, 52):
        assert_allclose(
            AutoFAR().fit(weeks[:row]).forecast(3).mean(axis=1), weeks[row : row + 3].mean(axis=1), rtol=0.25
        )


@many(6)
def test_a_year_ahead_keeps_up_with_repeating_last_year(random):
    count, days = random.integers(500, 800), np.arange(1200)[:, None]
    year = random.uniform(10, 25) * np.cos(2 * np.pi * random.integers(1, 3) * days / 365.25 + random.uniform(0, 7))
    values = 100 + year * [1, 0.6, 1.2] - 15 * (days % 7 > 4) + 4 * wander(random, 1200, 4)[:, None]
    values += random.normal(size=values.shape)
    found, truth = AutoFAR().fit(dated(values[:count])).forecast(364).to_numpy(), values[count : count + 364]
    assert np.abs(found - truth).mean() < 1.3 * np.abs(values[count - 364 : count] - truth).mean()
    assert found.sum() == pytest.approx(truth.sum(), rel=0.05)


@many(8)
def test_christmas_is_taken_off_once_and_the_lull_after_it_is_kept(random):
    year, place, points = (
        int(random.integers(2012, 2025)),
        str(random.choice(["DE", "FR", "AU-VIC"])),
        random.choice([1, 4]),
    )
    dates = pd.date_range(end=f"{year}-12-31", periods=7 * (52 * int(random.integers(2, 6)) + 20) + 8)
    is_off = dates.isin(pd.to_datetime(list(holidays.country_holidays(*place.split("-"), years=range(2005, 2026)))))
    level = np.where(is_off | (dates.day_of_week > 4), 75, 100) - 12 * ((dates.month == 12) & (dates.day > 23))
    values = (level + 1.5 * wander(random, len(dates), 3))[:, None] + random.normal(size=(len(dates), points))
    curves = dated(values[:-8].reshape(-1, 7), dates[0], "7D") if points == 1 else dated(values[:-8], dates[0])
    found = AutoFAR(holidays=place).fit(curves).forecast(2 if points == 1 else 8).to_numpy().reshape(-1, points)[:8]
    assert_allclose(found.mean(axis=1), level[-8:], rtol=0.17)
    assert found.mean() == pytest.approx(level[-8:].mean(), rel=0.07)


@many(6)
def test_easter_is_learnt_without_holidays(random):
    year = int(random.integers(2012, 2025))
    fridays = pd.to_datetime([day for day, name in holidays.GB(years=range(2008, 2026)).items() if "Good" in name])
    dates = pd.date_range(end=fridays[fridays.year == year][0], periods=800)
    values = (100 - 30 * dates.isin(fridays))[:, None] + random.normal(size=(800, 3))
    assert AutoFAR().fit(dated(values[:-1], dates[0])).forecast().to_numpy().mean() < 80


@many()
def test_one_odd_reading_leaves_the_rest_of_the_day_near_its_usual_band(random):
    rates = np.where(np.arange(24) > 7, random.uniform(0.3, 0.8), 0.1)
    values = (random.random((random.integers(20, 90), 24)) < rates) * random.lognormal(
        4, random.uniform(0.5, 1.5), 24 * 90
    )[:24]
    values = values * random.lognormal(0, 1, values.shape)
    seen = np.append(np.zeros(random.integers(6, 14)), values.max() * random.uniform(0.1, 20))
    model = AutoFAR().fit(values)
    usual, found = (model.interval(partial=partial)[1][0, len(seen) :] for partial in (None, seen))
    assert found.max() < 2 * usual.max() and (found > 0.1 * usual).all()


@many()
def test_shares_keep_their_total(random):
    axis, total, point = random.choice([1, 2]), random.choice([1, 100]), str(random.choice(["median", "mean"]))
    logs = random.normal(0, 0.1, (50, 6, 3)).cumsum(axis=0) + np.arange(50)[:, None, None] * random.normal(
        0, 0.04, (6, 3)
    )
    shares = total * np.exp(logs) / np.exp(logs).sum(axis=axis, keepdims=True)
    model = AutoFAR(point=point).fit(shares.round(6))
    for curves in (model.forecast(20), model.predict(shares)[10:], *model.sample(3, 5, seed=0)):
        assert_allclose(curves.sum(axis=axis), total, rtol=1e-4)
        assert curves.min() >= 0


def test_the_means_of_shares_in_a_table_keep_their_total():
    sizes = np.exp(np.random.default_rng(0).normal(0, [0.1, 0.5, 1] * 8, (60, 24)))
    table = hourly(100 * sizes / sizes.sum(axis=1, keepdims=True))
    assert forecast_table(table, point="mean")["forecast"].sum() == pytest.approx(100)


def test_channels_that_move_in_a_free_rhythm_are_forecast_better_with_that_stage():
    """Typically so. A rhythm that happens to fit a whole number of curves is taken for a season."""
    ratios = []
    for random in map(np.random.default_rng, range(7)):
        times = (np.arange(40 * 25) + 0.1 * random.normal(size=1000).cumsum()) / random.uniform(8, 11)
        waves = np.tanh(4 * np.sin(times[:, None] + random.uniform(0, 6, 3)))
        values = (waves + 0.05 * random.normal(size=(1000, 3))).reshape(40, 25, 3)
        errors = [(each.fit(values[:30]).predict(values) - values)[30:] for each in (AutoFAR(), ablations()["rhythm"])]
        ratios.append(np.mean(errors[0] ** 2) / np.mean(errors[1] ** 2))
    assert np.median(ratios) < 0.8 and max(ratios) < 1.1


@many(8)
def test_paths_are_about_as_smooth_as_the_series(random):
    points, count = random.choice([24, 48]), random.integers(60, 300)
    smooth = lfilter([0.3], [1, -0.7], wander(random, count * points, points * random.uniform(1, 10)))
    values = (10 * smooth).reshape(count, points) + random.uniform(0, 3) * np.sin(
        np.arange(points) * 2 * np.pi / points
    )
    paths = AutoFAR().fit(values).sample(200, 7, seed=0)
    for changes in (np.diff, lambda curves: curves[..., 1:, 0] - curves[..., :-1, -1]):
        assert 0.6 < np.abs(changes(paths)).mean() / np.abs(changes(values)).mean() < 1.5


@many()
def test_a_dormant_spell_does_not_narrow_the_band(random):
    before, since, noise = random.choice([0, 10]), random.integers(3, 12), random.uniform(3, 10)
    values = 60 + 10 * np.sin(np.arange(7)) + noise * random.normal(size=(before + random.integers(10, 80) + since, 7))
    values[before:-since] = 0
    model = AutoFAR().fit(values)
    assert model.forecast().mean() == pytest.approx(values[-since:].mean(), rel=0.15)
    assert 2.5 < np.ptp(model.interval(), axis=0).mean() / noise < 12


@many(8)
def test_the_means_of_rare_counts_add_up_and_a_note_says_that_the_medians_do_not(random):
    counts = random.poisson(random.uniform(0.1, 0.3) * (1 + np.sin(np.arange(24) / 4)), (random.integers(60, 120), 24))
    table, usual = hourly(counts), counts.sum(axis=1).mean()
    medians, means = (forecast_table(table, steps=7, point=point) for point in (None, "mean"))
    assert means["forecast"].sum() / 7 == pytest.approx(usual, rel=0.3)
    assert ["--point mean" in " ".join(each.attrs["notes"]) for each in (medians, means)] == [True, False]
    assert_allclose(means[["lower", "upper"]], medians[["lower", "upper"]])
    totals = forecast_table(table, steps=7, summary="sum")
    assert (
        totals["forecast"].mean() == pytest.approx(usual, rel=0.35) and totals["upper"].max() < 2 * counts.sum(1).max()
    )


def test_the_mean_is_that_of_the_paths_and_is_saved(tmp_path):
    values = np.random.default_rng(0).lognormal(0, 0.3, (200, 3))  # paths hold too little of a longer tail
    model = AutoFAR(point="mean").fit(values)
    assert_allclose(model.forecast(2), model.sample(40000, 2, seed=0).mean(axis=0), rtol=0.04)
    assert_allclose(model.quantiles([0.5], 2)[0], AutoFAR().fit(values).forecast(2))
    assert_allclose(model.predict(values)[-1], model.forecast(1, values[:-1])[0])
    model.save(tmp_path / "mean.farreg")
    assert_allclose(load(tmp_path / "mean.farreg").forecast(2), model.forecast(2))
    with pytest.raises(ValueError, match="point must be"):
        AutoFAR(point="mode").fit(values)
    with pytest.raises(ValueError, match="--point mean needs --method auto"):
        forecast_table(hourly(values), method="far", transform="log", point="mean")


@many(6)
def test_covariates_that_the_reader_brings_are_not_dropped_in_silence(random):
    table = hourly(random.normal(size=(20, 24))).assign(heat=random.normal(size=480))
    series, model = read_curves(table, value="y", exog="heat"), [AutoFAR, BayesianFAR][random.integers(2)]()
    with pytest.warns(UserWarning, match="'heat', which are not used.*exog="):
        model.fit(series)
    with warnings.catch_warnings(action="error"):
        model.fit(series, exog=series.exog[: len(series.values)])


@many()
def test_other_units_are_named_and_the_same_ones_are_not(random):
    values = random.choice([0, 50]) + random.normal(size=(60, 5, 2)) + wander(random, 60, 10)[:, None, None]
    model, other = (
        [AutoFAR, BayesianFAR][random.integers(2)]().fit(values[:40]),
        [1, 10.0 ** random.choice([-3, -2, 2, 3])],
    )
    with warnings.catch_warnings(action="error"):
        model.forecast(1, values[40:])
    for call in (lambda later: model.forecast(1, later), model.update):
        with pytest.warns(UserWarning, match="Channel 1 has values of about.*units"):
            call(values[40:] * other)


@pytest.mark.parametrize(("count", "points", "covariates"), [(400, 48, 10), (100, 288, 3), (60, 24, 40), (500, 48, 0)])
def test_the_memory_check_counts_what_a_fit_and_its_forecast_hold(count, points, covariates):
    random = np.random.default_rng(0)
    values, exog = random.normal(size=(count, points)), random.normal(size=(count + 2, points, covariates))
    past, future = (exog[:count], exog[count:]) if covariates else (None, None)
    tracemalloc.start()
    try:
        model = AutoFAR().fit(values, exog=past)
        model.forecast(2, exog=future)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 1 < 8 * _numbers_needed(model._model.prepared[0].window) / peak < 3


@many()
def test_the_mean_of_rare_and_lumpy_values_is_their_mean(random):
    rate, shape = np.exp(random.uniform(np.log(0.03), np.log(0.6))), (200, 24)
    lumps = (random.random(shape) < rate / 2) * random.gamma(random.choice([3, 1e4]), 1, shape)
    for values in (1.0 * random.poisson(rate, shape), lumps):
        assert AutoFAR(point="mean").fit(values).forecast(7).mean() == pytest.approx(values.mean(), rel=0.2)


@many(6)
def test_the_mean_of_a_long_tail_is_its_mean(random):
    shape = (200, 24)
    orders = 1 + random.normal(0, 0.1, shape) + (random.random(shape) < 0.03) * random.gamma(2, 20, shape)
    for values in (np.exp(random.uniform(0.5, 1.5) * random.normal(size=shape)), orders):
        assert AutoFAR(point="mean").fit(values).forecast(7).mean() == pytest.approx(values.mean(), rel=0.2)


def test_the_mean_of_a_total_is_the_sum_of_the_means():
    table = hourly(100.0 * (np.random.default_rng(1).random((200, 24)) < 0.02))
    points, totals = (forecast_table(table, point="mean", steps=2, summary=summary) for summary in (None, "sum"))
    assert_allclose(totals["forecast"], points["forecast"].to_numpy().reshape(2, 24).sum(axis=1))
    assert_allclose(totals["forecast"], 24 * table["y"].mean(), rtol=0.2)


@many(5)
def test_holidays_that_do_nothing_cost_little(random):
    place, last = random.choice([("DE", "2024-05-01"), ("US", "2023-07-04"), ("FR", "2022-12-25")]).tolist()
    days, errors = pd.date_range(end=last, periods=int(random.integers(100, 250))), []
    for _ in range(4):
        exog = random.normal(size=(len(days), 1))
        means = 20 + 5 * np.sin(np.arange(8)) + 3 * exog - 4 * (days.day_of_week > 4)[:, None]
        curves = pd.DataFrame(means + random.normal(size=means.shape), days)[:-2]
        ahead = AutoFAR(holidays=place).fit(curves, exog=exog[:-2]).forecast(2, exog=exog[-2:])
        errors.append(np.sqrt(np.mean((ahead.to_numpy() - means[-2:]) ** 2)))
    assert np.median(errors) < 0.6


def test_a_holiday_falls_in_the_weekend_of_its_own_year():
    # The Emirates moved their weekend from Friday to Sunday in 2022. Both days are a National Day and a Friday.
    for day, is_working in (("2016-12-02", False), ("2022-12-02", True)):
        dates = pd.date_range(day, periods=2).append(pd.DatetimeIndex(["2023-01-10"]))
        assert holiday_columns("AE", dates, 1)[0, 0] == is_working


@many(6)
def test_rain_matters_by_whether_it_falls(random):
    rain = (random.random((202, 12, 1)) < 0.08) * random.lognormal(0, 1.5, (202, 12, 1))
    rain[-1, 4:8] = 0.2
    means = 100 * (1 - 0.6 * (rain[..., 0] > 0))
    model = AutoFAR().fit(means[:200] + random.normal(0, 3, (200, 12)), exog=rain[:200])
    assert_allclose(model.forecast(2, exog=rain[200:])[1, 4:8].mean(), 40, atol=12)


def test_a_year_of_dated_weeks_is_left_to_the_earlier_years():
    days = np.arange(7 * 256)
    values = 10 * (days % 364 < 70) + np.random.default_rng(0).normal(size=len(days))
    model = AutoFAR().fit(dated(values.reshape(-1, 7), step="7D"))
    assert model.season_ is None
    assert model.forecast(8).to_numpy()[5:].mean() == pytest.approx(10, abs=2)


@many(6)
def test_a_mistake_or_a_break_is_no_long_tail(random):
    counts, level = 1.0 * random.poisson(0.2, (150, 24)), np.where(np.arange(150) < random.integers(90, 135), 1000, 10)
    counts[random.integers(30, 140, 2), 5] = 1e6
    assert AutoFAR(point="mean").fit(counts).forecast(3).mean() == pytest.approx(0.2, rel=0.25)
    fallen = level[:, None] + random.normal(size=(150, 24))
    assert AutoFAR(point="mean").fit(fallen).forecast(3).mean() == pytest.approx(10, abs=2)


def test_the_mean_of_a_long_tail_follows_a_partly_seen_curve():
    random = np.random.default_rng(0)
    model = AutoFAR(point="mean").fit(np.exp(random.normal(size=(300, 1)) + 0.3 * random.normal(size=(300, 12))))
    high, low = (model.forecast(partial=[level] * 8 + [np.nan] * 4)[0, 8:] for level in (8.0, 0.2))
    assert high.mean() == pytest.approx(8, rel=0.25)
    assert 0 <= low.min() <= low.max() < 0.6


def test_a_covariate_that_varies_by_rounding_alone_is_constant():
    random = np.random.default_rng(0)
    values, exog = (
        random.normal(size=(100, 6)),
        random.choice([0.3, 0.1 + 0.2, 0.7 - 0.4], (100, 6, 1), p=[0.8, 0.1, 0.1]),
    )
    found, expected = (AutoFAR().fit(values, exog=x).forecast(exog=x[:1]) for x in (exog, exog.round(1)))
    assert_allclose(found, expected, atol=1e-9)
