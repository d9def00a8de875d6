"""Flags, scales, totals and the marks in names."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from farreg import read_curves

DAYS = pd.date_range("2024-01-01", periods=21)
FLAGS = ["", " p", " e", " bep", "r", "*", " **", " (p)", " [r]", "†", " E"]
SCALES = [("K", "M", "B"), ("k", "m", "bn"), (" Tsd.", " Mio.", " Mrd."), (" K", " M", " B")]
SCALES += [(" thousand", " million", " Billion")]


def read(cells, name="y", **options):
    return read_curves(pd.DataFrame({"date": DAYS, name: np.resize(cells, 21)}), **options)


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6), scales=st.sampled_from([None, *SCALES]), mark=st.sampled_from(".,"))
def test_numbers_read_back_with_any_flags_and_scales(seed, scales, mark):
    random = np.random.default_rng(seed)
    digits, powers = random.uniform(-99, 999, 21).round(2), random.integers(0, 4 if scales else 1, 21)
    flags = random.choice(["", " p", "*", " (r)"] if scales else FLAGS, 21)
    flags[0], powers[0] = "", 0
    cells = [
        f"{number:.2f}".replace(".", mark) + ("", *(scales or ()))[power] + flag
        for number, power, flag in zip(digits, powers, flags, strict=True)
    ]
    assert_allclose(read(cells).values.ravel(), digits * 1000.0**powers)


def test_notes_say_what_was_done():
    notes = " ".join(read(["1.5K", "2M p", ": c", "900", "[x]", "7 e", "3"]).notes)
    assert "Multiplied 6 cells by their scale" in notes and "of 6 cells without their flags: 'p', 'e'" in notes


@pytest.mark.parametrize(
    ("cells", "name", "first"),
    [
        (["1.5m", "2m"], "depth", 1.5),
        (["280K", "290K"], "Temperature", 280),
        (["280 K", "290 K"], "y", 280),
        (["280K", "290K"], "Volume", 280_000),
        (["12 s", "14 s"], "y", 12),
    ],
)
def test_a_unit_is_no_scale(cells, name, first):
    assert read(cells, name).values[0, 0, 0] == first


@pytest.mark.parametrize("cells", [["3 kW", "2 MW"], ["950000", "1.2m"], ["30 s", "2 d"], ["5", "7 kg"]])
def test_units_that_differ_are_refused(cells):
    with pytest.raises(ValueError, match="is not a number like the others"):
        read(cells)


@pytest.mark.parametrize("form", ["%Y%m%d", "%Y-%m-%d"])
@pytest.mark.parametrize("total", ["Total,231,42", ",231,42,Grand total", "Totals,231,42\nAverage,11,2"])
def test_leading_totals_are_skipped(total, form, tmp_path):
    lines = ["Date,Visits,Sales", total, *(f"{day:{form}},{day.day},2" for day in DAYS)]
    (path := tmp_path / "report.csv").write_text("\n".join(lines))
    series = read_curves(path)
    assert series.channels == ("Visits", "Sales") and series.values[..., 0].ravel().tolist() == list(range(1, 22))
    assert any("of totals, from row 2" in note for note in series.notes)


def test_totals_among_the_rows_of_a_table_are_left_out():
    table = pd.DataFrame({"date": DAYS.strftime("%Y-%m-%d"), "y": 1.0})
    totals = pd.DataFrame({"date": ["Grand Total", "January total"], "y": 99.0})
    assert (read_curves(pd.concat([totals[:1], table[:9], totals[1:], table[9:]])).values == 1).all()


@pytest.mark.parametrize(
    "header", ["Date,Tests,% Tests", "% Tests,Tests,Date", "Date,Tests,# Tests", "# Date,Tests,% Tests"]
)
def test_a_mark_in_a_name_stays(header, tmp_path):
    cells = {"Date": DAYS, "# Date": DAYS, "Tests": 50}
    table = pd.DataFrame({j: cells.get(name, 7) for j, name in enumerate(header.split(","))})
    (path := tmp_path / "tests.csv").write_text(header + "\n" + table.to_csv(index=False, header=False))
    (name,) = (name for name in header.split(",") if name.endswith(" Tests"))
    series = read_curves(path, value=name)
    assert series.channels == (name,) and (series.values == 7).all()
