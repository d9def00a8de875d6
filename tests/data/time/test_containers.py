"""Reordering labelled input, or changing its container or the spelling of its dates, changes no forecast."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from farreg import AutoFAR, BayesianFAR, forecast_table, load

DATES = pd.date_range("2023-01-02", periods=66)
CONTAINERS = {
    "stamps": lambda dates: dates,
    "seconds": lambda dates: dates.as_unit("s"),
    "zoned": lambda dates: dates.tz_localize("Asia/Tokyo"),
    "periods": lambda dates: dates.to_period("D"),
    "dates": lambda dates: pd.Index(dates.date),
    "objects": lambda dates: pd.Index(dates.to_pydatetime(), dtype=object),
    "arrow stamps": lambda dates: pd.Index(dates, dtype="timestamp[us][pyarrow]"),
    "arrow dates": lambda dates: pd.Index(dates.date, dtype="date32[pyarrow]"),
    "categories": lambda dates: pd.CategoricalIndex(dates.strftime("%Y-%m-%d")),
    "numbers": lambda dates: dates.strftime("%Y%m%d").astype(int),
    "levels": lambda dates: pd.MultiIndex.from_product([["meter"], dates]),
    **{
        form: lambda dates, form=form: dates.strftime(form)
        for form in ("%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d %b %Y", "%Y%m%d", "%Y-%m-%dT00:00+01:00")
    },
}
containers = st.sampled_from(sorted(CONTAINERS))
random = np.random.default_rng(0)
HEAT = pd.DataFrame({"heat": random.normal(size=66)}, DATES)
DAYS = pd.DataFrame(random.normal(size=(66, 4)) + 5 * HEAT.to_numpy() + 9 * (DATES.day_of_week >= 5)[:, None], DATES)
DAYS = DAYS[:63].drop(DATES[[20, 41]])


def relabelled(table, container):
    return table.set_axis(CONTAINERS[container](table.index))


@pytest.fixture(scope="module", params=[AutoFAR, lambda: BayesianFAR(1, season=7)], ids=["auto", "bayesian"])
def case(request):
    heat = HEAT.loc[DAYS.index].to_numpy()
    return request.param, request.param().fit(DAYS, exog=heat).forecast(3, exog=HEAT[63:].to_numpy()).to_numpy()


@given(curves=containers, past=containers, future=containers, order=st.permutations(range(66)), few=st.booleans())
def test_covariates_in_any_order_and_container(case, curves, past, future, order, few):
    make, right = case
    shuffled = HEAT.iloc[order]
    model = make().fit(relabelled(DAYS, curves), exog=relabelled(shuffled, past))
    to_come = shuffled[shuffled.index >= DATES[63]] if few else shuffled
    assert_allclose(model.forecast(3, exog=relabelled(to_come, future)), right, atol=1e-9)


@given(container=containers, order=st.permutations(range(len(DAYS))))
def test_curves_out_of_order_are_refused_by_name(container, order):
    for rows in (order if order != sorted(order) else order[::-1], slice(None, None, -1)):
        with pytest.raises(ValueError, match=r"not in order, oldest first: .*2023.* comes after"):
            BayesianFAR().fit(relabelled(DAYS.iloc[rows], container))


@given(first=containers, later=containers)
def test_updates_in_any_container(case, first, later):
    make, right = case
    model = make().fit(relabelled(DAYS[:-2], first), exog=HEAT)
    with pytest.raises(ValueError, match="only later ones"):
        model.update(relabelled(DAYS[-3:], later), exog=HEAT)
    model.update(relabelled(DAYS[-2:], later), exog=HEAT[::-1])
    assert_allclose(model.forecast(3, exog=HEAT), right, atol=1e-6)


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_saved_model_keeps_its_dates(container, tmp_path):
    model = BayesianFAR(1, season=7).fit(relabelled(DAYS, container), exog=HEAT)
    model.save(tmp_path / "model")
    assert_allclose(load(tmp_path / "model").forecast(3, exog=HEAT[::-1]), model.forecast(3, exog=HEAT[63:].to_numpy()))
    with pytest.raises(ValueError, match="no row for 2023-03-08"):
        load(tmp_path / "model").forecast(3, exog=HEAT[62:65])


@settings(max_examples=12)
@given(
    form=st.sampled_from([None, "%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p"]),
    arrow=st.booleans(),
    seed=st.integers(0, 99),
)
def test_a_long_table_in_any_order_and_spelling(form, arrow, seed):
    times = pd.date_range("2023-01-02", periods=4 * 61, freq="6h")
    table = pd.DataFrame({"ds": times, "y": DAYS.to_numpy().ravel()})
    right = forecast_table(table, method="bayesian")
    other = table.assign(ds=times.strftime(form) if form else times).sample(frac=1, random_state=seed)
    other = other.convert_dtypes(dtype_backend="pyarrow") if arrow else other
    pd.testing.assert_frame_equal(forecast_table(other[["y", "ds"]], method="bayesian"), right)
