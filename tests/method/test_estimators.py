"""What FAR and BayesianFAR must both do."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from farreg import FAR, BayesianFAR
from farreg._method import moments as _moments
from farreg._support import checks as _checks

KINDS = ["prediction", "simultaneous", "confidence", "asymptotic"]


@pytest.fixture(params=[FAR, BayesianFAR])
def make(request):
    return request.param


def test_follows_scikit_learn(make, curves):
    model, original = make(order=2, season=2), curves.copy()
    for use in (model.forecast, model.interval, model.summary, lambda: model.predict(curves), lambda: model.kernels_):
        with pytest.raises(NotFittedError):
            use()
    assert set(vars(model)) == set(model.get_params())
    expected = model.fit(curves).interval()
    assert_array_equal(curves, original)
    assert_array_equal(clone(model).fit(curves).interval(), expected)
    curves[:] = 0
    assert_array_equal(pickle.loads(pickle.dumps(model)).interval(), expected)


def test_a_failed_fit_keeps_the_earlier_one(make, curves):
    model = make(order=2).fit(curves)
    expected = model.forecast()
    with pytest.raises(ValueError, match="Too few curves"):
        model.fit(curves[:3, :5])
    assert_array_equal(model.forecast(), expected)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_change_nothing_but_units(make, curves, unit):
    plain, scaled = make().fit(curves), make().fit(curves * unit)
    assert_allclose(scaled.forecast(2) / unit, plain.forecast(2), rtol=1e-8)
    for kind in KINDS:
        assert_allclose(np.array(scaled.interval(2, kind=kind)) / unit, plain.interval(2, kind=kind), atol=1e-6)


def test_scale_makes_channel_units_irrelevant(make, curves):
    series, units = curves.reshape(80, 6, 2), np.array([1e5, 1e-3])
    assert_allclose(make(scale=True).fit(series * units).forecast() / units, make(scale=True).fit(series).forecast())


def test_predictions_are_the_kernels_applied_to_earlier_rows(make, curves):
    model = make(order=2).fit(curves[:60])
    lags = curves[[69, 68]] - model.mean_
    expected = model.mean_ + np.einsum("luv,lv->u", model.kernels_, lags) / 12
    assert_allclose(model.predict(curves)[70], expected)
    assert_allclose(model.forecast(history=curves[:70])[0], expected)
    assert_allclose(model.score(curves), -np.nanmean(model.residuals(curves) ** 2))


def test_missing_curves_are_bridged(make, curves):
    curves[[30, 79]] = np.nan
    model = make(order=2).fit(curves)
    assert np.isfinite(model.predict(curves)[2:]).all()
    assert_allclose(model.forecast()[0], model.forecast(2, history=curves[:79])[1])
    for kind in KINDS:
        assert_allclose(
            np.array(model.interval(kind=kind))[:, 0], np.array(model.interval(2, curves[:79], kind=kind))[:, 1]
        )


@pytest.mark.parametrize("level", [0.0, 0.1, 1e9 + 0.1])
@pytest.mark.parametrize("scale", [False, True])
def test_constant_curves_forecast_the_constant(make, level, scale):
    model = make(scale=scale).fit(np.full((40, 5), level))
    assert_allclose(model.forecast(2), level)
    for kind in KINDS:
        assert_allclose(model.interval(2, kind=kind), level)
    assert model.noise_variance_ == 0
    assert not model.kernels_.any()
    assert "stationary" in model.summary()


def spoiled(value):
    series = np.random.default_rng(0).normal(size=(30, 4))
    series[7, 2] = value
    return series


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (spoiled(np.inf), "Row 7 of X holds an infinite"),
        (spoiled(1e200), "huge"),
        (np.ones(30), "shape"),
        (np.ones((30, 0)), "shape"),
        (np.ones((30, 2, 2, 2)), "shape"),
        (np.ones((2, 4)), "Too few curves"),
        (np.full((30, 4), np.nan), "Too few curves"),
        ([[1, 2], [3]], "real numbers"),
        (np.ones((30, 4), complex), "real numbers"),
        (pd.DataFrame({"day": pd.date_range("2020", periods=30), "x": 1.0}), "real numbers"),
        (pd.DataFrame(spoiled(0), pd.date_range("2020", periods=30)[::-1]), "not in order"),
    ],
)
def test_bad_data_is_named(make, data, message):
    with pytest.raises(ValueError, match=message):
        make().fit(data)


@pytest.mark.parametrize(
    "settings",
    [{"alpha": -1}, {"alpha": np.nan}, {"k": 0}, {"k": 2.5}, {"order": 0}, {"order": "best"}, {"cv": 1}, {"cv": "5"},
     {"solver": "lu"}, {"moments": "x"}, {"season": 0}, {"season": 60}, {"max_order": 0}, {"grid": [0, 1]},
     {"space": "hilbert"}, {"center": "no"}],
)  # fmt: skip
def test_bad_settings_are_named(curves, settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        FAR(**settings).fit(curves)


def test_bad_requests_are_named(make, curves):
    model = make(order=2).fit(curves)
    for options, message in [
        ({"steps": 0}, "steps"),
        ({"level": 95}, "level"),
        ({"kind": "wide"}, "kind"),
        ({"history": curves[:1]}, "needs the last 2"),
        ({"history": curves[:, :5]}, "5 points"),
        ({"exog": np.ones((1, 1))}, "without covariates"),
        ({"partial": np.ones(13)}, "partial"),
        ({"steps": 10**12}, r"would need about [\d,.]+ GB"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.interval(**options)


def test_kernels_too_large_for_memory_are_refused_but_forecasts_work(make, monkeypatch):
    monkeypatch.setattr(_checks, "available_memory", lambda: 2 * 10**8)
    model = make(order=1).fit(np.random.default_rng(0).normal(size=(30, 5000)))
    assert model.forecast().shape == (1, 5000)
    with pytest.raises(MemoryError, match=r"kernels_ would need about 1\.0 GB"):
        _ = model.kernels_


def test_season_follows_the_place_of_the_history(make):
    pattern = 10 * np.arange(7.0)[:, None] * np.ones(5)
    series = pattern[np.arange(120) % 7] + np.random.default_rng(0).normal(0, 0.1, (120, 5))
    model = make(season=7).fit(series[3:100])
    assert_allclose(model.forecast(7), pattern[np.arange(100, 107) % 7], atol=0.3)
    for history in (series[3:110], series[90:110], series[:110]):
        assert_allclose(model.forecast(history=history)[0], pattern[110 % 7], atol=0.3)
    dated = pd.DataFrame(series, pd.date_range("2020", periods=120))
    assert_allclose(
        make(season=7).fit(dated[:100]).forecast(history=dated[102:110]).iloc[0], pattern[110 % 7], atol=0.3
    )


@pytest.mark.parametrize("carries_over", [False, True])
def test_covariates_bring_the_error_down_to_the_noise(make, carries_over):
    random = np.random.default_rng(0)
    flags, weather = random.integers(0, 2, (600, 1)), random.normal(size=(600, 6, 1))
    effect = 4 * flags + 2 * weather[..., 0]
    series = random.normal(size=(600, 6)) + carries_over * effect
    for row in range(1, 600):
        series[row] += 0.6 * series[row - 1]
    series += (not carries_over) * effect
    model = make(order=2).fit(series[:450], exog=[flags[:450], weather[:450]])
    predicted = model.predict(series, exog=[flags, weather])
    assert np.mean((predicted - series)[450:] ** 2) < 1.35
    assert_allclose(model.forecast(exog=[flags[450:451], weather[450:451]])[0], predicted[450])
    later = {"history": series[:500], "exog": [flags[:501], weather[:501]]}
    assert_allclose(model.forecast(**later)[0], predicted[500])
    lower, upper = model.interval(**later)
    assert 3 < np.mean(upper - lower) < 5.5
    assert np.mean(np.diff(model.interval(kind="confidence", **later), axis=0)) < 3
    for exog, message in [
        (None, "exog is needed"),
        ([flags[:1], weather[:1]], "needs 501"),
        (flags[:501], "same variables"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.forecast(history=series[:500], exog=exog)


@pytest.mark.parametrize("model", [FAR(2, 4, 0.1), FAR(2, 4, 0.1, moments="toeplitz"), BayesianFAR(max_order=3)])
@pytest.mark.parametrize("options", [{}, {"season": 3, "scale": True}, {"center": False}])
def test_update_equals_a_refit(model, options, curves):
    series = (curves + np.linspace(0, 5, 80)[:, None]).reshape(80, 6, 2)
    series[[20, 69, 75]] = np.nan
    model = clone(model).set_params(**options)
    updated = clone(model).fit(series[:70]).update(series[70:71]).update(series[71:])
    refit = model.fit(series)
    assert_allclose(updated.forecast(3), refit.forecast(3), atol=1e-9)
    assert_allclose(updated.interval(), refit.interval(), atol=1e-8)


def test_update_multiplies_out_the_new_windows_only(curves, monkeypatch):
    model = FAR(order=2).fit(np.vstack([curves, curves[::-1] + 1]))
    lengths, product = [], _moments.LaggedSeries.product
    monkeypatch.setattr(
        _moments.LaggedSeries, "product", lambda self, lag: lengths.append(len(self.present)) or product(self, lag)
    )
    model.update(curves[:10])
    assert set(lengths) == {12}


def test_import_is_light():
    code = (
        "import sys, farreg; early = 'numpy' in sys.modules; farreg.FAR, farreg.BayesianFAR;"
        "print(early, {'matplotlib', 'skfda', 'seaborn', 'statsmodels', 'scenarios'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False set()"
