"""Tables of other libraries are treated as pandas ones are."""

import numpy as np
import pandas as pd
import pyarrow
import pytest
from numpy.testing import assert_allclose

from farreg import FAR


@pytest.fixture(params=["pyarrow", "polars"])
def convert(request):
    if request.param == "polars":
        return pytest.importorskip("polars").from_pandas
    return lambda frame: pyarrow.Table.from_pandas(frame, preserve_index=False)


def test_a_date_column_is_no_point_of_the_curve(convert, curves):
    table = pd.DataFrame(curves).add_prefix("h").assign(day=pd.date_range("2024", periods=len(curves)).date)
    with pytest.raises(ValueError, match="'day' does not"):
        FAR().fit(convert(table))
    with pytest.raises(ValueError, match="'day' does not"):
        FAR().fit(curves, exog=convert(table[["h0", "day"]]))


def test_numbers_are_read_and_their_names_checked(convert, curves):
    table = pd.DataFrame(curves).add_prefix("h")
    table.iloc[5] = np.nan
    model = FAR(1, 3, 0).fit(convert(table))
    assert_allclose(model.forecast(), FAR(1, 3, 0).fit(table).forecast())
    with pytest.raises(ValueError, match="in name or in order"):
        model.predict(convert(table.iloc[:, ::-1]))
