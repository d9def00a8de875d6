"""Summaries, horizons, a second table of covariates, statsforecast's style, and runs that are interrupted."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from test_backtest import BAND, QUICK, town

from farreg import backtest, forecast_table, read_curves
from farreg._forecasting.command.cli import main
from farreg._forecasting.tables import one_series
from farreg._forecasting.tables.output import summarise


def test_summaries_count_each_instant():
    curves = np.array([[1.0, 9, 3], [np.nan, 2, 4]])[..., None]
    found = summarise(curves, np.array([[1, 1, 2], [0, 1, 1]]), ("sum", "mean", "max", "min"))
    assert_allclose(found[..., 0], [[16, 4, 9, 1], [6, 3, 4, 2]])


@pytest.mark.parametrize("keywords", [{}, QUICK], ids=str)
@pytest.mark.parametrize(("together", "deviation"), [(0, 8**0.5), (1, 8)])
def test_the_band_of_a_sum_follows_how_the_points_move_together(together, deviation, keywords):
    random = np.random.default_rng(0)
    noise = random.normal(size=(400, 1)) + np.zeros(8) if together else random.normal(size=(400, 8))
    table = pd.DataFrame({"ds": pd.date_range("2024-01-01", periods=3200, freq="3h"), "y": 20 + noise.ravel()})
    rows = forecast_table(table, summary=["sum", "mean", "max"], level=0.8, **keywords).set_index("statistic")
    assert list(rows["time"].unique()) == ["2025-02-04T00:00:00"]
    assert rows["upper"]["sum"] - rows["lower"]["sum"] == pytest.approx(2 * 1.28 * deviation, rel=0.3)
    assert_allclose(rows.loc["sum", BAND].astype(float), 8 * rows.loc["mean", BAND].astype(float))
    assert rows["forecast"]["max"] - rows["forecast"]["mean"] == pytest.approx(0 if together else 1.42, abs=0.35)


def test_the_summary_of_an_unfinished_curve_keeps_what_was_seen():
    table = town()[["ds", "y"]][:-1]
    total, last = (forecast_table(table, steps=0, **more)[BAND] for more in ({"summary": "sum"}, {}))
    assert_allclose(total, last + table["y"][-7:].sum(), atol=0.7)


def test_a_horizon_counts_instants_after_the_last_value():
    table = town(30, freq="h", start="2024-02-29", tz="Europe/Berlin")[["ds", "y"]][:-5]
    assert_frame_equal(forecast_table(table, horizon=60), forecast_table(table, steps=3)[:60])
    assert len(forecast_table(table, horizon=2)) == 2
    with pytest.raises(ValueError, match="--horizon counts points"):
        forecast_table(table, horizon=36, steps=2)


@pytest.mark.parametrize("form", ["later rows", "all rows", "shuffled", "in UTC", "German file", "with the answer"])
def test_future_covariates_come_from_a_second_table(form, tmp_path):
    table = town(tz="Europe/Berlin" if form == "in UTC" else None).assign(
        day=lambda t: np.where(t.index % 56 < 16, "a", "b")
    )
    past, later, options = table[:-16], table[-16:].drop(columns="y"), {"exog": ["temp", "day"], "steps": 2}
    expected = forecast_table(pd.concat([past, later]), **options)
    if form == "all rows":
        past, later = past[["ds", "y"]], table.drop(columns="y")
    elif form == "shuffled":
        later = later.sample(frac=1, random_state=0)[["day", "temp", "ds"]].rename(columns={"ds": "when"})
    elif form == "in UTC":
        later = later.assign(ds=later["ds"].dt.tz_convert("UTC"))
    elif form == "German file":
        later.to_csv(later := tmp_path / "a.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", index=False)
    elif form == "with the answer":
        later = table[-16:]
    assert_frame_equal(forecast_table(past, future=later, **options), expected, rtol=1e-6)


def test_future_rows_go_to_their_series_or_to_all():
    table = pd.concat([town(seed=key).assign(unique_id=key) for key in (7, 8)], ignore_index=True)
    is_later = table["ds"] >= "2024-02-14"
    past, later = table[~is_later], table[is_later].drop(columns="y")
    for split in ({"by": "unique_id"}, {"channel": "unique_id"}):
        for future, rows in (
            (later[::-1].astype({"unique_id": str}), later),
            (later[:8].drop(columns="unique_id"), later.assign(temp=np.tile(later["temp"][:8], 2))),
        ):
            expected = forecast_table(pd.concat([past, rows]), exog="temp", **split, **QUICK)
            assert_frame_equal(forecast_table(past, exog="temp", future=future, **split, **QUICK), expected)


def test_future_covariates_need_only_reach_the_horizon():
    table = town()
    past, later = table[:-16], table[-16:].drop(columns="y")
    assert len(forecast_table(past, exog="temp", future=later[:10], horizon=10)) == 10
    for keywords, message in (
        ({"future": later[:10], "horizon": 15, "exog": "temp"}, "missing at 2024-02-14T06:00"),
        ({"future": later}, "--exog"),
        ({"future": later[:0], "exog": "temp"}, "^In --future"),
        ({"future": later.rename(columns={"temp": "wind"}), "exog": "temp"}, "none of the covariates"),
        ({"future": later[["temp"]], "exog": "temp"}, "needs times"),
    ):
        with pytest.raises(ValueError, match=message):
            forecast_table(past, **keywords)


def test_the_nixtla_style_has_the_same_numbers_and_joins_on_time():
    table = pd.concat([town(seed=key, tz="Asia/Tokyo")[["ds", "y"]].assign(unique_id=key) for key in (7, 8)])
    past = table[table["ds"] < table["ds"].max().normalize()]
    rows = forecast_table(past, by="unique_id", style="nixtla", level=0.8)
    assert list(rows) == ["unique_id", "ds", "AutoFAR", "AutoFAR-lo-80", "AutoFAR-hi-80"]
    assert_allclose(rows.iloc[:, 2:], forecast_table(past, by="unique_id", level=0.8)[BAND])
    assert len(rows.merge(table, on=["unique_id", "ds"])) == 16
    checked = backtest(table, by="unique_id", style="nixtla", level=0.8, windows=1).forecasts
    assert list(checked)[:5] == ["unique_id", "ds", "cutoff", "y", "AutoFAR"]
    assert_frame_equal(checked[rows.columns], rows)
    several = forecast_table(town().assign(a="x"), by="a", style="nixtla", summary=["sum", "max"])
    assert list(several["unique_id"]) == ["x/y/sum", "x/temp/sum", "x/y/max", "x/temp/max"]
    assert set(forecast_table(town(), value="y", style="nixtla")["unique_id"]) == {"y"}


@pytest.mark.parametrize(("cycle", "step"), [(24, 1), (12, 1), (7, 5), (96, 1)])
def test_whole_numbers_for_times_take_the_cycle_of_the_values(cycle, step):
    counts = np.arange(1, 30 * cycle + 1)
    y = (
        0.05 * counts
        + 9 * np.sin(2 * np.pi * counts / cycle) ** 3
        + np.random.default_rng(0).normal(size=len(counts)) / 3
    )
    table = pd.DataFrame({"unique_id": "a", "ds": step * counts, "y": y})
    noise = table.assign(unique_id="b", y=np.random.default_rng(1).normal(size=len(counts)))
    rows = forecast_table(pd.concat([noise, table]), by="unique_id", style="nixtla", **QUICK)
    assert rows["ds"].dtype == np.int64
    assert list(rows["ds"]) == 2 * list(step * (counts[-1] + counts[:cycle]))


def test_whole_numbers_without_a_cycle_need_the_period():
    for seed in range(20):
        walk = np.random.default_rng(seed).standard_t(3, size=500).cumsum()
        with pytest.raises(ValueError, match="--period"):
            read_curves(pd.DataFrame({"ds": np.arange(500), "y": walk}))


def test_an_interrupted_run_goes_on_and_gives_the_same_file(tmp_path, monkeypatch, capsys, cache_folder):
    monkeypatch.chdir(tmp_path)
    table = pd.concat(town(20, key)[["ds", "y"]].assign(key=key) for key in range(6))
    table.to_csv("in.csv", index=False)
    fits, fit = [], one_series.fit

    def run(out, *more, stop_at=None):
        def counted(*given):
            if len(fits) == stop_at:
                raise KeyboardInterrupt
            return fits.append(1) or fit(*given)

        fits.clear()
        monkeypatch.setattr(one_series, "fit", counted)
        return main(["forecast", "in.csv", "--by", "key", "--out", out, *more]), len(fits)

    assert run("whole.csv") == (0, 6)
    assert run("resumed.csv", stop_at=4) == (130, 4)
    [last] = (cache_folder / "runs").glob("*/3.pickle")
    last.write_bytes(last.read_bytes()[:-20])  # as a power cut may leave it
    assert run("other.csv", "--level", "0.5") == (0, 6)
    assert run("resumed.csv", "--plot", "few.png") == (0, 1 + 3)  # one is the probe
    assert "had done 3 of the 6" in capsys.readouterr().err
    assert (tmp_path / "resumed.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()
    assert (tmp_path / "few.png").exists() and not list((cache_folder / "runs").iterdir())
    run("resumed.csv", stop_at=4)
    ask = one_series.ask
    monkeypatch.setattr(one_series, "ask", lambda *given: 2 * ask(*given))  # as an edit to farreg would
    assert run("edited.csv") == (0, 1 + 6)
    run("resumed.csv", stop_at=4)
    table.assign(y=table["y"] + 1).to_csv("in.csv", index=False)
    assert run("changed.csv") == (0, 6)


def test_the_sample_never_replaces_a_users_file(tmp_path, capsys):
    assert [main(["sample", str(tmp_path)]) for _ in range(2)] == [0, 0]
    (tmp_path / "load.csv").write_text("mine")
    assert (main(["sample", str(tmp_path)]), (tmp_path / "load.csv").read_text()) == (1, "mine")
    assert "is not the sample" in capsys.readouterr().err
