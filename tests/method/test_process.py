import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from farreg import FAR, FARProcess, mspe_decomposition, resample
from scenarios._simulations.processes import example1, example1_curves, example2


@pytest.mark.parametrize(
    ("process", "radius", "noise", "eigenvalues"),
    [
        (example1, 0.895075, 0.5, [0.923569, 0.491085, 0.371799, 0.307103, 0.0565523, 0.054315]),
        (example2, 0.494834, 0.33, [0.12911, 0.103785, 0.0305339, 0.0254609, 0.0142117, 0.0115567]),
    ],
)
def test_population_values(process, radius, noise, eigenvalues):
    found = process()
    assert_allclose(
        [found.spectral_radius, found.noise_variance, *found.eigenvalues[:6]], [radius, noise, *eigenvalues], rtol=1e-5
    )


@pytest.mark.parametrize(
    ("process", "n", "k", "alpha", "expected"),
    [
        (example1, 100, 10, 0.04, [0.00270799, 4.03962e-05, 0.013786]),
        (example1, 100, 4, 0, [0, 0.00163167, 0.02]),
        (example1, 1000, 6, 0.003, [0.000387262, 0.000142977, 0.00218895]),
        (example1, 1000, 10, 0, [0, 4.03962e-05, 0.005]),
        (example1, 1000, 2, 0, [0, 0.0154753, 0.001]),
        (example2, 100, 10, 0.003, [0.00263045, 3.54261e-05, 0.00469972]),
        (example2, 1000, 10, 0.0003, [0.000398982, 3.54261e-05, 0.00107379]),
        (example2, 1000, 10, 0, [0, 3.54261e-05, 0.0033]),
    ],
)
def test_decomposition(process, n, k, alpha, expected):
    parts = mspe_decomposition(process(), n=n, k=k, alpha=alpha)
    assert_allclose([parts.b1, parts.b2, parts.v, parts.total], [*expected, sum(expected)], rtol=1e-5)


def test_a_long_simulation_gives_back_its_process():
    process = example2(9)
    assert_array_equal(process.simulate(5, seed=3), process.simulate(5, seed=3))
    model = FAR(1, None, 0).fit(process.simulate(60_000, seed=0))
    assert_allclose(model.noise_covariance_, process.noise_covariance, atol=0.01)
    assert_allclose(model.kernels_[..., 1:-1], process.kernels[..., 1:-1], atol=0.2)
    assert_allclose(
        FARProcess(model.kernels_, model.noise_covariance_).spectral_radius, process.spectral_radius, atol=0.02
    )


def test_the_fast_sampler_is_example_1():
    series, process = example1_curves(40_000, 6), example1(6)
    noise = series[4:] - sum(series[3 - lag : -1 - lag] @ process.kernels[lag].T for lag in range(4)) / 6
    assert_allclose(np.cov(noise.T), process.noise_covariance, atol=0.03)
    assert_allclose(noise[:, 0], 0, atol=1e-12)


@pytest.mark.parametrize(
    ("kernels", "noise", "message"),
    [
        (np.ones((1, 4, 4)), np.eye(4), "not stationary"),
        (np.zeros((1, 4, 4)), -np.eye(4), "positive semi-definite"),
        (np.zeros((1, 4, 4)), np.eye(3), "must be"),
        (np.full((1, 4, 4), np.nan), np.eye(4), "finite"),
    ],
)
def test_bad_processes_are_refused(kernels, noise, message):
    with pytest.raises(ValueError, match=message):
        FARProcess(kernels, noise)


def test_resampling_recovers_a_signal_and_invents_nothing():
    times = np.append(np.random.default_rng(0).uniform(0, 6.5, 4000), 0)
    times = times[(times < 3.2) | (times > 3.9)]
    curves = resample(times, np.column_stack([np.sin(times), times]), points=11)
    grid = np.arange(6)[:, None] + np.linspace(0, 1, 11)
    expected = np.stack([np.sin(grid), grid], axis=-1)
    expected[3] = np.nan
    assert_allclose(curves, expected, atol=2e-3)
    with pytest.raises(ValueError, match="less than one period"):
        resample([0, 0.5], [1, 2])
