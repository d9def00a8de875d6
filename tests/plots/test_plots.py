import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from farreg import FAR, plots, portmanteau


@pytest.fixture
def ax():
    return Figure().subplots()


def test_spectrum_plots(ax):
    assert plots.cumulative_variance([3, 1], ax=ax) is ax
    assert_allclose(ax.lines[0].get_ydata(), [0.75, 1])


def test_error_plots_take_cv_results(curves, ax):
    model = FAR("cv", max_order=2).fit(curves)
    results = model.cv_results_.query("order == @model.order_")
    plots.error_by_k(model.cv_results_, count=5, ax=ax)
    assert_allclose(ax.lines[0].get_ydata(), results.query("alpha == 0")["mse"][:5])
    plots.error_by_alpha(model.cv_results_, [2], ax=ax)
    assert_allclose(ax.lines[1].get_ydata(), results.query("alpha > 0 and k == 2")["mse"])
    best = results.loc[results.query("alpha > 0")["mse"].idxmin()]
    assert_allclose(
        plots.error_map(model.cv_results_, ax=ax).collections[-1].get_offsets()[0], [np.log10(best["alpha"]), best["k"]]
    )


def test_kernel_grid_puts_outputs_in_rows(ax):
    kernels = np.arange(4.0).reshape(2, 2, 1, 1) * np.ones((3, 3))
    assert plots.kernel_grid(kernels, ax=ax).images[0].get_array()[0, -1] == kernels[0, 1, 0, 0]


def test_bars_stack(ax):
    plots.decomposition_bars(pd.DataFrame({"b1": [1], "b2": [2], "v": [4]}), ax=ax)
    assert [(bar.get_x(), bar.get_width()) for bar in ax.patches] == [(0, 1), (1, 2), (3, 4)]


def test_residual_plots(curves, ax):
    residuals = FAR().fit(curves).residuals()
    plots.autocorrelation(residuals, 4, ax=ax)
    assert_allclose([bar.get_height() for bar in ax.patches], portmanteau(residuals, 4).autocorrelations)
    assert_allclose(plots.qq(residuals, ax=ax).collections[-1].get_offsets()[:, 1].std(ddof=1), 1)


def test_rainbow_colours_each_present_curve_by_its_time(curves, ax):
    curves[3] = np.nan
    frame = pd.DataFrame(curves, index=pd.date_range("2024-01-01", periods=80), columns=np.arange(12) * 2.0)
    lines = plots.rainbow(frame, ax=ax).collections[0]
    assert sorted(lines.get_array()) == [row for row in range(80) if row != 3]
    for row, segment in zip(lines.get_array(), lines.get_segments(), strict=True):
        assert_allclose(segment, np.column_stack([frame.columns, curves[row]]))
    assert lines.colorbar.ax.get_yticklabels()[-1].get_text() == "2024-03-20"


def test_rainbow_draws_one_channel(curves, ax):
    both = np.stack([curves, -curves], axis=-1)[:1]
    assert_allclose(plots.rainbow(both, channel=1, ax=ax).collections[0].get_segments()[0][:, 1], -curves[0])
    with pytest.raises(ValueError, match="below 2"):
        plots.rainbow(both, channel=2, ax=ax)


def test_the_assumptions_plots_show_the_whole_spectrum_and_the_filters_shares(curves):
    centred = (curves - curves.mean(axis=0)) / np.sqrt(12)
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(centred[:-1].T @ centred[:-1] / 79))
    model = FAR(1, 4, 0.5).fit(curves)
    gains = np.linalg.norm(centred[1:].T @ centred[:-1] @ vectors / 79, axis=0) / values
    for draw, expected in ((plots.picard, gains[:8]), (plots.eigenvalue_gaps, -np.diff(values)[:8])):
        ax = draw(model, 8, ax=Figure().subplots())
        np.testing.assert_allclose(ax.lines[0].get_ydata(), expected)
        heights = np.unique(ax.collections[0].get_paths()[0].vertices[:, 1])
        np.testing.assert_allclose(heights, [0, *(values**2 / (values**2 + 0.5))[3::-1]])
    np.testing.assert_allclose(np.abs(model.eigenfunctions_[:, 0]), np.abs(vectors.T[:4]) * np.sqrt(12))
    with pytest.raises(ValueError, match="must be a fitted FAR"):
        plots.picard(curves)


def test_a_kernels_plot_marks_where_its_band_excludes_zero():
    kernel = np.zeros((2, 2, 4, 4))
    kernel[0, 1] = 2
    ax = plots.kernel_interval(kernel, kernel - 1, kernel + 1, ax=Figure().subplots())
    (marked,) = next(each for each in ax.collections if getattr(each, "filled", False)).get_paths()
    assert marked.contains_points([(1.5, 0.5), (0.5, 0.5), (0.5, 1.5)]).tolist() == [True, False, False]
    with pytest.raises(ValueError, match="must have one shape"):
        plots.kernel_interval(kernel[0, 0], kernel, kernel)


def test_a_response_is_drawn_step_by_step():
    response = np.arange(24.0).reshape(3, 4, 2)
    ax = plots.impulse_response(response, response - 1, response + 1, channel=1, ax=Figure().subplots())
    assert [line.get_ydata().tolist() for line in ax.lines[1:]] == response[..., 1].tolist()
    with pytest.raises(ValueError, match="have the channel 2"):
        plots.impulse_response(response, response, response, channel=2)


def test_a_forecasts_history_may_keep_its_lone_channel_but_no_others():
    curves = np.arange(12.0).reshape(3, 4, 1)
    ax = plots.forecast(np.zeros((1, 4)), history=curves, ax=Figure().subplots())
    assert np.nansum(ax.lines[0].get_ydata()) == 66
    with pytest.raises(ValueError, match="choose one channel"):
        plots.forecast(np.zeros((1, 4)), history=np.dstack([curves, curves]), ax=ax)


def test_kernel_grid_takes_one_channels_kernel(curves):
    kernel = FAR(k=2).fit(curves).kernels_[0]
    assert np.array_equal(plots.kernel_grid(kernel).images[0].get_array(), kernel)
