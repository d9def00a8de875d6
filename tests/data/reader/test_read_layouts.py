"""Wide against long, headers, channels and covariates."""

import calendar

import numpy as np
import pandas as pd
import pytest

from farreg._data.reader.read import read_curves

CURVES = np.random.default_rng(0).normal(10, 2, (12, 24, 3)).round(2)
FIRST = CURVES[:, :, 0]
DAYS = pd.date_range("2024-01-08", periods=12, name="date")
CLOCKS = [f"{hour:02}:00" for hour in range(24)]
NAMES = ["north", "south", "heat"]
LONG = pd.DataFrame(CURVES.reshape(-1, 3), pd.date_range(DAYS[0], periods=288, freq="h", name="time"), NAMES)


@pytest.fixture
def saved(tmp_path):
    def saved(data, **how):
        data.to_csv(tmp_path / "data.csv", **how)
        return tmp_path / "data.csv"

    return saved


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [True, False, [f"V{j}" for j in range(1, 25)], list(np.linspace(0, 1, 24))])
@pytest.mark.parametrize("values", [FIRST, (FIRST * 100).astype(int)])
def test_matrices(saved, values, header, index):
    series = read_curves(saved(pd.DataFrame(values), header=header, index=index))
    np.testing.assert_array_equal(series, values)
    assert series.times(12, 2).shape == (2, 24)


@pytest.mark.parametrize("how", [{}, {"delimiter": ","}, {"delimiter": "\t", "header": "made by numpy"}])
@pytest.mark.parametrize("values", [FIRST, np.arange(60.0).reshape(12, 5)])
def test_savetxt(tmp_path, values, how):
    np.savetxt(tmp_path / "a.txt", values, **how)
    series = read_curves(tmp_path / "a.txt")
    np.testing.assert_allclose(series, values)
    assert series.labels(12, 1)[0][0] == "row 13 point 1"


def test_a_first_row_that_may_be_positions_is_asked(saved):
    positions = np.geomspace(0.5, 30, 24).round(2)
    path = saved(pd.DataFrame(FIRST, columns=positions), index=False)
    with pytest.raises(ValueError, match="--header or --no-header"):
        read_curves(path)
    np.testing.assert_array_equal(read_curves(path, header=True).grid, positions)
    np.testing.assert_array_equal(read_curves(path, header=False), [positions, *FIRST])


def test_an_empty_row_of_an_array_is_a_missing_curve(saved):
    frame = pd.DataFrame(FIRST.copy())
    frame.iloc[4] = np.nan
    for source in (frame, saved(frame)):
        np.testing.assert_array_equal(read_curves(source), frame)


@pytest.mark.parametrize("decimal", ".,")
def test_one_column_keeps_its_empty_lines(tmp_path, decimal):
    lines = [str(x).replace(".", decimal) for x in FIRST.ravel()]
    lines[30] = ""
    (tmp_path / "a.csv").write_text("\n".join(["load", *lines]))
    with pytest.raises(ValueError, match="--period"):
        read_curves(tmp_path / "a.csv")
    series = read_curves(tmp_path / "a.csv", period=24)
    np.testing.assert_array_equal(series.values[2:, :, 0], FIRST[2:])
    assert (~series.observed).sum() == 1


@pytest.mark.parametrize(
    "names",
    [
        range(24),
        range(1, 25),
        [f"h{hour}" for hour in range(24)],
        [f"HE {hour:02}" for hour in range(1, 25)],
        [f"{hour:02}00" for hour in range(24)],
        [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)],
        [f"{hour} - {hour + 1}" for hour in range(24)],
        np.arange(24) / 24,
    ],
)
def test_hours_as_column_names(saved, names):
    frame = pd.DataFrame(FIRST, DAYS, names).assign(Total=FIRST.sum(axis=1))
    series = read_curves(saved(frame))
    np.testing.assert_array_equal(series, FIRST)
    assert series.labels(12, 1) == [[f"2024-01-20T{clock}:00" for clock in CLOCKS]]


def test_a_day_that_runs_past_midnight(saved):
    series = read_curves(saved(pd.DataFrame(FIRST, DAYS, CLOCKS[6:] + CLOCKS[:6])))
    np.testing.assert_array_equal(series, FIRST)
    assert series.labels(0, 1)[0][::23] == ["2024-01-08T06:00:00", "2024-01-09T05:00:00"]


def test_one_day_a_column(saved):
    np.testing.assert_array_equal(read_curves(saved(pd.DataFrame(FIRST, DAYS, CLOCKS).T)), FIRST)


def test_wide_rows_cut_by_another_period(saved):
    path = saved(pd.DataFrame(FIRST, DAYS, CLOCKS))
    np.testing.assert_array_equal(read_curves(path, period="1D"), FIRST)
    np.testing.assert_array_equal(read_curves(path, period="12h"), FIRST.reshape(24, 12))
    np.testing.assert_array_equal(read_curves(path, value=CLOCKS[8:12]), FIRST[:, 8:12])


def test_years_by_months(saved):
    frame = pd.DataFrame(FIRST[:, :12], pd.RangeIndex(1950, 1962, name="YEAR"), calendar.month_abbr[1:])
    for source in (frame, saved(frame)):
        series = read_curves(source)
        np.testing.assert_array_equal(series, frame)
        assert series.labels(12, 1)[0][::11] == ["1962-01-01", "1962-12-01"]


def test_weeks_by_weekdays(saved):
    frame = pd.DataFrame(FIRST[:, :7], pd.date_range("2024-01-08", periods=12, freq="7D"), list(calendar.day_abbr))
    assert read_curves(saved(frame)).labels(12, 1)[0][::6] == ["2024-04-01", "2024-04-07"]


def test_uneven_positions(saved):
    series = read_curves(saved(pd.DataFrame(FIRST[:, :5], DAYS, [1, 3, 6, 12, 60])))
    assert series.grid.tolist() == [1, 3, 6, 12, 60]
    assert series.labels(12, 1)[0][-1] == "2024-01-20 60"
    assert (np.diff(series.times(0, 2).ravel()) > np.timedelta64(0, "s")).all()


def test_numbered_columns_that_may_be_channels_are_asked(saved):
    frame = pd.DataFrame(FIRST[:, :5], DAYS, [f"store{j}" for j in range(5)])
    with pytest.raises(ValueError, match=r"--layout wide.*--period"):
        read_curves(saved(frame))
    assert read_curves(saved(frame), layout="wide").values.shape == (12, 5, 1)
    assert read_curves(saved(frame), period="1W").values.shape == (1, 7, 5)


def wide_channels():
    return pd.concat({name: pd.DataFrame(CURVES[:, :, i], DAYS, CLOCKS) for i, name in enumerate(NAMES)}, axis=1)


def polled_in_turn():
    tidy = LONG.melt(ignore_index=False, var_name="site")
    return tidy.set_axis(tidy.index + pd.to_timedelta(np.repeat([0, 1, 2], 288), "s"))


CHANNEL_FORMS = {
    "long columns": lambda: LONG,
    "long with names": lambda: LONG.melt(ignore_index=False, var_name="site"),
    "long interleaved": lambda: LONG.stack().rename("reading"),
    "long polled in turn": polled_in_turn,
    "wide two-row header": wide_channels,
    "wide prefixes": lambda: wide_channels().set_axis([f"{n}_{c}" for n in NAMES for c in CLOCKS], axis=1),
    "wide with names": lambda: pd.concat({name: wide_channels()[name] for name in NAMES}, names=["site"]),
}


@pytest.mark.parametrize("form", CHANNEL_FORMS)
def test_channels(saved, form):
    frame = CHANNEL_FORMS[form]()
    for source in (frame, saved(frame)):
        series = read_curves(source)
        np.testing.assert_array_equal(series, CURVES)
        assert series.channels == tuple(NAMES)
        series = read_curves(source, value="South", exog="heat")
        np.testing.assert_array_equal(series, CURVES[:, :, 1])
        np.testing.assert_array_equal(series.exog, CURVES[:, :, 2:])
        assert (series.channels, series.exog_names) == (("south",), ("heat",))


def test_numbered_channels(saved):
    tidy = LONG.set_axis([7, 8, 9], axis=1).melt(ignore_index=False, var_name="sensor_id")
    np.testing.assert_array_equal(read_curves(saved(tidy)), CURVES)
    assert read_curves(saved(tidy), channel="sensor_id", value=8).channels == ("8",)


def test_stacked_series_are_not_averaged_silently(saved):
    path = saved(pd.concat([LONG["north"], LONG["south"]]))
    with pytest.raises(ValueError, match=r"--channel.*--average-repeats"):
        read_curves(path)
    np.testing.assert_allclose(read_curves(path, average_repeats=True), CURVES[:, :, :2].mean(axis=2))


def test_series_that_overlap_in_part_are_asked(saved):
    with pytest.raises(ValueError, match=r"'site'.*--channel"):
        read_curves(saved(LONG.melt(ignore_index=False, var_name="site")[:340]))


def test_series_read_in_rotation_are_asked(saved):
    later = (LONG["south"] + 100).shift(freq="30min")
    tidy = pd.concat({"north": LONG["north"], "south": later}, names=["site"]).rename("load")
    with pytest.raises(ValueError, match=r"'site'.*--channel"):
        read_curves(saved(tidy))


def test_a_long_gap_in_one_channel_loses_the_whole_curve():
    frame = LONG.copy()
    frame.iloc[50:60, 1] = np.nan
    series = read_curves(frame)
    assert np.isnan(series.values[2]).all()
    assert not series.observed[2].any()


def test_future_covariates(saved):
    frame = LONG.assign(holiday=LONG.index.day == 18)[:-5].copy()
    frame.iloc[9 * 24 + 6 :, 0] = np.nan
    series = read_curves(saved(frame), value="north", exog=["heat", "holiday"])
    np.testing.assert_array_equal(series, FIRST[:9])
    assert np.isfinite(series.partial).sum() == 6
    np.testing.assert_array_equal(series.exog[:11, :, 0], CURVES[:11, :, 2])
    np.testing.assert_array_equal(series.exog[11, :, 0], CURVES[11, np.minimum(np.arange(24), 18), 2])
    assert series.exog[:, 0, 1].tolist() == [0] * 10 + [1, 0]


def test_a_covariate_of_a_wide_row_is_a_constant_curve(saved):
    frame = pd.DataFrame(FIRST.copy(), DAYS, CLOCKS).assign(heat=np.arange(12.0))
    frame.iloc[-2:, :24] = np.nan
    series = read_curves(saved(frame), exog="heat")
    np.testing.assert_array_equal(series, FIRST[:10])
    np.testing.assert_array_equal(series.exog[:, :, 0], np.tile(np.arange(12), (24, 1)).T)


def test_maturities_are_one_axis(saved):
    series = read_curves(saved(pd.DataFrame(FIRST[:, :5], DAYS, ["3M", "6M", "1Y", "5Y", "30Y"])))
    np.testing.assert_array_equal(series, FIRST[:, :5])
    assert series.grid.tolist() == [0.25, 0.5, 1, 5, 30]


@pytest.mark.parametrize("names", [["FR", "SA", "TH"], ["s1", "s2", "s3"], ["101", "102", "103"]])
def test_hourly_channels_with_names_like_points(saved, names):
    np.testing.assert_array_equal(read_curves(saved(LONG.set_axis(names, axis=1))), CURVES)


def test_calendar_columns_are_not_channels(saved):
    assert read_curves(saved(LONG.assign(hour=LONG.index.hour, year=2024))).channels == tuple(NAMES)
