"""The same ten days, saved in the ways that people save them, give the same curves."""

import csv
import datetime as dt
import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from farreg._data.reader.read import read_curves
from farreg._data.reader.text import decode

VALUES = 980 + 7.25 * np.random.default_rng(0).integers(0, 60, (10, 4))
DAYS = [dt.datetime(2024, 1, 8) + dt.timedelta(days=i) for i in range(10)]
HOURS = (0, 6, 12, 18)


@pytest.fixture(params=["wide", "long"])
def layout(request):
    return request.param


def rows_of(layout, number=str, date="%Y-%m-%d", clock="%H:%M", name="load"):
    if layout == "wide":
        header = ["date", *(dt.time(hour).strftime(clock) for hour in HOURS)]
        return [
            header,
            *([day.strftime(date), *map(number, row)] for day, row in zip(DAYS, VALUES, strict=True)),
        ]
    stamps = [day.replace(hour=hour).strftime(f"{date} {clock}") for day in DAYS for hour in HOURS]
    return [["time", name], *([stamp, number(x)] for stamp, x in zip(stamps, VALUES.ravel(), strict=True))]


def text_of(rows, **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return out.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        content = text_of(content) if isinstance(content, list) else content
        (tmp_path / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_curves(tmp_path / "data.csv", **options)

    return read


def assert_clean(series):
    np.testing.assert_allclose(np.asarray(series), VALUES)
    assert series.observed.all()
    assert series.partial is None
    assert series.labels(10, 1) == [[f"2024-01-18T{hour:02}:00:00" for hour in HOURS]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, layout, encoding):
    series = read(("Außentemperatur\n" + text_of(rows_of(layout, name="Wärme °C"))).encode(encoding))
    assert_clean(series)
    assert series.channels == ("Wärme °C" if layout == "long" else "value",)
    assert any("not UTF-8" in note for note in series.notes) == (not encoding.startswith("utf-8"))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("name", ["µg/m³", "año", "Größe", "£", "Température"])
def test_one_accent_among_digits_stays_western(read, name, encoding):
    assert read(text_of(rows_of("long", name=name)).encode(encoding)).channels == (name,)


def test_an_accent_late_in_a_long_file_sets_the_encoding():
    text = "1,2\n" * 100_000 + "3,café\n"
    assert [decode(text.encode(encoding), None, []) for encoding in ("utf-8", "cp1252")] == [text, text]


@pytest.mark.parametrize(("name", "encoding"), [("Потребление энергии", "cp1251"), ("電力の使用量です", "cp932")])
def test_other_code_pages(read, name, encoding):
    content = text_of(rows_of("long", name=name)).encode(encoding)
    assert_clean(read(content))
    assert read(content, encoding=encoding).channels == (name,)


@pytest.mark.parametrize(
    "dialect",
    [
        *({"delimiter": delimiter} for delimiter in ",;\t| "),
        {"quoting": csv.QUOTE_ALL},
        {"lineterminator": "\r\n"},
        {"lineterminator": "\r"},
    ],
)
def test_dialects(read, layout, dialect):
    assert_clean(read(text_of(rows_of(layout), **dialect)))


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    "number",
    [
        lambda x: f"{x:.2f}".replace(".", ","),
        lambda x: f"{x:,.2f}",
        lambda x: f"{x:,.2f}".translate(str.maketrans(",.", ".,")),
        lambda x: f"{x:,.2f}".translate(str.maketrans(",.", "\xa0,")),
        lambda x: f"{x:,.2f}".replace(",", "'"),
        lambda x: f"{x:.6e}",
        lambda x: f" {x}\xa0",
        lambda x: f"${x:,.2f}",
        lambda x: f"{x} kWh",
        lambda x: f'="{x}"',
    ],
)
def test_number_spellings(read, layout, number, delimiter):
    assert_clean(read(text_of(rows_of(layout, number), delimiter=delimiter)))


@pytest.mark.parametrize("number", ["−{}", "({})", "-${}", "{}-"])
def test_negative_numbers(read, layout, number):
    np.testing.assert_allclose(read(rows_of(layout, number.format)), -VALUES)


def test_thousands_or_decimals_is_asked(read, layout):
    text = text_of(rows_of(layout, lambda x: f"{int(x):,}".replace(",", ".")), delimiter=";")
    with pytest.raises(ValueError, match="--decimal"):
        read(text)
    np.testing.assert_array_equal(read(text, decimal=","), VALUES // 1)


@pytest.mark.parametrize(
    "date",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d-%m-%y", "%m/%d/%y", "%d.%m.%y", "%Y%m%d"),
        *("%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%a, %d %b %Y", "%A %dth %B %Y", "%d%b%Y", "%Y年%m月%d日"),
    ],
)
def test_date_spellings(read, layout, date):
    assert_clean(read(rows_of(layout, date=date)))


@pytest.mark.parametrize("clock", ["%H:%M:%S", "%I:%M %p", "%I:%M:%S %p", "%I%p", "%Hh%M", "%H:%M:%S.000"])
def test_clock_spellings(read, layout, clock):
    assert_clean(read(rows_of(layout, clock=clock)))


@pytest.mark.parametrize(("date", "dayfirst"), [("%d/%m/%Y", True), ("%m/%d/%Y", False)])
def test_day_or_month_first_is_asked(read, layout, date, dayfirst):
    rows = rows_of(layout, date=date)[: 6 if layout == "wide" else 21]
    with pytest.raises(ValueError, match="--dayfirst or --monthfirst"):
        read(rows)
    series = read(rows, dayfirst=dayfirst)
    np.testing.assert_allclose(series, VALUES[:5])
    assert series.labels(0, 1)[0][0] == "2024-01-08T00:00:00"


def test_two_digit_year_first_is_asked(read, layout):
    with pytest.raises(ValueError, match="--yearfirst"):
        read(rows_of(layout, date="%y/%m/%d"))
    assert_clean(read(rows_of(layout, date="%y/%m/%d"), yearfirst=True))


EDITS = {
    "title": lambda rows: [["Load report 2024"], [], *rows],
    "export details": lambda rows: [["Exported", "2024-03-01"], ["Meter", "1234"], *rows],
    "comments": lambda rows: [["# made by a logger"], *rows[:3], ["# restarted"], *rows[3:]],
    "units": lambda rows: [rows[0], ["", *["kW"] * (len(rows[0]) - 1)], *rows[1:]],
    "groups": lambda rows: [["When", "Measured"], *rows],
    "empty rows": lambda rows: [[], *rows[:4], [], [" "], ["", ""], *rows[4:], ["", ""]],
    "empty columns": lambda rows: [["", row[0], "", *row[1:], ""] for row in rows],
    "footer": lambda rows: [*rows, ["Total", *["99999"] * (len(rows[0]) - 1)], [], ["Source: the utility"]],
    "dated footer": lambda rows: [*rows, ["Exported on"], ["2024-03-01"]],
    "two exports joined": lambda rows: [*rows[:5], rows[0], *rows[5:]],
    "pandas index": lambda rows: [["" if i == 0 else i - 1, *row] for i, row in enumerate(rows)],
    "R row names": lambda rows: [rows[0], *([i, *row] for i, row in enumerate(rows[1:], 1))],
    "text column": lambda rows: [[*row, "remark" if i == 0 else "ab"[i % 2]] for i, row in enumerate(rows)],
    "columns reversed": lambda rows: [row[::-1] for row in rows],
    "newest first": lambda rows: [rows[0], *rows[:0:-1]],
    "unsorted": lambda rows: [rows[0], *rows[2::2], *rows[1::2]],
    "rows twice": lambda rows: [*rows, *rows[1:]],
}


@pytest.mark.parametrize("edit", EDITS)
def test_things_around_the_table(read, layout, edit):
    series = read(EDITS[edit](rows_of(layout)))
    assert_clean(series)
    assert series.channels == ("load" if layout == "long" else "value",)


def test_separator_line_and_gzip(read, layout):
    text = "sep=;\n" + text_of(rows_of(layout), delimiter=";")
    assert_clean(read(text))
    assert_clean(read(gzip.compress(text.encode())))


def test_long_table_without_header(read):
    assert_clean(read(rows_of("long")[1:]))
    assert_clean(read(rows_of("long")[1:], time=1, value=2))


@pytest.mark.parametrize("missing", ["", "NA", "n/a", "NaN", "null", "-", "?", "#N/A", "#DIV/0!", "inf", "offline"])
def test_missing_value_spellings(read, layout, missing):
    rows = rows_of(layout)
    row, column = (3, 2) if layout == "wide" else (10, 1)
    rows[row][column] = missing
    series = read(rows)
    assert np.argwhere(~series.observed).tolist() == [[2, 1, 0]]
    assert series.values[2, 1, 0] == pytest.approx((VALUES[2, 0] + VALUES[2, 2]) / 2)


@pytest.mark.parametrize(("cell", "code"), [("-200", -200), ("-200.0", "-200"), ("E17", ["E17", "0"])])
def test_declared_missing_values(read, layout, cell, code):
    rows = rows_of(layout)
    rows[3][1] = cell
    assert (~read(rows, na_value=code).observed).sum() == 1


def test_undeclared_missing_code_is_pointed_out(read, layout):
    rows = rows_of(layout)
    rows[3][1] = "-9999"
    assert any("--na-value -9999" in note for note in read(rows).notes)


@pytest.mark.parametrize(("column", "cell"), [(1, "about 12"), (1, "1.2.3"), (0, "2024-02-31"), (0, "soon")])
def test_a_bad_cell_is_named(read, layout, column, cell):
    rows = rows_of(layout)
    rows[3][column] = cell
    with pytest.raises(ValueError, match=f"Row 4, column .*{cell}"):
        read(rows)


def workbook_rows(layout):
    if layout == "wide":
        return [["date", *map(dt.time, HOURS)], *([day, *row] for day, row in zip(DAYS, VALUES, strict=True))]
    times = [(day, dt.time(hour)) for day in DAYS for hour in HOURS]
    return [["date", "time", "load"], *([*time, x] for time, x in zip(times, VALUES.ravel(), strict=True))]


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_xlsx(tmp_path, layout):
    rows = [["Report"], [], *([None, *row] for row in workbook_rows(layout))]
    assert_clean(read_curves(save_workbook(tmp_path / "a.xlsx", about=[["Read me"]], data=rows)))


def test_xlsx_with_several_tables_is_asked(tmp_path, layout):
    path = save_workbook(tmp_path / "a.xlsx", old=workbook_rows(layout)[:9], new=workbook_rows(layout))
    with pytest.raises(ValueError, match=r"'old', 'new'.*--sheet"):
        read_curves(path)
    assert_clean(read_curves(path, sheet="new"))
    assert_clean(read_curves(path, sheet=3))


def test_parquet_and_pandas(tmp_path, layout):
    header, *rows = rows_of(layout, float)
    frame = pd.DataFrame(rows, columns=header)
    assert_clean(read_curves(frame))
    frame = frame.set_index(pd.to_datetime(frame.pop(header[0])))
    before = frame.copy()
    frame.to_parquet(tmp_path / "a.parquet")
    for source in (
        frame,
        tmp_path / "a.parquet",
        frame.reset_index().convert_dtypes(dtype_backend="pyarrow"),
    ):
        assert_clean(read_curves(source))
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "lod"}, "--value one of 'load'"),
        ({"time": "when"}, "--time one of"),
        ({"exog": "heat"}, "--exog one of"),
        ({"value": "load", "exog": "load"}, "both"),
        ({"value": "time"}, "not numbers"),
        ({"period": "soon"}, "--period"),
        ({"period": "0D"}, "--period"),
        ({"period": "1h"}, "longer --period"),
        ({"period": "1M"}, "differ in length"),
        ({"period": "4W"}, "no complete curve"),
        ({"timezone": "Mars/Olympus"}, "--timezone"),
        ({"encoding": "klingon"}, "--encoding"),
        ({"since": "yesterday"}, "--since"),
        ({"max_gap": -1}, "--max-gap"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(rows_of("long"), **options)


@pytest.mark.parametrize("count", [1, 2, 30])
def test_rows_of_settings_under_the_header_are_skipped(read_saved, count):
    times = pd.date_range("2024-01-08", periods=24 * 5, freq="h")
    body = "".join(f"{time},reading,{time.hour}\n" for time in times)
    series = read_saved("when,event,level\n" + ",alert,250\n" * count + body)
    assert series.channels == ("level",) and series.values.max() == 23
    assert f"Skipped {count} row" in series.notes[1] and "without a time, from row 2" in series.notes[1]


def test_cells_between_spaces_are_counted_before_they_are_split(read_saved, monkeypatch):
    for module in ("options", "text"):
        monkeypatch.setattr(f"farreg._data.reader.{module}.MAX_VALUES", 100)
    assert read_saved("".join(f"{i % 3}       {i % 5}       7      {i % 2}\n" for i in range(20))).values.size == 80
    monkeypatch.setattr("farreg._data.reader.text._split", None)
    with pytest.raises(ValueError, match="200 values, over the limit"):
        read_saved("1 2 3 4\n" * 50)
