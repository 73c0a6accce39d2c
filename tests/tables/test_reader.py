import re

import numpy as np
import pytest

from perdure.errors import InvalidInputError
from perdure.tables import read_table
from perdure.tables.encoding import detect_encoding
from perdure.tables.headers import parse_header
from perdure.tables.limits import MAX_COLUMNS, MAX_FILE_BYTES
from perdure.tables.stresses import read_stresses
from perdure.v1.table_pb2 import TableOptions

CLEAN = "cell,days,capacity_ah\nA,0,2.5\nA,30,2.25\nB,0,2.75\nB,30,2.125\n"
HEADER, BODY = CLEAN.split("\n", 1)


def read(text, **options):
    return read_table(text if isinstance(text, bytes) else text.encode(), "t.csv", TableOptions(**options))


def refused(message):
    return pytest.raises(InvalidInputError, match=re.escape(message))


FORMS = {
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "DOS end of file": CLEAN + "\x1a",
    "sep line": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "spaces": CLEAN.replace(",", "   "),
    "markdown": "|cell|days|capacity_ah|\n|---|:-:|---|\n".replace(":-:", ":---:")
    + re.sub(r"(?m)^(.+)$", r"|\1|", BODY.replace(",", "|")),
    "title with a delimiter": "Calendar test, second series; 2024\n\n" + CLEAN,
    "export details": "Operator,night shift\nRows,4\nExported,2024-01-31\n\n" + CLEAN,
    "group names above": "Which,Measured,\n" + CLEAN,
    "row of units": f"{HEADER}\n-,d,Ah\n{BODY}",
    "header as a comment": "# " + CLEAN,
    "header again": CLEAN.replace("B,0", f"{HEADER}\nB,0"),
    "comment among the rows": CLEAN.replace("B,0", "# chamber door opened\nB,0"),
    "notes below": CLEAN + "\nNotes:\nCell B was dropped on day 12, see log\nSource: lab book 7\n",
    "note straight below": CLEAN + "* measured at room temperature\n",
    "details below": CLEAN + "\nExported by the tester\nRows,4\n",
    "means among and below": CLEAN.replace("B,0", "Mean,15,2.375\nB,0") + "Total,60,9.625\n",
    "unit in each cell": re.sub(r"(\.\d+)", r"\1 Ah", CLEAN),
    "another unit in one cell": CLEAN.replace("2.25", "2250 mAh"),
    "full-width digits": CLEAN.replace("2.25", "２．２５"),
    "quoted decimal commas": re.sub(r"(\d)\.(\d+)", r'"\1,\2"', CLEAN),
    "note over two lines": f"{HEADER},note\n" + BODY.replace("\n", ',"see\nlog"\n'),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(form):
    table = read(FORMS[form])
    assert table.require("cell").texts() == ["A", "A", "B", "B"]
    assert table.require("days").numbers().tolist() == [0, 30, 0, 30]
    assert table.require("capacity").numbers_in("Ah").tolist() == [2.5, 2.25, 2.75, 2.125]


@pytest.mark.parametrize(
    ("header", "key", "unit"),
    [
        ("Temp (°C)", "temp_c", "°C"),
        ("TEMP [degC]", "temp_c", "°C"),
        ("Temp ºC", "temp_c", "°C"),
        ("温度（℃）", "温度_c", "°C"),
        ("TempC", "temp_c", "°C"),
        ("T/K", "t_k", "K"),
        ("Capacity [mAh]", "capacity_mah", "mAh"),
        ("Q discharge/mA.h", "q_discharge_mah", "mAh"),
        ("容量(mAh)", "容量_mah", "mAh"),
        ("Kapazität in Ah", "kapazitat_ah", "Ah"),
        ("R (mΩ)", "r_mohm", "mΩ"),
        ("ASI (Ω·cm²)", "asi_ohm_cm2", "Ω cm2"),
        ("SoC, %", "soc_percent", "%"),
        ("Field (kV/mm)", "field_kv_per_mm", "kV/mm"),
        ("Force (lbf)", "force_lbf", "lbf"),
    ],
)
def test_a_header_gives_its_unit(header, key, unit):
    assert (parse_header(header).key, parse_header(header).unit) == (key, unit)


@pytest.mark.parametrize(
    ("header", "codec"),
    [
        ("Temp (°C),I (µA)", "cp1252"),
        ("Größe,Kapazität", "cp1252"),
        ("Température,Résistance", "cp1252"),
        ("温度(℃),容量(mAh)", "gbk"),
        ("T (℃),Q", "gbk"),
        ("电池,天数", "gbk"),
    ],
)
def test_code_pages_are_told_apart(header, codec):
    assert [column.header for column in read(f"{header}\n1,2\n".encode(codec)).columns] == header.split(",")


def test_another_code_page_is_reported_or_can_be_named():
    content = "Ячейка,Температура\n1,2\n".encode("cp1251")
    assert [notice.code for notice in read(content).notices] == ["ENCODING_GUESSED"]
    assert read(content, encoding="cp1251").columns[0].header == "Ячейка"


def test_a_head_cut_inside_a_character_is_still_utf_8():
    assert detect_encoding("容量,温度".encode()[:-1], "t.csv") == "utf-8"


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "987.5"], [1234, 987.5]),
        (["1.234", "987,5"], [1234, 987.5]),
        (["1,234", "0,987"], [1.234, 0.987]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["1\u00a0234,5", "1'234,5"], [1234.5, 1234.5]),
        (["1,234E-3", "−2"], [0.001234, -2]),
        (["3.012", "2.998"], [3.012, 2.998]),
    ],
)
def test_the_decimal_mark_follows_the_evidence(cells, expected):
    assert read("n\tx\n" + "".join(f"1\t{cell}\n" for cell in cells)).require("x").numbers().tolist() == expected


@pytest.mark.parametrize("cells", [["1,234", "1,198"], ["581", "1.298"], ["1.25", "1,234"], ["1.234", "1,234"]])
def test_an_open_decimal_mark_is_refused_with_its_flag(cells):
    with refused("--decimal"):
        read("n;x\n" + "".join(f"1;{cell}\n" for cell in cells)).require("x").numbers()


def test_the_decimal_flag_settles_it_either_way():
    text = "n;x\n1;1,234\n2;1,198\n"
    assert read(text, decimal=",").require("x").numbers().tolist() == [1.234, 1.198]
    assert read(text, decimal=".").require("x").numbers().tolist() == [1234, 1198]


@pytest.mark.parametrize(
    "slip", ["4S", "2.2.5", "10²", "1_000", "(2.5)", "2.5-", "<2", "NaN", "inf", "#REF!", "2 V", "1e999"]
)
def test_a_slip_in_a_number_is_named_with_its_row(slip):
    for old, row in (("2.5\n", 2), ("2.125\n", 5)):
        with refused(f't.csv row {row}, column "capacity_ah": "{slip}"'):
            read(CLEAN.replace(old, f"{slip}\n")).require("capacity").numbers()


def test_a_slip_in_the_first_row_of_one_column_does_not_become_the_header():
    with refused('row 2, column "hours": "12O"'):
        read("hours\n12O\n130\n140\n").require("hours").numbers()


def test_placeholders_and_given_texts_are_empty():
    values = read("n,x\n1,NA\n2,-\n3,NaN\n4,-999\n5,7\n", missing=["nan", "-999"]).require("x").numbers()
    assert np.isnan(values).tolist() == [True, True, True, True, False]


@pytest.mark.parametrize(
    "dates",
    [
        ["2024-02-01", "2024-03-13"],
        ["01/02/2024", "13/03/2024"],
        ["2/1/2024 12:00 AM", "3/13/2024 0:00"],
        ["01.02.24", "13.03.24"],
        ["1 Feb 2024", "13-Mar-24"],
        ["February 1 2024", "Mar. 13 2024"],
        ["2024年2月1日", "2024年3月13日"],
        ["2024-02-01T01:00:00+01:00", "2024-03-12T19:00-0500"],
        ["45323", "45364"],
        ["20240201", "20240313"],
        ["1706745600", "1710288000"],
    ],
)
def test_dates_in_each_spelling(dates):
    read_dates = read(f"date,x\n{dates[0]},1\n{dates[1]},2\n").require("date").dates()
    assert read_dates.tolist() == np.array(["2024-02-01", "2024-03-13"], dtype="datetime64[us]").tolist()


def test_day_or_month_first_is_refused_until_the_flag_settles_it():
    text = "date,x\n01/02/2024,1\n01/03/2024,2\n"
    with refused("may be 01 February 2024 or 02 January 2024; pass --date-order"):
        read(text).require("date").dates()
    for order, days in (("DATE_ORDER_DAY_FIRST", 29), ("DATE_ORDER_MONTH_FIRST", 1)):
        assert np.diff(read(text, date_order=order).require("date").dates()) == np.timedelta64(days, "D")


@pytest.mark.parametrize(
    ("header", "cells"),
    [("SOC", "20 100"), ("soc", "20% 100%"), ("soc", "0.2 1"), ("SOC (%)", "20 100"), ("State of charge", "20% 1")],
)
def test_state_of_charge_becomes_a_fraction(header, cells):
    assert read_stresses(read(f"n,{header}\n" + "".join(f"1,{x}\n" for x in cells.split())))["soc"].tolist() == [0.2, 1]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("T/K", "298.15 333.15"),
        ("Storage temperature (°F)", "77 140"),
        ("Temp", "25°C 60°C"),
        ("T", "25 60"),
        ("TdegF", "77 140"),
        ("DegreesC", "25 60"),
    ],
)
def test_temperatures_become_exactly_celsius(header, cells):
    table = read(f"n,{header}\n" + "".join(f"1,{x}\n" for x in cells.split()))
    assert read_stresses(table)["temp_c"].tolist() == [25, 60]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n,temp_c\n1,298\n2,318\n", 'row 2, column "temp_c": "298" looks like kelvin'),
        ("n,temp_c\n1,25\n2,318\n", 'row 3, column "temp_c": "318" looks like kelvin'),
        ("n,T (K)\n1,25\n2,45\n", "too cold to be kelvin"),
        ("n,temp [Réaumur]\n1,25\n", "is not a unit of temperature"),
        ("n,soc\n1,0.5\n2,50\n3,80\n", '"0.5" and "50" mix fractions and percentages'),
        ("n,soc\n1,50\n2,500\n", 'row 3, column "soc"'),
    ],
)
def test_doubtful_stresses_are_refused(text, message):
    with refused(message):
        read_stresses(read(text))


def test_the_unit_flag_overrides_the_header_and_oven_temperatures_pass():
    assert read_stresses(read("n,temp_c\n1,298.15\n", units={"temp_c": "K"}))["temp_c"].tolist() == [25]
    assert read_stresses(read("n,temp_c\n1,250\n2,300\n"))["temp_c"].tolist() == [250, 300]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (HEADER, "no rows of data"),
        (BODY, "has no header that names its columns; add one, name them with --columns"),
        ("A,25,50,100\nA,25,60,99\nB,25,70,98\n", "has no header"),
        (HEADER + "\n" + BODY.replace(".", ","), "row 2: has 4 fields, but the header has 3"),
        (CLEAN.replace("2.25", "2,25"), "row 3: has 4 fields"),
        (CLEAN.replace("2.25", '"2.25'), "row 3: a quotation mark opens here"),
        (CLEAN + "\ncell,days,ohms\nA,0,0.1\nA,30,0.2\n", "row 7: a second table starts here"),
        (BODY + CLEAN, "row 1: looks like data, but stands above the header"),
        (CLEAN.encode().replace(b"2.25", b"2\x0025"), "row 3: holds bytes that are not text"),
        (CLEAN.encode("utf-16")[:-1], "is not utf-16 text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as .xlsx"),
        ("<html><td>1</td></html>", "is HTML"),
        (",".join(["x"] * (MAX_COLUMNS + 1)), "more than the limit of 5,000 columns"),
        (b"1" * (MAX_FILE_BYTES + 1), "larger than the limit of 60 MiB"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_read_safely_is_refused(content, message):
    with refused(message):
        read(content)


def test_flags_give_the_header_or_pick_the_table():
    assert read(BODY, columns=HEADER.split(",")).require("days").numbers().tolist() == [0, 30, 0, 30]
    two = CLEAN + "\ncell,days,ohms\nA,0,0.1\nA,30,0.2\n"
    assert len(read(two, header_row=1)) == 4
    assert read(two, header_row=7).require("ohms").numbers().tolist() == [0.1, 0.2]


def test_rows_that_were_left_out_or_cut_short_are_reported():
    assert 'row 6 ("Total")' in read(CLEAN + "Total,60,9.6\n").notices[0].message
    assert "row 6 has fewer fields" in read(CLEAN + "B,60").notices[0].message
