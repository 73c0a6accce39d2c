"""How tables of many shapes are understood, with no flags unless a test says so. The small tables are invented."""

import csv
import re

import numpy as np
import pytest

from perdure.errors import InvalidInputError
from perdure.tables import read_table
from perdure.v1 import dataset_pb2 as pb
from perdure.v1.table_pb2 import TableOptions
from perdure_life.datasets.reading import read_dataset
from tests.support.workbooks import workbook

# Cells A at 25 °C and B at 45 °C; B missed nothing, and A was removed after four weeks.
POINTS = [("A", 0, 2.5), ("A", 4, 2.4), ("B", 0, 2.6), ("B", 4, 2.3), ("B", 8, 2.1)]


def read(text, **options):
    content = text if isinstance(text, bytes) else text.replace(" | ", "\n").encode()
    return read_dataset(read_table(content, "t.csv"), pb.DatasetOptions(**options))


def long(header, row):
    """`row` is a format over cell, temp, week, value and the row's index."""
    rows = (row.format(cell=c, temp=25 if c == "A" else 45, week=w, value=v, i=i) for i, (c, w, v) in enumerate(POINTS))
    return "\n".join([header, *rows])


def points(data):
    return list(zip(data.cell.tolist(), data.time.tolist(), data.value.tolist(), strict=True))


def codes(draft):
    return [notice.code for notice in draft.notices]


CLEAN = long("cell,temp_c,weeks,capacity_ah", "{cell},{temp},{week},{value}")
SHAPES = {
    "long": CLEAN,
    "bookkeeping": long(
        ",Index,Channel,Battery ID,Batch No,Chamber Temp (°C),Storage time (weeks),"
        "Rest time (min),Q (Ah),Q SD (Ah),n,Notes",
        "{i},{i},{temp},{cell},{temp},{temp},{week},3{i},{value},0.0{i},3,ok",
    ),
    "fixed properties": long(
        "cell,mass_g,initial_capacity_ah,temp_c,week,capacity", "{cell},{temp}.5,2.{temp},{temp},{week},{value}"
    ),
    "unknown names": long("Prüfling,T (°C),Wochen,y", "{cell},{temp},{week},{value}"),
    "measured voltage": long("cell,temp_c,weeks,voltage_v,capacity_ah", "{cell},{temp},{week},3.6{i},{value}"),
    "set and measured temperature": long(
        "cell,temp_set,temperature,weeks,cap", "{cell},{temp},{temp}.{i},{week},{value}"
    ),
    "weeks and days": long("cell,temp_c,weeks,days,capacity", "{cell},{temp},{week},{week},{value}"),
    "negative discharge": long("cell,temp_c,weeks,discharge_capacity_ah", "{cell},{temp},{week},-{value}"),
    "names written once": "cell,temp_c,weeks,capacity | A,25,0,2.5 | ,,4,2.4 | B,45,0,2.6 | ,,4,2.3 | ,,8,2.1",
    "first check-up in the room": CLEAN.replace("B,45,0", "B,25,0"),
    "missed check-up": CLEAN + "\nA,25,8,n/a",
    "times across": "cell,temp_c,0,4,8 | A,25,2.5,2.4 | B,45,2.6,2.3,2.1",
    "times across, worded": "Sample,Temp,Week 0,Week 4,Week 8,Notes | A,25,2.5,2.4,,removed | B,45,2.6,2.3,2.1,",
    "times across, suffixed": "id,temp_c,cap_0wk,cap_4wk,cap_8wk | A,25,2.5,2.4,- | B,45,2.6,2.3,2.1",
    "times across from BOL": "cell,temp_c,BOL,4 weeks,8 weeks | A,25,2.5,2.4 | B,45,2.6,2.3,2.1",
    "caption in the corner": "Capacity of 2 cells,temp_c,0,4,8 | A,25,2.5,2.4 | B,45,2.6,2.3,2.1",
    "times down, stress row": "weeks,A,B,Mean | Temp (°C),25,45, | 0,2.5,2.6,2.55 | 4,2.4,2.3,2.35 | 8,,2.1,2.1",
    "times down, stress above": "temp_c,25,45 | weeks,A,B | 0,2.5,2.6 | 4,2.4,2.3 | 8,,2.1",
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_same_dataset(shape):
    draft = read(SHAPES[shape])
    assert points(draft.data) == POINTS
    assert {name: x.tolist() for name, x in draft.data.stresses.items()} == {"temp_c": [25, 25, 45, 45, 45]}
    assert (draft.data.time_unit, draft.data.direction, draft.data.change_from_zero) == ("weeks", "falling", False)
    assert draft.content_sha256() == read(CLEAN).content_sha256()


@pytest.mark.parametrize("name", ["gen2_55c_asi.csv", "gen2_variant_c_asi.csv"])
@pytest.mark.parametrize("turned", [False, True])
def test_tlvt_figures_d10_and_d11_with_their_empty_corner(examples, name, turned):
    rows = [row for row in csv.reader((examples / name).read_text().splitlines()) if not row[0].startswith("#")]
    by_cell = list(zip(*rows, strict=True)) if rows[0][0] == "weeks" else rows
    expected = sorted(
        (r[0], float(t), float(x)) for r in by_cell[1:] for t, x in zip(by_cell[0][1:], r[1:], strict=True) if x
    )
    cells = [[float(x) if re.fullmatch(r"[\d.]+", x) else x or None for x in row] for row in rows]
    cells[0][0] = None
    draft = read(workbook(list(zip(*cells, strict=True)) if turned else cells))
    assert points(draft.data) == expected
    assert (draft.data.time_unit, draft.data.direction, codes(draft)) == ("weeks", "rising", ["TIME_UNIT_ASSUMED"])


@pytest.mark.parametrize(
    ("name", "value", "cells", "stresses", "unit", "direction", "change"),
    [
        ("adhesive_bond_b", "strength_n", 82, ["temp_c"], "hours", "falling", False),
        ("carbon_film_resistor", "pct_increase", 29, ["temp_c"], "hours", "rising", True),
        ("device_b", "power_drop_db", 34, ["temp_c"], "hours", "falling", True),
        ("gaas_laser", "pct_current_increase", 15, [], "hours", "rising", True),
        ("geisbauer_lfp_60c", "capacity_ah", 15, ["temp_c", "soc"], "days", "falling", False),
        ("schimpe_lfp_calendar", "capacity_rel", 22, ["temp_c", "soc"], "days", "falling", False),
        ("wmg_lgm50_calendar", "capacity_ah", 39, ["temp_c", "soc"], "days", "falling", False),
    ],
)
def test_the_public_data_sets(reference_data, name, value, cells, stresses, unit, direction, change):
    file = reference_data / "degradation" / f"{name}.csv"
    draft = read(file.read_bytes())
    data = draft.data
    assert (data.cell_names.size, list(data.stresses), data.time_unit) == (cells, stresses, unit)
    assert (data.direction, data.change_from_zero, codes(draft)) == (direction, change, [])
    rows = list(csv.DictReader(file.read_text().splitlines()))
    expected = [[float(rows[row - 2][column]) for row in draft.place] for column in (unit, value, *stresses)]
    assert len(data) == len(rows)
    np.testing.assert_allclose([data.time, data.value, *data.stresses.values()], expected, rtol=1e-12)


def test_dates_count_from_each_cells_first_or_from_a_start_column():
    text = "cell,date,capacity | A,2024-01-01,2.5 | A,2024-03-01,2.4 | B,2024-02-01,2.6 | B,2024-02-11,2.5"
    draft = read(text)
    assert (draft.data.time.tolist(), draft.data.time_unit, codes(draft)) == ([0, 60, 0, 10], "days", ["STARTS_DIFFER"])
    started = re.sub(r"(\d\.\d)", r"\1,2023-12-31", text).replace("capacity", "capacity,start_date")
    assert read(started).data.time.tolist() == [1, 61, 32, 42]
    assert read("cell,2024-01-01,2024-01-15 | A,2.5,2.4 | B,2.6,2.5", time_unit="TIME_UNIT_WEEKS").data.time.max() == 2


def test_cycles_are_the_time_or_else_the_throughput():
    assert read("cell,Cycle_Index,capacity | A,1,2.5 | A,2,2.4 | A,3,2.3").data.time_unit == "cycles"
    data = read("cell,efc,time_s,capacity | A,0,0,2.5 | A,50,7200,2.4").data
    assert (data.time.tolist(), data.time_unit, data.throughput.tolist()) == ([0, 2], "hours", [0, 50])


def test_without_a_cell_column_rows_are_series_or_units_measured_once():
    series = read("temp_c,days,soh | 25,0,1 | 25,9,0.99 | 45,0,1 | 45,9,0.97").data
    assert series.cell_names.tolist() == ["temp_c=25", "temp_c=45"]
    units = read("temp_c,days,soh | ,0,1 | ,0,1 | 25,9,0.99 | 25,9,0.99 | 45,9,0.97").data
    assert (units.is_destructive, len(units)) == (True, 5)
    assert points(read("days,capacity_ah,resistance_mohm | 0,2.5,20 | 9,2.4,21").data) == [
        ("series", 0, 2.5),
        ("series", 9, 2.4),
    ]


@pytest.mark.parametrize(
    ("title", "unit"), [("Capacity after days in storage", "days"), ("The second batch, aged for 90 days", "weeks")]
)
def test_a_unit_of_time_from_the_title_is_only_assumed(title, unit):
    draft = read(f'"{title}" | cell,0,4,8 | A,3,2,1 | B,3,2,1')
    assert (draft.data.time_unit, codes(draft)) == (unit, ["TIME_UNIT_ASSUMED"])


def test_names_that_differ_only_in_form_are_joined_or_reported():
    assert read("cell,days,cap | 7,0,3 | 7.0,5,2 | ７,9,1").data.cell_names.tolist() == ["7"]
    assert codes(read("cell,days,cap | A1,0,3 | A1,5,2 | a1,9,1")) == ["CELL_NAMES_ALIKE"]


def test_unevenly_timed_cells_under_an_unknown_header_are_not_one_series():
    assert read("Prüfling,Tage,y | P,0,3 | P,30,2 | Q,1,3 | Q,32,2").data.cell_names.tolist() == ["P", "Q"]


def test_temperatures_may_head_the_columns():
    assert read("days,25 °C,45 °C | 0,100,100 | 9,99,97").data.stresses["temp_c"].tolist() == [25, 25, 45, 45]


def test_cells_numbered_anew_at_each_condition_are_kept_apart():
    draft = read(CLEAN.replace("A,", "1,").replace("B,", "1,"))
    assert (draft.data.cell_names.tolist(), codes(draft)) == (["1 (temp_c=25)", "1 (temp_c=45)"], ["CELL_NAMES_REUSED"])


def test_a_measured_temperature_becomes_its_set_point():
    draft = read("cell,temp,days,cap | A,44.8,1,2 | A,45.1,2,1 | B,45.2,1,2 | B,44.9,2,1 | C,25.3,1,2 | C,24.7,2,1")
    assert (np.unique(draft.data.stresses["temp_c"]).tolist(), codes(draft)) == ([25, 45], ["STRESS_AVERAGED"])


def grid(extra, levels):
    return f"cell,{extra},days,capacity\n" + "".join(
        f"c{cell},{level},{day},{2 - day / 100}\n" for cell, level in enumerate(levels) for day in (0, 10, 20)
    )


def test_an_unknown_number_is_a_stress_only_if_cells_share_its_levels():
    assert list(read(grid("Pressure (kPa)", [100, 100, 300, 300])).data.stresses) == ["pressure_kpa"]
    own = grid("thickness", [101, 104, 99, 97])
    assert (list(read(own).data.stresses), codes(read(own))) == ([], ["COLUMN_IGNORED"])
    assert list(read(own, stress_columns=["Thickness"]).data.stresses) == ["thickness"]


def test_groups_that_are_pooled_are_reported():
    assert codes(read(grid("chemistry", ["LFP", "LFP", "NMC", "NMC"]))) == ["GROUPS_POOLED"]


@pytest.mark.parametrize(
    ("header", "values", "direction", "change"),
    [
        ("DCIR (mΩ)", [20, 20.5, 21], "rising", False),
        ("capacity", [2.5, 2.51, 2.5], "falling", False),
        ("capacity_loss_percent", [0, 1.5, 2], "rising", True),
        ("capacity_change", [0, -1.5, -2], "falling", True),
        ("capacity_fade", [1, 0.98, 0.97], "falling", False),
        ("resistance_increase", [100, 104, 107], "rising", False),
        ("mass_loss_mg", [0, 3, 5.5], "rising", True),
        ("y", [0.001, 0.5, 0.8], "rising", True),
        ("current_ma", [31, 32.5, 34], "rising", False),
    ],
)
def test_direction_and_change_from_zero(header, values, direction, change):
    data = read(f"unit,hours,{header}\n" + "".join(f"1,{500 * i},{x}\n" for i, x in enumerate(values))).data
    assert (data.direction, data.change_from_zero, data.value.tolist()) == (direction, change, values)


def test_of_several_known_quantities_one_is_chosen_aloud_and_the_flag_picks_another():
    text = "cell,days,resistance,charge_capacity,discharge_capacity | A,0,20,2.6,2.5 | A,9,21,2.5,2.4"
    assert (read(text).data.quantity, codes(read(text))) == ("discharge_capacity", ["VALUE_CHOSEN"])
    assert read(text, value_column="Resistance").data.direction == "rising"


def test_flags_override_every_role():
    options = {"cell_column": "a", "time_column": "b", "value_column": "c", "time_unit": "TIME_UNIT_MONTHS"}
    data = read(
        "a,b,c,d | 7,0,1,5 | 7,3,2,4", direction="AGEING_DIRECTION_FALLING", condition={"Temp": 55}, **options
    ).data
    assert points(data) == [("7", 0, 1), ("7", 3, 2)]
    assert (data.time_unit, data.direction, data.stresses["temp_c"][0]) == ("months", "falling", 55)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "\nB,45,4,2.3", 'row 7: is a duplicate: cell "B" was already measured at 4 weeks, in row 5'),
        (CLEAN + "\nB,54,4,2.3", "row 7: is a duplicate"),
        (CLEAN.replace("B,45,8", "B,54,8") + "\nB,45,12,2", 'row 6: cell "B" has temp_c=54 here and 45 elsewhere'),
        (CLEAN.replace("45,8", "45,-8"), 'row 6, column "weeks": "-8" is negative'),
        (CLEAN.replace("45,8", "45,"), 'row 6, column "weeks": is empty beside a measured value'),
        (CLEAN.replace("B,45,8", ",45,8"), 'row 6, column "cell": is empty'),
        (CLEAN.replace("A,25", "A,"), "row 3: has no level of temp_c"),
        (CLEAN.replace("2.1", "NaN"), 'row 6, column "capacity_ah": "NaN" is not a number'),
        (CLEAN.replace("A,25", "A,298").replace("B,45", "B,318"), "looks like kelvin"),
        (CLEAN.replace("weeks", "time"), "names no unit of time"),
        (CLEAN.replace("weeks", "x"), "pass --time-column"),
        ("cell,days,y,z | A,0,1,5 | A,9,2,4", 'any of "y", "z" could be the value'),
        ("cell,year,capacity | A,2021,2 | A,2022,1", "more than 100 years"),
        ("cell,days,hours,capacity | A,0,5,2 | A,9,1,1", "could be the time"),
        (",1,2,3 | 1,5,5,5 | 2,4,4,4", "pass --layout"),
        ("cell,0,4,8x,12 | A,4,3,2,1 | B,4,3,2,1", "--header-row"),
        ("weeks,A,,C | 0,2,2,2 | 4,1,1,1", "column 3 holds numbers but has no header"),
        ("cell,days,days | A,0,0 | A,1,1 | A,2,volts", "could be the time"),
        ("weeks,A,A | 0,2,2 | 4,1,1", "names a cell twice"),
        ("weeks,c1 capacity,c1 resistance | 0,2,20 | 4,1,21", "holds both capacity and resistance"),
        ("cell,0,500,1000 | A,3,2,1 | B,3,2,1", "pass --time-unit"),
    ],
    ids=range(21),
)
def test_bad_or_ambiguous_tables_are_refused_with_the_place(text, message):
    with pytest.raises(InvalidInputError, match=re.escape(message)):
        read(text)


def test_zero_as_the_mark_of_a_missed_reading_leaves_the_check_up_at_time_zero():
    table = read_table(b"cell,0,4,8\nA,2.5,2.4,0\nB,2.6,2.3,2.1\n", "t.csv", TableOptions(missing=["0"]))
    assert points(read_dataset(table, pb.DatasetOptions()).data) == POINTS
