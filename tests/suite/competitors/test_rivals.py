import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.seasonal import MSTL

from competitors import History, NotApplicableError, NotInstalledError, default_competitors
from competitors._demography import HyndmanUllah, LeeCarter
from competitors._lear import Lear, lasso
from competitors._lightgbm import LightGbm
from competitors._mstl import Mstl, seasonal_parts
from competitors._naive import Drift
from competitors._registry import as_methods
from competitors._scalar_models import Smoothing, autoregression

FORECASTERS = [method.given for method in as_methods(default_competitors()) if method.takes_history]


def fitted(method, history):
    try:
        method.fit(history)
    except NotInstalledError as reason:
        pytest.skip(str(reason))
    return method


@pytest.mark.parametrize("method", FORECASTERS, ids=lambda method: method.name)
def test_forecasts_follow_the_units_bridge_gaps_and_agree_between_calls(method, curves):
    series = curves.reshape(80, 6, 2)[:50].copy()
    series[[0, 20, 47]] = np.nan
    history, changed = History(series, joined=True), History(1e4 * series - 7, joined=True)
    forecast = fitted(method, history.before(45)).forecast(history, 3)
    assert_allclose(
        method.backtest(history, 47), [method.forecast(history.before(row), 1)[0] for row in (47, 48, 49)], atol=1e-6
    )
    quantiles = method.quantiles(history, 3, [0.1, 0.5, 0.9])
    assert quantiles.shape == (3, 3, 6, 2)
    assert np.all(np.diff(quantiles, axis=0) > 0)
    assert_allclose((fitted(method, changed.before(45)).forecast(changed, 3) + 7) / 1e4, forecast, atol=0.3)


@pytest.mark.parametrize("method", FORECASTERS, ids=lambda method: method.name)
def test_constant_curves_stay(method):
    history = History(np.full((20, 3, 1), 5.0), joined=True)
    assert_allclose(fitted(method, history).forecast(history, 2), 5)


def test_drift_extends_the_line_from_the_first_curve_to_the_last(curves):
    history = History(curves[..., None])
    expected = curves[-1] + 4 * np.diff(curves, axis=0).mean(axis=0)
    assert_allclose(fitted(Drift(), history.before(60)).forecast(history, 4)[3, :, 0], expected)


def test_quantiles_cover_at_every_step():
    series = np.random.default_rng(0).normal(size=(700, 8, 1)).cumsum(axis=0) * np.arange(1, 9)[:, None]
    method, history = fitted(Drift(), History(series[:400])), History(series)
    below = [series[row : row + 3] < method.quantiles(history.before(row), 3, [0.1, 0.9]) for row in range(400, 697)]
    assert_allclose(np.mean(below, axis=(0, 3, 4)), [[0.1] * 3, [0.9] * 3], atol=0.04)


@pytest.mark.parametrize("method", [LeeCarter(), HyndmanUllah()], ids=lambda method: method.name)
def test_the_model_of_lee_and_carter_is_continued(method):
    rates = np.linspace(-8, -1, 10) - np.outer(np.arange(70), np.linspace(0.03, 0.01, 10))
    history = History((rates + np.random.default_rng(0).normal(0, 0.01, rates.shape))[:60, :, None])
    assert_allclose(fitted(method, history).forecast(history, 10)[..., 0], rates[60:], atol=0.02)


def test_hyndman_ullah_carries_forward_what_six_components_leave():
    curves = np.random.default_rng(0).normal(size=(150, 30, 1)).cumsum(axis=0)
    errors = fitted(HyndmanUllah(), History(curves[:100])).backtest(History(curves), 100) - curves[100:]
    assert np.mean(errors**2) < 6  # the components alone would leave most of these 30 random walks out


@given(st.floats(0.05, 0.95), st.floats(0, 0.95), st.floats(0.8, 1))
def test_smoothing_equals_statsmodels(level, share, damping):
    values = np.random.default_rng(0).normal(size=30).cumsum()
    model = ETSModel(values[:25], trend="add", damped_trend=True).smooth([level, share * level, damping, 1.0, 0.3])
    paths = Smoothing(5, 1.0, level, 0.3, share * level, damping).paths(values, np.array([0, 9, 25]), 4)
    assert_allclose(paths[2], model.forecast(4), atol=1e-8)
    assert_allclose(paths[:2, 0], model.fittedvalues[[0, 9]], atol=1e-8)


def test_an_integrated_series_is_differenced():
    values = np.random.default_rng(0).normal(0.5, 1, 400).cumsum()
    model = autoregression(values, 3)
    assert_allclose(model.weights.sum(), 1)
    assert_allclose(model.paths(values, np.array([400]), 20)[0, -1], values[-1] + 10, atol=2)


def test_mstl_equals_statsmodels_and_continues_both_cycles():
    random, hours = np.random.default_rng(0), np.arange(12 * 63)
    signal = 10 * np.sin(2 * np.pi * hours / 12) + 5 * (hours // 12 % 7 > 4) + 0.01 * hours
    values = signal + random.normal(0, 0.5, len(hours))
    reference = MSTL(values, periods=(12, 84), stl_kwargs={"seasonal_deg": 0, "inner_iter": 2}).fit().seasonal
    assert_allclose(seasonal_parts(values, [12, 84]).T, reference, atol=0.1)
    history = History(values.reshape(63, 12, 1)[:56], period=7, joined=True)
    assert_allclose(fitted(Mstl(), history).forecast(history, 7).ravel(), signal[-84:], atol=0.8)
    with pytest.raises(NotApplicableError, match="do not join"):
        Mstl().fit(History(history.curves))


def test_lears_weights_solve_a_lasso():
    random = np.random.default_rng(0)
    inputs = random.normal(size=(200, 20))
    inputs = (inputs - inputs.mean(axis=0)) / inputs.std(axis=0)
    response = 3 + inputs[:, :3] @ [2, -1, 0.5] + random.normal(size=200)
    weights, constant = lasso(inputs, response)
    penalty = np.abs(inputs.T @ (response - constant - inputs @ weights)).max() / 200
    assert_allclose(weights, Lasso(penalty, tol=1e-10).fit(inputs, response).coef_, atol=1e-6)
    assert_allclose(weights[:3], [2, -1, 0.5], atol=0.25)
    assert np.count_nonzero(weights) < 12
    assert_allclose(lasso(5 * inputs + 1, response)[0], weights / 5)


@pytest.mark.parametrize("method", [Lear(), LightGbm()], ids=lambda method: method.name)
def test_the_weekday_and_covariates_are_used(method):
    random = np.random.default_rng(0)
    dates = pd.date_range("2024-01-01", periods=330).delete(random.choice(330, 30, replace=False))
    exog = random.uniform(-1, 1, size=(300, 4, 1))
    signal = 2 * exog + 3 * (dates.day_of_week > 4)[:, None, None]
    history = History(signal + random.normal(0, 0.1, signal.shape), dates, exog, period=7)
    errors = fitted(method, history.before(260)).backtest(history, 260) - signal[260:]
    assert np.mean(errors**2) < 0.1 * signal.var()


def test_lightgbm_says_how_to_install_it(monkeypatch, curves):
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    with pytest.raises(NotInstalledError, match=r"\.\[peers\]"):
        LightGbm().fit(History(curves[..., None]))
