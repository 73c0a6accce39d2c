"""Seeded: any table in any supported form reads back the same, and damaged bytes never crash the reader."""

import contextlib
import csv
import io
import os

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from perdure.errors import InvalidInputError
from perdure.tables import read_table
from perdure.tables.writing import write_csv
from perdure_life.datasets.reading import read_dataset
from tests.support.workbooks import workbook

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=int(os.environ.get("PROPERTY_EXAMPLES", "120"))
)
HEADERS = {
    "utf-8": ["cell", "temp_c", "soc", "days", "capacity_ah"],
    "utf-8-sig": ["Cell ID", "T/K", "SOC (%)", "Time [h]", "Capacity [mAh]"],
    "utf-16": ["CELL", "TEMP (°C)", "SOC", "DAYS", "CAPACITY (AH)"],
    "cp1252": ["Zelle", "Temperatur (°C)", "Ladezustand", "Tage", "Kapazität/Ah"],
    "gbk": ["电池编号", "温度(℃)", "SOC", "时间(天)", "容量(mAh)"],
}


@st.composite
def measurements(draw):
    """Rows of cell, °C, state of charge, days and Ah."""
    days = [0, *sorted(draw(st.sets(st.integers(1, 900), min_size=1, max_size=4)))]
    pattern = draw(st.sampled_from(["{}", "A{}", "cell {}", "LFP-{},b", 'x"{}']))
    rows = []
    for cell in range(draw(st.integers(1, 4))):
        temp, soc = draw(st.integers(-20, 80)), draw(st.sampled_from([0.05, 0.2, 0.5, 1]))
        for day in days[: draw(st.integers(2, len(days)))]:
            rows.append((pattern.format(cell + 1), temp, soc, day, draw(st.integers(5000, 49999)) / 1e4))
    return rows


@st.composite
def saved(draw, rows):
    """The rows as someone might save them, and the factors that the units put on time and value."""
    codec = draw(st.sampled_from(sorted(HEADERS)))
    header, delimiter = HEADERS[codec], draw(st.sampled_from([",", ";", "\t", "xlsx"]))
    per_day, per_ah = 24 if "[h]" in header[3] else 1, 1000 if "mAh" in header[4] else 1
    percent = "%" in header[2] or draw(st.booleans())
    table = [
        [cell, temp + 273.15 * ("K" in header[1]), soc * (100 if percent else 1), day * per_day, value * per_ah]
        for cell, temp, soc, day, value in draw(st.permutations(rows))
    ]
    if delimiter != "xlsx":
        mark, sign = draw(st.sampled_from(".,")), draw(st.sampled_from(["", "%"])) * percent
        for row in table:
            row[1:] = [f"{row[1]:g}", f"{row[2]:g}{sign}", f"{row[3]:g}", f"{row[4]:.4f}"]
            row[1:] = [text.replace(".", mark) for text in row[1:]]
    order = draw(st.permutations(range(5)))
    table = [[row[place] for place in order] for row in (header, *table)]
    if draw(st.booleans()):
        table.insert(draw(st.integers(1, len(table))), [])
    above = draw(st.sampled_from([[], [["Storage test 2024"], []], [["Operator", "night shift"], ["Cells", "4"]]]))
    below = draw(st.sampled_from([[], [[], ["Notes:"], ["cell 2 was moved, see the log"]], [["", "", "", "", ""]]]))
    if delimiter == "xlsx":
        return workbook(above + table + below), per_day, per_ah
    text = io.StringIO()
    quoting, ending = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])), draw(st.sampled_from(["\n", "\r\n"]))
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending).writerows(above + table + below)
    return text.getvalue().encode(codec), per_day, per_ah


@seeded
@given(st.data())
def test_any_table_in_any_form_reads_back_the_same(data):
    rows = data.draw(measurements())
    content, per_day, per_ah = data.draw(saved(rows))
    read = read_dataset(read_table(content, "t")).data
    cells, *numbers = zip(*sorted(rows), strict=True)
    assert read.cell.tolist() == list(cells)
    assert read.time_unit == ("hours" if per_day == 24 else "days")
    found = [read.stresses["temp_c"], read.stresses["soc"], read.time / per_day, read.value / per_ah]
    np.testing.assert_allclose(found, numbers, rtol=1e-12)


@seeded
@given(st.data())
def test_damaged_bytes_give_a_table_or_a_clear_error(data):
    content = bytearray(data.draw(saved(data.draw(measurements())))[0])
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(content)))
        patch = data.draw(st.binary(max_size=4) | st.sampled_from([b'"', b"\n", b",", b";", b"-", b"e308", b"\n\n"]))
        content[start : start + data.draw(st.sampled_from([0, 1, 9, 10**6]))] = patch
    with contextlib.suppress(InvalidInputError):
        assert read_dataset(read_table(bytes(content), "t")).describe().measurement_count > 0


WORDS = ["cell", "days", "weeks", "temp_c", "soc", "capacity", "date", "cycle", "Week 4", "volts", "x", "A", "Mean", ""]
FIGURES = ["0", "1", "2", "4", "25", "-1", "0.5", "1,234", "1e99", "50%", "25 °C", "2024-01-31", "1/2/24", "n/a", ""]


@seeded
@given(
    st.lists(st.sampled_from(WORDS + FIGURES[:5]), min_size=1, max_size=6),
    st.lists(st.lists(st.sampled_from(4 * FIGURES[:5] + FIGURES + WORDS), min_size=6, max_size=6), max_size=7),
)
def test_a_jumble_of_plausible_cells_gives_a_dataset_or_a_clear_error(header, rows):
    content = "\n".join(";".join(row[: len(header)]) for row in (header, *rows)).encode()
    with contextlib.suppress(InvalidInputError):
        assert read_dataset(read_table(content, "t")).describe().measurement_count > 0


@seeded
@given(st.lists(st.text(st.sampled_from("=+-@ \t\r\n;,\"'a1＝")), min_size=1, max_size=4), st.floats(allow_nan=False))
def test_written_text_is_never_a_formula_and_numbers_stay_exact(texts, number):
    written = write_csv(texts, [texts, [number]]).decode("utf-8-sig")
    *worded, last = csv.reader(io.StringIO(written, newline=""))
    assert float(last[0]) == number
    assert not any(field.lstrip().startswith(tuple("=+-@＝")) for row in worded for field in row)
    assert not any(f"{sign}=" in written for sign in ";\t\n")
