"""Workbooks, archives, NEM12, and the tables of other libraries."""

import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlwt

from farreg import read_curves
from farreg._data.reader.keys import split_table
from farreg._data.reader.options import to_options
from farreg._data.reader.sources import load_table

VALUES = np.random.default_rng(0).integers(1, 900, (5, 48, 2)) / 8
TIMES = pd.date_range("2024-01-08", periods=240, freq="30min")
TABLE = pd.DataFrame({"time": TIMES, "load": VALUES[:, :, 0].ravel()})


def save_xls(table, path):
    book = xlwt.Workbook()
    sheet, stamp = book.add_sheet("data"), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for i, row in enumerate([list(table), *table.to_numpy().tolist()]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, *[stamp] * isinstance(cell, dt.datetime))
    book.save(path)


@pytest.mark.parametrize("suffix", ["xls", "ods", "xlsx"])
def test_workbooks(tmp_path, suffix):
    wide = pd.DataFrame(VALUES[:, :, 0], TIMES[::48].rename("date"), range(1, 49)).reset_index()
    for table in (TABLE, wide):
        path = tmp_path / f"a.{suffix}"
        save_xls(table, path) if suffix == "xls" else table.to_excel(path, index=False)
        series = read_curves(path.rename(tmp_path / "no suffix"))
        np.testing.assert_array_equal(series, VALUES[:, :, 0])
        assert series.labels(5, 1)[0][1] == "2024-01-13T00:30:00"


def test_a_far_cell_is_an_error_and_does_not_end_the_program(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="far from its table"):
        read_curves(tmp_path / "a.xlsx")


def test_a_sheet_with_24_00_and_numbers_beside_text(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["date", dt.time(8), dt.time(16), 1])
    book.active["D1"].number_format = "hh:mm"
    for day in range(8, 12):
        book.active.append([dt.date(2024, 1, day), 1.234, "2,5" if day % 2 else 2.5, day])
    book.save(tmp_path / "a.xlsx")
    series = read_curves(tmp_path / "a.xlsx")
    np.testing.assert_array_equal(series, [[1.234, 2.5, day] for day in range(8, 12)])
    assert series.labels(0, 1)[0][-1] == "2024-01-09T00:00:00"


def test_one_text_file_in_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("export/load.csv", TABLE.to_csv(index=False))
    np.testing.assert_array_equal(read_curves(tmp_path / "a.zip"), VALUES[:, :, 0])


def test_arrow_and_polars_tables():
    days = pd.DataFrame(VALUES[:, :, 0], columns=TIMES[:48].strftime("%H:%M")).assign(date=TIMES[::48].date)
    tables = [pa.Table.from_pandas(table, preserve_index=False) for table in (TABLE, days)]
    for table in tables:
        np.testing.assert_array_equal(read_curves(table), VALUES[:, :, 0])
    polars = pytest.importorskip("polars")
    for table in map(polars.from_arrow, tables):
        for source in (table, table.lazy()):
            assert read_curves(source).labels(5, 1)[0][0] == "2024-01-13T00:00:00"
    np.testing.assert_array_equal(read_curves(polars.from_arrow(tables[0])["load"], period=48), VALUES[:, :, 0])


def test_the_whole_file_settles_the_decimal_mark_of_its_series(tmp_path):
    rows = [f"{name};{time};{text}" for name, text in (("a", "1.250"), ("b", "7,5")) for time in TIMES]
    (tmp_path / "a.csv").write_text("\n".join(["id;time;load", *rows]))
    pieces = split_table(load_table(tmp_path / "a.csv", to_options({}), []), ["id"])[1]
    assert [read_curves(piece).values[0, 0, 0] for _, piece in pieces] == [1250, 7.5]


def block(values, suffix="E1", meter="6001234567", unit="kWh", first=8):
    lines = [f"200,{meter},E1B1,1,{suffix},N1,M7,{unit},{1440 // values.shape[1]},"]
    days = enumerate(values, first)
    return lines + [f"300,202401{day:02},{','.join(map(str, row))},A,,,20240201101500," for day, row in days]


def nem12(*blocks):
    return "\n".join(["100,NEM12,202402011015,MDP,RETAILER", *(line for lines in blocks for line in lines), "900"])


E1, B1 = VALUES[:, :, 0], VALUES[:, :, 1]
NEM12_FORMS = {
    "plain": nem12(block(E1), block(B1, "B1")),
    "no first record": nem12(block(E1), block(B1, "B1")).split("\n", 1)[1],
    "a block a day": nem12(
        *(block(v[i : i + 1], s, first=8 + i) for i in range(5) for v, s in ((E1, "E1"), (B1, "B1")))
    ),
    "a day sent again": nem12(block(E1 * [[1], [1], [9], [1], [1]]), block(B1, "B1"), block(E1[2:3], first=10)),
    "five minutes later on": nem12(block(E1[:3]), block(np.repeat(E1[3:] / 6, 6, axis=1), first=11), block(B1, "B1")),
    "another unit": nem12(block(E1[:3]), block(E1[3:] * 1000, unit="WH", first=11), block(B1, "B1")),
    "events": nem12(block(E1), ["400,1,20,F14,76,", "400,21,48,A,,", "500,O,S01,20240201,"], block(B1, "B1")),
    "whole numbers with a point": nem12(block(E1), block(B1, "B1")).replace("00,", "00.0,").replace(",30,", ",30.0,"),
    "from a spreadsheet": nem12(block(E1), block(B1, "B1")).replace(",", ";").replace(".", ","),
}


@pytest.mark.parametrize("form", NEM12_FORMS)
def test_nem12(read_saved, form):
    series = read_saved(NEM12_FORMS[form])
    np.testing.assert_allclose(series, VALUES)
    assert series.channels == ("E1", "B1")
    assert series.labels(5, 1)[0][0] == "2024-01-13T00:00:00"


def test_nem12_meters_null_data_and_market_time(read_saved):
    assert read_saved(nem12(block(E1, meter="A1"), block(B1, meter="B2"))).channels == ("A1 E1", "B2 E1")
    lines = block(E1)
    lines[2] = lines[2].replace(",A,", ",N,")
    lines[4:4] = ["400,11,12,N,,"]
    assert (~read_saved(nem12(lines)).observed).sum(axis=(1, 2)).tolist() == [0, 48, 2, 0, 0]
    assert read_saved(nem12(block(E1)), timezone="Australia/Sydney").values[0, 0, 0] == E1[0, 46]


def test_a_short_nem12_record_is_named(read_saved):
    with pytest.raises(ValueError, match="Row 8 is not a whole NEM12 record"):
        read_saved(nem12(block(E1), block(E1[:1, :47], first=13)[1:]))
