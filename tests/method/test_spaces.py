import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from skfda import FDataBasis, FDataGrid
from skfda.representation.basis import BSplineBasis
from slow import literal_fit, literal_forecast

from farreg import FAR, BayesianFAR, Sobolev


def test_uneven_grid_weighs_each_point_by_its_cell():
    series, grid = np.random.default_rng(0).normal(size=(40, 4)), [0, 1, 3, 7]
    weights = np.array([1, 1.5, 3, 4]) / 9.5
    mean, rho, _, _ = literal_fit(series, 1, 2, 0.01, gram=np.diag(weights))
    model = FAR(1, 2, 0.01, grid=grid).fit(series)
    assert_allclose(model.forecast(), literal_forecast(series, mean, rho, 1))
    assert_allclose(model.kernels_[0] * weights, rho)
    assert_allclose(FAR(1, 2, 0.01).fit(FDataGrid(series, grid)).forecast().data_matrix[..., 0], model.forecast())


def test_sobolev_norm_adds_the_derivative(curves):
    derivative = np.diff(np.eye(12), axis=0) * 11
    gram = np.eye(12) / 12 + 0.3 * derivative.T @ derivative / 11
    mean, rho, _, _ = literal_fit(curves, 2, 4, 0.2, gram=gram)
    for space in (Sobolev(1, 0.3), gram):
        model = FAR(2, 4, 0.2, space=space).fit(curves)
        assert_allclose(model.forecast(2), literal_forecast(curves, mean, rho, 2))
        assert_allclose(np.hstack(model.kernels_), 12 * rho, atol=1e-9)


def test_forecasts_and_kernels_off_the_grid():
    grid, points = np.linspace(0, 2, 41), np.array([0.013, 0.77, 1.91])
    series = 0.9 ** np.arange(30)[:, None] * np.sin(grid)
    model = FAR(1, 1, 0, center=False, grid=grid, space="sobolev").fit(series)
    assert_allclose(model.forecast(at=points)[0], 0.9**30 * np.sin(points), atol=1e-7)
    assert_allclose(model.forecast(derivative=1)[0], 0.9**30 * np.cos(grid), atol=1e-5)
    kernel = FAR(1, 1, 0, center=False, grid=grid).fit(series).kernels_at(points, points[:2])[0]
    assert_allclose(kernel, 0.9 * np.outer(np.sin(points), np.sin(points[:2])) / np.mean(np.sin(grid) ** 2), atol=1e-5)
    with pytest.raises(ValueError, match="inside the domain"):
        model.forecast(at=[2.5])


def test_basis_expansions_use_their_gram_matrix(curves):
    basis = BSplineBasis((0, 2), 12)
    mean, rho, _, _ = literal_fit(curves, 1, 4, 0.05, gram=basis.gram_matrix() / 2)
    model = FAR(1, 4, 0.05).fit(FDataBasis(basis, curves))
    forecast = model.forecast()
    assert_allclose(forecast.coefficients, literal_forecast(curves, mean, rho, 1))
    assert_allclose(model.forecast(at=[0.3], derivative=1).data_matrix, forecast.derivative()([0.3]))
    fine = np.linspace(0, 2, 4001)
    integral = (
        np.trapezoid(model.kernels_at([0.3], fine)[0, 0] * FDataBasis(basis, curves[-1] - mean)(fine).ravel(), fine) / 2
    )
    assert_allclose(integral + FDataBasis(basis, mean)([0.3]).item(), forecast([0.3]).item(), rtol=1e-4)
    for kind in ("prediction", "confidence", "asymptotic"):
        lower, upper = model.interval(kind=kind)
        values = forecast(lower.grid_points[0])
        assert np.all((lower.data_matrix <= values + 1e-9) & (values <= upper.data_matrix + 1e-9))
    assert isinstance(BayesianFAR(space="sobolev").fit(FDataBasis(basis, curves)).forecast(), FDataBasis)


@pytest.mark.parametrize(
    ("index", "following"),
    [
        (pd.date_range("2024-01-01", periods=80), pd.to_datetime(["2024-03-21", "2024-03-22"])),
        (pd.period_range("1940", periods=80, freq="Y"), pd.period_range("2020", periods=2, freq="Y")),
        (pd.RangeIndex(80), [80, 81]),
        ([f"day {i}" for i in range(80)], [1, 2]),
    ],
)
def test_data_frames_come_back_labelled(curves, index, following):
    frame = pd.DataFrame(curves, index, list("abcdefghijkl"))
    model = FAR(1, 3, 0).fit(frame[:70]).update(frame[70:])
    assert list(model.forecast(2).index) == list(following)
    assert model.predict(frame).index.equals(frame.index)
    assert list(model.interval()[0].columns) == list(frame.columns)
    with pytest.raises(ValueError, match="columns"):
        model.predict(frame.iloc[:, ::-1])
