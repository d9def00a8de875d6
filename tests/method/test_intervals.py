import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from farreg import FAR, BayesianFAR, portmanteau
from scenarios._simulations.processes import example1, polynomial_decay


def coverage(model, series, first, step=1, kind="prediction", truth=None):
    truth, inside = series if truth is None else truth, []
    for row in range(first, len(series) - step + 1):
        lower, upper = model.interval(step, series[:row], kind=kind)
        inside.append((lower[-1] <= truth[row + step - 1]) & (truth[row + step - 1] <= upper[-1]))
    return np.mean(np.all(inside, axis=1) if kind == "simultaneous" else inside)


@pytest.mark.parametrize("model", [FAR(4), BayesianFAR(4)])
def test_bands_cover_on_example_1(model):
    process, rates = example1(21), []
    for seed in range(100):
        series = process.simulate(106, seed)
        signal = np.zeros_like(series)
        signal[4:] = sum(series[3 - lag : -1 - lag] @ process.kernels[lag].T for lag in range(4)) / 21
        model.fit(series[:100])
        rates.append(
            [
                coverage(model, series, 100),
                coverage(model, series, 100, step=3),
                coverage(model, series, 100, kind="simultaneous"),
                coverage(model, series, 100, kind="confidence", truth=signal),
            ]
        )
    assert_allclose(np.mean(rates, axis=0), 0.95, atol=0.03)


def test_bands_cover_with_more_points_than_curves():
    series = np.random.default_rng(0).normal(size=(100, 400))
    assert 0.93 < coverage(BayesianFAR().fit(series[:60]), series, 60) < 0.97


def test_bands_cover_under_heavy_tails():
    series = polynomial_decay().simulate(700, 0, df=3)
    assert 0.93 < coverage(BayesianFAR(1).fit(series[:400]), series, 400) < 0.97


def test_bands_follow_a_drifting_variance():
    series = polynomial_decay().simulate(500, 0) * np.linspace(1, 5, 500)[:, None]
    assert 0.92 < coverage(BayesianFAR(1).fit(series[:250]), series, 250) < 0.98


def test_bands_nest(curves):
    model = BayesianFAR().fit(curves)
    uppers = [model.interval(2, level=0.5)[1], model.interval(2)[1], model.interval(2, kind="simultaneous")[1]]
    assert np.all(np.diff([model.forecast(2), *uppers], axis=0) > 0)


def test_too_few_curves_are_said_every_time(curves):
    model = BayesianFAR().fit(curves[:30])
    for kind in ("prediction", "simultaneous") * 2:
        with pytest.warns(UserWarning, match="Too few curves to calibrate a 99% band") as caught:
            assert np.isfinite(model.interval(level=0.99, kind=kind)).all()
        assert caught[0].filename == __file__
    with pytest.raises(ValueError, match="Too few curves"):
        model.interval(40)
    with pytest.raises(ValueError, match="Too few curves"):
        BayesianFAR().fit(curves[:4]).interval(kind="confidence")


def test_a_seen_first_part_improves_the_rest():
    series = example1(21).simulate(420, 0)
    model = BayesianFAR(4).fit(series[:300])
    plain, updated, inside = [], [], []
    for row in range(300, 420):
        request = {"history": series[:row], "partial": series[row, :11]}
        forecast, (lower, upper) = model.forecast(**request)[0], model.interval(**request)
        assert_array_equal([forecast[:11], lower[0, :11], upper[0, :11]], [series[row, :11]] * 3)
        plain.append(model.forecast(history=series[:row])[0, 11:] - series[row, 11:])
        updated.append(forecast[11:] - series[row, 11:])
        inside.append(((lower[0] <= series[row]) & (series[row] <= upper[0]))[11:])
    # For Brownian noise, seeing the first half leaves 0.275 / 0.775 of the variance in the second.
    assert 0.25 < np.mean(np.square(updated)) / np.mean(np.square(plain)) < 0.5
    assert 0.9 < np.mean(inside) < 0.99


def test_a_wholly_seen_curve_is_history(curves):
    model = FAR(2, 4, 0.1).fit(curves[:79])
    assert_allclose(model.forecast(3, partial=curves[79])[1:], model.forecast(2, history=curves))


@pytest.mark.parametrize(
    "draw",
    [
        lambda r: r.normal(size=(100, 30)).cumsum(axis=1),
        lambda r: r.normal(size=(100, 150)),
        lambda r: r.standard_t(4, (100, 1)) * r.normal(size=(100, 8)),
    ],
)
def test_portmanteau_keeps_its_level(draw):
    rejected = [portmanteau(draw(np.random.default_rng(seed)), 5).p_value < 0.05 for seed in range(400)]
    assert 0.01 < np.mean(rejected) < 0.09


def test_portmanteau_finds_a_missing_lag():
    series = example1(21).simulate(400, 0)
    assert portmanteau(FAR(1).fit(series).residuals()).p_value < 0.01
    assert portmanteau(FAR(4).fit(series).residuals()).p_value > 0.05


def test_a_band_reaches_across_a_missing_weekend():
    days = np.random.default_rng(0).normal(size=(364, 12))
    days[5::7] = days[6::7] = np.nan
    lower, upper = BayesianFAR(3).fit(days).interval()
    assert np.mean(upper - lower) == pytest.approx(2 * 1.96, rel=0.2)


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_paths_and_bands_agree_in_every_channel(level):
    random = np.random.default_rng(0)
    series = random.standard_t(5, (300, 6, 2))
    series[-40:, :, 0] *= 5
    model = BayesianFAR(1, scale=True).fit(series)
    (lower, upper), paths = model.interval(3, level=level), model.sample(4000, 3, seed=0)
    assert_allclose(((lower <= paths) & (paths <= upper)).mean(axis=(0, 2)), level, atol=0.015)


def test_paths_reach_past_the_steps_that_bands_can_measure(curves):
    spreads = BayesianFAR(1).fit(curves[:30]).sample(300, 60, seed=0).std(axis=0).mean(axis=1)
    assert 0.2 < spreads[-1] / spreads[5] < 5
