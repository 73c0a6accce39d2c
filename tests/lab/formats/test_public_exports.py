"""Real exports, against the row counts and capacities that were worked out for them with other tools."""

import csv
import shutil

import pytest

from perdure_lab.formats.reader import read_export
from perdure_lab.reductions.impedance import reduce_spectrum
from perdure_lab.reductions.pulses import find_pulses
from perdure_lab.reductions.steps import find_cycles, find_steps
from tests.support.cycler_files import codes, discharges


@pytest.fixture(scope="module")
def folder(reference_data):
    return reference_data / "cycler"


def capacity(log, which):
    if which.startswith("first"):
        return discharges(log)[0]
    if which.startswith("all"):
        return sum(discharges(log))
    cycles = find_cycles(find_steps(log))
    return cycles.amounts["discharge_ah"][cycles.number == int(which.split("=")[1].split(",")[0])].sum()


def test_every_file_has_its_rows_and_capacity_under_any_name(folder, tmp_path):
    with (folder / "expected.csv").open() as file:
        expected = list(csv.DictReader(file))
    assert len(expected) == len(list(folder.glob("*/*")))
    for row in expected:
        export = read_export(shutil.copyfile(folder / row["file"], tmp_path / "unnamed"))
        assert export.row_count == int(row["rows"]), row["file"]
        assert export.format.split("-")[0] == row["file"].split("/")[0].replace("generic", "table"), row["file"]
        if row["discharge_capacity_Ah"]:
            found = capacity(export.log, row["cycle"])
            assert found == pytest.approx(float(row["discharge_capacity_Ah"]), rel=1e-3), row["file"]
            disagrees = abs(float(row["check_diff_percent"] or 0)) > 1
            assert ("COUNTER_DISAGREES" in codes(find_steps(export.log))) == disagrees or row["file"].endswith("mpr")


@pytest.mark.parametrize(
    ("name", "first_point"),
    [
        ("maccor/maccor_test_file_4267-66-6519.EDA0001.041", (999999, 0.773446, -0.849201)),
        ("biologic/peis.issue_149.mpt", (199998.14, 12.753284, -0.96167845)),
        ("biologic/peis.issue_149.mpr", (199998.14, 12.753284, -0.96167845)),
    ],
)
def test_impedance_sweeps_begin_with_their_known_point(folder, name, first_point):
    spectrum = read_export(folder / name).log.spectra[0]
    assert (spectrum.frequency_hz[0], spectrum.real_ohm[0], spectrum.imaginary_ohm[0]) == pytest.approx(first_point)
    assert reduce_spectrum(spectrum).series_resistance_ohm == pytest.approx(first_point[1])


def test_the_leaf_hppc_has_ten_discharge_pulses_and_the_first_is_3_333_milliohm(folder):
    found = find_pulses(read_export(folder / "bitrode/NissanLeaf-cell-Low-Current-HPPC-25C-2.csv").log)
    first, regen = found.pulses[:2]
    assert len(found.usable()) == 10
    assert (first.current_a, first.duration_s, first.resistance_ohm) == pytest.approx((-30, 30, 0.1 / 30))
    assert regen.limit == "tapered"  # from 22.5 A to 16.13 A, at 4.2 V


def test_the_time_fault_of_neware_is_mended_in_all_19_places(folder):
    log = read_export(next(folder.glob("bdf/*Time_Bug*"))).log
    assert "in 19 places, first in row 724" in log.notices[0].message
    assert not log.breaks


def test_positive_pulses_that_lower_the_voltage_are_discharge(folder):
    log = read_export(folder / "generic/multipulse_hppc.xlsx").log
    assert (log.current_a[1], log.voltage_v[1]) == (-3.00361, 4.16441)
