"""Periods in any spelling, the days of the month that stand for them, and which axis of a table is time."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from farreg import backtest, forecast_table, read_curves

WEEKS = ["%G%V", "%G-%V", "%G/%V", "%G-W%V", "%GW%V", "%G week %V", "W%V %G", "KW %V/%G", "%V/%G", "%G.%V"]
MONTHS = ["%Y%m", "%Y-%m", "%YM%m", "%Y %b", "%b %Y", "%m/%Y", "%Y.%m"]
PARTS = ["{year}{letter}{part}", "{year}-{letter}{part}", "{year} {letter}{part}", "{letter}{part} {year}"]
PARTS += ["{part}{letter}{year}", "{letter}{part}/{year}"]


def written(times, name="time", **columns):
    return pd.DataFrame({name: times, "y": np.arange(len(times)) % 7 + 0.5, **columns})


def saved(table, folder, **options):
    table.to_csv(path := folder / "table.csv", **{"index": False} | options)
    return path


def assert_same(table, dates, folder):
    found, plain = read_curves(saved(table, folder)), read_curves(written(dates))
    assert_array_equal(found.values, plain.values)
    assert_array_equal(found.times(0, 9), plain.times(0, 9))


@settings(max_examples=60)
@given(year=st.integers(1900, 2060), skipped=st.integers(0, 40), form=st.sampled_from(WEEKS + MONTHS))
def test_weeks_and_months_read_back_in_any_spelling(year, skipped, form, tmp_path_factory):
    dates = pd.date_range(str(year), periods=220, freq="W-MON" if form in WEEKS else "MS")[skipped:]
    assert_same(written(dates.strftime(form), "period_code"), dates, tmp_path_factory.mktemp("periods"))


@given(year=st.integers(1800, 2060), form=st.sampled_from(PARTS), letter=st.sampled_from("QqTHS"))
def test_quarters_and_halves_read_back_in_any_spelling(year, form, letter, tmp_path_factory):
    months = 3 if letter in "QqT" else 6
    dates = pd.date_range(str(year), periods=24, freq=f"{months}MS")
    texts = [form.format(year=day.year, letter=letter, part=1 + day.month // months) for day in dates]
    assert_same(written(texts), dates, tmp_path_factory.mktemp("periods"))


@pytest.mark.parametrize("form", ["{q}Q{end:%y}", "Q{q} '{end:%y}", "{day:%b}-{end:%b %Y}", "{day:%B} to {end:%B %Y}"])
def test_quarters_with_short_years_and_runs_of_months(form, tmp_path):
    dates = pd.date_range("1996", periods=36, freq="3MS" if "{q}" in form else "MS")
    texts = [form.format(day=day, end=day + pd.DateOffset(months=2), q=day.quarter) for day in dates]
    assert_same(written(texts), dates, tmp_path)


@given(
    first=st.integers(1850, 2010),
    length=st.sampled_from([1, 4, 9]),
    mark=st.sampled_from(["-", "–", "/"]),
    digits=st.sampled_from([2, 4]),
)
def test_spans_of_years_go_on_in_their_own_spelling(first, length, mark, digits, tmp_path_factory):
    years = first + (length + (length > 1)) * np.arange(9)
    spans = [f"{year}{mark}{str(year + length)[-digits:]}" for year in years]
    table = pd.DataFrame({"years": np.repeat(spans[:-1], 4), "age": [0, 20, 40, 60] * 8, "rate": np.arange(32) / 7})
    series = read_curves(saved(table, tmp_path_factory.mktemp("spans")))
    assert list(series.dates.year) == list(years[:-1]) and series.labels(8, 1)[0][1] == f"{spans[-1]} 20"


def test_week_numbers_go_on_through_a_53rd_week():
    weeks = pd.date_range("2016-01-04", "2020-12-14", freq="W-MON").strftime("%G%V").astype(int)
    assert list(forecast_table(written(weeks, "week"), horizon=4)["time"]) == ["202052", "202053", "202101", "202102"]


def test_epidemiological_weeks_begin_on_sunday_where_only_that_fits():
    sundays = pd.date_range("2012-01-01", "2017-06-01", freq="W-SUN")
    middles = sundays + pd.Timedelta(days=3)
    year, week = middles.year, 1 + (middles.dayofyear - 1) // 7
    plain = read_curves(written(sundays))
    for table in (written(100 * year + week, "epiweek"), written(year, "year", week=week)):
        assert_array_equal(read_curves(table).times(0, 7), plain.times(0, 7))
    assert read_curves(written(100 * year + week, "epiweek")).labels(2, 1)[0][-2:] == ["201452", "201453"]


def test_a_mistyped_month_is_no_week():
    months = [*pd.date_range("2015", periods=60, freq="MS").strftime("%Y-%m"), "2019-31"]
    with pytest.raises(ValueError, match="'2019-31' is not a date"):
        read_curves(written(months))


@pytest.mark.parametrize(
    ("first", "last", "step", "period"),
    [("2013-01-07", last, "7D", None) for last in ("2018-11-26", "2018-12-24", "2018-12-31")]
    + [("2020-01-01", last, "D", "1Y") for last in ("2023-12-31", "2024-02-28", "2024-02-29")],
)
def test_no_time_to_come_is_skipped_or_repeated(first, last, step, period):
    dates = pd.date_range(first, last, freq=step)
    ahead = pd.date_range(last, periods=71, freq=step)[1:].strftime("%Y-%m-%d")
    assert list(forecast_table(written(dates), horizon=70, period=period)["time"]) == list(ahead)


def test_a_backtest_over_a_53rd_week_still_scores_every_other():
    result = backtest(written(pd.date_range("2013-01-07", "2019-02-25", freq="7D")), horizon=4, windows=5)
    assert len(result.forecasts) == 20 and result.forecasts["actual"].notna().all()


@pytest.mark.parametrize(
    "step", ["BME", "BMS", "ME", "WOM-3FRI", pd.offsets.LastWeekOfMonth(weekday=3), "SMS", "SME", "BQE", "SMS-16"]
)
def test_labels_follow_the_files_day_of_the_month(step):
    dates = pd.date_range("2012", "2024", freq=step)
    known = dates[dates.year < 2022]
    for period in (None, len(known) // 10):
        found = forecast_table(written(known), steps=2, period=period)["time"]
        assert list(found) == list(dates[len(known) :][: len(found)].strftime("%Y-%m-%d"))
        assert len(found) == len(known) // 5


def test_thirds_of_months_and_paydays_that_avoid_weekends():
    firsts = pd.date_range("2015", "2021-12-01", freq="MS").to_numpy("M8[D]")
    thirds = (firsts[:, None] + [0, 10, 20]).ravel()
    for dates in (thirds, np.busday_offset(firsts + 24, 0, "backward")):
        series = read_curves(written(dates[: -len(dates) // 7]))
        assert series.labels(6, 1)[0] == dates[-len(dates) // 7 :].astype(str).tolist()


def test_fortnights_are_no_halves_of_months():
    with pytest.raises(ValueError, match="every 2W"):
        read_curves(written(pd.date_range("2015", periods=100, freq="14D")))


@pytest.mark.parametrize("finest", ["%Y-%m", "quarters"])
def test_of_periods_of_several_lengths_the_finest_are_read(finest, tmp_path):
    quarters, months = pd.period_range("2010", "2017Q4", freq="Q"), pd.date_range("2010", "2017-12", freq="MS")
    own = written(quarters.strftime("%Y-Q%q") if finest == "quarters" else months.strftime(finest))
    coarser = [
        written(np.arange(2005, 2018).astype(str)),
        *[written(quarters.strftime("%Y Q%q"))] * (finest != "quarters"),
    ]
    series = read_curves(saved(pd.concat([*coarser, own]), tmp_path))
    assert_array_equal(series.values.ravel(), own["y"])
    assert series.channels == ("y",) and any("left out 13 years" in note for note in series.notes)


YEARS = np.arange(2001, 2013)


@pytest.mark.parametrize("name", ["{}", "X{}", "{0} [YR{0}]"])
@pytest.mark.parametrize(
    ("side", "labels"),
    [
        ("Age", ["<1", "1-4", "5-9", "10-14", "15-19", "20+"]),
        ("", range(30)),
        ("Month", range(1, 13)),
        ("Monat", pd.date_range("2001", periods=12, freq="MS").strftime("%B")),
        ("Quarter", ["Q1", "Q2", "Q3", "Q4"]),
    ],
)
def test_years_across_are_the_time(name, side, labels, tmp_path):
    values = np.random.default_rng(0).uniform(1, 9, (len(YEARS), len(labels))).round(2)
    table = pd.DataFrame(values.T, pd.Index(labels, name=side), map(name.format, YEARS))
    table["Total"], table.loc["Total"] = table.sum(axis=1), table.sum()
    for source in (table, saved(table, tmp_path, index=True)):
        series = read_curves(source)
        assert_array_equal(series.values[..., 0], values)
        assert list(series.dates.year) == list(YEARS)


def test_further_labels_down_the_side_are_channels_or_keys():
    values = np.random.default_rng(0).uniform(1, 9, (2, 5, len(YEARS)))
    index = pd.MultiIndex.from_product([["Norway"], ["F", "M"], range(0, 50, 10)], names=["Country", "Sex", "Age"])
    table = pd.DataFrame(values.reshape(10, -1), index, YEARS).reset_index()
    series = read_curves(table)
    assert series.channels == ("F", "M")
    assert_array_equal(series.values, values.T)
    assert len(forecast_table(table, by="Sex", jobs=1)) == 10


def test_days_down_and_years_across_are_one_daily_series():
    days = written(pd.date_range("2019", "2021-12-31")).set_index("time")["y"]
    table = days.groupby([days.index.strftime("%d %b"), days.index.year], sort=False).first().unstack()
    series = read_curves(table.rename_axis("day").reset_index())
    assert_array_equal(series.values.ravel(), days[series.times(0, len(series.values)).ravel()])


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(np.ones((9, 12)), pd.date_range("2024", periods=9, name="date"), YEARS),
        pd.DataFrame(np.ones((9, 12)), columns=range(1900, 1924, 2)),
        pd.DataFrame(np.ones((9, 12)), pd.RangeIndex(1950, 1959, name="year"), YEARS),
    ],
)
def test_numbers_like_years_stay_points_beside_times_or_at_other_steps(table):
    assert read_curves(table, layout="wide").values.shape == (9, 12, 1)


def test_years_are_the_header_under_titles_and_newest_first(tmp_path):
    values = np.random.default_rng(0).uniform(10, 20, (len(YEARS), 5)).round(1)
    table = pd.DataFrame(values.T, pd.Index(["0-4", "5-9", "10-14", "15-19", "20+"], name="Age"), YEARS).iloc[:, ::-1]
    (path := tmp_path / "deaths.csv").write_text("Deaths by age\nSource: a register\n\n" + table.to_csv())
    assert_array_equal(read_curves(path).values[..., 0], values)
    assert_array_equal(read_curves(table.assign(Age=table.index).reset_index(drop=True)).values[..., 0], values)
    path.write_text(table.to_csv().replace(f",{values[-1, 0]},", ",about 7,", 1))
    with pytest.raises(ValueError, match="The cell of '0-4' under '2012': 'about 7' is not a number"):
        read_curves(path)


def test_periods_in_codes_with_footnotes_or_from_a_week_0(tmp_path):
    months = pd.date_range("2015", periods=48, freq="MS")
    assert_same(written([*months[:-1].strftime("%b %Y"), "Dec 2018 (p)"]), months, tmp_path)
    coded = written(months.year, "Year", Period=months.strftime("M%m"))
    coded = pd.concat([coded, pd.DataFrame({"Year": [2015, 2016], "Period": "M13", "y": 99})])
    assert_same(coded, months, tmp_path)
    sundays = pd.date_range("2016-01-03", periods=300, freq="7D")
    assert_same(written((sundays + pd.Timedelta(days=1)).strftime("%Y%U"), "yearweek"), sundays, tmp_path)
