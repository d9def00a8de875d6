"""`AutoFAR` on the kinds of series that it is for, and with all that `BayesianFAR` takes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skfda import FDataBasis, FDataGrid
from skfda.representation.basis import FourierBasis
from sklearn.base import clone
from sklearn.model_selection import TimeSeriesSplit, cross_val_score

from farreg import AutoFAR, BayesianFAR
from farreg._forecasting.auto.estimator import rolling_quantiles

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def quick(**settings):
    return AutoFAR(max_order=2, **settings)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def weeks(count, points=6):
    return noise(7 * count, points) + np.tile([0, 0, 0, 0, 0, 10, 20], count)[:, None]


@pytest.fixture(scope="module")
def rough():
    """Two channels with a trend, a gap, a spike and a break, and a model that saw the first 40 curves."""
    series = noise(70, 4, 2) + 0.1 * np.arange(70)[:, None, None]
    series[[20, 47, 48]], series[44, 1, 0] = np.nan, 80
    series[55:] += 30
    return series, quick().fit(series[:40])


@settings(max_examples=8)
@given(st.integers(3, 69))
def test_no_forecast_depends_on_a_later_curve(rough, row):
    series, model = rough
    altered = np.concatenate([series[:row], 50 * noise(70 - row, 4, 2, seed=row)])
    predicted = model.predict(series)
    assert_allclose(model.predict(altered)[: row + 1], predicted[: row + 1], atol=1e-8)
    assert_allclose(model.forecast(1, series[:row])[0], predicted[row], atol=1e-8)


@settings(max_examples=3)
@given(st.floats(-8, 8), st.floats(-5, 5))
def test_other_units_give_the_same_forecast_in_those_units(rough, power, shift):
    series, model = rough
    factors = np.array([10**power, 3.0])
    other = quick().fit((series[:40] + shift) * factors)
    assert_allclose(other.forecast(3) / factors - shift, model.forecast(3), atol=1e-4)
    assert_allclose(np.array(other.interval(3)) / factors - shift, model.interval(3), atol=1e-3)


def test_a_trend_goes_on():
    line = -0.05 * np.arange(90)[:, None] * np.linspace(1, 2, 5)
    model = quick().fit(line[:60] + 0.03 * noise(60, 5))
    assert_allclose(model.forecast(30), line[60:], atol=0.4)
    assert "falling" in model.summary()


def test_the_week_is_found_and_followed():
    model = quick().fit(weeks(12)[:-2])
    assert model.season_ == 7
    assert_allclose(model.forecast(3).mean(axis=1), [10, 20, 0], atol=1)
    assert quick(season=None).fit(weeks(5)).season_ is None
    assert model.weights_.sum() == pytest.approx(1) and (model.weights_ >= 0).all()


def test_absent_dates_do_not_shift_the_week():
    days = pd.DataFrame(weeks(12), pd.date_range("2024-01-01", periods=84))
    forecast = quick().fit(days.drop(days.index[[30, 31, 60]])[:-2]).forecast(2)
    assert list(forecast.index) == list(days.index[-2:])
    assert_allclose(forecast.mean(axis=1), [10, 20], atol=1)


@pytest.mark.parametrize(("count", "row"), [(100, 30), (100, 99), (16, 15), (16, 6)])
def test_a_spike_is_named_and_does_no_harm(count, row):
    series = noise(count, 8).cumsum(axis=1)
    spiked = series.copy()
    spiked[row, 3] = 5000
    clean, model = quick().fit(series), quick().fit(spiked)
    assert model.outliers_.to_dict("records") == [{"curve": row, "point": 3, "channel": 0, "value": 5000}]
    assert np.abs(model.forecast(2) - clean.forecast(2)).mean() < 0.7
    assert np.ptp(model.interval(), axis=0).mean() < 1.6 * np.ptp(clean.interval(), axis=0).mean()


@pytest.mark.parametrize("shift", [6, 200])
def test_a_change_of_level_gets_through_in_a_few_curves(shift):
    series = noise(105, 6)
    series[100:] += shift
    refitted, earlier = quick().fit(series), quick().fit(series[:90])
    assert earlier.forecast(1, series[:103]).mean() > shift / 2
    for forecast in (earlier.forecast(2, series), refitted.forecast(2)):
        assert_allclose(forecast.mean(axis=1), shift, rtol=0.25)
    assert refitted.outliers_.empty


def test_a_random_walk_is_trusted_with_a_larger_jump_than_noise_is():
    steps = noise(100, 6)
    steps[-1] += 12
    assert quick().fit(steps.cumsum(axis=0)).outliers_.empty
    assert len(quick().fit(steps).outliers_) == 6


def test_holidays_are_known_in_the_future():
    dates = pd.date_range("2022-01-01", "2023-12-23")
    days_off = [f"{year}-{day}" for year in (2022, 2023) for day in ("05-01", "10-03", "12-25", "12-26")]
    days_off += ["2022-04-15", "2022-04-18", "2022-05-26", "2022-06-06", "2023-04-07", "2023-04-10", "2023-05-18"]
    days_off += ["2023-05-29"]
    closed = dates.isin(pd.to_datetime(days_off)) | (dates.day_of_week > 4)
    days = pd.DataFrame(noise(len(dates), 3) + 20 * ~closed[:, None], dates)
    for holidays in ("DE", pd.to_datetime(days_off)):
        model = quick(holidays=holidays, season=7).fit(days)
        assert_allclose(model.forecast(4).mean(axis=1), [0, 0, 0, 20], atol=3)
    with pytest.raises(ValueError, match="needs its dates"), pytest.warns(UserWarning, match="guessed"):
        model.forecast(history=noise(20, 3))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"holidays": "DE"}, "needs the date of each curve"),
        ({"holidays": "Atlantis"}, "country or region"),
        ({"holidays": [1, 2]}, "list of dates"),
        ({"season": "weekly"}, "None or 'auto'"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        AutoFAR(**settings).fit(noise(30, 3))


def test_a_covariate_may_bend():
    heat = 15 + 8 * noise(203, 1, seed=1)
    series = np.abs(heat - 16) + 0.3 * noise(203, 4)
    assert_allclose(quick().fit(series[:200], exog=heat[:200]).forecast(3, exog=heat[200:]), series[200:], atol=2)


def test_a_channel_learns_from_another_that_leads_it():
    leader = noise(201, 3)
    series = np.stack([leader[1:], leader[:-1] + 0.1 * noise(200, 3, seed=1)], axis=-1)
    errors = (quick().fit(series[:150]).residuals(series)[150:] ** 2).mean(axis=(0, 1))
    assert errors[0] < 1.3 and errors[1] < 0.05


def test_a_series_that_rests_on_zero_stays_above_it():
    sun = np.maximum(np.sin(np.linspace(-1, 4, 8)), 0) * np.random.default_rng(0).exponential(size=(60, 1))
    model = quick().fit(sun)
    for values in (model.forecast(5), model.interval(5), model.sample(50, 5, seed=0), model.quantiles([0.001], 5)):
        assert np.min(values) == 0
    assert not model.forecast(5)[:, 0].any()


def test_bands_quantiles_and_paths_agree_and_may_be_skewed():
    series = np.random.default_rng(0).exponential(size=(500, 4)) - 5
    model = quick().fit(series)
    (lower, upper), forecast = model.interval(3, level=0.9), model.forecast(3)
    assert_allclose(model.quantiles([0.05, 0.5, 0.95], 3), [lower, forecast, upper], atol=1e-9)
    paths = model.sample(3000, 3, seed=0)
    assert_allclose([(paths < lower).mean(), (paths > upper).mean()], 0.05, atol=0.01)
    assert (upper - forecast).mean() > 1.5 * (forecast - lower).mean()
    # One origin's band follows its last few errors, so the coverage is that over many.
    longer = np.vstack([series, np.random.default_rng(1).exponential(size=(400, 4)) - 5])
    lower, upper = rolling_quantiles(model, longer, np.arange(500, 900), 1, np.array([0.05, 0.95]))[:, :, 0, :, 0]
    assert ((lower < longer[500:]) & (longer[500:] < upper)).mean() == pytest.approx(0.9, abs=0.03)


def test_bands_widen_as_a_random_walk_does_and_follow_a_storm():
    walk = noise(330, 4).cumsum(axis=0)
    model = quick().fit(walk[:300])
    widths = np.ptp(model.interval(100), axis=0).mean(axis=1)
    assert widths[8] / widths[0] == pytest.approx(3, rel=0.25) and widths[99] > 1.2 * widths[39]
    stormy = np.concatenate([walk[:300], walk[299] + 4 * (walk[300:] - walk[299])])
    assert np.ptp(model.interval(1, stormy), axis=0).mean() > 2.5 * widths[0]


def test_a_seen_part_narrows_the_rest():
    series = noise(151, 10).cumsum(axis=1)
    model, seen = quick().fit(series[:150]), series[150, :8]
    lower, upper = model.interval(2, partial=seen)
    assert_array_equal([lower[0, :8], upper[0, :8]], [seen, seen])
    assert (upper - lower)[0, 8] < 0.6 * np.ptp(model.interval(), axis=0)[0, 8]


@pytest.mark.parametrize("wrap", [pd.DataFrame, FDataGrid, lambda x: FDataBasis(FourierBasis(n_basis=5), x)])
def test_results_keep_their_kind(wrap):
    series = wrap(noise(30, 5))
    model = quick().fit(series)
    assert type(model.forecast(2)) is type(model.predict(series)) is type(series)
    assert model.sample(3, 2).shape[:3] == (3, 2, 5)
    for kind in ("simultaneous", "confidence", "asymptotic"):
        assert len(model.interval(2, kind=kind)[0]) == 2


@pytest.mark.parametrize("series", [noise(3, 4), noise(9, 1), np.full((30, 3), 7.0), np.zeros((8, 2, 2))])
def test_tiny_and_constant_series_are_forecast(series):
    model = AutoFAR().fit(series)
    assert np.abs(model.forecast(3) - series.mean(axis=0)).max() <= 10 * series.std() + 1e-9
    assert "Held-out error" in model.summary()


def test_it_answers_for_its_fixed_mean_member(curves):
    model, alone = quick().fit(curves), BayesianFAR(max_order=2).fit(curves)
    assert_allclose(model.kernels_, alone.kernels_, atol=0.02 * np.abs(alone.kernels_).max())
    assert_allclose(model.noise_covariance_, alone.noise_covariance_, atol=0.1)
    assert_allclose(model.order_posterior_, alone.order_posterior_, atol=0.02)


def test_update_pickle_and_scikit_learn(curves):
    model = quick().fit(curves[:30]).update(curves[30:40])
    expected = clone(model).fit(curves[:40]).forecast(2)
    assert_allclose(model.forecast(2), expected)
    assert_allclose(pickle.loads(pickle.dumps(model)).forecast(4)[:2], expected)
    assert (cross_val_score(quick(), curves, cv=TimeSeriesSplit(2), error_score="raise") > -2 * curves.var()).all()
