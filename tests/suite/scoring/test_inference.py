import numpy as np
import pandas as pd

from reports._folder import read_results
from scenarios import RealSeries, run
from scenarios._simulations.processes import hourly, late_lag
from scenarios._studies.inference import _in_two_channels


def test_the_study_measures_every_test_and_band(tmp_path):
    run(["inference"], out=tmp_path, size="quick", jobs=1)
    rows = read_results(tmp_path).rows("inference")
    assert rows[rows["measure"] == "size"]["of"].nunique() == 5
    # A 90% band. One series' share varies widely, and the mean of the twelve has a standard error of 0.024.
    coverage = rows.loc[rows["of"] == "kernel_interval", "value"]
    assert len(coverage) == 12 and coverage.min() > 0.6
    assert 0.85 <= coverage.mean() <= 0.97
    assert "sizes are under 8%" in (tmp_path / "scenario-inference.html").read_text()


def test_halves_as_channels_are_the_same_process():
    def halved(curves):
        return curves.reshape(-1, 2, 12).swapaxes(1, 2)

    X, pair = hourly().simulate(5, 0), _in_two_channels(hourly())
    np.testing.assert_allclose(pair.conditional_mean(halved(X)), halved(hourly().conditional_mean(X)))


def test_a_real_series_page_gives_the_order_and_the_change(tmp_path):
    broken = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 5)), pd.date_range("2024", periods=200))
    broken[60:] += 4
    series = [RealSeries("lags", late_lag().simulate(600, 0)[:, ::5]), RealSeries("broken", broken)]
    run(series, ["Mean", "Last curve"], tmp_path, size="quick", jobs=1)
    lags, change = ((tmp_path / f"scenario-{name}.html").read_text() for name in ("lags", "broken"))
    assert "The order is at least 3" in lags and "leave open whether lag 4" in lags and "no sign of a change" in lags
    assert "most likely 2024-03-01" in change
