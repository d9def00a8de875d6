"""Channels that end at different times, and weekdays with hours of their own, from the table to the rows."""

import numpy as np
import pandas as pd
import pytest

from farreg import forecast_table, read_curves
from farreg._forecasting.command.cli import main

TIMES = pd.date_range("2024-01-01", periods=40 * 6, freq="4h", name="time")
QUICK = {"k": 1, "alpha": 0, "order": 1}


def channels(**lengths):
    """Each channel has its first so many readings."""
    noise = np.random.default_rng(0).normal(0, 0.1, (len(TIMES), len(lengths)))
    table = pd.DataFrame(10 * np.arange(1, len(lengths) + 1) + noise, TIMES, list(lengths))
    return table.where(np.arange(len(TIMES))[:, None] < list(lengths.values()))


def first_times(rows):
    return rows.groupby("channel")["time"].min().str[5:13].to_dict()


SHAPES = {
    "columns": lambda table: table,
    "names in a column": lambda table: table.melt(ignore_index=False, var_name="site").dropna(),
    "wide": lambda table: table.set_index([TIMES.normalize(), TIMES.strftime("%H:%M")]).unstack(),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("lengths", "expected"),
    [
        ({"a": 240, "b": 204}, {"a": "02-10T00", "b": "02-04T00"}),
        ({"a": 230, "b": 240, "c": 239}, {"a": "02-08T08", "b": "02-10T00", "c": "02-09T20"}),
        ({"a": 240, "b": 60, "c": 240}, {"a": "02-10T00", "c": "02-10T00"}),
    ],
)
def test_each_channel_goes_on_from_its_own_end(shape, lengths, expected):
    rows = forecast_table(SHAPES[shape](channels(**lengths)), **QUICK)
    assert first_times(rows) == expected
    assert any(note.startswith(f"'{min(lengths, key=lengths.get)}' ends at") for note in rows.attrs["notes"])


def test_the_latest_values_reach_the_model():
    table = channels(a=240, b=204)
    rows = forecast_table(table, **QUICK)
    np.testing.assert_array_equal(rows["forecast"][:6], forecast_table(table["a"], **QUICK)["forecast"])


def test_a_named_dead_channel_is_forecast_and_a_new_one_spoils_nothing():
    assert first_times(forecast_table(channels(a=240, b=120), value=["a", "b"], **QUICK))["b"] == "01-21T00"
    table = channels(a=240, b=240)
    table.iloc[:-12, 1] = np.nan
    rows = forecast_table(table, **QUICK)
    assert first_times(rows) == {"a": "02-10T00"}
    assert any(note.startswith("No forecast for 'b'") for note in rows.attrs["notes"])


def test_groups_of_channels_in_a_wide_table_a_plot_and_a_saved_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    channels(a=240, b=204).to_csv("in.csv")
    command = ["forecast", "in.csv", "--k", "1", "--alpha", "0", "--order", "1", "--out", "out.csv"]
    assert main([*command, "--wide", "--plot", "out.png"]) == 0
    assert first_times(pd.read_csv("out.csv")) == {"a": "02-10T00", "b": "02-04T00"}
    assert main([*command, "--save-model", "model"]) == 0
    assert main(["forecast", "in.csv", "--model", "model"]) == 0


def shop(hours, until):
    """Open from 9 to 17 on Monday to Saturday, but for `hours` on some weekdays."""
    times = pd.date_range("2024-01-01", until, freq="h", name="time")
    is_open = [time.hour in hours.get(time.day_of_week, range(9, 17) if time.day_of_week < 6 else ()) for time in times]
    times = times[is_open]
    return pd.Series(
        100 + 10 * times.day_of_week + np.random.default_rng(0).normal(0, 1, len(times)), times, name="sales"
    )


@pytest.mark.parametrize("hours", [range(9, 13), range(12, 17), range(9, 16), [9, 10, 15, 16], range(9, 21)])
def test_no_rows_for_hours_that_a_weekday_never_has(hours):
    series = shop({5: hours}, "2024-03-01 23:00")
    wide = series.set_axis([series.index.normalize(), series.index.strftime("%H:%M")]).unstack()
    for source in (series, wide) if max(hours) < 17 else (series,):
        rows = forecast_table(source, steps=2, **QUICK)
        assert pd.to_datetime(rows["time"]).dt.hour.tolist() == [*hours, *range(9, 17)]
        np.testing.assert_allclose(rows["forecast"], [150] * len(hours) + [100] * 8, atol=3)
        assert read_curves(source).observed.sum() == len(series)


@pytest.mark.parametrize(("until", "following"), [("12:00", "2024-03-04T09"), ("10:00", "2024-03-02T11")])
def test_a_short_last_day_is_whole_at_its_own_closing(until, following):
    rows = forecast_table(shop({5: range(9, 13)}, f"2024-03-02 {until}"), **QUICK)
    assert rows["time"][0].startswith(following)
    assert len(rows) == 8 + 2 * (until == "10:00")
