"""The output has each real instant once, and a saved model keeps its clock."""

import numpy as np
import pandas as pd
import pytest

from farreg import forecast_table
from farreg._forecasting.command.cli import main


def readings(last_day, zone, step="h"):
    end = pd.Timestamp(last_day)
    times = pd.date_range(end - pd.Timedelta(days=20), end + pd.Timedelta(days=1), freq=step, tz=zone, inclusive="left")
    return pd.DataFrame({"time": times, "y": 10 * times.hour + np.random.default_rng(0).normal(size=len(times))})


@pytest.mark.parametrize(
    ("day", "zone", "step", "count"),
    [
        ("2024-03-31", "Europe/Berlin", "h", 23),
        ("2024-10-27", "Europe/Berlin", "h", 25),
        ("2024-11-03", "America/New_York", "15min", 100),
        ("2024-10-06", "Australia/Lord_Howe", "30min", 47),
    ],
)
def test_the_day_of_a_clock_change_joins_to_the_users_table(day, zone, step, count):
    whole = readings(day, zone, step)
    table = forecast_table(whole[:-count], method="bayesian")
    assert table["time"].tolist() == [time.isoformat() for time in whole["time"][-count:]]
    np.testing.assert_allclose(table["forecast"], whole["y"][-count:], atol=5)
    assert len(forecast_table(whole[:-count], method="bayesian", wide=True)) == 3


@pytest.mark.parametrize("flags", [["--timezone", "Australia/Brisbane"], ["--origin", "06:00"], ["--period", "12h"]])
def test_a_saved_model_reads_files_on_its_own_clock(flags, tmp_path, capsys):
    readings("2024-05-01", "UTC").to_csv(path := str(tmp_path / "in.csv"), index=False)
    model = str(tmp_path / "model")
    assert main(["forecast", path, *flags, "--save-model", model]) == 0
    fitted = capsys.readouterr().out
    assert main(["forecast", path, "--model", model]) == 0
    assert capsys.readouterr().out == fitted
    other = {"--timezone": "UTC", "--origin": "00:00", "--period": "1D"}[flags[0]]
    assert main(["forecast", path, "--model", model, flags[0], other]) == 1
    assert f"Read it with {flags[0]}" in capsys.readouterr().err


def test_a_file_on_another_clock_is_refused(tmp_path, capsys):
    local = readings("2024-05-01", "Asia/Tokyo")
    local.to_csv(path := str(tmp_path / "in.csv"), index=False)
    model = str(tmp_path / "model")
    assert main(["forecast", path, "--save-model", model]) == 0
    with pytest.raises(ValueError, match=r"UTC\+09:00"):
        forecast_table(local.assign(time=local["time"].dt.tz_convert("UTC")), model=model)
