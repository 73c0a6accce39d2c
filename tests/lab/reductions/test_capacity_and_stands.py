"""Capacity, OCV, self-discharge and LIRB's two measurements, against a cell whose truth is known."""

import math

import numpy as np
import pytest

from examples.make_cycler_exports import Cell
from perdure.errors import InvalidInputError
from perdure_lab.reductions.capacity import measure_capacity
from perdure_lab.reductions.lirb import charger_log, resistor_discharge
from perdure_lab.reductions.log import CyclerLog
from perdure_lab.reductions.ocv import ocv_curve
from perdure_lab.reductions.self_discharge import self_discharge
from perdure_lab.reductions.steps import find_cycles, find_steps
from tests.support.cycler_files import codes, cycled, log_of


def capacity_test(capacities_ah, every_s=60):
    cell = Cell()
    cell.run(-2, to_soc=0)  # what was left in it
    for cell.capacity_ah in capacities_ah:
        cell.run(1, to_soc=1)
        cell.run(0, 3600)
        cell.run(-2, to_soc=0, every_s=every_s)
    return cell


@pytest.mark.parametrize("steps", [True, False])
def test_capacity_is_the_mean_of_the_final_two_by_tlvt_4_1_2(steps):
    found = measure_capacity(log_of(capacity_test([2.2, 2.02, 2.01, 1.99]), steps=steps))
    assert (found.capacity_ah, found.settled, len(found.full), found.notices) == (pytest.approx(2), True, 4, ())
    # The mean of 3.4 + 0.8 s - 0.4 exp(-20 s) is 3.78 V, and 2 A through 45 mΩ take 0.09 V.
    assert found.energy_wh == pytest.approx(2 * (3.78 - 0.09), rel=5e-4)


def test_a_residual_discharge_is_no_capacity():
    assert measure_capacity(log_of(capacity_test([1.9]))).capacity_ah == pytest.approx(1.9)


def test_a_small_top_up_counts_as_a_full_charge_and_a_cut_off_record_is_said_to_be():
    cell = Cell(soc=0.99)
    cell.run(1, to_soc=1)
    cell.run(-2, to_soc=0.3, every_s=60)
    found = measure_capacity(log_of(cell))
    assert (found.capacity_ah, codes(found)) == (pytest.approx(1.4), {"DISCHARGE_MAY_BE_CUT_OFF"})
    assert measure_capacity(log_of(cell), cutoff_voltage_v=3).capacity_ah is None


def test_a_spread_above_two_percent_is_not_settled_by_tlvt_3_1_2_1():
    found = measure_capacity(log_of(capacity_test([2.05, 2.02, 2.0])))
    assert (found.settled, codes(found)) == (False, {"CAPACITY_NOT_SETTLED"})


def test_table_e1_warns_of_few_samples_and_no_temperature():
    found = measure_capacity(log_of(capacity_test([2], every_s=900), temperature=False))
    assert codes(found) == {"SAMPLING_TOO_SLOW", "TEMPERATURE_NOT_LOGGED"}


def test_steps_and_cycles_are_found_in_a_noisy_current():
    log = log_of(cycled(3, every_s=30), steps=False)
    noisy = log.current_a + np.random.default_rng(0).normal(0, 0.002, len(log))
    steps = find_steps(CyclerLog(log.time_s, noisy, log.voltage_v))
    assert steps.kind.tolist() == [1, 0, -1, 0] * 3
    assert find_cycles(steps).amounts["discharge_ah"] == pytest.approx([2] * 3, rel=1e-3)


def test_no_current_is_integrated_across_a_break():
    time_s = np.array([0, 1800, 1e6, 1e6 + 1800])
    assert find_steps(CyclerLog(time_s, -np.ones(4), np.ones(4), breaks=(2,))).amounts["discharge_ah"].tolist() == [
        0.5,
        0.5,
    ]


def titration():
    cell = Cell()
    cell.run(1, to_soc=1)
    for _ in range(20):
        cell.run(0, 3600)
        cell.run(-2, 180)
    cell.run(0, 3600)
    return ocv_curve(log_of(cell))


def test_the_ocv_curve_is_the_cells_own():
    curve = titration()
    assert [point.soc for point in curve.points] == pytest.approx(np.linspace(1, 0, 21), abs=1e-9)
    assert [point.ocv_v for point in curve.points] == pytest.approx([Cell.ocv_v(soc) for soc in np.linspace(1, 0, 21)])
    assert (curve.capacity_ah, curve.ocv_at(0.625), curve.notices) == (
        pytest.approx(2),
        pytest.approx(3.9, abs=1e-5),
        (),
    )
    assert curve.soc_at(5) is None


@pytest.mark.parametrize("drawn_before", [0, 0.3])
def test_self_discharge_by_the_residual_and_by_the_voltage_agree(drawn_before):
    cell = capacity_test([2])
    cell.run(1, to_soc=1)
    if drawn_before:
        cell.run(-2, to_soc=1 - drawn_before)
    cell.run(0, 3600)
    for _ in range(167):
        cell.soc -= 0.14 / 2 / 167
        cell.run(0, 3600, every_s=3600)
    cell.run(-2, to_soc=0, every_s=60)
    cell.capacity_ah = 1.98
    cell.run(1, to_soc=1)
    cell.run(-2, to_soc=0)
    found = self_discharge(log_of(cell), titration())
    assert (found.stand_days, found.loss_ah_per_day, found.lasting_loss_ah) == pytest.approx((7, 0.02, 0.02))
    assert found.ocv_loss_ah_per_day == pytest.approx(0.02, rel=0.01)


def test_a_log_without_a_stand_is_no_self_discharge_test():
    with pytest.raises(InvalidInputError, match="no rest of at least 12 hours"):
        self_discharge(log_of(cycled()))


def test_a_capacitor_into_lirb_footnote_5s_resistor_gives_c_times_v():
    time_s = np.arange(0, 200_000, 30.0)
    voltage_v = 4.2 * np.exp(-time_s / (10.5 * 1000))
    log = CyclerLog(time_s, 0 * time_s, voltage_v)
    found = resistor_discharge(log, 10.5, max_charge_current_a=0.4)
    assert (found.capacity_ah, found.energy_wh) == pytest.approx((4200 / 3600, 500 * 4.2**2 / 3600), rel=1e-5)
    assert (found.initial_current_a, found.notices) == (pytest.approx(0.4), ())
    assert codes(resistor_discharge(log.rows(0, 9), 21, max_charge_current_a=0.4)) == {
        "NOT_FULLY_DISCHARGED",
        "RESISTOR_MISMATCH",
    }


@pytest.mark.parametrize(
    ("every_s", "capacity_ah", "faults"),
    [
        (60, 0.5, set()),
        (60, 0.6, {"CHARGE_BELOW_CAPACITY"}),
        (90, 0.5, {"SAMPLING_TOO_SLOW"}),
        (300, 0.5, {"SAMPLING_TOO_SLOW", "TOO_FEW_SAMPLES"}),
    ],
)
def test_the_charger_log_is_held_to_lirb_3_6_2(every_s, capacity_ah, faults):
    time_s = np.arange(0, 7201.0, every_s)
    current_a = 0.4 * np.exp(-np.maximum(time_s - 3600, 0) / 1200)
    found = charger_log(CyclerLog(time_s, current_a, 0 * time_s + 4.2), capacity_ah=capacity_ah)
    assert found.charge_ah == pytest.approx(0.4 + 0.4 / 3 * (1 - math.exp(-3)), rel=2e-3)
    assert (codes(found), found.passed) == (faults, not faults)
