import io
import os
import pickle
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from farreg import forecast_table
from farreg._forecasting.command.cli import main
from farreg._forecasting.tables import parquet
from farreg._forecasting.tables.parquet import ParquetSeries
from farreg._jobs.engines import Died

QUICK = {"order": 1, "k": 2, "alpha": 0.0}
QUICK_FLAGS = ["--order", "1", "--k", "2", "--alpha", "0"]


def meter(name, days=40, start="2024-01-01", freq="4h"):
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=freq, inclusive="left")
    noise = np.random.default_rng(days).normal(size=len(times))
    return pd.DataFrame({"unique_id": name, "ds": times, "y": days + times.hour + noise})


@pytest.fixture
def meters():
    return pd.concat([meter("m2", 40), meter("007", 45, "2023-06-01"), meter("7", 50)], ignore_index=True)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        return main(["forecast", *arguments, *QUICK_FLAGS]), *capsys.readouterr()

    return run


def test_each_series_is_forecast_as_if_alone_from_its_own_last_time(meters):
    table = forecast_table(meters, by="unique_id", steps=2, **QUICK)
    assert list(table) == ["unique_id", "time", "channel", "forecast", "lower", "upper"]
    assert list(table["time"][::12]) == ["2024-02-10T00:00:00", "2023-07-16T00:00:00", "2024-02-20T00:00:00"]
    for name, rows in meters.groupby("unique_id"):
        alone = forecast_table(rows.drop(columns="unique_id"), steps=2, **QUICK)
        assert_frame_equal(table[table["unique_id"] == name].iloc[:, 1:].reset_index(drop=True), alone)


def test_the_command_writes_that_table_from_csv_and_parquet_alike(meters, command):
    meters.to_csv("in.csv", index=False)
    meters.to_parquet("in.parquet")
    expected = forecast_table(meters, by="unique_id", **QUICK)
    status, out, err = command("in.csv", "--by", "unique_id")
    assert (status, "3/3" in err, "Forecast 3 of 3" in err) == (0, False, True)
    assert_frame_equal(pd.read_csv(io.StringIO(out), dtype={"unique_id": str}), expected)
    assert command("in.parquet", "--by", "UNIQUE_ID", "--out", "out.parquet")[0] == 0
    assert_frame_equal(pd.read_parquet("out.parquet"), expected)


def test_a_series_that_fails_is_named_and_the_rest_are_written(meters, command):
    table = pd.concat([meter("short", 1), meters])
    table.to_parquet("in.parquet")
    status, out, err = command("in.parquet", "--by", "unique_id")
    assert (status, len(out.splitlines())) == (3, 1 + 3 * 6)
    assert "No forecast for unique_id=short: " in err
    with pytest.warns(UserWarning, match="unique_id=short"):
        assert list(forecast_table(table, by="unique_id", **QUICK).attrs["failed"]) == ["unique_id=short"]
    status, _, err = command("in.parquet", "--by", "unique_id", "--value", "nope", "--out", "out.csv")
    assert (status, os.path.exists("out.csv")) == (1, False)
    assert "None of the 4 series" in err


def test_keys_keep_their_types_and_stay_text(meters, command):
    numbers = meters["unique_id"].map({"m2": 2**60 + 1, "007": -1, "7": 0})
    table = meters.assign(unique_id=numbers, channel=np.where(numbers == 0, None, "=1+1"))
    table.to_parquet("in.parquet")
    for source in (table, "in.parquet"):
        result = forecast_table(source, by=["unique_id", "channel"], **QUICK)
        assert list(result["unique_id"][::6]) == [2**60 + 1, -1, 0]
        assert list(result)[:4] == ["unique_id", "channel_key", "time", "channel"]
    lines = command("in.parquet", "--by", "unique_id", "channel")[1].splitlines()
    assert [line.split(",")[:2] for line in lines[1::6]] == [[str(2**60 + 1), "'=1+1"], ["-1", "'=1+1"], ["0", ""]]


@pytest.mark.parametrize("form", ["by time", "indexed", "partitioned", "a file a month", "a file a series"])
def test_parquet_gives_each_series_whole_however_it_is_laid_out(form, meters, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_BUNDLE_VALUES", 300)
    path, key = tmp_path / "data", "unique_id"
    if form == "by time":
        meters.astype({key: "category"}).sort_values("ds").to_parquet(path, row_group_size=70)
    elif form == "indexed":
        meters.set_index([key, "ds"]).to_parquet(path)
    elif form == "partitioned":
        meters.to_parquet(path, partition_cols=[key])
        (path / "_SUCCESS").touch()
    else:
        path.mkdir()
        alone = form == "a file a series"
        for name, rows in meters.groupby(key if alone else meters["ds"].dt.month):
            rows.drop(columns=[key] * alone).to_parquet(path / f"{name}.parquet")
        key = "file" if alone else key
    stored = ParquetSeries(path, [key])
    assert sorted(stored.keys) == [("007",), ("7",), ("m2",)]
    for (name,), frame in zip(stored.keys, stored, strict=True):
        frame = frame.reset_index() if form == "indexed" else frame
        assert_frame_equal(frame, meters[meters["unique_id"] == name].iloc[:, 1:].reset_index(drop=True))


def test_parquet_holds_only_a_few_series_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_BUNDLE_VALUES", 10_000)

    def peak(count):
        rows = {"id": np.tile(np.arange(count), 1000), "y": np.arange(count * 1000.0)}
        pq.write_table(pa.table(rows), tmp_path / "in", row_group_size=20_000)
        before = pa.total_allocated_bytes()
        return max(pa.total_allocated_bytes() for _ in ParquetSeries(tmp_path / "in", ["id"])) - before

    assert peak(240) < 1.5 * peak(40)


def test_the_size_limit_applies_to_each_series(meters, tmp_path, monkeypatch):
    def check_size(values, subject):
        if 530 < values < 550:
            raise ValueError(f"{subject} is over the limit.")

    monkeypatch.setattr(parquet, "check_size", check_size)
    meters.to_parquet(tmp_path / "in")
    with pytest.warns(UserWarning, match="unique_id=007: The series is over the limit"):
        assert set(forecast_table(tmp_path / "in", by="unique_id", **QUICK)["unique_id"]) == {"m2", "7"}


def test_a_folder_without_keys_is_one_series(tmp_path):
    table = meter("a").drop(columns="unique_id")
    table[:100].to_parquet(tmp_path / "1.parquet")
    table[100:].to_parquet(tmp_path / "2.parquet")
    assert_frame_equal(forecast_table(tmp_path, **QUICK), forecast_table(table, **QUICK))


def test_only_the_series_that_kills_its_worker_fails(meters, monkeypatch):
    def engine(calls):
        for number, (function, arguments) in enumerate(calls):
            yield number, Died() if b"fatal" in pickle.dumps(arguments) else function(*arguments)

    monkeypatch.setattr("farreg._forecasting.tables.running.open_engine", lambda *_: nullcontext(engine))
    monkeypatch.setattr("farreg._forecasting.tables.running._FEWEST_CALLS", 1)
    meters["remark"] = np.where(meters["unique_id"] == "007", "fatal", "fine").astype(object)
    with pytest.warns(UserWarning, match="unique_id=007: The worker process died"):
        assert list(forecast_table(meters, by="unique_id", value="y", **QUICK)["unique_id"].unique()) == ["m2", "7"]


def test_any_engine_gives_the_same_bytes(meters, command):
    distributed = pytest.importorskip("distributed")
    pd.concat([meters, meter("short", 1)]).to_parquet("in.parquet")
    arguments = ("in.parquet", "--by", "unique_id")
    results = [command(*arguments, "--jobs", "1"), command(*arguments, "--jobs", "2")]
    options = {"host": "127.0.0.1", "protocol": "tcp", "scheduler_port": 0, "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
        results.append(command(*arguments, "--scheduler", cluster.scheduler_address))
    assert len({(status, out, err) for status, out, err in results}) == 1
    assert results[0][0] == 3


def test_wide_has_the_same_numbers_with_one_curve_a_row(meters):
    table = pd.concat([meter("coarse", freq="8h"), meters[:-2]])
    long, wide = (forecast_table(table, by="unique_id", wide=wide, **QUICK) for wide in (False, True))
    assert list(wide) == ["unique_id", "time", "channel", "part", *(f"{hour:02}:00" for hour in range(0, 24, 4))]
    assert list(wide["time"][-6::3]) == ["2024-02-19T00:00:00", "2024-02-20T00:00:00"]
    for part in ("forecast", "lower", "upper"):
        cells = wide[wide["part"] == part].iloc[:, 4:].to_numpy()
        assert_allclose(cells[~np.isnan(cells)], long[part])


@pytest.mark.parametrize(
    ("index", "columns", "first", "names"),
    [
        (
            pd.date_range("2024-01-01", periods=40, name="date"),
            ["age 1", "age 2", "age 5", "age 9"],
            "2024-02-10",
            None,
        ),
        (pd.date_range("1980-01-01", periods=480, freq="MS"), ["y"], "2020-01-01", ["Jan", "Feb"]),
        (pd.date_range("2024-01-01", periods=280), ["y"], "2024-10-07", ["Mon", "Tue"]),
        (pd.date_range("2024-01-01", periods=160, freq="250ms"), ["y"], "2024-01-01T00:00:40.000", ["point 1"]),
    ],
)
def test_wide_names_the_points(index, columns, first, names):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(len(index), len(columns))), index, columns)
    wide = forecast_table(table, wide=True, period="1s" if index.freqstr == "250ms" else None, **QUICK)
    assert wide["time"][0] == first
    assert list(wide)[3:][: len(names or columns)] == (names or columns)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["data", "--by", "meter"], "Give --by one of 'unique_id'"),
        (["data", "--by", "unique_id", "--save-model", "a.farreg"], "--save-model is for one series"),
        (["data", "--by", "unique_id", "--out", "data/out.parquet"], "inside the folder"),
        (["data", "--by", "unique_id", "--timezone", "Nowhere"], "error: Unknown time zone"),
        (["cut", "--by", "unique_id"], "b.parquet is damaged"),
        (["empty", "--by", "unique_id"], "no Parquet files"),
    ],
)
def test_mistakes_get_one_message(arguments, message, meters, command, tmp_path):
    for folder in ("data", "cut", "empty"):
        os.mkdir(folder)
    for folder in ("data", "cut"):
        meters.to_parquet(f"{folder}/a.parquet")
    (tmp_path / "cut/b.parquet").write_bytes(meters.to_parquet()[:500])
    status, out, err = command(*arguments)
    assert (status, out) == (1, "")
    assert message in err


def test_wrong_keywords_are_refused_before_any_work(meters):
    with pytest.raises(TypeError, match="'step'"):
        forecast_table(meters, step=2)
    with pytest.raises(ValueError, match=r"^level must"):
        forecast_table(meters, by="unique_id", level=95)
