from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from farreg import FAR, AutoFAR, BayesianFAR, FARProcess, load, order_test, portmanteau
from farreg._data.holes import Filler, _bridged
from farreg._data.inputs import with_holes
from farreg._method.inference.sample import Sample
from scenarios._simulations.processes import example1, hourly
from scenarios._studies.inference import with_stretches_missing

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ESTIMATORS = pytest.mark.parametrize("kind", [FAR, BayesianFAR, AutoFAR])


def holed(curves, share=0.2, seed=0):
    return with_stretches_missing(curves, share, np.random.default_rng(seed))


def filled(values):
    curves = with_holes(values, "X")[0]
    return Filler.fit(curves).filled(curves).values.reshape(values.shape)


@given(seen=st.lists(st.booleans(), min_size=1, max_size=9), carried=st.floats(0, 0.99))
def test_the_bridge_is_the_conditional_mean_of_an_autoregression(seen, carried):
    seen, places = np.array(seen), np.arange(len(seen))
    values, covariance = np.sin(places + 1.0) * seen, carried ** np.abs(places[:, None] - places)
    expected = covariance[~seen][:, seen] @ np.linalg.solve(covariance[seen][:, seen], values[seen])
    assert_allclose(_bridged(values[None, :, None], seen[None, :, None], carried)[0, ~seen, 0], expected, atol=1e-9)


def test_a_hole_gets_the_shape_that_other_curves_show():
    random = np.random.default_rng(0)
    X = random.normal(size=(200, 2)) @ np.sin(np.outer([0.5, 0.9], np.arange(30))) + 0.05 * random.normal(
        size=(200, 30)
    )
    gaps = np.isnan(given := holed(X))
    assert np.mean((filled(given) - X)[gaps] ** 2) < 0.05 * X.var()
    assert_array_equal(filled(given)[~gaps], X[~gaps])


@pytest.mark.parametrize("stride", [1, 3, 6])
def test_on_any_grid_holes_are_filled_nearly_as_well_as_the_true_covariance_would(stride):
    X = hourly().simulate(3000, 0)[:, ::stride]
    given, covariance, best = holed(X[:200]), np.cov(X.T), []
    for curve, gaps in zip(X, np.isnan(given), strict=False):
        best += list(
            curve[gaps] - covariance[gaps][:, ~gaps] @ np.linalg.solve(covariance[~gaps][:, ~gaps], curve[~gaps])
        )
    assert np.mean((filled(given) - X[:200])[np.isnan(given)] ** 2) < 1.35 * np.mean(np.square(best))


def test_a_spike_reaches_no_other_curve_and_a_floor_holds():
    X = np.maximum(hourly().simulate(100, 0) + 3 * np.sin(np.arange(24) / 4), 0)
    X[:, 0] = 0
    given = holed(X)
    given[50] = np.where(np.arange(24) == 5, 65535, X[50])
    assert np.delete(filled(given), 50, axis=0).max() < 10
    assert filled(given).min() == 0 and not filled(given)[:, 0].any()


def test_filling_makes_up_no_dependence():
    found = []
    for seed in range(60):
        X = holed(np.random.default_rng(seed).normal(size=(100, 12)).cumsum(axis=1), 0.45, seed)
        found.append([order_test(X, 0).p_value, portmanteau(X).p_value])
    assert np.all(np.abs(np.mean(found, axis=0) - 0.5) < 0.1)


@pytest.mark.parametrize("pattern", ["stretches", "a channel's whole curves"])
def test_holes_in_a_lasting_process_ask_for_no_further_lag_and_do_not_weaken_the_response(pattern):
    process, p_values, shares = FARProcess.from_spectrum(1 / np.arange(1, 9) ** 2, 0.9, g=16), [], []
    for seed in range(12):
        whole = np.dstack([process.simulate(300, seed), process.simulate(300, 100 + seed)])
        X = holed(whole, 0.4, seed) if pattern == "stretches" else whole.copy()
        X[np.random.default_rng(seed).random(300) < 0.2 * (pattern != "stretches"), :, 1] = np.nan
        p_values.append(order_test(X, 1).p_value)
        responses = [FAR(1, None, 1e-6).fit(each).impulse_response(np.ones((16, 2)), 1)[0] for each in (X, whole)]
        shares.append(responses[0].mean() / responses[1].mean())
    assert np.mean(p_values) > 0.3 and np.mean(shares) == pytest.approx(1, abs=0.03)


def test_a_history_with_holes_is_placed_by_its_seen_values():
    X = holed(hourly().simulate(140, 0) + 5 * (np.arange(140) % 7 > 4)[:, None])
    model = FAR(1, season=7).fit(X)
    assert_allclose(model.forecast(2, X[101:]), model.forecast(2), atol=1e-9)


def test_holes_cost_the_operator_little():
    process, errors = example1(31), []
    fresh = process.simulate(300, 99)
    for seed in range(8):
        X = process.simulate(300, seed)
        fits = (BayesianFAR(4).fit(curves) for curves in (X, holed(X, seed=seed)))
        errors.append([np.nanmean((fit.predict(fresh) - process.conditional_mean(fresh)) ** 2) for fit in fits])
    whole, with_gaps = np.mean(errors, axis=0)
    assert with_gaps < 1.15 * whole


@ESTIMATORS
def test_bands_are_as_wide_as_on_whole_curves_although_a_filled_value_has_hardly_any_error(kind):
    X = np.random.default_rng(0).normal(size=(400, 12))
    whole, gapped = kind().fit(X), kind().fit(holed(X, 0.45))
    for band, least, most in (("prediction", 0.92, 1.1), ("simultaneous", 0.92, 1.15), ("confidence", 1, 2.5)):
        widths = [np.ptp(model.interval(2, level=0.8, kind=band), axis=0).mean() for model in (whole, gapped)]
        assert least < widths[1] / widths[0] < most


@ESTIMATORS
def test_filled_values_are_not_scored_and_the_summary_counts_them(kind):
    X = holed(hourly().simulate(80, 0))
    X[30] = np.nan
    model = kind().fit(X)
    residuals = model.residuals()
    assert_array_equal(np.isnan(residuals)[10:], np.isnan(X)[10:])
    assert model.score(X) == pytest.approx(-np.nanmean((X - model.predict(X)) ** 2))
    assert f"{100 * np.isnan(np.delete(X, 30, axis=0)).mean():.3g}% of their values filled" in model.summary()
    assert "filled" not in kind().fit(hourly().simulate(80, 0)).summary()


@pytest.mark.parametrize("make", [lambda: FAR(2, 4, 0.01), lambda: BayesianFAR(1), AutoFAR])
@pytest.mark.parametrize("first", [0, 100])
def test_update_history_and_saving_take_holes(make, first, tmp_path):
    X = hourly().simulate(120, 0)[:, ::3]
    X[first:] = holed(X[first:])
    whole, model = make().fit(X), make().fit(X[:100])
    assert_allclose(model.forecast(1, X[:-1])[0], model.predict(X)[-1], atol=1e-7)
    assert_allclose(whole.interval(2, X), whole.interval(2), atol=1e-6)
    assert_allclose(model.update(X[100:110]).update(X[110:]).interval(2), whole.interval(2), atol=1e-7)
    model.save(tmp_path / "model")
    assert_allclose(load(tmp_path / "model").interval(2), whole.interval(2), atol=1e-7)


def test_what_a_hole_is_filled_with_does_not_reach_a_test_of_the_mean():
    sample = Sample.read(holed(hourly().simulate(40, 0)), None)
    spoiled = replace(sample.centred, values=sample.centred.values + 99 * sample.centred.holes)
    assert_array_equal(replace(sample, centred=spoiled).seen(), sample.seen())


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), kind=st.sampled_from([FAR, BayesianFAR, AutoFAR]))
def test_any_pattern_of_holes_gives_finite_answers(seed, kind):
    random = np.random.default_rng(seed)
    X = random.normal(size=(random.integers(45, 70), random.integers(2, 9), random.integers(1, 3))).cumsum(axis=0)
    X[random.random(X.shape) < random.uniform(0, 0.3)] = np.nan
    X[random.integers(len(X), size=3), :, 0] = X[-1, 1:] = np.nan
    dated = X if X.shape[2] > 1 else pd.DataFrame(X[..., 0], pd.date_range("2024", periods=len(X))).drop("2024-01-09")
    model = kind(season=int(random.choice([1, 7]))).fit(dated)
    answers = [model.forecast(2), *model.interval(2, level=0.8, partial=np.ones((1, X.shape[2])))]
    answers += [
        *model.interval(1, level=0.5, kind="simultaneous"),
        *(() if kind is FAR else model.sample(3, 2, seed=0)),
    ]
    assert all(np.isfinite(np.asarray(each)).all() for each in answers) and "filled" in model.summary()


def test_a_channel_that_lags_behind_keeps_its_level():
    X = np.random.default_rng(0).normal(size=(80, 6, 2)) + np.arange(80)[:, None, None] * [0, 1]
    X[-2:, :, 1] = np.nan
    assert AutoFAR().fit(X).forecast()[..., 1].mean() == pytest.approx(80, abs=6)


@ESTIMATORS
def test_what_cannot_be_filled_is_named(kind):
    table = pd.DataFrame(hourly().simulate(60, 0)).add_prefix("h")
    with pytest.raises(
        ValueError, match=r"Point 'h7' of X is never seen, so it cannot be filled. So it is with 1 more"
    ):
        kind().fit(table.assign(h7=np.nan, h9=np.nan))
    X = np.ones((60, 5, 2))
    X[2:, 3, 1] = np.nan
    with pytest.raises(ValueError, match="Point 3 of channel 1 of X is seen in only 2 of the curves"):
        kind().fit(X)
    with pytest.raises(ValueError, match=r"too sparse to fill: 4.2% of its values are seen, and 1 in a typical curve"):
        kind().fit(table.where(np.arange(60)[:, None] % 24 == np.arange(24)))


@ESTIMATORS
def test_irregular_curves_on_shared_points_are_curves_with_holes(kind):
    skfda = pytest.importorskip("skfda")
    X, grid = holed(hourly().simulate(60, 0)), np.linspace(0, 2, 24) ** 2
    counts = np.sum(~np.isnan(X), axis=1)
    irregular = skfda.FDataIrregular(np.cumsum(counts) - counts, np.tile(grid, (60, 1))[~np.isnan(X)], X[~np.isnan(X)])
    model, expected = kind().fit(irregular), kind(grid=grid).fit(X)
    assert_allclose(model.forecast(2, irregular[:50]).data_matrix[..., 0], expected.forecast(2, X[:50]), atol=1e-7)
    with pytest.raises(ValueError, match="needs a model fitted to one"):
        expected.forecast(1, irregular)


def test_irregular_curves_at_points_of_their_own_get_a_grid():
    skfda = pytest.importorskip("skfda")
    random, fine = np.random.default_rng(0), np.linspace(0, 1, 101)
    process = example1()
    X, places = process.simulate(400, 0), random.uniform(size=(400, 12))
    values = np.array([np.interp(own, fine, curve) for own, curve in zip(places, X, strict=True)])
    irregular = skfda.FDataIrregular(12 * np.arange(400), places.ravel(), values.ravel())
    for grid in (None, np.linspace(0, 1, 9)):
        predicted = BayesianFAR(4, grid=grid).fit(irregular).predict(irregular)
        points = predicted.grid_points[0]
        best = np.array([np.interp(points, fine, curve) for curve in process.conditional_mean(X)])
        assert len(points) == (20 if grid is None else 9)
        assert np.nanmean((predicted.data_matrix[..., 0] - best) ** 2) < 0.3 * best.var()
    with pytest.raises(ValueError, match=r"outside the grid from 0 to 0.5"):
        FAR(grid=np.linspace(0, 0.5, 9)).fit(irregular)
