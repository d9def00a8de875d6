import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import norm

from farreg import AutoFAR, backtest, forecast_table
from farreg._forecasting.backtesting.backtest import verdict
from farreg._forecasting.backtesting.one_series import losses
from farreg._forecasting.backtesting.replay import Replay
from farreg._forecasting.command.cli import main
from farreg._verdicts.losses import CRPS_LEVELS

BAND = ["forecast", "lower", "upper"]
QUICK = {"order": 1, "k": 2, "alpha": 0.0}


def town(days=45, seed=0, freq="3h", start="2024-01-01", tz=None):
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=freq, inclusive="left", tz=tz)
    random = np.random.default_rng(seed)
    temp = 10 + random.normal(size=len(times)).cumsum() / 3
    y = 50 + 10 * np.sin(times.hour.to_numpy() / 4) + 2 * temp + random.normal(size=len(times))
    return pd.DataFrame({"ds": times, "y": y, "temp": temp})


def with_gaps(table):
    """One ends at a cut-off, one spans one, and one takes most of a day."""
    table = table.copy()
    table.loc[[len(table) - 9, len(table) - 25, len(table) - 24, *range(len(table) - 39, len(table) - 34)], "y"] = (
        np.nan
    )
    return table


@pytest.mark.parametrize(
    "keywords",
    [{}, {"exog": "temp"}, {"steps": 2, "transform": "log"}, {"horizon": 11, "exog": "temp"}, QUICK],
    ids=str,
)
def test_a_window_is_the_forecast_from_the_cut_data(keywords):
    table = with_gaps(town())
    result = backtest(table, value="y", windows=4, refit=1, **keywords).forecasts
    assert list(result) == ["cutoff", "time", "channel", "actual", *BAND]
    assert list(result["time"]) == list(table["ds"][-len(result) :])
    assert_allclose(result["actual"], table["y"][-len(result) :])
    for cutoff, rows in result.groupby("cutoff"):
        cut = table.assign(y=table["y"].where(table["ds"] <= cutoff))
        longer = (
            {"horizon": 11 + (cut["y"][cut["ds"] <= cutoff][::-1].notna().argmax())} if "horizon" in keywords else {}
        )
        alone = forecast_table(cut, value="y", **keywords | longer)
        assert rows["time"].iloc[0] == cutoff + pd.Timedelta("3h")
        assert_allclose(rows[BAND], alone.set_index(pd.to_datetime(alone["time"])).loc[rows["time"], BAND], rtol=1e-9)


@settings(max_examples=8)
@given(st.sets(st.integers(1, 45), max_size=8), st.sampled_from([None, 1, 2]), st.booleans())
def test_nothing_after_a_cutoff_changes_its_forecast(gaps, refit, wide):
    table = town(20)[["ds", "y"]]
    table.loc[[len(table) - 1 - gap for gap in gaps], "y"] = np.nan
    cutoff = table["ds"].iloc[-17]
    changed = table.assign(y=table["y"].where(table["ds"] <= cutoff, 3 * table["y"] + 100))
    if wide:
        days, hours = table["ds"].dt.normalize()[::8], table["ds"].dt.strftime("%H:%M")[:8]
        table, changed = (pd.DataFrame(each["y"].to_numpy().reshape(-1, 8), days, hours) for each in (table, changed))
    one, other = (backtest(each, windows=4, refit=refit).forecasts for each in (table, changed))
    assert_allclose(*(each.loc[each["cutoff"] <= cutoff, BAND] for each in (one, other)), rtol=1e-9)
    assert not np.allclose(one[BAND][-8:], other[BAND][-8:])


@pytest.mark.parametrize("keywords", [{}, {"exog": "temp", "steps": 2}, {"summary": ["sum", "min"]}], ids=str)
def test_one_pass_gives_what_each_window_alone_does_from_one_fit(keywords, monkeypatch):
    table, fits, alone = with_gaps(town(60)), [], []
    fit, single = AutoFAR.fit, Replay._alone
    monkeypatch.setattr(AutoFAR, "fit", lambda *given, **more: fits.append(1) or fit(*given, **more))
    monkeypatch.setattr(Replay, "_alone", lambda *given: alone.append(1) or single(*given))
    quick = backtest(table, value="y", windows=10, **keywords)
    assert (len(fits), len(alone) <= 5) == (1, True)
    monkeypatch.setattr(Replay, "_in_one_pass", lambda self, windows: windows[:0])
    assert_frame_equal(quick.forecasts, backtest(table, value="y", windows=10, **keywords).forecasts, rtol=1e-6)
    backtest(table, value="y", windows=10, refit=4, **keywords)
    assert len(fits) == 2 + 3


def test_scores_follow_their_definitions():
    table = town()[["ds", "y"]]
    result = backtest(table, windows=5, steps=2, level=0.8, quantiles=CRPS_LEVELS)
    rows, y = result.forecasts, table["y"].to_numpy()
    cuts = np.repeat(len(y) - 16 * np.arange(5, 0, -1), 16)
    scales = np.array([np.abs(y[8:cut] - y[: cut - 8]).mean() for cut in cuts])
    errors, naive = rows["actual"] - rows["forecast"], rows["actual"] - y[cuts - 8 + np.arange(80) % 8]
    misses = rows[["actual"]].to_numpy() - rows.iloc[:, -20:].to_numpy()
    own, other = result.scores.set_index("method").loc[["AutoFAR", "Seasonal naive"]].to_dict("records")
    for found, missed in ((own, errors), (other, naive)):
        expected = [missed.abs().mean(), np.sqrt(np.mean(missed**2)), (missed.abs() / scales).mean()]
        assert_allclose([found[name] for name in ("mae", "rmse", "mase")], expected)
    assert own["crps"] == pytest.approx(2 * np.mean(misses * (np.array(CRPS_LEVELS) - (misses < 0))))
    assert own["coverage"] == rows["actual"].between(rows["lower"], rows["upper"]).mean()
    assert 0.6 < other["coverage"] < 0.95
    assert result.scores["mae"][2] == pytest.approx(np.abs(y[-80:] - y[-136:-56]).mean())
    assert_allclose(result.scores_by_step["mae"][::3], errors.abs().groupby(np.arange(80) // 8 % 2).mean())
    assert_allclose(result.scores_by_point["mae"][::3], errors.abs().groupby(np.arange(80) % 8).mean())
    assert list(result.scores_by_point["point"][:6:3]) == ["00:00", "03:00"]


def test_crps_is_that_of_the_normal_distribution():
    actual = np.random.default_rng(0).normal(size=2000)
    exact = actual * (2 * norm.cdf(actual) - 1) + 2 * norm.pdf(actual) - 1 / np.sqrt(np.pi)
    found = losses(actual, norm.ppf([0.5, 0.1, 0.9, *CRPS_LEVELS])[:, None], np.ones(1), 0.8)["crps"]
    assert found.mean() == pytest.approx(exact.mean(), rel=0.01)


@pytest.mark.parametrize(
    ("own", "words"),
    [
        (
            [0.5, 0.6, 0.4, 0.55, 0.45],
            "50% below seasonal naive's (MASE 0.500 against 1.000), and over 5 windows the gain",
        ),
        ([1.5, 1.6, 1.4, 1.55, 1.45], "the loss is clear"),
        ([0.2, 1.6, 0.3, 1.4, 0.5], "is not clear"),
        ([0.5, 0.5], "2 windows cannot tell"),
    ],
)
def test_the_verdict_follows_the_windows(own, words):
    assert words in verdict_on([own])


def verdict_on(series):
    labels = {"Seasonal naive": 1.0, "values": 8, "horizon": 1}
    rows = pd.concat(pd.DataFrame({"channel": j, "AutoFAR": own} | labels) for j, own in enumerate(series))
    return verdict(rows.reset_index(names="cutoff"), 0, rows[["AutoFAR", "Seasonal naive"]].mean())


@pytest.mark.parametrize("levels", [(0.1, 0.5, 0.9), (0.2, 0.8)])
def test_a_sure_gain_on_each_series_is_clear_however_they_differ(levels):
    noise = np.random.default_rng(0).uniform(0.9, 1.1, 16)
    assert "the gain is clear" in verdict_on([level * noise for level in levels])
    assert "not clear" in verdict_on([level * noise for level in (*levels, 3)])


def test_the_verdict_is_against_the_stronger_yardstick_with_the_tables_mase():
    tables = [town(days, days)[["ds", "y"]].assign(key=days) for days in (15, 40, 45, 50, 60)]
    table = pd.concat(tables).assign(y=lambda rows: rows["y"] + 80 * (rows["ds"].dt.day_of_week > 4))
    result = backtest(table, by="key", jobs=1)
    assert "Means over 5 series" in str(result) and "weekly naive's" in result.verdict
    mase = {line.split()[0]: line.split()[-3] for line in str(result).splitlines()[2:5]}
    assert f"MASE {mase['AutoFAR']} against {mase['Weekly']}" in result.verdict


def test_a_constant_column_changes_no_verdict():
    table = town()[["ds", "y"]]
    alone, beside = backtest(table), backtest(table.assign(stuck=5.1, zero=0.0))
    assert beside.verdict.split(")")[1].startswith(alone.verdict.split(")")[1]) and "leaves out 2" in beside.verdict
    assert "nothing to gain" in backtest(table.assign(y=5.1)).verdict


@pytest.mark.parametrize("keywords", [{}, {"exog": "temp"}, {"steps": 2}, {"summary": "max"}, QUICK], ids=str)
def test_a_forecast_issued_at_a_time_is_that_from_the_file_cut_there(keywords):
    table = town()
    rows = backtest(table, value="y", at="10:00", stride=3, windows=3, refit=1, **keywords).forecasts
    assert set(rows["cutoff"].dt.hour) == {9}
    assert set(rows["cutoff"].drop_duplicates().diff().dropna()) == {pd.Timedelta(days=3)}
    for cutoff, own in rows.groupby("cutoff"):
        alone = forecast_table(table.assign(y=table["y"].where(table["ds"] <= cutoff)), value="y", **keywords)
        assert own["time"].iloc[0] == cutoff.ceil("D")
        assert_allclose(own[BAND], alone[BAND][-len(own) :], rtol=1e-9)


@pytest.mark.parametrize("keywords", [{}, {"refit": 1}, {"steps": 2, "stride": 1}], ids=str)
def test_a_forecast_issued_at_a_time_sees_the_morning_and_nothing_later(keywords):
    table = town()[["ds", "y"]]

    def forecasts(changed_from):
        changed = table.assign(y=table["y"].where(table["ds"] < changed_from, table["y"] + 5))
        rows = backtest(changed, at="12:00", windows=5, style="nixtla", **keywords).forecasts
        return rows[rows["cutoff"] == "2024-02-11 09:00"].drop(columns=["unique_id", "ds", "cutoff", "y"])

    untouched = forecasts("2030")
    assert_frame_equal(forecasts("2024-02-11 12:00"), untouched)
    assert (forecasts("2024-02-11 09:00") != untouched)[["AutoFAR", "SeasonalNaive"]].any().all()


@pytest.mark.parametrize("keywords", [{"steps": 3}, {"horizon": 20}], ids=str)
def test_windows_that_overlap_are_each_whole(keywords):
    table = town()[["ds", "y"]]
    rows = backtest(table, stride=1, windows=7, refit=1, **QUICK, **keywords).forecasts
    assert list(rows.groupby("cutoff").size()) == [keywords.get("horizon", 24)] * 7
    for cutoff, own in rows.groupby("cutoff"):
        assert_allclose(own[BAND], forecast_table(table[table["ds"] <= cutoff], **QUICK, **keywords)[BAND])


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"at": "25:00"}, "time of day"),
        ({"at": "10:00", "period": "2d"}, "curves of one day"),
        ({"at": "10:00", "horizon": 3}, "Leave out one"),
        ({"stride": 0}, "stride"),
        ({"stride": 1, "steps": 2, "wide": True}, "overlap"),
    ],
)
def test_windows_that_cannot_be_are_refused(keywords, words):
    with pytest.raises(ValueError, match=words):
        backtest(town(), value="y", **keywords)


def test_every_engine_gives_the_same_tables():
    distributed = pytest.importorskip("distributed")
    table = pd.concat(town(days, days)[["ds", "y"]].assign(key=days) for days in (30, 2, 40))
    options = {"host": "127.0.0.1", "protocol": "tcp", "scheduler_port": 0, "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster,
        pytest.warns(UserWarning, match="key=2"),
    ):
        engines = ({"jobs": 1}, {"jobs": 2}, {"scheduler": cluster.scheduler_address})
        first, *others = (backtest(table, by="key", windows=3, **engine) for engine in engines)
    assert list(first.scores["key"]) == [30, 30, 30, 40, 40, 40]
    for other in others:
        assert (other.verdict, other.notes, other.failed) == (first.verdict, first.notes, first.failed)
        for name in ("forecasts", "scores", "scores_by_step", "scores_by_point"):
            assert_frame_equal(getattr(other, name), getattr(first, name), check_exact=True)


def test_windows_have_each_real_instant_and_end_with_the_data():
    table = town(40, freq="h", start="2024-02-23", tz="Europe/Berlin")[["ds", "y"]][:-5]
    rows = backtest(table, windows=4).forecasts
    assert list(rows.groupby("cutoff").size()) == [24, 23, 24, 19]
    assert_allclose(rows.merge(table, left_on="time", right_on="ds")["y"], rows["actual"])
    counted = backtest(table.assign(ds=np.arange(len(table)) + 1), period=24, windows=2, steps=2).forecasts
    assert list(counted["time"]) == list(range(len(table) - 95, len(table) + 1))


def test_channels_named_points_and_the_wide_style():
    values = np.random.default_rng(0).normal(size=(40, 3)).cumsum(axis=0)
    table = pd.DataFrame(values, pd.date_range("2024-01-01", periods=40, name="date"), ["age 1", "age 5", "age 9"])
    rows = backtest(table, windows=2).forecasts
    assert list(rows.loc[3, ["cutoff", "time", "point", "actual"]]) == [*table.index[-2:], "age 1", values[-1, 0]]
    assert_allclose(backtest(table, windows=2, wide=True).forecasts.iloc[1::4, 3:].to_numpy().ravel(), rows["forecast"])
    late = town().assign(temp=lambda table: table["temp"].where(table.index < len(table) - 20))
    assert list(backtest(late, windows=5).scores["channel"]) == ["y"] * 3 + ["temp"] * 3


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"windows": 43}, "Give --windows 42 or fewer"),
        ({"steps": 0}, "1 or more"),
        ({"refit": 0}, "refit must be"),
        ({"horizon": 3, "summary": "max"}, "different rows"),
        ({"summary": "median"}, "Each summary"),
    ],
)
def test_mistakes_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        backtest(town(), **keywords)


def test_curves_over_ages_are_drawn_over_their_ages():
    ages, noise = np.arange(0, 100, 5), np.random.default_rng(0).normal(0, 0.02, (40, 20))
    rates = pd.DataFrame(np.exp(ages / 10 - 10 + noise), pd.RangeIndex(1980, 2020, name="year"), ages).add_prefix(
        "age "
    )
    result = backtest(rates.reset_index(), windows=5)
    ax = result.plot().axes[0]
    assert_allclose(ax.lines[0].get_xydata(), np.column_stack([ages, rates.iloc[-1]]))
    assert_allclose(ax.lines[1].get_ydata(), result.forecasts["forecast"][-20:])
    assert ax.get_yscale() == "log" and "2019" in ax.get_title("right")
    assert result.notes[0].endswith("from 1980-01-01 to 2019-01-01.")


def test_the_command_prints_the_scores_and_writes_what_is_asked(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    town().to_csv("in.csv", index=False)
    files = ["--out", "rows.parquet", "--scores", "scores.csv", "--plot", "plot.png"]
    assert main(["backtest", "in.csv", "--value", "y", "--windows", "6", *files]) == 0
    expected = backtest("in.csv", value="y", windows=6)
    assert capsys.readouterr().out == f"{expected}\n"
    assert_frame_equal(pd.read_parquet("rows.parquet"), expected.forecasts)
    assert_frame_equal(pd.read_csv("scores.csv"), expected.scores)
    assert (tmp_path / "plot.png").stat().st_size > 10_000
    assert_allclose(expected.plot().axes[0].lines[1].get_ydata(), expected.forecasts["forecast"])
    assert main(["forecast", "in.csv", "--value", "y", "--save-model", "model.farreg"]) == 0
    assert "flatter" in backtest("in.csv", value="y", model="model.farreg").notes[-1]
