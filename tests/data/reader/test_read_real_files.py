"""Public data sets as found, if they lie beside the checkout."""

from pathlib import Path

import pytest

from farreg._data.reader.read import read_curves

DATA = Path(__file__).parents[4] / "shared" / "data"


@pytest.mark.skipif(not DATA.is_dir(), reason="the public data sets are absent")
@pytest.mark.parametrize(
    ("name", "options", "shape", "last", "following"),
    [
        ("pm10_graz", {}, (182, 48), 39.1, "2011-04-01T00:00:00"),
        ("victoria_electricity", {"value": "demand"}, (1096, 48), 3809.415, "2015-01-01T00:00:00+11:00"),
        ("i94_traffic", {"value": "traffic_volume"}, (2189, 24), 954, "2018-10-01T00:00:00"),
        ("air_quality", {"value": "T", "na_value": -200}, (389, 24), 14.3, "2005-04-04T00:00:00"),
        ("nordpool_prices", {"value": "price"}, (728, 24), 48.1, "2018-12-25T00:00:00"),
    ],
)
def test_real_file(name, options, shape, last, following):
    series = read_curves(DATA / f"{name}.csv", **options)
    assert series.values.shape == (*shape, 1)
    assert series.values[-1, -1, 0] == last
    assert series.labels(shape[0], 1)[0][0] == following
