import datetime
import json
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from dateutil import relativedelta, tz

import farreg
from farreg import FAR

SAMPLE = Path(__file__).parents[1] / "samples" / "far-format1.farreg"
SUNDAY_WEEK = pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu", holidays=["2024-01-10"])
JST = datetime.timezone(datetime.timedelta(hours=9), "JST")


def dates(count=80, **settings):
    return pd.date_range("2024-01-01", periods=count, **settings)


@pytest.mark.parametrize(
    "settings",
    [
        *({"freq": freq} for freq in (SUNDAY_WEEK, pd.DateOffset(months=2), "W-TUE", "QE-NOV", "bh", "90min", "SMS")),
        {"freq": pd.offsets.CustomBusinessDay(holidays=["2024-04-23"])},
        {"freq": pd.offsets.CustomBusinessMonthEnd(holidays=["2024-01-31"])},
        {"freq": pd.DateOffset(months=1, day=1, weekday=relativedelta.MO(1))},
        *({"tz": zone} for zone in (tz.gettz("Europe/Vienna"), tz.UTC, tz.tzoffset("X", 3600), tz.tzlocal())),
        *({"tz": zone} for zone in (JST, datetime.UTC, ZoneInfo("UTC"), "+05:30")),
    ],
    ids=str,
)
def test_every_calendar_comes_back(settings, curves, tmp_path):
    model = FAR(1, 3, 0).fit(pd.DataFrame(curves, dates(**settings)))
    model.save(tmp_path / "model")
    expected, found = model.forecast(5), farreg.load(tmp_path / "model").forecast(5)
    pd.testing.assert_frame_equal(found, expected)
    assert str(found.index.tz) == str(expected.index.tz)


def test_what_cannot_come_back_is_not_written(curves, tmp_path):
    class Fortnight(pd.DateOffset):
        pass

    with pytest.raises(ValueError, match="cannot be saved"):
        FAR(1, 3, 0).fit(pd.DataFrame(curves, dates(freq=Fortnight(days=14)))).save(tmp_path / "model")
    assert not list(tmp_path.iterdir())


def in_format_1(settings, path):
    """The released sample, with dates as that format wrote them; and the dates that should follow."""
    arrays = dict(np.load(SAMPLE))
    count, points = arrays["curves.values"].shape[:2]
    index, header = dates(count, **settings), json.loads(arrays["header"].tobytes())
    stored = {"ticks": index.asi8.tolist(), "unit": index.unit, "zone": index.tz and str(index.tz)}
    labels = {"type": "index", "names": [None]}
    header["layout"]["index"] = {**labels, "kind": "dates", **stored, "freq": index.freqstr}
    header["layout"]["columns"] = {**labels, "kind": "plain", "labels": list(range(points))}
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    return list(dates(count + 7, **settings)[count:])


@pytest.mark.parametrize(
    "settings",
    [
        *({"freq": freq} for freq in (SUNDAY_WEEK, pd.DateOffset(months=2), 3 * pd.DateOffset(days=2))),
        *({"tz": zone} for zone in (tz.gettz("Europe/Vienna"), tz.UTC, tz.tzoffset(None, -3600))),
    ],
    ids=str,
)
def test_format_1_opens_with_the_names_it_wrote(settings, tmp_path):
    following = in_format_1(settings, tmp_path / "old.npz")
    assert list(farreg.load(tmp_path / "old.npz").forecast(7).index) == following


def test_a_zone_that_format_1_only_named_keeps_its_instants(tmp_path):
    following = in_format_1({"tz": JST}, tmp_path / "old.npz")
    with pytest.warns(UserWarning, match="only as 'JST'"):
        assert list(farreg.load(tmp_path / "old.npz").forecast(7).index) == following
