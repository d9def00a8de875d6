import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from farreg import backtest
from farreg._verdicts.losses import CRPS_LEVELS
from reports._folder import read_results
from reports._site import printed_lines
from scenarios import compare_forecasts, compare_losses
from scenarios._cli import main


def cross_validation(series=3, windows=16, length=4, stride=4):
    """In statsforecast's layout."""
    number, window, step = (each.ravel() for each in np.indices((series, windows, length)))
    cutoffs = pd.Timestamp("2024-01-01") + pd.to_timedelta(window * stride, "D")
    y, near, far = np.random.default_rng(0).normal(size=(3, len(step))) * (1 + number)
    labels = {
        "unique_id": [f"00{n}" for n in number],
        "ds": cutoffs + pd.to_timedelta(step + 1, "D"),
        "cutoff": cutoffs,
    }
    table = pd.DataFrame(labels | {"y": y, "Good": y + near, "Poor": y + 3 * far})
    edges = {f"{m}-{side}-80": table[m] + shift for m in ("Good", "Poor") for side, shift in (("lo", -2), ("hi", 2))}
    return table.assign(**edges)


@pytest.fixture
def judged(tmp_path, monkeypatch):
    """Without the pages, which take most of the time."""
    monkeypatch.setattr("scenarios._judging.forecasts.render", lambda folder: folder)
    return lambda table, **options: read_results(compare_forecasts(table, tmp_path / "out", **options).parent)


def losses_of(results):
    return results.rows("ranking").pivot(index="scenario", columns="method", values="loss")


def test_the_report_has_verdicts_steps_and_coverage(tmp_path, capsys):
    table = cross_validation().replace({"002": "<b>=1"})
    table.to_csv(tmp_path / "cv.csv")
    out = tmp_path / "out"
    assert main(["judge", str(tmp_path / "cv.csv"), "--out", str(out)]) == 0
    printed, results = capsys.readouterr(), read_results(out)
    assert "Across 3 series: Use Good" in printed.out and "not used: '(no name)'" in printed.err
    squares = table[["Good", "Poor"]].sub(table["y"], axis=0) ** 2
    assert_allclose(losses_of(results), squares.groupby(table["unique_id"]).mean())
    steps = results.rows("horizons", scenario="000", method="Poor")
    assert_allclose(steps["loss"], squares["Poor"][:64].groupby(np.arange(64) % 4).mean())
    assert_allclose(
        results.rows("intervals", method="Good")["coverage"],
        (squares["Good"] <= 4).to_numpy().reshape(3, -1).mean(axis=1),
    )
    page = (out / "index.html").read_text(encoding="utf-8")
    assert "Read as statsforecast" in page and "Read as statsforecast" in printed.err
    assert "The error by step" in page and "Coverage" in page and "<b>=1" not in page
    assert all((out / link).exists() for link in re.findall(r'href="([^"#:]+)"', page))


def test_every_layout_gives_the_same_verdicts(judged, tmp_path):
    table = cross_validation().iloc[:, :6]
    expected, labels = judged(table).rows("hierarchical"), ["unique_id", "ds", "cutoff"]
    losses = table[labels].join(table[["Good", "Poor"]].sub(table["y"], axis=0) ** 2)
    table.to_parquet(tmp_path / "a.parquet")
    table.to_csv(tmp_path / "a.csv.gz")
    table.to_csv(tmp_path / "b.csv", sep=";", decimal=",", date_format="%d/%m/%Y", encoding="utf-16", index=False)
    layouts = [
        (table.sample(frac=1, random_state=0).set_index("unique_id"), {}),
        (table.melt([*labels, "y"], var_name="model", value_name="yhat"), {}),
        (table.rename(columns={"y": "load", "unique_id": "meter"}), {"actual": "load", "by": "meter"}),
        (table.rename(columns={"unique_id": "Unique ID", "cutoff": "Forecast Date"}), {}),
        (table, {"loss": lambda actual, forecast: (actual - forecast) ** 2}),
        (losses, {"loss": "given"}),
        (losses.melt(labels, var_name="method", value_name="loss"), {}),
        (losses.groupby(["unique_id", "cutoff"])[["Good", "Poor"]].mean(), {}),
        *((tmp_path / name, {}) for name in ("a.parquet", "a.csv.gz", "b.csv")),
    ]
    for source, options in layouts:
        columns = ["method", "difference", "lower", "p_better"]
        assert_frame_equal(judged(source, **options).rows("hierarchical")[columns], expected[columns], rtol=1e-6)


def test_the_overlap_comes_from_the_cutoffs_and_gives_the_verdict_of_compare_losses(judged):
    table = cross_validation(1, 60, 6, 2)
    losses = table[["Good", "Poor"]].sub(table["y"], axis=0).abs().groupby(table["cutoff"]).mean()
    results, columns = judged(table, loss="mae"), ["difference", "lower", "upper", "p_better"]
    assert set(results.rows("ranking")["horizon"]) == {3}
    assert_allclose(results.rows("pairs")[columns], compare_losses(losses, horizon=3).pairs[columns])


@pytest.mark.parametrize(("count", "keywords"), [(1, {"steps": 2, "stride": 1}), (3, {"at": "09:00"})], ids=str)
def test_a_backtests_rows_get_the_backtests_scores_and_verdict(judged, count, keywords):
    times = pd.date_range("2024-01-01", periods=8 * 60 - 3, freq="3h")
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(len(times), count)).cumsum(axis=0), times).add_prefix(
        "y"
    )
    result = backtest(table, style="nixtla", quantiles=CRPS_LEVELS, **keywords)
    for loss, score in (("pinball", "crps"), ("mae", "mae")):
        results = judged(result.forecasts, loss=loss)
        assert_allclose(losses_of(results), result.scores.pivot(index="channel", columns="method", values=score))
    pairs = results.rows("hierarchical" if count > 1 else "pairs", method="AutoFAR").nlargest(1, "difference")
    said = re.findall(r"(\d+)% (below|above)", result.verdict)
    expected = pairs[["difference", "lower", "upper"]].iloc[0]
    assert_allclose([int(size) * (-1 if side == "below" else 1) for size, side in said], 100 * expected, atol=0.5)

    plain = backtest(table, **keywords)
    both = pd.concat({"mine": plain.forecasts, "worse": plain.forecasts.assign(forecast=99)}, names=["method"])
    own = plain.scores[plain.scores["method"] == "AutoFAR"]
    assert_allclose(judged(both).rows("intervals", method="mine")["coverage"], own["coverage"])
    assert_allclose(losses_of(judged(plain.forecasts))["forecast"], own["rmse"] ** 2)


def test_methods_are_compared_on_the_rows_that_they_share(judged):
    table = cross_validation(4).iloc[:, :6].assign(Third=0.0)
    table.loc[:9, "Poor"], table.loc[10:10, "y"] = np.nan, np.nan
    table.loc[table["unique_id"] == "003", "Third"] = np.nan
    results = judged(table, loss="mae")
    assert losses_of(results).loc["000", "Good"] == pytest.approx((table["Good"] - table["y"])[11:64].abs().mean())
    notes = " ".join(results.manifest["judged"]["notes"])
    assert "1 of the 256 rows have no actual" in notes and "Poor lacks 10" in notes and "nothing for 1 of" in notes
    assert set(results.rows("hierarchical", method="Third")["scenarios"]) == {3}


@pytest.mark.parametrize("series", [1, 2, 4])
def test_log_scores_are_compared_by_their_differences(series, tmp_path):
    scores = np.random.default_rng(0).normal(size=(60 * series, 2)) - [3, 2]
    table = pd.DataFrame(scores, columns=["a", "b"]).assign(series=np.arange(len(scores)) // 60)
    results = read_results(compare_forecasts(table, tmp_path, "given").parent)
    assert results.rows("pairs")["difference"][0] == pytest.approx(np.subtract(*scores[:60].mean(axis=0)))
    assert "Use a." in printed_lines(results)[0] and "% below" not in printed_lines(results)[0]


def test_one_window_is_too_few_for_a_series_but_not_across_many(tmp_path):
    for series, words in ((1, "The cases are too few"), (30, "Use Good")):
        page = compare_forecasts(cross_validation(series, 1).iloc[:, :6], tmp_path / str(series))
        assert words in page.read_text(encoding="utf-8") and "nan" not in re.findall(r"\w+", page.read_text("utf-8"))


def test_constant_series_are_set_aside(judged):
    table = cross_validation(5).iloc[:, :6]
    table.loc[table["unique_id"] > "002", ["y", "Good", "Poor"]] = [0.3, 0.1 + 0.2, 0.3]
    results = judged(table)
    assert_frame_equal(results.rows("hierarchical"), judged(table[:192]).rows("hierarchical"))
    assert "Set aside: 003 and 004" in printed_lines(results)[0]


@pytest.mark.parametrize(
    ("spoil", "options", "words"),
    [
        (lambda table: pd.concat([table, table[5:7]]), {}, "2 of the rows repeat.*unique_id = 000"),
        (lambda table: table.drop(columns="unique_id"), {}, "tells them apart"),
        (lambda table: table.drop(columns="y"), {}, "no actual values"),
        (lambda table: table.assign(y=np.nan), {}, "no actual values"),
        (lambda table: table.assign(Good=np.inf), {}, "infinite"),
        (lambda table: table.assign(Good=["1.5"] * 191 + ["about 2"]), {}, "Row 192.*about 2"),
        (lambda table: table.assign(Good=["987", "1,012"] * 96), {}, "ambiguous"),
        (lambda table: table.assign(Good=table["Good"][::2], Poor=table["Poor"][1::2]), {}, "share no row"),
        (lambda table: table.iloc[:, :6], {"loss": "pinball"}, "needs quantiles"),
        (lambda table: table.iloc[:, :4], {}, "no column of forecasts"),
        (lambda table: table[:0], {}, "is empty"),
        (lambda table: table, {"loss": lambda actual, forecast: 1.0}, "for each row"),
        (lambda table: table, {"actual": "load"}, "no column 'load'"),
    ],
)
def test_a_table_that_cannot_be_judged_says_why_and_writes_nothing(spoil, options, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        compare_forecasts(spoil(cross_validation()), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
