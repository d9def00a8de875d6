"""Sensors' files as they come, what a row means, R's names and leading totals."""

import numpy as np
import pandas as pd
import pytest

from farreg import backtest, forecast_table, read_curves

MOTION = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 3)).round(3), columns=list("xyz"))
CURVES, SECONDS = MOTION.to_numpy().reshape(20, 30, 3), np.arange(600) / 30


def timed(**clocks):
    return pd.DataFrame(clocks).join(MOTION)


@pytest.mark.parametrize("period", ["1s", 30])
@pytest.mark.parametrize(
    "head",
    [
        "1650000000.0, 1650000000.0, 1650000000.0\n30.0, 30.0, 30.0\n",
        "Wristband\n\n1.65E+09,NA,1.65E+09\n,,\n30,30,30\n",
        "2022-04-15 05:20:00,2022-04-15 05:20:00,2022-04-15 05:20:00\n30,30,30\n",
        "Logger at 30 Hz\nStart Time 05:20:00\nStart Date 2022-04-15\nx,y,z\n",
        "Start time,1650000000\nSampling rate,30\nx,y,z\n",
        "Start time,1650000000\nSampling rate,30\n",
        "# start: 2022-04-15T05:20:00\n# sample_rate: 30\n",
    ],
)
def test_a_start_and_a_rate_give_the_times(read_saved, head, period):
    series = read_saved(head + MOTION.to_csv(index=False, header=False), period=period)
    np.testing.assert_allclose(series.values, CURVES)
    assert series.dates[1] == pd.Timestamp("2022-04-15 05:20:01")


def test_the_rate_as_a_keyword(read_saved):
    whole_seconds = timed(time=1_650_000_000 + np.arange(600) // 30)
    for table in (MOTION, timed(sample=np.arange(600)), whole_seconds):
        np.testing.assert_allclose(read_saved(table, rate=30, period="1s").values, CURVES)
    with pytest.raises(ValueError, match="do not keep to --rate 60"):
        read_saved(whole_seconds, rate=60, period="1s")


@pytest.mark.parametrize(("size", "origin"), [(1e3, 50_000), (1e3, 4e8), (1e6, 7e9), (1e9, 5e13), (1e9, 6e14)])
def test_stamps_in_any_unit_since_any_origin(read_saved, size, origin):
    table = timed(timestamp=(origin + SECONDS * size).round().astype("int64"))
    with pytest.warns(UserWarning, match="--time-unit"):
        np.testing.assert_allclose(read_saved(table, period="1s").values, CURVES)
    unit = {1e3: "ms", 1e6: "us", 1e9: "ns"}[size]
    np.testing.assert_allclose(read_saved(table, period="1s", time_unit=unit).values, CURVES)


@pytest.mark.parametrize("header", [True, False])
def test_a_missing_rate_is_asked_for(read_saved, header):
    with pytest.raises(ValueError, match="--rate"):
        read_saved(MOTION.to_csv(index=False, header=header), period="1s")


def test_a_unit_in_doubt_is_asked_for(read_saved):
    with pytest.raises(ValueError, match="--time-unit"):
        read_saved(timed(time=20 * np.arange(600)), period="1min")


def test_rows_without_a_header_that_end_in_a_semicolon(read_saved):
    table = timed(user=7, activity="Walking", time=(4e13 + SECONDS * 1e9).astype("int64"))
    text = table.to_csv(index=False, header=False, lineterminator=";\n")
    np.testing.assert_allclose(read_saved(text, period="1s", time_unit="ns").values, CURVES)
    with pytest.raises(ValueError, match="--period"):
        read_saved(text)


def test_a_second_clock_is_left_out_and_a_meter_is_not(read_saved):
    table = timed(time=1.7e9 + SECONDS, seconds_elapsed=SECONDS + 0.03, other=1000 * SECONDS, metres=2.5 * SECONDS)
    assert read_saved(table, period="1s").channels == ("metres", "x", "y", "z")


@pytest.mark.parametrize(("first", "second"), [(0, 0), (500, 0), (1.7e9, 1.7e9 + 3)])
def test_runs_stay_apart_and_in_order(read_saved, first, second):
    with pytest.warns(UserWarning, match="goes back at row 302"):
        values = read_saved(timed(time=np.r_[first + SECONDS[:300], second + SECONDS[:300]]), period="1s").values
    np.testing.assert_allclose(values[np.r_[:10, -10:0]], CURVES)
    assert len(values) > 20 and np.isnan(values[10:-10]).all()


@pytest.mark.parametrize("rows", [np.r_[:400, 300:600], np.r_[300:600, :300]])
def test_joined_exports_are_one_run(read_saved, rows):
    np.testing.assert_allclose(read_saved(timed(time=SECONDS).iloc[rows], period="1s").values, CURVES)


@pytest.mark.parametrize("spelling", ["X%Y.%m.%d", "X%m.%d.%y", "X%d.%m.%Y", "X%Y%m%d", "X%Y.%m.%d.00.00.00"])
def test_dates_as_r_names_columns(read_saved, spelling):
    values, days = CURVES.reshape(-1, 24)[:40], pd.date_range("2020-01-01", periods=40)
    series = read_saved(pd.DataFrame(values.T, range(1, 25), days.strftime(spelling)).to_csv())
    np.testing.assert_allclose(series.values[..., 0], values)
    assert list(series.dates) == list(days)


@pytest.mark.parametrize("row", ["2024-01-01,{},Gesamtsumme", ",{},Gesamtsumme", "Yhteensä,{}", "合計,{}"])
def test_a_leading_total_in_any_language(read_saved, row):
    table = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=70), "sold": 5 + np.arange(70) % 9})
    text = f"day,sold\n{row.format(table['sold'].sum())}\n{table.to_csv(index=False, header=False)}"
    series = read_saved(text)
    assert series.channels == ("sold",)
    np.testing.assert_array_equal(series.values.ravel(), table["sold"])


@pytest.mark.parametrize("hours", [4, 6, 30])
def test_an_outage_is_a_gap(hours):
    totals = pd.Series(np.random.default_rng(0).gamma(2, 1, 960).cumsum(), pd.date_range("2024", periods=960, freq="h"))
    out = (np.arange(960) >= 900) & (np.arange(960) < 900 + hours)
    with pytest.warns(UserWarning, match="drops out"):
        series = read_curves(totals.mask(out, 0))
    seen = series.observed.ravel()
    np.testing.assert_array_equal(series.values.ravel()[seen], totals[seen])
    assert not seen[out].any() and seen[:880].all()


@pytest.mark.parametrize("is_stored", [False, True])
def test_sales_run_to_the_end_of_the_table(tmp_path, is_stored):
    days, sold = pd.date_range("2024-01-01", periods=140), 1 + np.random.default_rng(0).poisson(2, 140)
    sales = pd.concat(pd.DataFrame({"id": n, "date": days[:n], "sold": sold[:n]}) for n in (140, 70))
    sales.to_parquet(path := tmp_path / "sales.parquet", index=False)
    table = forecast_table(path if is_stored else sales, by="id", rows="sales", jobs=1)
    assert (pd.to_datetime(table.groupby("id")["time"].min()) == "2024-05-20").all()
    assert table.loc[table["id"] == 70, "forecast"].mean() < 0.5


@pytest.mark.parametrize("at", ["10:05", "00:05"])
def test_a_backtest_sees_nothing_of_the_hour_that_it_is_issued_in(at):
    times = pd.date_range("2024-03-01", periods=12 * 24 * 6, freq="10min")
    sales = pd.DataFrame({"time": times, "y": np.random.default_rng(0).gamma(2, 1, len(times))})
    one, other = (
        backtest(table, rows="sales", at=at, windows=1).forecasts["forecast"]
        for table in (sales, sales.assign(y=sales["y"] + 9 * (times > f"2024-03-11 {at}")))
    )
    np.testing.assert_allclose(one, other)


def test_an_outage_at_the_end_is_no_reset():
    totals = pd.Series(np.random.default_rng(0).gamma(2, 1, 960).cumsum(), pd.date_range("2024", periods=960, freq="h"))
    with pytest.warns(UserWarning, match="drops out"):
        series = read_curves(totals.mask(np.arange(960) >= 936, 0))
    np.testing.assert_array_equal(series.values.ravel(), totals[:936])


def test_channels_in_one_column_keep_their_runs_apart():
    values = np.random.default_rng(0).normal(size=(400, 2)).round(4)
    wide = pd.DataFrame({"time": np.r_[0:250, 0:150] / 10, "x": values[:, 0], "y": values[:, 1]})
    stacked = wide.melt("time", var_name="axis", ignore_index=False)
    with pytest.warns(UserWarning, match="goes back"):
        expected = read_curves(wide, period="1s", value=["x", "y"])
        series = read_curves(stacked.sort_index(kind="stable"), period="1s", channel="axis")
    np.testing.assert_array_equal(series.values, expected.values)
    with pytest.raises(ValueError, match="within one channel"):
        read_curves(stacked, period="1s", channel="axis")
    by_blocks = stacked[stacked.index < 250].sort_index(key=lambda rows: rows // 50, kind="stable")
    np.testing.assert_array_equal(read_curves(by_blocks, period="1s", channel="axis").values, expected.values[:25])
