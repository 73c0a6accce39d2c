import io
import zipfile
from datetime import date

import numpy as np
import pytest

from perdure.errors import InvalidInputError
from perdure.tables import read_table
from perdure.tables.workbook import check_archive, open_workbook
from perdure.v1.table_pb2 import TableOptions
from tests.support.workbooks import workbook

ROWS = [["cell", "days", "capacity"], [201, 0, 1.234], [201, 30, 1.198]]


def with_part(content, name, change):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return out.getvalue()


def test_a_table_away_from_the_corner_keeps_its_row_numbers_and_exact_values():
    table = read_table(workbook([["Storage test"], [], *ROWS], start="C4"), "misnamed.csv")
    assert (table.header_row, list(table.rows)) == (6, [7, 8])
    assert table.require("cell").texts() == ["201", "201"]
    assert table.require("capacity").numbers().tolist() == [1.234, 1.198]


def test_merged_cells_hold_for_each_of_their_rows():
    rows = [["cell", "temp_c", "date"], ["A", 45, date(2024, 2, 1)], [None, None, date(2024, 3, 1)]]
    table = read_table(workbook(rows, merged=["A2:A3", "B2:B3"]), "t.xlsx")
    assert table.require("cell").texts() == ["A", "A"]
    assert table.require("temp").numbers().tolist() == [45, 45]
    assert np.diff(table.require("date").dates()) == np.timedelta64(29, "D")


def test_a_sheet_of_notes_is_passed_over_but_a_second_table_needs_the_flag():
    notes = [["Operator", "night shift"], ["Cells", 12]]
    assert len(read_table(workbook({"Notes": notes, "Data": ROWS}), "t.xlsx")) == 2
    both = workbook({"25 C": ROWS, "45 C": [*ROWS, [201, 60, 1.1]]})
    with pytest.raises(InvalidInputError, match='"25 C", "45 C"; pass --sheet'):
        read_table(both, "t.xlsx")
    assert len(read_table(both, "t.xlsx", TableOptions(sheet="45 c"))) == 3


@pytest.mark.parametrize("address", [b'r="XFD1048576"', b"t='n' r = 'XFD1048576'"])
def test_a_stray_cell_in_the_far_corner_is_refused_before_room_is_made_for_it(address):
    far = with_part(workbook(ROWS), "xl/worksheets/sheet1.xml", lambda xml: xml.replace(b'r="C3"', address))
    with pytest.raises(InvalidInputError, match="1,048,576 rows and 16,384 columns"):
        read_table(far, "t.xlsx")


def test_a_far_cell_with_only_a_format_does_no_harm():
    empty = b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    far = with_part(workbook(ROWS), "xl/worksheets/sheet1.xml", lambda xml: xml.replace(b"</sheetData>", empty))
    assert len(read_table(far, "t.xlsx")) == 2


def test_the_unpacked_size_is_limited_also_where_the_archive_understates_it():
    padded = with_part(workbook(ROWS), "xl/worksheets/sheet1.xml", lambda xml: xml + b" " * 2**21)
    with pytest.raises(InvalidInputError, match="unpacks to more than the limit of 1 MiB"):
        open_workbook(padded, "t.xlsx", max_unpacked_bytes=2**20)
    size = zipfile.ZipFile(io.BytesIO(padded)).getinfo("xl/worksheets/sheet1.xml").file_size
    understated = padded.replace(size.to_bytes(4, "little"), (1000).to_bytes(4, "little"))
    with pytest.raises(InvalidInputError, match="damaged"):
        check_archive(understated, "t.xlsx", 2**20)


def test_a_spreadsheet_error_is_not_taken_for_an_empty_cell():
    table = read_table(workbook([*ROWS, [201, 60, "#DIV/0!"]]), "t.xlsx")
    with pytest.raises(InvalidInputError, match='row 4, column "capacity": "#DIV/0!" is not a number'):
        table.require("capacity").numbers()


def test_a_formula_that_was_never_calculated_is_not_taken_for_an_empty_cell():
    table = read_table(workbook([*ROWS, [201, 60, "=C3*0.99"]]), "t.xlsx")
    with pytest.raises(InvalidInputError, match='row 4, column "capacity"'):
        table.require("capacity").numbers()
