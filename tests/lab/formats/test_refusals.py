"""Files that cannot be read get a message that names the cause, and the flag that settles it if there is one."""

import gzip
import io
import sys
import zipfile
from copy import copy

import openpyxl
import pytest

from perdure.errors import InvalidInputError
from perdure_lab.formats import limits, reader, registry
from tests.support.cycler_files import codes, cycled, discharges, read, table

SAMPLES = cycled().samples
ROWS = list(table(SAMPLES))[1:]


@pytest.mark.parametrize(
    ("content", "said", "options"),
    [
        (ROWS, "has no header.*--columns", {"table": {"columns": ["time_s", "current_a", "voltage_v"]}}),
        (["Time (s),Current (A),Cell 3", *ROWS], "--role", {"roles": {"voltage": "cell 3"}}),
        (["Time (s),Shunt,Voltage", *ROWS], "no current.*--role current=", {"roles": {"current": "Shunt"}}),
        (
            ["Time (s),Current (C),Voltage", *ROWS],
            "no current|no unit of current",
            {"table": {"units": {"Current (C)": "A"}}},
        ),
        (
            ["Time (s),Current (A/kg),Voltage", *ROWS],
            '"A/kg" is no unit of current',
            {"table": {"units": {"Current": "A"}}},
        ),
    ],
)
def test_the_flag_that_a_refusal_names_settles_it(tmp_path, content, said, options):
    with pytest.raises(InvalidInputError, match=said):
        read(tmp_path, content)
    assert discharges(read(tmp_path, content, **options).log) == pytest.approx([2, 2])


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "is empty"),
        (["time_s,current_a,voltage_v"], "no samples"),
        (["cell,days,capacity_ah", "A,0,2.0"], "is no cycler log"),
        (b"\x00\x01\x00\x00Standard Jet DB\x00", r"Arbin \.res database"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), r"\.xls"),
        (bytes(range(256)) * 9, "neither text nor"),
        (b"NEWARE" + bytes(500), r"damaged Neware \.nda"),
        (["time_s,current_a,voltage_v", *(f"{t},1,x" for t in range(9))], 'row 2, column "voltage_v": "x" is not'),
        (["cell,time_s,current_a,voltage_v", "A,0,1,3", "A,1,1,3", "B,0,1,3"], "row 4.*names a second cell"),
        (["time_s,current_a,voltage_v", *(f"{t * 37 % 101},1,3" for t in range(999))], "runs backwards"),
        (b"time_s,current_a,voltage_v\n" + b"1" * 3 * 2**20, "line longer than the limit"),
        (["time_s,current_a,voltage_v," + ",".join(f"c{n}" for n in range(2001)), "0,0,3"], "limit of 2,000 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(tmp_path, content, said):
    with pytest.raises(InvalidInputError, match=rf"^cell\.dat.*{said}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("limit", "said"), [("MAX_ROWS", "rows"), ("MAX_FILE_BYTES", "GiB"), ("MAX_UNPACKED_BYTES", "unpacks")]
)
def test_the_limits_hold(tmp_path, monkeypatch, limit, said):
    monkeypatch.setattr(limits, limit, 50)
    with pytest.raises(InvalidInputError, match=said):
        read(tmp_path, gzip.compress("\n".join(table(SAMPLES)).encode()))


def test_a_workbook_that_unpacks_to_too_much_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(2**21))
    with pytest.raises(InvalidInputError, match="unpacks to more than the limit"):
        read(tmp_path, content.getvalue())


def test_an_mpr_file_names_the_extra_that_it_needs(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "galvani.BioLogic", None)
    with pytest.raises(InvalidInputError, match=r"perdure\[mpr\]"):
        read(tmp_path, b"BIO-LOGIC MODULAR FILE\x1a")


def test_a_format_of_another_package_is_asked_first(tmp_path, monkeypatch):
    (tmp_path / "acme.py").write_text(
        "from perdure_lab.formats.delimited import TableFormat\n"
        'ACME = TableFormat(mark=r"^acme tester", names={"current": "iout", "voltage": "usense"}, signed=True)\n'
    )
    (package := tmp_path / "acme-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[perdure.cycler_formats]\nacme = acme:ACME\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(registry, "FORMATS", fresh := copy(registry.FORMATS))
    monkeypatch.setattr(reader, "FORMATS", fresh)
    vars(fresh).pop("_all", None)
    export = read(tmp_path, ["ACME Tester 3", "Time (s),I_out,U_sense (V),U_force (V)", *(f"{row},0" for row in ROWS)])
    assert (export.format, discharges(export.log)) == ("acme", pytest.approx([2, 2]))


def test_a_sheet_that_continues_is_joined_and_another_channel_is_not(tmp_path):
    book = openpyxl.Workbook()
    for name, samples in (("Channel_1_1", SAMPLES[:40]), ("Channel_1_2", SAMPLES[40:]), ("Channel_2_1", SAMPLES[:9])):
        sheet = book.create_sheet(name)
        sheet.append(["Test_Time(s)", "Current(A)", "Voltage(V)"])
        for each in samples:
            sheet.append([each.time_s, each.current_a, each.voltage_v])
    book.save(content := io.BytesIO())
    log = read(tmp_path, content.getvalue()).log
    assert (len(log), codes(log)) == (len(SAMPLES), {"OTHER_SHEETS"})
    assert len(read(tmp_path, content.getvalue(), table={"sheet": "channel_2_1"}).log) == 9
