import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from scenarios import RealSeries, run

CURVES = np.random.default_rng(0).normal(size=(60, 4)).cumsum(axis=0)


def losses_of(folder, scenario, methods):
    run([scenario], methods, out=folder, jobs=1)
    return pd.read_csv(folder / "tables" / "losses.csv").pivot(index="case", columns="method", values="loss")


def test_the_papers_split_is_one_fit_to_the_first_nine_tenths(tmp_path):
    losses = losses_of(tmp_path, RealSeries("x", CURVES, train=0.9, refits=1), ["Mean", "Last curve"])
    assert losses.index.tolist() == list(range(54, 60))
    assert_allclose(losses["Mean"], np.mean((CURVES[54:] - CURVES[:54].mean(axis=0)) ** 2, axis=1), rtol=1e-5)
    assert "last 10% of the curves, with 1 fit." in (tmp_path / "scenario-x.html").read_text()


def test_a_window_slides_over_the_curves_that_are_there(tmp_path):
    curves = CURVES.copy()
    curves[45] = np.nan
    losses = losses_of(tmp_path, RealSeries("x", curves, train=0.9, refits=6, window=12), ["Mean", "Drift"])
    assert losses.index.tolist() == list(range(54, 60))
    for row, found in losses.iterrows():
        seen = curves[row - 13 if row < 58 else row - 12 : row]
        expected = [seen[-1] + (seen[-1] - seen[0]) / (len(seen) - 1), np.nanmean(seen, axis=0)]
        assert_allclose(found[["Drift", "Mean"]], np.mean((curves[row] - expected) ** 2, axis=1), rtol=1e-5)
    assert pd.read_csv(tmp_path / "tables" / "series.csv")["curves"].item() == 60


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"train": 90}, "train must"),
        ({"train": 0.99}, "1 to test"),
        ({"train": 0.1}, "6 curves to fit"),
        ({"window": 5}, "5 curves to fit"),
        ({"refits": 0}, "refits must"),
        ({"refits": 19}, "18 to test"),
        ({"window": 12, "season": 7}, "two full cycles"),
    ],
)
def test_an_impossible_split_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        RealSeries("x", CURVES, **options)
