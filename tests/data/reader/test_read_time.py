"""Time as it comes: zones, gaps, irregular sampling, office hours and calendars."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from farreg._data.reader.read import read_curves

quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)


def ramp(start="2024-01-08", count=240, freq="h", tz=None):
    return pd.Series(np.arange(count, dtype=float), pd.date_range(start, periods=count, freq=freq, tz=tz), name="load")


def as_wide(series):
    frame = pd.DataFrame({"date": series.index.date, "clock": series.index.strftime("%H:%M"), "x": series.to_numpy()})
    return frame.pivot(index="date", columns="clock", values="x")


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        data.to_csv(tmp_path / "data.csv")
        return read_curves(tmp_path / "data.csv", **options)

    return read


@pytest.fixture(params=["wide", "long"])
def read_either(request, read):
    return lambda series, **options: read(as_wide(series) if request.param == "wide" else series, **options)


def next_label(series):
    return series.labels(len(series.values), 1)[0][0]


HOURLY = ramp().to_numpy().reshape(10, 24)
TIMES = ramp().index
SECONDS = (TIMES - pd.Timestamp(0)) // pd.Timedelta("1s")
TIME_COLUMNS = {
    "two columns": {"Date": TIMES.strftime("%d/%m/%Y"), "Time": TIMES.strftime("%H:%M:%S")},
    "clock first": {"clock": TIMES.strftime("%I:%M %p"), "day": TIMES.date},
    "dotted clock": {"Date": TIMES.strftime("%d/%m/%Y"), "Time": TIMES.strftime("%H.%M.%S")},
    "hour from 0": {"date": TIMES.date, "hour": TIMES.hour},
    "hour from 1": {"date": TIMES.date, "Hour Ending": TIMES.hour + 1},
    "hhmm": {"date": TIMES.strftime("%Y%m%d"), "time": TIMES.strftime("%H%M")},
    "parts": {"year": TIMES.year, "month": TIMES.month, "day": TIMES.day, "hour": TIMES.hour},
    "merged dates": {"date": np.where(TIMES.hour == 0, TIMES.date, ""), "time": TIMES.time},
    "start and end": {"end": TIMES + pd.Timedelta("1h"), "start": TIMES},
    "date beside stamp": {"date": TIMES.date, "stamp": TIMES},
    "interval": {"MTU": TIMES.strftime("%d.%m.%Y %H:%M - ") + TIMES.shift(1).strftime("%d.%m.%Y %H:%M")},
    "ctime": {"when": TIMES.strftime("%a %b %d %H:%M:%S %Y")},
    "compact": {"when": TIMES.strftime("%Y%m%dT%H%M%S")},
    "digits": {"when": TIMES.strftime("%Y%m%d%H%M")},
    "serial": {"time": np.round(SECONDS / 86400 + 25569, 5)},
    "unnamed serial": {"when": SECONDS / 86400 + 25569},
    "unix": {"timestamp": SECONDS},
    "unix ms": {"created": SECONDS * 1000},
    "Z": {"time": TIMES.strftime("%Y-%m-%dT%H:%M:%SZ")},
}


@pytest.mark.parametrize("form", TIME_COLUMNS)
def test_time_columns(read, form):
    series = read(ramp().to_frame().assign(**TIME_COLUMNS[form]).set_index(list(TIME_COLUMNS[form])))
    np.testing.assert_array_equal(series, HOURLY)
    assert next_label(series) == "2024-01-18T00:00:00" + "+00:00" * (form in ("unix", "unix ms", "Z"))


def test_midnight_written_as_24(read):
    clocks = [f"{hour:02}:00" for hour in range(1, 25)]
    wide = pd.DataFrame(HOURLY, TIMES[::24].date, clocks)
    for series in (read(wide), read(wide.stack().rename("load"))):
        np.testing.assert_array_equal(series, HOURLY)
        assert series.labels(10, 1)[0][::23] == ["2024-01-18T01:00:00", "2024-01-19T00:00:00"]


@pytest.mark.parametrize(("start", "hours", "offset"), [("2024-03-28", 143, "+02:00"), ("2024-10-24", 145, "+01:00")])
def test_daylight_saving_follows_the_local_clock(read, start, hours, offset):
    data = ramp(start, hours, tz="Europe/Vienna")
    data[:] = data.index.hour
    in_utc = read(data.tz_convert("UTC"), timezone="Europe/Vienna")
    for series in (read(data), read_curves(data), in_utc):
        np.testing.assert_allclose(series, np.tile(np.arange(24), (6, 1)))
        assert (~series.observed).sum() == (hours == 143)
        assert next_label(series).endswith("T00:00:00" + offset)
        assert series.labels(0, 1)[0][0] == data.index[0].isoformat()


def test_a_named_zone_gives_future_offsets(read_either):
    series = read_either(ramp("2024-03-21"), timezone="Europe/Vienna")
    assert series.labels(10, 1)[0][1:4:2] == ["2024-03-31T01:00:00+01:00", "2024-03-31T03:00:00+02:00"]
    assert series.times(10, 1)[0, 3] == np.datetime64("2024-03-31T03:00")


def test_mixed_offsets_move_to_one_clock(read):
    data = ramp(tz="UTC")
    data.index = [(t if i % 5 else t.tz_convert("Asia/Kolkata")).isoformat() for i, t in enumerate(data.index)]
    np.testing.assert_array_equal(read(data), HOURLY)


def test_repeated_stamps_are_averaged(read):
    series = read(pd.concat([ramp(), ramp()[30:31] + 10]))
    assert series.values[1, 6, 0] == 35
    assert any("Averaged 1 row" in note for note in series.notes)


def test_partial_first_and_last_periods(read_either):
    series = read_either(ramp()[5:-14])
    np.testing.assert_array_equal(series, HOURLY[1:9])
    np.testing.assert_array_equal(series.partial[:, 0], [*HOURLY[9, :10], *[np.nan] * 14])
    assert next_label(series) == "2024-01-17T00:00:00"


def test_missing_periods_before_the_partial_one(read_either):
    series = read_either(pd.concat([ramp()[:168], ramp()[216:220]]))
    assert np.isnan(series.values[:, 0, 0]).tolist() == [False] * 7 + [True] * 2
    assert series.partial[0, 0] == 216


@pytest.mark.parametrize(
    ("gap", "max_gap", "lost"), [(3, None, []), (4, None, [1, 2]), (4, 4, []), (50, None, [1, 2, 3])]
)
def test_gaps(read_either, gap, max_gap, lost):
    series = read_either(ramp().drop(TIMES[46 : 46 + gap]), max_gap=max_gap)
    expected = HOURLY.copy()
    expected[lost] = np.nan
    np.testing.assert_allclose(series, expected)
    assert (~series.observed).sum() == (24 * len(lost) or gap)


def test_office_hours_and_trading_days(read_either):
    data = ramp(count=21 * 24)
    data = data[(data.index.day_of_week < 5) & data.index.hour.isin([9, 10, 11, 14, 15])]
    series = read_either(data.drop(data.index[[5, *range(35, 40)]]))
    expected = data.to_numpy().reshape(15, 5).copy()
    expected[1, 0], expected[7] = expected[1, 1], np.nan  # not interpolated across the night; a holiday
    np.testing.assert_array_equal(series, expected)
    np.testing.assert_allclose(series.grid * 24, [9, 10, 11, 14, 15])
    assert next_label(series) == "2024-01-29T09:00:00"


def test_a_stray_hour_of_overtime_is_left_out(read_either):
    data = ramp()
    series = read_either(data[(data.index.hour // 8 == 1) | (data == 44)])
    np.testing.assert_array_equal(series, HOURLY[:, 8:16])
    assert any(note.startswith("Left out 1 ") for note in series.notes)


def test_hourly_curves_skip_the_night(read):
    data = ramp(count=3 * 144, freq="10min").between_time("09:00", "16:50")
    series = read(data, period="1h")
    np.testing.assert_array_equal(series, data.to_numpy().reshape(24, 6))
    assert next_label(series) == "2024-01-11T09:00:00"


@pytest.mark.parametrize(("low", "high"), [(0, 2), (-90, 90), (0, 600), (-600, 600)])
def test_jitter(read, low, high):
    data = ramp()
    data.index += pd.to_timedelta(np.random.default_rng(1).integers(low, high, 240), "s")
    series = read(data)
    np.testing.assert_array_equal(series, HOURLY)
    assert next_label(series) == "2024-01-18T00:00:00"


def test_random_times_are_binned(read):
    hours = np.sort(np.random.default_rng(2).uniform(0, 240, 2000))
    series = read(pd.Series(hours, TIMES[0] + pd.to_timedelta(hours, "h").round("s"), name="load"))
    true = (series.times(0, len(series.values)) - TIMES[0].to_numpy()) / np.timedelta64(1, "h")
    assert len(series.values) >= 8
    assert np.abs(np.asarray(series) - true).max() < 24 / len(series.grid) * 1.01


@pytest.mark.parametrize(
    ("start", "freq", "period", "shape", "following"),
    [
        ("2024-01-08", "D", None, (6, 7), "2024-02-19"),
        ("2024-01-08", "D", "7D", (6, 7), "2024-02-19"),
        ("2024-01-08", "B", None, (6, 5), "2024-02-19"),
        ("2024-01-08", "h", "1W", (2, 168), "2024-01-22T00:00:00"),
        ("2024-01-08", "h", 24, (3, 24), "2024-01-11T00:00:00"),
        ("2024-01-08", "h", pd.Timedelta("12h"), (4, 12), "2024-01-10T00:00:00"),
        ("2024-01-08", "20ms", "1s", (3, 50), "2024-01-08T00:00:03.000"),
        ("2020-01-01", "MS", None, (4, 12), "2024-01-01"),
        ("2020-01-31", "ME", "1Y", (4, 12), "2024-01-31"),
        ("2020-01-01", "QS", None, (4, 4), "2024-01-01"),
        ("2021-01-01", "D", "1Y", (3, 365), "2024-01-01"),
        ("2019-01-07", "W-MON", None, (3, 52), "2022-01-03"),
    ],
)
def test_periods(read, start, freq, period, shape, following):
    data = ramp(start, shape[0] * shape[1], freq)
    series = read(data, period=period)
    np.testing.assert_array_equal(series, data.to_numpy().reshape(shape))
    assert next_label(series) == following
    assert any("Took the period" in note for note in series.notes) == (period is None)


@pytest.mark.parametrize("form", ["%Y-%m", "%b %Y", "%b-%y", "%m/%Y", "%Y%m"])
def test_month_spellings(read, form):
    data = ramp("2020-01-01", 36, "MS")
    series = read(data.set_axis(data.index.strftime(form).rename("month")))
    np.testing.assert_array_equal(series, np.arange(36).reshape(3, 12))
    assert next_label(series) == "2023-01-01"


def test_leap_day_is_left_out(read):
    series = read(ramp("2023-01-01", 731, "D"), period="1Y")
    assert series.values[1, 58:60, 0].tolist() == [423, 425]
    assert series.labels(1, 1)[0][58:60] == ["2024-02-28", "2024-03-01"]


@pytest.mark.parametrize(("name", "unit", "period"), [("t", 1, 1), ("time", 1, "1s"), ("time_ms", 1000, "1s")])
@pytest.mark.parametrize("rate", [50, 30])
def test_numeric_time(read, name, unit, period, rate):
    times = pd.Index(np.round(np.arange(5 * rate) / rate, 3) * unit, name=name)
    series = read(pd.Series(np.arange(5.0 * rate), times, name="x"), period=period)
    np.testing.assert_array_equal(series, np.arange(5 * rate).reshape(5, rate))
    assert next_label(series) == str(5 * unit)
    assert series.times(5, 1)[0, 0] == 5 * unit


def test_origin_since_and_until(read):
    series = read(ramp(), origin="06:00", since="2024-01-10", until="2024-01-15")
    np.testing.assert_array_equal(series, np.arange(54, 174).reshape(5, 24))
    assert np.isfinite(series.partial).sum() == 18


@pytest.mark.parametrize(("year", "flag"), [("2204", "--until"), ("2025", "--until"), ("1024", "--since")])
def test_a_mistyped_year_is_refused(read, year, flag):
    for data in (ramp(), as_wide(ramp())):
        data.index = [str(t).replace("2024", year) if i == 5 else str(t) for i, t in enumerate(data.index)]
        with pytest.raises(ValueError, match=f"{year}-01.*{flag}"):
            read(data)
        assert len(read(data, since="2024", until="2024").values) == 10


def test_a_span_over_the_limit_is_refused(read):
    with pytest.raises(ValueError, match="over the limit of 20,000,000"):
        read(pd.concat([ramp(freq="100ms"), ramp("2024-06-08", freq="100ms")]), period="1s")


@quick
@given(st.sets(st.integers(24, 215), max_size=60), st.randoms(use_true_random=False))
def test_any_rows_lost_in_any_order(lost, random):
    kept = [row for row in range(240) if row not in lost]
    random.shuffle(kept)
    series = read_curves(ramp().iloc[kept])
    values, observed = np.asarray(series), series.observed[:, :, 0]
    missing = np.isnan(values)
    assert (missing.any(axis=1) == missing.all(axis=1)).all()
    np.testing.assert_allclose(values[~missing], HOURLY[~missing])
    np.testing.assert_array_equal(observed, ~missing & np.isin(HOURLY, kept))


@quick
@given(
    st.dates(pd.Timestamp("1960").date(), pd.Timestamp("2090").date()),
    st.sampled_from(["15min", "h", "3h", "D"]),
)
def test_labels_name_the_times_of_the_values(start, freq):
    data = ramp(start, 300, freq)
    series = read_curves(data)
    labels = np.ravel(series.labels(0, len(series.values)))
    np.testing.assert_array_equal(data[pd.to_datetime(labels)], series.values.ravel())
    np.testing.assert_array_equal(series.times(0, len(series.values)).ravel(), labels.astype("M8[us]"))


def test_dates_half_converted_by_a_spreadsheet_are_refused(read):
    data = ramp()
    data.index = [t.strftime("%Y-%d-%m %H:%M" if t.day <= 12 else "%d/%m/%Y %H:%M") for t in data.index]
    with pytest.raises(ValueError, match="day and month swapped"):
        read(data)


def test_a_logger_restarted_at_another_minute(read):
    data = ramp()
    data.index += pd.to_timedelta(np.repeat([7, 22], 120), "min")
    np.testing.assert_array_equal(read(data), HOURLY)


def test_years_with_fractions(read):
    times = pd.Index(np.round(2020 + np.arange(36) / 12, 3), name="time")
    series = read(pd.Series(np.arange(36.0), times, name="sales"))
    np.testing.assert_array_equal(series, np.arange(36).reshape(3, 12))
    assert next_label(series) == "2023-01-01"


@pytest.mark.parametrize("times", [TIMES.time, TIMES - TIMES[0]])
def test_times_without_dates(read, times):
    series = read(ramp().set_axis(times))
    np.testing.assert_array_equal(series, HOURLY)
    assert next_label(series) == "day 10 00:00:00"


def test_opening_hours_stamped_in_utc_point_to_the_timezone_flag():
    hours = ramp("2024-01-02", 24 * 4 * 120, "15min", "America/New_York").between_time("09:30", "15:45")
    in_utc = hours.tz_convert("UTC")
    assert any("--timezone" in note for note in read_curves(in_utc).notes)
    assert read_curves(in_utc, timezone="America/New_York").observed.sum() == len(hours)
