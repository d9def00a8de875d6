"""Each filter against the regression that it stands for, and a user's own through everything that `FAR` does."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone

from farreg import FAR, FARProcess, Filter, forecast_table, load, mspe_decomposition
from farreg._forecasting.command.cli import main
from farreg._method.filters import FILTERS, TIKHONOV
from farreg._method.shared_spectra import FilterChoice, SharedSpectra

SHOWALTER = Filter("Showalter", lambda eigenvalues, alpha: 1 - np.exp(-(eigenvalues**2) / alpha))
EVERY = [*FILTERS, SHOWALTER]


def moments(curves):
    centred = (curves - curves.mean(axis=0)) / np.sqrt(curves.shape[1])
    return centred[:-1].T @ centred[:-1] / (len(curves) - 1), centred[1:].T @ centred[:-1] / (len(curves) - 1)


def operator(curves, name, alpha):
    return FAR(1, None, alpha, filter=name).fit(curves).kernels_[0] / curves.shape[1]


def test_each_filter_is_its_own_regression(curves):
    (d, e), one = moments(curves), np.eye(12)
    assert_allclose(operator(curves, "ridge", 0.3), e @ np.linalg.inv(d + 0.3 * one), atol=1e-10)
    step = d @ np.linalg.inv(d @ d + 0.3 * one)
    assert_allclose(operator(curves, "tikhonov", 0.3), first := e @ step, atol=1e-10)
    assert_allclose(operator(curves, "iterated-tikhonov", 0.3), first + (e - first @ d) @ step, atol=1e-10)


@pytest.mark.parametrize("steps", [0.25, 1, 7, 30.5])
def test_landweber_is_gradient_descent(curves, steps):
    d, e = moments(curves)
    rho, square = np.zeros_like(e), np.linalg.eigvalsh(d)[-1] ** 2
    for length in [*[1] * int(steps), steps % 1]:
        rho += length * (e - rho @ d) @ d / square
    assert_allclose(operator(curves, "landweber", square / steps), rho, atol=1e-10)


@given(st.sampled_from([*FILTERS.values(), SHOWALTER]), st.floats(-40, 40), st.floats(-12, 2))
def test_shares_fall_with_the_eigenvalue_and_with_alpha_in_any_units(filter, unit, cutoff):
    eigenvalues = np.logspace(0, -11, 30)
    alphas = filter.alpha_at(np.array([[0], [10**cutoff], [3 * 10**cutoff]]))
    shares = filter.kept(eigenvalues, alphas)
    assert (shares[0] == 1).all() and (shares >= 0).all()
    assert (np.diff(shares, axis=0) <= 1e-12).all() and (np.diff(shares, axis=1) <= 1e-12).all()
    assert_allclose(filter.kept(eigenvalues * 10**unit, alphas * filter.alpha_at(10**unit)), shares, atol=1e-9)


@pytest.mark.parametrize("filter", EVERY, ids=str)
def test_cross_validation_equals_refits(curves, filter):
    model = FAR(filter=filter).fit(curves)
    cell, errors = model.cv_results_.query("k == 5").iloc[40], []
    for test in np.array_split(np.arange(80), 5):
        training = curves.copy()
        training[test] = np.nan
        errors += list(FAR(1, 5, cell["alpha"], filter=filter).fit(training).residuals(curves)[test[test > 0]])
    assert cell["mse"] == pytest.approx(np.mean(np.square(errors)))


@pytest.mark.parametrize("tuning", ["cv", "mspe"])
def test_a_users_copy_of_a_filter_gives_all_that_the_filter_does(curves, tuning):
    copy = Filter("Mine", lambda eigenvalues, alpha: eigenvalues / (eigenvalues + float(alpha)), power=1)
    mine, ridge = (FAR(2, tuning, tuning, filter=filter).fit(curves) for filter in (copy, "ridge"))
    assert mine.summary() == ridge.summary().replace("Ridge-", "Mine-")
    assert_allclose(mine.decomposition().to_frame(), ridge.decomposition().to_frame())
    for kind in ("prediction", "confidence", "asymptotic"):
        assert_allclose(mine.interval(2, kind=kind), ridge.interval(2, kind=kind))


def test_the_terms_follow_the_filters_shares():
    values, slopes = np.array([2, 1, 0.5, 0.1]), np.array([0.8, 0.5, -0.4, 0.3])
    process = FARProcess([4 * np.diag(slopes)], 4 * np.diag(values * (1 - slopes**2)))
    shares, signals = 1 - np.exp(-(values[:3] ** 2) / 0.7), values * slopes**2
    terms = mspe_decomposition(process, 50, 3, 0.7, filter=SHOWALTER)
    expected = [(1 - shares) ** 2 @ signals[:3], signals[3], shares @ shares * process.noise_variance / 50]
    assert_allclose([terms.b1, terms.b2, terms.v], expected)


@pytest.mark.parametrize("filter", EVERY, ids=str)
@pytest.mark.parametrize("alpha", [0, "cv"])
def test_every_filter_is_saved_without_its_code(curves, filter, alpha, tmp_path):
    model = FAR(k=8, alpha=alpha, filter=filter).fit(curves[:70])
    model.save(tmp_path / "once")
    load(tmp_path / "once").save(tmp_path / "twice")
    loaded = load(tmp_path / "twice")
    assert (repr(loaded), loaded.summary()) == (repr(model), model.summary())
    assert_allclose(loaded.interval(2), model.interval(2), atol=1e-5)
    assert_allclose(loaded.decomposition().to_frame(), model.decomposition().to_frame(), rtol=1e-5, atol=1e-12)
    assert_allclose(loaded.update(curves[70:]).forecast(), model.update(curves[70:]).forecast(), rtol=1e-6)


def test_a_loaded_model_needs_its_filter_again_for_a_new_search(curves, tmp_path):
    (model := FAR(filter=SHOWALTER).fit(curves)).save(tmp_path / "model")
    with pytest.raises(ValueError, match=r"knows the filter 'Showalter' only at .*set_params"):
        load(tmp_path / "model").fit(curves)
    assert load(tmp_path / "model").set_params(filter=SHOWALTER).fit(curves).alpha_ == model.alpha_


@pytest.mark.parametrize(
    ("function", "said"),
    [
        (lambda values, alpha: np.sqrt(values - 1), "'Odd' gave NaN at the eigenvalue"),
        (lambda values, alpha: values / 0, "'Odd' gave an infinite value"),
        (lambda values, alpha: 0.5, r"'Odd' gave shape \(\) for 12 eigenvalues"),
        (lambda values, alpha: values[:, None], r"'Odd' gave shape \(12, 1\)"),
        (lambda values, alpha: None, "'Odd' gave None"),
    ],
)
@pytest.mark.parametrize("alpha", [0.0, "cv", "mspe"])
def test_a_faulty_function_is_named(curves, function, said, alpha):
    with pytest.raises(ValueError, match=said):
        FAR(k=None, alpha=alpha, filter=Filter("Odd", function)).fit(curves)


def test_a_wrong_setting_is_named(curves):
    with pytest.raises(ValueError, match=r"filter must be one of .*'landweber'"):
        FAR(filter="lasso").fit(curves)
    with pytest.raises(ValueError, match="needs a name"):
        FAR(filter=SHOWALTER.function).fit(curves)
    with pytest.raises(ValueError, match="takes a name and a function"):
        Filter(SHOWALTER.function, "Showalter")
    with pytest.raises(ValueError, match="power must be above 0"):
        Filter("Showalter", SHOWALTER.function, power=0)


def test_a_function_that_gives_the_inverse_in_place_of_the_share_gets_a_warning():
    with pytest.warns(UserWarning, match="'Slip' keeps shares outside 0 to 2"):
        Filter("Slip", lambda values, alpha: values / (values**2 + alpha)).kept(np.array([1, 0.1]), 0.001)


def test_the_toolkits_ridge_and_tikhonov_work_as_released(curves, tmp_path):
    clone(FAR(2, k=None, filter="ridge")).fit(curves).save(tmp_path / "model")
    assert_allclose(load(tmp_path / "model").forecast(), FAR(2, None, filter="ridge").fit(curves).forecast())
    assert (TIKHONOV(2.0, 4.0), TIKHONOV.kept(2.0, 4.0), TIKHONOV.alpha_at(3)) == (0.25, 0.5, 9)


def test_the_command_and_the_table_take_a_filter(curves, tmp_path, capsys):
    path, out = str(tmp_path / "in.csv"), str(tmp_path / "out.csv")
    times = pd.date_range("2024-01-01", periods=960, freq="2h")
    pd.DataFrame({"time": times, "y": curves.ravel()}).to_csv(path, index=False)
    assert main(["forecast", path, "--filter", "landweber", "--order", "1", "--out", out]) == 0
    assert_allclose(pd.read_csv(out)["forecast"], FAR(filter="landweber").fit(curves).forecast()[0])
    assert_allclose(
        forecast_table(path, filter=SHOWALTER, order=1)["forecast"], FAR(filter=SHOWALTER).fit(curves).forecast()[0]
    )
    assert (
        main(["forecast", path, "--filter", "lasso"])
        == main(["forecast", path, "--filter", "ridge", "--method", "auto"])
        == 1
    )
    said = capsys.readouterr().err
    assert "filter = Landweber" in said and "'iterated-tikhonov'" in said and "are settings of FAR" in said


@pytest.mark.parametrize("points", [12, 200])
def test_shared_spectra_choose_and_predict_as_separate_fits_do(curves, points):
    wide = curves @ np.random.default_rng(0).normal(size=(12, points)) + np.random.default_rng(1).normal(
        size=(80, points)
    )
    series = wide.reshape(80, -1, 2)
    series[[20, 51]] = np.nan
    spectra, lags = SharedSpectra(series), series[None, :-4:-1]
    for settings in (
        {},
        {"order": "cv", "k": None, "max_order": 3},
        {"order": "cv", "k": "mspe", "alpha": "mspe", "max_order": 3},
        {"order": 2, "k": 3, "alpha": 0},
        {"k": 4, "filter": SHOWALTER, "cv": 3},
        {"k": "mspe", "filter": "landweber"},
    ):
        model = FAR(**settings)
        assert spectra.serves(model)
        shared, alone = spectra.choose(model), FilterChoice.of(model.fit(series))
        assert (shared.order, shared.k, shared.alpha) == pytest.approx((alone.order, alone.k, alone.alpha))
        assert_allclose(spectra.predict(shared, lags), model.forecast())
    assert not any(
        spectra.serves(FAR(**other)) for other in ({"moments": "toeplitz"}, {"scale": True}, {"center": False})
    )


READING_OTHERS = [
    Filter("Taper", lambda values, alpha: (1 - np.arange(len(values)) / len(values)) / (1 + alpha / values**2)),
    Filter("By gap", lambda values, alpha: values**2 / (values**2 + alpha * values[1] / values[0])),
    Filter("Relative", lambda values, alpha: values / (values + alpha * values[0])),
]


@pytest.mark.parametrize("filter", READING_OTHERS, ids=str)
def test_a_filter_that_no_table_can_hold_is_asked_for(curves, filter, tmp_path):
    (model := FAR(k=5, alpha=0.1, filter=filter).fit(curves[:70])).save(path := tmp_path / "model")
    load(path).save(path)
    assert_allclose(load(path).forecast(3), model.forecast(3), rtol=1e-12)
    for call in (FAR.interval, FAR.decomposition, lambda loaded: loaded.update(curves[70:])):
        with pytest.raises(ValueError, match=r"load\(path, filter="):
            call(load(path))
    with pytest.raises(ValueError, match="not fitted with Filter"):
        load(path, filter=SHOWALTER)
    assert_allclose(load(path, filter=filter).interval(), model.interval())
    assert_allclose(load(path, filter=filter).update(curves[70:]).forecast(), model.update(curves[70:]).forecast())


@pytest.mark.parametrize("filter", [READING_OTHERS[0], READING_OTHERS[2]], ids=str)
def test_a_table_of_format_4_that_is_another_filter_is_not_used(curves, filter, tmp_path):
    (model := FAR(k=5, alpha=0.1, filter=filter).fit(curves)).save(path := tmp_path / "model.npz")
    falling = model.eigenvalues_[0] * np.logspace(4, -14, 3601)
    shares = np.append(filter.kept(falling[:800, None], 0.1), filter.kept(falling[800:], 0.1))
    with np.load(path) as stored:
        arrays = dict(stored) | {"filter.eigenvalues": falling[::-1], "filter.shares": shares[::-1]}
    np.savez(path, **arrays)
    with pytest.raises(ValueError, match=r"load\(path, filter="):
        load(path).interval()


@pytest.mark.parametrize("filter", READING_OTHERS, ids=str)
def test_a_search_over_k_scores_the_filter_of_each_fit(curves, filter):
    searched = FAR(k="cv", alpha=0.1, filter=filter).fit(curves).cv_results_.set_index("k")["mse"]
    totals = {}
    for k in range(1 + (filter.name == "By gap"), 13):
        alone = FAR("cv", k, 0.1, max_order=1, filter=filter).fit(curves)
        assert_allclose(searched[k], alone.cv_results_["mse"].item())
        totals[k] = alone.decomposition().total
    assert FAR(k="mspe", alpha=0.1, filter=filter).fit(curves).k_ == min(totals, key=totals.get)
