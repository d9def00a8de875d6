"""Exports whose times need a second look: periods, stated zones, end stamps, changes of resolution, no year."""

import numpy as np
import pandas as pd
import pytest


def clock_hours(times):
    return np.asarray(times.hour + times.minute / 60)


def assert_follows_the_clock(series, days):
    """Each value is its own time of day."""
    np.testing.assert_allclose(series, np.tile(series.grid * 24, (days, 1)))
    assert series.partial is None


def numbered(zone, first, days, freq, name="period", start=1):
    end = pd.Timestamp(first) + pd.Timedelta(days=days)
    times = pd.date_range(first, end, freq=freq, tz=zone, inclusive="left")
    table = pd.DataFrame({"date": times.date, "load": clock_hours(times)})
    return table.assign(**{name: table.groupby("date").cumcount() + start})


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    ("zone", "first", "days", "freq", "name", "start"),
    [
        ("Europe/London", "2024-03-27", 5, "30min", "SettlementPeriod", 1),
        ("Europe/London", "2024-10-24", 6, "30min", "SP", 1),
        ("Europe/Rome", "2024-10-24", 4, "h", "Ora", 1),
        ("Europe/Amsterdam", "2024-03-28", 6, "15min", "ISP", 1),
        ("America/New_York", "2024-03-07", 6, "h", "hour", 0),
        ("Pacific/Auckland", "2024-04-04", 6, "30min", "TradingPeriod", 1),
    ],
)
def test_periods_count_from_local_midnight(read_saved, zone, first, days, freq, name, start, named):
    table = numbered(zone, first, days, freq, name, start)
    wide = table.pivot(index="date", columns=name, values="load").reset_index()
    for form in (table, wide):
        assert_follows_the_clock(read_saved(form, timezone=zone if named else None), days)


def test_an_unfinished_day_of_a_clock_change(read_saved):
    series = read_saved(numbered("Europe/London", "2024-03-27", 5, "30min")[:-20], timezone="Europe/London")
    np.testing.assert_allclose(series.partial[:28, 0], np.arange(28) / 2)


def test_numbers_that_name_the_clock_or_keep_standard_time_stay(read_saved):
    times = pd.date_range("2024-03-07", "2024-03-12 23:00", freq="h", tz="America/Chicago")
    by_clock = pd.DataFrame({"date": times.date, "hour ending": times.hour + 1, "load": times.hour})
    for table in (by_clock, numbered("UTC", "2024-03-07", 6, "30min")):
        assert_follows_the_clock(read_saved(table, timezone="America/Chicago"), 6)


PARIS = pd.date_range("2024-03-27", "2024-04-02 23:00", freq="h", tz="Europe/Paris")


def written_in(zone, name, times=PARIS):
    return pd.DataFrame({name: times.tz_convert(zone).strftime("%Y-%m-%d %H:%M"), "load": clock_hours(times)})


@pytest.mark.parametrize(
    ("zone", "name"),
    [
        *(("UTC", name) for name in ("Time (UTC)", "utc_timestamp", "DateUTC", "time [GMT]")),
        ("Etc/GMT-1", "Zeit (UTC+1)"),
        ("Etc/GMT-1", "time (CET)"),
        ("Europe/Paris", "time (CET)"),
        ("Europe/Paris", "MTU (CET/CEST)"),
        ("Europe/Paris", "local time"),
        ("Europe/London", "time (GMT/BST)"),
        ("Europe/Helsinki", "time (EET)"),
        ("Asia/Kolkata", "time (UTC+05:30)"),
        ("America/New_York", "time (America/New_York)"),
    ],
)
def test_the_header_names_the_zone(read_saved, zone, name):
    assert_follows_the_clock(read_saved(written_in(zone, name), timezone="Europe/Paris"), 7)


def test_the_zone_in_other_places(read_saved):
    table = written_in("UTC", "time")
    header, body = table.to_csv(index=False).split("\n", 1)
    split = pd.DataFrame({"Date": table["time"].str[:10], "Time (UTC)": table["time"].str[11:], "load": table["load"]})
    wide = split.pivot(index="Date", columns="Time (UTC)", values="load").rename_axis("Date (UTC)").reset_index()
    for form in (f"Time zone: UTC\n{header}\n{body}", f"{header}\nUTC,MW\n{body}", split, wide):
        assert_follows_the_clock(read_saved(form, timezone="Europe/Paris"), 7)


def test_a_stated_zone_changes_nothing_without_the_flag_or_for_dates(read_saved):
    assert read_saved(written_in("UTC", "Time (UTC)")).labels(0, 1)[0][0] == "2024-03-27T00:00:00"
    days = pd.DataFrame({"Date (UTC)": pd.date_range("2024-01-08", periods=21), "load": np.arange(21)})
    assert read_saved(days, timezone="America/Chicago").values[0, 0, 0] == 0


def stamped(first, count, freq, name="time"):
    return pd.DataFrame({name: pd.date_range(first, periods=count, freq=freq), "load": np.arange(count)})


@pytest.mark.parametrize(
    ("first", "size", "freq"), [("00:05", 288, "5min"), ("00:30", 48, "30min"), ("01:00", 24, "h")]
)
def test_intervals_stamped_at_their_end(read_saved, first, size, freq):
    table = stamped(f"2024-01-08 {first}", 4 * size, freq)
    same_date = table.assign(time=(table["time"] - pd.Timedelta("1s")).dt.date, clock=table["time"].dt.time)
    for form in (table, table[::-1], same_date):
        series = read_saved(form)
        np.testing.assert_array_equal(series, np.arange(4 * size).reshape(4, size))
        assert series.partial is None
        assert series.labels(4, 1)[0][:: size - 1] == [f"2024-01-12T{first}:00", "2024-01-13T00:00:00"]
    assert read_saved(table, since="2024-01-09", until="2024-01-10").observed.sum() == 2 * size
    assert read_saved(table, origin="00:00").values[0, 0, 0] == size - 1


def test_a_name_says_that_stamps_are_ends(read_saved):
    assert read_saved(stamped("2024-01-08 01:00", 80, "h", "interval_end")).values[0, 0, 0] == 0
    assert read_saved(stamped("2024-01-08 01:00", 80, "h")).values[0, 0, 0] == 23


def test_whole_utc_days_on_a_later_clock_are_not_end_stamps(read_saved):
    series = read_saved(stamped("2024-01-08", 96, "h", "time_utc"), timezone="Europe/Paris")
    assert series.labels(0, 1)[0][0] == "2024-01-09T00:00:00+01:00"


def resolutions(*spells, at_end=False):
    """A price of 150 from 18:00 to 19:00, and of 50 otherwise."""
    tables, start = [], pd.Timestamp("2024-01-08")
    for freq, hours in spells:
        times = pd.date_range(start, start := start + pd.Timedelta(hours=hours), freq=freq, inclusive="left")
        tables.append(
            pd.DataFrame({"time": times + int(at_end) * pd.Timedelta(freq), "price": 50 + 100 * (times.hour == 18)})
        )
    return pd.concat(tables)


@pytest.mark.parametrize("at_end", [False, True])
@pytest.mark.parametrize(
    ("spells", "size"),
    [
        ([("1h", 240), ("15min", 120)], 24),
        ([("1h", 336), ("15min", 24)], 24),
        ([("1h", 72), ("15min", 288)], 96),
        ([("15min", 288), ("1h", 72)], 24),
        ([("30min", 250), ("5min", 110)], 48),
        ([("30min", 82), ("5min", 278)], 288),
        ([("1h", 120), ("30min", 120), ("15min", 120)], 48),
    ],
)
def test_a_reading_belongs_to_the_interval_that_holds_it(read_saved, spells, size, at_end):
    series = read_saved(resolutions(*spells, at_end=at_end))
    np.testing.assert_allclose(series, np.tile(50 + 100 * (np.arange(size) * 24 // size == 18), (15, 1)))
    assert series.times(15, 1)[0, 0] == np.datetime64("2024-01-23") + int(at_end) * np.timedelta64(1440 // size, "m")
    assert series.partial is None
    assert any("resolution changes" in note for note in series.notes)


def test_repeated_values_are_not_observed_and_the_note_gives_a_working_date(read_saved):
    table = resolutions(("1h", 72), ("15min", 288))
    series = read_saved(table)
    assert series.observed.sum() == len(table)
    since = next(note for note in series.notes if "--since" in note).split()[-1].rstrip(".")
    assert read_saved(table, since=since).observed.sum() == 288 * 4


@pytest.mark.parametrize("days", [[2], [1, 3, 4, 7]])
def test_scattered_days_of_lost_readings_are_no_change_of_resolution(read_saved, days):
    table = stamped("2024-01-08", 240, "h").drop([24 * day + hour for day in days for hour in range(1, 24, 2)])
    np.testing.assert_allclose(read_saved(table), np.arange(240).reshape(10, 24))


NO_YEAR = {
    "parts": lambda t: {"Month": t.month, "Day": t.day, "Hour": t.hour},
    "hours from 1": lambda t: {"Mo": t.month, "Dy": t.day, "Hr": t.hour + 1},
    "month names": lambda t: {"day": t.day, "month": t.strftime("%b"), "time": t.strftime("%H:%M")},
    "slashes": lambda t: {"Date/Time": t.strftime(" %m/%d  %H:%M:%S")},
    "dots": lambda t: {"Zeit": t.strftime("%d.%m. %H:%M")},
    "words": lambda t: {"time": t.strftime("%b %d %H:%M")},
}


@pytest.mark.parametrize("form", NO_YEAR)
@pytest.mark.parametrize(("first", "following"), [("2022-12-20", "2001-02-18"), ("2024-01-15", "2004-03-15")])
def test_no_year(read_saved, form, first, following):
    times = pd.date_range(first, periods=60 * 24, freq="h")
    series = read_saved(pd.DataFrame({**NO_YEAR[form](times), "power": np.arange(1440.0)}))
    np.testing.assert_array_equal(series, np.arange(1440).reshape(60, 24))
    assert series.labels(60, 1)[0][0] == f"{following}T00:00:00"
    assert any("no year" in note for note in series.notes)


def test_a_typical_year_of_months_from_many(read_saved):
    times = pd.date_range("2001-01-01", "2001-04-30 23:00", freq="h")
    years = np.array([1995, 1988, 2003, 1991])[times.month - 1].astype(str)
    table = pd.DataFrame({"Date": times.strftime("%m/%d/") + years, "Time": [f"{h + 1:02}:00" for h in times.hour]})
    np.testing.assert_array_equal(read_saved(table.assign(ghi=np.arange(2880))), np.arange(2880).reshape(120, 24))


MONTHS = pd.date_range("2001-01-01", periods=48, freq="MS")


@pytest.mark.parametrize("separator", ["   ", ",", "\t"])
@pytest.mark.parametrize(
    "comments",
    [[], ["# means", "#  decimal  mean", "#  date"], ["# one two three four"], ["% Made in 2020, by 3 of us"] * 60],
)
def test_comments_and_no_header(read_saved, separator, comments):
    rows = [separator.join(map(str, (t.year, t.month, f"{i / 7:.3f}", i + 0.5))) for i, t in enumerate(MONTHS)]
    text = "\n".join([*comments, *rows[:9], "# moved in 2001", *rows[9:]])
    series = read_saved(text, time=[1, 2], value=4)
    np.testing.assert_array_equal(series, np.arange(48).reshape(4, 12) + 0.5)
    assert series.labels(4, 1)[0][0] == "2005-01-01"


@pytest.mark.parametrize(
    ("form", "time"),
    [("%Y %m %d %H", None), ("%Y %j %H", [1, 2, 3]), ("%d %m %Y %H", [1, 2, 3, 4]), ("%m %d %H", [1, 2, 3])],
)
def test_parts_of_a_date_without_names(read_saved, form, time):
    times = pd.date_range("2001-02-20", periods=240, freq="h")
    series = read_saved("\n".join(f"{t:{form}} {i / 2}" for i, t in enumerate(times)), time=time)
    np.testing.assert_array_equal(series, np.arange(240).reshape(10, 24) / 2)
    assert series.labels(10, 1)[0][0] == "2001-03-02T00:00:00"


def test_years_and_weeks(read_saved):
    weeks = pd.date_range("2021-01-04", periods=156, freq="7D").isocalendar()
    series = read_saved(weeks[["year", "week"]].assign(cases=np.arange(156)))
    np.testing.assert_array_equal(series, np.arange(156).reshape(3, 52))
    assert series.labels(0, 1)[0][0] == "2021-01-04"
