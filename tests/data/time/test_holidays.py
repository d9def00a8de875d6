import holidays
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar

from farreg import forecast_table
from farreg._data.time.holidays import checked_holidays


class Plant(holidays.HolidayBase):
    def _populate(self, year):
        self[f"{year}-08-11"] = "Works outing"


@pytest.mark.parametrize(
    ("calendar", "day"),
    [
        (holidays.financial_holidays("NYSE"), "2024-03-29"),
        (holidays.DE() + holidays.FR(), "2031-07-14"),
        (holidays.AT(categories=("public", "bank")), "2024-12-24"),
        (Plant(), "2040-08-11"),
        (USFederalHolidayCalendar(), "2024-07-04"),
    ],
)
def test_a_calendar_gives_its_own_days_in_every_year(calendar, day):
    assert day in checked_holidays(calendar)


def test_a_country_keeps_its_name_until_it_is_edited():
    own = holidays.DE(years=2023)
    assert checked_holidays(own) == "DE"
    own.append({"2023-11-15": "Plant closed"})
    own.pop("2023-10-03")
    days = checked_holidays(own)
    assert ("2023-11-15" in days, "2023-10-03" in days, "2024-10-03" in days) == (True, False, True)
    assert own.years == {2023}


@pytest.mark.parametrize(
    "days",
    [
        ["01.05.2024", "25.12.2024"],
        ["05/01/2024", "12/25/2024"],
        ["1 May 2024", pd.Timestamp("2024-12-25 00:30", tz="Asia/Tokyo")],
        ["20240501", "20241225"],
        np.array(["2024-05-01", "2024-12-25"], "M8[D]"),
        pd.PeriodIndex(["2024-05-01", "2024-12-25"], freq="D"),
        pa.array(pd.to_datetime(["2024-05-01", "2024-12-25"]).date),
    ],
)
def test_dates_in_any_spelling(days):
    assert checked_holidays(days) == ["2024-05-01", "2024-12-25"]


@pytest.mark.parametrize(
    ("days", "cause"),
    [(["01/05/2024"], "ambiguous"), (["Dec 25"], "Dec 25"), (iter(["2024-05-01"]), "iterator"), ([20240501], "list")],
)
def test_unclear_dates_are_refused(days, cause):
    with pytest.raises(ValueError, match=cause):
        checked_holidays(days)


def test_the_file_shows_whether_the_day_comes_first():
    times = pd.date_range("2024-01-01", "2024-04-30 18:00", freq="6h")
    days = pd.to_datetime(["2024-01-02", "2024-02-01", "2024-03-05", "2024-04-01", "2024-05-01"])
    values = np.random.default_rng(0).normal(size=len(times)) - 20 * times.normalize().isin(days)
    table = pd.DataFrame({"ds": times.strftime("%d/%m/%Y %H:%M"), "y": values})
    assert forecast_table(table, holidays=list(days.strftime("%d/%m/%Y")))["forecast"].max() < -10
