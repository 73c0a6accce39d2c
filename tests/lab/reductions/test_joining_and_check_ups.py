"""Tests split over files, and the check-ups among everything else that a cell goes through."""

import math
from datetime import timedelta

import pytest

from examples.make_cycler_exports import START, Cell, arbin, maccor
from perdure.errors import InvalidInputError
from perdure_lab.reductions.candidates import Rule, find_candidates
from perdure_lab.reductions.check_ups import choose_check_ups
from perdure_lab.reductions.joining import Place, join_logs
from perdure_lab.reductions.steps import find_cycles, find_steps
from tests.support.cycler_files import codes, cycled, discharges, log_of, read, table

SAMPLES = cycled().samples


@pytest.mark.parametrize("writer", [arbin, maccor, table])
@pytest.mark.parametrize(
    "spans", [[(22, None), (0, 22)], [(0, 26), (20, None)], [(0, 22), (0, None)], [(0, None), (9, 30)]]
)
def test_a_test_split_in_mid_discharge_is_whole_again(tmp_path, writer, spans):
    lines = list(writer(SAMPLES, START))
    head, rows = lines[: -len(SAMPLES)], lines[-len(SAMPLES) :]
    logs = [read(tmp_path, head + rows[slice(*span)]).log for span in spans]
    joined = join_logs(logs, ["a", "b"])
    assert joined.log.time_s.tolist() == [each.time_s for each in SAMPLES]
    assert (discharges(joined.log), joined.spaced) == (pytest.approx([2, 2], rel=1e-4), True)


def test_a_row_leads_back_to_its_file_and_line(tmp_path):
    logs = [read(tmp_path, table(part)).log for part in (SAMPLES[22:], SAMPLES[:22])]
    lines = join_logs(logs, ["a", "b"]).lines
    assert (lines.place(17, 29), lines.place(22, 29)) == (Place(1, 19, 23, 0), Place(0, 2, 9, 0))


def test_files_that_each_begin_at_zero_are_spaced_by_their_clocks(tmp_path):
    logs = [read(tmp_path, arbin(SAMPLES, START + timedelta(days=days))).log for days in (7, 0)]
    log = join_logs(logs, ["a", "b"]).log
    assert (log.elapsed_s(len(SAMPLES)), log.breaks) == (7 * 86400, (len(SAMPLES),))
    assert find_cycles(find_steps(log)).number.tolist() == [1, 2, 3, 4]


def test_two_cells_are_never_joined(tmp_path):
    logs = [read(tmp_path, arbin(cycled(ohmic_ohm=ohm).samples, START)).log for ohm in (0.03, 0.04)]
    with pytest.raises(InvalidInputError, match="a and b cover the same hours"):
        join_logs(logs, ["a", "b"])


def points(cell, **rule):
    found = choose_check_ups({"A": find_candidates(log_of(cell), Rule(**rule), 0)[0]}, Rule(**rule))
    return [each.value for each in found.points["A"]], found


def full_cycle(cell, current_a, to_soc=0):
    cell.run(2, to_soc=1)
    cell.run(-current_a, to_soc=to_soc)


def test_slow_check_ups_win_over_formation_and_over_the_cycling_between():
    cell = Cell(capacity_ah=2.1)
    for _ in range(2):
        full_cycle(cell, 0.1)
    for capacity_ah in (2, 1.9, 1.8):
        for cell.capacity_ah in (capacity_ah + 0.05, capacity_ah + 0.01, capacity_ah - 0.01):
            full_cycle(cell, 0.5)
        for _ in range(30):
            full_cycle(cell, 2)
    values, found = points(cell)
    assert (values, codes(found)) == (pytest.approx([2, 1.9, 1.8]), {"SEVERAL_KINDS_OF_CHECK_UP"})
    assert len(points(cell, current_a=2)[0]) == 90


def test_cycling_at_the_same_rate_in_the_oven_is_no_check_up():
    cell = Cell()
    for capacity_ah in (2, 1.9, 1.8):
        cell.capacity_ah, cell.temperature_c = capacity_ah, 25
        full_cycle(cell, 2)
        cell.capacity_ah, cell.temperature_c = capacity_ah * 1.04, 45
        for _ in range(9):
            full_cycle(cell, 2)
    assert points(cell)[0] == pytest.approx([2, 1.9, 1.8])


def test_neither_the_retained_charge_nor_the_setting_of_the_soc_is_a_capacity():
    cell = Cell()
    for cell.capacity_ah in (2, 1.9, 1.8):
        full_cycle(cell, 1)
        full_cycle(cell, 1, to_soc=0.5)
        cell.run(2, to_soc=1)
        cell.run(0, 28 * 86400, every_s=86400)
        cell.soc = 0.95
        cell.run(-1, to_soc=0)
    assert points(cell)[0] == pytest.approx([2, 1.9, 1.8])


def test_each_asi_is_corrected_by_its_twin_at_the_test_temperature():
    cell = Cell(soc=0.8, polarisation_ohm=0, capacity_ah=1e6)
    for ohm, off_k in ((0.03, 0.4), (0.033, -1.5), (0.036, 2)):
        for cell.temperature_c in (55, 30 + off_k):
            cell.ohmic_ohm = ohm * math.exp(2500 * (1 / (cell.temperature_c + 273.15) - 1 / 303.15))
            cell.run(0, 3600)
            cell.run(-5, 10, every_s=1)
        cell.run(0, 28 * 86400, every_s=86400)
    assert points(cell, quantity="resistance_ohm", temperature_c=30)[0] == pytest.approx([0.03, 0.033, 0.036], rel=1e-6)
