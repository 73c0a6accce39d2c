"""Every template runs on the simulator, and does what its clause says."""

import math

import pytest

from perdure.errors import InvalidInputError
from perdure.v1.lab_cell_pb2 import Cell
from perdure_lab.protocols.templates.registry import TEMPLATES, render
from tests.support import lab as made
from tests.support.commands import eventually

BRIEF = {"duration_days": 0.01, "temperature_c": 45}
CYCLES = BRIEF | {"rated_power_w": 30}
CAMDI_CYCLES = {"cycle_charge_c_rate": 1, "cycle_discharge_c_rate": 2}
PARAMETERS = {
    "tlvt-hppc": {"pulse_c_rate": 2},
    "tlvt-self-discharge": {"duration_days": 7},
    "tlvt-cold-cranking": {"crank_power_w": 10},
    "tlvt-calendar-life": BRIEF | {"crank_power_w": 10, "impedance_sweeps": 1},
    "tlvt-cycle-life": CYCLES,
    "tlvt-cycle-then-calendar": CYCLES | {"switch_at_rise": 0.1},
    "tlvt-calendar-then-cycle": CYCLES | {"switch_at_rise": 0.1},
    "tlvt-low-temperature": CYCLES | {"temperature_c": -10, "regen_share": 0.2},
    "camdi-storage": BRIEF | {"soc": 0.5, "load_c_rate": 0.001},
    "camdi-rate-cycle": CAMDI_CYCLES | {"duration_days": 0.2},
    "camdi-high-voltage": CAMDI_CYCLES | {"window_voltage_v": 3.95, "cycles": 3},
    "lirb-reversible-loss": {"duration_days": 30},
    "lirb-storage": BRIEF,
    "lirb-standby": BRIEF | {"partial_cycles": 2, "partial_discharge_voltage_v": 4.1},
    "lirb-extraction": BRIEF,
    "float-life": {"float_voltage_v": 4.15, "duration_days": 0.1},
    "prompt-cycling": {"cycles": 2},
    "prompt-storage": BRIEF | {"recovery_hours": 1},
    "prompt-electronics": {"storage_hours": 2, "cycles": 3, "damp_heat_hours": 2},
}
ONLY = {"lirb-storage": {"check_ups": [1]}}
QUICK = ("tlvt-mppc", "tlvt-ocv", "tlvt-capacity", "camdi-capacity", "lirb-capacity", "prompt-electronics")


def run(lab, template, parameters=None, **simulation):
    """The tests of one cell, with an operator who confirms whatever is asked."""
    made.make_bench(lab, channels_per_chamber=1, bench={"reading_interval_s": 120}, **simulation)
    board = Cell(limits={"min_temperature_c": -40, "max_temperature_c": 100}) if "electronics" in template else None
    group = {"template": template, "parameters": PARAMETERS.get(template, {}) | (parameters or {})}
    made.make_campaign(lab, [group | ONLY.get(template, {})], cell=board)
    lab.start("campaign")

    def attend():
        campaign = lab.get_campaign("campaign")
        if tasks := [cell.task for cell in campaign.progress.cells if cell.task]:
            lab.complete_manual_steps("campaign", tasks)
        return campaign.end_time.seconds or campaign.progress.active_alarms

    eventually(attend, 120)
    return made.finish(lab), list(lab.reference_tests("campaign"))


def series(test, quantity):
    return [each.value for each in test.measurements if each.quantity == quantity]


@pytest.mark.parametrize("template", list(TEMPLATES))
def test_every_template_passes_the_checks_for_an_ordinary_cell(lab, template):
    made.make_bench(lab, channels_per_chamber=1)
    group = {"template": template, "parameters": PARAMETERS.get(template, {})} | ONLY.get(template, {})
    campaign = made.make_campaign(lab, [group], cell=made.cell_type(max_temperature_c=100), validate_only=True)
    assert 0 < campaign.expected_days < 50
    assert campaign.groups[0].protocol.method.reference


@pytest.mark.slow
@pytest.mark.parametrize("template", [name for name in TEMPLATES if name not in QUICK])
def test_every_template_runs_in_about_its_time_and_gives_its_quantity(lab, template):
    campaign, tests = run(lab, template)
    took_days = (campaign.end_time.seconds - campaign.start_time.seconds) / 86400
    assert took_days == pytest.approx(campaign.expected_days, rel=0.35)
    assert not made.deviations(lab, "EXCURSION")
    if quantity := campaign.analysis.quantity:
        assert all(quantity in test.values for test in tests if test.phase == 2)
        assert not [warning for test in tests for warning in test.warnings]


def test_mppc_finds_the_resistance_of_the_equivalent_circuit(lab):
    _, (test,) = run(lab, "tlvt-mppc")
    # 15 mOhm at 25 °C, half as much again behind 30 s, and the fall of the open-circuit voltage at 80% charge.
    series_ohm = 0.015 * math.exp(1500 * (1 / 303.15 - 1 / 298.15))
    expected = series_ohm * (1 + 0.5 * (1 - math.exp(-1 / 3))) + 1.2 * 0.67 * (0.6 + 0.8 * 0.8) * 10 / 7200
    assert test.values["resistance_ohm"] == pytest.approx(expected, rel=0.01)
    assert test.values["available_capacity_ah"] + test.values["taper_capacity_ah"] == pytest.approx(0.8, rel=0.04)
    assert [each.timing_error_s for each in test.measurements if each.quantity.endswith("_ohm")] == [0] * 4
    assert not test.warnings


def test_the_ocv_test_has_the_twenty_points_of_table_e1(lab):
    _, (test,) = run(lab, "tlvt-ocv")
    voltages = series(test, "ocv_v")
    assert len(voltages) == 21
    curve = [point.voltage_v for point in made.cell_type().ratings.ocv_curve]
    assert voltages[:18] == pytest.approx(curve[:2:-1], abs=0.005)


@pytest.mark.parametrize(("cycle_fade", "count"), [(0, 3), (0.02, 10)])
def test_the_capacity_test_repeats_until_three_agree_within_two_percent(lab, cycle_fade, count):
    _, (test,) = run(lab, "tlvt-capacity", cell=made.EXACT | {"cycle_fade": cycle_fade})
    capacities = series(test, "capacity_ah")
    assert len(capacities) == count
    assert test.values["capacity_ah"] == pytest.approx(sum(capacities[-2:]) / 2)
    assert len(made.deviations(lab, "LOOP_EXHAUSTED")) == (count == 10)


def test_camdi_takes_the_mean_of_three_at_37_degrees(lab):
    _, (test,) = run(lab, "camdi-capacity", cell=made.EXACT | {"cycle_fade": 0.01})
    capacities = series(test, "capacity_ah")
    assert (len(capacities), test.values["capacity_ah"]) == (3, pytest.approx(sum(capacities) / 3))
    assert [each.temperature_c for each in test.measurements] == pytest.approx([37] * 6, abs=0.3)


def test_lirb_discharges_through_the_resistor_of_its_footnote_5(lab):
    _, (test,) = run(lab, "lirb-capacity")
    found = made.readings_of(lab, "campaign-g1-1")
    ohms = [-v / a for v, a in zip(found["voltage_v"], found["current_a"], strict=True) if a < 0]
    assert ohms[:-1] == pytest.approx([10.5] * (len(ohms) - 1))
    assert test.values["capacity_ah"] == pytest.approx(2, rel=0.01)


def test_electronics_need_no_channel_and_see_the_stages_in_order(lab):
    campaign, tests = run(lab, "prompt-electronics")
    assert (list(campaign.groups[0].channels), [test.cycles for test in tests]) == ([], [0, 1])
    # Two stages of 2 h and six dwells of 15 minutes; the ways between them do not count.
    assert tests[-1].ageing_days * 24 == pytest.approx(5.5, abs=0.01)
    temperatures = made.readings_of(lab, "campaign-g1-1")["temperature_c"]
    assert (min(temperatures), max(temperatures)) == pytest.approx((-20, 85), abs=1)


def test_calendar_life_recharges_a_cell_that_has_fallen_to_the_lowest_state_of_charge(lab):
    parameters = {"duration_days": 4, "crank_power_w": 0, "impedance_sweeps": 0}
    campaign, _ = run(lab, "tlvt-calendar-life", parameters, cell=made.EXACT | {"self_discharge_per_year": 12})
    # At 45 °C the charge falls from 60% to 40% in ln 1.5 / (12 x 3.4) years, which is 3.6 days.
    assert campaign.progress.cells[0].cycles == 1


def test_a_template_names_each_parameter_at_fault():
    with pytest.raises(InvalidInputError) as raised:
        render("tlvt-calendar-life", made.cell_type().ratings, {"temprature_c": 45, "soc": 60})
    assert str(raised.value).splitlines() == [
        'parameters[temprature_c]: tlvt-calendar-life has no such parameter; did you mean "temperature_c"?',
        "parameters[temperature_c]: is required: the test temperature",
        "parameters[soc]: is 60, but must lie between 0 and 1",
    ]
