"""Keys come out as they went in, and what only labels the rows is never forecast."""

import csv
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from farreg import forecast_table, read_curves
from farreg._forecasting.command.cli import main

IDS = [541448820000000001, 541448820000000002]


def meters(keys):
    times = pd.date_range("2024-01-25", periods=4 * 12, freq="6h")
    values = np.random.default_rng(0).normal(size=len(times) * len(keys))
    return pd.DataFrame({"id": pd.array(keys).repeat(len(times)), "ds": np.tile(times, len(keys)), "y": values})


@pytest.mark.parametrize("keys", [IDS, [*IDS, None]])
@pytest.mark.parametrize("form", ["nullable", "pyarrow", "category", "arrow table", "parquet"])
def test_long_whole_keys_keep_every_digit(keys, form, tmp_path):
    table = meters(keys)
    table.to_parquet(tmp_path / "in.parquet")
    source = {
        "nullable": table,
        "pyarrow": table.convert_dtypes(dtype_backend="pyarrow"),
        "category": table.astype({"id": "category"}),
        "arrow table": pa.Table.from_pandas(table).replace_schema_metadata(),
        "parquet": tmp_path / "in.parquet",
    }[form]
    found = forecast_table(source, by="id", method="bayesian")["id"]
    assert found.dropna().unique().tolist() == IDS and found.isna().any() == (None in keys)
    assert read_curves(source, channel="id").channels[:2] == tuple(map(str, IDS))


def test_partitions_and_index_levels_are_no_channels(tmp_path):
    table = meters(["a", "b"])
    table["dt"] = table["ds"].dt.strftime("%Y%m").astype(int)
    table.to_parquet(tmp_path, partition_cols=["dt"], index=False)
    for source in (tmp_path, table.set_index(["dt", "ds"])):
        assert set(forecast_table(source, by="id", method="bayesian")["channel"]) == {"y"}


def test_a_carriage_return_stays_in_its_cell(tmp_path, capsys):
    meters(["a\r=1+1"]).to_parquet(tmp_path / "in.parquet")
    assert main(["forecast", str(tmp_path / "in.parquet"), "--by", "id", "--method", "bayesian"]) == 0
    assert [row[0] for row in csv.reader(io.StringIO(capsys.readouterr().out, newline=""))] == ["id", *["a\r=1+1"] * 4]


@pytest.mark.parametrize("flags", [[], ["--by", "id"]])
def test_a_named_column_without_a_forecast_shows_in_the_status(flags, tmp_path, capsys):
    times = pd.date_range("2024-01-01", periods=4 * 40, freq="6h")
    table = pd.DataFrame({"id": "a", "ds": times, "y": np.random.default_rng(0).normal(size=160)})
    table.assign(new=table["y"][-8:]).to_csv(tmp_path / "in.csv", index=False)
    assert main(["forecast", str(tmp_path / "in.csv"), "--value", "y", "new", *flags]) == 3
    assert capsys.readouterr().out.count(",y,") == 4
