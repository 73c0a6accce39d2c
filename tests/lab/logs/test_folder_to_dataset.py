"""From a folder of exports to a dataset and a life."""

import csv
import shutil

import pytest

from examples import make_cycler_exports as example
from perdure.errors import InvalidInputError
from perdure.v1.cycler_log_pb2 import CheckUpOptions, CyclerOptions
from tests.support.cycler_files import cycled, table


@pytest.fixture
def folder(examples):
    return examples / "cycler_exports"


def warnings(found):
    return {warning.code for warning in found.dataset.warnings}


def test_the_shipped_example_is_what_its_script_writes(folder, tmp_path):
    example.make(tmp_path)

    def contents(root):
        return {path.relative_to(root): path.read_text() for path in root.rglob("*.*")}

    assert contents(tmp_path) == contents(folder)


def test_one_command_leads_from_the_folder_to_the_true_life(perdure, folder):
    found = perdure("estimate", folder, "--conditions", folder / "conditions.csv", "--use", "temp_c=25", "--json").json
    assert found["life_years"] == pytest.approx(example.TRUE_LIFE_YEARS, rel=0.25)
    assert found["lower_bound_years"] < example.TRUE_LIFE_YEARS
    assert perdure("logs", "estimate", folder, "--use", "temp_c=25", "--json").json["life_years"] == found["life_years"]


def test_each_point_has_its_age_its_fade_and_its_rows_and_a_repeat_adds_nothing(client, folder):
    found = client.cycler_logs.dataset_from_folder(folder)
    measurements = list(client.datasets.measurements(found.dataset.name))
    assert (len(measurements), found.dataset.condition_count, warnings(found)) == (45, 3, {"CURRENT_UNSIGNED"})
    for each in measurements:
        weeks = min(example.WEEKS, key=lambda week: abs(7 * week - each.time))
        assert each.time == pytest.approx(7 * weeks, abs=0.05)
        assert each.value == pytest.approx(2 * (1 - example.fade(each.stresses["temp_c"], weeks)), rel=0.02)
        rows = (
            (folder / each.source.file_name).read_text().splitlines()[each.source.first_row - 1 : each.source.last_row]
        )
        assert len(rows) == 1 + -(-each.value * 12 // 1)  # at 1 A, a sample every five minutes
        assert all(",-1," in row or "\tD\t" in row or "DChg" in row for row in rows)
    logs = len(list(client.cycler_logs.list()))
    assert client.cycler_logs.dataset_from_folder(folder).dataset.name == found.dataset.name
    assert (len(list(client.cycler_logs.list())), len(list(client.datasets.list()))) == (logs, 1)


@pytest.fixture
def small(folder, tmp_path):
    shutil.copytree(folder / "A1", tmp_path / "A1")
    (tmp_path / "conditions.csv").write_text("cell,temp_c\nA1,40\n")
    return tmp_path


def test_the_same_files_give_the_asi(client, small):
    options = CheckUpOptions(quantity="CHECK_UP_QUANTITY_ASI", area_cm2=500)
    found = client.cycler_logs.dataset_from_folder(small, options=options)
    assert (found.dataset.quantity, len(found.check_ups)) == ("asi_ohm_cm2", 5)
    assert found.check_ups[0].value == pytest.approx(500 * (0.03 + 0.015 * 0.7135 + 0.4 / 360), rel=5e-3)


def test_strays_damage_and_missing_cells_are_named(client, small):
    shutil.copy(small / "A1/week00.csv", small / "A1/copy.csv")
    (small / "A10.csv").write_text("\n".join(table(cycled().samples)))
    (small / "A1/week30.csv").write_bytes(bytes(99))
    (small / "conditions.csv").write_text("cell,temp_c,mass_g,start\nA1,40,45.1,2025-01-03\nA2,40,45.2,2025-01-03\n")
    found = client.cycler_logs.dataset_from_folder(small)
    assert warnings(found) == {"FILE_WITHOUT_CELL", "FILE_UNREADABLE", "CELL_WITHOUT_CHECK_UP", "COLUMN_IGNORED"}
    assert [int(each.time) for each in found.check_ups] == [10 + 7 * week for week in example.WEEKS]


def without_clocks(folder, names):
    for name, capacity_ah in zip(names, (2, 1.9, 1.8), strict=True):
        (folder / name).write_text("\n".join(table(cycled(1, capacity_ah=capacity_ah).samples)))


def ages(found):
    return [(each.time, round(each.value, 6)) for each in found.check_ups]


def test_files_without_a_clock_get_their_ages_from_the_table_or_are_refused(client, tmp_path):
    without_clocks(tmp_path, ["X_c.csv", "X_a.csv", "X_b.csv"])
    (tmp_path / "conditions.csv").write_text("cell,temp_c\nX,40\n")
    with pytest.raises(InvalidInputError, match=r"has no clock.*`file` and `days`"):
        client.cycler_logs.dataset_from_folder(tmp_path)
    (tmp_path / "conditions.csv").write_text(
        "Cell;File;Age (weeks);T (°C)\nX;X_c.csv;0;40\nX;x_a;2;40\nX;*b.csv;4,5;40\n"
    )
    assert ages(client.cycler_logs.dataset_from_folder(tmp_path)) == [(0, 2), (14, 1.9), (31.5, 1.8)]


def test_the_table_may_give_each_files_date(client, tmp_path):
    without_clocks(tmp_path, ["c.csv", "a.csv", "b.csv"])
    rows = ["cell,file,date,temp_c", "X,a.csv,2025-02-01,40", "X,b.csv,2025-03-01,40", "X,c.csv,2025-01-01,40"]
    (tmp_path / "conditions.csv").write_text("\n".join(rows))
    assert ages(client.cycler_logs.dataset_from_folder(tmp_path)) == [(0, 2), (31, 1.9), (59, 1.8)]


def test_restarts_whose_spacing_is_unknown_give_no_ages(client, tmp_path):
    """The second of January and of February, or the first and second of February?"""
    samples, start = cycled(1).samples, example.START.replace(day=2)
    parts = [line for month in (1, 2) for line in example.arbin(samples, start.replace(month=month))]
    (tmp_path / "X.csv").write_text("\n".join(parts))
    (tmp_path / "conditions.csv").write_text("cell,temp_c\nX,40\n")
    with pytest.raises(InvalidInputError, match=r"age is unknown.*--date-order"):
        client.cycler_logs.dataset_from_folder(tmp_path)
    options = CyclerOptions(table={"date_order": "DATE_ORDER_MONTH_FIRST"})
    assert ages(client.cycler_logs.dataset_from_folder(tmp_path, cycler_options=options)) == [(0, 2), (31, 2)]


def test_files_without_a_clock_may_state_their_ages_in_their_names(client, tmp_path):
    without_clocks(tmp_path, ["X_day0.csv", "X_28d.csv", "X week 12.csv"])
    (tmp_path / "conditions.csv").write_text("cell,temp_c\nX,40\n")
    found = client.cycler_logs.dataset_from_folder(tmp_path)
    assert (ages(found), "AGE_FROM_FILE_NAME" in warnings(found)) == ([(0, 2), (28, 1.9), (84, 1.8)], True)


def test_steady_cycling_gives_a_point_for_each_cycle_and_names_stay_text(perdure, tmp_path):
    (tmp_path / "a.csv").write_text("\n".join(example.arbin(cycled(8).samples, example.START)))
    (tmp_path / "conditions.csv").write_text("cell,file,c_rate\n=1+1,a.csv,1\n")
    result = perdure("logs", "dataset", tmp_path, "--by-cycles", "--points", tmp_path / ".points")
    assert result.code == 0, result.err
    with (tmp_path / ".points").open() as file:
        assert [(row["cell"], row["cycles"]) for row in csv.DictReader(file)] == [("'=1+1", str(n)) for n in range(8)]


@pytest.mark.parametrize(
    ("conditions", "said"),
    [
        ("cell,temp_c\nB7,40\n", "no file fits a row"),
        ("cell,temp_c\nA1,40\nA1,50\n", "row 3.*a second condition"),
        ("cell,file,temp_c\nA,*.csv,40\nB,week*,40\n", "fits two rows"),
        ("cell,file,days,weeks\nA1,*,0,0\n", "both give an age"),
    ],
)
def test_conditions_that_leave_a_doubt_are_refused(client, small, conditions, said):
    (small / "conditions.csv").write_text(conditions)
    with pytest.raises(InvalidInputError, match=said):
        client.cycler_logs.dataset_from_folder(small)
    assert not list(client.datasets.list())
