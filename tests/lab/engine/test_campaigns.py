"""Whole campaigns on the simulator. Expected values come from its laws, worked out here."""

import math
from collections import Counter
from itertools import pairwise

import pytest

from perdure.errors import FailedPreconditionError
from perdure.v1 import lab_campaign_pb2 as pb
from perdure.v1 import lab_cell_pb2 as cells
from perdure.v1 import lab_record_pb2 as records
from perdure.v1.lab_protocol_pb2 import ReferenceSchedule
from tests.support import lab as made
from tests.support.commands import eventually
from tests.support.lab import (
    CAPACITY_TEST,
    CHARGE,
    DISCHARGE,
    cells_when,
    make_bench,
    make_campaign,
    run_campaign,
    storage,
)

ASK = {"manual": {"instruction": "Look at it."}}


def arrhenius(from_c, to_c, energy_ev=0.5):
    return math.exp(energy_ev / 8.617333e-5 * (1 / (from_c + 273.15) - 1 / (to_c + 273.15)))


def confirm(lab, **fields):
    waiting = cells_when(
        lab, lambda found: all(cell.task or cell.phase == records.CAMPAIGN_PHASE_DONE for cell in found)
    )
    lab.complete_manual_steps("campaign", [cell.task for cell in waiting if cell.task], **fields)


def test_a_storage_campaign_finds_the_fade_of_the_hidden_law_and_sends_each_test_once(lab, client):
    make_bench(lab, chambers=2)
    groups = [{"cells": 2, "temperature_c": celsius, "protocol": storage(60, 30)} for celsius in (45, 55)]
    campaign = run_campaign(lab, groups)

    tests = list(lab.reference_tests("campaign"))
    assert Counter((test.cell, test.check_up) for test in tests) == {
        (cell, check_up): 1 for group in campaign.groups for cell in group.cells for check_up in range(3)
    }
    capacity = {(test.cell, test.check_up): test.values["capacity_ah"] for test in tests}
    for group in campaign.groups:
        fade = 0.02 * (60 / 365.25 * arrhenius(25, group.temperature_c) * math.exp(0.5)) ** 0.75
        assert 1 - capacity[group.cells[0], 2] / capacity[group.cells[0], 0] == pytest.approx(fade, rel=0.06)
    sent = list(client.datasets.measurements(campaign.results.dataset))
    assert {(m.cell, m.time, m.value) for m in sent} == {(c, 30.0 * k, value) for (c, k), value in capacity.items()}
    assert len(sent) == 12
    assert {m.stresses["temp_c"] for m in sent} == {45, 55}
    assert "SIMULATED_DATA" in [warning.code for warning in client.datasets.get(campaign.results.dataset).warnings]
    assert all(test.dataset for test in tests)

    events = list(lab.events("campaign"))
    assert [event.sequence for event in events] == list(range(1, len(events) + 1))
    assert not [event for event in events if event.kind == records.CAMPAIGN_EVENT_KIND_DEVIATION]
    assert list(lab.follow_events("campaign", after_sequence=3)) == events[3:]
    took_days = (campaign.end_time.seconds - campaign.start_time.seconds) / 86400
    assert took_days - 60 == pytest.approx(campaign.expected_days - 60, rel=0.35)
    assert {cell.state for cell in lab.list_cells()} == {cells.CELL_STATE_AVAILABLE}
    assert not lab.get_campaign("campaign").progress.cells[0].output_on


def test_cells_in_one_chamber_take_their_tests_together_however_slow_one_is(lab):
    make_bench(lab)
    slow = storage(2, 2, reference_test=[*CAPACITY_TEST[:3], DISCHARGE | {"c_rate": -0.2}])
    campaign = run_campaign(
        lab, [{"temperature_c": 55, "protocol": storage(2, 2)}, {"temperature_c": 55, "protocol": slow}]
    )
    assert [group.chamber for group in campaign.groups] == ["chamber-1", "chamber-1"]
    found = made.readings_of(lab, "campaign-g2-1")
    discharging_c = [t for t, current in zip(found["temperature_c"], found["current_a"], strict=True) if current < 0]
    assert max(discharging_c) < 26
    assert [test.ageing_days for test in lab.reference_tests("campaign")] == pytest.approx([0, 0, 2, 2], abs=1e-6)
    assert found["sequence"] == list(range(1, len(found["sequence"]) + 1))
    assert all(a <= b for a, b in pairwise(found["unix_time_s"]))


@pytest.mark.parametrize("by_calendar", [False, True])
def test_an_excursion_is_no_ageing_time_and_is_recorded_with_its_equivalent(lab, by_calendar):
    drift = {"kind": "VIRTUAL_FAULT_KIND_CHAMBER_DRIFT", "target": "chamber-1", "start_s": 86400, "duration_s": 86400}
    make_bench(lab, faults=[drift], bench={"rest_reading_interval_s": 600})
    protocol = storage(4, 4)
    protocol["schedule"]["by_calendar"] = by_calendar
    run_campaign(lab, [{"temperature_c": 50, "protocol": protocol}])

    (excursion,) = made.deviations(lab, "EXCURSION")
    assert excursion.deviation.duration_s == pytest.approx(86400, rel=0.06)
    assert excursion.deviation.equivalent_ageing_s / excursion.deviation.duration_s == pytest.approx(
        arrhenius(50, 40), rel=0.02
    )
    last = list(lab.reference_tests("campaign"))[-1]
    lost_days = excursion.deviation.duration_s / 86400
    assert last.ageing_days == pytest.approx(4 - lost_days * by_calendar, abs=1e-4)
    assert last.equivalent_days * 86400 == pytest.approx(excursion.deviation.equivalent_ageing_s)


def test_a_chamber_ramps_at_its_rate_and_soaks_only_within_tolerance(lab):
    make_bench(lab)
    ramp = {"chamber": {"temperature_c": -17, "ramp_k_per_min": 0.2, "soak_s": 3600}}
    run_campaign(lab, [{"temperature_c": 23, "protocol": {"initial": [ramp]}}])
    events = list(lab.events("campaign", records.CAMPAIGN_EVENT_KIND_PHASE_STARTED))
    (test,) = lab.reference_tests("campaign")
    # 40 K at 0.2 K/min; the chamber then trails by 2 K, and needs 600 s x ln 2 to come within 1 K.
    assert test.end_time.seconds - events[0].time.seconds == pytest.approx(12000 + 416 + 3600, abs=200)


def test_manual_steps_wait_for_the_operator_whose_values_join_the_results(lab):
    make_bench(lab)
    make_campaign(lab, [{"cells": 2, "temperature_c": 25, "protocol": {"reference_test": [ASK, *CHARGE, DISCHARGE]}}])
    lab.start("campaign")
    first, second = cells_when(lab, lambda found: all(cell.task for cell in found))
    assert (first.activity, first.step, first.output_on) == (records.CELL_ACTIVITY_MANUAL, "Look at it.", False)
    assert not made.readings_of(lab, first.cell)["sequence"]
    lab.complete_manual_steps("campaign", [first.task], note="Fine.", values={"mass_g": 46.5})
    with pytest.raises(FailedPreconditionError, match="not waiting"):
        lab.complete_manual_steps("campaign", [first.task])
    lab.complete_manual_steps("campaign", [second.task])
    made.finish(lab)
    values = {test.cell: dict(test.values) for test in lab.reference_tests("campaign")}
    assert values == {
        first.cell: {"mass_g": 46.5, "capacity_ah": pytest.approx(2, rel=0.02)},
        second.cell: {"capacity_ah": pytest.approx(2, rel=0.02)},
    }


def test_a_pulled_and_a_failed_cell_leave_while_the_rest_carry_on(lab):
    make_bench(lab)
    make_campaign(lab, [{"cells": 4, "temperature_c": 45, "protocol": storage(1, 1, preparation=[ASK])}])
    assert lab.pull_cell("campaign-g1-4", "Not needed").state == cells.CELL_STATE_AVAILABLE
    lab.start("campaign")
    cells_when(lab, lambda found: all(cell.task for cell in found[:3]))
    assert lab.pull_cell("campaign-g1-1", "For a teardown").state == cells.CELL_STATE_AVAILABLE
    failed = lab.fail_cell("campaign-g1-2", "It leaks")
    assert failed.state == cells.CELL_STATE_FAILED
    assert "Marked as failed: It leaks" in [entry.description for entry in failed.history]
    confirm(lab)
    progress = made.finish(lab).progress
    names = [records.CellActivity.Name(cell.activity).rpartition("_")[2] for cell in progress.cells]
    assert names == ["PULLED", "FAILED", "FINISHED", "PULLED"]
    assert [test.cell for test in lab.reference_tests("campaign") if test.check_up] == ["campaign-g1-3"]
    with pytest.raises(FailedPreconditionError, match="is failed"):
        make_campaign(lab, [{"cells": ["campaign-g1-2"], "temperature_c": 45, "protocol": storage()}], "again")


def test_a_pause_opens_the_circuits_and_an_interrupted_test_is_repeated_once(lab):
    make_bench(lab, speed=1)
    load = {"c_rate": -1, "until": {"duration_s": 1.5}, "measures": DISCHARGE["measures"]}
    spare = {"id": "spare", "instrument": "cycler", "max_voltage_v": 5, "max_current_a": 5}
    lab.update_bench(
        "bench", type(lab.get_bench("bench"))(instruments=[{"id": "cycler"}], channels=[spare], simulation={"speed": 1})
    )
    make_campaign(
        lab, [{"protocol": {"reference_test": [load], "recovery": [{"c_rate": 1, "until": {"duration_s": 0.2}}]}}]
    )
    lab.start("campaign")
    eventually(
        lambda: (
            made.readings_of(lab, "campaign-g1-1")["current_a"][-1:] < [0]
            and made.readings_of(lab, "campaign-g1-1")["sequence"]
        )
    )
    paused = lab.pause("campaign", "Lunch")
    assert paused.state == pb.CAMPAIGN_STATE_PAUSED
    assert made.all_held(paused.progress.cells)
    assert lab.pause("campaign").state == pb.CAMPAIGN_STATE_PAUSED
    lab.resume("campaign")
    made.finish(lab)
    (test,) = lab.reference_tests("campaign")
    assert test.attempt == 2
    assert max(made.readings_of(lab, "campaign-g1-1")["current_a"]) == pytest.approx(2, rel=0.01)
    assert len(made.deviations(lab, "TEST_REPEATED")) == len(made.deviations(lab, "HOLD")) == 1
    (measured,) = test.measurements
    assert measured.value == pytest.approx(2 * (1.5 + measured.timing_error_s) / 3600, rel=0.1)


def test_an_abort_frees_what_was_booked(lab):
    make_bench(lab)
    make_campaign(lab, [{"temperature_c": 45, "protocol": storage(preparation=[ASK])}])
    rival = [{"temperature_c": 45, "protocol": storage()}]
    with pytest.raises(FailedPreconditionError, match='chamber chamber-1 is booked by the campaign "campaign"'):
        make_campaign(lab, rival, "rival")
    lab.start("campaign")
    cells_when(lab, lambda found: found[0].task)
    lab.abort("campaign", "Wrong cells")
    assert made.finish(lab).state == pb.CAMPAIGN_STATE_ABORTED
    with pytest.raises(FailedPreconditionError, match="which is aborted"):
        lab.resume("campaign")
    make_campaign(lab, [rival[0] | {"cells": ["campaign-g1-1"]}], "rival")
    assert lab.abort("rival", "Never started").state == pb.CAMPAIGN_STATE_ABORTED
    eventually(lambda: not lab.get_bench("bench").HasField("owner"))


def test_a_new_schedule_moves_the_later_tests(lab):
    make_bench(lab)
    make_campaign(lab, [{"temperature_c": 45, "protocol": storage(3, 1, first_reference_test=[*CAPACITY_TEST, ASK])}])
    lab.start("campaign")
    cells_when(lab, lambda found: found[0].task)
    lab.reschedule("campaign", ReferenceSchedule(days=[0.5, 4]), "A lower energy than we thought")
    confirm(lab)
    made.finish(lab)
    assert [test.ageing_days for test in lab.reference_tests("campaign")] == pytest.approx([0, 0.5, 4], abs=1e-6)


def test_cycles_are_counted_and_are_the_time_of_the_dataset(lab, client):
    make_bench(lab, cell=made.EXACT | {"calendar_fade": 0, "cycle_fade": 0.01})
    cycling = storage(
        ageing=[*CHARGE, {"c_rate": -1}], preparation=[], schedule={"interval_cycles": 2, "total_cycles": 3}
    )
    campaign = run_campaign(lab, [{"temperature_c": 25, "protocol": cycling}])
    sent = list(client.datasets.measurements(campaign.results.dataset))
    assert [measurement.time for measurement in sent] == [0, 2, 3]
    # Three cycles and the two later tests, at 1% each.
    assert sent[2].value / sent[0].value == pytest.approx(0.95, abs=0.004)


def test_a_power_profile_keeps_its_powers_and_is_balanced(lab):
    make_bench(lab)
    segments = [{"duration_s": 20, "power_w": -10}, {"duration_s": 10, "power_w": 0}, {"duration_s": 5, "power_w": 8}]
    profile = {"profile": {"segments": segments, "repeats": 40, "balance_c_rate": 1}}
    voltage = {
        "rest": {},
        "until": {"duration_s": 900},
        "measures": [{"quantity": "ocv_v", "kind": "MEASURE_KIND_END_VOLTAGE"}],
    }
    run_campaign(lab, [{"temperature_c": 25, "protocol": {"initial": [voltage, profile, voltage]}}])
    found = made.readings_of(lab, "campaign-g1-1")
    powers = {round(v * a, 3) for v, a in zip(found["voltage_v"], found["current_a"], strict=True) if a != 2}
    assert powers == {-10, 0, 8}
    before, after = next(lab.reference_tests("campaign")).measurements
    # Unbalanced, 40 runs would take a quarter of the charge, which is 0.19 V.
    assert after.value == pytest.approx(before.value, abs=0.002)


def test_a_cell_retires_at_its_end_of_life_and_a_group_switches_over(lab, client):
    make_bench(lab, chambers=2, cell=made.EXACT | {"calendar_fade": 0.1, "time_exponent": 1, "soc_coefficient": 0})
    per_day = 0.1 / 365.25 * arrhenius(25, 55)
    later = {
        "at_change": 1.5 * per_day,
        "ageing": [{"c_rate": -0.01, "until": {"duration_s": 21600}}],
        "preparation": CHARGE,
    }
    groups = [
        {"temperature_c": 55, "protocol": storage(4, 1, switch_over=later)},
        {"temperature_c": 65, "protocol": storage(9, 1)},
    ]
    campaign = run_campaign(lab, groups, analysis={"retire_at_change": 4.6 * per_day})
    cycles = [test.cycles for test in lab.reference_tests("campaign") if test.group == "g1"]
    assert cycles[:3] == [0, 0, 0]
    assert cycles[3] >= 3
    assert len(list(lab.events("campaign", records.CAMPAIGN_EVENT_KIND_SWITCHED_OVER))) == 1
    # At 65 °C a day is worth 1.69 at 55 °C, so the third passes the limit.
    assert [test.check_up for test in lab.reference_tests("campaign") if test.group == "g2"] == [0, 1, 2, 3]
    assert client.datasets.get(campaign.results.dataset).measurement_count == 4
    assert client.datasets.get(campaign.results.supplemental_dataset).measurement_count == 5


@pytest.mark.slow
def test_a_campaign_stops_once_its_estimate_shows_the_goal(lab):
    make_bench(lab, chambers=3, seed=3, cell={"cycle_fade": 0, "self_discharge_per_year": 0})
    groups = [{"cells": 3, "temperature_c": celsius, "protocol": storage(600, 30)} for celsius in (35, 45, 55)]
    estimate = {"use": {"temp_c": 25}, "end_of_life": {"fade": 0.2}, "joint": {"skip_back_test": True}}
    analysis = {"estimate": estimate, "required_life_years": 5, "stop_when_met": True}
    make_campaign(lab, groups, analysis=analysis)
    lab.start("campaign")
    results = made.finish(lab, timeout_s=500).results
    assert results.end_of_test_met
    assert 5 < results.lower_bound_years < 10 ** (4 / 3) / math.exp(0.5)
    assert max(test.ageing_days for test in lab.reference_tests("campaign")) < 400
