"""The study of `AutoFAR`'s parts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from farreg import AutoFAR
from farreg._data.curves import DatedCurves
from farreg._forecasting.auto.estimator import ablations
from reports._folder import read_results
from scenarios import RealSeries, run
from scenarios._studies.ablation import AblationStudy, pinball_loss


def weeks(seed):
    return np.random.default_rng(seed).normal(size=(42, 3)) + np.resize([0, 0, 0, 0, 0, 5, 9], 42)[:, None]


def test_the_loss_is_that_of_separate_forecasts():
    curves, levels, losses = weeks(0), np.arange(1, 10)[:, None, None] / 10, []
    for rows in (range(29, 35), range(35, 40)):
        model = AutoFAR().fit(curves[: rows[0]])
        for row in rows:
            errors = curves[row : row + 3] - model.quantiles(levels.ravel(), 3, curves[:row])
            losses.append(2 * np.maximum(levels * errors, (levels - 1) * errors).mean())
    assert pinball_loss(AutoFAR(), RealSeries("x", curves)) == pytest.approx(np.mean(losses))


def test_the_study_gives_each_parts_ratio_and_its_page(tmp_path):
    run([AblationStudy("parts", [RealSeries(f"s{seed}", weeks(seed)) for seed in (0, 1)])], ["Drift"], tmp_path, jobs=1)
    results = read_results(tmp_path)
    table, losses = (
        results.rows("ablation").set_index("part"),
        results.rows("ablation_losses").set_index("part")["loss"],
    )
    ratios = losses["season"].to_numpy() / losses["nothing"].to_numpy()
    ends = np.exp(stats.ttest_1samp(np.log(ratios), 0).confidence_interval())
    assert_allclose(
        table.loc["season", ["ratio", "lower", "upper", "worst"]].astype(float),
        [stats.gmean(ratios), *ends, ratios.max()],
    )
    assert set(table.index) == set(ablations()) and table.index[0] == "season"
    assert "No series here uses" in (results.folder / "scenario-parts.html").read_text(encoding="utf-8")


def test_leaving_out_any_part_but_the_rhythm_changes_a_forecast_of_days():
    random, rows = np.random.default_rng(0), np.arange(400)[:, None, None]
    exog = random.normal(size=(402, 3, 1))
    values = np.exp(0.1 * random.normal(size=(400, 3, 2)) + 0.2 * exog[:400] - (rows % 7 > 4) + 2 * np.sin(rows / 58))
    values[:, 0], values[-1, 1, 0] = 1, 1e4
    dated = DatedCurves(values, pd.date_range("2020", periods=400))
    whole, *others = (
        each.fit(dated, exog=exog[:400]).forecast(2, exog=exog[400:]) for each in (AutoFAR(), *ablations().values())
    )
    assert [part for part, found in zip(ablations(), others, strict=True) if np.array_equal(found, whole)] == ["rhythm"]
