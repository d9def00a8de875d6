"""What `AutoFAR` finds unaided: the covariates' effect, the year, the scale and the limits."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from farreg import AutoFAR, BayesianFAR
from farreg._forecasting.auto import channel, prepared

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def dated(values, first="2021-01-04", step="D"):
    return pd.DataFrame(values, pd.date_range(first, periods=len(values), freq=step))


@pytest.fixture(scope="module")
def everything():
    """A week, a year, holidays, a bent scale, a covariate, a switch, a still point, gaps, a spike and a break."""
    rows = np.arange(470)[:, None]
    exog = np.stack([noise(470, 4, seed=1), np.broadcast_to(noise(470, 1, seed=2) > -1.3, (470, 4))], axis=-1)
    values = np.exp(0.1 * noise(470, 4) + 0.3 * exog[..., 0] - (rows % 7 > 4) + 1.5 * np.sin(rows / 58)) * exog[..., 1]
    values[:, 0] = 0
    values[[100, 428, 429]], values[433, 2] = np.nan, 900
    values[450:] *= 20
    days = dated(values)
    model = AutoFAR(holidays="DE", max_order=2).fit(days[:420], exog=exog[:420])
    assert all(
        words in model.summary()
        for words in ("spikes softened", "7 curves", "recurring days", "switches", "at least 0")
    )
    return days, exog, model, model.predict(days, exog=exog).to_numpy()


@settings(max_examples=10)
@given(st.one_of(st.integers(3, 30), st.integers(360, 468)))
def test_no_feature_looks_ahead(everything, row):
    days, exog, model, predicted = everything
    altered, other = days.copy(), exog.copy()
    altered.iloc[row:], other[row + 1 :] = 5 * noise(470 - row, 4, seed=row) ** 2, exog[:row:-1]
    assert_allclose(model.predict(altered, exog=other)[: row + 1], predicted[: row + 1], atol=1e-8)
    assert_allclose(model.forecast(1, days[:row], exog=exog[: row + 1]).iloc[0], predicted[row], atol=1e-8)


@settings(max_examples=3)
@given(st.floats(-8, 8), st.floats(-4, 4))
def test_no_feature_depends_on_the_units(everything, power, covariate_power):
    days, exog, model, _ = everything
    moved = exog * 10**covariate_power + 7
    other = AutoFAR(holidays="DE", max_order=2).fit(days[:420] * 10**power, exog=moved[:420])
    found, expected = (
        other.quantiles([0.1, 0.5], 35, exog=moved[420:455]),
        model.quantiles([0.1, 0.5], 35, exog=exog[420:455]),
    )
    assert_allclose(found / 10**power, expected, atol=1e-4)


def test_a_long_history_is_read_in_windows_that_predictions_share(monkeypatch):
    monkeypatch.setattr(prepared, "_FEWEST_READ", 30)
    monkeypatch.setattr(prepared, "_JUMP", 10)
    series = noise(75, 3).cumsum(axis=0)
    series[49:51] = np.nan
    model = AutoFAR(max_order=1).fit(series[:45])
    assert_allclose(
        model.predict(series)[35:], [model.forecast(1, series[:row])[0] for row in range(35, 75)], atol=1e-8
    )


def test_the_end_of_a_history_is_enough_where_it_overlaps_the_fit():
    series = noise(60, 3).cumsum(axis=0)
    model = AutoFAR().fit(series[:50])
    assert_allclose(model.forecast(2, series[45:]), model.forecast(2, series))


def test_work_is_done_once_and_a_longer_history_learns_nothing(monkeypatch):
    calls, series = [], noise(60, 4)
    for name in ("learn_stacking", "RecentErrors"):
        real = getattr(channel, name)
        monkeypatch.setattr(channel, name, lambda *given, name=name, real=real: calls.append(name) or real(*given))
    model = AutoFAR().fit(series[:50])
    model.forecast(2), model.interval(2, kind="simultaneous"), model.quantiles([0.3], 2), model.sample(5, 2)
    assert calls == ["learn_stacking", "RecentErrors"] * 2
    first = model.forecast(2, series)
    assert calls[4:] == ["RecentErrors"] * 2
    series[-1] += 1
    assert not np.allclose(model.forecast(2, series), first)


@pytest.mark.parametrize("kind", [AutoFAR, BayesianFAR])
def test_threads_share_a_model(kind):
    series = noise(90, 4).cumsum(axis=0)
    asked = [(1 + number * 5 % 7, series[: 70 + number]) for number in range(12)]
    shared, alone = (kind(max_order=2).fit(series[:70]) for _ in range(2))
    with ThreadPoolExecutor(6) as pool:
        for found, request in zip(pool.map(lambda request: shared.interval(*request), asked), asked, strict=True):
            assert_allclose(found, alone.interval(*request), atol=1e-9)


def test_covariates_act_point_by_point_and_together():
    exog = noise(153, 6, 2, seed=1)
    series = 3 * exog[..., 0] * exog[..., 1] + 2 * exog[..., 0] + 0.3 * noise(153, 6)
    assert_allclose(
        AutoFAR().fit(series[:150], exog=exog[:150]).forecast(3, exog=exog[150:]), series[150:], rtol=0.1, atol=1
    )


@pytest.mark.parametrize("whole_curves", [True, False])
def test_a_covariate_switches_the_series_off_and_on_again(whole_curves):
    is_open = np.broadcast_to(noise(122, 1 if whole_curves else 7, seed=1) > -1, (122, 7)).copy()
    is_open[85:121], is_open[121] = False, True
    series, exog = (100 + 5 * noise(122, 7)) * is_open, is_open[..., None]
    model = AutoFAR().fit(series[:120], exog=exog[:120])
    lower, forecast, upper = model.quantiles([0.025, 0.5, 0.975], 2, exog=exog[120:])
    assert not np.any([lower[0], forecast[0], upper[0]])
    assert_allclose(forecast[1], 100, atol=6)
    assert 10 < np.mean(upper[1] - lower[1]) < 45 and model.outliers_.empty


def test_a_covariate_far_outside_its_history_is_held_back_and_named():
    price = 50 + 0.1 * noise(100, 1, seed=1)
    model = AutoFAR().fit(100 + 40 * (price - 50) + noise(100, 4), exog=price)
    with pytest.warns(UserWarning, match="Covariate 0 of exog is 65.9, far outside"):
        assert_allclose(model.forecast(1, exog=[[65.9]]), 112, atol=6)


@pytest.mark.parametrize("in_weeks", [False, True])
def test_recurring_days_are_learnt_by_date_and_by_weekday(in_weeks):
    dates = pd.date_range("2020-01-06", "2023-12-31")
    fourth_thursday = (dates.month == 11) & (dates.day_of_week == 3) & ((dates.day - 1) // 7 == 3)
    level = 30 - 15 * (fourth_thursday | ((dates.month == 12) & (dates.day == 25)) | (dates.day_of_year == 45))
    table = (
        dated((level + noise(len(dates))).reshape(-1, 7), dates[0], "7D")
        if in_weeks
        else dated(level[:, None] + noise(len(dates), 3), dates[0])
    )
    forecast = AutoFAR().fit(table[:"2023-11-19"]).forecast(6 if in_weeks else 42).to_numpy()
    assert_allclose(forecast.reshape(42, -1).mean(axis=1), level[-42:], atol=7)  # over half of each dip


def test_the_time_of_year_is_learnt():
    wave = 20 * np.sin(2 * np.pi * np.arange(1220) / 365.25)[:, None]
    series = wave + noise(1220, 3)
    errors = [
        np.abs(np.asarray(AutoFAR().fit(X).forecast(60)) - wave[1160:]).mean()
        for X in (dated(series[:1160]), series[:1160])
    ]
    assert errors[0] < min(1.5, errors[1])


def test_the_scale_is_found():
    week = np.resize([1, 1, 1, 1, 1, 0.4, 0.3], 140)[:, None]
    growing = np.exp(np.arange(140)[:, None] / 30 + 0.03 * noise(140, 4)) * week
    model = AutoFAR().fit(growing[:133])
    assert "logarithmic" in model.summary()
    assert_allclose(model.forecast(7), growing[133:], rtol=0.15)
    assert "plain\n" in AutoFAR().fit(50 + noise(100, 4)).summary()


def test_points_of_very_different_sizes_keep_their_own():
    rates = np.logspace(-4, -0.5, 40) * np.exp(0.08 * noise(50, 40) - np.arange(50)[:, None] / 100)
    rates[[5, 20], [0, 1]] = 0
    assert_allclose(AutoFAR().fit(rates).forecast(1)[0], rates[-5:].mean(axis=0), rtol=0.3)


def test_floors_ceilings_and_still_points_hold_in_the_bands():
    series = (60 + 30 * noise(90, 5).cumsum(axis=1)).clip(20, 100)
    series[:, 0] = 35
    model = AutoFAR().fit(series)
    for values in (
        *(np.array(model.interval(3, kind=kind)) for kind in ("prediction", "simultaneous")),
        model.sample(300, 3),
    ):
        assert (values.min(), values.max()) == (20, 100)
        assert_array_equal(values[..., 0], 35)
    assert model.interval(1, np.vstack([series, series[-3:] + 30]))[1].max() > 100


@pytest.mark.parametrize("count", [3, 4, 8])
def test_a_few_curves_get_an_honest_band(count):
    covered = []
    for seed in range(25):
        series = (0.3 * noise(12 * count + 12, seed=seed).cumsum() + noise(12 * count + 12, seed=seed + 99)).reshape(
            -1, 12
        )
        series += 5 * np.sin(np.arange(12) / 2)
        lower, upper = AutoFAR().fit(series[:-1]).interval(level=0.9)
        covered.append(np.mean((lower < series[-1]) & (series[-1] < upper)))
    assert 0.83 < np.mean(covered) < 0.99


def test_two_curves_are_too_few():
    with pytest.raises(ValueError, match="at least 3, and there are 2"):
        AutoFAR().fit(noise(2, 4))


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(3, 30), st.integers(1, 5), st.sampled_from(["noise", "counts", "steps"]))
def test_any_small_series_gets_ordered_finite_bands(seed, count, points, kind):
    random = np.random.default_rng(seed)
    values = random.normal(size=(count + 3, points, random.integers(1, 3)))
    values = {"noise": values, "counts": (values > 1.2) * 1.0, "steps": np.round(values / 3).cumsum(axis=0)}[kind]
    values[random.permutation(count + 3)[:3]] = np.nan
    exog = random.integers(2, size=(count + 15, 1)) if seed % 2 else None
    past, future = (None, None) if exog is None else np.split(exog, [count + 3])
    model = AutoFAR().fit(values, exog=past)
    bands = model.quantiles([0.01, 0.5, 0.99], 12, exog=future, partial=values[-1, :1])
    assert np.isfinite(bands).all() and (np.diff(bands, axis=0) >= 0).all()
    assert np.isfinite(model.sample(2, 12, exog=future)).all() and "Trend" in model.summary()


def test_the_summary_has_one_verdict_on_the_mean():
    wave = noise(200, 3) + 3 * np.cos(np.arange(200) * np.pi / 100)[:, None]
    assert "none that is steady, but the mean moves" in AutoFAR().fit(wave).summary()
    assert "none that is clear" in AutoFAR().fit(noise(200, 3)).summary()


def test_a_rhythm_is_followed_without_a_season_and_without_looking_ahead():
    times = np.arange(40 * 20) + 0.1 * noise(800).cumsum()
    series = (np.tanh(3 * np.sin(times / 7)) + 0.05 * noise(800, seed=1)).reshape(40, 20)
    model = AutoFAR().fit(series[:32])
    predicted = model.predict(series)
    assert model.season_ is None and np.mean((predicted - series)[32:] ** 2) < 0.03
    assert_allclose(model.forecast(1, series[:36])[0], predicted[36], atol=1e-8)
